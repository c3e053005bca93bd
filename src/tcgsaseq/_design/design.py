"""From a question and one group's samples to the matrices that every step of the analysis uses."""

from dataclasses import dataclass

import numpy as np

from .._stats.arrays import Array
from .._stats.model.linear import Model, Subjects, build_model
from .._support.messages import UntestableError
from .samples import Question, Samples
from .timeline import Tested, over_time


@dataclass(frozen=True)
class Design:
    """A question, applied to one group's samples. The samples are sorted by subject and time.

    The parts of the question give the columns: its time courses and its moderator give Φ, and its unit gives the subjects.
    """

    samples: Samples
    subjects: Subjects
    covariates: Array
    """(q, N): X without its intercept. The user's covariates come first, and then the main effects of an interaction."""
    terms: list[str]
    """The variable that each row of X comes from."""
    tested: Tested

    @classmethod
    def of(cls, samples: Samples) -> "Design":
        """Build the columns, without asking whether they can be tested."""
        question = samples.question
        subjects = question.unit.subjects(samples.table)
        tested = question.moderator.tested(samples.table, question.courses, subjects)
        covariates = np.vstack([samples.covariates, *(rows for _, rows in tested.nuisance)])
        terms = samples.covariate_terms + [term for term, rows in tested.nuisance for _ in rows]
        return cls(samples, subjects, covariates, terms, tested)

    @property
    def question(self) -> Question:
        """The time courses, the moderator and the unit."""
        return self.samples.question

    def model(self, *, absorb: bool, terms: list[str] | None = None) -> Model:
        """Return the model of Φ given X, or given some `terms` of X. With `absorb`, each subject has its own intercept."""
        chosen = np.isin(self.terms, self.terms if terms is None else terms)
        return build_model(self.covariates[chosen], self.tested.rows, self.subjects, absorb=absorb)

    def keeps_rank(self, model: Model) -> bool:
        """Tell whether a model can estimate all of Φ."""
        return len(model.tested) == len(self.tested.rows)

    def confounders(self, *, absorb: bool) -> list[str]:
        """Return a smallest list of covariates that still confounds Φ."""
        needed = list(dict.fromkeys(self.terms))
        for term in needed[::-1]:
            others = [other for other in needed if other != term]
            if not self.keeps_rank(self.model(absorb=absorb, terms=others)):
                needed = others
        return needed


def mean_model(samples: Samples) -> Model:
    """Build the article's model of the mean, which need not have tested columns or be testable."""
    table, question = samples.table, samples.question
    tested = over_time(table, question.courses).rows if question.courses else np.empty((0, len(table)))
    model = build_model(samples.covariates, tested, question.unit.subjects(table), absorb=False)
    if model.residual_df < 1:
        raise UntestableError(f"The {len(table)} samples leave no residual degrees of freedom. Use fewer covariates.")
    return model
