"""What the design alone says about a test: what is compared, what could not be adjusted for, and what was lost."""

import numpy as np

from .._design.advice import nested_covariate, to_name_units
from .._design.courses import FreedLine
from .._design.design import SHARED_COURSE, Design
from .._design.models import Models
from .._stats.arrays import Array
from .._stats.model.information import effective_number, measure_loss
from .._stats.model.linear import Model
from .._stats.model.noise import SmallGroups
from .._support.messages import Argument, Harm, logger, warn_of_design
from .._support.phrases import as_text, listing

_COSTLY = 3
"""A loss gets a warning once a change must be this many times as large to be found.

With many subjects that is a variance inflation factor of 9, near the usual rule of 10.
"""
_COSTLY_TO_ALL = 5
"""A judgement. A loss to the intercepts that all subjects share must be larger, since these also take out much noise."""
_FEWEST_AT_A_TIME = 3
"""With this many units or fewer, a p-value hardly gets small enough to survive a correction."""
_BULK = 0.95
"""The units that carry a direction are the fewest that hold this share of its information."""


def note_design(design: Design, models: Models, where: str, *, test_absorbs: bool) -> None:
    """Log how the design is tested, and warn where that falls short of what the call asks."""
    if test_absorbs:
        _of_comparison(design, models, where)
    _of_reference(design, where)
    _of_shared_times(design, where)
    _of_unadjusted_covariates(design, where)
    if models.of_test.absorbed:
        _of_loss_to_intercepts(design, where)
    _of_loss_to_covariates(design, models, where)
    _of_sparse_times(design, models, where)
    if isinstance(models.pooling, SmallGroups):
        logger.info("The groups are small, so they are taken to have the same variance, and pool their scatter.")


def _of_comparison(design: Design, models: Models, where: str) -> None:
    label = design.question.label
    if models.within.absorbed or not design.subjects.repeated or design.question.unit.within is False:
        return
    if confounders := design.covariates_confounded_within():
        warn_of_design(
            f"Within subjects{where}, {label} is confounded with {listing(confounders)}, so changes are judged between "
            f"subjects, with far less power. Use the value of {listing(confounders)} at the first visit.",
            harm=Harm.MISSED_FINDINGS,
        )
    logger.info(f"{label} cannot be estimated within subjects, so subjects are compared with each other.")


def _of_reference(design: Design, where: str) -> None:
    course, times = design.question.courses[0], design.samples.table["time_0"]
    if (
        isinstance(course, FreedLine)
        and course.is_factor
        and course.reference
        and not design.question.moderator.alike_at_reference
        and not (times == float(course.reference)).any()
    ):
        warn_of_design(
            f"No sample{where} was taken at the reference {course.reference} of {course.key!r}, so the genes' level then is "
            f"interpolated between the visits. Choose one of {listing(map(as_text, np.unique(times)), 12)}."
        )


def _of_shared_times(design: Design, where: str) -> None:
    table, key, times = design.samples.table, design.question.moderator.key, design.question.time_keys
    if design.shared_course == "as tested":
        warn_of_design(
            f"The samples{where} share too few times of {listing(times)} across {key!r} to leave their common course free, "
            "so it is taken to have the tested shape. If it has another, different schedules will pass for different "
            "responses. If nearby times stand for one visit, give them one value.",
            harm=Harm.FALSE_FINDINGS,
        )
    if design.tested.unshared:
        arms = (
            table[table["time_0"].isin(design.tested.unshared)].groupby("time_0", observed=True)["condition"].nunique()
        )
        if len(lost := arms.index[arms > 1]):
            warn_of_design(
                f"The levels of {key!r}{where} are compared only at the times that all of them share, so a difference at "
                f"{listing(map(as_text, lost))} is not tested. For that, analyse the levels that have it on their own.",
                harm=Harm.MISSED_FINDINGS,
            )


def _of_unadjusted_covariates(design: Design, where: str) -> None:
    unit, key = design.question.unit, design.question.moderator.key
    for term, reason in design.unadjusted.items():
        finding = f"The changes over time{where} are not adjusted for {term!r}, because"
        column = nested_covariate(design, term)
        if reason == "confounded" and column is not None:
            why = f"its levels lie within those of {key!r}. P-values are too small if its samples are not independent."
            warn_of_design(
                finding, why, to_name_units(column, unit, "in place of the covariate"), harm=Harm.FALSE_FINDINGS
            )
            continue
        if reason == "confounded":
            why = f"it is confounded with {key!r}, at one time at least"
        else:
            why = f"that would use up the {design.subjects.units.n} {unit.name}s, and leave no degrees of freedom"
        warn_of_design(
            finding,
            f"{why}. If {term!r} bears on the response, its effect will pass for one of {key!r}.",
            harm=Harm.FALSE_FINDINGS,
        )


