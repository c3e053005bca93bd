"""Whether a set's change is shared by the groups of an analysis, or differs: "Across groups" in docs/method.md."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._design.design import Design
from .._stats.arrays import Array, blocks, ratio
from .._stats.corrections import ALPHA, adjust
from .._stats.estimates.contributions import (
    Combination,
    Contributions,
    NullCovariance,
    contributions,
    null_covariance,
    place_units,
)
from .._stats.estimates.courses import directions
from .._stats.model.linear import Regression
from .._stats.sets import Sets
from .._support.messages import Argument, Message, UntestableError
from .._support.phrases import listing
from .common_ground import Schedule, common_genes, common_schedules, unit_codes
from .highlights import choose_sets
from .part import SET_COURSES, Part
from .quantity import Quantity
from .recall import recall_estimate_weights, recall_expression, recall_observation
from .result import Result
from .sets import in_order_of

SHARED, DIFFERS, UNCLEAR = "shared", "differs", "unclear"


class GroupComparison(NamedTuple):
    """The groups of an analysis, compared."""

    table: pd.DataFrame
    """That of `get.across_groups`, with `set_index`."""
    quantity: Quantity
    """What its changes are. All are measured from one time."""
    notes: list[Message]
    """What was left out or assumed."""


class _Group(NamedTuple):
    """One group's estimates for all sets, at the common points."""

    points: pd.DataFrame
    contrasts: Array
    sets: Contributions
    null: NullCovariance


def compare_groups(result: Result, gene_sets: str | Iterable[str] | None, time: Any = None) -> GroupComparison:
    """Compare some sets, by default the highlights. The corrections are over all sets, whichever are asked for."""
    result.require(SET_COURSES)
    if len(result.groups) < 2:
        finding = f"The analysis {result.key!r} has no two groups to compare. That takes two tested levels of"
        raise UntestableError(finding, Argument("groupby"))
    of_all_groups = result.whole.narrowed(contrast=result.contrast)
    chosen = choose_sets(of_all_groups, gene_sets).drop_duplicates("set_index")
    table, quantity, notes = _compare_all(result.whole, time)
    quantity = replace(of_all_groups.quantity, origin=quantity.origin)
    shown = in_order_of(of_all_groups.rows_of(table), "set_index", chosen["set_index"]).reset_index(drop=True)
    return GroupComparison(shown, quantity, [*notes, *_of_left_out(shown, chosen, list(table["group"].cat.categories))])


def _of_left_out(table: pd.DataFrame, chosen: pd.DataFrame, groups: list[str]) -> list[Message]:
    """Name the sets that cannot be compared, and the groups that some others are compared without."""
    notes, is_compared = [], chosen["set_index"].isin(table["set_index"])
    if not is_compared.all():
        names = listing(chosen["gene_set"][~is_compared])
        notes.append(Message(f"The sets {names} are left out, since no two groups test enough of the same genes."))
    rows = {group: set(own) for group, own in table.groupby("group", observed=False)["set_index"]}
    without = {group: chosen["gene_set"][is_compared & ~chosen["set_index"].isin(rows[group])] for group in groups}
    if gaps := [f"\n- {group!r}, for {listing(names, 3)}" for group, names in without.items() if len(names)]:
        notes.append(
            Message("Some groups are left out of a set's comparison, since it would lose most of its genes:", *gaps)
        )
    return notes


def _compare_all(result: Result, time: Any) -> GroupComparison:
    schedules, (units, guess) = common_schedules(result, time), unit_codes(result)
    notes, seen = [] if guess is None else [guess], {part.group for schedule in schedules for part in schedule.parts}
    if short := [group for group in result.groups if group not in seen]:
        reason = "since they lack the others' baseline or most of their times"
        notes.append(Message(f"The groups {listing(short)} are left out, {reason}."))
    table = pd.concat((_compare(schedule, units) for schedule in schedules), ignore_index=True)
    table["group"] = pd.Categorical(
        table["group"], pd.Index([group for group in result.groups if group in seen], dtype=object)
    )
    quantity = replace(result.quantity, origin=schedules[0].origin)
    return GroupComparison(_with_verdicts(table, result.options.corr_method), quantity, notes)


def _compare(schedule: Schedule, units: pd.Series) -> pd.DataFrame:
    """Return a row for each set and group of one schedule, with the p-values yet to be corrected."""
    sets, compared = common_genes(schedule.parts)
    if not len(rows := np.flatnonzero(sets.sizes)):
        raise UntestableError("No set has genes that are tested in two groups, so the groups cannot be compared.")
    sets, compared = sets.select(sets.sizes > 0), compared[rows]
    groups = [_estimate(part, schedule, sets, own, units) for part, own in zip(schedule.parts, compared.T, strict=True)]
    points, groups = _at_common_points(groups, schedule)
    # A line's changes at all times are multiples of one slope, so it offers only one choice.
    n_choices = len(list(directions(np.hstack([group.contrasts for group in groups]))))

    parts = []
    for part in blocks(len(rows), len(groups) * max(len(groups), groups[0].sets.errors[0].size), 2**22):
        some = [Contributions(*(values[part] for values in group.sets)) for group in groups]
        parts.append(_test(Combination(some, [group.null for group in groups]), compared[part], n_choices))
    table = pd.concat(parts, ignore_index=True)
    of_row, of_group = np.divmod(np.arange(len(table)), len(groups))
    labels = schedule.label(points.iloc[table.pop("point")].reset_index(drop=True))
    labels.insert(0, "gene_set", schedule.parts[0].results["gene_set"].to_numpy()[rows[of_row]])
    labels.insert(1, "group", np.array([part.group for part in schedule.parts], dtype=object)[of_group])
    return labels.assign(n_genes=sets.sizes[of_row], set_index=rows[of_row]).join(table)[compared.ravel()]


