from contextlib import nullcontext

import pytest
from command import save

from tcgsaseq._cli import commands


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def files(study):
    save(study, study.uns["gene_sets"])
    return study


@pytest.fixture
def _no_reports(monkeypatch):
    """For tests of the numbers, which need not wait for the figures."""
    monkeypatch.setattr(commands, "_writing_reports", lambda *_: nullcontext())
