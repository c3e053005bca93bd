"""Samples that differ by no more than the parts of one library do: "Replicates that are none" in docs/method.md.

The constants are judgements, whose hits and false alarms are under "Replicates that are none" in docs/studies.md.
"""

import numpy as np

from ..arrays import MAD_TO_SD, Array

_MOST_DISPERSION, _CLEAN_CULTURES, _USUAL_DISPERSION = 1.2, 1.5, 2
"""A pair is one library if its dispersion is under 1.2, and surely under that of clean cultures, while other pairs have 2."""
_DEEP = 100
"""Two samples alone can only show that if the median gene has this many counts."""
_OF_COUNTS, _OF_CELLS = (0.1, 0.06), (0.15, 0.1)
"""How far above 1 the mean dispersion of all replicates may lie, and under which coefficient of variation they must surely be.

Animals, people and most cultures vary by more than 6%. Cells differ in whole programmes, which scatters both figures more.
"""
_LEAST_ELSEWHERE = 0.2
"""Samples of different times or arms must have this much more dispersion. Otherwise there are no false positives to fear."""
_MOST_PAIRS = 200
"""A speed setting: so many pairs show how far samples usually differ."""
_ERRORS = 3
"""A dispersion is surely under a limit if it is so by this many standard errors."""
_ERROR_OF_ONE_GENE = 2 * np.sqrt(np.pi / 2 - 1)
"""The relative standard error of a dispersion, times the root of the number of genes."""


def stabilised(counts: Array, totals: Array | None = None) -> tuple[Array, Array]:
    """Return Anscombe's roots of the genes' shares (samples, genes), and the variance (samples,) that counting gives them."""
    totals = counts.sum(axis=1) + 1 if totals is None else totals
    return np.sqrt((counts + 3 / 8) / totals[:, None]), 1 / (4 * totals)


def differences(first: Array, second: Array) -> Array:
    """Return how far apart two sets of counts (samples, genes) are, in standard deviations of counting."""
    (one, variance), (other, other_variance) = stabilised(first), stabilised(second)
    return np.abs(one - other) / np.sqrt(variance + other_variance)[:, None]


def dispersion(mean_difference: Array) -> Array:
    """Return the variance over that of counting. Absolute differences keep a few responding genes from deciding it."""
    return np.pi / 2 * mean_difference**2


def find_parts(counts: Array, units: Array, cells: Array, between_halves: Array | None = None) -> Array:
    """Return the pairs (pairs, 2) of samples of different units that are as alike as two parts of one library.

    `counts` (samples, genes) holds genes that all samples express. Samples with one code in `cells` are meant as replicates.
    For pseudobulks, `between_halves` (samples,) is the dispersion between two random halves of each one's cells.
    """
    from scipy.spatial.distance import pdist

    # Sizes by the median of ratios, so that a few responding genes do not shift all others.
    sizes = np.median(counts / np.exp(np.log(counts).mean(axis=0)), axis=1)
    (roots, variances), (first, second) = stabilised(counts, sizes), np.triu_indices(len(counts), 1)
    n_genes, sampling = counts.shape[1], variances[first] + variances[second]
    error = _ERROR_OF_ONE_GENE / np.sqrt(n_genes)
    if between_halves is not None:
        sampling *= np.maximum((between_halves[first] + between_halves[second]) / 2, 1)
        error *= np.sqrt(1.5)  # that of the mean of two samples' halves is added
    ratios = dispersion(pdist(roots, "cityblock") / n_genes / np.sqrt(sampling))
    # The squared coefficient of variation at which the median gene's variance doubles.
    doubling = 2 * sampling / np.median(roots) ** 2

    def variation(are_chosen: Array) -> float:
        """Return the squared coefficient of variation that some pairs have beyond sampling, in the median gene."""
        pairs = np.flatnonzero(are_chosen)[:: -(-are_chosen.sum() // _MOST_PAIRS)]
        medians = MAD_TO_SD * np.median(np.abs(roots[first[pairs]] - roots[second[pairs]]), axis=1)
        return float(np.median((medians**2 / sampling[pairs] - 1) * doubling[pairs]))

    are_apart, are_others = units[first] != units[second], cells[first] != cells[second]
    most = min(_MOST_DISPERSION, _CLEAN_CULTURES / (1 + _ERRORS * error))
    are_parts = are_apart & (ratios < most) & (doubling < 1 / _DEEP)
    if are_parts.any():
        are_parts &= 1 + variation(are_apart) / doubling > _USUAL_DISPERSION

    # Single pairs must be more than the closest of many close replicates. All together show the same at a far lower depth.
    if (are_replicates := are_apart & ~are_others).any() and are_others.any():
        are_parts &= ratios < np.quantile(ratios[are_replicates], 0.9) * (1 - 1.5 * _ERRORS * error)
        error /= np.sqrt(len(np.unique(second[are_replicates])))
        excess, scale = max(ratios[are_replicates].mean() - 1, 0), np.median(doubling[are_replicates])
        slack, least = _OF_COUNTS if between_halves is None else _OF_CELLS
        are_sampled = excess < slack and (excess + 2 * error) * scale < least**2
        if are_sampled and variation(are_others) / scale > excess + _LEAST_ELSEWHERE:
            are_parts |= are_replicates
    return np.column_stack([first[are_parts], second[are_parts]])
