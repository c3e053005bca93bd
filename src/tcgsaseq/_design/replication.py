"""Which designs have so few replicates in each group that the groups must pool their scatter."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._stats.arrays import Array
from .._stats.model.information import fewest_informing
from .._stats.model.linear import Model
from .._stats.model.noise import SmallGroups
from .._stats.model.subjects import varies_within
from .comparisons import Contrast, Grid
from .design import Design
from .samples import Question

_FEW_FOR_A_CURVE = 10
"""Subjects pool their scatter if there are fewer than this for each column of a continuous basis."""
_SMALL_ON_AVERAGE, _SMALL, _TINY = 12, 6, 4
"""The sizes below which groups pool their scatter. "Small groups" in docs/studies.md measures the level.

With several groups, a p-value from each group's own scatter cannot fall below about 1e-5 when they average 12, or 1e-3
when one has 6. With two groups it has no floor, but a group of fewer than 4 says too little about its scatter.
"""


def pool_small_groups(design: Design, model: Model) -> tuple[Model, SmallGroups | None]:
    """Return the model, and the rows (L, N) that turn a subject's samples into exchangeable values; None not to pool.

    The choice depends on the design alone. It is that of the table under "Small groups" in docs/method.md.
    """
    question, units, table, tested = design.question, model.units, design.samples.table, design.tested.rows
    if not question.moderator.may_pool:
        return model, None
    if question.comparison.of_cells:
        return model, _pool_cells(design, model) if isinstance(question.comparison, Contrast) else None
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
    return (aligned, SmallGroups(summaries)) if few else (model, None)


def _pool_cells(design: Design, model: Model) -> SmallGroups | None:
    """Return the row (1, N) of a contrast that borrows the scatter of all cells, or None if its own have enough."""
    (contrast,), table, units = design.question.comparison.contrasts, design.samples.table, model.units
    grid = Grid(table, design.question.moderator)
    if not varies_within(grid.codes[None].astype(float), units).any():  # each unit lies in one cell
        summary, groups, is_named = np.ones(len(table)), grid.codes, grid.weights(contrast)[grid.codes] != 0
    elif (arms := design.question.moderator.arms_of_units(table, units)) is not None:
        groups = arms[units.codes]
        summary, is_named = _own_contrasts(contrast, grid, groups, after_baseline(table), absorbed=model.absorbed)
    else:
        return None
    informs = units.sum((model.subjects.demean(summary[None])[0] if model.absorbed else summary) ** 2) > 1e-12
    sizes, named = (
        np.unique(groups[units.starts][kept], return_counts=True)[1]
        for kept in (informs, informs & is_named[units.starts])
    )
    if len(sizes) < 2 or not len(named):
        return None
    least = min(_TINY, sizes.max()) if len(sizes) == len(named) == 2 else _SMALL
    return SmallGroups(summary[None]) if named.min() < least else None


def _own_contrasts(contrast: Contrast, grid: Grid, arms: Array, later: Array, *, absorbed: bool) -> tuple[Array, Array]:
    """Return the weights (N,) that give each unit its own value of a contrast, and mark the samples of the arms that it names.

    The units' values are exchangeable if all arms weigh the times alike, or if each has only one time. Otherwise they are 0.
    """
    arms, times = (
        np.unique(arms, return_inverse=True)[1],
        pd.factorize(np.array([cell[-1] for cell in grid.of_samples]))[0],
    )
    weights = np.zeros((arms.max() + 1, times.max() + 1))
    weights[arms[later], times[later]] = grid.weights(contrast)[grid.codes[later]]
    # Within subjects, each arm is measured from its own samples of the shared baseline.
    if absorbed and not later.all():
        baseline = np.unique(times[~later])
        weights[:, baseline] = -weights.sum(axis=1, keepdims=True) / len(baseline)
    is_named = np.count_nonzero(weights, axis=1) > 0
    if np.linalg.matrix_rank(weights) == 1:
        weights[:] = weights[is_named.argmax()]
    elif np.count_nonzero(weights, axis=1).max() > 1:
        weights[:] = 0
    return weights[arms, times], is_named[arms]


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
    between = _orthonormal(indicators - indicators.mean(axis=1, keepdims=True))
    n_between = len(model.tested) // len(time)
    if n_between < len(between):  # of two factors' arms, only the interaction is tested
        overlaps = (between[:, None] * time) @ model.tested.T
        between = np.linalg.svd(overlaps.reshape(len(between), -1))[0][:, :n_between].T @ between
    product = (time[:, None] * between).reshape(-1, len(arms))
    left, _, right = np.linalg.svd(product @ model.tested.T)
    return replace(model, tested=left @ right @ model.tested, to_coefficients=left @ right @ model.to_coefficients)
