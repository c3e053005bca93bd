"""Numbers as different countries write them."""

import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.phrases import listing
from ._layouts import NAME_COLUMN

MISSING = {"", "NA", "N/A", "#N/A", "n/a", "NaN", "nan", "null", "NULL", "None"}
UNNAMED = re.compile(r"|X(\.\d)?|\.\.\.\d|Unnamed:.*|Unnamed\.\.\d|index|level_0|row(\.names)?", re.I)
"""What R and pandas call a column of row names."""
DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4})( .*)?|\d\d:\d\d:\d\d")
_EXCEL_EPOCH = re.compile(r"(189\d-\d\d-\d\d|190[0-5]-\d\d-\d\d|\d\d?[/.]\d\d?[/.](1899|190[0-5]))( .*)?")
"""A small number that a spreadsheet shows as a date."""
_NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
_SPARSEST = 10
"""Row numbers that went through a filter still take up one in this many."""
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


def parse_plain(rows: Sequence[str], decimal: str) -> Array | None:
    """Read many rows of tab-separated numbers at once, as integers if they are; None if any cell needs more care."""
    if decimal == ",":
        if any("." in row for row in rows):
            return None
        rows = [row.replace(",", ".") for row in rows]
    if not all(row.strip() for row in rows):
        return None
    text = "\n".join(rows).encode()
    try:
        if not (marks := text.translate(None, b"0123456789\t\n")):
            values = np.fromstring(text, np.int64, sep=" ")  # an empty cell leaves too few values
            return values.reshape(len(rows), rows[0].count("\t") + 1) if values.max(initial=0) < 2**53 else None
        if not marks.translate(None, b".eE+-"):
            return pd.read_csv(io.BytesIO(text), sep="\t", header=None, dtype=float, na_filter=False).to_numpy()
    except ValueError:
        pass
    return None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number in any country's spelling."""
    return _NUMBER.fullmatch(cell) is not None


def describe_false_dates(cells: Iterable[str]) -> str:
    """Say, as the rest of a sentence about their column, which cells are numbers that are shown as dates; or ''."""
    if not (dates := list(filter(_EXCEL_EPOCH.fullmatch, cells))):
        return ""
    return (
        f"holds {listing(dates, 3)}: small numbers that a spreadsheet has formatted as dates. Give those cells the format "
        "General, and read the sheet again."
    )


def are_row_numbers(title: str, cells: Sequence[str], *, unnamed: bool = False) -> bool:
    """Tell whether a column numbers the rows, perhaps sorted or filtered since. One with a name must count up by one."""
    if not all(cell.isdecimal() and (cell == "0" or cell[0] != "0") for cell in cells):
        return False
    numbers = [int(cell) for cell in cells]
    if UNNAMED.fullmatch(title):
        return len(set(numbers)) == len(numbers) and max(numbers) <= _SPARSEST * len(numbers)
    return not unnamed and not NAME_COLUMN.fullmatch(title) and numbers == list(range(1, len(numbers) + 1))
