"""Plots for checking an analysis."""

from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData
from scipy.special import betaincinv

from .._result.storage import load_result
from .._support.options import check_count
from ._style import BLUE, GREY, ORANGE, axes, colours, label, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDE_RANGE = 100
"""An axis that spans this factor needs only its powers of ten. As plain numbers, they are drawn several times as fast."""


def mean_variance(
    adata: AnnData, *, key: str = "tcgsaseq", group: Any = None, contrast: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot each tested gene's `variance_for_weights` against its mean, with the fitted trend.

    Under the default test that is the residual variance under the null, so it includes the gene's own change.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.
    group
        Show only this level of `groupby`. By default each has its own colour.
    contrast
        Each of the `contrasts` has variances of its own, under its own null. By default it is the first.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.mean_variance(adata)
    """
    result = load_result(adata, key, group, contrast)
    parts = [(part.group, part.genes.query("tested"), part.trend) for part in result.one_per_group]
    groups = [name for name, *_ in parts]
    palette = colours(result.adata, result.samples.groupby, result.groups)
    ax, lines, several = axes(ax, 5 + 1.2 * (len(groups) > 1)), [], len(groups) > 1
    for one, genes, trend in parts:
        colour = palette[str(one)] if several else ORANGE
        faint = float(np.clip(1500 / len(genes) / len(groups), 0.15, 0.7))
        dots = colour if several else GREY
        ax.scatter(genes["mean"], genes["variance_for_weights"], 5, color=dots, alpha=faint, lw=0, rasterized=True)
        lines += ax.plot(trend["mean"], trend["variance"], color=colour, lw=2)
    unit = "log2 CPM" if result.options.transform else result.quantity.unit
    ax.set(xlabel=f"Mean expression ({unit})", ylabel="Variance behind the weights", yscale="log")
    if np.divide(*ax.get_ylim()) < 1 / _WIDE_RANGE:
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    set_title(ax, "", result.one_per_group)
    if several:
        side_legend(ax, zip((label(one, 24) for one in groups), lines, strict=True))
    else:
        method = None if result.options.weights_layer else result.options.weights
        names = [f"Trend ({method})" if method else "Trend (only descriptive)", f"{len(parts[0][1]):,} genes"]
        handles = [lines[0], ax.collections[-1]]
        ax.legend(handles, names, frameon=False, markerscale=3, loc="upper right", fontsize="small")
    return ax


def pvalue_histogram(
    adata: AnnData,
    *,
    key: str = "tcgsaseq",
    quantiles: bool = False,
    bins: int = 20,
    group: Any = None,
    contrast: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the unadjusted p-values against what they would be if nothing changed.

    Parameters
    ----------
    adata, key, group, contrast, ax
        As in :func:`pvalues`.
    quantiles
        Draw a quantile plot of −log10 p instead. Its 95% band is for independent sets; overlapping ones stray further.
    bins
        The number of bars.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"])
    >>> ax = tg.pl.pvalue_histogram(adata, quantiles=True)
    """
    check_count("bins", bins, 1)
    result = load_result(adata, key, group, contrast)
    pvalues = np.sort(result.results["pval"].dropna().to_numpy())
    ax, n = axes(ax), len(pvalues)
    if quantiles:
        ranks = np.arange(1, n + 1)
        expected = -np.log10(ranks / (n + 1))
        band = [-np.log10(betaincinv(ranks, n + 1 - ranks, level)) for level in (0.025, 0.975)]
        ax.fill_between(expected, band[0], band[1], color="0.9", lw=0)
        ax.plot([0, expected[0]], [0, expected[0]], color=GREY, ls="--", lw=1, label="If nothing changed")
        ax.scatter(expected, -np.log10(pvalues), 12, color=BLUE, lw=0, zorder=3, rasterized=n > 1000)
        ax.set(xlabel="Expected −log10 p-value", ylabel="Observed −log10 p-value")
    else:
        ax.hist(pvalues, bins, range=(0, 1), color=BLUE, edgecolor="white")
        ax.axhline(n / bins, color=GREY, ls="--", lw=1, label="If nothing changed")
        ax.set(xlabel="p-value", ylabel=f"{result.record.tested.capitalize()}s", xlim=(0, 1))
        ax.locator_params(axis="y", integer=True)
    ax.legend(frameon=False, fontsize="small")
    set_title(ax, "", result.parts)
    return ax


def sample_weights(
    adata: AnnData, *, key: str = "tcgsaseq", n_labels: int = 5, group: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot each sample's weight in the tests, in the order of `obs`, and name the samples that count least.

    The two samples of a subject with only two visits share one weight, since either could be the noisy one.

    Parameters
    ----------
    adata, key, group, ax
        As in :func:`pvalues`.
    n_labels
        Samples with less than half the median weight are orange. Name up to this many of them, the lowest first.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.sample_weights(adata)
    """
    check_count("n_labels", n_labels, 0)
    result = load_result(adata, key, group)
    if not result.options.sample_weights:
        raise ValueError("This analysis did not weight its samples. Run tg.tl.tcgsaseq with sample_weights=True.")
    table = result.rows_of(result.samples.table).reset_index(drop=True).dropna(subset="weight")
    weights = table["weight"]
    is_low = weights < weights.median() / 2
    low = weights[is_low].nsmallest(n_labels)
    ax = axes(ax, 6.5)
    ax.axhline(1, color=GREY, lw=1)
    ax.vlines(table.index, 1, weights, color="0.85", lw=1)
    ax.scatter(table.index, weights, 18, c=np.where(is_low, ORANGE, BLUE), lw=0, zorder=3)
    bottom, top = min(weights.min() / 1.4, 0.45), max(weights.max() * 1.2, 2.2)
    height = 0.0
    for row, weight in low.items():  # from the lowest up, each label clear of the one below
        height = max(weight, height * (top / bottom) ** 0.055)
        side = 1 if row < table.index.max() * 0.75 else -1
        name, place = label(table["sample"][row], 30, 1), (row + side * 0.03 * table.index.max(), height)
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.6, "relpos": (float(side < 0), 0.5)}
        align = "left" if side > 0 else "right"
        ax.annotate(name, (row, weight), place, ha=align, va="center", fontsize="small", arrowprops=line)
    ax.set_yscale("log", base=2)
    ax.yaxis.set_major_formatter("{x:.2g}")
    ax.set(xlabel="Sample", ylabel="Weight", ylim=(bottom, top))
    set_title(ax, "", result.parts, of_samples=True)
    return ax


def calibration(adata: AnnData, *, key: str = "tcgsaseq", ax: "Axes | None" = None) -> "Axes":
    """Plot the false-positive rate that :func:`~tcgsaseq.tl.calibrate` measured against the level, with its interval.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> rates = tg.tl.calibrate(adata, n_runs=10)
    >>> ax = tg.pl.calibration(adata)
    """
    result = load_result(adata, key)
    if "calibration" not in result.tables:
        raise ValueError(
            f"This analysis has not been calibrated. Run tg.tl.calibrate(adata, key={result.key!r}) first."
        )
    curve, summary = result.tables["calibration_curve"], result.tables["calibration"]
    ax = axes(ax, 4.6, 4.2)
    ax.fill_between(curve["alpha"], curve["lower"], curve["upper"], color=BLUE, alpha=0.2, lw=0, label="95% interval")
    ax.plot(curve["alpha"], curve["rate"].where(curve["rate"] > 0), color=BLUE, label="Measured")
    if "rate_competitive" in curve:
        rates = curve["rate_competitive"]
        ax.plot(curve["alpha"], rates.where(rates > 0), color=ORANGE, label="Measured, competitive")
    ax.plot(curve["alpha"], curve["alpha"], color=GREY, ls="--", lw=1, label="As promised")
    ax.set(xscale="log", yscale="log", xlabel="Level", ylabel="False-positive rate", ylim=(curve["alpha"][0] / 5, 1))
    ax.set_title(label(f"{summary['n_runs'][0]} runs, {summary['relabelling'][0]}", 52), fontsize="small")
    ax.legend(frameon=False, fontsize="small", loc="upper left")
    return ax
