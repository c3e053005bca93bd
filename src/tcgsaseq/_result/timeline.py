"""What leads at each time, from the stored tables alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.estimates.peaks import Peaks
from .._stats.sets import Sets
from .._stats.standing_out.levels import Levels
from .._stats.standing_out.timeline import Moment, describe_moment, find_leaders, find_onsets, leading_genes
from .part import GENE_COURSES, Changes, Part, remembered
from .peaks import describe_points
from .result import Result, stack_tables
from .sets import rank_passing, read_sets

_COLUMNS = (
    "time gene_set enrichment direction change leading_genes mixed_reason peak_time condition condition_change "
    "versus_change group set_index has_signs"
)
N_LEADERS = 3
"""How many sets lead a time by default. These are always highlights."""


@dataclass(frozen=True)
class Moments:
    """Some sets of one group, at each time but the reference."""

    rows: Array
    """The sets' rows in the group's results."""
    later: Changes
    sets: Sets
    """Their genes, as places among the `tested` ones."""
    tested: Array
    """The rows of `var` that were tested, and belong to the background."""
    peaks: Peaks
    at: list[Moment]

    @property
    def enrichments(self) -> Array:
        """(sets, points)."""
        return np.column_stack([moment.enrichment for moment in self.at])

    def onsets(self, arms: pd.Series | None = None) -> pd.Series:
        """Return the time at which each set sets in, in its own one of the `arms` if they are given; NaN if it never does."""
        points = self.later.points
        enrichments, is_clear = self.enrichments, np.column_stack([moment.is_clear for moment in self.at])
        if arms is not None:
            enrichments = np.where(arms.to_numpy()[:, None] == points["condition"].to_numpy(), enrichments, np.nan)
        first = find_onsets(enrichments, is_clear)
        return points["time"].iloc[first].reset_index(drop=True).where(first >= 0)

    def leaders(self, most: int) -> list[tuple[int, int]]:
        """Return the point and the set of each row of the timeline."""
        return find_leaders(self.sets, self.at, self.peaks.points, self.later.n_arms, most)


def has_timeline(part: Part) -> bool:
    """Tell whether a part is of sets, has times that follow each other, and stored each gene's error at each."""
    follow_each_other = part.question.rhythm is None and "time" in part.changes.points
    return follow_each_other and GENE_COURSES not in part.lacks and not part.record.gene_wise


def read_moments(part: Part, rows: Array) -> Moments:
    """Score a part's tested sets at these rows, at each time."""
    later, sets, table = part.changes.later, read_sets(part, rows), part.genes
    peaks, means = part.find_peaks(part, sets, rows), later.sets.take(rows)
    tested = np.flatnonzero(table.get("in_background", table["tested"]))
    sets = Sets(np.searchsorted(tested, sets.genes), sets.sizes, len(tested), sets.signs)
    levels, moments = Levels(table["mean"].to_numpy()[tested]), []
    for k in range(len(later.points)):
        of_genes = Courses(*(values[tested, k] for values in later.genes))
        of_sets = Courses(*(values[:, k] for values in means))
        moment = describe_moment(sets, of_genes, of_sets, peaks.directions[:, k], levels)
        # As over all times, the larger kind counts, and the trajectory says which kinds there are.
        if later.enrichment is not None:
            mixed = moment.enrichment if part.options.trajectory != "homogeneous" else np.nan
            moment = moment._replace(enrichment=np.fmax(later.enrichment[rows, k], mixed))
        moments.append(moment)
    return Moments(rows, later, sets, tested, peaks, moments)


@remembered
def passing_moments(part: Part, deciding: str, alpha: float) -> Moments:
    """Return the moments of a part's sets that pass `alpha`, the best first."""
    return read_moments(part, rank_passing(part.results, deciding, alpha)["set_index"].to_numpy())


