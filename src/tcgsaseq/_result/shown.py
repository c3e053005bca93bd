"""Which sets the plots show, and the numbers that they draw."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.sets import Sets
from .._stats.standing_out.redundancy import group_redundant_sets
from .._support.phrases import as_text
from .courses import find_courses
from .highlights import N_NEAREST, find_highlights
from .members import Members
from .part import GENE_COURSES, SET_COURSES, Call, Part
from .peaks import Described, describe_sets
from .result import Result
from .sets import display_names, in_order_of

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
    has_directions = not by_arm and marks_directions(result)
    if not by_arm:
        table = pd.concat(_annotated(part, rows, alpha) for part, rows in result.split(table)).loc[table.index]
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


def marks_directions(call: Call) -> bool:
    """Tell whether a set's dots mark where it has a direction. Otherwise they mark the adjusted p-value at that time."""
    return call.samples.question.rhythm is None and GENE_COURSES not in call.lacks


def _annotated(part: Part, table: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Fill in where a part's sets have a direction, and the courses of the rising and the falling genes of mixed ones."""
    places, rows = pd.factorize(table["set_index"].to_numpy())
    described, points = describe_sets(part, rows), table["time_index"].to_numpy()
    columns = {}
    for way, (means, counts) in split_mixed(part, rows, described, alpha).items():
        columns[way] = means[places, points]
        columns[f"n_{way}"] = np.where(counts > 0, counts, np.nan)[places]
    if marks_directions(part):
        later = part.changes.later.points.index.get_indexer(points)
        columns["marked"] = has_direction(part, rows, described, alpha)[places, later] & ~table["is_reference"]
    return table.assign(**columns)


def are_significant(part: Part, alpha: float) -> Array:
    """Mark the sets (sets,) of a part that change, or that stand out."""
    return (part.results.filter(["padj", "padj_competitive"]) < alpha).any(axis=1).to_numpy()


def has_direction(part: Part, rows: Array, described: Described, alpha: float) -> Array:
    """Mark where (sets, later points) a significant set goes one way, by the rule of the highlights and the timeline."""
    return are_significant(part, alpha)[rows, None] & (described.directions != 0)


def split_mixed(part: Part, rows: Array, described: Described, alpha: float) -> dict[str, tuple[Array, Array]]:
    """Return the mean course (sets, points) and the number (sets,) of the genes that go each of the `WAYS`.

    Only sets that change in no one way, and have genes of both kinds, are split. The others have NaN and 0.
    """
    sets, direction = described.sets, described.table["direction"]
    is_mixed = (direction == "mixed") | ((direction == "rhythmic") & described.table["peak_change"].isna())
    is_split = is_mixed.to_numpy() & (part.results["padj"].to_numpy()[rows] < alpha)
    signs = sets.signed.data
    ways = Members(sets.genes, signs, described.changes).ways
    for sign in WAYS.values():
        is_split &= np.bincount(sets.owners, ways == sign, len(rows)) > 0
    halves = {}
    for way, sign in WAYS.items():
        kept = (ways == sign) & is_split[sets.owners]
        half = Sets(sets.genes[kept], np.bincount(sets.owners[kept], minlength=len(rows)), sets.n_genes, signs[kept])
        halves[way] = half.signed_means(part.changes.genes.change), half.sizes
    return halves


def heat_map_cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return some `Rows` as cells. A mixed set has a `row` for each way in place of its mean, whose `genes` are counted."""
    cells = []
    for name, own in table.groupby("gene_set", sort=False):
        mixed = own[own["n_rising"].notna()]
        # Each contrast sorts the genes anew, which would leave rows of gaps.
        if "time" not in own and len(mixed) < len(own):
            mixed = mixed[:0]
        if len(mixed) < len(own):
            cells.append(own.assign(row=name, genes=""))
        for way in WAYS if len(mixed) else ():
            counts, word = mixed[f"n_{way}"].unique(), mixed[f"called_{way}"].iloc[0]
            genes = f"{as_text(counts[0])} {word}" if len(counts) == 1 else word
            cells.append(mixed.assign(row=f"{name}\n{way}", genes=genes, change=mixed[way], marked=False))
    return pd.concat(cells, ignore_index=True)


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
