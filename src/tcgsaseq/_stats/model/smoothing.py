"""Local linear regression of variance on mean, on a fine grid."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, ratio

GRID = np.linspace(0.0, 1.0, 1025)
"""A tolerance: the trend is computed at these values of z. A thousand cells are far finer than any useful bandwidth."""
FEWEST_POINTS = 10
"""A judgement: fewer points than this cannot show a curve, so their trend is their mean."""

# Each kernel, and its standard deviation. Kernels are stretched so that the bandwidth is always that deviation.
KERNELS: dict[str, tuple[Callable[[Array], Array], float]] = {
    "gaussian": (lambda u: np.exp(-u * u / 2) * (np.abs(u) < 8), 1.0),
    "epanechnikov": (lambda u: np.maximum(1 - u * u, 0), 5**-0.5),
    "biweight": (lambda u: np.maximum(1 - u * u, 0) ** 2, 7**-0.5),
    "tricube": (lambda u: np.maximum(1 - np.abs(u) ** 3, 0) ** 3, (35 / 243) ** 0.5),
    "triangular": (lambda u: np.maximum(1 - np.abs(u), 0), 6**-0.5),
    "rectangular": (lambda u: (np.abs(u) <= 1).astype(float), 3**-0.5),
}


@dataclass(frozen=True)
class Smoother:
    """How the mean-variance trend is smoothed."""

    kernel: str = "gaussian"
    bandwidth: float | str = "rule"
    span: float = 0.5


@dataclass(frozen=True)
class UnitScale:
    """Maps means to z in (0, 1): the normal distribution function of the standardised mean."""

    centre: float
    spread: float

    def __call__(self, means: Array) -> Array:
        """Return z."""
        return ndtr((means - self.centre) / (self.spread or np.inf))


def _cells(z: Array) -> tuple[Array, Array]:
    """Return the grid point to the left of each z, and how far z lies towards the next, from 0 to 1."""
    position = z * (len(GRID) - 1)
    left = np.minimum(position.astype(np.intp), len(GRID) - 2)
    return left, position - left


def bin_points(z: Array, values: Array) -> Array:
    """Share each point between its two grid neighbours; return their counts, sums and sums of squares (3, grid)."""
    left, share = _cells(z)
    moments, size = (1.0, values, values * values), len(GRID)
    to_left = [np.bincount(left, (1 - share) * moment, size) for moment in moments]
    return np.add(to_left, [np.bincount(left + 1, share * moment, size) for moment in moments])


def interpolate(curve: Array, z: Array) -> Array:
    """Return a curve on the grid at each z, by linear interpolation."""
    left, share = _cells(z)
    return curve[left] + share * np.diff(curve)[left]


def rule_of_thumb(spread: float, interquartile: float, n_points: float) -> float:
    """Return the bandwidth of Silverman's rule (1986), for points with this standard deviation and interquartile range."""
    return 1.06 * (min(spread, interquartile / 1.34) or spread) * n_points**-0.2


def local_linear(bins: Array, smoother: Smoother, rule: float) -> tuple[Array, float]:
    """Return a positive curve on the grid through the points of `bin_points`, and the bandwidth that was used."""
    if bins[0].sum() < FEWEST_POINTS - 0.5 or bins[1].sum() <= 0:
        return np.full(len(GRID), bins[1].sum() / bins[0].sum() or 1.0), np.inf
    if smoother.bandwidth == "cv":
        candidates = np.geomspace(0.004, 1.0, 25)
        bandwidth = candidates[np.argmin([_left_out_error(bins, smoother.kernel, h) for h in candidates])]
    else:
        bandwidth = rule if smoother.bandwidth == "rule" else smoother.bandwidth
    bandwidth = max(float(bandwidth), GRID[1])
    return _smooth(bins, smoother.kernel, bandwidth)[0], bandwidth


def _smooth(bins: Array, kernel: str, bandwidth: float) -> tuple[Array, Array]:
    """Return the fit at each grid point, and the weight that a point there has in its own fit."""
    shape, deviation = KERNELS[kernel]
    offsets = np.concatenate([-GRID[:0:-1], GRID])
    window = shape(offsets * deviation / bandwidth)
    s0, s1, s2 = (np.correlate(window * offsets**power, bins[0], "valid")[::-1] for power in range(3))
    t0, t1 = (np.correlate(window * offsets**power, bins[1], "valid")[::-1] for power in range(2))
    overall = bins[1].sum() / bins[0].sum()
    local_mean = ratio(t0, s0, overall)
    determinant = s0 * s2 - s1 * s1
    has_slope = determinant > 1e-9 * s0 * s2
    line = np.where(has_slope, ratio(s2 * t0 - s1 * t1, determinant), local_mean)
    # A line can dip below zero at the ends, where a local mean cannot.
    fit = np.maximum(line, np.maximum(local_mean / 10, overall * 1e-6))
    return fit, np.where(has_slope, ratio(s2, determinant), ratio(1.0, s0))


def _left_out_error(bins: Array, kernel: str, bandwidth: float) -> float:
    """Return the sum of squared leave-one-out errors."""
    fit, own = _smooth(bins, kernel, bandwidth)
    counts, sums, squares = bins
    used = counts > 0
    if own[used].max() >= 1:
        return np.inf
    return float(np.sum((squares - 2 * fit * sums + counts * fit**2)[used] / (1 - own[used]) ** 2))
