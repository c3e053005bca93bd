"""The findings at a glance, and the timeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._result.part import PART_LABELS
from .._result.peaks import phase_shares
from .._result.quantity import BOTH_WAYS
from .._result.sets import display_names
from .._result.shown import WAYS, Rows, choose_rows, default_sets, distinct_sets, heat_map_cells, rank_sets
from .._result.timeline import place_dots, times_in_order
from .._stats.corrections import ALPHA
from .._support.phrases import spell
from ..pl._style import BLUE, ORANGE, PALETTE
from ._blocks import DIVERGING, Figure, Panel, Table, axis, colours_of, dots, rows_axis
from ._grids import Grid, Strip, as_heat_map, as_strips, room_for_rows
from ._study import Study
from ._summary import name_deciding_p, spell_p

_MOST_SHOWN, _MOST_IN_TIMELINE = 15, 30
_SMALLEST_DOT, _LARGEST_DOT = 4, 22
_INK = "#262626"


@dataclass(frozen=True)
class Overview:
    """What stands above the highlights."""

    figures: list[Figure]
    strips: list[Strip]
    """The first figure again, for a phone and for a reader without scripts."""
    caption: str
    """That of the strips."""


def draw_overview(study: Study) -> Overview:
    """Draw the best findings side by side."""
    is_by_phase = study.result.question.rhythm is not None and study.has_courses
    names = study.findings["gene_set"] if is_by_phase else study.findings["gene_set"].drop_duplicates()
    caption = (
        "The best at a glance."
        if study.findings["stands_out"].any()
        else "These come nearest, and are not significant."
    )
    if len(names) > _MOST_SHOWN:
        caption = f"The best {_MOST_SHOWN} of the {len(names):,} at a glance; the list below has all."
    shown = [_by_phase(study, caption) if is_by_phase else _by_time(study, caption)] if study.has_courses else []
    if not study.has_courses or len(study.result.parts) > 1:
        shown.append(_by_evidence(study))
    grid, strips = shown[0][0], as_strips(shown[0][0])
    notes = [grid.caption, f"Above the cells: {grid.below}." if grid.below else ""]
    if any(line.note for strip in strips for line in strip.lines):
        notes.append(f"Beside them is the {name_deciding_p(study)}, in bold if it is below {ALPHA:g}.")
    if len(strips) < grid.cells["set"].nunique():
        notes.append(f"There is room here for the first {len(strips)}.")
    return Overview([figure for _, figure in shown], strips, " ".join(filter(None, notes)))


def _in_order(labels: Any) -> pd.Categorical:
    return pd.Categorical(labels, pd.unique(np.asarray(labels, dtype=object)))


def _named(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """Give some rows their set's readable name and its address, and with several parts the evidence in their own."""
    labels = table.filter(["set_index", *PART_LABELS]).reset_index(drop=True)
    evidence = labels.merge(study.result.results, how="left")[f"padj{study.result.deciding}"].to_numpy()
    distinct = labels.drop_duplicates()
    distinct = distinct.assign(address=list(map(study.address, distinct.to_dict("records"))))
    return table.assign(
        set=list(map(study.readable, display_names(study.result)[table["set_index"]])),
        address=labels.merge(distinct, how="left")["address"].to_numpy(),
        note=list(map(spell_p, evidence)) if len(study.result.parts) > 1 else "",
        is_noted=evidence < ALPHA,
    )


def _blocks(study: Study, table: pd.DataFrame) -> pd.Categorical:
    """Name each row's group, contrast and arm, in the order of the analysis."""
    labels = table.filter(["group", "contrast", "condition"])
    if labels.columns.empty:
        return _in_order([""] * len(table))
    ranks = labels.groupby(list(labels), observed=True).ngroup()
    words = labels.astype(str)
    if "condition" in words:
        words["condition"] = words["condition"].map(study.quantity.between.block)
    names = pd.Series([", ".join(row) for row in words.itertuples(index=False)], table.index)
    return pd.Categorical(names, names.groupby(ranks).first())


