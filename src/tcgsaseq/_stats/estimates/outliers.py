"""The sample weights of the reported changes, which are equal for all samples but outliers.

The test's own weights would bias the changes: a subject who responds strongly in many genes looks noisy, and would
count least. The constants are judgements, which "Intervals" in docs/studies.md measures.
"""

import numpy as np

from ..arrays import Array
from ..model.linear import Subjects

OUTLYING = 16
"""An outlier has over this many times the variance of the median sample."""
_COMMON_SHARE, _FEWEST_COMMON = 0.1, 3
"""Noise is common if this share of the subjects reach it, and at least three. It is then taken for a response."""
_COMMON_RATIO = 8
"""Common noise matters once it is this many times the median's. An outlier must then exceed it by the same factor."""


def are_very_noisy(weights: Array) -> Array:
    """Mark the samples whose weights (N,) give them over `OUTLYING` times the median variance."""
    return weights < np.median(weights) / OUTLYING


def equal_but_for_outliers(weights: Array, subjects: Subjects) -> Array:
    """Return a weight (N,) of 1 for each sample, and for an outlier its weight in the test relative to the median."""
    lowest = np.sort(np.minimum.reduceat(weights, subjects.starts))
    common = lowest[min(max(int(np.ceil(_COMMON_SHARE * subjects.n)), _FEWEST_COMMON), subjects.n) - 1]
    median, outlying = np.median(weights), are_very_noisy(weights)
    if common < median / _COMMON_RATIO:
        outlying &= weights < common / _COMMON_RATIO
    return np.where(outlying, weights / median, 1.0)
