"""Writing files whole or not at all."""

import errno
import os
import shutil
import signal
import tempfile
import threading
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
"""What Ctrl-C, a scheduler and a closed terminal send."""
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONGEST_WAIT = 60
"""In seconds. Moving a few files takes far less."""


def write_file(path: Path, content: bytes) -> None:
    """Write a file through to the disk, where a quota or a network drive may be the first to refuse it."""
    try:
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot be asked to synchronise
            raise OSError(error.errno, error.strerror, str(path)) from None


@contextmanager
def staged(folder: Path, make_room: Callable[[], Iterable[Path]] = tuple) -> Iterator[Path]:
    """Yield an empty folder whose files move into `folder` once the block has succeeded. A failure changes nothing there.

    `make_room` is called just before that, while no other run may move files into `folder`. It raises if they must not
    move after all, and returns any earlier files that have to go beside those of the same names.
    """
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    if not (existing := (folder, *folder.parents)[len(missing)]).is_dir():
        raise NotADirectoryError(f"{existing} is a file, where a folder is needed. Choose another path.")
    stage = None
    try:
        with _signals_held():
            # Not by mkdtemp: on Windows, a file from its private folder stays unreadable to colleagues.
            (stage := folder / f".unfinished-{uuid.uuid4().hex[:8]}").mkdir(parents=True)
        yield stage
        with _locked():
            outdated = list(make_room())
            with _signals_held():
                _move_in(sorted(stage.iterdir()), folder, outdated)
        missing = []
    except OSError as error:
        if (path := _as_the_user_knows_it(error, folder)) is None:
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with _signals_held():
            if stage is not None:
                shutil.rmtree(stage, ignore_errors=True)
            for path in missing:
                with suppress(OSError):
                    path.rmdir()


def _as_the_user_knows_it(error: OSError, folder: Path) -> Path | None:
    """Return the path that could not be written, without the hidden folder; None if the error is about something else."""
    if not isinstance(error.filename, str | os.PathLike):
        return folder if error.errno in _NO_ROOM else None
    parts = Path(error.filename).parts
    hidden = [k for k, part in enumerate(parts) if part.startswith((".unfinished-", ".earlier-"))]
    return folder.joinpath(*parts[hidden[-1] + 1 :]) if hidden else None


def _move_in(files: list[Path], folder: Path, outdated: list[Path]) -> None:
    """Move all earlier files out, and then the new ones in, so that the folder never holds some of each."""
    places = [folder / file.name for file in files]
    for place in places:
        if place.is_dir():
            raise IsADirectoryError(f"{place} is a folder, not a file. Choose another path.")
    if len(files) == 1 and not outdated:
        os.replace(files[0], places[0])
        return
    aside = Path(tempfile.mkdtemp(prefix=".earlier-", dir=folder))
    moves = [(path, aside / path.name) for path in dict.fromkeys([*places, *outdated]) if os.path.lexists(path)]
    # Should a file fail to move back, the folder that holds it stays.
    with ExitStack() as undo:
        undo.callback(aside.rmdir)
        for source, target in [*moves, *zip(files, places, strict=True)]:
            os.replace(source, target)  # Windows refuses this for a file that another program has open
            undo.callback(os.replace, target, source)
        undo.pop_all()
    shutil.rmtree(aside, ignore_errors=True)


@contextmanager
def _locked() -> Iterator[None]:
    """Wait for this user's other runs that are moving files. The lock's own file stays, so it is not among the results."""
    name = f"tcgsaseq-{zlib.crc32(os.fsencode(os.path.expanduser('~'))):x}.lock"
    with ExitStack() as stack:
        with suppress(OSError):  # a system that cannot lock must still get its results
            stack.enter_context(FileLock(Path(tempfile.gettempdir(), name), timeout=_LONGEST_WAIT))
        yield


@contextmanager
def _signals_held() -> Iterator[None]:
    """Let the signals that stop a program wait until the block has ended."""
    arrived: list[int] = []
    try:
        with ExitStack() as stack:
            for number in STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ():
                if (handler := signal.getsignal(number)) is not None:  # one that Python did not set cannot be put back
                    stack.callback(signal.signal, number, handler)
                    signal.signal(number, lambda number, _: arrived.append(number))
            yield
    finally:
        for number in arrived:
            signal.raise_signal(number)
