"""A count table as text, before it is known which way round it is."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._messages import listing
from .._stats.arrays import Array
from ._numbers import decimal_mark, parse_numbers
from ._table import read_table

SIZE_LIMIT = 2**30


@dataclass(frozen=True)
class Grid:
    """A table whose rows are kept as one string each, which takes far less memory than a string for each cell."""

    name: str
    header: list[str]
    labels: list[str]
    rows: list[str]
    lines: list[int]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> "Grid":
        """Read a table with names in its first column."""
        table = read_table(path, SIZE_LIMIT, encoding)
        grid = cls(table.name, table.header[1:], [], [], [])
        for number, cells in table.rows:
            grid.add(number, cells)
        if not grid.header or not grid.rows:
            raise ValueError(
                f"{path.name} needs a header, a column of names and columns of counts. Check its separator."
            )
        return grid

    def add(self, number: int, cells: list[str]) -> None:
        """Append the cells of one line."""
        row = "\t".join(cells[1:])
        self.rows.append(
            row if row.count("\t") == len(cells) - 2 else "\t".join(c.replace("\t", " ") for c in cells[1:])
        )
        self.labels.append(cells[0])
        self.lines.append(number)

    def numbers(self, rows: Sequence[int], columns: Sequence[int], decimal: str | None) -> Array:
        """Read some rows and columns as numbers; the columns are in ascending order."""
        if list(columns) == list(range(len(self.header))):
            texts = [self.rows[row] for row in rows]
        else:
            texts = ["\t".join(map(self.rows[row].split("\t").__getitem__, columns)) for row in rows]
        mark, example = (decimal, "") if decimal else decimal_mark(texts)
        if mark is None:
            raise ValueError(
                f"{self.name} has numbers such as {example!r}, which could have decimals or grouped thousands. Say which "
                "mark is the decimal one: decimal='.' or decimal=','."
            )
        values = np.empty((len(rows), len(columns)))
        for k, (row, text) in enumerate(zip(rows, texts, strict=True)):
            try:
                values[k] = parse_numbers(text, mark)
            except ValueError as error:
                cell = text.split("\t")[error.args[0]]
                raise ValueError(
                    f"{self.name}, line {self.lines[row]}, column {self.header[columns[error.args[0]]]!r}: {cell!r} is not a "
                    f"number with {mark!r} as its decimal mark. Correct it, or remove the line."
                ) from None
        return values


def join_files(paths: list[Path], encoding: str | None) -> Grid:
    """Join HTSeq's files, which have no header, by gene name."""
    columns: list[dict[str, str]] = []
    for path in paths:
        table = read_table(path, SIZE_LIMIT, encoding)
        rows = [cells for _, cells in table.rows]
        rows = [table.header, *rows] if re.fullmatch(r"[\d.,]+", table.header[-1]) and table.header[0] else rows
        columns.append({cells[0]: cells[-1] for cells in rows})
        if len(columns[-1]) < len(rows) or columns[-1].keys() != columns[0].keys():
            odd = columns[-1].keys() ^ columns[0].keys() or [Counter(row[0] for row in rows).most_common(1)[0][0]]
            raise ValueError(f"{path.name} must list the same genes as {paths[0].name}, once each: see {listing(odd)}.")
        if sum(bool(re.fullmatch(r"\d+", cell)) for cell in rows[-1][1:]) > 1 and "Length" not in table.header:
            raise ValueError(
                f"{path.name} has several columns of counts. Give a list only of files with one sample each."
            )
    if not columns:
        raise ValueError("counts_path is an empty list. Check the pattern that made it.")
    grid = Grid("the count files", [path.name for path in paths], [], [], [])
    for number, gene in enumerate(columns[0], 1):
        grid.add(number, [gene, *(column[gene] for column in columns)])
    return grid
