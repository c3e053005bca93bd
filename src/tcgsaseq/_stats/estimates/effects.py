"""How much each gene changes, whichever test is used."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Map, blocks, join
from ..model.scores import Scores


@dataclass(frozen=True)
class Contrasts:
    """Which differences of the fitted time course describe a change."""

    from_reference: Array
    """(points, K): each other time point less the reference."""
    mean_square: Array
    """(K, K): A such that βᵀAβ is the mean squared difference between two distinct time points."""

    @classmethod
    def between(cls, points: Array, reference: Array) -> "Contrasts":
        """Compare distinct rows of Φ, shape (points, K), given in time order."""
        changes = (points - reference)[np.abs(points - reference).max(axis=1) > 1e-12 * np.ptp(points, axis=0).max()]
        shown = np.unique(np.linspace(0, len(changes) - 1, 50).round().astype(int))
        return cls(changes[shown], 2 * np.atleast_2d(np.cov(points.T)))

    def interaction(self, other: "Contrasts") -> "Contrasts":
        """Take differences of differences, for the products of two sets of columns."""
        return Contrasts(
            np.kron(self.from_reference, other.from_reference), np.kron(self.mean_square, other.mean_square)
        )


@dataclass(frozen=True)
class Effects:
    """Per-gene estimates, on the log2 scale. They are NaN where missing values hide part of the time course."""

    coefficients: Array
    change: Array
    """The fitted difference from the reference time that is largest in size."""
    change_se: Array
    excess_square: Array
    """The mean squared difference between time points, less what noise explains. It can be negative."""


def gene_effects(scores: Scores, contrasts: Contrasts, run: Map) -> Effects:
    """Fit the tested columns; the noise comes from the subjects' scatter, so correlated visits do not bias it."""
    n_genes, n_tested = scores.totals.shape

    def block(genes: slice) -> list[Array]:
        transform = scores.to_coefficients[slice(1) if scores.shared else genes] / scores.scales[genes, None, None]
        coefficients = np.einsum("gk,gkl->gl", scores.totals[genes], transform)
        coefficients[~scores.complete[genes]] = np.nan
        covariance = transform.mT @ np.kron(scores.variances[genes], np.eye(scores.n_between)) @ transform
        covariance[~scores.complete[genes] | (scores.df_shares[genes] == 0)] = np.nan
        changes = coefficients @ contrasts.from_reference.T
        largest = np.abs(changes).argmax(axis=1)
        peak = contrasts.from_reference[largest]
        change_se = np.sqrt(np.maximum(np.einsum("gk,gkl,gl->g", peak, covariance, peak), 0))
        noise = np.einsum("gkl,kl->g", covariance, contrasts.mean_square)
        square = np.vecdot(coefficients @ contrasts.mean_square, coefficients)
        return [coefficients, changes[np.arange(len(changes)), largest], change_se, square - noise]

    return Effects(*join(run(block, blocks(n_genes, n_tested**2 + len(contrasts.from_reference)), "Effects")))
