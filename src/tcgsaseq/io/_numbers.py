"""Numbers as different countries write them."""

import re
from collections.abc import Sequence

import numpy as np

from .._stats.arrays import Array

MISSING = {"", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "null", "NULL", "None"}
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")


def _patterns(mark: str) -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
    """Match a number in which the mark must be decimal, in which it must group thousands, and in which it could be either."""
    mark = re.escape(mark)
    decimal = rf"{mark}(?!\d{{3}}(?![\deE]))|\d{{4}}{mark}|(?<![\d.,])0?{mark}"
    return re.compile(decimal), re.compile(rf"{mark}\d{{3}}[.,]"), re.compile(rf"\d+{mark}\d{{3}}")


_PATTERNS = {mark: _patterns(mark) for mark in ".,"}


def decimal_mark(rows: Sequence[str]) -> tuple[str | None, str]:
    """Return the decimal mark of rows of tab-separated numbers; or None, and a number that can be read in two ways."""
    doubtful = None
    for mark, other in (".,", ",."):
        decimal, grouping, either = _PATTERNS[mark]
        marked = [row for row in rows if mark in row]
        if any(map(decimal.search, marked)):
            return mark, ""
        if any(map(grouping.search, marked)):
            return other, ""
        if marked and (example := either.search(marked[0])):
            doubtful = example[0]
    if doubtful is None:
        return ".", ""
    # Where thousands are grouped, no number has four digits in a row.
    if any(re.search(r"\d{4}", row) for row in rows):
        return ("," if "," in doubtful else "."), ""
    return None, doubtful


def parse_numbers(row: str, decimal: str) -> Array:
    """Read tab-separated numbers, with NaN for missing ones. A ValueError holds the position of a cell that is neither."""
    grouping = "," if decimal == "." else "."
    if grouping in row:
        row = re.sub(rf"(?<=\d){re.escape(grouping)}(?=\d{{3}}(?!\d))", "", row)
    if decimal == ",":
        row = row.replace(".", "?").replace(",", ".")
    row = row.replace("_", "?")  # Python reads 1_0 as 10
    try:
        return np.array(row.split("\t"), dtype=float)
    except ValueError:
        numbers = []
    for position, cell in enumerate(_GROUPING.sub("", row).replace("\u2212", "-").split("\t")):
        try:
            numbers.append(np.nan if cell in MISSING else float(cell))
        except ValueError:
            raise ValueError(position) from None
    return np.array(numbers)
