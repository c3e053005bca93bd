"""Weighted least squares for many genes, with subject effects absorbed rather than spelt out as indicators."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Rows, blocks, ratio, row_squares

RANK_TOLERANCE = 1e-7
"""A tolerance, which is that of R's `lm`. A column is lost if less than this share of its length survives a projection."""
_MAX_DENSE_SAMPLES = 160
"""A speed setting: up to this many samples, one product with the matrix I − H is the fastest way to residuals."""
_THINNED_GENES = 4000
"""A speed setting. A variance that is pooled over this many independent genes has a standard error of 2%."""


class Subjects:
    """Which samples belong together: subject i owns the next `sizes[i]` samples. Whole subjects may form `clusters`."""

    def __init__(self, sizes: Array, clusters: "Subjects | None" = None) -> None:
        self.sizes, self._clusters = sizes, clusters
        self.n = len(sizes)
        self.starts = np.cumsum(sizes) - sizes
        self.codes = np.repeat(np.arange(self.n), sizes)
        self.repeated = self.n < len(self.codes)
        self._balanced = not np.ptp(sizes)
        # For a few dozen subjects a matrix product is several times faster than summing segments.
        self._indicators = np.eye(self.n)[self.codes] if self.repeated and self.n <= 64 else None

    @classmethod
    def of(cls, codes: Array, clusters: "Subjects | None" = None) -> "Subjects":
        """Group the samples by their codes (N,), of which equal ones stand together."""
        ends = np.append(np.flatnonzero(np.diff(codes)) + 1, len(codes))
        return cls(np.diff(ends, prepend=0), clusters)

    @property
    def units(self) -> "Subjects":
        """The groups of samples that are independent of each other: the clusters if there are any, or else the subjects."""
        return self._clusters or self

    def sum(self, values: Array) -> Array:
        """Sum the last axis within subjects: (..., N) to (..., n)."""
        if self._indicators is not None:
            return (values.reshape(-1, len(self.codes)) @ self._indicators).reshape(*values.shape[:-1], self.n)
        if self.repeated and self._balanced:
            return (values.reshape(-1, self.sizes[0]) @ np.ones(self.sizes[0])).reshape(*values.shape[:-1], self.n)
        return np.add.reduceat(values, self.starts, axis=-1) if self.repeated else values

    def spread(self, values: Array) -> Array:
        """Give each sample its subject's value: (..., n) to (..., N)."""
        return np.take(values, self.codes, axis=-1) if self.repeated else values

    def demean(self, values: Array) -> Array:
        """Subtract each subject's mean along the last axis: (..., N) to (..., N)."""
        return values - self.spread(self.sum(values) / self.sizes)


def varies_within(rows: Array, subjects: Subjects) -> Array:
    """Mark the rows (k, N) that are not constant within every subject."""
    return np.abs(subjects.demean(rows)).max(axis=1) > 1e-9 * np.ptp(rows, axis=1)


@dataclass(frozen=True)
class Model:
    """Orthonormal bases for a design. Each row of a basis is one column of the design matrix."""

    covariates: Array
    """(q, N): spans X, less the subject effects where they are absorbed."""
    tested: Array
    """(K, N): spans Φ after X is projected out. It has fewer than K rows if Φ is confounded."""
    to_coefficients: Array
    """(K, K): turns coefficients on `tested` into coefficients on Φ, multiplying from the right."""
    subjects: Subjects
    absorbed: bool

    @property
    def units(self) -> Subjects:
        """The groups of samples within which scores are summed. Intercepts go by `subjects`."""
        return self.subjects.units

    @property
    def residual_df(self) -> int:
        """Degrees of freedom left once the tested columns are fitted too."""
        return len(self.subjects.codes) - len(self.covariates) - len(self.tested) - self.absorbed * self.subjects.n


def build_model(covariates: Array, tested: Array, subjects: Subjects, *, absorb: bool) -> Model:
    """Orthonormalise covariates (q, N), to which an intercept is added, and then the tested columns (K, N)."""
    n_samples = tested.shape[1]
    covariates, _ = _standardise(covariates)
    tested, norms = _standardise(tested)
    if absorb:
        covariates, tested = subjects.demean(covariates), subjects.demean(tested)
    else:
        covariates = np.vstack([np.full(n_samples, n_samples**-0.5), covariates])
    basis, _ = _row_space(covariates)
    for _ in range(2):  # the second pass removes what rounding left
        tested = tested - tested @ basis.T @ basis
    tested_basis, transform = _row_space(tested)
    return Model(basis, tested_basis, ratio(transform, norms), subjects, absorb)


