"""The variables of a study, read from `obs` into one table with fixed column names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._messages import listing, logger, warn
from .._resources import require_memory
from .._stats.arrays import Array
from .columns import as_labels, get_column, read_covariate, read_time

Keys = str | Sequence[str] | None
_ARM_LIKE = re.compile(r"arm|group|condition|treat|cohort|genotype|disease|diagnosis|sex|gender", re.I)
_TECHNICAL = re.compile(r"batch|rep|lane|run|plate|cell", re.I)


@dataclass(frozen=True)
class Samples:
    """A row a sample, with the columns `sample`, `time_0`, …, `covariate_0`, … and `subject`, `condition`, `group`.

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
        return {name: value for name, value in vars(self).items() if name != "table"}

    @classmethod
    def from_params(cls, table: pd.DataFrame, params: dict[str, Any]) -> "Samples":
        """Undo `as_params`."""
        names = ("time_key", "subject_key", "condition_key", "groupby", "covariate_terms", "coding")
        return cls(table, *(params[name] for name in names))


def get_frame(adata: AnnData, name: str) -> pd.DataFrame:
    """Return `obs` or `var` in memory, also from `read_lazy`."""
    frame = getattr(adata, name)
    return frame if isinstance(frame, pd.DataFrame) else frame.to_memory()


def as_list(keys: Keys, argument: str) -> list[str]:
    """Read one column name or several."""
    names = [] if keys is None else [keys] if isinstance(keys, str) else list(keys) if np.iterable(keys) else [keys]
    if isinstance(keys, pd.DataFrame) or not all(isinstance(name, str) for name in names):
        raise TypeError(
            f"{argument} takes names of columns in adata.obs, not their values. Put the values in adata.obs."
        )
    return list(dict.fromkeys(map(str, names)))


def indicators(labels: pd.Categorical) -> Array:
    """Return treatment contrasts, shape (levels − 1, N), for the levels that occur."""
    levels = np.unique(labels.codes)[1:]
    fix = "If it is a measurement, convert it to numbers; if it names subjects, pass it as subject_key."
    require_memory(4 * len(levels) * len(labels), f"A factor of {len(levels) + 1:,} levels", fix)
    return (labels.codes == levels[:, None]).astype(float)


def read_samples(
    obs: pd.DataFrame,
    time_key: Keys,
    subject_key: str | None,
    covariates: Keys,
    condition_key: str | None = None,
    groupby: str | None = None,
) -> Samples:
    """Read and check the variables of a call."""
    time_keys = as_list(time_key, "time_key")
    columns: dict[str, Any] = {"sample": obs.index.astype(str).to_numpy(dtype=object)}
    roles = dict.fromkeys(time_keys, "time_key")
    for name, argument, key in (
        ("subject", "subject_key", subject_key),
        ("condition", "condition_key", condition_key),
        ("group", "groupby", groupby),
    ):
        if key is not None:
            columns[name] = as_labels(get_column(obs, key, argument))
            if roles.setdefault(key, argument) != argument:
                raise ValueError(f"The column {key!r} is both {roles[key]} and {argument}. Give it one role.")
    coding = []
    for k, key in enumerate(time_keys):
        columns[f"time_{k}"], description = read_time(get_column(obs, key, "time_key"), columns.get("subject"))
        coding.append(f"{key!r} is read as {description}")
    terms: list[str] = []
    for term, values, description in _read_covariates(obs, covariates):
        columns |= {f"covariate_{len(terms) + k}": row for k, row in enumerate(values)}
        terms += [term] * len(values)
        coding.append(f"The covariate {term!r} is read as {description}")
    for line in coding:
        logger.info(line)
    samples = Samples(pd.DataFrame(columns), time_keys, subject_key, condition_key, groupby, terms, coding)
    _check_subject_ids(obs, samples)
    return samples


def _read_covariates(obs: pd.DataFrame, covariates: Keys) -> Iterator[tuple[str, Array, str]]:
    if isinstance(covariates, str) and covariates.lstrip().startswith("~") and covariates not in obs:
        yield from _read_formula(obs, covariates)
        return
    for key in as_list(covariates, "covariates"):
        values, description = read_covariate(get_column(obs, key, "covariates"))
        yield key, indicators(values) if isinstance(values, pd.Categorical) else values[None], description


def _read_formula(obs: pd.DataFrame, formula: str) -> Iterator[tuple[str, Array, str]]:
    from formulaic import Formula
    from formulaic.errors import FormulaicError

    problem = f"The formula {formula!r} cannot be used"
    advice = "Put names with spaces or dots in backticks, as in '~ `body mass` + sex', or give a list of columns."
    try:
        parsed: Any = Formula(formula)
        # formulaic does not list the variables inside stateful transforms such as center(age).
        words = {"".join(word) for word in re.findall(r"`([^`]+)`|([^\W\d][\w.]*)", formula)}
        names = sorted(set(map(str, parsed.required_variables)) - {"np"} | words.intersection(obs.columns))
        data = pd.DataFrame(index=pd.RangeIndex(len(obs)))
        for name in names:
            data[name] = read_covariate(get_column(obs, name, "covariates"))[0]
        with np.errstate(all="ignore"):
            matrix = parsed.get_model_matrix(data, na_action="ignore", context={})
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(f"{problem}: {str(error).splitlines()[0]} {advice}") from None
    for term, part in matrix.model_spec.term_slices.items():
        values = matrix.to_numpy(dtype=float)[:, part].T
        if (bad := ~np.isfinite(values).all(axis=0)).any():
            raise ValueError(f"{problem}: {term} is not finite for the samples {listing(obs.index[bad])}.")
        if str(term) != "1":
            yield str(term), values, f"the columns {listing(matrix.columns[part], 12)}"


def _check_subject_ids(obs: pd.DataFrame, samples: Samples) -> None:
    """Warn where one id has the same visit in two arms, as happens when each arm numbers its subjects from 1."""
    table = samples.table
    visit = [name for name in ("subject", "group", *samples.time_columns) if name in table]
    if samples.subject_key is None or not samples.time_key or not table.duplicated(visit).any():
        return
    visits = table.groupby(visit, observed=True).ngroup().to_numpy()
    for key in obs.columns.drop_duplicates(keep=False):
        suspect = (key in samples.covariate_terms or _ARM_LIKE.search(str(key))) and not _TECHNICAL.search(str(key))
        if not (suspect or key == samples.condition_key) or obs[key].nunique() > 10:
            continue
        mixed = obs[key].groupby(visits).transform("nunique").to_numpy() > 1
        if mixed.any():
            subject = samples.subject_key
            warn(
                f"The subjects {listing(table['subject'][mixed].unique())} have the same visit under several levels of "
                f"{key!r}. That is fine if they are the same individuals, as in a crossover. If ids were reused, make "
                f"them unique: adata.obs[{subject!r}] = adata.obs[{key!r}].astype(str) + '_' + "
                f"adata.obs[{subject!r}].astype(str)"
            )
            return
