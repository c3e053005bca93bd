"""The article's working covariances: Σᵢ = σₐ 11ᵀ + diag(1 / w) for a subject's samples, and Σ_ξ for the slopes."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from ..arrays import Array, Map, Rows, row_squares
from ..model.linear import Regression
from ..model.subjects import Subjects


@dataclass(frozen=True)
class WorkingModel:
    """The regression, the weights and the working covariances that the article's two tests share."""

    regression: Regression
    """Unweighted least squares on X, on the samples where each gene was seen."""
    tested: Array
    """(K, N): Φ in its own units, centred."""
    gene_weights: Array
    sample_weights: Array
    observation_weights: Array | None = None
    sigma_a: Array | None = None
    """(G,): the variance of the random intercept."""
    root_sigma_xi: Array | None = None
    """(G, K, K): the symmetric root of Σ_ξ."""

    def precision_times(self, rows: Array, genes: Rows) -> Array:
        """Multiply rows (genes or 1, k, N) by Σ⁻¹, subject by subject (Sherman and Morrison's formula)."""
        weights = self.gene_weights[genes, None] * self.sample_weights
        if self.observation_weights is not None:
            weights *= self.observation_weights[genes]
        weights = weights[:, None]
        out = weights * rows
        if self.sigma_a is not None:
            subjects, sigma_a = self.regression.model.subjects, self.sigma_a[genes, None, None]
            out -= weights * subjects.spread(sigma_a * subjects.sum(out) / (1 + sigma_a * subjects.sum(weights)))
        return out

    def scale_slopes(self, scores: Array, genes: Rows) -> Array:
        """Multiply scores (genes, K, ...) by the root of Σ_ξ."""
        return scores if self.root_sigma_xi is None else self.root_sigma_xi[genes] @ scores


def symmetric_root(matrices: Array) -> Array:
    """Return the symmetric roots of matrices (..., K, K), with negative eigenvalues taken as 0."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.mT


def variance_components(regression: Regression, random: Array, run: Map) -> tuple[Array, Array]:
    """Estimate each gene's covariance of random effects (G, R, R) and its error variance (G,) by moments.

    `random` (R, N) holds the columns whose coefficients vary between subjects. Quadratic forms in the residuals on
    [X, Φ] are equated to their expectations (MINQUE with an identity prior), which gives the REML estimate in a balanced
    design. The estimates are unbiased and may be negative. They are NaN where the design cannot tell them apart.
    """
    subjects = regression.model.subjects
    pairs = list(combinations_with_replacement(range(len(random)), 2))

    def block(genes: slice) -> Array:
        fit, residuals = regression(genes)
        residuals = fit.without_tested(residuals)
        sums = subjects.sum(residuals[:, None] * random)
        forms = [(1 + (a != b)) * np.vecdot(sums[:, a], sums[:, b]) for a, b in pairs] + [row_squares(residuals)]
        basis = np.concatenate([fit.covariates, fit.tested], axis=1)
        expected = _expected_forms(basis, fit.root, random, pairs, subjects)
        scale = np.sqrt(np.maximum(np.einsum("gii->gi", expected), 1e-300))
        expected = expected / scale[:, :, None] / scale[:, None, :]
        solved = (np.linalg.pinv(expected, hermitian=True) @ (np.column_stack(forms) / scale)[..., None])[..., 0]
        return np.where(np.linalg.eigvalsh(expected)[:, :1] > 1e-9, solved / scale, np.nan)

    estimates = np.concatenate(run(block, regression.blocks, "Variance components"))
    covariance = np.empty((len(estimates), len(random), len(random)))
    for (a, b), estimate in zip(pairs, estimates.T, strict=False):
        covariance[:, a, b] = covariance[:, b, a] = estimate
    return covariance, estimates[:, -1]


def _expected_forms(
    basis: Array, seen: Array, random: Array, pairs: list[tuple[int, int]], subjects: Subjects
) -> Array:
    """Return tr(P A_c P A_d) for all pairs of variance components, shape (genes, C + 1, C + 1). The last is the error.

    P projects out `basis` (genes, q + K, N), and A_c is the pattern of component c, which `pairs` names by two rows of
    `random` (R, N). `seen` (genes, N) is 1 where a gene has a value.
    """
    columns = seen[:, None] * random
    on_basis = [subjects.sum(column[:, None] * basis) for column in columns.swapaxes(0, 1)]
    gram = np.stack([subjects.sum(column[:, None] * columns) for column in columns.swapaxes(0, 1)], axis=1)

    def inner(a: int, b: int, c: int, d: int) -> Array:
        """Sum over subjects i and k of (z_aiᵀ P z_ck)(z_biᵀ P z_dk), where z_ai is column a on subject i."""
        own = np.vecdot(gram[:, a, c], gram[:, b, d] - (on_basis[b] * on_basis[d]).sum(axis=1))
        own -= np.vecdot(gram[:, b, d], (on_basis[a] * on_basis[c]).sum(axis=1))
        return own + ((on_basis[a] @ on_basis[b].mT) * (on_basis[c] @ on_basis[d].mT)).sum(axis=(1, 2))

    out = np.empty((len(basis), len(pairs) + 1, len(pairs) + 1))
    for row, (a, b) in enumerate(pairs):
        for column, (c, d) in enumerate(pairs):
            out[:, row, column] = (inner(a, b, c, d) + inner(a, b, d, c)) * (1 + (a != b)) * (1 + (c != d)) / 2
        trace = gram[:, a, b].sum(axis=1) - (on_basis[a] * on_basis[b]).sum(axis=(1, 2))
        out[:, row, -1] = out[:, -1, row] = (1 + (a != b)) * trace
    out[:, -1, -1] = seen.sum(axis=1) - row_squares(basis).sum(axis=1)
    return out


def estimate_sigma_a(regression: Regression, run: Map) -> Array:
    """Return each gene's variance between subjects, shape (G,); NaN where it cannot be estimated."""
    return np.maximum(variance_components(regression, np.ones((1, len(regression.sample))), run)[0][:, 0, 0], 0)


def estimate_sigma_xi(regression: Regression, tested: Array, run: Map) -> Array:
    """Return each gene's covariance of slopes between subjects, shape (G, K, K); NaN where it cannot be estimated.

    A gene with Σ_ξ = 0 would drop out of the statistic, so eigenvalues are raised to a floor: the standard error that the
    estimate has for a typical gene whose slopes do not vary.
    """
    subjects = regression.model.subjects
    whitener = np.linalg.inv(symmetric_root(tested @ tested.T / subjects.n))
    covariance, errors = variance_components(regression, np.vstack([np.ones(tested.shape[1]), whitener @ tested]), run)
    known = ~np.isnan(errors)
    if known.any():
        floor = np.median(np.abs(errors[known])) * np.sqrt(2 / (subjects.n - 1))
        values, vectors = np.linalg.eigh(covariance[known, 1:, 1:])
        covariance[known, 1:, 1:] = (vectors * np.maximum(values, floor)[:, None]) @ vectors.mT
    return whitener @ covariance[:, 1:, 1:] @ whitener
