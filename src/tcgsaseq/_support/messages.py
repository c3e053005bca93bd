"""Messages whose fix is data, and the errors, warnings and log that carry them.

The text of a message suits any reader. What one reader would type and another would not is a part of its own: an
`Argument`, a `Line` of Python or a `Name`. A `Message` reads as Python, and each front end spells the parts its own way.
"""

import contextlib
import inspect
import logging
import re
import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..exceptions import DesignWarning, InputWarning, SampleWarning, TcgsaseqWarning

logger = logging.getLogger("tcgsaseq")
_PACKAGE = str(Path(__file__).parents[1])
_RECORD: ContextVar[list["Message"] | None] = ContextVar("warnings", default=None)
_HUSHED: ContextVar[bool] = ContextVar("hushed", default=False)
_HELD: ContextVar[list["Held"] | None] = ContextVar("held", default=None)
_FILTERING = threading.RLock()
logger.addFilter(lambda _: not _HUSHED.get())
NO_VALUE = inspect.Parameter.empty
"""Marks an argument that is only named. It is still itself after an error has been sent to another process."""


class Argument(NamedTuple):
    """An argument, with or without a value. The value `...` is one that the reader has to choose."""

    name: str
    value: Any = NO_VALUE

    def __str__(self) -> str:
        if self.value is NO_VALUE:
            return self.name
        return f"{self.name}=" if self.value is ... else f"{self.name}={self.value!r}"


class Line(NamedTuple):
    """A line of Python that does what the words before it say, and the command's argument that does the same, if any."""

    python: str
    instead: Argument | None = None

    def __str__(self) -> str:
        return f": {self.python}"


class Name(NamedTuple):
    """Something that has one name in Python, and another in plain words."""

    python: str
    plain: str

    def __str__(self) -> str:
        return self.python


Part = str | Argument | Line | Name
OBS, VAR = Name("adata.obs", "the sample sheet"), Name("adata.var", "the table of genes")
THE_TEST = Name("tg.tl.tcgsaseq", "the analysis")


class Harm(IntEnum):
    """What a warning's cause does to an analysis, from the worst to the least. The report lists warnings in this order."""

    FALSE_FINDINGS = 1
    WRONG_READING = 2
    """A guess, or a doubt about single samples, may put a wrong label on a result."""
    MISSED_FINDINGS = 3
    MENDED = 4


class Message(str):
    """Parts, joined by spaces as `print` would join them. A line that ends in an argument or a name gets its full stop."""

    parts: list[Part]
    harm = Harm.WRONG_READING

    def __new__(cls, *parts: Part) -> Self:
        flat = [piece for part in parts for piece in (part.parts if isinstance(part, Message) else [part])]
        message = super().__new__(cls, _join(flat, str))
        message.parts = flat
        return message

    def spelt(self, spell: Callable[[Part], str]) -> str:
        """Return the text with each part as a front end spells it."""
        return _join(self.parts, spell)


def _join(parts: list[Part], spell: Callable[[Part], str]) -> str:
    text, is_open = "", False
    for part in parts:
        words = part if isinstance(part, str) else spell(part)
        if isinstance(part, Name | Argument) and words.startswith("the ") and text[-1:] in ("", "."):
            words = words[0].upper() + words[1:]
        if is_open and words.startswith("\n"):
            text += "."
        if text and words and not re.match(r"[.,;:)](\s|$)|\n", words):
            text += " "
        text += words
        is_open = not isinstance(part, str) and not (isinstance(part, Line) and words)
    return f"{text}." if is_open else text


def message_of(said: object) -> Message:
    """Return the message of an error, a warning or a line of the log, whether or not it is one of ours."""
    first = said.args[0] if isinstance(said, Exception) and len(said.args) == 1 else said
    return first if isinstance(first, Message) else Message(str(said))


def in_plain_words(part: Part) -> str:
    """Spell a part for the reader of a report, who need not write code. A line of Python is left out."""
    if not isinstance(part, Argument):
        return part.plain if isinstance(part, Name) else "" if isinstance(part, Line) else part
    option, value = f"the option “{part.name.removesuffix('_key').replace('_', ' ')}”", part.value
    if value is NO_VALUE or value is ...:
        return option
    if value is None or isinstance(value, bool):
        return f"{option} turned {'on' if value else 'off'}"
    if isinstance(value, dict):
        value = [f"{level} for {column}" for column, level in value.items()]
    return f"{option} set to {', '.join(map(str, value)) if isinstance(value, list) else value}"


def value_error(*parts: Part) -> ValueError:
    """Return a plain ValueError with a message of several parts."""
    return ValueError(Message(*parts))


class _ErrorInParts(ValueError):
    def __init__(self, *parts: Part) -> None:
        super().__init__(Message(*parts))

    def __str__(self) -> str:
        return str(self.args[0])


class UntestableError(_ErrorInParts):
    """These samples cannot be tested. Under `groupby` it skips one group and lets the others run."""


class UnknownNameError(_ErrorInParts, KeyError):
    """A name that is not among those on offer."""


@contextmanager
def record_warnings() -> Iterator[list[Message]]:
    """Yield a list that gains this thread's warnings, whether or not the user's filters show them."""
    messages: list[Message] = []
    token = _RECORD.set(messages)
    try:
        yield messages
    finally:
        _RECORD.reset(token)


@contextmanager
def hushed() -> Iterator[None]:
    """Keep this package's warnings and log quiet, in this thread alone."""
    token = _HUSHED.set(True)
    try:
        yield
    finally:
        _HUSHED.reset(token)


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore a library's warnings for a moment. All threads share the filters, so they take turns at changing them."""
    with _FILTERING, warnings.catch_warnings(action="ignore", category=category):
        yield


class Held(NamedTuple):
    """A warning that waits until it is known whether others have the same cause."""

    message: Message
    category: type[TcgsaseqWarning]
    cause: Hashable
    stake: float

    def give(self) -> None:
        """Warn after all."""
        warn(self.message, category=self.category, harm=self.message.harm)


@contextmanager
def holding_warnings(held: list[Held]) -> Iterator[None]:
    """Add this thread's warnings to a list, in place of giving them."""
    token = _HELD.set(held)
    try:
        yield
    finally:
        _HELD.reset(token)


def warn(
    *parts: Part,
    category: type[TcgsaseqWarning] = InputWarning,
    harm: Harm = Message.harm,
    cause: Hashable = None,
    stake: float = 0,
) -> None:
    """Warn, pointing at the caller's line rather than ours.

    Within one analysis a `cause` gets only one warning, which is that with the largest `stake`.
    """
    message = Message(*parts)
    message.harm = harm
    if (held := _HELD.get()) is not None and not _HUSHED.get():
        held.append(Held(message, category, cause, stake))
        return
    if (record := _RECORD.get()) is not None and message not in record:
        record.append(message)
    if _HUSHED.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(category(message), stacklevel=level)


warn_of_design = partial(warn, category=DesignWarning)
warn_of_samples = partial(warn, category=SampleWarning)
