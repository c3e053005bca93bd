"""The formats of gene set files."""

import json
import re
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from .._support.limits import SETS
from .._support.messages import warn
from .._support.phrases import as_text, listing
from ._cells import Row
from ._delimited import unescaped_rows
from ._entries import SAYS_NOTHING, Entry, are_mostly_genes, is_part_of_name
from ._set_tables import entries_of_text
from ._signs import split_sign
from ._text import filled_lines

WEIGHT = re.compile(r",\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$")
"""What Enrichr's files add to a gene."""


def _cells(text: str) -> Iterator[Row]:
    """Yield the tab-separated cells of each line that is no comment, less the quotes that spreadsheets add."""
    for number, cells in unescaped_rows(text):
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
    if len(rows) > 1 and not any(rows[0][1][1:]):
        warn(f"{path.name}, line {rows[0][0]}: {rows[0][1][0]!r} is read as an empty set. If it is a title, remove it.")
    entries = [Entry(cells[0], cells[2:], cells[1], place=f"line {number}") for number, cells in rows]
    return _check_descriptions(entries, f"the second column of {path.name}")


def _check_descriptions(entries: list[Entry], where: str) -> Iterator[Entry]:
    """Read what stands in the place of the descriptions as each set's first gene, if the file itself shows that it is.

    It does if most of these cells are genes of other sets, or ids like the next. Otherwise each cell that could be a gene
    is kept with its set's name, since the data may show it.
    """
    cells = [WEIGHT.sub("", entry.description) for entry in entries]
    # Numbers that count the sets or their genes are no Entrez ids.
    sizes = [str(sum(map(bool, entry.genes))) for entry in entries]
    are_counts = cells == sizes or all(cell.isdecimal() and float(cell) <= len(entries) for cell in cells)
    in_doubt = [
        cell != entry.name and (not are_counts if cell.isdecimal() else _is_one_word(cell))
        for cell, entry in zip(cells, entries, strict=True)
    ]
    if not any(in_doubt):
        return iter(entries)
    genes = {gene for entry in entries for gene in entry.genes}

    def is_gene(cell: str, entry: Entry) -> bool:
        is_like_next = not cell.isdecimal() and _stem_of_id(cell) in map(_stem_of_id, entry.genes[:1])
        return (cell in genes or is_like_next) and cell not in entry.genes and not is_part_of_name(cell, entry.name)

    found = [cell for cell, entry, own in zip(cells, entries, in_doubt, strict=True) if own and is_gene(cell, entry)]
    if not are_mostly_genes(found, len(entries) / 2):
        pairs = zip(entries, in_doubt, strict=True)
        return (entry._replace(may_be_gene=entry.description) if own else entry for entry, own in pairs)
    warn(
        f"There are no descriptions in {where}, but genes such as {listing(dict.fromkeys(found), 3)}. These "
        "are read as each set's first gene. To be sure, insert empty descriptions."
    )
    return (
        entry._replace(genes=[entry.description, *entry.genes], description="") if own else entry
        for entry, own in zip(entries, in_doubt, strict=True)
    )


def _is_one_word(cell: str) -> bool:
    return " " not in split_sign(cell)[0].partition("///")[0].strip() and not SAYS_NOTHING.fullmatch(cell)


def _stem_of_id(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def _gmx(text: str, path: Path) -> Iterator[Entry]:
    rows = [(number, cells) for number, cells in _cells(text) if any(cells)]
    if len(rows) < 2:
        return iter(())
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
    if len(names) == 1 and any(re.search(r"[;,| ]", split_sign(WEIGHT.sub("", cells[0]))[0]) for _, cells in genes):
        raise ValueError(f"{path.name}: GMX columns are separated by tabs, and this file has none. Save it with tabs.")
    columns: dict[int, list[str]] = {position: [] for position, name in enumerate(names) if name}
    for _, cells in genes:
        for position, gene in enumerate(cells):
            if gene:
                columns.setdefault(position, []).append(gene)
    entries = []
    for position, members in sorted(columns.items()):
        name, description = ("".join(row[position : position + 1]) for row in (names, descriptions))
        place = f"line {number}, column {position + 1}" + ("" if name else " (is this line a title?)")
        entries.append(Entry(name, members, description, place=place))
    return _check_descriptions(entries, f"the second line of {path.name}")


def _grp(text: str, path: Path) -> Iterator[Entry]:
    name = set_named_after(path)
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
        bare = split_sign(WEIGHT.sub("", cells[0]))[0]
        if any(cells[1:]) or any(re.search(r"\s", gene.strip()) for gene in bare.split("///")):
            raise ValueError(
                f"{path.name}, line {number}: a GRP file has one gene a line, not {' '.join(cells)[:40]!r}. "
                "Start a title or a comment with #."
            )
        genes.append(cells[0])
    yield Entry(name, genes, rows[1][1].lstrip("#> ") if headed and remarks[1] else "", place="line 1")


def _json(text: str, path: Path) -> Iterator[Entry]:
    try:
        entries = json.loads(text.rstrip(), object_pairs_hook=tuple)  # a dict would hide a name that is given twice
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
        yield Entry(name.strip(), [as_text(gene).strip() for gene in genes], place=f"entry {position}")


def _table(text: str, path: Path) -> Iterator[Entry]:
    return entries_of_text(text, path.name, set_named_after(path))


def set_named_after(path: Path) -> str:
    """Return the name of a file's only set."""
    return re.sub(r"(\.(grp|csv|tsv|xlsx|rds|rda|rdata))?(\.txt)?(\.gz)?$", "", path.name, count=1, flags=re.I)


READERS = {"gmt": _gmt, "gmx": _gmx, "grp": _grp, "json": _json, "csv": _table, "tsv": _table}
