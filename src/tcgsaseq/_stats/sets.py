"""Gene sets as index arrays, and how a test walks through them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .arrays import BLOCK, Array, Map, blocks, gram, ratio, row_squares

_PADDING = 0.2
"""A speed setting: the sizes of sets that are stacked together may differ by this share."""
_DOMINANCE = 2
"""A judgement: a set's first principal component dominates if it has this many times the variance of the second."""


@dataclass(frozen=True)
class Sets:
    """Set k holds the next `sizes[k]` entries of `genes`, which are rows of the expression matrix."""

    genes: Array
    sizes: Array
    n_genes: int
    signs: Array | None = None
    """1 or -1 for each entry of `genes`, if some are expected to move against their set."""

    @classmethod
    def singles(cls, n_genes: int) -> "Sets":
        """Make each gene a set of its own."""
        return cls(np.arange(n_genes), np.ones(n_genes, dtype=int), n_genes)

    @classmethod
    def merged(cls, parts: Sequence["Sets"], places: Array) -> "Sets":
        """Join collections over the same genes, without their signs. The k-th of all their sets goes to `places[k]`."""
        owners = np.repeat(places, np.concatenate([part.sizes for part in parts]))
        genes = np.concatenate([part.genes for part in parts])[np.argsort(owners, kind="stable")]
        return cls(genes, np.bincount(owners, minlength=len(places)), parts[0].n_genes)

    @cached_property
    def starts(self) -> Array:
        """Where each set begins in `genes`."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def owners(self) -> Array:
        """The set of each entry of `genes`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The sets x genes indicator matrix."""
        pointers = np.append(self.starts, len(self.genes))
        return sparse.csr_array((np.ones(len(self.genes)), self.genes, pointers), (len(self.sizes), self.n_genes))

    @cached_property
    def signed(self) -> sparse.csr_array:
        """The same matrix with the members' signs."""
        return self.matrix if self.signs is None else self.weighted(np.ones(self.n_genes))

    @cached_property
    def holders(self) -> sparse.csr_array:
        """The genes x sets indicator matrix."""
        return self.matrix.T.tocsr()

    def overlaps(self, k: int) -> Array:
        """Return how many genes set k shares with each set, shape (sets,)."""
        return np.bincount(self.holders[self.genes[self.span(k)]].indices, minlength=len(self.sizes))

    def weighted(self, weights: Array) -> sparse.csr_array:
        """Return the same matrix with the members' signs, times a weight for each gene."""
        values = weights[self.genes] * (1 if self.signs is None else self.signs)
        return sparse.csr_array((values, self.genes, self.matrix.indptr), self.matrix.shape)

    def span(self, k: int) -> slice:
        """Return where set k stands in `genes`."""
        return slice(self.starts[k], self.starts[k] + self.sizes[k])

    def select(self, chosen: Array) -> "Sets":
        """Keep the sets marked True."""
        if chosen.all():
            return self
        kept = chosen[self.owners]
        signs = None if self.signs is None else self.signs[kept]
        return Sets(self.genes[kept], self.sizes[chosen], self.n_genes, signs)

    def of_genes(self, kept: Array) -> "Sets":
        """Return the same sets among the genes marked True."""
        if kept.all():
            return self
        entries = kept[self.genes]
        sizes, signs = np.bincount(self.owners[entries], minlength=len(self.sizes)), self.signs
        places = (np.cumsum(kept) - 1)[self.genes[entries]]
        return Sets(places, sizes, int(kept.sum()), None if signs is None else signs[entries])

    def compact(self) -> tuple[Array, "Sets"]:
        """Return the genes that some set holds, and the same sets as places among those, so that no others need be read."""
        genes, places = np.unique(self.genes, return_inverse=True)
        return genes, Sets(places, self.sizes, len(genes), self.signs)

    def signed_means(self, values: Array) -> Array:
        """Average values (G, n) within each set, turned by the members' signs and skipping NaN, to shape (sets, n)."""
        known = ~np.isnan(values)
        return ratio(self.signed @ np.where(known, values, 0), self.matrix @ known.astype(float), np.nan)

    def mean(self, values: Array) -> Array:
        """Average values (G,) within each set, skipping NaN. The result has shape (sets,)."""
        known = ~np.isnan(values)
        return ratio(self.matrix @ np.where(known, values, 0), self.matrix @ known.astype(float), np.nan)

    def frac_up(self, changes: Array) -> Array:
        """Return the share of each set's genes that rise, or that fall if their sign is negative; NaN is skipped."""
        if self.signs is None:
            return self.mean(np.heaviside(changes, 0))
        rising = np.bincount(self.owners, changes[self.genes] * self.signs > 0, len(self.sizes))
        return ratio(rising, self.matrix @ (~np.isnan(changes) * 1.0), np.nan)

    def statistics(self, totals: Array, *, homogeneous: bool) -> tuple[Array, Array]:
        """Return each set's statistic nQ, shape (sets,), and each member's share of it.

        `totals` (G, K) holds each gene's scores, summed over subjects. The heterogeneous statistic adds up their
        squares. The homogeneous one adds up the signed totals over the set's genes first, and then squares them.
        """
        if homogeneous:
            parts = np.vecdot(totals[self.genes], (self.signed @ totals)[self.owners]) * self.signed.data
        else:
            parts = row_squares(totals)[self.genes]
        statistics = np.abs(np.bincount(self.owners, parts, len(self.sizes)))
        return statistics, ratio(parts, statistics[self.owners], np.nan)

    def by_size(self, chosen: Array) -> Iterator[tuple[Array, Array]]:
        """Split sets that are sorted by size into runs of equal size; yield each run with its genes (sets, size)."""
        for run in np.split(chosen, np.flatnonzero(np.diff(self.sizes[chosen])) + 1):
            yield run, self.genes[self.starts[run, None] + np.arange(self.sizes[run[0]])]

    def signs_of(self, alike: Array) -> Array:
        """Return the signs of the members of some equally large sets, shape (sets, size)."""
        return self.signed.data[self.starts[alike, None] + np.arange(self.sizes[alike[0]])]

    def stacked(
        self, chosen: Array, rows_of: Callable[[Array], Array], *, summed: bool = False
    ) -> Iterator[tuple[Array, Array]]:
        """Split sets that are sorted by size into runs; yield each with its genes' rows (K, n), as (sets, size · K, n).

        Sets of nearly one size share a run, filled up with zeros, since numpy lets other threads run only during a large
        call. `summed` adds up each set's signed genes instead, to shape (sets, K, n).
        """
        classes = (np.log(self.sizes[chosen]) / _PADDING).astype(int)
        for run in np.split(chosen, np.flatnonzero(np.diff(classes)) + 1):
            places = np.arange(self.sizes[run].max())
            is_real = places < self.sizes[run, None]
            entries = self.starts[run, None] + places * is_real
            rows = rows_of(self.genes[entries.ravel()])
            rows = rows.reshape(*entries.shape, *rows.shape[1:])
            rows[~is_real] = 0
            if summed:
                rows = np.einsum("sg,sgkn->skn", self.signed.data[entries], rows)
            yield run, rows.reshape(len(run), -1, rows.shape[-1])

    def walk(self, task: Callable[[Array], Array], footprints: Array, run: Map, label: str) -> Array:
        """Return a value or a row for each set, from `task(sets sorted by size)`.

        `footprints` are the numbers that each set holds in memory; a task is as many sets as fill a few blocks.
        """
        order = np.argsort(-self.sizes, kind="stable")
        footprints = np.maximum(footprints[order], BLOCK // 256)
        before = np.cumsum(footprints) - footprints
        tasks = np.split(order, np.flatnonzero(np.diff(before // (6 * BLOCK))) + 1)
        return np.concatenate(run(task, tasks, label))[np.argsort(order)]


def set_scores(scores: Array, sets: Sets, alike: Array, *, homogeneous: bool = False) -> Array:
    """Turn the scores (sets · size, K, n) of the equally large sets `alike` into U, shape (sets, size · K or K, n)."""
    stacked = scores.reshape(len(alike), -1, *scores.shape[1:])
    if not homogeneous:
        return stacked.reshape(len(alike), -1, scores.shape[-1])
    if sets.signs is not None:
        stacked = stacked * sets.signs_of(alike)[:, :, None, None]
    return stacked.sum(axis=1)


def small_gram(rows: Array) -> Array:
    """Return the smaller of the two Gram matrices of each (m, k) matrix. Their nonzero eigenvalues are the same."""
    return gram(rows if rows.shape[1] < rows.shape[2] else rows.mT)


def leading_components(rows: Array) -> tuple[Array, Array]:
    """Return the eigenvalues of each set's Gram matrix in rising order, and its first principal component (sets, d).

    `rows` has shape (sets, genes, d). The component is 0 unless it dominates. Otherwise it is mere noise, which serial
    correlation would turn towards a trend.
    """
    values, vectors = np.linalg.eigh(small_gram(rows))
    components = (vectors[:, None, :, -1] @ rows)[:, 0] if rows.shape[1] < rows.shape[2] else vectors[:, :, -1]
    dominates = values[:, -1] > _DOMINANCE * values[:, :-1].max(axis=1, initial=0)
    return values, components * dominates[:, None]


def summed_squares(weights: sparse.csr_array, values: Array, run: Map) -> Array:
    """Return the squared length of each row of `weights @ values`, for weights (sets, G) and values (G, r)."""
    parts = blocks(weights.shape[0], values.shape[1])
    return np.concatenate(run(lambda part: row_squares(weights[part] @ values), parts, "Time courses"))
