"""From a tested column to the columns of Φ."""

import numpy as np
import pandas as pd

from .._messages import UntestableError, as_text, listing
from .._stats.arrays import Array
from .samples import indicators


def expand(column: pd.Series, key: str, basis: str, df: int) -> tuple[Array, list[str]]:
    """Return the basis functions of one column, shape (K, N), and their names."""
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if is_factor and basis not in ("auto", "factor"):
        levels = {level: k for k, level in enumerate(column.cat.categories[:6])}
        raise ValueError(
            f"time_basis={basis!r} needs numbers, but {key!r} holds labels. Use time_basis='factor', or give each label "
            f"its time: adata.obs[{key!r}] = adata.obs[{key!r}].astype(str).map({levels})"
        )
    distinct = column.unique()
    if len(distinct) < 2 or (not is_factor and np.ptp(distinct) <= 1e-13 * np.abs(distinct).max()):
        raise UntestableError(
            f"{key!r} has only one value, {listing(map(as_text, distinct[:1]))}, so there is no change to test. "
            "Include samples from at least two time points, or test another column."
        )
    if is_factor or basis == "factor":
        labels = pd.Categorical(column).remove_unused_categories()
        return indicators(labels), [f"{key}[{as_text(level)}]" for level in labels.categories[1:]]
    times = column.to_numpy()
    if basis in ("auto", "linear"):
        return times[None], [key]
    if df >= len(distinct):
        raise UntestableError(
            f"A {basis} with time_df={df} needs {df + 1} time points, and {key!r} has {len(distinct)}. "
            f"Use time_df={len(distinct) - 1}, or time_basis='factor'."
        )
    unit = 2 * (times - times.min()) / np.ptp(times) - 1
    functions = np.polynomial.legendre.legvander(unit, df) if basis == "polynomial" else _natural_spline(unit, df)
    # Orthogonal columns of variance 1: the article's tests depend on Φ's units, and these have none.
    orthogonal, triangle = np.linalg.qr(np.column_stack([np.ones(len(unit)), functions[:, 1:]]))
    rows = (orthogonal * np.sign(np.diag(triangle)))[:, 1:].T * np.sqrt(len(unit))
    # Equal times must give rows that are equal to the last bit.
    _, first, inverse = np.unique(times, return_index=True, return_inverse=True)
    return rows[:, first[inverse]], [f"{basis}({key})[{k + 1}]" for k in range(df)]


def _natural_spline(times: Array, df: int) -> Array:
    """Return the cardinal natural cubic splines on knots at quantiles of the distinct times, shape (N, df + 1)."""
    from scipy.interpolate import CubicSpline

    knots = np.quantile(np.unique(times), np.linspace(0, 1, df + 1))
    return CubicSpline(knots, np.eye(df + 1), bc_type="natural")(times)
