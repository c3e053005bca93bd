"""A count table and its sample sheet."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import listing, require, warn
from .._stats.arrays import Array
from ._gene_sets import warn_of_dates
from ._grid import Grid, join_files
from ._matching import match_samples
from ._sheet import read_sheet, typed
from ._text import PathLike

_SUMMARY_ROW = re.compile(
    r"_{0,2}(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_ANNOTATION = re.compile(r"chr|start|end|strand|length|entrez.*|gene.*|transcript.*|width", re.I)


def read_counts(
    counts_path: PathLike | Sequence[PathLike],
    samples_path: PathLike,
    *,
    sample_key: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AnnData:
    r"""Read a count table and a sample sheet, matched by sample id and never by position.

    Both may be CSV, TSV or xlsx, plain or gzipped. Count tables over 1 GB and sheets over 64 MB, unpacked, are refused.
    See :doc:`/inputs` for the layouts.

    Parameters
    ----------
    counts_path
        Genes x samples or samples x genes, with names in the first column; featureCounts' output will do. For HTSeq's
        file for each sample, give a list of files that are named after the samples.
    samples_path
        A row for each sample. Samples that are only in the count table are left out, with a warning.
    sample_key
        The sheet's column of sample ids. `None` finds the one that matches the count table.
    decimal
        `"."` or `","`, for files in which a number such as `1,234` could be read in two ways.
    encoding
        The encoding of files that are neither UTF-8 nor UTF-16, such as `"cp1252"`.

    Returns
    -------
    AnnData
        Samples x genes, in the order of the sheet. Columns that describe genes go to `var`.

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
    require(decimal, [None, ".", ","], "decimal", "the choices")
    sheet_path = Path(samples_path).expanduser()
    sheet = read_sheet(sheet_path, encoding)
    if isinstance(counts_path, Sequence) and not isinstance(counts_path, str):
        grid = join_files([Path(path).expanduser() for path in counts_path], encoding)
    else:
        grid = Grid.read(Path(counts_path).expanduser(), encoding)
    sample_key, in_columns, positions = match_samples(sheet, sheet_path.name, grid, sample_key)

    gene_names = grid.labels if in_columns else grid.header
    genes = [k for k, name in enumerate(gene_names) if not _SUMMARY_ROW.fullmatch(name)]
    if in_columns:
        values = grid.numbers(genes, sorted(positions), decimal).T[np.argsort(np.argsort(positions))]
        annotation, unused = _other_columns(grid, positions, genes)
    else:
        genes = [k for k in genes if gene_names[k] not in sheet]
        values, annotation = grid.numbers(positions, genes, decimal), {}
        unused = [grid.labels[k] for k in sorted(set(range(len(grid.labels))) - set(positions))]
    if unused:
        warn(f"The samples {listing(unused)} of {grid.name} are not in {sheet_path.name}, and are left out.")

    var = pd.DataFrame(annotation, index=[gene_names[k] for k in genes])
    ids = pd.Index(sheet[sample_key].tolist())
    columns = {name: typed(column, decimal).to_numpy() for name, column in sheet.items() if name and name != sample_key}
    return _assemble(values, pd.DataFrame(columns, index=ids), var, grid.name)


def _assemble(values: Array, obs: pd.DataFrame, var: pd.DataFrame, source: str) -> AnnData:
    is_total = np.array([name.lower() in ("total", "totals", "sum", "grand total") for name in var.index])
    if (nameless := np.flatnonzero(var.index == "")).size:
        raise ValueError(f"{source} has counts without a gene name, first for gene number {nameless[0] + 1}. Name it.")
    if is_total.any():
        warn(f"{source} has {listing(var.index[is_total])} among its genes. It is left out.")
        values, var = values[:, ~is_total], var[~is_total]
    warn_of_dates(
        {*var.index, *(str(name) for column in var.filter(regex="(?i)name|symbol") for name in var[column])}, source
    )
    if var.index.has_duplicates:
        warn(
            f"{source} has the genes {listing(var.index[var.index.duplicated()].unique())} more than once. All are kept."
        )
    if (gaps := np.isnan(values)).any():
        warn(
            f"{source} has no value for the genes {listing(var.index[gaps.any(axis=0)])} in the samples "
            f"{listing(obs.index[gaps.any(axis=1)])}. They are NaN, not 0."
        )
    elif np.abs(values).max(initial=0) < 2**53 and np.array_equal(values, np.round(values)):
        values = values.astype(np.int64)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # anndata's own note on duplicates
        return AnnData(np.ascontiguousarray(values), obs=obs, var=var)


def _other_columns(grid: Grid, samples: list[int], genes: list[int]) -> tuple[dict[str, Array], list[str]]:
    """Split the columns that are not the sheet's samples into gene annotation and the names of further samples."""
    others = sorted(set(range(len(grid.header))) - set(samples))
    annotation, unused = {}, []
    rows = ([cells[k] for k in others] for cells in (grid.rows[gene].split("\t") for gene in genes)) if others else ()
    for k, cells in zip(others, zip(*rows, strict=True), strict=False):
        column = typed(pd.Series(cells, dtype=object), None)
        if column.dtype != object and not _ANNOTATION.fullmatch(grid.header[k]):
            unused.append(grid.header[k])
        elif column.notna().any():
            annotation[grid.header[k] or f"column_{k + 2}"] = column.to_numpy()
    return annotation, unused
