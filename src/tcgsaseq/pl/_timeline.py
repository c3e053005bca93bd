"""The sets that lead, over time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.quantity import BOTH_WAYS
from .._result.storage import load_result
from .._result.timeline import find_timeline, place_dots, times_in_order
from .._stats.standing_out.timeline import LEAST_ENRICHMENT
from .._support.options import check_count, check_level
from .._support.phrases import spell
from ._style import GREY, axes, axis_label, diverging, label, legend_dot, name_rows, room_for, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_AREA, _MOST_AREA = 8, 260


def timeline(
    adata: AnnData,
    alpha: float = 0.05,
    *,
    n_top: int = 3,
    n_sets: int = 30,
    key: str = "tcgsaseq",
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the sets of :func:`~tcgsaseq.get.timeline` over time, in the order in which they set in.

    A dot's size is the set's enrichment then, and its colour the mean change. A ring marks where the set leads, and ± where it
    leads with genes that go both ways. Each arm and group has rows of its own.

    Parameters
    ----------
    adata, alpha, n_top
        As in :func:`~tcgsaseq.get.timeline`.
    n_sets
        The most rows to draw. The title says if the least enriched are left out.
    key, group, ax
        As in :func:`pvalues`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"], time_basis="factor")
    >>> ax = tg.pl.timeline(adata)
    """
    check_level("alpha", alpha)
    check_count("n_top", n_top, 1)
    check_count("n_sets", n_sets, 1)
    result = load_result(adata, key, group)
    leads, times = find_timeline(result, alpha, n_top), pd.Index(times_in_order(result))
    if leads.empty:
        ax = axes(ax, 5, 1.6)
        ax.set_axis_off()
        set_title(ax, "No set leads at any one time", result.parts)
        return ax
    dots, n_rows = place_dots(result, leads, alpha, n_sets)
    shown = pd.Index(
        [", ".join(filter(None, [row.gene_set, row.where])) for row in dots.drop_duplicates("y").itertuples()]
    )

    width, height = room_for(shown, 3.4 + max(0.45 * len(times), 1.6))
    ax = axes(ax, width, max(height + 0.3, 3.2))
    _draw(ax, dots, axis_label(result.quantity.axis(), 52))
    names = [label(spell(time), 14) for time in times]
    ax.set_xticks(range(len(times)), names, rotation=90 * (len(times) * max(map(len, names)) > 40))
    ax.set(xlim=(-0.6, len(times) - 0.4), xlabel=label(", ".join(result.question.time_keys)))
    name_rows(ax, shown)
    left_out = f": the best {len(shown)} of {n_rows}" if len(shown) < n_rows else ""
    set_title(ax, f"What leads when{left_out}", result.parts)
    return ax


def _draw(ax: "Axes", dots: pd.DataFrame, scale: str) -> None:
    top, limit = dots["enrichment"].max(), np.nanmax(np.abs(dots["change"].to_numpy()), initial=1e-3)

    def area(enrichment: Any) -> Any:
        return _LEAST_AREA + (_MOST_AREA - _LEAST_AREA) * np.fmax(enrichment, 0) / top

    leads = dots["direction"].notna().to_numpy()
    style: dict[str, Any] = {"edgecolors": np.where(leads, "black", "0.7"), "linewidths": np.where(leads, 1.5, 0.5)}
    colours = {"c": dots["change"], "cmap": diverging(), "vmin": -limit, "vmax": limit}
    drawn = ax.scatter(dots["x"], dots["y"], area(dots["enrichment"].to_numpy()), zorder=3, **colours, **style)
    ax.hlines(dots["y"].unique(), 0, dots["x"].max(), color="0.88", lw=1)
    both_ways = dots[dots["mixed_reason"] == BOTH_WAYS]
    for dot in both_ways.to_dict("records"):
        ax.annotate("±", (dot["x"], dot["y"]), ha="center", va="center_baseline", fontsize="x-small")
    ax.figure.colorbar(drawn, ax=ax, label=scale, location="bottom", shrink=0.8, aspect=24, pad=0.02)
    sizes = sorted({LEAST_ENRICHMENT, int(top)})
    legend = {f"Enrichment {size}": legend_dot(ms=area(size) ** 0.5, color=GREY, mew=0) for size in sizes}
    legend["Leads then"] = legend_dot(ms=9, mfc="white", mec="black", mew=1.5)
    if len(both_ways):
        legend["Both ways"] = legend_dot(marker=r"$\pm$", ms=7, color="black", mew=0)
    side_legend(ax, legend.items(), spacing=1.2)
