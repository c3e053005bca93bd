"""The changes that an analysis reports, which are the study's mean whatever weights the test uses."""

from dataclasses import dataclass, replace

import numpy as np

from .._stats.arrays import Array, ratio, row_squares
from .._stats.change.single_genes import FEWEST_WEIGHTED, gene_pvalues, gene_pvalues_in_parts
from .._stats.estimates.courses import Courses, fit_courses
from .._stats.estimates.effects import Effects, gene_effects
from .._stats.model.linear import Regression
from .._stats.model.scores import Scores
from .._stats.model.trend import residual_squares
from .._stats.tails.combining import simes
from .depth import unbiased_points
from .prepared import Prepared


@dataclass(frozen=True)
class Estimates:
    """Changes on the log2 scale, of the tested genes and sets."""

    effects: Effects
    genes: Courses
    sets: Courses
    moderated_pvalues: Array | None
    """(G,): the single genes' own, if the test asks for them."""
    variances: Array
    """(G,): what the model of the changes leaves unexplained."""


def estimate(data: Prepared, *, moderate: bool) -> Estimates:
    """Fit the time courses by least squares. Of the precision weights, only those that the user gave are kept."""
    expression, tested, run = data.expression, data.design.tested, data.run
    scores = _scores(data, expression.values)
    effects = gene_effects(scores, tested.contrasts, run)
    pvalues = moderated_gene_pvalues(data, scores) if moderate else None
    squares, df, _ = residual_squares(scores.regression, run, with_tested=False)
    variances = ratio(np.maximum(squares - row_squares(scores.totals), 0), df - scores.ranks, np.nan)
    genes, sets = fit_courses(scores, data.sets, tested.changes, run)
    return _unthinned_where_sound(Estimates(effects, genes, sets, pvalues, variances), data)


def _unthinned_where_sound(thinned: Estimates, data: Prepared) -> Estimates:
    """Take the changes between deep visits from the counts as they are, and find each gene's largest change anew."""
    changes = data.design.tested.changes
    genes, sets = _where_sound(thinned.genes, thinned.sets, data, changes)
    if genes is thinned.genes:
        return thinned
    sizes = np.where(changes.any(axis=1), np.nan_to_num(np.abs(genes.change), nan=-1), -2)
    largest = np.arange(len(sizes)), sizes.argmax(axis=1)
    effects = replace(thinned.effects, change=genes.change[largest], change_se=genes.se[largest])
    return replace(thinned, effects=effects, genes=genes, sets=sets)


def _where_sound(genes: Courses, sets: Courses, data: Prepared, changes: Array) -> tuple[Courses, Courses]:
    """Replace the thinned changes between deep visits, since thinning shrinks those of weak genes."""
    expression = data.expression
    if expression.as_sequenced is None:
        return genes, sets
    is_sound = unbiased_points(expression, data.models.within, changes) & changes.any(axis=1)
    if not is_sound.any():
        return genes, sets
    scores = _scores(data, expression.as_sequenced - expression.offsets)
    of_genes, of_sets = fit_courses(scores, data.sets, changes, data.run)
    return Courses(*np.where(is_sound, of_genes, genes)), Courses(*np.where(is_sound, of_sets, sets))


def estimate_courses(data: Prepared, changes: Array) -> tuple[Courses, Courses]:
    """Return the genes' and the sets' changes alone, at some contrasts (points, K) of the data's model."""
    genes, sets = fit_courses(_scores(data, data.expression.values), data.sets, changes, data.run)
    return _where_sound(genes, sets, data, changes)


def _scores(data: Prepared, values: Array) -> Scores:
    regression = Regression(data.models.within, values, data.estimate_weights, data.expression.observation)
    return Scores(regression, np.ones(len(values)), data.models.pooling, data.run, for_test=False)


def moderated_gene_pvalues(data: Prepared, of_changes: Scores | None = None) -> Array:
    """Test each gene with the samples weighted as in the reported changes, and in a large study also as in the sets' test."""
    expression, models, observation = data.expression, data.models, data.weights.observation

    def under(sample: Array) -> Array:
        regression = Regression(models.within, expression.values, sample, observation)
        if models.parts:
            return gene_pvalues_in_parts(models.parts, regression, expression.means, data.run)
        if of_changes and sample is of_changes.regression.sample and observation is of_changes.regression.observation:
            return gene_pvalues(of_changes, expression.means, data.run)
        scores = Scores(regression, np.ones(len(expression.genes)), models.pooling, data.run, for_test=False)
        return gene_pvalues(scores, expression.means, data.run)

    pvalues = under(data.estimate_weights)
    return simes(np.array([pvalues, under(data.weights.sample)])) if also_weighted(data) else pvalues


def also_weighted(data: Prepared) -> bool:
    """Tell whether the moderated test of single genes is repeated under the samples' weights."""
    is_large = data.models.pooling is None and data.models.within.units.n >= FEWEST_WEIGHTED
    return is_large and bool(np.ptp(data.weights.sample))
