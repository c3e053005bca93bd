"""Changes as sums of the units' contributions, so that groups which share units can be compared.

See "Across groups" in docs/method.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..arrays import Array, blocks, gram, join, ratio, row_squares
from ..model.linear import Fit, Regression
from .courses import Courses

_FULL_LEVERAGE = 1e-9
"""A tolerance: a direction in which a unit keeps less than this share of its variance has no residual."""
_BOUND = 0.84
"""A judgement: the confidence of a bound that lies one standard error out. "Across groups" in docs/studies.md has the level."""


class Contributions(NamedTuple):
    """Some rows' changes (rows, points), and each unit's part (rows, points, n) of their errors."""

    changes: Array
    errors: Array


class NullCovariance(NamedTuple):
    """The errors' covariance between units for independent samples of one variance: diag(a) − BᵀB at each point."""

    diagonal: Array
    """(points, n): a."""
    low_rank: Array
    """(points, q + K, n): B."""

    def among(self, places: Array, n_units: int) -> "NullCovariance":
        """Put these units at their `places` among more."""
        return NullCovariance(*(place_units(values, places, n_units) for values in self))


def place_units(values: Array, places: Array, n_units: int) -> Array:
    """Spread the last axis over more units. Those that are absent contribute 0."""
    out = np.zeros((*values.shape[:-1], n_units))
    out[..., places] = values
    return out


def _basis(fit: Fit) -> Array:
    """Return (g, q + K, N), which spans the model. The subjects' own levels have no bearing on a change within them."""
    return np.concatenate([fit.covariates, fit.tested], axis=1)


def _linear_weights(fit: Fit, contrasts: Array) -> tuple[Array, Array]:
    """Return the weights (g, points, N) that turn weighted values into changes, and those that turn residuals into errors.

    Residuals are smaller than the noise, and most so for a unit that has much influence. Bell and McCaffrey (2002) undo
    that by multiplying the unit's weights by (I − Hᵢᵢ)^(−1/2).
    """
    weights, places = contrasts @ fit.to_coefficients.mT @ fit.tested, fit.model.units.places
    is_real = places >= 0
    own = (_basis(fit)[:, :, places] * is_real).transpose(0, 2, 3, 1)
    leverages, vectors = np.linalg.eigh(gram(own))
    remaining = np.where(leverages < 1 - _FULL_LEVERAGE, 1 - leverages, 0)
    by_unit = (weights[:, :, places] * is_real).swapaxes(1, 2)
    corrected = (by_unit @ vectors * ratio(1.0, np.sqrt(remaining))[:, :, None]) @ vectors.mT
    return weights, corrected.swapaxes(1, 2)[:, :, is_real]


def contributions(regression: Regression, contrasts: Array) -> Contributions:
    """Return each row's changes at the contrasts (points, K), with the units' errors."""
    units, shared = regression.model.units, _linear_weights(regression.common, contrasts)

    def block(rows: slice) -> list[Array]:
        fit, residuals = regression(rows)
        weights, corrected = shared if regression.observation is None else _linear_weights(fit, contrasts)
        return [np.vecdot(weights, residuals[:, None]), units.sum(corrected * fit.without_tested(residuals)[:, None])]

    row_size = units.places.size * (len(contrasts) + (regression.observation is not None) * units.sizes.max())
    return Contributions(*join([block(rows) for rows in blocks(len(regression.values), row_size)]))


def null_covariance(fit: Fit, contrasts: Array) -> NullCovariance:
    """Return what the degrees of freedom rest on, for a fit that all rows share."""
    corrected, units = _linear_weights(fit, contrasts)[1][0], fit.model.units
    return NullCovariance(units.sum(corrected**2), units.sum(corrected[:, None] * _basis(fit)))


class Combination:
    """Weighted sums of the changes of several groups, whose units are laid out alike."""

    def __init__(self, groups: Sequence[Contributions], nulls: Sequence[NullCovariance]) -> None:
        self.changes = np.stack([group.changes for group in groups], axis=-1)
        """(rows, points, groups)."""
        self._errors = np.stack([group.errors for group in groups], axis=-2)
        diagonals = np.stack([null.diagonal for null in nulls], axis=1)
        fitted = np.stack([np.square(null.low_rank).sum(axis=1) for null in nulls], axis=1)
        low_ranks = np.concatenate([null.low_rank for null in nulls], axis=1)
        starts = np.cumsum([0, *(null.low_rank.shape[1] for null in nulls[:-1])])
        overlaps = np.add.reduceat(np.add.reduceat(np.square(gram(low_ranks)), starts, axis=1), starts, axis=2)
        self._traces = (diagonals - fitted).sum(axis=2)
        """(points, groups): the trace of each group's null covariance."""
        self._products = gram(diagonals) - diagonals @ fitted.mT - fitted @ diagonals.mT + overlaps
        """(points, groups, groups): the trace of the product of each two."""

    def at(self, points: Array, weights: Array) -> Courses:
        """Return the sums (rows, sums) that have the `weights` (rows, sums, groups), each row at one of the `points` (rows,).

        A unit's errors are added up over the groups before they are squared, which pairs the groups by unit.
        """
        rows = np.arange(len(points))
        errors = self._errors[rows, points]
        change = np.vecdot(weights, self.changes[rows, points, None])
        # Satterthwaite's degrees of freedom, for groups that are equally noisy and for the noise that they are seen to have.
        # A group of few units may be far noisier than it seems, so its noise is taken at an upper bound.
        own_df = np.maximum(ratio(self._traces**2, np.einsum("pgg->pg", self._products)), 1)
        noise = ratio(row_squares(errors), (self._traces * chdtri(own_df, _BOUND) / own_df)[points])
        df = np.minimum(self._df(points, weights**2), self._df(points, weights**2 * noise[:, None]))
        se = np.sqrt(row_squares(weights @ errors))
        return Courses(change, np.where(df > 0, se, np.nan), np.maximum(df, 1))

    def _df(self, points: Array, variances: Array) -> Array:
        """Return (rows, sums), given the variance (rows, sums, groups) with which each group's samples enter each sum."""
        squares = np.vecdot(variances @ self._products[points], variances)
        return ratio(np.vecdot(variances, self._traces[points, None]) ** 2, squares)
