"""The changes that an analysis reports, which are the study's mean whatever weights the test uses."""

from dataclasses import dataclass, replace

import numpy as np

from .._stats.arrays import Array
from .._stats.change.single_genes import FEWEST_WEIGHTED, gene_pvalues, gene_pvalues_in_parts
from .._stats.estimates.courses import Courses, fit_courses
from .._stats.estimates.effects import Effects, gene_effects
from .._stats.model.linear import Regression
from .._stats.model.scores import Scores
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


def estimate(data: Prepared, *, moderate: bool) -> Estimates:
    """Fit the time courses by least squares. Of the precision weights, only those that the user gave are kept."""
    expression, tested, run = data.expression, data.design.tested, data.run
    regression = Regression(data.models.within, expression.values, data.estimate_weights, expression.observation)
    scores = Scores(regression, np.ones(len(expression.genes)), data.models.summaries, run, for_test=False)
    effects = gene_effects(scores, tested.contrasts, run)
    pvalues = moderated_gene_pvalues(data, scores) if moderate else None
    estimates = Estimates(effects, *fit_courses(scores, data.sets, tested.changes, run), pvalues)
    return estimates if expression.as_sequenced is None else _unthinned_where_sound(estimates, data)


def _unthinned_where_sound(thinned: Estimates, data: Prepared) -> Estimates:
    """Take the changes between deep visits from the counts as they are, since thinning shrinks those of weak genes."""
    expression, model, changes = data.expression, data.models.within, data.design.tested.changes
    assert expression.as_sequenced is not None
    is_sound = unbiased_points(expression, model, changes) & changes.any(axis=1)
    if not is_sound.any():
        return thinned
    values = expression.as_sequenced - expression.offsets
    regression = Regression(model, values, data.estimate_weights, expression.observation)
    scores = Scores(regression, np.ones(len(values)), data.models.summaries, data.run, for_test=False)
    of_genes, of_sets = fit_courses(scores, data.sets, changes, data.run)
    genes = Courses(*np.where(is_sound, of_genes, thinned.genes))
    sets = Courses(*np.where(is_sound, of_sets, thinned.sets))
    sizes = np.where(changes.any(axis=1), np.nan_to_num(np.abs(genes.change), nan=-1), -2)
    largest = np.arange(len(values)), sizes.argmax(axis=1)
    effects = replace(thinned.effects, change=genes.change[largest], change_se=genes.se[largest])
    return replace(thinned, effects=effects, genes=genes, sets=sets)


def moderated_gene_pvalues(data: Prepared, of_changes: Scores | None = None) -> Array:
    """Test each gene with the samples weighted as in the reported changes, and in a large study also as in the sets' test."""
    expression, models, observation = data.expression, data.models, data.weights.observation

    def under(sample: Array) -> Array:
        regression = Regression(models.within, expression.values, sample, observation)
        if models.parts:
            return gene_pvalues_in_parts(models.parts, regression, expression.means, data.run)
        if of_changes and sample is of_changes.regression.sample and observation is of_changes.regression.observation:
            return gene_pvalues(of_changes, expression.means, data.run)
        scores = Scores(regression, np.ones(len(expression.genes)), models.summaries, data.run, for_test=False)
        return gene_pvalues(scores, expression.means, data.run)

    pvalues = under(data.estimate_weights)
    return simes(np.array([pvalues, under(data.weights.sample)])) if also_weighted(data) else pvalues


def also_weighted(data: Prepared) -> bool:
    """Tell whether the moderated test of single genes is repeated under the samples' weights."""
    is_large = data.models.summaries is None and data.models.within.units.n >= FEWEST_WEIGHTED
    return is_large and bool(np.ptp(data.weights.sample))
