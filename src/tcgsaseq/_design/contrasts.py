"""From the argument `contrasts` to the weights of cells."""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise, product
from typing import Any, TypeAlias

import pandas as pd

from .._columns.baseline import after_baseline
from .._support.limits import CONTRASTS
from .._support.messages import Argument, Harm, UntestableError, value_error, warn_of_design
from .._support.phrases import as_text, find_level, listing, name_time, require
from .comparisons import Cell, Cells, Contrast, Grid, name_cell
from .courses import Course
from .crossed import name_arm
from .moderators import Moderator

GivenContrasts: TypeAlias = str | Mapping[str, Mapping[Any, float]] | pd.DataFrame | None
RULES = ("times", "steps", "arms")
_ROUNDING = 1e-5
"""A tolerance: weights may miss a sum of 0 by this share of their sizes, as thirds with six decimals do."""


def read_contrasts(
    given: GivenContrasts, table: pd.DataFrame, course: Course, moderator: Moderator, labels: Sequence[Sequence[str]]
) -> Cells:
    """Check the contrasts against the samples. `labels` holds all levels of each column of the arms, as `obs` has them."""
    times = [as_text(time) for time in table["time_0"].sort_values().unique()]
    if table["time_0"].value_counts().loc[lambda counts: counts > 0].median() < 2:
        raise value_error(
            Argument("contrasts"),
            f"compare the means of visits, but most of the {len(times):,} values of {course.key!r} have only one sample. "
            "If nearby times stand for one visit, give them one value.",
        )
    if isinstance(given, str):
        require(given, RULES, "contrasts")
        return _by_rule(given, table, course, moderator, times)
    keys = [*moderator.arm_keys, course.key]
    if isinstance(given, pd.DataFrame):
        entries = _entries_of_table(given, keys)
    elif isinstance(given, Mapping):
        entries = _entries_of_mapping(given, keys)
    else:
        raise TypeError(f"contrasts must be one of {listing(RULES)}, a mapping or a table, not {type(given).__name__}.")
    if not entries:
        raise value_error(Argument("contrasts"), "is empty. Leave it out to test the whole course.")
    CONTRASTS.check(len(entries), "contrasts")
    return Cells(members=tuple(_contrast(name, own, keys, [*labels, times]) for name, own in entries.items()))


def _entries_of_mapping(given: Mapping[Any, Any], keys: list[str]) -> dict[str, list[tuple[Any, Any]]]:
    entries = {}
    for name, weights in given.items():
        if not isinstance(weights, Mapping | pd.Series):
            cell = f"({', '.join(keys)})" if len(keys) > 1 else keys[0]
            raise TypeError(
                f"Each contrast has a name and a mapping of weights, as in contrasts={{'name': {{{cell}: weight, ...}}}}; "
                f"{name!r} has {weights!r}."
            )
        if as_text(name) in entries:
            raise ValueError(f"Two contrasts are named {as_text(name)!r}. Rename one.")
        entries[as_text(name)] = list(weights.items())
    return entries


def _entries_of_table(given: pd.DataFrame, keys: list[str]) -> dict[str, list[tuple[Any, Any]]]:
    needed = ["contrast", *keys, "weight"]
    if len(set(needed)) < len(needed):
        raise ValueError(f"A table of contrasts has the columns {listing(needed)}, so rename the samples' own column.")
    if lacking := [name for name in needed if list(given.columns).count(name) != 1]:
        raise ValueError(
            f"The table of contrasts needs one column of each of the names {listing(needed)}, and has none or several "
            f"named {listing(lacking)}. Its columns are {listing(given.columns, 12)}."
        )
    entries: dict[str, list[tuple[Any, Any]]] = {}
    for name, *cell, weight in given[needed].itertuples(index=False):
        entries.setdefault("" if pd.isna(name) else as_text(name), []).append((tuple(cell), weight))
    return entries


def _contrast(name: str, entries: list[tuple[Any, Any]], keys: list[str], levels: Sequence[Sequence[str]]) -> Contrast:
    """Check one contrast's cells and weights. `levels` holds those of each of the `keys`."""
    if not name.strip():
        raise ValueError("A contrast has no name. Give each one a name, and in a table give it on each of its rows.")
    weights: dict[Cell, float] = {}
    for given, weight in entries:
        if (cell := _cell(name, given, keys, levels)) in weights:
            raise ValueError(f"The contrast {name!r} has two weights for {name_cell(cell, keys)}. Keep one.")
        weights[cell] = _weight(weight, f"In the contrast {name!r}, the weight for {name_cell(cell, keys)}")
    positive, negative = (math.fsum(weight for weight in weights.values() if sign * weight > 0) for sign in (1, -1))
    if positive == negative:
        raise ValueError(f"The contrast {name!r} has no weight but 0, so it compares nothing.")
    if abs(positive + negative) > _ROUNDING * (positive - negative):
        raise ValueError(
            f"The weights of the contrast {name!r} sum to {positive + negative:.6g}, and must sum to 0: the positive ones "
            f"make {positive:.6g}, and the negative ones {negative:.6g}. To compare means, let these be 1 and -1."
        )
    # What rounding left of the sum would make the contrast depend on the genes' own levels.
    exact = {cell: weight * (1 if weight > 0 else -positive / negative) for cell, weight in weights.items() if weight}
    return Contrast(name=name, weights=exact)


