"""Figures of a finding in the samples' own values, which take the expression."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._result.between import Row
from .._result.members import read_genes, take_turns
from .._result.part import Part
from .._result.profiles import read_means, read_profiles
from .._result.responses import choose_responses, start_at_first_samples
from .._result.shown import WAYS
from .._result.trajectories import find_trajectory, is_fitted_to_irregular_times
from .._support.phrases import spell
from ..pl._style import BLUE, ORANGE, jitter
from ._blocks import Figure, Options, Panel, axis, band, colours_of, dots, line
from ._grids import Grid, as_heat_map
from ._study import Study
from ._summary import SORTED_BY_DATA

_MOST_SUBJECTS, _MOST_GENES = 200, 20
"""A cohort's dots would hide each other, and take a megabyte."""


def draw_own_values(study: Study, row: Row) -> tuple[list[Figure], list[str]]:
    """Return the figures that a finding has beyond those of every set, and why any cannot be drawn."""
    part = study.result.part_of(row)
    question, plots = part.question, []
    lacks_courses = not study.has_courses or question.moderator.arm_keys or question.comparison.of_cells
    if (part.of_arms is None and lacks_courses) or (is_fitted_to_irregular_times(part) and not question.rhythm):
        plots.append(_trajectories)
    if study.has_responses and not question.comparison.compares_levels:
        plots.append(_responses)
    elif not question.rhythm and not part.record.gene_wise:
        plots.append(_genes)
    figures, notes = [], []
    for plot in plots:
        try:
            figures.append(replace(plot(study, part, row), title=study.readable(row["gene_set"])))
        except ValueError as error:  # the expression is gone or has changed, or no subject has two visits
            notes.append(f"The samples' own values cannot be drawn. {error}")
    return figures, list(dict.fromkeys(notes))


