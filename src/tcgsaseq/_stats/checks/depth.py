"""The false change that unequal depth gives to genes with few counts: "Shallow visits" in docs/method.md."""

from functools import cache

import numpy as np
from scipy.special import gammaln

from ..arrays import Array, ratio, row_squares
from ..model.linear import Regression

_LOG_COUNTS = np.linspace(-12, 5, 171)
"""A tolerance: the bias is tabulated at these log2 expected counts. Above 32 counts it is under 1e-4."""
_MOST_COUNTS = 100


@cache
def _biases() -> Array:
    """Return the expected log2(count + 0.5) of a Poisson count, less the log2 of its mean, at `_LOG_COUNTS`."""
    counts, means = np.arange(_MOST_COUNTS), np.exp2(_LOG_COUNTS)[:, None]
    return np.exp(counts * np.log(means) - means - gammaln(counts + 1)) @ np.log2(counts + 0.5) - _LOG_COUNTS


def false_change(regression: Regression, counts: Array, library_sizes: Array) -> Array:
    """Return the share (genes,) by which depth alone is expected to raise each gene's statistic above its noise.

    Each gene is taken to have the same share of every library. Only a count that is expected to be near 0 is biased.
    """
    expected = np.outer(np.nansum(counts, axis=1) / library_sizes.sum(), library_sizes)
    logs = np.log2(np.maximum(expected, 2 ** _LOG_COUNTS[0]))
    drift = (np.interp(logs, _LOG_COUNTS, _biases()) * regression.common.root) @ regression.common.tested[0].T
    fit, residuals = regression(slice(None))
    noise = ratio(row_squares(fit.without_tested(residuals)), fit.df - fit.tested_rank)
    return ratio(row_squares(drift) / drift.shape[1], noise)
