"""The false change that unequal depth gives to genes with few counts: "Shallow visits" in docs/method.md."""

from functools import cache

import numpy as np
from scipy.special import gammaln

from ..arrays import Array, ratio, row_squares
from ..model.linear import Regression

_LOG_COUNTS = np.linspace(-12, 5, 171)
"""A tolerance: the bias is tabulated at these log2 expected counts. Above 32 counts it is under 1e-4."""
_MOST_COUNTS = 100
_MOST_EXCESS = 3
"""A judgement: no gene counts as more than threefold, so that a few cannot decide for all."""


@cache
def _biases() -> Array:
    """Return the expected log2(count + 0.5) of a Poisson count, less the log2 of its mean, at `_LOG_COUNTS`."""
    counts, means = np.arange(_MOST_COUNTS), np.exp2(_LOG_COUNTS)[:, None]
    return np.exp(counts * np.log(means) - means - gammaln(counts + 1)) @ np.log2(counts + 0.5) - _LOG_COUNTS


class DepthBias:
    """By what share depth alone is expected to raise the mean gene's statistic above its noise.

    Each gene of the `regression` is taken to have the same share of every library, which its `counts` give. Only a count
    that is expected to be near 0 is biased.
    """

    def __init__(self, regression: Regression, counts: Array, library_sizes: Array) -> None:
        self._fit, self._shares = regression.common, np.nansum(counts, axis=1) / library_sizes.sum()
        fit, residuals = regression(slice(None))
        self._noise = ratio(row_squares(fit.without_tested(residuals)), fit.df - fit.tested_rank)

    def _drift(self, library_sizes: Array) -> Array:
        """Return the bias (genes, K) along the tested columns, in each gene's standard errors."""
        logs = np.log2(np.maximum(np.outer(self._shares, library_sizes), 2 ** _LOG_COUNTS[0]))
        return ratio(np.interp(logs, _LOG_COUNTS, _biases()) @ self._fit.tested[0].T, np.sqrt(self._noise)[:, None])

    def overall(self, library_sizes: Array) -> float:
        """Return that share for the whole test, if the samples had these sizes."""
        return float(np.minimum(np.square(self._drift(library_sizes)).mean(axis=1), _MOST_EXCESS).mean())

    def along(self, library_sizes: Array, changes: Array) -> Array:
        """Return it for each of the contrasts (points, K) on its own."""
        directions = changes @ self._fit.to_coefficients[0].T
        squares = ratio(np.square(self._drift(library_sizes) @ directions.T), row_squares(directions))
        return np.minimum(squares, _MOST_EXCESS).mean(axis=0)
