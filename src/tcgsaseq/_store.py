"""The one place that knows what is kept in `uns` and `layers`."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from ._messages import UnknownNameError, require
from ._stats.arrays import Array

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Stored:
    """An analysis as `uns` holds it."""

    key: str
    params: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @property
    def groups(self) -> list[str]:
        """The levels of `groupby` that were tested; empty without `groupby`."""
        table = self.tables.get("groups")
        return [] if table is None else table["group"][table["tested"]].tolist()

    def table(self, name: str, group: str | None = None) -> pd.DataFrame:
        """Return a copy of a table, or of one group's rows."""
        table = self.tables[name]
        if group is None:
            return table.copy()
        if not self.groups:
            raise ValueError(f"group={group!r} was given, but the analysis {self.key!r} was run without groupby.")
        for row in self.tables["groups"].itertuples():
            if row.group == str(group) and not row.tested:
                raise ValueError(f"The group {group!r} could not be tested. {row.reason}")
        require(str(group), self.groups, "group", "the tested groups")
        return table[table["group"] == str(group)].reset_index(drop=True)

    def shown(self, group: str | None = None) -> list[str | None]:
        """Return the one group asked for, or else all; without `groupby` that is `[None]`."""
        return [*self.groups] if group is None and self.groups else [group]

    def one_group(self, group: str | None) -> str | None:
        """Return the group to show, for views that have room for only one."""
        if group is None and len(self.groups) > 1:
            raise ValueError(f"This analysis has groups, so name one, as in group={self.groups[0]!r}: {self.groups}.")
        return self.groups[0] if group is None and self.groups else group


def weights_key(key: str) -> str:
    """Name the layer for an analysis's weights."""
    return f"{key}_weights"


def check_key(key: str) -> None:
    """Refuse a key that could not be written to a file."""
    if not isinstance(key, str) or not key.strip(".") or "/" in key or "\\" in key:
        raise ValueError(f"key_added must be text without slashes, which h5ad and zarr cannot store; got {key!r}.")


def target(adata: AnnData, *, copy: bool) -> AnnData:
    """Return the AnnData to write to."""
    if not copy:
        return adata
    return adata.to_memory(copy=True) if adata.isbacked else adata.copy()


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse, before any work, what results could not be written to."""
    if not isinstance(adata, AnnData):
        raise TypeError(
            f"The first argument must be an AnnData of samples x genes, not {type(adata).__name__}. "
            "Build one with tg.io.read_counts or anndata.AnnData(counts, obs=samples)."
        )
    if adata.isbacked and adata.is_view and not copy:
        raise ValueError("A view of a backed AnnData cannot hold results. Pass adata.to_memory(), or copy=True.")


def write_layer(adata: AnnData, name: str, values: Array) -> None:
    """Add a layer. A view first becomes an AnnData of its own, so that its parent is untouched."""
    with warnings.catch_warnings(action="ignore", category=ImplicitModificationWarning):
        adata.layers[name] = values


def write(adata: AnnData, stored: Stored, weights: Array) -> None:
    """Write the weights and the tables: both, or neither if interrupted."""
    layer = weights_key(stored.key)
    old_layer, old_entry = adata.layers.get(layer), adata.uns.get(stored.key)
    try:
        write_layer(adata, layer, weights)
        adata.uns[stored.key] = {"format_version": FORMAT_VERSION, "params": stored.params, **stored.tables}
    except BaseException:
        for place, name, old in ((adata.layers, layer, old_layer), (adata.uns, stored.key, old_entry)):
            if old is not None:
                place[name] = old
            elif name in place:
                del place[name]
        raise


def add_tables(adata: AnnData, key: str, **tables: pd.DataFrame) -> None:
    """Add tables to an analysis. The entry is replaced: setting a nested key on a view would change its parent."""
    with warnings.catch_warnings(action="ignore", category=ImplicitModificationWarning):
        adata.uns[key] = {**adata.uns[key], **tables}


def read(adata: AnnData, key: str) -> Stored:
    """Read an analysis, whether it was just made or has been through a file."""
    analyses = [name for name, entry in adata.uns.items() if hasattr(entry, "keys") and "format_version" in entry]
    if not analyses:
        raise UnknownNameError(f"adata.uns[{key!r}] holds no results. Run tg.tl.tcgsaseq first.")
    require(key, analyses, "key", "the analyses in adata.uns")
    entry = adata.uns[key]
    if entry["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"adata.uns[{key!r}] has format version {entry['format_version']}, and this tcgsaseq reads up to "
            f"{FORMAT_VERSION}. Upgrade tcgsaseq."
        )
    params = {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in entry["params"].items()
    }
    return Stored(key, params, {name: table for name, table in entry.items() if isinstance(table, pd.DataFrame)})
