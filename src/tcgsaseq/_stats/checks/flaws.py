"""Samples that are of another sex than their subject's others, or far poorer than the study's."""

import numpy as np

from ..arrays import Array
from ..model.linear import Subjects
from .identity import list_samples

_SEXES_APART = 4
"""In log2. Between the sexes these genes differ a hundredfold and more; within one they hardly reach sixteenfold."""
_OUTLYING = 3.5
"""In robust standard deviations."""


def disagrees(levels: Array, floors: Array, subjects: Subjects) -> Array:
    """Mark the samples whose log2 level is far from that of most of their subject's others.

    A level below the `floors` of either sample of a pair cannot be told from none.
    """
    others = list_samples(subjects)[subjects.codes]
    counts = (others >= 0) & (others != np.arange(len(levels))[:, None]) & ~np.isnan(levels[others])
    floor = np.maximum(floors[:, None], floors[others])
    apart = np.abs(np.maximum(levels[:, None], floor) - np.maximum(levels[others], floor)) > _SEXES_APART
    return 2 * (apart & counts).sum(axis=1) > counts.sum(axis=1)


def fall_short(amounts: Array, share: float) -> Array:
    """Mark the amounts that are below a share of the median, and far beyond how the others scatter."""
    logs = np.log(np.maximum(amounts, 1) / max(np.median(amounts), 1))
    return logs < min(np.log(share), -_OUTLYING * 1.4826 * np.median(np.abs(logs)))
