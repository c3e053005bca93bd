"""The flags and the help. A flag that is not given is not passed on, so the defaults are the library's."""

import argparse
from functools import cache
from pathlib import Path
from typing import Any

from .._support.paths import as_path
from .._version import __version__

COLLECTIONS = ("hallmark", "btm", "pbt", "reactome", "go_bp", "go_mf", "go_cc", "wikipathways", "kegg_medicus")
"""The names in `datasets`, which the help must not wait to import."""
_SWITCH: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
_EXAMPLES = """examples:
  tcgsaseq demo
  tcgsaseq run counts.csv --samples samples.csv --time day --subject patient \\
      --gene-sets hallmark --out results
  tcgsaseq report results/study.h5ad --title "Our trial" --out for_mail

For a command's options: tcgsaseq run --help"""
_EXAMPLES_OF_RUN = """examples:
  Patients at several visits:
    tcgsaseq run counts.csv --samples samples.csv --time day --subject patient \\
        --covariates batch --gene-sets hallmark --out results
  Do two arms differ in their course?
    tcgsaseq run counts.csv --samples samples.csv --time day --subject patient \\
        --condition arm --reference arm=placebo --gene-sets hallmark --out results
  The arms at each visit:
    tcgsaseq run counts.csv --samples samples.csv --time day --subject patient \\
        --condition arm --contrasts arms --gene-sets hallmark --out results
  A daily rhythm in mice, from Ensembl ids:
    tcgsaseq run counts.csv --samples samples.csv --time zt --time-basis rhythm \\
        --species mouse --gene-sets hallmark --out results
  Single cells:
    tcgsaseq run cells.h5ad --pseudobulk sample --groupby cell_type --time day \\
        --subject donor --gene-sets hallmark --out results"""


def _word_or_none(text: str) -> str | None:
    return None if text.lower() == "none" else text


def _variance(text: str) -> float | str:
    try:
        return text if text == "estimate" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number or 'estimate', not {text!r}") from None


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number of at least 1, not {text!r}")
    return int(text)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. Each `dest` is the name of the library's argument, if there is one."""
    # Abbreviations would stop working as flags are added.
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    about = "Find the gene sets that stand out over time in RNA-seq, and write a report."
    parser = argparse.ArgumentParser("tcgsaseq", description=about, epilog=_EXAMPLES, **style)
    parser.add_argument("--version", action="version", version=f"tcgsaseq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")
    style["argument_default"] = argparse.SUPPRESS

    def add(name: str, summary: str, **more: Any) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, **style, **more)

    usage = "tcgsaseq run COUNTS... [--samples SHEET] --time COLUMN --gene-sets SETS --out FOLDER [options]"
    summary = "Analyse counts, and write report.html, results.xlsx and study.h5ad."
    run = add("run", summary, usage=usage, epilog=_EXAMPLES_OF_RUN)
    add_flags_of_run(run)
    example = "example:\n  tcgsaseq report results/study.h5ad --out for_mail"
    report = add("report", "Write report.html and results.xlsx of a stored analysis.", epilog=example)
    report.add_argument("study", type=as_path, metavar="STUDY.h5ad", help="an analysed AnnData, also as a .zarr")
    report.add_argument("--key", help="the analysis's name, if it is not tcgsaseq")
    _add_output(report)
    example = "example:\n  tcgsaseq demo --out demo"
    demo = add("demo", "Analyse a published study, from its files to a report.", epilog=example)
    _add_output(demo, Path("tcgsaseq_demo"))
    return parser


