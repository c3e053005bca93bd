"""The tested columns that a time course gives, and the times at which its changes are reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._support.messages import UntestableError
from .._support.phrases import as_text, listing
from .courses import MOST_TIME_POINTS, Course

_SPREAD_POINTS = 5
"""Irregular times are reported at this many points, which is enough to show the shape of a cubic curve."""
_MOST_PLANNED, _FULL_ATTENDANCE = 50, 0.75
"""Judgements. Beyond a dozen, up to fifty times are planned if the median one has 75% of the samples of the fullest."""


@dataclass(frozen=True)
class Tested:
    """What is tested in N samples, and how it is reported."""

    rows: Array
    """(K, N): Φ in its own units, centred."""
    names: list[str]
    points: pd.DataFrame
    """Where changes are reported: `time`, and `condition` if arms are compared."""
    changes: Array
    """(points, K): the contrast at each point, which is 0 at the reference time."""
    contrasts: Contrasts
    time_rows: Array
    """(L, N): the basis of time alone, which is Φ unless there is a moderator."""
    nuisance: tuple[tuple[str, Array], ...] = ()
    """The main effects that an interaction needs among the covariates, each with the name of its variable."""
    unshared: tuple[Any, ...] = ()
    """The times that are not compared, because some arm lacks them."""
    may_lose_rank: bool = False
    """Whether it is enough that some of Φ can be estimated."""

    @property
    def changes_by_time(self) -> Array:
        """(times, arms, K): the same contrasts, with those of one time together."""
        n_arms = self.points["condition"].nunique() if "condition" in self.points else 1
        return self.changes.reshape(-1, n_arms, len(self.rows))


def over_time(table: pd.DataFrame, courses: Sequence[Course], baseline: Array | None = None) -> Tested:
    """Expand the tested columns of the samples. Given the samples of a shared `baseline`, the basis is 0 up to its end."""
    names = [f"time_{k}" for k in range(len(courses))]
    table = table[names].reset_index(drop=True)
    distinct = table.drop_duplicates().sort_values(names)
    origin, bases = distinct[:1].copy(), {}
    for name, course in zip(names, courses, strict=True):
        if (reference := _reference(table[name], course.key, course.reference)) is not None:
            origin[name] = pd.Series([reference], origin.index, table[name].dtype)
        bases[name] = course.basis(table[name], reference)
    shown = pd.concat([origin, _reported(table, distinct, courses)]).drop_duplicates().sort_values(names)

    def basis_at(points: pd.DataFrame) -> Array:
        return np.vstack([basis.at(points[name]) for name, basis in bases.items()])

    at, terms = basis_at, [term for basis in bases.values() for term in basis.names]
    if baseline is not None:
        last = table[baseline].sort_values("time_0")[-1:]

        def since(points: pd.DataFrame) -> Array:
            return (basis_at(points) - basis_at(last)) * (_place(points["time_0"]) > _place(last["time_0"]))

        kept = _independent(since(distinct))
        at, terms = lambda points: since(points)[kept], [terms[k] for k in kept]
    rows, reference_row = at(table), at(origin).T
    rows, changes = rows - rows.mean(axis=1, keepdims=True), at(shown).T - reference_row
    changes[(shown.to_numpy() == origin.to_numpy()).all(axis=1)] = 0  # a curve's rounding must not pass for a change
    times = shown["time_0"].tolist()
    if len(courses) > 1:
        times = [", ".join(map(_spell, courses, row)) for row in shown.to_numpy()]
    contrasts = Contrasts.between(at(distinct).T, reference_row[0])
    return Tested(rows, terms, pd.DataFrame({"time": times}), changes, contrasts, time_rows=rows)


def since_unsampled(table: pd.DataFrame, course: Course) -> Tested:
    """Expand a time whose reference lies before the first sample. The rows are 0 at that reference, and are not centred."""
    found = over_time(pd.DataFrame({"time_0": with_reference(table["time_0"], course)}), [course])
    rows = found.rows[:, 1:] - found.rows[:, :1]
    return replace(found, rows=rows, time_rows=rows)


def with_reference(times: pd.Series, course: Course) -> pd.Series:
    """Return the times after one more, which is the course's reference."""
    reference = course.reference if isinstance(times.dtype, pd.CategoricalDtype) else float(course.reference)
    return pd.concat([pd.Series([reference], dtype=times.dtype), times], ignore_index=True)


def _spell(course: Course, value: Any) -> str:
    return f"{course.key} {value:.4g}" if isinstance(value, float) else as_text(value)


def _place(column: pd.Series) -> Array:
    return (column.cat.codes if isinstance(column.dtype, pd.CategoricalDtype) else column).to_numpy()


def _independent(rows: Array) -> list[int]:
    """Return the first rows that span them all."""
    kept: list[int] = []
    for k in range(len(rows)):
        if np.linalg.matrix_rank(rows[[*kept, k]]) > len(kept):
            kept.append(k)
    return kept


def _reference(column: pd.Series, key: str, given: str) -> Any:
    """Return the reference time that was asked for, if these samples have it; None if none was."""
    if not given:
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        if (column == given).any():
            return given
    elif column.min() <= float(given) <= column.max():
        return float(given)
    raise UntestableError(
        f"The reference {given!r} of {key!r} is outside the times of these samples, "
        f"{listing(map(as_text, column.sort_values().unique()), 12)}. Choose another reference."
    )


def are_visits(times: pd.DataFrame, courses: Sequence[Course]) -> bool:
    """Tell whether the samples' times are planned visits, rather than many or irregular."""
    few = max(min(MOST_TIME_POINTS, len(times) / 2), _SPREAD_POINTS)
    return len(times.drop_duplicates()) <= few or all(course.is_factor for course in courses)


def are_planned(times: pd.Series) -> bool:
    """Tell whether these samples' times are visits with replicates, so that each can have a mean of its own.

    In a large cohort irregular days repeat too, but far less evenly than planned ones.
    """
    counts = times.value_counts()
    if len(times) < 2 * len(counts):
        return False
    is_even = counts.median() >= _FULL_ATTENDANCE * counts.max()
    return len(counts) <= MOST_TIME_POINTS or (len(counts) <= _MOST_PLANNED and is_even)


def _reported(table: pd.DataFrame, distinct: pd.DataFrame, courses: Sequence[Course]) -> pd.DataFrame:
    """Return the visits, or, where times are many or irregular, a few spread over their range."""
    if courses[0].reported:
        return pd.DataFrame({"time_0": courses[0].reported})
    if are_visits(table, courses):
        return distinct
    if len(table.columns) > 1:
        return distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _SPREAD_POINTS + 1).round().astype(int))]
    return pd.DataFrame({"time_0": spread_times(table["time_0"], courses[0])})


def spread_times(sampled: pd.Series, course: Course) -> Array:
    """Return a few round times from the first to the last of those `sampled`, or as many as the course needs."""
    if (times := course.turning_times(sampled)) is not None:
        return times
    times = np.linspace(sampled.min(), sampled.max(), _SPREAD_POINTS)
    times[1:-1] = times[1:-1].round(-int(np.floor(np.log10((times[1] - times[0]) / 2))))
    return times
