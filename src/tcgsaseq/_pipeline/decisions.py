"""What an analysis decided, as opposed to what it was given. It is stored, so that no reader works it out again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._columns.baseline import after_baseline
from .._design.courses import CHOSEN_SPLINE_DFS, FreedLine
from .._design.design import Design
from .._stats.model.subjects import varies_within
from .._support.options import from_fields
from .._support.phrases import as_text, joined

ALL_VISITS, TESTED_COLUMNS = "all visits", "tested columns"


class PoolingChoice(NamedTuple):
    """The `Decisions` about pooling a group's visits."""

    pooled_visits: str = ""
    own_ways: bool = False
    own_slopes: bool = False


@dataclass(frozen=True)
class Decisions:
    """The decisions for one group: a row of the stored table `decisions`. A list takes numbered columns there."""

    basis: list[str]
    """For each tested column: "linear", "factor", "polynomial", "spline" or "rhythm"."""
    origin: list[str]
    """For each tested column, the time that changes are measured from."""
    covariate: list[str]
    """For each distinct covariate: "adjusted", "absorbed" by the subjects' intercepts, or "constant" in this group.

    Under a moderator it may also be "adjusted over time", or "not adjusted over time" where the design did not allow that.
    """
    reference_arm: str
    baseline_end: str
    """The last time of a baseline that the arms share; empty if they share none."""
    unit: str
    n_units: int
    n_spent: int
    """The degrees of freedom between units that fitting the means takes. Power subtracts them from any number of units."""
    rank: int
    """K, the number of tested columns."""
    within_subjects: bool
    """Whether the reported changes are made within subjects."""
    intercepts_in_test: bool
    null: str
    """One of "finite sample", "rotation", "chi-square mixture", "all permutations", "random permutations" and, for single
    genes, "moderated F"."""
    moderated: bool
    """Whether genes were weighted by their moderated variances."""
    min_samples: int
    """In how many samples a gene had to be expressed; 0 without a filter."""
    recentred: bool
    scale: str
    """That of the changes: "log2", or "as given" for data that came on a log scale of an unknown base."""
    equal_weights: bool = True
    """Whether samples count equally in the reported changes, outliers aside."""
    data_chose_basis: bool = False
    """Whether the call chose between a line and a free course."""
    n_departing: int = 0
    """If so, how many of them clearly departed from the line, over all groups."""
    shared_course: str = ""
    """Under a moderator, the course that all share: "factor", "spline", or "as tested" if it could not be freed."""
    unshared_times: str = ""
    """The times at which arms were not compared, because some arm lacks them."""
    in_parts: bool = False
    """Whether the times were tested in parts, because different units inform them."""
    moderated_genes: bool = False
    """Whether the single genes' p-values are from a moderated F test, rather than from the test of the sets."""
    weighted_genes: bool = False
    """Whether that test was repeated under the samples' weights."""
    robust_genes: bool = False
    """Whether the moderation of that test gave very noisy genes a weaker prior."""
    thinned_to: float = 0
    """The depth to which the deeper samples were thinned, because depth went with what was tested; 0 if they were not."""
    with_line: bool = False
    """Whether a straight line was tested beside the visits' own means, and the two p-values were joined."""
    background: str = "all"
    """The genes that sets were compared with: "all", "coding", "gene_sets" or "given"."""
    non_coding_by: str = ""
    """For "coding", how the other genes were known."""
    n_sets_against_all: int = 0
    """For "coding", how many sets were compared with all tested genes instead."""
    pooled_visits: str = ""
    """What changes were judged by, if not by each subject's own scatter: "all visits", or the "tested columns" among them."""
    own_ways: bool = False
    """Whether the check before pooling found that subjects go their own ways."""
    own_slopes: bool = False
    """Whether it found their slopes to be noisier than the rest, so that the line beside the visits was not pooled."""
    spline_df: int = CHOSEN_SPLINE_DFS[0]
    """The columns of a spline that the data chose."""

    def as_row(self) -> dict[str, Any]:
        """Return the columns of the stored table."""
        row: dict[str, Any] = {}
        for name, value in vars(self).items():
            row |= {f"{name}_{k}": item for k, item in enumerate(value)} if isinstance(value, list) else {name: value}
        return row

    @classmethod
    def from_row(cls, row: Mapping[Any, Any]) -> "Decisions":
        """Undo `as_row`."""
        names = ("basis", "origin", "covariate")
        lists = {name: [row[key] for key in row if key.rpartition("_")[0] == name] for name in names}
        return from_fields(cls, {**row, **lists})


def decide(design: Design, *, within_subjects: bool, intercepts_in_test: bool, **of_steps: Any) -> Decisions:
    """Record what a design settles, beside the decisions `of_steps` that came after it."""
    question, table, units = design.question, design.samples.table, design.subjects.units
    baseline = table["time_0"][~after_baseline(table)].sort_values()
    times = table[question.time_columns][~table["time_0"].isin(design.tested.unshared)].sort_values(
        question.time_columns
    )
    first = baseline.iloc[-1:] if len(baseline) else times.iloc[0]
    if within_subjects:  # each subject is reduced to its own change
        n_between = question.moderator.n_between(table, question.unit)
        n_spent = 1 + n_between + (sum(design.by_time.values()) if n_between else 0)
    else:  # the rank of [X, Φ], less the part of it that varies within subjects
        model = design.model(absorb=False)
        n_spent = round(np.sum(units.sum(np.vstack([model.covariates, model.tested])) ** 2 / units.sizes))
    return Decisions(
        basis=[course.name for course in question.courses],
        origin=[course.reference or as_text(time) for course, time in zip(question.courses, first, strict=True)],
        covariate=_fates_of_covariates(design, absorb=intercepts_in_test),
        reference_arm=question.moderator.reference,
        baseline_end=as_text(baseline.iloc[-1]) if len(baseline) else "",
        unit=question.unit.name,
        n_units=units.n,
        n_spent=min(n_spent, units.n - 1),
        rank=len(design.tested.names),
        within_subjects=within_subjects,
        intercepts_in_test=intercepts_in_test,
        data_chose_basis=design.samples.n_departing is not None,
        n_departing=design.samples.n_departing or 0,
        spline_df=course.df if isinstance(course := question.courses[0], FreedLine) else Decisions.spline_df,
        shared_course="" if question.comparison.of_cells else design.shared_course,
        unshared_times=joined(design.tested.unshared) if design.tested.unshared else "",
        **of_steps,
    )


def _fates_of_covariates(design: Design, *, absorb: bool) -> list[str]:
    rows, terms = design.samples.covariates, np.array(design.samples.covariate_terms, dtype=object)
    varying = terms[np.ptp(rows, axis=1) > 0]
    adjusted = terms[varies_within(rows, design.subjects)] if absorb else varying
    fates = dict.fromkeys(terms, "constant") | dict.fromkeys(varying, "absorbed") | dict.fromkeys(adjusted, "adjusted")
    fates |= dict.fromkeys(design.by_time, "adjusted over time") | dict.fromkeys(
        design.unadjusted, "not adjusted over time"
    )
    return list(fates.values())
