"""From an Excel workbook to lines of text."""

import datetime
import io
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._messages import listing, logger, warn
from ._text import Line, join_cells, refuse_size

_SNIFFED = 200
_DAMAGE = (zipfile.BadZipFile, zlib.error, SyntaxError, EOFError, OSError, LookupError, TypeError, ValueError)
"""What the unpacker, the XML parser and openpyxl raise for a broken part."""


def workbook_lines(content: bytes, path: Path, limit: int) -> Iterator[Line]:
    """Yield the rows of the first visible sheet that holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
    except _DAMAGE as error:
        raise _damaged(path, error) from None
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(f"{path.name} is a zip archive but no .xlsx workbook. Unpack it, or save it again.")
    refuse_size(path, sum(member.file_size for member in members), limit)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that hold no values
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for number, row in enumerate(_choose_sheet(workbook.worksheets, path).iter_rows(values_only=True), 1):
            yield number, join_cells(map(_cell_text, row))
    except _DAMAGE as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> ValueError:
    return ValueError(f"{path.name} is a damaged or incomplete workbook ({error}). Get it again, or save it as CSV.")


def _choose_sheet(sheets: list[Any], path: Path) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare them wrongly, which would cut rows off
    tables = list(filter(_holds_table, sheets)) or sheets
    visible = [sheet for sheet in tables if sheet.sheet_state == "visible"]
    if not visible:
        warn(
            f"The only tables of {path.name} are on hidden sheets. {tables[0].title!r} is read; check that it is current."
        )
        return tables[0]
    if len(visible) > 1 and _holds_table(visible[1]):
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
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)
