"""The variables of a study, read from `obs` into one table with fixed column names."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from .._columns.baseline import find_shared_baseline, share_baseline
from .._columns.cycles import read_phases
from .._columns.formula import is_formula, read_formula
from .._columns.lookup import Keys, as_list, first_is_a_guess, get_column, order_is_a_guess, read_labels
from .._columns.outcome import read_outcome
from .._columns.variables import check_arms_are_groups, read_covariate, read_time
from .._stats.arrays import Array
from .._stats.estimates.rhythms import fold
from .._support.messages import as_text, listing, logger, require, warn
from .._support.resources import require_memory

Reference = Mapping[str, Any] | None


@dataclass(frozen=True)
class Samples:
    """A row a sample, with the columns `sample`, `time_0`, …, `covariate_0`, … and `subject`, `condition`, `outcome`, `group`.

    Where the arms share their baseline, `baseline` marks it.

    Names from `obs` are kept as values only: they may hold slashes, which a file cannot store as a key.
    """

    table: pd.DataFrame
    time_key: list[str]
    subject_key: str | None
    condition_key: str | None
    groupby: str | None
    covariate_terms: list[str]
    """The covariate that each `covariate_` column comes from."""
    coding: list[str]
    reference_time: list[str]
    """For each tested column, the time that changes are measured from; empty for the first."""
    time_units: list[str]
    """For each tested column, its unit if it held dates or durations."""
    outcome_key: str | None = None
    outcome_sd: float | None = None
    """Over subjects, in the outcome's units."""
    left_out: Sequence[str] = ()
    """The samples of subjects without an outcome, which are not in the table."""

    @property
    def moderator(self) -> str | None:
        """The table's column by which the time course is asked to differ, if any."""
        return next((name for name in ("condition", "outcome") if name in self.table), None)

    @property
    def time_columns(self) -> list[str]:
        """The names of the tested columns in the table."""
        return [f"time_{k}" for k in range(len(self.time_key))]

    @property
    def covariates(self) -> Array:
        """(q, N): X without its intercept."""
        return self.table[[f"covariate_{k}" for k in range(len(self.covariate_terms))]].to_numpy(dtype=float).T

    def with_table(self, table: pd.DataFrame) -> "Samples":
        """Return the same variables for other rows."""
        return replace(self, table=table)

    def groups(self) -> Iterator[tuple[str | None, "Samples"]]:
        """Yield each group's samples, sorted by subject and time. The table's index is each sample's row in `obs`."""
        order = [name for name in ("subject", *self.time_columns, "sample") if name in self.table]
        table = self.table.sort_values(order)
        if self.groupby is None:
            yield None, self.with_table(table)
        else:
            for group, rows in table.groupby("group", observed=True):
                yield str(group), self.with_table(rows)

    def as_params(self) -> dict[str, Any]:
        """Return everything but the table."""
        return {name: value for name, value in vars(self).items() if name != "table" and value != ()}

    @classmethod
    def from_params(cls, table: pd.DataFrame, params: dict[str, Any]) -> "Samples":
        """Undo `as_params`."""
        return cls(table, **{field.name: params[field.name] for field in fields(cls) if field.name in params})


def check_levels_fit(n_levels: int, n_samples: int) -> None:
    """Refuse a factor whose indicators would not fit in memory."""
    fix = "If it is a measurement, convert it to numbers; if it names subjects, pass it as subject_key."
    require_memory(4 * n_levels * n_samples, f"A factor of {n_levels:,} levels", fix)


def indicators(labels: pd.Categorical) -> Array:
    """Return treatment contrasts, shape (levels − 1, N), for the levels that occur."""
    levels = np.unique(labels.codes)
    check_levels_fit(len(levels), len(labels))
    return (labels.codes == levels[1:, None]).astype(float)


