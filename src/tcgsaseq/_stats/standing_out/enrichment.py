"""How far a set stands out, which orders those that do."""

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, ratio
from ..estimates.courses import Courses
from ..sets import Sets
from .levels import Levels
from .ranks import BETWEEN

_TYPICAL_CORRELATION = 0.003
"""Sets are ordered as if any two of their genes had this correlation, so that large sets do not win by size alone.

It caps a set's effective size at 333 genes, and affects no p-value. limma's camera assumes 0.01 for its test. "The
correlation in the enrichment" in docs/studies.md compares values from 0 to 0.03.
"""
SHIFT_WEIGHT = 0.8
"""What a shared shift counts, beside the enrichment of large changes in either direction.

It was chosen on 77 real comparisons. At full weight, a clock, whose genes go both ways, falls behind sets that drift.
"""


def enrichment(sets: Sets, member_scores: Array, gene_scores: Array) -> Array:
    """Return by how many standard errors the mean score of each set's members exceeds that of all genes, shape (sets,).

    `member_scores` has a value for each entry of the sets' `genes`, and `gene_scores` one for each gene of the
    background.
    """
    means = np.bincount(sets.owners, member_scores, len(sets.sizes)) / sets.sizes
    effective = sets.sizes / (1 + _TYPICAL_CORRELATION * (sets.sizes - 1))
    return ratio((means - gene_scores.mean()) * np.sqrt(effective), np.array(gene_scores.std()))


def signed_shares(changes: Array, noise: Array, levels: Levels) -> Array:
    """Return the share (G, points) of similarly expressed genes that rise more than each gene, from changes (G, points)."""
    scaled = np.nan_to_num(changes.T) / noise ** (BETWEEN / 2)
    return np.column_stack([levels.shares_above(column) for column in scaled])


def signed_enrichment(sets: Sets, courses: Courses, shares: Array) -> Array:
    """Return the enrichment (sets, points) in the direction in which each set's mean moves then; NaN if it does not."""
    out = np.empty(courses.change.shape)
    for point, (change, share) in enumerate(zip(courses.change.T, shares.T, strict=True)):
        rises = change[sets.owners] * sets.signed.data > 0
        own = np.where(rises, share[sets.genes], 1 - share[sets.genes])
        out[:, point] = enrichment(sets, -np.log(own), -np.log(np.concatenate([share, 1 - share])))
    return np.where(np.abs(courses.change) > 0, out, np.nan)


def shared_shift(sets: Sets, courses: Courses, shares: Array) -> Array:
    """Return the weighted enrichment (sets, points) of the normal scores of the genes' signed ranks, as `signed_enrichment`.

    Normal scores count every gene's small step, so this finds a set most of whose genes move a little, the same way.
    """
    members = (-ndtri(share) for share in shares.T)
    upwards = np.column_stack([enrichment(sets, own[sets.genes] * sets.signed.data, own) for own in members])
    return np.where(np.abs(courses.change) > 0, SHIFT_WEIGHT * upwards * np.sign(courses.change), np.nan)
