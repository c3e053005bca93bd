"""The weights of the reported changes: equal, outliers aside.

The test's sample weights would bias them. A subject who responds strongly in many genes looks noisy, and would count least.
"""

import numpy as np

from ..arrays import Array
from ..model.linear import Subjects

OUTLYING = 16
"""An outlier has over this many times the variance of the median sample."""
_COMMON_SHARE, _FEWEST_COMMON = 0.1, 3
"""Noise that this share of the subjects reach, and at least so many, is common: it is how responders look."""
_FAR = 8
"""Common noise matters from this many times the median's, and an outlier must then have this many times more again."""


def are_very_noisy(weights: Array) -> Array:
    """Mark the samples that are outliers, unless they are common."""
    return weights < np.median(weights) / OUTLYING


def equal_but_for_outliers(weights: Array, subjects: Subjects) -> Array:
    """Return 1 for each sample, and for an outlier its weight in the test relative to the median."""
    lowest = np.sort(np.minimum.reduceat(weights, subjects.starts))
    common = lowest[min(max(int(np.ceil(_COMMON_SHARE * subjects.n)), _FEWEST_COMMON), subjects.n) - 1]
    median, outlying = np.median(weights), are_very_noisy(weights)
    if common < median / _FAR:
        outlying &= weights < common / _FAR
    return np.where(outlying, weights / median, 1.0)
