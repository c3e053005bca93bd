"""Which weights an analysis uses."""

from dataclasses import dataclass, replace

import numpy as np

from .._design.design import Design
from .._design.models import Models
from .._expression.source import Expression
from .._stats.arrays import Array, Map, blocks, ratio, row_squares
from .._stats.estimates.outliers import blame_within_pairs
from .._stats.model.linear import POOLED_GENES, Model, Regression
from .._stats.model.sample_weights import sample_weights, subject_weights
from .._stats.model.scores import Scores
from .._stats.model.smoothing import Smoother
from .._stats.model.trend import (
    PRIOR_GENES,
    Trend,
    gene_trend,
    moderate,
    observation_weights,
    residual_squares,
    voom_weights,
)
from .._support.options import Options

_POOLED_GENES_OF_CONTRAST = 1500
"""A speed setting: each contrast weights the samples anew, by this many genes. Independent ones give a standard error of 4%."""
_COMPARED_GENES = 1000
"""A speed setting: samples are compared with each other in this many genes."""


@dataclass(frozen=True)
class Weights:
    """Precision weights, as the product of `gene` (G,), `sample` (N,) and `observation` (G, N)."""

    gene: Array
    sample: Array
    observation: Array | None
    trend: Trend
    moderated: Array | None = None
    """(G,): s², under the finite-sample test."""

    def regression(self, model: Model, expression: Expression) -> Regression:
        """Return least squares under these weights; a gene's own weight cancels."""
        return Regression(model, expression.values, self.sample, self.observation)

    def fill(self, layer: Array, rows: Array, genes: Array, run: Map) -> None:
        """Write the weights into a samples x genes layer."""

        def write(part: slice) -> None:
            spread = np.zeros(layer.shape[1])
            spread[genes] = self.gene
            observation = None if self.observation is None else self.observation[:, part].T.copy()
            for k, (row, weight) in enumerate(zip(rows[part], self.sample[part], strict=True)):
                if observation is not None:
                    spread[genes] = self.gene * observation[k]
                np.multiply(spread, weight, out=layer[row])

        run(write, blocks(len(rows), len(genes) // 8), "Storing")


def trend_weights(
    expression: Expression, model: Model, method: str | None, smoother: Smoother, run: Map, *, with_tested: bool
) -> Weights:
    """Return the article's weights. Without a method there are none, and the trend only describes the data."""
    regression = expression.unweighted(model)
    gene, observation = np.ones(len(expression.genes)), expression.observation
    if method == "voom":
        assert expression.library_sizes is not None
        observation, trend = voom_weights(
            regression, expression.means, expression.library_sizes, smoother.span, run, with_tested=with_tested
        )
    elif method == "loclin_obs":
        observation, trend = observation_weights(
            regression, expression.means, smoother, run, with_tested=with_tested, studentise=model.absorbed
        )
    else:
        squares, _, n_seen = residual_squares(regression, run, with_tested=with_tested)
        trend = gene_trend(expression.means, squares / n_seen, smoother)
        gene = 1 / trend.fitted if method == "loclin" else gene
    return Weights(gene, regression.sample, observation, trend)


def article_weights(
    expression: Expression, models: Models, options: Options, run: Map, *, with_tested: bool
) -> Weights:
    """Return the weights for the article's tests, from residuals on X, or `with_tested` on X and Φ."""
    method = options.weights if options.weights_layer is None else None
    weights = trend_weights(expression, models.pooled, method, Smoother(), run, with_tested=with_tested)
    if options.is_on(options.sample_weights):
        return replace(weights, sample=sample_weights(weights.regression(models.within, expression), run))
    return weights


def finite_sample_weights(
    expression: Expression, models: Models, options: Options, run: Map, *, of_contrast: bool
) -> Weights:
    """Estimate everything under the null, so that no weight knows in which direction a gene changes."""
    model = models.within
    regression, trend = Regression(model, expression.values, observation=expression.observation), None
    if options.weights in ("voom", "loclin_obs"):
        first = trend_weights(expression, model, options.weights, Smoother(), run, with_tested=False)
        regression, trend = first.regression(model, expression), first.trend
    if options.is_on(options.sample_weights):
        some = regression.thinned(expression.means, _POOLED_GENES_OF_CONTRAST if of_contrast else POOLED_GENES)
        regression = regression.reweighted(subject_weights(some.reweighted(sample_weights(some, run)), run))
    if of_contrast:
        remaining, moderated = _variances_along_contrast(regression, models, expression.means, run)
    else:
        remaining, moderated = moderated_variances(regression, expression.means, run)
    gene = 1 / moderated if options.has_weights else np.ones(len(moderated))
    return Weights(gene, regression.sample, regression.observation, trend or remaining, moderated)


def moderated_variances(regression: Regression, means: Array, run: Map) -> tuple[Trend, Array]:
    """Return the trend of the genes' variances under the null, and s², each variance shrunk to it."""
    squares, df, _ = residual_squares(regression, run, with_tested=False)
    return _shrunk(squares, df, means)


def _variances_along_contrast(regression: Regression, models: Models, means: Array, run: Map) -> tuple[Trend, Array]:
    """Return the same from the units' own values of a contrast alone.

    The residuals of other times would not do. The arms' differences are fitted there, and they go with the tested one, so a
    gene would get more weight the more of its variance happens to lie between the arms.
    """
    scores = Scores(regression, np.ones(len(means)), models.pooling, run, for_test=False)
    df = scores.noise.df * np.minimum(scores.df_shares, 1)
    return _shrunk(row_squares(scores.totals) + df * scores.squared_noise, df + 1, means)


def _shrunk(squares: Array, df: Array, means: Array) -> tuple[Trend, Array]:
    trend = gene_trend(means, ratio(squares, df), Smoother(), prior_genes=PRIOR_GENES)
    return trend, moderate(trend, np.maximum(df, 1))[0]


def tell_outliers(weights: Weights, design: Design, expression: Expression) -> Weights:
    """Move a ruined sample's noise off the sound one with which it shares an intercept."""
    if not design.absorbs:
        return weights
    table, question = design.samples.table, design.question
    visits = table.groupby([*question.time_columns, *question.moderator.factors], observed=True).ngroup().to_numpy()
    values = expression.values[expression.spread_genes(_COMPARED_GENES)]
    return replace(weights, sample=blame_within_pairs(weights.sample, design.subjects, values, visits))
