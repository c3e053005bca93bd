"""Dates and durations, however they are spelt, as days."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import value_error
from .._support.phrases import as_text, assignment, listing
from ..io._numbers import describe_false_dates

_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_TIME = r"(?:(?:T|,? +)(\d\d?:\d\d.*))?"
_CLEAR = re.compile(
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[ ./-]?{_MONTH}[ ./-]?\d{{4}}|{_MONTH} \d\d?,? \d{{4}}){_TIME}", re.I
)
_THREE_FIELDS = re.compile(rf"(\d\d?)(?:[./-](\d\d?)[./-]|[ ./-]?({_MONTH})[ ./-]?)(\d{{4}}|\d\d){_TIME}", re.I)
_DIGITS = re.compile(r"(19[5-9]\d|20\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DURATION = re.compile(r"(?:(-?\d+) days?,? ?\+?)?(?:(\d+):(\d\d):(\d\d(?:\.\d+)?))?")
"""As pandas and Python write them."""
_DAY = pd.Timedelta(days=1)
_LAST_SHORT_YEAR = 68
"""A year of two digits past this one is of the last century."""


def is_date(value: Any) -> bool:
    """Tell whether a value is a date, or is spelt like one."""
    text = str(value).strip()
    is_spelt_as_one = _CLEAR.fullmatch(text) or _THREE_FIELDS.fullmatch(text)
    return isinstance(value, datetime.date | np.datetime64 | pd.Period) or bool(is_spelt_as_one)


def read_durations(values: list[Any]) -> Array | None:
    """Return durations in days; None if the values are something else."""
    if all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        return (pd.to_timedelta(values) / _DAY).to_numpy()
    found = [match for value in values if (match := _DURATION.fullmatch(str(value).strip()))]
    # Without days they may be times of day, and without a clock they are labels.
    if len(found) < len(values) or not any(match[1] and match[2] for match in found):
        return None
    return np.array([match.groups("0") for match in found], dtype=float) @ [86400, 3600, 60, 1] / 86400


def read_dates(values: list[Any], key: Any, *, by_the_clock: bool = False) -> Array | None:
    """Return dates as days since the earliest; None if the values are something else.

    `by_the_clock` counts local time, from the start of the earliest year, so that days and years keep their phase.
    """
    if fault := describe_false_dates(map(str, values)):
        raise ValueError(f"The column {key!r} {fault}")
    if all(_DIGITS.fullmatch(as_text(value).strip()) for value in values):
        values = [as_text(value).strip() for value in values]
    elif not all(map(is_date, values)):
        return None
    elif any(_THREE_FIELDS.fullmatch(str(value).strip()) for value in values):
        values = _put_year_first([str(value).strip() for value in values], key)
    values = [value.to_timestamp() if isinstance(value, pd.Period) else value for value in values]
    try:
        dates = pd.to_datetime(values, utc=True, format="mixed")
    except ValueError as error:
        raise ValueError(f"The column {key!r} holds a date that does not exist: {error}") from None
    if by_the_clock:
        dates = pd.DatetimeIndex([pd.Timestamp(value).tz_localize(None) for value in values])
    return ((dates - (pd.Timestamp(dates.min().year, 1, 1) if by_the_clock else dates.min())) / _DAY).to_numpy()


def _put_year_first(texts: list[str], key: Any) -> list[str]:
    """Respell dates such as `13/01/2024`, if only one order of their fields makes them all dates."""
    fields = [found for text in texts if (found := _THREE_FIELDS.fullmatch(text))]
    if len(fields) < len(texts) and not all(found[3] and len(found[4]) == 4 for found in fields):
        other = next(text for text in texts if not _THREE_FIELDS.fullmatch(text))
        raise ValueError(
            f"The column {key!r} spells dates in several ways, such as {fields[0][0]!r} and {other!r}. A spreadsheet "
            "that converts only some dates often swaps their day and month. Check them, and write them all as 2024-01-31."
        )
    readings = {order: [_respell(found, order) for found in fields] for order in _possible_orders(fields)}
    possible = {tuple(dates) for dates in readings.values() if all(dates)}
    if not possible:
        odd = [fields[dates.index("")][0] for dates in readings.values()]
        raise ValueError(
            f"The column {key!r} looks like dates, but no order of day and month fits them all: see "
            f"{listing(dict.fromkeys(odd))}. Correct them."
        )
    if len(possible) > 1:
        raise value_error(
            f"The column {key!r} looks like dates ({listing(texts, 2)}), but the order of day and month is not certain. "
            "Write them as in 2024-01-31, or convert them with the right format",
            assignment(key, "pd.to_datetime(COLUMN.astype(str), format='%d/%m/%Y')"),
        )
    respelt = dict(zip((found[0] for found in fields), possible.pop(), strict=True))
    return [respelt.get(text, text) for text in texts]


def _possible_orders(fields: list[re.Match[str]]) -> list[str]:
    """List the orders to try. A short year may stand at either end, unless the days there vary far more than it."""
    if any(len(found[4]) == 4 for found in fields):
        return ["dmy", "mdy"]
    first, middle, last = (int(np.ptp([int(found[k] or 0) for found in fields])) for k in (1, 2, 4))
    year_last, year_first = 3 * last < max(first, middle), 3 * first < last
    if year_first:
        return ["ymd"]
    return ["dmy", "mdy"] if year_last else ["dmy", "mdy", "ymd"]


def _respell(found: re.Match[str], order: str) -> str:
    """Return the date with its year first, or '' if there is no such date."""
    if found[3] and order[1] != "m":
        return ""
    middle = found[2] or "janfebmaraprmayjunjulaugsepoctnovdec".index(found[3][:3].lower()) // 3 + 1
    part = dict(zip(order, map(int, (found[1], middle, found[4])), strict=True))
    century = 0 if part["y"] > 99 else 1900 if part["y"] > _LAST_SHORT_YEAR else 2000
    try:
        return f"{datetime.date(century + part['y'], part['m'], part['d'])} {found[5] or '00:00'}"
    except ValueError:
        return ""
