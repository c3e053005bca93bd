"""Which of the ranked sets say something new, and which only repeat a better one: "Redundant sets" in docs/method.md."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..sets import Sets
from ..tails.inflation import independent_tail

_MIN_EXPLAINED_SHARE = 0.25
"""A set can be explained by better highlights only if they hold over this share of its gene scores.

It is a judgement, which keeps a weak but separate set from being hidden. "Known answers" in docs/studies.md shows what
becomes of large collections.
"""


class MemberScores(NamedTuple):
    """The gene scores behind the sets' enrichment."""

    scorings: Array
    """(scorings, G): φ, for each way of changing; NaN for a gene that was not tested."""
    rows: Array
    """The scoring of each entry of the sets' `genes`."""
    threshold: float
    """The tail probability, under independent genes, below which a set is still enriched."""


class _Explained:
    """The genes of the highlights so far, and the mean and variance of the scores of all other genes."""

    def __init__(self, sets: Sets, scores: MemberScores) -> None:
        self._sets, self._scores = sets, scores
        self._remains = np.isfinite(scores.scorings).sum(axis=0) > 0
        self._heads = np.zeros(len(sets.sizes), dtype=bool)
        self._means = self._variances = np.zeros(len(scores.scorings))

    def add(self, k: int) -> None:
        """Make set k a highlight, and take its genes out of the background."""
        self._remains[self._sets.genes[self._sets.span(k)]], self._heads[k] = False, True
        if self._remains.any():
            rest = self._scores.scorings[:, self._remains]
            self._means, self._variances = rest.mean(axis=1), rest.var(axis=1)

    def explaining_highlight(self, k: int) -> int | None:
        """Return the highlight that holds most of set k's score; None if the set is enriched without the highlights' genes."""
        genes, rows = self._sets.genes[self._sets.span(k)], self._scores.rows[self._sets.span(k)]
        values, own = self._scores.scorings[rows, genes], self._remains[genes]
        if values[~own].sum() <= _MIN_EXPLAINED_SHARE * values.sum():
            return None
        if own.any():
            variance = self._variances[rows[own]].sum() * (1 - own.sum() / self._remains.sum())
            if independent_tail(values[own].sum(), self._means[rows[own]].sum(), variance) < self._scores.threshold:
                return None
        return int(np.argmax((values @ self._sets.holders[genes]) * self._heads))


def group_redundant_sets(
    sets: Sets, leading: Sets | None = None, scores: MemberScores | None = None, most: int | None = None
) -> Array:
    """Return, for each of the ranked sets, the highlight that it is folded into, which may be itself.

    A set is folded into a better one if they share over half of the smaller one's genes, if over half of its `leading`
    genes lead that one too, or if by its `scores` better ones explain it. After `most` highlights, the other sets get
    -1.
    """
    heads, n_heads = np.full(len(sets.sizes), -1), 0
    explained = None if scores is None else _Explained(sets, scores)
    for k in range(len(heads)):
        if n_heads == most:
            break
        if heads[k] >= 0:
            continue
        if explained is not None:
            if (head := explained.explaining_highlight(k)) is not None:
                heads[k] = head
                continue
            explained.add(k)
        repeats = 2 * sets.overlaps(k) > np.minimum(sets.sizes, sets.sizes[k])
        if leading is not None:
            repeats |= 2 * leading.overlaps(k) > leading.sizes
        heads[(heads < 0) & repeats] = k
        n_heads += 1
    return heads
