"""From a tested column to the columns of Φ."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.labels import suggest_order
from .._stats.arrays import Array
from .._stats.estimates.rhythms import waves
from .._support.messages import UntestableError, as_text, listing
from .._support.options import Options
from .samples import check_levels_fit


class Basis(NamedTuple):
    """The basis functions of one column."""

    rows: Array
    """(K, N): their values at the samples."""
    names: list[str]
    at: Callable[[pd.Series], Array]
    """Their values at any times."""


def expand(column: pd.Series, key: str, options: Options, reference: Any = None) -> Basis:
    """Return the basis functions of one column. A factor leaves out its `reference`, by default the first level."""
    basis, df = options.time_basis, options.time_df
    if basis == "rhythm":
        return _rhythm(column, key, options)
    is_factor = isinstance(column.dtype, pd.CategoricalDtype)
    if is_factor and basis not in ("auto", "factor"):
        raise ValueError(
            f"time_basis={basis!r} needs numbers, but {key!r} holds labels. Use time_basis='factor', or give each label "
            f"its time{_suggest_times(list(column.cat.categories), key)}"
        )
    distinct = column.drop_duplicates().sort_values().to_numpy()
    if len(distinct) < 2 or (not is_factor and np.ptp(distinct) <= 1e-13 * np.abs(distinct).max()):
        raise UntestableError(
            f"{key!r} has only one value, {listing(map(as_text, distinct[:1]))}, so there is no change to test. "
            "Include samples from at least two time points, or test another column."
        )
    if is_factor or basis == "factor":
        if reference is not None and reference not in distinct:
            raise UntestableError(
                f"The reference {as_text(reference)!r} is not among the levels of {key!r}, "
                f"{listing(map(as_text, distinct), 12)}. Choose one of them."
            )
        levels = distinct[distinct != (distinct[0] if reference is None else reference)]
        check_levels_fit(len(distinct), len(column))
        names, at = [f"{key}[{as_text(level)}]" for level in levels], _indicators(levels)
    elif basis in ("auto", "linear"):
        names, at = [key], lambda times: times.to_numpy(dtype=float)[None]
    elif df >= len(distinct):
        raise UntestableError(
            f"A {basis} with time_df={df} needs {df + 1} time points, and {key!r} has {len(distinct)}. "
            f"Use time_df={len(distinct) - 1}, or time_basis='factor'."
        )
    else:
        names, at = [f"{basis}({key})[{k + 1}]" for k in range(df)], _curves(column.to_numpy(), basis, df)
    return Basis(at(column), names, at)


def _rhythm(column: pd.Series, key: str, options: Options) -> Basis:
    """Return a cosine and a sine for each harmonic, of times that were folded into one period."""
    phases, needed = np.unique(column), 2 * options.harmonics + 1
    if len(phases) < needed:
        fewer = f", or harmonics={(len(phases) - 1) // 2}" if len(phases) > 2 else ""
        raise UntestableError(
            f"A rhythm with period={options.period:g} and harmonics={options.harmonics} needs {needed} different phases, or "
            f"its cosines and sines cannot be told apart. {key!r} has only {listing(map(as_text, phases), 12)}, as times a "
            f"whole period apart are one phase. Check that period is in the unit of {key!r}, or use time_basis='factor'{fewer}."
        )

    def at(times: pd.Series) -> Array:
        return waves(times.to_numpy(dtype=float) / options.period, options.harmonics)

    multiples = [f"{k} " if k > 1 else "" for k in range(1, options.harmonics + 1)]
    return Basis(at(column), [f"{wave}({multiple}{key})" for multiple in multiples for wave in ("cos", "sin")], at)


def _suggest_times(levels: list[str], key: str) -> str:
    """Spell out the fix, with numbers only if the labels themselves give them."""
    days = suggest_order(levels).days
    mapping = str(days) if days else "{" + ", ".join(f"{level!r}: ..." for level in levels[:12]) + "}"
    return f"{' in days' if days else ''}: adata.obs[{key!r}] = adata.obs[{key!r}].astype(str).map({mapping})"


def _indicators(levels: Array) -> Callable[[pd.Series], Array]:
    return lambda times: (pd.Index(levels).get_indexer(times.to_numpy()) == np.arange(len(levels))[:, None]) * 1.0


def _curves(observed: Array, basis: str, df: int) -> Callable[[pd.Series], Array]:
    """Return polynomials or natural cubic splines, with knots at quantiles of the distinct times.

    They are orthogonal with variance 1 at the observed times: the article's tests depend on Φ's units, and these have none.
    """
    from scipy.interpolate import CubicSpline

    def unit(times: Array) -> Array:
        return 2 * (times - observed.min()) / np.ptp(observed) - 1

    knots = np.quantile(np.unique(unit(observed)), np.linspace(0, 1, df + 1))
    splines = CubicSpline(knots, np.eye(df + 1), bc_type="natural")

    def functions(times: Array) -> Array:
        values = np.polynomial.legendre.legvander(unit(times), df) if basis == "polynomial" else splines(unit(times))
        return np.column_stack([np.ones(len(times)), values[:, 1:]])

    triangle = np.linalg.qr(functions(observed), mode="r")
    transform = (np.linalg.inv(triangle) * np.sign(np.diag(triangle)))[:, 1:] * np.sqrt(len(observed))

    def at(times: pd.Series) -> Array:
        # Equal times must give rows that are equal to the last bit.
        distinct, inverse = np.unique(times.to_numpy(dtype=float), return_inverse=True)
        return (functions(distinct) @ transform).T[:, inverse]

    return at
