"""The sample weights of the reported changes, which are equal for all samples but outliers.

The test's own weights would bias the changes: a subject who responds strongly in many genes looks noisy, and would
count least. The constants are judgements, which "Intervals" in docs/studies.md measures.
"""

import numpy as np

from ..arrays import Array, ratio
from ..model.subjects import Subjects

OUTLYING = 16
"""An outlier has over this many times the variance of the median sample."""
_COMMON_SHARE, _FEWEST_COMMON = 0.1, 3
"""Noise is common if this share of the subjects reach it, and at least three. It is then taken for a response."""
_COMMON_RATIO = 8
"""Common noise matters once it is this many times the median's. An outlier must then exceed it by the same factor."""
_CLEARLY_FARTHER = 2
"""Of two samples, one is at fault if its squared distance from other subjects is over twice the other's."""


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


def blame_within_pairs(weights: Array, subjects: Subjects, values: Array, visits: Array) -> Array:
    """Return the weights (N,), with an outlier told from the sound sample that is its subject's only other one.

    Within a subject of two samples only their difference shows, so they share its variance. The other samples of each
    one's visit show which is at fault. Their summed variance stays as it is, and with it every test within subjects.
    `values` (genes, N) holds a few hundred genes, and `visits` (N,) numbers the visits.
    """
    variances, usual = 1 / weights, 1 / np.median(weights)
    for first in subjects.starts[subjects.sizes == 2]:
        pair = np.array([first, first + 1])
        if (rest := variances[pair].sum() - usual) <= OUTLYING * usual:
            continue
        strangers = subjects.codes != subjects.codes[first]
        distances = np.array([_distance(values, sample, strangers, visits == visits[sample]) for sample in pair])
        if distances.max() > _CLEARLY_FARTHER * distances.min():
            variances[pair[np.argsort(distances)]] = usual, rest
    return np.where(variances == 1 / weights, weights, 1 / variances)


def _distance(values: Array, sample: int, strangers: Array, same_visit: Array) -> float:
    """Return a sample's mean squared distance from other subjects' samples of its visit, or of any if it is alone there."""
    peers = values[:, strangers & same_visit if (strangers & same_visit).any() else strangers]
    squares = np.square(peers - values[:, [sample]])
    return float(np.median(ratio(np.nansum(squares, axis=0), np.sum(~np.isnan(squares), axis=0))))
