"""The patterns that genes follow: a panel for each, or a heat map of their genes."""

import textwrap
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from anndata import AnnData

from .._result.names import readable_set_names
from .._result.patterns import Asked, Pattern, best_sets, read_patterns, why_none
from .._result.result import Result
from .._result.storage import load_result
from .._stats.arrays import Array, ratio
from .._support.phrases import require, spell
from ._course_lines import place_times
from ._panels import finish, make_panels
from ._style import BLUE, GREY, ORANGE, axes, axis_label, colours, diverging, label, label_blocks, set_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS, _POINTS_OF_A_LINE = 34, 9
"""A line of small text above a panel has room for so many letters, and is so high."""
_BY_SIZE = 0.3
"""This share of the heat map is divided by the numbers of genes. The rest is divided evenly, so that each name has room."""


def patterns(
    adata: AnnData,
    n_patterns: int | None = None,
    *,
    alpha: float = 0.05,
    min_change: float = 0.5,
    kind: Literal["lines", "heatmap"] = "lines",
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the patterns of :func:`~tcgsaseq.get.patterns`, each with its shape, its number of genes and its best sets.

    A panel's line is the median of the genes' changes, and its band holds the middle half of them. That is no confidence
    interval, since the genes were chosen for their shape. With arms, each arm's own course is drawn.

    Parameters
    ----------
    adata, n_patterns, alpha, min_change, key, contrast
        As in :func:`~tcgsaseq.get.patterns`.
    kind
        `"heatmap"` draws every gene, as a share of its largest change. With arms, that is the tested difference.
    group
        Show only this level of `groupby`, or those of a list.
    ax
        An Axes for each pattern, or with `"heatmap"` for each group that has patterns; a new figure by default.

    Returns
    -------
    numpy.ndarray
        A flat array of those Axes. If there are no patterns it has one, which says why.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> panels = tg.pl.patterns(adata)
    """
    require(kind, ("lines", "heatmap"), "kind")
    asked, result = Asked(n_patterns, alpha, min_change), load_result(adata, key, contrast=contrast).in_groups(group)
    if not (found := read_patterns(result, asked)):
        panels = make_panels(ax, 1, 4, 1, 0)
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, textwrap.fill(why_none(result, asked), 48), ha="center", va="center")
        return panels
    readable = readable_set_names(result)
    sets = {pattern: [readable[name] for name in best_sets(result, pattern, asked)] for pattern in found}
    return (_as_lines if kind == "lines" else _as_heat_maps)(result, sets, ax)


def _as_lines(result: Result, sets: dict[Pattern, list[str]], ax: Any) -> Array:
    """Draw a panel for each pattern. Above it stand its name, its shape, and in grey its sets."""
    panels, n_sets = make_panels(ax, len(sets), 2.3, 2.6, 0.8), max(map(len, sets.values()))
    for panel, pattern in zip(panels, sets, strict=True):
        _draw_course(axes(panel), result, pattern)
    finish(panels, [""] * len(panels), "", "y", is_own_figure=ax is None)
    for panel, (pattern, names) in zip(panels, sets.items(), strict=True):
        lines = [
            pattern.part.group,
            f"Pattern {pattern.number}: {len(pattern.genes):,} genes",
            pattern.described["shape"],
        ]
        title = "\n".join(
            label(line, _LETTERS, 1) for text in filter(None, lines) for line in textwrap.wrap(text, _LETTERS - 6)
        )
        panel.set_title(title, fontsize="small", pad=6 + _POINTS_OF_A_LINE * n_sets)
        named = "\n".join(label(name, _LETTERS, 1) for name in names)
        place: dict[str, Any] = {
            "xycoords": "axes fraction",
            "textcoords": "offset points",
            "ha": "center",
            "va": "top",
        }
        panel.annotate(named, (0.5, 1), (0, 2 + _POINTS_OF_A_LINE * n_sets), fontsize="x-small", color="0.35", **place)
    return panels


def _draw_course(ax: "Axes", result: Result, pattern: Pattern) -> None:
    table, quantity = pattern.courses()
    places, ticks = place_times(table["time"])
    arms = table["condition"].astype(object) if "condition" in table else np.full(len(table), "")
    palette = {"": {"up": ORANGE, "down": BLUE}.get(pattern.described["direction"], "0.15")}
    if "condition" in table:
        palette = colours(result.adata, result.question.moderator.key, result.samples.table["condition"].cat.categories)
    ax.axhline(0, color=GREY, lw=1)
    for arm, own in table.assign(x=places).groupby(arms, sort=False):
        ax.fill_between(own["x"], own["low"], own["high"], color=palette[arm], alpha=0.2, lw=0)
        name = label(quantity.between.block(arm), 20) if arm else None
        ax.plot(own["x"], own["median"], color=palette[arm], lw=2, marker="o", ms=3, label=name)
    if "condition" in table:
        ax.legend(frameon=False, fontsize="small")
    if ticks and sum(map(len, ticks.values())) <= _LETTERS:
        ax.set_xticks(list(ticks), [label(name, 12) for name in ticks.values()])
    elif ticks:
        ax.set_xticks(list(ticks), [label(name, 12, 1) for name in ticks.values()], rotation=90)
    ax.set(xlabel=label(", ".join(result.question.time_keys)), ylabel=axis_label(f"Median {quantity.header()}"))
    ax.tick_params(labelsize="small")


def _as_heat_maps(result: Result, sets: dict[Pattern, list[str]], ax: Any) -> Array:
    parts = list(dict.fromkeys(pattern.part for pattern in sets))
    by_part = [{pattern: names for pattern, names in sets.items() if pattern.part is part} for part in parts]
    panels = make_panels(ax, len(parts), 6.4, 1.6 + 0.75 * max(map(len, by_part)), 0)
    for panel, own in zip(panels, by_part, strict=True):
        _draw_heat_map(axes(panel), own)
    return panels


def _draw_heat_map(ax: "Axes", sets: dict[Pattern, list[str]]) -> None:
    """Draw one group's patterns from the top down. A block's height grows with its genes, but each has room for its name."""
    part = next(iter(sets)).part
    points, sizes = part.changes.points, np.array([len(pattern.genes) for pattern in sets])
    edges = np.cumsum([0, *(sizes / sizes.mean() * _BY_SIZE + 1 - _BY_SIZE)])
    for pattern, top, bottom in zip(sets, edges[:-1], edges[1:], strict=True):
        changes = part.changes.from_zero[pattern.genes]
        shares = ratio(changes, np.abs(changes).max(axis=1, keepdims=True))
        order = points.sort_values("condition", kind="stable").index if "condition" in points else points.index
        extent = (-0.5, len(points) - 0.5, bottom - 0.03, top + 0.03)
        image = ax.imshow(
            shares[:, order], diverging(), vmin=-1, vmax=1, aspect="auto", extent=extent, interpolation="nearest"
        )
    points, middles = points.loc[order], (edges[:-1] + edges[1:]) / 2
    ax.set(ylim=(edges[-1], 0), xlabel=label(", ".join(part.question.time_keys)))
    ax.set_yticks(middles, [f"{pattern.number}\n{len(pattern.genes):,} genes" for pattern in sets], fontsize="small")
    names = [label(spell(time), 14, 1) for time in points["time"]]
    ax.set_xticks(range(len(points)), names, rotation=90 * (sum(map(len, names)) > _LETTERS), fontsize="small")
    beside = ax.secondary_yaxis("right")
    texts = (
        [label(pattern.described["shape"], 40), *(f"• {label(name, 44, 1)}" for name in own)]
        for pattern, own in sets.items()
    )
    beside.set_yticks(middles, ["\n".join(lines) for lines in texts], fontsize="x-small")
    for one in (ax, beside):
        one.spines[:].set_visible(False)
        one.tick_params(length=0)
    if "condition" in points:
        label_blocks(ax, points["condition"].astype(object).map(part.quantity.between.block))
    scale = axis_label(f"{part.quantity.header()}, as a share of the gene's largest", 44)
    ax.figure.colorbar(image, ax=ax, label=scale, ticks=[-1, 0, 1], location="bottom", fraction=0.05, pad=0.02)
    set_title(ax, "", [part])
