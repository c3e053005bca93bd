"""Tables to xlsx and CSV, with text kept as text."""

import csv
import math
import re
from pathlib import Path
from typing import Any

import pandas as pd

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_STARTS_A_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROWS_OF_A_SHEET, _LONGEST_CELL = 1_048_575, 32_767
"""Excel's limits, less the header."""
_CUT = " … (cut at Excel's limit; the CSV files have it whole)"
_WIDEST, _WIDTH_OF_PROSE = 60, 130


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return the cells as Python's own values, with lists joined."""

    def flat(column: pd.Series) -> pd.Series:
        return pd.Series(["; ".join(cell) if isinstance(cell, list) else cell for cell in column], column.index, object)

    return table.astype(object).apply(flat)


def _defused(cell: Any) -> Any:
    """Keep a spreadsheet from running a text. `csvCell` in the page's script does the same."""
    if isinstance(cell, str) and _STARTS_A_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table in UTF-8, with the mark by which Excel knows that. Text is quoted, so no separator splits it."""
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for row in (table.columns, *_flat(table).itertuples(index=False)):
            writer.writerow(None if pd.isna(cell) else _defused(cell) for cell in row)


def write_workbook(tables: dict[str, pd.DataFrame], path: Path) -> None:
    """Write a sheet for each table, or several for one that is too long."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, table in tables.items():
        for k, start in enumerate(range(0, max(len(table), 1), _ROWS_OF_A_SHEET)):
            _fill(book.create_sheet(f"{name} {k + 1}" if k else name), _flat(table[start : start + _ROWS_OF_A_SHEET]))
    book.save(path)


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    is_prose = "text" in table
    for k, (name, column) in enumerate(table.items()):
        longest = max(len(cell) if isinstance(cell, str) else 10 for cell in (name, *column[:200]))
        width = min(longest + 4, _WIDTH_OF_PROSE if is_prose else _WIDEST)
        sheet.column_dimensions[get_column_letter(k + 1)].width = width
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    header = [_cell(sheet, str(name)) for name in table.columns]
    for cell in header:
        cell.font = Font(bold=True)
    sheet.append(header)
    for row in table.itertuples(index=False):
        cells = [_cell(sheet, value) for value in row]
        if is_prose:
            for cell in filter(None, cells):
                cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.append(cells)


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return None if pd.isna(value) else str(value) if math.isinf(value) else value
    if not value:
        return None
    from openpyxl.cell import WriteOnlyCell

    text = NOT_IN_XML.sub("\ufffd", value)
    cell = WriteOnlyCell(sheet, text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - len(_CUT)] + _CUT)
    cell.data_type = "s"  # openpyxl would take =1+1 for a formula, and #N/A for an error
    cell.quotePrefix = True  # and Excel would, once the cell is edited
    return cell
