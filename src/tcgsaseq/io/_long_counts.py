"""A table with a row for each gene of each sample, as tidy data and Olink's files are."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.limits import TABLE_CELLS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._cells import spelt
from ._count_columns import count_columns
from ._grid import Grid
from ._layouts import COUNTS, NAME_COLUMN, NORMALISED, recognise
from ._matching import finder
from ._numbers import holds_numbers

_WIDEST = 100
_SNIFFED = 50
_MOST_NUMBERED = 1000
"""A speed setting: a column of more distinct numbers holds values, unless the sheet is as long."""
_SPARSEST = 100
"""A long table has a row for at least one in this many pairs of a gene and a sample."""


def widen(grid: Grid, ids: pd.DataFrame, count_column: str | None) -> Grid | None:
    """Return the table as genes x samples; None unless one column repeats a column of `ids`, and another repeats genes."""
    titles = [grid.corner, *grid.header]
    if not 3 <= len(titles) <= _WIDEST:
        return None
    layout, lower = recognise(titles), [title.lower() for title in titles]
    table = pd.concat([grid.labels, grid.cells], axis=1, ignore_index=True)
    if layout is not None and layout.kind and layout.kind[0] in lower:
        is_gene = spelt(table[lower.index(layout.kind[0])]).str.lower() == layout.kind[1]
        logger.info(f"{(~is_gene).sum():,} rows of {grid.name} are {layout.tool}'s own controls, and are left out.")
        table = table[is_gene]
    factors = {k: pd.factorize(column, use_na_sentinel=False) for k, column in table.items()}
    repeating = {k: cells for k, (_, cells) in factors.items() if len(cells) <= len(table) / 2}
    if (found := _find_samples(repeating, ids)) is None:
        return None
    sample, others = found
    if others:
        table = table[~spelt(table[sample]).isin(others)]
        factors = {k: pd.factorize(column, use_na_sentinel=False) for k, column in table.items()}
    codes = {k: own for k, (own, _) in factors.items()}
    if (gene := _find_genes(table, codes, titles, sample, grid.name)) is None:
        return None

    named = lower.index(layout.names) if layout is not None and layout.names else gene
    candidates = list(codes) if count_column or layout else _values(table, codes, titles, gene, sample)
    sniffed = replace(grid, cells=table.head(_SNIFFED)[candidates].rename(columns=titles.__getitem__), layout=layout)
    value = candidates[count_columns(sniffed, count_column)[0]]
    logger.info(f"{grid.name} is a long table of {titles[value]!r}, by {titles[sample]!r} and {titles[named]!r}.")
    if others:
        warn(f"The samples {listing(others)} of {grid.name} are not in the sample sheet, and are left out.")

    values = replace(sniffed, cells=table[[value]].set_axis([titles[value]], axis=1)).numbers(slice(None), [0])[:, 0]
    counts = pd.DataFrame({"gene": codes[gene], "sample": codes[sample], "value": values})
    counts = counts.pivot(index="gene", columns="sample", values="value")
    genes, samples = (table[~pd.Index(codes[k]).duplicated()] for k in (gene, sample))
    of_genes = [k for k in codes if k != named and _follows(codes[k], codes[gene]) and codes[k].any()]
    described = [k for k in of_genes if NAME_COLUMN.fullmatch(titles[k]) or not _are_numbers(genes[k])]
    counts.index, counts.columns = genes.index, spelt(samples[sample]).tolist()
    cells = pd.concat([genes[described].rename(columns=titles.__getitem__), counts], axis=1)
    return Grid(grid.name, spelt(genes[named]).rename(titles[named]), cells, layout=layout)


def _are_numbers(column: pd.Series) -> bool:
    return holds_numbers(spelt(column.head(_SNIFFED)))


def _values(table: pd.DataFrame, codes: dict[int, Array], titles: list[str], gene: int, sample: int) -> list[int]:
    """Return the columns that may hold the counts: those that vary by both gene and sample, and are not normalised."""
    varying = [k for k in codes if not _follows(codes[k], codes[gene]) and not _follows(codes[k], codes[sample])]
    raw = [k for k in varying if _are_numbers(table[k]) and not NORMALISED.fullmatch(titles[k])]
    return raw or varying or [k for k in codes if COUNTS.fullmatch(titles[k])]


def _find_samples(distinct: dict[int, pd.Index], ids: pd.DataFrame) -> tuple[int, list[str]] | None:
    """Return the column that repeats the most ids, and its names that are none. The sheet's first columns win a tie."""
    best, found = (0, 0, 0), None
    for position, cells in distinct.items():
        if cells.dtype.kind not in "iuf" or len(cells) <= max(_MOST_NUMBERED, 10 * len(ids)):
            find = finder(names := spelt(pd.Series(cells)).tolist(), {})
            for key, (_, own) in enumerate(ids.items()):
                places = {place for id_ in own.unique() if id_ for place in find(id_)}
                if 2 * len(places) > own.nunique() and (score := (len(places), -key, -len(names))) > best:
                    best, found = score, (position, [name for k, name in enumerate(names) if k not in places])
    return found


def _find_genes(table: pd.DataFrame, codes: dict[int, Array], titles: list[str], sample: int, name: str) -> int | None:
    """Return the first column of names that has each of them once in a sample."""
    n_rows, n_samples = len(table), codes[sample].max() + 1
    headed = [k for k in codes if titles[k] and NAME_COLUMN.fullmatch(titles[k])]
    texts = [k for k in codes if not _are_numbers(table[k])]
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
    whose, which = spelt(table.loc[line, [sample, gene]])
    raise ValueError(
        f"{name}, line {line}: the sample {whose!r} has {which!r} a second time. A long table has one row for each gene of "
        "each sample. Remove or sum the repeats, or give them names of their own."
    )


def _follows(codes: Array, keys: Array) -> bool:
    """Tell whether the rows of each key have one code."""
    of_key = np.zeros(keys.max() + 1, dtype=codes.dtype)
    of_key[keys] = codes
    return np.array_equal(of_key[keys], codes)
