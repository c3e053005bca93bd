"""Weights for samples and subjects, from how noisy they are across all genes: steps 2 and 3 of the finite-sample test.

The constants are judgements. "The level of the default test" in docs/studies.md measures the test with these weights.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import betaincinv

from ..arrays import Array, Map, ratio, row_squares
from .linear import Fit, Regression

FEWEST_GENES = 20
"""With fewer genes all weights are 1, since a sample's variance would be known to no better than 30%."""
_ROUNDS = 3
"""The weights are estimated again this many times, each time from the residuals under the weights before."""
_CHANGE_LEVEL = 0.01
"""Genes that change with time at this level do not count, or their signal would pass for noise."""
_MAX_GRAM_SAMPLES = 400
"""Beyond this many samples, no sample has enough say for correlation between genes to distort the weights."""

Moments = Callable[[Fit, Array], tuple[Array, Array]]
"""Gives the observed squares (genes, k) and their expectations (g, k), for the k samples or subjects."""


def sample_weights(regression: Regression, run: Map) -> Array:
    """Return ω, shape (N,): the inverse of each sample's variance relative to the others', with a geometric mean of 1."""
    if len(regression.values) < FEWEST_GENES:
        return regression.sample

    def moments(fit: Fit, residuals: Array) -> tuple[Array, Array]:
        return np.square(residuals), (fit.root > 0) * (1 - fit.leverage)

    for _ in range(_ROUNDS):
        excess, noise = _excess_variance(regression, moments, run)
        regression = regression.reweighted(_rescale(regression.sample / excess))
    return _rescale(_shrink(regression.sample, max(noise, _ratio_variance(regression, run))))


def subject_weights(regression: Regression, run: Map) -> Array:
    """Return ω rescaled by subject, so that every subject's score varies as much as the test's D says.

    Correlation between visits, which D ignores, inflates the scores of subjects with many or close visits the most. Left
    alone, that makes large sets conservative in unbalanced designs.
    """
    units = regression.model.units
    if len(regression.values) < FEWEST_GENES or units.sizes.max() <= 1 + regression.model.absorbed:
        return regression.sample

    def moments(fit: Fit, residuals: Array) -> tuple[Array, Array]:
        diagonal, low_rank = fit.score_covariance
        return np.square(fit.scores(residuals)).sum(axis=1), diagonal - np.square(low_rank).sum(axis=1)

    excess, noise = _excess_variance(regression, moments, run)
    noise = max(noise, _ratio_variance(regression, run)) / len(regression.model.tested)
    informative = regression.common.shares[0] > 1e-12
    factors = np.ones(units.n)
    factors[informative] = _shrink(excess[informative], noise)
    return _rescale(regression.sample / units.spread(factors))


def _excess_variance(regression: Regression, moments: Moments, run: Map) -> tuple[Array, float]:
    """Return each sample's or subject's observed squares over their expectation, pooled over genes.

    The second value is that ratio's sampling variance if genes were independent. Each gene is scaled by its own
    variance, so that no gene can outweigh the rest. The ratios are kept between 1/100 and 100.
    """

    def block(genes: slice) -> tuple[Array, Array, int]:
        fit, residuals = regression(genes)
        precisions = _gene_precisions(fit, residuals)
        observed, expected = moments(fit, residuals)
        counted = precisions > 0
        total = counted @ expected if len(expected) > 1 else counted.sum() * expected[0]
        return precisions @ observed, total, counted.sum()

    parts = zip(*run(block, regression.blocks, "Weights"), strict=True)
    observed, expected, n_genes = (np.sum(part, axis=0) for part in parts)
    # A sample of leverage 1 says nothing. It gets the typical ratio, as does everyone when few genes are left.
    informed = expected > 1e-9 * n_genes
    if n_genes < FEWEST_GENES or not observed[informed].any():
        return np.ones(len(observed)), np.inf
    excess = np.ones(len(observed))
    excess[informed] = observed[informed] / expected[informed]
    excess[informed] /= excess[informed].mean()
    return np.clip(excess, 1e-2, 1e2), 2 / n_genes


def _gene_precisions(fit: Fit, residuals: Array) -> Array:
    """Return the inverse of each gene's residual variance (genes,), or 0 for a gene that an F test finds to change."""
    squares = row_squares(residuals)
    explained = row_squares(np.vecdot(fit.tested, residuals[:, None]))
    rank = fit.tested_rank
    shapes, inverse = np.unique(rank + 1j * np.maximum(fit.df - rank, 1), return_inverse=True)
    limits = betaincinv(shapes.real / 2, shapes.imag / 2, 1 - _CHANGE_LEVEL)[inverse]
    return ratio(fit.df * (explained < limits * squares), squares)


def _ratio_variance(regression: Regression, run: Map) -> float:
    """Return the sampling variance of a ratio of variances that is pooled over correlated genes.

    It is 2 over the effective number of genes, which shows in the chance correlations between different subjects'
    samples.
    """
    units = regression.model.units
    if len(units.codes) > _MAX_GRAM_SAMPLES:
        return 0.0

    def block(genes: slice) -> Array:
        fit, residuals = regression(genes)
        scaled = residuals * np.sqrt(_gene_precisions(fit, residuals))[:, None]
        return scaled.T @ scaled

    groups = [regression.blocks[start : start + 16] for start in range(0, len(regression.blocks), 16)]
    gram = np.sum([np.sum(run(block, group, "Weights"), axis=0) for group in groups], axis=0)
    expected = regression.common.project(np.eye(len(gram))[None])[0]
    informed = np.diag(expected) > 1e-9
    pairs = (units.codes[:, None] != units.codes) & informed[:, None] & informed
    observed, expected = (ratio(m, np.sqrt(np.abs(np.outer(np.diag(m), np.diag(m))))) for m in (gram, expected))
    return float(2 * np.mean((observed - expected)[pairs] ** 2))


def _shrink(weights: Array, noise: float) -> Array:
    """Pull the log weights towards their mean, by the share of their variance that is sampling `noise`."""
    logs = np.log(weights) - np.log(weights).mean()
    spread = logs.var(ddof=1)
    return np.exp(logs * (1 - noise / spread)) if spread > noise else np.ones(len(logs))


def _rescale(weights: Array) -> Array:
    """Scale weights to a geometric mean of 1."""
    return weights / np.exp(np.log(weights).mean())
