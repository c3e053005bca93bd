"""The section of the highlights: an overview, and each one opened."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from .. import get, pl
from .._result.genes import corrected_genes
from .._result.peaks import BOTH_WAYS, gene_peaks
from .._result.responses import start_at_first_samples
from .._result.result import PART_LABELS
from .._result.wording import Row, spell
from .._stats.arrays import Array
from .._support.phrases import joined
from ..pl._members import read_genes
from ._blocks import Figure, Table, draw
from ._overview import meaning
from ._study import Study
from ._summary import deciding_p, spell_p

N_DRAWN = 5
"""By default later highlights have their tables alone. A highlight's figures take a third as long as the analysis."""
_MOST_GENES = 200
"""A rhythm's table has up to this many of the set's genes, since each has a phase of its own."""
_SORTED = "These same data chose which genes rise and which fall, so some gap between them is expected."


@dataclass
class Highlight:
    """A row of the findings, with what it opens onto."""

    row: Row
    pvalue: str
    peak: str
    sentence: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def open_highlights(study: Study, n_drawn: int) -> Iterator[Highlight]:
    """Yield each finding with its figures and tables."""
    rows = study.findings.to_dict("records")
    courses = get.time_course(study.adata, study.findings["gene_set"], key=study.key) if study.has_courses else None
    # Single genes can share a symbol. The figures tell them apart, and a table by name would not.
    names = study.results.filter(["gene_set", *PART_LABELS])
    namesakes = set(names["gene_set"][names.duplicated()])
    of_sets = {} if courses is None else dict(list(courses.groupby("gene_set", sort=False)))
    kinds = study.findings.filter(PART_LABELS).columns
    also = f", or the best of each {joined(kinds[::-1])}" if len(kinds) else ""
    for row, is_drawn in zip(rows, _are_drawn(study.findings, n_drawn), strict=True):
        highlight = Highlight(row, spell_p(deciding_p(study, row)), study.words.peak(row), study.words.change(row))
        if is_drawn:
            _add_figures(study, highlight)
        else:
            highlight.notes.append(
                f"Only the {n_drawn} best highlights are drawn{also}. The option “n drawn” gives more."
            )
        if courses is not None and row["gene_set"] not in namesakes and _has_course(study, row):
            highlight.tables.append(_course_table(study, of_sets[row["gene_set"]], row))
        if not study.result.record.gene_wise:
            _add_genes(study, highlight)
        yield highlight


def _are_drawn(findings: pd.DataFrame, n_drawn: int) -> Array:
    """Mark the findings that get figures. Groups and contrasts take turns, so that a strong one leaves room for the others."""
    labels = findings.filter(PART_LABELS).columns.tolist()
    turns = findings.groupby(labels, observed=True).cumcount() if labels else pd.Series(range(len(findings)))
    return ((turns == 0) | (turns.rank(method="first") <= n_drawn)).to_numpy()


def _has_course(study: Study, row: Row) -> bool:
    """Tell whether a set's mean says anything. In a rhythm it does not if the genes peak at different times."""
    return study.words.rhythm is None or study.result.record.gene_wise or pd.notna(row.get("peak_time"))


def _of_mixed(row: Row) -> str:
    """Explain the broken lines of a mixed set, whose mean may well differ from 0."""
    if row.get("direction") != "mixed":
        return ""
    reason = "Some of its genes rise and others fall, and the mean is only their balance."
    if row.get("mixed_reason") != BOTH_WAYS:
        reason = "Its genes are too noisy to say that they go one way, whatever their mean does."
    return f" {reason} Any broken lines or arrows show the two kinds apart. {_SORTED}"


