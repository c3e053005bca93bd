"""Which sets the plot of time courses shows, and the numbers that it draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._result.courses import find_courses, gene_courses
from .._result.highlights import N_NEAREST, find_highlights
from .._result.peaks import describe_sets
from .._result.sets import display_names, is_competitive, numbered_results
from .._result.storage import Stored

WAYS = {"rising": 1, "falling": -1}


class Rows(NamedTuple):
    """The sets to draw."""

    table: pd.DataFrame
    """Their rows of `get.time_course`, under distinct names, with `rising` and `falling`: the mean change of those genes
    where the set is mixed, and NaN elsewhere. `n_rising` and `n_falling` count them."""
    title: str
    are_misses: bool = False


def choose_rows(
    stored: Stored, gene_sets: str | Iterable[str] | None, n_sets: int, alpha: float, group: str | None
) -> Rows:
    """Return the sets asked for, or else the highlights, or else those that come nearest."""
    table, title, are_misses = find_courses(stored, gene_sets, group), "", False
    if gene_sets is None:
        best, title, are_misses = _default_sets(stored, n_sets, alpha, group)
        places = pd.Index(best["set_index"].unique()[:n_sets]).get_indexer(table["set_index"])
        table = table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]
    if table.empty:
        raise ValueError("gene_sets names no set. Leave it out to plot the highlights.")
    table = table.assign(gene_set=display_names(stored)[table["set_index"]])
    groups = table.groupby("group", observed=True) if stored.groups else [(None, table)]
    return Rows(table.join(pd.concat(_split(stored, part, alpha, one) for one, part in groups)), title, are_misses)


def _default_sets(stored: Stored, n_sets: int, alpha: float, group: str | None) -> tuple[pd.DataFrame, str, bool]:
    if stored.params["gene_wise"]:
        ranked = numbered_results(stored, group).dropna(subset="pval").sort_values("pval", kind="stable")
        found, nearest, words = ranked[ranked["padj"] < alpha], ranked, ("Genes that change", "No gene clearly changes")
    else:
        found = nearest = find_highlights(stored, alpha, group)
        if found.empty:
            nearest = find_highlights(stored, alpha, group, N_NEAREST)
        words = ("Sets that change", "No set clearly changes")
        if is_competitive(stored.table("results", group)):
            words = ("Sets that stand out", "No set stands out")
    if len(found):
        return found, words[0], False
    return nearest, f"{words[1]} at {alpha:g}.\nThese come nearest, and are not significant", True


def _split(stored: Stored, table: pd.DataFrame, alpha: float, group: str | None) -> pd.DataFrame:
    """Return the courses of the rising and the falling genes of one group's sets that change in no one way."""
    out = pd.DataFrame(np.nan, table.index, [*WAYS, *(f"n_{way}" for way in WAYS)])
    rows = table["set_index"].unique()
    rows = rows[stored.table("results", group)["padj"].to_numpy()[rows] < alpha]
    described, changes = describe_sets(stored, rows, group), pd.DataFrame(gene_courses(stored, group).change)
    signs = np.sign(stored.table("genes", group)["log2_change"].to_numpy())
    ways, peaks = described.table["direction"], described.table["peak_time"]
    for k in np.flatnonzero((ways == "mixed") | ((ways == "rhythmic") & peaks.isna())).tolist():
        genes, own = described.sets.genes[described.sets.span(k)], table["set_index"] == rows[k]
        if set(WAYS.values()) <= set(signs[genes]):
            for way, sign in WAYS.items():
                chosen = changes.iloc[genes[signs[genes] == sign]]
                out.loc[own, way] = chosen.mean().to_numpy()[table["time_index"][own]]
                out.loc[own, f"n_{way}"] = len(chosen)
    return out
