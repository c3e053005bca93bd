"""The shift that one-sided change leaves in the normalisation, found from the largest cluster of genes."""

import numpy as np

from .arrays import Array, Map, join, row_squares
from .linear import Regression
from .noise import OwnScatter

_WIDTH = 1.5
"""The kernel's standard deviation, in standard errors."""
_PRIOR_DF = 4
_NARROWINGS, _STEPS = 8, 200


def offsets(regression: Regression, run: Map) -> Array:
    """Return the log2 offset of each sample, shape (N,), that puts the mode of the genes' changes at 0."""
    common = regression.common
    scatter, n_tested = OwnScatter(common), common.tested.shape[1]

    def block(genes: slice) -> list[Array]:
        fit, residuals = regression(genes)
        scores = fit.scores(residuals)
        totals = scores.sum(axis=2)
        noise = row_squares(scatter.errors(fit, residuals, scores, totals)[0]).sum(axis=1) / n_tested
        return [totals, noise * (fit.tested_rank == n_tested)]

    totals, noise = join(run(block, regression.blocks, "Recentring"))
    usable = noise > 1e-12 * noise.mean()
    if not usable.any():
        return np.zeros(len(regression.sample))
    variances = (scatter.df * noise[usable] + _PRIOR_DF * np.median(noise[usable])) / (scatter.df + _PRIOR_DF)
    weights = np.zeros(len(noise))
    weights[usable] = _mode_weights(totals[usable], variances)
    import os

    if os.environ.get("RC") == "A":
        shift = (weights @ totals) @ common.tested[0] / common.root[0]
        return shift - shift.mean()
    shift = common.residuals((weights @ regression.values)[None])[0] / common.root[0]
    return shift - shift.mean()


def _mode_weights(totals: Array, variances: Array) -> Array:
    """Return the genes' shares of the mode, by mean shift with a kernel that starts wide and so finds the main cluster."""
    mode = np.zeros(totals.shape[1])
    blur = np.median(row_squares(totals)) / len(mode)
    for step in range(_STEPS):
        widened = variances + blur / 4.0**step * (step < _NARROWINGS)
        distances = row_squares(totals - mode) / (2 * _WIDTH**2 * widened)
        weights = np.exp(distances.min() - distances) / widened
        weights /= weights.sum()
        previous, mode = mode, weights @ totals
        if step >= _NARROWINGS and row_squares(mode - previous) < 1e-8 * np.median(variances[:1000]):
            break
    return weights
