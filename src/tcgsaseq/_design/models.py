"""The models by which a design is tested, or the reason why it cannot be."""

from typing import NamedTuple

import numpy as np

from .._stats.arrays import Array
from .._stats.model.linear import Fit, Model, information_shares, varies_within
from .._support.messages import Argument, Message, UntestableError, logger, warn_of_design
from .._support.phrases import listing
from .design import Design
from .replication import pool_small_groups


class Models(NamedTuple):
    """The models of one design."""

    pooled: Model
    """The article's model, with one intercept."""
    within: Model
    """The model with an intercept for each subject, if Φ survives that; otherwise `pooled`."""
    summaries: Array | None
    """(L, N), where small groups pool their scatter: the rows that reduce a subject's samples to exchangeable values."""
    of_test: Model
    """Whichever of the two models the test uses."""


def choose_models(design: Design, *, test_absorbs: bool) -> Models:
    """Build the models, and check that a change can be judged. `test_absorbs` if the test gives subjects intercepts."""
    pooled = within = design.model(absorb=False)
    _check_confounding(design, pooled)
    if design.subjects.repeated:
        absorbed = design.model(absorb=True)
        within = absorbed if design.keeps_rank(absorbed) else pooled
        if test_absorbs:
            _say_what_is_compared(design, within)
    _check_information(design, within if test_absorbs else pooled, within)
    within, summaries = pool_small_groups(design, within)
    if summaries is not None:
        logger.info("The groups are small, so they are taken to have the same variance, and pool their scatter.")
    return Models(pooled, within, summaries, within if test_absorbs else pooled)


def _check_confounding(design: Design, pooled: Model) -> None:
    if design.keeps_rank(pooled):
        return
    confounders, label, moderator = design.confounders(absorb=False), design.question.label, design.question.moderator
    if moderator.key is not None and set(confounders) <= {design.question.time_keys[0], moderator.key}:
        reason = moderator.why_inestimable(design.samples.table)
        raise UntestableError(f"{label} cannot be estimated, because {reason}, or use a simpler time course.")
    if not confounders:
        raise UntestableError(f"The tested columns {label} are collinear: one follows from the others. Leave one out.")
    is_spent = len(pooled.covariates) >= len(design.samples.table)
    spent = " No residual degrees of freedom are left either." if is_spent else ""
    raise UntestableError(
        f"{label} is confounded with {listing(confounders)}: a change with one cannot be told from a change with the "
        f"other.{spent} Leave {listing(confounders)} out of the covariates (the result then mixes both), or add samples "
        "that separate them."
    )


def _say_what_is_compared(design: Design, within: Model) -> None:
    label = design.question.label
    if within.absorbed:
        constant = ~varies_within(design.covariates, design.subjects)
        if absorbed := list(dict.fromkeys(np.array(design.terms)[constant])):
            logger.info(f"Each subject has its own intercept, which absorbs the covariates {listing(absorbed)}.")
        return
    if confounders := design.confounders(absorb=True):
        warn_of_design(
            f"Within subjects, {label} is confounded with {listing(confounders)}, so it is tested between subjects, "
            f"with far less power. Use the value of {listing(confounders)} at the first visit, or leave it out."
        )
    logger.info(f"{label} cannot be estimated within subjects, so subjects are compared with each other.")


def _check_information(design: Design, model: Model, within: Model) -> None:
    """Refuse designs that leave nothing to judge a change by."""
    table, subjects, unit = design.samples.table, design.subjects, design.question.unit
    shares = information_shares(within)
    if model.residual_df > 0 or np.count_nonzero(shares > 1e-9) == 1:
        for subject in np.argsort(-shares)[:3]:
            others = (subjects.codes != subject)[None].astype(float)
            if not others.any() or Fit(within, others).tested_rank[0] == 0:
                way_out = Message("To describe one individual, use", Argument("subject_key", None), "on its samples.")
                raise UntestableError(
                    f"Only one {unit.name}, {table[unit.name].iloc[subjects.starts[subject]]!r}, is informative about "
                    f"{design.question.label}: without it nothing can be estimated, so a change cannot be told from that "
                    f"{unit.name}'s own noise. At least two are needed.",
                    "" if unit.key is None else way_out,
                )
    if model.residual_df < 1 or Fit(model, np.ones((1, len(table)))).scatter[0] < 1e-8:
        intercepts = " and an intercept for each subject" if model.absorbed else ""
        raise UntestableError(
            f"No residual degrees of freedom are left: {len(table)} samples from {subjects.n} {unit.name}s are used up "
            f"by {len(model.covariates)} covariate columns, {len(model.tested)} tested columns{intercepts}. Use fewer "
            "covariates or a simpler time course, or add subjects."
        )
