"""Which sets the plot of time courses shows, and the numbers that it draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._result.courses import find_courses, gene_courses
from .._result.highlights import N_NEAREST, find_highlights
from .._result.peaks import describe_sets
from .._result.result import Result
from .._result.sets import display_names, numbered_results

WAYS = {"rising": 1, "falling": -1}


class Rows(NamedTuple):
    """The sets to draw."""

    table: pd.DataFrame
    """Their rows of `get.time_course`, under distinct names, with `rising` and `falling`: the mean change of those genes
    where the set is mixed, and NaN elsewhere. `n_rising` and `n_falling` count them."""
    title: str
    are_misses: bool = False


def choose_rows(result: Result, gene_sets: str | Iterable[str] | None, n_sets: int, alpha: float) -> Rows:
    """Return the sets asked for, or else the highlights, or else those that come nearest."""
    table, title, are_misses = find_courses(result, gene_sets), "", False
    if gene_sets is None:
        best, title, are_misses = _default_sets(result, n_sets, alpha)
        places = pd.Index(best["set_index"].unique()[:n_sets]).get_indexer(table["set_index"])
        table = table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]
    if table.empty:
        raise ValueError("gene_sets names no set. Leave it out to plot the highlights.")
    table = table.assign(gene_set=display_names(result)[table["set_index"]])
    by_way = pd.concat(_split(part, rows, alpha) for part, rows in result.split(table))
    return Rows(table.join(by_way), title, are_misses)


def _default_sets(result: Result, n_sets: int, alpha: float) -> tuple[pd.DataFrame, str, bool]:
    if result.record.gene_wise:
        ranked = numbered_results(result).dropna(subset="pval").sort_values("pval", kind="stable")
        found, nearest, words = ranked[ranked["padj"] < alpha], ranked, ("Genes that change", "No gene clearly changes")
    else:
        found = nearest = find_highlights(result, alpha)
        if found.empty:
            nearest = find_highlights(result, alpha, N_NEAREST)
        words = ("Sets that change", "No set clearly changes")
        if result.is_competitive:
            words = ("Sets that stand out", "No set stands out")
    if len(found):
        return found, words[0], False
    return nearest, f"{words[1]} at {alpha:g}.\nThese come nearest, and are not significant", True


def _split(result: Result, table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the courses of the rising and the falling genes of one group's sets that change in no one way."""
    out = pd.DataFrame(np.nan, table.index, [*WAYS, *(f"n_{way}" for way in WAYS)])
    rows = table["set_index"].unique()
    rows = rows[result.table("results")["padj"].to_numpy()[rows] < alpha]
    described, changes = describe_sets(result, rows), pd.DataFrame(gene_courses(result, "change")[0])
    signs = np.sign(result.table("genes")["log2_change"].to_numpy())
    ways, peaks = described.table["direction"], described.table["peak_time"]
    for k in np.flatnonzero((ways == "mixed") | ((ways == "rhythmic") & peaks.isna())).tolist():
        genes, own = described.sets.genes[described.sets.span(k)], table["set_index"] == rows[k]
        if set(WAYS.values()) <= set(signs[genes]):
            for way, sign in WAYS.items():
                chosen = changes.iloc[genes[signs[genes] == sign]]
                out.loc[own, way] = chosen.mean().to_numpy()[table["time_index"][own]]
                out.loc[own, f"n_{way}"] = len(chosen)
    return out
