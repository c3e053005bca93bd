"""Which designs have so few replicates in each group that the groups must pool their scatter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.model.linear import Model, varies_within
from .._support.options import Options
from .samples import Samples

_FEW_FOR_A_CURVE = 10
"""The same as `_SMALL_ON_AVERAGE`, for each column of a continuous basis."""
_SMALL_ON_AVERAGE, _SMALL, _TINY = 12, 6, 4
"""With several groups, a p-value from each group's own scatter cannot fall below about 1e-5 when they average 12, or 1e-3
when one has 6. With two it has no floor, but a group of fewer than 4 says too little about its scatter."""


def pool_small_groups(
    model: Model, tested: Array, time: Array, samples: Samples, options: Options
) -> tuple[Model, Array | None]:
    """Return the model, and the rows (L, N) that turn a subject's samples into exchangeable values; None not to pool.

    `time` (L, N) is the basis of time. The choice depends on the design alone.
    """
    if samples.outcome_key is not None:  # subjects may well be noisier the higher it is
        return model, None
    subjects, table = model.subjects, samples.table
    later = ~table["baseline"].to_numpy() if "baseline" in table else np.ones(len(table), dtype=bool)
    factors = [*samples.time_columns, *table.columns.intersection(["condition"])]
    aligned = model
    if not model.absorbed:
        if varies_within(tested, subjects).any():
            return model, None
        summaries, units = np.ones((1, len(table))), table.iloc[subjects.starts]
    elif samples.condition_key is not None and (arms := _arms_of_subjects(table, subjects.codes, later)) is not None:
        summaries = _orthonormal(subjects.demean(time))
        aligned = _aligned(model, summaries, arms[subjects.codes])
        units, factors = pd.DataFrame({"condition": arms[subjects.sizes > 1]}), ["condition"]
    elif subjects.sizes.max() == 2 and len(tested) > 1:  # each subject has one difference, of one of several kinds
        summaries = np.isin(np.arange(len(table)), subjects.starts)[None].astype(float)
        units, factors = table.iloc[subjects.starts[subjects.sizes > 1]], []
    else:
        return model, None
    n_between = len(tested) // len(summaries)
    sizes = _group_sizes(units, factors, options)
    if n_between > 1:
        least = _SMALL_ON_AVERAGE if len(sizes) > 1 else _FEW_FOR_A_CURVE
        few = len(units) < least * (n_between + 1) or sizes.min() < _SMALL
    else:
        few = sizes.min() < min(_TINY, sizes.max())
    return (aligned, summaries) if few else (model, None)


def _group_sizes(units: pd.DataFrame, factors: list[str], options: Options) -> Array:
    """Count the units in each group; where a variable is continuous, all are one group."""
    discrete = all(
        isinstance(units[name].dtype, pd.CategoricalDtype)
        or options.time_basis == "factor"
        or units[name].nunique() <= 2
        for name in factors
        if name != "condition"
    )
    return units.groupby(factors, observed=True).size().to_numpy() if factors and discrete else np.array([len(units)])


def _arms_of_subjects(table: pd.DataFrame, subjects: Array, later: Array) -> Array | None:
    """Return each subject's arm, if each has only one."""
    codes, arms = table["condition"].cat.codes.to_numpy(), np.zeros(subjects.max() + 1, dtype=int)
    arms[subjects] = codes
    arms[subjects[later]] = codes[later]
    return arms if np.array_equal(arms[subjects[later]], codes[later]) else None


def _orthonormal(rows: Array) -> Array:
    return np.linalg.qr(rows.T)[0].T


def _aligned(model: Model, time: Array, arms: Array) -> Model:
    """Turn the tested basis so that it is, as nearly as can be, the product of a basis of time and one of arms."""
    indicators = (arms == np.unique(arms)[1:, None]).astype(float)
    product = (time[:, None] * _orthonormal(indicators - indicators.mean(axis=1, keepdims=True))).reshape(-1, len(arms))
    left, _, right = np.linalg.svd(product @ model.tested.T)
    return replace(model, tested=left @ right @ model.tested, to_coefficients=left @ right @ model.to_coefficients)
