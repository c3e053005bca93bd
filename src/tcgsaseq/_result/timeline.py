"""What leads at each time, from the stored tables alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.sets import Sets
from .._stats.standing_out.levels import Levels
from .._stats.standing_out.timeline import Moment, describe_moment, find_leaders, find_onsets, leading_genes
from .part import GENE_COURSES, Part, remembered
from .peaks import describe_points
from .result import Result, stack_tables
from .sets import read_sets

_COLUMNS = (
    "time gene_set enrichment direction change leading_genes mixed_reason condition condition_change versus_change group "
    "set_index has_signs"
)
N_LEADERS = 3
"""How many sets lead a time by default. These are always highlights."""


@dataclass(frozen=True)
class Moments:
    """Some sets of one group, at each time but the reference."""

    rows: Array
    """The sets' rows in the group's results."""
    points: pd.DataFrame
    """`time`, and `condition` if arms are compared, indexed by their rows in `times`."""
    sets: Sets
    """Their genes, as places among the `tested` ones."""
    tested: Array
    """The rows of `var` that were tested, and belong to the background."""
    changes: Array
    """(sets, points): their mean changes."""
    at: list[Moment]

    @property
    def enrichments(self) -> Array:
        """(sets, points)."""
        return np.column_stack([moment.enrichment for moment in self.at])

    def onsets(self, arms: pd.Series | None = None) -> pd.Series:
        """Return the time at which each set sets in, in its own one of the `arms` if they are given; NaN if it never does."""
        enrichments, is_clear = self.enrichments, np.column_stack([moment.is_clear for moment in self.at])
        if arms is not None:
            enrichments = np.where(arms.to_numpy()[:, None] == self.points["condition"].to_numpy(), enrichments, np.nan)
        first = find_onsets(enrichments, is_clear)
        return self.points["time"].iloc[first].reset_index(drop=True).where(first >= 0)

    def leaders(self, most: int) -> list[tuple[int, int]]:
        """Return the point and the set of each row of the timeline."""
        return [(point, k) for point, moment in enumerate(self.at) for k in find_leaders(self.sets, moment, most)]


def has_timeline(part: Part) -> bool:
    """Tell whether a part is of sets, has times that follow each other, and stored each gene's error at each."""
    follow_each_other = part.question.rhythm is None and "time" in part.changes.points
    return follow_each_other and GENE_COURSES not in part.lacks and not part.record.gene_wise


def read_moments(part: Part, rows: Array) -> Moments:
    """Score a part's tested sets at these rows, at each time."""
    later, sets, table = part.changes.later, read_sets(part, rows), part.genes
    points, genes, means = later.points, later.genes, later.sets.take(rows)
    tested = np.flatnonzero(table.get("in_background", table["tested"]))
    sets = Sets(np.searchsorted(tested, sets.genes), sets.sizes, len(tested), sets.signs)
    levels, moments = Levels(table["mean"].to_numpy()[tested]), []
    for k in range(len(points)):
        of_genes = Courses(*(values[tested, k] for values in genes))
        of_sets = Courses(*(values[:, k] for values in means))
        moment = describe_moment(sets, of_genes, of_sets, levels)
        if later.enrichment is not None:  # as for the enrichment over all times, the trajectory says which kinds count
            mixed = moment.enrichment if part.options.trajectory == "both" else np.nan
            moment = moment._replace(enrichment=np.fmax(later.enrichment[rows, k], mixed))
        moments.append(moment)
    return Moments(rows, points, sets, tested, means.change, moments)


@remembered
def passing_moments(part: Part, alpha: float) -> Moments:
    """Return the moments of a part's sets that pass `alpha`."""
    return read_moments(part, np.flatnonzero(part.results[f"padj{part.deciding}"] < alpha))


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
    table = stack_tables([_of_group(part, alpha, n_top) for part in result.parts])
    table = table.assign(place=pd.Index(times_in_order(result)).get_indexer(table["time"]))
    return table.sort_values(["place", "enrichment"], ascending=[True, False], ignore_index=True).drop(columns="place")


def times_in_order(result: Result) -> list[object]:
    """Return the reported times of all groups, but for their references."""
    times = pd.concat(part.changes.later.points["time"] for part in result.parts).drop_duplicates()
    first = result.samples.table["time_0"]
    if len(result.question.courses) > 1:
        return times.tolist()
    return [time for time in first.cat.categories if time in set(times)] if first.dtype == "category" else sorted(times)


def _of_group(part: Part, alpha: float, n_top: int) -> pd.DataFrame:
    moments, names = passing_moments(part, alpha), part.gene_names
    pairs = moments.leaders(n_top)
    points, places = np.array(pairs, dtype=int).reshape(-1, 2).T
    ways = np.array([moments.at[point].ways[k] for point, k in pairs])
    table = describe_points(part, moments.rows[places], points, ways, None)
    sets = part.results.iloc[moments.rows[places]].reset_index(drop=True)
    genes = [names[moments.tested[leading_genes(moments.sets, moments.at[point], k)]].tolist() for point, k in pairs]
    table = table.join(sets.filter(["gene_set", "group"])).assign(
        set_index=moments.rows[places],
        enrichment=moments.enrichments[places, points],
        has_signs=sets["gene_set"].isin(part.sets_with_signs),
        leading_genes=pd.Series(genes, dtype=object),
    )
    return table.filter(_COLUMNS.split())


def find_dots(result: Result, leads: pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return the sets of a timeline at all times, each in the arm in which it leads, with the `direction` where it does.

    The dots of one set share a `row`, its `name` and its `onset`.
    """
    keys = leads.filter(["set_index", "condition", "group"]).columns.tolist()
    rows: list[pd.DataFrame] = []
    for part, own in result.split(leads):
        moments = passing_moments(part, alpha)
        for lead in own.drop_duplicates(keys).to_dict("records"):
            k, arm = int(np.searchsorted(moments.rows, lead["set_index"])), lead.get("condition")
            onset = moments.onsets(None if arm is None else pd.Series([arm] * len(moments.rows))).iloc[k]
            several_arms = arm is not None and moments.points["condition"].nunique() > 1
            name = [lead["gene_set"], part.quantity.between.block(arm) if several_arms else "", part.group]
            dots = part.labelled(moments.points).assign(
                enrichment=moments.enrichments[k],
                change=moments.changes[k],
                set_index=lead["set_index"],
                name=", ".join(filter(None, name)),
                row=len(rows),
                onset=lead["time"] if pd.isna(onset) else onset,
            )
            rows.append(dots if arm is None else dots[dots["condition"] == arm])
    return pd.concat(rows).merge(leads.filter([*keys, "time", "direction", "mixed_reason"]), how="left")
