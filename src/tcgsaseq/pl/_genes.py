"""Plots of single genes: a few with their samples' own values, or all as a volcano."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from anndata import AnnData

from .._result.genes import find_genes
from .._result.members import Genes, read_genes
from .._result.part import Part
from .._result.single_genes import find_levels, find_volcano
from .._result.storage import load_result
from .._stats.corrections import ALPHA
from .._support.phrases import as_text
from ._panels import finish, leave_empty, make_panels
from ._style import BLUE, GREY, ORANGE, axes, axis_label, colours, jitter, label, name_points, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_JOINED, _N_NAMED = 12, 10
"""More subjects' lines would hide the course, and more names a volcano's dots."""
_DODGE = 0.02
"""How far apart the arms' dots stand at a visit, as a share of the axis."""


def genes(
    adata: AnnData,
    genes: str | Iterable[str],
    *,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot some genes, each in a panel of its own: the samples' values as dots, and each arm's course as a line.

    The dots are the expression as it was tested, which for counts is log2 CPM, with nothing taken out. Up to twelve subjects
    have thin lines. The course is that of :func:`trajectories`, which allows for the subjects and the covariates, at the
    height of its arm's dots. For intervals and p-values, see :func:`~tcgsaseq.get.gene_course`.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`. The expression is read again.
    genes
        Their ids or symbols. Of genes with one symbol, it is the most expressed.
    group
        The level of `groupby`, if there is one. A list gives each gene a panel in each.
    contrast
        It changes nothing, since the samples are those of all contrasts.
    ax
        An Axes for each panel; a new figure by default.

    Returns
    -------
    numpy.ndarray
        A flat array of Axes, gene by gene.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> panels = tg.pl.genes(adata, ["gene_1", "gene_2"])
    """
    parts = load_result(adata, key, contrast=contrast, check_samples=False).in_groups(group).panels()
    names = list(
        dict.fromkeys(map(as_text, genes if isinstance(genes, Iterable) and not isinstance(genes, str) else [genes]))
    )
    rows = find_genes(parts, names, of_sets="For a set, see tg.pl.trajectories and tg.pl.heatmap.")
    panels, titles = make_panels(ax, rows.size, 2.2, 2, 0.8), []
    for panel, ((name, k), row) in zip(panels, np.ndenumerate(rows.to_numpy(dtype=float)), strict=True):
        titles.append(label(", ".join(filter(None, [rows.index[name], parts[k].group])), 24))
        if np.isnan(row):
            leave_empty(panel)
        else:
            _draw_gene(axes(panel), parts[k], int(row))
    finish(panels, titles, "", "", is_own_figure=ax is None)
    return panels


def _draw_gene(ax: "Axes", part: Part, row: int) -> None:
    profiles, samples, course = find_levels(part, row)
    levels = list(samples["condition"].cat.categories)
    palette = colours(part.adata, profiles.condition_key, levels) if profiles.condition_key else {levels[0]: "0.15"}
    step = 0 if profiles.is_binned else _DODGE * np.ptp(samples["x"]) * (1 + 2 * (len(levels) == 1))
    for k, level in enumerate(levels):
        own, curve = samples[samples["condition"] == level], course[course["condition"] == level]
        shift = step * (k - (len(levels) - 1) / 2)
        if samples["subject"].nunique() <= _MOST_JOINED:
            for _, visits in own.groupby("subject"):
                ax.plot(visits["x"] + shift, visits["value"], color=palette[level], lw=0.5, alpha=0.35)
            spread = 0
        else:
            spread = jitter(own["subject"]) * step
        ax.scatter(own["x"] + shift + spread, own["value"], 12, color=palette[level], alpha=0.55, lw=0)
        ax.plot(curve["x"] + shift, curve["value"], color=palette[level], lw=2, label=label(level, 20))
    if profiles.condition_key:
        ax.legend(title=label(profiles.condition_key, 20), frameon=False, fontsize="small")
    if ticks := profiles.spaced_ticks:
        names = [label(name, 12) for name in ticks.values()]
        ax.set_xticks(list(ticks), names, rotation=90 * (sum(map(len, names)) > 24))
    unit = "log2 CPM" if part.options.transform else part.quantity.unit
    ax.set(
        xlabel=label(part.question.time_keys[0]),
        ylabel=f"Expression ({unit})" if part.record.feature == "gene" else unit,
    )
    ax.tick_params(labelsize="small")


def volcano(
    adata: AnnData,
    *,
    time: Any = None,
    genes: Genes | None = None,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each gene's change against its p-value. Those with an adjusted p-value below 0.05 are coloured.

    Over the whole course, that is its largest change and the p-value of :func:`~tcgsaseq.get.genes`; in a rhythm, its
    amplitude. At one time, they are those of :func:`~tcgsaseq.get.gene_course`, with a dot for each compared arm.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.
    time
        One of the reported times after the reference. By default it is the whole course.
    genes
        The name of a tested set, or a list of genes, to ring. The ten with the smallest p-values are named. By default
        they are the ten best of all genes, if those are significant.
    group, contrast
        The level of `groupby` and the one of the `contrasts`, if there are several.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.volcano(adata, time=7, genes="changing_1")
    """
    result = load_result(adata, key, group, contrast)
    table, header = find_volcano(result, time)
    (part,), is_significant = result.parts, table["padj"] < ALPHA
    x, y = table["change"], -np.log10(table["pval"])
    ax = axes(ax, 4.6, 4.2)
    inks = np.where(is_significant, np.where(x > 0, ORANGE, BLUE), "#bfbfbf")
    ax.scatter(x[::-1], y[::-1], 7, c=inks[::-1], lw=0, rasterized=len(table) > 1000)
    named = table[is_significant][:_N_NAMED]
    title = (
        f"{table['gene_index'][is_significant].nunique():,} of {table['gene_index'].nunique():,} {part.record.feature}s"
    )
    title += f" at adjusted p < {ALPHA:g}"
    if genes is not None:
        name, (members,) = read_genes([part], genes)
        ringed = table[table["gene_index"].isin(members.rows)]
        ax.scatter(x[ringed.index], y[ringed.index], 16, facecolors="none", edgecolors="black", lw=0.7)
        named, title = ringed[:_N_NAMED], f"{title}\nRinged: {label(name, 44)}"
    if not (part.question.rhythm and time is None):
        ax.axvline(0, color=GREY, lw=1, zorder=0)
    ax.set(xlabel=axis_label(header, 44), ylabel="−log10 p-value")
    ax.margins(0.1)
    ax.set_ylim(bottom=0)
    set_title(ax, title, [part])
    name_points(ax, x[named.index], y[named.index], part.gene_names[named["gene_index"]])
    return ax
