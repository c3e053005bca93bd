"""A table with a row for each gene of each sample, as tidy data and Olink's files are."""

import csv
import io

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.limits import TABLE_CELLS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._count_columns import count_columns, holds_numbers
from ._grid import Grid
from ._layouts import COUNTS, NAME_COLUMN, NORMALISED, recognise
from ._matching import finder

_WIDEST = 100
_SNIFFED = 50
_SPARSEST = 100
"""A long table has a row for at least one in this many pairs of a gene and a sample."""


def widen(grid: Grid, ids: pd.DataFrame, count_column: str | None) -> Grid | None:
    """Return the table as genes x samples; None unless one column repeats a column of `ids`, and another repeats genes."""
    titles = [grid.corner, *grid.header]
    if not 3 <= len(titles) <= _WIDEST:
        return None
    layout, lower = recognise(titles), [title.lower() for title in titles]
    table = _as_frame(grid)
    if layout is not None and layout.kind and layout.kind[0] in lower:
        is_gene = table[lower.index(layout.kind[0])].str.lower() == layout.kind[1]
        logger.info(f"{(~is_gene).sum():,} rows of {grid.name} are {layout.tool}'s own controls, and are left out.")
        table = table[is_gene]
    if (found := _find_samples(table, ids)) is None:
        return None
    sample, listed = found
    others = table[sample][~table[sample].isin(listed)].unique()
    table = table[table[sample].isin(listed)]
    codes = {k: pd.factorize(column)[0] for k, column in table.items()}
    if (gene := _find_genes(table, codes, titles, sample, grid.name)) is None:
        return None

    named = lower.index(layout.names) if layout is not None and layout.names else gene
    of_genes = [k for k in codes if k != named and _follows(codes[k], codes[gene]) and codes[k].any()]
    candidates = (
        list(codes) if count_column is not None or layout is not None else _values(table, codes, titles, gene, sample)
    )
    head = ["\t".join(row) for row in table[candidates][:_SNIFFED].to_numpy()]
    sniffed = Grid(grid.name, "", [titles[k] for k in candidates], [], head, [], layout=layout)
    value = candidates[count_columns(sniffed, count_column)[0]]
    logger.info(f"{grid.name} is a long table of {titles[value]!r}, by {titles[sample]!r} and {titles[named]!r}.")
    if len(others):
        warn(f"The samples {listing(others)} of {grid.name} are not in the sample sheet, and are left out.")

    cells = np.full((codes[gene].max() + 1, codes[sample].max() + 1), "", dtype=object)
    cells[codes[gene], codes[sample]] = table[value].to_numpy()
    genes = table.drop_duplicates(gene)
    described = [k for k in of_genes if NAME_COLUMN.fullmatch(titles[k]) or not holds_numbers(genes[k].tolist())]
    header = [titles[k] for k in described] + table[sample].unique().tolist()
    rows = list(map("\t".join, np.hstack([genes[described].to_numpy(dtype=object), cells])))
    return Grid(
        grid.name,
        titles[named],
        header,
        genes[named].tolist(),
        rows,
        genes.index.tolist(),
        layout=layout,
        decimal=grid.decimal,
    )


def _values(table: pd.DataFrame, codes: dict[int, Array], titles: list[str], gene: int, sample: int) -> list[int]:
    """Return the columns that may hold the counts: those that vary by both gene and sample, and are not normalised."""
    varying = [k for k in codes if not _follows(codes[k], codes[gene]) and not _follows(codes[k], codes[sample])]
    raw = [k for k in varying if holds_numbers(table[k][:_SNIFFED].tolist()) and not NORMALISED.fullmatch(titles[k])]
    return raw or varying or [k for k in codes if COUNTS.fullmatch(titles[k])]


def _as_frame(grid: Grid) -> pd.DataFrame:
    """Return the cells as text, by line number and position."""
    text = "\n".join(f"{label}\t{row}".replace("\n", " ") for label, row in zip(grid.labels, grid.rows, strict=True))
    content = io.BytesIO(text.encode())
    table = pd.read_csv(content, sep="\t", header=None, dtype=object, na_filter=False, quoting=csv.QUOTE_NONE)
    return table.set_axis(grid.lines)


def _find_samples(table: pd.DataFrame, ids: pd.DataFrame) -> tuple[int, list[str]] | None:
    """Return the column that repeats the most ids, and its spellings of them. The sheet's first columns win a tie."""
    best, found = (0, 0, 0), None
    for position, (_, column) in enumerate(table.items()):
        if len(names := column.unique().tolist()) <= len(table) / 2:
            find = finder(names, {})
            for key, (_, own) in enumerate(ids.items()):
                places = {place for id_ in own.unique() if id_ for place in find(id_)}
                if 2 * len(places) > own.nunique() and (score := (len(places), -key, -len(names))) > best:
                    best, found = score, (position, [names[k] for k in places])
    return found


def _find_genes(table: pd.DataFrame, codes: dict[int, Array], titles: list[str], sample: int, name: str) -> int | None:
    """Return the first column of names that has each of them once in a sample."""
    n_rows, n_samples = len(table), codes[sample].max() + 1
    headed = [k for k in codes if titles[k] and NAME_COLUMN.fullmatch(titles[k])]
    texts = [k for k in codes if not holds_numbers(table[k][:_SNIFFED].tolist())]
    most = min(n_rows, _SPARSEST * n_rows / n_samples)
    repeating = [k for k in dict.fromkeys(headed + texts) if codes[k].max() + 1 < most]
    candidates = [k for k in repeating if not _follows(codes[k], codes[sample])]
    for k in candidates:
        if pd.Index(codes[k] * n_samples + codes[sample]).is_unique:
            TABLE_CELLS.check((codes[k].max() + 1) * n_samples, name)
            return k
    if not candidates:
        return None
    gene = max(candidates, key=lambda k: codes[k].max())
    line = table.duplicated([gene, sample]).idxmax()
    raise ValueError(
        f"{name}, line {line}: the sample {table.loc[line, sample]!r} has {table.loc[line, gene]!r} a second time. A long "
        "table has one row for each gene of each sample. Remove or sum the repeats, or give them names of their own."
    )


def _follows(codes: Array, keys: Array) -> bool:
    """Tell whether the rows of each key have one code."""
    of_key = np.zeros(keys.max() + 1, dtype=codes.dtype)
    of_key[keys] = codes
    return np.array_equal(of_key[keys], codes)
