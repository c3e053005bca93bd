"""The sets of a stored analysis. A set is known by its row in its group's results, since single genes can share a name."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._stats.sets import Sets
from .._support.messages import UnknownNameError
from .._support.phrases import find_level, listing, require
from .result import PART_LABELS, Result

_FEWEST_FOR_BREADTH = 10
"""A judgement: fewer sets were chosen for this study, and say nothing about the breadth of its response."""


def numbered_results(result: Result) -> pd.DataFrame:
    """Return the results, with each set's `set_index`."""
    table = result.table("results")
    labels = [name for name in PART_LABELS if name in table]
    rows = table.groupby(labels, observed=True).cumcount() if labels else np.arange(len(table))
    return table.assign(set_index=rows)


def display_names(result: Result) -> Array:
    """Return a distinct name for each `set_index`: genes of one symbol are told apart by their ids."""
    result = result.parts[0]
    names = result.table("results")["gene_set"].astype(object)
    if not names.is_unique:
        ids = result.table("genes")["gene"].astype(object)
        if not ids.is_unique:
            ids = "row " + ids.index.astype(str).to_series()
        names = names.mask(names.duplicated(keep=False), names + " (" + ids.to_numpy() + ")")
    return names.to_numpy()


def members_of(part: Result) -> pd.DataFrame:
    """Return one part's `members`. Contrasts share that table, so each one's tested members and their shares are found here."""
    if part.contrast is None:
        return part.table("members")
    return part.remember(("members", part.scope), lambda: _members_of_contrast(part))


def _members_of_contrast(part: Result) -> pd.DataFrame:
    members, genes, results = part.table("members"), part.table("genes"), part.table("results")
    is_kept = genes["tested"].to_numpy()[members["gene_index"]] & members["gene_set"].isin(
        results.dropna(subset="pval")["gene_set"]
    )
    members = members[is_kept].reset_index(drop=True)
    sizes = (
        np.ones(len(members), dtype=int) if part.record.gene_wise else np.bincount(pd.factorize(members["gene_set"])[0])
    )
    sets = Sets(
        members["gene_index"].to_numpy(), sizes, len(genes), members["sign"].to_numpy() if "sign" in members else None
    )
    shares = sets.statistics(
        genes[["score"]].fillna(0).to_numpy(), homogeneous=part.options.trajectory == "homogeneous"
    )[1]
    return members.assign(share=shares, contrast=part.contrast)


def read_sets(result: Result, rows: Array) -> Sets:
    """Return one group's tested sets at these rows of its results, over all rows of `var`."""
    members, results = members_of(result), result.table("results")
    if result.record.gene_wise:
        owners = pd.Index(rows).get_indexer(members["gene_index"])
    else:
        labels = members["gene_set"].astype("category").cat
        owners = pd.Index(results["gene_set"].to_numpy()[rows]).get_indexer(labels.categories)[labels.codes]
    wanted = np.flatnonzero(owners >= 0)
    members = members.iloc[wanted[np.argsort(owners[wanted], kind="stable")]]
    signs = members["sign"].to_numpy() if "sign" in members else None
    sizes = np.bincount(owners[wanted], minlength=len(rows))
    return Sets(members["gene_index"].to_numpy(), sizes, len(result.table("genes")), signs)


def set_names(result: Result) -> dict[str, None]:
    """Return the distinct names of all sets, in their order."""
    return result.remember("set names", lambda: dict.fromkeys(result.tables["results"]["gene_set"]))


def set_name(result: Result, gene_set: Any) -> str:
    """Return the name of a set or a gene that is given as its value or as its text."""
    if pd.api.types.is_list_like(gene_set):
        raise TypeError(
            f"This takes the name of one set, not a list ({listing(gene_set, 3)}). tg.pl.trajectories and tg.pl.heatmap take "
            "lists of genes, and tg.pl.time_course a list of sets."
        )
    return gene_set if isinstance(gene_set, str) else find_level(gene_set, set_names(result))


def tested_rows(result: Result, gene_set: Any) -> Array:
    """Return the rows of one group's results that have this name and were tested. Single genes can share a name."""
    results = result.table("results")
    return np.flatnonzero((results["gene_set"] == set_name(result, gene_set)) & results["pval"].notna())


def require_tested(result: Result, gene_set: str, argument: str, *, tested: bool) -> None:
    """Raise unless there is such a set and it was `tested`."""
    names = set_names(result)
    if gene_set not in names and gene_set in result.analyses:
        raise UnknownNameError(f"{gene_set!r} names an analysis, not a gene set. Pass it by name: key={gene_set!r}.")
    require(gene_set, names, argument, "the gene sets")
    if not tested:
        raise ValueError(
            f"The set {gene_set!r} was not tested: too few or too many of its genes are measured and pass the filter. "
            "See n_genes in tg.get.results(adata)."
        )


def named_rows(result: Result, table: pd.DataFrame, gene_sets: str | Iterable[str]) -> pd.DataFrame:
    """Return the rows of these sets, in the order in which they are named, from a table of the tested sets."""
    given = gene_sets if pd.api.types.is_list_like(gene_sets) else [gene_sets]
    names = pd.Index([set_name(result, name) for name in given]).unique()
    for name in names.difference(table["gene_set"].unique(), sort=False)[:1]:
        require_tested(result, name, "gene_sets", tested=False)
    return in_order_of(table, "gene_set", names)


def in_order_of(table: pd.DataFrame, column: str, values: Iterable[Any]) -> pd.DataFrame:
    """Return the rows that have one of these distinct values in a column, in the order of the values."""
    places = pd.Index(values).get_indexer(table[column])
    return table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]


def set_members(result: Result, gene_set: str) -> pd.DataFrame:
    """Return a tested set's rows of `members`, the largest share first."""
    name, tables = set_name(result, gene_set), map(members_of, result.parts if result.contrasts else [result])
    members = pd.concat(table[table["gene_set"] == name] for table in tables)
    require_tested(result, name, "gene_set", tested=not members.empty)
    order = np.argsort(-members["share"].to_numpy(), kind="stable")
    members = members.iloc[order]
    return members.sort_values("group", kind="stable") if result.groups else members


def note_on_breadth(results: pd.DataFrame) -> str:
    """Say that the response is broad if over a third of the sets stand out; nothing of a few chosen sets."""
    adjusted = results.get("padj_competitive", pd.Series(dtype=float))
    if adjusted.count() < _FEWEST_FOR_BREADTH or 3 * (adjusted < ALPHA).sum() <= adjusted.count():
        return ""
    return "That is over a third, so the response is broad: go by the sets that stand out most."


def deciding_suffix(result: Result) -> str:
    """Return the suffix of the columns of p-values that decide whether a set is a finding."""
    return "_competitive" if result.is_competitive else ""
