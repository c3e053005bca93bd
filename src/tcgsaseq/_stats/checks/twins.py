"""Samples that differ by no more than counting noise, as the lanes of one library do."""

import numpy as np

from ..arrays import Array

_MOST_INDEX, _LEAST_EXPECTED = 1.3, 2.5
"""A pair's variance over that of counting alone: at most the first, where other pairs would give it the second."""
_QUIET_SHARE = 0.75
"""Libraries differ in all genes. The genes that vary most may be the few that respond, and are left out."""


def find_twins(counts: Array, units: Array) -> Array:
    """Return the pairs (P, 2) of samples of different units that are as alike as two draws from one library.

    `counts` is (genes, samples), of a few hundred well-expressed genes. Counting gives the square root of a count a
    variance of 1/4, whatever its mean. What real replicates add to that grows with depth.
    """
    if counts.shape[1] < 3:
        return np.empty((0, 2), dtype=int)
    spread = np.sqrt(counts / counts.sum(axis=0)).var(axis=1)
    counts = counts[spread <= np.quantile(spread, _QUIET_SHARE)]
    totals = counts.sum(axis=0)
    roots = np.sqrt(counts / totals)
    first, second = np.nonzero(np.triu(units[:, None] != units, 1))
    depth = 1 / (len(counts) * (1 / totals[first] + 1 / totals[second]))
    index = 8 * (1 - (roots.T @ roots)[first, second]) * depth
    expected = 1 + np.median((index - 1) / depth) * depth if len(index) else index
    are_twins = (index < _MOST_INDEX) & (expected > _LEAST_EXPECTED)
    return np.column_stack([first[are_twins], second[are_twins]])
