"""What the command says: results on standard output, and all else on standard error."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO

from .._support.messages import Message, message_of
from .spelling import in_flags

_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _print(text: str, stream: TextIO) -> None:
    """Print names as text, whatever they hold and whatever the stream can encode."""
    encoding = stream.encoding or "utf-8"
    print(_CONTROLS.sub(" ", text).encode(encoding, "backslashreplace").decode(encoding), file=stream)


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
        _print(text, sys.stdout)

    def step(self, text: str) -> None:
        """Report progress."""
        if self._verbosity != "quiet":
            _print(text, sys.stderr)

    def refuse(self, error: Exception) -> None:
        """Say why the command stops."""
        message = message_of(error).spelt(in_flags) or type(error).__name__
        if isinstance(error, OSError) and error.filename is not None:
            message = f"{error.filename}: {error.strerror}."
        _print(f"tcgsaseq {self._command}: error: {message}", sys.stderr)

    def emit(self, record: logging.LogRecord) -> None:
        """Show a line of the library's log."""
        self.step(message_of(record.msg).spelt(in_flags))

    def _warn(self, message: Warning | str, *_: object, **__: object) -> None:
        if (text := message_of(message).spelt(in_flags)) not in self.warnings:
            self.warnings[text] = message_of(message)
            _print(f"Warning: {text}", sys.stderr)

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
