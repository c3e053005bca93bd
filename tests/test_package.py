import ast
import doctest
import re
import runpy
import subprocess
import sys
import warnings
from importlib.util import resolve_name
from pathlib import Path

import pooch
import pytest
import requests

import tcgsaseq as tg

ROOT = Path(__file__).parents[1]
FOLDERS = [
    *["_version", "exceptions", "_stats", "_support", "_genes", "io", "_sets", "_columns", "_expression", "_design"],
    *["_pipeline", "_result", "datasets", "pp", "tl", "get", "pl", "report", "_cli", "__init__", "__main__"],
]
"""Each may import only those before it."""
PUBLIC = [
    f"{module}.{name}" for module in tg.__all__ if module != "__version__" for name in getattr(tg, module).__all__
]


def needs_downloads(name):
    return (name.startswith("datasets.") and "simulate" not in name) or name == "pp.annotate_genes"


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_function_has_an_example_that_runs(name, request):
    if name == "datasets.msigdb":
        request.getfixturevalue("msigdb_server")
    elif needs_downloads(name):
        request.getfixturevalue("published")
    module, function = name.split(".")
    examples = doctest.DocTestParser().get_doctest(getattr(getattr(tg, module), function).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > 1
    assert outcome.failed == 0
    assert f"   {name}\n" in (ROOT / "docs/api.md").read_text()


@pytest.mark.slow
def test_import_leaves_the_heavy_libraries_alone():
    heavy = {
        "scanpy",
        "matplotlib",
        "statsmodels",
        "formulaic",
        "pooch",
        "numba",
        "openpyxl",
        "xlsxwriter",
        "scipy.stats",
        "jinja2",
    }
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


def test_the_readmes_example_runs_as_it_stands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1], {})
    assert "changing_" in capsys.readouterr().out.splitlines()[1]
    assert (tmp_path / "time_course.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("published")
def test_quickstart_on_the_exercise_study(tmp_path):
    command = [sys.executable, ROOT / "tutorials/quickstart.py", "--exercise"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert "TNFA_SIGNALING_VIA_NFKB" in printed[1]


@pytest.mark.slow
@pytest.mark.parametrize("module", [name for name in tg.__all__ if name != "__version__"])
def test_any_module_may_be_the_first_to_load(module):
    subprocess.run([sys.executable, "-c", f"import tcgsaseq; tcgsaseq.{module}.__all__"], check=True)


def imported_names(module, source):
    """Return the dotted names within the package that a module imports, in any spelling and at any depth."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parent = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [f"{parent}.{alias.name}" for alias in node.names]
    return names


def imports_against_the_order(package, order, sources):
    """Return the imports by which a part of a package uses a later part. Every part must have its place in the order."""
    faults = []
    for module, source in sources.items():
        own = module.removeprefix(f"{package}.").partition(".")[0]
        for name in imported_names(module, source):
            used = name.removeprefix(f"{package}.").partition(".")[0]
            if name.startswith(f"{package}.") and order.index(used) > order.index(own):
                faults.append((module, name))
    return faults


def sources_of(package):
    paths = (ROOT / "src" / package.replace(".", "/")).rglob("*.py")
    return {".".join(path.relative_to(ROOT / "src").with_suffix("").parts): path.read_text("utf-8") for path in paths}


def test_folders_import_one_way():
    assert imports_against_the_order("tcgsaseq", FOLDERS, sources_of("tcgsaseq")) == []


@pytest.mark.parametrize(
    ("module", "line"),
    [
        ("tcgsaseq._design.design", "from .. import get"),
        ("tcgsaseq._design.design", "def late():\n    from .._result.storage import load"),
        ("tcgsaseq._stats.tails.sums", "import tcgsaseq._support.messages"),
        ("tcgsaseq.exceptions", "from ._support import messages"),
        ("tcgsaseq._version", "from tcgsaseq import tl"),
    ],
)
def test_an_import_against_the_order_is_seen(module, line):
    assert len(imports_against_the_order("tcgsaseq", FOLDERS, {module: line})) == 1


def test_the_accessors_run_no_analysis():
    for module, source in sources_of("tcgsaseq.get").items():
        assert not [
            name for name in imported_names(module, source) if re.match(r"tcgsaseq\.(datasets|pp|tl)\b", name)
        ], module


def test_the_front_ends_leave_the_steps_of_an_analysis_alone():
    for module, source in (sources_of("tcgsaseq.report") | sources_of("tcgsaseq._cli")).items():
        assert not [name for name in imported_names(module, source) if "._pipeline." in name], module


def test_the_steps_of_the_statistics_import_one_way():
    order = "__init__ arrays corrections sets tails model normalising checks change estimates standing_out"
    sources = sources_of("tcgsaseq._stats")
    assert imports_against_the_order("tcgsaseq._stats", order.split(), sources) == []
    libraries = {name.partition(".")[0] for pair in sources.items() for name in imported_names(*pair)}
    assert not libraries & {"pandas", "anndata", "logging", "matplotlib"}
