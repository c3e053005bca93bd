"""Threads, the progress bar, and how much memory there is."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from .._stats.arrays import Map, Output, Task
from .messages import Argument, Message, Part, ignoring, value_error

_QUIET_SECONDS = 2.0
_DEFAULT_THREADS = 8


def _thread_count(n_jobs: int | None) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if n_jobs is None:
        return min(cores, _DEFAULT_THREADS)
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise value_error(Argument("n_jobs"), f"must be a number of threads, or -1 for all cores; got {n_jobs!r}.")
    return min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _limit_blas() -> Any:
    return _blas().limit(limits=1, user_api="blas")


class _OneBlasThread:
    """Holds a BLAS whose limit is the whole process's to one thread, from the first of any overlapping calls to the last.

    That is done from a thread that ends at once. threadpoolctl lets only one living thread change OpenBLAS, and the last
    call may be on another than the first. A limit that is each thread's own, as MKL's is, is left as it was.
    """

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock, ThreadPoolExecutor(1) as brief:
            if not self._calls:
                self._limiter = brief.submit(_limit_blas).result()
            self._calls += 1

    def __exit__(self, *_: object) -> None:
        with self._lock, ThreadPoolExecutor(1) as brief:
            self._calls -= 1
            if not self._calls:
                brief.submit(self._limiter.restore_original_limits).result()


_ONE_BLAS_THREAD = _OneBlasThread()


class Progress:
    """One bar for a whole call, which appears only once the call has lasted a while."""

    def __init__(self, *, enabled: bool) -> None:
        self._due = time.monotonic() + _QUIET_SECONDS if enabled else float("inf")
        self._bar: Any = None
        self._step = "", 0

    def show(self, label: str, done: int, total: int) -> None:
        """Report that `done` of `total` tasks of a step are finished."""
        if time.monotonic() < self._due:
            return
        if self._bar is None:
            with ignoring():  # without ipywidgets tqdm complains, then prints text
                from tqdm.auto import tqdm
            self._bar = tqdm(desc=label, total=total, initial=done, leave=False, unit="block")
        elif (label, total) != self._step or done <= self._bar.n:
            self._bar.initial = 0  # tqdm's reset keeps it, and takes it from what is done in reckoning the rate
            self._bar.set_description(label, refresh=False)
            self._bar.reset(total)
        self._step = label, total
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()


@contextmanager
def workers(n_jobs: int | None, *, progress: bool) -> Iterator[Map]:
    """Yield a `Map` that runs on threads.

    BLAS is held to one thread meanwhile, in the caller and in each worker. That keeps the cores from being oversubscribed,
    and makes every sum run in the same order whatever `n_jobs` is. threadpoolctl cannot do that to Apple's Accelerate.
    """
    n_threads = _thread_count(n_jobs)
    pool, bar = ThreadPoolExecutor(n_threads, "tcgsaseq", initializer=_limit_blas), Progress(enabled=progress)

    def run(function: Callable[[Task], Output], tasks: Sequence[Task], label: str, /) -> list[Output]:
        results = []
        for result in (pool.map if n_threads > 1 and len(tasks) > 1 else map)(function, tasks):
            results.append(result)
            bar.show(label, len(results), len(tasks))
        return results

    with _ONE_BLAS_THREAD, _limit_blas(), bar:
        try:
            yield run
        finally:
            pool.shutdown(cancel_futures=True)


def available_memory() -> int:
    """Return the bytes that this process can still take, minding the limits of a container, a cluster job and `ulimit`."""
    import psutil

    process = psutil.Process()
    used, room = process.memory_info(), [psutil.virtual_memory().available]
    room += [limit - used.rss for limit in _cgroup_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - taken)
    return max(min(room), 0)


def _cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """Yield the memory limits of this process's control groups and of all above them, as SLURM sets one on the job."""
    groups = ["0::/", "1:memory:/"]
    with suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, name in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, file = (controllers, "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                yield int((root / "sys/fs/cgroup" / mount / folder / file).read_text())


def require_memory(n_numbers: int, what: str, *fix: Part) -> None:
    """Refuse work that needs more 8-byte numbers than there is room for."""
    if 8 * n_numbers > 1e8 and 8 * n_numbers > (available := available_memory()):
        finding = f"{what} needs about {8 * n_numbers / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is free."
        raise MemoryError(Message(finding, *fix))
