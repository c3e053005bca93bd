"""The samples' principal components."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._columns.lookup import as_labels, find_column, find_missing, get_obs
from .._design.courses import MOST_TIME_POINTS
from .._result.recall import recall_samples
from .._result.result import Result
from .._result.sample_checks import find_components, find_outliers
from .._result.storage import load_result
from .._stats.arrays import Array
from .._support.phrases import spell
from ._panels import finish, make_panels, panel_title
from ._style import GREY, axes, colours, label, legend_dot, name_points, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED, _MOST_LEVELS = 5, 40
_MARKERS = "o^sDvPX<"


def samples(
    adata: AnnData, *, color: str | None = None, key: str = "tcgsaseq", group: Any = None, ax: Any = None
) -> Any:
    """Plot the samples' first two principal components, coloured by time, with the subjects' own levels taken out.

    Samples of one time should lie together, if time has much effect. The components are those of the 2,000 genes that then
    vary most. Covariates are not taken out, so that a batch can show. Outliers count as little as in the reported changes, so
    they do not become a component, and they are named. If subjects are compared with each other, their levels stay in.
    Up to eight arms have markers of their own.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`. The expression is read again.
    color
        A column of `obs` to colour by, in place of the time.
    group, ax
        As in :func:`trajectories`. Each group has components of its own.

    Returns
    -------
    matplotlib.axes.Axes
        Or a flat array of them, if `group` is a list.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.samples(adata, color="batch")
    """
    result = load_result(adata, key, check_samples=False).in_groups(group)
    parts, values = result.panels(), _colour_values(result.whole, color)
    found = list(map(find_components, parts))
    panels = make_panels(ax, len(parts), 2.7, 2.6, 1.6) if result.in_panels else np.array([axes(ax, 6, 4.2)])
    name = label(color or result.question.time_keys[0], 20)
    palette = _palette(result.adata, color, values)
    for panel, (own, scores, shares) in zip(panels, found, strict=True):
        _draw(axes(panel), scores, values, own.table, palette, name)
        panel.set(xlabel=f"PC 1 ({shares[0]:.0%})", ylabel=f"PC 2 ({shares[1]:.0%})")
    if not palette:
        panels[0].figure.colorbar(panels[0].collections[0], ax=list(panels), label=name, shrink=0.7, aspect=14)
    title = "Samples" + (", less each subject's own level" if parts[0].decisions.within_subjects else "")
    if result.in_panels:
        return finish(panels, list(map(panel_title, parts)), title, "", is_own_figure=ax is None)
    own, scores, _ = found[0]
    outliers = find_outliers(own, _MOST_NAMED)
    set_title(panels[0], title, parts, of_samples=True)
    name_points(panels[0], scores[outliers, 0], scores[outliers, 1], own.table["sample"].to_numpy()[outliers])
    return panels[0]


def _colour_values(result: Result, color: str | None) -> pd.Series:
    """Return what to colour by, indexed by the rows of `obs`: labels, or numbers if there are many."""
    if color is None:
        column = recall_samples(result).table["time_0"]
    else:
        column = find_column(get_obs(result.adata), color, "color").reset_index(drop=True)
    known = column[~find_missing(column)]
    if pd.api.types.is_numeric_dtype(column) and known.nunique() > MOST_TIME_POINTS:
        return known.astype(float).reindex(column.index)
    if known.nunique() > _MOST_LEVELS and color is not None:
        raise ValueError(f"color={color!r} has {known.nunique()} levels, and the plot has room for {_MOST_LEVELS}.")
    labels = (
        known.cat.as_ordered() if known.dtype == "category" else known.map(spell) if known.dtype == float else known
    )
    return pd.Series(as_labels(labels), known.index).reindex(column.index)


def _palette(adata: AnnData, color: str | None, values: pd.Series) -> dict[str, Any]:
    """Return each level's colour; none for numbers. Times run from dark to light."""
    import matplotlib as mpl

    if values.dtype != "category":
        return {}
    levels = list(values.cat.categories)
    if color is not None:
        return colours(adata, color, levels)
    return dict(zip(levels, mpl.colormaps["viridis"](np.linspace(0, 0.95, len(levels))), strict=True))


def _draw(
    ax: "Axes", scores: Array, values: pd.Series, samples: pd.DataFrame, palette: dict[str, Any], name: str
) -> None:
    """Draw the dots of some samples: each arm with a marker of its own, and in grey where a sample has no value."""
    import matplotlib as mpl
    from matplotlib.markers import MarkerStyle

    style: dict[str, Any] = {"s": 28, "edgecolors": "white", "linewidths": 0.4, "zorder": 3}
    own, legend = values[samples.index], []
    if palette:
        dots = ax.scatter(scores[:, 0], scores[:, 1], c=[palette.get(value, GREY) for value in own], **style)
        legend += [
            (label(level, 20), legend_dot(color=palette[level])) for level in values.cat.categories[:_MOST_LEVELS]
        ]
    else:
        style |= {"cmap": mpl.colormaps["viridis"].with_extremes(bad=GREY), "vmin": values.min(), "vmax": values.max()}
        dots = ax.scatter(scores[:, 0], scores[:, 1], c=own.to_numpy(), plotnonfinite=True, **style)
    if "condition" in samples and len(arms := samples["condition"].cat.categories) <= len(_MARKERS):
        paths = [(marker := MarkerStyle(sign)).get_path().transformed(marker.get_transform()) for sign in _MARKERS]
        dots.set_paths([paths[code] for code in samples["condition"].cat.codes])
        legend += [
            (label(arm, 20), legend_dot(marker=sign, mfc="white", mec="0.2"))
            for arm, sign in zip(arms, _MARKERS, strict=False)
        ]
    if legend:
        side_legend(ax, legend, name if palette else None)
