"""The errors: the part of a gene's scores that is noise, whether or not the gene changes.

A gene's K totals t are laid out as L rows of K / L columns. Its errors e have shape (L, r), and eeᵀ estimates the
covariance of each such column. With each subject's own scatter, L = K and r = n. Where small groups pool their scatter,
K / L counts the contrasts between the groups. Where visits are pooled, L = 1: see `visits.py`.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ratio, row_squares
from .linear import Fit

NO_SCATTER = 1e-9
"""A tolerance: a variance below this, on the scale where each total has variance 1, is rounding."""
WHOLE_DIMENSION = 0.2
"""A direction between subjects counts as a residual dimension if it keeps this share of its variance after the fit.

In a balanced design the shares are 0 or 1, so this judgement only matters with missed visits.
"""


class OwnScatter:
    """Errors from each subject's own scatter, which assume nothing about the subjects' variances.

    Subject i has the scores uᵢ and the share Aᵢ of the information, so its error is eᵢ = (uᵢ − Aᵢt) √(K / S). S is the
    part of the scores' variance that remains after fitting, and the factor makes Σ‖eᵢ‖² unbiased for the noise in ‖t‖².
    """

    def __init__(self, common: Fit) -> None:
        self._common = common
        self.n_rows = common.tested.shape[1]
        self.df = float(self._df(common)[0])
        """ν, the degrees of freedom of a gene without missing values."""

    def _df(self, fit: Fit) -> Array:
        """Return ν (g,), Satterthwaite's degrees of freedom of the summed squared errors. It is n − 1 in a balanced design."""
        shares = np.einsum("gkkn->gn", fit.information)
        scatter = np.where(fit.scatter > NO_SCATTER, fit.scatter, 0)
        return ratio(shares.sum(axis=1) * scatter, row_squares(shares))

    def errors(self, fit: Fit, scores: Array, totals: Array) -> tuple[Array, Array]:
        """Return e, shape (genes, K, n), and each gene's share of ν, which is less than 1 if it has gaps."""
        if len(fit.information) == 1:
            fitted = (totals @ fit.information[0].reshape(self.n_rows, -1)).reshape(scores.shape)
        else:
            fitted = np.einsum("gkln,gl->gkn", fit.information, totals)
        share = ratio(self._df(fit), np.array(self.df))
        errors = np.subtract(scores, fitted, out=fitted)
        errors *= np.sqrt(ratio(fit.tested_rank * (share > 0), fit.scatter))[:, None, None]
        return errors, np.broadcast_to(share, len(totals))

    def errors_along(self, residuals: Array, contrast: Array) -> Array:
        """Return the errors (genes, n) along one contrast (K,) without forming the others, for genes without gaps."""
        fit = self._common
        sums = fit.model.units.sum(fit.without_tested(residuals) * (contrast @ fit.tested[0]))
        return sums * np.sqrt(self.n_rows / fit.scatter[0])

    def of_contrast(self, contrast: Array) -> tuple[float, float]:
        """Return the factor that makes a unit contrast's squared errors unbiased, and their degrees of freedom.

        Both come from the errors' exact covariance for independent samples (Bell & McCaffrey 2002).
        """
        fit, units = self._common, self._common.model.units
        direction = contrast @ fit.tested[0]
        diagonal = units.sum(direction**2)
        low_rank = units.sum(direction * np.concatenate([fit.covariates[0], fit.tested[0]]))
        fitted = np.square(low_rank).sum(axis=0)
        trace = diagonal.sum() - fitted.sum()
        if trace <= NO_SCATTER:
            return np.nan, np.nan
        squares = diagonal @ (diagonal - 2 * fitted) + np.square(low_rank @ low_rank.T).sum()
        return float(fit.scatter[0] / self.n_rows / trace), float(trace**2 / squares)


class SmallGroups(NamedTuple):
    """The rows (L, N) that reduce a unit's samples to values which are exchangeable between small groups."""

    summaries: Array


class PooledScatter:
    """Errors from the residuals of all subjects together, which assume equal variances.

    Each subject's residuals are reduced to L values by `summaries` (L, N), and these are whitened across subjects.
    """

    def __init__(self, common: Fit, summaries: Array) -> None:
        self._summaries, self.n_rows = summaries, len(summaries)
        rows = self._rows(common)
        own, fitted = common.model.units.sum(rows[0] * rows[0][:, None]), self._fitted(common, rows)[0]
        values, vectors = np.linalg.eigh(np.diag(np.einsum("lln->n", own)) - np.einsum("lqn,lqm->nm", fitted, fitted))
        kept = values > WHOLE_DIMENSION * values[-1]
        self._whitener = vectors[:, kept] / np.sqrt(values[kept] / self.n_rows)
        white = fitted @ self._whitener
        covariance = np.einsum("lkn,nr,ns->lrks", own, self._whitener, self._whitener, optimize=True)
        covariance -= np.einsum("lqr,kqs->lrks", white, white, optimize=True)
        self.df = float(self.n_rows * kept.sum() ** 2 / np.square(covariance).sum())
        """ν: the number of whitened residuals, or less with missed visits."""

    def _rows(self, fit: Fit) -> Array:
        """Return the weighted summaries (g, L, N), scaled so that every subject's have the same variance in all."""
        units = fit.model.units
        rows = fit.demean(fit.root[:, None] * self._summaries)
        sizes = units.sum(np.square(rows).sum(axis=1)) / self.n_rows
        sizes[sizes < 1e-12 * sizes.max(axis=1, keepdims=True)] = 0
        return rows * units.spread(ratio(1.0, np.sqrt(sizes)))[:, None]

    def _fitted(self, fit: Fit, rows: Array) -> Array:
        """Return the subjects' summaries of the model's columns, shape (g, L, q + K, n)."""
        return fit.model.units.sum(rows[:, :, None] * np.concatenate([fit.covariates, fit.tested], axis=1)[:, None])

    def errors(self, fit: Fit, residuals: Array) -> tuple[Array, Array]:
        """Return e, shape (genes, L, r), and each gene's share of ν, which is less than 1 if it has gaps."""
        units, rows = fit.model.units, self._rows(fit)
        expected = units.sum(np.square(rows).sum(axis=1)) @ row_squares(self._whitener)
        expected -= row_squares(self._fitted(fit, rows) @ self._whitener).sum(axis=(1, 2))
        expected[expected < NO_SCATTER] = 0
        errors = units.sum(rows * fit.without_tested(residuals)[:, None]) @ self._whitener
        errors *= np.sqrt(ratio(float(self.n_rows), expected))[:, None, None]
        return errors, np.broadcast_to(expected / (self.n_rows * self._whitener.shape[1]), len(residuals))

    def of_contrast(self, contrast: Array) -> tuple[float, float]:
        """Return the factor on a unit contrast's squared errors, and their degrees of freedom."""
        return 1.0, self.df


def along_contrast(errors: Array, contrasts: Array) -> Array:
    """Project errors (genes, L, r) on contrasts (g, K). The squares of a gene's row of the result sum to its variance."""
    n_genes, n_rows, _ = errors.shape
    if contrasts.shape[1] == 1:
        return errors[:, 0] * contrasts
    return (contrasts.reshape(len(contrasts), n_rows, -1).mT @ errors).reshape(n_genes, -1)
