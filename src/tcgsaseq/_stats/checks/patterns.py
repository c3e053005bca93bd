"""Genes' residuals, summed by the levels of a column.

A *pattern* Z (N, columns) has a column for each level, or for each level and column of time. A number is one level, in
which the samples are weighted by their values.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import BLOCK, Array, row_squares
from ..sets import small_gram
from ..tails.mixture import Mixtures, tail

_MOST_WHITENED = 300
"""A speed setting: a pattern with more columns is taken to have them about equally informed."""
_DENSE = 0.1
"""A speed setting: patterns of which a tenth is not 0 are multiplied faster as dense matrices."""
NOTHING = 1e-9
"""A tolerance: a smaller share of a sum of squares is rounding."""


@dataclass(frozen=True)
class Pattern:
    """A pattern, after the model is projected out of it. That is `centred` less its part `along` the covariates."""

    centred: sparse.csc_array
    along: Array
    sums: Array
    """(genes, columns): the genes' residuals, summed by the pattern."""
    leaked: Array
    """(K, columns): fZ, the pattern's coordinates in the tested basis."""

    @property
    def leak(self) -> float:
        """What θ = 1 adds to the variance of the tested effect."""
        return float(np.square(self.leaked).sum())

    @cached_property
    def trace(self) -> float:
        """What `squares` is expected to be for independent samples."""
        return float(np.square(self.centred.data).sum() - np.square(self.along).sum())

    @cached_property
    def squares(self) -> float:
        """The squared sums, averaged over the genes."""
        return float(row_squares(self.sums).mean())

    @property
    def mean_square(self) -> float:
        """The squares over their expectation for independent samples."""
        return self.squares / self.trace if self.trace > NOTHING else 1.0

    @cached_property
    def own_overlap(self) -> float:
        """What θ = 1 in this pattern adds to its `squares`."""
        return self.overlap(self)

    @cached_property
    def spherical(self) -> tuple[Array, int]:
        """The sums in coordinates that independent samples would leave uncorrelated and of variance 1, and their number."""
        if self.sums.shape[1] > _MOST_WHITENED:
            rank = round(self.trace**2 / self.own_overlap)
            return self.sums * np.sqrt(rank / self.trace), rank
        values, vectors = np.linalg.eigh((self.centred.T @ self.centred).toarray() - self.along.T @ self.along)
        kept = values > NOTHING * values[-1]
        return self.sums @ vectors[:, kept] / np.sqrt(values[kept]), int(kept.sum())

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The squared singular values of the spherical sums that are not 0, and their vectors (genes, dimensions)."""
        sums = self.spherical[0]
        values, vectors = np.linalg.eigh(small_gram(sums[None])[0])
        values, vectors = values[values > NOTHING * values[-1]], vectors[:, values > NOTHING * values[-1]]
        return values, vectors if len(sums) < sums.shape[1] else sums @ vectors / np.sqrt(values)

    def overlap(self, other: "Pattern") -> float:
        """Return what θ = 1 in another pattern adds to this one's `squares`."""
        both = self.centred.T @ other.centred
        fitted = np.sum((self.along @ self.along.T) * (other.along @ other.along.T))
        return float(np.square(both.data).sum() - 2 * np.sum(self.along.T * (both @ other.along.T)) + fitted)


def compressed(rows: Array) -> Array:
    """Return at most N rows that have the same mean products as these (genes, N)."""
    if len(rows) <= rows.shape[1]:
        return rows
    values, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    return (vectors * np.sqrt(np.maximum(values, 0) * len(values))).T


def by_level(codes: Array, rows: Array) -> sparse.csc_array:
    """Return the pattern (N, levels · k) that has a copy of the rows (k, N) for each level, and 0 outside that level."""
    return _side_by_side([(codes, rows)])[0]


def _side_by_side(patterns: Sequence[tuple[Array, Array]]) -> tuple[sparse.csc_array, Array]:
    """Return one matrix of several patterns, each given by its codes and rows, and the first column of each."""
    n_samples = len(patterns[0][0])
    edges = np.cumsum([0, *((codes.max() + 1) * len(rows) for codes, rows in patterns)])
    columns = np.vstack(
        [
            start + codes * len(rows) + np.arange(len(rows))[:, None]
            for start, (codes, rows) in zip(edges, patterns, strict=False)
        ]
    )
    values, samples = np.vstack([rows for _, rows in patterns]).ravel(), np.tile(np.arange(n_samples), len(columns))
    return sparse.csc_array((values, (samples, columns.ravel())), (n_samples, edges[-1])), edges[:-1]


def squared_sums(factors: Sequence[Array | sparse.csr_array], patterns: Sequence[tuple[Array, Array]]) -> Array:
    """Return ‖AZ‖² (factors, patterns) for some matrices A (rows, N), and patterns Z that are given by codes and rows."""

    def of_batch(batch: Sequence[tuple[Array, Array]]) -> Array:
        matrix, starts = _side_by_side(batch)
        columns = matrix.toarray() if matrix.nnz >= _DENSE * np.prod(matrix.shape) else matrix
        return np.add.reduceat([((factor @ columns) ** 2).sum(axis=0) for factor in factors], starts, axis=1)

    return np.hstack([of_batch(batch) for batch in _batches(patterns, max(factors[0].shape))])


def _batches(patterns: Sequence[tuple[Array, Array]], n_rows: int) -> Iterator[Sequence[tuple[Array, Array]]]:
    """Cut the patterns into runs that take little memory as matrices of so many rows."""
    ends = np.cumsum([(codes.max() + 1) * len(rows) * n_rows for codes, rows in patterns]) // (8 * BLOCK)
    for run in np.split(np.arange(len(patterns)), np.flatnonzero(np.diff(ends)) + 1):
        yield patterns[run[0] : run[-1] + 1]


def beyond_chance(levels: Pattern, own: Pattern) -> tuple[float, float]:
    """Return t, the mean square of a pattern over that of a finer one, and the chance that random directions reach it.

    Let λ be the genes' relative variances along the finer pattern's principal axes. For one direction the chance is exactly
    P(Σ (λ − t) χ²₁ ≥ 0), whatever the genes' correlation. For several, the degrees of freedom give the right variance.
    """
    (sums, rank), (all_sums, all_rank) = levels.spherical, own.spherical
    relative = float(np.square(sums).sum() / rank / (np.square(all_sums).sum() / all_rank))
    if rank >= all_rank:
        return 1.0, 1.0
    spectrum = np.pad(values := own.components[0], (0, max(all_rank - len(values), 0)))
    degrees = np.full_like(spectrum, rank * (len(spectrum) - 1) / (all_rank - rank))
    return relative, float(tail(Mixtures((spectrum / spectrum.mean() - relative)[None], degrees[None]))[0])
