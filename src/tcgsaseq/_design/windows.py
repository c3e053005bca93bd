"""The samples that a contrast of a long series is fitted to: "Contrasts" in docs/method.md."""

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._support.phrases import as_text
from .courses import MOST_TIME_POINTS
from .samples import Samples

_NEAR_TIMES = 7
"""A speed setting. Further times add little to the samples' weights or to a pooled scatter, and each costs as much."""


def near_contrast(samples: Samples) -> Samples | None:
    """Return the samples of the first time, a contrast's own times and those nearest to them; None in a short series."""
    table, (contrast,) = samples.table, samples.question.comparison.contrasts
    codes, times = pd.factorize(table["time_0"], sort=True)
    named = np.flatnonzero(np.isin([as_text(time) for time in times], [cell[-1] for cell in contrast.weights]))
    if len(times) <= MOST_TIME_POINTS or not len(named):
        return None
    distances = np.abs(np.arange(len(times))[:, None] - named).min(axis=1)
    distances[[0, *codes[~after_baseline(table)]]] = 0
    nearest = np.argsort(distances, kind="stable")[: max(_NEAR_TIMES, np.sum(distances == 0))]
    return samples.with_table(table[np.isin(codes, nearest)])
