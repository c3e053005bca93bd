"""When a set changes most, which way, and through which genes: "Reported changes" in docs/method.md.

A gene's *lower bound* at a time is the size of the end of its 95% interval that is nearer to 0, or 0 if the interval
covers 0. The constants are judgements. "Directions" in docs/studies.md measures how often they give a wrong direction.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from ..arrays import Array, ratio
from ..corrections import ALPHA
from ..sets import Sets
from .courses import Courses

AGREEING_SHARE = 0.75
"""A set's genes agree if this share of their summed lower bounds goes one way."""
_MIN_PEAK_SHARE = 0.25
"""A time can be the peak only if its squared lower bounds sum to this share of those of the strongest time."""
_MIN_STANDARD_ERRORS = 2
"""Lower bounds that average this many standard errors show a direction, even if the set's mean does not."""
_NEAR_PEAK = 0.75
"""A set is near its peak while it has this share of the peak's change."""
_BOTH_WAYS_LEVEL = 0.1
"""Genes go both ways if chance would give the rarer way so many clear genes this seldom."""
_TIE_BREAK_SCALE, _MAX_T, _T_POWER = 1e-12, 20, 4
"""Genes without a lower bound are ordered after all others, by a power of their t value, which is capped."""
_LEADING_SHARE, _LEADING_RATIO, _MAX_LEADING = 0.8, 0.5, 20
"""Leading genes carry this share of the squared bounds, or have this share of the largest. They are at most so many."""


class Peaks(NamedTuple):
    """Each set's peak, and the members that make it."""

    points: Array
    directions: Array
    """(sets, points): 1 for up, -1 for down, and 0 where no one way is established."""
    order: Array
    """The entries of the sets' `genes`, set by set and the strongest first."""
    leading: Array
    """Which of these lead."""
    both_ways: Array | None = None
    """(sets, points): whether more of a set's genes clearly rise than chance gives, and more clearly fall too."""

    @property
    def ways(self) -> Array:
        """Each set's direction at its peak."""
        return self.directions[np.arange(len(self.points)), self.points]


class MemberChanges:
    """The changes of the sets' members, shape (members, points), each multiplied by the member's sign."""

    def __init__(self, sets: Sets, genes: Courses, means: Array) -> None:
        self.sets, self.ways = sets, np.sign(np.nan_to_num(means))
        changes = np.nan_to_num(genes.change[sets.genes] * sets.signed.data[:, None])
        self.errors = genes.se[sets.genes]
        self.agrees = np.sign(changes) == self.ways[sets.owners]
        used, places = np.unique(sets.genes, return_inverse=True)
        self.lower_bounds = np.fmax(np.abs(changes) - genes.take(used).margins()[places], 0)
        """The size of the end of each 95% interval that is nearer to 0, or 0 if the interval covers it."""
        t_values = np.minimum(ratio(np.abs(changes), self.errors), _MAX_T)
        self.sizes = np.where(self.lower_bounds > 0, self.lower_bounds, _TIE_BREAK_SCALE * t_values**_T_POWER)

    def total(self, values: Array) -> Array:
        """Sum values (members, points) within each set."""
        return np.add.reduceat(values, self.sets.starts, axis=0, dtype=float) if len(values) else np.zeros(values.shape)


