"""Which sets the plots show, and the numbers that they draw."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.sets import Sets
from .._stats.standing_out.redundancy import group_redundant_sets
from .courses import find_courses
from .highlights import N_NEAREST, find_highlights
from .members import Members
from .part import GENE_COURSES, SET_COURSES, Part
from .peaks import describe_sets
from .result import Result
from .sets import display_names, in_order_of, read_sets

WAYS = {"rising": 1, "falling": -1}


class Rows(NamedTuple):
    """The sets to draw."""

    table: pd.DataFrame
    """Their rows of `get.time_course`, under distinct names, with `rising` and `falling`: the mean change of those genes
    where the set is mixed, and NaN elsewhere. `n_rising` and `n_falling` count them, and `called_rising` and
    `called_falling` name them."""
    title: str
    marks: str
    """What sets the rows that are `marked` apart."""
    are_misses: bool = False


def choose_rows(
    result: Result, gene_sets: str | Iterable[str] | None, n_sets: int, alpha: float, *, by_arm: bool = False
) -> Rows:
    """Return the sets asked for, or else the highlights, or else those that come nearest."""
    table, title, are_misses = find_courses(result, gene_sets, by_arm=by_arm), "", False
    if gene_sets is None:
        best, title, are_misses = default_sets(result, n_sets, alpha)
        table = in_order_of(table, "set_index", best["set_index"].unique()[:n_sets])
    if table.empty:
        raise ValueError("gene_sets names no set. Leave it out to plot the highlights.")
    table = table.assign(gene_set=display_names(result)[table["set_index"]])
    table = table.assign(marked=table["padj"] < alpha, **dict.fromkeys([*WAYS, *(f"n_{way}" for way in WAYS)], np.nan))
    table = table.assign(**{f"called_{way}": word for way, word in zip(WAYS, result.quantity.ways, strict=True)})
    if not by_arm:
        table = pd.concat(_split(part, rows.copy(), alpha) for part, rows in result.split(table)).loc[table.index]
    has_directions = not (by_arm or result.question.rhythm or GENE_COURSES in result.lacks)
    if has_directions:
        table["marked"] = pd.concat(_has_direction(part, rows, alpha) for part, rows in result.split(table))
    marks = "significant, and up or down then" if has_directions else f"adjusted p < {alpha:g}"
    return Rows(table, title, marks, are_misses)


def default_sets(result: Result, n_sets: int, alpha: float) -> tuple[pd.DataFrame, str, bool]:
    """Return the findings or else the nearest misses, a title for the best `n_sets`, and whether they are misses."""
    if result.record.gene_wise:
        ranked = result.results.dropna(subset="pval").sort_values("pval", kind="stable")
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


def _has_direction(part: Part, table: pd.DataFrame, alpha: float) -> pd.Series:
    """Mark the rows in which a significant set goes one way, by the rule of the highlights and the timeline."""
    places, rows = pd.factorize(table["set_index"].to_numpy())
    points = part.changes.later.points.index.get_indexer(table["time_index"])
    directions = part.find_peaks(part, read_sets(part, rows), rows).directions[places, points]
    is_significant = (part.results.filter(["padj", "padj_competitive"]) < alpha).any(axis=1).to_numpy()
    return is_significant[table["set_index"]] & (directions != 0) & ~table["is_reference"]


def _split(part: Part, table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Fill in the courses of the rising and the falling genes of a part's sets that change in no one way."""
    rows = table["set_index"].unique()
    rows = rows[part.results["padj"].to_numpy()[rows] < alpha]
    described, changes = describe_sets(part, rows), part.changes.genes.change
    ways, peaks = described.table["direction"], described.table["peak_change"]
    for k in np.flatnonzero((ways == "mixed") | ((ways == "rhythmic") & peaks.isna())).tolist():
        span, own = described.sets.span(k), table["set_index"] == rows[k]
        members = Members(described.sets.genes[span], described.sets.signed.data[span], described.changes[span])
        if set(WAYS.values()) <= set(members.ways):
            for way, sign in WAYS.items():
                chosen = pd.DataFrame(changes[members.rows] * members.signs[:, None])[members.ways == sign]
                table.loc[own, way] = chosen.mean().to_numpy()[table["time_index"][own]]
                table.loc[own, f"n_{way}"] = len(chosen)
    return table


def rank_sets(result: Result, alpha: float, *, competitive: bool, by_effect: bool) -> pd.DataFrame:
    """Return the tested sets under distinct names, best first, with whether they are `significant` and their `strength`."""
    if competitive and not result.is_competitive:
        raise ValueError("This analysis has no competitive p-values. Run tg.tl.tcgsaseq again with competitive=True.")
    suffix = "_competitive" if competitive else ""
    table = result.results.assign(gene_set=display_names(result)[result.results["set_index"]])
    table = table.dropna(subset=f"pval{suffix}").sort_values([f"pval{suffix}", "effect"], ascending=[True, False])
    table = table.assign(significant=table[f"padj{suffix}"] <= alpha, strength=-np.log10(table[f"padj{suffix}"]))
    return table.sort_values(["significant", "effect"], ascending=False) if by_effect else table


def distinct_sets(result: Result, best: pd.DataFrame, alpha: float | None, n_sets: int) -> pd.DataFrame:
    """Of the sets' `best` rows, keep those that are no near copies. With an `alpha`, they are the highlights at it."""
    if alpha is not None and SET_COURSES not in result.lacks:
        return best[best["set_index"].isin(find_highlights(result, alpha, n_sets)["set_index"])]
    # Each set is taken as it was tested in the group where it does best.
    parts = result.split(best)
    found = [describe_sets(part, own["set_index"].to_numpy()) for part, own in parts]
    places = best.index.get_indexer(np.concatenate([own.index for _, own in parts]))
    sets = Sets.merged([own.sets for own in found], places)
    leading = Sets.merged([own.leading for own in found], places)
    heads = group_redundant_sets(sets, leading, most=n_sets).heads
    return best[heads == np.arange(len(best))]


def peak_changes(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Return the direction of each row's set, and its mean change at its peak."""
    result.require(SET_COURSES)
    if result.question.rhythm is not None:
        raise ValueError("A rhythm has no direction. Leave color_by out, and see tg.pl.phases for a set's phases.")
    parts = result.split(table)
    peaks = [describe_sets(part, own["set_index"].to_numpy()).table.set_axis(own.index) for part, own in parts]
    return pd.concat([part[["direction", "peak_change"]] for part in peaks])
