"""From the columns of `obs` that a call names to its samples and its question."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.baseline import find_shared_baseline, share_baseline
from .._columns.cycles import read_phases
from .._columns.formula import is_formula, read_formula
from .._columns.labels import starts_elsewhere
from .._columns.lookup import Keys, as_list, get_column, guessed_order, indicators, read_labels
from .._columns.outcome import read_outcome
from .._columns.variables import check_arms_are_groups, check_one_unit, read_covariate, read_time
from .._stats.arrays import Array
from .._stats.estimates.rhythms import wrap
from .._support.messages import Argument, logger, value_error, warn
from .._support.options import Options
from .._support.phrases import as_text, assignment, find_level, listing, require
from .courses import choose_basis, new_course
from .moderators import Arms, Moderator, Outcome
from .samples import Question, Samples
from .units import choose_unit

Reference = Mapping[str, Any] | None
_LABELS = {"subject": "subject_key", "cluster": "cluster_key", "condition": "condition_key", "group": "groupby"}
"""The columns of labels in the table of samples, and the arguments that name them."""


class Roles(NamedTuple):
    """The arguments of a call that give the columns of `obs` their roles."""

    time_key: Keys
    subject_key: str | None
    covariates: Keys
    condition_key: str | None = None
    outcome_key: str | None = None
    groupby: str | None = None
    reference: Reference = None
    cluster_key: str | None = None
    within_subjects: bool | None = None


def read_samples(obs: pd.DataFrame, roles: Roles, options: Options, *, directed: bool = True) -> Samples:
    """Read and check the variables of a call. Unless it is `directed`, the order of the times does not matter."""
    time_keys, arms_key = as_list(roles.time_key, "time_key"), roles.condition_key
    period = options.period if options.time_basis == "rhythm" else None
    _check_roles(time_keys, roles, is_rhythm=period is not None)
    table, moderator = pd.DataFrame({"sample": obs.index.astype(str).to_numpy(dtype=object)}), Moderator()
    left_out = []
    if roles.outcome_key is not None:
        table["outcome"], sd = read_outcome(obs, roles.outcome_key, roles.subject_key)
        moderator, left_out = Outcome(roles.outcome_key, sd=sd), table["sample"][table["outcome"].isna()].tolist()
        table = table.dropna(subset="outcome")
        obs = obs.iloc[table.index]
    columns: dict[str, Any] = {}
    for name, argument in _LABELS.items():
        if (key := getattr(roles, argument)) is not None:
            columns[name] = read_labels(get_column(obs, key, argument))
    if "cluster" in columns and "subject" in columns:
        _check_nesting(columns["subject"], columns["cluster"], roles)
    wanted = _check_reference(roles.reference, time_keys + ([] if arms_key is None else [arms_key]))
    series = pd.DataFrame({name: columns[name] for name in ("subject", "condition") if name in columns})
    series.attrs = {"subject": roles.subject_key, "condition": arms_key}
    if arms_key is not None:
        check_arms_are_groups(arms_key, series)

    courses, coding, terms = [], [], list[str]()
    for k, key in enumerate(time_keys):
        column = get_column(obs, key, "time_key")
        check_one_unit(obs, key)
        times, description, unit = read_time(column, series) if period is None else read_phases(column, period)
        columns[f"time_{k}"], origin = _settle_time(column, times, wanted.get(key)) if directed else (times, "")
        if period is not None and origin:
            origin = as_text(wrap(np.array(float(origin)), period).item())
        basis = choose_basis(pd.Series(columns[f"time_{k}"]), key, options.time_basis)
        courses.append(new_course(key, basis, origin, unit, options))
        coding.append(f"{key!r} is read as {description}" + (f", with {origin!r} as the reference" if origin else ""))
    for term, values, description in _read_covariates(obs, roles):
        columns |= {f"covariate_{len(terms) + k}": row for k, row in enumerate(values)}
        terms += [term] * len(values)
        coding.append(f"The covariate {term!r} is read as {description}")
    _check_terms(terms, time_keys, arms_key or roles.outcome_key)
    table = table.join(pd.DataFrame(columns, table.index))

    if roles.outcome_key is not None:
        coding.append(f"Changes are for one standard deviation of {roles.outcome_key!r}, which is {sd:.4g}")
    if arms_key is not None:
        if len(time_keys) == 1 and period is None and (shared := find_shared_baseline(table, arms_key)).any():
            coding.append(share_baseline(table, shared, arms_key))
        table["condition"] = _settle_arms(obs[arms_key], table["condition"].array, wanted.get(arms_key))
        moderator = Arms(arms_key, table["condition"].cat.categories[0])
        coding.append(f"The reference level of {arms_key!r} is {moderator.reference!r}")
    for line in coding:
        logger.info(line)
    question = Question(tuple(courses), moderator, choose_unit(roles._asdict()))
    return Samples(table, question, roles.groupby, terms, coding, left_out)


def _check_roles(time_keys: list[str], roles: Roles, *, is_rhythm: bool) -> None:
    if roles.condition_key is not None and roles.outcome_key is not None:
        finding = "An outcome and a condition are two questions. Ask one at a time; to follow an outcome within each arm, pass"
        raise value_error(finding, Argument("groupby", roles.condition_key))
    if not isinstance(roles.within_subjects, bool | np.bool_ | None):
        raise TypeError(f"within_subjects must be True, False or None, not {type(roles.within_subjects).__name__}.")
    taken = dict.fromkeys(time_keys, "time_key")
    for argument in (*_LABELS.values(), "outcome_key"):
        if isinstance(key := getattr(roles, argument), str) and taken.setdefault(key, argument) != argument:
            first, second = Argument(taken[key]), Argument(argument)
            raise value_error(f"The column {key!r} is both", first, "and", second, ". Give it one role.")
    if is_rhythm and len(time_keys) > 1:
        raise value_error("A rhythm takes one", Argument("time_key"), f", not {listing(time_keys)}. Choose one.")


def _check_nesting(subjects: pd.Categorical, clusters: pd.Categorical, roles: Roles) -> None:
    n_clusters = pd.Series(clusters).groupby(subjects, observed=True).nunique()
    if len(spread := n_clusters.index[n_clusters > 1]):
        raise value_error(
            f"A cluster holds whole subjects, but {listing(spread)} of {roles.subject_key!r} have samples in several levels "
            f"of {roles.cluster_key!r}. A column that changes between visits, such as a batch, belongs among the covariates. "
            "If instead each cluster numbers its subjects anew, make their ids unique",
            assignment(roles.subject_key, f"adata.obs[{roles.cluster_key!r}].astype(str) + '_' + COLUMN.astype(str)"),
        )


def _read_covariates(obs: pd.DataFrame, roles: Roles) -> Iterator[tuple[str, Array, str]]:
    if is_formula(roles.covariates, obs):
        yield from read_formula(obs, str(roles.covariates), roles.subject_key, roles.cluster_key)
        return
    for key in as_list(roles.covariates, "covariates"):
        values, description, _ = read_covariate(get_column(obs, key, "covariates"))
        yield key, indicators(values) if isinstance(values, pd.Categorical) else values[None], description


def _check_terms(terms: list[str], time_keys: list[str], moderator: str | None) -> None:
    """Refuse the tested effect among the covariates, where a design written for DESeq2 or limma has it."""
    factors = {term: {re.sub(r"^C\(|\)$|`", "", part) for part in term.split(":")} for term in terms}
    for key in time_keys:
        tested = {key} if moderator is None else {key, moderator}
        if found := [term for term in factors if factors[term] == tested or {term} == tested]:
            arms = [other for parts in factors.values() if key in parts for other in parts - tested]
            hint = ("To test whether the time course differs, pass", Argument("condition_key", arms[0])) if arms else ()
            finding = f"The covariates have {found[0]!r}, which this call puts to the test, with"
            raise value_error(finding, Argument("time_key", key), ". Leave it out of the covariates.", *hint)


def _check_reference(reference: Reference, keys: list[str]) -> Mapping[str, Any]:
    if not isinstance(reference, Mapping | None):
        raise TypeError(f"reference maps a column to its level, as in reference={{{keys[-1]!r}: {reference!r}}}.")
    for key in reference or ():
        require(key, keys, "reference", "the columns of the time and the condition")
    return reference or {}


def _level(labels: pd.Categorical, key: str, wanted: Any) -> str:
    level = find_level(wanted, labels.categories)
    require(level, list(labels.categories), Argument("reference", {key: wanted}), f"the levels of {key!r}")
    return level


def _moved_first(labels: pd.Categorical, level: str) -> pd.Categorical:
    return labels.reorder_categories(pd.Index(sorted(labels.categories, key=level.__ne__), dtype=object))


def _settle_time(column: pd.Series, times: Array | pd.Categorical, wanted: Any) -> tuple[Array | pd.Categorical, str]:
    """Return the times, and the reference time as text if one was given. Warn where the order is a guess."""
    key = str(column.name)
    if not isinstance(times, pd.Categorical):
        try:
            return times, "" if wanted is None else as_text(float(wanted))
        except (TypeError, ValueError):
            reason = f"since {key!r} is read as numbers from {as_text(times.min())} to {as_text(times.max())}."
            raise value_error(Argument("reference", {key: wanted}), f"must be a number, {reason}") from None
    guessed = (order := guessed_order(column, times)) is not None and not order.is_clear
    guessed |= order is not None and starts_elsewhere(list(times.categories), list(pd.unique(times)))
    if wanted is not None:
        level = _level(times, key, wanted)
        return _moved_first(times, level) if guessed else times, level
    if guessed:
        levels = list(times.categories)
        warn(
            f"The order of {key!r} is a guess: {listing(levels, 12)}. Changes are measured from {levels[0]!r}, the baseline. "
            "Name the right one, as in",
            Argument("reference", {key: levels[0]}),
            ", or give the order",
            assignment(key, "pd.Categorical(COLUMN, [...], ordered=True)", Argument("time_order", ...)),
        )
    return times, ""


def _settle_arms(column: pd.Series, arms: pd.Categorical, wanted: Any) -> pd.Categorical:
    """Put the reference arm first. Warn where it is a guess."""
    key = str(column.name)
    if wanted is not None:
        return _moved_first(arms, _level(arms, key, wanted))
    if (order := guessed_order(column, arms)) is not None and not order.first_is_clear:
        first, second = arms.categories[:2]
        warn(
            f"The reference level of {key!r} is a guess: changes are those of {listing(arms.categories[1:])} less that "
            f"of {first!r}. Name it, as in",
            Argument("reference", {key: first}),
            "or",
            Argument("reference", {key: second}),
        )
    return arms
