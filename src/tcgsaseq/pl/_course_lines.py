"""Time courses as lines with intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from ._course_rows import WAYS
from ._style import BLUE, GREY, ORANGE, PALETTE, axes, label, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "osD^v<>"
_DODGE = 0.018
"""How far apart the lines' points stand, as a share of the axis, so that their intervals do not hide each other."""


def draw_lines(table: pd.DataFrame, palette: dict[str, Any], ax: "Axes | None") -> "Axes":
    """Draw a line for each set and `block` of the rows that `choose_rows` gives."""
    places, ticks = _place_times(table["time"])
    lines = list(table.assign(x=places).groupby(["gene_set", "block"], sort=False))
    several_sets, legend = table["gene_set"].nunique() > 1, {}
    has_legend = len(lines) > 1 or table["block"].iloc[0] or table["n_rising"].notna().any()
    ax = axes(ax, 6.4 if has_legend else 5)
    ax.axhline(0, color=GREY, lw=1)
    for k, ((name, block), line) in enumerate(lines):
        colour = PALETTE[k % len(PALETTE)] if len(lines) > 1 else "0.15"
        if len(lines) > 1 and not several_sets:
            colour = palette.get(block, colour)
        x = line["x"] + _DODGE * np.ptp(places) * (k - (len(lines) - 1) / 2)
        marker, faces = _MARKERS[k % len(_MARKERS)], [colour if marked else "white" for marked in line["marked"]]
        ax.vlines(x, line["ci_low"], line["ci_high"], color=colour, lw=1.3)
        text = label(", ".join(filter(None, [name if several_sets else "", block])), 22, 3)
        legend[text or "All genes"] = ax.plot(x, line["change"], color=colour, lw=1.8, marker=marker, ms=4)[0]
        ax.scatter(x, line["change"], 34, facecolors=faces, edgecolors=colour, marker=marker, zorder=3)
        if line["n_rising"].notna().any():
            for way, dashes, own_colour in zip(WAYS, ("--", ":"), (ORANGE, BLUE), strict=True):
                changes, ink = line[way].mask(line["is_reference"], 0), colour if len(lines) > 1 else own_colour
                genes = f"{line[f'n_{way}'].max():.0f} {way}"
                legend[f"{text}: {genes}" if len(lines) > 1 else genes] = ax.plot(x, changes, color=ink, ls=dashes)[0]
    if ticks:
        names = [label(name, 14) for name in ticks.values()]
        is_crowded = len(names) * max(map(len, names)) > 48
        ax.set_xticks(list(ticks), names, rotation=90 if is_crowded else 0)
    if has_legend:
        side_legend(ax, list(legend.values()), list(legend))
    return ax


def _place_times(times: pd.Series) -> tuple[Array, dict[float, str]]:
    """Return each time's place on the axis, and the ticks; none where numbers lie too close to be named."""
    if not pd.api.types.is_numeric_dtype(times):
        places, names = pd.factorize(times, sort=isinstance(times.dtype, pd.CategoricalDtype))
        return places, dict(enumerate(names))
    distinct = np.unique(times)
    is_spaced = np.all(np.diff(distinct) > np.ptp(distinct) / 15)
    return times.to_numpy(), {time: f"{time:.6g}" for time in distinct} if is_spaced else {}
