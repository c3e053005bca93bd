"""Tables that give each gene its terms, as goatools, topGO, eggNOG-mapper and the GO Consortium write them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import pandas as pd

from ._cells import Row
from ._delimited import Text, unescaped_rows
from ._numbers import MISSING, are_row_numbers
from ._set_columns import long_columns
from ._text import filled_lines

_TERM = re.compile(r"(?:GO|HP|MP|PO):\d{7}|R-[A-Z]{3}-\d+|(?:path:)?(?:ko|map|hsa|mmu)\d{5}|IPR\d{6}|(?:ko:)?K\d{5}")
_TERMS = re.compile(rf"(?:(?:[PFC]:)?(?:{_TERM.pattern})(?:\(\w+\))?[;,| ]*)+")
"""Blast2GO puts the ontology before a term, and InterProScan its source after it."""
_ID = re.compile(r"[A-Za-z][\w:-]*\d{3}")
_NO_TERM = MISSING | {"-", "--", "---", "."}
_TERM_NAME = re.compile(r"go[\W_]?(term([\W_]?name)?|name)|name_1006", re.I)
_SNIFFED = 1000
_ORTHOLOGS = re.compile(r"((ko:)?K\d{5}[;,| ]*)+")
"""KEGG's orthologs are the terms of a genome's genes, but the genes of a metagenome."""


class _Headless(NamedTuple):
    """A format that has no header, or whose header is lost when one species is cut from it."""

    signature: str
    """A pattern for the start of a line."""
    columns: dict[int, str]


_HEADLESS = {
    "GAF": _Headless(r"([^\t]*\t){4}GO:\d{7}\t[^\t]*\t[A-Z]{2,3}(\t|$)", {2: "gene", 3: "qualifier", 4: "GO"}),
    "gene2go": _Headless(r"\d+\t\d+\tGO:\d{7}\t[A-Z]{2,3}\t", {1: "gene", 2: "GO", 4: "qualifier", 5: "GO_term"}),
}


def rows_with_terms(text: str, name: str) -> list[Row]:
    """Cut a text into cells if it has terms near its top. Their own separators would mislead the usual way of doing that."""
    head = "\n".join(line for _, line in islice(filled_lines(text), _SNIFFED))
    if not _TERM.search(head):
        return []
    if "\t" in head:
        with suppress(ValueError):  # a quote that is never closed is only text, as in a GAF file all are
            if not re.match(r"!gaf|" + _HEADLESS["GAF"].signature, head):
                return list(Text(name, text, "\t").rows())
        return list(unescaped_rows(text))
    after_gene = re.search(rf'^"?[^\s,;|]+"?([ ,;|]) *"?({_TERM.pattern})', head, re.M)
    if after_gene and after_gene[1] == " ":
        return [(number, line.strip().split(maxsplit=1)) for number, line in filled_lines(text)]
    return list((Text(name, text, after_gene[1]) if after_gene else Text.of(name, text)).rows())


def annotation_table(lines: list[Row], name: str) -> pd.DataFrame | None:
    """Return a table that has terms after its genes, under names that say what each column holds; None for any other."""
    rows = [cells for _, cells in lines if not cells[0].startswith(("!", "##"))]
    cells = ((k, column, cell) for k, row in enumerate(rows[:_SNIFFED]) for column, cell in enumerate(row))
    first, column = next(((k, column) for k, column, cell in cells if _TERMS.fullmatch(cell)), (0, 0))
    above = [row for row in rows[:first] if len(row) > column and row[column] not in _NO_TERM]
    # The terms name the sets in the first column, or are only some of a column's cells.
    if not column or len(above) > 1:
        return None
    if _TERM.search(rows[first][0]):
        raise ValueError(f"{name} has a gene and a term in one cell, {rows[first][0]!r}. Put a tab between them.")
    header, rows = above[0] if above else [], rows[first:]
    if header and column in long_columns(header)[1][:1] and long_columns(header)[0]:
        return None  # what looks like terms are the genes
    if len(header) > 2 or (header and column > 1):  # after a header of two, any further cells are more terms
        if long_columns(header)[0]:
            return None
        header = [""] * (len(rows[0]) == len(header) + 1) + header  # R leaves out the name of the column of row names
        return pd.DataFrame([(row + [""] * len(header))[: len(header)] for row in rows], columns=header, dtype=object)
    return _without_header(rows, column, name)


def _without_header(rows: list[list[str]], column: int, name: str) -> pd.DataFrame | None:
    """Read a known format, or else genes that their terms follow. `column` is the first with terms."""
    for kind, (signature, columns) in _HEADLESS.items():
        if re.match(signature, "\t".join(rows[0])):
            if short := next((row for row in rows if any(row[1:]) and len(row) <= max(columns)), None):
                raise ValueError(f"{name} is a {kind} file with a line that is cut short: {' '.join(short)[:60]!r}.")
            whole = [row for row in rows if len(row) > max(columns)]
            return pd.DataFrame({title: [row[k] for row in whole] for k, title in columns.items()}, dtype=object)
    n_genes, n_second = (len({row[k] for row in rows if len(row) > k}) for k in (0, 1))
    if _ORTHOLOGS.fullmatch(rows[0][1]) and n_genes < n_second / 2:
        return None
    if column > 1 and n_genes <= n_second / 2:
        raise ValueError(
            f"{name} has terms but no header, and its first column ({rows[0][0]!r}) repeats too much to be the genes. Add a "
            "header line that calls their column 'gene'."
        )
    terms = [";".join(filter(_TERMS.fullmatch, row[1:])) for row in rows]
    return pd.DataFrame({"gene": [row[0] for row in rows], "terms": terms}, dtype=object)


def from_annotations(table: pd.DataFrame, genes: list[int]) -> pd.DataFrame | None:
    """Find terms by their look, and return `source` and `target`; None if there are none. `genes` may hold the genes."""
    examples = {k: _examples(table.iloc[:, k]) for k in range(table.shape[1])}
    terms = [k for k, cells in examples.items() if cells and all(map(_TERMS.fullmatch, cells))]
    terms = [k for k in terms if "GO:" in examples[k][0]] or sorted(
        terms, key=lambda k: bool(_ORTHOLOGS.fullmatch(examples[k][0]))
    )[:1]
    genes = genes or [k for k, cells in examples.items() if k not in terms and _could_be_genes(table.columns[k], cells)]
    if not terms or not genes:
        return None
    parts = [pd.DataFrame({"source": table.iloc[:, k], "target": table.iloc[:, genes[0]]}) for k in terms]
    names = [k for k, title in enumerate(table.columns) if _TERM_NAME.fullmatch(str(title)) and k not in terms]
    return parts[0].assign(description=table.iloc[:, names[0]]) if names and len(parts) == 1 else pd.concat(parts)


def _could_be_genes(title: object, cells: list[str]) -> bool:
    are_names = bool(cells) and not any(re.search(r"\s|^-?\d*\.\d+(e-?\d+)?$", cell) for cell in cells)
    return are_names and not are_row_numbers(str(title), cells, unnamed=True)


def _examples(column: pd.Series) -> list[str]:
    cells = map(str, column.dropna()[: 100 * _SNIFFED])
    return list(islice((cell for cell in cells if cell not in _NO_TERM), _SNIFFED))


def split_terms(cells: Iterable[str], *, each_gene_once: bool) -> list[list[str]] | None:
    """Return the terms in each of a column's distinct cells; None if each is one set's name, whatever marks it has."""
    cells = ["" if cell in _NO_TERM else cell for cell in map(str.strip, cells)]
    if not any(cells):
        return None
    if all(_TERMS.fullmatch(cell) for cell in cells if cell):
        return [_TERM.findall(cell) for cell in cells]
    parts = [list(filter(None, re.split(r"\s*[;,|]\s*", cell))) for cell in cells]
    if max(map(len, parts)) > 1 and all(_ID.fullmatch(part) for of_cell in parts for part in of_cell):
        return parts
    # Names hold commas of their own. They are a list if one comes first in one cell, and later in another.
    parts = [list(filter(None, re.split(r"\s*[;|]\s*", cell))) for cell in cells]
    places = defaultdict(set)
    for of_cell in parts:
        for k, part in enumerate(of_cell):
            places[part].add((k, len(of_cell) == 1))
    return parts if each_gene_once and any(len(found) > 1 for found in places.values()) else None
