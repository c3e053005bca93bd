"""What the cells show that their sums would hide: the mix of subtypes, and samples that are only bins of cells."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._design.cells import CELL_TYPES
from .._pipeline.extras import SHARES
from .._stats.arrays import Array
from .._support.containers import storable_names
from .._support.phrases import as_text

_MOST_LEVELS = 200
"""More levels than this are barcodes or clones, not subtypes."""
_STATES = ("phase",)
"""scanpy's column for the cell cycle. More cycling cells are a response, not another kind of cell."""
_N_COMPONENTS, _FEWEST_CELLS, _MOST_BINS = 3, 100, 50
_CLOSE = 20
"""Bins meet if no more than this many typical steps between neighbouring cells part them. Clusters leave a real gap."""


def count_levels(column: pd.Series, labels: Array) -> pd.DataFrame:
    """Count each sample's cells of each level that occurs. Cells that are labelled -1, or have no level, are left out."""
    codes, levels = pd.factorize(column.where(labels >= 0) if (labels < 0).any() else column, sort=_is_sortable(column))
    kept, shape = (labels >= 0) & (codes >= 0), (labels.max() + 1, len(levels))
    counts = np.bincount(labels[kept] * len(levels) + codes[kept], minlength=shape[0] * shape[1])
    return pd.DataFrame(counts.reshape(shape), columns=pd.Index(list(map(as_text, levels)), dtype=object))


def _is_sortable(column: pd.Series) -> bool:
    return not pd.api.types.infer_dtype(column).startswith("mixed")


def finer_shares(
    obs: pd.DataFrame, lost: list[str], bins: dict[str, pd.Series], labels: Array
) -> dict[str, pd.DataFrame]:
    """Return the entries of `obsm`: the samples' shares of the labels that were `lost`, and of the halves of `bins`."""
    tables = {}
    for name, column in obs.items():
        kind = pd.api.types.infer_dtype(column)
        is_label = kind in ("categorical", "string") or (kind == "integer" and CELL_TYPES.search(str(name)))
        if str(name) in lost and name not in _STATES and is_label and 1 < column.nunique() <= _MOST_LEVELS:
            tables[f"{SHARES}{name}"] = _shares(column, labels)
    tables |= {f"{SHARES}{key}": _shares(_halves_of_bins(obs[key], values), labels) for key, values in bins.items()}
    return dict(zip(storable_names(tables), tables.values(), strict=True))


def _shares(column: pd.Series, labels: Array) -> pd.DataFrame:
    shares = count_levels(column, labels).div(np.bincount(labels[labels >= 0]), axis=0)
    return shares.set_axis(storable_names(shares.columns), axis=1)


def find_bins(adata: AnnData, obs: pd.DataFrame, keys: list[str], lost: list[str]) -> dict[str, pd.Series]:
    """Return those of the `keys` that only cut up a number of which each cell has its own, such as a pseudotime, with it."""
    numbers = {
        str(name): column.to_numpy() for name, column in obs.select_dtypes("floating").items() if str(name) in lost
    }
    for name, embedding in adata.obsm.items():
        if isinstance(embedding, np.ndarray) and embedding.ndim == 2 and embedding.dtype.kind == "f":
            numbers |= {f"{name} {k}": values for k, values in enumerate(embedding[:, :_N_COMPONENTS].T, 1)}
    bins = {}
    for key in (key for key in keys if 1 < obs[key].nunique() <= _MOST_BINS):
        codes = pd.factorize(obs[key])[0]
        if (name := next((name for name, values in numbers.items() if _are_bins(codes, values)), None)) is not None:
            bins[key] = pd.Series(pd.to_numeric(numbers[name]), dtype=float, name=name)
    return bins


def _halves_of_bins(bins: pd.Series, values: pd.Series) -> pd.Series:
    """Label each cell by the lower or the upper half of its bin, given the number that was cut up."""
    codes, levels = pd.factorize(bins)
    is_upper = (values > values.groupby(codes).transform("median")).to_numpy()
    names = [f"{side} {values.name} within {as_text(level)}" for level in levels for side in ("low", "high")]
    return pd.Series(np.array([*names, None], dtype=object)[np.where(codes < 0, -1, 2 * codes + is_upper)])


def _are_bins(codes: Array, values: Array) -> bool:
    """Tell whether the levels hold ranges of the values that do not overlap, and that meet."""
    values = np.asarray(pd.to_numeric(values), dtype=float)
    known = (codes >= 0) & np.isfinite(values)
    ranges = pd.Series(values[known]).groupby(codes[known]).agg(["min", "max"]).sort_values("min")
    gaps = ranges["min"].to_numpy()[1:] - ranges["max"].to_numpy()[:-1]
    if not len(gaps) or gaps.min() < 0:
        return False
    distinct = np.unique(values[known])
    is_continuous = len(distinct) >= max(_FEWEST_CELLS, known.sum() / 2) and np.any(distinct % 1)
    return bool(is_continuous and np.median(gaps) <= _CLOSE * np.ptp(distinct) / len(distinct))
