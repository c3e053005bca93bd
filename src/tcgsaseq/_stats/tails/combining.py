"""One p-value from several."""

import numpy as np

from ..arrays import Array


def cauchy_combination(first: Array, second: Array, largest: Array | float = 1 - 1e-6) -> Array:
    """Combine two p-values of any dependence (Liu & Xie 2020). They are capped, as p = 1 would swamp the other."""
    tangents = sum(1 / np.tan(np.pi * np.minimum(p, largest)) for p in (first, second)) / 2
    return np.where(first == second, first, np.arctan2(1, tangents) / np.pi)
