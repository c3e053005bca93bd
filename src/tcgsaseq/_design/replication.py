"""Which designs have so few replicates in each group that the groups must pool their scatter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.model.information import fewest_informing
from .._stats.model.linear import Model
from .._stats.model.subjects import varies_within
from .design import Design
from .samples import Question

_FEW_FOR_A_CURVE = 10
"""Subjects pool their scatter if there are fewer than this for each column of a continuous basis."""
_SMALL_ON_AVERAGE, _SMALL, _TINY = 12, 6, 4
"""The sizes below which groups pool their scatter. "Small groups" in docs/studies.md measures the level.

With several groups, a p-value from each group's own scatter cannot fall below about 1e-5 when they average 12, or 1e-3
when one has 6. With two groups it has no floor, but a group of fewer than 4 says too little about its scatter.
"""


def pool_small_groups(design: Design, model: Model) -> tuple[Model, Array | None]:
    """Return the model, and the rows (L, N) that turn a subject's samples into exchangeable values; None not to pool.

    The choice depends on the design alone. It is that of the table under "Small groups" in docs/method.md.
    """
    question, units, table, tested = design.question, model.units, design.samples.table, design.tested.rows
    if not question.moderator.may_pool:
        return model, None
    aligned = model
    if not model.absorbed:
        if varies_within(tested, units).any():
            return model, None
        summaries, sizes = np.ones((1, len(table))), _group_sizes(table.iloc[units.starts], question)
    elif (arms := question.moderator.arms_of_units(table, units)) is not None:
        summaries = _orthonormal(model.subjects.demean(design.tested.time_rows))
        aligned = _aligned(model, summaries, arms[units.codes])
        sizes = np.unique(arms[units.sizes > 1], return_counts=True)[1]
    elif units.sizes.max() == 2 and len(tested) > 1:  # each subject has one difference, of one of several kinds
        summaries = np.isin(np.arange(len(table)), units.starts)[None].astype(float)
        sizes = np.array([np.sum(units.sizes > 1)])
    else:
        return model, None
    n_between = len(tested) // len(summaries)
    if n_between > 1:
        least = _SMALL_ON_AVERAGE if len(sizes) > 1 else _FEW_FOR_A_CURVE
        fewest = sizes.min() if len(sizes) > 1 else fewest_informing(model)
        few = sizes.sum() < least * (n_between + 1) or fewest < _SMALL
    else:
        few = sizes.min() < min(_TINY, sizes.max())
    return (aligned, summaries) if few else (model, None)


def _group_sizes(units: pd.DataFrame, question: Question) -> Array:
    """Count the units in each group; where a tested variable is continuous, all are one group."""
    times = zip(question.courses, question.time_columns, strict=True)
    if not all(course.is_factor or units[name].nunique() <= 2 for course, name in times):
        return np.array([len(units)])
    return units.groupby([*question.time_columns, *question.moderator.factors], observed=True).size().to_numpy()


def _orthonormal(rows: Array) -> Array:
    return np.linalg.qr(rows.T)[0].T


def _aligned(model: Model, time: Array, arms: Array) -> Model:
    """Turn the tested basis so that it is, as nearly as can be, the product of a basis of time and one of arms."""
    indicators = (arms == np.unique(arms)[1:, None]).astype(float)
    product = (time[:, None] * _orthonormal(indicators - indicators.mean(axis=1, keepdims=True))).reshape(-1, len(arms))
    left, _, right = np.linalg.svd(product @ model.tested.T)
    return replace(model, tested=left @ right @ model.tested, to_coefficients=left @ right @ model.to_coefficients)
