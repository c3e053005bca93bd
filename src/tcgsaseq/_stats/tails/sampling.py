"""How far out a mean lies among the means of as many genes drawn at random, where the genes have heavy tails."""

import numpy as np
from scipy.special import expit, logit

from ..arrays import Array

_SIZES, _BINS, _BISECTIONS = 24, 40, 22
"""Tolerances: the numbers of tabulated set sizes, of bins at each end of the genes, and of bisections."""
_TILTS = np.geomspace(0.2, 60, 24)
"""The exponential tilts at which the tail is tabulated, in standard deviations of the sum."""


def normal_scores(values: Array, means: Array, sizes: Array) -> Array:
    """Return the normal deviates (sets,) that have the same tail as the sets' standardised `means`.

    Each mean is compared with those of `sizes` draws without replacement from the genes' `values` (G,). The tail is the
    double saddlepoint approximation of Skovgaard (1987), tabulated once over a grid of sizes.
    """
    n_genes = len(values)
    values, counts = _binned(values)
    grid = np.unique(np.geomspace(1, n_genes / 2 + 1, _SIZES).round())
    share = (grid / n_genes)[:, None]
    tilts = np.concatenate([-_TILTS[::-1], _TILTS]) / np.sqrt(grid[:, None] * (1 - share))
    tilted = tilts[..., None] * values
    low, high = logit(share) - tilted.max(axis=2), logit(share) - tilted.min(axis=2)
    for _ in range(_BISECTIONS):  # for the offset at which as many genes are drawn on average
        offset = (low + high) / 2
        too_many = expit(offset[..., None] + tilted) @ counts > grid[:, None]
        low, high = np.where(too_many, low, offset), np.where(too_many, offset, high)
    exponent = offset[..., None] + tilted
    chances = expit(exponent)
    drawn, total = chances @ counts, chances @ (counts * values)
    share = drawn / n_genes
    entropy = n_genes * (share * np.log(share) + (1 - share) * np.log1p(-share))
    root = np.sign(tilts) * np.sqrt(2 * ((chances * exponent - np.logaddexp(0, exponent)) @ counts - entropy))
    m0, m1, m2 = (chances * (1 - chances) @ (counts * values**power) for power in range(3))
    standardised = tilts * np.sqrt(np.maximum(m0 * m2 - m1**2, 1e-300) / (drawn * (1 - share)))
    deviates = root + np.log(standardised / root) / root
    # At the largest possible mean the correction breaks down, and the deviate stays as it was.
    middle = len(_TILTS)
    deviates[:, middle:] = np.maximum.accumulate(deviates[:, middle:], axis=1)
    deviates[:, middle - 1 :: -1] = np.minimum.accumulate(deviates[:, middle - 1 :: -1], axis=1)
    table = np.maximum.accumulate(total / np.sqrt(drawn * (1 - share)), axis=1)

    out, place = np.zeros(len(means)), np.interp(np.log(sizes), np.log(grid), np.arange(len(grid)))
    for k in range(len(grid)):
        near = np.abs(place - k) < 1
        out[near] += (1 - np.abs(place[near] - k)) * np.interp(means[near], table[k], deviates[k])
    return out


def _binned(values: Array) -> tuple[Array, Array]:
    """Return standardised bin means and their counts. Bins narrow towards the ends, where each gene is its own."""
    cuts = np.geomspace(1, len(values) / 2, _BINS).astype(int)
    even = np.linspace(0, len(values), _BINS // 2 + 1).astype(int)
    edges = np.unique(np.concatenate([cuts, len(values) - cuts, even[: _BINS // 4], len(values) - even[: _BINS // 4]]))
    counts = np.diff(edges).astype(float)
    means = np.add.reduceat(np.sort(values - values.mean()), edges[:-1]) / counts
    return means / np.sqrt(counts @ means**2 / len(values)), counts