def _estimate(part: Part, schedule: Schedule, sets: Sets, compared: Array, units: pd.Series) -> _Group:
    """Fit one group's sets as the analysis fitted its reported changes. Sets that it is not `compared` in have 0."""
    genes, own = sets.select(compared).compact()
    samples, values = recall_expression(part, genes)
    observation = recall_observation(part, samples, genes, values)
    design = Design.of(samples.asking(courses=schedule.courses, comparison=part.question.comparison))
    model, weights = design.model(absorb=part.decisions.within_subjects), recall_estimate_weights(samples)
    contrasts, means = design.tested.changes, own.signed / own.sizes[:, None]
    # Without missing values the fit is the same for all genes, so they can be averaged first.
    regression = Regression(model, means @ values if observation is None else values, weights, observation)
    changes = np.zeros((len(compared), len(contrasts)))
    errors = np.zeros((*changes.shape, model.units.n))
    if compared.any():
        found = contributions(regression, contrasts)
        for out, rows in zip((changes, errors), found, strict=True):
            out[compared] = (
                rows if observation is None else (means @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])
            )
    places, n_units = units[samples.table.index[model.units.starts]].to_numpy(), units.max() + 1
    null = null_covariance(regression.common, contrasts).among(places, n_units)
    return _Group(design.tested.points, contrasts, Contributions(changes, place_units(errors, places, n_units)), null)


def _at_common_points(groups: list[_Group], schedule: Schedule) -> tuple[pd.DataFrame, list[_Group]]:
    """Keep the times, and the arms, at which every group has a change."""
    labels = [pd.MultiIndex.from_frame(group.points) for group in groups]
    points = labels[0][groups[0].points["time"].isin(schedule.later)]
    for group, own in zip(groups, labels, strict=True):
        points = points[points.isin(own[group.contrasts.any(axis=1)])]
    if points.empty:
        raise UntestableError("The groups have no time and arm in common at which a change is estimated.")
    kept = []
    for group, own in zip(groups, labels, strict=True):
        rows = own.get_indexer(points)
        sets, null = (values[:, rows] for values in group.sets), (values[rows] for values in group.null)
        kept.append(_Group(group.points.iloc[rows], group.contrasts[rows], Contributions(*sets), NullCovariance(*null)))
    return kept[0].points, kept


def _test(combination: Combination, compared: Array, n_choices: int) -> pd.DataFrame:
    """Return a row for each set and group, at one point of the set. `compared` is (sets, groups).

    That is the point of the clearest difference between groups, if they may differ, and otherwise that of the largest mean.
    """
    n_compared, alone = compared.sum(axis=1)[:, None, None], np.eye(compared.shape[1]) * compared[:, None]
    of_all, of_others = compared[:, None] / n_compared, ratio(compared[:, None] - alone, n_compared - 1.0)
    points = np.abs(np.vecdot(combination.changes, of_all)).argmax(axis=1)
    if n_choices > 1:
        at_each = (
            combination.at(np.full(len(points), k), alone - of_others) for k in range(combination.changes.shape[1])
        )
        clearest = np.column_stack([np.nan_to_num(own.pvalues(), nan=1).min(axis=1) for own in at_each])
        may_differ = clearest.min(axis=1) * n_choices * compared.sum(axis=1) < ALPHA
        points = np.where(may_differ, clearest.argmin(axis=1), points)
    own, mean, others, difference = (
        combination.at(points, weights) for weights in (alone, of_all, of_others, alone - of_others)
    )
    columns = {"point": points[:, None], "change": own.change}
    columns |= {"ci_low": own.change - own.margins(), "ci_high": own.change + own.margins()}
    columns |= {"difference": difference.change, "pval_difference": np.minimum(n_choices * difference.pvalues(), 1)}
    columns |= {"mean_change": mean.change, "pval_mean": np.minimum(n_choices * mean.pvalues(), 1)}
    columns["holds_without"] = (others.pvalues() < ALPHA) & (others.change * mean.change > 0)
    return pd.DataFrame({name: np.broadcast_to(values, compared.shape).ravel() for name, values in columns.items()})


def number_tests(table: pd.DataFrame) -> Array:
    """Give the rows that are compared with each other one number: those of a set, or of a set in one contrast."""
    return table.groupby([name for name in ("set_index", "contrast") if name in table], sort=False).ngroup().to_numpy()


def _with_verdicts(table: pd.DataFrame, method: str) -> pd.DataFrame:
    """Correct the p-values, and say of each set whether its change is shared."""
    tests = number_tests(table)
    padj_mean = adjust(table["pval_mean"].groupby(tests).first().to_numpy(), method)[tests]
    table = table.assign(padj_difference=adjust(table["pval_difference"].to_numpy(), method), padj_mean=padj_mean)
    by_set = table.groupby(tests)
    # A difference that would be clear if this were the only set is no finding, but it forbids calling the change shared.
    may_differ = by_set["pval_difference"].transform("min") * by_set["group"].transform("size") < ALPHA
    is_shared = (padj_mean < ALPHA) & by_set["holds_without"].transform("all") & ~may_differ
    verdicts = np.select([by_set["padj_difference"].transform("min") < ALPHA, is_shared], [DIFFERS, SHARED], UNCLEAR)
    columns = (
        "gene_set contrast group time from_time condition n_genes change ci_low ci_high difference pval_difference "
        "padj_difference mean_change pval_mean padj_mean verdict set_index"
    )
    return table.assign(verdict=verdicts.astype(object)).filter(columns.split())
