"""Finding a column of `obs`, and reading it as labels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from natsort import natsorted

from .._stats.arrays import Array
from .._support.containers import R_INTEGER_NA, get_frame, in_memory
from .._support.messages import OBS, Argument, Name, value_error, warn
from .._support.phrases import as_text, assignment, find_level, leaving_out, listing, require, require_column
from .._support.resources import require_memory
from .labels import NOT_GIVEN, Order, lookalikes, suggest_order

Keys = str | Sequence[str] | None
_BLANK = {"", "nan", "<NA>", str(R_INTEGER_NA)}
_MOST_ORDERED = 200
"""More labels than this are ids, whose order means nothing."""
NOT_CONSTANT = "pseudobulk_not_constant"
"""Where `uns` lists the columns that were lost in summing cells."""
SAMPLE_KEYS = "pseudobulk_sample_key"
"""Where it lists the columns that name a sample, which all its cell types share."""


def find_unambiguous(names: pd.Index, among: pd.Index) -> Array:
    """Return each name's position; -1 for a name that is absent, or that stands there more than once."""
    if among.is_unique:  # an index remembers that, and its table of names
        return among.get_indexer(names)
    single = np.flatnonzero(~among.duplicated(keep=False))
    return np.append(single, -1)[among[single].get_indexer(names)]


def get_column(obs: pd.DataFrame, key: str, argument: str) -> pd.Series:
    """Return a column that has a value for every sample."""
    column = find_column(obs, key, argument)
    refuse_missing(column, find_missing(column))
    return column


def find_column(obs: pd.DataFrame, key: str, argument: str) -> pd.Series:
    """Return the one column of this name."""
    if isinstance(key, str) and key not in obs and key in obs.attrs.get(NOT_CONSTANT, ()):
        reason = f", because it varies among the rows that were summed to one sample. Sum them again with {key!r} among"
        keys = Name("pseudobulk's sample_key or groupby, or sum_replicates' by", "the columns that name a sample")
        raise value_error(Argument(argument, key), "is not in", OBS, reason, keys)
    require_column(key, obs, argument)
    column = obs[key]
    if isinstance(column, pd.DataFrame):
        raise value_error(OBS, f"has {column.shape[1]} columns named {key!r}. Rename or drop all but one.")
    return column


def is_blank(value: Any) -> bool:
    """Tell whether a value only stands for a missing one."""
    return as_text(value).strip() in _BLANK


def find_missing(column: pd.Series) -> Array:
    """Mark the samples that have no value."""
    blank = [value for value in column.dropna().unique() if is_blank(value)]
    return (column.isna() | column.isin(blank) if blank else column.isna()).to_numpy(dtype=bool)


def refuse_missing(column: pd.Series, missing: Array) -> None:
    """Raise if any sample is marked."""
    if missing.any():
        place, values, samples = f"adata.obs[{column.name!r}]", column[missing], column.index[missing]
        kept = f"{place}.notna()" if values.isna().all() else f"~{place}.isin({values.unique().tolist()})"
        finding = f"is missing or not finite for the samples {listing(samples)}. Fill in the values, or leave these samples out"
        raise value_error(Name(place, f"the column {column.name!r}"), finding, leaving_out(samples, kept))


