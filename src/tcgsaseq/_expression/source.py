"""From a checked matrix to the log expression of the genes that can be tested."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np
import pandas as pd
from anndata import AnnData

from .._stats.arrays import Array, Map, Rows, blocks, join, row_squares
from .._stats.model.linear import Model, Regression
from .._stats.normalising.counts import log_cpm, tmm_factors
from .._stats.normalising.recenter import offsets
from .._support.containers import get_frame
from .._support.contents import judged_rows
from .._support.messages import Argument, UntestableError, warn_of_design
from .._support.options import Options
from .._support.resources import require_memory
from .checks import check_counts, check_log_scale, check_weights
from .library_sizes import base_sizes, control_rows
from .lost_genes import sign_of_lost_genes, warn_of_lost_genes
from .matrix import Matrix
from .pieces import find_other_rows

MIN_COUNT = 10
"""A gene is expressed in a sample that has this many counts of it, as in edgeR's filterByExpr."""
MIN_SAMPLE_SHARE = 0.2
"""A judgement: a gene is tested if it is expressed in this share of the samples, or in as many as the smallest group has."""
_GENES_OF_A_COPY, _VALUES_OF_A_COPY = 100, 20
"""A speed setting, and a judgement: samples that agree in fewer than 20 distinct values can do so by chance."""
_FEWEST_TO_RECENTER = 500
"""A judgement: fewer genes hardly show which cluster is the largest. See "Small panels" in docs/studies.md."""


