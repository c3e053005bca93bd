"""The `tcgsaseq` command. Until there is work to do, it imports nothing heavy."""

import atexit
import gc
import signal
import sys
from collections.abc import Sequence

from .flags import build_parser
from .signals import Stopped, stopping_at_signals
from .terminal import Terminal

_REFUSED, _KILLED_BY = 1, 128
"""Exit statuses: of bad input, and the number to which shells add a signal's."""
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
"""A speed setting. With Python's own, a run spends a tenth of its time searching the libraries' objects for garbage."""


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if words is None else words)
    given = vars(build_parser().parse_args(words))
    terminal, thresholds = Terminal(given["command"], given.get("verbosity", "normal")), gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the same search takes most of a second as the process ends
    try:
        with stopping_at_signals():
            from .commands import COMMANDS

            with terminal.listen():
                COMMANDS[given["command"]](given, ["tcgsaseq", *words], terminal)
    except (ValueError, TypeError, OSError, MemoryError) as error:
        terminal.refuse(error)
        return _REFUSED
    except Stopped as stop:
        if stop.args[0] == signal.SIGINT:
            terminal.say("Interrupted.")
        return _KILLED_BY + stop.args[0]
    finally:
        gc.set_threshold(*thresholds)
    return 0
