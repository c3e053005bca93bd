"""What can be said of a gene's name without a table: versions, joined names, and a spreadsheet's dates."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.phrases import as_text

_VERSIONED = re.compile(r"((?:ENS[A-Z]*|FBgn|WBGene)\d+)\.\d+(?:_\d+)?")
"""GENCODE adds `_2` to the versions of genes that it has mapped to an older assembly."""
_WHOLE = re.compile(r"(\d+)\.0+")
_JOINT = re.compile(r"///|[;,|](?!\d{1,2}[A-Za-z]?\b)")
"""A short number after the mark is part of a name, as in `PIP1;2` and `ARG5,6`."""
_APPENDED = re.compile(r"(ENS[A-Z]*\d{11}(?:\.\d+)?)(?:_PAR_Y)?[_ :](?!PAR_Y)([^\W\d]\S*|\d+[^\W\d]\S*)")
"""An id and its symbol, as `rsem-calculate-expression --append-names` joins them."""
_NUMBERS = re.compile(r"[\d;,| ]+")
_SPELLINGS = "jan, feb, mar mär mrz, apr, may mai, jun, jul, aug, sep sept, oct okt, nov, dec dez"
_MONTHS = {name: number for number, names in enumerate(_SPELLINGS.split(","), 1) for name in names.split()}
_DAY_AND_MONTH = re.compile(rf"(\d\d?)[-./] ?({'|'.join(_MONTHS)})\.?(?:[-./]\d{{2,4}})?", re.I)
_MONTH_AND_DAY = re.compile(r"(Feb|Mar|Sep|Oct|Nov|Dec)-(\d\d)")
_YEAR_FIRST = re.compile(r"(\d{4})-(\d\d)-(\d\d)(?: [\d:]+)?")
_YEAR_LAST = re.compile(r"(\d\d?)([./-])(\d\d?)[./-]\d{2,4}")
_SERIALS = range(36_000, 50_000)
"""The days of 1998 to 2036, as spreadsheets number them."""
_LAST_NUMBERED = 15
"""SEP15 has the highest number of any gene that is spelt like a month."""

Day = tuple[int, int]
"""A month, and a day of it."""


def as_names(values: Any) -> Array:
    """Spell genes as text without the space around it, with '' for a missing one."""
    values = np.asarray(values, dtype=object)
    try:
        return np.fromiter(map(str.strip, values.tolist()), object, len(values))
    except TypeError:  # some are numbers, or missing
        return np.array(["" if pd.isna(value) else as_text(value).strip() for value in values], dtype=object)


def without_decimals(name: str) -> str:
    """Undo what a gap in a column does to Entrez ids: `7157.0`."""
    return whole[1] if (whole := _WHOLE.fullmatch(name)) else name


def stem(name: str) -> str:
    """Return an id without its version or decimal point."""
    if "." not in name:
        return name
    return versioned[1] if (versioned := _VERSIONED.fullmatch(name)) else without_decimals(name)


def as_id(name: str) -> str:
    """Return the id that a name holds. NCBI calls an unnamed gene LOC and its id, and GENCODE marks Y's copies of X."""
    return stem(name.removesuffix("_PAR_Y")).removeprefix("LOC")


def split_joined(name: str) -> list[str]:
    """Split the genes of a protein group, an array probe or a cell of a table: `A;B`, `A /// B`, `A, B`."""
    parts = re.split("[;,|]", name) if _NUMBERS.fullmatch(name) else _JOINT.split(name)
    return [part for part in map(str.strip, parts) if part]


def names_within(labels: Sequence[str]) -> dict[int, list[str]]:
    """Return, by their places, the names in those labels that hold several: a group's genes, or an id and its symbol."""
    text = "\t".join(labels)
    if not may_be_joined(text) and not ("ENS" in text and _APPENDED.search(text)):
        return {}
    appended = {k: list(found.groups()) for k, label in enumerate(labels) if (found := _APPENDED.fullmatch(label))}
    return appended | {k: split_joined(label) for k, label in enumerate(labels) if may_be_joined(label)}


def may_be_joined(text: str) -> bool:
    """Tell quickly whether a name, or any of many in one text, could be several."""
    return ";" in text or "," in text or "|" in text or "///" in text


def find_dates(names: Sequence[str]) -> dict[str, list[Day]]:
    """Return the names that a spreadsheet turned into dates, each with the days that it can have been read as."""
    numbers = [name for name in names if name.isdecimal()]
    # Among symbols, a few numbers that could all be dates are no Entrez ids.
    are_serials = len(numbers) < len(names) / 2 and all(len(name) == 5 and int(name) in _SERIALS for name in numbers)
    dates = {name: _days(_from_serial(name)) for name in numbers} if are_serials else {}
    candidates = (name for name in names if not name.isdecimal() and (name[:1].isdecimal() or name[3:4] == "-"))
    return dates | {name: days for name in candidates if (days := _days(name))}


def _from_serial(name: str) -> str:
    return (datetime.date(1899, 12, 30) + datetime.timedelta(int(name))).isoformat()


def _days(name: str) -> list[Day]:
    if found := _DAY_AND_MONTH.fullmatch(name):
        return [(_MONTHS[found[2].casefold()], int(found[1]))]
    if found := _MONTH_AND_DAY.fullmatch(name):
        return [(_MONTHS[found[1].lower()], int(found[2]))]
    if found := _YEAR_FIRST.fullmatch(name):
        year, month, day = map(int, found.groups())
        # Some countries' spreadsheets read SEPT7 as September 2007.
        could_be_the_year = day == 1 and 1 <= year - 2000 <= _LAST_NUMBERED
        return [(month, day), (month, year - 2000)] if could_be_the_year else [(month, day)]
    if found := _YEAR_LAST.fullmatch(name):
        first, second = int(found[1]), int(found[3])
        return [(second, first)] if found[2] == "." else [(second, first), (first, second)]
    return []


def spell_day(day: Day) -> str:
    """Spell a day as the table of former symbols does: `7-SEP`."""
    return f"{day[1]}-{next((name for name, number in _MONTHS.items() if number == day[0]), '').upper()}"
