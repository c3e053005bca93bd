"""Cutting text into cells, whatever its separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain, islice

from ._text import Line, filled_lines, join_cells, unquoted

_SEPARATORS = "\t;,| "
_SNIFFED = 200


def delimited(text: str, name: str) -> Iterator[Line]:
    """Yield the lines that are not blank, cut at the separator that the text declares or uses."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    return islice(cut_lines(text, declared[1] if declared else _separator(text), name), bool(declared), None)


def cut_lines(text: str, separator: str, name: str) -> Iterator[Line]:
    """Yield the lines. Past its last quote or space a line is not cut into cells, which is what makes long ones fast."""
    source = filled_lines(text)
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
            try:
                cells, rest = _whole_row(line, _with_blank_lines(source, number), separator), ""
            except csv.Error as error:
                raise ValueError(f"{name}, line {number}: {error}. Look for a quote that is never closed.") from None
        yield number, join_cells(cells) + rest


def _whole_row(line: str, following: Iterator[str], separator: str) -> list[str]:
    """Cut a row with odd quotes. A cell takes in further lines only if it is closed, or a lone quote would hide them."""
    lenient = csv.reader([line + "\n", ""], delimiter=separator, skipinitialspace=True)
    if (cells := next(lenient)) and lenient.line_num == 1:
        return cells
    return next(csv.reader(chain([line + "\n"], following), delimiter=separator, skipinitialspace=True, strict=True))


def unescaped_lines(text: str) -> Iterator[Line]:
    """Yield the lines of a format that has a row in each and tabs between its cells, so that a lone quote is only text."""
    for number, line in filled_lines(text):
        yield number, join_cells(map(unquoted, line.split("\t")) if '"' in line else line.split("\t"))


def _with_blank_lines(source: Iterator[Line], previous: int) -> Iterator[str]:
    for number, line in source:
        yield "\n" * (number - previous - 1) + line
        previous = number


def _separator(text: str) -> str:
    """Return the first separator that cuts most lines."""
    head = "".join(islice((line for _, line in filled_lines(text) if not line.startswith("#")), _SNIFFED))

    @cache
    def widths(separator: str) -> Counter[int]:
        try:
            return Counter(line.count("\t") + 1 for _, line in cut_lines(head, separator, ""))
        except ValueError:  # a quote is not closed within these lines, or one cell is too long
            return Counter(line.count(separator) + 1 for _, line in filled_lines(head))

    def is_even(separator: str) -> bool:
        return len(widths(separator)) == 1 and 1 not in widths(separator)

    def agreement(separator: str) -> int:
        return max((count for width, count in widths(separator).items() if width > 1), default=0)

    for separator in _SEPARATORS:
        if widths(separator)[1] < 0.3 * widths(separator).total():
            # Semicolons also join the genes or terms in one cell of a CSV file.
            return "," if separator == ";" and not is_even(";") and is_even(",") else separator
    return max(_SEPARATORS, key=agreement)
