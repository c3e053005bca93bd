"""The sets' changes over time."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from anndata import AnnData

from .._result.courses import quantity_of
from .._result.result import Result
from .._result.shown import Rows, choose_rows
from .._result.storage import load_result
from .._result.trajectories import is_fitted_to_irregular_times, values_under_course
from .._support.options import check_count, check_level
from .._support.phrases import require, spell
from ._course_grids import heat_map, intervals
from ._course_lines import draw_lines
from ._panels import finish, leave_empty, make_panels, panel_title, panels_heading
from ._style import axis_label, colours, label, room_for, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def time_course(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    key: str = "tcgsaseq",
    n_sets: int = 15,
    alpha: float = 0.05,
    kind: Literal["auto", "lines"] = "auto",
    by_arm: bool = False,
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the sets' mean log2 changes from the reference time.

    With one later time these are estimates with 95% intervals. With more they are a heat map of sets by times, in which
    arms and levels of `groupby` stand side by side and grey is where there is no value. A filled dot marks where a
    significant set is up or down, by the rule that gives the highlights and the timeline their directions. For an arm's own
    change or a rhythm, it marks a `padj` of :func:`~tcgsaseq.get.time_course` below `alpha`.

    Rises and falls cancel in the mean of a set that changes in no one way, so its rising and its falling genes are drawn
    apart. They are sorted by their changes at the set's peak, and so have no interval or dot.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`.
    gene_sets
        The names of the sets. By default the best :func:`~tcgsaseq.get.highlights`, or, if there are none, the three
        sets that come nearest, marked as not significant.
    n_sets
        How many sets to show by default.
    alpha
        The threshold for the highlights and the dots.
    kind
        `"lines"` draws each set against time, with its 95% intervals. That suits one set, or a few. A line, a
        spline or a rhythm is drawn as the fitted curve with a band, interpolated between the reported times. At irregular
        times, one set's curve is drawn over the samples' values.
    by_arm
        Under `condition_key`, draw each arm's own change, the reference arm's too, in place of their difference.
    group
        Show only this level of `groupby`. A list gives a panel for each, on shared scales.
    contrast
        Show only this one of the `contrasts`. Several take the place of the times, and are never joined by lines.
    ax
        Where to draw, or for a list of groups as many Axes; a new figure by default.

    Returns
    -------
    matplotlib.axes.Axes
        Or a flat array of them, if `group` is a list.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> ax = tg.pl.time_course(adata)
    """
    check_count("n_sets", n_sets, 1)
    check_level("alpha", alpha)
    require(kind, ("auto", "lines"), "kind")
    result = load_result(adata, key, contrast=contrast).in_groups(group)
    as_lines = kind == "lines"
    rows = choose_rows(result, gene_sets, n_sets, alpha, by_arm=by_arm)
    table, names = rows.table, pd.Index(rows.table["gene_set"].unique())
    is_course = "time" in table
    rows = rows._replace(table=table.assign(point=table["time" if is_course else "contrast"].astype(object).map(spell)))
    later = rows.table[~table["is_reference"]]
    is_one = later.groupby(later.get("group", later["is_reference"]), observed=True)["point"].nunique().max() == 1
    draw = partial(_draw, as_lines=as_lines, is_one=is_one, by_arm=by_arm)
    if not result.in_panels:
        return draw(result, rows, ax)
    margin, height = (2.4, 2.6) if as_lines else room_for(names, 2)
    # A mixed set has two rows in a heat map, so such panels each need their own names.
    has_own_rows = not (as_lines or is_one) and table["n_rising"].notna().any()
    parts = result.one_per_group
    panels = make_panels(
        ax, len(parts), 2.7 + has_own_rows * (margin - 2), height * (1.3 if has_own_rows else 1), margin
    )
    for panel, part in zip(panels, parts, strict=True):
        if len(own := rows.table[table["group"] == part.group]):
            draw(result.narrowed(part.group), rows._replace(table=own), panel)
        else:
            leave_empty(panel)
    heading = "\n".join(filter(None, [rows.title, label(names[0], 60) if as_lines and len(names) == 1 else ""]))
    shared = "y" if as_lines and is_course else "x" if is_one or as_lines else ""
    heading = heading if by_arm else panels_heading(result.parts, heading)
    return finish(panels, list(map(panel_title, parts)), heading, shared, is_own_figure=ax is None)