def _standardise(rows: Array) -> tuple[Array, Array]:
    """Return the rows (k, N) centred and of length 1, and their lengths (k,). A constant row becomes 0."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    norms = np.sqrt(row_squares(centred))
    norms[norms <= 1e-14 * np.sqrt(row_squares(rows))] = 0
    return ratio(centred, norms[:, None]), norms


def _row_space(rows: Array) -> tuple[Array, Array]:
    """Return an orthonormal basis (rank, N) of the rows (k, N), and the matrix (rank, k) that makes it from them."""
    left, singular, right = np.linalg.svd(rows, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    return right[kept], (left[:, kept] / singular[kept]).T


class _Tested(NamedTuple):
    """An orthonormal basis (g, K, N) of the tested columns, the map (g, K, K) to their coefficients, and its rank (g,)."""

    basis: Array
    to_coefficients: Array
    rank: Array


class Fit:
    """A model under weights of shape (g, N). Every array of samples here is multiplied by the square root of the weights."""

    def __init__(self, model: Model, weights: Array) -> None:
        self.model = model
        self.root = np.sqrt(weights)
        self._scale = weights.mean(axis=1)
        self.df = np.count_nonzero(weights, axis=1)
        """(g,): d, the residual degrees of freedom under the null."""
        if model.absorbed:
            totals = model.subjects.sum(weights)
            self.levels = self.root * model.subjects.spread(ratio(1.0, np.sqrt(totals)))
            self.df = self.df - np.count_nonzero(totals, axis=1)
        covariates = self.demean(self.root[:, None] * model.covariates)
        transform, rank = self._whitener(covariates)
        self.covariates = transform @ covariates
        self.df = self.df - rank

    def demean(self, rows: Array) -> Array:
        """Take the subjects' own levels, if they have any, out of weighted rows (genes, k, N), in place."""
        if self.model.absorbed:
            levels = self.levels[:, None]
            means = self.model.subjects.spread(self.model.subjects.sum(rows * levels))
            means *= levels
            rows -= means
        return rows

    def _whitener(self, rows: Array) -> tuple[Array, Array]:
        """Return the symmetric inverse root (g, k, k) of the Gram matrix of rows (g, k, N), and its rank (g,).

        The symmetric root keeps the bases of different genes aligned, which a Cholesky factor would not.
        """
        values, vectors = np.linalg.eigh(rows @ rows.mT)
        kept = values > 1e-10 * self._scale[:, None]
        inverse_roots = ratio(1.0, np.sqrt(np.where(kept, values, 0)))
        return (vectors * inverse_roots[:, None]) @ vectors.mT, kept.sum(axis=1)

    def project(self, rows: Array) -> Array:
        """Apply I − H to weighted rows of shape (genes, k, N), in place."""
        rows = self.demean(rows)
        if self.covariates.shape[1]:
            rows -= along(rows, self.covariates)
        return rows

    def residuals(self, values: Array) -> Array:
        """Return r, the weighted residuals under the null, for values of shape (genes, N)."""
        if len(self.root) == 1 and values.shape[1] <= _MAX_DENSE_SAMPLES < len(values):
            return values @ self._residual_maker
        return self.project((values * self.root)[:, None])[:, 0]

    @cached_property
    def _residual_maker(self) -> Array:
        """(N, N): the matrix that turns values into weighted residuals."""
        return self.project(np.diag(self.root[0])[None])[0]

    def without_tested(self, residuals: Array) -> Array:
        """Return the residuals (genes, N) on X and Φ, from those on X alone."""
        return residuals - along(residuals[:, None], self.tested)[:, 0]

    @cached_property
    def _tested(self) -> _Tested:
        """Orthonormalise the weighted Φ, after projecting out X."""
        rows = self.project(self.root[:, None] * self.model.tested)
        transform, rank = self._whitener(rows)
        return _Tested(transform @ rows, transform @ self.model.to_coefficients, rank)

    @property
    def tested(self) -> Array:
        """(g, K, N): f, an orthonormal basis of the weighted Φ after projecting out X."""
        return self._tested.basis

    @property
    def to_coefficients(self) -> Array:
        """(g, K, K): turns coefficients on f into coefficients on Φ, multiplying from the right."""
        return self._tested.to_coefficients

    @property
    def tested_rank(self) -> Array:
        """(g,): K, or less for a gene whose missing values hide part of the time course."""
        return self._tested.rank

    @property
    def hidden(self) -> Array:
        """(g, K, K): the projector on the directions of the model's tested basis that missing values hide."""
        rows = self.project(self.root[:, None] * self.model.tested)
        transform, _ = self._whitener(rows)
        return np.eye(rows.shape[1]) - transform @ rows @ rows.mT @ transform

    @cached_property
    def leverage(self) -> Array:
        """(g, N): the diagonal of H."""
        leverage = np.square(self.covariates).sum(axis=1)
        return leverage + self.levels**2 if self.model.absorbed else leverage

    def scores(self, residuals: Array) -> Array:
        """Return u (genes, K, n): each subject's sum of its residuals (genes, N) times the tested basis."""
        return self.model.units.sum(self.tested * residuals[:, None])

    @cached_property
    def score_covariance(self) -> tuple[Array, Array]:
        """The scores' covariance between subjects, D = diag(a) − BᵀB, as a (g, n) and B (g, Kq, n)."""
        diagonal = self.model.units.sum(np.square(self.tested).sum(axis=1))
        low_rank = self._cross(self.covariates)
        return diagonal, low_rank.reshape(len(low_rank), -1, self.model.units.n)

    @cached_property
    def information(self) -> Array:
        """(g, K, K, n): each subject's share of the information on the tested columns."""
        return self._cross(self.tested)

    def _cross(self, rows: Array) -> Array:
        """Return each subject's sum of the products of the tested basis with rows (g, k, N), shape (g, K, k, n)."""
        return np.stack([self.model.units.sum(f[:, None] * rows) for f in self.tested.swapaxes(0, 1)], axis=1)

    @cached_property
    def scatter(self) -> Array:
        """(g,): how much of the scores' variance, K in all, remains as scatter about the fitted time course."""
        diagonal, low_rank = self.score_covariance
        fitted = row_squares(self.information).sum(axis=(1, 2))
        return diagonal.sum(axis=1) - row_squares(low_rank).sum(axis=1) - fitted