def _cell(name: str, given: Any, keys: list[str], levels: Sequence[Sequence[str]]) -> Cell:
    values = given if isinstance(given, tuple) else (given,)
    if len(values) != len(keys):
        example = tuple(own[-1] for own in levels)
        hint = ("To name arms, pass their column as", Argument("condition_key")) if len(keys) == 1 else ()
        raise value_error(
            f"The contrast {name!r} has a weight for {given!r}, but a weight here is for a value of "
            f"{' and of '.join(map(repr, keys))}, as in {example if len(keys) > 1 else example[0]!r}.",
            *hint,
        )
    cell = tuple(find_level(value, own) for value, own in zip(values, levels, strict=True))
    for level, key, own in zip(cell, keys, levels, strict=True):
        require(level, own, f"In the contrast {name!r}, {key}", f"the values of {key!r}")
    return cell


def _weight(value: Any, which: str) -> float:
    """Return a weight that is given as a number, or as text such as "0.5" or "1/3"."""
    number = value.replace("−", "-") if isinstance(value, str) else value
    try:
        weight = float(Fraction(number) if isinstance(number, str) and "/" in number else number)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        weight = math.nan
    if not math.isfinite(weight) or isinstance(value, bool):
        raise ValueError(f"{which} is {value!r}, which is not a number.")
    return weight


def _by_rule(rule: str, table: pd.DataFrame, course: Course, moderator: Moderator, times: list[str]) -> Cells:
    """Spell out "times", "steps" or "arms", and leave out the contrasts that would name an empty cell."""
    arms = list(dict.fromkeys(moderator.levels_of(table[after_baseline(table)].sort_values(list(moderator.factors)))))
    grid = Grid(table, moderator)

    def spell(time: str) -> str:
        return time if table["time_0"].dtype == "category" else name_time(course.key, time)

    if rule == "arms":
        if not moderator.arm_keys:
            raise value_error(
                Argument("contrasts", rule), "needs", Argument("condition_key"), ", the column of the arms."
            )
        differences = {f"{name_arm(arm)} vs {name_arm(arms[0])}": {arm: 1.0, arms[0]: -1.0} for arm in arms[1:]}
        over_time = {f" at {spell(time)}": {time: 1.0} for time in times}
    else:
        differences = dict(_interactions(arms))
        start = _reference(course, times, grid)
        pairs = pairwise(times) if rule == "steps" else ((start, time) for time in times if time != start)
        gap = ": " * bool(moderator.arm_keys)
        over_time = {gap + spell(f"{later} vs {earlier}"): {later: 1.0, earlier: -1.0} for earlier, later in pairs}
    CONTRASTS.check(len(differences) * len(over_time), f"contrasts={rule!r}")
    contrasts = [
        Contrast(
            name=who + when, weights={(*arm, time): a * b for arm, a in of_arms.items() for time, b in of_times.items()}
        )
        for (who, of_arms), (when, of_times) in product(differences.items(), over_time.items())
    ]
    lacking = [contrast for contrast in contrasts if grid.lacks(contrast)]
    kept = tuple(contrast for contrast in contrasts if not grid.lacks(contrast) and grid.weights(contrast).any())
    empty = dict.fromkeys(
        name_cell(cell, [*moderator.arm_keys, course.key]) for one in lacking for cell in grid.lacks(one)
    )
    reason = f"there is no sample with {', nor with '.join(list(empty)[:3])}{', and so on' * (len(empty) > 3)}"
    if not kept:
        reason = reason if lacking else f"the samples have only one {'time' if differences else 'arm'}"
        raise UntestableError(
            Argument("contrasts", rule), f"leaves nothing to compare: {reason}. Name the cells yourself."
        )
    if lacking:
        warn_of_design(
            f"The contrasts {listing(one.name for one in lacking)} are left out, since {reason}.",
            harm=Harm.MISSED_FINDINGS,
        )
    return Cells(members=kept, rule=rule)


def _interactions(arms: list[tuple[str, ...]]) -> Iterator[tuple[str, dict[tuple[str, ...], float]]]:
    """Yield the name and the weights of each difference from the reference arm. With two factors, it is one of differences."""
    factors = [list(dict.fromkeys(levels)) for levels in zip(*arms, strict=True)]
    for others in product(*(levels[1:] for levels in factors)):
        sides = [{level: 1.0, levels[0]: -1.0} for level, levels in zip(others, factors, strict=True)]
        weights = {
            arm: math.prod(side[level] for side, level in zip(sides, arm, strict=True)) for arm in product(*sides)
        }
        yield " × ".join(" vs ".join(side) for side in sides), weights


def _reference(course: Course, times: list[str], grid: Grid) -> str:
    """Return the time that the call names, or else the first, which of a shared baseline's times is the last."""
    if course.reference:
        require(
            course.reference, times, Argument("reference", {course.key: course.reference}), "the times of the samples"
        )
    return course.reference or [times[0], *(time for time in times if time in grid.baseline)][-1]
