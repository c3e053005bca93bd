"""Each subject's own change in a set."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData

from .._design.samples import Samples
from .._stats.arrays import Array
from .._support.messages import logger
from .._support.phrases import as_text
from .highlights import choose_sets
from .recall import recall_expression
from .result import Result
from .sets import read_sets

_COLUMNS = ["gene_set", "subject", "time", "change"]


def find_responses(adata: AnnData, result: Result, gene_sets: str | Iterable[str] | None) -> pd.DataFrame:
    """Return the table of `get.responses`."""
    if result.question.unit.key is None or len(result.question.courses) > 1:
        raise ValueError(
            "A response is a subject's change from its own sample at the reference time, so the analysis needs subject_key "
            "and a single time_key. For the change of the whole study, see tg.get.time_course(adata)."
        )
    chosen = choose_sets(result, gene_sets).drop(columns="contrast", errors="ignore").drop_duplicates()
    if chosen.empty:
        return pd.DataFrame(columns=_COLUMNS)
    chosen = chosen.rename_axis("place").reset_index()
    parts = [_of_group(adata, part, own) for part in result.one_per_group if len(own := part.rows_of(chosen))]
    table = pd.concat(parts).sort_values("place", kind="stable", ignore_index=True)
    return table.filter([*_COLUMNS, "from_time", "condition", "outcome", "group"])


def start_at_first_samples(result: Result) -> bool:
    """Tell whether one group's responses are from each subject's own first sample, since most lack the reference time."""
    table = result.table("samples")
    question = result.question
    if "subject" not in table or (question.courses[0].reference and not question.moderator.alike_at_reference):
        return False
    return 2 * table["subject"][table["time_0"] == result.origin].nunique() < table["subject"].nunique()


def _of_group(adata: AnnData, result: Result, chosen: pd.DataFrame) -> pd.DataFrame:
    genes, sets = read_sets(result, chosen["set_index"].to_numpy()).compact()
    samples, values = recall_expression(adata, result, genes)
    cells, pairs = result.remember(("pairs of visits", result.scope), lambda: _pairs_of_visits(result, samples))
    # The last column, of NaN, is for no visit.
    levels = np.column_stack([pd.DataFrame(values.T).groupby(cells).mean().to_numpy().T, np.full(len(values), np.nan)])
    changes = sets.signed_means(levels[:, pairs["end"]] - levels[:, pairs["start"]])
    return chosen.merge(pairs.drop(columns=["end", "start"]), how="cross").assign(change=changes.ravel())


def _pairs_of_visits(result: Result, samples: Samples) -> tuple[Array, pd.DataFrame]:
    """Return the number of each sample's visit, and the pairs of visits whose differences are the responses."""
    table = samples.table.rename(columns={"time_0": "time"})
    keys = [name for name in ("subject", "condition", "time") if name in table]
    cells = table.groupby(keys, observed=True).ngroup().to_numpy()
    visits = table.filter(["subject", "condition", "outcome", "time", "baseline"]).groupby(cells).first()
    from_first = start_at_first_samples(result)
    return cells, _pair(visits.assign(visit=visits.index), samples, result.visits, from_first=from_first)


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
