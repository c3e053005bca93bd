"""The changes that an analysis reports, which are the study's mean whatever weights the test uses."""

from dataclasses import dataclass

import numpy as np

from .._stats.arrays import Array
from .._stats.estimates.courses import Courses, fit_courses
from .._stats.estimates.effects import Effects, gene_effects
from .._stats.estimates.outliers import equal_but_for_outliers
from .._stats.model.linear import Regression
from .._stats.model.scores import Scores
from .prepared import Prepared


@dataclass(frozen=True)
class Estimates:
    """Changes on the log2 scale, of the tested genes and sets."""

    sample_weights: Array
    """(N,): 1, or less for an outlier."""
    effects: Effects
    genes: Courses
    sets: Courses


def estimate(data: Prepared) -> Estimates:
    """Fit the time courses by least squares. Of the precision weights, only those that the user gave are kept."""
    expression, tested, run = data.expression, data.design.tested, data.run
    sample_weights = equal_but_for_outliers(data.weights.sample, data.design.subjects)
    regression = Regression(data.models.within, expression.values, sample_weights, expression.observation)
    scores = Scores(regression, np.ones(len(expression.genes)), data.models.summaries, run, for_test=False)
    effects = gene_effects(scores, tested.contrasts, run)
    return Estimates(sample_weights, effects, *fit_courses(scores, data.sets, tested.changes, run))
