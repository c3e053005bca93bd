"""A count table and its sample sheet."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pandas as pd
from anndata import AnnData

from .._stats.arrays import Array
from .._support.containers import with_storable_columns
from .._support.contents import judge, judged_rows
from .._support.messages import ignoring, logger, value_error, warn
from .._support.paths import PathLike, as_path
from .._support.phrases import listing, require
from ._count_columns import COUNT_COLUMN, holds_numbers
from ._count_formats import read_count_table
from ._files import join_files
from ._gene_sets import warn_of_dates
from ._grid import Grid
from ._layouts import ANNOTATION, NAME_COLUMN, ROW_NAMES, SUMMARY_ROW, TOTAL_ROWS
from ._long_counts import widen
from ._matching import Matched, UnmatchedError, id_columns, match_samples
from ._sheet import read_sheet, starts_with_units, typed
from ._transcripts import GeneMap, sum_to_genes, warn_of_parts

_REWRITTEN_BY_R = re.compile(r"(HLA|MT|mt|H2)\.[A-Z]\w*|NKX\d\.\d|\w+\.AS\d|X\d{7}[A-Z]\d\dRik")


def read_counts(
    counts_path: PathLike | Iterable[PathLike],
    samples_path: PathLike,
    *,
    sample_key: str | None = None,
    count_column: str | None = None,
    transcript_to_gene: GeneMap | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AnnData:
    r"""Read a count table and a sample sheet, matched by sample id and never by position.

    Both may be CSV, TSV, xlsx or R's `.rds` and `.RData`, plain or compressed. See :doc:`/inputs` for the layouts,
    and :doc:`/limits` for the sizes.

    Parameters
    ----------
    counts_path
        Genes x samples or samples x genes, with a column of names, or a long table with a row for each gene of each
        sample, as Olink writes. Or a list of files, one for each sample, from RSEM, kallisto, salmon, STAR,
        featureCounts, HTSeq or the like; the files or their folders are named after the samples. Or a
        GCT file, a Matrix Market file, a series matrix with values, or R's matrix, data frame or `DGEList`.
    samples_path
        A row for each sample or each lane, GEO's series matrix, an SDRF file, or the `DGEList` again. Samples that are
        only in the count table are left out, with a warning.
    sample_key
        The sheet's column of sample ids. `None` finds the one that matches the count table.
    count_column
        The column to take from each sample's file, or from a long table. `None` finds it by its header. STAR's are
        `"unstranded"`, `"forward"` and `"reverse"`, and `None` chooses among them by the counts on each strand. In other
        files without a header they are `"column 2"` and so on.
    transcript_to_gene
        Sum transcripts to genes: a mapping, a table or a file with transcripts and then genes, or the name of the count
        table's own column of genes.
    decimal
        `"."` or `","`, for files in which a number such as `1,234` could be read in two ways.
    encoding
        The encoding of files that are neither UTF-8 nor UTF-16, such as `"cp1252"`.

    Returns
    -------
    AnnData
        Samples x genes, in the order of the sheet. Columns that describe genes go to `var`. A slash in a column's
        name becomes an underscore, since a file cannot hold it. The test takes either spelling.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import tcgsaseq as tg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "counts.csv").write_text("gene,002,001\nFOS,30,5\nJUN,12,7\n")
    ...     _ = pathlib.Path(folder, "samples.csv").write_text("sample,day\n001,0\n002,7\n")
    ...     tg.io.read_counts(f"{folder}/counts.csv", f"{folder}/samples.csv").to_df()
         FOS  JUN
    001    5    7
    002   30   12
    """
    adata = read_as_named(counts_path, samples_path, sample_key, count_column, transcript_to_gene, decimal, encoding)
    obs, var = with_storable_columns(adata.obs, "adata.obs"), with_storable_columns(adata.var, "adata.var")
    with ignoring(UserWarning):  # anndata's own note on duplicates
        adata.obs, adata.var = obs, var
    return adata


def read_as_named(
    counts_path: PathLike | Iterable[PathLike],
    samples_path: PathLike,
    sample_key: str | None = None,
    count_column: str | None = None,
    transcript_to_gene: GeneMap | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AnnData:
    """Read the same, and leave every column its name. The command's flags go by those, and it renames them as it saves."""
    require(decimal, [None, ".", ","], "decimal")
    sheet_path = as_path(samples_path)
    sheet = read_sheet(sheet_path, encoding)
    if isinstance(counts_path, str | os.PathLike):
        grid = Grid.of(read_count_table(as_path(counts_path), encoding))
    else:
        grid = join_files(list(map(as_path, counts_path)), encoding, count_column, decimal)
        count_column = None
    grid, (sheet, sample_key, in_columns, positions) = _match(grid, sheet, sheet_path.name, sample_key, count_column)

    gene_names = grid.labels if in_columns else grid.header
    of_samples = _repeated_from_sheet(grid, positions, sheet, decimal, in_columns=in_columns)
    genes = [k for k, name in enumerate(gene_names) if not SUMMARY_ROW.fullmatch(name) and k not in of_samples]
    if not genes:
        raise ValueError(f"There are no genes in {grid.name}. Check that it is the table of counts.")
    if in_columns:
        values = _transposed(grid.numbers(genes, sorted(positions), decimal), np.argsort(positions))
        annotation, unused = _other_columns(grid, positions, genes)
    else:
        values, annotation = np.vstack(grid.numbers(positions, genes, decimal)), {}
        unused = [grid.labels[k] for k in sorted(set(range(len(grid.labels))) - set(positions))]
    if unused:
        warn(f"The samples {listing(unused)} of {grid.name} are not in {sheet_path.name}, and are left out.")
    if in_columns and grid.is_numbered:
        warn(f"The genes of {grid.name} are named by row numbers, which no gene set matches. Save it with their names.")

    var = pd.DataFrame(annotation, index=[gene_names[k] for k in genes])
    if in_columns and grid.relabelled:
        var[grid.corner] = var.index.to_numpy(dtype=object)
    if transcript_to_gene is None:
        warn_of_parts(var, grid.layout, grid.name)
    else:
        values, var = sum_to_genes(values, var, transcript_to_gene, encoding)
    ids = pd.Index(sheet[sample_key].tolist())
    columns = {name: typed(column, decimal).to_numpy() for name, column in sheet.items() if name and name != sample_key}
    return _assemble(values, pd.DataFrame(columns, index=ids), var, grid.name)


