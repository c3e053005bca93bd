"""The upper tail of a weighted sum of chi-square variables, for many sums at once.

With K the cumulant generating function, P(Q > x) = (1/2πi) ∫ exp(K(t) − tx) / t dt along any contour that crosses the real
axis between 0 and the first singularity of K. Crossing at the integrand's saddlepoint leaves nothing to cancel, so the
relative error is the same in the far tail as in the middle. The contour is a hyperbola, and the trapezoid rule in its
natural parameter converges geometrically. Throughout, s = 2t.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, blocks, ratio

SMALLEST_P = 1e-300
"""The smallest p-value that is reported. It is just above the smallest normal floating-point number."""

# Each contour is a step, and a bend relative to the preferred side. A sum goes down this list until halving the step
# changes it by less than `_AGREEMENT`. As convergence is geometric, the error is then about the square of that.
_CONTOURS = ((0.3, 0.35), (0.08, 0.35), (0.04, 0.0), (0.04, -0.35), (0.01, 0.1), (0.01, -0.1), (0.001, 0.0))
_AGREEMENT = 3e-3
"""A tolerance. With the next two it keeps the relative error below 1e-3, which the tests check against mpmath."""
_NEGLIGIBLE = 1e-6
"""A contour is followed until the integrand falls below this share of its value at the saddlepoint."""
_FARTHEST = 80.0
"""A contour that has not converged by this value of its parameter is given up for the next."""


class Mixtures(NamedTuple):
    """One sum Σₗ λₗ χ²(hₗ) in each row. Rows are padded with zero weights."""

    weights: Array
    degrees: Array

    @classmethod
    def of(cls, weights: Array) -> "Mixtures":
        """Give every weight one degree of freedom."""
        return cls(weights, np.ones_like(weights))

    @classmethod
    def stack(cls, parts: Sequence["Mixtures"]) -> "Mixtures":
        """Put mixtures of any lengths under one another."""
        out = np.zeros((2, sum(len(part.weights) for part in parts), max(part.weights.shape[1] for part in parts)))
        start = 0
        for part in parts:
            n_rows, width = part.weights.shape
            out[:, start : start + n_rows, :width] = part
            start += n_rows
        return cls(*out)

    def take(self, rows: Array | slice) -> "Mixtures":
        """Select rows."""
        return Mixtures(self.weights[rows], self.degrees[rows])


def tail(mixtures: Mixtures, thresholds: Array | float = 0.0) -> Array:
    """Return P(Σₗ λₗ χ²(hₗ) ≥ x) for each row of the mixtures, kept within [1e-300, 1]. The thresholds x are (rows,)."""
    n_rows, width = mixtures.weights.shape
    x = np.broadcast_to(np.asarray(thresholds, dtype=float), n_rows)
    return np.concatenate([_tail(mixtures.take(rows), x[rows]) for rows in blocks(n_rows, 4 * width)])


def _tail(mixtures: Mixtures, x: Array) -> Array:
    """Return the tails of one block of rows, by integrating whichever tail is the smaller."""
    # Integrate the smaller tail: the lower one is the upper tail of the negated sum.
    lower = x <= np.vecdot(*mixtures)
    scale = ratio(np.where(lower, -1.0, 1.0), np.abs(mixtures.weights).max(axis=1), 1.0)
    mixtures, x = Mixtures(mixtures.weights * scale[:, None], mixtures.degrees), x * scale
    largest = mixtures.weights.max(axis=1)
    possible = ((largest > 1e-100) & (x < 1e9 * largest)) | ((x < -1e-100) & mixtures.weights.any(axis=1))
    smaller = np.zeros(len(x))
    smaller[possible] = _upper_tail(mixtures.take(possible), x[possible])
    return np.clip(np.where(lower, 1 - smaller, smaller), SMALLEST_P, 1.0)


def saddlepoint(mixtures: Mixtures, x: Array) -> tuple[Array, Array]:
    """Return the s > 0 that minimises the integrand, and the integrand's width there.

    Each row needs a positive weight or a negative threshold.
    """
    weights, degrees = mixtures
    largest = weights.max(axis=1)
    # Without a positive weight the slope is positive beyond (Σh + 2) / |x|, which then takes the singularity's place.
    limit = ratio(2 * (np.abs(degrees).sum(axis=1) + 2), -x, np.inf)
    limit = np.minimum(limit, ratio(1.0, largest, np.inf))
    # Newton's method on the logit of s / limit, with the slope's rising and falling parts compared on the log scale.
    # Both are then nearly linear, however close the root is to either end.
    positive, negative = np.maximum(weights, 0), np.minimum(weights, 0)
    logit = np.zeros(len(x))
    low, high = np.full(len(x), -260.0), np.full(len(x), 30.0)
    for _ in range(100):
        s = limit / (1 + np.exp(-logit))
        inverse = 1 / (1 - s[:, None] * weights)
        weighted = degrees * inverse
        rising = np.vecdot(weighted, positive) + np.maximum(-x, 0)
        falling = 2 / s + np.maximum(x, 0) - np.vecdot(weighted, negative)
        weighted *= inverse
        weighted *= weights
        rising_slope, falling_slope = np.vecdot(weighted, positive), np.vecdot(weighted, negative) + 2 / s**2
        width = np.sqrt(2 / (rising_slope + falling_slope))
        unsettled = np.abs(rising - falling) * width > 0.05
        if not unsettled.any():
            break
        low, high = np.where(rising < falling, logit, low), np.where(rising < falling, high, logit)
        slope = (rising_slope / rising + falling_slope / falling) * s * (1 - s / limit)
        step = logit - np.log(rising / falling) / slope
        logit = np.where(unsettled, np.where((step > low) & (step < high), step, (low + high) / 2), logit)
    return s, width


def _upper_tail(mixtures: Mixtures, x: Array) -> Array:
    """Return the upper tails (rows,) by integrating through the saddlepoint, along one contour after another."""
    if len(x) == 0:
        return x
    s, width = saddlepoint(mixtures, x)
    factors = 1 - s[:, None] * mixtures.weights
    peak = np.exp(-(np.vecdot(mixtures.degrees, np.log(factors)) + s * x) / 2) * width / s
    # Measured from the saddlepoint in units of the width, the pole at 0 is one more factor, of two degrees of freedom.
    slopes = np.column_stack([mixtures.weights / factors, -1 / s]) * width[:, None]
    tilted = Mixtures(slopes, np.column_stack([mixtures.degrees, np.full(len(x), 2.0)]))
    side = np.sign(np.where(x != 0, x, np.vecdot(tilted.degrees, slopes * slopes * slopes)))
    integral = np.zeros(len(x))
    pending = np.flatnonzero(peak > 0)
    for step, bend in _CONTOURS:
        fine, coarse = _trapezoid(tilted.take(pending), (x * width)[pending], side[pending] * bend, step)
        integral[pending] = fine
        pending = pending[~(np.abs(fine - coarse) < _AGREEMENT * fine)]
        if pending.size == 0:
            return peak * integral / np.pi
    raise ArithmeticError("The integral for a p-value did not converge. Please report this, with the design.")


def _trapezoid(tilted: Mixtures, x: Array, bend: Array, step: float) -> tuple[Array, Array]:
    """Integrate along z = bend (cosh u − 1) + i sinh u, with the step and with twice the step; NaN if it diverges."""
    fine, coarse = np.full(len(x), step / 2), np.full(len(x), step)
    active = np.arange(len(x))
    n_nodes = 4 * int(np.clip(0.2 / step, 1, 8))
    for first in range(1, int(_FARTHEST / step), n_nodes):
        if active.size == 0:
            break
        u = step * np.arange(first, first + n_nodes)
        slopes, degrees = tilted.take(active)
        across, up = bend[active, None] * (np.cosh(u) - 1), np.sinh(u)
        real = 1 - across[:, :, None] * slopes[:, None]
        imaginary = up[:, None] * slopes[:, None]
        angle = np.vecdot(np.arctan2(imaginary, real), degrees[:, None]) / 2 - up * x[active, None] / 2
        real *= real
        real += np.square(imaginary, out=imaginary)
        log_size = -np.vecdot(np.log(real, out=real), degrees[:, None]) / 4 - across * x[active, None] / 2
        size = np.exp(np.minimum(log_size, 50))
        terms = step * size * (np.cos(angle) * np.cosh(u) + np.sin(angle) * bend[active, None] * up)
        fine[active] += terms.sum(axis=1)
        coarse[active] += 2 * terms[:, 1::2].sum(axis=1)
        diverged = log_size.max(axis=1) > 3
        fine[active[diverged]] = np.nan
        active = active[~diverged & (size[:, -1] * np.cosh(u[-1]) > _NEGLIGIBLE)]
    fine[active] = np.nan
    return fine, coarse
