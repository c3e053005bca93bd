"""The shapes that changing genes follow, and the sets that each shape is rich in: "Patterns" in docs/method.md."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, gammaln

from ..arrays import Array, ratio, row_squares
from ..tails.mixture import SMALLEST_P

MOST_PATTERNS, FEWEST_GENES, LEAST_COSINE = 8, 10, 0.7
"""Judgements: a figure has room for so many patterns, each needs so many genes, and a gene must be this like its pattern."""
_ALIKE, _NOISE_TAIL = 0.85, 0.02
"""A pattern describes a gene whose true shape may have this cosine with it, allowing for all but this tail of its noise."""
_LEFT_OVER = 0.05
"""Patterns are added until those that they do not describe have at most this share of the genes' weight."""
_SAME, _CLEAR_GAP = 0.95, 2.5
"""Judgements: shapes with a larger cosine are one to a reader, and a gap must be this many standard errors deep."""
_LEAST_RELIABILITY = 0.05
_N_CANDIDATES, _MOST_FITTED, _MOST_ROUNDS = 100, 5000, 50
"""Speed settings: the starts that a new centre has to choose from, the genes that place the centres, and the rounds."""


class _Shapes(NamedTuple):
    """Genes' courses, centred and of length 1."""

    directions: Array
    weights: Array
    """The length of the course, times the share of its sum of squares that is not noise."""
    needed: Array
    """The cosine with a pattern from which that describes the gene."""

    def undescribed(self, centres: Array) -> Array:
        """Mark the genes that none of the centres describes."""
        return (self.directions @ centres.T).max(axis=1) < self.needed


