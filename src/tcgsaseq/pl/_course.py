"""The sets' changes over time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.result import Result
from .._result.storage import load_result
from .._result.wording import spell, wording
from .._support.options import check_count, check_level
from .._support.phrases import as_text, require
from ._course_lines import draw_lines
from ._course_rows import WAYS, Rows, choose_rows
from ._panels import choose_parts, finish, is_several, leave_empty, make_panels, panel_title
from ._style import BLUE, GREY, ORANGE, PALETTE, axes, colours, diverging, label, label_blocks, room_for, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INK = "0.15"
_TITLES = 0.8
"""Inches, for the title and the name of the axis."""


def time_course(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    key: str = "tcgsaseq",
    n_sets: int = 15,
    alpha: float = 0.05,
    kind: Literal["auto", "lines"] = "auto",
    group: Any = None,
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
        result = load_result(adata, key, group)
        return _draw(adata, result, choose_rows(result, gene_sets, n_sets, alpha), alpha, kind, ax)
    result = load_result(adata, key)
    parts = choose_parts(result, group)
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
    shared = "y" if kind == "lines" else "x" if n_later == 1 else ""
    return finish(panels, list(map(panel_title, parts)), heading, shared, is_own_figure=ax is None)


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
    table, title, are_misses = rows
    origins = pd.Series([part.origin for part, _ in result.split(table)])
    origin, change = _spell_time(result, origins, "each level's first time"), label(wording(result).axis(), 48, 1)
    table = table.assign(block=_blocks(result, table), marked=table["padj"] < alpha)
    later, palette = table[~table["is_reference"]], colours(adata, result.samples.groupby, result.groups)
    time_name, fitted = label(", ".join(result.question.time_keys)), _fitted_shape(result)
    if kind == "lines":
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
        if table["gene_set"].nunique() == 1:
            title = "\n".join(filter(None, [title, label(table["gene_set"].iloc[0], 48)]))
    elif (n_later or _count_later(table)) == 1:
        ax = _intervals(later, palette, alpha, ax)
        end = _spell_time(result, later["time"], "the other")
        ax.set_xlabel(f"{change}, with 95% interval,\nfrom {origin} to {end}")
    else:
        ax = _heat_map(later, f"{change}\nfrom {origin}", ax)
        time_name += f", on a fitted {fitted}" if fitted else ""
        ax.set_xlabel(f"{time_name}\n• differs from 0 (adjusted p < {alpha:g})")
    set_title(ax, title, result)
    if are_misses:
        ax.tick_params(axis="y", labelcolor="0.4")
    return ax


def _fitted_shape(result: Result) -> str:
    """Name the course, "line" or "curve", if its values come from a fit across times; empty if each time has its own."""
    course, *others = result.question.courses
    if others or course.is_factor or result.samples.table["time_0"].nunique() < 3:
        return ""
    return "line" if course.name == "linear" else "curve"


def _blocks(result: Result, table: pd.DataFrame) -> pd.Series | str:
    """Name each row's group, if there are several, and the arms that it compares."""
    parts = [table["group"].astype(str)] if len(result.parts) > 1 else []
    if "condition" in table:
        parts.append(table["condition"].astype(str) + f" − {result.decisions.reference_arm}")
    return pd.concat(parts, axis=1).agg(", ".join, axis=1) if parts else ""


def _spell_time(result: Result, times: pd.Series, if_several: str) -> str:
    return if_several if times.nunique() > 1 else label(wording(result).time(times.iloc[0]), 24, 1)


