"""The figures of the section on whether the analysis can be trusted."""

import numpy as np
import pandas as pd

from .._design.courses import MOST_TIME_POINTS
from .._result.recall import recall_samples
from .._result.result import Result
from .._result.sample_checks import find_components, find_outliers, place_likenesses
from .._stats.arrays import Array
from ..pl._style import BLUE, GREY, ORANGE, PALETTE
from ._blocks import Figure, Options, Panel, axis, band, colours_of, dots, line, name_points

_MOST_NAMED, _MOST_FLAGS_NAMED, _MOST_PANELS, _MOST_DOTS, _N_BARS = 5, 12, 9, 1000, 20
_FLAGS = {
    "": (GREY, "circle"),
    "identity": (ORANGE, "x"),
    "sex": (PALETTE[3], "square"),
    "quality": (BLUE, "triangle-up"),
}
_SYMBOLS = ["circle", "triangle-up", "square", "diamond", "triangle-down", "cross", "x", "triangle-left"]
_VIRIDIS = [(68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (223, 227, 24)]
"""Five colours of that scale, from dark to light, which is how `pl.samples` shows time."""


def _some_named(n_marked: int, most: int, which: str) -> str:
    return f", and the {most} {which} are named" if n_marked > most else ", and named" if n_marked else ""


def draw_sample_checks(checks: pd.DataFrame) -> Figure:
    """Plot each sample's likeness to its own subject against that to the nearest other."""
    table, lowest = place_likenesses(checks.dropna(subset="other_likeness").reset_index(drop=True))
    traces = [line([lowest, 1], [lowest, 1], width=1, dash="dash")]
    for flag, own in table.groupby("flag"):
        colour, symbol = _FLAGS[str(flag)]
        look = {
            "marker": {"symbol": symbol},
            "name": str(flag).capitalize() or "Not flagged",
            "opacity": 1 if flag else 0.6,
        }
        traces.append(
            dots(own["x"].round(3), own["y"].round(3), colour, 10 if flag else 6, hovertext=own["sample"], **look)
        )
    flagged = table["sample"][table["flag"] != ""]
    corners = np.append(table["x"], [lowest, 1]), np.append(table["y"], [lowest, 1])
    panel = Panel(
        traces,
        axis("Likeness to its own subject", range=[lowest, 1.03]),
        axis("Likeness to the nearest other subject", range=[lowest, 1.03]),
        annotations=name_points(*corners, flagged[:_MOST_FLAGS_NAMED].to_dict()),
    )
    caption = "Each dot is a sample, and sound ones lie below the diagonal."
    if len(flagged):
        caption += f" Coloured ones are flagged{_some_named(len(flagged), _MOST_FLAGS_NAMED, 'first')}."
    return Figure("sample_checks", caption, [panel], height=380)


def draw_components(result: Result) -> Figure:
    """Plot each group's first two principal components, coloured by time."""
    parts, key = result.one_per_group, result.question.time_keys[0]
    caption = f"Each dot is a sample, coloured by {key}."
    if len(parts) > _MOST_PANELS:
        parts = sorted(parts, key=lambda part: -len(part.own_samples))[:_MOST_PANELS]
        caption += f" These are the {_MOST_PANELS} groups with most samples."
    times, panels = recall_samples(result).table["time_0"], []
    for part in parts:
        own, scores, shares = find_components(part)
        names = own.table["sample"].to_numpy()
        outliers = find_outliers(own, _MOST_NAMED if len(parts) == 1 else 0)
        traces = _by_time(result, scores.round(3), times, own.table, names)
        x, y = (axis(f"PC {k + 1} ({share:.0%})") for k, share in enumerate(shares))
        named = name_points(scores[:, 0], scores[:, 1], {k: names[k] for k in outliers})
        panels.append(Panel(traces, x, y, part.group or "", named))
        caption += " Named ones are outliers." * bool(named)
    title = "Samples" + ", less each subject's own level" * parts[0].decisions.within_subjects
    return Figure("samples", caption, panels, title, height=360 if len(panels) == 1 else 240)


def _by_time(result: Result, scores: Array, times: pd.Series, samples: pd.DataFrame, names: Array) -> list[Options]:
    """Return a trace for each time, or for many numbers one trace with a scale of colours. Arms differ in their markers."""
    own, arms = samples["time_0"], samples["condition"].cat.categories if "condition" in samples else []
    if len(arms) > len(_SYMBOLS):
        arms = []
    symbols = np.take(_SYMBOLS, samples["condition"].cat.codes) if len(arms) else np.full(len(samples), _SYMBOLS[0])
    traces = [
        dots([None], [None], GREY, marker={"symbol": f"{sign}-open"}, name=arm)
        for arm, sign in zip(arms, _SYMBOLS, strict=False)
    ]
    if pd.api.types.is_numeric_dtype(times) and times.nunique() > MOST_TIME_POINTS:
        scale = {
            "colorscale": "Viridis",
            "cmin": times.min(),
            "cmax": times.max(),
            "colorbar": {"title": {"text": result.question.time_keys[0]}},
        }
        return [dots(scores[:, 0], scores[:, 1], own, marker=scale | {"symbol": symbols}, hovertext=names), *traces]
    levels = times.drop_duplicates().sort_values().tolist()
    for level, place in zip(levels, np.linspace(0, len(_VIRIDIS) - 1, len(levels)), strict=True):
        red, green, blue = (
            round(np.interp(place, range(len(_VIRIDIS)), channel)) for channel in np.transpose(_VIRIDIS)
        )
        at = (own == level).to_numpy()
        traces.append(
            dots(
                scores[at, 0],
                scores[at, 1],
                f"rgb({red},{green},{blue})",
                name=result.quantity.time(level),
                hovertext=names[at],
                marker={"symbol": symbols[at]},
            )
        )
    return traces


def draw_weights(result: Result) -> Figure:
    """Plot each sample's weight."""
    table = result.samples.table.reset_index(drop=True).dropna(subset="weight").reset_index(names="place")
    weights = table["weight"]
    is_low, x, y = weights < weights.median() / 2, table["place"].to_numpy(), np.log2(weights.to_numpy())
    ends = [min(y.min() - 0.5, -1.2), max(y.max() + 0.3, 1.2)]
    powers = np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1)[:: 1 + int(np.ptp(ends) // 10)]
    beside = axis("Weight", {power: f"{2**power:.2g}" for power in powers}, range=ends, zeroline=True)
    named = name_points(x, y, table["sample"][weights[is_low].nsmallest(_MOST_NAMED).index].to_dict())
    trace = dots(x, y.round(3), np.where(is_low, ORANGE, BLUE), 6, hovertext=table["sample"])
    caption = "Each dot is a sample. None has under half the median weight."
    if n_low := int(is_low.sum()):
        which = (
            "The one with under half the median weight is"
            if n_low == 1
            else f"The {n_low:,} with under half the median weight are"
        )
        caption = f"Each dot is a sample. {which} orange{_some_named(n_low, _MOST_NAMED, 'lowest')}."
    return Figure("sample_weights", caption, [Panel([trace], axis("Sample"), beside, annotations=named)])


def draw_mean_variance(result: Result) -> Figure:
    """Plot some of each group's genes by their mean and variance, with the trend of all."""
    parts, clouds, trends, n_genes, n_drawn = result.one_per_group, [], [], 0, 0
    palette = colours_of(result, result.samples.groupby, result.groups)
    for part in parts:
        genes = part.genes[part.genes["tested"]].sort_values("mean")
        drawn = genes[:: -(-len(genes) * len(parts) // _MOST_DOTS)]
        n_genes, n_drawn = n_genes + len(genes), n_drawn + len(drawn)
        colour, name = (palette[str(part.group)], part.group) if len(parts) > 1 else (ORANGE, "")
        x, y = drawn["mean"].round(2), drawn["variance_for_weights"]
        clouds.append(dots(x, y, colour if len(parts) > 1 else GREY, 4, marker={"opacity": 0.45}))
        trends.append(line(part.trend["mean"], part.trend["variance"], colour, name=name))
    unit, feature = "log2 CPM" if result.options.transform else result.quantity.unit, result.record.feature
    which = (
        f"The dots are {n_drawn:,} of the tested {feature}s" if n_drawn < n_genes else f"Each dot is a tested {feature}"
    )
    caption = f"{which}, and {'the orange line' if len(parts) == 1 else 'the line of each group'} is the trend of all."
    if not result.options.weights or result.options.weights_layer:
        caption += " It only describes them: the weights are not from it."
    beside = axis("Variance behind the weights", type="log", tickformat="~g", nticks=6)
    return Figure("mean_variance", caption, [Panel(clouds + trends, axis(f"Mean expression ({unit})"), beside)])


def draw_histogram(result: Result) -> Figure:
    """Plot the p-values for change."""
    counts, edges = np.histogram(result.results["pval"].dropna(), _N_BARS, (0, 1))
    bars = {
        "type": "bar",
        "x": (edges[:-1] + edges[1:]) / 2,
        "y": counts,
        "marker": {"color": BLUE},
        "width": 0.9 / _N_BARS,
    }
    flat = line([0, 1], [counts.mean()] * 2, width=1.5, dash="dash", name="On average, if nothing changed")
    panel = Panel([bars, flat], axis("p-value", range=[0, 1]), axis(f"{result.record.tested.capitalize()}s"))
    return Figure("pvalue_histogram", "The p-values for change, before any adjustment.", [panel])


def draw_calibration(result: Result) -> Figure:
    """Plot the measured rate of false positives against the level."""
    curve, summary = result.tables["calibration_curve"], result.tables["calibration"]
    levels = curve["alpha"].to_numpy()
    floor = levels[0] / 5
    traces = [band(levels, curve["lower"].clip(lower=floor).to_numpy(), curve["upper"].to_numpy(), BLUE)]
    for column, colour, name in (("rate", BLUE, "Measured"), ("rate_competitive", ORANGE, "Measured, competitive")):
        if column in curve:
            traces.append(line(levels, curve[column].where(curve[column] > 0), colour, name=name))
    traces.append(line(levels, levels, width=1, dash="dash", name="As promised"))
    in_logs: Options = {"type": "log", "tickformat": "~g", "dtick": 1}
    panel = Panel(traces, axis("Level", **in_logs), axis("False-positive rate", range=[np.log10(floor), 0], **in_logs))
    title = f"{summary['n_runs'][0]} runs, {summary['relabelling'][0]}"
    return Figure(
        "calibration", "False positives on these data. The band is the 95% interval.", [panel], title, height=380
    )
