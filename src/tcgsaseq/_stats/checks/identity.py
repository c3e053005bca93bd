"""How much each sample resembles its own subject's other samples, and those of the nearest other subject.

The steps are those of "Checks of the samples" in docs/method.md. The constants are judgements, whose hits and false
alarms are under "Sample checks" in docs/studies.md.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import BLOCK, MAD_TO_SD, Array, Map, blocks, join, ratio, row_squares
from ..model.subjects import Subjects

_N_MARKERS = 100
"""The number of genes by which subjects are told apart."""
_N_CV_FOLDS = 6
"""The number of cross-validation folds into which the subjects are dealt."""
_N_CANDIDATES = 3
"""The nearest other subject is sought among the owners of this many of the nearest samples."""
_MIN_GAP = 0.25
"""By how much a typical sample must be more like its own subject than like the nearest other."""
_SINGLE_SAMPLE_GAP_SHARE = 0.6
"""A subject's only sample must resemble another subject by this share of the gap. For other samples it is half."""
_OUTLIER_SDS, _CHANCE_SDS = 4.5, 2.2
"""A flagged sample must be this many standard deviations from the other samples, and from a chance correlation."""
_MAX_LEVERAGE = 0.6
"""A sample of higher leverage, such as one alone in its batch, has too little residual left to be recognised by."""
_MAX_TRAINING_SUBJECTS = 60
"""Markers are chosen on at most this many subjects, which bounds the time that a cohort takes."""
_VARIABLE_GENES, _MOST_JUDGED = 300, 100
"""Speed settings: a whole visit is judged on this many genes, and on at most so many of its samples."""
_CLEAR_SDS, _RENUMBERED_SHARE, _FEWEST_RENUMBERED = 3, 0.3, 3
"""A visit is renumbered if 30% of its samples match one other subject by three SDs of chance: over three, or all three."""


class Likeness(NamedTuple):
    """For each sample, its correlation with subjects' samples, over the genes that best tell subjects apart."""

    own: Array
    """NaN for a subject's only sample."""
    other: Array
    nearest: Array
    """The subject of `other`."""


def find_misplaced(likeness: Likeness, n_genes: int, leverages: Array) -> Array | None:
    """Mark the samples (N,) that are far more like another subject than their own; None if subjects cannot be told apart."""
    other = np.median(likeness.other)
    if (gap := np.nanmedian(likeness.own) - other) < _MIN_GAP:
        return None
    leads = likeness.own - likeness.other
    # With few markers likenesses scatter widely, and a sample must also stand clear of that.
    by_chance = _CHANCE_SDS / np.sqrt(_count_markers(n_genes))
    is_mismatch = leads <= min(-gap / 2, -by_chance, gap - _OUTLIER_SDS * _robust_sd(leads))
    margin = max(_SINGLE_SAMPLE_GAP_SHARE * gap, by_chance, _OUTLIER_SDS * _robust_sd(likeness.other))
    is_duplicate = likeness.other >= other + margin
    is_misplaced = np.where(np.isnan(leads), is_duplicate, is_mismatch & (likeness.other >= other + gap / 2))
    return is_misplaced & (leverages <= _MAX_LEVERAGE)


def find_renumbered(values: Array, means: Array, design: Array, subjects: Subjects, visits: Array) -> Array:
    """Return the pairs (pairs, 2) of a sample and the subject whom it matches, for a visit of which many match another.

    Markers cannot be chosen by labels that are that wrong, so the genes (G, N) that vary most are used.
    """
    residuals = _residuals(values, means, design)
    most = np.argsort(-row_squares(residuals))[:_VARIABLE_GENES]
    profiles, found = _profiles(residuals[most]).T, np.empty((0, 2), dtype=int)
    totals, clear = subjects.sum(profiles), _CLEAR_SDS / np.sqrt(len(most))
    for visit in np.unique(visits):
        has_other_visit = subjects.spread(subjects.sum(1.0 * (visits != visit)) > 0)
        rows = np.flatnonzero((visits == visit) & has_other_visit)[:_MOST_JUDGED]
        if len(rows) < _FEWEST_RENUMBERED:
            continue
        elsewhere = totals - subjects.sum(profiles * (visits == visit))
        likeness = profiles[:, rows].T @ ratio(elsewhere, np.linalg.norm(elsewhere, axis=0))
        best, (second, first) = likeness.argmax(axis=1), np.sort(likeness, axis=1)[:, -2:].T
        is_mutual = likeness.argmax(axis=0)[best] == np.arange(len(rows))
        own = likeness[np.arange(len(rows)), subjects.codes[rows]]
        is_other = is_mutual & (first - own > clear) & (first - second > clear / 2)
        if is_other.sum() >= max(min(_FEWEST_RENUMBERED + 1, len(rows)), _RENUMBERED_SHARE * len(rows), len(found)):
            found = np.column_stack([rows, best])[is_other]
    return found