def _by_time(study: Study, caption: str) -> tuple[Grid, Figure]:
    rows, quantity = choose_rows(study.result, None, _MOST_SHOWN, ALPHA), study.quantity
    later = _named(study, rows.table[~rows.table["is_reference"]])
    later = later.assign(block=_blocks(study, later), point=_in_order([""] * len(later)))
    if "time" in later:
        times = pd.unique(np.array(list(map(spell, times_in_order(study.result))), dtype=object))
        later["point"] = pd.Categorical(later["time"].astype(object).map(spell), times)
    cells = heat_map_cells(later)
    cells = cells.assign(
        value=cells["change"], text=cells["change"].map("{:+z.2f}".format, na_action="ignore").fillna("")
    )
    below = ", ".join(study.result.question.time_keys) if "time" in later else ""
    caption = f"{caption} {quantity.shown()}"
    grid = Grid("time_course", f"{caption} ● marks: {rows.marks}.", cells, quantity.axis(), below)
    if later.groupby("block", observed=True)["point"].nunique().max() > 1 or len(study.result.contrasts) > 1:
        return grid, as_heat_map(grid, rows.title)
    return grid, _as_intervals(study, rows._replace(table=later), caption)


def _as_intervals(study: Study, rows: Rows, caption: str) -> Figure:
    """Draw the one later time or contrast as estimates with intervals."""
    table, quantity = rows.table, study.quantity
    places, names = pd.factorize(table["set"])
    blocks, traces = list(table.groupby("block", observed=True)), []
    palette = colours_of(study.result, study.result.samples.groupby, study.result.groups)
    for k, (block, own) in enumerate(blocks):
        colour = palette.get(str(block), PALETTE[k % len(PALETTE)]) if len(blocks) > 1 else _INK
        y = places[table["block"] == block] + 0.7 * ((k + 0.5) / len(blocks) - 0.5)
        bars = {"array": own["ci_high"] - own["change"], "color": colour, "width": 0, "thickness": 1.5}
        faces, edges = np.where(own["marked"], colour, "white"), {"line": {"color": colour, "width": 1.5}}
        hints = own["set"] + own["change"].map("\n{:+z.2f}".format)
        options = {"error_x": bars, "customdata": own["address"], "hovertext": hints}
        traces.append(dots(own["change"], y, faces, 8, marker=edges, **options))
        traces.append(dots([None], [None], colour, 8, name=block))
        for way, side, own_colour in zip(WAYS, ("right", "left"), (ORANGE, BLUE), strict=True):
            arrow = {"symbol": f"triangle-{side}"}
            traces.append(dots(own[way], y, colour if len(blocks) > 1 else own_colour, 9, marker=arrow))
    caption += f" The bars are 95% intervals. A filled dot marks: {rows.marks}."
    if table["n_rising"].notna().any():
        caption += " Arrows are the {} and the {} genes of a mixed set.".format(*quantity.ways)
    end = quantity.time(table.iloc[0].get("time")) if table["point"].nunique() == 1 else "the other"
    panel = Panel(traces, axis(quantity.axis(end=end), zeroline=True, rangemode="tozero"), rows_axis(names.tolist()))
    margin, height = room_for_rows(names.tolist())
    height = max(height + 8 * len(names) * (len(blocks) - 1), 120) + 110
    return Figure("time_course", caption, [panel], rows.title, margin + 480, height)


def _by_phase(study: Study, caption: str) -> tuple[Grid, Figure]:
    best, title, _ = default_sets(study.result, _MOST_SHOWN, ALPHA)
    best = best[:_MOST_SHOWN].filter(["set_index", "group"])
    shares, best = 100 * phase_shares(study.result, best), _named(study, best)
    if "group" in best:
        best["set"] += ", " + best["group"].astype(str)
    cells = best.loc[best.index.repeat(shares.shape[1])].assign(value=shares.to_numpy().ravel(), genes="", marked=False)
    cells["point"] = _in_order([f"{start:.3g}" for start in shares.columns] * len(best))
    cells = cells.assign(block=_in_order([""] * len(cells)), text=cells["value"].map("{:.0f}%".format))
    caption += " The darker a cell, the more of a row's rhythm comes from genes that peak then."
    below = f"the start of each twelfth of the cycle in {study.result.question.time_keys[0]}"
    scale = study.quantity.of_rhythm("% of the genes' summed amplitudes")
    grid = Grid("phases", caption, cells.reset_index(drop=True), scale, below, is_signed=False)
    return grid, as_heat_map(grid, title)


