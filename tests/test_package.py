import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import tcgsaseq as tg

ROOT = Path(__file__).parents[1]
PUBLIC = [
    f"{module}.{name}" for module in ("datasets", "get", "io", "pl", "pp", "tl") for name in getattr(tg, module).__all__
]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_function_has_an_example_that_runs(name, request):
    if name in ("datasets.pillon2022", "datasets.baduel2016", "datasets.hallmark"):
        request.getfixturevalue("published")
    module, function = name.split(".")
    examples = doctest.DocTestParser().get_doctest(getattr(getattr(tg, module), function).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted > 1
    assert outcome.failed == 0
    assert f"   {name}\n" in (ROOT / "docs/api.md").read_text()


def test_import_leaves_the_heavy_libraries_alone():
    heavy = {"scanpy", "matplotlib", "statsmodels", "formulaic", "pooch", "numba", "openpyxl", "scipy.stats"}
    code = f"import sys, anndata; old = set(sys.modules); import tcgsaseq; print(*{heavy} & (set(sys.modules) - old))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_quickstart(tmp_path):
    printed = subprocess.check_output([sys.executable, ROOT / "tutorials/quickstart.py"], cwd=tmp_path, text=True)
    assert printed.index("changing_") < printed.index("stable_")
    assert {path.name for path in tmp_path.glob("*/*.png")} == {"mean_variance.png", "pvalues.png"}
