"""From the cells of a text or a workbook to gene sets, whichever way they are laid out."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import pandas as pd

from .._genes.spelling import may_be_joined, split_joined, without_decimals
from .._support.messages import logger, warn
from .._support.phrases import as_text
from ._annotations import annotation_table, lines_with_terms
from ._carriers import Entry
from ._delimited import delimited, unescaped_lines
from ._long_table import from_table
from ._numbers import UNNAMED, are_row_numbers
from ._set_columns import names_a_role
from ._signs import split_sign
from ._table import find_header
from ._text import Line, filled_lines

_SNIFFED = 200


def entries_of_text(text: str, source: str, default_name: str) -> Iterator[Entry]:
    """Read a table. One that has a single set, and no name for it, takes the default."""
    table = annotation_table(lines_with_terms(text, source), source)
    if table is None:
        lines = unescaped_lines(text) if _is_one_column(text) else delimited(text, source)
        table = _as_frame(list(lines), source, ragged=False)
    return entries_of_table(table.mask(table == ""), source, default_name)


def _is_one_column(text: str) -> bool:
    """Tell a list of genes under a heading, in which the marks of signs and of the heading would pass for separators."""
    lines = [split_sign(line.strip())[0] for _, line in islice(filled_lines(text), 1, _SNIFFED)]
    return not re.search(r"[\t,;|]", "".join(lines)) and 2 * sum(" " in line for line in lines) < len(lines)


def entries_of_sheets(sheets: dict[str, Iterator[Line]], source: str, default_name: str) -> list[Entry]:
    """Read the sets of all sheets. Where there are several, one that has a single set is named after its sheet."""
    filled = {title: lines for title, rows in sheets.items() if (lines := list(rows))}
    entries, faults = list[Entry](), []
    for title, lines in filled.items():
        where, name = (f"the sheet {title!r} of {source}", title) if len(filled) > 1 else (source, default_name)
        if len(filled) > 1 and all(" " in line.strip() and "\t" not in line.strip() for _, line in lines[1:]):
            logger.info(f"In {source}, the sheet {title!r} holds only notes.")
            continue
        try:
            table = annotation_table(lines, where)
            table = _as_frame(lines, where, ragged=True) if table is None else table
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
    return as_entries(from_table(table, source, default_name))


def as_entries(sets: Iterable[tuple[str, list[Any]]]) -> Iterator[Entry]:
    """Spell each set's members as text, one gene in each."""
    for name, genes in sets:
        members = [as_text(gene).strip() for gene in genes if not pd.isna(gene)]
        if may_be_joined("".join(members)):
            members = [part for cell in members for part in _genes_of(cell)]
        members = list(map(without_decimals, members)) if ".0" in "".join(members) else members
        falling = frozenset(getattr(genes, "falling", ()))
        description, may_be_gene = (getattr(name, carried, "") for carried in ("description", "may_be_gene"))
        yield Entry(f"the set {name!r}", str(name), members, description, falling, may_be_gene)


def _genes_of(cell: str) -> list[str]:
    """Split a cell's genes, but not a gene from its sign, as in TP53;d."""
    genes: list[str] = []
    for part in split_joined(cell):
        if genes and split_sign(whole := f"{genes[-1]};{part}")[0] == genes[-1]:
            genes[-1] = whole
        else:
            genes.append(part)
    return genes


def _as_frame(lines: list[Line], source: str, *, ragged: bool) -> pd.DataFrame:
    """Find the header. Where it says what its columns hold, every row must be whole; columns of genes may end early."""
    rows = [(number, line.split("\t")) for number, line in lines if line.strip("\t") and not line.startswith("#")]
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell})
    # Below any titles, which have one cell each, a header of sets names every column.
    top = next((k for k, (_, cells) in enumerate(rows) if sum(map(bool, cells)) >= min(len(used), 2)), 0)
    if len(used) == 1:
        top = next((k for k, (_, cells) in enumerate(rows[1:]) if " " not in split_sign(cells[used[0]])[0]), 0)
    if len(rows) > top + 1 and not names_a_role(rows[top][1]) and len(used) <= len(rows[top][1]):
        header, *body = ([cells[k] if k < len(cells) else "" for k in used] for _, cells in rows[top:])
        numbers = [number for number, _ in rows[top + 1 :]]
    else:
        table = find_header(source, iter(lines), ragged)
        own = {number: cells for number, cells in table.rows if cells != table.header}  # where files were joined
        header, body, numbers = table.header, list(own.values()), list(own)
    if len(header) == 2 and body and body[0][0] == header[0] and not names_a_role(header):
        # Without a header, the first line is like the second: another gene of the same set.
        header, body, numbers = ["source", "target"], [header, *body], [1, *numbers]
    frame = pd.DataFrame(body, numbers, header, dtype=object)
    is_numbered = body and UNNAMED.fullmatch(header[0]) and are_row_numbers(header[0], [cells[0] for cells in body])
    return frame.iloc[:, 1:] if is_numbered and len(header) > 1 else frame
