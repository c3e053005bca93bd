"""Array types, and how work is cut into blocks."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = slice | Array
Task = TypeVar("Task")
Output = TypeVar("Output")

BLOCK = 2**17
"""The numbers in a block, a speed setting. They take one megabyte, so a block stays in the processor's cache."""
_SMALL_MATRIX = 2000
"""A speed setting: up to this many entries, numpy's general product is faster than its symmetric one."""


_SMALLEST_HALF = 12
"""Below this size, numpy inverts a triangular matrix faster than its halves would be inverted."""

TINY = 1e-100
"""Stands in for 0 under a division or a logarithm. Its square is still a normal floating-point number."""
MAD_TO_SD = 1.4826
"""Turns the median absolute deviation of normal values into their standard deviation: 1 / Φ⁻¹(3/4)."""


class Map(Protocol):
    """Applies a function to tasks, perhaps on several threads, and returns the results in order."""

    def __call__(self, function: Callable[[Task], Output], tasks: Sequence[Task], label: str, /) -> list[Output]:
        """Run the tasks; `label` says what they are for."""


def serial(function: Callable[[Task], Output], tasks: Sequence[Task], label: str, /) -> list[Output]:
    """Run the tasks one after another."""
    return [function(task) for task in tasks]


def blocks(n_rows: int, row_size: int, block: int = BLOCK) -> list[slice]:
    """Cut rows into blocks. The cuts depend on the shape alone, so results cannot depend on the number of threads."""
    step = max(1, block // max(row_size, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def join(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Concatenate the first arrays of all parts, the second arrays, and so on."""
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def spread(values: Array, places: Array, length: int) -> Array:
    """Return an array of `length` rows that has the rows of `values` at `places`, and NaN elsewhere."""
    out = np.full((length, *values.shape[1:]), np.nan)
    out[places] = values
    return out


def ratio(numerator: Array | float, denominator: Array, otherwise: float = 0.0) -> Array:
    """Return numerator / denominator where the denominator is positive, and `otherwise` elsewhere."""
    out = np.full(np.broadcast_shapes(np.shape(numerator), denominator.shape), otherwise)
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def row_squares(values: Array) -> Array:
    """Return the sum of squares along the last axis: (..., k) to (...)."""
    return np.einsum("...i,...i->...", values, values)


def gram(rows: Array, out: Array | None = None) -> Array:
    """Return the Gram matrices of the rows: (..., m, k) to (..., m, m)."""
    # numpy takes a symmetric routine if both factors are one array, which is slower for small matrices.
    is_small = rows.shape[-2] * rows.shape[-1] <= _SMALL_MATRIX
    return np.matmul(rows, rows.mT.copy(order="K") if is_small else rows.mT, out=out)


def invert_lower(lower: Array) -> Array:
    """Invert lower triangular matrices by halves, for which numpy has only the general method."""
    half = lower.shape[1] // 2
    if half < _SMALLEST_HALF:
        return np.linalg.inv(lower)
    out = np.zeros_like(lower)
    first = out[:, :half, :half] = invert_lower(lower[:, :half, :half])
    second = out[:, half:, half:] = invert_lower(lower[:, half:, half:])
    out[:, half:, :half] = -second @ lower[:, half:, :half] @ first
    return out


class GeneTable:
    """Named per-gene arrays, computed once and looked up, as far as they are not much larger than the expression matrix.

    The smallest are kept first. The others, which take many tested columns and few samples a subject, or missing values
    and many covariates, are computed again on every use.
    """

    def __init__(self, compute: Callable[[Rows], dict[str, Array]], shape: tuple[int, ...], run: Map) -> None:
        self._n_genes, first = shape[0], compute(slice(0, 1))
        self._row_size = max(shape[1], max(array.size for array in first.values()) // 4)
        names = sorted(first, key=lambda name: first[name].size)
        needed = self._n_genes * np.cumsum([first[name].size for name in names])
        kept = names[: np.searchsorted(needed, 2 * np.prod(shape) + 100 * BLOCK, "right")]
        # `compute` refers to the table's owner, so holding on to it would keep both alive until the next collection.
        self._compute = None if kept == names else compute
        self._kept = {name: np.empty((self._n_genes, *first[name].shape[1:])) for name in kept}

        def fill(genes: slice) -> None:
            for name, array in compute(genes).items():
                if name in self._kept:
                    self._kept[name][genes] = array

        run(fill, blocks(self._n_genes, self._row_size), "Scores")

    def keeps(self, name: str) -> bool:
        """Tell whether an array is looked up rather than computed."""
        return name in self._kept

    def get(self, genes: Rows, *names: str) -> list[Array]:
        """Return some genes' rows of the named arrays."""
        if self._compute is not None and not all(map(self.keeps, names)):
            rows = np.arange(self._n_genes)[genes]
            computed = (self._compute(rows[part]) for part in blocks(len(rows), self._row_size))
            return join([[arrays[name] for name in names] for arrays in computed])
        if isinstance(genes, slice):
            return [self._kept[name][genes] for name in names]
        return [self._kept[name].take(genes, axis=0) for name in names]
