"""Finding the expression matrix, reading it in blocks, and checking that it is what the call says it is."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._stats.arrays import BLOCK, Array, Map, Output, Rows, blocks, join
from .._support.containers import R_INTEGER_NA, in_memory
from .._support.messages import Argument, Line, Message, Name, Part, logger, value_error, warn
from .._support.phrases import leaving_out, listing, pseudobulking, require
from .._support.resources import require_memory
from .normalised import sign_of_normalisation

_LARGEST_LOG = 30
"""No log2 expression is larger than this, and no count matrix is smaller."""
_NO_TRANSFORM = Argument("transform", None)
_SAMPLED = 12
_WIDEST_GAP = 3
"""On the log2 scale. Between counts of 0 and 1, log2(x + 1) leaves a gap of 1."""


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
    if (matrix := adata.X) is None:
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


def peek(matrix: Any) -> Array:
    """Return the first few rows; of a matrix stored by column, the first few columns of the first rows."""
    n_rows = min(100, max(1, 16 * BLOCK // matrix.shape[1]))
    if getattr(matrix, "format", None) == "csc" and not sparse.issparse(matrix):
        return dense(matrix[:, :500][:n_rows])
    return dense(matrix[:n_rows])


def looks_like_counts(values: Array) -> bool:
    """Tell whether values are whole, not negative and not all zero."""
    return bool(values.dtype.kind in "iuf" and values.any() and np.all((values >= 0) & (values == np.round(values))))


def refuse_normalised(adata: AnnData, place: Name, head: Array, summary: list[Array], *way_out: Part) -> None:
    """Raise if data given as counts were normalised, naming whatever in the AnnData looks like counts.

    `head` is a few rows, and `summary` the sums, least and largest values of some rows.
    """
    finite = head[np.isfinite(head)]
    if np.all(finite == np.round(finite)):
        return
    totals, least, largest = summary
    if np.mean(least < 0) > 0.5 or np.fmax.reduce(largest) < _LARGEST_LOG:
        span = f"{np.fmin.reduce(least):.3g} to {np.fmax.reduce(largest):.3g}"
        finding = f"its values are fractions from {span}, as in log-normalised or scaled data"
    elif len(totals) > 2 and np.isfinite(totals).all() and np.ptp(totals) < 1e-4 * totals.mean():
        finding = f"every row sums to {totals.mean():,.0f}, as in CPM, TPM or data scaled by normalize_total"
    else:
        logger.info("The counts are fractional, as estimated counts are, and are used as they are.")
        return
    layers = [name for name in layer_names(adata) if looks_like_counts(peek(adata.layers[name]))]
    if layers:
        fix = Message(f"The layers {listing(layers)} look like counts: pass", Argument("layer", layers[0]), ".")
    elif adata.raw is not None and looks_like_counts(peek(adata.raw.X)):
        fix = Message("The AnnData's raw looks like counts, so use that", Line("adata = adata.raw.to_adata()"), ".")
    else:
        fix = Message("Put the raw counts in a layer, and name it with", Argument("layer", ...), ".")
    raise value_error(place, f"does not hold counts: {finding}.", fix, *way_out)


def describe_place(layer: str | None) -> Name:
    """Spell where a matrix is."""
    return Name("adata.X", "the matrix") if layer is None else Name(f"adata.layers[{layer!r}]", f"the layer {layer!r}")


def summarise_rows(values: Array) -> list[Array]:
    """Return each row's sum, and its least and largest value other than NaN."""
    with np.errstate(invalid="ignore"):
        return [values.sum(axis=1, dtype=float), np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)]


class Matrix:
    """An expression matrix, samples x genes, that is only made dense a block of rows at a time."""

    def __init__(self, adata: AnnData, layer: str | None, argument: str = "layer") -> None:
        stored = find_matrix(adata, layer, argument)
        self.place = describe_place(layer)
        self.samples, self.genes = pd.Index(adata.obs_names), pd.Index(adata.var_names)
        if stored.dtype.kind not in "iufb":
            raise TypeError(Message(self.place, f"holds {stored.dtype}, not numbers. Convert it with .astype(float)."))
        what = f"A layer of {adata.n_obs:,} rows x {adata.n_vars:,} genes"
        fix = "Keep fewer genes. If the rows are cells, sum them to samples first"
        require_memory(adata.n_obs * adata.n_vars, what, fix, pseudobulking())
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

    def summary(self, run: Map) -> list[Array]:
        """Return `summarise_rows` of all rows."""
        return join(self.scan(lambda values, _: summarise_rows(values), np.arange(len(self.samples)), run))

    def refuse(self, rows: Array, test: Callable[[Array], Array], what: str, *fix: Part) -> None:
        """Raise if any row is marked, naming the samples and the first one's genes for which `test` holds."""
        if rows.any():
            genes = self.genes[test(self.rows(np.flatnonzero(rows)[:1])[0])]
            where = f"in the samples {listing(self.samples[rows])}; in the first, for the genes {listing(genes)}."
            raise value_error(self.place, f"has {what}", where, *fix)


