"""Reading one column of `obs` as numbers, dates or labels."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from natsort import natsorted, ns

from .._messages import as_text, listing, require, warn
from .._stats.arrays import Array

_STARTING_POINT = re.compile(
    r"(pre|before|baseline|basal|base|screening|control|ctrl|untreated|placebo)([\W_].*)?", re.I
)
_MONTH = r"(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_CLEAR_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[ -]?{_MONTH}[ -]?\d{{4}}|{_MONTH} \d\d?,? \d{{4}})([T ]\d\d:\d\d.*)?", re.I
)
_OTHER_DATE = re.compile(rf"\d\d?[./-](\d\d?|{_MONTH})[./-]\d{{2,4}}( \d\d?:\d\d.*)?", re.I)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")
_MISSING_NUMBER = {"na", "n/a", "#n/a", "nan", "nat", "none", "null", "<na>", "?", "-", "."}
_DAY = pd.Timedelta(days=1)


def find_unambiguous(names: pd.Index, among: pd.Index) -> Array:
    """Return each name's position; -1 for a name that is absent, or that stands there more than once."""
    single = np.flatnonzero(~among.duplicated(keep=False))
    return np.append(single, -1)[among[single].get_indexer(names)]


def get_column(obs: pd.DataFrame, key: str, argument: str) -> pd.Series:
    """Return a column that has a value for every sample."""
    require(key, list(obs.columns), argument, "the columns of adata.obs")
    column = obs[key]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"adata.obs has {column.shape[1]} columns named {key!r}. Rename or drop all but one.")
    missing = column.isna().to_numpy()
    if not pd.api.types.is_numeric_dtype(column):
        blank = [value for value in column.dropna().unique() if str(value).strip() in ("", "nan", "<NA>")]
        missing = missing | column.isin(blank).to_numpy() if blank else missing
    _refuse_missing(column, missing, f"adata = adata[adata.obs[{key!r}].notna()].copy()")
    return column


def _refuse_missing(column: pd.Series, missing: Array, fix: str) -> None:
    if missing.any():
        if not column[missing].isna().all():
            fix = f"adata = adata[~adata.obs[{column.name!r}].isin({column[missing].unique().tolist()})].copy()"
        raise ValueError(
            f"adata.obs[{column.name!r}] is missing or not finite for the samples {listing(column.index[missing])}. "
            f"Fill in the values, or leave these samples out: {fix}"
        )


def as_labels(column: pd.Series) -> pd.Categorical:
    """Read labels, without unused levels, in the order someone gave them or else in natural order."""
    codes, values = pd.factorize(column)
    texts = [as_text(value) for value in values]
    order = natsorted(set(texts), alg=ns.FLOAT if _numbers(texts) is None else ns.REAL)
    order.sort(key=lambda text: _STARTING_POINT.fullmatch(text) is None)
    if isinstance(column.dtype, pd.CategoricalDtype):
        given = list(dict.fromkeys(as_text(value) for value in column.cat.categories))
        # pandas and anndata sort the categories that they make, so a sorted order says nothing.
        if column.cat.ordered or given not in (sorted(given), natsorted(given)):
            used = set(texts)
            order = [text for text in given if text in used]
    return pd.Categorical(np.array(texts, dtype=object)[codes], categories=pd.Index(order, dtype=object))


def _numbers(values: list[Any]) -> Array | None:
    """Read values as numbers, with NaN for the usual spellings of a missing one; None if any is something else."""
    if any(isinstance(value, bool | np.bool_) or "_" in str(value) for value in values):
        return None
    try:
        numbers = np.array([np.nan if str(v).strip().lower() in _MISSING_NUMBER else float(v) for v in values])
    except (TypeError, ValueError):
        return None
    return None if np.isnan(numbers).all() else numbers


def as_numbers(column: pd.Series, subjects: pd.Categorical | None = None) -> tuple[Array, str] | None:
    """Read numbers, dates or durations, whatever the dtype, and say which; None for labels."""
    codes, index = pd.factorize(column)
    values = list(index)
    if all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        return (pd.to_timedelta(values) / _DAY).to_numpy()[codes], "durations, in days"
    if all(isinstance(value, pd.Period) for value in values):
        values = [value.to_timestamp() for value in values]
    if all(isinstance(v, datetime.date | np.datetime64) or _CLEAR_DATE.fullmatch(str(v).strip()) for v in values):
        try:
            dates = pd.to_datetime(values, utc=True, format="mixed")
        except ValueError as error:
            raise ValueError(f"adata.obs[{column.name!r}] holds a date that does not exist: {error}") from None
        days = pd.Series(((dates - dates.min()) / _DAY).to_numpy()[codes])
        if subjects is None:
            return days.to_numpy(), "dates, as days since the earliest"
        days -= days.groupby(subjects.codes).transform("min")
        return days.to_numpy().round(9), "dates, as days since the subject's first visit"
    if (numbers := _numbers(values)) is not None:
        _refuse_missing(column, ~np.isfinite(numbers)[codes], "")
        return numbers[codes], "numbers"
    _refuse_ambiguous(column, [str(value).strip() for value in values])
    return None


def _refuse_ambiguous(column: pd.Series, texts: list[str]) -> None:
    """Refuse dates and numbers that would otherwise pass for labels."""
    place = f"adata.obs[{column.name!r}]"
    if all(_OTHER_DATE.fullmatch(text) for text in texts):
        raise ValueError(
            f"{place} looks like dates ({listing(texts, 2)}), but the order of day and month is not certain. Convert "
            f"it with the right format: {place} = pd.to_datetime({place}.astype(str), format='%d/%m/%Y')"
        )
    if all(_DECIMAL_COMMA.fullmatch(text) for text in texts):
        raise ValueError(
            f"{place} holds numbers with commas ({listing([text for text in texts if ',' in text], 2)}). If they are "
            f"decimal commas: {place} = {place}.astype(str).str.replace(',', '.').astype(float)"
        )


def read_time(column: pd.Series, subjects: pd.Categorical | None) -> tuple[Array | pd.Categorical, str]:
    """Read a tested column, and describe its coding."""
    if (numeric := as_numbers(column, subjects)) is not None:
        return numeric
    labels = as_labels(column)
    words = [level for level in labels.categories if _numbers([level]) is None]
    if 0 < len(words) <= len(labels.categories) / 4:
        warn(
            f"adata.obs[{column.name!r}] is read as a factor, because {listing(words)} among its numbers is no number. "
            "For a trend over time, replace that with a number."
        )
    return labels, f"a factor with levels {listing(labels.categories, 12)}"


def read_covariate(column: pd.Series) -> tuple[Array | pd.Categorical, str]:
    """Read a covariate, and describe its coding. Text and categories are factors even if they spell numbers."""
    place = f"adata.obs[{column.name!r}]"
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("string", "categorical", "boolean") and (numeric := as_numbers(column)) is not None:
        return numeric
    labels = as_labels(column)
    numbers = _numbers([level.replace(",", ".") for level in labels.categories])
    if numbers is not None and (numbers := np.sort(numbers[np.isfinite(numbers)])).size > 2:
        is_numbering = np.all(numbers % 1 == 0) and numbers[0] in (0, 1) and numbers[-1] <= 1.5 * len(numbers)
        if not is_numbering:
            warn(
                f"The covariate {column.name!r} is used as a factor of {len(labels.categories)} levels, but it looks "
                f"like a measurement. If it is one: {place} = {place}.astype(float)"
            )
    return labels, f"a factor with levels {listing(labels.categories, 12)}"
