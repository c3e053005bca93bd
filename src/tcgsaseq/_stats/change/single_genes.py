"""The p-value of a single gene: "Single genes" in docs/method.md. It never enters a set's p-value."""

import numpy as np

from ..arrays import Array, Map, gram, join, ratio, row_squares
from ..model.linear import Regression
from ..model.moderated import moderated_f, moderated_pvalues, scatter_df, summed_covariance
from ..model.noise import OwnScatter
from ..model.scores import Scores
from ..model.sphericity import effective_dimensions, huynh_feldt, tail_dimensions
from ..model.visits import VisitScatter
from ..tails.combining import simes
from ..tails.mixture import SMALLEST_P
from .parts import FEW_UNITS, Part

FEWEST_MODERATED = 50
"""A judgement: fewer genes say too little about the spread of their variances. See "Single genes" in docs/studies.md."""


FEWEST_WEIGHTED = 20
"""A judgement: from this many units on, genes are also tested under the samples' weights. With few, those make it liberal."""
_FEWEST_FOR_OWN_SHAPE = 15
"""A judgement: on this many degrees of freedom, a gene's own errors show whether its noise lies in a few columns or units."""


def gene_pvalues(scores: Scores, means: Array, run: Map) -> Array:
    """Return each gene's p-value (G,) by a moderated F test on the units' scatter; NaN for a gene that has none.

    Correlation between visits makes some tested columns noisier than others. That is measured over all genes, and taken
    off the degrees of freedom of both the statistic and its noise. In a larger study, a gene whose own noise is still more
    uneven, as when it is noisy in one arm alone, has fewer still.
    """
    pvalues, usable = np.full(len(means), np.nan), (scores.ranks > 0) & (scores.df_shares > 0)
    if not usable.any():
        return pvalues
    covariance, ranks = _shared_covariance(scores, run), scores.ranks[usable]
    epsilon = effective_dimensions(covariance) / len(covariance)
    if isinstance(scores.noise, VisitScatter):  # its ν counts all columns already
        df = np.maximum(scores.noise.df * np.minimum(scores.df_shares, 1) * epsilon, 1)
    else:
        df = scatter_df(scores.regression.common, scores.noise, scores.df_shares, epsilon)
    tested_df = ranks * tail_dimensions(covariance) / len(covariance)
    squares, noise = (ratio(sums[usable], ranks) for sums in (row_squares(scores.totals), scores.squared_noise))
    kept_share = np.ones(len(ranks))
    if isinstance(scores.noise, OwnScatter) and scores.noise.df >= _FEWEST_FOR_OWN_SHAPE:
        n_columns, n_units = (own[usable] for own in _own_shapes(scores, run))
        tested_df = np.minimum(tested_df, n_columns)
        kept_share = np.minimum(n_units / np.minimum(scores.df_shares[usable], 1) / np.median(n_units), 1)
    found = moderated_f(squares, noise, means[usable], np.maximum(tested_df, 1), df[usable], run, kept_share=kept_share)
    pvalues[usable] = np.maximum(found, SMALLEST_P)
    return pvalues


def _shared_covariance(scores: Scores, run: Map) -> Array:
    """Return the covariance of the tested columns that have one of their own, pooled over genes and up to a factor."""
    if isinstance(scores.noise, VisitScatter):
        covariance = scores.noise.covariance
    else:
        parts = run(lambda genes: summed_covariance(scores.errors(genes)), scores.regression.blocks, "Genes")
        covariance = np.sum(parts, axis=0)
    return covariance if np.any(covariance) else np.eye(len(covariance))


def _own_shapes(scores: Scores, run: Map) -> tuple[Array, Array]:
    """Return over how many of the tested columns, and over how many of the units, each gene's noise is effectively spread."""

    def block(genes: slice) -> list[Array]:
        errors = scores.errors(genes)
        by_unit = np.einsum("gkn,gkn->gn", errors, errors)
        return [np.square(gram(errors)).sum(axis=(1, 2)), row_squares(by_unit)]

    n_columns, n_units = (
        ratio(scores.squared_noise**2, squares, 1.0) for squares in join(run(block, scores.regression.blocks, "Genes"))
    )
    return huynh_feldt(n_columns, scores.noise.df), n_units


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