def along(rows: Array, basis: Array) -> Array:
    """Return the part of rows (genes, k, N) that lies in an orthonormal basis (genes or 1, q, N)."""
    if len(basis) == 1:
        return np.dot(rows.reshape(-1, rows.shape[2]) @ basis[0].T, basis[0]).reshape(rows.shape)
    return rows @ basis.mT @ basis


class Regression:
    """Expression values (G, N) with a model and weights, fitted a block of genes at a time.

    The weights are the product of `sample` (N,) and `observation` (G, N). A missing value has observation weight 0.
    """

    def __init__(
        self, model: Model, values: Array, sample: Array | None = None, observation: Array | None = None
    ) -> None:
        self.model, self.values, self.observation = model, values, observation
        self.sample = np.ones(values.shape[1]) if sample is None else sample
        self.common = Fit(model, self.sample[None])
        """The fit under the sample weights alone."""
        columns = 1 if observation is None else 1 + (len(model.covariates) + len(model.tested)) // 2
        self.blocks = blocks(len(values), values.shape[1] * columns)

    def __call__(self, genes: Rows) -> tuple[Fit, Array]:
        """Return the fit and the weighted null residuals of some genes."""
        if self.observation is None:
            return self.common, self.common.residuals(self.values[genes])
        weights = self.observation[genes] * self.sample
        fit = Fit(self.model, weights)
        return fit, fit.residuals(np.where(weights > 0, self.values[genes], 0))

    def scores(self, genes: Rows) -> tuple[Fit, Array]:
        """Return the fit and u, shape (genes, K, n). With few samples that is one product, which skips the residuals."""
        n_scores = len(self.model.tested) * self.model.units.n
        if self.observation is None and n_scores <= self.values.shape[1] <= _MAX_DENSE_SAMPLES:
            values = self.values[genes]
            return self.common, (values @ self._score_maker).reshape(len(values), -1, self.model.units.n)
        fit, residuals = self(genes)
        return fit, fit.scores(residuals)

    @cached_property
    def _score_maker(self) -> Array:
        """(N, K · n): the matrix that turns values into the subjects' scores."""
        n_samples = self.values.shape[1]
        return self.common.scores(self.common.residuals(np.eye(n_samples))).reshape(n_samples, -1)

    def thinned(self, means: Array) -> "Regression":
        """Return the regression of a few thousand genes, evenly spread in mean expression, for estimates that pool genes."""
        if len(means) < 2 * _THINNED_GENES:
            return self
        genes = np.argsort(means)[:: len(means) // _THINNED_GENES]
        observation = None if self.observation is None else self.observation[genes]
        return Regression(self.model, self.values[genes], self.sample, observation)

    def with_model(self, model: Model) -> "Regression":
        """Return the regression of the same values on another model."""
        return Regression(model, self.values, self.sample, self.observation)

    def reweighted(self, sample: Array) -> "Regression":
        """Return the same regression under other sample weights."""
        return Regression(self.model, self.values, sample, self.observation)


def information_shares(model: Model) -> Array:
    """Return each subject's part of the information on the tested columns, shape (n,). The parts sum to K."""
    return Fit(model, np.ones((1, len(model.subjects.codes)))).score_covariance[0][0]


def leaves_scatter(model: Model) -> bool:
    """Tell whether the units can still differ from each other once the model is fitted, so that a change can be judged."""
    return model.residual_df >= 1 and bool(Fit(model, np.ones((1, len(model.subjects.codes)))).scatter[0] >= 1e-8)
