"""The eigenvalues of WᵀW − diag(a), or a short mixture with the same tail at zero.

W is m x n. When m is far below n, an n x n eigenproblem is wasteful: by the determinant lemma,

    det(I + s diag(a) − s WᵀW) = Πᵢ (1 + s aᵢ) · det(I − s W (I + s diag(a))⁻¹ Wᵀ),

and the last factor barely changes if diag(a) is replaced by its projection on a small rational Krylov space of W. The
projection is exact at a chosen s, which we move to the saddlepoint of the tail integral, and each further block of the space
gains two orders around it. The result is again a mixture: the projected problem's eigenvalues, the whole of −a, and the
projected −a with degrees of freedom −1. Sets for which the predicted error stays too large get the full eigenproblem.

The chosen s is called the tilt, and the number of blocks the depth. Every constant here is a tolerance or a speed setting.
The tests hold them together to a relative error of 1e-3 against the full eigenproblem.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, gram, invert_lower, ratio, row_squares
from .mixture import Mixtures, saddlepoint

_TOLERANCE = 6e-5
"""The largest predicted relative error of a p-value. The true error can be ten times the prediction."""
_DEEPEST = 4
"""The most blocks in a Krylov space."""
_LARGEST_SPACE = 0.65
"""A space of more than this share of the n dimensions is no cheaper than the full eigenproblem."""
_NARROW_SHARE, _BREAK_EVEN = 0.5, 400
"""Projecting pays for m up to n² / `_BREAK_EVEN`, and never for more than `_NARROW_SHARE` of n."""
_ATTEMPTS = 12
"""Changes of tilt or depth before a set gets the full eigenproblem."""
_TILT_GROWTH = 10
"""The factor on a tilt that has missed the positive eigenvalue."""
_POSITIVE = 1e-7
"""An eigenvalue above this share of the mean of a is positive beyond rounding."""
_REACH, _PLANNED_REACH = 2, 2.2
"""How many widths of the integrand a projection must be good for, and how many it is planned for."""
_NEAR_SHARE = 0.2
"""A saddlepoint is near the tilt if it is within `_REACH` widths and this share of the tilt."""
_WEAK_DAMPING = 0.5
"""Where s · x stays below this, the predicted error holds even far from the tilt."""
_LOG_UNDERFLOW, _LOG_MODERATE = -720, -20
"""Bounds on log p: below the first p is 0 whatever the error; above the second a distant tilt still tells the depth."""
_RIDGE, _ZERO_MATRIX = 1e-11, 1e-20
"""The ridge that lets dependent rows be whitened, and the relative squared norm below which a matrix is zero."""
_QUADRATURE_NODES = 24
"""A long diagonal is replaced by a Gauss rule of this many nodes."""
_QUADRATURE_FROM = 8 * _QUADRATURE_NODES
"""A speed setting: a diagonal up to this length is used as it is."""
_LOG_OFFSET, _EXHAUSTED = 1e-5, 1e-8
"""The share of the mean of a that keeps log a finite, and the length at which a Lanczos vector counts as zero."""


def is_narrow(width: Array | int, n: int) -> Array | bool:
    """Tell whether projecting is cheaper than the n x n eigenproblem."""
    return width <= n * min(_NARROW_SHARE, n / _BREAK_EVEN)


class Narrow(NamedTuple):
    """The arguments of `mixtures`, kept so that sets of nearly equal widths can be solved together."""

    rows: Array
    diagonal: Array
    background: Mixtures | None
    last_sign: int


def solve_together(problems: Sequence[Narrow]) -> Mixtures:
    """Return the mixtures of problems that differ in W and a alone. The narrower get rows of zeros, which change nothing."""
    first, counts = problems[0], [len(problem.rows) for problem in problems]
    rows = np.zeros((sum(counts), max(problem.rows.shape[1] for problem in problems), first.rows.shape[2]))
    for problem, stop in zip(problems, np.cumsum(counts), strict=True):
        rows[stop - len(problem.rows) : stop, -problem.rows.shape[1] :] = problem.rows
    diagonal = first.diagonal if first.background is not None else np.vstack([p.diagonal for p in problems])
    return mixtures(rows, diagonal, first.background, last_sign=first.last_sign)


def mixtures(rows: Array, diagonal: Array, background: Mixtures | None = None, *, last_sign: int = 1) -> Mixtures:
    """Return the short mixtures for W, shape (sets, m, n), and a, shape (sets or 1, n).

    `background` is `compress(diagonal)`, for callers that use one diagonal many times.
    With `last_sign=-1`, the last row's outer product is subtracted rather than added.
    """
    n_sets, width, n = rows.shape
    background = compress(diagonal) if background is None else background
    background = Mixtures(*(np.broadcast_to(part, (n_sets, part.shape[1])) for part in background))
    diagonal = np.broadcast_to(diagonal, (n_sets, n))
    mass = np.einsum("smn,smn->sn", rows, rows)
    deepest = int(np.clip(_LARGEST_SPACE * n // width, 1, _DEEPEST))
    tilt, depth = _plan(rows, diagonal, mass, background, last_sign)
    pending = np.ones(n_sets, dtype=bool)
    finished: list[tuple[Array, Mixtures]] = []
    for _ in range(_ATTEMPTS):
        for level in np.unique(depth[pending & (depth <= deepest)]):
            sets = np.flatnonzero(pending & (depth == level))
            projected = _project(rows[sets], diagonal[sets], tilt[sets], level, last_sign)
            mixture = Mixtures(*(np.hstack(pair) for pair in zip(projected, background.take(sets), strict=True)))
            good, tilt[sets], depth[sets] = _judge(mixture, mass[sets], diagonal[sets], tilt[sets], level)
            finished.append((sets[good], mixture.take(good)))
            pending[sets[good]] = False
    for sets in np.flatnonzero(pending)[:, None]:
        finished.append((sets, Mixtures.of(np.linalg.eigvalsh(matrices(rows[sets], diagonal[sets], last_sign)))))
    order = np.argsort(np.concatenate([sets for sets, _ in finished]))
    return Mixtures.stack([mixture for _, mixture in finished]).take(order)


def _plan(rows: Array, diagonal: Array, mass: Array, background: Mixtures, last_sign: int) -> tuple[Array, Array]:
    """Return the tilt and depth to try first, from a rough mixture in which W sees a as constant."""
    tilt, rows = 2 / diagonal.sum(axis=1), rows[:, :-1] if last_sign < 0 else rows
    typical = ratio(np.vecdot(mass, diagonal), mass.sum(axis=1))[:, None]
    added = np.linalg.eigvalsh(rows @ rows.mT) - typical
    degrees = np.hstack([np.ones_like(added), np.full_like(typical, -added.shape[1]), background.degrees])
    rough = Mixtures(np.hstack([added, -typical, background.weights]), degrees)
    return _judge(rough, mass, diagonal, tilt, 0)[1:]


def _signed_gram(rows: Array, last_sign: int) -> Array:
    """Return WᵀW (sets, n, n), with the last row's outer product subtracted if `last_sign` is negative."""
    out = gram(rows.mT)
    if last_sign < 0:
        out -= 2 * rows[:, -1, :, None] * rows[:, -1, None]
    return out


