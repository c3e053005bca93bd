"""`run`, `report` and `demo`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from anndata import AnnData

from .. import tl
from .._result.storage import add_tables, lines_table, warnings_table
from .._support.phrases import spell
from .._support.shell import command_line
from .._support.workbook import packing
from .._support.writing import staged, write_file
from ..report._highlights import N_DRAWN
from ..report._html import make_page
from ..report._spreadsheets import as_sheets
from ..report._study import Study, open_study
from ..report._summary import summarise, summarise_groups
from ..report._tables import collect_tables
from . import demo, inputs, study_file
from .flags import build_parser
from .inputs import Given
from .signals import stop_if_asked
from .spelling import in_flags
from .terminal import Terminal

_PAGE, _TABLES, _STUDY = "report.html", "results.xlsx", "study.h5ad"
_KEY = "tcgsaseq"


def run(given: Given, words: list[str], terminal: Terminal) -> None:
    """Analyse a study's files."""
    inputs.check_flags(given)
    with _output(given, (_PAGE, _TABLES, _STUDY), inputs.list_inputs(given)) as stage:
        findings = _analyse_and_write(given, words, stage, terminal)
    _print_findings(findings, given["out"], terminal)


def report_again(given: Given, _: list[str], terminal: Terminal) -> None:
    """Write the page and the tables of a stored analysis."""
    with _output(given, (_PAGE, _TABLES), [given["study"]]) as stage:
        adata = study_file.read_anndata(given["study"])
        with open_study(adata, given.get("key", _KEY)) as study:
            _refuse_another_run(given["out"] / _STUDY, adata)
            with _writing_reports(study, given, stage, terminal):
                findings = _findings_as_text(study)
    _print_findings(findings, given["out"], terminal)


def run_demo(given: Given, _: list[str], terminal: Terminal) -> None:
    """Write an example's files, and analyse them as `run` would."""
    folder = given["out"]
    with _output(given, (_PAGE, _TABLES, _STUDY, *demo.FILES), []) as stage:
        terminal.step("Fetching the example")
        example = demo.load()
        example.write(stage)
        title = given.get("title", example.title)
        words = ["tcgsaseq", *example.command(folder, title), "--overwrite"]
        of_run = vars(build_parser().parse_args(example.command(stage, title)))
        findings = _analyse_and_write(of_run | {"n_drawn": given.get("n_drawn", N_DRAWN)}, words, stage, terminal)
    terminal.result(f"{example.notice}\n")
    _print_findings(findings, folder, terminal)
    terminal.result(f"\nThis repeats it, and shows how to run your own files:\n{command_line(words)}")


COMMANDS = {"run": run, "report": report_again, "demo": run_demo}


@contextmanager
def _output(given: Given, names: Sequence[str], read: list[Path]) -> Iterator[Path]:
    """Yield the folder to write in. Inputs are never replaced, and results only if asked.

    That is checked before any work, and again at its end, since another run may have finished meanwhile.
    """

    def check() -> list[Path]:
        stop_if_asked()
        taken = [path for name in names if (path := given["out"] / name).exists()]
        for path in taken:
            if any(source.exists() and source.samefile(path) for source in read):
                raise FileExistsError(f"{str(path)!r} is an input of this run, and must stay. Choose another --out.")
        if taken and not given.get("overwrite"):
            raise FileExistsError(f"{str(taken[0])!r} exists. Add --overwrite to replace it, or choose another --out.")
        return []

    check()
    with staged(given["out"], check) as stage:
        yield stage


def _refuse_another_run(path: Path, adata: AnnData) -> None:
    """Raise if a report would come to lie beside the study of another run."""
    if (theirs := study_file.results_of_a_run(path, _KEY)) is not None:
        own = adata.uns.get(_KEY, {}).get("results", pd.DataFrame())
        if not theirs.select_dtypes("floating").equals(own.select_dtypes("floating")):
            raise FileExistsError(
                f"{str(path)!r} is of another run, and would pass for this one. Choose another --out."
            )


def _analyse_and_write(given: Given, words: list[str], stage: Path, terminal: Terminal) -> str:
    """Write the three files, and return the findings."""
    given = given | {"progress": terminal.shows_bar}
    terminal.step("Reading the files")
    (gene_sets, n_sets, source), adata = inputs.read_sets(given), inputs.read_study(given)
    terminal.step(f"Testing {n_sets:,} gene sets in {adata.n_obs:,} samples")
    tl.tcgsaseq(adata, gene_sets=gene_sets, **inputs.arguments_of_test(given, adata))
    if source:
        adata.uns[_KEY]["params"]["gene_sets_source"] = source
    if "n_runs" in given:
        terminal.step("Calibrating")
        tl.calibrate(adata, **inputs.options_of(tl.calibrate, given))
    # The report is to have the readers' warnings too, and all in the words of the command.
    warned = warnings_table(terminal.warnings.values(), in_flags)
    add_tables(adata, _KEY, warnings=warned, command=lines_table(words))
    with study_file.packing_study(adata) as h5ad, open_study(adata, _KEY) as study:
        with _writing_reports(study, given, stage, terminal):
            write_file(stage / _STUDY, h5ad())
        return _findings_as_text(study)


@contextmanager
def _writing_reports(study: Study, given: Given, stage: Path, terminal: Terminal) -> Iterator[None]:
    """Write the page and the workbook. The block runs while another process may still be busy with the workbook."""
    terminal.step("Writing the report")
    n_rows = len(study.result.results) + sum(part.genes["tested"].sum() for part in study.result.parts)
    with packing(as_sheets(collect_tables(study)), n_rows) as workbook:
        write_file(stage / _PAGE, make_page(study, given.get("title"), given.get("n_drawn", N_DRAWN)))
        yield
        write_file(stage / _TABLES, workbook())


def _print_findings(findings: str, folder: Path, terminal: Terminal) -> None:
    terminal.result(findings)
    terminal.step(f"Open {folder / _PAGE}")


def _findings_as_text(study: Study) -> str:
    table, sentences = study.findings.query("stands_out"), summarise(study, in_flags)
    if table.empty:
        return "\n".join(sentences)
    highlights = _as_text(study.quantity.label(table), is_competitive=study.result.is_competitive)
    paragraphs = [
        highlights,
        _timeline_as_text(study.quantity.label(study.timeline)),
        study.quantity.shown(),
        summarise_groups(study),
        sentences[-1],
    ]
    return "\n\n".join(filter(None, paragraphs))


def _timeline_as_text(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    table = table.filter(
        ["time", "gene_set", "group", "condition", "versus", "enrichment", "direction", "change", "leading_genes"]
    )
    table = table.assign(time=table["time"].map(spell), leading_genes=table["leading_genes"].str[:3].str.join(", "))
    return f"What leads at each time:\n{table.to_string(index=False, float_format='{:.2f}'.format, na_rep='-')}"


def _as_text(table: pd.DataFrame, *, is_competitive: bool) -> str:
    evidence = ["enrichment", "padj_competitive"] if is_competitive else ["padj"]
    described = ["condition", "versus", "direction", "peak_time", "peak_change", "leading_genes"]
    table = table.filter(["gene_set", "group", "contrast", *evidence, *described, "fitted"])
    if "leading_genes" in table:
        table["leading_genes"] = table["leading_genes"].str[:3].str.join(", ")
    times = {"peak_time": lambda time: time if isinstance(time, str) else f"{round(time, 2):g}"}
    numbers = dict.fromkeys(("enrichment", "peak_change"), "{:.2f}".format)
    return table.to_string(index=False, float_format="{:.2g}".format, formatters=times | numbers, na_rep="-")
