"""The formats of gene set files."""

import json
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._genes.spelling import may_be_joined, split_joined, without_decimals
from .._support.limits import SETS
from .._support.messages import warn
from .._support.phrases import as_text
from ._annotations import annotation_rows, as_table
from ._long_table import from_long_table, long_columns
from ._table import text_table
from ._text import filled_lines, unquoted

WEIGHT = re.compile(r",\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$")
"""What Enrichr's files add to a gene."""


class Entry(NamedTuple):
    """A set as its file has it."""

    place: str
    name: str
    genes: list[str]
    description: str = ""


def _cells(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the tab-separated cells of each line that is no comment, less the quotes that spreadsheets add."""
    for number, line in filled_lines(text):
        cells = list(map(unquoted if '"' in line else str.strip, line.split("\t")))
        if not (cells[0].startswith("#") and not any(cells[1:])) and not re.fullmatch("sep=.?", cells[0]):
            yield number, cells


def _gmt(text: str, path: Path) -> Iterator[Entry]:
    SETS.check(sum(1 for _ in islice(filled_lines(text), SETS.most + 1)), path.name)
    rows = [(number, cells) for number, cells in _cells(text) if any(cells)]
    for number, cells in rows:
        if len(cells) == 1:
            raise ValueError(
                f"{path.name}, line {number}: there is no tab in {cells[0][:40]!r}. A GMT line is a name, a description and "
                "genes, separated by tabs. Remove a title or a note, or save the file again with tabs as the separator."
            )
        yield Entry(f"line {number}", cells[0], cells[2:], cells[1])
    if len(rows) > 1 and not any(rows[0][1][1:]):
        warn(f"{path.name}, line {rows[0][0]}: {rows[0][1][0]!r} is read as an empty set. If it is a title, remove it.")
    genes = {gene for _, cells in rows for gene in cells[2:]} - {""}
    if sum(cells[1] in genes and cells[1] != cells[0] for _, cells in rows) > len(rows) / 2:
        raise ValueError(
            f"{path.name} has genes in its second column, where GMT has a description, so each set would lose one. "
            "Insert a column of descriptions; they may be empty."
        )


def _gmx(text: str, path: Path) -> Iterator[Entry]:
    rows = [(number, cells) for number, cells in _cells(text) if any(cells)]
    if len(rows) < 2:
        return
    number, names = rows[0]
    SETS.check(len(names), path.name)
    second_line = text.split("\n", number + 1)[number]
    if second_line.strip('\t "'):
        descriptions, genes = rows[1][1], rows[2:]
    else:
        # A line that is blank is a row of empty descriptions only if there is no other blank line among the genes.
        descriptions, genes = [], rows[1:]
        are_spaced = any(later - line > 1 for line, later in pairwise([number + 1, *(line for line, _ in genes)]))
        if are_spaced or second_line.count("\t") + 1 < len(names):
            raise ValueError(f"{path.name}, line {number + 1}: the descriptions belong here. Remove the blank lines.")
    if len(names) == 1 and any(re.search(r"[;,| ]", WEIGHT.sub("", cells[0])) for _, cells in genes):
        raise ValueError(f"{path.name}: GMX columns are separated by tabs, and this file has none. Save it with tabs.")
    columns: dict[int, list[str]] = {position: [] for position, name in enumerate(names) if name}
    for _, cells in genes:
        for position, gene in enumerate(cells):
            if gene:
                columns.setdefault(position, []).append(gene)
    for position, members in sorted(columns.items()):
        name, description = ("".join(row[position : position + 1]) for row in (names, descriptions))
        place = f"line {number}, column {position + 1}" + ("" if name else " (is this line a title?)")
        yield Entry(place, name, members, description)


def _grp(text: str, path: Path) -> Iterator[Entry]:
    name = re.sub(r"(\.grp)?(\.txt)?(\.gz)?$", "", path.name, count=1, flags=re.I)
    rows = [(number, line.strip().strip('"')) for number, line in filled_lines(text)]
    remarks = [line[:1] in ("#", ">") for _, line in rows]
    # MSigDB starts with the set's name, and then a remark that describes it.
    headed = remarks[:2] == [False, True] and (not any(remarks[2:]) or rows[0][1] in name)
    headed |= len(rows) > 1 and "_" in rows[0][1] and rows[0][1].lower() == name.partition(".")[0].lower()
    skipped = {number for (number, _), remark in zip(rows, remarks, strict=True) if remark}
    if headed:
        skipped.add(rows[0][0])
    genes = []
    for number, cells in _cells(text):
        if number in skipped:
            continue
        if any(cells[1:]) or any(re.search(r"\s", gene.strip()) for gene in WEIGHT.sub("", cells[0]).split("///")):
            raise ValueError(
                f"{path.name}, line {number}: a GRP file has one gene a line, not {' '.join(cells)[:40]!r}. "
                "Start a title or a comment with #."
            )
        genes.append(cells[0])
    yield Entry("line 1", name, genes, rows[1][1].lstrip("#> ") if headed and remarks[1] else "")


def _json(text: str, path: Path) -> Iterator[Entry]:
    try:
        entries = json.loads(text, object_pairs_hook=tuple)  # a dict would hide a name that is given twice
    except json.JSONDecodeError as error:
        raise ValueError(f"{path.name}, line {error.lineno}: this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        entries = None
    expected = 'MSigDB\'s JSON has the form {"name": {"geneSymbols": ["A", "B"]}}; {"name": ["A", "B"]} will do too.'
    if not isinstance(entries, tuple):
        raise ValueError(f"{path.name} is not an object of gene sets. {expected}")
    SETS.check(len(entries), path.name)
    for position, (name, entry) in enumerate(entries, 1):
        genes: Any = dict(entry).get("geneSymbols") if isinstance(entry, tuple) else entry
        if not isinstance(genes, list) or not all(isinstance(gene, str | int | float) for gene in genes):
            raise ValueError(f"{path.name}: the set {name!r} has no list of genes. {expected}")
        yield Entry(f"entry {position}", name.strip(), [as_text(gene).strip() for gene in genes])


def _long(text: str, path: Path) -> Iterator[Entry]:
    table = _read_frame(text, path.name)
    for name, genes in from_long_table(table.mask(table == ""), path.name).items():
        cells = [gene for gene in genes if isinstance(gene, str)]
        members = [part for cell in cells for part in split_joined(cell)] if may_be_joined("".join(cells)) else cells
        members = list(map(without_decimals, members)) if ".0" in "".join(members) else members
        yield Entry(f"the set {name!r}", name, members, getattr(name, "description", ""))


def _read_frame(text: str, name: str) -> pd.DataFrame:
    if (annotations := annotation_rows(text, name)) is not None:
        titles = annotations[0] or []
        if len(titles) <= 2 or not long_columns(titles)[0]:
            return as_table(*annotations)
    table = text_table(text, name)
    header, rows = table.header, dict(table.rows)
    if long_columns(header)[0]:
        rows = {number: cells for number, cells in rows.items() if cells != header}  # where files were joined
    elif len(header) == 2 and rows and next(iter(rows.values()))[0] == header[0]:
        # Without a header, the first line is like the second: another gene of the same set.
        header, rows = ["source", "target"], {1: header} | rows
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)


READERS = {"gmt": _gmt, "gmx": _gmx, "grp": _grp, "json": _json, "csv": _long, "tsv": _long}
