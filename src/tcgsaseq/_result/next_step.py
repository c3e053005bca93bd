"""What is most promising to do next, where nothing stands out."""

import numpy as np

from .._pipeline.pooling import MOST_POOLED, may_pool
from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._stats.estimates.courses import Courses
from .._stats.estimates.power import USUAL_POWER, detectable_ratio, scaled_to, t_power
from .._support.messages import Argument, Message
from .highlights import nearest_misses
from .part import SET_COURSES, Part
from .result import Result

_MOST_WORTH_POOLING = 8
"""A judgement: beyond eight subjects, their own scatter has so many degrees of freedom that pooling adds little."""
_MOST_ADDED = 100
"""A judgement: a lead that would take over a hundred more subjects is as good as none."""


def next_step(result: Result) -> Message:
    """Return the sentences that name it, for an analysis in which no set passes."""
    results = result.results
    leads = nearest_misses(result, results, results[:0], ALPHA, 1).to_dict("records")
    if not leads or SET_COURSES in result.lacks:
        return Message()
    part, lead = result.part_of(leads[0]), leads[0]
    if result.is_competitive and lead["padj"] < ALPHA:
        return Message(
            "Sets do change, but not clearly more than other genes, so the next step is to read the single genes and the sets "
            "that change."
        )
    return Message(_other_call(part), _larger_study(result, part, lead["gene_set"], lead["set_index"]))


def _other_call(part: Part) -> Message:
    """Name the option that would give this design more power, if one would."""
    options, decisions, samples = part.options, part.decisions, part.own_samples
    if options.test != "finite_sample":
        return Message("The default test has more power: leave out", Argument("test", options.test), ".")
    n_times = len(samples[part.question.time_columns].drop_duplicates())
    is_open = options.pool_visits is None and decisions.within_subjects and may_pool(part.question, options, n_times)
    if is_open and MOST_POOLED < decisions.n_units <= _MOST_WORTH_POOLING:
        return Message(
            f"With {decisions.n_units} subjects,",
            Argument("pool_visits", True),
            "has more power, if they do not go their own ways over time. If you try it, report both.",
        )
    if options.trajectory == "homogeneous":
        return Message("Sets in which only some genes move are found by", Argument("trajectory", "both"), ".")
    return Message()


def _larger_study(result: Result, part: Part, name: str, row: int) -> str:
    """Say how many units would show the lead's mean change at its clearest time, after a correction for all tests."""
    decisions, changes = part.decisions, Courses(*(values[row] for values in part.changes.later.sets))
    sizes = decisions.n_units + np.arange(1, _MOST_ADDED + 1)
    ratios = np.nan_to_num(np.abs(changes.change) / np.maximum(changes.se, 1e-12))
    point, units = ratios.argmax(), f"{decisions.unit}s"
    se, df = _in_new_study(part, sizes, 1.0, changes.df[point])
    alpha = ALPHA / result.whole.results["pval"].count()
    is_enough = t_power(ratios[point] / se, df, alpha) >= USUAL_POWER
    if not is_enough.any():
        return _within_reach(part, alpha)
    return (
        f"To show the mean effect of the best lead, {name!r}, a new study would need about {sizes[is_enough.argmax()]:,} "
        f"{units}, where this one has {decisions.n_units:,}. That is for a power of {USUAL_POWER:.0%} if the effect is as "
        "large as it seems, and leads usually seem larger than they are, so plan for more."
    )


def _within_reach(part: Part, alpha: float) -> str:
    """Say how large a change a study of twice the size would find in a typical set."""
    sets, n_units = part.changes.later.sets, 2 * part.decisions.n_units
    if not (known := np.isfinite(sets.se)).any():
        return ""
    se, df = _in_new_study(part, np.array([n_units]), np.median(sets.se[known]), np.median(sets.df[known]))
    change = (detectable_ratio(df, alpha, USUAL_POWER) * se)[0]
    return (
        f"The best lead is too weak to plan by. Twice as many {part.decisions.unit}s, {n_units:,}, would show a mean effect "
        f"of about {change:.2g} {part.quantity.unit} in a typical set, with a power of {USUAL_POWER:.0%}."
    )


def _in_new_study(part: Part, sizes: Array, se: float, df: float) -> tuple[Array, Array]:
    """Return the errors and degrees of freedom of larger studies, which cannot count on pooling their visits."""
    decisions = part.decisions
    own_df = decisions.n_units - decisions.n_spent if decisions.pooled_visits else df
    return scaled_to(sizes, se, own_df, decisions.n_units, decisions.n_spent)