def _intervals(table: pd.DataFrame, palette: dict[str, str], alpha: float, ax: "Axes | None") -> "Axes":
    """Draw a row for each set, with an estimate for each group or arm."""
    from matplotlib.lines import Line2D

    names, blocks = pd.Index(table["gene_set"].unique()), table["block"].unique()
    width, height = room_for(names, 5.8)
    ax, legend = axes(ax, width, height + 0.3 + 0.1 * len(names) * (len(blocks) - 1)), {}
    ax.axvline(0, color=GREY, lw=1)
    for k, block in enumerate(blocks):
        part = table[table["block"] == block]
        colour = palette.get(block, PALETTE[k % len(PALETTE)]) if len(blocks) > 1 else _INK
        y = names.get_indexer(part["gene_set"]) + 0.7 * ((k + 0.5) / len(blocks) - 0.5)
        ax.hlines(y, part["ci_low"], part["ci_high"], color=colour, lw=1.5)
        faces = [colour if marked else "white" for marked in part["marked"]]
        ax.scatter(part["change"], y, 30, facecolors=faces, edgecolors=colour, zorder=3)
        if block:
            legend[label(block, 24)] = Line2D([], [], color=colour)
        for way, marker, own_colour in zip(WAYS, "><", (ORANGE, BLUE), strict=True):
            if (mixed := part[way].notna().to_numpy()).any():
                ink = colour if len(blocks) > 1 else own_colour
                (line,) = ax.plot(part[way][mixed], y[mixed], ls="", marker=marker, ms=6, color=ink)
                legend[f"{way.capitalize()} genes of\na mixed set"] = line
    for face, text in ((_INK, f"Differs from 0\n(adjusted p < {alpha:g})"), ("white", "Does not")):
        legend[text] = Line2D([], [], ls="", marker="o", ms=5.5, mec=_INK, mfc=face)
    ax.legend(legend.values(), legend, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize="small")
    ax.set_yticks(range(len(names)), [label(name) for name in names], fontsize="small")
    ax.set_ylim(len(names) - 0.4, -0.6)
    return ax


def _cells(table: pd.DataFrame) -> pd.DataFrame:
    """Return the heat map's cells, with the name of their `row`: a mixed set has one for each way, in place of its mean."""
    cells = []
    for name, own in table.groupby("gene_set", sort=False):
        mixed = own[own["n_rising"].notna()]
        if len(mixed) < len(own):
            cells.append(own.assign(row=label(name), key=name))
        for way in WAYS if len(mixed) else ():
            counts = mixed[f"n_{way}"].unique()
            genes = f"{as_text(counts[0])} {way}" if len(counts) == 1 else way
            row, key = f"{label(name)}: {genes}", f"{name}\n{way}"
            cells.append(mixed.assign(row=row, key=key, change=mixed[way], marked=False))
    return pd.concat(cells, ignore_index=True)


def _heat_map(table: pd.DataFrame, scale: str, ax: "Axes | None") -> "Axes":
    cells = _cells(table)
    places = [name for name in ("group", "condition", "time_index") if name in cells]
    x = cells.groupby(places, observed=True).ngroup().to_numpy()
    y, columns = pd.factorize(cells["key"])[0], cells.groupby(x).first()
    names = pd.Index(cells["row"].groupby(y).first())
    changes = np.full((len(names), len(columns)), np.nan)
    changes[y, x] = cells["change"]

    has_blocks = bool(columns["block"].iloc[0])
    width, height = room_for(names, 2.2 + max(0.36 * len(columns), 2.4))
    is_own_figure = ax is None
    ax, limit = axes(ax, width, height + 0.3 + 0.5 * has_blocks), np.nanmax(np.abs(changes), initial=1e-3)
    image = ax.imshow(changes, cmap=diverging(), vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
    marked = cells["marked"].to_numpy()
    ink = np.where(cells["change"].abs()[marked] > 0.6 * limit, "white", "black")
    ax.scatter(x[marked], y[marked], 12, c=list(ink), lw=0)
    ax.figure.colorbar(image, ax=ax, label=scale, shrink=min(1, 9 / len(names)), aspect=14)
    ax.set_yticks(range(len(names)), names, fontsize="small")
    ticks = [label(spell(time), 20, 1) for time in columns["time"]]
    upright = max(map(len, ticks)) > (10 if len(ticks) < 4 else 4)
    ax.set_xticks(range(len(ticks)), ticks, rotation=90 if upright else 0, fontsize="small")
    if has_blocks:
        label_blocks(ax, columns["block"])
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    if is_own_figure:
        _grow_for_labels(ax, len(names))
    return ax


def _grow_for_labels(ax: "Axes", n_rows: int) -> None:
    """Keep long upright names of times and blocks from squeezing the rows flat."""
    figure: Any = ax.figure
    if (box := ax.get_tightbbox()) is not None:
        of_labels = (box.height - ax.bbox.height) / figure.dpi
        figure.set_figheight(max(figure.get_figheight(), of_labels + _TITLES + max(0.2 * n_rows, 1.2)))
