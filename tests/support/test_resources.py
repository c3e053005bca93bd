import subprocess
import sys
import threading
from contextlib import AbstractContextManager
from types import SimpleNamespace

import pytest

from tcgsaseq._support import resources


@pytest.mark.parametrize(
    ("line", "mount", "file", "no_limit"),
    [("0::", "", "memory.max", "max"), ("7:memory:", "memory", "memory.limit_in_bytes", str(2**62))],
)
def test_a_limit_on_the_job_above_this_step_is_found(tmp_path, line, mount, file, no_limit):
    job = tmp_path / "sys/fs/cgroup" / mount / "slurm/job_1"
    (job / "step_0").mkdir(parents=True)
    (job / "step_0" / file).write_text(no_limit + "\n")
    (job / file).write_text("4000000000\n")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu,cpuacct:/other\n{line}/slurm/job_1/step_0\n")
    assert min(resources._cgroup_limits(tmp_path)) == 4_000_000_000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_a_limit_on_the_address_space_is_minded():
    code = (
        "import psutil, resource; from tcgsaseq._support.resources import available_memory\n"
        "resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1))\n"
        "print(available_memory())"
    )
    assert 9e7 < int(subprocess.check_output([sys.executable, "-c", code])) <= 1e8


def test_the_progress_bar_never_runs_backwards(monkeypatch):
    monkeypatch.setattr(resources, "_QUIET_SECONDS", 0)
    progress = resources.Progress(enabled=True)
    with progress:
        for step in [("first", 40, 50), ("first", 50, 50), ("second", 1, 9), ("second", 9, 9), ("second", 1, 9)]:
            progress.show(*step)
            state = progress._bar.format_dict
            assert (state["n"], state["total"]) == step[1:]
            assert state["n"] >= state["initial"]


@pytest.mark.parametrize("scope", [threading.local, SimpleNamespace], ids=["each thread's", "the process's"])
def test_blas_is_limited_in_every_thread_and_only_meanwhile(monkeypatch, scope):
    """MKL's limit is each thread's own from threadpoolctl 3.8 on. Two calls overlap, and the first ends first."""
    state, started, finish, seen = scope(), threading.Event(), threading.Event(), []

    def limit(_=None):
        return getattr(state, "limit", 4)

    class Limiter(AbstractContextManager):
        def __init__(self):
            self.original, state.limit = limit(), 1

        def restore_original_limits(self, *_):
            state.limit = self.original

        __exit__ = restore_original_limits

    def second():
        with resources.workers(2, progress=False) as run:
            started.set()
            finish.wait()
            seen.extend([limit(), *run(limit, range(4), "")])
        seen.append(limit())

    monkeypatch.setattr(resources, "_limit_blas", Limiter)
    with resources.workers(1, progress=False):
        (thread := threading.Thread(target=second)).start()
        started.wait()
    finish.set()
    thread.join()
    assert (seen, limit()) == ([1] * 5 + [4], 4)
