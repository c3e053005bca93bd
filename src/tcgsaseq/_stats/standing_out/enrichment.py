"""How far a set stands out, which orders those that do."""

import numpy as np

from ..arrays import Array, ratio
from ..estimates.courses import Courses
from ..sets import Sets
from .levels import Levels
from .ranks import BETWEEN

_TYPICAL_CORRELATION = 0.003
"""As if any two genes of a set had this correlation, which keeps large sets from winning by their size alone."""


def enrichment(sets: Sets, member_scores: Array, gene_scores: Array) -> Array:
    """Return by how many standard errors the mean score of each set's members exceeds that of all genes."""
    means = np.bincount(sets.owners, member_scores, len(sets.sizes)) / sets.sizes
    effective = sets.sizes / (1 + _TYPICAL_CORRELATION * (sets.sizes - 1))
    return ratio((means - gene_scores.mean()) * np.sqrt(effective), np.array(gene_scores.std()))


def signed_shares(changes: Array, noise: Array, levels: Levels) -> Array:
    """Return the share of similarly expressed genes that rise more than each gene, for changes (genes, points)."""
    return np.column_stack(
        [levels.shares_above(np.nan_to_num(column) / noise ** (BETWEEN / 2)) for column in changes.T]
    )


def signed_enrichment(sets: Sets, courses: Courses, shares: Array) -> Array:
    """Return the enrichment (sets, points) in the direction in which each set's mean moves then; NaN if it does not."""
    out = np.empty(courses.change.shape)
    for point, (change, share) in enumerate(zip(courses.change.T, shares.T, strict=True)):
        rises = change[sets.owners] * sets.signed.data > 0
        own = np.where(rises, share[sets.genes], 1 - share[sets.genes])
        out[:, point] = enrichment(sets, -np.log(own), -np.log(np.concatenate([share, 1 - share])))
    return np.where(np.abs(courses.change) > 0, out, np.nan)
