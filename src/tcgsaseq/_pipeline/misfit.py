"""Whether the genes follow the straight lines and curves that the design has."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._design.design import Design, covariate_models, unchecked_model
from .._design.samples import Samples
from .._design.timeline import MOST_TIME_POINTS
from .._expression.source import Expression
from .._stats.arrays import Map
from .._stats.model.linear import Model
from .._stats.model.shape import count_misfits
from .._support.options import Options
from .weights import Weights

_FEWEST_MISFITS, _MISFIT_SHARE, _BY_CHANCE = 5, 0.2, 0.004
"""Misfits must be so many, this share of the changing genes, and more of all genes than one odd module would make."""
_MOST_BATCHES = 24
_MEASURED = re.compile(r"[(:]|(?<![a-z])age|hour|day|week|month|year|time|dose|score", re.I)
"""A formula's own term, or a name that says that its numbers are no labels."""


def describe_misfits(
    expression: Expression, samples: Samples, design: Design, weights: Weights, options: Options, run: Map
) -> Iterator[str]:
    """Yield what the data do not follow and what to do about it, to be said after "The data"."""

    def share_of_misfits(fitted: Model, beyond: Model) -> float:
        if not len(beyond.tested) or beyond.residual_df < 2:
            return 0
        regression = expression.unweighted(fitted).reweighted(weights.sample).thinned(expression.means)
        n_changing, n_misfits = count_misfits(regression, regression.with_model(beyond), run)
        n_genes = len(regression.values)
        least = max(min(_FEWEST_MISFITS, n_genes / 2), _MISFIT_SHARE * n_changing, _BY_CHANCE * n_genes)
        return n_misfits / n_changing if n_misfits >= least else 0

    within = design.within
    if (freer := _freer_course(samples, options)) is not None:
        beyond = unchecked_model(samples, freer, absorb=within.absorbed, beyond=design)
        if share := share_of_misfits(within, beyond):
            is_line = options.time_basis not in ("polynomial", "spline")
            shape = "a straight line" if is_line else f"a {options.time_basis} with time_df={options.time_df}"
            fix = f"time_basis={freer.time_basis!r}"
            if freer.time_basis == "spline":
                fix += f", time_df={freer.time_df}"
            yield (
                f"do not follow {shape} in {samples.time_key[0]!r}: {share:.0%} of the genes that clearly change leave "
                "much of that unfitted, as a transient response does. Directions and sizes of change can then be wrong. "
                f"Use {fix}."
            )
    if within.subjects.repeated and not within.absorbed:  # what subjects differ by would pass for misfit
        return
    for position, term in _numbered_covariates(samples):
        if share := share_of_misfits(*covariate_models(samples, options, position, absorb=within.absorbed)):
            yield (
                f"do not follow a straight line in the covariate {term!r}: {share:.0%} of the genes that clearly differ "
                "with it leave much of that unfitted, which can pass for a change over time. If its numbers name batches "
                f"or groups, make it a factor: covariates='~ C(`{term}`)'"
            )


def _freer_course(samples: Samples, options: Options) -> Options | None:
    """Return the options of a time course that is freer than the fitted one, if there is any."""
    time = samples.table["time_0"]
    n_times, n_columns = time.nunique(), options.time_df if options.time_basis in ("polynomial", "spline") else 1
    is_free = (
        isinstance(time.dtype, pd.CategoricalDtype)
        or options.time_basis in ("factor", "rhythm")
        or n_times <= n_columns + 1
    )
    if is_free or len(samples.time_key) > 1:
        return None
    if n_times <= max(min(MOST_TIME_POINTS, len(time) / 2), n_columns + 3):
        return Options(time_basis="factor")
    return Options(time_basis="spline", time_df=n_columns + 2)


def _numbered_covariates(samples: Samples) -> Iterator[tuple[int, str]]:
    """Yield the covariates that could number batches: a short run of whole values, which repeat."""
    for position, (term, values) in enumerate(zip(samples.covariate_terms, samples.covariates, strict=True)):
        if samples.covariate_terms.count(term) > 1 or _MEASURED.search(term) or (values % 1).any():
            continue
        n_levels = len(np.unique(values))
        if 2 < n_levels <= min(_MOST_BATCHES, len(values) / 2) and np.ptp(values) < 2 * n_levels:
            yield position, term
