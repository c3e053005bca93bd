"""Which of the ranked sets say something new, and which only repeat a better one."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..sets import Sets
from ..tails.loudness import plain_tail

_HELD = 0.25
"""An echo has at least this share of its score in better highlights. A weak set with less is a finding of its own."""


class MemberScores(NamedTuple):
    """The gene scores behind the sets' enrichment."""

    scorings: Array
    """(scorings, G): φ, for each way of changing; NaN for a gene that was not tested."""
    rows: Array
    """The scoring of each entry of the sets' `genes`."""
    threshold: float
    """The plain tail below which a set is still enriched."""


class _Explained:
    """The genes of the highlights so far."""

    def __init__(self, sets: Sets, scores: MemberScores) -> None:
        self._sets, self._scores = sets, scores
        self._remains = np.isfinite(scores.scorings).sum(axis=0) > 0
        self._heads = np.zeros(len(sets.sizes), dtype=bool)
        self._means = self._variances = np.zeros(len(scores.scorings))

    def add(self, k: int) -> None:
        self._remains[self._sets.genes[self._sets.span(k)]], self._heads[k] = False, True
        if self._remains.any():
            rest = self._scores.scorings[:, self._remains]
            self._means, self._variances = rest.mean(axis=1), rest.var(axis=1)

    def echoed_by(self, k: int) -> int | None:
        """Return the highlight that holds most of a set's score, unless the set is enriched without the highlights."""
        genes, rows = self._sets.genes[self._sets.span(k)], self._scores.rows[self._sets.span(k)]
        values, own = self._scores.scorings[rows, genes], self._remains[genes]
        if values[~own].sum() <= _HELD * values.sum():
            return None
        if own.any():
            variance = self._variances[rows[own]].sum() * (1 - own.sum() / self._remains.sum())
            if plain_tail(values[own].sum(), self._means[rows[own]].sum(), variance) < self._scores.threshold:
                return None
        return int(np.argmax((values @ self._sets.holders[genes]) * self._heads))


def fold(sets: Sets, leading: Sets | None = None, scores: MemberScores | None = None, most: int | None = None) -> Array:
    """Return, for each of the ranked sets, the better one that it is folded into, or itself; -1 past `most` of those.

    A set is folded if it shares over half of the smaller one's genes with a highlight, if over half of its `leading`
    genes lead that one too, or if by its `scores` it is an echo.
    """
    heads, n_heads = np.full(len(sets.sizes), -1), 0
    explained = None if scores is None else _Explained(sets, scores)
    for k in range(len(heads)):
        if n_heads == most:
            break
        if heads[k] >= 0:
            continue
        if explained is not None:
            if (head := explained.echoed_by(k)) is not None:
                heads[k] = head
                continue
            explained.add(k)
        repeats = 2 * sets.overlaps(k) > np.minimum(sets.sizes, sets.sizes[k])
        if leading is not None:
            repeats |= 2 * leading.overlaps(k) > leading.sizes
        heads[(heads < 0) & repeats] = k
        n_heads += 1
    return heads
