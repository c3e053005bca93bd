"""Reading a column of `obs` in its role: as the time, a covariate or the condition."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import Argument, Message, value_error, warn
from .._support.phrases import as_text, assignment, listing
from .dates import is_date, read_dates, read_durations
from .label_parts import UNITS
from .labels import NOT_GIVEN
from .lookup import one_spelling, read_labels, refuse_missing
from .origins import check_origin, since_first_visit

_DECIMAL_COMMA = re.compile(r"[+-]?\d+(,\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"\d,\d{3}\b")
_MISSING_NUMBER = NOT_GIVEN | {"none", "-"}
_CODES_FOR_MISSING = (-99, 999, -999, 9999, -9999, 99999, -99999)
_UNORDERED = (
    "batch|lane|run|plate|site|cent(er|re)|rep(licate)?|block|donor|subject|patient|cage|litter|pool|chip|flow ?cell|"
    "cohort|cluster|experiment|family|tank|kit|lab|study|slide|operator|hospital|sequencer"
)
_STEPS = "seq|sequencing|lib|library|rna|dna|extraction|prep|processing|pcr|assay|culture|study|clinical|trial|sample"
_IS_UNORDERED = re.compile(rf"(({_STEPS}) ?)*({_UNORDERED})( ?(id|no|nr|num|number|code))?", re.I)
"""A whole name, as words, that says that its numbers are mere labels. `days in hospital` only ends like one."""
_MAY_BE_UNORDERED = re.compile(rf"{_UNORDERED}|flow|librar|group|period|sequence|well|type|class|(^|[\W_])id$", re.I)
_MOST_ARMS = 6
"""Numbers with more distinct values than this, or with very unequal groups, are hardly doses."""


class Coded(NamedTuple):
    """A column as it was read."""

    values: Any
    """An array of numbers, or a `pandas.Categorical`."""
    description: str
    unit: str = ""
    """Of dates and durations."""


def _as_factor(labels: pd.Categorical) -> Coded:
    return Coded(labels, f"a factor with levels {listing(labels.categories, 12)}")


def _numbers(values: list[Any]) -> Array | None:
    """Read values as numbers, with NaN for the usual spellings of a missing one; None if any is something else."""
    if any(isinstance(value, bool | np.bool_) or "_" in str(value) for value in values):
        return None
    try:
        numbers = np.array([np.nan if str(v).strip().lower() in _MISSING_NUMBER else float(v) for v in values])
    except (TypeError, ValueError):
        return None
    return None if np.isnan(numbers).all() else numbers


def as_numbers(column: pd.Series) -> Array | None:
    """Read numbers, whatever the dtype; None for anything else."""
    codes, values = pd.factorize(column)
    if (numbers := _numbers(list(values))) is not None:
        refuse_missing(column, ~np.isfinite(numbers)[codes])
        return numbers[codes]
    texts = [str(value).strip() for value in values]
    if all(map(_DECIMAL_COMMA.fullmatch, texts)):
        raise value_error(
            f"The column {column.name!r} holds numbers with commas ({listing([text for text in texts if ',' in text], 2)}). "
            "If they are decimal commas, replace them with points",
            assignment(column.name, "COLUMN.astype(str).str.replace(',', '.').astype(float)"),
        )
    return None


def _as_quantity(column: pd.Series, design: pd.DataFrame) -> Coded | None:
    """Read durations, dates or numbers, and say which; None for labels."""
    codes, values = pd.factorize(column)
    if (days := read_durations(list(values))) is not None:
        return Coded(days[codes], "durations, in days", "in days")
    if (days := read_dates(list(values), column.name)) is not None:
        days, unit = since_first_visit(days[codes], str(column.name), design)
        return Coded(days, f"dates, as {unit}", unit)
    if (numbers := as_numbers(column)) is None:
        return None
    check_codes_for_missing(column, numbers)
    return Coded(numbers, "numbers")


def check_codes_for_missing(column: pd.Series, numbers: Array) -> None:
    """Warn of a value such as -999 that is far from the others."""
    is_code = np.isin(numbers, _CODES_FOR_MISSING)
    if not is_code.any() or is_code.all():
        return
    code, others = numbers[is_code][0], numbers[~is_code]
    if np.abs(others - code).min() > 3 * np.ptp(others) > 0 or code < 0 <= others.min() < others.max() < -code:
        warn(
            f"The column {column.name!r} is {as_text(code)} for the samples {listing(column.index[numbers == code])}, far "
            "from its other values. If that stands for a missing value, fill it in, or leave these samples out."
        )


def _plainly(number: str) -> str:
    """Return a number without a decimal comma or a percent sign."""
    return number.replace(",", ".").rstrip("% ")


def _strays(labels: pd.Categorical) -> tuple[list[str], str]:
    """Return the few labels that keep a column from being numbers or dates, and which of the two it would be."""
    levels = list(labels.categories)
    for kind, fits in (("number", lambda text: _numbers([_plainly(text)]) is not None), ("date", is_date)):
        strays = [level for level in levels if not fits(level)]
        are_few = len(strays) <= len(levels) / 4 or labels.isin(strays).mean() <= 0.1
        if strays and are_few and len(levels) - len(strays) > 1:
            return strays, kind
    return [], ""


def read_time(column: pd.Series, design: pd.DataFrame) -> Coded:
    """Read a tested column. `design` has the columns `subject` and `condition`, where the call names them."""
    if (quantity := _as_quantity(column, design)) is not None:
        if not quantity.unit:
            check_origin(quantity.values, str(column.name), design)
        return quantity
    refuse_missing(column, column.astype(str).str.strip().str.lower().isin(NOT_GIVEN).to_numpy())
    labels = read_labels(one_spelling(column), of_times=True)
    strays, kind = _strays(labels)
    if strays:
        warn(
            f"The column {column.name!r} is read as a factor, because {listing(strays)} among its {kind}s is no {kind}. For a "
            f"trend over time, replace that with a {kind}."
        )
    return _as_factor(labels)


def check_one_unit(obs: pd.DataFrame, key: str) -> None:
    """Warn if another column says that the numbers of a tested one are in several units, such as hours and days."""
    for place, (name, column) in enumerate(obs.items()):
        if pd.api.types.is_numeric_dtype(column) or str(column.iloc[0]).strip().lower() not in UNITS:
            continue
        days = {text: UNITS.get(text.strip().lower()) for text in map(str, column.unique())}
        is_mixed = None not in days.values() and len(set(days.values())) > 1
        if is_mixed and _measured_by(obs, place) in (key, None) and as_numbers(obs[key]) is not None:
            factors = {text: float(f"{size:.9g}") for text, size in days.items()}
            warn(
                f"The numbers in {key!r} are used as they are, but {name!r} gives them different units, {listing(days)}. "
                "Convert them to one unit, such as days, and drop that column",
                assignment(key, f"COLUMN.astype(float) * adata.obs.pop({name!r}).astype(str).map({factors})"),
            )


def _measured_by(obs: pd.DataFrame, place: int) -> str | None:
    """Return the column of numbers that a column of units belongs to: the one that it is named after, or else follows."""
    names = [
        str(name) for name, column in obs.items() if pd.to_numeric(column.astype(str), errors="coerce").notna().all()
    ]
    stem = re.sub(r"[\W_]|units?", "", str(obs.columns[place]).lower())
    namesakes = [name for name in names if stem and re.sub(r"[\W_]", "", name.lower()).startswith(stem)]
    return next(iter(namesakes + [name for name in names if place and name == obs.columns[place - 1]]), None)


def read_covariate(column: pd.Series, *, kind_is_given: bool = False, is_computed_on: bool = False) -> Coded:
    """Read a covariate. Text and categories are factors even if they spell numbers, and so are numbered batches.

    A formula may give its kind, as `C(lane)` does, or compute on it, as `lane > 2` does.
    """
    is_text = pd.api.types.infer_dtype(column) in ("string", "categorical", "boolean")
    if not is_text and (quantity := _as_quantity(column, pd.DataFrame())) is not None:
        if kind_is_given or is_computed_on or not _numbers_batches(column):
            return quantity
        factor = _as_factor(read_labels(column))
        return factor._replace(description=f"{factor.description}, since its name says that its numbers are labels")
    labels = read_labels(column)
    if not kind_is_given:
        _check_is_no_measurement(column, labels)
    return _as_factor(labels)


def _numbers_batches(column: pd.Series) -> bool:
    """Tell whether a column is named as batches are, and holds whole numbers that repeat."""
    words = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", str(column.name)).strip()
    if not (_IS_UNORDERED.fullmatch(words) and pd.api.types.is_numeric_dtype(column)):
        return False
    return bool(2 < column.nunique() <= len(column) / 2 and (column % 1 == 0).all())


def _check_is_no_measurement(column: pd.Series, labels: pd.Categorical) -> None:
    strays, kind = _strays(labels)
    numbers = _numbers([_plainly(level) for level in labels.categories if level not in strays])
    if numbers is None or (numbers := np.sort(numbers[np.isfinite(numbers)])).size < 3:
        return
    is_numbering = np.all(numbers % 1 == 0) and numbers[0] in (0, 1) and numbers[-1] <= 1.5 * len(numbers)
    if is_numbering and _MAY_BE_UNORDERED.search(str(column.name)):
        return
    fault, first = "", ","
    typed = [level for level in labels.categories if level != _plainly(level)]
    can_be_cleaned = typed and not any(map(_MAY_BE_THOUSANDS.search, typed))
    text = "COLUMN.astype(str).str.replace(',', '.').str.rstrip('% ')" if can_be_cleaned else "COLUMN"
    if kind == "number":
        first = ", correct that, and then"
        fault = f" but for {listing(strays)}, in the samples {listing(column.index[labels.isin(strays)])}"
    warn(
        f"The covariate {column.name!r} is used as a factor of {len(labels.categories)} levels, but it looks like a "
        f"measurement{fault}. If it is one{first} convert it to numbers",
        assignment(column.name, f"{text}.astype(float)"),
        ". If it is a factor, say so with a formula:",
        Argument("covariates", f"~ C(`{column.name}`)"),
    )


def check_arms_are_groups(key: str, design: pd.DataFrame) -> None:
    """Refuse a measurement as the condition, where each value would be an arm of its own."""
    arms = design["condition"]
    if len(levels := list(arms.cat.categories)) <= 3 or _numbers(levels) is None:
        return
    sizes = (design.drop_duplicates() if "subject" in design else design)["condition"].value_counts()
    unit = "subject" if "subject" in design else "sample"
    message = Message(
        f"The condition {key!r} looks like a continuous measurement: it has {len(levels)} levels, and "
        f"{(sizes == 1).sum()} of them have a single {unit}. Each level is an arm of its own, whatever its value. To ask "
        "instead whether the change follows the number, pass",
        Argument("outcome_key", key),
    )
    if sizes.median() < 2:
        raise ValueError(message)
    if len(levels) > _MOST_ARMS or sizes.max() > 2 * sizes.min():
        warn(message)
