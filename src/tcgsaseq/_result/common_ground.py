"""What the groups of an analysis have in common: the times that they cover, the genes that they test, and their units."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.lookup import SAMPLE_KEYS
from .._design.courses import Course
from .._design.timeline import are_visits, spread_times
from .._stats.arrays import Array
from .._stats.sets import Sets
from .._support.containers import get_frame, in_memory
from .._support.messages import Argument, Message, UntestableError
from .._support.phrases import as_text, find_level, listing, require
from .part import Part
from .recall import recall_samples
from .result import Result
from .sets import read_sets


class Schedule(NamedTuple):
    """The groups that can be compared, and when."""

    parts: list[Part]
    origin: Any
    later: list[Any]
    courses: tuple[Course, ...]
    """The analysis's courses, set to measure from that origin and to report at those times."""

    def label(self, points: pd.DataFrame) -> pd.DataFrame:
        """Say which contrast some points are of, or from which time they are measured if that is not every group's own."""
        if (contrast := self.parts[0].contrast) is not None:
            return points.drop(columns="time").assign(contrast=contrast)
        return (
            points.assign(from_time=self.origin) if any(part.origin != self.origin for part in self.parts) else points
        )


def common_schedules(result: Result, time: Any) -> list[Schedule]:
    """Return the one schedule of the whole course, or one for each contrast that was tested in several groups."""
    if not result.contrasts:
        return [_common_schedule(result, time)]
    if time is not None:
        raise ValueError(f"time={time!r} was given, but this analysis tested contrasts. Name one with contrast=.")
    by_contrast = {name: [part for part in result.parts if part.contrast == name] for name in result.contrasts}
    schedules = [
        Schedule(parts, None, [name], result.question.courses) for name, parts in by_contrast.items() if len(parts) > 1
    ]
    if not schedules:
        raise UntestableError("No contrast was tested in two groups, so the groups cannot be compared.")
    return schedules


def _common_schedule(result: Result, time: Any) -> Schedule:
    """Find the times that all groups cover, or only the `time` that is asked for. A group that covers few is left out."""
    course, *others = result.question.courses
    is_curve = not (others or course.is_factor)
    are_planned = all(are_visits(part.own_samples[["time_0"]], [course]) for part in result.parts)
    parts = _covering(result.parts, is_curve=is_curve, are_planned=are_planned)
    times = [part.changes.points["time"] for part in parts]
    shared = [value for value in times[0].unique() if all((own == value).any() for own in times)]
    if is_curve and result.question.rhythm is None:
        first, last = max(own.min() for own in times), min(own.max() for own in times)
        if first < last and not (are_planned and len(shared) > 1):
            sampled = pd.concat(part.own_samples["time_0"] for part in parts).clip(first, last)
            shared = spread_times(sampled, course).tolist()
    origins = {part.origin for part in parts}
    if len(shared) < 2 or (others and len(origins) > 1):
        spans = (
            f"{part.group}: {as_text(own.iloc[0])} to {as_text(own.iloc[-1])}"
            for part, own in zip(parts, times, strict=True)
        )
        finding = f"The levels of {result.samples.groupby!r} have no two times in common ({listing(spans)})."
        raise UntestableError(finding, "Test again without those that lack the others' times.")
    origin = origins.pop() if len(origins) == 1 else shared[0]
    later = [value for value in shared if value != origin]
    if time is not None:
        later = [_chosen_time(time, origin, later, (min(shared), max(shared)) if is_curve else None)]
    if not others:
        course = replace(course, reference=as_text(origin), reported=tuple(later) if is_curve else ())
    return Schedule(parts, origin, later, (course, *others))


