"""An outcome: one number for each subject."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import Argument, value_error, warn
from .._support.phrases import as_text, listing
from .labels import NOT_GIVEN
from .lookup import find_column, find_missing, get_column
from .variables import as_numbers, check_codes_for_missing


def read_outcome(obs: pd.DataFrame, key: str, subject_key: str | None) -> tuple[Array, float]:
    """Return each sample's outcome, NaN for a subject without one, and its standard deviation over subjects.

    It need only be written at one of a subject's visits.
    """
    column, place = find_column(obs, key, "outcome_key"), f"column {key!r}"
    is_given = ~find_missing(column) & ~column.astype(str).str.strip().str.lower().isin(NOT_GIVEN).to_numpy()
    given = column[is_given].astype(float) if column[is_given].dtype == bool else column[is_given]
    if not is_given.any() or (numbers := as_numbers(given)) is None:
        words = given[pd.to_numeric(given.astype(str), errors="coerce").isna()].unique()
        finding = f"An outcome needs a number for each subject, and the {place} holds {listing(words) or 'nothing'}."
        raise value_error(finding, "Correct that, or, to compare groups, pass it as", Argument("condition_key"))
    check_codes_for_missing(given, numbers)
    units = np.arange(len(obs)) if subject_key is None else get_column(obs, subject_key, "subject_key").map(as_text)
    values = np.full(len(obs), np.nan)
    values[is_given] = numbers
    by_subject = pd.Series(values).groupby(np.asarray(units))
    if len(varying := (spans := by_subject.max() - by_subject.min()).index[spans > 0]):
        raise value_error(
            f"An outcome needs one value for each subject, and the {place} varies within {listing(varying)}. Whether "
            "expression follows a number that is measured at every visit is another question: pass",
            Argument("time_key", key),
            ", with the visit among the covariates. Or reduce it to one number, such as the last less the first.",
        )
    outcomes, values = by_subject.first(), by_subject.transform("first").to_numpy()
    if outcomes.nunique() < 2:
        raise ValueError(f"The {place} is {as_text(numbers[0])} for every subject, so no change can follow it.")
    if outcomes.isna().any():
        unit = "samples" if subject_key is None else "subjects"
        names = obs.index[np.isnan(values)] if subject_key is None else outcomes.index[outcomes.isna()]
        warn(f"{len(names)} of the {len(outcomes)} {unit} have no {key!r}, and are left out: {listing(names)}.")
    return values, float(outcomes.std())