def _of_sparse_times(design: Design, models: Models, where: str) -> None:
    """Warn of times at which so few units were seen that a change there can hardly be shown."""
    if not all(course.is_factor for course in design.question.courses):
        return  # a curve has no visits, and its band shows this
    most, times = max((part.n_units for part in models.parts), default=0), design.tested.points["time"].unique()
    sparse = [
        part for part in models.parts if not part.is_testable or round(part.n_units) <= min(_FEWEST_AT_A_TIME, most / 2)
    ]
    if sparse:
        names = [as_text(times[time]) for time in sorted({time for part in sparse for time in part.times})]
        count = max(round(part.n_units) for part in sparse)
        unit = design.question.unit.name
        warn_of_design(
            f"At {listing(names)} of {listing(design.question.time_keys)}{where}, the change rests on only "
            f"{count} {unit}{'s' * (count > 1)}, so even a large one can be missed there, and its size is uncertain. The "
            "other times are tested apart, and keep their power.",
            harm=Harm.MISSED_FINDINGS,
        )


def _carriers(shares: Array) -> Array:
    """Return the units that hold the bulk of the information, the largest share first."""
    order = np.argsort(-shares.round(12), kind="stable")
    return order[: np.searchsorted(np.cumsum(shares[order]), _BULK * shares.sum()) + 1]


def _of_loss_to_intercepts(design: Design, where: str) -> None:
    """Warn if the subjects' intercepts take nearly all of the information, or leave it to a few of them."""
    units, unit = design.subjects.units, design.question.unit
    if unit.within:
        return
    pooled, absorbed = (design.model(absorb=absorb, terms=design.main_terms) for absorb in (False, True))
    loss = measure_loss(pooled, absorbed)
    is_left_to_few = 2 * effective_number(loss.shares) <= effective_number(loss.shares_before)
    if loss.factor < (_COSTLY if is_left_to_few else _COSTLY_TO_ALL):
        return
    if is_left_to_few and loss.kept >= 0.01:
        carriers = _carriers(loss.shares)
        names = design.samples.table[unit.name].iloc[units.starts[carriers]]
        once = f" {n_once} are seen only once." if (n_once := np.sum(units.sizes == 1)) >= units.n / 2 else ""
        rest = f"and so rests on {len(carriers)} of the {units.n} {unit.name}s, {listing(names)},"
        rest += f" who hold {loss.kept:.0%} of the information.{once}"
    else:
        rest = f"where it hardly varies: only {100 * loss.kept:.2g}% of the information lies there."
    warn_of_design(
        f"The test of {design.question.label}{where} goes within subjects, {rest} Even a large change can then be missed. "
        f"If the {unit.name}s are otherwise comparable, let all of them count with",
        Argument("within_subjects", False),
        harm=Harm.MISSED_FINDINGS,
        cause="intercepts",
        stake=loss.factor,
    )


def _of_loss_to_covariates(design: Design, models: Models, where: str) -> None:
    """Warn if the covariates take nearly all of the information or of the degrees of freedom, and name the worst."""
    main, absorb = design.main_terms, models.of_test.absorbed
    if not (others := [term for term in dict.fromkeys(design.terms) if term not in main]):
        return
    pooling = models.pooling if absorb == models.within.absorbed else None

    def loss_to(terms: list[str]) -> float:
        return measure_loss(bare, design.model(absorb=absorb, terms=main + terms), pooling).factor

    bare = design.model(absorb=absorb, terms=main)
    if (loss := measure_loss(bare, models.of_test, pooling)).factor < _COSTLY:
        return
    blamed = others
    for term in sorted(others, key=lambda term: loss_to([term])):
        if loss_to(fewer := [other for other in blamed if other != term]) >= _COSTLY:
            blamed = fewer
    unit, label = design.question.unit.name, design.question.label
    names = SHARED_COURSE if blamed == [SHARED_COURSE] else listing(blamed)
    adjusting = f"Adjusting{where} for {names}" if blamed == others else f"Adjusting{where}, chiefly for {names},"
    if loss.kept > 1 / _COSTLY**2 and _uses_up_units(design, bare, models.of_test):
        finding = f"nearly uses up the {unit}s, and leaves {loss.df:.2g} of {loss.df_before:.2g} degrees of freedom."
        cure = "Keep only the covariates that may bear on expression and differ between the tested groups."
    elif blamed == [SHARED_COURSE]:
        finding = (
            f"takes {1 - loss.kept:.1%} of the information on {label}, as the subjects were seen at different times."
        )
        cure = "If nearby times stand for one visit, give them one value."
    else:
        finding = f"takes {1 - loss.kept:.1%} of the information on {label}, as the two go together."
        cure = (
            "If a covariate was measured once, or moves with time as age does, use each subject's first value at every "
            "visit. If it is a batch, only samples that separate the two can help."
        )
    warn_of_design(
        adjusting,
        finding,
        f"A change must be {loss.factor:.0f} times as large to be found.",
        cure,
        harm=Harm.MISSED_FINDINGS,
    )


def _uses_up_units(design: Design, bare: Model, adjusted: Model) -> bool:
    """Tell whether the covariates' columns take half of the residual degrees of freedom, or a third of the units."""
    n_added = len(adjusted.covariates) - len(bare.covariates)
    return 2 * n_added >= bare.residual_df or 3 * sum(design.by_time.values()) >= design.subjects.units.n