def matrices(rows: Array, diagonal: Array, last_sign: int = 1) -> Array:
    """Return WᵀW − diag(a) itself, shape (sets, n, n)."""
    out = _signed_gram(rows, last_sign)
    flat = out.reshape(len(out), -1)
    flat[:, :: rows.shape[2] + 1] -= diagonal
    # Where the scores leave no freedom the matrix is zero, and what rounding made of it must not decide the p-value.
    out[row_squares(flat) < _ZERO_MATRIX * row_squares(diagonal)] = 0
    return out


def _project(rows: Array, diagonal: Array, tilt: Array, depth: int, last_sign: int) -> Mixtures:
    """Return the mixtures of W (sets, m, n) and a (sets, n), projected on a Krylov space of `depth` blocks.

    The space has the rows of W R xᵏ for k < depth, where R = 1 / (1 + tilt · a) and x = a R.
    """
    damping = 1 / (1 + tilt[:, None] * diagonal)
    x = diagonal * damping

    def weighted_gram(weights: Array) -> Array:
        scaled = rows * np.sqrt(weights)[:, None]
        return scaled @ scaled.mT

    twice = [weighted_gram(damping**2 * x**power) for power in range(2 * depth - 1)]
    once = [weighted_gram(damping * x ** (2 * depth - 1))]
    for moment in reversed(twice):  # R xᵏ = R² xᵏ + tilt · R xᵏ⁺¹
        once.insert(0, moment + tilt[:, None, None] * once[0])
    metric = np.block([twice[start : start + depth] for start in range(depth)])
    ridge = np.einsum("sii->si", metric)
    ridge += _RIDGE * ridge + (ridge == 0)  # the rows need not be independent
    whitener = invert_lower(np.linalg.cholesky(metric))
    projected = whitener @ np.block([once[start + 1 : start + 1 + depth] for start in range(depth)]) @ whitener.mT
    coupling = whitener @ np.concatenate(once[:depth], axis=1)
    added, removed = np.linalg.eigvalsh(np.stack([_signed_gram(coupling.mT, last_sign) - projected, projected]))
    removed = -np.maximum(removed, 0)
    return Mixtures(np.hstack([added, removed]), np.hstack([np.ones_like(added), -np.ones_like(removed)]))


