"""The mean of a set's genes over time. It reads the expression again, so it needs the tested samples."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from anndata import AnnData

from .._result.members import Genes, Members, best_parts, read_genes
from .._result.part import Part
from .._result.profiles import Profiles, read_profiles
from .._result.storage import load_result
from .._result.trajectories import find_trajectory
from .._stats.arrays import Array
from .._support.phrases import require
from ._panels import finish, leave_empty, make_panels, panel_title, panels_heading
from ._style import BLUE, ORANGE, axes, axis_label, colours, label, set_title, side_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WAYS = {1: ("rising", "-", "^", ORANGE), -1: ("falling", (0, (2, 1.5)), "v", BLUE)}


def trajectories(
    adata: AnnData,
    gene_set: Genes,
    *,
    key: str = "tcgsaseq",
    subjects: bool = False,
    units: Literal["standardised", "log2"] = "standardised",
    condition_key: str | None = None,
    group: Any = None,
    contrast: str | None = None,
    ax: Any = None,
) -> Any:
    """Plot the mean change of a set's genes from the reference time, in one group or in a panel for each of several.

    With arms, an outcome or a `condition_key`, each level has one line. Otherwise a set that goes one way also gets thin lines
    for the genes that rise and for those that fall at its peak, turned by their signs. A mixed set has only these two, unless
    arms or an outcome were tested. Even a set that does not change opens a small fan between them, since these same data sort
    them: the evidence is the p-value.

    Genes are adjusted for the covariates and the subjects' own levels, and outliers count as little as in the tables. Each
    arm is measured from its own start. Visits are averaged one by one. With more than twelve distinct times, the analysis's
    line or curve is drawn over the samples' values, or where it cannot be fitted for each condition, the means of six or
    twelve bins. The band is from the scatter of the subjects that are drawn, also where the tables pool their visits.

    Parameters
    ----------
    adata, key
        As in :func:`pvalues`.
    gene_set
        The name of a tested set or gene, or a list of genes, by id or symbol.
    subjects
        Draw each subject's own line under the mean, in place of its 95% interval and the thin lines.
    units
        `"standardised"` gives every gene a variance of 1. `"log2"` leaves them as they are, which suits comparing groups.
    condition_key
        A column of `obs` to split by. By default, the analysis's `condition_key`, or its `outcome_key` at the median.
    group
        The level of `groupby`, if there is one. A list gives a panel for each, on shared scales.
    contrast
        The one of the `contrasts` that sorts the genes; by default that with the set's smallest p-value. If it compares the
        arms' own levels, all arms are measured from the reference arm's start.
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
    >>> ax = tg.pl.trajectories(adata, "changing_2", condition_key="arm")
    """
    require(units, ("standardised", "log2"), "units")
    result = load_result(adata, key, contrast=contrast, check_samples=False).in_groups(group)
    in_log2 = units == "log2"
    parts = best_parts(result, gene_set)
    title, members = read_genes(parts, gene_set)
    tested = [own for own in members if len(own.rows)]
    profiles = [
        read_profiles(part, own.rows, condition_key, in_log2=in_log2) if len(own.rows) else None
        for part, own in zip(parts, members, strict=True)
    ]
    drawn = [own for own in profiles if own is not None]
    levels = dict.fromkeys(level for own in drawn for level in own.samples["condition"].cat.categories)
    plot = _Plot(
        colours(result.adata, drawn[0].condition_key, list(levels)),
        "" if in_log2 else "Standardised",
        subjects=subjects,
        # All panels must draw the same thing. A gene that rises in a tested difference need not rise in any arm.
        one_way=result.question.moderator.key is not None or any(own.is_one_way for own in tested),
        in_panels=result.in_panels,
    )
    if not plot.in_panels:
        ax = axes(ax, 5 if len(members[0].rows) == 1 and not drawn[0].condition_key else 6.4)
        plot.draw(ax, parts[0], drawn[0], members[0])
        set_title(ax, label(title, 48), parts)
        return ax
    panels, titles = make_panels(ax, len(parts), 2.5, 2.4, 1.9), []
    for panel, part, own, genes in zip(panels, parts, profiles, members, strict=True):
        if own is None:
            leave_empty(panel)
        else:
            plot.draw(axes(panel), part, own, genes)
        titles.append(panel_title(part, "" if max(len(own.rows) for own in tested) == 1 else plot.count(genes)))
    # Where groups have different visits, each keeps its own axis of time.
    same_times = not drawn[0].is_factor and len({own.is_binned or tuple(own.ticks) for own in drawn}) == 1
    return finish(
        panels, titles, panels_heading(parts, label(title, 60)), "xy" if same_times else "y", is_own_figure=ax is None
    )


class _Line(NamedTuple):
    """The mean of some of the genes."""

    genes: Array
    name: str
    style: dict[str, Any]
    is_bold: bool


@dataclass(frozen=True)
class _Plot:
    """What all panels share."""

    palette: dict[str, Any]
    scale: str
    subjects: bool
    one_way: bool
    in_panels: bool

    def count(self, members: Members) -> str:
        """Count the genes behind a panel's lines."""
        if self.one_way or not len(members.rows):
            return f"{len(members.rows):,} gene{'s' * (len(members.rows) != 1)}" if len(members.rows) else ""
        return ", ".join(f"{np.sum(members.ways == way):,} {word}" for way, (word, *_) in _WAYS.items())

    def lines(self, members: Members, *, by_level: bool) -> list[_Line]:
        """Choose the lines. In panels the counts are in the titles, so that one legend serves all."""
        n_genes, lines = len(members.rows), []
        if self.one_way:
            name = "" if by_level or self.in_panels or n_genes == 1 else f"all {n_genes} genes"
            lines.append(_Line(np.ones(n_genes, dtype=bool), name, {"ls": "-", "marker": "o", "color": "0.15"}, True))
            if self.subjects or not name:
                return lines
        for way, (word, dashes, marker, colour) in _WAYS.items():
            if (chosen := members.ways == way).any():
                name = word if self.in_panels else f"{chosen.sum()} {word}"
                lines.append(_Line(chosen, name, {"ls": dashes, "marker": marker, "color": colour}, not self.one_way))
        # If all genes go one way, their line says so itself.
        return [lines[1]._replace(is_bold=True)] if self.one_way and len(lines) == 2 and lines[1].genes.all() else lines

    def draw(self, ax: "Axes", part: Part, profiles: Profiles, members: Members) -> None:
        """Draw one group."""
        legend, quantity, start = {}, part.quantity.of_samples, profiles.start
        for line in self.lines(members, by_level=profiles.condition_key is not None):
            found = find_trajectory(part, profiles, line.genes, members.signs)
            if found.is_fitted:
                quantity, start = replace(quantity, fitted=part.quantity.fitted), ""
            for level, curve in found.curves.groupby("condition", observed=True, sort=False):
                style = line.style | ({"color": self.palette[str(level)]} if profiles.condition_key else {})
                if line.is_bold and self.subjects:
                    for _, own in found.subjects[found.subjects["condition"] == level].groupby("subject"):
                        faint: dict[str, Any] = {"lw": 0.7, "alpha": 0.45, "marker": "." if len(own) == 1 else ""}
                        ax.plot(own["x"], own["y"], **style | faint)
                elif line.is_bold:
                    band = curve["y"] - curve["margin"], curve["y"] + curve["margin"]
                    ax.fill_between(curve["x"], *band, color=style["color"], alpha=0.18, lw=0)
                    if found.is_fitted:
                        own = found.subjects[found.subjects["condition"] == level]
                        ax.scatter(
                            own["x"], own["y"], 8, color=style["color"], alpha=0.45, lw=0, rasterized=len(own) > 1000
                        )
                style |= {"lw": 2, "ms": 6, "zorder": 3} if line.is_bold else {"lw": 0.8, "ms": 3, "alpha": 0.7}
                style |= {"marker": ""} if found.is_fitted else {}
                name = ", ".join(filter(None, [label(level, 20), line.name]))
                (legend[name],) = ax.plot(curve["x"], curve["y"], **style)
        if ticks := profiles.spaced_ticks:
            ax.set_xticks(list(ticks), [label(name, 14) for name in ticks.values()])
        header = quantity.header(start=start, scale=self.scale) + ", turned by the genes' signs" * bool(
            members.signs.min() < 0
        )
        ax.set(xlabel=label(part.question.time_keys[0]), ylabel=axis_label(header, 20))
        if any(legend):
            side_legend(ax, legend.items())
