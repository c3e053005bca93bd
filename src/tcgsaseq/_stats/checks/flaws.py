"""Samples that disagree in sex with their subject's other samples, or are far poorer than the rest of the study."""

import numpy as np

from ..arrays import MAD_TO_SD, Array
from ..model.subjects import Subjects

_MIN_SEX_DIFFERENCE = 4
"""In log2, and a judgement. These genes differ a hundredfold between the sexes, and hardly sixteenfold within one."""
_OUTLIER_SDS = 3.5
"""In robust standard deviations. It is the usual cut-off for the modified z-score of Iglewicz & Hoaglin (1993)."""


def disagrees(levels: Array, floors: Array, subjects: Subjects) -> Array:
    """Mark the samples (N,) whose log2 level is far from that of most of their subject's other samples.

    A level below the detection limit in `floors` (N,), for either sample of a pair, is raised to that limit.
    """
    others = subjects.places[subjects.codes]
    counts = (others >= 0) & (others != np.arange(len(levels))[:, None]) & ~np.isnan(levels[others])
    floor = np.maximum(floors[:, None], floors[others])
    apart = np.abs(np.maximum(levels[:, None], floor) - np.maximum(levels[others], floor)) > _MIN_SEX_DIFFERENCE
    return 2 * (apart & counts).sum(axis=1) > counts.sum(axis=1)


def fall_short(amounts: Array, share: float) -> Array:
    """Mark the amounts (N,) that are below a share of their median, and are also outliers on the log scale."""
    logs = np.log(np.maximum(amounts, 1) / max(np.median(amounts), 1))
    return logs < min(np.log(share), -_OUTLIER_SDS * MAD_TO_SD * np.median(np.abs(logs)))
