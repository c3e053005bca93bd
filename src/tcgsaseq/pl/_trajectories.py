"""The mean of a set's genes over time. It reads the expression again, so it needs the tested samples."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import stdtrit

from .._result.design_wording import wording
from .._result.result import Result
from .._result.storage import load_result
from .._stats.arrays import Array
from .._support.phrases import require
from ._fitted import fit_curves
from ._members import Genes, Members, in_best_contrast, read_genes
from ._panels import choose_parts, finish, is_several, leave_empty, make_panels, panel_title, panels_heading
from ._profiles import Profiles, means_by, name_scale, read_profiles, weighted_means
from ._style import BLUE, ORANGE, axes, colours, label, set_title, side_legend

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

    A set that goes one way gets a bold line for all its genes, and thin ones for those that rise and those that fall. In a
    mixed set these two are bold. They are the genes that `frac_up` counts: turned by their signs, and under `condition_key`
    or `outcome_key` sorted by the tested difference. Even a set that does not change opens a small fan between them, since
    these same data sort them: the evidence is the p-value.

    Genes are adjusted for the covariates and the subjects' own levels, and outliers count as little as in the tables. Each
    arm is measured from its own start. Visits are averaged one by one. With more than twelve distinct times, the analysis's
    line or curve is drawn, or where it cannot be fitted for each condition, the means of six bins.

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
    result = load_result(adata, key, contrast=contrast, check_samples=False)
    parts = choose_parts(in_best_contrast(result, gene_set, group), group)
    title, members = read_genes(parts, gene_set)
    in_log2, tested = units == "log2", [own for own in members if len(own.rows)]
    profiles = [
        read_profiles(adata, part, own.rows, condition_key, in_log2=in_log2) if len(own.rows) else None
        for part, own in zip(parts, members, strict=True)
    ]
    drawn = [own for own in profiles if own is not None]
    levels = dict.fromkeys(level for own in drawn for level in own.samples["condition"].cat.categories)
    plot = _Plot(
        colours(adata, drawn[0].condition_key, list(levels)),
        wording(parts[0]).log if in_log2 else "Standardised",
        subjects=subjects,
        # All panels must draw the same thing.
        one_way=any(own.is_one_way for own in tested),
        in_panels=is_several(group),
    )
    if not plot.in_panels:
        ax = axes(ax, 5 if len(members[0].rows) == 1 and not drawn[0].condition_key else 6.4)
        plot.draw(ax, parts[0], drawn[0], members[0])
        set_title(ax, label(title, 48), parts[0])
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
        panels,
        titles,
        panels_heading(parts[0], label(title, 60)),
        "xy" if same_times else "y",
        is_own_figure=ax is None,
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
    unit: str
    subjects: bool
    one_way: bool
    in_panels: bool

    def count(self, members: Members) -> str:
        """Count the genes behind a panel's lines."""
        if self.one_way or not len(members.rows):
            return f"{len(members.rows):,} gene{'s' * (len(members.rows) != 1)}" if len(members.rows) else ""
        return ", ".join(f"{np.sum(members.ways == way):,} {word}" for way, (word, *_) in _WAYS.items())

    def lines(self, members: Members) -> list[_Line]:
        """Choose the lines. In panels the counts are in the titles, so that one legend serves all."""
        n_genes, lines = len(members.rows), []
        if self.one_way:
            name = "" if self.in_panels or n_genes == 1 else f"all {n_genes} genes"
            lines.append(_Line(np.ones(n_genes, dtype=bool), name, {"ls": "-", "marker": "o", "color": "0.15"}, True))
            if self.subjects or self.in_panels or n_genes == 1:
                return lines
        for way, (word, dashes, marker, colour) in _WAYS.items():
            if (chosen := members.ways == way).any():
                name = word if self.in_panels else f"{chosen.sum()} {word}"
                lines.append(_Line(chosen, name, {"ls": dashes, "marker": marker, "color": colour}, not self.one_way))
        # If all genes go one way, their line says so itself.
        return [lines[1]._replace(is_bold=True)] if self.one_way and len(lines) == 2 and lines[1].genes.all() else lines

    def draw(self, ax: "Axes", result: Result, profiles: Profiles, members: Members) -> None:
        """Draw one group."""
        legend, is_fitted = {}, False
        for line in self.lines(members):
            values = pd.DataFrame((profiles.values * members.signs[:, None])[line.genes]).mean().to_numpy()
            fitted = fit_curves(result, profiles, values)
            is_fitted |= fitted is not None
            table = profiles.samples.assign(y=values if fitted is None else fitted.samples).dropna(subset="y")
            for level, own in table.groupby("condition", observed=True):
                style = line.style | ({"color": self.palette[str(level)]} if profiles.condition_key else {})
                curve = _visits(own) if fitted is None else fitted.curves[fitted.curves["condition"] == level]
                if line.is_bold and self.subjects:
                    # Its own intercept puts a subject's only sample on the fitted course, where it would pass for support.
                    is_idle = (fitted is not None and result.decisions.within_subjects) & ~own["subject"].duplicated(
                        keep=False
                    )
                    _draw_subjects(ax, own[~is_idle], style, from_own_start=fitted is None)
                elif line.is_bold:
                    band = curve["y"] - curve["margin"], curve["y"] + curve["margin"]
                    ax.fill_between(curve["x"], *band, color=style["color"], alpha=0.18, lw=0)
                style |= {"lw": 2, "ms": 6, "zorder": 3} if line.is_bold else {"lw": 0.8, "ms": 3, "alpha": 0.7}
                style |= {} if fitted is None else {"marker": ""}
                name = ", ".join(filter(None, [label(level, 20), line.name]))
                (legend[name],) = ax.plot(curve["x"], curve["y"], **style)
        places = list(profiles.ticks)
        if profiles.is_factor or (not profiles.is_binned and np.all(np.diff(places) > np.ptp(places) / 15)):
            ax.set_xticks(places, [label(name, 14) for name in profiles.ticks.values()])
        scale = (
            f"{self.unit} change\nfrom {label(wording(result).time(float(result.decisions.origin[0])), 24, 1)}"
            if is_fitted
            else name_scale(profiles, self.unit)
        )
        ax.set(
            xlabel=label(profiles.time_key) + wording(result).on_fit * is_fitted,
            ylabel=scale + ("\nturned by the genes' signs" if members.signs.min() < 0 else ""),
        )
        if any(legend):
            is_sorted = bool(wording(result).rising()) and any(
                line.name.endswith("ing") for line in self.lines(members)
            )
            side_legend(
                ax, list(legend.values()), list(legend), label(wording(result).rising(), 24, 3) if is_sorted else None
            )


