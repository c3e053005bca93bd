"""What the command says: results on standard output, and all else on standard error."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from .._support.messages import Message, message_of
from .signals import stop_if_asked
from .spelling import in_flags

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _print(text: str, stream: TextIO) -> None:
    """Print names as text, whatever they hold and whatever the stream can encode. A stream that fails is given up."""
    encoding = stream.encoding or "utf-8"
    try:
        print(_CONTROLS.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError:
        with open(os.devnull, "w") as nowhere:  # or Python would try again as it exits
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


class Terminal(logging.Handler):
    """Passes on the library's log and warnings in the command's flags, and keeps the warnings for the report."""

    def __init__(self, command: str, verbosity: str) -> None:
        super().__init__()
        self._command, self._verbosity = command, verbosity
        self.warnings: dict[str, Message] = {}
        """Each warning in the words of the command, and as it was given."""

    @property
    def shows_bar(self) -> bool:
        """Whether someone is there to watch a progress bar."""
        return self._verbosity != "quiet" and sys.stderr.isatty()

    def result(self, text: str) -> None:
        """Print a result."""
        try:
            _print(text, sys.stdout)
        except BrokenPipeError:  # as under `| head`; the files are written by then
            pass
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror}. The files are written", "standard output") from None

    def say(self, text: str) -> None:
        """Print what is no result. The work goes on if nobody reads it."""
        with suppress(OSError):
            _print(text, sys.stderr)

    def step(self, text: str) -> None:
        """Report progress."""
        stop_if_asked()
        if self._verbosity != "quiet":
            self.say(text)

    def refuse(self, error: Exception) -> None:
        """Say why the command stops."""
        message = message_of(error).spelt(in_flags) or type(error).__name__
        if isinstance(error, OSError) and error.filename is not None:
            message = f"{error.filename}: {error.strerror}."
            if isinstance(error, PermissionError):
                message += " If another program has it open, close that."
        self.say(f"tcgsaseq {self._command}: error: {message}")

    def emit(self, record: logging.LogRecord) -> None:
        """Show a line of the library's log."""
        self.step(message_of(record.msg).spelt(in_flags))

    def _warn(self, message: Warning | str, *_: object, **__: object) -> None:
        if (text := message_of(message).spelt(in_flags)) not in self.warnings:
            self.warnings[text] = message_of(message)
            self.say(f"Warning: {text}")

    @contextmanager
    def listen(self) -> Iterator[None]:
        """Take over the log and the warnings. Those that libraries aim at programmers are passed over."""
        logger = logging.getLogger("tcgsaseq")
        level = logger.level
        logger.setLevel(logging.INFO if self._verbosity == "verbose" else logging.WARNING)
        logger.addHandler(self)
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.filterwarnings("always", category=UserWarning)
                warnings.showwarning = self._warn
                yield
        finally:
            logger.removeHandler(self)
            logger.setLevel(level)
