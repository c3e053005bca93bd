"""How much each gene changes, whichever test is used."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..arrays import Array, Map, blocks, join, ratio
from ..model.scores import Scores

_MOST_POINTS = 50
"""A speed setting: of more distinct times than this, evenly spaced ones are searched for the largest change."""


def _thinned(rows: Array) -> Array:
    """Return at most `_MOST_POINTS` of the rows, evenly spaced, with the first and the last."""
    return rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).round().astype(int))]


@dataclass(frozen=True)
class Contrasts:
    """Which differences of the fitted time course describe a change."""

    from_reference: Array
    """(points, K): each other time point less the reference."""
    axes: tuple[Array, ...]
    """The distinct rows of Φ; for an interaction, those of each of its two parts."""

    @classmethod
    def between(cls, points: Array, reference: Array) -> "Contrasts":
        """Compare distinct rows of Φ, shape (points, K), given in time order."""
        changes = (points - reference)[np.abs(points - reference).max(axis=1) > 1e-12 * np.ptp(points, axis=0).max()]
        return cls(_thinned(changes), (points,))

    def interaction(self, other: "Contrasts") -> "Contrasts":
        """Take differences of differences, for the products of two sets of columns."""
        return Contrasts(np.kron(self.from_reference, other.from_reference), self.axes + other.axes)

    @cached_property
    def mean_square(self) -> Array:
        """(K, K): A such that βᵀAβ is the mean squared difference between two distinct time points."""
        return reduce(np.kron, (2 * np.atleast_2d(np.cov(points.T)) for points in self.axes))

    @cached_property
    def pairs(self) -> Array:
        """(pairs, K): those differences themselves."""
        thinned = map(_thinned, self.axes)
        return reduce(np.kron, (np.subtract(*rows[np.array(np.triu_indices(len(rows), 1))]) for rows in thinned))


@dataclass(frozen=True)
class Effects:
    """Each gene's estimates on the log2 scale. They use the times that missing values do not hide, and are NaN if all are."""

    coefficients: Array
    change: Array
    """The fitted difference from the reference time that is largest in size."""
    change_se: Array
    excess_square: Array
    """The mean squared difference between time points, less what noise explains. It can be negative."""


def gene_effects(scores: Scores, contrasts: Contrasts, run: Map) -> Effects:
    """Return each gene's coefficients (G, K), its largest change and that change's standard error (G,).

    The errors come from the scatter between subjects, so correlation between visits does not bias them.
    """
    n_genes, n_tested = scores.totals.shape

    def block(genes: slice) -> list[Array]:
        transform = scores.to_coefficients[slice(1) if scores.shared else genes] / scores.scales[genes, None, None]
        coefficients = np.einsum("gk,gkl->gl", scores.totals[genes], transform)
        covariance = transform.mT @ np.kron(scores.variances[genes], np.eye(scores.n_between)) @ transform
        covariance[scores.df_shares[genes] == 0] = np.nan

        changes, seen = coefficients @ contrasts.from_reference.T, scores.sees(contrasts.from_reference, genes)
        largest = np.where(seen, np.abs(changes), -1).argmax(axis=1)
        peak, known = contrasts.from_reference[largest], seen.any(axis=1)
        change = np.where(known, changes[np.arange(len(changes)), largest], np.nan)
        change_se = np.where(known, np.sqrt(np.maximum(np.einsum("gk,gkl,gl->g", peak, covariance, peak), 0)), np.nan)

        excess = coefficients[:, :, None] * coefficients[:, None] - covariance
        excess_square = np.einsum("gkl,kl->g", excess, contrasts.mean_square)
        partial = np.flatnonzero(scores.ranks[genes] < n_tested)
        for part in blocks(len(partial), contrasts.pairs.size) if partial.size else ():
            rows = partial[part]
            seen = scores.sees(contrasts.pairs, genes.start + rows)
            squares = np.vecdot(contrasts.pairs @ excess[rows], contrasts.pairs)
            excess_square[rows] = ratio(np.vecdot(squares, seen), seen.sum(axis=1), np.nan)
        return [np.where(scores.sees(np.eye(n_tested), genes), coefficients, np.nan), change, change_se, excess_square]

    row_size = n_tested * (n_tested + len(contrasts.from_reference))
    return Effects(*join(run(block, blocks(n_genes, row_size), "Effects")))
