"""The values given for `sigma_a` and `sigma_xi`."""

from typing import Any

import numpy as np

from .._stats.arrays import Array


def _as_array(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if isinstance(value, str | bool) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be 'estimate', None or finite numbers; got {value!r}.")
    return array


def given_sigma_a(value: Any, n_genes: int) -> Array:
    """Return a variance for each row of `var`, from one number or one a gene."""
    array = _as_array("sigma_a", value)
    if array.shape not in ((), (n_genes,)) or (array < 0).any():
        raise ValueError(f"sigma_a must be a variance of at least 0, or one for each of the {n_genes:,} genes.")
    return np.broadcast_to(array, n_genes)


def given_sigma_xi(value: Any, names: list[str]) -> Array:
    """Return a K x K covariance matrix, from a number, its diagonal or itself."""
    array, size = _as_array("sigma_xi", value), len(names)
    if array.shape in ((), (size,)):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise ValueError(
            f"sigma_xi must be a number, or {size} variances, or a {size} x {size} matrix, for the tested columns "
            f"{names}; got shape {array.shape}."
        )
    values = np.linalg.eigvalsh(array)
    if np.abs(array - array.T).max() > 1e-8 * np.abs(array).max() or values[0] < -1e-10 * values[-1] or values[-1] <= 0:
        raise ValueError("sigma_xi must be a covariance matrix: symmetric, positive semi-definite and not all zero.")
    return array
