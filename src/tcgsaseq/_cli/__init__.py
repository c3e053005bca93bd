"""The `tcgsaseq` command. Until there is work to do, it imports nothing heavy."""

import os
import signal
import sys
from collections.abc import Sequence

from .flags import build_parser
from .terminal import Terminal

_REFUSED, _KILLED_BY = 1, 128
"""Exit statuses: of bad input, and the number to which shells add a signal's."""


def main(words: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if words is None else words)
    given = vars(build_parser().parse_args(words))
    terminal = Terminal(given["command"], given.get("verbosity", "normal"))
    # A scheduler stops a job with SIGTERM. As an exception, it lets unfinished files be removed.
    on_term = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(_KILLED_BY + number))
    try:
        from .commands import COMMANDS

        with terminal.listen():
            COMMANDS[given["command"]](given, ["tcgsaseq", *words], terminal)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; the files are written by then
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, TypeError, OSError, MemoryError) as error:
        terminal.refuse(error)
        return _REFUSED
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return _KILLED_BY + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, on_term)
    return 0
