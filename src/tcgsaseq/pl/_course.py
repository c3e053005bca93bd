"""The sets' changes over time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from anndata import AnnData

from .._result.design_wording import wording
from .._result.result import Result
from .._result.storage import load_result
from .._support.options import check_count, check_level
from .._support.phrases import require
from ._course_grids import heat_map, intervals
from ._course_lines import draw_lines
from ._course_rows import Rows, choose_rows
from ._panels import choose_parts, finish, is_several, leave_empty, make_panels, panel_title, panels_heading
from ._style import colours, label, room_for, set_title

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
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the sets' mean log2 changes from the reference time.

    With one later time these are estimates with 95% intervals. With more they are a heat map of sets by times, in which
    arms and levels of `groupby` stand side by side and grey is where there is no value. A filled dot marks a change that
    differs from 0, by `padj` of :func:`~tcgsaseq.get.time_course`.

    Rises and falls cancel in the mean of a set that changes in no one way, so its rising and its falling genes are drawn
    apart. They are sorted by these same data, and so have no interval or dot.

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
        spline or a rhythm is drawn as the fitted curve with a band, interpolated between the reported times.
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
    if not is_several(group):
        result = load_result(adata, key, group, contrast)
        return _draw(adata, result, choose_rows(result, gene_sets, n_sets, alpha), alpha, kind, ax)
    result = load_result(adata, key, contrast=contrast)
    parts = [part.of_contrast(contrast) for part in choose_parts(result, group)]
    rows = choose_rows(result.among(parts), gene_sets, n_sets, alpha)
    names, n_later = pd.Index(rows.table["gene_set"].unique()), _count_later(rows.table)
    margin, height = (2.4, 2.6) if kind == "lines" else room_for(names, 2)
    # A mixed set has two rows in a heat map, so such panels each need their own names.
    has_own_rows = kind != "lines" and n_later > 1 and rows.table["n_rising"].notna().any()
    panels = make_panels(
        ax, len(parts), 2.7 + has_own_rows * (margin - 2), height * (1.3 if has_own_rows else 1), margin
    )
    for panel, part in zip(panels, parts, strict=True):
        if len(own := part.rows_of(rows.table)):
            _draw(adata, part, rows._replace(table=own), alpha, kind, panel, n_later)
        else:
            leave_empty(panel)
    heading = "\n".join(filter(None, [rows.title, label(names[0], 60) if kind == "lines" and len(names) == 1 else ""]))
    shared = "y" if kind == "lines" and not result.contrasts else "x" if n_later == 1 or kind == "lines" else ""
    return finish(
        panels, list(map(panel_title, parts)), panels_heading(result, heading), shared, is_own_figure=ax is None
    )


def _count_later(table: pd.DataFrame) -> int:
    """Count the times after the reference, in the group that has most."""
    later = table[~table["is_reference"]]
    return (
        later.groupby("group", observed=True)["time"].nunique().max() if "group" in later else later["time"].nunique()
    )


def _draw(
    adata: AnnData, result: Result, rows: Rows, alpha: float, kind: str, ax: "Axes | None", n_later: int | None = None
) -> "Axes":
    """Draw the rows on one Axes. Panels give `n_later`, so that all are of one kind."""
    table = rows.table.assign(block=_blocks(result, rows.table), marked=rows.table["padj"] < alpha)
    palette, n_later = colours(adata, result.samples.groupby, result.groups), n_later or _count_later(table)
    if result.contrasts:
        ax = _of_contrasts(result, table, palette, alpha, ax, by_contrast=kind == "lines", is_one=n_later == 1)
    else:
        ax = _over_time(adata, result, table, palette, alpha, ax, as_lines=kind == "lines", is_one=n_later == 1)
    name = label(table["gene_set"].iloc[0], 48) if kind == "lines" and table["gene_set"].nunique() == 1 else ""
    set_title(ax, "\n".join(filter(None, [rows.title, name])), result)
    if rows.are_misses:
        ax.tick_params(axis="y", labelcolor="0.4")
    return ax


def _of_contrasts(
    result: Result,
    table: pd.DataFrame,
    palette: dict[str, Any],
    alpha: float,
    ax: "Axes | None",
    *,
    by_contrast: bool,
    is_one: bool,
) -> "Axes":
    """Draw contrasts as intervals, in a row for each or for each set; or several sets in several as a heat map."""
    change = label(wording(result).axis(), 48, 1)
    if not (by_contrast or is_one):
        ax = heat_map(table, change, ax)
        ax.set_xlabel(f"• differs from 0 (adjusted p < {alpha:g})")
        return ax
    if by_contrast:
        if table["gene_set"].nunique() > 1:
            table = table.assign(block=(table["gene_set"] + ", " + table["block"]).str.removesuffix(", "))
        table = table.sort_values("contrast", kind="stable")
    ax = intervals(table, table["time" if by_contrast else "gene_set"], palette, alpha, ax)
    ax.set_xlabel(f"{change}, with 95% interval")
    return ax


def _over_time(
    adata: AnnData,
    result: Result,
    table: pd.DataFrame,
    palette: dict[str, Any],
    alpha: float,
    ax: "Axes | None",
    *,
    as_lines: bool,
    is_one: bool,
) -> "Axes":
    """Draw a course as lines, as intervals if it has one later time, or else as a heat map."""
    origins, later = pd.Series([part.origin for part, _ in result.split(table)]), table[~table["is_reference"]]
    origin, change = _spell_time(result, origins, "each level's first time"), label(wording(result).axis(), 48, 1)
    time_name, fitted = label(", ".join(result.question.time_keys)), result.fitted
    if as_lines:
        if "condition" in table and len(result.parts) == 1:  # each arm keeps the colour that other plots give it
            arms = colours(adata, result.question.moderator.key, result.samples.table["condition"].cat.categories)
            palette = {row.block: arms[row.condition] for row in table.itertuples()}
        ax = draw_lines(table, palette, ax, is_fitted=bool(fitted))
        reading = (
            f"A fitted {fitted}. Band: 95% intervals"
            if fitted
            else f"Bars: 95% intervals. Filled: adjusted p < {alpha:g}"
        )
        ax.set_xlabel(f"{time_name}\n{reading}")
        ax.set_ylabel(f"{change}\nfrom {origin}")
    elif is_one:
        ax = intervals(later, later["gene_set"], palette, alpha, ax)
        end = _spell_time(result, later["time"], "the other")
        ax.set_xlabel(f"{change}, with 95% interval,\nfrom {origin} to {end}{wording(result).on_fit}")
    else:
        ax = heat_map(later, f"{change}\nfrom {origin}", ax)
        time_name += f", on a fitted {fitted}" if fitted else ""
        ax.set_xlabel(f"{time_name}\n• differs from 0 (adjusted p < {alpha:g})")
    return ax


def _blocks(result: Result, table: pd.DataFrame) -> pd.Series | str:
    """Name each row's group, if there are several, and the arms that it compares."""
    parts = [table["group"].astype(str)] if len(result.one_per_group) > 1 else []
    if "condition" in table:
        parts.append(table["condition"].astype(str).map(wording(result).versus))
    return pd.concat(parts, axis=1).agg(", ".join, axis=1) if parts else ""


def _spell_time(result: Result, times: pd.Series, if_several: str) -> str:
    return if_several if times.nunique() > 1 else label(wording(result).time(times.iloc[0]), 24, 1)
