"""Samples that differ by no more than counting noise, as the lanes of one library do."""

import numpy as np

from ..arrays import Array

_MAX_DISPERSION, _MIN_USUAL_DISPERSION = 1.3, 2.5
"""A pair of samples is flagged if its variance is at most 1.3 times the Poisson variance, where other pairs have 2.5 times.

Both are judgements. Lanes of one library have a ratio of 1, up to sampling error.
"""
_KEPT_SHARE = 0.75
"""Only this share of the genes is used, the least variable ones. It is a judgement.

Different libraries differ in all genes, whereas the most variable genes may be the few that respond to a treatment.
"""


def find_technical_replicates(counts: Array, units: Array) -> Array:
    """Return the pairs (pairs, 2) of samples of different units that are as alike as two draws from one library.

    `counts` (genes, samples) holds a few hundred well-expressed genes, and `units` (samples,) each sample's subject.
    The square root of a Poisson count has a variance of 1/4, whatever its mean. What real replicates add grows with
    depth.
    """
    if counts.shape[1] < 3:
        return np.empty((0, 2), dtype=int)
    spread = np.sqrt(counts / counts.sum(axis=0)).var(axis=1)
    counts = counts[spread <= np.quantile(spread, _KEPT_SHARE)]
    totals = counts.sum(axis=0)
    roots = np.sqrt(counts / totals)
    first, second = np.nonzero(np.triu(units[:, None] != units, 1))
    depth = 1 / (len(counts) * (1 / totals[first] + 1 / totals[second]))
    dispersion = 8 * (1 - (roots.T @ roots)[first, second]) * depth
    expected = 1 + np.median((dispersion - 1) / depth) * depth if len(dispersion) else dispersion
    are_replicates = (dispersion < _MAX_DISPERSION) & (expected > _MIN_USUAL_DISPERSION)
    return np.column_stack([first[are_replicates], second[are_replicates]])
