"""What the cells show that their sums would hide: the mix of subtypes, and samples that are only bins of cells."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._design.cells import CELL_TYPES
from .._pipeline.composition import SHARES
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


def finer_shares(obs: pd.DataFrame, lost: list[str], labels: Array) -> dict[str, pd.DataFrame]:
    """Return the entries of `obsm`: the samples' shares of each column of labels, among those `lost` in summing."""
    tables = {}
    for name, column in obs.items():
        kind = pd.api.types.infer_dtype(column)
        is_label = kind in ("categorical", "string") or (kind == "integer" and CELL_TYPES.search(str(name)))
        if str(name) in lost and name not in _STATES and is_label and 1 < column.nunique() <= _MOST_LEVELS:
            counts = count_levels(column, labels)
            shares = counts.div(np.bincount(labels[labels >= 0]), axis=0)
            tables[f"{SHARES}{name}"] = shares.set_axis(storable_names(shares.columns), axis=1)
    return dict(zip(storable_names(tables), tables.values(), strict=True))


def find_bins(adata: AnnData, obs: pd.DataFrame, keys: list[str], lost: list[str]) -> list[str]:
    """Return those of the `keys` that only cut up a number of which each cell has its own, such as a pseudotime."""
    numbers = [column.to_numpy() for name, column in obs.select_dtypes("floating").items() if str(name) in lost]
    for embedding in adata.obsm.values():
        if isinstance(embedding, np.ndarray) and embedding.ndim == 2 and embedding.dtype.kind == "f":
            numbers += list(embedding[:, :_N_COMPONENTS].T)
    codes = {key: pd.factorize(obs[key])[0] for key in keys if 1 < obs[key].nunique() <= _MOST_BINS}
    return [key for key, own in codes.items() if any(_are_bins(own, values) for values in numbers)]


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