def find_peaks(sets: Sets, genes: Courses, means: Courses, allowed: Array, n_tested: int) -> Peaks:
    """Describe sets from their genes' courses and their own, at the points (sets, points) that are `allowed`.

    A direction needs genes that agree, and more evidence than chance gives: from the set's mean, or from clear genes.
    """
    members = MemberChanges(sets, genes, means.change)
    counts = members.total(~np.isnan(members.errors))
    mean_bound = np.fmax(np.abs(means.change) - means.margins(), 0)
    strength = np.where(allowed, np.maximum(members.total(members.sizes**2), counts * mean_bound**2), -1)

    along, against = (members.total(members.lower_bounds * side) for side in (members.agrees, ~members.agrees))
    by_chance = ratio(members.total(np.nan_to_num(members.errors)), counts)  # one gene that just clears its interval
    agree = along >= AGREEING_SHARE * (along + np.maximum(against - by_chance, 0))

    # Each time that could be the peak is one more chance for a mean to seem clear. A weaker time is one of all.
    could_peak = _comparable(strength)
    n_chances = np.where(could_peak, np.clip(could_peak.sum(axis=1, keepdims=True), 1, n_tested), n_tested)
    clear_mean = means.pvalues() * n_chances < ALPHA
    # The sum of the errors bounds the error of the sum, however the genes are correlated.
    errors = members.total(np.where(members.lower_bounds > 0, members.errors, 0))
    clear_genes = along - against > _MIN_STANDARD_ERRORS * errors
    peaks = at_peaks(members, means.change, strength, agree & (clear_mean | clear_genes))

    is_clear = members.lower_bounds > 0
    fewer = np.minimum(*(members.total(is_clear & side) for side in (members.agrees, ~members.agrees)))
    by_chance = bdtrc(fewer - 1, counts.astype(int), ALPHA / 2)
    return peaks._replace(both_ways=(fewer > 0) & (by_chance < _BOTH_WAYS_LEVEL))


def _comparable(strength: Array) -> Array:
    """Mark the times (sets, points) that are strong enough to be the peak."""
    return strength >= _MIN_PEAK_SHARE * strength.max(axis=1, keepdims=True)


def at_peaks(members: MemberChanges, means: Array, strength: Array, one_way: Array) -> Peaks:
    """Choose each set's peak and leading genes. `means`, `strength` and `one_way` have shape (sets, points).

    The peak is the time of the largest mean among the comparable times at which the set goes one way. Without such a
    time it is the strongest one, and the set has no direction.
    """
    directions = members.ways * one_way
    one_way = _comparable(strength) & (directions != 0)
    directed, owners = one_way.any(axis=1), members.sets.owners
    points = np.where(directed, np.where(one_way, np.abs(means), -1).argmax(axis=1), strength.argmax(axis=1))
    counted = members.agrees | ~directed[owners, None]
    carried = (members.sizes * counted)[np.arange(len(owners)), points[owners]]
    order = np.lexsort((-carried, owners))
    return Peaks(points, directions, order, mark_leading(carried[order], owners[order]))


def mark_leading(sizes: Array, owners: Array) -> Array:
    """Mark the leading genes (members,), given their sizes, which descend within each set, and each one's set."""
    starts = np.searchsorted(owners, owners)
    squares = ratio(sizes, sizes[starts]) ** 2
    before = np.cumsum(squares) - squares
    needed = before - before[starts] < _LEADING_SHARE * np.bincount(owners, squares)[owners]
    return (needed | (squares >= _LEADING_RATIO**2)) & (sizes > 0) & (np.arange(len(sizes)) - starts < _MAX_LEADING)


def near_peaks(sets: Sets, genes: Courses, means: Array, peaks: Peaks, n_arms: int) -> Array:
    """Mark the part of the course (sets, points) in which each set peaks: the unbroken run of times near its peak.

    A set with a direction is measured by its mean, and any other by the root mean square of its genes' changes.
    """
    rows, spread = np.arange(len(sets.sizes)), np.sqrt(sets.matrix @ np.nan_to_num(genes.change) ** 2)
    heights = np.where(peaks.ways[:, None] != 0, np.nan_to_num(means) * peaks.ways[:, None], spread)
    is_high = heights >= _NEAR_PEAK * heights[rows, peaks.points, None]
    # Each time at which no arm is high ends a run.
    runs = np.cumsum(~is_high.reshape(len(rows), heights.shape[1] // n_arms, n_arms).any(axis=2), axis=1).repeat(
        n_arms, axis=1
    )
    return is_high & (runs == runs[rows, peaks.points, None])
