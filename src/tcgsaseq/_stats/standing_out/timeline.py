"""Which sets lead at one time: "The timeline" in docs/method.md.

The constants are judgements. "The timeline" in docs/studies.md shows what they make of real and of shuffled studies.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array
from ..estimates.courses import Courses
from ..estimates.peaks import mark_leading
from ..model.moderated import discovered
from ..sets import Sets
from .enrichment import enrichment
from .levels import Levels
from .ranks import BETWEEN, moderated_noise

LEAST_ENRICHMENT = 4
"""A set can lead a time only if it has this enrichment then."""
_CLEAR_MEAN, _GENE_FDR, _FEWEST_CLEAR = 0.01, 0.1, 3
"""Something clearly happens if a set's mean has p < 0.01, or three of its genes change at a false discovery rate of 10%."""
_REPEATED_SHARE = 1 / 3
"""A set repeats a better one that holds this share of its weight."""
_ONSET_SHARE = 0.5


class Moment(NamedTuple):
    """What some sets do at one time."""

    enrichment: Array
    is_clear: Array
    ways: Array
    """Their directions, by the rule of the peaks: 1 for up, -1 for down, and 0 for mixed."""
    weights: Array
    """(members,): by how much each member's score exceeds that of an average gene."""
    sizes: Array
    """(members,): the signed statistic by which the members were ranked."""


def describe_moment(sets: Sets, genes: Courses, means: Courses, ways: Array, levels: Levels) -> Moment:
    """Score the genes' changes (G,) at one time as the enrichment does, and sum them up for sets with these `means` (sets,)."""
    changes, known = np.nan_to_num(genes.change), np.isfinite(genes.se)
    variances = np.where(known, genes.se, np.median(genes.se[known]) if known.any() else 1) ** 2
    sizes = changes / np.maximum(moderated_noise(variances, changes**2, levels), TINY) ** (BETWEEN / 2)
    scores = -np.log(levels.shares_above(sizes**2))
    is_found = discovered(np.nan_to_num(genes.pvalues(), nan=1), _GENE_FDR)
    is_clear = (means.pvalues() < _CLEAR_MEAN) | (sets.matrix @ (1.0 * is_found) >= _FEWEST_CLEAR)
    weights, sizes = np.maximum(scores - 1, 0)[sets.genes], sizes[sets.genes] * sets.signed.data
    return Moment(enrichment(sets, scores[sets.genes], scores), is_clear, ways, weights, sizes)


def find_leaders(sets: Sets, moments: list[Moment], peaks: Array, n_arms: int, most: int) -> list[tuple[int, int]]:
    """Return the point and the set of each row of the timeline, for sets that come best first and peak at these points.

    The best set always has a row at its peak. The other rows are taken in the order of their enrichment. A set that is
    past its peak comes only together with its peak, or it would seem to come later than it does.
    """
    leaders: list[list[int]] = [[] for _ in moments]
    enrichments = np.column_stack([moment.enrichment for moment in moments])
    if len(peaks):
        leaders[peaks[0]].append(0)

    is_clear = np.column_stack([moment.is_clear for moment in moments])
    candidates = np.argwhere(is_clear & (enrichments >= LEAST_ENRICHMENT))
    for k, point in candidates[np.argsort(-enrichments[tuple(candidates.T)], kind="stable")].tolist():
        is_past_peak = point > peaks[k] and (point - peaks[k]) % n_arms == 0
        needed = [own for own in ([point, peaks[k]] if is_past_peak else [point]) if k not in leaders[own]]
        better = [other for other in leaders[point] if enrichments[other, point] >= enrichments[k, point]]
        if all(len(leaders[own]) < most for own in needed) and not _repeats(sets, moments[point], k, better):
            for own in needed:
                leaders[own].append(k)
    return [(point, k) for point, own in enumerate(leaders) for k in own]


def _repeats(sets: Sets, moment: Moment, k: int, others: list[int]) -> bool:
    """Tell whether one of the other sets holds much of set k's weight, without going the other way."""
    genes, weights = sets.genes[sets.span(k)], moment.weights[sets.span(k)]
    alike = (other for other in others if moment.ways[other] * moment.ways[k] >= 0)
    held = (weights @ np.isin(genes, sets.genes[sets.span(other)]) for other in alike)
    return bool(max(held, default=-1) >= _REPEATED_SHARE * weights.sum())


def leading_genes(sets: Sets, moment: Moment, k: int) -> Array:
    """Return the genes that carry set k's change at this time, the strongest first."""
    span = sets.span(k)
    sizes = moment.sizes[span] * moment.ways[k] if moment.ways[k] else np.abs(moment.sizes[span])
    sizes = np.where(moment.weights[span] > 0, np.maximum(sizes, 0), 0)
    order = np.argsort(-sizes, kind="stable")
    return sets.genes[span][order[mark_leading(sizes[order], np.zeros(len(order), dtype=int))]]


def find_onsets(enrichments: Array, is_clear: Array) -> Array:
    """Return the first point (sets,) at which a set has half of its largest enrichment and clearly changes; -1 for none."""
    largest = np.nan_to_num(enrichments, nan=-np.inf).max(axis=1, keepdims=True)
    has_set_in = is_clear & (enrichments >= _ONSET_SHARE * largest)
    return np.where(has_set_in.any(axis=1), has_set_in.argmax(axis=1), -1)
