"""Summing the rows of a matrix by label, a block at a time, wherever the matrix lives."""

import operator
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._stats.arrays import Array, blocks
from .._support.containers import in_memory
from .._support.resources import Progress

_BLOCK = 2**23
"""Stored numbers in a block."""


class InvalidCountError(ValueError):
    """A value that cannot be a count, at the row and column in `args`."""


def sum_rows(matrix: Any, labels: Array, n_labels: int, *, progress: bool) -> Array:
    """Return the sums, shape (labels, genes). Rows labelled -1 are left out."""
    if hasattr(matrix, "to_delayed"):
        return _sum_dask(matrix, labels, n_labels)
    n_rows, n_columns = matrix.shape
    layout = getattr(matrix, "format", None)
    # A backed sparse matrix does not say how full it is without being read; single cells rarely pass a quarter.
    density = 1 if layout is None else getattr(matrix, "nnz", n_rows * n_columns / 4) / (n_rows * n_columns)
    if layout == "csc":
        tiles = [(slice(0, n_rows), part) for part in blocks(n_columns, int(n_rows * density), _BLOCK)]
    else:
        tiles = [(part, slice(0, n_columns)) for part in blocks(n_rows, int(n_columns * density), _BLOCK)]
    sums, bar = np.zeros((n_labels, n_columns)), Progress(enabled=progress)
    with bar:
        for done, (rows, columns) in enumerate(tiles, 1):
            block = in_memory(matrix[:, columns] if layout == "csc" else matrix[rows])
            for present, part in _sum_block(block, labels[rows], (rows.start, columns.start)):
                sums[present, columns] += part
            bar.show("Summing cells", done, len(tiles))
    return sums


def _sum_block(block: Any, labels: Array, origin: tuple[int, int]) -> Iterator[tuple[Array, Array]]:
    """Yield labels and their sums, in parts that are small however many labels there are."""
    import scanpy as sc

    block = sparse.csr_matrix(block) if sparse.issparse(block) else np.asarray(block)
    present = np.unique(labels[labels >= 0])
    for part in blocks(len(present), block.shape[1], _BLOCK // 2):
        rows = np.flatnonzero(np.isin(labels, present[part]))
        values = block[rows].astype(np.float64, copy=False)  # small integers would overflow, and float32 would round
        stored = values.data if sparse.issparse(values) else values
        if stored.size and not (stored.min() >= 0 and stored.max() < np.inf):
            entries = sparse.coo_matrix(values)
            first = np.flatnonzero(~((entries.data >= 0) & np.isfinite(entries.data)))[0]
            raise InvalidCountError(origin[0] + int(rows[entries.row[first]]), origin[1] + int(entries.col[first]))
        obs = pd.DataFrame({"label": pd.Categorical(labels[rows].astype(str))}, index=rows.astype(str))
        summed = sc.get.aggregate(AnnData(values, obs=obs), "label", "sum")
        total = summed.layers["sum"]
        yield summed.obs["label"].astype(int).to_numpy(), total.toarray() if sparse.issparse(total) else total


def _sparse_sums(chunks: list[Any], labels: Array, origin: tuple[int, int], n_labels: int) -> sparse.csr_array:
    """Sum consecutive Dask chunks. The result is sparse so that it is never larger than they are, and cheap to send."""
    block = chunks[0] if len(chunks) == 1 else sparse.vstack(chunks, format="csr")
    total = sparse.csr_array((n_labels, block.shape[1]))
    for present, part in _sum_block(block, labels, origin):
        entries = sparse.coo_array(part)
        total += sparse.csr_array((entries.data, (present[entries.row].astype(np.int32), entries.col)), total.shape)
    return total


def _sum_dask(matrix: Any, labels: Array, n_labels: int) -> Array:
    """Sum chunks where they are, and add the sums up in a tree, on whichever scheduler is active."""
    import dask

    chunks = matrix.to_delayed()
    row_edges, column_edges = (np.cumsum([0, *sizes]).tolist() for sizes in matrix.chunks)
    # Each call of scanpy fills a dense labels x genes array, so small sparse chunks are taken several at a time.
    step = max(1, 16 * _BLOCK // int(np.prod(matrix.chunksize))) if sparse.issparse(matrix._meta) else 1
    firsts = range(0, len(chunks), step)
    row_labels = [dask.delayed(part) for part in np.split(labels.astype(np.int32), [row_edges[i] for i in firsts[1:]])]
    strips = []
    for j, column in enumerate(column_edges[:-1]):
        parts = [
            dask.delayed(_sparse_sums)(list(chunks[i : i + step, j]), own, (row_edges[i], column), n_labels)
            for i, own in zip(firsts, row_labels, strict=True)
        ]
        while len(parts) > 1:
            parts = [reduce(operator.add, parts[k : k + 2]) for k in range(0, len(parts), 2)]
        strips += parts
    return sparse.hstack(dask.compute(*strips)).toarray()
