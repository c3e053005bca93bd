"""A rhythmic set's genes around the clock."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.peaks import describe_sets, phase_shares
from .._result.quantity import Quantity
from .._result.result import Result
from .._result.sets import display_names, require_in_some, set_members, tested_rows
from .._result.shown import default_sets
from .._result.storage import load_result
from .._stats.corrections import ALPHA
from .._support.options import check_count
from ._style import BLUE, GREY, ORANGE, axes, label, name_points, new_figure, room_for, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def phases(
    adata: AnnData,
    gene_set: str | None = None,
    *,
    key: str = "tcgsaseq",
    n_labels: int = 10,
    n_sets: int = 15,
    group: Any = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a set's genes on a clock face: the angle is a gene's phase, and the distance from the centre its amplitude.

    The leading genes are named. If the genes peak together, a dashed line marks when. Where arms are compared, or with an
    outcome, phase and amplitude are those of the difference in rhythm.

    Without a set it is an overview of the highlights: a row for each, with the share of its genes' summed amplitudes that
    peaks in each twelfth of the cycle.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`. The analysis must have `time_basis="rhythm"`.
    gene_set
        The name of a tested set. `None` gives the overview.
    n_labels
        Name up to this many genes.
    n_sets
        How many sets the overview shows.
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
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"], time_basis="rhythm")
    >>> ax = tg.pl.phases(adata, "changing_1")
    """
    check_count("n_labels", n_labels, 0)
    check_count("n_sets", n_sets, 1)
    result = load_result(adata, key, group)
    if (rhythm := result.question.rhythm) is None:
        raise ValueError("This analysis has no phases. Run tg.tl.tcgsaseq with time_basis='rhythm'.")
    if gene_set is None:
        return _overview(result, n_sets, rhythm.period, ax)
    (part,), period = result.panels(), rhythm.period
    require_in_some([part], gene_set)
    genes = part.genes.iloc[set_members(part, gene_set)["gene_index"]].dropna(subset="phase")
    described = describe_sets(part, tested_rows(part, gene_set))
    leading = genes.loc[[gene for gene in described.leading.genes if gene in genes.index]]

    ax = new_figure(5.2, 5).add_subplot(polar=True) if ax is None else ax
    scale = 2 * np.pi / period if ax.name == "polar" else 1
    for some, colour, size in ((genes.drop(leading.index), GREY, 14), (leading, BLUE, 30)):
        ax.scatter(some["phase"] * scale, some["amplitude"], size, color=colour, lw=0, zorder=3)
    if pd.notna(peak := described.table["peak_time"].iloc[0]):
        ax.axvline(peak * scale, color=ORANGE, ls="--", lw=1.5, label=f"The set peaks at {round(peak, 1) % period:g}")
        ax.legend(frameon=False, fontsize="small", loc="upper right", bbox_to_anchor=(1.15, 1.08))
    _draw_scales(ax, genes, part.quantity, period)
    set_title(ax, label(gene_set, 48), [part])
    named = leading[:n_labels]
    name_points(ax, named["phase"] * scale, named["amplitude"], part.gene_names[named.index])
    return ax


def _name_phases(quantity: Quantity) -> str:
    return label(quantity.of_rhythm(f"Phase ({quantity.question.time_keys[0]}, {quantity.phase_unit.strip('()')})"), 60)


def _overview(result: Result, n_sets: int, period: float, ax: "Axes | None") -> "Axes":
    best, title, _ = default_sets(result, n_sets, ALPHA)
    best = best[:n_sets]
    shares = phase_shares(result, best)
    names = pd.Index(display_names(result)[best["set_index"]]) + (
        "" if len(result.parts) == 1 else ", " + best["group"].astype(str).to_numpy()
    )
    ax = axes(ax, *room_for(names, 5.4))
    extent = (0, period, len(names) - 0.5, -0.5)
    image = ax.imshow(
        100 * shares.to_numpy(), cmap="Blues", vmin=0, extent=extent, aspect="auto", interpolation="nearest"
    )
    ax.figure.colorbar(
        image, ax=ax, label="% of the genes'\nsummed amplitudes", shrink=min(1, 9 / len(names)), aspect=14
    )
    ax.set_yticks(range(len(names)), [label(name) for name in names], fontsize="small")
    ax.set(xticks=np.linspace(0, period, 7), xlabel=f"{_name_phases(result.quantity)}\nat which the genes peak")
    set_title(ax, title, result.parts)
    return ax


def _draw_scales(ax: "Axes", genes: pd.DataFrame, quantity: Quantity, period: float) -> None:
    from matplotlib.projections.polar import PolarAxes
    from matplotlib.ticker import MaxNLocator

    ticks = np.linspace(0, period, 7 if period % 6 == 0 else 5)
    what, amplitude = _name_phases(quantity), label(quantity.of_rhythm(f"Amplitude ({quantity.unit})"), 60)
    ax.set_ylim(0, 1.2 * np.max(genes["amplitude"].to_numpy(), initial=1e-3))
    if not isinstance(ax, PolarAxes):
        ax.set(xlim=(0, period), xticks=ticks, xlabel=what, ylabel=amplitude)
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
    ax.set_xlabel(f"{what} around the circle\n{amplitude} from the centre")
