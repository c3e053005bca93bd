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
from ._cells import all_spelt, spelt
from ._count_columns import COUNT_COLUMN
from ._count_formats import read_count_table
from ._files import join_files
from ._gene_sets import warn_of_dates
from ._grid import SIZE_LIMIT, Grid
from ._layouts import ANNOTATION, NAME_COLUMN, ROW_NAMES, SUMMARY_ROW, TOTAL_ROWS
from ._long_counts import widen
from ._matching import Matched, UnmatchedError, id_columns, match_samples
from ._numbers import holds_numbers
from ._opening import open_table
from ._sheet import read_sheet, starts_with_units, typed
from ._transcripts import GeneMap, are_exons, sum_to_genes, warn_of_parts

_REWRITTEN_BY_R = re.compile(r"(HLA|MT|mt|H2)\.[A-Z]\w*|NKX\d\.\d|\w+\.AS\d|X\d{7}[A-Z]\d\dRik")
_FIRST_ROWS, _FEWEST_ALIKE = 3, 6
"""What describes the samples stands at the top. So few rows hardly equal a column of the sheet by chance in six samples."""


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
        The encoding of files that are neither UTF-8 nor UTF-16, such as `"mac_roman"`. `None` takes that of Windows for
        Western languages, and warns.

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
        grid = read_count_table(open_table(as_path(counts_path), SIZE_LIMIT, encoding), decimal).by_names()
    else:
        grid = join_files(list(map(as_path, counts_path)), encoding, count_column, decimal)
        count_column = None
    grid, matched = _match(grid, all_spelt(sheet), sheet_path.name, sample_key, count_column)
    rows, sample_key, in_columns, positions = matched

    gene_names = grid.labels.tolist() if in_columns else grid.header
    of_samples = _repeated_from_sheet(grid, positions, rows, in_columns=in_columns)
    genes = [k for k, name in enumerate(gene_names) if not SUMMARY_ROW.fullmatch(name) and k not in of_samples]
    if not genes:
        raise ValueError(f"There are no genes in {grid.name}. Check that it is the table of counts.")
    if in_columns:
        values = grid.numbers(genes, positions).T
        annotation, unused = _other_columns(grid, positions, genes)
    else:
        values, annotation = grid.numbers(positions, genes), {}
        unused = np.delete(grid.labels.to_numpy(), positions).tolist()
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
    sheet = sheet.loc[rows.index, [name for name in rows if name and name != sample_key]]
    columns = {name: typed(column, decimal).values for name, column in sheet.items()}
    return _assemble(values, pd.DataFrame(columns, index=rows[sample_key].tolist()), var, grid.name)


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


def _repeated_from_sheet(grid: Grid, samples: list[int], sheet: pd.DataFrame, *, in_columns: bool) -> set[int]:
    """Return the places among the genes of what describes the samples. A gene may be named as one of those, like CRP."""
    names, titles = grid.labels if in_columns else grid.header, {name.casefold(): name for name in sheet if name}
    varying = {
        tuple(cells): name for name, cells in sheet.items() if len(cells) >= _FEWEST_ALIKE and cells.nunique() > 1
    }
    repeated = {k for k, name in enumerate(names) if name == ROW_NAMES and not in_columns}
    for k, name in enumerate(names):
        if k >= _FIRST_ROWS and name.casefold() not in titles:
            continue
        cells = spelt(grid.cells.iloc[k, samples] if in_columns else grid.cells.iloc[samples, k])
        if (title := titles.get(name.casefold(), varying.get(tuple(cells)))) is None:
            continue
        own, given = (typed(pd.Series(column.tolist(), dtype=object), grid.decimal) for column in (cells, sheet[title]))
        if not holds_numbers(cells) or own.equals(given):
            repeated.add(k)
            if name != title:
                warn(f"{name!r} in {grid.name} is read as the sample sheet's {title!r}, and not as a gene.")
        elif k < _FIRST_ROWS or (name == title and not in_columns):
            warn(
                f"{grid.name} and the sample sheet both have {name!r}, with different values. It is kept as a gene, beside "
                "the sheet's column. If it is none, remove it from the counts and check the sheet."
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
    if var.index.has_duplicates and not are_exons(var):
        repeated = var.index[var.index.duplicated()].unique()
        warn(f"{source} has the genes {listing(repeated)} more than once. All are kept.")
    if values.dtype.kind == "f" and (gaps := np.isnan(values)).any():
        warn(
            f"{source} has no value for the genes {listing(var.index[gaps.any(axis=0)])} in the samples "
            f"{listing(obs.index[gaps.any(axis=1)])}. They are NaN, not 0."
        )
    elif values.dtype.kind == "f" and all(np.array_equal(row, row.round().clip(-(2**53), 2**53)) for row in values):
        values = values.astype(np.int64)
    else:
        values = values.astype(np.result_type(values, np.int64), copy=False)
    if values.size and not (contents := judge(values[judged_rows(len(values))])).are_counts:
        logger.info(f"{source} seems to hold {contents.holds.value}: {contents.evidence}.")
    with ignoring(UserWarning):  # anndata's own note on duplicates
        return AnnData(np.ascontiguousarray(values), obs=obs, var=var)


def _other_columns(grid: Grid, samples: list[int], genes: list[int]) -> tuple[dict[str, Array], list[str]]:
    """Split the columns that are not the sheet's samples into gene annotation and the names of further samples."""
    others = sorted(set(range(len(grid.header))) - set(samples))
    annotation, unused = {}, []
    for k in others:
        column, title = grid.cells.iloc[genes, k].rename(None), grid.header[k]
        describes = title in grid.annotations or ANNOTATION.fullmatch(title) or (title and NAME_COLUMN.fullmatch(title))
        column = typed(column, None) if describes or column.dtype.kind not in "iuf" else column
        if column.dtype.kind in "iuf" and not describes:
            unused.append(title)
        elif column.notna().any():
            annotation[title or f"column_{k + 2}"] = column.to_numpy()
    return annotation, unused
