"""Whether arms already differ at the time that their changes are measured from."""

import numpy as np
import pandas as pd

from .._columns.labels import suggest_order
from .._design.moderators import Arms
from .._stats.model.linear import Regression, build_model, leaves_scatter
from .._stats.model.moderated import FEWEST_DISCOVERIES, discovered, moderated_pvalues
from .._stats.model.subjects import Subjects
from .._support.messages import Argument, Message, warn_of_design
from .._support.phrases import as_text
from .prepared import Prepared


def caution_first_time(data: Prepared) -> None:
    """Warn if there is no time 0 and the arms differ at the first time. A difference that fades then reads as its opposite."""
    design, expression, table = data.design, data.expression, data.design.samples.table
    question, (course, *others) = design.question, design.question.courses
    arms = question.moderator
    if not isinstance(arms, Arms) or question.comparison.of_cells or "baseline" in table:
        return
    if others or question.rhythm or course.reference:
        return
    first = design.tested.points["time"].iloc[0]
    if _is_start(table["time_0"], first):
        return
    rows = np.flatnonzero(table["time_0"] == first)
    tested, units = arms.indicators(table)[:, rows], Subjects.of(design.subjects.units.codes[rows])
    covariates = np.vstack([design.samples.covariates, arms.lower_order(table)])[:, rows]
    within = build_model(covariates, tested, units, absorb=units.repeated)
    model = within if len(within.tested) else build_model(covariates, tested, units, absorb=False)
    if not (len(model.tested) and leaves_scatter(model)):
        return
    seen = expression.seen(slice(None))
    values = expression.values[:, rows] + expression.offsets[rows]
    regression = Regression(model, values, data.weights.sample[rows], None if seen is None else seen[:, rows])
    if (n_genes := discovered(moderated_pvalues(regression, expression.means, data.run)).sum()) >= FEWEST_DISCOVERIES:
        warn_of_design(
            f"The levels of {arms.key!r}{data.where} already differ at the first time, {course.key} {as_text(first)}, in "
            f"{n_genes:,} genes, and there is no time 0. What is tested is how their difference changes from then on, so a "
            "set that is always higher in one, but less so later, is reported as down.",
            _from_time_0(table["time_0"], course.key),
            "To compare the levels themselves at each time, use",
            Argument("contrasts", "arms"),
        )


def _from_time_0(times: pd.Series, key: str) -> Message:
    """Say how to measure from an earlier time, unless some arm has samples of it."""
    if _is_start(times, times.sort_values().iloc[0]):
        return Message()
    return Message(
        "If they were alike at time 0, as treated and mock cells are, pass", Argument("reference", {key: 0}), "."
    )


def _is_start(times: pd.Series, first: float | str) -> bool:
    """Tell whether the first time is 0 or earlier, or is named as a baseline is."""
    if isinstance(first, str):
        order = suggest_order(list(times.cat.remove_unused_categories().cat.categories))
        return order.first_is_clear or min((order.days or {"": 1}).values()) <= 0
    return first <= 0
