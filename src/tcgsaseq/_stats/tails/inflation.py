"""The tail of a set's mean gene score, where the variance of the whole set may by chance be inflated by a factor λ."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import gammaincc

from ..arrays import Array
from .sums import Gamma, ScaledF

_MAX_LOG_INFLATION = np.log(1000)
"""λ is taken to be at most 1,000. By then nearly every gene of the set has the highest score, so more changes nothing."""
LOG_INFLATION = _MAX_LOG_INFLATION * (1 - np.cos(np.linspace(0, np.pi, 9))) / 2
"""The Chebyshev points in log λ at which the scores' moments are computed. A polynomial interpolates between them."""
_FINE_GRID = np.append(0, np.geomspace(1e-3, _MAX_LOG_INFLATION, 400))
"""A tolerance: the points in log λ at which that polynomial is tabulated, by a product with `_INTERPOLATION`."""
_INTERPOLATION = np.linalg.solve(
    *(chebvander(2 * logs / _MAX_LOG_INFLATION - 1, len(LOG_INFLATION) - 1).T for logs in (LOG_INFLATION, _FINE_GRID))
)
_COARSE = slice(None, None, 10)
"""A speed setting: every tenth of those points is enough to find where the integrand matters."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
"""A tolerance: the Gauss-Legendre rule for the integral over log λ."""
_NEGLIGIBLE = 8.0
"""A tolerance: the integral leaves out what lies below e⁻⁸ of the integrand's peak."""
_LEAST_VARIANCE = 1e-4
"""A tolerance, which keeps the interpolated moments positive."""


def independent_tail(total: Array, mean: Array, variance: Array) -> Array:
    """Return the probability that a sum of independent gene scores reaches `total`.

    The sum is taken to be a gamma variable with this mean and variance. All arguments have one shape.
    """
    rate = mean / np.maximum(variance, _LEAST_VARIANCE**2)
    return gammaincc(mean * rate, total * rate)


def inflated_tail(
    observed: Array, spread: Array, scale: Array, df: Array, error_df: Array, means: Array, variances: Array
) -> Array:
    """Return the tail (sets,) of the `observed` mean scores, averaged over λ ~ scale · F(df, error_df).

    λ is kept between 1 and 1,000. One gene's score has these `means` and `variances` at `LOG_INFLATION`. The other
    arguments have shape (sets,), and `spread` turns one gene's variance into that of the set's mean.
    """
    means, variances = np.maximum(np.array([means, variances]) @ _INTERPOLATION, _LEAST_VARIANCE)
    observed, spread = observed[:, None], spread[:, None]
    inflation = ScaledF(scale[:, None], df[:, None] / 2, error_df[:, None] / 2)

    def scores_at(logs: Array) -> Gamma:
        mean = np.interp(logs, _FINE_GRID, means)
        return Gamma(mean, mean**2 / np.interp(logs, _FINE_GRID, variances) / spread)

    # Find where the integrand matters, with Chernoff's bound for the tail, and where the tail is not yet 1.
    grid = _FINE_GRID[_COARSE]
    scores = scores_at(grid)
    distance, below = scores.kernel(observed), observed < scores.mean
    rough = inflation.kernel(np.exp(grid)) + np.where(below, 0, distance)
    matters = rough > rough.max(axis=1, keepdims=True) - _NEGLIGIBLE
    first = np.argmax(matters, axis=1)
    last = np.max(np.arange(len(grid)) * (matters & ~(below & (distance < -_NEGLIGIBLE))), axis=1)
    low, high = grid[np.maximum(first - 1, 0), None], grid[np.clip(last + 1, first, len(grid) - 1), None]

    logs = low + (high - low) * (_NODES + 1) / 2
    tails = scores_at(np.hstack([low, logs, high])).tail(observed)
    beyond_low, beyond_high = inflation.tail(np.exp(np.hstack([low, high]))).T
    densities = np.exp(inflation.kernel(np.exp(logs)) + inflation.log_peak()) * _WEIGHTS * (high - low) / 2
    return (1 - beyond_low) * tails[:, 0] + np.vecdot(densities, tails[:, 1:-1]) + beyond_high * tails[:, -1]
