"""From when a subject's time is counted."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import Line, warn
from .._support.phrases import as_text

_FAR_FROM_ZERO = 1000
"""Times that all lie past this are calendar years, or dates as a spreadsheet, R or a database numbers them."""


def since_first_visit(days: Array, key: str, design: pd.DataFrame) -> tuple[Array, str]:
    """Count dates from each subject's first visit; in a crossover, from the first of each period. Say which.

    `design` has the columns `subject` and `condition`, where the call names them, and their names in `obs` as `attrs`.
    """
    if "subject" not in design:
        return days, "days since the earliest"
    by, unit = ["subject"], "days since the subject's first visit"
    if (firsts := _first_arms(days, design)) is not None:
        by, unit = ["subject", "condition"], "days since the subject's first visit in that arm"
        if len(firsts) == 1:
            warn(
                f"Every subject has {firsts[0]!r} first and the other arms later, so the dates in {key!r} are counted "
                "from the start of each period, and an effect of the period will pass for one of the arm. For another "
                "origin, give the times as numbers."
            )
    starts = design.assign(day=days).groupby(by, observed=True)["day"].transform("min").to_numpy()
    return (days - starts).round(9), unit


def check_origin(times: Array, key: str, design: pd.DataFrame) -> None:
    """Warn of numbers that seem to run by the calendar, and not from the start of a subject's or a period's course."""
    if "subject" not in design:
        return
    starts = pd.Series(times).groupby(design["subject"], observed=True).min()
    is_staggered = starts.nunique() > max(len(starts) / 4, 1) and len(starts) < len(times)
    if _first_arms(times, design) is not None:
        finding = "goes on counting from one arm's period to the next, so the arms of a subject share no time"
        advice, by = "If this is a crossover, count within each period", ["subject", "condition"]
    elif is_staggered and times.min() > max(_FAR_FROM_ZERO, np.ptp(times)):
        finding = f"runs from {as_text(times.min())} to {as_text(times.max())}, and subjects start at different values"
        advice, by = "If these are dates as numbers, count from each subject's first visit", ["subject"]
    else:
        return
    keys = [design.attrs[name] for name in by]
    line = Line(f"adata.obs[{key!r}] -= adata.obs.groupby({keys})[{key!r}].transform('min')")
    warn(f"The column {key!r} {finding}. {advice}", line)


def _first_arms(times: Array, design: pd.DataFrame) -> list[str] | None:
    """Return the arms that subjects begin with, if they pass through one arm's visits after another's."""
    if "condition" not in design or design.drop_duplicates()["subject"].is_unique:
        return None
    by_period = design.assign(time=times).groupby(["subject", "condition"], observed=True)["time"]
    periods = by_period.agg(["min", "max"]).reset_index().sort_values(["subject", "min"])
    crossing = periods[periods.duplicated("subject", keep=False)]
    is_later = crossing.duplicated("subject")
    in_turn = (crossing["min"] > crossing["max"].shift())[is_later].mean() > 0.5
    if not in_turn or (crossing["max"] > crossing["min"]).mean() <= 0.5:
        return None
    firsts = crossing["condition"][~is_later].unique().tolist()
    # One arm first, and then this or that, is a baseline that the arms share.
    is_baseline = len(firsts) == 1 and len(periods) < periods["subject"].nunique() * periods["condition"].nunique()
    return None if is_baseline else firsts
