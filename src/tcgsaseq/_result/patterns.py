"""The patterns that changing genes follow, with their shapes in words and the sets that name them."""

from dataclasses import dataclass
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import ALPHA, adjust_together
from .._stats.estimates.patterns import FEWEST_GENES, find_patterns, hypergeometric_tail
from .._stats.sets import Sets
from .._stats.standing_out.redundancy import group_redundant_sets
from .._support.messages import value_error
from .._support.options import check_count, check_level
from .genes import gene_pvalues
from .part import GENE_COURSES, RUN_AGAIN, Part, remembered
from .quantity import Quantity
from .result import Result, stack_tables
from .sets import read_sets

MIN_CHANGE = 0.5
_COLUMNS = "pattern shape n_genes direction peak_time peak_change leading_genes gene_sets genes"
_SET_COLUMNS = "pattern gene_set n_genes fold_enrichment pval padj genes"
_N_LEADING, _N_SETS = 10, 3
_CLEAR, _BACK = 0.5, 0.25
"""Judgements: a course is up or down where it has the first share of its peak, and back where it has under the second."""


@dataclass(frozen=True)
class Asked:
    """Which genes to group, and into how many patterns."""

    n_patterns: int | None = None
    alpha: float = ALPHA
    min_change: float = MIN_CHANGE

    def __post_init__(self) -> None:
        if self.n_patterns is not None:
            check_count("n_patterns", self.n_patterns, 1)
        check_level("alpha", self.alpha)
        if not isinstance(self.min_change, Real) or not self.min_change >= 0:
            raise ValueError(f"min_change must be a number of at least 0; got {self.min_change!r}.")


@dataclass(frozen=True, eq=False)
class Pattern:
    """Some genes of one group that go alike."""

    part: Part
    number: int
    genes: Array
    """Their rows of `var`, the best fit first."""
    described: dict[str, Any]
    """Its `shape`, `direction`, `peak_time`, `peak_change`, and any `condition`."""
    leading: Array

    def courses(self) -> tuple[pd.DataFrame, Quantity]:
        """Return its genes' `median`, `low` and `high` quartile at each point, in each arm's own course if that is known."""
        part = self.part
        changes, quantity = (part.of_arms, part.quantity.of_arms) if part.of_arms else (part.changes, part.quantity)
        quartiles = pd.DataFrame(changes.from_zero[self.genes]).quantile([0.25, 0.5, 0.75]).to_numpy()
        table = changes.points.assign(**dict(zip(("low", "median", "high"), quartiles, strict=True)))
        return table, quantity


def require_patterns(result: Result) -> None:
    """Raise unless the analysis has each gene's whole course and its p-value."""
    result.require(GENE_COURSES)
    if result.contrasts:
        raise ValueError(
            "Patterns need the whole course, and this analysis tested contrasts. Test again without contrasts."
        )
    if gene_pvalues(result, result.parts[0]).isna().all():
        raise value_error(
            f"The analysis {result.key!r} has no p-values of single genes, which patterns need.", RUN_AGAIN
        )


def changing_genes(whole: Result, part: Part, asked: Asked) -> Array:
    """Return the rows of `var` that change enough, and whose course has no gaps."""
    courses = part.changes.from_zero
    sizes = np.ptp(courses, axis=1) if part.question.rhythm else np.abs(courses).max(axis=1)
    return np.flatnonzero((gene_pvalues(whole, part) < asked.alpha) & (sizes >= asked.min_change) & (sizes > 0))


def why_none(result: Result, asked: Asked) -> str:
    """Say why there are no patterns."""
    most = max(len(changing_genes(result.whole, part, asked)) for part in result.parts)
    feature, where = result.record.feature, " in any one group" * (len(result.parts) > 1)
    count = "At most " * (len(result.parts) > 1) + f"{most:,} {feature}{' has' if most == 1 else 's have'}"
    return (
        f"There are no patterns. {count} an adjusted p-value below {asked.alpha:g} and a change of at least "
        f"{asked.min_change:g}{where}, and a pattern needs {FEWEST_GENES} that go alike."
    )


def read_patterns(result: Result, asked: Asked) -> list[Pattern]:
    """Return the patterns of the groups that were asked for, each group's in the order of events."""
    require_patterns(result)
    return [pattern for pattern in _of_all_groups(result.whole, asked) if pattern.part in result.parts]


@remembered
def _of_all_groups(whole: Result, asked: Asked) -> list[Pattern]:
    return [pattern for part in whole.parts for pattern in _of_group(whole, part, asked)]


