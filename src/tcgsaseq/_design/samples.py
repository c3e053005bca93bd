"""The question that is asked, and the samples that it is asked of."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._columns.lookup import indicators
from .._stats.arrays import Array
from .._stats.model.moderated import FEWEST_DISCOVERIES
from .._support.options import Options, from_fields
from .._support.phrases import listing
from .comparisons import Cells, Comparison
from .courses import Course, FreedLine, Rhythm, new_course
from .crossed import Crossed
from .moderators import Arms, Moderator, Outcome
from .timeline import are_visits, with_reference
from .units import Unit, choose_unit

_OPTIONAL = ("left_out", "n_no_samples", "columns", "as_factors")
"""The fields of `Samples` that are only stored if they hold something."""


@dataclass(frozen=True)
class Question:
    """What is tested, as four independent parts. Each part answers for itself, so no step asks which kind it is."""

    courses: tuple[Course, ...]
    """The time course of each tested column. Nearly always there is one."""
    moderator: Moderator
    unit: Unit
    comparison: Comparison

    @property
    def time_keys(self) -> list[str]:
        """The tested columns of `obs`."""
        return [course.key for course in self.courses]

    @property
    def time_columns(self) -> list[str]:
        """Their names in the table of samples."""
        return [f"time_{k}" for k in range(len(self.courses))]

    @property
    def labels(self) -> list[str]:
        """The columns of that table that hold the tested variable: the moderator, or without one the times."""
        return self.time_columns if self.moderator.column is None else [self.moderator.column]

    @property
    def rhythm(self) -> Rhythm | None:
        """The time course, if its times are phases that come round again."""
        return next((course for course in self.courses if isinstance(course, Rhythm)), None)

    @property
    def label(self) -> str:
        """The tested effect, as messages name it."""
        if self.comparison.name is not None:
            return repr(self.comparison.name)
        return listing(self.time_keys) + ("" if self.moderator.key is None else f" by {self.moderator.key!r}")


@dataclass(frozen=True)
class Samples:
    """The samples' variables, as the call coded them."""

    table: pd.DataFrame
    """A row for each sample, with the columns `sample`, `time_0`, … and `covariate_0`, …, and where they apply `subject`,
    `cluster`, `condition`, `outcome`, `group` and `baseline`.

    Names from `obs` are no columns: a file cannot store one with a slash.
    """
    question: Question
    groupby: str | None
    covariate_terms: list[str]
    """The covariate that each `covariate_` column comes from."""
    coding: list[str]
    """Sentences that say how each column was read."""
    left_out: Sequence[str] = ()
    """The rows of `obs` that are not in the table."""
    n_no_samples: int = 0
    """How many of those are copies or doublets. The others are of subjects without an outcome."""
    n_departing: int | None = None
    """How many genes clearly depart from a line, if the call chose between that and a free course."""
    columns: Sequence[str] = ()
    """The columns of `obs` that the design was read from."""
    as_factors: Sequence[str] = ()
    """The covariates of numbers or dates that have a mean for each level, because the genes do not follow their line."""

    @property
    def times(self) -> pd.Series:
        """The first tested column. A reference time that was not sampled counts as one more sample."""
        if self.question.moderator.alike_at_reference:
            return with_reference(self.table["time_0"], self.question.courses[0])
        return self.table["time_0"]

    @property
    def borrows_from_line(self) -> bool:
        """Whether a line is tested beside the free course. That is spared where many genes clearly leave the line."""
        is_free = isinstance(self.question.courses[0], FreedLine)
        return is_free and self.n_departing is not None and self.n_departing < FEWEST_DISCOVERIES

    @property
    def covariates(self) -> Array:
        """(q, N): X without its intercept."""
        return self.table[[f"covariate_{k}" for k in range(len(self.covariate_terms))]].to_numpy(dtype=float).T

    @property
    def smallest_group(self) -> int:
        """The fewest samples that have a time and an arm to themselves in the model. A line has no such groups."""
        question, table = self.question, self.table
        times = table[question.time_columns]
        is_line = (
            course.name == "linear" and n > 2 for course, n in zip(question.courses, times.nunique(), strict=True)
        )
        if not question.courses or any(is_line) or not are_visits(times, question.courses):
            return len(table)
        arms = [table[name].cat.codes * after_baseline(table) for name in question.moderator.factors]
        return int(table.groupby([*question.time_columns, *arms], observed=True).size().min())

    def find_left_out(self, names: pd.Index) -> Array:
        """Mark the rows that were left out. A copy may have kept the name of its original, which stands for both."""
        return names.isin(self.left_out) & (names.duplicated() | ~names.isin(self.table["sample"]))

    def with_table(self, table: pd.DataFrame) -> "Samples":
        """Return the same variables for other rows."""
        return replace(self, table=table)

    def with_factor(self, term: str) -> "Samples":
        """Return the same samples with a covariate of one column turned into an indicator for each level but the first."""
        place, before = self.covariate_terms.index(term), self.covariates
        levels = indicators(pd.Categorical(before[place]))
        terms = [*self.covariate_terms[:place], *[term] * len(levels), *self.covariate_terms[place + 1 :]]
        rows = np.vstack([before[:place], levels, before[place + 1 :]])
        table = self.table.assign(**{f"covariate_{k}": row for k, row in enumerate(rows)})
        return replace(self, table=table, covariate_terms=terms, as_factors=[*self.as_factors, term])

    def asking(self, **parts: Any) -> "Samples":
        """Return the same samples with some parts of the question replaced."""
        return replace(self, question=replace(self.question, **parts))

    def groups(self) -> Iterator[tuple[str | None, "Samples"]]:
        """Yield each group's samples, sorted by unit and time. The table's index is each sample's row in `obs`."""
        table = self.table.sort_values([*self.question.unit.sorted_by, *self.question.time_columns, "sample"])
        if self.groupby is None:
            yield None, self.with_table(table)
        else:
            for group, rows in table.groupby("group", observed=True):
                yield str(group), self.with_table(rows)

    def as_params(self) -> dict[str, Any]:
        """Return the stored `params` that describe the variables."""
        question = self.question
        params = {"time_key": question.time_keys, **question.unit.as_params(), "groupby": self.groupby}
        params |= {"covariate_terms": self.covariate_terms, "coding": self.coding}
        params["reference_time"] = [course.reference for course in question.courses]
        params["time_units"] = [course.unit for course in question.courses]
        if isinstance(question.comparison, Cells):
            params["contrasts"] = question.comparison.rule
        params |= {name: names for name in _OPTIONAL if (names := getattr(self, name))}
        return params | question.moderator.as_params()

    @classmethod
    def from_params(
        cls,
        table: pd.DataFrame,
        params: Mapping[str, Any],
        bases: list[str],
        reference_arm: str,
        n_departing: int | None = None,
        contrasts: pd.DataFrame | None = None,
        spline_df: int = FreedLine.df,
    ) -> "Samples":
        """Undo `as_params`, given what was decided about the bases and the arms, and the stored `contrasts`."""
        described = zip(params["time_key"], bases, params["reference_time"], params["time_units"], strict=True)
        options, chosen_df = from_fields(Options, params), 0 if n_departing is None else spline_df
        courses = tuple(new_course(*course, options, chosen_df=chosen_df) for course in described)
        comparison = Comparison() if contrasts is None else Cells.from_table(contrasts, params["contrasts"])
        question = Question(courses, _restore_moderator(params, reference_arm), choose_unit(params), comparison)
        return from_fields(
            cls, {"groupby": None, **params, "table": table, "question": question, "n_departing": n_departing}
        )


def _restore_moderator(params: Mapping[str, Any], reference_arm: str) -> Moderator:
    if (keys := params.get("condition_key")) is not None:
        arms = Arms(keys, reference_arm) if isinstance(keys, str) else Crossed.from_params(params)
        return replace(arms, alike_at_reference=bool(params.get("alike_at_reference")))
    return Moderator() if params.get("outcome_key") is None else Outcome(params["outcome_key"], sd=params["outcome_sd"])
