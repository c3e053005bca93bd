"""The log, warnings, errors, and the phrases they share."""

import difflib
import inspect
import logging
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

logger = logging.getLogger("tcgsaseq")
_PACKAGE = str(Path(__file__).parents[1])
_RECORD: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class UntestableError(ValueError):
    """These samples cannot be tested. Under `groupby` it skips one group and lets the others run."""


class UnknownNameError(KeyError, ValueError):
    """A name that is not among those on offer."""

    def __str__(self) -> str:
        return str(self.args[0])


@contextmanager
def record_warnings() -> Iterator[list[str]]:
    """Yield a list that gains this thread's warnings, whether or not the user's filters show them."""
    messages: list[str] = []
    token = _RECORD.set(messages)
    try:
        yield messages
    finally:
        _RECORD.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the caller's line rather than ours."""
    if (record := _RECORD.get()) is not None and message not in record:
        record.append(message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def as_text(value: Any) -> str:
    """Spell a label; a whole number has no decimal point, whatever its type."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def listing(names: Iterable[Any], most: int = 5) -> str:
    """Quote the first few names, and count the rest."""
    names = list(names)
    shown = ", ".join(repr(name if name is None else str(name)) for name in names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def require(name: Any, available: Collection[Any], argument: str, place: str) -> None:
    """Raise unless `name` is available, suggesting the nearest name that is."""
    if isinstance(name, str | int | None) and name in available:
        return
    by_lower = {str(option).lower(): option for option in available}
    wanted = str(name).lower()
    nearest = difflib.get_close_matches(wanted, by_lower, n=1) or [key for key in by_lower if wanted in key]
    hint = f"Did you mean {by_lower[nearest[0]]!r}? " if nearest else ""
    offer = f"There are: {listing(available, 12)}." if len(available) else "There are none."
    raise UnknownNameError(f"{argument}={name!r} is not among {place}. {hint}{offer}")
