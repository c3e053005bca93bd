"""Full disks, signals, closed pipes and two runs at once: a run's results are whole or absent."""

import os
import signal
import subprocess
import sys
import time
import weakref
from pathlib import Path

import h5py
import numpy as np
import pytest
from command import COMMAND, OUTPUTS, RUN

from tcgsaseq._cli import commands, main

resource = pytest.importorskip("resource", reason="these limits and signals are those of POSIX")
pytestmark = pytest.mark.usefixtures("files")


def earlier_results():
    Path("out").mkdir()
    for name in OUTPUTS:
        Path("out", name).write_text("earlier")


def assert_earlier_results():
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == dict.fromkeys(OUTPUTS, "earlier")


@pytest.mark.slow
@pytest.mark.parametrize(("room", "name"), [(10_000, "report.html"), (3_000_000, "study.h5ad")])
def test_a_full_disk_gives_one_line_that_names_the_path(files, room, name):
    files.obsm["large"] = np.random.default_rng(0).random((files.n_obs, 20_000))
    files.write_h5ad("in.h5ad")
    earlier_results()
    done = subprocess.run(
        [*COMMAND, "run", "in.h5ad", *RUN[4:], "--overwrite", "--quiet"],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert done.returncode == 1
    assert [line for line in done.stderr.splitlines() if "font" not in line] == [
        f"tcgsaseq run: error: out/{name}: File too large."
    ]
    assert_earlier_results()


@pytest.mark.usefixtures("_no_reports")
def test_a_run_that_finishes_meanwhile_is_not_replaced(monkeypatch, capsys):
    def other_run_finishes(_):
        for name in OUTPUTS:
            Path("out", name).write_text("earlier")

    monkeypatch.setattr(commands, "_findings_as_text", other_run_finishes)
    assert main(RUN) == 1
    assert "exists. Add --overwrite" in capsys.readouterr().err
    assert_earlier_results()


@pytest.mark.slow
def test_a_report_does_not_come_to_lie_beside_the_study_of_another_run(capsys):
    assert (
        main([*RUN, "--n-drawn", "1"]) == main([*RUN, "--n-drawn", "1", "--covariates", "batch", "--out", "other"]) == 0
    )
    assert main(["report", "other/study.h5ad", "--out", "out", "--overwrite"]) == 1
    assert "is of another run" in capsys.readouterr().err
    assert main(["report", "out/study.h5ad", "--out", "out", "--overwrite", "--n-drawn", "1"]) == 0


@pytest.mark.slow
@pytest.mark.usefixtures("_no_reports")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_whose_exception_python_drops_is_not_lost(monkeypatch, request, number):
    """Python drops what is raised while an object is being freed, and h5py frees many."""
    create = h5py.Group.create_dataset

    def create_dataset(*arguments, **options):
        monkeypatch.setattr(h5py.Group, "create_dataset", create)
        weakref.finalize(set(), signal.raise_signal, number)
        return create(*arguments, **options)

    usual = signal.signal(number, signal.SIG_DFL)  # a shell may have started the tests with it ignored
    request.addfinalizer(lambda: signal.signal(number, usual))
    monkeypatch.setattr(h5py.Group, "create_dataset", create_dataset)
    assert main(RUN) == 128 + number
    assert not Path("out").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("action", "status"), [(signal.SIG_DFL, 129), (signal.SIG_IGN, 0)], ids=["plain", "nohup"])
def test_a_closed_terminal_stops_a_run_unless_it_is_to_go_on(action, status):
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *RUN], preexec_fn=lambda: signal.signal(signal.SIGHUP, action), **streams) as job:
        while not list(Path().glob("out/.unfinished-*")) and job.poll() is None:
            time.sleep(0.002)
        job.send_signal(signal.SIGHUP)
        assert "Traceback" not in job.stderr.read()
    assert job.returncode == status
    assert sorted(path.name for path in Path().glob("out/*")) == OUTPUTS * (status == 0)


@pytest.mark.slow
def test_the_results_are_written_though_nobody_reads_the_progress():
    with subprocess.Popen([*COMMAND, *RUN], stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as job:
        job.stdout.readline()
        job.stdout.close()
    assert (job.returncode, sorted(os.listdir("out"))) == (0, OUTPUTS)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
@pytest.mark.usefixtures("_no_reports")
def test_findings_that_cannot_be_printed_are_an_error(monkeypatch, capsys):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert main(RUN) == 1
    assert "standard output: No space left on device. The files are written." in capsys.readouterr().err