def given_order(column: pd.Series) -> list[str] | None:
    """Return the order that someone gave the categories."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    given = list(dict.fromkeys(as_text(value) for value in column.cat.categories))
    # pandas, anndata and R sort the categories that they make, so a sorted order says nothing. R ignores case.
    return (
        given
        if column.cat.ordered or given not in (sorted(given), natsorted(given), sorted(given, key=str.casefold))
        else None
    )


def as_labels(column: pd.Series, *, of_times: bool = False) -> pd.Categorical:
    """Read labels, without unused levels, in the order someone gave them or else in the order that they suggest."""
    codes, values = pd.factorize(column)
    texts = [as_text(value) for value in values]
    used = dict.fromkeys(texts)
    if (given := given_order(column)) is not None:
        order = [text for text in given if text in used]
    else:
        order = (
            suggest_order(list(used), of_times=of_times).levels if 0 < len(used) <= _MOST_ORDERED else natsorted(used)
        )
    return pd.Categorical(np.array(texts, dtype=object)[codes], categories=pd.Index(order, dtype=object))


def read_labels(column: pd.Series, *, of_times: bool = False) -> pd.Categorical:
    """Read labels, and warn of levels that seem to be slips."""
    labels, place = as_labels(column, of_times=of_times), f"adata.obs[{column.name!r}]"
    if gaps := [level for level in labels.categories if level.strip().lower() in NOT_GIVEN]:
        warn(
            f"The column {column.name!r} has {listing(gaps)}, which is used as a level like any other. If it stands for a "
            "missing value, fill that in, or leave the samples out",
            leaving_out(column.index[labels.isin(gaps)], f"~{place}.isin({gaps})"),
        )
    if groups := lookalikes(labels.categories):
        fix = {stray: group[0] for group in groups[:5] for stray in group[1:]}
        finding = f"The column {column.name!r} has {listing(groups[0])}, which are used as different levels."
        line = assignment(column.name, f"COLUMN.astype(str).replace({fix})")
        warn(finding, "If they are one, spell them alike", line)
    return labels


def guessed_order(column: pd.Series, labels: pd.Categorical, *, of_times: bool) -> Order | None:
    """Return what the labels say about their order; None if there is nothing to guess, since someone gave the order."""
    levels = list(labels.categories)
    return suggest_order(levels, of_times=of_times) if len(levels) > 1 and given_order(column) is None else None


def one_spelling(column: pd.Series) -> pd.Series:
    """Merge labels that spell one time in several ways, such as `Day1` and `day 1`, or `24h` and `1d`."""
    texts = column.astype(object).map(as_text)
    same = suggest_order(texts.value_counts().index.tolist()).same
    if not same:
        return column
    merged = "; ".join(f"{stray!r} as {usual!r}" for stray, usual in same.items())
    warn(f"The column {column.name!r} spells a time in several ways, and reads {merged}. Rename them if they differ.")
    texts, given = texts.map(lambda text: same.get(text, text)), given_order(column)
    return texts if given is None else texts.astype(pd.CategoricalDtype([t for t in given if t not in same], True))


def get_obs(adata: AnnData) -> pd.DataFrame:
    """Return `obs`, with a note of the columns that pseudobulking lost, for `get_column` to explain."""
    obs = get_frame(adata, "obs")
    obs.attrs = {NOT_CONSTANT: [str(name) for name in in_memory(adata.uns.get(NOT_CONSTANT, []))]}
    return obs


def as_list(keys: Keys, argument: str) -> list[str]:
    """Read one column name or several."""
    names = [] if keys is None else [keys] if isinstance(keys, str) else list(keys) if np.iterable(keys) else [keys]
    if isinstance(keys, pd.DataFrame) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{argument} takes names of columns in adata.obs, not their values. Put the values there.")
    return list(dict.fromkeys(map(str, names)))


def check_levels_fit(n_levels: int, n_samples: int) -> None:
    """Refuse a factor whose indicators would not fit in memory."""
    fix = "If it is a measurement, convert it to numbers; if it names subjects, pass it as"
    require_memory(4 * n_levels * n_samples, f"A factor of {n_levels:,} levels", fix, Argument("subject_key"))


def indicators(labels: pd.Categorical) -> Array:
    """Return treatment contrasts, shape (levels − 1, N), for the levels that occur."""
    levels = np.unique(labels.codes)
    check_levels_fit(len(levels), len(labels))
    return (labels.codes == levels[1:, None]).astype(float)


def reference_level(labels: pd.Categorical, key: str, wanted: Any) -> str:
    """Return the level that `reference` names for a column, or raise."""
    level = find_level(wanted, labels.categories)
    require(level, list(labels.categories), Argument("reference", {key: wanted}), f"the levels of {key!r}")
    return level


def moved_first(labels: pd.Categorical, level: str) -> pd.Categorical:
    """Return the same labels with one level ahead of the others."""
    return labels.reorder_categories(pd.Index(sorted(labels.categories, key=level.__ne__), dtype=object))
