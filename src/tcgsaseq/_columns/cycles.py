"""Reading times as phases of a rhythm."""

from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.rhythms import wrap
from .._support.messages import Argument, value_error, warn
from .._support.options import Options
from .._support.phrases import as_text, assignment, listing
from .dates import read_dates, read_durations
from .labels import labels_in_days
from .variables import Coded, as_numbers

_PERIODS_IN_HOURS = (2, 168)


def read_phases(column: pd.Series, period: float) -> Coded:
    """Return times folded into one period. Numbers keep their own unit; other times are in hours, or else in whole days."""
    key, unit = column.name, ""
    codes, index = pd.factorize(column)
    days = read_durations(values := list(index))
    days = read_dates(values, key, by_the_clock=True) if days is None else days
    times = as_numbers(column) if days is None else None
    if times is not None:
        _check_is_no_clock(times, key, period)
    else:
        days = _from_labels([as_text(value) for value in values], key) if days is None else days
        times, unit = _in_their_unit(days[codes], key, period)
    phases = wrap(times, period)
    distinct = np.unique(phases)
    if len(distinct) > 2 and (pause := np.diff(distinct, append=distinct[0] + period).max()) > 0.5001 * period:
        warn(
            f"The times in {key!r} cover only {period - pause:.3g} of the period of {period:g}, so amplitudes and phases "
            "are extrapolated, and a trend passes for a rhythm. Check that the period is in the unit of the times."
        )
    return Coded(phases, f"phases of a period of {period:g}" + (f", {unit}" if unit else ""), unit)


def _from_labels(labels: list[str], key: Any) -> Array:
    if (days := labels_in_days(labels)) is None:
        raise ValueError(
            f"A rhythm needs times, and the column {key!r} holds {listing(labels)}. Give numbers in the unit of the period, "
            "times of day such as '22:00', or labels with a unit, such as 'ZT4' or '36h'."
        )
    return np.array(days)


def _in_their_unit(days: Array, key: Any, period: float) -> tuple[Array, str]:
    if not (days.round(9) % 1).any() and period != Options.period:
        return days, "in days"
    if not _PERIODS_IN_HOURS[0] <= period <= _PERIODS_IN_HOURS[1]:
        finding = f"The column {key!r} is read in hours, and so is the period of {period:g}."
        warn(finding, "If that is in days, use", Argument("period", 24 * period))
    return 24 * days, "in hours"


def _check_is_no_clock(times: Array, key: Any, period: float) -> None:
    hours, minutes = np.divmod(times, 100)
    if (
        period == Options.period
        and 10 <= hours.max() <= 24
        and times.min() >= 0
        and np.all((minutes < 60) & (minutes % 5 == 0))
    ):
        raise value_error(
            f"The column {key!r} looks like times of day without their colon, such as {as_text(times.max())}, and would be "
            "taken for hours. Convert it to hours",
            assignment(key, f"COLUMN // 100 + adata.obs[{key!r}] % 100 / 60"),
        )
