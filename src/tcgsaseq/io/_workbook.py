"""The sheets of an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from .._support.compression import refuse_size
from .._support.limits import WORKBOOK_CELLS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._cells import Row, cell_text
from ._formats import naming_damage
from ._table import Outline

_SNIFFED = 200


@dataclass(frozen=True)
class Sheet:
    """A sheet's cells, from A1 on, each with its type. An empty one is ''."""

    cells: list[list[Any]]

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank, as text."""
        rows = ((number, list(map(cell_text, cells))) for number, cells in enumerate(self.cells, 1))
        return (row for row in rows if any(row[1]))

    def table(self, outline: Outline, *_: object) -> pd.DataFrame:
        """Return the rows by their numbers. The workbook says which cells are numbers."""
        numbers = range(outline.head[0][0], outline.end or len(self.cells) + 1) if outline.head else []
        rows = {
            number: cells[outline.columns] for number in numbers if outline.has(number, cells := self.cells[number - 1])
        }
        return pd.DataFrame(list(rows.values()), list(rows), outline.header)


class Workbook:
    """An .xlsx file."""

    def __init__(self, content: bytes, path: Path, limit: int) -> None:
        self._name = path.name
        with self._naming_damage():
            members = (archive := zipfile.ZipFile(io.BytesIO(content))).infolist()
        if not any(member.filename.endswith("workbook.xml") for member in members):
            raise ValueError(f"{path.name} is a zip archive but no .xlsx workbook. Unpack it, or save it again.")
        refuse_size(path, sum(member.file_size for member in members), limit)
        with self._naming_damage():
            n_cells = sum(_n_cells(archive.read(member)) for member in members if "worksheets/" in member.filename)
        WORKBOOK_CELLS.check(n_cells, path.name)
        with self._naming_damage():
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
            self._sheets = [book.get_sheet_by_name(sheet.name, load_merged_cells=True) for sheet in sheets]
        self._visible = {sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible}

    def _naming_damage(self) -> AbstractContextManager[None]:
        return naming_damage(self._name, "workbook", "Get it again, or save it as CSV.")

    def visible_sheets(self) -> dict[str, Sheet]:
        """Return each sheet that is not hidden, by its title."""
        return {sheet.name: self._read(sheet) for sheet in self._sheets if sheet.name in self._visible}

    def first_table(self) -> Sheet:
        """Return the first visible sheet that holds a table."""
        tables, name = list(filter(_holds_table, self._sheets)), self._name
        visible = [sheet for sheet in tables or self._sheets if sheet.name in self._visible]
        if tables and not visible:
            warn(f"{name} has tables only on hidden sheets. {tables[0].name!r} is read; check that it is current.")
        if tables and len(visible) > 1:
            warn(f"{name} has tables in {listing(sheet.name for sheet in visible)}. Only the first is read.")
        if 0 < len(visible) < len(tables):
            logger.info(f"{name} has hidden sheets, which are passed over. {visible[0].name!r} is read.")
        return self._read((visible or tables)[0]) if visible or tables else Sheet([])

    def _read(self, sheet: CalamineSheet) -> Sheet:
        """Read the cells. One that is merged over several rows is in each of them, as Excel shows it."""
        cells = sheet.to_python(skip_empty_area=False)
        for (top, column), (bottom, _) in sheet.merged_cell_ranges:
            for row in cells[top + 1 : bottom + 1]:
                if column < len(row) and row.count("") < len(row):
                    row[column] = cells[top][column]
        return Sheet(cells)


def _n_cells(sheet: bytes) -> int:
    """Count the cells up to the last row and column in use. calamine makes room for them all, even for one stray value."""
    last_value = max(sheet.rfind(b"</v>"), sheet.rfind(b"</is>"), 0)
    last = re.compile(rb'<c r="[A-Z]+(\d+)').match(sheet, max(sheet.rfind(b'<c r="', 0, last_value), 0))
    columns = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*+><[vif]', sheet)) or {b"Z"}
    width = max(sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(column[::-1])) for column in columns)
    return int(last[1]) * width if last else 0


def _holds_table(sheet: CalamineSheet) -> bool:
    """Tell a table from a sheet of notes."""
    return sum(len(row) - row.count("") > 1 for row in sheet.to_python(nrows=_SNIFFED)) > 1
