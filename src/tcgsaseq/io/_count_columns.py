"""Which of a table's columns holds the counts."""

from .._support.messages import Argument, value_error, warn
from .._support.phrases import listing, require
from ._cells import spelt
from ._grid import Grid
from ._layouts import ALIGNMENTS, ANNOTATION, COUNTS, NORMALISED
from ._numbers import holds_numbers

COUNT_COLUMN = Argument("count_column", ...)
_SNIFFED = 50


def count_columns(grid: Grid, count_column: str | None) -> list[int]:
    """Return the column that was named, the tool's own, the one headed as counts are, or the only one of numbers."""
    lower = [title.lower() for title in grid.header]
    if count_column is not None:
        if str(count_column).lower() not in lower:
            require(count_column, grid.header, "count_column", f"the columns of {grid.name}")
        return [grid.header.index(count_column) if count_column in grid.header else lower.index(count_column.lower())]
    if grid.layout is not None and grid.layout.advice:
        raise ValueError(grid.layout.refusal(grid.name))
    if grid.layout is not None and grid.layout.counts:
        return [lower.index(title) for title in grid.layout.counts]
    head = [spelt(column) for _, column in grid.cells.head(_SNIFFED).items()]
    numeric = [k for k, cells in enumerate(head) if holds_numbers(cells) and not ANNOTATION.fullmatch(lower[k])]
    for is_headed in (COUNTS.fullmatch, ALIGNMENTS.search):
        if len(found := [k for k in numeric if is_headed(lower[k])]) == 1:
            return found
    titles = [grid.header[k] for k in numeric]
    are_normalised = grid.layout is None and all(map(NORMALISED.fullmatch, titles))
    if len(numeric) == 1:
        if are_normalised:
            warn(f"The only column of numbers, {titles[0]!r}, is normalised and no count. Use the tool's raw counts.")
        return numeric
    if are_normalised or not numeric:
        finding = f"{grid.name} has no column of counts among {listing(grid.header, 12)}."
        raise value_error(finding, "Use the tool's raw counts, or name the column with", COUNT_COLUMN)
    finding = f"{grid.name} is of no known tool, and has several columns of numbers: {listing(titles, 12)}."
    in_a_list = ". If they are samples, give the table alone and not in a list."
    raise value_error(finding, "If one holds counts, name it with", COUNT_COLUMN, in_a_list)
