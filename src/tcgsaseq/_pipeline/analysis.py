"""An analysis from checked inputs to tables: normalise, weights, estimates, scores, p-values, standing out."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.samples import Samples
from .._expression.source import Expression, Source, drop_uninformative, recenter
from .._genes.sex import find_sex_genes
from .._sets.collection import Collection
from .._stats.arrays import Array, Map
from .._stats.corrections import adjust
from .._stats.sets import Sets
from .._support.messages import Argument, Message, UntestableError, logger, message_of, warn_of_design
from .._support.options import Options
from .._support.resources import require_memory
from .cautions import caution, caution_filter, caution_groups, caution_hidden_genes
from .change_tests import ChangeTest
from .composition import check_composition
from .course_choice import choose_course
from .design_notes import note_design
from .estimates import estimate
from .groupings import check_groupings
from .prepared import Prepared
from .sample_checks import check_samples
from .standing_out import Standing, stand_out
from .tables import Findings, Tables, combine, untested
from .weights import tell_outliers

_NUMBERS_PER_POINT = 12
"""About how many numbers a gene or a set holds for each reported time, in the estimates and in their tables."""


@dataclass(frozen=True)
class Analysis:
    """Everything that stays the same from one group of samples to the next."""

    source: Source
    collection: Collection
    options: Options
    test: ChangeTest
    run: Map
    groupings: pd.DataFrame | None = None
    """The columns of `obs` by which samples may share their noise, as codes; None not to look for that."""
    shares: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Each pseudobulk's shares of the finer labels of its cells."""

    def of_all(self, samples: Samples, layer: Array | None = None) -> dict[str, pd.DataFrame]:
        """Analyse each group, correct over all of them, and write the weights into `layer`."""
        parts, reasons = {}, {}
        if self.options.time_basis == "auto" and self.test.chooses_course:
            samples = choose_course(samples, self.source, self.run)
        for group, members in samples.groups():
            try:
                parts[group], reasons[group] = self._of_group(members, group, layer), Message()
            except UntestableError as error:
                if group is None:
                    raise
                parts[group], reasons[group] = untested(self.collection, members), message_of(error)
        skipped = [Message(f"\n- {group}:", reason) for group, reason in reasons.items() if reason]
        if all(reasons.values()):
            raise UntestableError(f"No level of {samples.groupby!r} can be tested.", *skipped)
        if skipped:
            warn_of_design(f"Some levels of {samples.groupby!r} cannot be tested, and have NaN as results.", *skipped)
        combined = combine(parts, list(map(str, reasons.values())))
        results = combined["results"]
        for suffix in ("", "_competitive"):
            if f"pval{suffix}" in results:
                results[f"padj{suffix}"] = adjust(results[f"pval{suffix}"].to_numpy(), self.options.corr_method)
        caution_groups(combined, samples)
        caution_filter(results, self.collection, self.options)
        return combined

    def _of_group(self, samples: Samples, group: str | None, layer: Array | None) -> Tables:
        options, collection, test, run = self.options, self.collection, self.test, self.run
        design, rows = Design.of(samples), samples.table.index.to_numpy()
        models = test.models(design)
        where = "" if group is None else f" in {group!r}"
        note_design(design, models, where, test_absorbs=test.absorbs_subjects)
        expression = self.source.read(rows, samples.smallest_group)
        _require_memory_for_courses(design, expression, len(collection.names))
        expression = drop_uninformative(expression, models.of_test, run)
        if expression.min_samples:
            logger.info(
                f"{len(expression.genes):,} of {len(self.source.matrix.genes):,} genes have enough counts{where}."
            )
        sets = collection.among(expression.genes, expression.means)
        chosen = self._within_limits(sets, design)
        recenter(expression, models.within, options, run)
        weights, genes = tell_outliers(test.weights(expression, models, run), design, expression), expression.genes
        var_names = self.source.matrix.genes
        data = Prepared(
            design,
            models,
            expression,
            weights,
            sets.select(chosen),
            collection.gene_wise,
            var_names,
            options,
            where,
            run,
        )

        caution(data)
        check_composition(data, self.shares)
        estimates = estimate(data, moderate=test.moderates(data))
        inference, standing = test.infer(data, estimates), Standing()
        if not collection.gene_wise:
            if options.is_on(options.competitive):
                standing = stand_out(data, inference, estimates)
            caution_hidden_genes(data, collection.names[chosen], estimates, inference)

        found = Findings(data, collection, chosen, inference, estimates, standing)
        tables = found.tables(sets.sizes)
        if self.groupings is not None:
            tables["variance_shares"] = check_groupings(data, self.groupings.iloc[rows])
        if options.check_samples:
            tables["sample_checks"] = check_samples(data, self.source, find_sex_genes(var_names, collection.symbols))
        del found, inference, data, expression  # the scores and the expression make room for the layer
        if layer is not None:
            weights.fill(layer, rows, genes, run)
        return tables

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
