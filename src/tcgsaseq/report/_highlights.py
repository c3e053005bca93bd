"""The section of the highlights: an overview, and each one opened."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from .._result.between import Row
from .._result.courses import find_courses, quantity_of
from .._result.genes import corrected_genes
from .._result.members import read_genes
from .._result.part import PART_LABELS, Part
from .._result.peaks import gene_peaks
from .._result.quantity import BOTH_WAYS
from .._result.responses import start_at_first_samples
from .._result.result import Result
from .._stats.arrays import Array
from .._support.phrases import joined, spell
from ..pl._course import draw_time_course
from ..pl._heatmap import draw_heatmap
from ..pl._phases import draw_phases
from ..pl._subjects import draw_responses
from ..pl._trajectories import draw_trajectories
from ._blocks import Figure, Table, draw
from ._study import Study
from ._summary import deciding_p, spell_p

N_DRAWN = 5
"""By default later highlights have their tables alone. A highlight's figures take a third as long as the analysis."""
_MOST_GENES = 200
"""A rhythm's table has up to this many of the set's genes, since each has a phase of its own."""
_SORTED = "These same data chose which genes go which way, so some gap between them is expected."


@dataclass
class Highlight:
    """A row of the findings, with what it opens onto."""

    row: Row
    pvalue: str
    way: str
    peak: str
    sentence: str
    figures: list[Figure] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def open_highlights(study: Study, n_drawn: int) -> Iterator[Highlight]:
    """Yield each finding with its figures and tables."""
    # Single genes can share a symbol. The figures tell them apart, and a table by name would not.
    names = study.results.filter(["gene_set", *PART_LABELS])
    namesakes = set(names["gene_set"][names.duplicated()])
    courses = {False: find_courses(study.result, study.findings["gene_set"])} if study.has_courses else {}
    if any(part.of_arms is not None for part in study.result.parts):
        courses[True] = find_courses(study.result, study.findings["gene_set"], by_arm=True)
    kinds = study.findings.filter(PART_LABELS).columns
    also = f", or the best of each {joined(kinds[::-1])}" if len(kinds) else ""
    for row, is_drawn in zip(study.findings.to_dict("records"), _are_drawn(study.findings, n_drawn), strict=True):
        part = study.result.part_of(row)
        way = part.quantity.way(row) if pd.notna(row.get("direction")) else ""
        highlight = Highlight(
            row, spell_p(deciding_p(study, row)), way, part.quantity.peak(row), part.quantity.sentence(row)
        )
        if is_drawn:
            _add_figures(study, part, highlight)
        else:
            highlight.notes.append(
                f"Only the {n_drawn} best highlights are drawn{also}. The option “n drawn” gives more."
            )
        if row["gene_set"] not in namesakes and _has_course(part, row):
            tables = (_course_table(study, own, row, by_arm=by_arm) for by_arm, own in courses.items())
            highlight.tables += [table for table in tables if table.rows]
        if not study.result.record.gene_wise:
            highlight.tables.append(_genes_table(study, part, row["gene_set"]))
        yield highlight


def _are_drawn(findings: pd.DataFrame, n_drawn: int) -> Array:
    """Mark the findings that get figures. Groups and contrasts take turns, so that a strong one leaves room for the others."""
    labels = findings.filter(PART_LABELS).columns.tolist()
    turns = findings.groupby(labels, observed=True).cumcount() if labels else pd.Series(range(len(findings)))
    return ((turns == 0) | (turns.rank(method="first") <= n_drawn)).to_numpy()


def _has_course(part: Part, row: Row) -> bool:
    """Tell whether a set's mean says anything. In a rhythm it does not if the genes peak at different times."""
    return part.question.rhythm is None or part.record.gene_wise or pd.notna(row.get("peak_time"))


def _of_mixed(part: Part, row: Row) -> str:
    """Explain the broken lines of a mixed set, whose mean may well differ from 0."""
    if row.get("direction") != "mixed" or part.record.gene_wise:
        return ""
    reason = "Its genes go both ways, and the mean is only their balance."
    if row.get("mixed_reason") != BOTH_WAYS:
        reason = "Its genes are too noisy to say that they go one way, whatever their mean does."
    return f" {reason} Any broken lines or arrows show the two kinds apart. {_SORTED}"


