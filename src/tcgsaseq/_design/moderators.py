"""The moderator: what the time course is asked to differ by. It is one of the four parts of a `Question`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._stats.model.linear import Model, information_shares
from .._stats.model.subjects import Subjects
from .._support.messages import UntestableError, warn_of_design
from .._support.phrases import as_text, assignment, listing
from .courses import Course
from .timeline import Tested, over_time, since_unsampled
from .units import Unit

_DOMINANT_SHARE, _DOMINANT_MULTIPLE = 0.25, 3.5
"""One of n subjects dominates an outcome's test if it holds over 0.25 + 3.5 / n of the information.

With normally distributed outcomes, the farthest subject passes this in a few studies of a hundred.
"""


@dataclass(frozen=True)
class Moderator:
    """No moderator: the time course itself is tested. The moderators override what differs."""

    key: str | None = None
    """The column of `obs`, as messages name it."""
    reference: str = ""
    """The arm that the others are compared with, if there are arms."""
    alike_at_reference: bool = field(default=False, kw_only=True)
    """Whether the reference time lies before the first sample, and the arms are taken to have been alike then."""
    column: ClassVar[str | None] = None
    """The column of the table of samples, which `tl.calibrate` relabels."""
    factors: ClassVar[tuple[str, ...]] = ()
    """The columns of that table that put samples in groups, beside their times."""
    may_pool: ClassVar[bool] = True
    """Whether small groups may be taken to have equal variances."""
    blind_spot: ClassVar[str] = "unequal variances between arms"
    """What relabelling whole subjects cannot reveal."""

    @property
    def arm_keys(self) -> tuple[str, ...]:
        """The columns of `obs` whose levels make the arms."""
        return ()

    @property
    def reference_levels(self) -> tuple[str, ...]:
        """The reference arm's level of each of these."""
        return (self.reference,) * len(self.arm_keys)

    def tested(self, table: pd.DataFrame, courses: Sequence[Course], subjects: Subjects) -> Tested:
        """Return what is tested in these samples, if it is the whole course."""
        return over_time(table, courses)

    def of_cells(self, indicators: Array, table: pd.DataFrame, subjects: Subjects) -> tuple[Array, Array]:
        """Return the rows (cells, N) whose coefficients a contrast weighs, and the main effects that these need."""
        return indicators, indicators[:0]

    def levels_of(self, table: pd.DataFrame) -> list[tuple[str, ...]]:
        """Return each sample's level of each of the `arm_keys`."""
        return [()] * len(table)

    def at_baseline(self, levels: tuple[str, ...]) -> tuple[str, ...]:
        """Return what is left of an arm's levels at a shared baseline. A level that does not yet matter is empty."""
        return ("",) * len(levels)

    def lower_order(self, table: pd.DataFrame) -> Array:
        """Return the rows (m, N) of the groups that may each have a course of their own under the null."""
        return np.empty((0, len(table)))

    def why_inestimable(self, table: pd.DataFrame) -> str:
        """Say why the interaction can be confounded with its own main effects, and what to do about it."""
        return ""

    def arms(self, table: pd.DataFrame) -> pd.Categorical:
        """Return the groups of samples whose courses a plot draws apart."""
        return pd.Categorical([""] * len(table))

    def arms_of_units(self, table: pd.DataFrame, units: Subjects) -> Array | None:
        """Return each unit's arm, if arms are compared and each unit is in only one."""
        return None

    def n_between(self, table: pd.DataFrame, unit: Unit) -> int:
        """Count the coefficients, beside the mean change, that are fitted between the subjects' own changes."""
        return 0

    def caution(self, table: pd.DataFrame, model: Model, unit: Unit, where: str) -> None:
        """Warn if the moderator's values make the test fragile."""

    def as_params(self) -> dict[str, Any]:
        """Return the moderator's entries of the stored `params`."""
        return {"condition_key": None, "outcome_key": None, "outcome_sd": None}


