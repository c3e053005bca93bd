"""The p-value of a single gene: "Single genes" in docs/method.md. It never enters a set's p-value."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, ratio, row_squares
from ..model.linear import Model
from ..model.moderated import moderated_f, scatter_df, summed_covariance
from ..model.scores import Scores
from ..model.sphericity import effective_dimensions, tail_dimensions
from ..tails.combining import simes
from ..tails.mixture import SMALLEST_P
from .parts import Part

FEWEST_MODERATED = 50
"""A judgement: fewer genes say too little about the spread of their variances. See "Single genes" in docs/studies.md."""


_MOST_PRIOR_DF = 50
"""A judgement. Real genes' variances give a prior of a few degrees of freedom, unless noise that they share makes them seem
alike. Without a limit, four donors could then give a p-value of 1e-100."""


def gene_pvalues(scores: Scores, means: Array) -> Array:
    """Return each gene's p-value (G,) by a moderated F test on the units' scatter; NaN for a gene that has none.

    Correlation between visits makes some tested columns noisier than others. That is measured over all genes, and taken
    off the degrees of freedom of both the statistic and its noise.
    """
    pvalues, usable = np.full(len(means), np.nan), (scores.ranks > 0) & (scores.df_shares > 0)
    if not usable.any():
        return pvalues
    covariance = np.sum([summed_covariance(scores.errors(genes)) for genes in scores.regression.blocks], axis=0)
    n_rows, ranks = scores.noise.n_rows, scores.ranks[usable]
    covariance = covariance if np.any(covariance) else np.eye(n_rows)
    df = scatter_df(scores.regression.common, scores.noise, scores.df_shares, effective_dimensions(covariance) / n_rows)
    tested_df = np.maximum(ranks * tail_dimensions(covariance) / n_rows, 1)
    squares, noise = (ratio(sums[usable], ranks) for sums in (row_squares(scores.totals), scores.squared_noise))
    pvalues[usable] = np.maximum(
        moderated_f(squares, noise, means[usable], tested_df, df[usable], _MOST_PRIOR_DF), SMALLEST_P
    )
    return pvalues


def gene_pvalues_in_parts(parts: list[Part], scores_of: Callable[[Model], Scores], means: Array) -> Array:
    """Join the parts of a test of sparse visits by Simes' rule, as the sets' p-values are joined."""
    parts = [part for part in parts if part.is_testable]
    pvalues = [gene_pvalues(scores_of(part.model), means) for part in parts]
    return simes(np.repeat(pvalues, [len(part.times) for part in parts], axis=0))