def find_patterns(courses: Array, errors: Array, n_patterns: int | None) -> tuple[Array, Array]:
    """Return each gene's pattern, or -1 for none, and its cosine with the nearest one.

    `courses` (genes, points) has 0 at the reference, and `errors` (genes,) is the standard error of one change. There are no
    random starts, and the genes are put in an order of their own, so the order of the rows does not matter.
    """
    shapes = _as_shapes(courses, errors)
    by_weight = np.argsort(-shapes.weights, kind="stable")[:: -(-len(courses) // _MOST_FITTED)]
    fitted = _Shapes(*(own[by_weight] for own in shapes))
    centres = _add_centre(fitted, np.zeros((0, courses.shape[1])))
    while len(centres) < (n_patterns or MOST_PATTERNS):
        more = _add_centre(fitted, centres)
        if _is_needed(shapes, centres, more):
            centres = more
        elif (split := _split_at_a_gap(fitted, centres)) is not None:
            centres = split
        elif n_patterns is not None:
            centres = more
        else:
            break
    cosines = shapes.directions @ centres.T
    labels, fits = cosines.argmax(axis=1), cosines.max(axis=1)
    belongs = fits >= LEAST_COSINE
    is_large = np.bincount(labels[belongs], minlength=len(centres)) >= FEWEST_GENES
    return np.where(belongs & is_large[labels], labels, -1), fits


def _as_shapes(courses: Array, errors: Array) -> _Shapes:
    centred = courses - courses.mean(axis=1, keepdims=True)
    squares, n_free = row_squares(centred), courses.shape[1] - 1
    # A change is the difference of two visits, so one visit has half of its variance.
    noise = ratio(errors**2 / 2, squares)
    reliability = np.maximum(1 - n_free * noise, _LEAST_RELIABILITY)
    # Of the squared sine between a gene and its pattern, one part is tolerated, and another is noise in the other directions.
    sines = (1 - _ALIKE**2) * reliability + chdtri(max(n_free - 1, 1), _NOISE_TAIL) * noise
    lengths = np.sqrt(squares)
    return _Shapes(ratio(centred, lengths[:, None]), reliability * lengths, np.sqrt(np.maximum(1 - sines, 0)))


def _add_centre(shapes: _Shapes, centres: Array) -> Array:
    """Start a centre at the gene that would best serve the undescribed ones, and refine all centres."""
    directions, weights = shapes.directions, shapes.weights
    nearest = np.max(directions @ centres.T, axis=1, initial=-1)
    served = np.flatnonzero((nearest < shapes.needed) | (nearest >= shapes.needed).all())
    candidates = directions[served[:: -(-len(served) // _N_CANDIDATES)]]
    gains = weights[served] @ np.maximum(directions[served] @ candidates.T - np.maximum(nearest[served, None], 0), 0)
    return _refine(directions, weights, np.vstack([centres, candidates[gains.argmax()]]))


def _refine(directions: Array, weights: Array, centres: Array) -> Array:
    """Run weighted spherical k-means from some centres."""
    labels = np.full(len(weights), -1)
    for _ in range(_MOST_ROUNDS):
        before, labels = labels, (directions @ centres.T).argmax(axis=1)
        if np.array_equal(before, labels):
            break
        sums = (weights * (labels == np.arange(len(centres))[:, None])) @ directions
        lengths = np.sqrt(row_squares(sums))[:, None]
        centres = np.where(lengths > 0, ratio(sums, lengths), centres)
    return centres


def _is_needed(shapes: _Shapes, centres: Array, more: Array) -> bool:
    """Tell whether much is left undescribed, or one more centre finds a small pattern that is unlike all the others."""
    is_left = shapes.undescribed(centres)
    if shapes.weights[is_left].sum() > _LEFT_OVER * shapes.weights.sum():
        return True
    is_found = is_left & ~shapes.undescribed(more[-1:])
    is_apart = (more[:-1] @ more[-1]).max() < _ALIKE
    return bool(is_apart and is_found.sum() >= max(FEWEST_GENES, is_left.sum() / 4))


def _split_at_a_gap(shapes: _Shapes, centres: Array) -> Array | None:
    """Split the first pattern whose genes form two clumps; None if none does.

    One centre between two similar shapes describes both. K-means would also halve one cloud or a continuum of shapes, but
    those are no thinner between the halves than around them.
    """
    cosines = shapes.directions @ centres.T
    for k, centre in enumerate(centres):
        own = np.flatnonzero((cosines.argmax(axis=1) == k) & (cosines[:, k] >= LEAST_COSINE))
        if len(own) < 2 * FEWEST_GENES:
            continue
        directions, weights = shapes.directions[own], shapes.weights[own]
        widest = np.linalg.svd((directions - centre) * weights[:, None], full_matrices=False)[2][0]
        first, second = halves = _refine(directions, weights, centre + np.outer([1, -1], widest) / 100)
        if first @ second > _SAME:
            continue
        # The halves lie at -1 and 1 on this scale, and three bins of one width count the genes around and between them.
        left, between, right = np.histogram(
            directions @ (first - second) / (1 - first @ second), [-1.5, -0.5, 0.5, 1.5]
        )[0]
        fewer = min(left, right)
        if fewer >= FEWEST_GENES and fewer - between > _CLEAR_GAP * np.sqrt(fewer + between):
            return _refine(shapes.directions, shapes.weights, np.vstack([np.delete(centres, k, axis=0), halves]))
    return None


def hypergeometric_tail(shared: Array, sizes: Array, n_chosen: int, n_genes: int) -> Array:
    """Return the chance that a set of each of the `sizes` has at least its `shared` number of the chosen genes.

    SciPy's own takes longer to import than all patterns take to find.
    """
    log_factorials = gammaln(np.arange(n_genes + 1) + 1)

    def log_choose(n: Array | int, k: Array | int) -> Array:
        return log_factorials[n] - log_factorials[k] - log_factorials[n - k]

    tails = np.ones(len(shared))
    for size in np.unique(sizes):
        counts = np.arange(max(size + n_chosen - n_genes, 0), min(size, n_chosen) + 1)
        logs = log_choose(n_chosen, counts) + log_choose(n_genes - n_chosen, size - counts) - log_choose(n_genes, size)
        tails[sizes == size] = np.cumsum(np.exp(logs)[::-1])[::-1][shared[sizes == size] - counts[0]]
    return np.clip(tails, SMALLEST_P, 1)
