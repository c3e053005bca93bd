"""One p-value from several."""

import numpy as np

from ..arrays import Array
from .mixture import SMALLEST_P

NEARLY_ONE = 1 - 1e-6
_SAYS_NOTHING = 0.9


def cauchy_combination(first: Array, second: Array, largest: Array | float = NEARLY_ONE) -> Array:
    """Combine two p-values of any dependence (Liu & Xie 2020). They are capped, as p = 1 would swamp the other."""
    tangents = sum(1 / np.tan(np.pi * np.minimum(p, largest)) for p in (first, second)) / 2
    return np.where(first == second, first, np.arctan2(1, tangents) / np.pi)


def either(first: Array, second: Array) -> Array:
    """Combine two conservative tests. Their p-values are often near 1, which is then no evidence against the other."""
    return cauchy_combination(first, second, _SAYS_NOTHING)


def simes(pvalues: Array) -> Array:
    """Combine the p-values along the first axis by Simes' rule; NaN counts as 1, unless all are."""
    scaled = np.sort(pvalues, axis=0) * len(pvalues) / np.arange(1, len(pvalues) + 1)[:, None]
    return np.clip(np.fmin.reduce(scaled, axis=0), SMALLEST_P, 1)
