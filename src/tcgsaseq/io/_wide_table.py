"""Gene sets as a table with a column or a row for each, as people keep them in spreadsheets."""

import re

import pandas as pd

from .._genes.spelling import as_names, split_joined
from ._entries import SAYS_NOTHING, Entry
from ._numbers import MISSING, UNNAMED
from ._set_columns import DESCRIPTION_COLUMNS, NUMBERED_COLUMN, SET_COLUMNS, find_columns, plain_title
from ._signs import split_sign

_NO_GENE = re.compile(r"-?\d*[.,]\d*[1-9].*|-\d+|0|\S+(\s+[^\s/]\S*)+")
"""A fraction, a number below 1, or words."""
_LEAST_DISTINCT = 0.7
"""A judgement: a list of genes may repeat a few, but a column that names each row's set or kind repeats far more."""


def from_rows(table: pd.DataFrame) -> list[Entry] | None:
    """Return each row as a set, if its name is followed by columns that are only numbered, such as Gene1 and Gene2."""
    table = table.reset_index() if table.index.inferred_type == "string" else table
    notes = table.columns[find_columns(table.columns, DESCRIPTION_COLUMNS)]
    descriptions, table = as_names(table[notes[0]]) if len(notes) else [""] * len(table), table.drop(columns=notes)
    first, *others = [*map(plain_title, table.columns)] or [""]
    stems = {found[1] if (found := NUMBERED_COLUMN.fullmatch(title)) else None for title in others}
    names_sets = first in (*SET_COLUMNS.split(), "name") or UNNAMED.fullmatch(first)
    if len(stems) != 1 or None in stems or NUMBERED_COLUMN.fullmatch(first) or not (names_sets or stems == {"gene"}):
        return None
    rows = [as_names(row).tolist() for row in table.to_numpy(dtype=object)]
    return [Entry(name, _without_padding(genes), note) for (name, *genes), note in zip(rows, descriptions, strict=True)]


def from_columns(table: pd.DataFrame) -> list[Entry] | None:
    """Return each column as a set; None unless all are lists of genes, which start at the top and have ids of one kind."""
    columns = [(str(title).strip(), as_names(column).tolist()) for title, column in table.items()]
    columns = [(title, cells) for title, cells in columns if any(cells) or not UNNAMED.fullmatch(title)]
    if len(table) < 2 or not columns or any(UNNAMED.fullmatch(title) for title, _ in columns):
        return None
    is_described = all(SAYS_NOTHING.fullmatch(cells[0]) or " " in split_sign(cells[0])[0] for _, cells in columns)
    is_described &= not any(cells[0].isdecimal() for _, cells in columns)
    lists = [_without_padding(cells[is_described:]) for _, cells in columns]
    are_numbers = {2 * sum(map(str.isdecimal, genes)) > len(genes) for genes in lists if genes}
    if len(are_numbers) != 1 or not all(map(_is_list_of_genes, lists)):
        return None
    descriptions = [cells[0] if is_described and " " in cells[0] else "" for _, cells in columns]
    return [
        Entry(title, genes, description, may_be_gene=title)
        for (title, _), description, genes in zip(columns, descriptions, lists, strict=True)
    ]


def _without_padding(cells: list[str]) -> list[str]:
    """Drop what fills a short column up: empty cells, or R's NA."""
    while cells and cells[-1] in MISSING:
        cells.pop()
    return cells


def _is_list_of_genes(cells: list[str]) -> bool:
    genes = [split_sign(cell)[0] for cell in cells]
    n_others = sum(bool(_NO_GENE.fullmatch(gene)) or len(split_joined(gene)) > 1 for gene in genes)
    return "" not in genes and 2 * n_others <= len(genes) and len(set(genes)) >= _LEAST_DISTINCT * len(genes)
