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
    tested = ~np.isnan(pvalues)
    adjusted = np.full(len(pvalues), np.nan)
    if method == "benjamini-hochberg":
        adjusted[tested] = _benjamini_hochberg(pvalues[tested])
    elif tested.any():
        from statsmodels.stats.multitest import multipletests

        with np.errstate(divide="ignore"):
            adjusted[tested] = multipletests(pvalues[tested], method=CORRECTIONS[method])[1]
    return adjusted


def _benjamini_hochberg(pvalues: Array) -> Array:
    """Return the default correction without statsmodels, which takes as long to import as a study takes to test."""
    order, adjusted = np.argsort(pvalues)[::-1], np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(pvalues[order] / (np.arange(len(order), 0, -1) / len(order)))
    return np.minimum(adjusted, 1)


def adjust_together(pvalues: list[Array], method: str) -> list[Array]:
    """Correct several arrays of p-values as one family, and return them in their own shapes."""
    adjusted = adjust(np.concatenate([own.ravel() for own in pvalues]), method)
    pieces = np.split(adjusted, np.cumsum([own.size for own in pvalues])[:-1])
    return [piece.reshape(own.shape) for piece, own in zip(pieces, pvalues, strict=True)]
