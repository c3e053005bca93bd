"""Mean-variance trends, and the precision weights they give."""

from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, fdtrc, polygamma

from ..arrays import Array, Map, join, ratio, row_squares
from .linear import Regression
from .smoothing import GRID, Smoother, UnitScale, bin_points, interpolate, local_linear, rule_of_thumb

_CURVE_POINTS = 200
"""The trend is stored at this many points, which is enough to draw it smoothly."""
PRIOR_GENES = 20
"""Where variances are moderated, their trend is shrunk towards a constant as if by this many more genes.

It is a judgement, which matters only with few genes. "Small panels" in docs/studies.md measures the level there.
"""
_OUTLIER_PRIOR_DF = 6
"""A judgement: the prior's degrees of freedom for an outlying variance. Real genes' priors are hardly stronger as they are.

"Noisy genes" in docs/studies.md measures the level, and "Single genes" what three donors find.
"""
_ENOUGH_DF = 20
"""A judgement: with this many degrees of freedom of its own, a gene gains next to nothing from a stronger prior than that."""


@dataclass(frozen=True)
class Trend:
    """Each gene's mean and residual variance, and the curve through them."""

    means: Array
    variances: Array
    fitted: Array
    curve_means: Array
    curve_variances: Array
    bandwidth: float = np.nan


def residual_squares(regression: Regression, run: Map, *, with_tested: bool) -> tuple[Array, Array, Array]:
    """Return each gene's residual sum of squares, its degrees of freedom and its number of samples, each (G,)."""

    def block(genes: slice) -> list[Array]:
        fit, residuals = regression(genes)
        df = fit.df
        if with_tested:
            residuals, df = fit.without_tested(residuals), df - fit.tested_rank
        return list(np.broadcast_arrays(row_squares(residuals), df, np.count_nonzero(fit.root, axis=1)))

    squares, df, n_seen = join(run(block, regression.blocks, "Variances"))
    return squares, df, n_seen


def gene_trend(means: Array, variances: Array, smoother: Smoother, *, prior_genes: float = 0) -> Trend:
    """Smooth the genes' variances (G,) on their means. The curve is shrunk to a constant, as if by `prior_genes` more genes."""
    several = len(means) > 1
    scale = UnitScale(means.mean(), means.std(ddof=1) if several else 0.0)
    z = scale(means)
    rule = rule_of_thumb(z.std(ddof=1), np.ptp(np.quantile(z, [0.25, 0.75])), len(z)) if several else 1.0
    curve, bandwidth = local_linear(bin_points(z, variances), smoother, rule)
    constant = prior_genes / (prior_genes + len(means))
    curve = curve ** (1 - constant) * (variances.mean() or 1.0) ** constant
    return _read_off(means, variances, curve, scale, bandwidth)


def _read_off(means: Array, variances: Array, curve: Array, scale: UnitScale, bandwidth: float) -> Trend:
    """Return the trend at the genes' means and at evenly spaced means, from its curve on the grid of z."""
    grid = np.linspace(means.min(), means.max(), _CURVE_POINTS)
    return Trend(means, variances, interpolate(curve, scale(means)), grid, interpolate(curve, scale(grid)), bandwidth)


def _fitted_values(regression: Regression, genes: slice, *, with_tested: bool) -> tuple[Array, Array]:
    """Return the fitted values (genes, N) of an unweighted regression, with NaN for a missing value, and its leverages."""
    fit, residuals = regression(genes)
    if with_tested:
        return regression.values[genes] - fit.without_tested(residuals), fit.leverage + (fit.tested**2).sum(axis=1)
    return regression.values[genes] - residuals, fit.leverage


def observation_weights(
    regression: Regression, means: Array, smoother: Smoother, run: Map, *, with_tested: bool, studentise: bool
) -> tuple[Array, Trend]:
    """Smooth every squared residual on its fitted value, and return the inverse of the fit, shape (G, N).

    With `studentise`, squared residuals are divided by 1 − leverage, which matters once each subject has an intercept.
    """
    out = np.empty_like(regression.values)

    def fit_block(genes: slice) -> Array:
        out[genes] = _fitted_values(regression, genes, with_tested=with_tested)[0]
        seen = out[genes][~np.isnan(out[genes])] - means.mean()
        return np.array([seen.size, seen.sum(), seen @ seen])

    n_points, total, squares = np.sum(run(fit_block, regression.blocks, "Weights"), axis=0)
    spread = np.sqrt(max(squares - total**2 / n_points, 0) / (n_points - 1))
    scale = UnitScale(means.mean() + total / n_points, spread if spread > 1e-9 else 0.0)

    def bin_block(genes: slice) -> tuple[Array, Array]:
        fitted, leverage = _fitted_values(regression, genes, with_tested=with_tested)
        free = np.broadcast_to(1 - leverage if studentise else 1.0, fitted.shape)
        used = ~np.isnan(fitted) & (free > 1e-6)
        squared = np.where(used, ratio((regression.values[genes] - fitted) ** 2, free), 0)
        return bin_points(scale(fitted[used]), squared[used]), ratio(squared.sum(axis=1), used.sum(axis=1))

    bin_parts, variances = zip(*run(bin_block, regression.blocks, "Weights"), strict=True)
    bins = sum(bin_parts, np.zeros((3, len(GRID))))
    share = bins[0] / bins[0].sum()
    quartiles = np.interp([0.25, 0.75], np.cumsum(share) - share / 2, GRID)
    rule = rule_of_thumb(np.sqrt(share @ (GRID - share @ GRID) ** 2), np.ptp(quartiles), n_points)
    curve, bandwidth = local_linear(bins, smoother, rule)

    def invert_block(genes: slice) -> None:
        missing = np.isnan(out[genes])
        out[genes] = ~missing / interpolate(curve, scale(np.where(missing, 0, out[genes])))

    run(invert_block, regression.blocks, "Weights")
    return out, _read_off(means, np.concatenate(variances), curve, scale, bandwidth)


