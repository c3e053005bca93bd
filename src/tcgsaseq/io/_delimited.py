"""A text whose cells are separated by tabs, commas or the like."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import islice, tee

import pandas as pd

from .._support.limits import TABLE_CELLS
from .._support.messages import ignoring
from ._cells import Row
from ._formats import naming_damage
from ._numbers import MISSING
from ._table import Outline
from ._text import filled_lines

_SEPARATORS = "\t;,| "
_SNIFFED_LINES, _SNIFFED_CHARACTERS = 200, 20_000
_NO_MARK = "\x01"
"""No number has it, so those with a point or a comma stay text. With NUL, pandas would read on into the next cell."""
_MANY_COLUMNS = 2000
"""A speed setting. With so many, pandas is slow if it is given any column's dtype, or saves memory by reading in blocks."""


@dataclass(frozen=True)
class Text:
    """A file's text, with what separates its cells."""

    name: str
    text: str
    separator: str

    @classmethod
    def of(cls, name: str, text: str) -> "Text":
        """Find the separator that a text declares or uses."""
        if declared := re.match(r'"?sep=([^"\n])"?(?=\n)', text):
            return cls(name, text[declared.end() :], declared[1])
        separator = _separator(text)
        return cls(name, "\n".join(map(str.strip, text.split("\n"))) if separator == " " else text, separator)

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not blank."""
        rows = ((number, list(map(str.strip, cells))) for number, cells in self._records())
        return (row for row in rows if any(row[1]))

    def _records(self, first: int = 1) -> Iterator[Row]:
        """Yield every row as the csv module cuts it. The text starts at the line `first` of its file."""
        csv.field_size_limit(max(csv.field_size_limit(), len(self.text)))  # one cell may list all genes
        cut = partial(csv.reader, delimiter=self.separator, skipinitialspace=True)
        lines, same_lines = tee(line[0] for line in re.finditer(".*\n", self.text))
        reader, number = cut(lines), first
        for cells in reader:
            record = list(islice(same_lines, first + reader.line_num - number))
            try:  # a row may run over several lines only if its quotes are in order, or a stray one would hide them
                yield number, next(cut(record, strict=True)) if len(record) > 1 else cells
            except csv.Error:
                raise ValueError(f"{self.name}, line {number}: look for a quote that is never closed.") from None
            number += len(record)

    def table(self, outline: Outline, numeric: Collection[int] = (), decimal: str | None = None) -> pd.DataFrame:
        """Return the rows by their lines. Columns are text, but for `numeric` ones that pandas can read with this mark."""
        if not outline.head:
            return pd.DataFrame(columns=outline.header)
        first = outline.head[0][0]
        body = self.text.split("\n", first - 1)[-1]
        if outline.end is not None:
            body = "\n".join([*body.split("\n")[: outline.end - first], ""])
        content, places = body.encode(), range(outline.columns.start, outline.columns.stop)
        lines: Sequence[int] = range(first, first + content.count(b"\n"))
        skipped = None
        TABLE_CELLS.check(len(lines) * len(places), self.name)
        # pandas would fill a short row up, and cut a long one, in silence.
        if places.start or not self._is_even(content, len(places), len(lines)):
            kept = {k: row[0] for k, row in enumerate(replace(self, text=body)._records(first)) if outline.has(*row)}
            lines, skipped = list(kept.values()), lambda k: k not in kept
        if not lines:
            return pd.DataFrame(columns=outline.header)
        texts, is_narrow = [place for k, place in enumerate(places) if k not in numeric], len(places) < _MANY_COLUMNS
        with naming_damage(self.name, "table"), ignoring(pd.errors.DtypeWarning):
            table = pd.read_csv(
                io.BytesIO(content),
                sep=self.separator,
                header=None,
                usecols=places,
                skiprows=skipped,
                skipinitialspace=True,
                dtype=dict.fromkeys(texts, object) if is_narrow else None,
                converters=None if is_narrow else dict.fromkeys(texts, str),
                na_values={places[k]: list(MISSING) for k in numeric},
                keep_default_na=False,
                decimal=decimal or _NO_MARK,
                low_memory=is_narrow,
            )
            table.index, table.columns = pd.Index(lines), pd.Index(outline.header, dtype=object)
        return table

    def _is_even(self, content: bytes, width: int, n_lines: int) -> bool:
        """Tell quickly whether each line is a row of this width, by what is left of it without its cells' text."""
        separator, escaped = self.separator.encode(), re.escape(self.separator.encode())
        marks = content.translate(None, bytes(set(range(256)) - set(separator + b'"\n')))
        is_even = re.sub(b'"%b*"' % escaped, b"", marks) == (separator * (width - 1) + b"\n") * n_lines
        return is_even and not re.search(b'\n(?:#|[ "%b]*\n)' % escaped, content)


def unescaped_rows(text: str) -> Iterator[Row]:
    """Yield the rows of a format that has one in each line and tabs between its cells, so that a lone quote is only text."""
    for number, line in filled_lines(text):
        yield number, list(map(_unquoted if '"' in line else str.strip, line.split("\t")))


def _unquoted(cell: str) -> str:
    """Take off the space around a cell, and the quotes that spreadsheets add."""
    cell = cell.strip()
    return cell[1:-1].replace('""', '"').strip() if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _separator(text: str) -> str:
    """Return the first separator that cuts most lines."""
    lines = (line[:_SNIFFED_CHARACTERS].strip(" ") for _, line in filled_lines(text) if not line.startswith("#"))
    head = re.sub(r'(?<![^\s;,|])"(?:[^"]|"")*+"(?![^\s;,|])', "x", "\n".join(islice(lines, _SNIFFED_LINES))).split(
        "\n"
    )

    @cache
    def widths(separator: str) -> Counter[int]:
        return Counter(len(line.split(None if separator == " " else separator)) for line in head)

    def is_even(separator: str) -> bool:
        return len(widths(separator)) == 1 and 1 not in widths(separator)

    def agreement(separator: str) -> int:
        return max((count for width, count in widths(separator).items() if width > 1), default=0)

    for separator in _SEPARATORS:
        if widths(separator)[1] < 0.3 * len(head):
            # Semicolons also join the genes or terms in one cell of a CSV file.
            return "," if separator == ";" and not is_even(";") and is_even(",") else separator
    return max(_SEPARATORS, key=agreement)
