"""Corrections for multiple testing."""

import numpy as np

from ._inputs.options import CORRECTIONS
from ._stats.arrays import Array


def adjust(pvalues: Array, method: str) -> Array:
    """Correct for multiple testing; untested sets are NaN and do not count."""
    from statsmodels.stats.multitest import multipletests

    tested = ~np.isnan(pvalues)
    adjusted = np.full(len(pvalues), np.nan)
    if tested.any():
        with np.errstate(divide="ignore"):
            adjusted[tested] = multipletests(pvalues[tested], method=CORRECTIONS[method])[1]
    return adjusted
