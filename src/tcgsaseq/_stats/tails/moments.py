"""The tail at zero of a small quadratic form, from the traces of its matrix's powers.

A product of two small matrices takes a twentieth of the time of their eigenvalues. A far tail depends closely on the
largest eigenvalue alone, which a high power isolates. The others only enter through a smooth sum, for which a Gauss rule
with their moments will do (Golub & Meurant 2010). The rule predicts its own error, so that the caller can fall back on
the full eigenproblem.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..arrays import Array, gram, ratio
from .mixture import Mixtures, saddlepoint, tail

SIZES = range(24, 81)
"""A speed setting: the sizes of matrix for which traces are quicker than eigenvalues."""
_NODES = 8
"""The nodes of the Gauss rule. Eight of them take the traces of the first sixteen powers."""
_HIGH_POWER = 48
"""The trace of this power's square gives the largest eigenvalue. It takes only two more products than the sixteenth."""
_ISOLATED = 0.01
"""The largest eigenvalue is split off if the others add less than this share to the trace of the high power."""
_RIDGE = 1e-7
"""Degrees of freedom spread over the whole range, so that a matrix with few distinct eigenvalues has a rule too."""
_POSITIVE = 1e-6
"""An eigenvalue above this is positive beyond rounding."""
_TOLERANCE = 3e-3
"""The largest predicted relative error of a p-value. The true error is about a tenth of the prediction.

The tests hold these constants together to 1e-3 of the full eigenproblem.
"""


def power_traces(runs: Sequence[Array], diagonal: Array) -> Array:
    """Return tr(Bᵏ) for k = 0 to 16, 48 and 96, where B = WᵀW + diag(`diagonal`), for runs of W (sets, m, n).

    B is I plus the form's matrix, on a scale that keeps B's eigenvalues above −1, so that the largest is so in size too.
    """
    stops, n = np.cumsum([len(rows) for rows in runs]), len(diagonal)
    powers = np.empty((stops[-1], 6, n, n))
    flat = powers.reshape(-1, 6, n * n)
    first, second, third, fourth, eighth, twelfth = powers.swapaxes(0, 1)
    for rows, stop in zip(runs, stops, strict=True):
        gram(rows.mT, out=first[stop - len(rows) : stop])
    flat[:, 0, :: n + 1] += diagonal
    with np.errstate(all="ignore"):  # a matrix that overflows has no rule
        products = [(first, first), (second, first), (second, second), (fourth, fourth), (eighth, fourth)]
        for out, factors in zip((second, third, fourth, eighth, twelfth), products, strict=True):
            np.matmul(*factors, out=out)
        low = [flat[:, :4, :: n + 1].sum(axis=2), (flat[:, 3:] @ flat[:, :4].mT).reshape(len(flat), -1)]
        np.matmul(np.matmul(twelfth, twelfth, out=second), second, out=third)
        high = [flat[:, 2, :: n + 1].sum(axis=1), np.vecdot(flat[:, 2], flat[:, 2])]
    return np.column_stack([np.full(len(flat), n), *low, *high])


def tail_from_traces(traces: Array) -> Array:
    """Return P(zᵀ(B − I)z ≥ 0), shape (sets,), from `power_traces`. It is NaN where they do not fix it closely enough."""
    with np.errstate(all="ignore"):
        moments, (high, highest) = traces[:, :-2], traces[:, -2:].T
        top, others = highest ** (0.5 / _HIGH_POWER), high / np.sqrt(highest) - 1
        isolated = others < _ISOLATED
        scaled = moments / top[:, None] ** np.arange(2 * _NODES + 1) - isolated[:, None]
        nodes, degrees, remainder = _gauss_rule(scaled @ _monic_chebyshev().T)
        weights = np.column_stack([nodes * top[:, None] - 1, (top - 1) * isolated])
    rows = np.flatnonzero((remainder > 0) & (weights.max(axis=1) > _POSITIVE) & (nodes[:, -1] < 1))
    mixtures = Mixtures(weights, np.column_stack([degrees, isolated])).take(rows)

    # The integrand's logarithm is singular at 1 / s. A Gauss rule's error there falls as its polynomial's square grows.
    pole = (1 / saddlepoint(mixtures, np.zeros(len(rows)))[0] + 1) / top[rows]
    errors = remainder[rows] / np.prod(pole[:, None] - nodes[rows], axis=1) ** 2
    errors += ratio(others[rows] ** 2 * isolated[rows] / _HIGH_POWER, pole - 1)
    good, out = errors < _TOLERANCE, np.full(len(traces), np.nan)
    if good.any():
        out[rows[good]] = tail(mixtures.take(good))
    return out


@cache
def _monic_chebyshev() -> Array:
    """Return the coefficients of Chebyshev's polynomials, each scaled to a leading 1."""
    out = np.zeros((2 * _NODES + 1, 2 * _NODES + 1))
    for k, row in enumerate(out):
        coefficients = np.polynomial.chebyshev.cheb2poly([0] * k + [1])
        row[: k + 1] = coefficients / coefficients[-1]
    return out


def _gauss_rule(moments: Array) -> tuple[Array, Array, Array]:
    """Return the nodes, their weights and the sum of the nodes' squared polynomial, by Wheeler's algorithm.

    The `moments` (sets, 17) are those of the monic Chebyshev polynomials. The sum is 0 where rounding has left no valid rule.
    """
    current = moments.T.copy()
    current[0] += _RIDGE
    total, previous, valid = current[0].copy(), np.zeros_like(current), np.ones(len(moments), dtype=bool)
    recurrence = np.append(0.5, np.full(2 * _NODES - 2, 0.25))[:, None]
    jacobi = np.zeros((len(moments), _NODES + 1, _NODES + 1))
    beta = offset = np.zeros(len(moments))
    for k in range(_NODES):
        alpha, offset = current[k + 1] / current[k] - offset, current[k + 1] / current[k]
        following = np.zeros_like(current)
        following[1:-1] = current[2:] - alpha * current[1:-1] - beta * previous[1:-1] + recurrence * current[:-2]
        previous, current, beta = current, following, following[k + 1] / current[k]
        valid &= (beta > 0) & (beta < 1) & (np.abs(alpha) < 1)
        jacobi[:, k, k], jacobi[:, k + 1, k] = alpha, np.sqrt(beta)
    jacobi[~valid] = 0
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1, :-1])
    return nodes, total[:, None] * vectors[:, 0] ** 2, np.where(valid, current[_NODES], 0)
