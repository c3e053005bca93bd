"""The samples' own values, made ready to be looked at: adjusted for the design, or as principal components."""

import numpy as np

from ..arrays import Array, ratio
from ..model.subjects import Subjects
from ..sets import small_gram

_N_GENES = 2000
"""As is usual, the components are those of the most variable genes."""


def adjust_values(
    values: Array, subjects: Subjects, covariates: Array, weights: Array, cells: Array, arms: Array, *, within: bool
) -> Array:
    """Subtract the fitted covariates and subject levels, and keep the time course, centred within `arms`."""
    # Small covariates make the shortest solution give the time course whatever the two share.
    design = np.vstack([cells, 1e-3 * ratio(covariates, covariates.std(axis=1, keepdims=True))])
    out = np.full(values.shape, np.nan)
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for k, seen in enumerate(patterns):
        genes, own = np.ix_(which.ravel() == k, seen), weights[seen]
        blocks = Subjects(np.unique(subjects.codes[seen] * within, return_counts=True)[1])
        y, columns = (
            v - blocks.spread(blocks.sum(v * own) / blocks.sum(own)) for v in (values[genes], design[:, seen])
        )
        coefficients = np.linalg.lstsq((columns * np.sqrt(own)).T, (y * np.sqrt(own)).T, rcond=1e-9)[0].T
        course = coefficients[:, : len(cells)] @ cells[:, seen]
        for arm in np.unique(arms[seen]):
            course[:, arms[seen] == arm] -= course[:, arms[seen] == arm].mean(axis=1, keepdims=True)
        out[genes] = y - coefficients @ columns + course
    return out


def principal_components(values: Array, sample_weights: Array, subjects: Subjects | None) -> tuple[Array, Array]:
    """Return the scores (N, 2) of values (G, N), less any `subjects`' own levels, and the shares of the variance."""
    weights, values = sample_weights * ~np.isnan(values), np.nan_to_num(values)
    if subjects is not None:
        values -= subjects.spread(ratio(subjects.sum(values * weights), subjects.sum(weights)))
    else:
        values -= ratio(np.vecdot(values, weights), weights.sum(axis=1))[:, None]
    chosen = np.argsort(-np.vecdot(values**2, weights), kind="stable")[:_N_GENES]
    values, weighted = (values * (weights > 0))[chosen], (values * np.sqrt(weights))[chosen]
    variances, vectors = np.linalg.eigh(small_gram(weighted[None])[0])
    loadings = vectors[:, :-3:-1] if len(weighted) < weighted.shape[1] else weighted @ vectors[:, :-3:-1]
    # A component's sign is arbitrary, so its largest loading is made positive.
    largest = loadings[np.abs(loadings).argmax(axis=0), np.arange(loadings.shape[1])]
    scores = values.T @ ratio(loadings * np.sign(largest), np.linalg.norm(loadings, axis=0))
    lacking = (0, 2 - scores.shape[1])  # one gene has only one component
    return np.pad(scores, ((0, 0), lacking)), np.pad(np.maximum(variances[:-3:-1], 0) / variances.sum(), lacking)
