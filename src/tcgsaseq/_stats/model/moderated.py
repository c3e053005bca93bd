"""Moderated F tests for each gene (Smyth 2004), and the one that settles questions of the design.

See "The choice of the course" in docs/method.md.
"""

import numpy as np
from scipy.special import fdtrc

from ..arrays import BLOCK, Array, Map, blocks, join, ratio, row_squares
from .linear import Fit, Regression
from .noise import OwnScatter
from .scores import Scatter
from .smoothing import Smoother
from .sphericity import effective_dimensions
from .trend import PRIOR_GENES, gene_trend, moderate

GENE_FDR, FEWEST_DISCOVERIES = 0.01, 10
"""The genes clearly show something if ten of them do at a false discovery rate of 1%.

Both are judgements. "The choice of the course" in docs/studies.md measures how often that happens by chance.
"""
_MOST_PRIOR_DF = 50
"""A judgement. Real genes' variances give a prior of a few degrees of freedom, unless noise that they share makes them seem
alike. Without a limit, four donors could then give a p-value of 1e-100."""
_TAILS_AT_ONCE = 4096
"""A speed setting: the p-values in one thread's task."""


def moderate_robustly(variances: Array, means: Array, df: Array) -> tuple[Array, Array | float]:
    """Return the variances (G,) shrunk to their trend, and the degrees of freedom of a prior that is capped and robust."""
    return moderate(gene_trend(means, variances, Smoother(), prior_genes=PRIOR_GENES), df, _MOST_PRIOR_DF, robust=True)


def moderated_f(
    squares: Array,
    variances: Array,
    means: Array,
    tested_df: Array,
    df: Array,
    run: Map,
    *,
    kept_share: Array | None = None,
) -> Array:
    """Return the p-values (G,) of mean squares, over variances on `df` degrees of freedom that are shrunk to their trend.

    P-values that are reported must hold for each gene on its own. They come with the `kept_share` (G,) of each gene's
    degrees of freedom, and their prior is capped and robust.
    """
    if kept_share is None:
        moderated, prior_df = moderate(gene_trend(means, variances, Smoother(), prior_genes=PRIOR_GENES), df)
        total_df = df + prior_df
    else:
        moderated, prior_df = moderate_robustly(variances, means, df)
        total_df = df * kept_share + prior_df
    columns = np.array([tested_df, np.minimum(total_df, df.sum()), ratio(squares, moderated)])
    return np.concatenate(
        run(lambda genes: fdtrc(*columns[:, genes]), blocks(len(df), BLOCK // _TAILS_AT_ONCE), "Genes")
    )


def summed_covariance(errors: Array) -> Array:
    """Return the sum (L, L) of the genes' covariances eeᵀ, each scaled to a trace of 1, for errors (genes, L, r)."""
    scales = np.sqrt(ratio(1.0, row_squares(errors).sum(axis=1)))
    scaled = (errors * scales[:, None, None]).swapaxes(0, 1).reshape(errors.shape[1], -1)
    return scaled @ scaled.T


def scatter_df(fit: Fit, scatter: Scatter, df_shares: Array, epsilon: float) -> Array:
    """Return the degrees of freedom (G,) of the genes' summed squared errors, given Greenhouse and Geisser's ε."""
    of_unit: float = scatter.n_rows
    if isinstance(scatter, OwnScatter):  # a unit's errors have as many dimensions as its share of the information has
        of_unit = np.sum(np.einsum("kkn->n", fit.information[0]) ** 2) / np.square(fit.information[0]).sum()
    return np.maximum(scatter.df * np.minimum(df_shares, 1) * max(of_unit * epsilon, 1), 1)


def moderated_pvalues(regression: Regression, means: Array, run: Map, *, by_residuals_alone: bool = False) -> Array:
    """Return each gene's p-value (G,) for the tested columns; 1 where missing values hide them.

    It is the larger of two. One takes the noise from all residuals, as limma does. The other takes it from the units' own
    scatter along the tested columns, which correlation between visits does not bias. Such correlation makes some columns
    noisier than others, and Greenhouse and Geisser's ε (1959) takes that off the degrees of freedom. The second has little
    power where few units inform the tested columns, and `by_residuals_alone` leaves it out.
    """
    scatter, n_tested = OwnScatter(regression.common), len(regression.model.tested)

    def block(genes: slice) -> list[Array]:
        fit, residuals = regression(genes)
        scores = fit.scores(residuals)
        totals = scores.sum(axis=2)
        errors, df_shares = scatter.errors(fit, scores, totals)
        squares, noise = row_squares(totals), row_squares(errors).sum(axis=1)
        by_gene = squares, fit.tested_rank, row_squares(residuals) - squares, fit.df - fit.tested_rank, noise, df_shares
        return [summed_covariance(errors)[None], *np.broadcast_arrays(*by_gene)]

    covariances, *by_gene = join(run(block, regression.blocks, "Checks"))
    pvalues, usable = np.ones(len(means)), np.all(np.array(by_gene) > 0, axis=0)
    if not usable.any():
        return pvalues
    squares, ranks, rest, rest_df, noise, df_shares = (values[usable] for values in by_gene)

    pvalues[usable] = moderated_f(squares / ranks, rest / rest_df, means[usable], ranks, rest_df, run)
    if by_residuals_alone:
        return pvalues
    epsilon = effective_dimensions(covariances.sum(axis=0)) / n_tested if regression.model.units.repeated else 1.0
    own_df, mean_squares = scatter_df(regression.common, scatter, df_shares, epsilon), squares / ranks
    by_scatter = moderated_f(mean_squares, noise / ranks, means[usable], np.maximum(ranks * epsilon, 1), own_df, run)
    pvalues[usable] = np.maximum(pvalues[usable], by_scatter)
    return pvalues


def discovered(pvalues: Array, rate: float = GENE_FDR) -> Array:
    """Mark the p-values (G,) that Benjamini and Hochberg's rule rejects at this false discovery `rate`."""
    ordered = np.sort(pvalues)
    passed = ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)
    return pvalues <= ordered[passed].max(initial=-1)