def _responses(study: Study, part: Part, row: Row) -> Figure:
    own, by = (
        part.rows_of(study.responses[study.responses["set_index"] == row["set_index"]]),
        part.question.moderator.key,
    )
    of_part = study.result.narrowed(contrast=part.contrast)
    table, quantity, is_regular = choose_responses(of_part, part, own, row["gene_set"], by)
    subjects = table["subject"].unique()
    table = table.assign(is_drawn=table["subject"].isin(subjects[:: -(-len(subjects) // _MOST_SUBJECTS)]))
    start = "first sample" if start_at_first_samples(part) else "sample at the reference time"
    caption = f"Who responds: each dot is a subject's change from its own {start}."
    if pd.api.types.is_float_dtype(table["by"]):
        end = quantity.time(table["time"].iloc[0]) if table["time"].nunique() == 1 else "its last"
        panel = Panel(_against_number(table), axis(str(by)), axis(quantity.axis(end=end), zeroline=True))
    else:
        is_placed = is_regular or not pd.api.types.is_numeric_dtype(table["time"])
        traces, ticks = _over_time(table, colours_of(part, by, table["by"].cat.categories), is_placed=is_placed)
        panel = Panel(traces, axis(part.question.time_keys[0], ticks), axis(quantity.axis(), zeroline=True))
        caption += " A bar is their mean." * is_placed
    if not table["is_drawn"].all():
        n_drawn = table["subject"][table["is_drawn"]].nunique()
        caption += f" Of the {len(subjects):,} subjects, {n_drawn} have dots. Any mean or fitted line is of all."
    return Figure("responses", caption, [panel])


def _against_number(table: pd.DataFrame) -> list[Options]:
    drawn = table[table["is_drawn"]]
    traces = [dots(drawn["by"], drawn["change"].round(3), BLUE, hovertext=drawn["subject"].astype(str))]
    if table["by"].nunique() > 1:
        ends = np.array([table["by"].min(), table["by"].max()])
        traces.append(line(ends, np.polynomial.Polynomial.fit(table["by"], table["change"], 1)(ends), ORANGE))
    return traces


def _over_time(
    table: pd.DataFrame, palette: dict[str, str], *, is_placed: bool
) -> tuple[list[Options], dict[int, str] | None]:
    """Return dots beside each other at each visit, with its tick; or, unless `is_placed`, each subject's line in time."""
    places, times = pd.factorize(table["time"], sort=True)
    levels = table["by"].cat.remove_unused_categories().cat.categories
    traces, bars = [], []
    width = 0.8 / len(levels)
    for k, level in enumerate(levels):
        is_own = (table["by"] == level).to_numpy()
        own, centres = table[is_own], places[is_own] + (k + 0.5) * width - 0.4
        x = centres + 0.6 * width * jitter(own["subject"].cat.codes.to_numpy()) if is_placed else own["time"]
        drawn = own.assign(x=np.round(x, 3), y=own["change"].round(3))[own["is_drawn"]]
        if is_placed:
            means = own["change"].groupby(centres).mean()
            ends = np.add.outer(means.index.to_numpy(), [-0.45 * width, 0.45 * width, np.nan])
            bars.append(line(ends.ravel(), np.repeat(means.to_numpy(), 3), "#1a1a1a"))
        else:
            breaks = np.flatnonzero(np.diff(drawn["subject"].cat.codes)) + 1
            across, up = (np.insert(drawn[name].to_numpy(dtype=float), breaks, np.nan) for name in "xy")
            traces.append(line(across, up, palette[level], 1, opacity=0.5))
        hints = drawn["subject"].astype(str)
        traces.append(dots(drawn["x"], drawn["y"], palette[level], 6, name=level, opacity=0.75, hovertext=hints))
    return traces + bars, dict(enumerate(map(spell, times))) if is_placed else None


def _genes(study: Study, part: Part, row: Row) -> Figure:
    rows = take_turns(read_genes([part], row["gene_set"])[1], _MOST_GENES)
    found = read_means(part, rows, np.ones(len(rows), dtype=bool), None)
    assert found is not None
    profiles, means = found
    cells = means.set_axis(study.gene_labels[study.gene_places[rows]], axis=1).melt(var_name="set", ignore_index=False)
    cells = cells.reset_index().assign(genes="", marked=False, address="")
    cells["point"] = pd.Categorical(cells["point"].map(profiles.ticks), list(dict.fromkeys(profiles.ticks.values())))
    cells = cells.assign(block=cells["condition"] if profiles.condition_key else pd.Categorical([""] * len(cells)))
    cells["text"] = cells["value"].map("{:+z.1f}".format)
    scale = part.quantity.of_samples.header(start=profiles.start, scale="Standardised")
    caption = "The genes that count most. Red is up and blue is down."
    return as_heat_map(Grid("heatmap", caption, cells, scale, part.question.time_keys[0]))


def _trajectories(study: Study, part: Part, row: Row) -> Figure:
    _, (members,) = read_genes([part], row["gene_set"])
    profiles, quantity = read_profiles(part, members.rows, None, in_log2=True), part.quantity.of_samples
    palette = colours_of(part, profiles.condition_key, profiles.samples["condition"].cat.categories)
    # A gene that rises in a tested difference need not rise in any arm.
    if part.question.moderator.key is not None or members.is_one_way:
        halves = {"": (np.ones(len(members.rows), dtype=bool), BLUE)}
    else:
        halves = {way: (members.ways == sign, ORANGE if sign > 0 else BLUE) for way, sign in WAYS.items()}
    traces, start = [], profiles.start
    for way, (chosen, own_colour) in halves.items():
        found = find_trajectory(part, profiles, chosen, members.signs)
        if found.is_fitted:
            quantity, start = replace(quantity, fitted=part.quantity.fitted), ""
        for level, curve in found.curves.groupby("condition", observed=True, sort=False):
            colour = palette[str(level)] if profiles.condition_key else own_colour
            x, y, margin = (curve[name].to_numpy() for name in ("x", "y", "margin"))
            name = f"{chosen.sum()} {way}" if way else level
            mode = "lines" if found.is_fitted else "lines+markers"
            traces += [band(x, y - margin, y + margin, colour), line(x, y, colour, name=name, mode=mode)]
            if found.is_fitted:
                own = found.subjects[found.subjects["condition"] == level]
                traces.append(dots(own["x"], own["y"].round(3), colour, 4, opacity=0.5))
    header = quantity.header(start=start) + ", turned by the genes' signs" * bool(members.signs.min() < 0)
    below = axis(part.question.time_keys[0], None if profiles.is_binned else profiles.ticks)
    caption = "Each arm's own course" if part.question.moderator.arm_keys else "The course"
    caption += ", with 95% intervals." + " The dots are the samples." * found.is_fitted
    caption += f" Rising and falling genes are drawn apart. {SORTED_BY_DATA}" * (len(halves) > 1)
    return Figure("trajectories", caption, [Panel(traces, below, axis(header, zeroline=True))])
