"""Numbers as different countries write them."""

import re
from collections.abc import Collection, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import Argument, value_error
from .._support.phrases import listing
from ._cells import cell_text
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
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
"""A number whose mark may group its thousands."""
_GROUPING = {
    mark: re.compile(rf"(?<=\d)[{other} \u00a0\u202f\u2009'’](?=\d{{3}}(?!\d))") for mark, other in _OTHER_MARK.items()
}
_FOR_PYTHON = {mark: str.maketrans({other: "?", mark: ".", "_": "?", "−": "-"}) for mark, other in _OTHER_MARK.items()}
"""Python reads 1_0 as 10."""


def shown_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark, if any number shows it, as 0.125, 12.5 and 1,234,567 all show a point."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(cell := cell.strip()):
            if not (grouped := _GROUPED.fullmatch(cell)):
                marks.add("." if cell.rfind(".") > cell.rfind(",") else ",")
            elif grouped[2]:
                marks.add(_OTHER_MARK[grouped[1]])
    return max(marks, default=None)  # the point, if there are both


def as_number(cell: Any, decimal: str) -> float | None:
    """Read a cell, with NaN for a missing value and None for anything else."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else None
    try:
        return (
            np.nan
            if cell.strip() in MISSING
            else float(_GROUPING[decimal].sub("", cell).translate(_FOR_PYTHON[decimal]))
        )
    except ValueError:
        return None


def read_numbers(table: pd.DataFrame, name: str, decimal: str | None, *, is_of_a_tool: bool = False) -> Array:
    """Return a table as numbers. Its columns of text are read with one decimal mark."""
    is_text = np.array([dtype.kind not in "iuf" for dtype in table.dtypes])
    if not is_text.any():
        return table.to_numpy()
    values = np.full(table.shape, np.nan)
    values[:, ~is_text] = table.loc[:, ~is_text]
    codes, cells = pd.factorize(table.loc[:, is_text].to_numpy(dtype=object).ravel(), use_na_sentinel=False)
    codes, mark = codes.reshape(len(table), -1), decimal or shown_mark(cells)
    if mark is None and (in_doubt := np.array(list(map(_may_be_grouped, cells)))).any():
        plain = np.where(in_doubt, np.nan, np.array([as_number(cell, ".") for cell in cells], float))
        values[:, is_text] = plain[codes]
        mark = _mark_by_size(cells[in_doubt][0], values >= 1000, in_doubt[codes].any(axis=1), name, is_of_a_tool)
    numbers = [as_number(cell, mark or ".") for cell in cells]
    if None in numbers:
        row, column = np.argwhere(codes == numbers.index(None))[0]
        cell, fault = cell_text(cells[codes[row, column]]), "is not a number. Correct it, or remove the line"
        if DATE.fullmatch(cell):
            fault = "is a number that a spreadsheet has formatted as a date. Give the counts the format General"
        elif is_number(cell):
            fault = f"is not a number with {mark or '.'!r} as its decimal mark. Correct it, or remove the line"
        raise ValueError(
            f"{name}, line {table.index[row]}, column {table.columns[is_text][column]!r}: {cell!r} {fault}."
        )
    values[:, is_text] = np.array(numbers, dtype=float)[codes]
    return values


def _may_be_grouped(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_GROUPED.fullmatch(cell.strip()))


def _mark_by_size(example: str, is_large: Array, rows: Array, name: str, is_of_a_tool: bool) -> str:
    """Choose the decimal mark of numbers such as 12,500 by the plain numbers in their `rows`, or else ask."""
    mark = "," if "," in example else "."
    if mark == "." and is_of_a_tool:
        return mark
    if is_large[rows].any(axis=1).mean() > 0.5:  # beside 11900, it is not twelve and a half
        return _OTHER_MARK[mark]
    if mark == "." and is_large.any():
        return mark
    finding = f"{name} has numbers such as {example!r}, which could have decimals or grouped thousands."
    raise value_error(finding, "Say which:", Argument("decimal", "."), "or", Argument("decimal", ","))


def holds_numbers(cells: Iterable[str]) -> bool:
    """Tell whether most of the cells that have a value are numbers."""
    given = [cell for cell in cells if cell not in MISSING]
    return 2 * sum(map(is_number, given)) > len(given)


def has_leading_zeros(cells: Iterable[str]) -> bool:
    """Tell whether any cell is an id such as 007."""
    return any(cell[:1] == "0" and cell[1:2].isdecimal() for cell in cells)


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


def are_row_numbers(title: str, cells: Collection[str], *, unnamed: bool = False) -> bool:
    """Tell whether a column numbers the rows, perhaps sorted or filtered since. One with a name must count up by one."""
    if not all(map(str.isdecimal, cells)) or has_leading_zeros(cells):
        return False
    numbers = pd.Index(np.fromiter(map(float, cells), float))
    if UNNAMED.fullmatch(title):
        return numbers.is_unique and numbers.max() <= _SPARSEST * len(numbers)
    return not unnamed and not NAME_COLUMN.fullmatch(title) and np.array_equal(numbers, np.arange(len(numbers)) + 1)