def _add_figures(study: Study, part: Part, highlight: Highlight) -> None:
    row, of_group = highlight.row, study.result.narrowed(part.group)
    of_part, question = of_group.narrowed(contrast=part.contrast), part.question

    def add(result: Result, plot: Any, caption: str, **options: Any) -> None:
        try:
            highlight.figures.append(draw(result, plot, caption, row["gene_set"], **options))
        except ValueError as error:  # the expression is gone or has changed, or no subject has two visits
            if (note := f"The samples' own values cannot be drawn. {error}") not in highlight.notes:
                highlight.notes.append(note)

    if question.rhythm:
        add(
            of_group,
            draw_phases,
            "Each dot is a gene, at the time of its peak. The further out, the stronger its rhythm.",
        )
    if study.has_courses and _has_course(part, row):
        caption = f"{of_group.quantity.shown()} The intervals are 95%.{_of_mixed(part, row)}"
        add(of_group, draw_time_course, caption, as_lines=True)
    if part.of_arms is not None:
        add(of_group, draw_time_course, "Each arm's own course, with 95% intervals.", as_lines=True, by_arm=True)
    elif not study.has_courses or question.moderator.arm_keys or question.comparison.of_cells:
        caption = f"The course, with 95% intervals. Rising and falling genes may be drawn apart. {_SORTED}"
        add(
            of_part,
            draw_trajectories,
            "Each arm's own course, with 95% intervals." if question.moderator.arm_keys else caption,
        )
    if study.has_responses and not question.comparison.compares_levels:
        start = "first sample" if start_at_first_samples(part) else "sample at the reference time"
        add(of_part, draw_responses, f"Who responds: each dot is a subject's change from its own {start}.")
    elif not question.rhythm and not part.record.gene_wise:
        add(of_part, draw_heatmap, "The genes that count most. Red is up and blue is down.", n_genes=20)


def _course_table(study: Study, courses: pd.DataFrame, row: Row, *, by_arm: bool) -> Table:
    result = study.result.narrowed(row.get("group"))
    own, quantity = result.rows_of(courses[courses["gene_set"] == row["gene_set"]]), quantity_of(result, by_arm=by_arm)
    labels = {"condition": str(result.question.moderator.key), "time": ", ".join(result.question.time_keys)}
    labels = {column: title for column, title in (labels | {"contrast": "Contrast"}).items() if column in own}
    if "condition" in own:
        own = own.assign(condition=own["condition"].map(quantity.between.block))
    rows = []
    for point in own.dropna(subset="pval").to_dict("records"):
        change, interval = f"{point['change']:+z.2f}", f"{point['ci_low']:+z.2f} to {point['ci_high']:+z.2f}"
        rows.append([*(spell(point[column]) for column in labels), change, interval, spell_p(point["padj"])])
    header = [*labels.values(), quantity.axis(), "95% interval", "Adjusted p for this row alone"]
    return Table("Each arm's own course" if by_arm else quantity.series.capitalize(), header, rows, len(labels))


def _genes_table(study: Study, part: Part, gene_set: str) -> Table:
    """Return the table of a set's leading genes, and for a rhythm of its others too."""
    _, (members,) = read_genes([part], gene_set)
    n_leading, quantity = members.n_leading, part.quantity
    shown = gene_peaks(part).iloc[members.rows].assign(name=part.gene_names[members.rows])
    if part.question.rhythm:
        shown = pd.concat([shown[:n_leading], shown[n_leading:].sort_values("amplitude", ascending=False)])[
            :_MOST_GENES
        ]
        caption = f"{len(shown):,} of its {len(members.rows):,} genes, the {n_leading} leading ones first"
        columns = {
            quantity.of_rhythm(f"Peak ({quantity.phase_unit.strip('()')})"): shown["time"].map(spell),
            quantity.of_rhythm(f"Amplitude ({quantity.unit})"): shown["amplitude"].map("{:.2f}".format),
        }
    else:
        shown, caption = shown[:n_leading], f"Leading genes: {n_leading:,} of its {len(members.rows):,}"
        columns = {quantity.largest(): shown["log2_change"].map("{:+z.2f}".format)}
        columns["Standard error"] = shown["log2_change_se"].map("{:.2f}".format)
        if "time" in shown and shown["time"].notna().any():
            columns["At"] = shown["time"].map(quantity.time)
    if "condition" in shown:
        columns[str(part.question.moderator.key)] = shown["condition"].map(quantity.between.block)
    if "padj" in (genes := corrected_genes(study.result, part)) and genes["padj"].count():
        columns["The gene's adjusted p"] = genes["padj"][shown.index].map(spell_p)
    if members.signs.min() < 0:
        columns["Its sign in the set"] = pd.Series(members.signs, members.rows)[shown.index].map("{:+.0f}".format)
    return Table(caption, ["Gene", *columns], list(zip(shown["name"], *columns.values(), strict=True)))
