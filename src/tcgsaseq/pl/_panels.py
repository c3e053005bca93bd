"""A figure with a panel for each of several groups, on shared scales."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._result.part import Part
from .._stats.arrays import Array
from ._style import GREY, label, new_figure, shared_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 3
"""Up to nine panels stand in rows of three, which fits the width of a page. More make a square."""


def make_panels(ax: Any, n_panels: int, width: float, height: float, margin: float = 1.2) -> Array:
    """Return the given Axes, or those of a new figure that has a `margin` in inches for labels, as a flat array."""
    if ax is not None:
        if len(panels := np.ravel(np.asarray(ax, dtype=object))) < n_panels:
            raise ValueError(
                f"{n_panels} panels need {n_panels} Axes, and ax has {len(panels)}. Leave it out for a new figure."
            )
        return panels[:n_panels]
    n_columns = 2 if n_panels == 4 else max(min(n_panels, _MOST_COLUMNS), int(np.ceil(np.sqrt(n_panels))))
    n_rows = -(-n_panels // n_columns)
    figure = new_figure(margin + width * n_columns, 0.6 + height * n_rows)
    return np.array([figure.add_subplot(n_rows, n_columns, k + 1) for k in range(n_panels)])


def leave_empty(ax: "Axes") -> None:
    """Say why a panel shows nothing."""
    ax.text(0.5, 0.5, "Not tested", transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_axis_off()


def finish(panels: Array, titles: Sequence[str], heading: str, shared: str, *, is_own_figure: bool) -> Array:
    """Title the panels, give them one colour scale and the same `shared` axes ("x", "y"), and drop what they repeat."""
    drawn = [ax for ax in panels if ax.axison]
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, fontsize="medium")
    for name in shared:
        limits = np.array([getattr(ax, f"get_{name}lim")() for ax in drawn])
        for ax in drawn[1:]:
            getattr(ax, f"share{name}")(drawn[0])
        getattr(drawn[0], f"set_{name}lim")(limits.min(), limits.max())
    _share_colours(drawn)
    if is_own_figure:
        drawn[0].figure.suptitle(heading, fontsize="medium")
        _share_legend(drawn)
        _drop_repeated_labels(drawn)
    return panels


def panels_heading(parts: Sequence[Part], text: str) -> str:
    """Put the name of the contrast, if the panels show only one, above a heading."""
    return "\n".join(filter(None, [*shared_labels(parts, ["contrast"]), text]))


def panel_title(part: Part, remark: str = "") -> str:
    """Name a panel's group."""
    return "\n".join(filter(None, [label(part.group, 26), remark]))


def _share_colours(panels: list["Axes"]) -> None:
    if not (images := [image for ax in panels for image in ax.images]):
        return
    limit, bars = max(image.get_clim()[1] for image in images), [image.colorbar for image in images if image.colorbar]
    for image in images:
        image.set_clim(-limit, limit)
    if len(names := {bar.ax.get_ylabel() for bar in bars}) == 1:
        for bar in bars:
            bar.remove()
        panels[0].figure.colorbar(images[0], ax=panels, label=names.pop(), shrink=0.5, aspect=14)


def _share_legend(panels: list["Axes"]) -> None:
    """Keep one legend, if it has the entries of all."""
    legends = [legend for ax in panels if (legend := ax.get_legend()) is not None]
    texts = [[text.get_text() for text in legend.get_texts()] for legend in legends]
    if legends and set().union(*texts) == set(fullest := max(texts, key=len)):
        kept: Any = legends[texts.index(fullest)]
        style: dict[str, Any] = {"frameon": False, "fontsize": "small", "title_fontsize": "small"}
        panels[0].figure.legend(
            kept.legend_handles, fullest, title=kept.get_title().get_text(), loc="outside right center", **style
        )
        for legend in legends:
            legend.remove()


def _drop_repeated_labels(panels: list["Axes"]) -> None:
    """Name an axis only at the figure's edge, where the panels of a row or a column agree on it."""
    places: Any = [ax.get_subplotspec() for ax in panels]
    rows, columns = ([getattr(place, span).start for place in places] for span in ("rowspan", "colspan"))
    x_names, y_names = [ax.get_xlabel() for ax in panels], [ax.get_ylabel() for ax in panels]
    y_ticks = [[text.get_text() for text in ax.get_yticklabels()] for ax in panels]
    for k, ax in enumerate(panels):
        first, last = rows.index(rows[k]), len(columns) - 1 - columns[::-1].index(columns[k])
        if k != last and x_names[k] == x_names[last]:
            ax.set_xlabel("")
        if k != first and (y_names[k], y_ticks[k]) == (y_names[first], y_ticks[first]):
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
