"""Where a table lies among a file's rows: which of them is the header, and which belong to it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

from ._cells import Row
from ._numbers import is_number

_SNIFFED_ROWS, _SNIFFED_CELLS, _FEWEST_ROWS = 200, 200_000, 10
"""Speed settings: how much of a file is searched for its header, and for what its columns hold."""


@dataclass(frozen=True)
class Outline:
    """A table's header, and the rows around it."""

    name: str
    header: list[str]
    columns: slice
    """The table's cells in each row, without the margins."""
    top: list[Row]
    """The rows that were passed over, and then the header."""
    head: list[Row]
    """The first rows below it."""
    end: int | None = None
    """The line after its last, if more follows it."""

    def has(self, number: int, cells: Sequence[Any]) -> bool:
        """Tell a row of the table from a blank line or a comment, and refuse any other."""
        start, stop = self.columns.start, self.columns.stop
        if not _any_filled(cells) or (str(cells[0])[:1] == "#" and (len(cells) < stop or not _any_filled(cells[1:]))):
            return False
        if len(cells) < stop or _any_filled([*cells[:start], *cells[stop:]]):
            raise ValueError(
                f"{self.name}, line {number}: there are {len(cells)} cells where the header has {stop}. Remove notes and "
                "footers, quote cells that hold the separator, and check that the file was not cut short."
            )
        return True


def _any_filled(cells: Sequence[Any]) -> bool:
    return any(str(cell).strip() for cell in cells)


def find_header(name: str, rows: Iterable[Row]) -> Outline:
    """Take as the header the first row that names every column in use, except perhaps those of names."""
    head: list[Row] = []
    for row in islice(rows, _SNIFFED_ROWS):
        head.append(row)
        if len(head) >= max(_SNIFFED_CELLS / len(row[1]), _FEWEST_ROWS):
            break
    if not head:
        raise ValueError(f"{name} is empty.")
    body = [cells for _, cells in head if not cells[0].startswith("#")] or [head[-1][1]]
    body = body[len(body) // 2 :]
    used = [k for k, column in enumerate(zip_longest(*body)) if 2 * sum(map(bool, column)) >= len(body)] or [0]
    width = Counter(map(len, body)).most_common(1)[0][0]
    for position, (_, cells) in enumerate(head):
        if len(cells) == width - 1 > 1 and used[-1] == width - 1 and not cells[0].startswith("#"):
            cells = ["", *cells]  # R leaves out the name of the column of row names
        needed = used[1:] or used
        if not any(cells[: needed[0] + 1]) and position + 1 < len(head):  # HTSeq names only its columns of counts
            needed = _trailing_numbers(head[position + 1][1], needed) or needed
        if all(k < len(cells) and cells[k] for k in needed) and (cells[0][:1] != "#" or len(cells) == width):
            _check_skipped(name, head[:position], len(used))
            named = [k for k, cell in enumerate(cells) if cell]
            columns = slice(min(used[0], named[0]), named[-1] + 1)
            return Outline(name, cells[columns], columns, head[: position + 1], head[position + 1 :])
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
