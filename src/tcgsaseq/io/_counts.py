"""A count table and its sample sheet."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import listing, require, warn
from .._stats.arrays import Array
from ._gene_sets import warn_of_dates
from ._numbers import decimal_mark, parse_numbers
from ._sheet import read_sheet, typed
from ._table import read_table
from ._text import PathLike

SIZE_LIMIT = 2**30
_SUMMARY_ROW = re.compile(
    r"_{0,2}(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_ANNOTATION = re.compile(r"chr|start|end|strand|length|entrez.*|gene.*|transcript.*|width", re.I)
_FILE_ENDING = re.compile(
    r"([._-]?(Aligned|sortedByCoord|sorted|sort|dedup|markdup|out|htseq|counts?))*(\.(bam|sam|cram|txt|tsv|csv|tab|counts?|htseq))+"
    r"(\.gz)?$"
)


@dataclass(frozen=True)
class _Grid:
    """A table whose rows are kept as one string each, which takes far less memory than a string for each cell."""

    name: str
    header: list[str]
    labels: list[str]
    rows: list[str]
    lines: list[int]

    @classmethod
    def read(cls, path: Path, encoding: str | None) -> "_Grid":
        table = read_table(path, SIZE_LIMIT, encoding)
        grid = cls(table.name, table.header[1:], [], [], [])
        for number, cells in table.rows:
            grid.add(number, cells)
        if not grid.header or not grid.rows:
            raise ValueError(
                f"{path.name} needs a header, a column of names and columns of counts. Check its separator."
            )
        return grid

    def add(self, number: int, cells: list[str]) -> None:
        row = "\t".join(cells[1:])
        self.rows.append(
            row if row.count("\t") == len(cells) - 2 else "\t".join(c.replace("\t", " ") for c in cells[1:])
        )
        self.labels.append(cells[0])
        self.lines.append(number)

    def numbers(self, rows: Sequence[int], columns: Sequence[int], decimal: str | None) -> Array:
        if list(columns) == list(range(len(self.header))):
            texts = [self.rows[row] for row in rows]
        else:
            texts = ["\t".join(map(self.rows[row].split("\t").__getitem__, columns)) for row in rows]
        mark, example = (decimal, "") if decimal else decimal_mark(texts)
        if mark is None:
            raise ValueError(
                f"{self.name} has numbers such as {example!r}, which could have decimals or grouped thousands. Say which "
                "mark is the decimal one: decimal='.' or decimal=','."
            )
        values = np.empty((len(rows), len(columns)))
        for k, (row, text) in enumerate(zip(rows, texts, strict=True)):
            try:
                values[k] = parse_numbers(text, mark)
            except ValueError as error:
                cell = text.split("\t")[error.args[0]]
                raise ValueError(
                    f"{self.name}, line {self.lines[row]}, column {self.header[columns[error.args[0]]]!r}: {cell!r} is not a "
                    f"number with {mark!r} as its decimal mark. Correct it, or remove the line."
                ) from None
        return values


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
        grid = _join_files([Path(path).expanduser() for path in counts_path], encoding)
    else:
        grid = _Grid.read(Path(counts_path).expanduser(), encoding)
    sample_key, in_columns, positions = _match(sheet, sheet_path.name, grid, sample_key)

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


def _join_files(paths: list[Path], encoding: str | None) -> _Grid:
    """Join HTSeq's files, which have no header, by gene name."""
    columns: list[dict[str, str]] = []
    for path in paths:
        table = read_table(path, SIZE_LIMIT, encoding)
        rows = [cells for _, cells in table.rows]
        rows = [table.header, *rows] if re.fullmatch(r"[\d.,]+", table.header[-1]) and table.header[0] else rows
        columns.append({cells[0]: cells[-1] for cells in rows})
        if len(columns[-1]) < len(rows) or columns[-1].keys() != columns[0].keys():
            odd = columns[-1].keys() ^ columns[0].keys() or [Counter(row[0] for row in rows).most_common(1)[0][0]]
            raise ValueError(f"{path.name} must list the same genes as {paths[0].name}, once each: see {listing(odd)}.")
        if sum(bool(re.fullmatch(r"\d+", cell)) for cell in rows[-1][1:]) > 1 and "Length" not in table.header:
            raise ValueError(
                f"{path.name} has several columns of counts. Give a list only of files with one sample each."
            )
    if not columns:
        raise ValueError("counts_path is an empty list. Check the pattern that made it.")
    grid = _Grid("the count files", [path.name for path in paths], [], [], [])
    for number, gene in enumerate(columns[0], 1):
        grid.add(number, [gene, *(column[gene] for column in columns)])
    return grid


