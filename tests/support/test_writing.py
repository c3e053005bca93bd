import os
import signal
import threading
from itertools import count

import pytest

from tcgsaseq._support.writing import staged

NAMES = ["a", "b", "c"]


def write(folder, text, make_room=tuple):
    with staged(folder, make_room) as stage:
        for name in NAMES:
            (stage / name).write_text(text)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("failing", range(2 * len(NAMES)))
def test_a_file_that_cannot_be_moved_leaves_the_earlier_ones(tmp_path, monkeypatch, failing):
    """Windows refuses to move a file that another program has open. At no moment are there files of both runs."""
    write(tmp_path, "earlier")
    replace, calls = os.replace, count()

    def refuse_once(source, target):
        assert len(set(contents(tmp_path).values())) <= 1
        if next(calls) == failing:
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_once)
    with pytest.raises(PermissionError) as refusal:
        write(tmp_path, "later")
    assert refusal.value.filename == str(tmp_path / NAMES[failing % len(NAMES)])
    assert (contents(tmp_path), sorted(os.listdir(tmp_path))) == (dict.fromkeys(NAMES, "earlier"), NAMES)


def test_a_signal_waits_until_all_files_have_moved(tmp_path, monkeypatch, request):
    usual, replace = signal.signal(signal.SIGINT, signal.default_int_handler), os.replace
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))
    monkeypatch.setattr(os, "replace", lambda *paths: (signal.raise_signal(signal.SIGINT), replace(*paths)))
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, "whole")
    assert sorted(os.listdir(tmp_path)) == NAMES


def test_a_second_run_looks_at_the_folder_only_once_the_first_has_moved_in(tmp_path):
    seen = []
    second = threading.Thread(target=write, args=(tmp_path, "second", lambda: seen.append(contents(tmp_path)) or []))

    def start_the_second():
        second.start()
        second.join(0.2)
        return []

    write(tmp_path, "first", start_the_second)
    second.join()
    assert seen == [dict.fromkeys(NAMES, "first")]


def test_files_are_not_made_in_a_private_folder(tmp_path):
    """Windows turns the mode 0o700 into an access list, which a file keeps when it is moved out."""
    (tmp_path / "usual").mkdir()
    with staged(tmp_path) as stage:
        assert stage.stat().st_mode == (tmp_path / "usual").stat().st_mode