@dataclass(frozen=True)
class Arms(Moderator):
    """Whether the course of each arm differs from that of the reference arm."""

    key: str
    column, factors = "condition", ("condition",)

    @property
    def arm_keys(self) -> tuple[str, ...]:
        """The one column."""
        return (self.key,)

    def levels_of(self, table: pd.DataFrame) -> list[tuple[str, ...]]:
        """Return each sample's arm."""
        return [(arm,) for arm in table["condition"]]

    def indicators(self, table: pd.DataFrame) -> Array:
        """Return the indicators (compared, N) of the arms that are compared with the reference."""
        return (table["condition"].to_numpy() == np.array(self.compared(table), dtype=object)[:, None]).astype(float)

    def _between(self, table: pd.DataFrame) -> Contrasts:
        """Return the differences between arms, in terms of the compared ones."""
        return between_levels(len(self.compared(table)))

    def compared(self, table: pd.DataFrame) -> list[str]:
        """Return the arms of these samples that are compared with the reference."""
        levels = table["condition"][after_baseline(table)].cat.remove_unused_categories().cat.categories
        if len(levels) < 2:
            finding = f"The condition {self.key!r} has only one level, {listing(table['condition'][:1])}."
            raise UntestableError(finding, "Include both arms to compare their courses, or leave the condition out.")
        if levels[0] != self.reference:
            raise UntestableError(f"There are no samples of {self.reference!r}, the reference. Choose another one.")
        return list(levels[1:])

    def tested(self, table: pd.DataFrame, courses: Sequence[Course], subjects: Subjects) -> Tested:
        """Return the products of the time columns with the centred indicators of the arms."""
        compared, later, shared = self.compared(table), after_baseline(table), self._at_shared_times(table, courses)
        unsampled = self.alike_at_reference
        indicators = self.indicators(table)
        time = since_unsampled(table, courses[0]) if unsampled else over_time(table, courses)
        nuisance = [(courses[0].key, time.rows)]
        if len(lower := self.lower_order(table)):
            nuisance.append((self.key, np.vstack([lower, *(lower * row for row in time.rows)])))
        if unsampled:
            time = since_unsampled(table[shared], courses[0])
        elif not (shared & later).all():
            time = over_time(table[shared], courses, baseline=None if later.all() else ~later[shared])
        time_rows = np.zeros((len(time.rows), len(table)))
        time_rows[:, shared] = time.rows
        if unsampled:  # any difference between the arms has arisen since, so they have no effect of their own
            rows = time_rows
        elif later.all():
            rows = time_rows
            nuisance.append((self.key, indicators))
        else:  # the arms cannot differ at their shared baseline, so they have no effect of their own
            rows = (time_rows - time_rows[:, ~later][:, :1]) * later
        if not shared.all():  # there, each arm has a mean of its own
            cells = table.groupby(["time_0", "condition"], observed=True).ngroup().to_numpy()
            nuisance.append((courses[0].key, 1.0 * (cells == np.unique(cells[~shared])[:, None])))
        rows = (rows[:, None] * (indicators - indicators[:, later].mean(axis=1, keepdims=True))).reshape(-1, len(table))
        return Tested(
            rows=rows - rows.mean(axis=1, keepdims=True),
            names=[f"{name}:{self.key}[{arm}]" for name in time.names for arm in compared],
            points=time.points.merge(pd.DataFrame({"condition": compared}), how="cross"),
            changes=np.kron(time.changes, np.eye(len(compared))),
            contrasts=time.contrasts.interaction(self._between(table)),
            time_rows=time_rows,
            nuisance=tuple(nuisance),
            unshared=tuple(table["time_0"][~shared].sort_values().unique()),
        )

    def _at_shared_times(self, table: pd.DataFrame, courses: Sequence[Course]) -> Array:
        """Mark the samples that are compared: under a factor, those of the times that every arm has."""
        (course, *others), later, times = courses, after_baseline(table), table["time_0"]
        if others or not course.is_factor:
            return np.ones(len(table), dtype=bool)
        n_arms = table["condition"].groupby(times, observed=True).transform("nunique").to_numpy()
        shared = ~later | (n_arms == table["condition"][later].nunique())
        if times[shared].nunique() + self.alike_at_reference < 2 <= times.nunique() or not later[shared].any():
            raise UntestableError(
                f"The levels of {self.key!r} cannot be compared, because {self.why_inestimable(table)}."
            )
        if course.reference in set(map(as_text, times[~shared].unique())):
            raise UntestableError(
                f"Not every level of {self.key!r} has samples at the reference {course.reference!r}. Choose one of the times "
                f"that they share: {listing(map(as_text, times[shared].sort_values().unique()), 12)}."
            )
        return shared

    def why_inestimable(self, table: pd.DataFrame) -> str:
        """Name the times of each arm."""
        times = table.groupby("condition", observed=True)["time_0"]
        seen = "; ".join(f"{arm!r} has {listing(map(as_text, own.sort_values().unique()), 6)}" for arm, own in times)
        return f"they share too few times ({seen}). If nearby times stand for one visit, give them one value"

    def arms(self, table: pd.DataFrame) -> pd.Categorical:
        """Return the arms themselves."""
        return pd.Categorical(table["condition"])

    def arms_of_units(self, table: pd.DataFrame, units: Subjects) -> Array | None:
        """Return each unit's arm after any shared baseline, or None in a crossover."""
        codes, later = table["condition"].cat.codes.to_numpy(), after_baseline(table)
        arms = np.zeros(units.n, dtype=int)
        arms[units.codes] = codes
        arms[units.codes[later]] = codes[later]
        return arms if np.array_equal(arms[units.codes[later]], codes[later]) else None

    def n_between(self, table: pd.DataFrame, unit: Unit) -> int:
        """Count the arms beside the reference, unless most subjects are their own controls."""
        in_one_arm = table.groupby(unit.name, observed=True)["condition"].nunique().median() == 1
        return table["condition"][after_baseline(table)].nunique() - 1 if in_one_arm else 0

    def as_params(self) -> dict[str, Any]:
        """Return `condition_key`."""
        alike = {"alike_at_reference": True} if self.alike_at_reference else {}
        return super().as_params() | {"condition_key": self.key} | alike