def _positions(ids: pd.Series, names: list[str]) -> list[list[int]]:
    """Return where each id stands among the names: as it is, or else as the stem of a file name."""
    exact: dict[str, list[int]] = {}
    stems: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        if "." in name:
            base = re.split(r"[/\\]", name)[-1]
            for stem in (
                {base, base.rpartition(".")[0], _FILE_ENDING.sub("", base)} if _FILE_ENDING.search(base) else ()
            ):
                stems.setdefault(stem, []).append(position)
    return [exact.get(id_) or stems.get(id_, []) if id_ else [] for id_ in ids]


def _match(sheet: pd.DataFrame, sheet_name: str, grid: _Grid, sample_key: str | None) -> tuple[str, bool, list[int]]:
    """Return the column of ids, whether the samples are the table's columns, and each sample's position."""
    if sample_key is not None:
        require(sample_key, list(sheet.columns), "sample_key", f"the columns of {sheet_name}")
    keys = list(sheet.columns) if sample_key is None else [sample_key]
    found = {
        (key, in_columns): _positions(sheet[key], grid.header if in_columns else grid.labels)
        for key in keys
        for in_columns in (True, False)
    }
    scores = {choice: len({places[0] for places in hits if places}) for choice, hits in found.items()}
    best = [choice for choice, score in scores.items() if score == max(scores.values())]
    (key, in_columns), ids = best[0], sheet[best[0][0]]
    if scores[best[0]] == 0:
        raise ValueError(
            f"No sample id of {sheet_name} ({listing(ids, 3)}) is in the header of {grid.name} ({listing(grid.header, 3)}) "
            f"or in its first column ({listing(grid.labels, 3)}). Samples are matched by id and never by position: add a "
            "header line if there is none, and spell the ids alike, leading zeros too."
        )
    if any(choice[1] != in_columns or found[choice] != found[best[0]] for choice in best):
        raise ValueError(
            f"The samples can be matched in more than one way, by {listing(dict.fromkeys(key for key, _ in best))} of "
            f"{sheet_name}. Name the column with sample_key=, and give samples and genes different names."
        )
    if ids.duplicated().any():
        twice = ids[ids.duplicated()]
        raise ValueError(
            f"{sheet_name}, line {twice.index[0]}: the sample {twice.iloc[0]!r} is listed twice. Keep one."
        )
    hits = found[key, in_columns]
    if absent := [id_ for id_, places in zip(ids, hits, strict=True) if not places]:
        taken = {place for places in hits for place in places}
        spare = [name for k, name in enumerate(grid.header if in_columns else grid.labels) if k not in taken]
        raise ValueError(
            f"The samples {listing(absent)} of {sheet_name} are not in {grid.name}, whose unmatched names are "
            f"{listing(spare) or 'none'}. Correct the ids, or remove these rows from the sheet."
        )
    uses = Counter(place for places in hits for place in places)
    if doubled := [id_ for id_, places in zip(ids, hits, strict=True) if len(places) > 1 or uses[places[0]] > 1]:
        raise ValueError(f"{grid.name} has the samples {listing(doubled)} more than once. Give each a name of its own.")
    return key, in_columns, [places[0] for places in hits]


def _other_columns(grid: _Grid, samples: list[int], genes: list[int]) -> tuple[dict[str, Array], list[str]]:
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