def add_flags_of_run(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the flags of `run`, and return them."""
    actions = []

    def add(*flags: str, **options: Any) -> None:
        actions.append(group.add_argument(*flags, **options))

    group = parser.add_argument_group("inputs")
    add("counts", nargs="+", type=as_path, metavar="COUNTS", help="a table, a file a sample, an .h5ad or a .zarr")
    add("--samples", dest="samples_path", type=as_path, metavar="SHEET", help="the sample sheet; an AnnData needs none")
    sets = f"a file, such as a GMT or a workbook, or one of: {', '.join(COLLECTIONS)}; again for more"
    add("--gene-sets", required=True, action="append", metavar="SETS", help=sets)
    add("--species", metavar="NAME", help="of the data, or auto: match ids, symbols and orthologs")

    group = parser.add_argument_group("the design")
    add("--time", dest="time_key", required=True, action="append", metavar="COLUMN", help="what is tested")
    add("--subject", dest="subject_key", metavar="COLUMN", help="who each sample is from, if any has several")
    add(
        "--cluster", dest="cluster_key", metavar="COLUMN", help="the cages, litters or sites whose subjects go together"
    )
    add("--within-subjects", **_SWITCH, help="judge changes within subjects only, or also between them")
    add("--pool-visits", **_SWITCH, help="judge changes by the scatter of all visits; the default for 2 to 4 subjects")
    add("--covariates", **_LIST, metavar="COLUMN", help="what to adjust for")
    arms = "test whether these arms differ in their course; twice for two factors"
    add("--condition", dest="condition_key", action="append", metavar="COLUMN", help=arms)
    add(
        "--contrasts",
        metavar="WHICH",
        help="times, steps, arms, or a file of weights: test these, not the whole course",
    )
    add("--outcome", dest="outcome_key", metavar="COLUMN", help="test whether the change follows this number")
    add("--groupby", metavar="COLUMN", help="analyse each level, such as a cell type, on its own")
    add("--reference", **_LIST, metavar="COLUMN=LEVEL", help="the time or arm that changes are measured from")
    add("--time-order", **_LIST, metavar="LABEL", help="all the visits' labels, first to last")
    add("--time-basis", metavar="SHAPE", help="auto, linear, factor, polynomial, spline or rhythm")
    add("--time-df", type=int, metavar="N", help="the columns of a polynomial or spline")
    add("--period", type=float, metavar="LENGTH", help="of a rhythm, in the unit of the times")
    add("--harmonics", type=int, metavar="N", help="of a rhythm")
    add("--formula", help="in place of --covariates, as in '~ C(batch)'; it is run as Python")

    _add_output(parser)

    group = parser.add_argument_group("reading and preparing")
    add("--sample-key", metavar="COLUMN", help="the sheet's column of sample ids")
    add("--count-column", metavar="NAME", help="the counts in each sample's file, or in a long table")
    add("--transcript-to-gene", metavar="FILE", help="sum transcripts to genes, by a file or a column")
    add("--decimal", metavar="MARK", help="a point or a comma, where a file could have either")
    add("--encoding", metavar="NAME", help="of files that are not Unicode, such as mac_roman; cp1252 by default")
    add("--sets-format", dest="format", metavar="FORMAT", help="gmt, gmx, grp, json, csv or tsv")
    add("--layer", metavar="NAME", help="where an .h5ad has its counts")
    add("--gene-symbols", metavar="COLUMN", help="the genes' column to match the sets against")
    where = "keep only these samples or cells; again for more levels, or for other columns that must match too"
    add("--where", action="append", metavar="COLUMN=LEVEL", help=where)
    add("--exclude", **_LIST, metavar="SAMPLE", help="leave these samples out")
    add("--sum-replicates", **_LIST, metavar="COLUMN", help="sum the lanes that agree in these columns")
    add("--pseudobulk", **_LIST, metavar="COLUMN", help="sum the cells that agree in these columns and --groupby")
    add("--min-cells", type=int, metavar="N", help="drop pseudobulks of fewer cells")

    group = parser.add_argument_group("the test, as in tcgsaseq.tl.tcgsaseq")
    add("--transform", type=_word_or_none, metavar="NAME", help="log_cpm, or none for data on a log scale")
    add("--library-size", metavar="NAME", help="tmm, total, or a column")
    add("--control-genes", **_LIST, metavar="GENE", help="take the library sizes from these spike-ins")
    add("--min-genes", type=int, metavar="N", help="skip smaller sets")
    add("--max-genes", type=int, metavar="N", help="skip larger sets")
    add("--trajectory", metavar="NAME", help="heterogeneous, homogeneous or both")
    add("--gene-correlation", **_SWITCH, help="allow for noise that a set's genes share")
    add("--test", metavar="NAME", help="finite_sample, asymptotic or permutation")
    add("--n-perms", type=int, metavar="N", help="the number of permutations")
    add("--adaptive", **_SWITCH, help="stop permuting sets that are clearly null")
    add("--weights", type=_word_or_none, metavar="NAME", help="loclin, loclin_obs, voom or none")
    add("--weights-layer", metavar="NAME", help="an .h5ad's own precision weights")
    add("--sigma-a", type=_variance, metavar="VARIANCE", help="of the subjects' intercepts, or estimate")
    add("--sigma-xi", type=_variance, metavar="VARIANCE", help="of the subjects' slopes, or estimate")
    add("--corr-method", metavar="NAME", help="for many tests: benjamini-hochberg, holm, ...")
    add("--filter-genes", **_SWITCH, help="leave out genes with few counts")
    add("--competitive", **_SWITCH, help="test whether sets stand out")
    compared = "what sets are compared with: all, gene_sets, a column of the genes, or a file that lists them"
    add("--background", metavar="GENES", help=compared)
    add("--recenter", **_SWITCH, help="take out the shift that TMM leaves")
    add("--sample-weights", **_SWITCH, help="let noisy samples count less")
    add("--check-samples", **_SWITCH, help="look for swapped and poor samples")
    add("--calibrate", dest="n_runs", type=int, metavar="RUNS", help="count false positives, as in 100 shuffles")
    add("--rng", type=int, metavar="SEED", help="for permutations and shuffles")
    add("--n-jobs", type=int, metavar="N", help="the number of threads")
    return actions


def _add_output(parser: argparse.ArgumentParser, default: Path | None = None) -> None:
    group = parser.add_argument_group("output")
    where = "where the files go" if default is None else f"where the files go; {default} by default"
    group.add_argument("--out", type=as_path, metavar="FOLDER", required=default is None, default=default, help=where)
    group.add_argument("--overwrite", action="store_true", help="replace earlier results there")
    group.add_argument("--title", help="the report's heading")
    group.add_argument(
        "--n-drawn", type=_count, metavar="N", help="print this many highlights with their figures; 5 by default"
    )
    for verbosity, meaning in (("quiet", "show no progress"), ("verbose", "also say how the inputs were read")):
        group.add_argument(f"--{verbosity}", dest="verbosity", action="store_const", const=verbosity, help=meaning)


@cache
def flags_by_argument() -> dict[str, argparse.Action]:
    """Return the flag of `run` for each of the library's arguments."""
    actions = {action.dest: action for action in add_flags_of_run(argparse.ArgumentParser()) if action.option_strings}
    return actions | {"by": actions["sum_replicates"], "key": argparse.Action(["--key"], "key")}
