"""From the columns of `obs` that a call names to its samples and its question."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.cycles import read_phases
from .._columns.formula import is_formula, read_formula
from .._columns.labels import lookalikes, starts_elsewhere, suggest_order
from .._columns.lookup import (
    Keys,
    as_list,
    get_column,
    guessed_order,
    indicators,
    moved_first,
    read_labels,
    reference_level,
)
from .._columns.outcome import read_outcome
from .._columns.variables import check_arms_are_groups, check_one_unit, read_covariate, read_time
from .._stats.arrays import Array
from .._stats.estimates.rhythms import wrap
from .._support.containers import storable_column
from .._support.messages import Argument, logger, value_error, warn
from .._support.options import Options
from .._support.phrases import as_text, assignment, find_level, listing, require
from .arms import settle_arms
from .comparisons import Comparison
from .contrasts import GivenContrasts, read_contrasts
from .courses import choose_basis, new_course
from .moderators import Moderator, Outcome
from .samples import Question, Samples
from .units import choose_unit

Reference = Mapping[str, Any] | None
_LABELS = {"subject": "subject_key", "cluster": "cluster_key", "group": "groupby"}
"""The columns of labels in the table of samples, and the arguments that name them."""


class Roles(NamedTuple):
    """The arguments of a call that give the columns of `obs` their roles."""

    time_key: Keys
    subject_key: str | None
    covariates: Keys
    condition_key: Keys = None
    outcome_key: str | None = None
    groupby: str | None = None
    reference: Reference = None
    cluster_key: str | None = None
    within_subjects: bool | None = None
    contrasts: GivenContrasts = None

    def as_in(self, obs: pd.DataFrame) -> "Roles":
        """Return the roles with a sheet's name for a column, such as `mg/kg`, spelt as `read_counts` has it in `obs`."""

        def spelt(given: Any) -> Any:
            if isinstance(given, Mapping):
                return {spelt(key): value for key, value in given.items()}
            if isinstance(given, list | tuple):
                return [spelt(key) for key in given]
            is_respelt = isinstance(given, str) and given not in obs and storable_column(given) in obs
            return storable_column(given) if is_respelt else given

        columns = ("time_key", "subject_key", "covariates", "condition_key", "outcome_key", "groupby", "cluster_key")
        found = self._replace(**{name: spelt(getattr(self, name)) for name in columns})
        return found._replace(reference=spelt(self.reference)) if isinstance(self.reference, Mapping) else found