def _of_group(whole: Result, part: Part, asked: Asked) -> list[Pattern]:
    if len(rows := changing_genes(whole, part, asked)) < FEWEST_GENES:
        return []
    courses = part.changes.from_zero[rows]
    errors = np.sqrt(np.nan_to_num(part.changes.later.genes.se[rows] ** 2).mean(axis=1))
    labels, fits = find_patterns(courses, errors, asked.n_patterns)
    lengths, found = courses.std(axis=1), []
    for label in np.unique(labels[labels >= 0]):
        own = np.flatnonzero(labels == label)
        # On a line, or with two times, all genes fit alike but for rounding, and the largest come first.
        own = own[np.lexsort((-lengths[own], -fits[own].round(9)))]
        leading = own[np.argsort(-(fits * lengths)[own], kind="stable")[:_N_LEADING]]
        order, described = (_of_rhythm if part.question.rhythm else _of_course)(part, rows[own])
        found.append((order, rows[own], described, rows[leading]))
    found.sort(key=lambda one: one[0])
    return [Pattern(part, k + 1, genes, described, leading) for k, (_, genes, described, leading) in enumerate(found)]


def _in_strongest_arm(part: Part, genes: Array) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the points of the genes' `median` course, in the compared arm where it is largest, and that arm's column."""
    points = part.changes.points.assign(median=np.median(part.changes.from_zero[genes], axis=0))
    if "condition" not in points:
        return points.reset_index(drop=True), {}
    arm = points["condition"][points["median"].abs().idxmax()]
    return points[points["condition"] == arm].reset_index(drop=True), {"condition": arm}


def _of_course(part: Part, genes: Array) -> tuple[tuple[float, ...], dict[str, Any]]:
    """Return a pattern's place in the order of events, and its description."""
    (points, arm), quantity = _in_strongest_arm(part, genes), part.quantity
    values = points["median"].to_numpy()
    peak = int(np.abs(values).argmax())
    ways = np.sign(values) * (np.abs(values) >= _CLEAR * abs(values[peak]))
    direction, onset = "up" if values[peak] > 0 else "down", int(np.argmax(ways != 0))
    if quantity.fitted == "line" or len(points) == 2:
        # A line's way is that of its slope, also where it is largest before the reference.
        shape = "up" if values[-1] > values[0] else "down"
    else:
        shape = _in_words(values, ways, list(map(quantity.time, points["time"])))
    shape = ", ".join(filter(None, [shape, quantity.between.against(arm.get("condition"))]))
    described = {"shape": shape, "direction": direction, "peak_time": points["time"][peak], "peak_change": values[peak]}
    return (onset, -ways[onset], peak, -len(genes)), described | arm


def _in_words(values: Array, ways: Array, times: list[str]) -> str:
    """Word each run of times that is up or down, as in "up at day 1, then back" or "down from day 3, most at day 7"."""
    phrases, last = [], len(values) - 1
    for way, run in groupby(range(len(values)), lambda k: ways[k]):
        if way:
            places = list(run)
            first, end = places[0], places[-1]
            most = first + int(np.abs(values[first : end + 1]).argmax())
            when = f"at {times[first]}" if first == end else f"from {times[first]}" + f" to {times[end]}" * (end < last)
            phrases.append(f"{'up' if way > 0 else 'down'} {when}" + f", most at {times[most]}" * (first < end))
    if not ways[last]:
        is_back = values[last] * ways[ways != 0][-1] < _BACK * np.abs(values).max()
        phrases.append("back" if is_back else "partly back")
    return ", then ".join(phrases)


def _of_rhythm(part: Part, genes: Array) -> tuple[tuple[float, ...], dict[str, Any]]:
    """Return a pattern's phase, which is the circular mean of its genes', and its description."""
    assert part.question.rhythm is not None
    period, own, quantity = part.question.rhythm.period, part.genes.iloc[genes], part.quantity
    phase = float(np.angle(np.exp(2j * np.pi * own["phase"].to_numpy() / period).sum()) / (2 * np.pi) % 1 * period)
    _, arm = _in_strongest_arm(part, genes)
    shape = ", ".join(
        filter(
            None, [f"peaks at {quantity.peak({'peak_time': phase})}", quantity.between.against(arm.get("condition"))]
        )
    )
    return (phase,), {
        "shape": shape,
        "direction": "rhythmic",
        "peak_time": phase,
        "peak_change": own["amplitude"].median(),
    } | arm


