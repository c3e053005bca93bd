"""Each subject's own change in a set."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns.lookup import as_labels, find_column, find_missing, get_obs
from .._design.samples import Samples
from .._stats.arrays import Array
from .._support.messages import Argument, logger
from .._support.phrases import as_text, find_level, listing, require
from .highlights import choose_sets
from .part import Part, remembered
from .peaks import describe_sets
from .quantity import Quantity
from .recall import recall_expression, recall_samples
from .result import Result
from .sets import read_sets, tested_rows

_COLUMNS = ["gene_set", "subject", "time", "change"]
_MOST_NUMBERED_LEVELS = 4
"""A judgement: a column with more distinct numbers than this is a measurement, and not labels."""


def find_responses(result: Result, gene_sets: str | Iterable[str] | None) -> pd.DataFrame:
    """Return the table of `get.responses`."""
    if result.question.unit.key is None or len(result.question.courses) > 1:
        raise ValueError(
            "A response is a subject's change from its own sample at the reference time, so the analysis needs subject_key "
            "and a single time_key. For the change of the whole study, see tg.get.time_course(adata)."
        )
    if (chosen := choose_sets(result, gene_sets)).empty:
        return result.quantity.of_samples.label(pd.DataFrame(columns=_COLUMNS))
    return labelled_responses(result, read_responses(result, chosen))


def labelled_responses(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Return some responses as the user gets them."""
    return _quantity(result, table).label(table.filter([*_COLUMNS, "from_time", "condition", "outcome", "group"]))


def read_responses(result: Result, chosen: pd.DataFrame) -> pd.DataFrame:
    """Return the responses in the sets that some rows name by `gene_set`, `set_index` and any `group`."""
    chosen = chosen.filter(["gene_set", "set_index", "group"]).drop_duplicates().rename_axis("place").reset_index()
    parts = [_of_group(part, own) for part in result.one_per_group if len(own := part.rows_of(chosen))]
    return pd.concat(parts).sort_values("place", kind="stable", ignore_index=True)


def _quantity(result: Result, table: pd.DataFrame) -> Quantity:
    quantity = result.quantity.of_samples
    return replace(quantity, origin="the subject's first sample") if "from_time" in table else quantity


def choose_responses(
    result: Result, part: Part, table: pd.DataFrame, gene_set: str, by: str | None, time: Any = None
) -> tuple[pd.DataFrame, Quantity, bool]:
    """Return a set's responses to plot, with each subject's `by`; what they are; and whether their times are visits."""
    table, moderator = table.dropna(subset="change"), part.question.moderator
    names = table["time"].astype(object).map(as_text)
    if result.contrast is not None:
        table = table[names.isin({cell[-1] for one in part.question.comparison.contrasts for cell in one.weights})]
    if time is not None:
        names = names[table.index]
        require(name := find_level(time, set(names)), list(names.unique()), Argument("time", time), "the later times")
        table = table[names == name]
    if by is None:
        table = table.assign(by=pd.Categorical([""] * len(table)))
    else:
        values = (
            table[moderator.column] if by == moderator.key else _of_subjects(part, by).reindex(table["subject"]).array
        )
        table = table.assign(by=values).dropna(subset="by")
    if table.empty:
        raise ValueError(f"No subject has a response in {gene_set!r}{f' and a value of {by!r}' if by else ''}.")
    is_regular = "from_time" not in table and bool(table["time"].isin(part.visits["time"]).all())
    if pd.api.types.is_float_dtype(table["by"]) and time is None:
        table = _at_peak(table, part, gene_set) if is_regular else table.drop_duplicates("subject", keep="last")
    return table, _quantity(result, table), is_regular


def _of_subjects(part: Part, by: str) -> pd.Series:
    """Return each subject's value of a column: floats for a measurement, and otherwise labels."""
    samples = recall_samples(part).table
    column = find_column(get_obs(part.adata), by, "by").iloc[samples.index]
    column = column.set_axis(samples["subject"].to_numpy(dtype=object))[~find_missing(column)]
    if len(varying := (counts := column.groupby(level=0).nunique()).index[counts > 1]):
        raise ValueError(f"by needs one value for each subject, and {by!r} varies within {listing(varying)}.")
    column = column[~column.index.duplicated()]
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > _MOST_NUMBERED_LEVELS:
        return column.astype(float)
    return pd.Series(as_labels(column), column.index)


