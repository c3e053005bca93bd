"""Sets' numbers as coloured cells: in a heat map, and where that has no room or no script, in a small table for each set."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ._blocks import DIVERGING, Figure, Panel, axis, rows_axis

_MOST_NUMBERS = 7
"""More cells than this in a row have no room for their numbers on a phone."""
_MOST_LINES, _FEWEST_SETS = 120, 3
"""The small tables end after about this many lines, but not before this many sets."""
_NO_VALUE = "#cccccc"
_ONE_WAY = [[0, "#ffffff"], [1, "#4393c3"]]
_CELL, _NARROW_CELL, _ROW, _LETTER, _AROUND, _WIDEST = 56, 16, 26, 7, 170, 1080
"""In pixels: a cell with its number and without, a row's height, a letter, what a heat map needs besides, and the page."""
_LONGEST_LINE = 44
"""The page's script wraps the names of rows after this many letters."""


@dataclass(frozen=True)
class Grid:
    """Cells, in the order of their sets."""

    name: str
    caption: str
    cells: pd.DataFrame
    """Each has a `set`'s name and `address`, which of its `genes` it is of if not all, a `block` such as a group or an arm,
    a `point` such as a time, its `value`, that as `text`, and whether it is `marked`. Blocks and points are categories. Its
    `note` holds for its set in its block, and `is_noted` stresses that."""
    scale: str
    """What the values are."""
    below: str
    """What the points are."""
    is_signed: bool = True

    @property
    def limit(self) -> float:
        """The value that has the strongest colour."""
        return float(np.nanmax(np.abs(self.cells["value"].to_numpy(dtype=float)), initial=1e-3))


class Line(NamedTuple):
    """A row of a small table. Each cell is its text, its colour and whether it is marked."""

    name: str
    header: list[str]
    """Its points. Those of groups may differ."""
    cells: list[tuple[str, str, bool]]
    note: str
    is_noted: bool


class Strip(NamedTuple):
    """The small table of one set."""

    name: str
    address: str
    lines: list[Line]


def room_for_rows(names: list[str]) -> tuple[int, int]:
    """Return the width of these names of rows, and the height of the rows."""
    longest = max(map(len, names))
    return _LETTER * min(longest, _LONGEST_LINE), len(names) * (_ROW + 8 * (longest > _LONGEST_LINE))


def as_heat_map(grid: Grid, title: str = "") -> Figure:
    """Draw a row for each set and a column for each point, with the blocks side by side."""
    cells = grid.cells
    y, names = pd.factorize(cells["set"] + (": " + cells["genes"]).where(cells["genes"] != "", ""))
    x = cells.groupby(["block", "point"], observed=True).ngroup().to_numpy()
    columns = cells[["block", "point"]].groupby(x).first().astype(object)
    has_both = columns["block"].iloc[0] != "" and columns["point"].iloc[0] != ""
    # An empty column parts the blocks.
    places = np.arange(len(columns)) + has_both * pd.factorize(columns["block"])[0]
    n_columns, (margin, height) = places[-1] + 1, room_for_rows(names.tolist())
    cell = float(np.clip((_WIDEST - margin - _AROUND) / n_columns, _NARROW_CELL, _CELL))
    texts = cells["text"].where(np.full(len(cells), cell > 0.8 * _CELL), "") + np.where(cells["marked"], "●", "")

    def matrix(values: Any, empty: Any) -> Any:
        filled = np.full((len(names), n_columns), empty, dtype=object)
        filled[y, places[x]] = values
        return filled

    heat = {
        "type": "heatmap",
        "z": matrix(cells["value"], None),
        "text": matrix(texts, ""),
        "texttemplate": "%{text}",
        "textfont": {"size": 11, "color": "#1b2430"},
        "hovertext": matrix(cells["set"] + "\n" + cells["block"].astype(str) + " " + cells["text"], ""),
        "customdata": matrix(cells["address"], ""),
        "hoverongaps": False,
        "colorscale": DIVERGING if grid.is_signed else _ONE_WAY,
        "zmin": -grid.limit * grid.is_signed,
        "zmax": grid.limit,
        "xgap": 1,
        "ygap": 1,
        "colorbar": {"title": {"text": grid.scale}},
    }
    labels = columns["point"].where(columns["point"] != "", columns["block"])
    below = axis(grid.below, dict(zip(places, labels, strict=True)), showline=False, ticklen=0)
    headings = _name_blocks(columns["block"], places, cell) if has_both else []
    traces, caption = [heat], grid.caption
    if (is_empty := pd.isna(heat["z"]) & np.isin(range(n_columns), places)).any():
        grey = {"colorscale": [[0, _NO_VALUE], [1, _NO_VALUE]], "showscale": False, "xgap": 1, "ygap": 1}
        traces.insert(0, {"type": "heatmap", "z": np.where(is_empty, 0, np.nan), **grey})
        caption += " Grey cells have no value."
    panel = Panel(traces, below, rows_axis(names.tolist()), annotations=headings)
    width = int(margin + _AROUND + max(cell * n_columns, 3 * _CELL))
    height = max(height, 4 * _ROW) + 80 + _LETTER * min(labels.str.len().max(), 20) + 40 * has_both
    return Figure(grid.name, caption, [panel], title, width, height, int(0.75 * width))


def _name_blocks(blocks: pd.Series, places: Any, cell: float) -> list[dict[str, Any]]:
    """Name each block above its columns, on lines of as many letters as it has room for."""
    spans = pd.Series(places).groupby(blocks.to_numpy(), sort=False).agg(["mean", "size"])
    return [
        {"text": name, "x": centre, "y": 1, "isAbove": True, "letters": int((n_columns + 1) * cell / _LETTER)}
        for name, centre, n_columns in spans.itertuples()
    ]


def as_strips(grid: Grid) -> list[Strip]:
    """Return a small table for each set, with a line for each block and a column for each point."""
    by_set: dict[str, dict[tuple[str, str], list[Any]]] = {name: {} for name in grid.cells["set"]}
    for cell in grid.cells.sort_values(["block", "point"], kind="stable").itertuples():
        by_set[cell.set].setdefault((cell.block, cell.genes), []).append(cell)
    strips: list[Strip] = []
    n_lines, limit = 0, grid.limit
    for name, by_line in by_set.items():
        lines = []
        for labels, own in by_line.items():
            step = -(-len(own) // _MOST_NUMBERS)
            header = ["" if k % step else cell.point for k, cell in enumerate(own)]
            shown = [(cell.text * (step == 1), _shade(cell.value, limit, grid), cell.marked) for cell in own]
            lines.append(Line(": ".join(filter(None, labels)), header, shown, own[0].note, own[0].is_noted))
        n_lines += len(lines)
        if n_lines > _MOST_LINES and len(strips) >= _FEWEST_SETS:
            break
        strips.append(Strip(name, own[0].address.partition("&")[0], lines))
    return strips


def _shade(value: float, limit: float, grid: Grid) -> str:
    """Return a cell's colour, as the heat map has it."""
    channels = bytes.fromhex(str(DIVERGING[-1 if value > 0 and grid.is_signed else 0][1])[1:])
    strength = 0 if np.isnan(value) else abs(value) / limit
    return "#" + bytes(round(255 - strength * (255 - channel)) for channel in channels).hex()