def _covering(parts: list[Part], *, is_curve: bool, are_planned: bool) -> list[Part]:
    """Leave out the groups that would cost the others their baseline visit, or most of their times."""
    origin, n_sharing = Counter(part.origin for part in parts).most_common(1)[0]
    if are_planned and n_sharing > max(1, len(parts) / 2):
        parts = [part for part in parts if (part.changes.points["time"] == origin).any()]
    times = [part.changes.points["time"] for part in parts]
    covered = np.array([np.ptp(own) if is_curve else own.nunique() - 1 for own in times])
    return [part for part, own in zip(parts, covered, strict=True) if 2 * own >= np.sort(covered)[-2]]


def _chosen_time(time: Any, origin: Any, later: list[Any], span: tuple[float, float] | None) -> Any:
    """Return the time that was asked for: one of the `later` ones, or on a curve any other within its `span`."""
    by_name = {as_text(value): value for value in later}
    name = find_level(time, by_name)
    number = pd.to_numeric(name, errors="coerce")
    if span is not None and span[0] <= number <= span[1] and number != origin:
        return float(number)
    require(name, list(by_name), Argument("time", time), f"the times that all groups cover, after {as_text(origin)}")
    return by_name[name]


def common_genes(parts: list[Part]) -> tuple[Sets, Array]:
    """Return every set's genes that are tested in all groups that it is compared in, and those groups (sets, groups).

    Groups join in the order of how many of the set's genes they test. One that would leave under half as many as the
    median group tests stays out. With two groups, that is the one with fewer.
    """
    n_sets, n_genes = len(parts[0].results), len(parts[0].genes)
    entries, signs = [], []
    for part in parts:
        sets = read_sets(part, np.arange(n_sets))
        is_seen: Array = np.isfinite(part.changes.later.genes.change.sum(axis=1))
        entries.append((sets.owners * n_genes + sets.genes)[is_seen[sets.genes]])
        signs.append(sets.signed.data[is_seen[sets.genes]])
    members, first = np.unique(np.concatenate(entries), return_index=True)
    owners, tested = members // n_genes, np.zeros((len(members), len(parts)), dtype=bool)
    for k, own in enumerate(entries):
        tested[np.searchsorted(members, own), k] = True
    sizes = np.column_stack([np.bincount(owners, own, n_sets) for own in tested.T])
    order, rows = np.argsort(-sizes, axis=1, kind="stable"), np.arange(n_sets)
    needed = np.maximum(sizes[rows, order[:, max(1, (len(parts) - 1) // 2)]] / 2, 1)
    common, compared = np.ones(len(members), dtype=bool), np.zeros(sizes.shape, dtype=bool)
    for groups in order.T:
        remaining = common & tested[np.arange(len(members)), groups[owners]]
        compared[rows, groups] = joins = np.bincount(owners, remaining, n_sets) >= needed
        common = np.where(joins[owners], remaining, common)
    compared &= compared.sum(axis=1, keepdims=True) > 1
    common &= compared.sum(axis=1)[owners] > 0
    sizes = np.bincount(owners[common], minlength=n_sets)
    return Sets(members[common] % n_genes, sizes, n_genes, np.concatenate(signs)[first][common]), compared


def unit_codes(result: Result) -> tuple[pd.Series, Message | None]:
    """Return the unit of each tested row of `obs`, the same in all groups; and a message, if that is a guess."""
    table, unit = recall_samples(result).table, result.question.unit
    if unit.name != "sample":
        return pd.Series(pd.factorize(table[unit.name])[0], table.index), None
    obs, keys = get_frame(result.adata, "obs"), list(map(str, in_memory(result.adata.uns.get(SAMPLE_KEYS, []))))
    if keys and set(keys) <= set(obs.columns) and result.samples.groupby not in keys:
        codes = obs.iloc[table.index].groupby(keys, observed=True, dropna=False).ngroup().set_axis(table.index)
        if not table.assign(unit=codes).duplicated(["group", "unit"]).any():
            return codes, None
    return pd.Series(np.arange(len(table)), table.index), Message(
        f"The samples of different levels of {result.samples.groupby!r} are taken to come from different individuals. If one "
        "individual gave several, the p-values of the means are too small: name its column as",
        Argument("subject_key"),
        ", and test again.",
    )
