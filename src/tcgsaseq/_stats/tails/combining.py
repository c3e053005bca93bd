"""One p-value from several."""

import numpy as np

from ..arrays import Array
from .mixture import SMALLEST_P

NEARLY_ONE = 1 - 1e-6
"""A tolerance: the cap on a p-value that keeps its tangent finite."""
_CONSERVATIVE_CAP = 0.9
"""A judgement: a conservative test's p-value above this counts as this. "Level" in docs/studies.md measures the result."""


def cauchy_combination(first: Array, second: Array, largest: Array | float = NEARLY_ONE) -> Array:
    """Combine two arrays of p-values of any dependence, by the Cauchy rule of Liu & Xie (2020).

    They are capped at `largest`, since a p-value of 1 would outweigh any evidence in the other.
    """
    tangents = sum(1 / np.tan(np.pi * np.minimum(p, largest)) for p in (first, second)) / 2
    return np.where(first == second, first, np.arctan2(1, tangents) / np.pi)


def combine_conservative(first: Array, second: Array) -> Array:
    """Combine two conservative tests. A p-value near 1 is usual for them, and is no evidence against the other test."""
    return cauchy_combination(first, second, _CONSERVATIVE_CAP)


def simes(pvalues: Array) -> Array:
    """Combine p-values (tests, sets) by Simes' rule (1986), giving (sets,). NaN counts as 1, unless all of a set's are."""
    scaled = np.sort(pvalues, axis=0) * len(pvalues) / np.arange(1, len(pvalues) + 1)[:, None]
    return np.clip(np.fmin.reduce(scaled, axis=0), SMALLEST_P, 1)


def weighted_simes(first: Array, second: Array, share: float) -> Array:
    """Combine two arrays of p-values by Simes' rule, with this `share` of the level for the first. NaN counts as 1.

    The result is the smallest of p₁ / share, p₂ / (1 − share) and the larger p-value (Benjamini & Hochberg 1997).
    """
    first, second = np.nan_to_num(first, nan=1), np.nan_to_num(second, nan=1)
    return np.minimum(np.minimum(first / share, second / (1 - share)), np.maximum(first, second))
