"""Whether the levels of a grouping share noise that a test takes for independent: "Shared noise" in docs/method.md.

A *pattern* Z (N, columns) has a column for each level, or for each level and tested column. Noise that follows it adds
θZZᵀ to the samples' covariance, and θ is found by equating the squared sums of residuals to their expectations.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import betainc, gammaln

from ..arrays import Array, ratio, row_squares
from ..model.linear import Regression
from ..model.sphericity import effective_dimensions, huynh_feldt
from ..model.subjects import Subjects, varies_within
from ..sets import small_gram

_MOST_COLUMNS = 12
"""A speed setting: of more tested columns than this, only so many are followed."""
_LEAST_DF = 0.5
"""A pattern that keeps less than half a degree of freedom in the residuals says nothing."""
_MOST_EFFECTIVE_GENES, _FEWEST_ARRANGEMENTS = 30, 100
"""Real genes are worth at most 30 independent ones, and a grouping of units must be one of at least 100 like it.

Among fewer, some units resemble each other by chance. Both are judgements, which "Shared noise" in docs/studies.md measures.
"""


@dataclass(frozen=True)
class _Pattern:
    """A pattern, after the model is projected out of it. That is `centred` less its part `along` the covariates."""

    centred: sparse.csc_array
    along: Array
    sums: Array
    """(genes, columns): the genes' residuals, summed by the pattern."""
    leak: float
    """‖fZ‖²: what θ = 1 adds to the variance of the tested effect."""

    @property
    def trace(self) -> float:
        """What `squares` is expected to be for independent samples."""
        return float(np.square(self.centred.data).sum() - np.square(self.along).sum())

    @property
    def squares(self) -> float:
        """The squared sums, averaged over the genes."""
        return float(row_squares(self.sums).mean())

    def overlap(self, other: "_Pattern") -> float:
        """Return what θ = 1 in another pattern adds to this one's `squares`."""
        both = self.centred.T @ other.centred
        fitted = np.sum((self.along @ self.along.T) * (other.along @ other.along.T))
        return float(np.square(both.data).sum() - 2 * np.sum(self.along.T * (both @ other.along.T)) + fitted)


class Sharing(NamedTuple):
    """What the levels of a grouping share."""

    inflation: float = 1.0
    """The true variance of the tested effect over that which the test sees. For m units to a level it is 1 + (m − 1)ρ."""
    pvalue: float = 1.0


class SharedNoise:
    """The residuals of a few hundred genes, under a `regression` whose covariates hold all that is modelled.

    `tested` (K, N) is the weighted orthonormal basis of the test.
    """

    def __init__(self, regression: Regression, tested: Array) -> None:
        fit, self._units = regression.common, regression.model.units
        residuals = regression(slice(None))[1]
        self._residuals = residuals * np.sqrt(ratio(float(fit.df[0]), row_squares(residuals)))[:, None]
        self._covariates, self._root, self._tested = fit.covariates[0], fit.root, tested[:_MOST_COLUMNS]
        self._levels = _by_level(regression.model.subjects.codes, fit.levels) if regression.model.absorbed else None
        self._of_units = self._pattern(self._units.codes, self._tested)

    def _pattern(self, codes: Array, rows: Array) -> _Pattern:
        columns = _by_level(codes, rows)
        centred = columns if self._levels is None else columns - self._levels @ (self._levels.T @ columns)
        leak = float(np.square(self._tested @ columns).sum())
        return _Pattern(centred, self._covariates @ columns, self._residuals @ columns, leak)

    def measure(self, codes: Array, *, in_change: bool) -> Sharing:
        """Measure what samples of one level share beyond their unit: their mean, or `in_change` their tested effect."""
        rows, units = self._tested if in_change else self._root, self._of_units
        cells = np.unique(self._units.codes * (codes.max() + 1) + codes, return_inverse=True)[1]
        if cells.max() + 1 == self._units.n and _log_arrangements(codes[self._units.starts]) < np.log(
            _FEWEST_ARRANGEMENTS
        ):
            return Sharing()
        levels, own = self._pattern(codes, rows), self._pattern(cells, rows)
        if min(levels.trace, own.trace, units.trace) <= 1e-9 * np.square(rows).sum() or not units.squares:
            return Sharing()
        moments = np.array([[first.overlap(second) for second in (levels, own)] for first in (levels, own)])
        df, all_df = levels.trace**2 / moments[0, 0], own.trace**2 / moments[1, 1]
        if all_df - df < _LEAST_DF or np.linalg.det(moments) <= 1e-9 * moments[0, 0] * moments[1, 1]:
            return Sharing()
        theta = max(np.linalg.solve(moments, [levels.squares, own.squares])[0], 0)
        per_unit = len(self._tested) / units.trace
        inflation = 1 + theta * (levels.leak - per_unit * units.overlap(levels)) / (per_unit * units.squares)
        share = (levels.squares / levels.trace * df) / (own.squares / own.trace * all_df)
        genes = _effective_genes(own.sums, all_df)
        return Sharing(
            float(inflation), float(betainc((all_df - df) * genes / 2, df * genes / 2, np.clip(1 - share, 0, 1)))
        )


def _by_level(codes: Array, rows: Array) -> sparse.csc_array:
    """Return the pattern (N, levels · k) that has a copy of the rows (k, N) for each level, and 0 outside that level."""
    k, n_samples = rows.shape
    places = np.tile(np.arange(n_samples), k), (codes * k + np.arange(k)[:, None]).ravel()
    return sparse.csc_array((rows.ravel(), places), (n_samples, (codes.max() + 1) * k))


def _log_arrangements(codes: Array) -> float:
    """Return the logarithm of the number of ways to deal the units into groups of the sizes that these codes (n,) give."""
    sizes = np.bincount(codes)
    return float(gammaln(len(codes) + 1) - gammaln(sizes + 1).sum() - gammaln(np.bincount(sizes) + 1).sum())


def _effective_genes(values: Array, df: float) -> float:
    """Return how many independent genes are as informative as these (genes, columns)."""
    corrected = huynh_feldt(effective_dimensions(small_gram(values[None])[0]), df)
    return float(np.clip(corrected, 1, min(len(values), _MOST_EFFECTIVE_GENES)))


def variance_share(values: Array, codes: Array, subjects: Subjects | None) -> float:
    """Return the mean share of the genes' variance (genes, N) that lies between levels, less what chance puts there.

    Levels that change within `subjects` are compared within them.
    """
    centred, counts = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True)), np.bincount(codes)
    totals, df = row_squares(centred), len(codes) - len(counts)
    if subjects is not None and varies_within(1.0 * codes[None], subjects)[0] and df >= subjects.n:
        centred, df = subjects.demean(centred), df - subjects.n + 1
    between = np.square(centred @ _by_level(codes, np.ones((1, len(codes))))) @ (1 / counts)
    by_chance = (row_squares(centred) - between) * (len(counts) - 1) / df
    return float(np.clip(ratio(between - by_chance, totals).mean(), 0, 1))
