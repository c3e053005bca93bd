"""The section of the patterns that genes follow."""

from dataclasses import dataclass

from .._result.part import Part
from .._result.patterns import Asked, Pattern, best_sets, why_none
from ..pl._course_lines import place_times
from ..pl._style import BLUE, ORANGE
from ._blocks import Figure, Panel, Table, axis, band, colours_of, line
from ._study import Study

_MOST_GROUPS, _N_GENES = 8, 5
"""Later groups have their rows in the table alone."""


@dataclass(frozen=True)
class Patterns:
    """What the section holds."""

    figures: list[Figure]
    table: Table | None
    note: str


def show_patterns(study: Study) -> Patterns | None:
    """Return the section; None if the analysis cannot have patterns."""
    if (found := study.patterns) is None:
        return None
    if not found:
        return Patterns([], None, why_none(study.result, Asked()))
    parts = list(dict.fromkeys(pattern.part for pattern in found))
    figures = [_draw(study, part, [own for own in found if own.part is part]) for part in parts[:_MOST_GROUPS]]
    header = [str(study.result.samples.groupby)] * bool(study.result.groups) + [
        "Pattern",
        "Shape",
        "Genes",
        "Leading genes",
    ]
    rows = [
        [
            *filter(None, [pattern.part.group]),
            str(pattern.number),
            pattern.described["shape"],
            f"{len(pattern.genes):,}",
            ", ".join(pattern.part.gene_names[pattern.leading[:_N_GENES]]),
            *["; ".join(best_sets(study.result, pattern, Asked())) or "–"] * study.quantity.of_sets,
        ]
        for pattern in found
    ]
    header += ["Sets that it is rich in"] * study.quantity.of_sets
    note = f"The first {_MOST_GROUPS} groups with patterns are drawn. " * (len(parts) > _MOST_GROUPS)
    note += "The workbook has each pattern's genes."
    return Patterns(figures, Table("The patterns", header, rows, len(header), is_wordy=True), note)


def _draw(study: Study, part: Part, patterns: list[Pattern]) -> Figure:
    courses, panels = [pattern.courses() for pattern in patterns], []
    low = min(0, *(table["low"].min() for table, _ in courses))
    high = max(0, *(table["high"].max() for table, _ in courses))
    for pattern, (table, quantity) in zip(patterns, courses, strict=True):
        places, ticks = place_times(table["time"])
        palette, traces = {"": {"up": ORANGE, "down": BLUE}.get(pattern.described["direction"], "#262626")}, []
        if "condition" in table:
            palette = colours_of(part, part.question.moderator.key, part.samples.table["condition"].cat.categories)
        for arm, own in table.assign(x=places, arm=table.get("condition", "")).groupby(
            "arm", observed=True, sort=False
        ):
            colour, name = palette[str(arm)], quantity.between.block(str(arm)) if arm else ""
            traces.append(band(own["x"].to_numpy(), own["low"].to_numpy(), own["high"].to_numpy(), colour))
            traces.append(line(own["x"], own["median"], colour, name=name, mode="lines+markers", marker={"size": 4}))
        beside = axis(zeroline=True, range=[low - 0.07 * (high - low), high + 0.07 * (high - low)])
        below = axis(", ".join(part.question.time_keys), ticks or None)
        best = best_sets(study.result, pattern, Asked())[:1] if study.quantity.of_sets else []
        title = "\n".join([f"Pattern {pattern.number}: {len(pattern.genes):,} genes", *map(study.readable, best)])
        panels.append(Panel(traces, below, beside, title))
    header = quantity.header()
    title = "\n".join(filter(None, [part.group, panels[0].title * (len(panels) == 1), f"Median {header}"]))
    caption = f"Each line is a pattern's median {header}, and its band holds the middle half of the genes."
    return Figure(
        f"patterns {part.group or ''}".strip(), caption, panels, title, min(max(260 * len(panels), 380), 1040), 230
    )
