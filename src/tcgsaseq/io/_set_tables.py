"""From the cells of a text or a workbook to gene sets, whichever way they are laid out."""

import re
from collections.abc import Iterator
from itertools import islice

import pandas as pd

from .._genes.spelling import as_names, may_be_joined, split_joined, without_decimals
from .._support.messages import logger, warn
from ._annotations import annotation_table, rows_with_terms
from ._cells import Row
from ._delimited import Text, unescaped_rows
from ._entries import Entry
from ._long_table import from_table
from ._numbers import UNNAMED, are_row_numbers
from ._set_columns import names_a_role
from ._signs import split_sign
from ._table import find_header
from ._text import filled_lines
from ._workbook import Sheet

_SNIFFED = 200


def entries_of_text(text: str, source: str, default_name: str) -> Iterator[Entry]:
    """Read a table. One that has a single set, and no name for it, takes the default."""
    table = annotation_table(rows_with_terms(text, source), source)
    if table is None:
        table = _as_frame(list(unescaped_rows(text) if _is_one_column(text) else Text.of(source, text).rows()), source)
    return entries_of_table(table.mask(table == ""), source, default_name)


def _is_one_column(text: str) -> bool:
    """Tell a list of genes under a heading, in which the marks of signs and of the heading would pass for separators."""
    lines = [split_sign(line.strip())[0] for _, line in islice(filled_lines(text), 1, _SNIFFED)]
    return not re.search(r"[\t,;|]", "".join(lines)) and 2 * sum(" " in line for line in lines) < len(lines)


def entries_of_sheets(sheets: dict[str, Sheet], source: str, default_name: str) -> list[Entry]:
    """Read the sets of all sheets. Where there are several, one that has a single set is named after its sheet."""
    filled = {title: lines for title, sheet in sheets.items() if (lines := list(sheet.rows()))}
    entries, faults = list[Entry](), []
    for title, lines in filled.items():
        where, name = (f"the sheet {title!r} of {source}", title) if len(filled) > 1 else (source, default_name)
        if len(filled) > 1 and all(" " in "".join(cells) and sum(map(bool, cells)) == 1 for _, cells in lines[1:]):
            logger.info(f"In {source}, the sheet {title!r} holds only notes.")
            continue
        try:
            table = annotation_table(lines, where)
            table = _as_frame(lines, where) if table is None else table
            entries += entries_of_table(table.mask(table == ""), where, name)
        except ValueError as error:
            faults.append((title, error))
    if faults and not entries:
        raise faults[0][1]
    for title, fault in faults:
        warn(f"The sheet {title!r} is left out: {fault}")
    return entries


def entries_of_table(table: pd.DataFrame, source: str, default_name: str) -> Iterator[Entry]:
    """Read the sets of a table in any layout."""
    return map(spelt_out, from_table(table, source, default_name))


def spelt_out(entry: Entry) -> Entry:
    """Spell a set's members as text, one gene in each."""
    members = as_names(entry.genes).tolist()
    if may_be_joined("".join(members)):
        members = [part for cell in members for part in _genes_of(cell)]
    members = list(map(without_decimals, members)) if ".0" in "".join(members) else members
    return entry._replace(genes=members, place=f"the set {entry.name!r}")


def _genes_of(cell: str) -> list[str]:
    """Split a cell's genes, but not a gene from its sign, as in TP53;d."""
    genes: list[str] = []
    for part in split_joined(cell):
        if genes and split_sign(whole := f"{genes[-1]};{part}")[0] == genes[-1]:
            genes[-1] = whole
        else:
            genes.append(part)
    return genes


def _as_frame(lines: list[Row], source: str) -> pd.DataFrame:
    """Find the header. Where it says what its columns hold, every row must be whole; columns of genes may end early."""
    rows = [(number, cells) for number, cells in lines if any(cells) and not cells[0].startswith("#")]
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell})
    # Below any titles, which have one cell each, a header of sets names every column.
    top = next((k for k, (_, cells) in enumerate(rows) if sum(map(bool, cells)) >= min(len(used), 2)), 0)
    if len(used) == 1:
        top = next((k for k, (_, cells) in enumerate(rows[1:]) if " " not in split_sign(cells[used[0]])[0]), 0)
    if len(rows) > top + 1 and not names_a_role(rows[top][1]) and len(used) <= len(rows[top][1]):
        header, *body = ([cells[k] if k < len(cells) else "" for k in used] for _, cells in rows[top:])
        numbers = [number for number, _ in rows[top + 1 :]]
    else:
        outline = find_header(source, lines)
        header, below = outline.header, lines[len(outline.top) :]
        own = {number: cells[outline.columns] for number, cells in below if outline.has(number, cells)}
        own = {number: cells for number, cells in own.items() if cells != header}  # where files were joined
        body, numbers = list(own.values()), list(own)
    if len(header) == 2 and body and body[0][0] == header[0] and not names_a_role(header):
        # Without a header, the first line is like the second: another gene of the same set.
        header, body, numbers = ["source", "target"], [header, *body], [1, *numbers]
    frame = pd.DataFrame(body, numbers, header, dtype=object)
    is_numbered = body and UNNAMED.fullmatch(header[0]) and are_row_numbers(header[0], [cells[0] for cells in body])
    return frame.iloc[:, 1:] if is_numbered and len(header) > 1 else frame
