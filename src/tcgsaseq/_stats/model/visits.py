"""A few subjects' visits, pooled as in an analysis of variance with the subjects as blocks.

See "Pooled visits" in docs/method.md.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ..arrays import Array, Map, ratio, row_squares
from .linear import Fit, Regression
from .noise import NO_SCATTER, WHOLE_DIMENSION

_CLEAR_EXCESS = 2.5
"""A judgement: a direction is noisier than the rest if it is so by this many standard errors, for independent genes."""


class Visits(NamedTuple):
    """The columns (L, N) along which each subject's departures from the others are pooled."""

    rows: Array


def by_unit(fit: Fit, rows: Array) -> Array:
    """Return each unit's own piece (L, n, N) of the rows (L, N)."""
    units = fit.model.units
    return rows[:, None] * (units.codes == np.arange(units.n)[:, None])


def residual_basis(fit: Fit, visits: Visits) -> Array:
    """Return an orthonormal basis (N, r) of the ways in which subjects can depart from the fitted course.

    Samples of one subject at one visit only enter by their mean, since they share that subject's departure.
    """
    pieces = fit.demean(by_unit(fit, visits.rows * fit.root).reshape(1, -1, fit.root.shape[1]))[0]
    spanned = scipy.linalg.orth(pieces.T, 1e-9).T
    _, singular, right = np.linalg.svd(fit.without_tested(fit.project(spanned[None])[0]), full_matrices=False)
    return right[singular**2 > WHOLE_DIMENSION].T


class VisitScatter:
    """Errors (genes, 1, r) from the residuals of all visits, which assume that visits are equally noisy and correlated.

    Neighbouring visits are in fact more alike than distant ones, so a change along one direction can be noisier than the
    residuals are on average. The excess is measured over all genes, and the errors are scaled up by it.
    """

    n_rows = 1

    def __init__(self, regression: Regression, visits: Visits, run: Map) -> None:
        common = regression.common
        self._basis = residual_basis(common, visits)
        self.df = float(self._basis.shape[1])
        """ν = r, which is (n − 1)(T − 1) for n subjects at T visits."""
        self._own = by_unit(common, common.tested[0]) @ self._basis
        """(K, n, r): what turns errors into each subject's own scatter along each tested column."""

        def block(genes: slice) -> Array:
            return self._unscaled_errors(*regression(genes))[0]

        errors = np.concatenate(run(block, regression.blocks, "Scores"))
        variances = row_squares(errors)
        # Half of a gene's scale is the typical one. By its own alone, the noisiest direction would seem less so.
        errors *= np.sqrt(ratio(1.0, variances + np.median(variances)))[:, None]
        shared = ratio(self.df * errors.T @ errors, np.array(row_squares(errors).sum()))
        self._n_genes = np.count_nonzero(variances)
        self.covariance = np.tensordot(self._own @ shared, self._own, ([1, 2], [1, 2]))
        """(K, K): that of the subjects' own scatter along the tested columns, pooled over genes."""
        self._expected = np.tensordot(self._own, self._own, ([1, 2], [1, 2]))
        """(K, K): what it would be if the assumption held."""
        self._excess = self._excess_along(np.eye(len(self._own)))

    def _excess_along(self, directions: Array) -> float:
        """Return how many times as noisy some orthonormal directions (k, K) are as the residuals; 1 unless they clearly are."""
        observed, expected = (
            np.vecdot(directions @ own, directions).sum() for own in (self.covariance, self._expected)
        )
        if expected < NO_SCATTER or not self._n_genes:
            return 1.0
        n_dimensions = len(directions) * max(self._own.shape[1] - 1, 1)
        standard_error = np.sqrt(2 * max(1 / n_dimensions - 1 / self.df, NO_SCATTER) / self._n_genes)
        return float(observed / expected) if observed > expected * (1 + _CLEAR_EXCESS * standard_error) else 1.0

    def _unscaled_errors(self, fit: Fit, residuals: Array) -> tuple[Array, Array]:
        """Return errors (genes, r) whose squares sum to the gene's residual variance, and each gene's share of ν."""
        subjects, projector = fit.model.subjects, self._basis @ self._basis.T
        # A gene's own weights and gaps give it a fit of its own, which takes another part of the basis.
        within = projector * (subjects.codes[:, None] == subjects.codes)
        fitted = np.concatenate([fit.covariates, fit.tested], axis=1) @ self._basis
        expected = (fit.root > 0) @ np.diag(projector) - row_squares(fitted).sum(axis=1)
        expected -= np.vecdot(fit.levels @ within, fit.levels)
        expected[expected < NO_SCATTER] = 0
        errors = fit.without_tested(residuals) @ self._basis * np.sqrt(ratio(1.0, expected))[:, None]
        return errors, np.broadcast_to(expected / self.df, len(residuals))

    def errors(self, fit: Fit, residuals: Array) -> tuple[Array, Array]:
        """Return e, shape (genes, 1, r), and each gene's share of ν, which is less than 1 if it has gaps."""
        errors, df_shares = self._unscaled_errors(fit, residuals)
        return errors[:, None] * np.sqrt(self._excess), df_shares

    def of_contrast(self, contrast: Array) -> tuple[float, float]:
        """Return the factor on a unit contrast's squared errors, and their degrees of freedom."""
        return self._excess_along(contrast[None]) / self._excess, self.df

    def excess_of_sets(self, errors: Array) -> Array:
        """Return how many times (sets,) their pooled noise the sets' own noise along the tested columns is; at least 1.

        `errors` has shape (sets, genes, r). Sets differ in their serial correlation, and a large one shows its own precisely.
        """
        own = row_squares(errors @ self._own.reshape(-1, errors.shape[2]).T).sum(axis=1)
        pooled = row_squares(errors).sum(axis=1) * np.trace(self._expected) / self.df
        return np.maximum(ratio(own, pooled * self._excess), 1)
