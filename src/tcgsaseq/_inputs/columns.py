"""Reading one column of `obs` as numbers, dates or labels."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from natsort import natsorted

from .._messages import as_text, listing, require, warn
from .._stats.arrays import Array
from ..io._numbers import EXCEL_EPOCH
from .labels import NOT_GIVEN, lookalikes, suggest_order

_MONTH = r"(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_CLEAR_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[ -]?{_MONTH}[ -]?\d{{4}}|{_MONTH} \d\d?,? \d{{4}})([T ]\d\d:\d\d.*)?", re.I
)
_OTHER_DATE = re.compile(rf"\d\d?[./-](\d\d?|{_MONTH})[./-]\d{{2,4}}( \d\d?:\d\d.*)?", re.I)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")
_MISSING_NUMBER = NOT_GIVEN | {"none", "-"}
_NUMBERS_NAME_IT = re.compile(
    r"batch|lane|run|plate|site|cent(er|re)|rep|block|donor|subject|patient|cage|litter|pool|chip|flow|librar|group|"
    r"cohort|cluster|experiment|period|sequence|family|tank|well|kit|lab|study|type|class|(^|[\W_])id$",
    re.I,
)
_MOST_ORDERED = 200
"""More labels than this are ids, whose order means nothing."""
NOT_CONSTANT = "pseudobulk_not_constant"
"""Where `uns` lists the columns that were lost in summing cells."""
_DAY = pd.Timedelta(days=1)


class Coded(NamedTuple):
    """A column as it was read."""

    values: Any
    """An array of numbers, or a `pandas.Categorical`."""
    description: str
    unit: str = ""
    """Of dates and durations."""


def find_unambiguous(names: pd.Index, among: pd.Index) -> Array:
    """Return each name's position; -1 for a name that is absent, or that stands there more than once."""
    single = np.flatnonzero(~among.duplicated(keep=False))
    return np.append(single, -1)[among[single].get_indexer(names)]


def get_column(obs: pd.DataFrame, key: str, argument: str) -> pd.Series:
    """Return a column that has a value for every sample."""
    if isinstance(key, str) and key not in obs and key in obs.attrs.get(NOT_CONSTANT, ()):
        raise ValueError(
            f"{argument}={key!r} is not in adata.obs, because it varies among the cells that tg.pp.pseudobulk summed to "
            f"one sample. Sum them again with {key!r} in sample_key, as in sample_key=['donor', {key!r}], or as groupby."
        )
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


