"""A rhythmic set's genes around the clock."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._design.samples import Question
from .._result.peaks import describe_sets
from .._result.sets import set_members, tested_rows
from .._result.storage import load_result
from .._support.options import check_count
from ._style import BLUE, GREY, ORANGE, label, name_points, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def phases(
    adata: AnnData,
    gene_set: str,
    *,
    key: str = "tcgsaseq",
    n_labels: int = 10,
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a set's genes on a clock face: the angle is a gene's phase, and the distance from the centre its amplitude.

    The leading genes are named. If the genes peak together, a dashed line marks when. Where arms are compared, or with an
    outcome, phase and amplitude are those of the difference in rhythm.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`. The analysis must have `time_basis="rhythm"`.
    gene_set
        The name of a tested set.
    n_labels
        Name up to this many genes.
    group
        The level of `groupby`, if there is one.
    ax
        Where to draw. On Axes that are not polar, the phase runs from left to right.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(times=(0, 6, 12, 18))
    >>> tg.tl.tcgsaseq(adata, "day", "subject", None, adata.uns["gene_sets"], time_basis="rhythm")
    >>> ax = tg.pl.phases(adata, "changing_1")
    """
    import matplotlib.pyplot as plt

    check_count("n_labels", n_labels, 0)
    result = load_result(adata, key, group)
    if (rhythm := result.question.rhythm) is None:
        raise ValueError("This analysis has no phases. Run tg.tl.tcgsaseq with time_basis='rhythm'.")
    result, period = result.single(), rhythm.period
    genes = result.table("genes").iloc[set_members(result, gene_set)["gene_index"]].dropna(subset="phase")
    described = describe_sets(result, tested_rows(result, gene_set))
    leading = genes.loc[[gene for gene in described.leading.genes if gene in genes.index]]

    ax = plt.subplots(figsize=(5.2, 5), layout="constrained", subplot_kw={"polar": True})[1] if ax is None else ax
    scale = 2 * np.pi / period if ax.name == "polar" else 1
    for part, colour, size in ((genes.drop(leading.index), GREY, 14), (leading, BLUE, 30)):
        ax.scatter(part["phase"] * scale, part["amplitude"], size, color=colour, lw=0, zorder=3)
    if pd.notna(peak := described.table["peak_time"].iloc[0]):
        ax.axvline(peak * scale, color=ORANGE, ls="--", lw=1.5, label=f"The set peaks at {round(peak, 1) % period:g}")
        ax.legend(frameon=False, fontsize="small", loc="upper right", bbox_to_anchor=(1.15, 1.08))
    _draw_scales(ax, genes, result.question, period)
    set_title(ax, label(gene_set, 48), result)
    named = leading[:n_labels]
    name_points(ax, named["phase"] * scale, named["amplitude"], result.gene_names[named.index])
    return ax


def _draw_scales(ax: "Axes", genes: pd.DataFrame, question: Question, period: float) -> None:
    from matplotlib.projections.polar import PolarAxes
    from matplotlib.ticker import MaxNLocator

    is_difference = question.moderator.key is not None
    ticks = np.linspace(0, period, 7 if period % 6 == 0 else 5)
    what = f"{'Phase of the difference' if is_difference else 'Phase'} ({label(question.time_keys[0], 20, 1)})"
    ax.set_ylim(0, 1.2 * np.max(genes["amplitude"].to_numpy(), initial=1e-3))
    if not isinstance(ax, PolarAxes):
        ax.set(xlim=(0, period), xticks=ticks, xlabel=what, ylabel="Amplitude (log2)")
        return
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    ax.set_xticks(2 * np.pi * ticks[:-1] / period, [f"{tick:.4g}" for tick in ticks[:-1]])
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="both"))
    # The amplitudes' scale goes where there are the fewest large ones.
    crowding = np.histogram(genes["phase"] / period, 6, (0, 1), weights=genes["amplitude"] ** 2)[0]
    ax.set_rlabel_position(60 * int(crowding.argmin()) + 30)
    ax.tick_params(axis="y", labelsize="small", labelcolor="0.35")
    ax.grid(color="0.88")
    ax.spines[:].set_color("0.7")
    ax.set_xlabel(f"{what} around the circle\nAmplitude (log2) from the centre")
