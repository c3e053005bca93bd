"""What a comparison of arms or an outcome must be adjusted for, beyond the main effects.

Such a comparison is of changes over time. So whatever else bears on the change must enter the model as a change: the
course that all subjects share, and each covariate of the subjects multiplied by time.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._columns.lookup import indicators
from .._stats.arrays import Array
from .courses import curves
from .samples import Samples

_FEWEST_SPLINE_DF, _MOST_SPLINE_DF, _SAMPLES_PER_DF = 3, 10, 6
"""At irregular times a free course is a spline with a column for every six samples, and 3 to 10 in all.

It is a judgement. "Arms and outcomes" in docs/studies.md measures the level with irregular times.
"""
_BETWEEN_SHARE = 0.9
"""A judgement: a covariate describes subjects if this share of its variance lies between them, as with age at each visit."""


def free_course(samples: Samples) -> tuple[str, Array]:
    """Return the kind and the rows of a time course of any shape: a factor where times are shared, or else a spline."""
    times = samples.table[samples.question.time_columns]
    visits = times.groupby(list(times), observed=True).ngroup().to_numpy()
    n_times, df = visits.max() + 1, int(np.clip(len(times) // _SAMPLES_PER_DF, _FEWEST_SPLINE_DF, _MOST_SPLINE_DF))
    if n_times <= max(len(times) / 3, df + 1) or all(course.is_factor for course in samples.question.courses):
        return "factor", indicators(pd.Categorical(visits))
    numbers = [column for _, column in times.items() if column.dtype != "category"]
    splines = [curves(column.to_numpy(), "spline", min(df, column.nunique() - 1))(column) for column in numbers]
    return "spline", np.vstack(splines)


def subject_covariates(samples: Samples) -> Iterator[tuple[str, Array]]:
    """Yield each covariate that describes a subject and not its visit, with its mean over each sample's series.

    A series is a subject's samples in one arm. Without subjects, each sample is a series of its own. A covariate that
    only names the subjects or clusters, as in a design written for limma, says nothing more than they do.
    """
    table, covariates, terms = samples.table, samples.covariates, np.array(samples.covariate_terms, dtype=object)
    if not len(terms):
        return
    if "subject" in table:
        series = table.groupby(["subject", *samples.question.moderator.factors], observed=True).ngroup().to_numpy()
    else:
        series = np.arange(len(table))
    for term in dict.fromkeys(terms):
        rows = covariates[terms == term]
        rows = rows[np.ptp(rows, axis=1) > 0]
        if _names_units(rows, samples):
            continue
        means = pd.DataFrame(rows.T).groupby(series).transform("mean").to_numpy().T
        if len(rows) and means.var(axis=1).sum() >= _BETWEEN_SHARE * rows.var(axis=1).sum():
            yield term, means - means.mean(axis=1, keepdims=True)


def factor_levels(rows: Array) -> Array | None:
    """Return each sample's level (N,), numbered as they first appear, if a covariate's rows are two or more indicators."""
    if len(rows) < 2 or not np.isin(rows, (0, 1)).all():
        return None
    return pd.factorize(np.unique(rows, axis=1, return_inverse=True)[1].ravel())[0]


def _names_units(rows: Array, samples: Samples) -> bool:
    """Tell whether a covariate's rows are the indicators of the subjects, or of the clusters."""
    levels = factor_levels(rows)
    named = (pd.factorize(samples.table[name])[0] for name in samples.question.unit.sorted_by)
    return levels is not None and any(np.array_equal(levels, codes) for codes in named)
