import shlex
import sys

from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq._support.shell import command_line


@given(st.lists(st.text("a ,'\"$`\\!*é", max_size=4)))
def test_a_posix_shell_gets_the_words_back(words):
    assert shlex.split(command_line(words)) == words


def test_windows_gets_double_quotes(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    assert (
        command_line(["run", r"C:\My data\a.csv", "a,b", "it's"]) == r"""run "C:\My data\a.csv" "a,b" "it's" """.strip()
    )
