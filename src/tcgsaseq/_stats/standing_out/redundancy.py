"""Which of the ranked sets say something new, and which only repeat a better one: "Redundant sets" in docs/method.md."""

from collections.abc import Callable
from functools import lru_cache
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


class Folding(NamedTuple):
    """What becomes of each of the ranked sets."""

    heads: Array
    """The highlight that it is folded into, which may be itself; -1 if it was not reached."""
    together: Array
    """Whether it takes several highlights to explain it, of which its head only holds most."""


class _Explainer:
    """Tells whether a set stands out only through the genes of some highlights."""

    def __init__(self, sets: Sets, scores: MemberScores) -> None:
        self._sets, self._scores, self._is_tested = sets, scores, np.isfinite(scores.scorings).sum(axis=0) > 0
        self._background = lru_cache(maxsize=64)(self._without)

    def _without(self, highlights: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """Return the genes (G,) that these highlights do not hold, and the mean and the variance of each of their scorings."""
        remains = self._is_tested.copy()
        remains[self._sets.matrix[list(highlights)].indices] = False
        rest = self._scores.scorings[:, remains] if remains.any() else np.zeros((len(self._scores.scorings), 1))
        return remains, rest.mean(axis=1), rest.var(axis=1)

    def _members(self, k: int) -> tuple[Array, Array, Array]:
        genes, rows = self._sets.genes[self._sets.span(k)], self._scores.rows[self._sets.span(k)]
        return genes, rows, self._scores.scorings[rows, genes]

    def explain(self, highlights: tuple[int, ...], k: int) -> bool:
        """Tell whether these highlights hold much of set k's score, and its other genes are not enriched."""
        (genes, rows, values), (remains, means, variances) = self._members(k), self._background(highlights)
        own = remains[genes]
        if values[~own].sum() <= _MIN_EXPLAINED_SHARE * values.sum():
            return False
        if not own.any():
            return True
        variance = variances[rows[own]].sum() * (1 - own.sum() / remains.sum())
        return not independent_tail(values[own].sum(), means[rows[own]].sum(), variance) < self._scores.threshold

    def holding_most(self, highlights: tuple[int, ...], k: int) -> int:
        """Return the highlight that holds most of set k's score."""
        genes, _, values = self._members(k)
        return highlights[np.argmax((values @ self._sets.holders[genes])[list(highlights)])]


def group_redundant_sets(
    sets: Sets,
    leading: Sets | None = None,
    scores: MemberScores | None = None,
    *,
    most: int | None = None,
    tells_story: Callable[[int], Array] | None = None,
    kept: Array | None = None,
) -> Folding:
    """Fold each of the ranked sets into a better one that it repeats, until there are `most` highlights.

    A set repeats one with which it shares over half of the smaller one's genes, or over half of its own `leading` genes. It
    is also folded if by its `scores` better ones explain it. Only highlights that `tells_story` marks for it count, and the
    sets that are marked as `kept` are never folded.
    """
    n_sets, explainer = len(sets.sizes), None if scores is None else _Explainer(sets, scores)
    heads, together = np.full(n_sets, -1), np.zeros(n_sets, dtype=bool)
    may_fold = np.ones(n_sets, dtype=bool) if kept is None else ~kept
    highlights: list[int] = []
    for k in range(n_sets):
        if len(highlights) == most:
            break
        if heads[k] >= 0:
            continue
        alike = np.ones(n_sets, dtype=bool) if tells_story is None else tells_story(k)
        earlier = tuple(other for other in highlights if alike[other])
        if explainer is not None and may_fold[k] and earlier and explainer.explain(earlier, k):
            heads[k] = head = explainer.holding_most(earlier, k)
            together[k] = not explainer.explain((head,), k)
            continue
        repeats = 2 * sets.overlaps(k) > np.minimum(sets.sizes, sets.sizes[k])
        if leading is not None:
            repeats |= 2 * leading.overlaps(k) > leading.sizes
        heads[(heads < 0) & repeats & alike & may_fold] = heads[k] = k
        highlights.append(k)
    return Folding(heads, together)
