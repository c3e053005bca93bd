"""Plots of a set's genes over time. They read the expression again, so they need the tested samples."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import stdtrit

from .._result.sets import set_name
from .._result.storage import load_result
from .._support.options import check_count
from .._support.phrases import require
from ._profiles import Profiles, means_by, read_profiles, weighted_means
from ._style import BLUE, ORANGE, axes, colours, diverging, label, label_blocks, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WAYS = {True: ("rising", "-", "^", ORANGE), False: ("falling", (0, (2, 1.5)), "v", BLUE)}


def trajectories(
    adata: AnnData,
    gene_set: str,
    *,
    key: str = "tcgsaseq",
    subjects: bool = False,
    units: Literal["standardised", "log2"] = "standardised",
    condition_key: str | None = None,
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the mean change from the reference time of a set's rising genes, and of its falling genes.

    Genes are adjusted for the covariates and the subjects' own levels, and outliers count as little as in the tables. Each
    arm is measured from its own start. More than twelve distinct times are averaged in six bins.

    The genes are sorted into rising and falling by these same data, less any reference arm. So even a set that does not
    change opens a small fan: the evidence is the p-value.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.
    gene_set
        The name of a tested set, or of a single tested gene.
    subjects
        Draw each subject's line, in place of the mean's 95% interval.
    units
        `"standardised"` gives every gene a variance of 1. `"log2"` leaves them as they are.
    condition_key
        A column of `obs` to split by. By default, the analysis's `condition_key`, or its `outcome_key` at the median.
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
    require(units, ("standardised", "log2"), "units")
    result = load_result(adata, key, group, check_samples=False).single()
    profiles = read_profiles(adata, result, gene_set, condition_key, in_log2=units == "log2")
    palette = colours(adata, profiles.condition_key, list(profiles.samples["condition"].cat.categories))
    single = list(profiles.names) == [set_name(result, gene_set)]
    ax, handles, names = axes(ax, 5 if single and not profiles.condition_key else 6.4), [], []
    for rising, (word, line_style, marker, colour) in _WAYS.items():
        if not (chosen := profiles.rising == rising).any():
            continue
        table = profiles.samples.assign(y=pd.DataFrame(profiles.values[chosen]).mean().to_numpy()).dropna(subset="y")
        for level, part in table.groupby("condition", observed=True):
            style = {"ls": "-", "marker": "o"} if single else {"ls": line_style, "marker": marker}
            style["color"] = palette[str(level)] if profiles.condition_key else colour
            handles.append(_draw_course(ax, part, style, subjects=subjects))
            count = "" if single else f"{chosen.sum()} {word}"
            names.append(", ".join(filter(None, [label(level, 20), count])))
    places, binned = list(profiles.ticks), not profiles.samples["x"].equals(profiles.samples["point"])
    if profiles.is_factor or (not binned and np.diff(places).min() > np.ptp(places) / 15):
        ax.set_xticks(places, [label(name, 14) for name in profiles.ticks.values()])
    ax.set(xlabel=label(profiles.time_key), ylabel=_scale(profiles, "log2" if units == "log2" else "Standardised"))
    set_title(ax, label(gene_set, 48), result)
    if any(names):
        side_legend(ax, handles, names)
    return ax


def _scale(profiles: Profiles, unit: str) -> str:
    starts = profiles.samples["point"][profiles.samples["origin"]].unique()
    if len(starts) > 1:
        return f"{unit} change\nfrom each arm's start"
    name = label(profiles.ticks[starts[0]], 16, 1)
    return f"{unit} change\nfrom {name if profiles.is_factor else f'{label(profiles.time_key, 16, 1)} {name}'}"


def _draw_course(ax: "Axes", table: pd.DataFrame, style: dict[str, Any], *, subjects: bool) -> Any:
    """Draw the mean over the samples, and return its line."""
    mean = means_by(table["y"].to_numpy()[None], table, ["point"])[0]
    if subjects:
        for _, own in table.groupby("subject"):
            course = own.groupby("x")["y"].mean() - np.nan_to_num(own["y"][own["origin"]].mean())
            faint: dict[str, Any] = {"lw": 0.6, "alpha": 0.35, "marker": "." if len(course) == 1 else ""}
            ax.plot(course.index, course, **style | faint)
    else:
        margin = [_margin(table, point) for point in mean.index]
        ax.fill_between(mean.index, mean - margin, mean + margin, color=style["color"], alpha=0.18, lw=0)
    return ax.plot(mean.index, mean, lw=2, ms=6, zorder=3, **style)[0]


def _margin(table: pd.DataFrame, point: float) -> float:
    """Return the half-width of the 95% interval of the change at a point, from the subjects' parts in that change."""
    sides = [table[table["point"] == point], table[table["origin"]]]
    if sides[0]["origin"].all():
        return 0.0
    parts, df = pd.Series(dtype=float), []
    for sign, side in zip((1, -1), sides, strict=True):
        if len(side):
            deviations = side["y"] - weighted_means(side["y"].to_numpy(), side["weight"])
            own = (deviations * side["weight"] / side["weight"].sum()).groupby(side["subject"]).sum()
            if len(own) < 2:
                return np.nan
            parts = parts.add(sign * own * np.sqrt(len(own) / (len(own) - 1)), fill_value=0)
            df.append(len(own) - 1)
    return float(stdtrit(min(df), 0.975) * np.linalg.norm(parts))


def heatmap(
    adata: AnnData,
    gene_set: str,
    *,
    key: str = "tcgsaseq",
    n_genes: int = 25,
    condition_key: str | None = None,
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the genes with the largest shares of a set's statistic: their change at each time, the rising ones first.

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
    result = load_result(adata, key, group, check_samples=False).single()
    profiles = read_profiles(adata, result, gene_set, condition_key, n_genes)
    order = np.argsort(~profiles.rising, kind="stable")
    means = means_by(profiles.values[order], profiles.samples, ["condition", "point"])
    ax = axes(ax, max(4.6, 2.6 + 0.4 * len(means)), max(2.6, 1.6 + 0.18 * len(order)))
    limit = np.nanmax(np.abs(means.to_numpy()), initial=1e-3)
    image = ax.imshow(means.T, cmap=diverging(), vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=_scale(profiles, "Standardised"), shrink=min(1, 14 / len(order)), aspect=14)
    ax.set_yticks(range(len(order)), [label(name, 24, 1) for name in profiles.names[order]], fontsize="small")
    _label_columns(ax, profiles, means.index)
    set_title(ax, label(gene_set, 36), result)
    ax.spines[:].set_visible(False)
    return ax


def _label_columns(ax: "Axes", profiles: Profiles, columns: pd.MultiIndex) -> None:
    names = [label(profiles.ticks[point], 16, 1) for _, point in columns]
    upright = max(map(len, names)) > 5
    ax.set_xticks(range(len(names)), names, rotation=90 * upright, fontsize="small")
    ax.set_xlabel(label(profiles.time_key))
    if profiles.condition_key is not None:
        label_blocks(ax, columns.get_level_values(0).to_series())
