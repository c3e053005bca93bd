"""An analysis from checked inputs to tables: normalise, weights, estimates, scores, p-values, standing out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._design.design import build_design
from .._design.samples import Samples
from .._expression.source import Source, drop_uninformative, recenter
from .._genes.sex import find_sex_genes
from .._sets.collection import Collection
from .._stats.arrays import Array, Map
from .._stats.corrections import adjust
from .._stats.sets import Sets
from .._support.messages import UntestableError, warn
from .._support.options import Options
from .._support.resources import require_memory
from . import tables
from .cautions import caution, caution_groups, caution_hidden_genes, in_group
from .estimates import estimate
from .inference import infer, score
from .sample_checks import check_samples
from .standing_out import Standing, stand_out
from .weights import estimate_weights


@dataclass(frozen=True)
class Analysis:
    """Everything that stays the same from one group of samples to the next."""

    source: Source
    collection: Collection
    options: Options
    seed: int
    run: Map

    def of_all(self, samples: Samples, layer: Array | None = None) -> dict[str, pd.DataFrame]:
        """Analyse each group, correct over all of them, and write the weights into `layer`."""
        parts, reasons = {}, {}
        for group, members in samples.groups():
            try:
                parts[group], reasons[group] = self._of_group(members, group, layer), ""
            except UntestableError as error:
                if group is None:
                    raise
                parts[group], reasons[group] = tables.untested(self.collection, members), str(error)
        skipped = "".join(f"\n- {group}: {reason}" for group, reason in reasons.items() if reason)
        if all(reasons.values()):
            raise UntestableError(f"No level of {samples.groupby!r} can be tested.{skipped}")
        if skipped:
            warn(f"Some levels of {samples.groupby!r} cannot be tested, and have NaN in the results.{skipped}")
        combined = tables.combine(parts, reasons)
        results = combined["results"]
        for suffix in ("", "_competitive"):
            if f"pval{suffix}" in results:
                results[f"padj{suffix}"] = adjust(results[f"pval{suffix}"].to_numpy(), self.options.corr_method)
        caution_groups(combined, samples)
        return combined

    def _of_group(self, samples: Samples, group: str | None, layer: Array | None) -> dict[str, pd.DataFrame]:
        options, run, var_names = self.options, self.run, self.source.matrix.genes
        rows = samples.table.index.to_numpy()
        design = build_design(samples, options)
        is_default_test = options.test == "finite_sample"
        model = design.within if is_default_test else design.pooled
        expression = drop_uninformative(self.source.read(rows), model, run)
        sets = self.collection.among(expression.genes, expression.means)
        chosen = self._within_limits(sets, len(design.names), model.subjects.n)
        tested = sets.select(chosen)

        recenter(expression, design.within, options, run)
        weights = estimate_weights(expression, design, options, run)
        caution(expression, samples, design, weights, tested, options, group, run)
        estimates = estimate(expression, design, weights, tested, run)
        compare = options.try_competitive and not self.collection.gene_wise
        scores = score(expression, design, weights, options, run) if compare or is_default_test else None
        inference = infer(expression, design, weights, scores, tested, options, self.seed, len(var_names), run)
        standing = Standing()
        if compare:
            assert scores is not None
            pvalues = inference.sets["pval"]
            standing = stand_out(scores, expression.means, tested, design, estimates, pvalues, options, run)
        caution_hidden_genes(self.collection, chosen, tested, estimates, inference, group)

        found = {
            "results": tables.results(self.collection, sets.sizes, chosen, tested, inference, standing, estimates),
            "genes": tables.genes(
                var_names, self.collection, expression.genes, weights, inference, standing, estimates
            ),
            "samples": tables.samples(samples, expression, weights, estimates),
            "trend": tables.trend(weights.trend),
            "members": tables.members(self.collection, chosen, tested, expression.genes, inference),
            "terms": tables.terms(design, inference),
            "times": tables.times(design),
            "courses": tables.courses(chosen, tested, estimates, standing),
            "gene_courses": tables.gene_courses(expression.genes, design, estimates, standing),
        }
        if options.time_basis == "rhythm":
            found["genes"] = tables.with_rhythms(found["genes"], design, options)
        if options.check_samples:
            sex_genes = find_sex_genes(var_names, self.collection.symbols)
            checked = (self.source, expression, samples, design, weights, sex_genes)
            found["sample_checks"] = check_samples(*checked, in_group(group), run)
        genes = expression.genes
        del scores, expression  # makes room for the layer
        if layer is not None:
            weights.fill(layer, rows, genes, run)
        return found

    def _within_limits(self, sets: Sets, n_tested: int, n_subjects: int) -> Array:
        """Mark the sets that are tested."""
        options = self.options
        chosen = (sets.sizes >= max(options.min_genes, 1)) & (sets.sizes <= (options.max_genes or np.inf))
        if not chosen.any():
            raise UntestableError(
                f"No gene set can be tested: they have {sets.sizes.min()} to {sets.sizes.max()} genes that are measured "
                f"and pass the filter, with min_genes={options.min_genes} and max_genes={options.max_genes}. Change "
                "these limits, or the sets."
            )
        if options.test != "permutation":
            width = sets.sizes[chosen].max() * n_tested
            needed = 2 * width * n_subjects + 6 * min(width, n_subjects) ** 2
            require_memory(needed, f"A set of {sets.sizes[chosen].max():,} genes", "Set max_genes lower.")
        return chosen
