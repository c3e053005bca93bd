"""Corrections for multiple testing."""

import numpy as np

from .arrays import Array

CORRECTIONS = {
    "benjamini-hochberg": "fdr_bh",
    "benjamini-yekutieli": "fdr_by",
    "holm": "holm",
    "hochberg": "simes-hochberg",
    "hommel": "hommel",
    "bonferroni": "bonferroni",
    "sidak": "sidak",
    "holm-sidak": "holm-sidak",
}
"""The corrections on offer, each with its name in statsmodels."""


def adjust(pvalues: Array, method: str) -> Array:
    """Correct for multiple testing; untested sets are NaN and do not count."""
    from statsmodels.stats.multitest import multipletests

    tested = ~np.isnan(pvalues)
    adjusted = np.full(len(pvalues), np.nan)
    if tested.any():
        with np.errstate(divide="ignore"):
            adjusted[tested] = multipletests(pvalues[tested], method=CORRECTIONS[method])[1]
    return adjusted
