"""Noticing ids that were reused, as happens when each arm numbers its subjects from 1."""

import re

import numpy as np
import pandas as pd

from .._design.samples import Samples
from .._expression.matrix import Matrix
from .._stats.arrays import Array, ratio, row_squares, serial
from .._support.messages import Line, warn
from .._support.phrases import listing

_TRAIT = re.compile(r"cohort|genotype|strain|disease|diagnosis|sex|gender", re.I)
_ARM = re.compile(r"arm|group|condition|treat", re.I)
_TECHNICAL = re.compile(r"batch|rep|lane|run|plate|cell", re.I)
_GENES, _SAMPLES = 500, 2000
_RECOGNISABLE = 0.1
"""The correlation between one individual's samples from which on it can be told from others."""


def check_subject_ids(obs: pd.DataFrame, matrix: Matrix, samples: Samples, *, is_log: bool) -> None:
    """Warn where one id has the same visit in two arms, and is evidently not one individual."""
    table, question = samples.table, samples.question
    visit = [name for name in ("subject", "group", *question.time_columns) if name in table]
    if (subject := question.unit.key) is None or not table.duplicated(visit).any():
        return
    obs = obs.iloc[table.index]
    visits = table.groupby(visit, observed=True).ngroup().to_numpy()
    for key in obs.columns.drop_duplicates(keep=False):
        is_trait = _TRAIT.search(str(key))
        may_be_arm = key in samples.covariate_terms or is_trait or _ARM.search(str(key))
        named = may_be_arm and not _TECHNICAL.search(str(key))
        if not (named or key in (question.moderator.key, *question.moderator.arm_keys)) or obs[key].nunique() > 10:
            continue
        mixed = obs[key].groupby(visits).transform("nunique").to_numpy() > 1
        if not mixed.any():
            continue
        within, across = _likeness(matrix, table.assign(arm=pd.factorize(obs[key])[0]), visit[1:], is_log=is_log)
        strangers = within > _RECOGNISABLE and across < within / 4
        if strangers or (is_trait and across < _RECOGNISABLE):
            ids = f"adata.obs[{subject!r}]"
            warn(
                f"The subjects {listing(table['subject'][mixed].unique())} have the same visit under several levels of "
                f"{key!r}, yet their samples are hardly more alike than strangers'. If they are the same individuals, as in a "
                "crossover, all is well. If ids were reused, make them unique",
                Line(f"{ids} = adata.obs[{key!r}].astype(str) + '_' + {ids}.astype(str)"),
            )
            return


def _likeness(matrix: Matrix, table: pd.DataFrame, visit: list[str], *, is_log: bool) -> tuple[float, float]:
    """Return the mean correlation of one id's samples within arms and across arms, beyond what arm and time explain."""
    table = table.sort_values("subject", kind="stable")[:_SAMPLES].sort_index()
    columns = np.unique(np.linspace(0, len(matrix.genes) - 1, 8 * _GENES).astype(int))
    values = matrix.extract(table.index.to_numpy(), columns, serial).T
    values = values[:, np.isfinite(values).all(axis=0)]
    values = values[:, np.argsort(-values.mean(axis=0))[:_GENES]]
    if not values.size:
        return 0.0, 0.0
    if not is_log:
        values = np.log(np.abs(values) + 0.5)
        values -= values.mean(axis=1, keepdims=True)
    cells = table.groupby(["arm", *visit], observed=True).ngroup().to_numpy()
    if cells.max() > len(cells) / 2:  # irregular times
        cells = table.groupby([name for name in ("arm", "group") if name in table], observed=True).ngroup().to_numpy()
    values = values - pd.DataFrame(values).groupby(cells).transform("mean").to_numpy()
    values = ratio(values, values.std(axis=0))
    values = ratio(values, np.sqrt(row_squares(values))[:, None])
    subject, arm = table["subject"].cat.codes.to_numpy(), table["arm"].to_numpy()
    pairs, same_arm = np.triu(subject[:, None] == subject, 1), arm[:, None] == arm
    correlations = values @ values.T

    def mean(chosen: Array) -> float:
        return float(correlations[chosen].mean()) if chosen.any() else 0.0

    return mean(pairs & same_arm), mean(pairs & ~same_arm)
