"""The genes' levels of expression, along which they are compared with each other."""

import numpy as np

from ..arrays import Array

_MOST_STRATA, _SMALLEST_STRATUM = 10, 100
"""Genes are ranked within ten strata of expression, or within fewer that have 100 genes each.

Both are judgements. "Random sets" in docs/studies.md measures the level among all genes, and among the most expressed.
"""


def _shares_below(values: Array) -> Array:
    """Return the share of the values that are smaller than each; ties count half."""
    _, inverse, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[inverse] / len(values)


class Levels:
    """The genes' mean expression (G,), as a basis (G, 4) of cubics in its rank, and as strata of that rank."""

    def __init__(self, means: Array) -> None:
        ranks = _shares_below(means.round(9))
        left, singular, _ = np.linalg.svd(np.polynomial.legendre.legvander(2 * ranks - 1, 3), full_matrices=False)
        self.basis = left[:, singular > 1e-8 * singular[0]]
        codes = (ranks * np.clip(len(means) // _SMALLEST_STRATUM, 1, _MOST_STRATA)).astype(int)
        self.strata = [np.flatnonzero(codes == code) for code in np.unique(codes)]

    def trend(self, values: Array) -> Array:
        """Return the least-squares fit (G,) of a cubic in the rank of expression to the genes' values."""
        return self.basis @ (values @ self.basis)

    def shares_above(self, values: Array) -> Array:
        """Return the share (G,) of each gene's stratum that has a larger value. Ties, and so the gene itself, count half."""
        rounded = values.astype(np.float32)  # equal genes must tie, whatever rounding has made of them
        shares = np.empty(len(values))
        for genes in self.strata:
            shares[genes] = 1 - _shares_below(rounded[genes])
        return shares