def read_samples(
    obs: pd.DataFrame,
    time_key: Keys,
    subject_key: str | None,
    covariates: Keys,
    condition_key: str | None = None,
    groupby: str | None = None,
    reference: Reference = None,
    *,
    directed: bool = True,
    outcome_key: str | None = None,
    period: float | None = None,
) -> Samples:
    """Read and check the variables of a call. Unless it is `directed`, the order of the times does not matter.

    With a `period`, times are phases of a rhythm.
    """
    time_keys = as_list(time_key, "time_key")
    _check_roles(
        time_keys, subject_key=subject_key, condition_key=condition_key, outcome_key=outcome_key, groupby=groupby
    )
    if period is not None and len(time_keys) > 1:
        raise ValueError(
            f"time_basis='rhythm' takes one time_key, not {listing(time_keys)}. It makes the sine and cosine."
        )
    columns: dict[str, Any] = {"sample": obs.index.astype(str).to_numpy(dtype=object)}
    rows, of_outcome = np.arange(len(obs)), dict[str, Any]()
    if outcome_key is not None:
        outcomes, sd = read_outcome(obs, outcome_key, subject_key)
        rows, left_out = rows[~np.isnan(outcomes)], columns["sample"][np.isnan(outcomes)].tolist()
        of_outcome = {"outcome_key": outcome_key, "outcome_sd": sd, "left_out": left_out or ()}
        obs, columns = obs.iloc[rows], {"sample": columns["sample"][rows], "outcome": outcomes[rows]}
    for name, argument, key in (
        ("subject", "subject_key", subject_key),
        ("condition", "condition_key", condition_key),
        ("group", "groupby", groupby),
    ):
        if key is not None:
            columns[name] = read_labels(get_column(obs, key, argument))
    wanted = _check_reference(reference, time_keys + ([] if condition_key is None else [condition_key]))
    design = pd.DataFrame({name: columns[name] for name in ("subject", "condition") if name in columns})
    design.attrs = {"subject": subject_key, "condition": condition_key}
    if condition_key is not None:
        check_arms_are_groups(condition_key, design)
    coding, reference_time, time_units = [], [], []
    for k, key in enumerate(time_keys):
        column = get_column(obs, key, "time_key")
        times, description, unit = read_time(column, design) if period is None else read_phases(column, period)
        columns[f"time_{k}"], origin = _settle_time(column, times, wanted.get(key)) if directed else (times, "")
        if period is not None and origin:
            origin = as_text(fold(np.array(float(origin)), period).item())
        reference_time.append(origin)
        time_units.append(unit)
        coding.append(f"{key!r} is read as {description}" + (f", with {origin!r} as the reference" if origin else ""))
    terms: list[str] = []
    for term, values, description in _read_covariates(obs, covariates, subject_key):
        columns |= {f"covariate_{len(terms) + k}": row for k, row in enumerate(values)}
        terms += [term] * len(values)
        coding.append(f"The covariate {term!r} is read as {description}")
    _check_terms(terms, time_keys, condition_key or outcome_key)
    table = pd.DataFrame(columns).set_axis(rows)
    if outcome_key is not None:
        coding.append(
            f"Changes are for one standard deviation of {outcome_key!r}, which is {of_outcome['outcome_sd']:.4g}"
        )
    if condition_key is not None:
        if len(time_keys) == 1 and period is None and (shared := find_shared_baseline(table, condition_key)).any():
            coding.append(share_baseline(table, shared, condition_key))
        table["condition"] = _settle_arms(obs[condition_key], table["condition"].array, wanted.get(condition_key))
        coding.append(f"The reference level of {condition_key!r} is {table['condition'].cat.categories[0]!r}")
    for line in coding:
        logger.info(line)
    keys = time_keys, subject_key, condition_key, groupby
    return Samples(table, *keys, terms, coding, reference_time, time_units, **of_outcome)


def _check_roles(time_keys: list[str], **others: str | None) -> None:
    if others["condition_key"] is not None and others["outcome_key"] is not None:
        raise ValueError(
            "outcome_key and condition_key are two questions. Ask one at a time; to follow an outcome within each arm, "
            f"pass groupby={others['condition_key']!r}."
        )
    roles = dict.fromkeys(time_keys, "time_key")
    for argument, key in others.items():
        if isinstance(key, str) and roles.setdefault(key, argument) != argument:
            raise ValueError(f"The column {key!r} is both {roles[key]} and {argument}. Give it one role.")


