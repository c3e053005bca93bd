"""The sets of a stored analysis: finding them by name, and their genes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._stats.sets import Sets
from .._support.messages import UnknownNameError
from .._support.phrases import find_level, listing, require
from .part import Part, remembered
from .result import Result

_FEWEST_FOR_BREADTH = 10
"""A judgement: fewer sets were chosen for this study, and say nothing about the breadth of its response."""


def display_names(result: Result) -> Array:
    """Return a distinct name for each `set_index`: genes of one symbol are told apart by their ids."""
    return distinct_names(result.parts[0].results["gene_set"], result.parts[0].genes["gene"])


def distinct_names(names: pd.Series, ids: pd.Series) -> Array:
    """Add their ids to the names that several genes share, or their rows if ids are shared too."""
    names = names.astype(object)
    if not names.is_unique:
        ids = ids.astype(object)
        if not ids.is_unique:
            ids = "row " + ids.index.astype(str).to_series()
        names = names.mask(names.duplicated(keep=False), names + " (" + ids.to_numpy() + ")")
    return names.to_numpy()


def read_sets(part: Part, rows: Array) -> Sets:
    """Return the tested sets at these rows of a part's results, over all rows of `var`."""
    members, results = part.members, part.results
    if part.record.gene_wise:
        owners = pd.Index(rows).get_indexer(members["gene_index"])
    else:
        labels = members["gene_set"].astype("category").cat
        owners = pd.Index(results["gene_set"].to_numpy()[rows]).get_indexer(labels.categories)[labels.codes]
    wanted = np.flatnonzero(owners >= 0)
    members = members.iloc[wanted[np.argsort(owners[wanted], kind="stable")]]
    signs = members["sign"].to_numpy() if "sign" in members else None
    sizes = np.bincount(owners[wanted], minlength=len(rows))
    return Sets(members["gene_index"].to_numpy(), sizes, len(part.genes), signs)


@remembered
def set_names(part: Part) -> dict[str, None]:
    """Return the distinct names of all sets, in their order."""
    return dict.fromkeys(part.results["gene_set"])


def set_name(part: Part, gene_set: Any) -> str:
    """Return the name of a set or a gene that is given as its value or as its text."""
    if pd.api.types.is_list_like(gene_set):
        raise TypeError(
            f"This takes the name of one set, not a list ({listing(gene_set, 3)}). tg.pl.trajectories and tg.pl.heatmap take "
            "lists of genes, and tg.pl.time_course a list of sets."
        )
    return gene_set if isinstance(gene_set, str) else find_level(gene_set, set_names(part))


def tested_rows(part: Part, gene_set: Any) -> Array:
    """Return the rows of a part's results that have this name and were tested. Single genes can share a name."""
    return np.flatnonzero((part.results["gene_set"] == set_name(part, gene_set)) & part.results["pval"].notna())


def require_tested(part: Part, gene_set: str, argument: str, *, tested: bool) -> None:
    """Raise unless there is such a set and it was `tested`."""
    names = set_names(part)
    if gene_set not in names and gene_set in part.analyses:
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
    names = pd.Index([set_name(result.parts[0], name) for name in given]).unique()
    for name in names.difference(table["gene_set"].unique(), sort=False)[:1]:
        require_tested(result.parts[0], name, "gene_sets", tested=False)
    return in_order_of(table, "gene_set", names)


def in_order_of(table: pd.DataFrame, column: str, values: Iterable[Any]) -> pd.DataFrame:
    """Return the rows that have one of these distinct values in a column, in the order of the values."""
    places = pd.Index(values).get_indexer(table[column])
    return table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]


def set_members(part: Part, gene_set: str) -> pd.DataFrame:
    """Return a set's rows of a part's `members`, the largest share first; none if it was not tested there."""
    members = part.members[part.members["gene_set"] == set_name(part, gene_set)]
    return members.iloc[np.argsort(-members["share"].to_numpy(), kind="stable")]


def require_in_some(parts: list[Part], gene_set: Any) -> None:
    """Raise unless some part tested this set."""
    tested = any(len(tested_rows(part, gene_set)) for part in parts)
    require_tested(parts[0], set_name(parts[0], gene_set), "gene_set", tested=tested)


def note_on_breadth(results: pd.DataFrame) -> str:
    """Say that the response is broad if over a third of the sets stand out; nothing of a few chosen sets."""
    adjusted = results.get("padj_competitive", pd.Series(dtype=float))
    if adjusted.count() < _FEWEST_FOR_BREADTH or 3 * (adjusted < ALPHA).sum() <= adjusted.count():
        return ""
    return "That is over a third, so the response is broad: go by the sets that stand out most."


def by_pvalue(results: pd.DataFrame, deciding: str) -> pd.DataFrame:
    """Sort some results by the p-value with this suffix, and ties by their size."""
    ties = "enrichment" if "enrichment" in results and results["enrichment"].count() else "effect"
    return results.sort_values([f"pval{deciding}", ties], ascending=[True, False], kind="stable")


def rank_passing(results: pd.DataFrame, deciding: str, alpha: float) -> pd.DataFrame:
    """Return the results that pass `alpha`, the best first: by their enrichment, or without one by their p-values."""
    passing = by_pvalue(results[results[f"padj{deciding}"] < alpha], deciding)
    return passing.sort_values("enrichment", ascending=False, kind="stable") if "enrichment" in passing else passing