def _given_order(column: pd.Series) -> list[str] | None:
    """Return the order that someone gave the categories."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return None
    given = list(dict.fromkeys(as_text(value) for value in column.cat.categories))
    # pandas and anndata sort the categories that they make, so a sorted order says nothing.
    return given if column.cat.ordered or given not in (sorted(given), natsorted(given)) else None


def as_labels(column: pd.Series) -> pd.Categorical:
    """Read labels, without unused levels, in the order someone gave them or else in the order that they suggest."""
    codes, values = pd.factorize(column)
    texts = [as_text(value) for value in values]
    used = dict.fromkeys(texts)
    if (given := _given_order(column)) is not None:
        order = [text for text in given if text in used]
    else:
        order = suggest_order(list(used)).levels if 0 < len(used) <= _MOST_ORDERED else natsorted(used)
    return pd.Categorical(np.array(texts, dtype=object)[codes], categories=pd.Index(order, dtype=object))


def read_labels(column: pd.Series) -> pd.Categorical:
    """Read labels, and warn of levels that seem to be slips."""
    labels, place = as_labels(column), f"adata.obs[{column.name!r}]"
    if gaps := [level for level in labels.categories if level.strip().lower() in NOT_GIVEN]:
        warn(
            f"{place} has {listing(gaps)}, which is used as a level like any other. If it stands for a missing value, "
            f"fill that in, or leave the samples out: adata = adata[~{place}.isin({gaps})].copy()"
        )
    if groups := lookalikes(labels.categories):
        fix = {stray: group[0] for group in groups[:5] for stray in group[1:]}
        warn(
            f"{place} has {listing(groups[0])}, which are used as different levels. If they are one: "
            f"{place} = {place}.astype(str).replace({fix})"
        )
    return labels


def first_is_a_guess(column: pd.Series, labels: pd.Categorical) -> bool:
    """Tell whether nothing but the alphabet puts the first level first."""
    levels = list(labels.categories)
    return len(levels) > 1 and _given_order(column) is None and not suggest_order(levels).first_is_clear


def order_is_a_guess(column: pd.Series, labels: pd.Categorical) -> bool:
    """Tell whether nothing but the alphabet puts some levels in their order."""
    levels = list(labels.categories)
    return len(levels) > 1 and _given_order(column) is None and not suggest_order(levels).is_clear


def _numbers(values: list[Any]) -> Array | None:
    """Read values as numbers, with NaN for the usual spellings of a missing one; None if any is something else."""
    if any(isinstance(value, bool | np.bool_) or "_" in str(value) for value in values):
        return None
    try:
        numbers = np.array([np.nan if str(v).strip().lower() in _MISSING_NUMBER else float(v) for v in values])
    except (TypeError, ValueError):
        return None
    return None if np.isnan(numbers).all() else numbers


def as_numbers(column: pd.Series, subjects: pd.Categorical | None = None) -> Coded | None:
    """Read numbers, dates or durations, whatever the dtype, and say which; None for labels."""
    codes, index = pd.factorize(column)
    values = list(index)
    if all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values):
        return Coded((pd.to_timedelta(values) / _DAY).to_numpy()[codes], "durations, in days", "in days")
    if any(EXCEL_EPOCH.fullmatch(str(value)) for value in values):
        raise ValueError(
            f"adata.obs[{column.name!r}] holds {listing(values, 3)}: small numbers that a spreadsheet has formatted as "
            "dates. Give those cells the format General, and read the sheet again."
        )
    if all(isinstance(value, pd.Period) for value in values):
        values = [value.to_timestamp() for value in values]
    if all(isinstance(v, datetime.date | np.datetime64) or _CLEAR_DATE.fullmatch(str(v).strip()) for v in values):
        try:
            dates = pd.to_datetime(values, utc=True, format="mixed")
        except ValueError as error:
            raise ValueError(f"adata.obs[{column.name!r}] holds a date that does not exist: {error}") from None
        days = pd.Series(((dates - dates.min()) / _DAY).to_numpy()[codes])
        unit = "days since the earliest"
        if subjects is not None:
            days = (days - days.groupby(subjects.codes).transform("min")).round(9)
            unit = "days since the subject's first visit"
        return Coded(days.to_numpy(), f"dates, as {unit}", unit)
    if (numbers := _numbers(values)) is not None:
        _refuse_missing(column, ~np.isfinite(numbers)[codes], "")
        return Coded(numbers[codes], "numbers")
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


def read_time(column: pd.Series, subjects: pd.Categorical | None) -> Coded:
    """Read a tested column, and describe its coding."""
    if (numeric := as_numbers(column, subjects)) is not None:
        return numeric
    gaps = column.astype(str).str.strip().str.lower().isin(NOT_GIVEN).to_numpy()
    if gaps.any():
        _refuse_missing(column, gaps, "")
    labels = read_labels(_one_spelling(column))
    words = [level for level in labels.categories if _numbers([level]) is None]
    if 0 < len(words) <= len(labels.categories) / 4:
        warn(
            f"adata.obs[{column.name!r}] is read as a factor, because {listing(words)} among its numbers is no number. "
            "For a trend over time, replace that with a number."
        )
    return Coded(labels, f"a factor with levels {listing(labels.categories, 12)}")


def _one_spelling(column: pd.Series) -> pd.Series:
    """Merge labels that spell one time in several ways, such as `Day1` and `day 1`, or `24h` and `1d`."""
    texts = column.astype(object).map(as_text)
    same = suggest_order(texts.value_counts().index.tolist()).same
    if not same:
        return column
    merged = "; ".join(f"{stray!r} as {usual!r}" for stray, usual in same.items())
    warn(f"adata.obs[{column.name!r}] spells a time in several ways, and reads {merged}. Rename them if they differ.")
    texts, given = texts.map(lambda text: same.get(text, text)), _given_order(column)
    return texts if given is None else texts.astype(pd.CategoricalDtype([t for t in given if t not in same], True))


def read_covariate(column: pd.Series, *, kind_is_given: bool = False) -> tuple[Array | pd.Categorical, str]:
    """Read a covariate, and describe its coding. Text and categories are factors even if they spell numbers."""
    place = f"adata.obs[{column.name!r}]"
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("string", "categorical", "boolean") and (numeric := as_numbers(column)) is not None:
        return numeric.values, numeric.description
    labels = read_labels(column)
    numbers = _numbers([level.replace(",", ".") for level in labels.categories])
    if not kind_is_given and numbers is not None and (numbers := np.sort(numbers[np.isfinite(numbers)])).size > 2:
        is_numbering = np.all(numbers % 1 == 0) and numbers[0] in (0, 1) and numbers[-1] <= 1.5 * len(numbers)
        if not (is_numbering and _NUMBERS_NAME_IT.search(str(column.name))):
            warn(
                f"The covariate {column.name!r} is used as a factor of {len(labels.categories)} levels, but it looks "
                f"like a measurement. If it is one: {place} = {place}.astype(float). If it is a factor, say so with a "
                f"formula: covariates='~ C(`{column.name}`)'"
            )
    return labels, f"a factor with levels {listing(labels.categories, 12)}"