def _by_evidence(study: Study) -> tuple[Grid, Figure]:
    result = study.result
    table = rank_sets(result, ALPHA, competitive=result.is_competitive, by_effect=False)
    best = table.drop_duplicates("set_index")
    if not result.record.gene_wise:
        best = distinct_sets(result, best, ALPHA if result.is_competitive else None, _MOST_SHOWN)
    table = best[["set_index"]][:_MOST_SHOWN].merge(table)
    pvalues = table[f"padj{result.deciding}"]
    cells = _named(study, table).assign(value=table["strength"], text=pvalues.map(spell_p), marked=pvalues < ALPHA)
    cells = cells.assign(block=_blocks(study, cells), point=_in_order([""] * len(cells)), genes="", note="")
    caption = f"The strongest evidence: each cell has the {name_deciding_p(study)}. ● marks those below {ALPHA:g}."
    grid = Grid("pvalues", caption, cells, "−log10 adjusted p-value", "", is_signed=False)
    return grid, as_heat_map(grid)


def show_timeline(study: Study) -> tuple[Figure, Table] | None:
    """Return the timeline's figure and its table; None if there is no order to show."""
    if (table := study.timeline).empty or study.is_line:
        return None
    keys = {"group": study.result.samples.groupby, "condition": study.result.question.moderator.key}
    keys = {name: key for name, key in keys.items() if name in table}
    header = [", ".join(study.result.question.time_keys), *map(str, keys.values()), "Gene set", "Direction"]
    header += [study.quantity.axis(), "Its peak", "Leading genes"]
    rows = []
    for row in table.to_dict("records"):
        what = [spell(row["time"]), *(row[name] for name in keys), row["gene_set"], study.quantity.way(row)]
        rows.append([*what, f"{row['change']:+z.2f}", spell(row["peak_time"]), ", ".join(row["leading_genes"][:3])])
    return _draw_timeline(study), Table("What leads at each time", header, rows, len(header), is_wordy=True)


def _draw_timeline(study: Study) -> Figure:
    table, n_rows = place_dots(study.result, study.timeline, ALPHA, _MOST_IN_TIMELINE)
    table, times = _named(study, table), list(map(spell, times_in_order(study.result)))
    names = [", ".join(filter(None, [row.set, row.where])) for row in table.drop_duplicates("y").itertuples()]
    leads, limit = table["direction"].notna(), np.nanmax(np.abs(table["change"].to_numpy()), initial=1e-3)
    areas = (table["enrichment"] / table["enrichment"].max()).clip(lower=0).fillna(0)
    marker = {
        "line": {"color": np.where(leads, "black", "#b3b3b3"), "width": np.where(leads, 2, 0.7)},
        "colorscale": DIVERGING,
        "cmin": -limit,
        "cmax": limit,
        "colorbar": {"title": {"text": study.quantity.axis()}},
        "opacity": 1,
    }
    hints = [f"{row.set}\nchange {row.change:+z.2f}, enrichment {row.enrichment:.1f}" for row in table.itertuples()]
    sizes = _SMALLEST_DOT + (_LARGEST_DOT - _SMALLEST_DOT) * np.sqrt(areas)
    trace = dots(
        table["x"], table["y"], table["change"], sizes, marker=marker, hovertext=hints, customdata=table["address"]
    )
    trace |= {"mode": "markers+text", "text": np.where(table["mixed_reason"] == BOTH_WAYS, "±", "")}
    below = axis(", ".join(study.result.question.time_keys), dict(enumerate(times)), range=[-0.6, len(times) - 0.4])
    caption = (
        "The sets that lead, in the order in which they set in. A larger dot is more enriched, up to "
        f"{table['enrichment'].max():.1f}. A black ring marks where a set leads"
        f"{', and ± that its genes then go both ways' * ('±' in trace['text'])}. {study.quantity.shown()}"
    )
    title = "What leads when" + f": the best {len(names)} of {n_rows}" * (len(names) < n_rows)
    margin, height = room_for_rows(names)
    width = margin + 170 + int(np.clip(64 * len(times), 200, 600))
    panel = Panel([trace], below, rows_axis(names) | {"showgrid": True})
    return Figure("timeline", caption, [panel], title, width, max(height, 200) + 100, int(0.85 * width))