def read_samples(
    obs: pd.DataFrame, roles: Roles, options: Options, *, directed: bool = True, without: Array | None = None
) -> Samples:
    """Read and check the variables of a call, `without` the marked rows. Unless it is `directed`, the times have no order."""
    has_reference = isinstance(roles.contrasts, str | None)  # contrasts that are spelt out name both of their sides
    time_keys, arm_keys = as_list(roles.time_key, "time_key"), as_list(roles.condition_key, "condition_key")
    period = options.period if options.time_basis == "rhythm" else None
    _check_roles(time_keys, arm_keys, roles, is_rhythm=period is not None)
    time_basis = options.time_basis if roles.contrasts is None else _basis_of_contrasts(time_keys, options)
    table, moderator = pd.DataFrame({"sample": obs.index.astype(str).to_numpy(dtype=object)}), Moderator()
    names, n_no_samples = table["sample"], 0
    if without is not None and without.any():
        table, obs, n_no_samples = table[~without].copy(), obs[~without], int(without.sum())
    if roles.outcome_key is not None:
        table["outcome"], sd = read_outcome(obs, roles.outcome_key, roles.subject_key)
        moderator, has_outcome = Outcome(roles.outcome_key, sd=sd), table["outcome"].notna().to_numpy()
        table, obs = table[has_outcome], obs[has_outcome]
    left_out = names.drop(table.index).tolist()
    columns: dict[str, Any] = {}
    for name, argument in _LABELS.items():
        if (key := getattr(roles, argument)) is not None:
            columns[name] = read_labels(get_column(obs, key, argument))
    if "cluster" in columns and "subject" in columns:
        _check_nesting(columns["subject"], columns["cluster"], roles)
    factors = {key: read_labels(get_column(obs, key, "condition_key")) for key in arm_keys}
    wanted = _check_reference(roles.reference, time_keys + arm_keys)
    series = pd.DataFrame({"subject": columns["subject"]} if "subject" in columns else {})
    for key, labels in factors.items():  # dates count from each series' start, and a treatment is named last
        series["condition"] = labels
        check_arms_are_groups(key, series)
    series.attrs = {"subject": roles.subject_key, "condition": arm_keys[-1] if arm_keys else None}

    may_share = bool(arm_keys) and len(time_keys) == 1 and period is None
    may_start_unsampled = may_share and roles.contrasts is None
    courses, coding, terms = [], [], list[str]()
    for k, key in enumerate(time_keys):
        column = get_column(obs, key, "time_key")
        check_one_unit(obs, key)
        times, description, unit = read_time(column, series) if period is None else read_phases(column, period)
        if may_start_unsampled and key in wanted:
            times = _with_earlier_label(times, wanted[key])
        columns[f"time_{k}"], origin = (
            _settle_time(column, times, wanted.get(key))
            if directed and (has_reference or key in wanted)
            else (times, "")
        )
        if period is not None and origin:
            origin = as_text(wrap(np.array(float(origin)), period).item())
        basis = choose_basis(pd.Series(columns[f"time_{k}"]), key, time_basis)
        courses.append(new_course(key, basis, origin, unit, options))
        coding.append(f"{key!r} is read as {description}" + (f", with {origin!r} as the reference" if origin else ""))
    for term, values, description in _read_covariates(obs, roles):
        columns |= {f"covariate_{len(terms) + k}": row for k, row in enumerate(values)}
        terms += [term] * len(values)
        coding.append(f"The covariate {term!r} is read as {description}")
    _check_terms(terms, time_keys, arm_keys if roles.outcome_key is None else [roles.outcome_key])
    table = table.join(pd.DataFrame(columns, table.index))

    if roles.outcome_key is not None:
        coding.append(f"Changes are for one standard deviation of {roles.outcome_key!r}, which is {sd:.4g}")
    if factors:
        moderator, lines = settle_arms(table, obs, factors, wanted, may_share=may_share, warn_of_guess=has_reference)
        coding += lines
        if may_start_unsampled and "baseline" not in table and _precedes(courses[0].reference, table["time_0"]):
            moderator = replace(moderator, alike_at_reference=True)
            coding.append(
                f"No sample was taken at {courses[0].reference!r}, and the arms are taken to have been alike then"
            )
    for line in coding:
        logger.info(line)
    comparison = Comparison()
    if roles.contrasts is not None:
        levels = [list(labels.categories) for labels in factors.values()]
        comparison = read_contrasts(roles.contrasts, table, courses[0], moderator, levels)
    question = Question(tuple(courses), moderator, choose_unit(roles._asdict()), comparison)
    named = [*time_keys, *arm_keys, *(getattr(roles, name) for name in (*_LABELS.values(), "outcome_key"))]
    used = [key for key in dict.fromkeys([*named, *_columns_of_covariates(obs, roles)]) if key is not None]
    return Samples(table, question, roles.groupby, terms, coding, left_out, n_no_samples, columns=used)


def _with_earlier_label(times: Array | pd.Categorical, wanted: Any) -> Array | pd.Categorical:
    """Give labels one more level, if the reference is none of theirs and names a start before them, as `0h` does."""
    if not isinstance(times, pd.Categorical) or (label := find_level(wanted, times.categories)) in times.categories:
        return times
    order = suggest_order([*times.categories, label])
    if order.levels[0] != label or not order.first_is_clear or order.same or lookalikes(order.levels):
        return times
    return times.set_categories(pd.Index([label, *times.categories], dtype=object))


