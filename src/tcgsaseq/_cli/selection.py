"""The rows that `--where` keeps, and those that `--exclude` names."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import Argument
from .._support.phrases import as_text, find_level, listing, require


def split_pair(pair: str, keys: Iterable[str], flag: str) -> tuple[str, str]:
    """Split COLUMN=LEVEL, either of which may hold an equals sign."""
    for key in sorted(keys, key=len, reverse=True):
        if pair.startswith(f"{key}="):
            return key, pair.removeprefix(f"{key}=")
    raise ValueError(f"{flag} takes COLUMN=LEVEL, where COLUMN is one of {listing(keys, 12)}; got {pair!r}.")


def rows_where(obs: pd.DataFrame, pairs: list[str]) -> Array:
    """Mark the rows that have, in each of the named columns, one of the levels that are given for it."""
    wanted = defaultdict(list)
    for pair in pairs:
        key, level = split_pair(pair, obs.columns.tolist(), "--where")
        wanted[key].append(level)
    kept = np.ones(len(obs), dtype=bool)
    for key, levels in wanted.items():
        labels = _labels(obs[key])
        known = labels.dropna().unique().tolist()
        levels = [find_level(level, known) for level in levels]
        for level in levels:
            require(level, known, Argument("where", f"{key}={level}"), f"the levels of {key!r}")
        kept &= labels.isin(levels).to_numpy()
    return kept


def rows_named(obs: pd.DataFrame, names: list[str], keys: list[str], groupby: str | None) -> Array:
    """Mark the rows of the named samples. Rows that are to be summed by `keys` also go by the names of their sums."""
    spellings = [pd.Series(obs.index, obs.index, dtype=object)]
    if names and keys and set(keys) <= set(obs):
        for columns in (keys, list(dict.fromkeys([*keys, groupby])) if groupby in obs else keys):
            first, *others = (_labels(obs[key]).fillna("").to_numpy(dtype=object) for key in columns)
            spellings.append(pd.Series(sum(("_" + other for other in others), first), obs.index, dtype=object))
    known = dict.fromkeys(name for own in reversed(spellings) for name in own.unique()) if names else {}
    for name in names:
        require(name, known, "exclude", "the samples")
    return np.any([own.isin(names) for own in spellings], axis=0)


def _labels(column: pd.Series) -> pd.Series:
    codes, levels = pd.factorize(column)
    return pd.Series(np.array([*map(as_text, levels), None], dtype=object)[codes], column.index, dtype=object)
