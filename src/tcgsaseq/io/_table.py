"""From a text file or a workbook to a header and rows of text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path

from ._delimited import delimited
from ._numbers import is_number
from ._text import Line, decode, read_bytes
from ._workbook import workbook_lines

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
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


def read_lines(
    path: Path, limit: int, encoding: str | None, cut: Callable[[str, str], Iterator[Line]] = delimited
) -> tuple[Iterator[Line], bool]:
    """Return all lines of CSV, TSV or xlsx, and whether they may lack their last, empty cells."""
    content = read_bytes(path, limit)
    if content.startswith(b"PK\x03\x04"):
        return workbook_lines(content, path, limit), True
    return cut(decode(content, path, encoding), path.name), False


def text_table(text: str, name: str) -> Table:
    """Read delimited text, whatever its separator."""
    return find_header(name, delimited(text, name), False)


def find_header(name: str, source: Iterator[Line], ragged: bool) -> Table:
    """Take as the header the first row that names every column in use, except perhaps those of names."""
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
        needed = used[1:] or used
        if not any(cells[: needed[0] + 1]) and position + 1 < len(head):  # HTSeq names only its columns of counts
            needed = _trailing_numbers(head[position + 1][1], needed) or needed
        if all(k < len(cells) and cells[k] for k in needed) and (cells[0][:1] != "#" or len(cells) == width):
            first, last = used[0], max(k for k, cell in enumerate(cells) if cell)
            first = min(first, next(k for k, cell in enumerate(cells) if cell))
            _check_skipped(name, head[:position], len(used))
            trim = _trimmer(name, first, last + 1, ragged=ragged)
            rest = filter(None, map(trim, chain(start[position + 1 :], source)))
            return Table(name, cells[first : last + 1], rest, head[: position + 1])
    raise ValueError(f"{name} has no header line that names its columns. Add one.")


def _trailing_numbers(cells: list[str], columns: list[int]) -> list[int]:
    """Return the columns in which a row has numbers, if they all come after its text."""
    numeric = [k for k in columns if k < len(cells) and is_number(cells[k])]
    return numeric if numeric == columns[len(columns) - len(numeric) :] else []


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
