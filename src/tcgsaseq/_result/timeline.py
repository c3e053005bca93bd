"""What leads at each time, from the stored tables alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.sets import Sets
from .._stats.standing_out.levels import Levels
from .._stats.standing_out.timeline import Moment, describe_moment, find_leaders, find_onsets, leading_genes
from .._support.messages import value_error
from .courses import later_courses, set_courses
from .peaks import DIRECTIONS
from .result import RUN_AGAIN, Result, stack_tables
from .sets import deciding_suffix, read_sets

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


def has_timeline(result: Result) -> bool:
    """Tell whether an analysis is of sets, has times that follow each other, and stored each gene's error at each."""
    follow_each_other = result.question.rhythm is None and not result.contrasts
    return result.peak_rule is None and not result.record.gene_wise and follow_each_other


def read_moments(result: Result, rows: Array) -> Moments:
    """Score one group's tested sets at these rows, at each time."""
    (points, genes, means), sets, table = later_courses(result, rows), read_sets(result, rows), result.table("genes")
    tested = np.flatnonzero(table.get("in_background", table["tested"]))
    sets = Sets(np.searchsorted(tested, sets.genes), sets.sizes, len(tested), sets.signs)
    levels, moments = Levels(table["mean"].to_numpy()[tested]), []
    directed = set_courses(result, "enrichment")[0][rows] if "enrichment" in result.tables["courses"] else None
    for k, point in enumerate(points.index):
        of_genes = Courses(*(values[tested, k] for values in genes))
        of_sets = Courses(*(values[:, k] for values in means))
        moment = describe_moment(sets, of_genes, of_sets, levels)
        if directed is not None:  # as for the enrichment over all times, the trajectory says which kinds count
            mixed = moment.enrichment if result.options.trajectory == "both" else np.nan
            moment = moment._replace(enrichment=np.fmax(directed[:, point], mixed))
        moments.append(moment)
    return Moments(rows, points, sets, tested, means.change, moments)


def passing_moments(result: Result, alpha: float) -> Moments:
    """Return the moments of one group's sets that pass `alpha`."""

    def compute() -> Moments:
        return read_moments(
            result, np.flatnonzero(result.table("results")[f"padj{deciding_suffix(result.whole)}"] < alpha)
        )

    return result.remember(("moments", result.scope, alpha), compute)


def find_timeline(result: Result, alpha: float, n_top: int = N_LEADERS) -> pd.DataFrame:
    """Return the table of `get.timeline`, with `set_index`."""
    if result.record.gene_wise:
        raise ValueError(
            "A timeline is of gene sets, and this analysis tested single genes. See tg.get.results(adata)."
        )
    if result.question.rhythm is not None:
        raise ValueError("A rhythm has no first event. See tg.pl.phases(adata) for when the sets' genes peak.")
    if result.contrasts:
        raise ValueError(
            "A timeline is of the whole course, and this analysis tested contrasts. See tg.get.highlights(adata) for what "
            "stands out in each, or test again without contrasts."
        )
    if not has_timeline(result):
        raise value_error(f"The analysis {result.key!r} was stored before each gene's course was.", RUN_AGAIN)
    table = stack_tables([_of_group(part, alpha, n_top) for part in result.parts])
    table = table.assign(place=pd.Index(times_in_order(result)).get_indexer(table["time"]))
    return table.sort_values(["place", "enrichment"], ascending=[True, False], ignore_index=True).drop(columns="place")


def times_in_order(result: Result) -> list[object]:
    """Return the reported times of all groups, but for their references."""
    times = result.table("times").query("not is_reference")["time"].drop_duplicates()
    first = result.samples.table["time_0"]
    if len(result.question.courses) > 1:
        return times.tolist()
    return [time for time in first.cat.categories if time in set(times)] if first.dtype == "category" else sorted(times)


def _of_group(result: Result, alpha: float, n_top: int) -> pd.DataFrame:
    moments, names = passing_moments(result, alpha), result.gene_names.to_numpy()
    pairs = moments.leaders(n_top)
    points, places = np.array(pairs, dtype=int).reshape(-1, 2).T
    table = moments.points.iloc[points].reset_index(drop=True)
    sets = result.table("results").iloc[moments.rows[places]].reset_index(drop=True)
    genes = [names[moments.tested[leading_genes(moments.sets, moments.at[point], k)]].tolist() for point, k in pairs]
    table = table.join(sets.filter(["gene_set", "group"])).assign(
        set_index=moments.rows[places],
        enrichment=moments.enrichments[places, points],
        direction=pd.Series([DIRECTIONS[moments.at[point].ways[k]] for point, k in pairs], dtype=object),
        change=moments.changes[places, points],
        leading_genes=pd.Series(genes, dtype=object),
    )
    columns = "time gene_set enrichment direction change leading_genes condition group set_index"
    return table.filter(columns.split())
