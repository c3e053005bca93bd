"""Relabelling samples so that the null hypothesis is true."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.options import Options
from .design import unchecked_model
from .samples import Samples


def _subject_codes(table: pd.DataFrame) -> Array:
    """Return the subjects; without any, all samples are one block."""
    return table["subject"].cat.codes.to_numpy() if "subject" in table else np.zeros(len(table), dtype=int)


def _split(samples: Samples) -> tuple[list[str], list[str]]:
    """Return the columns to relabel: those that vary within subjects, and those that do not."""
    columns = samples.time_columns if samples.moderator is None else [samples.moderator]
    varies = samples.table[columns].groupby(_subject_codes(samples.table)).nunique().max() > 1
    return list(varies.index[varies]), list(varies.index[~varies])


def relabel(samples: Samples, generator: np.random.Generator) -> Samples:
    """Return the samples with the tested variable drawn anew."""
    table = samples.table.copy()
    if "baseline" in table:  # a shared baseline belongs to no arm
        table.loc[~table["baseline"], "condition"] = relabel(_after_baseline(samples), generator).table["condition"]
        return samples.with_table(table)
    within, between = _split(samples)
    subjects = _subject_codes(table)
    if between:
        _, first, inverse = np.unique(subjects, return_index=True, return_inverse=True)
        _take(table, between, generator.permutation(first)[inverse])
    if within == ["condition"] and "subject" in table:
        # A subject's series swap their labels whole, which keeps each series intact.
        codes = table["condition"].cat.codes.to_numpy().copy()
        for rows in pd.Series(subjects).groupby(subjects).indices.values():
            levels, inverse = np.unique(codes[rows], return_inverse=True)
            codes[rows] = generator.permutation(levels)[inverse]
        table["condition"] = pd.Categorical.from_codes(codes, dtype=table["condition"].dtype)
    elif within:
        strata = [subjects] + ([table["group"].cat.codes.to_numpy()] if "group" in table else [])
        if samples.moderator is not None:
            strata += [pd.factorize(table[name])[0] for name in samples.time_columns if table[name].duplicated().any()]
        donors = np.empty(len(table), dtype=int)
        donors[np.lexsort(strata)] = np.lexsort([generator.random(len(table)), *strata])
        _take(table, within, donors)
    return samples.with_table(table)


def _after_baseline(samples: Samples) -> Samples:
    return samples.with_table(samples.table[~samples.table["baseline"]].drop(columns="baseline"))


class Likeness:
    """Compares relabellings with the true labelling, by the space that each would test in one group."""

    def __init__(self, samples: Samples, options: Options, group: str | None, *, absorb: bool) -> None:
        self._options, self._group, self._absorb = options, group, absorb
        self._true = self._space(samples)
        self._probe = np.random.default_rng(0).standard_normal(self._true.shape[1])

    def _space(self, samples: Samples) -> Array:
        """Return an orthonormal basis of the tested columns, in the order of `obs`."""
        own = dict(samples.groups())[self._group]
        return unchecked_model(own, self._options, absorb=self._absorb).tested[:, np.argsort(own.table.index)]

    def __call__(self, samples: Samples) -> tuple[float, float]:
        """Return the share of the true tested space that this one has too, and a number that tells it from others."""
        space = self._space(samples)
        return float(np.square(space @ self._true.T).sum() / len(self._true)), float(
            f"{np.square(space @ self._probe).sum():.7g}"
        )


def _take(table: pd.DataFrame, columns: list[str], donors: Array) -> None:
    for name in columns:
        table[name] = table[name].array.take(donors)


def describe_relabelling(samples: Samples) -> tuple[str, str]:
    """Say what is relabelled, and what that cannot reveal."""
    within, between = _split(_after_baseline(samples) if "baseline" in samples.table else samples)
    what = "the tested variable" if samples.moderator is None else f"{samples.moderator}s"
    confounding = "confounding with anything that is not among the covariates"
    if samples.subject_key is None:
        return f"{what} shuffled among samples", f"dependence between samples, unequal variances, or {confounding}"
    if within and samples.condition_key is None:
        also = " and between them" if between else ""
        return f"{what} shuffled within subjects{also}", f"serial correlation between visits, or {confounding}"
    place = "within" if within else "between"
    unequal = "unequal variances between arms" if samples.outcome_key is None else "noise that grows with the outcome"
    return f"{what} shuffled {place} subjects", f"{unequal}, or {confounding}"
