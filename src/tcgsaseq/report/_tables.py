"""The tables of an analysis, for a spreadsheet or another program."""

import os
import re
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .._result.courses import find_courses, labelled_courses
from .._result.highlights import labelled_highlights
from .._result.patterns import Asked, find_pattern_table
from .._result.responses import labelled_responses
from .._result.sample_checks import find_sample_checks
from .._result.tables import find_changes_of_genes
from .._support.messages import warn
from .._support.paths import as_path
from .._support.workbook import pack
from .._support.writing import staged, write_file
from ._call import python_call, shell_command
from ._spreadsheets import as_csv, as_sheets
from ._study import Study, open_study
from ._summary import summarise

_COLUMNS = {
    "highlights": ("gene_set", "leading_genes"),
    "timeline": ("gene_set", "time", "leading_genes"),
    "across_groups": ("gene_set", "padj_difference"),
    "patterns": ("pattern", "shape", "genes"),
    "results": ("gene_set", "n_genes", "padj"),
    "time_courses": ("gene_set", "change", "ci_low"),
    "contrasts": ("gene_set", "change", "ci_low"),
    "arm_courses": ("gene_set", "change", "ci_low"),
    "genes": ("gene", "mean", "variance"),
    "responses": ("gene_set", "subject", "change"),
    "sample_checks": ("sample", "own_likeness"),
    "calibration": ("n_runs", "cannot_detect"),
    "about": ("topic", "text"),
}
"""The tables in their order, each with some columns that it has in every analysis and release."""
_LONGEST_HEADER = 2**16
_OTHER_FORMATS = (".csv", ".tsv", ".txt", ".gz", ".xls", ".xlsm", ".ods")


def write_tables(adata: AnnData, path: str | os.PathLike[str], *, key: str = "tcgsaseq") -> Path:
    """Save the tables of an analysis as an Excel workbook, or as a folder of CSV files.

    In the workbook, names are cells of text, so none becomes a formula or a date. CSV has no types: there a name that a
    spreadsheet would run as a formula gets an apostrophe in front. Excel still reads `SEPT2` in a CSV file as a date, so
    give its users the workbook. See :doc:`/sharing` for the tables.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    path
        A file that ends in `.xlsx`, or else a folder. Earlier tables there are replaced, once all are written. A file
        of your own is never removed: one that has a table's name raises an error.
    key
        The `key_added` of the analysis.

    Returns
    -------
    pathlib.Path
        `path`.

    Examples
    --------
    >>> import tempfile
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sorted(file.stem for file in tg.report.write_tables(adata, folder).iterdir())
    ['about', 'genes', 'highlights', 'patterns', 'responses', 'results', 'sample_checks', 'time_courses', 'timeline']
    """
    path = as_path(path)
    if path.suffix.lower() in _OTHER_FORMATS and not path.is_dir():
        raise ValueError(
            f"There are several tables, so they cannot go in {path.name}. Name a workbook, {path.stem}.xlsx, or a folder "
            "for CSV files."
        )
    with open_study(adata, key) as study:
        tables = dict(collect_tables(study))
    if path.suffix.lower() == ".xlsx":
        with staged(path.parent) as stage:
            write_file(stage / path.name, pack(as_sheets(tables.items())))
        return path
    with staged(path, partial(_earlier_tables, path, tables)) as stage:
        for name, table in tables.items():
            write_file(stage / f"{name}.csv", as_csv(table))
    return path


def _earlier_tables(folder: Path, replaced: Collection[str]) -> list[Path]:
    """Return an earlier analysis's tables, which would pass for this one's. Raise if another file is in the way.

    A table is known by its columns. One that a spreadsheet or a program saved is replaced if asked, but never just removed.
    """
    earlier = []
    for name, columns in _COLUMNS.items():
        if not (path := folder / f"{name}.csv").is_file():
            continue
        with path.open(encoding="utf-8", errors="replace") as file:
            header = file.readline(_LONGEST_HEADER)
        is_table = set(columns) <= set(re.findall(r"\w+", header))
        if is_table and header.startswith('\ufeff"'):
            earlier.append(path)
        elif name in replaced and not is_table:
            raise FileExistsError(
                f"{path} is no table of an analysis, and would be lost. Move it, or name another folder."
            )
        elif name not in replaced and is_table:
            warn(f"{path} is not of this analysis. It stays, since another program saved it.")
    return earlier


def collect_tables(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables that this analysis has, in the order of `_COLUMNS`. Those with changes name their `quantity`."""
    for name, table in _make_tables(study):
        yield name, table.assign(quantity=table.attrs["quantity"]) if table.attrs else table


def _make_tables(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    result, comparison, has_responses = study.result, study.comparison, False
    notes: list[tuple[str, str]] = (
        [("Across groups", note) for note in comparison.notes] if len(result.groups) > 1 else []
    )
    if study.has_highlights:
        found = labelled_highlights(result, study.findings.query("stands_out"))
        has_responses = study.has_responses and len(found) > 0
        yield "highlights", found if result.is_competitive else found.drop(columns="stands_out")
    if len(study.timeline):
        yield "timeline", result.quantity.label(study.timeline)
    if len(comparison.table):
        yield "across_groups", comparison.quantity.label(comparison.table)
    if study.patterns:
        yield "patterns", find_pattern_table(result, Asked())
    yield "results", study.results_with_highlights.drop(columns="set_index")
    if study.has_courses:
        courses = labelled_courses(result, find_courses(result, None))
        notes.append(("Courses", f"Their padj is the {courses.attrs['padj']}."))
        yield result.quantity.series.replace(" ", "_"), courses
    if any(part.of_arms is not None for part in result.parts):
        yield "arm_courses", labelled_courses(result, find_courses(result, None, by_arm=True), by_arm=True)
    yield "genes", find_changes_of_genes(result, study.patterns or [])
    if has_responses:
        try:
            responses = labelled_responses(result, study.responses)
        except ValueError as error:
            has_responses = False
            notes.append(("No responses", str(error)))
        else:
            yield "responses", responses
    if result.parts[0].checks is not None:
        yield "sample_checks", find_sample_checks(result)
    if "calibration" in result.tables:
        yield "calibration", result.tables["calibration"]
    about = [("Finding", sentence) for sentence in summarise(study)]
    about += [("Warning", message) for message in study.warnings["text"]]
    about += [*notes, ("Methods", study.methods(responses=has_responses))]
    if command := shell_command(study):
        about.append(("Command", command))
    yield "about", pd.DataFrame([*about, ("Call", python_call(study))], columns=["topic", "text"])
