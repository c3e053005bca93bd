"""The findings at a glance: as figures, and for a narrow screen as tables of coloured cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._result.courses import find_courses
from .._result.peaks import phase_shares
from .._support.phrases import spell
from ..pl._course import draw_time_course
from ..pl._phases import draw_phases
from ..pl._pvalues import draw_pvalues
from ..pl._timeline import draw_timeline
from ._blocks import Figure, Table, draw
from ._study import Study

_MOST_SHOWN = 15
_MOST_NUMBERS = 7
"""More cells than this in a row have no room for their numbers on a phone."""


@dataclass(frozen=True)
class Strip:
    """One set over time: a name above a row of cells, each with its time, its text and its colour."""

    name: str
    cells: list[tuple[str, str, str]]


@dataclass(frozen=True)
class Overview:
    """What stands above the highlights."""

    figures: list[Figure]
    strips: list[Strip]
    """The first figure again, for a phone; empty if that has no such form."""
    above_cells: str
    """What the strips' headers are."""


def draw_overview(study: Study) -> Overview:
    """Draw the best findings side by side."""
    figures, findings, strips = [], study.findings, []
    is_by_phase = study.result.question.rhythm is not None and study.has_courses
    names = findings["gene_set"] if is_by_phase else findings["gene_set"].drop_duplicates()
    caption = "The best at a glance."
    if len(names) > _MOST_SHOWN:
        caption = f"The best {_MOST_SHOWN} of the {len(names):,} at a glance; the list below has all."
    if is_by_phase:
        caption += " The darker a cell, the more of a row's rhythm comes from genes that peak then."
        figures, strips = (
            [draw(study.result, draw_phases, caption, n_sets=_MOST_SHOWN)],
            _by_phase(study, findings[:_MOST_SHOWN]),
        )
    elif study.has_courses:
        figures = [draw(study.result, draw_time_course, f"{caption} {study.quantity.shown()}", n_sets=_MOST_SHOWN)]
        strips = _by_time(study, findings[findings["gene_set"].isin(names[:_MOST_SHOWN])])
    if not study.has_courses or len(study.result.parts) > 1:
        question = "standing out" if study.result.is_competitive else "change"
        caption = f"The strongest evidence, by the adjusted p-value for {question}. The colour is the typical size of a change."
        figures.append(draw(study.result, draw_pvalues, caption, competitive=study.result.is_competitive))
    above = f"the values of {', '.join(study.result.question.time_keys)}"
    if contrasts := study.result.contrasts:
        above = "the contrasts: " + "; ".join(f"{k + 1} is {name}" for k, name in enumerate(contrasts))
    return Overview(figures, strips, f"Above the cells are {above}.")


def show_timeline(study: Study) -> tuple[Figure, Table] | None:
    """Return the timeline's figure and its table; None if there is no order to show."""
    if (table := study.timeline).empty or study.is_line:
        return None
    caption = f"The sets that lead, in the order in which they set in. A larger dot is more enriched. {study.quantity.shown()}"
    keys = {"group": study.result.samples.groupby, "condition": study.result.question.moderator.key}
    keys = {name: key for name, key in keys.items() if name in table}
    header = [", ".join(study.result.question.time_keys), *map(str, keys.values()), "Gene set", "Direction"]
    header += [study.quantity.axis(), "Its peak", "Leading genes"]
    rows = []
    for row in table.to_dict("records"):
        what = [spell(row["time"]), *(row[name] for name in keys), row["gene_set"], study.quantity.way(row)]
        rows.append([*what, f"{row['change']:+z.2f}", spell(row["peak_time"]), ", ".join(row["leading_genes"][:3])])
    return draw(study.result, draw_timeline, caption), Table("What leads at each time", header, rows, len(header))


def _name(study: Study, row: pd.Series) -> str:
    arms = [study.quantity.between.block(row["condition"])] if "condition" in row else []
    return ", ".join([*map(str, row.filter(["gene_set", "group"])), *arms])


def _shade(value: float, limit: float) -> str:
    """Return a colour that is light enough for dark text: red above 0, and blue below."""
    strength = 0 if np.isnan(value) else 0.7 * abs(value) / max(limit, 1e-3)
    return f"rgba({'214, 96, 77' if value > 0 else '67, 147, 195'}, {strength:.2f})"


def _by_time(study: Study, findings: pd.DataFrame) -> list[Strip]:
    courses = find_courses(study.result, findings["gene_set"]).query("not is_reference")
    courses = findings.filter(["gene_set", "group"]).drop_duplicates().merge(courses)
    limit, strips = courses["change"].abs().max(), []
    for _, own in courses.groupby(
        courses.filter(["set_index", "group", "condition"]).columns.tolist(), observed=True, sort=False
    ):
        texts = [
            f"{change:+z.2f}" if len(own) <= _MOST_NUMBERS and pd.notna(change) else "" for change in own["change"]
        ]
        step = -(-len(own) // _MOST_NUMBERS)
        if "time" in own:
            times = ["" if k % step else spell(time) for k, time in enumerate(own["time"])]
        else:  # the names of contrasts are too long to stand above a phone's cells
            times = [str(study.result.contrasts.index(name) + 1) for name in own["contrast"]]
        strips.append(
            Strip(
                _name(study, own.iloc[0]),
                list(zip(times, texts, (_shade(change, limit) for change in own["change"]), strict=True)),
            )
        )
    return strips


def _by_phase(study: Study, findings: pd.DataFrame) -> list[Strip]:
    keys = findings.filter(["gene_set", "group"]).drop_duplicates()
    table = keys.merge(study.result.results.dropna(subset="pval")[[*keys.columns, "set_index"]])
    shares = phase_shares(study.result, table)
    return [
        Strip(
            _name(study, table.loc[k]),
            [(f"{start:.3g}", "", _shade(-share, shares.max(axis=None))) for start, share in own.items()],
        )
        for k, own in shares.iterrows()
    ]
