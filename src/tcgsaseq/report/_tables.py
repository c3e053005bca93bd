"""The tables of an analysis, for a spreadsheet or another program."""

import os
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .. import get
from .._support.writing import staged
from ._call import python_call, shell_command
from ._spreadsheets import write_csv, write_workbook
from ._study import Study, open_study
from ._summary import summarise

_NAMES: tuple[str, ...] = ("highlights", "timeline", "across_groups", "results", "time_courses", "contrasts", "genes")
_NAMES += ("responses", "sample_checks", "calibration", "about")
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
        A file that ends in `.xlsx`, or else a folder. Earlier tables there are replaced, once all are written.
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
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sorted(file.stem for file in tg.report.write_tables(adata, folder).iterdir())
    ['about', 'genes', 'highlights', 'responses', 'results', 'sample_checks', 'time_courses', 'timeline']
    """
    path = Path(path).expanduser()
    if path.suffix.lower() in _OTHER_FORMATS and not path.is_dir():
        raise ValueError(
            f"There are several tables, so they cannot go in {path.name}. Name a workbook, {path.stem}.xlsx, or a folder "
            "for CSV files."
        )
    with open_study(adata, key) as study:
        tables = _collect(study)
    if path.suffix.lower() == ".xlsx":
        sheets = {name.replace("_", " ").capitalize(): table for name, table in tables.items()}
        with staged(path.parent) as stage:
            write_workbook(sheets, stage / path.name)
        return path
    with staged(path) as stage:
        for name, table in tables.items():
            write_csv(table, stage / f"{name}.csv")
    for name in set(_NAMES) - set(tables):  # an earlier analysis's table would pass for this one's
        (path / f"{name}.csv").unlink(missing_ok=True)
    return path


def _collect(study: Study) -> dict[str, pd.DataFrame]:
    """Return the tables that this analysis has, in the order of `_NAMES`."""
    adata, key, result = study.adata, study.key, study.result
    tables = {"results": study.results_with_highlights}
    tables["genes"] = get.genes(adata, key=key).query("tested").drop(columns="tested")
    about = [("Finding", sentence) for sentence in summarise(study)]
    about += [("Warning", message) for message in study.warnings["text"]]
    if study.has_highlights:
        found = study.findings.query("stands_out")
        tables["highlights"] = found if result.is_competitive else found.drop(columns="stands_out")
    if len(study.timeline):
        tables["timeline"] = study.timeline.drop(columns="set_index")
    if len(result.groups) > 1:
        about += [("Across groups", note) for note in study.comparison.notes]
    if len(study.comparison.table):
        tables["across_groups"] = study.comparison.table.drop(columns="set_index")
    if study.has_courses:
        tables["contrasts" if result.contrasts else "time_courses"] = get.time_course(adata, key=key)
    if study.has_responses and len(tables.get("highlights", ())):
        try:
            tables["responses"] = get.responses(adata, key=key)
        except ValueError as error:
            about.append(("No responses", str(error)))
    if "sample_checks" in result.tables:
        tables["sample_checks"] = get.sample_checks(adata, key=key)
    if "calibration" in result.tables:
        tables["calibration"] = result.table("calibration")
    about.append(("Methods", get.methods(adata, key=key, also=study.also_described(responses="responses" in tables))))
    if command := shell_command(study):
        about.append(("Command", command))
    tables["about"] = pd.DataFrame([*about, ("Call", python_call(study))], columns=["topic", "text"])
    return {name: tables[name] for name in _NAMES if name in tables}