def _draw(result: Result, rows: Rows, ax: "Axes | None", *, as_lines: bool, is_one: bool, by_arm: bool) -> "Axes":
    """Draw the rows on one Axes: as lines, as intervals if there `is_one` later point, or else as a heat map."""
    quantity, table = quantity_of(result, by_arm=by_arm), rows.table
    blocks = [table["group"].astype(str)] if len(result.one_per_group) > 1 else []
    blocks += [table["condition"].astype(str).map(quantity.between.block)] if "condition" in table else []
    table = table.assign(block=pd.concat(blocks, axis=1).agg(", ".join, axis=1) if blocks else "")
    later, palette = table[~table["is_reference"]], colours(result.adata, result.samples.groupby, result.groups)
    times = [label(", ".join(result.question.time_keys))] if "time" in table else []
    if as_lines and times:
        arms = {}
        if "condition" in table and len(result.one_per_group) == 1:
            # Each arm keeps the colour that other plots give it.
            levels = result.samples.table["condition"].cat.categories
            arms = colours(result.adata, result.question.moderator.key, levels)
            palette = {row.block: arms[row.condition] for row in table.itertuples()}
        ax = draw_lines(table, palette, ax, is_fitted=bool(quantity.fitted))
        has_dots = table["gene_set"].nunique() == 1 and _draw_values(
            ax, result, table["gene_set"].iloc[0], arms, by_arm=by_arm
        )
        reading = "Band: 95% intervals" if quantity.fitted else f"Bars: 95% intervals. Filled: {rows.marks}"
        reading += ". Dots: the samples" * has_dots
        ax.set(xlabel=f"{times[0]}\n{reading}", ylabel=axis_label(quantity.axis()))
    elif as_lines or is_one:
        if as_lines:  # contrasts follow no order, so each has a row
            names = later["gene_set"] + ", " if later["gene_set"].nunique() > 1 else ""
            later = later.assign(block=(names + later["block"]).str.removesuffix(", ")).sort_values(
                "contrast", kind="stable"
            )
        ax = intervals(later, later["point" if as_lines else "gene_set"], palette, rows.marks, ax)
        end = quantity.time(later.iloc[0].get("time")) if later["point"].nunique() == 1 else "the other"
        ax.set_xlabel(axis_label(f"{quantity.axis(end=end)}, with 95% interval", 48))
    else:
        ax = heat_map(later, axis_label(quantity.axis()), ax)
        ax.set_xlabel("\n".join([*times, f"• {rows.marks}"]))
    name = label(table["gene_set"].iloc[0], 48) if as_lines and table["gene_set"].nunique() == 1 else ""
    set_title(ax, "\n".join(filter(None, [rows.title, name])), result.parts, of_samples=by_arm)
    if rows.are_misses:
        ax.tick_params(axis="y", labelcolor="0.4")
    return ax


def _draw_values(ax: "Axes", result: Result, gene_set: str, arms: dict[str, Any], *, by_arm: bool) -> bool:
    """Draw the samples under one set's fitted course, and say whether they could be. A difference between arms has none."""
    part, *others = result.parts
    is_of_samples = by_arm or part.question.moderator.key is None
    if others or not is_of_samples or part.question.rhythm or not is_fitted_to_irregular_times(part):
        return False
    try:
        values = values_under_course(part, gene_set)
    except ValueError:  # the expression is gone or has changed, and the stored course does not need it
        return False
    if values is not None:
        ink = [arms.get(str(level), "0.15") for level in values["condition"]]
        ax.scatter(values["x"], values["y"], 8, color=ink, alpha=0.35, lw=0, zorder=1, rasterized=len(values) > 1000)
    return values is not None