def _read_covariates(obs: pd.DataFrame, covariates: Keys, subject_key: str | None) -> Iterator[tuple[str, Array, str]]:
    if is_formula(covariates, obs):
        yield from read_formula(obs, str(covariates), subject_key)
        return
    for key in as_list(covariates, "covariates"):
        values, description, _ = read_covariate(get_column(obs, key, "covariates"))
        yield key, indicators(values) if isinstance(values, pd.Categorical) else values[None], description


def _check_terms(terms: list[str], time_keys: list[str], moderator: str | None) -> None:
    """Refuse the tested effect among the covariates, where a design written for DESeq2 or limma has it."""
    factors = {term: {re.sub(r"^C\(|\)$|`", "", part) for part in term.split(":")} for term in terms}
    for key in time_keys:
        tested = {key} if moderator is None else {key, moderator}
        if found := [term for term in factors if factors[term] == tested or {term} == tested]:
            arms = [other for parts in factors.values() if key in parts for other in parts - tested]
            hint = (
                f" To test whether the time course differs by {arms[0]!r}, pass condition_key={arms[0]!r}."
                if arms
                else ""
            )
            raise ValueError(
                f"covariates has {found[0]!r}, which is what this call puts to the test, with time_key={key!r}. "
                f"Leave it out: covariates holds only what is adjusted for.{hint}"
            )


def _check_reference(reference: Reference, keys: list[str]) -> Mapping[str, Any]:
    if not isinstance(reference, Mapping | None):
        raise TypeError(f"reference maps a column to its level, as in reference={{{keys[-1]!r}: {reference!r}}}.")
    for key in reference or ():
        require(key, keys, "reference", "time_key and condition_key")
    return reference or {}


def _level(labels: pd.Categorical, key: str, wanted: Any) -> str:
    require(as_text(wanted), list(labels.categories), f"reference[{key!r}]", f"the levels of {key!r}")
    return as_text(wanted)


def _moved_first(labels: pd.Categorical, level: str) -> pd.Categorical:
    return labels.reorder_categories(pd.Index(sorted(labels.categories, key=level.__ne__), dtype=object))


def _settle_time(column: pd.Series, times: Array | pd.Categorical, wanted: Any) -> tuple[Array | pd.Categorical, str]:
    """Return the times, and the reference time as text if one was given. Warn where the order is a guess."""
    key, place = str(column.name), f"adata.obs[{column.name!r}]"
    if not isinstance(times, pd.Categorical):
        try:
            return times, "" if wanted is None else as_text(float(wanted))
        except (TypeError, ValueError):
            raise ValueError(
                f"reference[{key!r}]={wanted!r} must be a number, since {key!r} is read as numbers from "
                f"{as_text(times.min())} to {as_text(times.max())}."
            ) from None
    guessed = order_is_a_guess(column, times)
    if wanted is not None:
        level = _level(times, key, wanted)
        return _moved_first(times, level) if guessed else times, level
    if guessed:
        levels = list(times.categories)
        warn(
            f"The order of {place} is a guess: {listing(levels, 12)}. Changes are measured from {levels[0]!r}, the "
            f"baseline. Name the right one, as in reference={{{key!r}: {levels[0]!r}}}, or give the order: "
            f"{place} = pd.Categorical({place}, [...], ordered=True)"
        )
    return times, ""


def _settle_arms(column: pd.Series, arms: pd.Categorical, wanted: Any) -> pd.Categorical:
    """Put the reference arm first. Warn where it is a guess."""
    key = str(column.name)
    if wanted is not None:
        return _moved_first(arms, _level(arms, key, wanted))
    if first_is_a_guess(column, arms):
        first, second = arms.categories[:2]
        warn(
            f"The reference level of {key!r} is a guess: changes are those of {listing(arms.categories[1:])} less that "
            f"of {first!r}. Name it, as in reference={{{key!r}: {first!r}}} or reference={{{key!r}: {second!r}}}."
        )
    return arms
