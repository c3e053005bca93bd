"""The time course that is fitted, and the times at which it is reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._support.messages import UntestableError, as_text, listing
from .._support.options import Options
from .courses import expand
from .samples import Samples

MOST_TIME_POINTS = 12
_SPREAD_POINTS = 5


@dataclass(frozen=True)
class Timeline:
    """A basis of time, at the samples and at the reported times."""

    rows: Array
    """(K, N), centred."""
    names: list[str]
    times: list[Any]
    """The reported times in their order, as numbers or labels."""
    changes: Array
    """(times, K): each less the reference time, whose own row is 0."""
    contrasts: Contrasts


def read_timeline(samples: Samples, options: Options, *, from_baseline: bool = False) -> Timeline:
    """Expand the tested columns. With `from_baseline` the basis is 0 up to the end of the arms' shared baseline."""
    table = samples.table[samples.time_columns].reset_index(drop=True)
    references = [
        _reference(table[name], *pair)
        for name, *pair in zip(table, samples.time_key, samples.reference_time, strict=False)
    ]
    bases = [
        expand(table[name], key, options, reference)
        for name, key, reference in zip(table, samples.time_key, references, strict=True)
    ]
    distinct = table.drop_duplicates().sort_values(samples.time_columns)
    origin = distinct[:1].copy()
    for name, reference in zip(table, references, strict=True):
        if reference is not None:
            origin[name] = pd.Series([reference], origin.index, table[name].dtype)
    shown = pd.concat([origin, _reported(table, distinct, options)]).drop_duplicates().sort_values(samples.time_columns)
    if len(table.columns) == 1:
        times = shown["time_0"].tolist()
    else:
        times = [
            ", ".join(_spell(*pair) for pair in zip(samples.time_key, row, strict=True)) for row in shown.to_numpy()
        ]

    def basis_at(points: pd.DataFrame) -> Array:
        return np.vstack([basis.at(points[name]) for basis, name in zip(bases, table, strict=True)])

    at, names = basis_at, [name for basis in bases for name in basis.names]
    if from_baseline:
        last = table[samples.table["baseline"].to_numpy()].sort_values("time_0")[-1:]

        def since(points: pd.DataFrame) -> Array:
            return (basis_at(points) - basis_at(last)) * (_place(points["time_0"]) > _place(last["time_0"]))

        kept = _independent(since(distinct))
        at, names = lambda points: since(points)[kept], [names[k] for k in kept]
    rows, reference_row = at(table), at(origin).T
    contrasts = Contrasts.between(at(distinct).T, reference_row[0])
    return Timeline(rows - rows.mean(axis=1, keepdims=True), names, times, at(shown).T - reference_row, contrasts)


def _spell(key: str, value: Any) -> str:
    return f"{key} {value:.4g}" if isinstance(value, float) else as_text(value)


def _place(column: pd.Series) -> Array:
    return (column.cat.codes if isinstance(column.dtype, pd.CategoricalDtype) else column).to_numpy()


def _independent(rows: Array) -> list[int]:
    """Return the first rows that span them all."""
    kept: list[int] = []
    for k in range(len(rows)):
        kept += [k] * int(np.linalg.matrix_rank(rows[[*kept, k]]) > len(kept))
    return kept


def _reference(column: pd.Series, key: str, given: str) -> Any:
    """Return the reference time that was asked for, if these samples have it; None if none was."""
    if not given:
        return None
    if isinstance(column.dtype, pd.CategoricalDtype):
        if (column == given).any():
            return given
    elif column.min() <= float(given) <= column.max():
        return float(given)
    raise UntestableError(
        f"The reference {given!r} of {key!r} is outside the times of these samples, "
        f"{listing(map(as_text, column.sort_values().unique()), 12)}. Choose another reference."
    )


def _reported(table: pd.DataFrame, distinct: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Return the visits, or, where times are many or irregular, a few spread over their range."""
    numeric = [name for name in table if not isinstance(table[name].dtype, pd.CategoricalDtype)]
    regular = len(distinct) <= max(min(MOST_TIME_POINTS, len(table) / 2), _SPREAD_POINTS)
    if regular or not numeric or options.time_basis == "factor":
        return distinct
    if len(table.columns) > 1:
        return distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _SPREAD_POINTS + 1).round().astype(int))]
    times = np.linspace(table["time_0"].min(), table["time_0"].max(), _SPREAD_POINTS)
    times[1:-1] = times[1:-1].round(-int(np.floor(np.log10((times[1] - times[0]) / 2))))
    return pd.DataFrame({"time_0": times})
