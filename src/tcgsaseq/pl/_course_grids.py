"""Changes in a row for each set: as estimates with intervals, or as a heat map."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._result.shown import WAYS, heat_map_cells
from ._style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    axes,
    diverging,
    label,
    label_blocks,
    legend_dot,
    name_rows,
    room_for,
    side_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "0.15"
_TITLES = 0.8
"""Inches, for the title and the name of the axis."""


def intervals(table: pd.DataFrame, rows: pd.Series, palette: dict[str, str], marks: str, ax: "Axes | None") -> "Axes":
    """Draw a row for each name in `rows`, with an estimate for each `block`, such as a group or an arm."""
    names, blocks = pd.Index(rows.unique()), table["block"].unique()
    width, height = room_for(names, 5.8)
    ax, legend = axes(ax, width, height + 0.3 + 0.1 * len(names) * (len(blocks) - 1)), {}
    ax.axvline(0, color=GREY, lw=1)
    for k, block in enumerate(blocks):
        part = table[table["block"] == block]
        colour = palette.get(block, PALETTE[k % len(PALETTE)]) if len(blocks) > 1 else _INK
        y = names.get_indexer(rows[part.index]) + 0.7 * ((k + 0.5) / len(blocks) - 0.5)
        ax.hlines(y, part["ci_low"], part["ci_high"], color=colour, lw=1.5)
        faces = [colour if marked else "white" for marked in part["marked"]]
        ax.scatter(part["change"], y, 30, facecolors=faces, edgecolors=colour, zorder=3)
        if block:
            legend[label(block, 24)] = legend_dot(color=colour, ls="-", marker="")
        for way, marker, own_colour in zip(WAYS, "><", (ORANGE, BLUE), strict=True):
            if (mixed := part[way].notna().to_numpy()).any():
                ink = colour if len(blocks) > 1 else own_colour
                (line,) = ax.plot(part[way][mixed], y[mixed], ls="", marker=marker, ms=6, color=ink)
                legend[part[f"called_{way}"].iloc[0].capitalize() + " genes of\na mixed set"] = line
    for face, text in ((_INK, label(marks[0].upper() + marks[1:], 18, 3)), ("white", "Not so")):
        legend[text] = legend_dot(ms=5.5, mec=_INK, mfc=face)
    side_legend(ax, legend.items())
    name_rows(ax, names)
    return ax


def heat_map(table: pd.DataFrame, scale: str, ax: "Axes | None") -> "Axes":
    """Draw a row for each set and a column for each time or contrast, with the blocks side by side."""
    cells = heat_map_cells(table)
    places = [name for name in ("group", "contrast", "condition", "time_index") if name in cells]
    x = cells.groupby(places, observed=True).ngroup().to_numpy()
    y, columns = pd.factorize(cells["row"])[0], cells.groupby(x).first()
    rows = cells.drop_duplicates("row").itertuples()
    names = pd.Index([": ".join(filter(None, [label(row.gene_set), row.genes])) for row in rows])
    changes = np.full((len(names), len(columns)), np.nan)
    changes[y, x] = cells["change"]

    has_blocks = bool(columns["block"].iloc[0])
    width, height = room_for(names, 2.2 + max(0.36 * len(columns), 2.4))
    is_own_figure = ax is None
    ax, limit = axes(ax, width, height + 0.3 + 0.5 * has_blocks), np.nanmax(np.abs(changes), initial=1e-3)
    image = ax.imshow(changes, cmap=diverging(), vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    marked = cells["marked"].to_numpy()
    ink = np.where(cells["change"].abs()[marked] > 0.6 * limit, "white", "black")
    ax.scatter(x[marked], y[marked], 12, c=list(ink), lw=0)
    ax.figure.colorbar(image, ax=ax, label=scale, shrink=min(1, 9 / len(names)), aspect=14)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ticks = [label(name, 20, 1 if "time" in cells else 2) for name in columns["point"]]
    upright = max(map(len, ticks)) > (10 if len(ticks) < 4 else 4)
    ax.set_xticks(range(len(ticks)), ticks, rotation=90 if upright else 0, fontsize="small")
    if has_blocks:
        label_blocks(ax, columns["block"])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    if is_own_figure:
        _grow_for_labels(ax, len(names))
    return ax


def _grow_for_labels(ax: "Axes", n_rows: int) -> None:
    """Keep long upright names of times and blocks from squeezing the rows flat."""
    figure: Any = ax.figure
    if (box := ax.get_tightbbox()) is not None:
        of_labels = (box.height - ax.bbox.height) / figure.dpi
        figure.set_figheight(max(figure.get_figheight(), of_labels + _TITLES + max(0.2 * n_rows, 1.2)))
