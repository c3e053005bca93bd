"""How much each gene changes, whichever test is used."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Map, join, ratio, row_squares
from .linear import Regression


@dataclass(frozen=True)
class Contrasts:
    """Which differences of the fitted time course describe a change."""

    from_first: Array
    """(points, K): each later time point less the first."""
    mean_square: Array
    """(K, K): A such that βᵀAβ is the mean squared difference between two distinct time points."""

    @classmethod
    def between(cls, points: Array) -> "Contrasts":
        """Compare distinct rows of Φ, shape (points, K), given in time order."""
        shown = np.unique(np.linspace(1, len(points) - 1, 50).round().astype(int))
        return cls(points[shown] - points[0], 2 * np.atleast_2d(np.cov(points.T)))

    def interaction(self, other: "Contrasts") -> "Contrasts":
        """Take differences of differences, for the products of two sets of columns."""
        return Contrasts(np.kron(self.from_first, other.from_first), np.kron(self.mean_square, other.mean_square))


@dataclass(frozen=True)
class Effects:
    """Per-gene estimates, on the log2 scale. They are NaN where missing values hide part of the time course."""

    coefficients: Array
    change: Array
    """The fitted difference from the first time point that is largest in size."""
    change_se: Array
    excess_square: Array
    """The mean squared difference between time points, less what noise explains. It can be negative."""


def gene_effects(regression: Regression, contrasts: Contrasts, run: Map) -> Effects:
    """Fit the tested columns; the noise comes from the subjects' scatter, so correlated visits do not bias it."""

    def block(genes: slice) -> list[Array]:
        fit, residuals = regression(genes)
        scores = fit.scores(residuals)
        totals = scores.sum(axis=2)
        scores -= np.einsum("...kln,...l->...kn", fit.information, totals)
        scatter = np.where(fit.scatter > 1e-9, fit.scatter, 0)
        errors = fit.to_coefficients.mT @ scores * np.sqrt(ratio(fit.tested_rank, scatter, np.nan))[:, None, None]
        coefficients = np.einsum("...k,...kl->...l", totals, fit.to_coefficients)
        coefficients[np.broadcast_to(fit.tested_rank < totals.shape[1], len(totals))] = np.nan
        changes = coefficients @ contrasts.from_first.T
        largest = np.abs(changes).argmax(axis=1)
        change = changes[np.arange(len(changes)), largest]
        change_se = np.sqrt(row_squares(np.einsum("gk,gkn->gn", contrasts.from_first[largest], errors)))
        noise = np.einsum("gkl,kl->g", errors @ errors.mT, contrasts.mean_square)
        square = np.vecdot(coefficients @ contrasts.mean_square, coefficients)
        return [coefficients, change, np.where(np.isnan(change), np.nan, change_se), square - noise]

    return Effects(*join(run(block, regression.blocks, "Effects")))
