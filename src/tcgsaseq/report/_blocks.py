"""What the page is made of: figures, which are data that Plotly draws in the browser, and tables."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._result.part import Call
from .._stats.arrays import Array
from ..pl._style import GREY, PALETTE, colours

Options = dict[str, Any]
"""A trace, an axis or an annotation, in Plotly's terms. Its texts are plain: the page's script keeps them from being markup."""

DIVERGING = [[0, "#4393c3"], [0.5, "#ffffff"], [1, "#d6604d"]]
"""Blue for down and red for up, both light enough for dark text."""
_DIGITS = 6
_HEX_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")
_LINE_OF_TEXT, _BESIDE = 0.065, 0.06
"""The height of a point's name, and its distance from the point, as shares of the axes."""


@dataclass(frozen=True)
class Panel:
    """One pair of axes."""

    traces: list[Options]
    x: Options
    y: Options
    title: str = ""
    annotations: list[Options] = field(default_factory=list)


@dataclass(frozen=True)
class Figure:
    """A plot. Sizes are in pixels, and the `height` is that of one row of panels."""

    name: str
    """For its file."""
    caption: str
    panels: list[Panel]
    title: str = ""
    width: int = 520
    height: int = 340
    least_width: int = 0
    """Where there is less room than this, it scrolls and does not shrink."""


@dataclass(frozen=True)
class Table:
    """Cells of text."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int = 1
    """The columns after these hold numbers."""
    is_wordy: bool = False
    """Whether its rows are too long for a phone, where each then becomes a short paragraph."""


def as_json(value: Any) -> Any:
    """Return figures, arrays and their containers as lists, dicts and plain values, with None for what is missing."""
    if isinstance(value, float):
        return float(f"{value:.{_DIGITS}g}") if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return list(map(as_json, value))
    if isinstance(value, Mapping):
        return {name: as_json(own) for name, own in value.items()}
    if is_dataclass(value):
        return as_json(vars(value))
    return None if value is pd.NA else as_json(value.tolist())


def colours_of(call: Call, key: str | None, levels: Iterable[str]) -> dict[str, str]:
    """Return the colours that `pl` gives some levels, as far as they are written as scanpy writes them."""
    chosen = colours(call.adata, key, list(levels))
    return {
        level: found[0] if (found := _HEX_COLOUR.match(str(colour))) else PALETTE[k % len(PALETTE)]
        for k, (level, colour) in enumerate(chosen.items())
    }


def axis(title: str = "", ticks: Mapping[Any, str] | None = None, **options: Any) -> Options:
    """Return an axis, with any `ticks` as names by their places."""
    named = {} if ticks is None else {"tickvals": list(ticks), "ticktext": list(ticks.values())}
    return {"title": {"text": title}, **named, **options}


def rows_axis(names: Sequence[str]) -> Options:
    """Return an axis with a named row for each whole number, and the first at the top."""
    return axis(ticks=dict(enumerate(names)), range=[len(names) - 0.5, -0.5], showline=False, ticklen=0)


def dots(x: Any, y: Any, colour: Any, size: Any = 7, **options: Any) -> Options:
    """Return a trace of dots. Its `hovertext` shows where the pointer rests on one, and a `name` puts it in the legend."""
    marker = {"color": colour, "size": size} | options.pop("marker", {})
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, **options}


def line(x: Any, y: Any, colour: str = GREY, width: float = 2, dash: str = "solid", **options: Any) -> Options:
    """Return a trace of a line, which breaks at missing values."""
    look = {"color": colour, "width": width, "dash": dash}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": look, **options}


def band(x: Array, low: Array, high: Array, colour: str) -> Options:
    """Return a trace that shades the area between two lines."""
    known = ~np.isnan(low + high)
    outline = np.concatenate([x[known], x[known][::-1]]), np.concatenate([low[known], high[known][::-1]])
    return line(*outline, colour, 0, fill="toself", fillcolor=colour, opacity=0.18)


def name_points(x: Array, y: Array, names: Mapping[int, str]) -> list[Options]:
    """Name some points by their places among all. The names stand towards the middle, each clear of the one before."""
    annotations, middle, gap = [], (x.min() + x.max()) / 2, _LINE_OF_TEXT * np.ptp(y)
    for upwards in (1, -1):
        last = -np.inf
        in_half = [k for k in names if (y[k] <= (y.min() + y.max()) / 2) == (upwards > 0)]
        for k in sorted(in_half, key=lambda k: upwards * y[k]):
            last, side = max(upwards * y[k], last + gap), 1 if x[k] <= middle else -1
            place = {"x": x[k], "y": y[k], "ax": x[k] + side * _BESIDE * np.ptp(x), "ay": upwards * last}
            look = {"xanchor": "left" if side > 0 else "right", "arrowhead": 0, "arrowwidth": 1, "arrowcolor": GREY}
            annotations.append(place | look | {"text": names[k], "showarrow": True, "bgcolor": "#ffffffc0"})
    return annotations
