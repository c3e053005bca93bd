"""Tables that give each gene its terms, as goatools, topGO, eggNOG-mapper and the GO Consortium write them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice

import pandas as pd

from ._delimited import cut_lines, delimited
from ._numbers import MISSING, are_row_numbers
from ._text import filled_lines

_TERM = re.compile(r"(?:GO|HP|MP|PO):\d{7}|R-[A-Z]{3}-\d+|(?:path:)?(?:ko|map|hsa|mmu)\d{5}|IPR\d{6}")
_TERMS = re.compile(rf"(?:(?:[PFC]:)?(?:{_TERM.pattern})(?:\(\w+\))?[;,| ]*)+")
"""Blast2GO puts the ontology before a term, and InterProScan its source after it."""
_ID = re.compile(r"[A-Za-z][\w:-]*\d{3}")
_NO_TERM = MISSING | {"-", "--", "---", "."}
_TERM_NAME = re.compile(r"go[\W_]?(term([\W_]?name)?|name)|name_1006", re.I)
_SNIFFED = 1000
_GAF = {2: "gene", 3: "Qualifier", 4: "GO"}
_GAF_WIDTHS = (15, 16, 17)


def annotation_rows(text: str, name: str) -> tuple[list[str] | None, list[list[str]]] | None:
    """Return the header, if any, and the rows of a file that has terms after its genes; None for any other file."""
    head = "".join(line for _, line in islice(filled_lines(text), _SNIFFED))
    if not _TERM.search(head):
        return None
    after_gene = re.search(rf'^"?[^\s,;|]+"?([ ,;|]) *"?({_TERM.pattern})', head, re.M)
    if "\t" in head:
        lines = cut_lines(text, "\t", name)
    elif after_gene and after_gene[1] == " ":
        lines = ((number, "\t".join(line.strip().split(maxsplit=1))) for number, line in filled_lines(text))
    else:
        lines = cut_lines(text, after_gene[1], name) if after_gene else delimited(text, name)
    rows = [line.split("\t") for _, line in lines if not line.startswith(("!", "##"))]
    cells = ((k, column, cell) for k, row in enumerate(rows[:_SNIFFED]) for column, cell in enumerate(row))
    terms = ((k, column) for k, column, cell in cells if _TERMS.fullmatch(cell))
    first, column = next(terms, (0, 0))
    if not column:
        return None
    if _TERM.search(rows[first][0]):
        raise ValueError(f"{name} has a gene and a term in one cell, {rows[first][0]!r}. Put a tab between them.")
    header = next((row for row in reversed(rows[:first]) if len(row) > column and row[column] not in _NO_TERM), None)
    return header, rows[first:]


def as_table(header: list[str] | None, rows: list[list[str]]) -> pd.DataFrame:
    """Return the rows under their header, or under names that say what they hold."""
    # After a header of two, any further cells are terms that the file's own separator joins.
    if header is not None and (len(header) > 2 or not _TERMS.fullmatch(rows[0][1])):
        if len(rows[0]) == len(header) + 1:  # R leaves out the name of the column of row names
            header = ["", *header]
        return pd.DataFrame([(row + [""] * len(header))[: len(header)] for row in rows], columns=header, dtype=object)
    if len(rows[0]) in _GAF_WIDTHS and _TERM.fullmatch(rows[0][4]) and not _TERM.fullmatch(rows[0][1]):
        whole = [row for row in rows if len(row) > 4]
        return pd.DataFrame({title: [row[k] for row in whole] for k, title in _GAF.items()}, dtype=object)
    terms = [";".join(filter(_TERMS.fullmatch, row[1:])) for row in rows]
    return pd.DataFrame({"gene": [row[0] for row in rows], "terms": terms}, dtype=object)


def from_annotations(table: pd.DataFrame, genes: list[int]) -> pd.DataFrame | None:
    """Find terms by their look, and return `source` and `target`; None if there are none. `genes` may hold the genes."""
    examples = {k: _examples(table.iloc[:, k]) for k in range(table.shape[1])}
    terms = [k for k, cells in examples.items() if cells and all(map(_TERMS.fullmatch, cells))]
    terms = [k for k in terms if "GO:" in examples[k][0]] or terms[:1]
    genes = genes or [k for k, cells in examples.items() if k not in terms and _could_be_genes(table.columns[k], cells)]
    if not terms or not genes:
        return None
    for title, column in table.items():
        if str(title).lower() == "qualifier":  # the gene was shown not to have the term
            table = table[~column.astype(str).str.startswith("NOT").to_numpy(dtype=bool)]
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
