"""What many messages share: values and lists in words, the usual fixes, and the refusal of an unknown name."""

import datetime
import difflib
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from .messages import OBS, Argument, Line, Part, UnknownNameError


def as_text(value: Any) -> str:
    """Spell a label; a whole number has no decimal point, whatever its type."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def spell(value: Any) -> str:
    """Spell a time or a label for a reader, without the digits of rounding."""
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)


def name_time(key: str, number: str) -> str:
    """Put a time beside the name of its column, as in "day 7" or "6 hours"."""
    return f"{number} {key}" if re.fullmatch("(minute|hour|day|week|month|year)s", key, re.I) else f"{key} {number}"


def listing(names: Iterable[Any], most: int = 5) -> str:
    """Quote the first few names, and count the rest."""
    names = list(names)
    shown = ", ".join(repr(name if name is None else str(name)) for name in names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def describe_rows(obs: pd.DataFrame, marked: np.ndarray, first: Iterable[str] = (), noun: str = "samples") -> str:
    """Name some rows by the column that tells them from the rest in the fewest levels, or else by their names.

    Of columns that do equally well, those in `first` come first.
    """
    choices = []
    for key in dict.fromkeys([*first, *obs.columns.drop_duplicates(keep=False)]):
        with suppress(TypeError):  # lists and the like
            codes, levels = pd.factorize(obs[key])
            own = np.unique(codes[marked])
            if own.min() >= 0 and len(own) < marked.sum() and not np.isin(codes[~marked], own).any():
                choices.append((key, levels[own]))
    if not choices:
        return f"{noun} {listing(obs.index[marked], 3)}"
    key, levels = min(choices, key=lambda choice: len(choice[1]))
    return f"{noun} whose {key!r} is {listing(map(as_text, levels), 3)}"


def joined(words: Iterable[Any]) -> str:
    """List words as a sentence does."""
    *first, last = map(as_text, words)
    return f"{', '.join(first)} and {last}" if first else last


def nearest_hint(name: Any, available: Iterable[Any]) -> str:
    """Ask whether the nearest available name was meant, with a space after it; '' if none is near."""
    by_lower = {str(option).lower(): option for option in available}
    wanted = str(name).lower()
    nearest = difflib.get_close_matches(wanted, by_lower, n=1) or [key for key in by_lower if wanted in key]
    return f"Did you mean {by_lower[nearest[0]]!r}? " if nearest else ""


def require(name: Any, available: Collection[Any], argument: str | Argument, *place: Part) -> None:
    """Raise unless `name` is available, suggesting the nearest name that is. `place` says what is on offer."""
    if isinstance(name, str | int | None) and name in available:
        return
    hint = nearest_hint(name, available)
    offer = f"There are: {listing(available, 12)}." if len(available) else "There are none."
    given = Argument(argument, name) if isinstance(argument, str) else argument
    raise UnknownNameError(given, "is not among", *(place or ["the choices"]), f". {hint}{offer}")


def require_column(key: Any, obs: pd.DataFrame, argument: str) -> None:
    """Raise unless `obs` has this column."""
    require(key, list(obs.columns), argument, "the columns of", OBS)


def find_level(value: Any, levels: Collection[str]) -> str:
    """Return the level that a value or its text stands for. If there is none, return the value's own text.

    Levels are kept as text, so 7, 7.0, "7" and "7.0" are all the level "7". Text that Python would not write for a
    number is only a label: the cluster "1.10" is not the cluster "1.1".
    """
    spellings = [as_text(value), str(value)]
    with suppress(TypeError, ValueError, OverflowError):
        number = float(value)
        if str(value) in (as_text(number), str(number)) or isinstance(value, np.floating):
            spellings += [as_text(number), str(number)]
            if 0 < abs(number % 1) < 1:  # a column of float32 holds 0.1 as 0.10000000149
                spellings.append(str(float(np.float32(number))))
    with suppress(ValueError):
        if isinstance(value, datetime.timedelta | np.timedelta64):  # as times, durations are read in days
            spellings += [str(pd.Timedelta(value)), as_text(pd.Timedelta(value) / pd.Timedelta(days=1))]
        elif re.match(r"\d{4}-\d\d-\d\d", str(value)):
            spellings += [str(pd.Timestamp(value)), str(pd.Timestamp(value)).removesuffix(" 00:00:00")]
    return next((text for text in spellings if text in levels), spellings[0])


def assignment(key: Any, expression: str, instead: Argument | None = None) -> Line:
    """Return the line that replaces a column of `obs`. In `expression`, the word COLUMN stands for that column."""
    column = f"adata.obs[{key!r}]"
    return Line(f"{column} = {expression.replace('COLUMN', column, 1)}", instead)


def leaving_out(samples: Iterable[Any], kept: str) -> Line:
    """Return the line that leaves some samples out, given the Python expression that marks the others."""
    return Line(f"adata = adata[{kept}].copy()", Argument("exclude", [str(name) for name in samples]))
