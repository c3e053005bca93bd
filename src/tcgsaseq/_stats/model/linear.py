"""Weighted least squares for many genes, with subject effects absorbed rather than spelt out as indicators."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Rows, blocks, gram, invert_lower, ratio, row_squares
from .subjects import Subjects

RANK_TOLERANCE = 1e-7
"""A tolerance, which is that of R's `lm`. A column is lost if less than this share of its length survives a projection."""
_MAX_DENSE_SAMPLES = 160
"""A speed setting: up to this many samples, one product with the matrix I − H is the fastest way to residuals.

The same holds for up to this many scores.
"""
_LEAST_CHOLESKY, _RIDGE, _ILL_CONDITIONED = 4, 1e-14, 1e4
"""A speed setting and two tolerances: from four covariates on, Gram matrices are factored with this ridge, unless the
trace of their inverse shows that they may lack rank."""
_LEAST_PRODUCT = 8
"""A speed setting: from this many tested columns on, each unit's information comes from a matrix product."""
POOLED_GENES = 4000
"""A speed setting. A variance that is pooled over this many independent genes has a standard error of 2%."""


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
        self._to_covariates, rank = self._factor(self._gram_of_covariates())
        self.df = self.df - rank

    @classmethod
    def unweighted(cls, model: Model) -> "Fit":
        """Return the fit in which every sample has weight 1, which depends on the design alone."""
        return cls(model, np.ones((1, len(model.subjects.codes))))

    def _gram_of_covariates(self) -> Array:
        """Return XᵀWX (g, q, q), less what the subjects' levels take."""
        model, weighted = self.model, self.root[:, None] * self.model.covariates
        if len(weighted) == 1 or not model.absorbed:
            return gram(self.demean(weighted))
        # For many genes it is faster to take the levels out of the small matrices.
        return gram(weighted) - gram(model.subjects.sum_products(self.root * self.levels, model.covariates))

    def _factor(self, products: Array) -> tuple[Array, Array]:
        """Return matrices (g, q, q) that whiten these Gram matrices, and their ranks (g,).

        Cholesky's factor is several times faster than the symmetric root, which is kept for the matrices that lack rank.
        """
        size, scale = products.shape[1], self._scale[:, None, None]
        if len(products) == 1 or size < _LEAST_CHOLESKY or not self._scale.all():
            return self._whitener(products)
        transform = invert_lower(np.linalg.cholesky(products + _RIDGE * scale * np.eye(size)))
        ranks = np.full(len(products), size)
        lacks_rank = np.square(transform).sum(axis=(1, 2)) * self._scale > _ILL_CONDITIONED
        transform[lacks_rank], ranks[lacks_rank] = self._whitener(products[lacks_rank], lacks_rank)
        return transform, ranks

    @cached_property
    def covariates(self) -> Array:
        """(g, q, N): an orthonormal basis of the weighted X."""
        return self._to_covariates @ self.demean(self.root[:, None] * self.model.covariates)

    def demean(self, rows: Array) -> Array:
        """Take the subjects' own levels, if they have any, out of weighted rows (genes, k, N), in place."""
        if self.model.absorbed:
            levels = self.levels[:, None]
            means = self.model.subjects.spread(self.model.subjects.sum(rows * levels))
            means *= levels
            rows -= means
        return rows

    def _whitener(self, products: Array, genes: Rows = slice(None)) -> tuple[Array, Array]:
        """Return the symmetric inverse roots (g, k, k) of some genes' Gram matrices, and their ranks (g,).

        The symmetric root keeps the bases of different genes aligned, which a Cholesky factor would not.
        """
        values, vectors = np.linalg.eigh(products)
        kept = values > 1e-10 * self._scale[genes, None]
        inverse_roots = ratio(1.0, np.sqrt(np.where(kept, values, 0)))
        return (vectors * inverse_roots[:, None]) @ vectors.mT, kept.sum(axis=1)

    def project(self, rows: Array) -> Array:
        """Apply I − H to weighted rows of shape (genes, k, N), in place."""
        rows = self.demean(rows)
        if not len(columns := self.model.covariates):
            return rows
        if len(self.root) == 1:
            rows -= along(rows, self.covariates)
            return rows
        # Each gene has a basis of its own, but all have one X, with which the products are far faster.
        root, shape = self.root[:, None], (*rows.shape[:2], len(columns))
        sums = ((rows * root).reshape(-1, rows.shape[2]) @ columns.T).reshape(shape)
        coefficients = sums @ self._to_covariates.mT @ self._to_covariates
        rows -= self.demean((coefficients.reshape(-1, len(columns)) @ columns).reshape(rows.shape) * root)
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
        transform, rank = self._whitener(gram(rows))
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
        transform, _ = self._whitener(gram(rows))
        return np.eye(rows.shape[1]) - transform @ rows @ rows.mT @ transform

    @cached_property
    def leverage(self) -> Array:
        """(g, N): the diagonal of H."""
        leverage = np.square(self.covariates).sum(axis=1)
        return leverage + self.levels**2 if self.model.absorbed else leverage

    def scores(self, residuals: Array) -> Array:
        """Return u (genes, K, n): each subject's sum of its residuals (genes, N) times the tested basis."""
        if len(self.tested) == 1:
            return self.model.units.sum_products(residuals, self.tested[0])
        return self.model.units.sum(self.tested * residuals[:, None])

    @cached_property
    def shares(self) -> Array:
        """(g, n): each unit's part of the information on the tested columns. The parts sum to K."""
        return self.model.units.sum(np.square(self.tested).sum(axis=1))

    @cached_property
    def score_covariance(self) -> tuple[Array, Array]:
        """The scores' covariance between subjects, D = diag(a) − BᵀB, as a (g, n) and B (g, Kq, n)."""
        units, (n_genes, n_tested, n_samples) = self.model.units, self.tested.shape
        # The subjects' levels are out of f already, so they need not be taken out of X.
        sums = units.sum_products((self.tested * self.root[:, None]).reshape(-1, n_samples), self.model.covariates)
        low_rank = self._to_covariates[:, None] @ sums.reshape(n_genes, n_tested, len(self.model.covariates), units.n)
        return self.shares, low_rank.reshape(n_genes, -1, units.n)

    @cached_property
    def information(self) -> Array:
        """(g, K, K, n): each subject's share of the information on the tested columns."""
        if len(self.tested) == 1:
            return self.scores(self.tested[0])[None]
        units, n_samples = self.model.units, self.tested.shape[2]
        if self.tested.shape[1] >= _LEAST_PRODUCT and units.places.size <= 2 * n_samples:
            padded = (self.tested[:, :, units.places] * (units.places >= 0)).swapaxes(1, 2)
            return np.ascontiguousarray(gram(padded).transpose(0, 2, 3, 1))
        return np.stack([self.scores(f) for f in self.tested.swapaxes(0, 1)], axis=1)

    @cached_property
    def scatter(self) -> Array:
        """(g,): how much of the scores' variance, K in all, remains as scatter about the fitted time course."""
        diagonal, low_rank = self.score_covariance
        fitted = row_squares(self.information).sum(axis=(1, 2))
        return diagonal.sum(axis=1) - row_squares(low_rank).sum(axis=1) - fitted

    @property
    def has_scatter(self) -> Array:
        """(g,): whether any scatter remains. It must, if more units are informative than the model has columns."""
        are_many = np.sum(self.shares > 1e-6, axis=1) > len(self.model.covariates) + len(self.model.tested)
        return are_many if are_many.all() else self.scatter > 1e-8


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
        columns = 1 if observation is None else 1 + (len(model.covariates) + len(model.tested)) // 4
        self.row_size = values.shape[1] * columns
        """About how many numbers the fit of one gene takes."""
        self.blocks = blocks(len(values), self.row_size)

    def fit(self, genes: Rows) -> Fit:
        """Return the fit of some genes."""
        return self.common if self.observation is None else Fit(self.model, self.observation[genes] * self.sample)

    def __call__(self, genes: Rows) -> tuple[Fit, Array]:
        """Return the fit and the weighted null residuals of some genes."""
        fit, values = self.fit(genes), self.values[genes]
        return fit, fit.residuals(values if self.observation is None else np.where(fit.root > 0, values, 0))

    def scores(self, genes: Rows) -> tuple[Fit, Array]:
        """Return the fit and u, shape (genes, K, n). If they are few, that is one product, which skips the residuals."""
        n_scores = len(self.model.tested) * self.model.units.n
        if self.observation is None and n_scores <= min(self.values.shape[1], _MAX_DENSE_SAMPLES):
            values = self.values[genes]
            return self.common, (values @ self._score_maker).reshape(len(values), -1, self.model.units.n)
        fit, residuals = self(genes)
        return fit, fit.scores(residuals)

    @cached_property
    def _score_maker(self) -> Array:
        """(N, K · n): the matrix that turns values into the subjects' scores."""
        fit, units = self.common, self.model.units
        by_unit = fit.tested[0][:, None] * (units.codes == np.arange(units.n)[:, None])
        return np.ascontiguousarray((fit.project(by_unit.reshape(1, -1, len(units.codes)))[0] * fit.root).T)

    def thinned(self, means: Array, n_genes: int = POOLED_GENES) -> "Regression":
        """Return the regression of a few thousand genes, evenly spread in mean expression, for estimates that pool genes."""
        if len(means) < 2 * n_genes:
            return self
        genes = np.argsort(means)[:: len(means) // n_genes]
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
    return Fit.unweighted(model).shares[0]


def leaves_scatter(model: Model) -> bool:
    """Tell whether the units can still differ from each other once the model is fitted, so that a change can be judged."""
    return model.residual_df >= 1 and bool(Fit.unweighted(model).has_scatter[0])
