"""Reading times as phases of a rhythm."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.rhythms import fold
from .._support.messages import as_text, listing, warn
from .._support.options import Options
from .dates import read_dates, read_durations
from .labels import labels_in_days
from .variables import Coded, as_numbers

_PERIODS_IN_HOURS = (2, 168)


def read_phases(column: pd.Series, period: float) -> Coded:
    """Return times folded into one period. Numbers keep their own unit; other times are in hours, or else in whole days."""
    place, unit = f"adata.obs[{column.name!r}]", ""
    codes, index = pd.factorize(column)
    days = read_durations(values := list(index))
    days = read_dates(values, place, by_the_clock=True) if days is None else days
    times = as_numbers(column) if days is None else None
    if times is not None:
        _check_is_no_clock(times, place, period)
    else:
        days = _from_labels([as_text(value) for value in values], place) if days is None else days
        times, unit = _in_their_unit(days[codes], place, period)
    phases = fold(times, period)
    distinct = np.unique(phases)
    if len(distinct) > 2 and (pause := np.diff(distinct, append=distinct[0] + period).max()) > 0.5001 * period:
        warn(
            f"The times in {place} cover only {period - pause:.3g} of the period of {period:g}, so amplitudes and phases "
            "are extrapolated, and a trend passes for a rhythm. Check that period is in the unit of the times."
        )
    return Coded(phases, f"phases of a period of {period:g}" + (f", {unit}" if unit else ""), unit)


def _from_labels(labels: list[str], place: str) -> Array:
    if (days := labels_in_days(labels)) is None:
        raise ValueError(
            f"time_basis='rhythm' needs times, and {place} holds {listing(labels)}. Give numbers in the unit of period, "
            "times of day such as '22:00', or labels with a unit, such as 'ZT4' or '36h'."
        )
    return np.array(days)


def _in_their_unit(days: Array, place: str, period: float) -> tuple[Array, str]:
    if not (days.round(9) % 1).any() and period != Options.period:
        return days, "in days"
    if not _PERIODS_IN_HOURS[0] <= period <= _PERIODS_IN_HOURS[1]:
        warn(f"{place} is read in hours, and so is period={period:g}. If that is in days, use period={24 * period:g}.")
    return 24 * days, "in hours"


def _check_is_no_clock(times: Array, place: str, period: float) -> None:
    hours, minutes = np.divmod(times, 100)
    if (
        period == Options.period
        and 10 <= hours.max() <= 24
        and times.min() >= 0
        and np.all((minutes < 60) & (minutes % 5 == 0))
    ):
        raise ValueError(
            f"{place} looks like times of day without their colon, such as {as_text(times.max())}, and would be taken for "
            f"hours. Convert it: {place} = {place} // 100 + {place} % 100 / 60"
        )
