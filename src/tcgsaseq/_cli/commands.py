"""`run`, `report` and `demo`."""

import shlex
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import pandas as pd
from anndata import AnnData

from .. import report, tl
from .._result.storage import add_tables, lines_table, warnings_table
from .._result.wording import spell
from .._support.writing import staged
from ..report._study import open_study
from ..report._summary import summarise, summarise_groups
from . import demo, inputs
from .flags import build_parser
from .inputs import Given
from .terminal import Terminal

_PAGE, _TABLES, _STUDY = "report.html", "results.xlsx", "study.h5ad"
_KEY = "tcgsaseq"


def run(given: Given, words: list[str], terminal: Terminal) -> None:
    """Analyse a study's files."""
    inputs.check_flags(given)
    _check_folder(given, (_PAGE, _TABLES, _STUDY), inputs.list_inputs(given))
    with staged(given["out"]) as stage:
        adata = _analyse_and_write(given, words, stage, terminal)
    _print_findings(adata, _KEY, given["out"], terminal)


def report_again(given: Given, _: list[str], terminal: Terminal) -> None:
    """Write the page and the tables of a stored analysis."""
    _check_folder(given, (_PAGE, _TABLES), [given["study"]])
    adata, key = inputs.read_h5ad(given["study"]), given.get("key", _KEY)
    with staged(given["out"]) as stage:
        _write_reports(adata, key, given, stage, terminal)
    _print_findings(adata, key, given["out"], terminal)


def run_demo(given: Given, _: list[str], terminal: Terminal) -> None:
    """Write an example's files, and analyse them as `run` would."""
    folder = given["out"]
    _check_folder(given, (_PAGE, _TABLES, _STUDY, *demo.FILES), [])
    with staged(folder) as stage:
        terminal.step("Fetching the example")
        example = demo.load()
        example.write(stage)
        title = given.get("title", example.title)
        words = ["tcgsaseq", *example.command(folder, title), "--overwrite"]
        of_run = vars(build_parser().parse_args(example.command(stage, title)))
        adata = _analyse_and_write(of_run, words, stage, terminal)
    terminal.result(f"{example.notice}\n")
    _print_findings(adata, _KEY, folder, terminal)
    terminal.result(f"\nThis repeats it, and shows how to run your own files:\n{shlex.join(words)}")


COMMANDS = {"run": run, "report": report_again, "demo": run_demo}


def _check_folder(given: Given, names: Iterable[str], read: list[Path]) -> None:
    """Refuse, before any work, to replace an input, or earlier results unasked."""
    taken = [path for name in names if (path := given["out"] / name).exists()]
    for path in taken:
        if any(source.exists() and source.samefile(path) for source in read):
            raise FileExistsError(f"{str(path)!r} is an input of this run, and must stay. Choose another --out.")
    if taken and not given.get("overwrite"):
        raise FileExistsError(f"{str(taken[0])!r} exists. Add --overwrite to replace it, or choose another --out.")


def _analyse_and_write(given: Given, words: list[str], stage: Path, terminal: Terminal) -> AnnData:
    given = given | {"progress": terminal.shows_bar}
    terminal.step("Reading the files")
    gene_sets, adata = inputs.read_sets(given), inputs.read_study(given)
    terminal.step(f"Testing {len(gene_sets):,} gene sets in {adata.n_obs:,} samples")
    tl.tcgsaseq(adata, gene_sets=gene_sets, **inputs.arguments_of_test(given, adata))
    if "n_runs" in given:
        terminal.step("Calibrating")
        tl.calibrate(adata, **inputs.options_of(tl.calibrate, given))
    # The report is to have the readers' warnings too, and all in the words of the command.
    warned = warnings_table(list(terminal.warnings.values())).assign(text=lines_table(terminal.warnings)["text"])
    add_tables(adata, _KEY, warnings=warned, command=lines_table(words))
    _write_reports(adata, _KEY, given, stage, terminal)
    inputs.rename_unsavable_columns(adata)
    adata.write_h5ad(stage / _STUDY, compression="gzip", compression_opts=1)
    return adata


def _write_reports(adata: AnnData, key: str, given: Given, stage: Path, terminal: Terminal) -> None:
    matplotlib.use("agg")
    terminal.step("Writing the report")
    report.write_html(adata, stage / _PAGE, key=key, title=given.get("title"))
    report.write_tables(adata, stage / _TABLES, key=key)


def _print_findings(adata: AnnData, key: str, folder: Path, terminal: Terminal) -> None:
    with open_study(adata, key) as study:
        table, sentences, of_groups = study.findings.query("stands_out"), summarise(study), summarise_groups(study)
        timeline = study.timeline
    if len(table):
        highlights = _as_text(table, is_competitive=study.result.is_competitive)
        paragraphs = [highlights, _timeline_as_text(timeline), of_groups, sentences[-1]]
        terminal.result("\n\n".join(filter(None, paragraphs)))
    else:
        terminal.result("\n".join(sentences))
    terminal.step(f"Open {folder / _PAGE}")


def _timeline_as_text(table: pd.DataFrame) -> str:
    if table.empty:
        return ""
    table = table.filter(
        ["time", "gene_set", "group", "condition", "enrichment", "direction", "change", "leading_genes"]
    )
    table = table.assign(time=table["time"].map(spell), leading_genes=table["leading_genes"].str[:3].str.join(", "))
    return f"What leads at each time:\n{table.to_string(index=False, float_format='{:.2f}'.format, na_rep='-')}"


def _as_text(table: pd.DataFrame, *, is_competitive: bool) -> str:
    evidence = ["enrichment", "padj_competitive"] if is_competitive else ["padj"]
    described = ["condition", "direction", "peak_time", "peak_change", "leading_genes"]
    table = table.filter(["gene_set", "group", "contrast", *evidence, *described])
    if "leading_genes" in table:
        table["leading_genes"] = table["leading_genes"].str[:3].str.join(", ")
    times = {"peak_time": lambda time: time if isinstance(time, str) else f"{round(time, 2):g}"}
    numbers = dict.fromkeys(("enrichment", "peak_change"), "{:.2f}".format)
    return table.to_string(index=False, float_format="{:.2g}".format, formatters=times | numbers, na_rep="-")
