import doctest
import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import pooch
import pytest
import requests

import tcgsaseq as tg

ROOT = Path(__file__).parents[1]
PUBLIC = [
    f"{module}.{name}" for module in tg.__all__ if module != "__version__" for name in getattr(tg, module).__all__
]


def needs_downloads(name):
    return (name.startswith("datasets.") and "simulate" not in name) or name == "pp.annotate_genes"


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if needs_downloads(name) else name for name in PUBLIC]
)
def test_every_public_function_has_an_example_that_runs(name, request):
    if needs_downloads(name):
        request.getfixturevalue("published")
    module, function = name.split(".")
    examples = doctest.DocTestParser().get_doctest(getattr(getattr(tg, module), function).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > 1
    assert outcome.failed == 0
    assert f"   {name}\n" in (ROOT / "docs/api.md").read_text()


def test_import_leaves_the_heavy_libraries_alone():
    heavy = {"scanpy", "matplotlib", "statsmodels", "formulaic", "pooch", "numba", "openpyxl", "scipy.stats", "jinja2"}
    code = f"import sys, anndata; old = set(sys.modules); from tcgsaseq import *; print(*{heavy} & (set(sys.modules) - old))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.slow
def test_quickstart(tmp_path):
    printed = subprocess.check_output([sys.executable, ROOT / "tutorials/quickstart.py"], cwd=tmp_path, text=True)
    assert printed.index("changing_") < printed.index("stable_")
    assert {path.name for path in tmp_path.glob("*/*.png")} == {"mean_variance.png", "pvalues.png", "time_course.png"}


def test_quickstart_without_a_network(tmp_path, monkeypatch, capsys):
    def offline(*_, **__):
        raise requests.ConnectionError

    monkeypatch.setattr(requests, "get", offline)
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)  # undoes the script's own
    monkeypatch.setenv("TCGSASEQ_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(sys, "argv", ["quickstart.py", "--exercise", "--out", str(tmp_path)])
    runpy.run_path(str(ROOT / "tutorials/quickstart.py"))
    notice, header, first, *_ = capsys.readouterr().out.splitlines()
    assert "simulated study instead" in notice
    assert "enrichment" in header
    assert "changing_" in first


@pytest.mark.usefixtures("published")
def test_quickstart_on_the_exercise_study(tmp_path):
    command = [sys.executable, ROOT / "tutorials/quickstart.py", "--exercise"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert "TNFA_SIGNALING_VIA_NFKB" in printed[1]


@pytest.mark.slow
@pytest.mark.parametrize("module", [name for name in tg.__all__ if name != "__version__"])
def test_any_module_may_be_the_first_to_load(module):
    subprocess.run([sys.executable, "-c", f"import tcgsaseq; tcgsaseq.{module}.__all__"], check=True)


def test_folders_import_one_way():
    order = ["_stats", "_genes", "io", "_inputs", "_pipeline", "_findings", "get", "datasets", "pp", "tl", "pl"]
    order += ["report", "_cli"]
    for rank, folder in enumerate(order):
        for path in (ROOT / "src/tcgsaseq" / folder).glob("*.py"):
            assert not set(re.findall(r"from \.\.(\w+)", path.read_text())) & set(order[rank + 1 :]), path
    for path in (ROOT / "src/tcgsaseq/tl").glob("*.py"):
        assert "from ..get" not in path.read_text()


def test_the_steps_of_the_statistics_import_one_way():
    order = ["tails", "model", "checks", "normalising", "change", "estimates", "standing_out"]
    for rank, folder in enumerate(order):
        for path in (ROOT / "src/tcgsaseq/_stats" / folder).glob("*.py"):
            assert not set(re.findall(r"from \.\.(\w+)", path.read_text())) & set(order[rank + 1 :]), path
            assert not re.search(r"from \.\.\.|pandas|anndata", path.read_text()), path
