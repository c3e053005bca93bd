"""Plots of a set's genes over time. They read the expression again, so they need the tested samples."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import stdtrit

from .._inputs.options import check_count
from .._messages import require
from ._profiles import Profiles, read_profiles
from ._style import BLUE, ORANGE, axes, colours, label, label_blocks, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def trajectories(
    adata: AnnData,
    gene_set: str,
    *,
    key: str = "tcgsaseq",
    subjects: bool = False,
    units: Literal["standardised", "log2"] = "standardised",
    condition_key: str | None = None,
    group: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the mean of a set's rising genes, and of its falling genes, over time.

    Genes are adjusted for the covariates and the subjects' own levels. They are sorted into rising and
    falling by these same data, so even a set that does not change opens a small fan: the evidence is the p-value.
    More than twelve distinct times are averaged in six bins.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.
    gene_set
        The name of a tested set, or of a single tested gene.
    subjects
        Draw each subject's line, in place of the mean's 95% interval.
    units
        `"standardised"` gives every gene a variance of 1. `"log2"` draws changes from the reference time.
    condition_key
        A column of `obs` to split by. By default, the analysis's `condition_key`.
    group
        The level of `groupby`, if there is one.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.trajectories(adata, "changing_2", condition_key="arm")
    """
    require(units, ("standardised", "log2"), "units", "the choices")
    profiles = read_profiles(adata, gene_set, key, group, condition_key, in_log2=units == "log2")
    palette = colours(adata, profiles.condition_key, list(profiles.samples["condition"].cat.categories))
    single = list(profiles.names) == [gene_set]
    ax, handles, names = axes(ax, 5 if single and not profiles.condition_key else 6.4), [], []
    for rising, word, line_style, colour in ((True, "rising", "-", ORANGE), (False, "falling", "--", BLUE)):
        if not (chosen := profiles.rising == rising).any():
            continue
        table = profiles.samples.assign(y=pd.DataFrame(profiles.values[chosen]).mean().to_numpy()).dropna(subset="y")
        for level, part in table.groupby("condition", observed=True):
            style = {
                "color": palette[str(level)] if profiles.condition_key else colour,
                "ls": "-" if single else line_style,
            }
            handles.append(_draw_course(ax, part, style, subjects=subjects))
            count = f"{chosen.sum()} {word}" * (not single)
            names.append(", ".join(filter(None, [label(level, 20), count])))
    places, binned = list(profiles.ticks), not profiles.samples["x"].equals(profiles.samples["point"])
    if profiles.is_factor or (not binned and np.diff(places).min() > np.ptp(places) / 15):
        ax.set_xticks(places, [label(name, 14) for name in profiles.ticks.values()])
    ax.set(xlabel=label(profiles.time_key), ylabel="log2 change" if units == "log2" else "Standardised expression")
    ax.set_title(label(gene_set, 48), fontsize="medium")
    if any(names):
        side_legend(ax, handles, names)
    return ax


def _draw_course(ax: "Axes", table: pd.DataFrame, style: dict[str, Any], *, subjects: bool) -> Any:
    """Draw the mean over subjects, and return its line."""
    by_point = table.groupby(["point", "subject"])["y"].mean().groupby("point")
    mean = by_point.mean()
    if subjects:
        for _, own in table.groupby("subject"):
            course = own.groupby("x")["y"].mean()
            ax.plot(course.index, course, lw=0.6, alpha=0.35, marker="." if len(course) == 1 else "", **style)
    else:
        margin = by_point.sem() * stdtrit(np.maximum(by_point.size() - 1, 1), 0.975)
        ax.fill_between(mean.index, mean - margin, mean + margin, color=style["color"], alpha=0.18, lw=0)
    return ax.plot(mean.index, mean, lw=2, marker="o", ms=4, zorder=3, **style)[0]


def heatmap(
    adata: AnnData,
    gene_set: str,
    *,
    key: str = "tcgsaseq",
    n_genes: int = 25,
    condition_key: str | None = None,
    group: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the genes with the largest shares of a set's statistic: their mean at each time, the rising ones first.

    Parameters
    ----------
    adata, gene_set, key, condition_key, group, ax
        As in :func:`trajectories`, which also says how genes are adjusted.
    n_genes
        How many genes to show.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.heatmap(adata, "changing_2", n_genes=10)
    """
    check_count("n_genes", n_genes, 1)
    profiles = read_profiles(adata, gene_set, key, group, condition_key, n_genes)
    order = np.argsort(~profiles.rising, kind="stable")
    cells = [profiles.samples["condition"], profiles.samples["point"]]
    means = pd.DataFrame(profiles.values[order].T).groupby(cells, observed=True).mean()
    ax = axes(ax, max(4.6, 2.6 + 0.4 * len(means)), max(2.6, 1.6 + 0.18 * len(order)))
    limit = np.nanmax(np.abs(means.to_numpy())) or 1
    image = ax.imshow(means.T, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Standardised expression", shrink=min(1, 14 / len(order)), aspect=14)
    ax.set_yticks(range(len(order)), [label(name, 24, 1) for name in profiles.names[order]], fontsize="small")
    _label_columns(ax, profiles, means.index)
    ax.set_title(label(gene_set, 36), fontsize="medium")
    ax.spines[:].set_visible(False)
    return ax


def _label_columns(ax: "Axes", profiles: Profiles, columns: pd.MultiIndex) -> None:
    names = [label(profiles.ticks[point], 16, 1) for _, point in columns]
    upright = max(map(len, names)) > 5
    ax.set_xticks(range(len(names)), names, rotation=90 * upright, fontsize="small")
    ax.set_xlabel(label(profiles.time_key))
    if profiles.condition_key is not None:
        label_blocks(ax, columns.get_level_values(0).to_series())
