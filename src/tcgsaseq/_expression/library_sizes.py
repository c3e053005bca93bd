"""What `library_size` names: a method, a column of `obs`, or control genes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._columns.lookup import get_column
from .._columns.variables import as_numbers
from .._genes.of_data import DataGenes
from .._genes.selection import select_genes
from .._stats.arrays import Array, Map
from .._support.messages import OBS, Argument, Harm, value_error, warn
from .._support.phrases import listing, require
from .lost_genes import FULL_TOTALS
from .matrix import Matrix

_ARGUMENT = Argument("library_size")
_FEWEST_GENES = 10
_FEWEST_CONTROL_COUNTS = 100
"""Counting noise in fewer than these moves every gene of a sample by over 10%."""
_GENES_THAT_SHOW_DEPTH = 200
_UNEVEN_DEPTH = 0.1
"""The standard deviation of log totals from which on it matters whether library sizes follow them."""


def name_controls(library_size: Any, genes: DataGenes, of_obs: Iterable[Any]) -> str | list[str]:
    """Return a method or one of the columns `of_obs` as it is, and control genes as their `var_names`."""
    var = genes.var
    if isinstance(library_size, str) and (library_size in ("tmm", "total", *of_obs) or library_size not in var):
        return library_size
    if not (chosen := select_genes(library_size, genes, "library_size", "control genes")).any():
        given = [library_size] if isinstance(library_size, str) or not np.iterable(library_size) else library_size
        raise value_error(
            _ARGUMENT,
            f"names no gene of the data; it has {listing(given) or 'nothing'}. It takes 'tmm', 'total', a list of control "
            "genes, or the name of a column; put the sizes themselves in such a column.",
        )
    return var.index[chosen].astype(str).unique().tolist()


def control_rows(library_size: str | list[str], matrix: Matrix) -> Array:
    """Return the positions of the control genes, if there are any."""
    return np.flatnonzero(matrix.genes.isin([] if isinstance(library_size, str) else library_size))


def base_sizes(obs: pd.DataFrame, matrix: Matrix, library_size: str | list[str], totals: Array, run: Map) -> Array:
    """Return the library sizes before any TMM factor."""
    if not isinstance(library_size, str):
        return _of_controls(matrix, control_rows(library_size, matrix), totals, run)
    require(library_size, ["tmm", "total", *obs.columns], "library_size", "the choices and the columns of", OBS)
    if library_size not in ("tmm", "total"):
        return _of_column(obs, library_size, totals, len(matrix.genes))
    if len(matrix.genes) < _FEWEST_GENES:
        warn(
            f"Library sizes are taken from only {len(matrix.genes)} genes, so a change in one passes for a change in depth. "
            "Keep all genes and choose among them with the gene sets, or give a column of the full totals as",
            _ARGUMENT,
            harm=Harm.FALSE_FINDINGS,
        )
    return totals


def _of_controls(matrix: Matrix, controls: Array, totals: Array, run: Map) -> Array:
    """Scale the controls' sums to the other genes' typical total, so that counts per million keep their meaning."""
    if len(controls) == len(matrix.genes):
        raise value_error("Every gene is a control, which leaves none to test. Use", Argument("library_size", "total"))
    sums = matrix.extract(np.arange(len(totals)), controls, run).sum(axis=0)
    if not sums.all():
        raise ValueError(
            f"The control genes have no counts in the samples {listing(matrix.samples[sums == 0])}. Leave these samples "
            "out, or name more controls."
        )
    if (few := sums < _FEWEST_CONTROL_COUNTS).any():
        warn(
            f"The control genes have under {_FEWEST_CONTROL_COUNTS} counts in the samples {listing(matrix.samples[few])}, "
            "so these library sizes are noisy. Name more controls."
        )
    return sums * np.median(totals - sums) / np.median(sums)


def _of_column(obs: pd.DataFrame, key: str, totals: Array, n_genes: int) -> Array:
    place = f"The column {key!r}"
    if (sizes := as_numbers(get_column(obs, key, "library_size"))) is None:
        raise ValueError(f"{place} must hold library sizes, but it holds labels.")
    if (sizes <= 0).any():
        raise ValueError(f"{place} must be positive, and is not for the samples {listing(obs.index[sizes <= 0])}.")
    of_edger = "edgeR's norm.factors leave out depth, so multiply them by each sample's own total (lib.size)"
    if np.median(sizes) < min(100, np.median(totals) / 100):
        raise ValueError(
            f"{place} looks like size factors (median {np.median(sizes):.3g}), not library sizes in counts. {of_edger}, or "
            "leave the library sizes at 'tmm', which does the same. DESeq2's size factors include depth, so multiply them by "
            f"one typical total, {np.median(totals):.0f}. Of logarithms, such as offsets, take np.exp."
        )
    depth = np.log(totals).std()
    ignores_depth = np.log(sizes).std() < depth / 2 and np.log(sizes / totals).std() > 0.8 * depth
    # The totals of a selection of the genes follow their changes, which the full totals rightly ignore.
    if ignores_depth and key not in FULL_TOTALS and depth > _UNEVEN_DEPTH and n_genes >= _GENES_THAT_SHOW_DEPTH:
        warn(
            f"{place} hardly varies, though the samples' totals run from {totals.min():,.0f} to {totals.max():,.0f}, so a "
            f"change in depth will pass for a change in every gene. {of_edger}.",
            harm=Harm.FALSE_FINDINGS,
        )
    return sizes
