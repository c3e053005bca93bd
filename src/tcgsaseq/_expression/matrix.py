"""Finding the expression matrix, and reading it in blocks."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._stats.arrays import BLOCK, Array, Map, Output, Rows, blocks, join
from .._support.containers import R_INTEGER_NA, get_x, in_memory
from .._support.contents import Summary
from .._support.messages import Argument, Message, Name, Part, value_error
from .._support.phrases import listing, require
from .._support.resources import require_memory

_PSEUDOBULK = Name("tg.pp.pseudobulk", "--pseudobulk")


def layer_names(adata: AnnData) -> list[str]:
    """List the layers; anndata 0.13 keeps X among them, under None."""
    return [name for name in adata.layers if name is not None]


def find_matrix(adata: AnnData, layer: str | None, argument: str = "layer") -> Any:
    """Return X or a layer as it is stored."""
    if adata.n_obs == 0 or adata.n_vars == 0:
        raise ValueError(f"The AnnData is empty: {adata.n_obs} rows x {adata.n_vars} genes. Check how it was subset.")
    layers = layer_names(adata)
    if layer is not None:
        require(layer, layers, argument, Name("adata.layers", "the layers"))
        return adata.layers[layer]
    if (matrix := get_x(adata)) is None:
        best = "sum" if "sum" in layers or not layers else layers[0]
        raise value_error(f"X is None, and the layers are {layers}. Say where the counts are:", Argument("layer", best))
    return matrix


def with_plain_nan(matrix: Any) -> Any:
    """Return an array or a sparse matrix in which R's NA is NaN; a copy only if that changes anything.

    Among doubles NA is a signalling NaN, which numpy's fmin and fmax do not skip. Among integers it is the lowest.
    """
    values = matrix.data if sparse.issparse(matrix) else matrix
    if values.dtype.kind == "f":
        missing = np.isnan(values)
    elif values.dtype.kind == "i" and values.itemsize >= 4 and values.size and values.min() == R_INTEGER_NA:
        missing = values == R_INTEGER_NA
    else:
        return matrix
    plain_nans = np.full(missing.sum(), np.nan, np.result_type(values, np.float16))
    if values[missing].tobytes() == plain_nans.tobytes():
        return matrix
    plain = np.where(missing, np.nan, values)
    return type(matrix)((plain, matrix.indices, matrix.indptr), matrix.shape) if sparse.issparse(matrix) else plain


def dense(matrix: Any) -> Array:
    """Return a matrix, or a part of one, as an array."""
    matrix = in_memory(matrix)
    return with_plain_nan(matrix.toarray() if sparse.issparse(matrix) else matrix)


def few_rows(matrix: Any, rows: Rows) -> Array:
    """Return some rows; of a matrix that is stored on disk by column, only their first few columns."""
    if getattr(matrix, "format", None) == "csc" and not sparse.issparse(matrix):
        return dense(matrix[:, :500][rows])
    return dense(matrix[rows])


def peek(matrix: Any) -> Array:
    """Return the first few rows."""
    return few_rows(matrix, slice(min(100, max(1, 16 * BLOCK // matrix.shape[1]))))


def looks_like_counts(values: Array) -> bool:
    """Tell whether values are whole, not negative and not all zero."""
    return bool(values.dtype.kind in "iuf" and values.any() and np.all((values >= 0) & (values == np.round(values))))


def layers_of_counts(adata: AnnData) -> list[str]:
    """List the layers that look like counts."""
    return [name for name in layer_names(adata) if looks_like_counts(peek(adata.layers[name]))]


def has_raw_counts(adata: AnnData) -> bool:
    """Tell whether `raw` looks like counts."""
    return adata.raw is not None and looks_like_counts(peek(adata.raw.X))


def describe_place(layer: str | None) -> Name:
    """Spell where a matrix is."""
    return Name("adata.X", "the matrix") if layer is None else Name(f"adata.layers[{layer!r}]", f"the layer {layer!r}")


class Matrix:
    """An expression matrix, samples x genes, that is only made dense a block of rows at a time."""

    def __init__(self, adata: AnnData, layer: str | None, argument: str = "layer") -> None:
        stored = find_matrix(adata, layer, argument)
        self.place = describe_place(layer)
        self.samples, self.genes = pd.Index(adata.obs_names), pd.Index(adata.var_names)
        if stored.dtype.kind not in "iufb":
            raise TypeError(Message(self.place, f"holds {stored.dtype}, not numbers. Convert it with .astype(float)."))
        what = f"A layer of {adata.n_obs:,} rows x {adata.n_vars:,} genes"
        fix = Message("Keep fewer genes. If the rows are cells, sum them to samples first, with", _PSEUDOBULK)
        require_memory(adata.n_obs * adata.n_vars, what, fix)
        stored = in_memory(stored)
        self._values = with_plain_nan(sparse.csr_array(stored) if sparse.issparse(stored) else stored)

    def rows(self, rows: Rows) -> Array:
        """Return some rows, dense and in their own dtype."""
        values = self._values[rows]
        return values.toarray() if sparse.issparse(values) else values

    def cells(self, rows: Array, genes: Array) -> Array:
        """Return a few genes as float64, shape (samples, genes)."""
        return dense(self._values[:, genes])[rows].astype(float)

    def scan(self, function: Callable[[Array, slice], Output], rows: Array, run: Map) -> list[Output]:
        """Call `function(values, part)` on the blocks `rows[part]`."""
        parts = blocks(len(rows), len(self.genes), 4 * BLOCK)
        return run(lambda part: function(self.rows(rows[part]), part), parts, "Reading")

    def extract(self, rows: Array, genes: Array, run: Map) -> Array:
        """Return the values of some genes as float64, shape (genes, samples)."""
        out = np.empty((len(genes), len(rows)))

        def copy(values: Array, part: slice) -> None:
            out[:, part] = values.take(genes, axis=1).T

        self.scan(copy, rows, run)
        return out

    def summary(self, run: Map) -> Summary:
        """Return each row's sum, least and largest value."""
        return Summary(*join(self.scan(lambda values, _: Summary.of(values), np.arange(len(self.samples)), run)))

    def refuse(self, rows: Array, test: Callable[[Array], Array], what: str, *fix: Part) -> None:
        """Raise if any row is marked, naming the samples and the first one's genes for which `test` holds."""
        if rows.any():
            genes = self.genes[test(self.rows(np.flatnonzero(rows)[:1])[0])]
            where = f"in the samples {listing(self.samples[rows])}; in the first, for the genes {listing(genes)}."
            raise value_error(self.place, f"has {what}", where, *fix)