def find_timeline(result: Result, alpha: float, n_top: int = N_LEADERS) -> pd.DataFrame:
    """Return the table of `get.timeline`, with `set_index`."""
    if result.record.gene_wise:
        raise ValueError(
            "A timeline is of gene sets, and this analysis tested single genes. See tg.get.results(adata)."
        )
    if result.question.rhythm is not None:
        raise ValueError("A rhythm has no first event. See tg.pl.phases(adata) for when the sets' genes peak.")
    result.require(GENE_COURSES)
    if not has_timeline(result.parts[0]):
        raise ValueError(
            "A timeline is of the whole course, and this analysis tested contrasts. See tg.get.highlights(adata) for what "
            "stands out in each, or test again without contrasts."
        )
    table = stack_tables(
        [_of_group(part, passing_moments(part, result.deciding, alpha), n_top) for part in result.parts]
    )
    table = table.assign(place=pd.Index(times_in_order(result)).get_indexer(table["time"]))
    return table.sort_values(["place", "enrichment"], ascending=[True, False], ignore_index=True).drop(columns="place")


def times_in_order(result: Result) -> list[object]:
    """Return the reported times of all groups, but for their references."""
    times = pd.concat(part.changes.later.points["time"] for part in result.parts).drop_duplicates()
    first = result.samples.table["time_0"]
    if len(result.question.courses) > 1:
        return times.tolist()
    return [time for time in first.cat.categories if time in set(times)] if first.dtype == "category" else sorted(times)


def _of_group(part: Part, moments: Moments, n_top: int) -> pd.DataFrame:
    pairs, names = moments.leaders(n_top), part.gene_names
    points, places = np.array(pairs, dtype=int).reshape(-1, 2).T
    table = describe_points(part, moments.rows, moments.peaks, places, points)
    sets = part.results.iloc[moments.rows[places]].reset_index(drop=True)
    genes = [names[moments.tested[leading_genes(moments.sets, moments.at[point], k)]].tolist() for point, k in pairs]
    table = table.join(sets.filter(["gene_set", "group", "set_index"])).assign(
        peak_time=moments.later.points["time"].array[moments.peaks.points[places]],
        enrichment=moments.enrichments[places, points],
        has_signs=sets["gene_set"].isin(part.sets_with_signs),
        leading_genes=pd.Series(genes, dtype=object),
    )
    return table.filter(_COLUMNS.split())


def place_dots(result: Result, leads: pd.DataFrame, alpha: float, n_rows: int) -> tuple[pd.DataFrame, int]:
    """Return the dots of the `n_rows` most enriched rows of a timeline, and how many rows there are in all.

    A dot's `x` counts the times, and its `y` the rows in the order in which they set in.
    """
    dots, times = _find_dots(result, leads, alpha), pd.Index(times_in_order(result))
    dots = dots.assign(x=times.get_indexer(dots["time"]), onset=times.get_indexer(dots["onset"]))
    rows = dots.groupby("row", sort=False).agg(onset=("onset", "first"), best=("enrichment", "max"))
    shown = rows.nlargest(n_rows, "best").sort_values("onset", kind="stable")
    dots = dots.assign(y=shown.index.get_indexer(dots["row"])).query("y >= 0")
    return dots.sort_values("y", kind="stable"), len(rows)


def _find_dots(result: Result, leads: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the sets of a timeline at all times, each in the arm in which it leads, with the `direction` where it does.

    The dots of one `row` share their set, its `onset`, and `where`, which names any arm and group.
    """
    keys = leads.filter(["set_index", "condition", "group"]).columns.tolist()
    rows: list[pd.DataFrame] = []
    for part, own in result.split(leads):
        moments = passing_moments(part, result.deciding, alpha)
        for lead in own.drop_duplicates(keys).to_dict("records"):
            k, arm = moments.rows.tolist().index(lead["set_index"]), lead.get("condition")
            onset = moments.onsets(None if arm is None else pd.Series([arm] * len(moments.rows))).iloc[k]
            where = [part.quantity.between.block(arm) if moments.later.n_arms > 1 else "", part.group]
            dots = part.labelled(moments.later.points).assign(
                enrichment=moments.enrichments[k],
                change=moments.later.sets.change[lead["set_index"]],
                set_index=lead["set_index"],
                gene_set=lead["gene_set"],
                where=", ".join(filter(None, where)),
                row=len(rows),
                onset=lead["time"] if pd.isna(onset) else onset,
            )
            rows.append(dots if arm is None else dots[dots["condition"] == arm])
    return pd.concat(rows).merge(leads.filter([*keys, "time", "direction", "mixed_reason"]), how="left")
