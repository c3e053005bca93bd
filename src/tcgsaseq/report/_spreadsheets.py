"""Tables to xlsx and CSV, with text kept as text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .._support.workbook import Sheet

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROWS_OF_A_SHEET, _LONGEST_CELL = 1_048_575, 32_767
"""Excel's limits, less the header."""
_CUT = " … (cut at Excel's limit; the CSV files have it whole)"
_WIDEST, _WIDTH_OF_PROSE = 60, 130


def _plain_cells(column: pd.Series) -> list[Any]:
    """Return the cells as Python's own values, with lists joined, and None for what is missing."""
    cells = column.astype(object).where(column.notna(), None).tolist()
    if pd.api.types.is_numeric_dtype(column):
        return cells
    return ["; ".join(c) if isinstance(c, list) else c.item() if isinstance(c, np.generic) else c for c in cells]


def _defused(cell: Any) -> Any:
    """Keep a spreadsheet from running a text. `csvCell` in the page's script does the same."""
    if isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def as_csv(table: pd.DataFrame) -> bytes:
    """Spell a table in UTF-8, with the mark by which Excel knows that. Text is quoted, so no separator splits it."""
    text, columns = io.StringIO(newline=""), (_plain_cells(column) for _, column in table.items())
    rows = (table.columns, *zip(*columns, strict=True))
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_defused, row) for row in rows)
    return text.getvalue().encode("utf-8-sig", "replace")


def as_sheets(tables: Iterable[tuple[str, pd.DataFrame]]) -> Iterator[Sheet]:
    """Yield a sheet for each named table, or several for one that is too long."""
    for name, table in tables:
        title = name.replace("_", " ").capitalize()
        for k, start in enumerate(range(0, max(len(table), 1), _ROWS_OF_A_SHEET)):
            yield _as_sheet(f"{title} {k + 1}" if k else title, table[start : start + _ROWS_OF_A_SHEET])


def _as_sheet(title: str, table: pd.DataFrame) -> Sheet:
    header, is_prose = [_for_excel(str(name)) or " " for name in table.columns], "text" in table
    columns = [_cells_for_excel(column) for _, column in table.items()]
    widths = []
    for name, cells in zip(header, columns, strict=True):
        longest = max(len(cell) if isinstance(cell, str) else 10 for cell in (name, *cells[:200]))
        widths.append(min(longest + 4, _WIDTH_OF_PROSE if is_prose else _WIDEST))
    return Sheet(title, header, columns, widths, is_prose)


def _cells_for_excel(column: pd.Series) -> list[Any]:
    are_plain_numbers = pd.api.types.is_numeric_dtype(column) and not column.isin([np.inf, -np.inf]).any()
    return _plain_cells(column) if are_plain_numbers else list(map(_for_excel, _plain_cells(column)))


def _for_excel(cell: Any) -> Any:
    """Return a finite number as it is, and anything else as a text that a cell can hold."""
    if cell is None or (isinstance(cell, int | float) and math.isfinite(cell)):
        return cell
    text = _NOT_IN_XML.sub("\ufffd", str(cell))
    return (text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(_CUT)] + _CUT) or None