@dataclass(frozen=True)
class Outcome(Moderator):
    """Whether the change follows a number of which each subject has one."""

    key: str
    sd: float = 1
    """The outcome's standard deviation over all subjects, whatever their group. Changes are reported for one of these."""
    column, blind_spot = "outcome", "noise that grows with the outcome"
    may_pool = False  # subjects may well be noisier the higher their outcome is

    def tested(self, table: pd.DataFrame, courses: Sequence[Course], subjects: Subjects) -> Tested:
        """Return the products of the time columns with the standardised outcome."""
        time, standardised = over_time(table, courses), self._standardised(table, subjects)
        rows, names = time.rows * standardised, [f"{name}:{self.key}" for name in time.names]
        nuisance = (courses[0].key, time.rows), (self.key, standardised[None])
        return replace(time, rows=rows - rows.mean(axis=1, keepdims=True), names=names, nuisance=nuisance)

    def of_cells(self, indicators: Array, table: pd.DataFrame, subjects: Subjects) -> tuple[Array, Array]:
        """Return each time's slope on the outcome, beside the times' means and the slope that they share."""
        standardised = self._standardised(table, subjects)
        return indicators * standardised, np.vstack([indicators[1:], standardised])

    def _standardised(self, table: pd.DataFrame, subjects: Subjects) -> Array:
        outcome = table["outcome"].to_numpy()
        if not np.ptp(outcome):
            raise UntestableError(f"The outcome {self.key!r} is {outcome[0]:g} for all these samples.")
        return (outcome - outcome[subjects.starts].mean()) / self.sd

    def why_inestimable(self, table: pd.DataFrame) -> str:
        """Point to the times at which the outcome does not vary."""
        return "at some time the samples do not differ in the outcome. Leave such times out"

    def arms(self, table: pd.DataFrame) -> pd.Categorical:
        """Split the subjects at the median outcome."""
        median = table.drop_duplicates("subject" if "subject" in table else "sample")["outcome"].median()
        is_high = table["outcome"] > median if table["outcome"].max() > median else table["outcome"] >= median
        return pd.Categorical.from_codes(is_high.to_numpy(dtype=int), [f"lower {self.key}", f"higher {self.key}"])

    def n_between(self, table: pd.DataFrame, unit: Unit) -> int:
        """Count the slope on the outcome."""
        return 1

    def caution(self, table: pd.DataFrame, model: Model, unit: Unit, where: str) -> None:
        """Warn if one subject's outcome is so extreme that it largely decides the result."""
        shares = information_shares(model) / len(model.tested)
        if shares.max() > _DOMINANT_SHARE + _DOMINANT_MULTIPLE / len(shares):
            row = table.iloc[model.units.starts[shares.argmax()]]
            warn_of_design(
                f"The {unit.name} {row[unit.name]!r}, whose {self.key!r} is {row['outcome']:.4g}, holds {shares.max():.0%} of "
                f"the information{where}, so it largely decides the changes. For a skewed outcome such as a titre, use its "
                "ranks or its logs",
                assignment(self.key, "np.log(COLUMN)"),
            )

    def as_params(self) -> dict[str, Any]:
        """Return `outcome_key` and its standard deviation."""
        return super().as_params() | {"outcome_key": self.key, "outcome_sd": self.sd}


def between_levels(n_compared: int) -> Contrasts:
    """Return the differences between a factor's levels, in terms of the indicators of all but its reference."""
    coding = np.eye(n_compared + 1)[:, 1:]
    return Contrasts.between(coding, coding[0])
