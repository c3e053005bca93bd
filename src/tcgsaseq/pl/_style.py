"""What the plots share: axes, colours and labels."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.part import Part
from .._support.phrases import as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
BLUE, ORANGE, GREY = PALETTE[0], PALETTE[1], "#8C8C8C"
_MOST_AVOIDED = 500
_LABEL_OFFSETS = [(6, 0), (4, 8), (4, -8), *((16, way * step) for step in range(17, 80, 11) for way in (1, -1))]


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of this size in inches."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes(ax: "Axes | None", width: float = 5, height: float = 3.6) -> "Axes":
    """Return the given Axes, or those of a new figure."""
    if ax is None:
        ax = new_figure(width, height).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(False)
    return ax


def label(name: Any, width: int = 42, n_lines: int = 2) -> str:
    """Wrap a name, cutting its middle if need be: long names tend to differ at their ends. `$` does not start maths."""
    text = as_text(name)
    if len(text) > width * n_lines:
        keep = width * n_lines - 1
        text = text[: keep - keep // 3] + "…" + text[-(keep // 3) :]
    if len(text) > width:
        lines = textwrap.wrap(text.replace("_", "_ "), width + 6)
        lines = [line.replace("_ ", "_") for line in lines]
        text = "\n".join(lines if len(lines) <= n_lines else (text[k : k + width] for k in range(0, len(text), width)))
    return text.replace("$", r"\$")


def axis_label(header: str, width: int = 24) -> str:
    """Break what a `Quantity` calls its numbers into lines, between its clauses."""
    lines = [""]
    for clause in re.split(r"(?<=,) | (?=from |per SD |on the |in the contrast )", header):
        if lines[-1] and len(lines[-1]) + len(clause) >= width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {clause}".lstrip()
    return "\n".join(label(line, max(width, 36)) for line in lines)


def colours(adata: AnnData, key: str | None, levels: Sequence[str]) -> dict[str, Any]:
    """Return each level's colour: the one in `uns`, as scanpy keeps them, or else one of the palette."""
    chosen = {level: PALETTE[k % len(PALETTE)] for k, level in enumerate(levels)}
    if key in adata.obs and f"{key}_colors" in adata.uns and isinstance(adata.obs[key].dtype, pd.CategoricalDtype):
        chosen |= dict(zip(map(as_text, adata.obs[key].cat.categories), adata.uns[f"{key}_colors"], strict=False))
    return chosen


def jitter(subjects: Any) -> Any:
    """Give numbered subjects a place from -0.5 to 0.5. Multiples of the golden ratio spread evenly, and each keeps its own."""
    return subjects * 0.618 % 1 - 0.5


def diverging() -> Any:
    """Return the colours of changes: red for up, blue for down, and grey where there is no value."""
    import matplotlib as mpl

    return mpl.colormaps["RdBu_r"].with_extremes(bad="0.75")


def side_legend(ax: "Axes", entries: Iterable[tuple[str, Any]], title: str | None = None, spacing: float = 0.5) -> None:
    """Put a legend of named handles to the right of the Axes. Lines are long enough to show their dashes."""
    names, handles = zip(*entries, strict=True)
    has_lines = any(hasattr(one, "get_xdata") and one.get_linestyle() != "None" for one in handles)
    style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small", "labelspacing": spacing}
    style |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "handlelength": 3.6 if has_lines else 1.5}
    ax.legend(handles, names, title=title, **style)


def legend_dot(**style: Any) -> Any:
    """Return a dot that stands only in a legend."""
    from matplotlib.lines import Line2D

    style = {"ls": "", "marker": "o", **style}
    return Line2D([], [], **style)


def name_rows(ax: "Axes", names: Sequence[Any] | pd.Index | pd.Series) -> None:
    """Name a row for each set, with the first at the top."""
    ax.set_yticks(range(len(names)), [label(name) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)


def set_title(ax: "Axes", text: str, parts: Sequence[Part], *, of_samples: bool = False) -> None:
    """Give a plot its title, under the labels that its parts share. A plot `of_samples` holds for all contrasts."""
    headings = shared_labels(parts, ["group"] if of_samples else ["group", "contrast"])
    ax.set_title("\n".join(filter(None, [*headings, text])), fontsize="medium")


def shared_labels(parts: Sequence[Part], names: Iterable[str]) -> list[str]:
    """Return a line for each of these labels in which some parts agree."""
    keys = {"group": parts[0].samples.groupby, "contrast": "contrast"}
    shared = (name for name in names if len({part.labels.get(name) for part in parts} - {None}) == 1)
    return [label(f"{keys[name]}: {parts[0].labels[name]}", 48, 1) for name in shared]


def room_for(names: pd.Index, width: float) -> tuple[float, float]:
    """Return a figure's size, with room for a row of each name beside a plot of this width."""
    longest = max(map(len, names))
    return width + 0.08 * min(longest, 48), max(2.6, 1.2 + len(names) * (0.36 if longest > 42 else 0.26))


def label_blocks(ax: "Axes", blocks: pd.Series) -> None:
    """Part an image's runs of columns by white lines, and name each above it."""
    spans = pd.Series(range(len(blocks))).groupby(blocks.to_numpy(), sort=False)
    for edge in spans.min().to_numpy()[1:]:
        ax.axvline(edge - 0.5, color="white", lw=4)
    width = 40 if spans.ngroups == 1 else max(4 * spans.size().min() - 4, 4)
    above = ax.secondary_xaxis("top")
    names = ["\n".join(textwrap.wrap(label(name, 60, 1), width + 2)) for name in spans.mean().index]
    if any(len(word) > width + 2 for name in spans.mean().index for word in re.split(r"[\s-]", str(name))):
        above.set_xticks(spans.mean(), [label(name, 24) for name in spans.mean().index], fontsize="small", rotation=90)
    else:
        above.set_xticks(spans.mean(), names, fontsize="small")
    above.tick_params(length=0)
    above.spines[:].set_visible(False)


def name_points(ax: "Axes", x: Iterable[float], y: Iterable[float], names: Iterable[Any]) -> None:
    """Name points, each at the nearest place that is clear of dots and other names. Call it once the limits are set."""
    from matplotlib.transforms import Bbox

    points = list(zip(x, y, strict=True))
    if not points:
        return
    figure: Any = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    ax.autoscale_view()
    ax.apply_aspect()
    spots = ax.transData.transform(np.vstack([np.asarray(dots.get_offsets()) for dots in ax.collections]))
    taken = [Bbox([spot - 2, spot + 2]) for spot in spots[-_MOST_AVOIDED:]]
    offsets = [(side * dx, dy) for dx, dy in _LABEL_OFFSETS for side in (1, -1)]
    for point, name in zip(points, names, strict=True):
        text = ax.annotate(label(name, 44, 1), point, (0, 0), textcoords="offset points", va="center", fontsize="small")
        text.set_in_layout(False)
        for offset in offsets:
            text.set(position=offset, ha="left" if offset[0] > 0 else "right")
            box = text.get_window_extent()
            if not box.count_overlaps(taken) and ax.bbox.count_contains(box.corners()) == 4:
                break
        taken.append(box)
        if abs(offset[1]) > 9:
            line = {"arrowstyle": "-", "color": GREY, "lw": 0.6, "shrinkA": 0, "shrinkB": 3}
            ax.annotate("", point, offset, textcoords="offset points", arrowprops=line)
