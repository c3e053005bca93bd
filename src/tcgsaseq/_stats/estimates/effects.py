"""How much each gene changes, whichever test is used."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ..arrays import Array, Map, blocks, gram, join, ratio, row_squares
from ..model.noise import along_contrast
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
        transform, scales = scores.to_coefficients[slice(1) if scores.shared else genes], scores.scales[genes]
        coefficients = (scores.totals[genes, None] @ transform)[:, 0] / scales[:, None]
        errors = scores.errors(genes) / np.where(scores.df_shares[genes] == 0, np.nan, scales)[:, None, None]

        changes, seen = coefficients @ contrasts.from_reference.T, scores.sees(contrasts.from_reference, genes)
        largest = np.where(seen, np.abs(changes), -1).argmax(axis=1)
        peak, known = contrasts.from_reference[largest], seen.any(axis=1)
        change = np.where(known, changes[np.arange(len(changes)), largest], np.nan)
        change_se = np.sqrt(row_squares(along_contrast(errors, (transform @ peak[:, :, None])[:, :, 0])))

        # The noise of the totals is eeᵀ, repeated for each of the K / L columns between groups.
        metric = (transform @ contrasts.mean_square @ transform.mT).reshape(
            -1, *[errors.shape[1], scores.n_between] * 2
        )
        noise = np.vecdot(np.einsum("glbmb->glm", metric) @ errors, errors).sum(axis=1)
        excess_square = np.vecdot(coefficients @ contrasts.mean_square, coefficients) - noise
        partial = np.flatnonzero(scores.ranks[genes] < n_tested)
        for part in blocks(len(partial), contrasts.pairs.size) if partial.size else ():
            rows = partial[part]
            covariance = transform[rows].mT @ np.kron(gram(errors[rows]), np.eye(scores.n_between)) @ transform[rows]
            excess = coefficients[rows, :, None] * coefficients[rows, None] - covariance
            seen = scores.sees(contrasts.pairs, genes.start + rows)
            squares = np.vecdot(contrasts.pairs @ excess, contrasts.pairs)
            excess_square[rows] = ratio(np.vecdot(squares, seen), seen.sum(axis=1), np.nan)
        coefficients = np.where(scores.sees(np.eye(n_tested), genes), coefficients, np.nan)
        return [coefficients, change, np.where(known, change_se, np.nan), excess_square]

    row_size = scores.errors(slice(1)).size + (not scores.shared) * n_tested**2
    return Effects(*join(run(block, blocks(n_genes, row_size), "Effects")))
