"""How much each sample resembles its own subject's other samples, and those of the nearest other subject."""

from typing import NamedTuple

import numpy as np

from ..arrays import BLOCK, Array, Map, blocks, join, ratio, row_squares
from ..model.linear import Subjects

_MARKERS = 100
_FOLDS = 6
_CANDIDATES = 3
"""The nearest other subject is sought among the owners of this many of the nearest samples."""
_LEAST_GAP = 0.25
"""By how much a typical sample must be more like its own subject than like the nearest other."""
_ALONE = 0.6
"""The share of that gap by which a subject's only sample must resemble another subject; half is enough for others."""
_FAR, _BY_CHANCE = 4.5, 2.2
"""In standard deviations: of the samples' likenesses, and of a correlation between strangers."""
_MOST_LEVERAGE = 0.6
"""Beyond it the design fits a sample all but exactly, as if alone in its batch, and too little is left to know it by."""
_MOST_TEACHING = 60
"""Markers are chosen on at most this many subjects, which is plenty."""


class Likeness(NamedTuple):
    """For each sample, its correlation with subjects' samples, over the genes that best tell subjects apart."""

    own: Array
    """NaN for a subject's only sample."""
    other: Array
    nearest: Array
    """The subject of `other`."""


def list_samples(subjects: Subjects) -> Array:
    """Return each subject's samples as a row, padded with -1."""
    places = subjects.starts[:, None] + np.arange(subjects.sizes.max())
    return np.where(places < (subjects.starts + subjects.sizes)[:, None], places, -1)


def find_misplaced(likeness: Likeness, n_genes: int, leverages: Array) -> Array | None:
    """Mark the samples that are far more like another subject than their own; None if subjects cannot be told apart."""
    other = np.median(likeness.other)
    if (gap := np.nanmedian(likeness.own) - other) < _LEAST_GAP:
        return None
    leads = likeness.own - likeness.other
    # With few markers likenesses scatter widely, and a sample must also stand clear of that.
    by_chance = _BY_CHANCE / np.sqrt(_count_markers(n_genes))
    is_stranger = leads <= min(-gap / 2, -by_chance, gap - _FAR * _scatter(leads))
    is_twin = likeness.other >= other + max(_ALONE * gap, by_chance, _FAR * _scatter(likeness.other))
    is_misplaced = np.where(np.isnan(leads), is_twin, is_stranger & (likeness.other >= other + gap / 2))
    return is_misplaced & (leverages <= _MOST_LEVERAGE)