@remembered
def _sets_in_background(part: Part) -> tuple[Array, Sets, Array]:
    """Return the tested sets' rows, those sets, and which genes they are compared with. The sets' own genes always count."""
    rows = np.flatnonzero(part.results["pval"].notna())
    return rows, read_sets(part, rows), part.genes.get("in_background", part.genes["tested"]).to_numpy(dtype=bool)


@remembered
def _enrichments(whole: Result, asked: Asked) -> dict[Pattern, pd.DataFrame]:
    """Test every set in every pattern, and correct over all of them. A table's index is the place among the tested sets."""
    tables = {}
    for pattern in _of_all_groups(whole, asked):
        rows, sets, background = _sets_in_background(pattern.part)
        is_chosen = np.isin(np.arange(sets.n_genes), pattern.genes) & background
        shared, n_chosen, n_genes = (sets.matrix @ is_chosen).astype(int), int(is_chosen.sum()), int(background.sum())
        columns = {
            "gene_set": pattern.part.results["gene_set"].to_numpy(dtype=object)[rows],
            "n_genes": shared,
            "fold_enrichment": shared * n_genes / (sets.sizes * max(n_chosen, 1)),
            "pval": hypergeometric_tail(shared, sets.sizes, n_chosen, n_genes),
        }
        tables[pattern] = pd.DataFrame(columns)
    pvalues = [table["pval"].to_numpy() for table in tables.values()]
    adjusted = adjust_together(pvalues, whole.options.corr_method) if tables else []
    return {
        pattern: table.assign(padj=own).query("n_genes > 0").sort_values(["pval", "gene_set"])
        for (pattern, table), own in zip(tables.items(), adjusted, strict=True)
    }


@remembered
def best_sets(result: Result, pattern: Pattern, asked: Asked) -> list[str]:
    """Name the few significant sets that a pattern is richest in, without those that repeat better ones."""
    if result.record.gene_wise:
        return []
    table = _enrichments(result.whole, asked)[pattern]
    table = table[table["padj"] < asked.alpha]
    rows, _, _ = _sets_in_background(pattern.part)
    sets = read_sets(pattern.part, rows[table.index])
    within = sets.of_genes(np.isin(np.arange(sets.n_genes), pattern.genes))
    heads = group_redundant_sets(sets, within, most=_N_SETS).heads
    return table["gene_set"][heads == np.arange(len(heads))].tolist()


def find_pattern_table(result: Result, asked: Asked) -> pd.DataFrame:
    """Return the table of `get.patterns`."""
    rows = [
        pattern.described
        | pattern.part.labels
        | {
            "pattern": pattern.number,
            "n_genes": len(pattern.genes),
            "leading_genes": pattern.part.gene_names[pattern.leading].tolist(),
            "gene_sets": best_sets(result, pattern, asked),
            "genes": pattern.part.genes["gene"].to_numpy(dtype=object)[pattern.genes].tolist(),
        }
        for pattern in read_patterns(result, asked)
    ]
    columns = (
        _COLUMNS.split()
        + ["condition"] * ("condition" in result.parts[0].changes.points)
        + ["group"] * bool(result.groups)
    )
    table = result.quantity.label(
        pd.DataFrame(rows, columns=columns).astype({"pattern": int, "n_genes": int, "peak_change": float})
    )
    if result.question.rhythm:
        table.attrs["quantity"] = result.quantity.of_rhythm(f"amplitude ({result.quantity.unit})")
    return table


def find_pattern_sets(result: Result, asked: Asked) -> pd.DataFrame:
    """Return the table of `get.pattern_sets`."""
    if result.record.gene_wise:
        raise ValueError(
            "This analysis tested single genes, so it has no sets to name its patterns by. Test again with gene_sets."
        )
    columns = _SET_COLUMNS.split() + ["group"] * bool(result.groups)
    tables = [pd.DataFrame(columns=columns)]
    for pattern in read_patterns(result, asked):
        table, (_, sets, _) = _enrichments(result.whole, asked)[pattern], _sets_in_background(pattern.part)
        held = sets.matrix[table.index][:, pattern.genes].sorted_indices()
        names = pattern.part.genes["gene"].to_numpy(dtype=object)[pattern.genes][held.indices]
        genes = pd.Series([own.tolist() for own in np.split(names, held.indptr[1:])[:-1]], table.index, object)
        tables.append(table.assign(pattern=pattern.number, genes=genes, **pattern.part.labels)[columns])
    return stack_tables(tables).reset_index(drop=True)