def _judge(mixture: Mixtures, mass: Array, diagonal: Array, tilt: Array, depth: int) -> tuple[Array, Array, Array]:
    """Return which projections (sets,) are accurate enough, and the tilt and the depth to try next.

    `mass` (sets, n) holds the squared length of each column of W. With a depth of 0 it only plans the first attempt.
    """
    n_sets = len(tilt)
    good = np.zeros(n_sets, dtype=bool)
    # Too small a tilt can miss the positive eigenvalue of a strong signal altogether.
    next_tilt = np.maximum(_TILT_GROWTH * tilt, diagonal.shape[1] / diagonal.sum(axis=1))
    next_depth = np.full(n_sets, max(depth, 1))
    found = mixture.weights.max(axis=1) > _POSITIVE * diagonal.mean(axis=1)
    mixture, mass, diagonal, tilt = mixture.take(found), mass[found], diagonal[found], tilt[found]
    s, width = saddlepoint(mixture, np.zeros(len(tilt)))
    factors = 1 - s[:, None] * mixture.weights
    damping = 1 / (1 + s[:, None] * diagonal)
    mass = mass * damping
    total = mass.sum(axis=1)
    x = diagonal * damping
    deviations = np.square(x - (np.vecdot(mass, x) / total)[:, None])
    # Depth k leaves out terms of order ((s − tilt) · (x − mean x))²ᵏ in the determinant's last factor.
    sensitivity = (s * total + np.maximum(1 / factors - 1, 0).sum(axis=1) * total / np.vecdot(mass, damping)) / 2
    orders = np.arange(1, _DEEPEST + 1)
    moments = np.empty((len(s), _DEEPEST))
    for order in orders:
        mass *= deviations
        moments[:, order - 1] = mass.sum(axis=1) * sensitivity / total
    error = moments[:, depth - 1] * (np.abs(s - tilt) + _REACH * width) ** (2 * depth)
    log_bound = -np.vecdot(mixture.degrees, np.log(factors)) / 2
    near = np.abs(s - tilt) < _REACH * width + _NEAR_SHARE * tilt
    is_reliable = near | (s * x.max(axis=1, initial=0) < _WEAK_DAMPING)
    good[found] = ((error < _TOLERANCE) & is_reliable) | (near & (log_bound + error < _LOG_UNDERFLOW))
    too_shallow = moments * (_PLANNED_REACH * width[:, None]) ** (2 * orders) >= _TOLERANCE
    needed = np.where(too_shallow.all(axis=1), _DEEPEST + 1, 1 + np.argmin(too_shallow, axis=1))
    next_tilt[found] = s
    next_depth[found] = np.where(near | (log_bound > _LOG_MODERATE) | (depth == 0), np.maximum(needed, depth), depth)
    return good, next_tilt, next_depth


def compress(diagonal: Array) -> Mixtures:
    """Return the mixtures with the weights −a, for diagonals (sets, n).

    A long diagonal is replaced by a Gauss rule in log a, by the method of Golub & Welsch (1969).
    """
    n_sets, n = diagonal.shape
    if n <= _QUADRATURE_FROM:
        return Mixtures.of(-diagonal)
    offset = _LOG_OFFSET * diagonal.mean(axis=1, keepdims=True)
    logs = np.log1p(diagonal / offset)
    jacobi = np.zeros((n_sets, _QUADRATURE_NODES + 1, _QUADRATURE_NODES + 1))
    previous, vector = np.zeros((n_sets, n)), np.full((n_sets, n), n**-0.5)
    for k in range(_QUADRATURE_NODES):
        following = logs * vector - jacobi[:, k, k - 1, None] * previous
        jacobi[:, k, k] = np.vecdot(following, vector)
        following -= jacobi[:, k, k, None] * vector
        norm = np.sqrt(row_squares(following))
        jacobi[:, k + 1, k] = np.where(norm > _EXHAUSTED, norm, 0)
        previous, vector = vector, ratio(following, jacobi[:, k + 1, k, None])
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1, :-1])
    return Mixtures(-offset * np.expm1(np.maximum(nodes, 0)), n * vectors[:, 0] ** 2)
