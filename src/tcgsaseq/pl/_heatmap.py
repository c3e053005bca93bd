"""A set's genes over time, one by one. It reads the expression again, so it needs the tested samples."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.result import Result
from .._result.storage import load_result
from .._stats.arrays import Array, spread
from .._support.options import check_count
from ._members import Genes, Members, in_best_contrast, read_genes
from ._panels import choose_parts, finish, is_several, leave_empty, make_panels, panel_title, panels_heading
from ._profiles import Profiles, means_by, name_scale, read_profiles
from ._style import axes, diverging, label, label_blocks, set_title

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
    result = load_result(adata, key, contrast=contrast, check_samples=False)
    parts = choose_parts(in_best_contrast(result, gene_set, group), group)
    title, members = read_genes(parts, gene_set)
    rows = _choose_rows(members, None if pd.api.types.is_list_like(gene_set) else n_genes)
    found = [
        _read(adata, part, rows, np.isin(rows, own.rows), condition_key)
        for part, own in zip(parts, members, strict=True)
    ]
    names, n_columns = parts[0].gene_names.to_numpy()[rows], max(len(own[1]) for own in found if own is not None)
    height = max(2.6, 1.6 + 0.18 * len(rows))
    if not is_several(group):
        assert found[0] is not None
        ax = _draw(axes(ax, max(4.6, 2.6 + 0.4 * n_columns), height), names, *found[0])
        set_title(ax, label(title, 36), parts[0])
        return ax
    panels = make_panels(ax, len(parts), max(2.2, 0.3 * n_columns), height - 0.4, 2.2)
    for panel, own in zip(panels, found, strict=True):
        if own is None:
            leave_empty(panel)
        else:
            _draw(axes(panel), names, *own)
    return finish(
        panels, list(map(panel_title, parts)), panels_heading(parts[0], label(title, 60)), "", is_own_figure=ax is None
    )


def _choose_rows(members: list[Members], n_genes: int | None) -> Array:
    """Return the rows of `var` to show. The groups take turns to name their next best gene."""
    table = pd.concat(pd.DataFrame({"row": own.rows, "change": own.changes}) for own in members).sort_index(
        kind="stable"
    )
    rows = table["row"].unique()[:n_genes]
    if n_genes is None:
        return rows
    return rows[np.argsort(table.groupby("row")["change"].sum()[rows].to_numpy() <= 0, kind="stable")]


def _read(
    adata: AnnData, result: Result, rows: Array, is_tested: Array, condition_key: str | None
) -> tuple[Profiles, pd.DataFrame] | None:
    """Return one group's profiles, and the means (conditions and times, rows); None if it tested none of the genes."""
    if not is_tested.any():
        return None
    profiles = read_profiles(adata, result, rows[is_tested], condition_key)
    return profiles, means_by(spread(profiles.values, is_tested, len(rows)), profiles.samples, ["condition", "point"])


def _draw(ax: "Axes", names: Array, profiles: Profiles, means: pd.DataFrame) -> "Axes":
    limit = np.nanmax(np.abs(means.to_numpy()), initial=1e-3)
    image = ax.imshow(means.T, cmap=diverging(), vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(
        image, ax=ax, label=name_scale(profiles, "Standardised"), shrink=min(1, 14 / len(names)), aspect=14
    )
    ax.set_yticks(range(len(names)), [label(name, 24, 1) for name in names], fontsize="small")
    _label_columns(ax, profiles, means.index)
    ax.spines[:].set_visible(False)
    return ax


def _label_columns(ax: "Axes", profiles: Profiles, columns: pd.MultiIndex) -> None:
    names = [label(profiles.ticks[point], 16, 1) for _, point in columns]
    upright = max(map(len, names)) > 5
    ax.set_xticks(range(len(names)), names, rotation=90 * upright, fontsize="small")
    ax.set_xlabel(label(profiles.time_key))
    if profiles.condition_key is not None:
        label_blocks(ax, columns.get_level_values(0).to_series())