def _transposed(parts: list[Array], rows: Array) -> Array:
    """Join blocks of genes x samples into samples x genes, with each sample in its row, and let go of the blocks."""
    stop = sum(map(len, parts))
    values = np.empty((len(rows), stop), np.result_type(*{part.dtype for part in parts}))
    while parts:
        part = parts.pop()
        values[rows, stop - len(part) : stop] = part.T
        stop -= len(part)
    return values


def _match(
    grid: Grid, sheet: pd.DataFrame, sheet_name: str, sample_key: str | None, count_column: str | None
) -> tuple[Grid, Matched]:
    """Match the samples. If that fails only for a row of units under the sheet's header, leave that row out."""
    try:
        return _match_either_shape(grid, sheet, sheet_name, sample_key, count_column)
    except UnmatchedError:
        with suppress(ValueError):
            if len(sheet) > 2:
                grid, matched = _match_either_shape(grid, sheet.iloc[1:], sheet_name, sample_key, count_column)
                if starts_with_units(sheet, matched[1]):
                    line, cells = sheet.index[0], listing(filter(None, sheet.iloc[0]))
                    warn(f"{sheet_name}, line {line}: {cells} is read as a row of units or notes, and not as a sample.")
                    return grid, matched
        raise


def _match_either_shape(
    grid: Grid, sheet: pd.DataFrame, sheet_name: str, sample_key: str | None, count_column: str | None
) -> tuple[Grid, Matched]:
    """Match the samples to a wide table, or else make a long one wide."""
    try:
        matched = match_samples(sheet, sheet_name, grid, sample_key)
    except UnmatchedError:
        if (wide := widen(grid, sheet[id_columns(sheet, sample_key)], count_column)) is None:
            raise
    else:
        if count_column is not None:
            raise value_error(COUNT_COLUMN, "is for a list of files, or a long table. For this table, leave it out.")
        return grid, matched
    return wide, match_samples(sheet, sheet_name, wide, sample_key)


