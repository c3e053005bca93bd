"""Plots of single subjects and their samples."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.members import best_parts
from .._result.responses import choose_responses, find_responses
from .._result.sample_checks import find_sample_checks, place_likenesses
from .._result.storage import load_result
from .._support.phrases import spell
from ._style import (
    BLUE,
    GREY,
    ORANGE,
    PALETTE,
    axes,
    axis_label,
    colours,
    jitter,
    label,
    name_points,
    set_title,
    side_legend,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LEVELS = 8
_FLAGS = {"identity": (ORANGE, "X"), "sex": (PALETTE[3], "s"), "quality": (BLUE, "^")}
_MOST_NAMED = 12


def responses(
    adata: AnnData,
    gene_set: str,
    *,
    by: str | None = None,
    time: Any = None,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each subject's change in a set, as :func:`~tcgsaseq.get.responses` has it.

    Against labels, or nothing, there is a dot for each subject at each time, and a bar for their mean. Against a number
    there is a dot for each subject at one time, and a least-squares line.

    Parameters
    ----------
    adata, key, ax
        As in :func:`pvalues`.
    gene_set
        The name of a tested set.
    by
        A column of `obs` that describes subjects. By default, the analysis's `condition_key` or `outcome_key`.
    time
        Show only this time. Against a number, the default is the set's peak; with irregular times, each subject's last.
    group
        The level of `groupby`, if there is one.
    contrast
        Show only the times that this one of the `contrasts` names. Responses are still changes from the reference time.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.responses(adata, "changing_1", by="sex")
    """
    result = load_result(adata, key, group, contrast, check_samples=False)
    (part,), by = best_parts(result, gene_set), result.question.moderator.key if by is None else by
    table, quantity, is_regular = choose_responses(result, part, find_responses(result, [gene_set]), gene_set, by, time)
    if pd.api.types.is_float_dtype(table["by"]):
        ax = _against_number(table, ax)
        end = quantity.time(table["time"].iloc[0]) if table["time"].nunique() == 1 else "its last"
        ax.set(xlabel=label(by), ylabel=axis_label(quantity.axis(end=end)))
    else:
        ax = _over_time(
            table, colours(result.adata, by, list(table["by"].cat.categories)), by, ax, is_regular=is_regular
        )
        ax.set(xlabel=label(result.question.time_keys[0], 20, 1), ylabel=axis_label(quantity.axis()))
    ax.axhline(0, color=GREY, lw=1, zorder=0)
    set_title(ax, label(gene_set, 48), [part], of_samples=True)
    return ax


def _against_number(table: pd.DataFrame, ax: "Axes | None") -> "Axes":
    ax = axes(ax)
    ax.scatter(table["by"], table["change"], 26, color=BLUE, lw=0, alpha=0.85, zorder=3)
    if table["by"].nunique() > 1:
        ends = np.array([table["by"].min(), table["by"].max()])
        ax.plot(ends, np.polynomial.Polynomial.fit(table["by"], table["change"], 1)(ends), color=ORANGE, lw=2)
    return ax


def _over_time(
    table: pd.DataFrame, palette: dict[str, Any], by: str | None, ax: "Axes | None", *, is_regular: bool
) -> "Axes":
    levels = table["by"].cat.remove_unused_categories().cat.categories
    if len(levels) > _MOST_LEVELS:
        raise ValueError(f"by={by!r} has {len(levels)} levels, and the plot has room for {_MOST_LEVELS}.")
    is_placed = is_regular or not pd.api.types.is_numeric_dtype(table["time"])
    places, times = pd.factorize(table["time"], sort=True)
    ax, legend, width = axes(ax, 5 + 1.2 * bool(by)), [], 0.8 / len(levels)
    for k, level in enumerate(levels):
        own, style = (table["by"] == level).to_numpy(), {"color": palette[level], "marker": "os^Dv<>P"[k]}
        x, changes = table["time"][own], table["change"][own]
        if is_placed:
            centres = places[own] + (k + 0.5) * width - 0.4
            x = centres + 0.6 * width * jitter(table["subject"].cat.codes[own].to_numpy())
            means = changes.groupby(centres).mean()
            ax.hlines(means, means.index - 0.45 * width, means.index + 0.45 * width, color="0.1", lw=2, zorder=4)
        else:
            for _, course in table[own].groupby("subject", observed=True):
                ax.plot(course["time"], course["change"], color=palette[level], lw=0.7, alpha=0.5)
        legend.append((label(level, 20), ax.scatter(x, changes, 18, lw=0, alpha=0.75, zorder=3, **style)))
    if is_placed:
        ax.set_xticks(range(len(times)), [label(spell(time), 14) for time in times])
    if by is not None:
        side_legend(ax, legend, label(by, 20))
    return ax


def sample_checks(adata: AnnData, *, key: str = "tcgsaseq", group: Any = None, ax: "Axes | None" = None) -> "Axes":
    """Plot each sample's likeness to its own subject against that to the nearest other, and name the flagged samples.

    Sound samples lie below the diagonal. A subject's only sample has no likeness to its own, and is drawn at the left edge.

    Parameters
    ----------
    adata, key, group, ax
        As in :func:`pvalues`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.sample_checks(adata)
    """
    result = load_result(adata, key, group)
    table = find_sample_checks(result).dropna(subset="other_likeness")
    if table.empty:
        raise ValueError(
            "No likeness was measured, which takes three subjects with several samples each. tg.get.sample_checks(adata) "
            "has the other checks."
        )
    table, lowest = place_likenesses(table)
    ax = axes(ax, 5.8, 4.4)
    ax.plot([lowest, 1], [lowest, 1], color=GREY, ls="--", lw=1)
    legend = {}
    for flag, (colour, marker) in ({"": (GREY, "o")} | _FLAGS).items():
        if len(part := table[table["flag"] == flag]):
            style: dict[str, Any] = {"color": colour, "marker": marker, "lw": 0, "alpha": 1 if flag else 0.6}
            legend[flag.capitalize() or "Not flagged"] = ax.scatter(part["x"], part["y"], 55 if flag else 16, **style)
    ax.set(xlim=(lowest, 1.03), ylim=(lowest, 1.03))
    ax.set(xlabel="Likeness to its own subject", ylabel="Likeness to the nearest other subject")
    side_legend(ax, legend.items())
    set_title(
        ax, "" if table["identity_checked"].any() else "Subjects cannot be told apart", result.parts, of_samples=True
    )
    named = table[table["flag"] != ""][:_MOST_NAMED]
    names = [
        f"{row.sample} (subject {row.subject}, like {row.resembles})" if row.resembles else row.sample
        for row in named.itertuples()
    ]
    name_points(ax, named["x"], named["y"], names)
    return ax
