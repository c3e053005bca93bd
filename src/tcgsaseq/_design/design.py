"""From a question and one group's samples to the matrices that every step of the analysis uses."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._stats.arrays import Array
from .._stats.model.information import are_balanced
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.subjects import Subjects
from .._support.limits import TESTED_COLUMNS
from .._support.messages import UntestableError
from .adjustments import free_course, subject_covariates
from .samples import Question, Samples
from .timeline import Tested, over_time

SHARED_COURSE = "the shared time course"
"""The term of the columns that let the course which arms share have any shape."""


@dataclass(frozen=True)
class Design:
    """A question, applied to one group's samples. The samples are sorted by unit and time.

    The parts of the question give the columns: its courses, moderator and comparison give Φ, and its unit gives the subjects.
    """

    samples: Samples
    subjects: Subjects
    covariates: Array
    """(q, N): X without its intercept. The user's covariates come first, and then what an interaction needs."""
    terms: list[str]
    """The variable that each row of X comes from."""
    tested: Tested
    shared_course: str = ""
    """Under a moderator, "factor" or "spline" for the free course that all share; "as tested" if it could not be freed."""
    by_time: dict[str, int] = field(default_factory=dict)
    """The covariates that also enter multiplied by time, each with its number of columns before that."""
    unadjusted: dict[str, str] = field(default_factory=dict)
    """The covariates that should enter so but cannot, each with the reason: "confounded" or "too few units"."""

    @classmethod
    def of(cls, samples: Samples) -> "Design":
        """Build the columns, without asking whether they can be tested. An interaction gets the adjustments it can bear."""
        design = cls.of_main_effects(samples)
        if samples.question.moderator.key is None or design._obstacle(absorb=design.absorbs):
            return design
        design = design._with_free_course()
        for term, means in subject_covariates(samples):
            design = design._with_products(term, means)
        return design

    @classmethod
    def of_main_effects(cls, samples: Samples) -> "Design":
        """Build the columns, with nothing beside an interaction but its own main effects and the user's covariates."""
        question = samples.question
        subjects = question.unit.subjects(samples.table)
        tested = question.comparison.tested(samples.table, question.courses, question.moderator, subjects)
        TESTED_COLUMNS.check(len(tested.names), f"{question.label}, with {len(tested.names):,} columns,")
        covariates = np.vstack([samples.covariates, *(rows for _, rows in tested.nuisance)])
        terms = samples.covariate_terms + [term for term, rows in tested.nuisance for _ in rows]
        return cls(samples, subjects, covariates, terms, tested)

    def _with_rows(self, term: str, rows: Array) -> "Design":
        return replace(self, covariates=np.vstack([self.covariates, rows]), terms=self.terms + [term] * len(rows))

    def _with_free_course(self) -> "Design":
        if all(course.is_factor for course in self.question.courses):
            return replace(self, shared_course="factor")
        kind, rows = free_course(self.samples)
        rows = np.vstack([rows, *(rows * own for own in self.question.moderator.lower_order(self.samples.table))])
        wider = replace(self._with_rows(SHARED_COURSE, rows), shared_course=kind)
        return replace(self, shared_course="as tested") if wider._obstacle(absorb=self.absorbs) else wider

    def _with_products(self, term: str, means: Array) -> "Design":
        products = (self.tested.time_rows[:, None] * means).reshape(-1, means.shape[1])
        wider = replace(self._with_rows(term, products), by_time=self.by_time | {term: len(means)})
        # Among independent samples a batch counts as such a covariate too. A balanced one would only cost degrees of freedom.
        if not self.subjects.repeated and are_balanced(self.model(absorb=False), wider.model(absorb=False)):
            return self
        reason = wider._obstacle(absorb=self.absorbs)
        return replace(self, unadjusted=self.unadjusted | {term: reason}) if reason else wider

    def _obstacle(self, *, absorb: bool) -> str:
        """Say what keeps Φ from being tested: "confounded", "too few units", or nothing."""
        if not self.keeps_rank(model := self.model(absorb=absorb)):
            return "confounded"
        return "" if leaves_scatter(model) else "too few units"

    @property
    def question(self) -> Question:
        """The time courses, the moderator and the unit."""
        return self.samples.question

    @property
    def main_terms(self) -> list[str]:
        """The terms of the main effects, without which an interaction has no meaning."""
        return [term for term, _ in self.tested.nuisance]

    @cached_property
    def absorbs(self) -> bool:
        """Whether changes are judged within subjects: the call does not forbid it, and Φ survives their intercepts."""
        may_absorb = self.subjects.repeated and self.question.unit.within is not False
        return may_absorb and self.keeps_rank(self.model(absorb=True))

    def model(self, *, absorb: bool, terms: list[str] | None = None) -> Model:
        """Return the model of Φ given X, or given some `terms` of X. With `absorb`, each subject has its own intercept."""
        chosen = np.isin(self.terms, self.terms if terms is None else terms)
        return build_model(self.covariates[chosen], self.tested.rows, self.subjects, absorb=absorb)

    def keeps_rank(self, model: Model) -> bool:
        """Tell whether a model can estimate as much of Φ as it must, which is nearly always all."""
        return len(model.tested) >= (1 if self.tested.may_lose_rank else len(self.tested.rows))

    def keeps_what_it_had(self, before: "Design") -> bool:
        """Tell whether this richer design still compares within subjects and makes every adjustment, as the other does."""
        return self.absorbs == before.absorbs and self.unadjusted.keys() <= before.unadjusted.keys()

    def confounders(self, *, absorb: bool) -> list[str]:
        """Return a smallest list of covariates that still confounds Φ."""
        needed = list(dict.fromkeys(self.terms))
        for term in needed[::-1]:
            others = [other for other in needed if other != term]
            if not self.keeps_rank(self.model(absorb=absorb, terms=others)):
                needed = others
        return needed

    def covariates_confounded_within(self) -> list[str]:
        """Return the user's own covariates among those that confound Φ within subjects."""
        return [term for term in self.confounders(absorb=True) if term in self.samples.covariate_terms]


def mean_model(samples: Samples) -> Model:
    """Build the article's model of the mean, which need not have tested columns or be testable."""
    table, question = samples.table, samples.question
    tested = over_time(table, question.courses).rows if question.courses else np.empty((0, len(table)))
    model = build_model(samples.covariates, tested, question.unit.subjects(table), absorb=False)
    if model.residual_df < 1:
        raise UntestableError(f"The {len(table)} samples leave no residual degrees of freedom. Use fewer covariates.")
    return model