def _repeated_from_sheet(
    grid: Grid, samples: list[int], sheet: pd.DataFrame, decimal: str | None, *, in_columns: bool
) -> set[int]:
    """Return the places among the genes of what describes the samples. A gene may be named as one of those, like CRP."""
    names, titles = grid.labels if in_columns else grid.header, set(sheet.columns) - {""}
    namesakes = [k for k, name in enumerate(names) if name in titles]
    if in_columns:
        repeated, rows = set(), (grid.rows[k].split("\t") for k in namesakes)
        values = [[cells[position] for position in samples] for cells in rows]
    else:
        repeated, values = {k for k, name in enumerate(names) if name == ROW_NAMES}, grid.columns(namesakes, samples)
    for k, cells in zip(namesakes, values, strict=True):
        own = typed(pd.Series(cells, dtype=object), decimal)
        given = typed(pd.Series(sheet[names[k]].tolist(), dtype=object), decimal)
        differs = (own != given) & ~(own.isna() & given.isna())
        if not holds_numbers(cells) or not differs.any():
            repeated.add(k)
        elif not in_columns:
            warn(
                f"{grid.name} and the sample sheet both have {names[k]!r}, with different values. It is kept as a "
                "gene, beside the sheet's column. If it is none, remove it from the counts and check the sheet."
            )
    return repeated


def _assemble(values: Array, obs: pd.DataFrame, var: pd.DataFrame, source: str) -> AnnData:
    is_total = np.array([name.lower() in TOTAL_ROWS for name in var.index])
    if (nameless := np.flatnonzero(var.index == "")).size:
        raise ValueError(f"{source} has counts without a gene name, first for gene number {nameless[0] + 1}. Name it.")
    if is_total.any():
        warn(f"{source} has {listing(var.index[is_total])} among its genes. It is left out.")
        values, var = values[:, ~is_total], var[~is_total]
    symbols = (str(name) for column in var.filter(regex="(?i)name|symbol") for name in var[column])
    warn_of_dates({*var.index, *symbols}, source)
    if not any("-" in name for name in var.index) and (dotted := list(filter(_REWRITTEN_BY_R.fullmatch, var.index))):
        warn(
            f"{source} has gene names that R rewrote, such as {listing(dotted, 3)}, which gene sets will not match. "
            "Read it in R with check.names = FALSE, and save it again."
        )
    if var.index.has_duplicates:
        repeated = var.index[var.index.duplicated()].unique()
        warn(f"{source} has the genes {listing(repeated)} more than once. All are kept.")
    if values.dtype.kind == "f" and (gaps := np.isnan(values)).any():
        warn(
            f"{source} has no value for the genes {listing(var.index[gaps.any(axis=0)])} in the samples "
            f"{listing(obs.index[gaps.any(axis=1)])}. They are NaN, not 0."
        )
    elif values.dtype.kind == "f" and all(np.array_equal(row, row.round().clip(-(2**53), 2**53)) for row in values):
        values = values.astype(np.int64)
    if values.size and not (contents := judge(values[judged_rows(len(values))])).are_counts:
        logger.info(f"{source} seems to hold {contents.holds.value}: {contents.evidence}.")
    with ignoring(UserWarning):  # anndata's own note on duplicates
        return AnnData(np.ascontiguousarray(values), obs=obs, var=var)


def _other_columns(grid: Grid, samples: list[int], genes: list[int]) -> tuple[dict[str, Array], list[str]]:
    """Split the columns that are not the sheet's samples into gene annotation and the names of further samples."""
    others = sorted(set(range(len(grid.header))) - set(samples))
    annotation, unused = {}, []
    for k, cells in zip(others, grid.columns(others, genes), strict=True):
        column, title = typed(pd.Series(cells, dtype=object), None), grid.header[k]
        describes = title in grid.annotations or ANNOTATION.fullmatch(title) or (title and NAME_COLUMN.fullmatch(title))
        if column.dtype != object and not describes:
            unused.append(title)
        elif column.notna().any():
            annotation[title or f"column_{k + 2}"] = column.to_numpy()
    return annotation, unused
