"""A set's genes over time, one by one. It reads the expression again, so it needs the tested samples."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.members import Genes, best_parts, read_genes, take_turns
from .._result.part import Part
from .._result.profiles import Profiles, read_means
from .._result.storage import load_result
from .._stats.arrays import Array
from .._support.options import check_count
from ._panels import finish, leave_empty, make_panels, panel_title, panels_heading
from ._style import axes, axis_label, diverging, label, label_blocks, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def heatmap(
    adata: AnnData,
    gene_set: Genes,
    *,
    key: str = "tcgsaseq",
    n_genes: int = 25,
    condition_key: str | None = None,
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the change at each time of a set's leading genes, and then of those with the largest shares of its statistic.

    The rising ones stand first, and a list of genes keeps its order. Panels show the same genes, in grey where a group did not
    test one. More than twelve distinct times are averaged in six bins.

    Parameters
    ----------
    adata, gene_set, key, condition_key, group, contrast, ax
        As in :func:`trajectories`, which also says how genes are adjusted.
    n_genes
        How many of a set's genes to show. A list is shown whole.

    Returns
    -------
    matplotlib.axes.Axes
        Or a flat array of them, if `group` is a list.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.heatmap(adata, "changing_2", n_genes=10)
    """
    check_count("n_genes", n_genes, 1)
    result = load_result(adata, key, contrast=contrast, check_samples=False).in_groups(group)
    parts = best_parts(result, gene_set)
    title, members = read_genes(parts, gene_set)
    rows = take_turns(members, None if pd.api.types.is_list_like(gene_set) else n_genes)
    found = [
        read_means(part, rows, np.isin(rows, own.rows), condition_key) for part, own in zip(parts, members, strict=True)
    ]
    names, n_columns = parts[0].gene_names[rows], max(len(own[1]) for own in found if own is not None)
    height = max(2.6, 1.6 + 0.18 * len(rows))
    if not result.in_panels:
        assert found[0] is not None
        ax = _draw(axes(ax, max(4.6, 2.6 + 0.4 * n_columns), height), parts[0], names, *found[0])
        set_title(ax, label(title, 36), parts)
        return ax
    panels = make_panels(ax, len(parts), max(2.2, 0.3 * n_columns), height - 0.4, 2.2)
    for panel, part, own in zip(panels, parts, found, strict=True):
        if own is None:
            leave_empty(panel)
        else:
            _draw(axes(panel), part, names, *own)
    return finish(
        panels, list(map(panel_title, parts)), panels_heading(parts, label(title, 60)), "", is_own_figure=ax is None
    )


def _draw(ax: "Axes", part: Part, names: Array, profiles: Profiles, means: pd.DataFrame) -> "Axes":
    limit = np.nanmax(np.abs(means.to_numpy()), initial=1e-3)
    image = ax.imshow(means.T, cmap=diverging(), vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    scale = axis_label(part.quantity.of_samples.header(start=profiles.start, scale="Standardised"))
    ax.figure.colorbar(image, ax=ax, label=scale, shrink=min(1, 14 / len(names)), aspect=14)
    ax.set_yticks(range(len(names)), [label(name, 24, 1) for name in names], fontsize="small")
    _label_columns(ax, profiles, means.index)
    ax.set_xlabel(label(part.question.time_keys[0]))
    ax.spines[:].set_visible(False)
    return ax


def _label_columns(ax: "Axes", profiles: Profiles, columns: pd.MultiIndex) -> None:
    names = [label(profiles.ticks[point], 16, 1) for _, point in columns]
    upright = max(map(len, names)) > 5
    ax.set_xticks(range(len(names)), names, rotation=90 * upright, fontsize="small")
    if profiles.condition_key is not None:
        label_blocks(ax, columns.get_level_values(0).to_series())
