"""From an Excel workbook to lines of text."""

import datetime
import io
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._support.limits import WORKBOOK_CELLS, WORKBOOK_ROWS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._text import Line, join_cells, refuse_size

_SNIFFED = 200
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, EOFError, OSError, LookupError, TypeError, ValueError)
"""What the unpacker, the XML parser and openpyxl raise for a broken part."""


def workbook_lines(content: bytes, path: Path, limit: int) -> Iterator[Line]:
    """Yield the rows of the first visible sheet that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(f"{path.name} is a zip archive but no .xlsx workbook. Unpack it, or save it again.")
    refuse_size(path, sum(member.file_size for member in members), limit)
    n_rows = widest = 0
    for number, row in enumerate(_rows(content, path), 1):
        if number > WORKBOOK_ROWS.most:
            WORKBOOK_ROWS.check(number, path.name)
        if row:
            n_rows, widest = n_rows + 1, max(widest, len(row))
            WORKBOOK_CELLS.check(n_rows * widest, path.name)
            if n_filled := len(row) - row.count(None):
                is_packed = None not in row[:n_filled]  # formatting can pad a row to the sheet's last column
                yield number, join_cells(map(_cell_text, row[:n_filled] if is_packed else row)).rstrip("\t")


def _rows(content: bytes, path: Path) -> Iterator[Sequence[Any]]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that hold no values
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        yield from _choose_sheet(workbook.worksheets, path).iter_rows(values_only=True)
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path.name} is a damaged or incomplete workbook ({error}). Get it again, or save it as CSV.")


def _choose_sheet(sheets: list[Any], path: Path) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare them wrongly, which would cut rows off
    tables = list(filter(_holds_table, sheets))
    visible = [sheet for sheet in tables or sheets if sheet.sheet_state == "visible"]
    if not tables:
        return (visible or sheets)[0]
    if not visible:
        warn(f"{path.name} has tables only on hidden sheets. {tables[0].title!r} is read; check that it is current.")
        return tables[0]
    if len(visible) > 1:
        warn(f"{path.name} has tables in {listing(sheet.title for sheet in visible)}. Only the first is read.")
    if len(visible) < len(tables):
        logger.info(f"{path.name} has hidden sheets, which are passed over. {visible[0].title!r} is read.")
    return visible[0]


def _holds_table(sheet: Any) -> bool:
    """Tell a table from a sheet of notes."""
    rows = sheet.iter_rows(max_row=_SNIFFED, values_only=True)
    return sum(len(row) - row.count(None) > 1 for row in rows) > 1


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)
