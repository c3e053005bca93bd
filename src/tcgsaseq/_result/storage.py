"""The one place that knows what is kept in `uns` and `layers`."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from .._stats.arrays import Array
from .._support.containers import check_anndata, write_layer
from .._support.messages import UnknownNameError, listing, require, warn

FORMAT_VERSION = 3
_TABLES = {1: {"results", "genes", "samples", "trend", "members", "terms"}}
_TABLES[2] = _TABLES[1] | {"times", "courses"}
_TABLES[3] = _TABLES[2] | {"gene_courses"}
_AGAIN = "Run tg.tl.tcgsaseq again on this AnnData."


@dataclass(frozen=True)
class Stored:
    """An analysis as `uns` holds it."""

    key: str
    params: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    analyses: Sequence[str] = ()
    """The keys of all analyses in the AnnData."""
    version: int = FORMAT_VERSION

    @property
    def groups(self) -> list[str]:
        """The levels of `groupby` that were tested; empty without `groupby`."""
        table = self.tables.get("groups")
        return [] if table is None else table["group"][table["tested"]].tolist()

    def table(self, name: str, group: str | None = None) -> pd.DataFrame:
        """Return a copy of a table, or of one group's rows."""
        if name not in self.tables:
            lack = "has no sample checks" if name == "sample_checks" else "was stored before time courses were"
            raise ValueError(f"The analysis {self.key!r} {lack}. {_AGAIN}")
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

    def lines(self, name: str) -> list[str] | None:
        """Return the texts of a `lines_table`; None if the analysis has none."""
        return self.tables[name]["text"].tolist() if name in self.tables else None

    def shown(self, group: str | None = None) -> list[str | None]:
        """Return the one group asked for, or else all; without `groupby` that is `[None]`."""
        return [*self.groups] if group is None and self.groups else [group]

    def one_group(self, group: str | None) -> str | None:
        """Return the group to show, for views that have room for only one."""
        if group is None and len(self.groups) > 1:
            raise ValueError(f"This analysis has groups, so name one, as in group={self.groups[0]!r}: {self.groups}.")
        return self.groups[0] if group is None and self.groups else group


def lines_table(lines: Sequence[str]) -> pd.DataFrame:
    """Return texts as a table that h5ad and zarr can hold, even if there are none."""
    return pd.DataFrame({"text": pd.Series(lines, dtype=object)})


def weights_key(key: str) -> str:
    """Name the layer for an analysis's weights."""
    return f"{key}_weights"


def store_result(adata: AnnData, stored: Stored, weights: Array) -> None:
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


def stored_keys(adata: AnnData) -> list[str]:
    """List the keys of `uns` that hold an analysis."""
    return [name for name, entry in adata.uns.items() if hasattr(entry, "keys") and "format_version" in entry]


def load_result(adata: AnnData, key: str, *, check_samples: bool = True) -> Stored:
    """Read an analysis, whether it was just made or has been through a file.

    Callers that find the tested samples again, and so have more to say about a change, need not `check_samples`.
    """
    check_anndata(adata)
    if not (analyses := stored_keys(adata)):
        raise UnknownNameError(f"adata.uns[{key!r}] holds no results. Run tg.tl.tcgsaseq first.")
    if not isinstance(key, str) or key not in analyses:
        _explain_key(adata, key, analyses)
    entry = _loaded(adata.uns[key])
    version = int(entry["format_version"])
    if version > FORMAT_VERSION:
        raise ValueError(
            f"adata.uns[{key!r}] has format version {version}, and this tcgsaseq reads up to {FORMAT_VERSION}. "
            "Upgrade tcgsaseq."
        )
    tables = {name: table for name, table in entry.items() if isinstance(table, pd.DataFrame)}
    if lost := sorted((_TABLES[version] | {"params"}) - set(entry)):
        raise ValueError(f"adata.uns[{key!r}] has lost {listing(lost, 9)}, as happens in anndata.concat. {_AGAIN}")
    params = {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in entry["params"].items()
    }
    if version < 2:
        _add_format_2(params, tables)
    if version < 3:
        _add_format_3(params, tables)
    if check_samples:
        now = pd.Index(adata.obs_names)
        _check_samples(now[~now.isin(params.get("left_out", ()))], tables["samples"]["sample"], key)
    return Stored(key, params, tables, analyses, version)


def _add_format_2(params: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Spell out what format 1 took for granted."""
    params |= {"competitive": False, "recenter": False, "reference_time": [""] * len(params["time_key"])}
    tables["samples"] = tables["samples"].assign(offset=0.0)
    tables["terms"] = tables["terms"].assign(pooled_scatter=False)


def _add_format_3(params: dict[str, Any], tables: dict[str, pd.DataFrame]) -> None:
    """Recover the facts that format 3 stores. Before it, the unit of time was kept only in the lines of `coding`."""
    units = ("days since the subject's first visit", "days since the earliest", "in days")
    lines = params["coding"][: len(params["time_key"])]
    params["time_units"] = [next((unit for unit in units if unit in line), "") for line in lines]
    draws = tables["results"].get("n_perms", pd.Series(dtype=float))
    tables["terms"] = tables["terms"].assign(all_arrangements=draws.nunique() == 1 and draws.max() < params["n_perms"])


def _explain_key(adata: AnnData, key: str, analyses: list[str]) -> None:
    """Raise for an unknown key, noticing a gene set in its place."""
    for name in analyses:
        results = _loaded(adata.uns[name].get("results"))
        if results is not None and isinstance(key, str) and (results["gene_set"] == key).any():
            raise UnknownNameError(
                f"{key!r} is a gene set, but stands where key names an analysis. Pass key by name, as in key={name!r}, "
                "and see tg.get.genes(adata, gene_set) or tg.get.time_course(adata, gene_sets) for one set."
            )
    require(key, analyses, "key", f"the analyses in adata.uns (name one by keyword, as in key={analyses[0]!r})")


def _loaded(element: Any) -> Any:
    """Bring into memory what `read_lazy` left on disk."""
    if isinstance(element, pd.DataFrame):
        return element
    if hasattr(element, "to_memory"):
        return element.to_memory().reset_index(drop=True)
    if hasattr(element, "compute"):
        return np.asarray(element.compute())
    return {name: _loaded(value) for name, value in element.items()} if isinstance(element, Mapping) else element


def _check_samples(now: pd.Index, tested: pd.Series, key: str) -> None:
    """Warn if the results are those of other samples."""
    new, gone = now[~now.isin(tested)], tested[~tested.isin(now)]
    if len(now) == len(tested) and not len(new):
        return
    changes = [
        f"{listing(names, 3)} {verb}" for names, verb in ((new, "were not tested"), (gone, "are gone")) if len(names)
    ]
    which = f": {', and '.join(changes)}" if changes else ""
    warn(
        f"The results in adata.uns[{key!r}] describe {len(tested):,} samples, not this AnnData's {len(now):,}"
        f"{which}. It was joined, subset or renamed after the test. {_AGAIN}"
    )
