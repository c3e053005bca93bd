"""How many independent dimensions correlated noise is worth, which sets the degrees of freedom of an F test on it."""

import numpy as np

from ..arrays import Array, ratio


def effective_dimensions(covariance: Array) -> float:
    """Return tr(E)² / tr(E²) for a covariance matrix E, which is Box's (1954) approximation."""
    return float(np.trace(covariance) ** 2 / np.square(covariance).sum())


def tail_dimensions(covariance: Array) -> float:
    """Return tr(E²)³ / tr(E³)², the degrees of freedom of the chi-square variable with the same skewness (Imhof 1961).

    They are never more than Box's, with which small p-values would be about half of what they should be.
    """
    scaled = covariance / np.trace(covariance)
    squared = scaled @ scaled
    return float(np.trace(squared) ** 3 / np.sum(squared * scaled) ** 2)


def huynh_feldt(dimensions: Array | float, df: Array | float) -> Array:
    """Correct effective dimensions for E being estimated with `df` degrees of freedom, as Huynh & Feldt (1976) do.

    The result can be infinite, so the caller bounds it by the dimensions that there are.
    """
    return ratio((df + 1) * dimensions - 2, np.asarray(df - dimensions), np.inf)
