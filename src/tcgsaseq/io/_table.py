"""From a text file or a workbook to a header and rows of text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path

from ._text import Line, decode, join_cells, lines, read_bytes
from ._workbook import workbook_lines

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
_SEPARATORS = "\t;,| "
_SNIFFED = 200


@dataclass(frozen=True)
class Table:
    """A header, and lines of as many cells that can be walked once."""

    name: str
    header: list[str]
    lines: Iterator[Line]
    top: Sequence[Row]
    """The header, and the rows that were passed over before it."""

    @property
    def rows(self) -> Iterator[Row]:
        """The lines, cut into cells."""
        return ((number, line.split("\t")) for number, line in self.lines)


def read_table(path: Path, limit: int, encoding: str | None) -> Table:
    """Read CSV, TSV or xlsx, skipping titles, comments and empty rows and columns."""
    return find_header(path.name, *read_lines(path, limit, encoding))


def read_lines(path: Path, limit: int, encoding: str | None) -> tuple[Iterator[Line], bool]:
    """Return all lines of CSV, TSV or xlsx, and whether they may lack their last, empty cells."""
    content = read_bytes(path, limit)
    if content.startswith(b"PK\x03\x04"):
        return workbook_lines(content, path, limit), True
    return _delimited(decode(content, path, encoding), path.name), False


def text_table(text: str, name: str) -> Table:
    """Read delimited text, whatever its separator."""
    return find_header(name, _delimited(text, name), False)


def _delimited(text: str, name: str) -> Iterator[Line]:
    declared = re.match(r'"?sep=(.)"?\n', text)
    if not declared and (series := re.match(r'\s*"?![Ss]eries_\w+"?([\t,;])', text)):
        return _text_lines(text, series[1], name)
    return islice(_text_lines(text, declared[1] if declared else _separator(text), name), bool(declared), None)


def _text_lines(text: str, separator: str, name: str) -> Iterator[Line]:
    """Yield the lines. Past its last quote or space a line is not cut into cells, which is what makes long ones fast."""
    source = enumerate(lines(text), 1)
    delicate = ['"', "  " if separator == " " else " ", *{"\t"} - {separator}]
    for number, whole in source:
        line = whole.strip() if separator == " " else whole.removesuffix("\n")
        last = max(map(line.rfind, delicate)) if line.isascii() else len(line)
        if last < 0:
            yield number, line.replace(separator, "\t")
            continue
        cut = line.find(separator, last + 1 + line.startswith("  ", last))
        head, rest = (line, "") if cut < 0 else (line[:cut], line[cut:].replace(separator, "\t"))
        try:
            cells = next(csv.reader([head], delimiter=separator, skipinitialspace=True, strict=True), [])
        except csv.Error:  # a quoted cell goes on, in this line or the next
            onwards = chain([line + "\n"], (following for _, following in source))
            try:
                cells, rest = next(csv.reader(onwards, delimiter=separator, skipinitialspace=True)), ""
            except csv.Error as error:
                raise ValueError(f"{name}, line {number}: {error}. Look for a quote that is never closed.") from None
        yield number, join_cells(cells) + rest


def _separator(text: str) -> str:
    """Return the first separator that cuts most lines into the same number of cells."""
    head = "".join(islice((line for line in lines(text) if line.strip() and not line.startswith("#")), _SNIFFED))
    agreement = {}
    for separator in _SEPARATORS:
        try:
            widths = Counter(line.count("\t") + 1 for _, line in _text_lines(head, separator, ""))
        except ValueError:  # under the wrong separator, a long line is one cell that is too long
            widths = Counter([1])
        agreement[separator] = max((count for width, count in widths.items() if width > 1), default=0)
        if sum(count for width, count in widths.items() if width > 1) > 0.7 * widths.total():
            return separator
    return max(agreement, key=agreement.__getitem__)


def find_header(name: str, source: Iterator[Line], ragged: bool) -> Table:
    """Take as the header the first row that names every column in use, except perhaps the first."""
    source = (line for line in source if line[1].strip("\t"))
    start = list(islice(source, _SNIFFED))
    if not start:
        raise ValueError(f"{name} is empty.")
    head = [(number, line.split("\t")) for number, line in start]
    body = [cells for _, cells in head if not cells[0].startswith("#")] or [head[-1][1]]
    body = body[len(body) // 2 :]
    used = [k for k, column in enumerate(zip_longest(*body)) if 2 * sum(map(bool, column)) >= len(body)] or [0]
    width = Counter(map(len, body)).most_common(1)[0][0]
    for position, (_, cells) in enumerate(head):
        if len(cells) == width - 1 > 1 and not ragged and used[-1] == width - 1 and not cells[0].startswith("#"):
            cells = ["", *cells]  # R leaves out the name of the column of row names
        if all(k < len(cells) and cells[k] for k in used[1:] or used) and (cells[0][:1] != "#" or len(cells) == width):
            first, last = used[0], max(k for k, cell in enumerate(cells) if cell)
            first = min(first, next(k for k, cell in enumerate(cells) if cell))
            _check_skipped(name, head[:position], len(used))
            trim = _trimmer(name, first, last + 1, ragged=ragged)
            rest = filter(None, map(trim, chain(start[position + 1 :], source)))
            return Table(name, cells[first : last + 1], rest, head[: position + 1])
    raise ValueError(f"{name} has no header line that names its columns. Add one.")


def _check_skipped(name: str, skipped: list[Row], n_columns: int) -> None:
    """Refuse to pass over a line that is more likely a header with a gap than a title."""
    for number, cells in skipped:
        if not cells[0].startswith("#") and sum(map(bool, cells)) > max(2, n_columns / 2):
            raise ValueError(f"{name}, line {number}: this looks like the header, but a column has no name. Name it.")


def _trimmer(name: str, start: int, stop: int, *, ragged: bool) -> Callable[[Line], Line | None]:
    def trim(line: Line) -> Line | None:
        if start == 0 and line[1].count("\t") == stop - 1:
            return line
        number, cells = line[0], line[1].split("\t")
        if cells[0].startswith("#") and len(cells) < stop:
            return None
        if any(cells[:start]) or any(cells[stop:]) or (len(cells) < stop and not ragged):
            raise ValueError(
                f"{name}, line {number}: there are {len(cells)} cells where the header has {stop}. Remove notes and "
                "footers, quote cells that hold the separator, and check that the file was not cut short."
            )
        return number, "\t".join((cells + [""] * (stop - len(cells)))[start:stop])

    return trim