def _visits(table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean `y` at each visit `x`, with the `margin` of its interval."""
    mean = means_by(table["y"].to_numpy()[None], table, ["point"])[0]
    return pd.DataFrame(
        {"x": mean.index, "y": mean.to_numpy(), "margin": [_margin(table, point) for point in mean.index]}
    )


def _draw_subjects(ax: "Axes", table: pd.DataFrame, style: dict[str, Any], *, from_own_start: bool) -> None:
    """Draw each subject faintly, as a dot if it has only one time."""
    for _, own in table.groupby("subject"):
        course = own.groupby("x")["y"].mean() - from_own_start * np.nan_to_num(own["y"][own["origin"]].mean())
        faint: dict[str, Any] = {"lw": 0.7, "alpha": 0.45, "marker": "." if len(course) == 1 else ""}
        ax.plot(course.index, course, **style | faint)


def _margin(table: pd.DataFrame, point: float) -> float:
    """Return the half-width of the 95% interval of the change at a point, from the subjects' parts in that change."""
    sides = [table[table["point"] == point], table[table["origin"]]]
    if sides[0]["origin"].all():
        return 0.0
    parts, df = pd.Series(dtype=float), []
    for sign, side in zip((1, -1), sides, strict=True):
        if len(side):
            deviations = side["y"] - weighted_means(side["y"].to_numpy(), side["weight"])
            own = (deviations * side["weight"] / side["weight"].sum()).groupby(side["subject"]).sum()
            if len(own) < 2:
                return np.nan
            parts = parts.add(sign * own * np.sqrt(len(own) / (len(own) - 1)), fill_value=0)
            df.append(len(own) - 1)
    return float(stdtrit(min(df), 0.975) * np.linalg.norm(parts))