def _precedes(reference: str, times: pd.Series) -> bool:
    """Tell whether a reference time lies before every sample."""
    if isinstance(times.dtype, pd.CategoricalDtype):
        return reference == times.cat.categories[0] and not (times == reference).any()
    return bool(reference) and float(reference) < times.min()


def _columns_of_covariates(obs: pd.DataFrame, roles: Roles) -> list[str]:
    if not is_formula(roles.covariates, obs):
        return as_list(roles.covariates, "covariates")
    names = (name for name in obs.columns.drop_duplicates(keep=False) if isinstance(name, str) and name)
    return [name for name in names if re.search(rf"(?<![\w.]){re.escape(name)}(?![\w(])", str(roles.covariates))]


def _basis_of_contrasts(time_keys: list[str], options: Options) -> str:
    """Return "factor", since contrasts weigh the means of visits; or raise if the call asks for another course."""
    if len(time_keys) != 1:
        finding = f"are over one time, not {listing(time_keys) or 'none'}. Name one as"
        raise value_error(
            Argument("contrasts"), finding, Argument("time_key"), ", and any other as", Argument("condition_key")
        )
    if options.time_basis not in ("auto", "factor"):
        basis = Argument("time_basis", options.time_basis)
        raise value_error(
            Argument("contrasts"), "compare the means of visits, which", basis, "does not fit. Leave one out."
        )
    return "factor"


def _check_roles(time_keys: list[str], arm_keys: list[str], roles: Roles, *, is_rhythm: bool) -> None:
    if len(arm_keys) > 2:
        finding = f"takes one column or two, not {listing(arm_keys)}. Join some into one, or give one as"
        raise value_error(Argument("condition_key"), finding, Argument("groupby"))
    if arm_keys and roles.outcome_key is not None:
        finding = "An outcome and a condition are two questions. Ask one at a time; to follow an outcome within each arm, pass"
        raise value_error(finding, Argument("groupby", arm_keys[0]))
    if not isinstance(roles.within_subjects, bool | np.bool_ | None):
        raise TypeError(f"within_subjects must be True, False or None, not {type(roles.within_subjects).__name__}.")
    taken = dict.fromkeys(time_keys, "time_key")
    named = [(argument, getattr(roles, argument)) for argument in (*_LABELS.values(), "outcome_key")]
    for argument, key in [*named[:2], *(("condition_key", key) for key in arm_keys), *named[2:]]:
        if isinstance(key, str) and taken.setdefault(key, argument) != argument:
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


def _check_terms(terms: list[str], time_keys: list[str], moderators: list[str]) -> None:
    """Refuse the tested effect among the covariates, where a design written for DESeq2 or limma has it."""
    factors = {term: {re.sub(r"^C\(|\)$|`", "", part) for part in term.split(":")} for term in terms}
    for key in time_keys:
        tested = {key, *moderators}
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


def _settle_time(column: pd.Series, times: Array | pd.Categorical, wanted: Any) -> tuple[Array | pd.Categorical, str]:
    """Return the times, and the reference time as text if one was given. Warn where the order is a guess."""
    key = str(column.name)
    if not isinstance(times, pd.Categorical):
        try:
            return times, "" if wanted is None else as_text(float(wanted))
        except (TypeError, ValueError):
            reason = f"since {key!r} is read as numbers from {as_text(times.min())} to {as_text(times.max())}."
            raise value_error(Argument("reference", {key: wanted}), f"must be a number, {reason}") from None
    guessed = (order := guessed_order(column, times, of_times=True)) is not None and not order.is_clear
    guessed |= order is not None and starts_elsewhere(list(times.categories), list(pd.unique(times)))
    if wanted is not None:
        level = reference_level(times, key, wanted)
        return moved_first(times, level) if guessed else times, level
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
