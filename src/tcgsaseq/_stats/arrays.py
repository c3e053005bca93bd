"""Array types, and how work is cut into blocks."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Rows = slice | Array
Task = TypeVar("Task")
Result = TypeVar("Result")

BLOCK = 2**17
"""Numbers in a block: one megabyte, so that a block and its temporaries stay in the processor's cache."""


class Map(Protocol):
    """Applies a function to tasks, perhaps on several threads, and returns the results in order."""

    def __call__(self, function: Callable[[Task], Result], tasks: Sequence[Task], label: str, /) -> list[Result]:
        """Run the tasks; `label` says what they are for."""


def serial(function: Callable[[Task], Result], tasks: Sequence[Task], label: str, /) -> list[Result]:
    """Run the tasks one after another."""
    return [function(task) for task in tasks]


def blocks(n_rows: int, row_size: int, block: int = BLOCK) -> list[slice]:
    """Cut rows into blocks. The cuts depend on the shape alone, so results cannot depend on the number of threads."""
    step = max(1, block // max(row_size, 1))
    return [slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step)]


def join(parts: Sequence[Sequence[Array]]) -> list[Array]:
    """Concatenate the first arrays of all parts, the second arrays, and so on."""
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def ratio(numerator: Array | float, denominator: Array, otherwise: float = 0.0) -> Array:
    """Divide where the denominator is positive."""
    out = np.full(np.broadcast_shapes(np.shape(numerator), denominator.shape), otherwise)
    return np.divide(numerator, denominator, out=out, where=denominator > 0)


def row_squares(values: Array) -> Array:
    """Sum the squares along the last axis."""
    return np.einsum("...i,...i->...", values, values)


def _in_blocks(compute: Callable[[Rows], Sequence[Array]], genes: Array, n_samples: int) -> list[Array]:
    return join([compute(genes[part]) for part in blocks(len(genes), n_samples)])


def tabulate(
    compute: Callable[[Rows], Sequence[Array]], shape: tuple[int, ...], run: Map
) -> Callable[[Rows, slice], list[Array]]:
    """Compute per-gene arrays once and look some up, unless they would be much larger than the expression matrix.

    In that case, which takes many tested columns and few samples a subject, they are recomputed on every use.
    """
    n_genes, n_samples = shape
    first = compute(slice(0, 1))
    if n_genes * sum(array.size for array in first) > 2 * n_genes * n_samples + 100 * BLOCK:
        return lambda genes, which: _in_blocks(lambda part: compute(part)[which], np.arange(n_genes)[genes], n_samples)
    tables = [np.empty((n_genes, *array.shape[1:])) for array in first]

    def fill(genes: slice) -> None:
        for table, array in zip(tables, compute(genes), strict=True):
            table[genes] = array

    run(fill, blocks(n_genes, n_samples), "Scores")
    return lambda genes, which: [t[genes] if isinstance(genes, slice) else t.take(genes, axis=0) for t in tables[which]]
