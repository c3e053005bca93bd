"""Checking an AnnData, reading its frames and matrices wherever they live, and writing to it."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning
from anndata.utils import make_index_unique
from scipy import sparse

from .._stats.arrays import Array
from .messages import ignoring, warn
from .phrases import listing

R_INTEGER_NA = -(2**31)
"""How R marks a missing value among integers."""
_LONGEST_NAME = 248
"""File systems allow 255 bytes, and a few are left for the number that makes a name distinct."""


def check_anndata(adata: Any) -> None:
    """Refuse anything but an AnnData."""
    if isinstance(adata, AnnData):
        return
    if hasattr(adata, "mod"):
        best = next((name for name in adata.mod if name.lower() in ("rna", "gex")), next(iter(adata.mod), "rna"))
        raise TypeError(
            f"This is a MuData. Pass one of its modalities, {listing(adata.mod)}, as in mdata[{best!r}]; mdata.push_obs() "
            "copies the shared columns to them."
        )
    raise TypeError(
        f"The first argument must be an AnnData of samples x genes, not {type(adata).__name__}. "
        "Build one with tg.io.read_counts or anndata.AnnData(counts, obs=samples)."
    )


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse, before any work, what results could not be written to."""
    check_anndata(adata)
    if adata.isbacked and adata.is_view and not copy:
        raise ValueError("A view of a backed AnnData cannot hold results. Pass adata.to_memory(), or copy=True.")


def check_key(key: str) -> None:
    """Refuse a key that could not be written to a file."""
    if not isinstance(key, str) or not key.strip(".") or "/" in key or "\\" in key:
        raise ValueError(f"key_added must be text without slashes, which h5ad and zarr cannot store; got {key!r}.")


def storable_names(names: Iterable[str], slash: str = "|") -> pd.Index:
    """Return distinct names for columns or keys that a file can hold. Zarr makes each the name of a folder."""
    spelt = [name.replace("/", slash) if name.strip(".") and name != "_index" else f"{name}_" for name in names]
    cut = [name.encode()[:_LONGEST_NAME].decode(errors="ignore") for name in spelt]
    return make_index_unique(pd.Index(cut, dtype=object))


def storable_column(name: str) -> str:
    """Spell a column of the user's own as a file can hold it, with an underscore for a slash."""
    return str(storable_names([name], "_")[0])


def with_storable_columns(frame: pd.DataFrame, place: str) -> pd.DataFrame:
    """Rename the columns that would stop an AnnData from being saved, and say what they are called in this `place`."""
    for name in list(frame.columns):
        if (new := storable_column(name)) != name:
            while new in frame:
                new += "_"
            frame = frame.rename(columns={name: new})
            warn(f"An .h5ad file cannot have a column {name!r}, so in {place} it is {new!r}.")
    return frame


def get_frame(adata: AnnData, name: str) -> pd.DataFrame:
    """Return `obs` or `var` in memory, also from `read_lazy`."""
    frame = getattr(adata, name)
    return frame.copy(deep=False) if isinstance(frame, pd.DataFrame) else frame.to_memory()


def get_x(adata: AnnData) -> Any:
    """Return `X`; None if there is none, for which a backed AnnData raises."""
    try:
        return adata.X
    except KeyError:
        return None


def in_memory(matrix: Any) -> Any:
    """Load a backed or Dask matrix, or a part of one. The result is an array or a sparse matrix."""
    if hasattr(matrix, "compute"):
        matrix = matrix.compute()
    elif hasattr(matrix, "to_memory"):
        matrix = matrix.to_memory()
    if np.ma.is_masked(matrix):
        return matrix.astype(float).filled(np.nan)
    return matrix if sparse.issparse(matrix) else np.asarray(matrix)


def is_lazy(entry: Any) -> bool:
    """Tell whether an entry of `uns` is an array or a table that `read_lazy` has left on the disk."""
    return hasattr(type(entry), "compute") or hasattr(type(entry), "to_memory")


def loaded(entry: Any) -> Any:
    """Return a copy of an entry of `uns`, in memory."""
    if is_lazy(entry):
        return entry.to_memory() if hasattr(entry, "to_memory") else entry.compute()
    return {key: loaded(value) for key, value in entry.items()} if isinstance(entry, dict) else deepcopy(entry)


def target(adata: AnnData, *, copy: bool) -> AnnData:
    """Return the AnnData to write to."""
    if not copy:
        return adata
    return adata.to_memory(copy=True) if adata.isbacked else adata.copy()


def write_layer(adata: AnnData, name: str, values: Array) -> None:
    """Add a layer. A view first becomes an AnnData of its own, so that its parent is untouched."""
    with ignoring(ImplicitModificationWarning):
        adata.layers[name] = values


def write_var(adata: AnnData, columns: Mapping[str, Any], record: Mapping[str, Any]) -> None:
    """Add columns to `var`, and a record of them to `uns`. A view first becomes an AnnData of its own."""
    # anndata would warn of that, and of names that were duplicated before.
    with ignoring(UserWarning):
        adata.var = adata.var.assign(**columns)
    for key, entry in record.items():
        adata.uns[key] = entry
