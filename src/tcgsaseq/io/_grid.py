"""A count table, before it is known which way round it is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import logger
from ._cells import spelt
from ._delimited import Text
from ._layouts import ANNOTATION, NAME_COLUMN, ROW_NAMES, Layout
from ._numbers import UNNAMED, are_row_numbers, has_leading_zeros, holds_numbers, is_number, read_numbers, shown_mark
from ._table import Outline
from ._workbook import Sheet

SIZE_LIMIT = 2**30
_SNIFFED = 50


@dataclass(frozen=True)
class Grid:
    """A table with a column of names. Its rows are indexed by their lines."""

    name: str
    labels: pd.Series
    """The names, as text, under their header."""
    cells: pd.DataFrame
    """The other columns. Those that are not plain numbers are text."""
    annotations: frozenset[str] = frozenset()
    """The columns that describe genes, where the format says so."""
    decimal: str | None = None
    aliases: dict[int, str] = field(default_factory=dict)
    """Other names of columns: what a sample's own file calls its counts."""
    layout: Layout | None = None
    relabelled: bool = False
    """Whether the labels are not the first column."""

    @classmethod
    def read(cls, cells: Text | Sheet, outline: Outline, decimal: str | None) -> "Grid":
        """Read a table. Its first rows show which columns are numbers, and usually their decimal mark."""
        rows = [row[outline.columns] for _, row in outline.head if len(row) >= outline.columns.stop]
        head = dict(enumerate(map(set, zip(*rows, strict=True))))
        numeric = [k for k, column in head.items() if k and _holds_values(outline.header[k], column)]
        # One column that describes genes must not decide for the samples. Without a mark, `numbers` decides later.
        marks = [shown_mark(head[k]) for k in numeric if not ANNOTATION.fullmatch(outline.header[k])]
        decimal = decimal or next((mark for mark in ".," if 2 * marks.count(mark) > len(marks)), None)
        return cls.of(outline.name, cells.table(outline, set(numeric), decimal), decimal)

    @classmethod
    def of(cls, name: str, table: pd.DataFrame, decimal: str | None = ".") -> "Grid":
        """Take a table's first column as its names."""
        if table.shape[1] < 2 or table.empty:
            fault = (
                "only one column. Check its separator"
                if len(table)
                else "a header but no genes. Check that it is whole"
            )
            raise ValueError(f"{name} needs a header, a column of names and columns of counts, and has {fault}.")
        return cls(name, spelt(table.iloc[:, 0]), table.iloc[:, 1:], decimal=decimal)

    @property
    def corner(self) -> str:
        """The header of the labels."""
        return str(self.labels.name)

    @cached_property
    def header(self) -> list[str]:
        """The names of the other columns."""
        return self.cells.columns.tolist()

    @cached_property
    def is_numbered(self) -> bool:
        """Whether the labels are nothing but row numbers."""
        return self.labels.iloc[0].isdecimal() and are_row_numbers(self.corner, self.labels.tolist())

    def by_names(self) -> "Grid":
        """Return the table labelled by another column, if the first holds numbers that name nothing."""
        is_text = np.mean([not is_number(label) for label in self.labels.head(_SNIFFED)]) > 0.1
        if is_text or (self.corner and NAME_COLUMN.fullmatch(self.corner)) or (position := self._name_column()) is None:
            return self
        # Unnamed numbers beside symbols may well be Entrez ids. Beside ids they are what a filter left of row numbers.
        is_unnamed, title = bool(UNNAMED.fullmatch(self.corner)), self.header[position].lower()
        if is_unnamed and not self.is_numbered and ("symbol" in title or "name" in title):
            return self
        cells = self.cells.iloc[
            :, [k for k, name in enumerate(self.header) if k != position and not UNNAMED.fullmatch(name)]
        ]
        if not self.is_numbered:
            cells = pd.concat([cells, self.labels.rename(ROW_NAMES if is_unnamed else self.corner)], axis=1)
        logger.info(f"The names in {self.name} are taken from its column {self.header[position]!r}.")
        return replace(self, labels=spelt(self.cells.iloc[:, position]), cells=cells, relabelled=True)

    def _name_column(self) -> int | None:
        """Return the first column that is headed as names are, or else the first of text that hardly repeats."""
        texts = []
        for position, (title, dtype) in enumerate(self.cells.dtypes.items()):
            if title and NAME_COLUMN.fullmatch(title):
                return position
            if dtype.kind == "O" and (
                not ANNOTATION.fullmatch(title) or title.lower().startswith(("gene", "transcript"))
            ):
                cells = spelt(self.cells.iloc[:_SNIFFED, position])
                if 2 * sum(map(is_number, cells)) < len(cells) and cells.nunique() > 0.8 * len(cells):
                    texts.append(position)
        return texts[0] if texts else None

    def numbers(self, rows: Sequence[int] | slice, columns: Sequence[int]) -> Array:
        """Return some rows and columns as numbers. Tools write a decimal point, unless a spreadsheet saved their file."""
        return read_numbers(
            self.cells.iloc[rows, columns], self.name, self.decimal, is_of_a_tool=self.layout is not None
        )


def _holds_values(title: str, cells: set[str]) -> bool:
    """Tell values from ids that look like numbers, such as 007, or the first sample's in a long table, by a column's top."""
    is_one_id = len(cells) == 1 and bool(re.search("[1-9]", min(cells)))
    return not (NAME_COLUMN.fullmatch(title) or has_leading_zeros(cells) or is_one_id) and holds_numbers(cells)
