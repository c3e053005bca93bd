"""When a set changes most, which way, and through which genes."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, ratio
from ..sets import Sets
from .courses import Courses

AGREEING_SHARE = 0.75
"""A set's genes agree if this share of their assured changes goes one way."""
_COMPARABLE = 0.25
"""A time can be the peak only if it has this share of the squared assured change of the strongest time."""
_CLEAR = 2
"""The standard errors by which assured changes must exceed 0, on average, to show a direction without the set's mean."""
_UNASSURED, _SUREST, _STEEPNESS = 1e-12, 20, 4
"""Changes that are not assured get sizes far below any that is, by a power of their t, so that the surest still lead."""
_CARRIED, _STRONG, _MOST_LEADING = 0.8, 0.5, 20
"""Leading genes carry this share of the squared change, or have this share of the largest change; they are at most so many."""


class Peaks(NamedTuple):
    """Each set's peak, and the members that make it."""

    points: Array
    ways: Array
    """1 for up, -1 for down, and 0 where no one way is established."""
    order: Array
    """The entries of the sets' `genes`, set by set and the strongest first."""
    leading: Array
    """Which of these lead."""


class MemberChanges:
    """The members' changes, shape (members, points), turned by their signs."""

    def __init__(self, sets: Sets, genes: Courses, means: Array) -> None:
        self.sets, self.ways = sets, np.sign(np.nan_to_num(means))
        changes = np.nan_to_num(genes.change[sets.genes] * sets.signed.data[:, None])
        self.errors = genes.se[sets.genes]
        self.agrees = np.sign(changes) == self.ways[sets.owners]
        self.assured = np.fmax(np.abs(changes) - genes.margins()[sets.genes], 0)
        """What is left of a change at the near end of its 95% interval."""
        sureness = np.minimum(ratio(np.abs(changes), self.errors), _SUREST)
        self.sizes = np.where(self.assured > 0, self.assured, _UNASSURED * sureness**_STEEPNESS)

    def total(self, values: Array) -> Array:
        return np.add.reduceat(values, self.sets.starts, axis=0, dtype=float) if len(values) else np.zeros(values.shape)


def find_peaks(sets: Sets, genes: Courses, means: Courses, allowed: Array, n_tested: int) -> Peaks:
    """Describe sets from their genes' courses and their own, at the points (sets, points) that are `allowed`.

    A direction needs genes that agree, and more evidence than chance gives: from the set's mean, or from clear genes.
    """
    members = MemberChanges(sets, genes, means.change)
    counts = members.total(~np.isnan(members.errors))
    assured_mean = np.fmax(np.abs(means.change) - means.margins(), 0)
    strength = np.where(allowed, np.maximum(members.total(members.sizes**2), counts * assured_mean**2), -1)

    along, against = (members.total(members.assured * side) for side in (members.agrees, ~members.agrees))
    by_chance = ratio(members.total(np.nan_to_num(members.errors)), counts)  # one gene that just clears its interval
    agree = along >= AGREEING_SHARE * (along + np.maximum(against - by_chance, 0))

    # Each time that could be the peak is one more chance for a mean to seem clear.
    n_chances = np.clip(_comparable(strength).sum(axis=1, keepdims=True), 1, n_tested)
    clear_mean = means.pvalues() * n_chances < 0.05
    # The sum of the errors bounds the error of the sum, however the genes are correlated.
    clear_genes = along - against > _CLEAR * members.total(np.where(members.assured > 0, members.errors, 0))
    return at_peaks(members, means.change, strength, agree & (clear_mean | clear_genes))


def _comparable(strength: Array) -> Array:
    return strength >= _COMPARABLE * strength.max(axis=1, keepdims=True)


def at_peaks(members: MemberChanges, means: Array, strength: Array, one_way: Array) -> Peaks:
    """Take the largest mean among the times that go one way, unless far more happens at another."""
    one_way = one_way & _comparable(strength) & (members.ways != 0)
    directed, owners = one_way.any(axis=1), members.sets.owners
    points = np.where(directed, np.where(one_way, np.abs(means), -1).argmax(axis=1), strength.argmax(axis=1))
    counted = members.agrees | ~directed[owners, None]
    carried = (members.sizes * counted)[np.arange(len(owners)), points[owners]]
    order = np.lexsort((-carried, owners))
    ways = members.ways[np.arange(len(points)), points] * directed
    return Peaks(points, ways, order, mark_leading(carried[order], owners[order]))


def mark_leading(sizes: Array, owners: Array) -> Array:
    """Mark the leading genes, given sizes that descend within each set."""
    starts = np.searchsorted(owners, owners)
    squares = ratio(sizes, sizes[starts]) ** 2
    before = np.cumsum(squares) - squares
    needed = before - before[starts] < _CARRIED * np.bincount(owners, squares)[owners]
    return (needed | (squares >= _STRONG**2)) & (sizes > 0) & (np.arange(len(sizes)) - starts < _MOST_LEADING)