def _count_markers(n_genes: int) -> int:
    return min(_MARKERS, n_genes // 2)


def _scatter(values: Array) -> float:
    """Return a standard deviation that a few misplaced samples do not change."""
    return float(1.4826 * np.nanmedian(np.abs(values - np.nanmedian(values))))


def measure_likeness(values: Array, means: Array, design: Array, subjects: Subjects, run: Map) -> Likeness:
    """Compare samples, given log expression (G, N) and an orthonormal basis (q, N) of what else makes them alike.

    A sample is judged by markers that were chosen without its subject. So a swap cannot hide its own evidence, and
    subjects that differ in nothing do not come to seem different.
    """
    repeated = np.flatnonzero(subjects.sizes > 1)
    teachers = repeated[np.unique(np.linspace(0, len(repeated) - 1, _MOST_TEACHING).astype(int))]
    folds = np.arange(subjects.n) % _FOLDS
    folds[teachers] = np.arange(len(teachers)) % _FOLDS
    within, between = _scatter_by_fold(values, means, design, subjects, teachers, folds[teachers], run)
    places = list_samples(subjects)

    def of_fold(fold: int) -> list[Array]:
        markers = _choose_markers(np.delete(within, fold, axis=0), np.delete(between, fold, axis=0))
        profiles = _profiles(_residuals(values[markers], means[markers], design))
        rows = np.flatnonzero(folds[subjects.codes] == fold)
        parts = blocks(len(rows), len(profiles), 8 * BLOCK)
        return [rows, *join([_compare(profiles, rows[part], subjects.codes, places) for part in parts])]

    rows, *columns = join(run(of_fold, np.unique(folds).tolist(), "Checks"))
    return Likeness(*(column[np.argsort(rows)] for column in columns))


def _residuals(values: Array, means: Array, design: Array, columns: Array | slice = slice(None)) -> Array:
    """Take the design out of some samples. A missing value counts as the gene's mean."""
    coefficients = values @ design.T
    if np.isnan(coefficients).any():
        values = np.where(np.isnan(values), means[:, None], values)
        coefficients = values @ design.T
    return values[:, columns] - coefficients @ design[:, columns]


def _scatter_by_fold(
    values: Array, means: Array, design: Array, subjects: Subjects, teachers: Array, folds: Array, run: Map
) -> tuple[Array, Array]:
    """Return each gene's mean squares within and between the teachers of each fold, shape (folds, G)."""
    columns, own = np.flatnonzero(np.isin(subjects.codes, teachers)), Subjects(subjects.sizes[teachers])
    of_subjects = np.eye(_FOLDS)[folds]
    of_subjects /= np.maximum(of_subjects.sum(axis=0), 1)
    per_df, per_size = of_subjects / (own.sizes - 1)[:, None], of_subjects / own.sizes[:, None]
    chosen = slice(None) if len(columns) == values.shape[1] else columns

    def block(genes: slice) -> list[Array]:
        residuals = _residuals(values[genes], means[genes], design, chosen)
        levels = np.square(own.sum(residuals)) / own.sizes
        return [np.square(residuals, out=residuals) @ per_df[own.codes] - levels @ per_df, levels @ per_size]

    within, between = join(run(block, blocks(*values.shape), "Checks"))
    is_used = of_subjects.any(axis=0)
    return np.where(is_used, within, np.nan).T, np.where(is_used, between, np.nan).T


def _choose_markers(within: Array, between: Array) -> Array:
    """Return the genes that differ most between subjects, beside their scatter within. That leaves out its worst fold."""
    is_used = ~np.isnan(within[:, 0])
    within, between = within[is_used], between[is_used]
    scatter = (within.sum(axis=0) - within.max(axis=0)) / (len(within) - 1)
    merit = ratio(between.mean(axis=0), scatter + np.median(scatter[:: len(scatter) // 1000 + 1]) / 4)
    return np.argpartition(-merit, n := _count_markers(len(merit)))[:n]


def _profiles(residuals: Array) -> Array:
    """Return the samples' markers as unit rows, in which no direction counts for more than chance would give it.

    Genes that move together, as those of the Y chromosome or of one cell type do, would make strangers look alike.
    """
    rows = ratio(residuals, np.sqrt(row_squares(residuals))[:, None]).T
    n_samples, n_markers = rows.shape
    if n_samples < n_markers:
        variances, directions = np.linalg.eigh(rows @ rows.T)
        rows = directions * np.sqrt(np.maximum(variances, 0))
    else:
        variances, directions = np.linalg.eigh(rows.T @ rows)
        rows = rows @ directions
    rows /= np.sqrt(np.maximum(variances, 1 + n_markers / n_samples))
    return ratio(rows, np.sqrt(row_squares(rows))[:, None]).astype(np.float32)


def _compare(profiles: Array, rows: Array, codes: Array, places: Array) -> list[Array]:
    """Return `Likeness` for some samples. `places` is from `list_samples`."""
    correlations, each = profiles[rows] @ profiles.T, np.arange(len(rows))
    foreign = np.where(codes[rows, None] == codes, -np.inf, correlations)
    candidates = [codes[rows]]
    for _ in range(_CANDIDATES):
        nearest = foreign.argmax(axis=1)
        candidates.append(np.where(np.isfinite(foreign[each, nearest]), codes[nearest], candidates[-1]))
        foreign[each, nearest] = -np.inf
    subjects = np.column_stack(candidates)
    samples = places[subjects]
    counts = (samples >= 0) & (samples != rows[:, None, None])
    ordered = np.sort(np.where(counts, correlations[each[:, None, None], samples], np.nan), axis=2)
    # Of two samples the better counts, or a swap would halve the likeness to the right subject.
    medians = np.take_along_axis(ordered, counts.sum(axis=2, keepdims=True) // 2, axis=2)[..., 0].astype(float)
    best = medians[:, 1:].argmax(axis=1) + 1
    return [medians[:, 0], medians[each, best], subjects[each, best]]
