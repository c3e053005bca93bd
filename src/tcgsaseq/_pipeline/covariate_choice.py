"""Covariates of a few numbers or dates: a straight line, unless the genes do not follow one.

See "Covariates with a few levels" in docs/method.md.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.special import chdtrc

from .._design.design import Design
from .._design.samples import Samples
from .._expression.source import Expression, Source
from .._stats.arrays import TINY, Array, Map
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.moderated import FEWEST_DISCOVERIES, discovered, moderated_pvalues

_MOST_LEVELS = 24
"""A judgement: a column with more values than this is a measurement, and no set of batches or age groups."""
_WIDESPREAD, _BEYOND_CHANCE = 1.1, 1e-3
"""A departure is widespread if the genes' mean −log p is this large where 1 is expected, and Fisher's rule has this p-value.

A slight batch effect in all genes brings out no single gene, but adds up over a set. Both are judgements, which
"Covariates with a few levels" in docs/studies.md measures.
"""


def few_level_covariates(samples: Samples) -> Iterator[str]:
    """Yield the covariates that are one column of numbers or dates, whose few values have several samples each.

    Where each subject has one value, it takes several subjects. A formula's own term, such as `I(batch)` or
    `log(dose)`, asks for its line.
    """
    terms, table = samples.covariate_terms, samples.table
    subjects = table["subject" if "subject" in table else "sample"]
    for term, values in zip(terms, samples.covariates, strict=True):
        if terms.count(term) == 1 and term in samples.columns:
            pairs = set(zip(subjects, values, strict=True))
            if 2 < len(np.unique(values)) <= min(_MOST_LEVELS, len(pairs) / 2):
                yield term


def choose_covariates(samples: Samples, source: Source, run: Map) -> Samples:
    """Return the samples with a mean for each level of those covariates in which the genes depart from a line."""
    for term in list(few_level_covariates(samples)):
        freed, pvalues = samples.with_factor(term), []
        for (_, straight), (_, members) in zip(samples.groups(), freed.groups(), strict=True):
            with suppress(ValueError):  # a group that cannot be tested has no say
                if (model := _model_of_departure(Design.of(straight), Design.of(members))) is not None:
                    rows = members.table.index.to_numpy()
                    expression = source.read(rows, members.smallest_group, keep=samples.groupby is None)
                    pvalues.append(_pvalues(expression, model, run))
        if pvalues and _depart(np.concatenate(pvalues)):
            samples = freed
    return samples


def _model_of_departure(straight: Design, freed: Design) -> Model | None:
    """Return the model that tests what the levels' means add to the line; None if the design cannot bear them."""
    before, after = (design.model(absorb=straight.absorbs) for design in (straight, freed))
    if not freed.keeps_what_it_had(straight) or len(after.tested) < len(before.tested) or not leaves_scatter(after):
        return None
    fitted = np.vstack([straight.covariates, straight.tested.rows])
    model = build_model(fitted, freed.covariates, freed.subjects, absorb=freed.absorbs)
    return model if len(model.tested) and leaves_scatter(model) else None


def _pvalues(expression: Expression, model: Model, run: Map) -> Array:
    """Return the genes' p-values for departing. Residuals would mislead only where they hold the units' own levels."""
    are_independent = not model.units.repeated or (model.absorbed and model.units is model.subjects)
    return moderated_pvalues(expression.unweighted(model), expression.means, run, by_residuals_alone=are_independent)


def _depart(pvalues: Array) -> bool:
    """Tell whether some genes clearly depart from the line, or many slightly."""
    logs = -np.log(np.maximum(pvalues, TINY))
    is_widespread = logs.mean() >= _WIDESPREAD and chdtrc(2 * len(logs), 2 * logs.sum()) < _BEYOND_CHANCE
    return bool(is_widespread or discovered(pvalues).sum() >= FEWEST_DISCOVERIES)