def check_counts(adata: AnnData, matrix: Matrix, run: Map) -> Array:
    """Check that the matrix holds counts, and return the samples' totals."""
    totals, least, _ = summary = matrix.summary(run)
    way_out = Message("For data on a log scale, pass", _NO_TRANSFORM)
    refuse_normalised(adata, matrix.place, matrix.rows(np.argsort(-totals)[:3]).astype(float), summary, way_out)
    drop = "Correct them, or leave out those samples or genes."
    matrix.refuse(np.isnan(totals), np.isnan, "NaN (missing) counts", drop, "Only", _NO_TRANSFORM, "allows NaN.")
    matrix.refuse(np.isinf(totals), np.isinf, "infinite counts", drop)
    matrix.refuse(least < 0, lambda values: values < 0, "negative counts", drop, way_out)
    if len(empty := matrix.samples[totals == 0]):
        raise value_error(
            f"All counts are zero for the samples {listing(empty)}; pseudobulk tools add such rows for combinations that "
            "have no cells. Leave them out",
            leaving_out(empty, f"np.asarray({matrix.place}.sum(axis=1)).ravel() > 0"),
        )
    if sign := sign_of_normalisation(matrix.rows(slice(0, None, -(-len(totals) // _SAMPLED))), totals):
        finding = f"looks normalised: {sign}. The gene filter and the weights take it for counts."
        fix = "Use the raw counts; or, if there are none, take log2(x + 1), keep the expressed genes and pass"
        warn(matrix.place, finding, fix, _NO_TRANSFORM)
    return totals


def check_log_scale(matrix: Matrix, run: Map) -> None:
    """Check values that are used without a transform. NaN is a missing value."""
    _, least, largest = matrix.summary(run)
    fix = "A logarithm of 0 gives them. Use log2(x + 1), or NaN where nothing was measured."
    matrix.refuse(np.isinf(least) | np.isinf(largest), np.isinf, "infinite values", fix)
    matrix.refuse(np.isnan(largest), np.isnan, "nothing but NaN", "Leave these samples out.")
    if least.min() >= 0 and (largest.max() > 4 * _LARGEST_LOG or looks_like_counts(matrix.rows(slice(3)))):
        finding = f"looks like raw counts or intensities (it reaches {largest.max():,.0f}). Take log2 first, or for counts use"
        warn(_NO_TRANSFORM, "is for data on a log scale, but", matrix.place, finding, Argument("transform", "log_cpm"))
    else:
        _check_fill_value(matrix, least)


def _check_fill_value(matrix: Matrix, least: Array) -> None:
    """Warn if the lowest value is a whole number far below all others, as MaxQuant's 0 for a missing intensity is."""
    if (floor := least.min()) % 1:
        return
    values = matrix.rows(np.flatnonzero(least == floor)[:_SAMPLED])
    above = values[values > floor]
    if above.size and above.min() - floor > max(_WIDEST_GAP, above.std()):
        warn(
            matrix.place,
            f"holds {floor:g} in {np.sum(least == floor):,} samples, and then nothing up to about {above.min():.3g}. It "
            "counts as a measurement, and can swamp real changes. If it stands for a missing value, make it NaN",
            Line(f"{matrix.place} = np.where({matrix.place} == {floor:g}, np.nan, {matrix.place})"),
        )


def check_weights(matrix: Matrix, run: Map) -> None:
    """Check a layer of precision weights."""
    totals, least, _ = matrix.summary(run)
    fix = "Precision weights must be finite and not negative; 0 leaves a value out."
    bad = ~np.isfinite(totals) | (least < 0)
    matrix.refuse(bad, lambda values: ~np.isfinite(values) | (values < 0), "NaN, infinite or negative weights", fix)
    matrix.refuse(totals == 0, lambda values: values == 0, "only zero weights", "Leave these samples out.")
