"""The p-value of a single gene: "Single genes" in docs/method.md. It never enters a set's p-value."""

import numpy as np

from ..arrays import Array, Map, ratio, row_squares
from ..model.linear import Regression
from ..model.moderated import moderated_f, moderated_pvalues, scatter_df, summed_covariance
from ..model.scores import Scores
from ..model.sphericity import effective_dimensions, tail_dimensions
from ..tails.combining import simes
from ..tails.mixture import SMALLEST_P
from .parts import FEW_UNITS, Part

FEWEST_MODERATED = 50
"""A judgement: fewer genes say too little about the spread of their variances. See "Single genes" in docs/studies.md."""


FEWEST_WEIGHTED = 20
"""A judgement: from this many units on, genes are also tested under the samples' weights. With few, those make it liberal."""
_MOST_PRIOR_DF = 50
"""A judgement. Real genes' variances give a prior of a few degrees of freedom, unless noise that they share makes them seem
alike. Without a limit, four donors could then give a p-value of 1e-100."""


def gene_pvalues(scores: Scores, means: Array, run: Map) -> Array:
    """Return each gene's p-value (G,) by a moderated F test on the units' scatter; NaN for a gene that has none.

    Correlation between visits makes some tested columns noisier than others. That is measured over all genes, and taken
    off the degrees of freedom of both the statistic and its noise.
    """
    pvalues, usable = np.full(len(means), np.nan), (scores.ranks > 0) & (scores.df_shares > 0)
    if not usable.any():
        return pvalues
    covariance: Array = np.sum(
        run(lambda genes: summed_covariance(scores.errors(genes)), scores.regression.blocks, "Genes"), axis=0
    )
    n_rows, ranks = scores.noise.n_rows, scores.ranks[usable]
    covariance = covariance if np.any(covariance) else np.eye(n_rows)
    df = scatter_df(scores.regression.common, scores.noise, scores.df_shares, effective_dimensions(covariance) / n_rows)
    tested_df = np.maximum(ranks * tail_dimensions(covariance) / n_rows, 1)
    squares, noise = (ratio(sums[usable], ranks) for sums in (row_squares(scores.totals), scores.squared_noise))
    pvalues[usable] = np.maximum(
        moderated_f(squares, noise, means[usable], tested_df, df[usable], run, _MOST_PRIOR_DF), SMALLEST_P
    )
    return pvalues


def gene_pvalues_in_parts(parts: list[Part], regression: Regression, means: Array, run: Map) -> Array:
    """Join the parts of a test of sparse visits by Simes' rule, as the sets' p-values are joined.

    A visit's few subjects may agree by chance in all genes at once, so there a gene must also stand out from all residuals.
    """

    def of_part(part: Part) -> Array:
        own = regression.with_model(part.model)
        if part.n_units < FEW_UNITS:
            return moderated_pvalues(own, means, run)
        return gene_pvalues(Scores(own, np.ones(len(means)), None, run, for_test=False), means, run)

    parts = [part for part in parts if part.is_testable]
    return simes(np.repeat([of_part(part) for part in parts], [len(part.times) for part in parts], axis=0))
