"""Plots of single subjects and their samples."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._columns.lookup import as_labels, find_column, find_missing, get_obs
from .._result.design_wording import wording
from .._result.peaks import describe_sets
from .._result.recall import recall_samples
from .._result.responses import find_responses
from .._result.result import Result
from .._result.sample_checks import find_sample_checks
from .._result.sets import tested_rows
from .._result.storage import load_result
from .._result.wording import spell
from .._support.messages import Argument
from .._support.phrases import as_text, find_level, listing, require
from ._members import in_best_contrast
from ._style import BLUE, GREY, ORANGE, PALETTE, axes, colours, label, name_points, set_title, side_legend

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
    asked = load_result(adata, key, group, contrast, check_samples=False)
    result = in_best_contrast(asked, gene_set, group).single()
    moderator, words = result.question.moderator, wording(result)
    table = find_responses(adata, result, [gene_set]).dropna(subset="change")
    if contrast is not None:
        named = {cell[-1] for one in result.question.comparison.contrasts for cell in one.weights}
        table = table[table["time"].astype(object).map(as_text).isin(named)]
    if time is not None:
        names = table["time"].astype(object).map(as_text)
        require(name := find_level(time, set(names)), list(names.unique()), Argument("time", time), "the later times")
        table = table[names == name]
    by = moderator.key if by is None else by
    if by is not None:
        own = by == moderator.key
        values = table[moderator.column] if own else _of_subjects(adata, result, by).reindex(table["subject"]).array
        table = table.assign(by=values).dropna(subset="by")
    if table.empty:
        also = f" and a value of {by!r}" if by else ""
        raise ValueError(f"No subject has a response in {gene_set!r}{also}.")
    origin = "the subject's first sample" if "from_time" in table else label(words.time(result.origin), 30, 1)
    is_regular = "from_time" not in table and table["time"].isin(result.visits["time"]).all()
    if by is not None and pd.api.types.is_float_dtype(table["by"]):
        if time is None:
            table = _at_peak(table, result, gene_set) if is_regular else table.drop_duplicates("subject", keep="last")
        ax = _against_number(table, ax)
        end = label(words.time(table["time"].iloc[0]), 30, 1) if table["time"].nunique() == 1 else "its last"
        ax.set(xlabel=label(by), ylabel=f"Mean {words.log} change\nfrom {origin} to {end}")
    else:
        table = table if by is not None else table.assign(by=pd.Categorical([""] * len(table)))
        ax = _over_time(table, colours(adata, by, list(table["by"].cat.categories)), by, ax, is_regular=is_regular)
        ax.set(xlabel=label(result.question.time_keys[0], 20, 1), ylabel=f"Mean {words.log} change\nfrom {origin}")
    ax.axhline(0, color=GREY, lw=1, zorder=0)
    set_title(ax, label(gene_set, 48), result.of_contrast(None))
    return ax


def _of_subjects(adata: AnnData, result: Result, by: str) -> pd.Series:
    """Return each subject's value of a column: floats for a measurement, and otherwise labels."""
    samples = recall_samples(adata, result).table
    column = find_column(get_obs(adata), by, "by").iloc[samples.index]
    column = column.set_axis(samples["subject"].to_numpy(dtype=object))[~find_missing(column)]
    if len(varying := (counts := column.groupby(level=0).nunique()).index[counts > 1]):
        raise ValueError(f"by needs one value for each subject, and {by!r} varies within {listing(varying)}.")
    column = column[~column.index.duplicated()]
    if pd.api.types.is_numeric_dtype(column) and column.nunique() > _MOST_LEVELS / 2:
        return column.astype(float)
    return pd.Series(as_labels(column), column.index)


def _at_peak(table: pd.DataFrame, result: Result, gene_set: str) -> pd.DataFrame:
    peak = describe_sets(result, tested_rows(result, gene_set)).table["peak_time"].iloc[0]
    if not (table["time"].astype(object) == peak).any():  # a rhythm's peak lies between the times
        peak = table.groupby("time", observed=True)["change"].mean().abs().idxmax()
    return table[table["time"] == peak]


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
    ax, handles, width = axes(ax, 5 + 1.2 * bool(by)), [], 0.8 / len(levels)
    for k, level in enumerate(levels):
        own, style = (table["by"] == level).to_numpy(), {"color": palette[level], "marker": "os^Dv<>P"[k]}
        x, changes = table["time"][own], table["change"][own]
        if is_placed:
            centres = places[own] + (k + 0.5) * width - 0.4
            # Multiples of the golden ratio spread the dots evenly, and a subject keeps its place.
            x = centres + 0.6 * width * (table["subject"].cat.codes[own].to_numpy() * 0.618 % 1 - 0.5)
            means = changes.groupby(centres).mean()
            ax.hlines(means, means.index - 0.45 * width, means.index + 0.45 * width, color="0.1", lw=2, zorder=4)
        else:
            for _, course in table[own].groupby("subject", observed=True):
                ax.plot(course["time"], course["change"], color=palette[level], lw=0.7, alpha=0.5)
        handles.append(ax.scatter(x, changes, 18, lw=0, alpha=0.75, zorder=3, **style))
    if is_placed:
        ax.set_xticks(range(len(times)), [label(spell(time), 14) for time in times])
    if by is not None:
        side_legend(ax, handles, [label(level, 20) for level in levels], label(by, 20))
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
    lowest = min(table[["own_likeness", "other_likeness"]].min(axis=None), 0) - 0.12
    table = table.assign(x=table["own_likeness"].fillna(lowest + 0.03), y=table["other_likeness"])
    ax = axes(ax, 5.8, 4.4)
    ax.plot([lowest, 1], [lowest, 1], color=GREY, ls="--", lw=1)
    legend = {}
    for flag, (colour, marker) in ({"": (GREY, "o")} | _FLAGS).items():
        if len(part := table[table["flag"] == flag]):
            style: dict[str, Any] = {"color": colour, "marker": marker, "lw": 0, "alpha": 1 if flag else 0.6}
            legend[flag.capitalize() or "Not flagged"] = ax.scatter(part["x"], part["y"], 55 if flag else 16, **style)
    ax.set(xlim=(lowest, 1.03), ylim=(lowest, 1.03))
    ax.set(xlabel="Likeness to its own subject", ylabel="Likeness to the nearest other subject")
    side_legend(ax, list(legend.values()), list(legend))
    set_title(ax, "" if table["identity_checked"].any() else "Subjects cannot be told apart", result)
    named = table[table["flag"] != ""][:_MOST_NAMED]
    names = [
        f"{row.sample} (subject {row.subject}, like {row.resembles})" if row.resembles else row.sample
        for row in named.itertuples()
    ]
    name_points(ax, named["x"], named["y"], names)
    return ax
