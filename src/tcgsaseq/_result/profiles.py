"""A set's genes over time, adjusted for drawing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._columns.lookup import as_labels, get_column, indicators
from .._design.courses import MOST_TIME_POINTS, Course
from .._design.samples import Samples
from .._stats.arrays import Array, ratio, spread
from .._stats.estimates.samples import adjust_values
from .._support.containers import get_frame
from .._support.phrases import as_text
from .part import Part
from .recall import recall_estimate_weights, recall_expression

_TIME_BINS = 6


@dataclass(frozen=True)
class Profiles:
    """Some genes, in samples sorted by subject and time."""

    values: Array
    """(genes, samples), as changes from the reference time: standardised, or in log2."""
    samples: pd.DataFrame
    """`x` (where the sample is drawn), `point` (its time point's place), `subject`, `condition`, its `weight` in
    the reported changes, its `place` among the recalled samples, and whether it is an `origin` that changes are
    measured from."""
    ticks: dict[float, str]
    """The name of each time point."""
    is_factor: bool
    condition_key: str | None
    tested: Samples
    """The same samples, as the analysis coded them."""
    start: str
    """What the changes are measured from, in words."""

    @property
    def is_binned(self) -> bool:
        """Whether the times are so many that they were put in bins."""
        return not self.samples["x"].equals(self.samples["point"])

    @property
    def spaced_ticks(self) -> dict[float, str]:
        """The `ticks`, if there is room to name each on an axis of time."""
        places = list(self.ticks)
        has_room = self.is_factor or (not self.is_binned and np.all(np.diff(places) > np.ptp(places) / 15))
        return self.ticks if has_room else {}


def read_profiles(part: Part, members: Array, condition_key: str | None, *, in_log2: bool = False) -> Profiles:
    """Find the genes at some rows of `var` in the AnnData, and remove what covariates and subjects explain."""
    samples, values = recall_expression(part, members)
    table, question, decisions = samples.table, part.question, part.decisions
    arms = question.moderator.arms(table)
    if condition_key is not None:
        column = get_column(get_frame(part.adata, "obs").iloc[table.index], condition_key, "condition_key")
        condition = as_labels(column.cat.as_ordered() if isinstance(column.dtype, pd.CategoricalDtype) else column)
    else:
        condition = arms
    x, point, ticks = _time_axis(table["time_0"], question.courses[0])
    within, subjects = decisions.within_subjects, question.unit.subjects(table)
    # Time is fitted freely, so that a covariate that drifts with it takes no more than its own part.
    cells = indicators(pd.Categorical(pd.factorize(point)[0] * len(condition.categories) + condition.codes))
    weights = recall_estimate_weights(samples)
    drawn = pd.DataFrame(
        {
            "x": x,
            "point": point,
            "subject": question.unit.individuals(table).codes,
            "condition": condition,
            "weight": weights,
            "place": np.arange(len(x)),
        }
    )
    # The subjects' own levels absorb any difference between arms, so each arm is then centred on its own.
    absorbed = within and drawn.groupby(subjects.codes)["condition"].nunique().max() == 1
    centred_in = np.asarray(condition.codes) * absorbed
    values = adjust_values(values, subjects, samples.covariates, weights, cells, centred_in, within=within)
    if "baseline" in table and condition_key in (None, question.moderator.key) and not absorbed:
        shared = np.flatnonzero(table["baseline"])  # every arm starts from these samples
        copies = [
            drawn.iloc[shared].assign(condition=pd.Categorical([arm] * len(shared), condition.categories))
            for arm in condition.categories
        ]
        drawn = pd.concat([drawn.drop(index=shared), *copies])
        values, drawn = values[:, drawn.index], drawn.reset_index(drop=True)
    if not in_log2:
        values = ratio(values, np.sqrt(weighted_means(values**2, drawn["weight"]))[:, None], np.nan)
    named = [place for place, name in ticks.items() if name == decisions.origin[0]]
    is_unsampled = question.moderator.alike_at_reference
    start = named[0] if named else x.min() if is_unsampled else float(decisions.origin[0])
    start_apart = condition_key in (None, question.moderator.key) and "baseline" not in table
    from_one_arm = (question.comparison.compares_levels or is_unsampled) and start_apart
    values, drawn["origin"] = _from_reference(values, drawn, start, by_arm=absorbed, from_one_arm=from_one_arm)
    is_factor = isinstance(table["time_0"].dtype, pd.CategoricalDtype)
    starts = drawn["point"][drawn["origin"]].unique()
    words = "each arm's start" if len(starts) > 1 else part.quantity.time(ticks[starts[0]])
    words += f" in {_first_arm(drawn)}" if from_one_arm else ""
    return Profiles(values, drawn, ticks, is_factor, condition_key or question.moderator.key, samples, words)


def weighted_means(values: Array, weights: Array | pd.Series) -> Array:
    """Average values along their last axis, skipping NaN."""
    weights = np.asarray(weights)
    return ratio(np.nan_to_num(values) @ weights, np.asarray(~np.isnan(values) @ weights), np.nan)


def means_by(values: Array, drawn: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return the genes' weighted means, a row for each combination of these columns of the samples."""
    cells = drawn.groupby(columns, observed=True)
    codes, weights = cells.ngroup().to_numpy(), drawn["weight"].to_numpy()
    means = [weighted_means(values, weights * (codes == code)) for code in range(cells.ngroups)]
    return pd.DataFrame(means, cells.size().index)


def _from_reference(
    values: Array, drawn: pd.DataFrame, place: float, *, by_arm: bool, from_one_arm: bool
) -> tuple[Array, Array]:
    """Subtract each gene's mean at the measured time nearest to the reference, arm by arm, and mark the samples of that time.

    An arm that lacks the time is measured from the others' samples, unless only changes `by_arm` can be estimated.
    `from_one_arm` measures all from the first, which keeps the differences between them.
    """
    out, origin = values.copy(), np.zeros(len(drawn), dtype=bool)
    points, weights = drawn["point"].to_numpy(), drawn["weight"].to_numpy()

    distances = np.where(np.isnan(values).all(axis=0), np.inf, np.abs(points - place))

    def nearest(rows: Array) -> Array:
        return rows[points[rows] == points[rows[np.argmin(distances[rows])]]]

    of_all = nearest(np.flatnonzero(drawn["condition"] == _first_arm(drawn)) if from_one_arm else np.arange(len(drawn)))
    for rows in drawn.groupby("condition", observed=True).indices.values():
        start = nearest(rows) if by_arm or np.isin(rows, of_all).any() else of_all
        out[:, rows] -= weighted_means(values[:, start], weights[start])[:, None]
        origin[start] = True
    return out, origin


def _first_arm(drawn: pd.DataFrame) -> str:
    return str(drawn["condition"].sort_values().iloc[0])


def _time_axis(time: pd.Series, course: Course) -> tuple[Array, Array, dict[float, str]]:
    """Return each sample's place, its time point's place, and their names. Irregular times are binned."""
    if isinstance(time.dtype, pd.CategoricalDtype):
        time = time.cat.remove_unused_categories()
        codes = time.cat.codes.to_numpy(dtype=float)
        return codes, codes, {float(k): level for k, level in enumerate(time.cat.categories)}
    if time.nunique() <= MOST_TIME_POINTS:
        return time.to_numpy(), time.to_numpy(), {value: as_text(round(value, 3)) for value in np.unique(time)}
    n_bins = _TIME_BINS if course.turning_times(time) is None else MOST_TIME_POINTS
    codes = pd.factorize(np.ceil(time.rank(method="min", pct=True) * n_bins), sort=True)[0]
    bins = time.groupby(codes).agg(centre="mean", low="min", high="max")
    ticks = {row.centre: f"{row.low:.3g}–{row.high:.3g}" for row in bins.itertuples()}
    return time.to_numpy(), bins["centre"].to_numpy()[codes], ticks


def read_means(
    part: Part, rows: Array, is_tested: Array, condition_key: str | None
) -> tuple[Profiles, pd.DataFrame] | None:
    """Return one group's profiles, and the means (conditions and times, rows); None if it tested none of the genes."""
    if not is_tested.any():
        return None
    profiles = read_profiles(part, rows[is_tested], condition_key)
    return profiles, means_by(spread(profiles.values, is_tested, len(rows)), profiles.samples, ["condition", "point"])
