"""The models by which a design is tested, or the reason why it cannot be."""

from typing import NamedTuple

import numpy as np

from .._stats.arrays import Array
from .._stats.change.parts import Part, split_times
from .._stats.model.linear import Fit, Model, information_shares, leaves_scatter
from .._stats.model.scores import Pooling
from .._support.messages import Argument, Message, UntestableError
from .._support.phrases import listing
from .._support.resources import require_memory
from .advice import nested_covariate, to_name_units
from .courses import FreedLine
from .design import Design
from .replication import pool_small_groups
from .timeline import are_visits


class Models(NamedTuple):
    """The models of one design."""

    pooled: Model
    """The article's model, with one intercept."""
    within: Model
    """The model with an intercept for each subject, if the design absorbs them; otherwise `pooled`."""
    pooling: Pooling
    """The small groups or the visits that pool their scatter, if any do."""
    of_test: Model
    """Whichever of the two models the test uses."""
    parts: list[Part]
    """The times that the test takes one part after another, because different units inform them; empty for a joint test."""


class Planned(NamedTuple):
    """A design that can be tested."""

    design: Design
    models: Models


def choose_models(design: Design, *, test_absorbs: bool) -> Models:
    """Build the models, and check that a change can be judged. `test_absorbs` if the test gives subjects intercepts."""
    n_tested, n_units = len(design.tested.names), design.subjects.units.n
    require_memory(
        4 * n_tested**2 * n_units,
        f"Testing {n_tested:,} columns in {n_units:,} {design.question.unit.name}s",
        "Use fewer times.",
    )
    pooled = design.model(absorb=False)
    _check_confounding(design, pooled)
    if design.question.unit.within and not design.absorbs:
        raise UntestableError(Argument("within_subjects", True), _why_not_within(design))
    within = design.model(absorb=True) if design.absorbs else pooled
    _check_information(design, within if test_absorbs else pooled, within)
    within, groups = pool_small_groups(design, within)
    parts = _parts(design, within) if test_absorbs and groups is None else []
    return Models(pooled, within, groups, within if test_absorbs else pooled, parts)


def _parts(design: Design, model: Model) -> list[Part]:
    """Split the test of visits that different units inform. A spline that the data chose must not lose what a line finds."""
    course, *others = design.question.courses
    if (
        design.question.comparison.of_cells
        or others
        or not (isinstance(course, FreedLine) or are_visits(design.samples.table[["time_0"]], [course]))
    ):
        return []
    is_curve = course.name in ("polynomial", "spline")
    places = design.tested.points["time"].unique().astype(float) if is_curve else None
    return split_times(model, design.tested.changes_by_time, places)


def _check_confounding(design: Design, pooled: Model) -> None:
    if design.keeps_rank(pooled):
        return
    confounders, label, moderator = design.confounders(absorb=False), design.question.label, design.question.moderator
    if moderator.key is not None and set(confounders) <= {design.question.time_keys[0], moderator.key}:
        raise UntestableError(
            f"{label} cannot be estimated, because {moderator.why_inestimable(design.samples.table)}."
        )
    if not confounders:
        raise UntestableError(f"The tested columns {label} are collinear: one follows from the others. Leave one out.")
    is_spent = len(pooled.covariates) >= len(design.samples.table)
    spent = " No residual degrees of freedom are left either." if is_spent else ""
    finding = f"{label} is confounded with {listing(confounders)}:"
    finding += f" a change with one cannot be told from a change with the other.{spent}"
    if len(confounders) == 1 and (column := nested_covariate(design, confounders[0])) is not None:
        reason = f"Each level of {column!r} lies within one tested group, and its samples may not be independent."
        raise UntestableError(finding, reason, to_name_units(column, design.question.unit, "in place of the covariate"))
    raise UntestableError(
        finding,
        f"Only samples that separate them can show which it is. Without {listing(confounders)} among the covariates, "
        "whatever goes with that would be reported as a change.",
    )


def _why_not_within(design: Design) -> Message:
    unit, label = design.question.unit, design.question.label
    if unit.name == "sample":
        return Message("needs", Argument("subject_key"), ", the column that says whose each sample is.")
    if not design.subjects.repeated:
        reason = "no subject has two samples"
    elif confounders := design.covariates_confounded_within():
        reason = f"within subjects, {label} is confounded with {listing(confounders)}"
    else:
        reason = f"{label}, or a part of it, differs only between subjects"
    return Message(
        f"cannot be met: {reason}. To compare subjects with each other, use", Argument("within_subjects", False)
    )


def _check_information(design: Design, model: Model, within: Model) -> None:
    """Refuse designs that leave nothing to judge a change by."""
    table, units, unit = design.samples.table, design.subjects.units, design.question.unit
    shares = information_shares(within)
    if model.residual_df > 0 or np.count_nonzero(shares > 1e-9) == 1:
        for code in np.argsort(-shares)[:3]:
            others = (units.codes != code)[None].astype(float)
            if not others.any() or Fit(within, others).tested_rank[0] == 0:
                raise UntestableError(
                    f"Only one {unit.name}, {table[unit.name].iloc[units.starts[code]]!r}, is informative about "
                    f"{design.question.label}: without it nothing can be estimated, so a change cannot be told from that "
                    f"{unit.name}'s own noise. At least two are needed.",
                    _without_a_second_unit(design, others),
                )
    if not leaves_scatter(model) and not _has_replicates(design):
        each = design.question.label
        raise UntestableError(
            f"No residual degrees of freedom are left, because there are no replicates: each level of {each} has a single "
            "sample, so a change cannot be told from noise. In a long series, nearby times can stand in for replicates: give "
            "the times as numbers, and fit a curve with",
            Argument("time_basis", "spline"),
        )
    if not leaves_scatter(model):
        intercepts = f" and an intercept for each {unit.with_intercept(table)}" if model.absorbed else ""
        raise UntestableError(
            f"No residual degrees of freedom are left: {len(table)} samples from {units.n} {unit.name}s are used up "
            f"by {len(model.covariates)} covariate columns, {len(model.tested)} tested columns{intercepts}. Use fewer "
            f"covariates or a simpler time course, or add {unit.name}s."
        )


def _has_replicates(design: Design) -> bool:
    """Tell whether some samples share a time and an arm, or the course is a curve, which needs none that do."""
    question = design.question
    cells = design.samples.table[[*question.time_columns, *filter(None, [question.moderator.column])]]
    return bool(cells.duplicated().any()) or not all(course.is_factor for course in question.courses)


def _without_a_second_unit(design: Design, others: Array) -> Message:
    """Say what can be done where one unit holds all the information; `others` (1, N) marks the other units' samples."""
    unadjusted = design.model(absorb=design.absorbs, terms=design.main_terms)
    if others.any() and Fit(unadjusted, others).tested_rank[0] > 0:
        return Message(
            "The covariates take what the others had. If one moves with time, use each subject's first value."
        )
    if design.absorbs and others.any() and Fit(design.model(absorb=False), others).tested_rank[0] > 0:
        return Message("To compare different subjects too, use", Argument("within_subjects", False))
    if design.question.unit.name == "subject" and not others.any():
        caveat = ". Its visits then count as independent, and the result holds for that individual alone."
        return Message("To describe one individual, use", Argument("subject_key", None), caveat)
    return Message()
