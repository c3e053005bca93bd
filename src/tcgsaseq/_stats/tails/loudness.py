"""The tail of a set's mean gene score, where the set may by chance be λ times as loud as its genes' noise says."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import gammaincc

from ..arrays import Array
from .sums import Gamma, ScaledF

_LOUDEST = np.log(1000)
LOG_LOUDNESS = _LOUDEST * (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
"""Chebyshev's points in log λ, through which a polynomial follows the scores' moments."""
_FINE = np.append(0, np.geomspace(1e-3, _LOUDEST, 400))
_INTERPOLATION = np.linalg.solve(
    *(chebvander(2 * logs / _LOUDEST - 1, len(LOG_LOUDNESS) - 1).T for logs in (LOG_LOUDNESS, _FINE))
)
_COARSE = slice(None, None, 10)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_NEGLIGIBLE = 8.0
"""How far the logarithm of the integrand must fall below its peak."""
_LEAST_VARIANCE = 1e-4


def plain_tail(total: Array, mean: Array, variance: Array) -> Array:
    """Return the tail of a sum of gene scores under the gamma distribution, as if the genes were independent draws."""
    rate = mean / np.maximum(variance, _LEAST_VARIANCE**2)
    return gammaincc(mean * rate, total * rate)


def loudness_tail(
    observed: Array, spread: Array, scale: Array, df: Array, error_df: Array, means: Array, variances: Array
) -> Array:
    """Average the plain tail of the `observed` mean scores over λ ~ scale · F(df, error_df), taken within 1 and 1,000.

    One gene's score has these `means` and `variances` at `LOG_LOUDNESS`; `spread` turns its variance into the mean's.
    """
    means, variances = np.maximum(np.array([means, variances]) @ _INTERPOLATION, _LEAST_VARIANCE)
    observed, spread, loudness = (
        observed[:, None],
        spread[:, None],
        ScaledF(scale[:, None], df[:, None] / 2, error_df[:, None] / 2),
    )

    def scores_at(logs: Array) -> Gamma:
        mean = np.interp(logs, _FINE, means)
        return Gamma(mean, mean**2 / np.interp(logs, _FINE, variances) / spread)

    # Find where the integrand matters, with Chernoff's bound for the tail, and where the tail is not yet 1.
    grid = _FINE[_COARSE]
    scores = scores_at(grid)
    distance, below = scores.kernel(observed), observed < scores.mean
    rough = loudness.kernel(np.exp(grid)) + np.where(below, 0, distance)
    matters = rough > rough.max(axis=1, keepdims=True) - _NEGLIGIBLE
    first = np.argmax(matters, axis=1)
    last = np.max(np.arange(len(grid)) * (matters & ~(below & (distance < -_NEGLIGIBLE))), axis=1)
    low, high = grid[np.maximum(first - 1, 0), None], grid[np.clip(last + 1, first, len(grid) - 1), None]

    logs = low + (high - low) * (_NODES + 1) / 2
    tails = scores_at(np.hstack([low, logs, high])).tail(observed)
    beyond_low, beyond_high = loudness.tail(np.exp(np.hstack([low, high]))).T
    densities = np.exp(loudness.kernel(np.exp(logs)) + loudness.log_peak()) * _WEIGHTS * (high - low) / 2
    return (1 - beyond_low) * tails[:, 0] + np.vecdot(densities, tails[:, 1:-1]) + beyond_high * tails[:, -1]
