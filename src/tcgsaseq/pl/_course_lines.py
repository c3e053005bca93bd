"""Time courses as lines with intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._result.shown import WAYS
from .._stats.arrays import Array
from ._style import BLUE, GREY, ORANGE, PALETTE, axes, label, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MARKERS = "osD^v<>"
_CURVE_POINTS = 100
_DODGE = 0.018
"""How far apart the lines' points stand, as a share of the axis, so that their intervals do not hide each other."""


def draw_lines(table: pd.DataFrame, palette: dict[str, Any], ax: "Axes | None", *, is_fitted: bool) -> "Axes":
    """Draw a line for each set and `block` of the rows that `choose_rows` gives: through its visits, or as a fitted curve."""
    places, ticks = place_times(table["time"])
    lines = list(table.assign(x=places).groupby(["gene_set", "block"], sort=False))
    several_sets, legend = table["gene_set"].nunique() > 1, {}
    has_legend = len(lines) > 1 or table["block"].iloc[0] or table["n_rising"].notna().any()
    ax = axes(ax, 6.4 if has_legend else 5)
    ax.axhline(0, color=GREY, lw=1)
    for k, ((name, block), line) in enumerate(lines):
        colour = PALETTE[k % len(PALETTE)] if len(lines) > 1 else "0.15"
        if len(lines) > 1 and not several_sets:
            colour = palette.get(block, colour)
        text = label(", ".join(filter(None, [name if several_sets else "", block])), 22, 3)
        if is_fitted:
            x = line["x"]
            legend[text or "All genes"] = _draw_curve(ax, line, colour)
        else:
            x = line["x"] + _DODGE * np.ptp(places) * (k - (len(lines) - 1) / 2)
            legend[text or "All genes"] = _draw_visits(ax, line.assign(x=x), colour, _MARKERS[k % len(_MARKERS)])
        if line["n_rising"].notna().any():
            for way, dashes, own_colour in zip(WAYS, ("--", ":"), (ORANGE, BLUE), strict=True):
                changes, ink = line[way].mask(line["is_reference"], 0), colour if len(lines) > 1 else own_colour
                genes = f"{line[f'n_{way}'].max():.0f} {line[f'called_{way}'].iloc[0]}"
                legend[f"{text}: {genes}" if len(lines) > 1 else genes] = ax.plot(
                    *(_smooth(x, changes) if is_fitted else (x, changes)), color=ink, ls=dashes
                )[0]
    if ticks:
        names = [label(name, 14) for name in ticks.values()]
        is_crowded = len(names) * max(map(len, names)) > 48
        ax.set_xticks(list(ticks), names, rotation=90 if is_crowded else 0)
    if has_legend:
        side_legend(ax, legend.items())
    return ax


def _draw_visits(ax: "Axes", line: pd.DataFrame, colour: Any, marker: str) -> "Line2D":
    faces = [colour if marked else "white" for marked in line["marked"]]
    ax.vlines(line["x"], line["ci_low"], line["ci_high"], color=colour, lw=1.3)
    ax.scatter(line["x"], line["change"], 34, facecolors=faces, edgecolors=colour, marker=marker, zorder=3)
    return ax.plot(line["x"], line["change"], color=colour, lw=1.8, marker=marker, ms=4)[0]


def _draw_curve(ax: "Axes", line: pd.DataFrame, colour: Any) -> "Line2D":
    # The margin grows from 0 on both sides of the reference. With a sign for the side, it has no corner there.
    side = np.where(line["x"] < line["x"][line["is_reference"]].max(), -1, 1)
    (x, change), (_, margin) = (
        _smooth(line["x"], line["change"]),
        _smooth(line["x"], side * (line["ci_high"] - line["change"]), flat=True),
    )
    ax.fill_between(x, change - np.abs(margin), change + np.abs(margin), color=colour, alpha=0.18, lw=0)
    return ax.plot(x, change, color=colour, lw=1.8)[0]


def _smooth(x: pd.Series, values: pd.Series, *, flat: bool = False) -> tuple[Array, Array]:
    """Interpolate a fitted course between its reported times. A `flat` curve does not overshoot between them."""
    from scipy.interpolate import CubicSpline, PchipInterpolator

    grid, known = np.union1d(np.linspace(x.min(), x.max(), _CURVE_POINTS), x), values.notna().to_numpy()
    if known.sum() < 2:
        return grid, np.full(len(grid), np.nan)
    return grid, (PchipInterpolator if flat else CubicSpline)(x[known], values[known], extrapolate=False)(grid)


def place_times(times: pd.Series) -> tuple[Array, dict[float, str]]:
    """Return each time's place on the axis, and the ticks; none where numbers lie too close to be named."""
    if not pd.api.types.is_numeric_dtype(times):
        places, names = pd.factorize(times, sort=isinstance(times.dtype, pd.CategoricalDtype))
        return places, dict(enumerate(names))
    distinct = np.unique(times)
    is_spaced = np.all(np.diff(distinct) > np.ptp(distinct) / 15)
    return times.to_numpy(), {time: f"{time:.6g}" for time in distinct} if is_spaced else {}
