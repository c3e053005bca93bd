"""How far a set stands out, which orders those that do."""

import numpy as np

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
