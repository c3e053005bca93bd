"""Whether a few subjects' visits pool their scatter: "Pooled visits" in docs/method.md."""

from collections.abc import Iterator

import numpy as np

from .._columns.baseline import after_baseline
from .._design.design import Design
from .._design.samples import Question
from .._design.timeline import are_visits
from .._stats.checks.sphericity import Departures
from .._stats.model.linear import Fit
from .._stats.model.visits import Visits, residual_basis
from .._support.messages import Argument, Harm, value_error, warn_of_design
from .._support.options import Options
from .decisions import ALL_VISITS, TESTED_COLUMNS, PoolingChoice
from .plan import Plan
from .prepared import Prepared

MOST_POOLED, FEWEST_TIMES = 4, 3
"""By default up to four subjects pool three times or more. From five on, their own scatter has power without assumptions."""
_MOST_CHECKED = 250
"""A speed setting: the check rotates the residuals, which takes a second at this many degrees of freedom."""
_ASKED = Argument("pool_visits", True)


def check_pool_visits(question: Question, options: Options) -> None:
    """Raise if the call asks for pooled visits where they have no meaning."""
    unit = question.unit
    if not options.pool_visits:
        return
    if options.test != Options.test:
        raise value_error(_ASKED, "is not built for the article's tests. Use", Argument("test", Options.test))
    if unit.cluster_key is not None:
        reason = "takes every visit's noise to be independent, which ignores"
        raise value_error(_ASKED, reason, Argument("cluster_key"), ". Leave one of them out.")
    if unit.key is None:
        raise value_error(_ASKED, "needs", Argument("subject_key"), ", the column that says whose each sample is.")
    if unit.within is False:
        raise value_error(_ASKED, "judges changes within subjects. Leave out", Argument("within_subjects", False))


def choose_pooling(plan: Plan, data: Prepared) -> PoolingChoice:
    """Choose the widest range of visits against which the data do not speak. If the call asks for it, pool anyway."""
    asked = data.options.pool_visits
    if not (_pools_by_default(data) if asked is None else asked) or not (candidates := dict(_candidates(plan))):
        return PoolingChoice()
    design, models = plan.within_subjects or plan.whole
    regression = data.weights.regression(models.within, data.expression)
    is_line = [course.name for course in design.question.courses] == ["linear"]
    for name, visits in candidates.items():
        if residual_basis(regression.common, visits).shape[1] > _MOST_CHECKED:
            return PoolingChoice(name if asked else "")
        departures = Departures(regression, visits, data.run)
        if departures.are_uneven(data.sets, data.expression.means) or (
            is_line and departures.are_larger_along(models.within)
        ):
            continue
        return PoolingChoice(
            name, own_slopes=plan.line is not None and departures.are_larger_along(plan.line.models.within)
        )
    if asked:
        warn_of_design(
            f"The subjects{data.where} go their own ways over time, as with slopes of their own or one noisy visit. Pooled "
            "visits can then give p-values that are too small. Leave out",
            _ASKED,
            harm=Harm.FALSE_FINDINGS,
        )
    return PoolingChoice(ALL_VISITS if asked else "", own_ways=True)


def with_pooling(plan: Plan, choice: PoolingChoice) -> Plan:
    """Return the plan that follows from a choice."""
    visits = dict(_candidates(plan)).get(choice.pooled_visits) if choice.pooled_visits else None
    return plan if visits is None else plan.pooling(visits, also_line=not choice.own_slopes)


def may_pool(question: Question, options: Options, n_times: int) -> bool:
    """Tell whether a design is of the kind that pools by default, if it has few subjects."""
    is_plain = question.unit.cluster_key is None and question.moderator.may_pool
    return is_plain and options.test == Options.test and n_times >= FEWEST_TIMES


def _pools_by_default(data: Prepared) -> bool:
    design = data.design
    n_times = len(design.samples.table[design.question.time_columns].drop_duplicates())
    return int(np.sum(design.subjects.sizes > 1)) <= MOST_POOLED and may_pool(design.question, data.options, n_times)


def _candidates(plan: Plan) -> Iterator[tuple[str, Visits]]:
    """Yield the ranges of visits whose pooling would add degrees of freedom, the widest first.

    A donor who is in all arms may have a level of their own in each, or a course of their own in all. Neither touches the
    arms' differences in change, so these can still be pooled among themselves.
    """
    if not any(models.within.absorbed for _, models in plan.tested):
        return
    design, models = plan.within_subjects or plan.whole
    fit, n_subjects = Fit.unweighted(models.within), np.sum(design.subjects.sizes > 1)
    everything = _all_visits(design)
    if (df := residual_basis(fit, everything).shape[1]) < n_subjects:
        return
    yield ALL_VISITS, everything
    if design.question.moderator.arm_keys:
        tested = Visits(plan.of_all_tested.tested)
        if n_subjects <= residual_basis(fit, tested).shape[1] < df:
            yield TESTED_COLUMNS, tested


def _all_visits(design: Design) -> Visits:
    """Return an indicator for each arm at each visit. At irregular times, subjects' samples are matched in their order."""
    table, question = design.samples.table, design.question
    arms = [table[name].cat.codes * after_baseline(table) for name in question.moderator.factors]
    times = table.groupby(question.time_columns, observed=True).ngroup()
    if not are_visits(table[question.time_columns], question.courses):
        times = times.groupby([design.subjects.codes, *arms]).rank(method="dense")
    cells = table.groupby([times, *arms]).ngroup().to_numpy()
    return Visits(1.0 * (cells == np.unique(cells)[:, None]))
