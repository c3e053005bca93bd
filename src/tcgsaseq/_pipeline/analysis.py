"""An analysis from checked inputs to tables: normalise, weights, estimates, scores, p-values, standing out."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from .._design.comparisons import Cells
from .._design.design import Design
from .._design.models import Planned
from .._design.samples import Samples
from .._expression.source import Expression, Source, drop_uninformative, recenter
from .._genes.sex import find_sex_genes
from .._sets.background import Background
from .._sets.collection import Collection
from .._stats.arrays import Array, Map
from .._stats.corrections import adjust
from .._stats.estimates.outliers import equal_but_for_outliers
from .._stats.model.linear import Model
from .._stats.sets import Sets
from .._support.messages import Argument, Harm, Message, UntestableError, logger, message_of, warn_of_design
from .._support.options import Options
from .._support.resources import require_memory
from .absences import check_absences
from .arms import arm_tables
from .causes import name_group, once_for_each_cause
from .cautions import caution_design, caution_filter, caution_groups, caution_hidden_genes, caution_samples
from .change_tests import ChangeTest
from .composition import check_composition
from .course_choice import choose_course
from .covariate_choice import choose_covariates
from .decisions import PoolingChoice
from .depth import harmful_fold, harmless_depth, thin, warn_of_depth
from .design_notes import note_design
from .estimates import estimate, moderated_gene_pvalues
from .extras import Extras
from .plan import Plan, make_plan, try_contrasts
from .pooling import choose_pooling, with_pooling
from .prepared import Prepared
from .replicates import check_replicates
from .sample_checks import check_samples
from .stacking import stack_contrasts, stack_groups, untested
from .standing_out import Standing, stand_out
from .tables import Findings, Tables, members_table, samples_table
from .trend import Trend, join_inferences
from .unnamed_columns import check_columns
from .weights import tell_outliers

_NUMBERS_PER_POINT = 12
"""About how many numbers a gene or a set holds for each reported time, in the estimates and in their tables."""


@dataclass(frozen=True)
class Analysis:
    """Everything that stays the same from one group of samples to the next."""

    source: Source
    collection: Collection
    background: Background | None
    """None if sets are not compared with other genes."""
    options: Options
    test: ChangeTest
    run: Map
    extras: Extras | None = None
    """None not to look for what the call overlooks."""
    reports_arms: bool = True
    """Whether each arm's own course is estimated too, which no p-value needs."""
    pooled_as: dict[str | None, PoolingChoice] | None = None
    """How each group pools its visits, if that is not to be decided anew."""

    def fit_to_data(self, samples: Samples) -> Samples:
        """Return the samples with the course and the covariates that the data call for."""
        if not self.test.adapts:
            return samples
        choose = choose_course if self.options.time_basis == "auto" else choose_covariates
        return choose(samples, self.source, self.run)

    def of_all(self, samples: Samples, layer: Array | None = None) -> dict[str, pd.DataFrame]:
        """Analyse each group, correct over all of them, and write the weights into `layer`."""
        parts, reasons = {}, {}
        with once_for_each_cause() as warnings_of:
            for group, members in samples.groups():
                try:
                    with warnings_of(group):
                        parts[group], reasons[group] = self._of_group(members, group, layer), Message()
                except UntestableError as error:
                    if group is None:
                        raise
                    parts[group], reasons[group] = untested(self.collection, members, str(error)), message_of(error)
        skipped = [Message(f"\n- {group}:", reason) for group, reason in reasons.items() if reason]
        if all(reasons.values()):
            raise UntestableError(f"No level of {samples.groupby!r} can be tested.", *skipped)
        if skipped:
            warn_of_design(
                f"Some levels of {samples.groupby!r} cannot be tested, and have NaN as results.",
                *skipped,
                harm=Harm.MISSED_FINDINGS,
            )
        combined = stack_groups(parts, list(map(str, reasons.values())))
        results = combined["results"]
        for suffix in ("", "_competitive"):
            if f"pval{suffix}" in results:
                results[f"padj{suffix}"] = adjust(results[f"pval{suffix}"].to_numpy(), self.options.corr_method)
        if isinstance(cells := samples.question.comparison, Cells):
            combined["contrasts"] = cells.as_table()
        caution_groups(combined, samples)
        caution_filter(results, self.collection, self.options)
        return combined

    def _of_group(self, samples: Samples, group: str | None, layer: Array | None) -> Tables:
        where, rows = name_group(group), samples.table.index.to_numpy()
        plan = make_plan(samples, self.test, where)
        data, sets, has_parts = self._prepare(plan, where)
        choice = choose_pooling(plan, data) if self.pooled_as is None else self.pooled_as.get(group, PoolingChoice())
        plan = with_pooling(plan, choice)
        data = replace(data, models=plan.whole.models, pooling_choice=choice)
        for design, models in plan.tested:
            note_design(design, models, where, test_absorbs=self.test.absorbs_subjects)
        caution_samples(data)
        if samples.question.comparison.of_cells:
            designs = {str(own.design.question.comparison.name): own for own in plan.tested}
            found, refused = try_contrasts(partial(self._of_contrast, data, sets), designs, samples, where)
            tables = stack_contrasts(found, plan.refused | refused, self.collection, samples)
            tables["members"] = members_table(data, sets, self.collection.names)
        else:
            tables = self._test(data, sets, plan.line)
        if self.reports_arms:
            absorb = (plan.within_subjects or plan.whole).models.within.absorbed
            thinned = partial(self._thinned, rows, is_paired=absorb)
            tables |= arm_tables(data, self._within_limits(sets, data.design), thinned, absorb=absorb)
        tables["samples"] = samples_table(data)
        if self.extras is not None:  # among the parts of one library, any column would seem to matter
            tables["variance_shares"] = check_columns(data, plan.of_all_tested, self.extras, warns=not has_parts)
        if self.options.check_samples:
            tables["sample_checks"] = check_samples(
                data, self.source, find_sex_genes(data.var_names, self.collection.symbols)
            )
        weights, genes = data.weights, data.expression.genes
        del data  # the expression makes room for the layer
        if layer is not None:
            weights.fill(layer, rows, genes, self.run)
        return tables

    def _prepare(self, plan: Plan, where: str) -> tuple[Prepared, Sets, bool]:
        """Read, filter, normalise and weight one group's samples.

        Also return all sets, whether or not they are tested, and whether some replicates are parts of one library.
        """
        (design, models), options, collection, run = plan.whole, self.options, self.collection, self.run
        expression = self.source.read(design.samples.table.index.to_numpy(), design.samples.smallest_group)
        _require_memory_for_courses(design, expression, len(collection.names))
        var_names, has_parts = self.source.matrix.genes, False
        # These checks need the values as they were counted, and the genes that cannot be tested.
        if self.extras is not None and self.source.is_as_called:
            has_parts = check_replicates(design, expression, self.source, self.extras, where)
            shown = var_names if collection.symbols is None else pd.Index(collection.symbols)
            check_absences(design, plan.of_all_tested, expression, self.extras.obs, shown, where)
        expression = drop_uninformative(expression, models.of_test, run)
        if expression.min_samples:
            logger.info(f"{len(expression.genes):,} of {len(var_names):,} genes have enough counts{where}.")
        expression = self._with_even_depth(expression, plan, where)
        sets = collection.among(expression.genes, expression.means)
        chosen = self._within_limits(sets, design)
        recenter(expression, plan.to_recenter, options, run)
        weights = tell_outliers(self.test.weights(expression, models, run), design, expression)
        if (within := plan.within_subjects) is not None:  # an outlier shows best beside its own subject's other samples
            own = tell_outliers(self.test.weights(expression, within.models, run), within.design, expression).sample
            is_alone = design.subjects.spread(design.subjects.sizes == 1)
            weights = replace(weights, sample=np.where(is_alone, weights.sample, own))
        return (
            Prepared(
                design=design,
                models=models,
                expression=expression,
                weights=weights,
                estimate_weights=equal_but_for_outliers(weights.sample, design.subjects),
                sets=sets.select(chosen),
                gene_wise=collection.gene_wise,
                var_names=var_names,
                options=options,
                where=where,
                run=run,
            ),
            sets,
            has_parts,
        )

    def _with_even_depth(self, expression: Expression, plan: Plan, where: str) -> Expression:
        """Thin the deeper samples if depth goes with what is tested."""
        design, model = plan.whole.design, plan.to_recenter
        if (fold := harmful_fold(expression, model)) is None:
            return expression
        if not self.test.adapts:
            warn_of_depth(fold, harmless_depth(expression, model), design, where, is_corrected=False)
            return expression
        is_paired = all(models.within.absorbed and models.pooling is None for _, models in plan.tested)
        expression = self._thinned(design.samples.table.index.to_numpy(), expression, model, is_paired=is_paired)
        warn_of_depth(fold, expression.thinned_to, design, where, is_corrected=True)
        return expression

    def _thinned(self, rows: Array, expression: Expression, model: Model, *, is_paired: bool) -> Expression:
        return thin(expression, model, rows, self.source, self.test.seed, is_paired=is_paired)

    def _of_contrast(self, whole: Prepared, sets: Sets, planned: Planned) -> Tables:
        """Test one contrast, in the genes whose missing values do not hide it.

        Its weights are estimated under its own null. Under that of all cells, a change at another time would pass for noise.
        """
        data = whole.within(planned)
        (design, models), expression = planned, data.expression
        if expression.observation is not None:
            expression = drop_uninformative(expression, models.of_test, self.run)
            sets = sets.of_genes(np.isin(whole.expression.genes, expression.genes))
        is_only_one = len(whole.design.tested.rows) == 1 and expression is whole.expression  # two cells have one null
        weights = whole.weights if is_only_one else self.test.weights(expression, models, self.run, of_contrast=True)
        tested = sets.select(self._within_limits(sets, design))
        return self._test(replace(data, expression=expression, weights=weights, sets=tested), sets)

    def _test(self, data: Prepared, sets: Sets, line: Planned | None = None) -> Tables:
        """Estimate and test what the design asks, and return its tables. `sets` are all, whether or not they are tested."""
        collection, chosen = self.collection, self._within_limits(sets, data.design)
        caution_design(data)
        if self.extras is not None:
            check_composition(data, self.extras.shares, self.extras.bins)
        moderates = self.test.moderates(data)
        estimates = estimate(data, moderate=moderates)
        inference = self.test.infer(data, estimates.moderated_pvalues)
        trend, standing = None, Standing()
        if line is not None:
            along = data.within(line)
            trend = Trend(along, self.test.infer(along, moderated_gene_pvalues(along) if moderates else None))
        if self.background is not None:
            peers = self.background.among(data.expression.genes, sets, chosen)
            standing = stand_out(data, inference, estimates, peers, trend)
        if trend is not None:
            inference = join_inferences(inference, trend.inference)
        if not collection.gene_wise:
            caution_hidden_genes(data, collection.names[chosen], estimates, inference)
        return Findings(data, collection, chosen, inference, estimates, standing, trend is not None).tables(sets.sizes)

    def _within_limits(self, sets: Sets, design: Design) -> Array:
        """Mark the sets that are tested."""
        options = self.options
        chosen = (sets.sizes >= max(options.min_genes, 1)) & (sets.sizes <= (options.max_genes or np.inf))
        if not chosen.any():
            raise UntestableError(
                f"No gene set can be tested: they have {sets.sizes.min()} to {sets.sizes.max()} genes that are measured "
                "and pass the filter. Change the sets, or the limits",
                Argument("min_genes", options.min_genes),
                "and",
                Argument("max_genes", options.max_genes),
            )
        largest = sets.sizes[chosen].max()
        needed = self.test.numbers_needed(largest * len(design.tested.names), design.subjects.units.n)
        require_memory(needed, f"A set of {largest:,} genes", "Set", Argument("max_genes"), "lower.")
        return chosen


def _require_memory_for_courses(design: Design, expression: Expression, n_sets: int) -> None:
    """Refuse so many tested columns that the courses of the genes and sets, or what they are made from, would not fit."""
    (n_genes, n_samples), (n_points, n_tested) = expression.values.shape, design.tested.changes.shape
    needed = _NUMBERS_PER_POINT * (n_genes + n_sets) * n_points + 2 * n_genes * min(
        n_tested * design.subjects.units.n, n_samples
    )
    if expression.observation is not None:  # each gene then has matrices of times x times of its own
        needed += 3 * n_genes * n_tested**2
    fix = Message("Keep fewer genes or times, or use", Argument("time_basis", "spline"))
    require_memory(needed, f"Testing {n_genes:,} genes in {n_tested:,} columns", fix)
