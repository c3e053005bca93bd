"""The power of a two-sided t test."""

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array

USUAL_POWER = 0.8
_HALVINGS = 45
"""A tolerance: this many bisections leave 3e-14 of the first interval."""


def scaled_to(
    planned: Array, se: Array | float, df: Array | float, n_units: Array | int, n_spent: Array | int
) -> tuple[Array, Array]:
    """Return the standard error and the degrees of freedom for `planned` numbers of units, from those of a pilot.

    The pilot had `n_units`, of whose degrees of freedom fitting the means took `n_spent`.
    """
    return se * np.sqrt(n_units / planned), np.fmax(df * (planned - n_spent) / (n_units - n_spent), 1)


def t_power(ratios: Array, df: Array, alpha: float) -> Array:
    """Return the probability of p < alpha, for true changes of `ratios` standard errors. `df` has the same shape."""
    from scipy.stats import nct

    critical = -stdtrit(df, alpha / 2)
    # Far out, where the wrong tail is nil, scipy gives NaN for it.
    with np.errstate(divide="ignore"):  # scipy 1.13 also warns there
        return np.minimum(nct.sf(critical, df, ratios) + np.nan_to_num(nct.sf(critical, df, -ratios)), 1)


def detectable_ratio(df: Array, alpha: float, power: float) -> Array:
    """Return, for each of `df`, how many standard errors a true change needs to be found with this power."""
    distinct, inverse = np.unique(df, return_inverse=True)
    low, high = np.zeros(len(distinct)), 3 - 3 * stdtrit(distinct, alpha / 2)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_enough = t_power(middle, distinct, alpha) >= power
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high[inverse]
