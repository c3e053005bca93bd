"""Tails of sums of two independent variables, by the trapezoid rule, for many sums at once."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit, fdtrc, gammaincc, gammaln, ndtr

from ..arrays import Array

_NODES = 24
"""A tolerance: the nodes of the trapezoid rule. The tests hold it and the next two to adaptive quadrature."""
_NEGLIGIBLE = 11.0
"""An integral leaves out what lies below e⁻¹¹ of the integrand's peak."""
_WIDEST = 14.0
"""The logit of a variable's share of the sum is first sought within this distance of 0."""


@dataclass(frozen=True)
class Gamma:
    """Gamma variables. Each parameter has shape (sums, 1)."""

    mean: Array
    shape: Array

    def kernel(self, x: Array) -> Array:
        """Return the log density of log x, less its peak."""
        scaled = x / self.mean
        return self.shape * (np.log(scaled) + 1 - scaled)

    def log_peak(self) -> Array:
        """Return the log density of log x at its peak."""
        return self.shape * (np.log(self.shape) - 1) - gammaln(self.shape)

    def tail(self, x: Array) -> Array:
        """Return P(X ≥ x)."""
        return gammaincc(self.shape, self.shape * x / self.mean)


@dataclass(frozen=True)
class ScaledF:
    """Variables that are `mean` times F(2a, 2b). Each parameter has shape (sums, 1)."""

    mean: Array
    a: Array
    b: Array

    def kernel(self, x: Array) -> Array:
        """Return the log density of log x, less its peak."""
        scaled, both = x / self.mean, self.a + self.b
        return self.a * np.log(scaled) - both * np.log((self.a * scaled + self.b) / both)

    def log_peak(self) -> Array:
        """Return the log density of log x at its peak."""
        both = self.a + self.b
        return self.a * np.log(self.a / both) + self.b * np.log(self.b / both) - betaln(self.a, self.b)

    def tail(self, x: Array) -> Array:
        """Return P(X ≥ x)."""
        return fdtrc(2 * self.a, 2 * self.b, x / self.mean)


def f_plus_gamma(q: Array, scale: Array, df: Array, error_df: Array, mean: Array, variance: Array) -> Array:
    """Return P(scale · F(df, error_df) + Γ ≥ q), where Γ is a gamma variable of that mean and variance. All are (sums,)."""
    out, f_is_narrow = np.empty(len(q)), 2 * scale**2 * (1 / df + 1 / error_df) < variance
    for rows, step in ((f_is_narrow, 1), (~f_is_narrow, -1)):
        noise = ScaledF(scale[rows, None], df[rows, None] / 2, error_df[rows, None] / 2)
        pair = (noise, Gamma(mean[rows, None], (mean**2 / variance)[rows, None]))[::step]
        out[rows] = _sum_tail(q[rows, None], pair[0], pair[1])
    return np.minimum(out, 1)


def _sum_tail(q: Array, narrow: Gamma | ScaledF, wide: Gamma | ScaledF) -> Array:
    """Integrate the narrow variable's density against the wide one's tail, over the logit of its share of q."""
    low, high, unit = np.full(q.shape, -_WIDEST), np.full(q.shape, _WIDEST), np.linspace(0, 1, _NODES)
    for _ in range(2):  # close in on the peak, with Chernoff's bound in place of the tail
        rest = expit(-(low + (high - low) * unit))
        rough = narrow.kernel(q * (1 - rest)) + np.log(rest) + wide.kernel(np.maximum(q * rest, wide.mean))
        matters = rough > rough.max(axis=1, keepdims=True) - _NEGLIGIBLE
        first, last = np.argmax(matters, axis=1), _NODES - 1 - np.argmax(matters[:, ::-1], axis=1)
        low, high = (low + (high - low) * unit[np.clip(k, 0, _NODES - 1), None] for k in (first - 1, last + 1))
    rest, alone = expit(-(low + (high - low) * unit)), wide.tail(q)
    # Taking out what the wide one reaches alone removes the pole that the density may have at 0.
    terms = np.exp(narrow.kernel(q * (1 - rest)) + narrow.log_peak()) * rest * (wide.tail(q * rest) - alone)
    return (alone + (1 - alone) * narrow.tail(q) + terms.sum(axis=1, keepdims=True) * (high - low) * unit[1])[:, 0]


def normal_plus_t(x: Array, normal_variance: Array, t_scale_squared: Array, df: Array) -> Array:
    """Return P(|√v Z + √s t(df)| ≥ |x|), for a standard normal Z and the variance v and squared scale s. All are (sums,).

    It integrates over the logarithm of the t variable's denominator.
    """
    x, v, s, half = np.abs(x)[:, None], normal_variance[:, None], t_scale_squared[:, None], df[:, None] / 2
    reach = np.sqrt(2 * _NEGLIGIBLE / half)
    low = -np.log1p(x**2 / (2 * half * s)) - reach - _NEGLIGIBLE / half
    high = np.log1p(reach + reach**2 / 2)
    logs = low + (high - low) * np.linspace(0, 1, 4 * _NODES)
    density = np.exp(Gamma(np.ones_like(half), half).kernel(np.exp(logs)))
    return np.vecdot(density, 2 * ndtr(-x / np.sqrt(v + s * np.exp(-logs)))) / density.sum(axis=1)
