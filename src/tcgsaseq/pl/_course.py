"""Sets by times."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _store
from .._inputs.options import check_count, check_level
from ..get._course import find_courses
from ..get._highlights import find_highlights, is_competitive
from ._style import axes, label, label_blocks, room_for

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def time_course(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    key: str = "tcgsaseq",
    n_sets: int = 15,
    alpha: float = 0.05,
    group: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot sets by times, coloured by their mean log2 change from the reference time.

    A dot marks a change that differs from 0, by `padj` of :func:`~tcgsaseq.get.time_course`. Arms and levels of `groupby`
    stand side by side; grey is where a set was not tested.

    Parameters
    ----------
    adata, key, group, ax
        As in :func:`pvalues`.
    gene_sets
        The names of the sets. By default the best :func:`~tcgsaseq.get.highlights`, or, if there are none, the sets with
        the smallest p-values.
    n_sets
        How many sets to show by default.
    alpha
        The threshold for the highlights and the dots.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.time_course(adata)
    """
    import matplotlib as mpl

    check_count("n_sets", n_sets, 1)
    check_level("alpha", alpha)
    stored, title = _store.read(adata, key), ""
    if gene_sets is None:
        gene_sets, title = _default_sets(stored, n_sets, alpha, group)
    table = find_courses(stored, gene_sets, group)
    if table.empty:
        raise ValueError("gene_sets names no set. Leave it out to plot the highlights.")
    origins, table = table["time"][table["is_reference"]].unique(), table[~table["is_reference"]]
    names, blocks = pd.Index(table["gene_set"].unique()), [name for name in ("group", "condition") if name in table]
    x = table.groupby([*blocks, "time_index"], observed=True).ngroup().to_numpy()
    y, columns = names.get_indexer(table["gene_set"]), table.groupby(x).first()
    changes = np.full((len(names), len(columns)), np.nan)
    changes[y, x] = table["change"]

    width, height = room_for(names, 2.2 + max(0.36 * len(columns), 1.6))
    ax, limit = axes(ax, width, height + 0.5 * bool(blocks)), np.nanmax(np.abs(changes), initial=1e-3)
    colours = mpl.colormaps["RdBu_r"].with_extremes(bad="0.75")
    image = ax.imshow(changes, cmap=colours, vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    marked = (table["padj"] < alpha).to_numpy()
    ink = np.where(table["change"].abs()[marked] > 0.6 * limit, "white", "black")
    ax.scatter(x[marked], y[marked], 12, c=list(ink), lw=0)
    ax.figure.colorbar(image, ax=ax, label=_scale(stored, origins), shrink=min(1, 9 / len(names)), aspect=14)
    ax.set_yticks(range(len(names)), [label(name) for name in names], fontsize="small")
    ticks = [label(f"{time:.6g}" if isinstance(time, float) else time, 20, 1) for time in columns["time"]]
    ax.set_xticks(
        range(len(ticks)), ticks, rotation=90 * (max(map(len, ticks)) > 4 + 6 * (len(ticks) < 4)), fontsize="small"
    )
    ax.set_xlabel(f"{label(', '.join(stored.params['time_key']))}\n• adjusted p < {alpha:g}")
    if "condition" in blocks:
        reference = stored.tables["samples"]["condition"].cat.categories[0]
        columns["condition"] = columns["condition"].astype(str) + f" − {reference}"
    if blocks:
        label_blocks(ax, columns[blocks].astype(str).agg(", ".join, axis=1))
    ax.set_title(title, fontsize="medium")
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def _default_sets(stored: _store.Stored, n_sets: int, alpha: float, group: str | None) -> tuple[list[str], str]:
    results = stored.table("results", group)
    competitive = is_competitive(results)
    if not stored.params["gene_wise"] and len(found := find_highlights(stored, alpha, group)):
        return list(found["gene_set"].unique()[:n_sets]), "Sets that stand out" if competitive else "Sets that change"
    ranked = results.dropna(subset="pval").sort_values("pval_competitive" if competitive else "pval")
    return list(ranked["gene_set"].unique()[:n_sets]), "None stands out;\n" * competitive + "smallest p-values"


def _scale(stored: _store.Stored, origins: Iterable[object]) -> str:
    """Say what the changes are measured from."""
    first, *others = origins
    origin = first if isinstance(first, str) else f"{stored.params['time_key'][0]} {first:.6g}"
    return f"Mean log2 change\nfrom {'the first time' if others else label(origin, 24, 1)}"