@dataclass(frozen=True)
class Expression:
    """The genes that are tested, in one group's samples."""

    genes: Array
    """(G,): their positions in `var`."""
    values: Array
    """(G, N): y; NaN where a value is missing."""
    observation: Array | None
    """(G, N): the user's weights, or else whether a value was seen; None if there are no weights and all were."""
    means: Array
    library_sizes: Array | None
    offsets: Array
    """(N,): what recentring has taken from each sample's values."""
    n_detected: Array
    """(N,): the genes that pass the filter and have a count, or on a log scale a value."""
    min_samples: int
    """In how many samples a gene had to be expressed to pass the filter; 0 if there was no filter."""
    thinned_to: float = 0
    """The depth to which the deeper samples' `values` were thinned; 0 if they were not."""
    as_sequenced: Array | None = None
    """(G, N): if they were, the values before that, and before recentring. The `means` are of these."""

    def keep(self, kept: Array) -> "Expression":
        """Leave out the genes marked False."""
        if kept.all():
            return self
        observation = None if self.observation is None else self.observation[kept]
        as_sequenced = None if self.as_sequenced is None else self.as_sequenced[kept]
        by_gene = {name: getattr(self, name)[kept] for name in ("genes", "values", "means")}
        return replace(self, observation=observation, as_sequenced=as_sequenced, **by_gene)

    def of_samples(self, kept: Array) -> "Expression":
        """Leave out the samples marked False. The genes keep their means over all."""
        if kept.all():
            return self
        names = ("values", "observation", "library_sizes", "offsets", "n_detected", "as_sequenced")
        return replace(
            self, **{name: own.compress(kept, -1) for name in names if (own := getattr(self, name)) is not None}
        )

    def spread_genes(self, most: int) -> Array:
        """Return at most so many rows, evenly spread in mean expression."""
        return np.argsort(self.means)[:: -(-len(self.means) // most)]

    def seen(self, genes: Rows) -> Array | None:
        """Mark which values of some genes were seen; None if no gene lacks any."""
        return None if self.observation is None else self.observation[genes] > 0

    def unweighted(self, model: Model) -> Regression:
        """Return ordinary least squares on the samples where each gene was seen."""
        if self.observation is None or self.observation.all():
            return Regression(model, self.values)
        return Regression(model, self.values, observation=self.observation > 0)


class Source:
    """The checked expression matrix of a call, from which each group takes its samples."""

    def __init__(self, adata: AnnData, options: Options, run: Map) -> None:
        self.matrix, self._options, self._run = Matrix(adata, options.layer), options, run
        self._sizes: Array | None = None
        self.totals: Array | None = None
        self.is_as_called = True
        """False if what the call takes for counts does not look it, which has had its warning."""
        self._no_genes = find_other_rows(get_frame(adata, "var"))
        if options.transform is None:
            check_log_scale(adata, self.matrix, options.layer, run)
        else:
            totals, contents = check_counts(adata, self.matrix, self._no_genes, options.layer, run)
            self.totals, self.is_as_called = totals, contents.are_counts
            self._sizes = base_sizes(get_frame(adata, "obs"), self.matrix, options.library_size, totals, run)
        rows = judged_rows(adata.n_obs)
        counts = None if options.transform is None else self.matrix.rows(rows)
        warn_of_lost_genes(adata, sign_of_lost_genes(adata, counts, rows), options)
        self._kept: dict[tuple[bytes, int], Expression] = {}
        self._weights = None
        if options.weights_layer is not None:
            self._weights = Matrix(adata, options.weights_layer, "weights_layer")
            check_weights(self._weights, run)

    @cached_property
    def originals(self) -> Array:
        """For each sample, the first that has exactly its values. A few genes show which are worth comparing in full."""
        rows, n_genes = np.arange(len(self.matrix.samples)), len(self.matrix.genes)
        some = self.matrix.cells(rows, np.arange(0, n_genes, -(-n_genes // _GENES_OF_A_COPY)))
        firsts: dict[bytes, int] = {}
        for row in np.flatnonzero(pd.Index([values.tobytes() for values in some]).duplicated(keep=False)):
            values = self.matrix.rows(slice(row, row + 1))
            if len(np.unique(values)) >= _VALUES_OF_A_COPY:
                rows[row] = firsts.setdefault(sha256(values.tobytes()).digest(), int(row))
        return rows

    def read(self, rows: Array, smallest_group: int, *, keep: bool = False) -> Expression:
        """Return the log expression of the genes that pass the filter and are not constant.

        A caller that leaves the values as they are may `keep` them for the next one, who may then change them.
        """
        wanted, kept, self._kept = (rows.tobytes(), samples_needed(len(rows), smallest_group)), self._kept, {}
        expression = kept.pop(wanted, None)
        del kept  # another filter's values make room
        expression = expression or self._read(rows, wanted[1])
        self._kept = {wanted: expression} if keep else {}
        return expression

    def _read(self, rows: Array, needed: int) -> Expression:
        genes = self._expressed(rows, needed)
        if not isinstance(self._options.library_size, str):
            genes = np.setdiff1d(genes, control_rows(self._options.library_size, self.matrix))
        fix = "Keep fewer genes, such as those in the gene sets, and give a column of the full totals as"
        n_numbers = len(rows) * (3 * len(genes) + len(self.matrix.genes))
        require_memory(n_numbers, f"Testing {len(genes):,} genes", fix, Argument("library_size"))
        values = self.matrix.extract(rows, genes, self._run)
        sizes = None if self._sizes is None else self.library_sizes(rows, genes)
        weights = None if self._weights is None else self._weights.extract(rows, genes, self._run)

        def transform(part: slice) -> list[Array]:
            block = values[part]
            if weights is not None:
                weights[part][np.isnan(block)] = 0
                block[weights[part] == 0] = np.nan
            varies = np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)
            n_absent = np.add.reduce(np.isnan(block) if sizes is None else block == 0, axis=0, dtype=np.int32)
            if sizes is not None:
                log_cpm(block, sizes, out=block)
            means, n_seen = block.mean(axis=1), np.full(len(block), len(rows))
            if (gaps := np.isnan(means)).any():
                n_seen[gaps] = np.count_nonzero(~np.isnan(block[gaps]), axis=1)
                means[gaps] = np.nansum(block[gaps], axis=1) / np.maximum(n_seen[gaps], 1)
            return [varies, means, n_seen, n_absent[None]]

        varies, means, n_seen, n_absent = join(self._run(transform, blocks(*values.shape), "Normalising"))
        if not varies.any():
            raise UntestableError("Every gene in", self.matrix.place, "is constant, so there is nothing to test.")
        observation = ~np.isnan(values) if weights is None and n_seen[varies].min() < len(rows) else weights
        n_detected = len(genes) - n_absent.sum(axis=0)
        needed = needed if sizes is not None and self._options.filter_genes else 0
        no_offsets = np.zeros(len(rows))
        expression = Expression(genes, values, observation, means, sizes, no_offsets, n_detected, needed)
        return expression.keep(varies)

    def library_sizes(self, rows: Array, genes: Array | None = None) -> Array:
        """Return the library sizes of some samples; `genes` are their expressed genes, if these are at hand."""
        assert self._sizes is not None
        if self._options.library_size != "tmm":
            return self._sizes[rows]
        genes = self._expressed(rows, samples_needed(len(rows), len(rows))) if genes is None else genes
        sizes = self._sizes[rows]
        return sizes * tmm_factors(lambda part: self.matrix.rows(rows[part]).take(genes, axis=1), sizes, self._run)

    def _expressed(self, rows: Array, needed: int) -> Array:
        """Return the genes with 10 counts, and the CPM of 10 counts at the median depth, in the `needed` number of samples."""
        if self._sizes is None:
            return np.setdiff1d(np.arange(len(self.matrix.genes)), self._no_genes, assume_unique=True)
        if not self._options.filter_genes:
            seen = self.matrix.scan(lambda values, _: values.any(axis=0), rows, self._run)
            return np.setdiff1d(np.flatnonzero(np.any(seen, axis=0)), self._no_genes)
        least = MIN_COUNT * np.maximum(self._sizes[rows] / np.median(self._sizes[rows]), 1)

        def count(values: Array, part: slice) -> Array:
            return np.add.reduce(values >= least[part, None], axis=0, dtype=np.min_scalar_type(len(values)))

        genes = np.flatnonzero(sum(self.matrix.scan(count, rows, self._run), np.zeros(1, dtype=int)) >= needed)
        if (genes := np.setdiff1d(genes, self._no_genes, assume_unique=True)).size == 0:
            finding = f"No gene has {MIN_COUNT} counts in {needed} of the {len(rows)} samples. They are too shallow;"
            raise UntestableError(finding, Argument("filter_genes", False), "tests them all the same.")
        return genes


def samples_needed(n_samples: int, smallest_group: int) -> int:
    """Return in how many samples a gene must be expressed to pass the filter. Being on in one group alone is enough."""
    return min(n_samples, max(2, min(smallest_group, int(np.ceil(MIN_SAMPLE_SHARE * n_samples - 1e-9)))))


def drop_uninformative(expression: Expression, model: Model, run: Map) -> Expression:
    """Leave out genes that the covariates fit exactly, or that were seen in too few samples to estimate anything."""
    if expression.library_sizes is not None and expression.observation is None and np.ptp(expression.library_sizes):
        return expression
    regression = expression.unweighted(model)

    def usable(genes: slice) -> Array:
        fit, residuals = regression(genes)
        varies = row_squares(residuals) > 1e-22 * np.nansum(np.square(expression.values[genes]), axis=1)
        if not len(model.tested):
            return varies
        return varies & (fit.tested_rank > 0) & (fit.df > fit.tested_rank) & fit.has_scatter

    kept = np.concatenate(run(usable, regression.blocks, "Checks"))
    if not kept.any():
        raise UntestableError(
            "No gene can be tested: each is constant once subjects and covariates are accounted for, or has too many "
            "missing values."
        )
    return expression.keep(kept)


def recenter(expression: Expression, model: Model, options: Options, run: Map) -> None:
    """Take the shift that one-sided change leaves in the normalisation out of the values, in place."""
    is_tmm = options.library_size == "tmm" and options.transform is not None
    if not options.is_on(options.recenter) or not (is_tmm or options.recenter):
        return
    if (n_genes := len(expression.genes)) < _FEWEST_TO_RECENTER:
        if options.recenter is None:
            return
        finding = f"takes the largest cluster of genes for unchanged, which {n_genes} genes hardly show."
        warn_of_design(Argument("recenter", True), finding, f"Below {_FEWEST_TO_RECENTER} genes, leave it out.")
    expression.offsets[:] = offsets(expression.unweighted(model), run)
    np.subtract(expression.values, expression.offsets, out=expression.values)