def _add_figures(study: Study, highlight: Highlight) -> None:
    name, group, part = highlight.row["gene_set"], highlight.row.get("group"), study.result.at(highlight.row)

    def add(plot: Any, caption: str, **options: Any) -> None:
        highlight.figures.append(draw(study, plot, caption, name, group=group, **options))

    if study.words.rhythm:
        add(pl.phases, "Each dot is a gene, at the time of its peak. The further out, the stronger its rhythm.")
    if study.has_courses and _has_course(study, highlight.row):
        add(
            pl.time_course,
            f"{'The set in each contrast' if part.contrast else 'The time course'}, with 95% intervals. {meaning(study)}"
            f"{_of_mixed(highlight.row)}",
            kind="lines",
        )
    of_expression = []
    if not study.has_courses or part.decisions.reference_arm or part.contrast:
        whose = "Each arm's own course" if study.result.decisions.reference_arm else "The course"
        caption = f"{whose}, with 95% intervals. Rising and falling genes may be drawn apart. {_SORTED}"
        of_expression.append(partial(add, pl.trajectories, caption, units="log2", contrast=part.contrast))
    if study.has_responses and not part.question.comparison.compares_levels:
        start = "first sample" if start_at_first_samples(part) else "sample at the reference time"
        caption = f"Who responds: each dot is a subject's change from its own {start}."
        of_expression.append(partial(add, pl.responses, caption, contrast=part.contrast))
    elif not study.words.rhythm and not study.result.record.gene_wise:
        caption = "The genes that count most. Red is up and blue is down."
        of_expression.append(partial(add, pl.heatmap, caption, n_genes=20, contrast=part.contrast))
    for add_figure in of_expression:
        try:
            add_figure()
        except ValueError as error:  # the expression is gone or has changed, or no subject has two visits
            highlight.notes.append(f"The samples' own values cannot be drawn. {error}")
    highlight.notes = list(dict.fromkeys(highlight.notes))


def _course_table(study: Study, courses: pd.DataFrame, row: Row) -> Table:
    own = courses[courses["group"] == row["group"]] if "group" in row else courses
    labels = {"condition": str(study.result.question.moderator.key), "time": ", ".join(study.result.question.time_keys)}
    labels = {column: title for column, title in (labels | {"contrast": "Contrast"}).items() if column in own}
    rows = []
    for point in own.dropna(subset="pval").to_dict("records"):
        change, interval = f"{point['change']:+z.2f}", f"{point['ci_low']:+z.2f} to {point['ci_high']:+z.2f}"
        rows.append([*(spell(point[column]) for column in labels), change, interval, spell_p(point["padj"])])
    return Table(
        "Contrasts" if "contrast" in own else "Time course",
        [
            *labels.values(),
            f"{study.words.log} change",
            "95% interval",
            "Adjusted p for the mean" + " then" * ("time" in own),
        ],
        rows,
        len(labels),
    )


def _add_genes(study: Study, highlight: Highlight) -> None:
    """Add the table of a set's leading genes, and for a rhythm of its others too."""
    row, words = highlight.row, study.words
    part = study.result.at(row)
    _, (members,) = read_genes([part], row["gene_set"])
    n_leading = members.n_leading
    shown = gene_peaks(part).iloc[members.rows].assign(name=part.gene_names.to_numpy()[members.rows])
    if words.rhythm:
        shown = pd.concat([shown[:n_leading], shown[n_leading:].sort_values("amplitude", ascending=False)])[
            :_MOST_GENES
        ]
        caption = f"{len(shown):,} of its {len(members.rows):,} genes, the {n_leading} leading ones first"
        columns = {
            f"Peak, {words.phase_unit.strip('()')}": shown["time"].map(spell),
            f"Amplitude, {words.scale}": shown["amplitude"].map("{:.2f}".format),
        }
    else:
        shown, caption = shown[:n_leading], f"Leading genes: {n_leading:,} of its {len(members.rows):,}"
        title = f"{words.log} difference" if part.contrast else f"Largest {words.log} change{words.on_fit}"
        columns = {title: shown["log2_change"].map("{:+z.2f}".format)}
        columns["Standard error"] = shown["log2_change_se"].map("{:.2f}".format)
        if shown["time"].notna().any() and not part.contrast:
            columns["At"] = shown["time"].map(words.time) + (", " + shown["condition"] if "condition" in shown else "")
    if "padj" in (genes := corrected_genes(part)) and genes["padj"].count():
        columns["The gene's adjusted p"] = genes["padj"][shown.index].map(spell_p)
    if members.signs.min() < 0:
        columns["Its sign in the set"] = pd.Series(members.signs, members.rows)[shown.index].map("{:+.0f}".format)
    highlight.tables.append(
        Table(caption, ["Gene", *columns], list(zip(shown["name"], *columns.values(), strict=True)))
    )
