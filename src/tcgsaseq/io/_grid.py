"""A count table as text, before it is known which way round it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._stats.arrays import BLOCK, Array, blocks
from .._support.messages import Argument, logger, value_error
from .._support.resources import workers
from ._layouts import ANNOTATION, NAME_COLUMN, ROW_NAMES, Layout
from ._numbers import DATE, UNNAMED, are_row_numbers, decimal_mark, is_number, parse_numbers, parse_plain
from ._table import Table

SIZE_LIMIT = 2**30
_SNIFFED = 50


@dataclass(frozen=True)
class Grid:
    """A table whose rows are kept as one string each, which takes far less memory than a string for each cell."""

    name: str
    corner: str
    """The header of the labels."""
    header: list[str]
    labels: list[str]
    rows: list[str]
    lines: list[int]
    aliases: dict[int, str] = field(default_factory=dict)
    """Other names of columns: what a sample's own file calls its counts."""
    layout: Layout | None = None
    relabelled: bool = False
    """Whether the labels are not the first column."""
    annotations: frozenset[str] = frozenset()
    decimal: str | None = None
    """These two are as in `Table`."""

    @classmethod
    def of(cls, table: Table, layout: Layout | None = None) -> "Grid":
        """Collect a table's lines, with its column of names as the labels."""
        name, (corner, *header) = table.name, table.header
        grid = cls(
            name, corner, header, [], [], [], layout=layout, annotations=table.annotations, decimal=table.decimal
        )
        for number, line in table.lines:
            grid.add(number, line)
        if not grid.header or not grid.rows:
            raise ValueError(
                f"{name} needs a header, a column of names and columns of counts, and has "
                f"{'only one column. Check its separator' if grid.rows else 'a header but no genes. Check that it is whole'}."
            )
        return grid.by_names()

    def add(self, number: int, line: str) -> None:
        """Append one line."""
        label, _, row = line.partition("\t")
        self.labels.append(label)
        self.rows.append(row)
        self.lines.append(number)

    @property
    def is_numbered(self) -> bool:
        """Whether the labels are nothing but row numbers."""
        return are_row_numbers(self.corner, self.labels)

    def columns(self, positions: Sequence[int], rows: Sequence[int]) -> list[list[str]]:
        """Return the cells of some columns, which are in ascending order."""
        cells = [self.rows[row].split("\t", positions[-1] + 1)[: positions[-1] + 1] for row in rows if positions]
        return [[row[k] for row in cells] for k in positions]

    def by_names(self) -> "Grid":
        """Return the table labelled by another column, if the first holds numbers that name nothing."""
        is_text = np.mean([not is_number(label) for label in self.labels[:_SNIFFED]]) > 0.1
        if is_text or (self.corner and NAME_COLUMN.fullmatch(self.corner)):
            return self
        if (position := self._name_column()) is None:
            return self
        # Unnamed numbers beside symbols may well be Entrez ids. Beside ids they are what a filter left of row numbers.
        is_unnamed, title = bool(UNNAMED.fullmatch(self.corner)), self.header[position].lower()
        if is_unnamed and not self.is_numbered and ("symbol" in title or "name" in title):
            return self
        header = [*self.header, ROW_NAMES if is_unnamed else self.corner]
        dropped = {position, len(self.header)} if self.is_numbered else {position}
        kept = [k for k, name in enumerate(header) if k not in dropped and not UNNAMED.fullmatch(name)]
        logger.info(f"The names in {self.name} are taken from its column {header[position]!r}.")
        titles = [header[k] for k in kept]
        grid = replace(self, corner=header[position], header=titles, labels=[], rows=[], lines=[], relabelled=True)
        is_rest = kept == list(range(position + 1, len(self.header)))
        for number, label, row in zip(self.lines, self.labels, self.rows, strict=True):
            if is_rest:
                grid.add(number, row.split("\t", position)[-1])
            else:
                cells = [*row.split("\t"), label]
                grid.add(number, "\t".join(cells[k] for k in (position, *kept)))
        return grid

    def _name_column(self) -> int | None:
        """Return the first column that is headed as names are, or else the first of text that hardly repeats."""
        head = zip(*(row.split("\t") for row in self.rows[:_SNIFFED]), strict=True)
        texts = []
        for position, (title, cells) in enumerate(zip(self.header, head, strict=True)):
            if title and NAME_COLUMN.fullmatch(title):
                return position
            is_text = 2 * sum(map(is_number, cells)) < len(cells) and len(set(cells)) > 0.8 * len(cells)
            if is_text and (not ANNOTATION.fullmatch(title) or title.lower().startswith(("gene", "transcript"))):
                texts.append(position)
        return texts[0] if texts else None

    def numbers(self, rows: Sequence[int], columns: Sequence[int], decimal: str | None) -> list[Array]:
        """Read some rows and columns as numbers, in blocks of rows; the columns are in ascending order."""
        if list(columns) == list(range(columns[0], len(self.header))):
            texts = [self.rows[row].split("\t", columns[0])[-1] for row in rows]
        else:
            texts = ["\t".join(map(self.rows[row].split("\t").__getitem__, columns)) for row in rows]
        decimal = self.decimal or decimal
        if decimal is None and self.layout is not None and not any("," in text for text in texts):
            decimal = "."
        mark, example = (decimal, "") if decimal else decimal_mark(texts)
        if mark is None:
            finding = f"{self.name} has numbers such as {example!r}, which could have decimals or grouped thousands."
            raise value_error(finding, "Say which:", Argument("decimal", "."), "or", Argument("decimal", ","))

        def parse(part: slice) -> Array:
            if (values := parse_plain(texts[part], mark)) is not None:
                return values
            lines = zip(rows[part], texts[part], strict=True)
            return np.array([self._parse(row, columns, text, mark) for row, text in lines])

        with workers(None, progress=False) as run:
            return run(parse, blocks(len(rows), len(columns), 4 * BLOCK), "Reading")

    def _parse(self, row: int, columns: Sequence[int], text: str, mark: str) -> Array:
        try:
            return parse_numbers(text, mark)
        except ValueError as error:
            cell, column = text.split("\t")[error.args[0]], self.header[columns[error.args[0]]]
        fault = f"is not a number with {mark!r} as its decimal mark. Correct it, or remove the line"
        if DATE.fullmatch(cell):
            fault = "is a number that a spreadsheet has formatted as a date. Give the counts the format General"
        raise ValueError(f"{self.name}, line {self.lines[row]}, column {column!r}: {cell!r} {fault}.")
