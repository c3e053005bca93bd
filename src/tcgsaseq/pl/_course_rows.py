"""Which sets the plot of time courses shows, and the numbers that it draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._result.courses import find_courses, gene_courses
from .._result.highlights import N_NEAREST, find_highlights
from .._result.peaks import describe_sets
from .._result.result import Result
from .._result.sets import display_names, in_order_of, numbered_results
from ._members import Members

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
        best, title, are_misses = default_sets(result, n_sets, alpha)
        table = in_order_of(table, "set_index", best["set_index"].unique()[:n_sets])
    if table.empty:
        raise ValueError("gene_sets names no set. Leave it out to plot the highlights.")
    table = table.assign(gene_set=display_names(result)[table["set_index"]])
    by_way = pd.concat(_split(part, rows, alpha) for part, rows in result.split(table))
    return Rows(table.join(by_way), title, are_misses)


def default_sets(result: Result, n_sets: int, alpha: float) -> tuple[pd.DataFrame, str, bool]:
    """Return the findings or else the nearest misses, a title for the best `n_sets`, and whether they are misses."""
    if result.record.gene_wise:
        ranked = numbered_results(result).dropna(subset="pval").sort_values("pval", kind="stable")
        found, nearest, feature = ranked[ranked["padj"] < alpha], ranked, result.record.feature
        words = (f"{feature.capitalize()}s that change", f"No {feature} clearly changes")
    else:
        found = nearest = find_highlights(result, alpha)
        if found.empty:
            nearest = find_highlights(result, alpha, N_NEAREST)
        words = ("Sets that change", "No set clearly changes")
        if result.is_competitive:
            words = ("Sets that stand out", "No set stands out")
    if len(found):
        n_found = found["set_index"].nunique()
        return found, words[0] + (f": the best {n_sets} of {n_found:,}" if n_found > n_sets else ""), False
    return nearest, f"{words[1]} at {alpha:g}.\nThese come nearest, and are not significant", True


def _split(result: Result, table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the courses of the rising and the falling genes of one group's sets that change in no one way."""
    out = pd.DataFrame(np.nan, table.index, [*WAYS, *(f"n_{way}" for way in WAYS)])
    rows = table["set_index"].unique()
    rows = rows[result.table("results")["padj"].to_numpy()[rows] < alpha]
    described, (changes,) = describe_sets(result, rows), gene_courses(result, "change")
    largest = result.table("genes")["log2_change"].to_numpy()
    ways, peaks = described.table["direction"], described.table["peak_time"]
    for k in np.flatnonzero((ways == "mixed") | ((ways == "rhythmic") & peaks.isna())).tolist():
        genes, own = described.sets.genes[described.sets.span(k)], table["set_index"] == rows[k]
        signs = described.sets.signed.data[described.sets.span(k)]
        members = Members(genes, signs, largest[genes])
        if set(WAYS.values()) <= set(members.ways):
            for way, sign in WAYS.items():
                chosen = pd.DataFrame(changes[genes] * signs[:, None])[members.ways == sign]
                out.loc[own, way] = chosen.mean().to_numpy()[table["time_index"][own]]
                out.loc[own, f"n_{way}"] = len(chosen)
    return out
