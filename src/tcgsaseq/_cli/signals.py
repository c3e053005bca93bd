"""Stopping at a signal: as an exception, so that unfinished files are removed."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .._support.writing import STOP_SIGNALS

_arrived: list[int] = []


class Stopped(BaseException):
    """A signal has arrived. Its number is the argument."""


def stop_if_asked() -> None:
    """Raise if a signal has arrived.

    Python drops an exception that is raised while an object is being freed, and libraries turn others into errors of their
    own. So a signal is also noted, and the command asks here at each step and before any file moves into place.
    """
    if _arrived:
        raise Stopped(_arrived[0])


def _handle(number: int, _: object) -> None:
    _arrived.append(number)
    stop_if_asked()


@contextmanager
def stopping_at_signals() -> Iterator[None]:
    """End the block with `Stopped` if a signal arrives during it, whatever else becomes of it."""
    usual_hook = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, Stopped):
            usual_hook(dropped)

    _arrived.clear()
    with ExitStack() as stack:
        stack.callback(stop_if_asked)
        stack.callback(setattr, sys, "unraisablehook", usual_hook)
        sys.unraisablehook = hook
        for number in STOP_SIGNALS:
            if signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
                stack.callback(signal.signal, number, signal.signal(number, _handle))
        yield