def _count_markers(n_genes: int) -> int:
    """Return the number of markers, which is at most half of the genes."""
    return min(_N_MARKERS, n_genes // 2)


def _robust_sd(values: Array) -> float:
    """Return the standard deviation by the median absolute deviation, which a few misplaced samples do not change."""
    return float(MAD_TO_SD * np.nanmedian(np.abs(values - np.nanmedian(values))))


def measure_likeness(values: Array, means: Array, design: Array, subjects: Subjects, run: Map) -> Likeness:
    """Compare samples, given log expression (G, N) and an orthonormal basis (q, N) of what else makes them alike.

    A sample is judged by markers that were chosen without its subject. So a swap cannot hide its own evidence, and
    subjects that differ in nothing do not come to seem different.
    """
    repeated = np.flatnonzero(subjects.sizes > 1)
    training = repeated[np.unique(np.linspace(0, len(repeated) - 1, _MAX_TRAINING_SUBJECTS).astype(int))]
    folds = np.arange(subjects.n) % _N_CV_FOLDS
    folds[training] = np.arange(len(training)) % _N_CV_FOLDS
    within, between = _mean_squares_by_fold(values, means, design, subjects, training, folds[training], run)
    places = subjects.places

    def of_fold(fold: int) -> list[Array]:
        markers = _choose_markers(np.delete(within, fold, axis=0), np.delete(between, fold, axis=0))
        profiles = _profiles(_residuals(values[markers], means[markers], design))
        rows = np.flatnonzero(folds[subjects.codes] == fold)
        parts = blocks(len(rows), len(profiles), 8 * BLOCK)
        return [rows, *join([_compare(profiles, rows[part], subjects.codes, places) for part in parts])]

    rows, *columns = join(run(of_fold, np.unique(folds).tolist(), "Checks"))
    return Likeness(*(column[np.argsort(rows)] for column in columns))


def _residuals(values: Array, means: Array, design: Array, columns: Array | slice = slice(None)) -> Array:
    """Return the residuals (genes, samples) of values (genes, N) on an orthonormal design (q, N), for some samples.

    A missing value counts as the gene's mean.
    """
    coefficients = values @ design.T
    if np.isnan(coefficients).any():
        values = np.where(np.isnan(values), means[:, None], values)
        coefficients = values @ design.T
    return values[:, columns] - coefficients @ design[:, columns]


def _mean_squares_by_fold(
    values: Array, means: Array, design: Array, subjects: Subjects, training: Array, folds: Array, run: Map
) -> tuple[Array, Array]:
    """Return each gene's mean squares within and between the `training` subjects of each fold, both (folds, G)."""
    columns, own = np.flatnonzero(np.isin(subjects.codes, training)), Subjects(subjects.sizes[training])
    of_subjects = np.eye(_N_CV_FOLDS)[folds]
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
    """Return the genes with the largest ratio of variance between subjects to variance within, from mean squares (folds, G).

    The variance within subjects is estimated without the noisiest fold, which may hold a swap. A quarter of its median
    over genes is then added, so that a gene is not chosen for a small denominator alone.
    """
    is_used = ~np.isnan(within[:, 0])
    within, between = within[is_used], between[is_used]
    scatter = (within.sum(axis=0) - within.max(axis=0)) / (len(within) - 1)
    variance_ratio = ratio(between.mean(axis=0), scatter + np.median(scatter[:: len(scatter) // 1000 + 1]) / 4)
    return np.argpartition(-variance_ratio, n := _count_markers(len(variance_ratio)))[:n]


def _profiles(residuals: Array) -> Array:
    """Return a row of unit length for each sample, from the markers' residuals (markers, N).

    No principal component keeps more variance than chance would give it. Otherwise genes that move together, as those
    of the Y chromosome or of one cell type do, would make unrelated subjects look alike.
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
    """Return the fields of `Likeness` for the samples at `rows`, from all samples' profiles and subjects' `codes` (N,).

    `places` is from `list_samples`.
    """
    correlations, each = profiles[rows] @ profiles.T, np.arange(len(rows))
    foreign = np.where(codes[rows, None] == codes, -np.inf, correlations)
    candidates = [codes[rows]]
    for _ in range(_N_CANDIDATES):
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
