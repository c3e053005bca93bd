"""The stored checks of the samples, and their principal components."""

import numpy as np
import pandas as pd

from .._design.samples import Samples
from .._stats.arrays import Array
from .._stats.estimates.samples import principal_components
from .._support.messages import value_error
from .._support.phrases import as_text
from .part import RUN_AGAIN, Part
from .recall import recall_estimate_weights, recall_expression
from .result import Result


def find_sample_checks(result: Result) -> pd.DataFrame:
    """Return the table of `get.sample_checks`."""
    parts = []
    for part in result.one_per_group:
        if part.checks is None and not result.options.check_samples:
            raise ValueError(
                "This analysis did not check its samples. Run tg.tl.tcgsaseq again with check_samples=True."
            )
        if part.checks is None:
            raise value_error(f"The analysis {result.key!r} has no sample checks.", RUN_AGAIN)
        table, times = part.checks.copy(), part.own_samples[result.question.time_columns]
        if "subject" not in table:
            table.insert(1, "subject", table["sample"])
        time = times["time_0"] if times.shape[1] == 1 else times.astype(object).map(as_text).agg(", ".join, axis=1)
        table.insert(2, "time", time)
        parts.append(table.astype(dict.fromkeys(("flag", "resembles", "nearest"), object)))
    return pd.concat(parts, ignore_index=True)


def find_components(part: Part) -> tuple[Samples, Array, Array]:
    """Return one group's samples, their scores (N, 2), and the components' shares of the variance."""
    own, values = recall_expression(part, np.flatnonzero(part.genes["tested"]))
    subjects = own.question.unit.subjects(own.table) if part.decisions.within_subjects else None
    return own, *principal_components(values, recall_estimate_weights(own), subjects)


def find_outliers(samples: Samples, most: int) -> Array:
    """Return the places of up to so many of a group's samples that count less in the reported changes, the least first."""
    weights = recall_estimate_weights(samples)
    return np.argsort(weights, kind="stable")[: min(np.sum(weights < 1), most)]


def place_likenesses(checks: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Give samples that have a likeness an `x` and a `y`, and return where both axes begin.

    A subject's only sample has no likeness to its own, and stands at the left edge.
    """
    lowest = min(checks[["own_likeness", "other_likeness"]].min(axis=None), 0) - 0.12
    return checks.assign(x=checks["own_likeness"].fillna(lowest + 0.03), y=checks["other_likeness"]), lowest
