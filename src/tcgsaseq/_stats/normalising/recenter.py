"""The shift that one-sided change leaves in the normalisation: "Recentring" in docs/method.md.

The constants are judgements. "Many genes fall" in docs/studies.md measures the level that they give.
"""

import numpy as np
from scipy.special import fdtri

from ..arrays import Array, Map, join, ratio, row_squares
from ..model.linear import Regression
from ..model.noise import OwnScatter

_BANDWIDTH = 1.5
"""The standard deviation of the Gaussian kernel, in each gene's standard errors."""
_PRIOR_DF = 4
"""Each gene's variance is shrunk to the median with this many prior degrees of freedom."""
_NARROWINGS, _STEPS = 6, 200
"""The kernel's extra variance is quartered in each of the first six steps, and the search ends after at most 200."""
_OFF_MODE_LEVEL, _ONSET_SHARE, _FULL_SHARE = 0.01, 0.02, 0.04
"""Recentring sets in as the share of the genes that are off the mode, at p < 0.01, goes from 2% to 4%."""
_MIN_CURVATURE = 0.4
"""The least curvature that the mode is granted; unchanged genes alone give about 0.7."""
_MOST_INFLATION, _TRIED_GENES = 2, 500
"""The offsets are not used if they double the noise of the median gene, among this many.

Where nearly all genes change at one time or another, the mode rests on a few, and is known less well than any one of them.
"""


def offsets(regression: Regression, run: Map) -> Array:
    """Return the log2 offset of each sample, shape (N,), that puts the mode of the genes' changes at 0.

    The regression is unweighted. Where hardly any gene changes there is no shift to take out, and where hardly any
    stays there is no mode to go by. The offsets are then 0.
    """
    basis, none = regression.common.tested[0], np.zeros(len(regression.sample))
    scatter, n_tested = OwnScatter(regression.common), len(basis)

    def block(genes: slice, fitted: Regression = regression) -> list[Array]:
        fit, scores = fitted.scores(genes)
        totals = scores.sum(axis=2)
        noise = row_squares(scatter.errors(fit, scores, totals)[0]).sum(axis=1) / n_tested
        return [totals, noise * (fit.tested_rank == n_tested)]

    totals, noise = join(run(block, regression.blocks, "Recentring"))
    usable = noise > 1e-12 * noise.mean()
    if not usable.any():
        return none
    variances = (scatter.df * noise[usable] + _PRIOR_DF * np.median(noise[usable])) / (scatter.df + _PRIOR_DF)
    mode, shares = _find_mode(totals[usable], variances)
    distances = row_squares(totals[usable] - mode) / (n_tested * variances)
    off_mode = np.mean(distances > fdtri(n_tested, n_tested * (scatter.df + _PRIOR_DF), 1 - _OFF_MODE_LEVEL))
    if off_mode <= _ONSET_SHARE:
        return none
    # The mode is noisy. Each gene's influence on it, applied to the residuals too, puts that noise in the subjects' scatter.
    pull = shares * distances / _BANDWIDTH**2
    influence = np.zeros(len(noise))
    influence[usable] = shares - pull * min(1, (1 - _MIN_CURVATURE) / max(pull.sum(), 1e-9))
    shift = _mean_residual(regression, influence / influence.sum(), run)
    shift += (mode - basis @ shift) @ basis
    shift = (shift - shift.mean()) * min((off_mode - _ONSET_SHARE) / (_FULL_SHARE - _ONSET_SHARE), 1)
    some = np.flatnonzero(usable)[:: -(-usable.sum() // _TRIED_GENES)]
    seen = None if regression.observation is None else regression.observation[some]
    _, after = block(slice(None), Regression(regression.model, regression.values[some] - shift, observation=seen))
    return shift if np.median(after / noise[some]) <= _MOST_INFLATION else none


def _find_mode(totals: Array, variances: Array) -> tuple[Array, Array]:
    """Return the mode (K,) of the genes' totals (genes, K), and each gene's weight in it, by the mean shift algorithm.

    The kernel starts wide, so as to find the largest cluster and not the nearest.
    """
    mode, columns = np.zeros(totals.shape[1]), np.ascontiguousarray(totals.T)
    extra_variance, settled = np.median(row_squares(totals)) / len(mode), 1e-6 * np.median(variances)
    for step in range(_STEPS):
        precisions = 1 / (variances + extra_variance / 4.0**step * (step < _NARROWINGS))
        exponents = np.square(columns - mode[:, None]).sum(axis=0) * precisions / (2 * _BANDWIDTH**2)
        shares = np.exp(np.maximum(exponents.min() - exponents, -100)) * precisions
        shares /= shares.sum()
        previous, mode = mode, columns @ shares
        if step >= _NARROWINGS and row_squares(mode - previous) < settled:
            break
    return mode, shares


def _mean_residual(regression: Regression, weights: Array, run: Map) -> Array:
    """Return the weighted mean (N,) of the genes' null residuals. Each sample's is over the genes that were seen in it."""
    if regression.observation is None:
        return regression.common.residuals((weights @ regression.values)[None])[0]
    total = np.sum(run(lambda genes: weights[genes] @ regression(genes)[1], regression.blocks, "Recentring"), axis=0)
    return ratio(total, weights @ regression.observation)
