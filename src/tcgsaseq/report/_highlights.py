"""The section of the highlights: an overview, and each one opened."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from .. import get, pl
from .._result.wording import Row, spell
from .._stats.arrays import Array
from ._blocks import Figure, Table, draw
from ._study import Study
from ._summary import deciding_p, spell_p

MOST_DRAWN = 30
"""Later highlights have their tables alone, which bounds the page's size and the wait."""
_MOST_GENES = 10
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
    more_genes: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def draw_overview(study: Study) -> list[Figure]:
    """Draw the best sets side by side."""
    figures = []
    if study.has_courses:
        caption = f"The best at a glance. {_meaning(study)}"
        figures.append(draw(study, pl.time_course, caption))
    if not study.has_courses or len(study.result.groups) > 1:
        caption = "The strongest evidence, by adjusted p-value. The colour is the typical size of a gene's change."
        figures.append(draw(study, pl.pvalues, caption, competitive=study.result.is_competitive))
    return figures


def open_highlights(study: Study) -> Iterator[Highlight]:
    """Yield each finding with its figures and tables."""
    rows = study.findings.to_dict("records")
    courses = get.time_course(study.adata, study.findings["gene_set"], key=study.key) if study.has_courses else None
    # Single genes can share a symbol. The figures tell them apart, and a table by name would not.
    names = study.results.filter(["gene_set", "group"])
    namesakes = set(names["gene_set"][names.duplicated()])
    of_sets = {} if courses is None else dict(list(courses.groupby("gene_set", sort=False)))
    for row, is_drawn in zip(rows, _are_drawn(study.findings), strict=True):
        highlight = Highlight(row, spell_p(deciding_p(study, row)), study.words.peak(row), study.words.change(row))
        if is_drawn:
            _add_figures(study, highlight)
        else:
            highlight.notes.append(
                f"Only the {MOST_DRAWN} best highlights are drawn{', or the best of each group' * bool(study.result.groups)}."
            )
        if courses is not None and row["gene_set"] not in namesakes:
            highlight.tables.append(_course_table(study, of_sets[row["gene_set"]], row))
        if not study.result.record.gene_wise:
            _add_genes(study, highlight)
        yield highlight


def _are_drawn(findings: pd.DataFrame) -> Array:
    """Mark the findings that get figures. Groups take turns, so that a strong one leaves room for the best of each other."""
    turns = (
        findings.groupby("group", observed=True).cumcount() if "group" in findings else pd.Series(range(len(findings)))
    )
    return ((turns == 0) | (turns.rank(method="first") <= MOST_DRAWN)).to_numpy()


def _meaning(study: Study) -> str:
    """Say what a change is in this design."""
    return study.words.shown("log2 change" if study.result.record.gene_wise else "mean log2 change of a set's genes")


def _add_figures(study: Study, highlight: Highlight) -> None:
    name, group = highlight.row["gene_set"], highlight.row.get("group")

    def add(plot: Any, caption: str, **options: Any) -> None:
        highlight.figures.append(draw(study, plot, caption, name, group=group, **options))

    if study.words.rhythm:
        add(pl.phases, "Each dot is a gene, at the time of its peak. The further out, the stronger its rhythm.")
    if study.has_courses:
        caption = f"The time course, with 95% intervals. {_meaning(study)}"
        if highlight.row.get("direction") == "mixed" or (study.words.rhythm and not highlight.peak):
            caption += f" Rises and falls cancel in the mean, so any broken lines show them apart. {_SORTED}"
        add(pl.time_course, caption, kind="lines")
    of_expression = []
    if not study.has_courses or study.result.decisions.reference_arm:
        caption = f"The rising and the falling genes, with 95% intervals. {_SORTED}"
        of_expression.append(partial(add, pl.trajectories, caption, units="log2"))
    if study.has_responses:
        caption = "Who responds: each dot is a subject's change from its own start."
        of_expression.append(partial(add, pl.responses, caption))
    elif not study.words.rhythm and not study.result.record.gene_wise:
        caption = "The genes that count most. Red is up and blue is down."
        of_expression.append(partial(add, pl.heatmap, caption, n_genes=20))
    for add_figure in of_expression:
        try:
            add_figure()
        except ValueError as error:  # the expression is gone or has changed, or no subject has two visits
            highlight.notes.append(f"The samples' own values cannot be drawn. {error}")
    highlight.notes = list(dict.fromkeys(highlight.notes))


def _course_table(study: Study, courses: pd.DataFrame, row: Row) -> Table:
    own = courses[courses["group"] == row["group"]] if "group" in row else courses
    labels = {"condition": str(study.result.question.moderator.key), "time": ", ".join(study.result.question.time_keys)}
    labels = {column: title for column, title in labels.items() if column in own}
    rows = []
    for point in own.dropna(subset="pval").to_dict("records"):
        change, interval = f"{point['change']:+z.2f}", f"{point['ci_low']:+z.2f} to {point['ci_high']:+z.2f}"
        rows.append([*(spell(point[column]) for column in labels), change, interval, spell_p(point["padj"])])
    return Table("Time course", [*labels.values(), "log2 change", "95% interval", "Adjusted p"], rows, len(labels))


def _add_genes(study: Study, highlight: Highlight) -> None:
    row = highlight.row
    genes = get.genes(study.adata, row["gene_set"], key=study.key, group=row.get("group"))
    genes = genes.assign(name=genes["symbol" if "symbol" in genes else "gene"].astype(object))
    names = row["leading_genes"] if "leading_genes" in row else genes["name"][genes["leading"]].tolist()
    shown = pd.DataFrame({"name": names[:_MOST_GENES]}, dtype=object).merge(genes.drop_duplicates("name"))
    if rhythm := study.words.rhythm:
        header = ["Amplitude (log2)", "Peak"]
        cells = [shown["amplitude"].map("{:.2f}".format), (shown["phase"].round(1) % rhythm.period).map(spell)]
    else:
        header = ["Largest log2 change", "Standard error"]
        cells = [shown["log2_change"].map("{:+z.2f}".format), shown["log2_change_se"].map("{:.2f}".format)]
    caption = f"Leading genes: {len(names):,} of its {len(genes):,}"
    highlight.tables.append(Table(caption, ["Gene", *header], list(zip(shown["name"], *cells, strict=True))))
    highlight.more_genes = names[_MOST_GENES:]
