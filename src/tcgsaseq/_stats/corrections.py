"""Corrections for multiple testing."""

import numpy as np

from .arrays import Array

ALPHA = 0.05
"""The conventional threshold for an adjusted p-value, wherever the user has not given one."""
CORRECTIONS = {"benjamini-hochberg": "fdr_bh", "benjamini-yekutieli": "fdr_by", "hochberg": "simes-hochberg"}
"""The corrections on offer, each with its name in statsmodels."""
CORRECTIONS |= {name: name for name in ("holm", "hommel", "bonferroni", "sidak", "holm-sidak")}


def adjust(pvalues: Array, method: str) -> Array:
    """Return the adjusted p-values, in the same order. Untested sets have NaN, and do not count as tests."""
    from statsmodels.stats.multitest import multipletests

    tested = ~np.isnan(pvalues)
    adjusted = np.full(len(pvalues), np.nan)
    if tested.any():
        with np.errstate(divide="ignore"):
            adjusted[tested] = multipletests(pvalues[tested], method=CORRECTIONS[method])[1]
    return adjusted
