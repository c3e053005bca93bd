"""From a text file or a workbook to a header and rows of text."""

import csv
import datetime
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from .._messages import listing, warn
from ._text import decode, lines, read_bytes, refuse_size

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
_SEPARATORS = "\t;,| "
_SNIFFED = 200


@dataclass(frozen=True)
class Table:
    """A header, and rows of the same length that can be walked once."""

    name: str
    header: list[str]
    rows: Iterator[Row]


def read_table(path: Path, limit: int, encoding: str | None) -> Table:
    """Read CSV, TSV or xlsx, skipping titles, comments and empty rows and columns."""
    content = read_bytes(path, limit)
    if content.startswith(b"PK\x03\x04"):
        return _find_header(path.name, _workbook_rows(content, path, limit), ragged=True)
    return text_table(decode(content, path, encoding), path.name)


def text_table(text: str, name: str) -> Table:
    """Read delimited text, whatever its separator."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    separator = declared[1] if declared else _separator(text)
    return _find_header(name, islice(_text_rows(text, separator, name), bool(declared), None), ragged=False)


def _text_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    source = map(str.strip, lines(text)) if separator == " " else lines(text)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num}: {error}. Look for a quote that is never closed.") from None


def _separator(text: str) -> str:
    """Return the first separator that cuts most lines into the same number of cells."""
    head = "".join(islice((line for line in lines(text) if line.strip() and not line.startswith("#")), _SNIFFED))
    agreement = {}
    for separator in _SEPARATORS:
        widths = Counter(len(cells) for _, cells in _text_rows(head, separator, "The table"))
        agreement[separator] = max((count for width, count in widths.items() if width > 1), default=0)
        if sum(count for width, count in widths.items() if width > 1) > 0.7 * widths.total():
            return separator
    return max(agreement, key=agreement.__getitem__)


def _workbook_rows(content: bytes, path: Path, limit: int) -> Iterator[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            refuse_size(path, sum(member.file_size for member in archive.infolist()), limit)
        workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError(f"{path.name} is a zip archive but no .xlsx workbook. Unpack it, or save it again.") from None
    for sheet in workbook.worksheets:
        sheet.reset_dimensions()  # some programs declare them wrongly, which would cut rows off
    sheets = list(filter(_holds_table, workbook.worksheets)) or workbook.worksheets[:1]
    if len(sheets) > 1:
        warn(f"{path.name} has tables in {listing(sheet.title for sheet in sheets)}. Only the first is read.")
    for sheet in sheets[:1]:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [_cell_text(value) for value in row]


def _holds_table(sheet: Any) -> bool:
    """Tell a table from a sheet of notes."""
    rows = sheet.iter_rows(max_row=_SNIFFED, values_only=True)
    return sum(len(row) - row.count(None) > 1 for row in rows) > 1


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _find_header(name: str, rows: Iterator[Row], *, ragged: bool) -> Table:
    """Take as the header the first row that names every column in use, except perhaps the first."""
    rows = ((number, cells) for number, raw in rows if any(cells := [cell.strip() for cell in raw]))
    head = list(islice(rows, _SNIFFED))
    if not head:
        raise ValueError(f"{name} is empty.")
    body = [cells for _, cells in head if not cells[0].startswith("#")] or [head[-1][1]]
    body = body[len(body) // 2 :]
    filled = Counter(k for cells in body for k, cell in enumerate(cells) if cell)
    used = sorted(k for k, count in filled.items() if 2 * count >= len(body)) or [0]
    width = Counter(map(len, body)).most_common(1)[0][0]
    for position, (_, cells) in enumerate(head):
        if len(cells) == width - 1 > 1 and not ragged and used[-1] == width - 1 and not cells[0].startswith("#"):
            cells = ["", *cells]  # R leaves out the name of the column of row names
        if all(k < len(cells) and cells[k] for k in used[1:] or used) and (cells[0][:1] != "#" or len(cells) == width):
            first, last = used[0], max(k for k, cell in enumerate(cells) if cell)
            first = min(first, next(k for k, cell in enumerate(cells) if cell))
            _check_skipped(name, head[:position], len(used))
            trim = _trimmer(name, first, last + 1, ragged=ragged)
            return Table(name, cells[first : last + 1], filter(None, map(trim, chain(head[position + 1 :], rows))))
    raise ValueError(f"{name} has no header line that names its columns. Add one.")


def _check_skipped(name: str, skipped: list[Row], n_columns: int) -> None:
    """Refuse to pass over a line that is more likely a header with a gap than a title."""
    for number, cells in skipped:
        if not cells[0].startswith("#") and sum(map(bool, cells)) > max(2, n_columns / 2):
            raise ValueError(f"{name}, line {number}: this looks like the header, but a column has no name. Name it.")


def _trimmer(name: str, start: int, stop: int, *, ragged: bool) -> Callable[[Row], Row | None]:
    def trim(row: Row) -> Row | None:
        number, cells = row
        if cells[0].startswith("#") and len(cells) < stop:
            return None
        if any(cells[:start]) or any(cells[stop:]) or (len(cells) < stop and not ragged):
            raise ValueError(
                f"{name}, line {number}: there are {len(cells)} cells where the header has {stop}. Remove notes and "
                "footers, quote cells that hold the separator, and check that the file was not cut short."
            )
        return number, (cells + [""] * (stop - len(cells)))[start:stop]

    return trim