def _at_peak(table: pd.DataFrame, part: Part, gene_set: str) -> pd.DataFrame:
    peak = describe_sets(part, tested_rows(part, gene_set)).table.iloc[0].get("peak_time")
    if not (table["time"].astype(object) == peak).any():  # a rhythm's peak lies between the times
        peak = table.groupby("time", observed=True)["change"].mean().abs().idxmax()
    return table[table["time"] == peak]


def start_at_first_samples(part: Part) -> bool:
    """Tell whether one group's responses are from each subject's own first sample, since most lack the reference time."""
    table = part.own_samples
    question = part.question
    if "subject" not in table or (question.courses[0].reference and not question.moderator.alike_at_reference):
        return False
    return 2 * table["subject"][table["time_0"] == part.origin].nunique() < table["subject"].nunique()


def _of_group(part: Part, chosen: pd.DataFrame) -> pd.DataFrame:
    genes, sets = read_sets(part, chosen["set_index"].to_numpy()).compact()
    _, values = recall_expression(part, genes)
    cells, pairs = _pairs_of_visits(part)
    # The last column, of NaN, is for no visit.
    levels = np.column_stack([pd.DataFrame(values.T).groupby(cells).mean().to_numpy().T, np.full(len(values), np.nan)])
    changes = sets.signed_means(levels[:, pairs["end"]] - levels[:, pairs["start"]])
    return chosen.merge(pairs.drop(columns=["end", "start"]), how="cross").assign(change=changes.ravel())


@remembered
def _pairs_of_visits(part: Part) -> tuple[Array, pd.DataFrame]:
    """Return the number of each sample's visit, and the pairs of visits whose differences are the responses."""
    ((_, samples),) = recall_samples(part).groups()
    table = samples.table.rename(columns={"time_0": "time"})
    keys = [name for name in ("subject", "condition", "time") if name in table]
    cells = table.groupby(keys, observed=True).ngroup().to_numpy()
    visits = table.filter(["subject", "condition", "outcome", "time", "baseline"]).groupby(cells).first()
    from_first = start_at_first_samples(part)
    return cells, _pair(visits.assign(visit=visits.index), samples, part.visits, from_first=from_first)


def _pair(visits: pd.DataFrame, samples: Samples, times: pd.DataFrame, *, from_first: bool) -> pd.DataFrame:
    """Return a row for each later time of each subject's series, with the visits of its `start` and its `end`; -1 for none."""
    (course,) = samples.question.courses
    if visits.groupby("subject", observed=True)["time"].nunique().max() < 2:
        raise ValueError(f"No subject has samples at two values of {course.key!r}, so none has a response.")
    series = [name for name in ("subject", "condition") if name in visits]
    references = times["time"][times["is_reference"]]
    starts, later = visits[visits["time"] == references.iloc[-1]], visits[~visits["time"].isin(references)]
    if "baseline" in visits:  # it belongs to each of a subject's arms
        later = later[~later["baseline"]]
    start_by = ["subject"] if "baseline" in visits and starts["baseline"].all() else series
    is_regular = visits["time"].isin(times["time"]).all()
    if from_first:
        logger.warning(
            f"Most subjects have no sample at {as_text(references.iloc[-1])}, the reference time, so each is measured from "
            "its own first sample. from_time says when that was."
        )
        starts, start_by, is_regular = visits.drop_duplicates(series), series, False
        starts, later = starts.assign(from_time=starts["time"]), visits.drop(starts.index)
    rows = later.drop(columns="baseline", errors="ignore").rename(columns={"visit": "end"})
    if is_regular:
        units = pd.concat([later, visits[~visits["subject"].isin(later["subject"])]]).sort_index()
        units = units.filter([*series, "outcome"]).drop_duplicates(series)
        grid = units.merge(later[["time"]].drop_duplicates().sort_values("time"), how="cross")
        rows = grid.merge(rows[[*series, "time", "end"]], how="left")
    rows = rows.merge(starts.filter([*start_by, "visit", "from_time"]).rename(columns={"visit": "start"}), how="left")
    return rows.fillna({"start": -1, "end": -1}).astype({"start": int, "end": int})
