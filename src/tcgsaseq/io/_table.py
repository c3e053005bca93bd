"""From lines of cells to a header and rows of text."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import pandas as pd

from .._support.phrases import as_text
from ._numbers import is_number
from ._text import Line, join_cells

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
    annotations: frozenset[str] = frozenset()
    """The columns that describe genes, where the format says so."""
    decimal: str | None = None
    """The decimal mark, where the format fixes it."""

    @classmethod
    def of_frame(cls, name: str, values: pd.DataFrame, described: pd.DataFrame | None = None) -> "Table":
        """Spell a table from a binary file, after its row names, if it has any, and the columns that describe its rows."""
        parts = [part.reset_index(drop=True) for part in (described, values) if part is not None]
        if not isinstance(values.index, pd.RangeIndex):
            parts.insert(0, pd.DataFrame({values.index.name or "": values.index}))
        frame = pd.concat(parts, axis=1)
        header = join_cells(map(str, frame.columns)).split("\t")
        lines = enumerate(map("\t".join, zip(*(_spelt(column) for _, column in frame.items()), strict=True)), 2)
        return cls(name, header, lines, [(1, header)], frozenset(() if described is None else described), ".")

    @property
    def rows(self) -> Iterator[Row]:
        """The lines, cut into cells."""
        return ((number, line.split("\t")) for number, line in self.lines)


def _spelt(column: pd.Series) -> Iterator[str]:
    if column.dtype.kind == "f" and (column % 1 == 0).all() and column.abs().max() < 2**53:
        column = column.astype("int64")
    if column.dtype.kind in "iu":
        return map(str, column.tolist())
    cells = column.astype(object).where(column.notna(), "").tolist()
    return (cell.strip().replace("\t", " ") if isinstance(cell, str) else as_text(cell) for cell in cells)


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