def voom_weights(
    regression: Regression, means: Array, library_sizes: Array, span: float, run: Map, *, with_tested: bool
) -> tuple[Array, Trend]:
    """Return the weights (G, N) of Law et al. (2014), and their trend.

    The square root of each gene's standard deviation is smoothed on its log count by lowess. An observation's weight is
    that curve at its fitted count, to the power −4.
    """
    from statsmodels.nonparametric.smoothers_lowess import lowess

    squares, df, _ = residual_squares(regression, run, with_tested=with_tested)
    variances = ratio(squares, df)
    depth = np.log2((library_sizes + 1) / 1e6)
    if len(means) * span < 5 or np.ptp(means) == 0:
        knots, roots = means[:1], np.array([variances.mean() ** 0.25])
    else:
        knots, roots = lowess(variances**0.25, means, frac=span, it=3, delta=0.01 * np.ptp(means)).T
    roots = np.maximum(roots, variances.mean() ** 0.25 / 30 or 1.0)
    out = np.empty_like(regression.values)

    def block(genes: slice) -> None:
        fitted = _fitted_values(regression, genes, with_tested=with_tested)[0]
        out[genes] = 1 / np.square(np.square(np.interp(fitted + depth - depth.mean(), knots, roots)))

    run(block, regression.blocks, "Weights")
    grid = np.linspace(means.min(), means.max(), _CURVE_POINTS)
    return out, Trend(means, variances, np.interp(means, knots, roots) ** 4, grid, np.interp(grid, knots, roots) ** 4)


def moderate(
    trend: Trend, df: Array, most_prior_df: float = np.inf, *, robust: bool = False
) -> tuple[Array, Array | float]:
    """Return s² (G,), the genes' variances on `df` degrees of freedom shrunk to the trend, and the prior's degrees of freedom.

    The prior's scale and degrees of freedom come from the moments of the log variances, as in Smyth (2004), section
    6.2. With `robust`, a gene that is noisier than that prior can explain gets fewer of them, and so does one
    that hardly needs them.
    """
    if len(df) < 3:
        return trend.variances, 0
    half = df / 2
    log_ratios = np.log(np.maximum(trend.variances / trend.fitted, 1e-5)) - digamma(half) + np.log(half)
    distinct, counts = np.unique(half, return_counts=True)
    excess = log_ratios.var(ddof=1) - np.average(polygamma(1, distinct), weights=counts)
    if (excess := max(excess, polygamma(1, most_prior_df / 2))) <= 1e-6:
        return trend.fitted * np.exp(log_ratios.mean()), np.inf
    prior_half = 0.5 + 1 / excess
    for _ in range(20):  # Newton's method for trigamma(prior_half) = excess, on the reciprocal, which is nearly linear
        trigamma = polygamma(1, prior_half)
        prior_half += trigamma * (1 - trigamma / excess) / polygamma(2, prior_half)
    prior = trend.fitted * np.exp(log_ratios.mean() + digamma(prior_half) - np.log(prior_half))
    if robust and 2 * prior_half > _OUTLIER_PRIOR_DF:
        chances = _chance_of_being_ordinary(fdtrc(df, 2 * prior_half, trend.variances / prior))
        chances[df >= _ENOUGH_DF] = 0
        prior_half = chances * prior_half + (1 - chances) * _OUTLIER_PRIOR_DF / 2
    return (prior_half * prior + half * trend.variances) / (prior_half + half), 2 * prior_half


def _chance_of_being_ordinary(tails: Array) -> Array:
    """Return the chance (G,) that each gene's variance comes from the prior, given the prior's tail beyond it.

    It is the share of the genes that should be this noisy, over the share that are (Phipson et al. 2016). The latter is
    taken two standard errors lower, so that chance alone weakens no prior.
    """
    order = np.argsort(tails, kind="stable")
    chances = np.empty(len(tails))
    # Ties count in full, and a noisier gene is never the likelier to be ordinary.
    counts = np.searchsorted(tails[order], tails[order], "right")
    observed = (counts - 2 * np.sqrt(counts)) / len(tails)
    chances[order] = np.minimum.accumulate(np.minimum(ratio(tails[order], observed, 1.0), 1)[::-1])[::-1]
    return chances
