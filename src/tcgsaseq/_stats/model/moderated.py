"""A moderated F test for each gene, which settles questions of the design and never enters a set's p-value.

See "The choice of the course" in docs/method.md.
"""

import numpy as np
from scipy.special import fdtrc

from ..arrays import Array, Map, join, ratio, row_squares
from .linear import Regression
from .noise import OwnScatter
from .smoothing import Smoother
from .sphericity import effective_dimensions
from .trend import PRIOR_GENES, gene_trend, moderate

GENE_FDR, FEWEST_DISCOVERIES = 0.01, 10
"""The genes clearly show something if ten of them do at a false discovery rate of 1%.

Both are judgements. "The choice of the course" in docs/studies.md measures how often that happens by chance.
"""


def moderated_pvalues(regression: Regression, means: Array, run: Map) -> Array:
    """Return each gene's p-value (G,) for the tested columns; 1 where missing values hide them.

    It is the larger of two. One takes the noise from all residuals, as limma does. The other takes it from the units' own
    scatter along the tested columns, which correlation between visits does not bias. Such correlation makes some columns
    noisier than others, and Greenhouse and Geisser's ε (1959) takes that off the degrees of freedom.
    """
    scatter, n_tested = OwnScatter(regression.common), len(regression.model.tested)

    def block(genes: slice) -> list[Array]:
        fit, residuals = regression(genes)
        scores = fit.scores(residuals)
        totals = scores.sum(axis=2)
        errors, df_shares = scatter.errors(fit, scores, totals)
        squares, noise = row_squares(totals), row_squares(errors).sum(axis=1)
        scaled = (errors * np.sqrt(ratio(1.0, noise))[:, None, None]).swapaxes(0, 1).reshape(n_tested, -1)
        by_gene = squares, fit.tested_rank, row_squares(residuals) - squares, fit.df - fit.tested_rank, noise, df_shares
        return [(scaled @ scaled.T)[None], *np.broadcast_arrays(*by_gene)]

    covariances, *by_gene = join(run(block, regression.blocks, "Checks"))
    pvalues, usable = np.ones(len(means)), np.all(np.array(by_gene) > 0, axis=0)
    if not usable.any():
        return pvalues
    squares, ranks, rest, rest_df, noise, df_shares = (values[usable] for values in by_gene)

    def f_test(variances: Array, df: Array, tested_df: Array) -> Array:
        moderated, prior_df = moderate(gene_trend(means[usable], variances, Smoother(), prior_genes=PRIOR_GENES), df)
        return fdtrc(tested_df, np.minimum(df + prior_df, df.sum()), ratio(squares / ranks, moderated))

    epsilon = effective_dimensions(covariances.sum(axis=0)) / n_tested if regression.model.units.repeated else 1.0
    # A unit's errors have as many dimensions as its share of the information has.
    information = regression.common.information[0]
    of_unit = np.sum(np.einsum("kkn->n", information) ** 2) / np.square(information).sum()
    own_df = np.maximum(scatter.df * np.minimum(df_shares, 1) * max(of_unit * epsilon, 1), 1)
    by_scatter = f_test(noise / ranks, own_df, np.maximum(ranks * epsilon, 1))
    pvalues[usable] = np.maximum(f_test(rest / rest_df, rest_df, ranks), by_scatter)
    return pvalues


def discovered(pvalues: Array, rate: float = GENE_FDR) -> Array:
    """Mark the p-values (G,) that Benjamini and Hochberg's rule rejects at this false discovery `rate`."""
    ordered = np.sort(pvalues)
    passed = ordered <= rate * np.arange(1, len(ordered) + 1) / len(ordered)
    return pvalues <= ordered[passed].max(initial=-1)
