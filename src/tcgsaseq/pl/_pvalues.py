"""The top sets."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.part import PART_LABELS
from .._result.shown import distinct_sets, peak_changes, rank_sets
from .._result.storage import load_result
from .._support.options import check_count, check_level
from .._support.phrases import require
from ._style import GREY, axes, axis_label, label, legend_dot, name_rows, room_for, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def pvalues(
    adata: AnnData,
    *,
    key: str = "tcgsaseq",
    n_sets: int = 15,
    alpha: float = 0.05,
    sort_by: str = "pval",
    competitive: bool = False,
    color_by: str = "effect",
    distinct: bool = True,
    group: Any = None,
    contrast: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the top sets' adjusted p-values and effects; with several groups or contrasts, as a dot plot of sets by those.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    key
        Its `key_added`, always given by name.
    n_sets
        How many sets to show.
    alpha
        The threshold for the adjusted p-value: a dashed line, or a ring in the dot plot.
    sort_by
        `"pval"`, or `"effect"` for the significant sets with the largest effects first.
    competitive
        Show whether sets stand out from the other genes, rather than whether they change.
    color_by
        `"effect"`, or `"direction"` for the genes' mean log2 change at the set's peak: red is up and blue is down,
        and ± marks a set that changes in no one way.
    distinct
        Pass over sets that mostly share their genes, or their leading genes, with a better one. With `competitive`, these
        are the sets that :func:`~tcgsaseq.get.highlights` folds into others. The title counts all.
    group
        Show only this level of `groupby`.
    contrast
        Show only this one of the `contrasts`.
    ax
        Where to draw; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.pvalues(adata, n_sets=10)
    """
    check_count("n_sets", n_sets, 1)
    check_level("alpha", alpha)
    require(sort_by, ("pval", "effect"), "sort_by")
    require(color_by, ("effect", "direction"), "color_by")
    result = load_result(adata, key, group, contrast)
    table = rank_sets(result, alpha, competitive=competitive, by_effect=sort_by == "effect")
    best = table.drop_duplicates("set_index")
    if distinct and not result.record.gene_wise:
        best = distinct_sets(result, best, alpha if competitive else None, n_sets)
    names, quantity = pd.Index(best["gene_set"][:n_sets]), result.quantity
    shown, scale = table[table["gene_set"].isin(names)], f"Effect ({quantity.unit}){quantity.on_fit}"
    if color_by == "direction":
        shown, scale = shown.join(peak_changes(result, shown)), quantity.axis(end="its peak")
    shown = shown.assign(scale=axis_label(scale))
    if across := [name for name in PART_LABELS[::-1] if name in table and result.attempts[name].nunique() > 1]:
        ax = _by_part(shown, names, result.attempts.set_index(across)["tested"], alpha, ax)
    else:
        ax = _ranked(shown, alpha, ax)
    name_rows(ax, names)
    verb = "stand out" if competitive else "significant"
    passed_over = (
        "" if names.equals(pd.Index(table["gene_set"].unique()[:n_sets])) else "\nSets that repeat others are left out"
    )
    set_title(ax, f"{table['significant'].sum():,} of {len(table):,} {verb} at {alpha:g}{passed_over}", result.parts)
    return ax


def _colour_dots(ax: "Axes", x: pd.Series | np.ndarray, y: np.ndarray, table: pd.DataFrame, **style: object) -> None:
    import matplotlib as mpl

    signed = "peak_change" in table
    values = table["peak_change" if signed else "effect"].to_numpy()
    largest = np.nanmax(np.abs(values), initial=0.01)
    colours = mpl.colormaps["RdBu_r" if signed else "viridis"].with_extremes(bad=GREY)
    scale = {"c": values, "cmap": colours, "vmin": -largest * signed, "vmax": largest}
    dots = ax.scatter(x, y, plotnonfinite=True, zorder=3, clip_on=False, **scale, **style)  # type: ignore[arg-type]
    title = table["scale"].iloc[0]
    if signed and (mixed := ((table["direction"] == "mixed") & table["significant"]).to_numpy()).any():
        title += "\n± mixed"
        for place in zip(x[mixed], y[mixed], strict=True):
            ax.annotate("±", place, ha="center", va="center_baseline", fontsize="x-small", annotation_clip=False)
    ax.figure.colorbar(dots, ax=ax, label=title, shrink=min(1, 8 / len(np.unique(y))), aspect=14)


def _ranked(table: pd.DataFrame, alpha: float, ax: "Axes | None") -> "Axes":
    ax, y = axes(ax, *room_for(pd.Index(table["gene_set"]), 4.4)), np.arange(len(table))
    ax.hlines(y, 0, table["strength"], color="0.85", lw=1.5)
    _colour_dots(ax, table["strength"], y, table, s=60, edgecolors="0.2", linewidths=0.5)
    ax.axvline(-np.log10(alpha), color=GREY, ls="--", lw=1)
    ax.set(xlabel="−log10 adjusted p-value", xlim=(0, 1.08 * max(table["strength"].max(), -np.log10(alpha))))
    return ax


def _by_part(table: pd.DataFrame, names: pd.Index, tested: pd.Series, alpha: float, ax: "Axes | None") -> "Axes":
    """Draw a column for each group or contrast. These are the index of `tested`."""
    width, height = room_for(names, 3.8 + 0.45 * len(tested))
    ax = axes(ax, width, max(height + 0.8, 3.6))
    top = max(np.ceil(table["strength"].max()), 2)

    def area(strength: Any) -> Any:
        return 10 + 190 * strength / top

    rings = np.where(table["significant"], "black", "none")
    y = names.get_indexer(table["gene_set"])
    x = tested.index.get_indexer(table.set_index(list(tested.index.names)).index)
    parts = tested.index.to_frame().astype(str).agg(", ".join, axis=1)
    _colour_dots(ax, x, y, table, s=area(table["strength"]), edgecolors=rings, linewidths=1.3)
    titles = [
        label(name, 24) + ("" if is_tested else " (not tested)") for name, is_tested in zip(parts, tested, strict=True)
    ]
    ax.set_xticks(range(len(tested)), titles, rotation=40, ha="right", rotation_mode="anchor", fontsize="small")
    ax.set_xlim(-0.6, len(tested) - 0.4)
    legend = [(f"{10.0**-k:.1g}", legend_dot(ms=area(k) ** 0.5, color=GREY, mew=0)) for k in (0, top // 2, top)]
    legend.append((f"≤ {alpha:g}", legend_dot(ms=8, mfc="white", mec="black", mew=1.3)))
    side_legend(ax, legend, "Adjusted p", spacing=1.1)
    return ax
