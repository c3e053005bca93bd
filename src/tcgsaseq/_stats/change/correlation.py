"""A working correlation between a set's genes: "Gene correlation" in docs/method.md.

Noise that a set's genes share, such as the blood's make-up, hides a change that goes in another direction. So the scores
are whitened by their own covariance under the null. That covariance does not know the direction of the mean, so the null
distributions hold for the whitened scores as they do for the plain ones.
"""

from typing import Protocol

import numpy as np

from ..arrays import Array, gram, ratio
from ..sets import Sets
from ..tails.combining import cauchy_combination
from .null import Null

RIDGE = 0.3
"""This share of the covariance's mean nonzero eigenvalue is added to each.

It is a judgement. "Gene correlation" in docs/studies.md finds nearly the same power from 0.1 to 1.
"""
_ZERO = 1e-9
"""A tolerance: an eigenvalue below this share of the largest is 0."""


class Whitenable(Null, Protocol):
    """A null distribution that can also judge whitened scores."""

    def whitened_pvalues(self, sets: Sets, *, homogeneous: bool) -> Array:
        """Return each set's p-value under the working correlation."""


class CorrelatedNull:
    """The plain test and the whitened one, joined by the Cauchy rule. The plain one finds a change along the shared noise."""

    def __init__(self, null: Whitenable) -> None:
        self._null, self.totals = null, null.totals

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values (sets,), given their plain statistics."""
        plain = self._null.pvalues(sets, statistics, homogeneous=homogeneous)
        return cauchy_combination(plain, self._null.whitened_pvalues(sets, homogeneous=homogeneous))


def inverse_roots(covariances: Array) -> Array:
    """Return matrices (..., n, n) that give rows with these covariances unit variance, in the dimensions that they have."""
    values, vectors = np.linalg.eigh(covariances)
    return vectors * ratio(1.0, np.sqrt(_nonzero(values)))[..., None, :]


def _nonzero(values: Array) -> Array:
    return np.where(values > _ZERO * values[..., -1:], values, 0)


def whiten(rows: Array, standardised: Array, signs: Array | None) -> Array:
    """Return the scores of some sets under the working correlation, shape (sets, m, n).

    `rows` (sets, size · K, n) holds the plain scores, and `standardised` the same with columns that are uncorrelated and
    equally variable under the null. Let C be the Gram matrix of the latter's rows, with the ridge. The result is
    C^(−1/2) times the rows, up to a rotation. For a homogeneous test it is C⁻¹ times the rows, summed over the genes with
    their `signs` (sets, size).
    """
    is_narrow = rows.shape[1] <= standardised.shape[2]
    values, vectors = np.linalg.eigh(gram(standardised if is_narrow else standardised.mT))
    values = _nonzero(values)
    axes = vectors if is_narrow else standardised @ vectors * ratio(1.0, np.sqrt(values))[:, None]
    mean = ratio(values.sum(axis=1), np.count_nonzero(values, axis=1))
    precisions = ratio(1.0 * (values > 0), values + RIDGE * mean[:, None])[:, :, None]
    if signs is None:
        return np.sqrt(precisions) * (axes.mT @ rows)
    summed = np.einsum("sg,sgkm->skm", signs, axes.reshape(*signs.shape, -1, axes.shape[2]))
    return summed @ (precisions * (axes.mT @ rows))
