"""From an Excel workbook to lines of text."""

import datetime
import io
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import pandas as pd

from .._support.compression import refuse_size
from .._support.limits import WORKBOOK_CELLS, WORKBOOK_ROWS
from .._support.messages import ignoring, logger, warn
from .._support.phrases import listing
from ._formats import naming_damage
from ._text import Line, join_cells

_SNIFFED = 200
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)")
"""The namespaces of "Strict Open XML", which Excel also saves as .xlsx, and openpyxl does not know."""
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')


class _Merged(NamedTuple):
    """Cells that are merged downwards: the first column, counted from 0, and the last row."""

    column: int
    last_row: int


class Workbook:
    """The sheets of an .xlsx file."""

    def __init__(self, content: bytes, path: Path, limit: int) -> None:
        import openpyxl

        self._path = path
        with self._naming_damage():
            self._archive = zipfile.ZipFile(io.BytesIO(content))
        main = [name for name in self._archive.namelist() if name.endswith("workbook.xml")]
        if not main:
            raise ValueError(f"{path.name} is a zip archive but no .xlsx workbook. Unpack it, or save it again.")
        refuse_size(path, sum(member.file_size for member in self._archive.infolist()), limit)
        with self._naming_damage(), ignoring():  # of styles and extensions that hold no values
            self._main = main[0]
            if _STRICT.search(self._archive.read(self._main)):
                self._archive = zipfile.ZipFile(io.BytesIO(content := self._in_the_usual_dialect()))
            self._sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            for sheet in self._sheets:
                sheet.reset_dimensions()  # some programs declare them wrongly, which would cut rows off
            if not self._sheets:
                raise LookupError("it has no sheet")

    def _naming_damage(self) -> AbstractContextManager[None]:
        return naming_damage(self._path.name, "workbook", "Get it again, or save it as CSV.")

    def _in_the_usual_dialect(self) -> bytes:
        with zipfile.ZipFile(content := io.BytesIO(), "w") as copy:
            for name in self._archive.namelist():
                copy.writestr(name, _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006", self._archive.read(name)))
        return content.getvalue()

    def visible_sheets(self) -> dict[str, Iterator[Line]]:
        """Return the lines of each sheet that is not hidden, by its title."""
        return {sheet.title: self._lines(sheet) for sheet in self._sheets if sheet.sheet_state == "visible"}

    def first_table(self) -> Iterator[Line]:
        """Return the lines of the first visible sheet that holds a table."""
        with self._naming_damage():
            tables = list(filter(_holds_table, self._sheets))
        visible, name = [sheet for sheet in tables or self._sheets if sheet.sheet_state == "visible"], self._path.name
        if tables and not visible:
            warn(f"{name} has tables only on hidden sheets. {tables[0].title!r} is read; check that it is current.")
        if tables and len(visible) > 1:
            warn(f"{name} has tables in {listing(sheet.title for sheet in visible)}. Only the first is read.")
        if 0 < len(visible) < len(tables):
            logger.info(f"{name} has hidden sheets, which are passed over. {visible[0].title!r} is read.")
        return self._lines((visible or tables or self._sheets)[0])

    def _lines(self, sheet: Any) -> Iterator[Line]:
        n_rows = widest = 0
        for number, row in enumerate(self._rows(sheet), 1):
            if number > WORKBOOK_ROWS.most:
                WORKBOOK_ROWS.check(number, self._path.name)
            if row:
                n_rows, widest = n_rows + 1, max(widest, len(row))
                WORKBOOK_CELLS.check(n_rows * widest, self._path.name)
                if n_filled := len(row) - row.count(None):
                    is_packed = None not in row[:n_filled]  # formatting can pad a row to the sheet's last column
                    yield number, join_cells(map(_cell_text, row[:n_filled] if is_packed else row)).rstrip("\t")

    def _rows(self, sheet: Any) -> Iterator[Sequence[Any]]:
        """Yield the rows. A cell that is merged over several of them is in each, as Excel shows it."""
        with self._naming_damage():
            merged, carried = self._merged_cells(sheet), dict[_Merged, Any]()
            for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
                carried = {cell: value for cell, value in carried.items() if number <= cell.last_row}
                if carried and any(value is not None for value in row):
                    row = [*row, *[None] * (max(carried).column + 1 - len(row))]
                    for cell, value in carried.items():
                        row[cell.column] = value
                carried |= {cell: row[cell.column] for cell in merged.get(number, ()) if cell.column < len(row)}
                yield row

    def _merged_cells(self, sheet: Any) -> dict[int, list[_Merged]]:
        """Return them by their first row. openpyxl only tells if it may hold the whole workbook, at many times the cost."""
        from openpyxl.utils import column_index_from_string

        folder, _, main = self._main.rpartition("/")
        links = ElementTree.fromstring(self._archive.read(f"{folder}/_rels/{main}.rels".lstrip("/")))
        (entry,) = (
            one
            for one in ElementTree.fromstring(self._archive.read(self._main)).iterfind("{*}sheets/{*}sheet")
            if one.get("name") == sheet.title
        )
        target = next(link.get("Target", "") for link in links if link.get("Id") in entry.attrib.values())
        text = self._archive.read((target if target.startswith("/") else f"{folder}/{target}").lstrip("/"))
        merged: dict[int, list[_Merged]] = {}
        for column, first, last in _MERGED.findall(text, max(text.rfind(b"sheetData>"), 0)):
            merged.setdefault(int(first), []).append(_Merged(column_index_from_string(column.decode()) - 1, int(last)))
        return merged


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
