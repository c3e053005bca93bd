"""The changes that an analysis reports, which are the study's mean whatever weights the test uses."""

from dataclasses import dataclass

import numpy as np

from .._stats.arrays import Array
from .._stats.change.single_genes import gene_pvalues, gene_pvalues_in_parts
from .._stats.estimates.courses import Courses, fit_courses
from .._stats.estimates.effects import Effects, gene_effects
from .._stats.model.linear import Model, Regression
from .._stats.model.scores import Scores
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
    pvalues = _moderated_pvalues(data, scores) if moderate else None
    return Estimates(effects, *fit_courses(scores, data.sets, tested.changes, run), pvalues)


def _moderated_pvalues(data: Prepared, of_changes: Scores) -> Array:
    """Test each gene under the samples' weights in the reported changes, and the test's weights of single observations."""
    expression, models, fitted = data.expression, data.models, of_changes.regression

    def scores_of(model: Model) -> Scores:
        regression = Regression(model, expression.values, fitted.sample, data.weights.observation)
        return Scores(regression, of_changes.scales, models.summaries, data.run, for_test=False)

    if models.parts:
        return gene_pvalues_in_parts(models.parts, scores_of, expression.means)
    is_same_fit = data.weights.observation is fitted.observation
    return gene_pvalues(of_changes if is_same_fit else scores_of(models.within), expression.means)
