import os
from pathlib import Path

import hypothesis
import matplotlib
import matplotlib.pyplot as plt
import pytest
from helpers import DATA

import tcgsaseq as tg

matplotlib.use("Agg")
hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def published():
    """The folder of third-party data, which is not part of the repository."""
    folder = Path(os.environ.get("TCGSASEQ_DATA_DIR") or Path(__file__).parents[2] / "shared" / "data").resolve()
    if not (folder / "pillon_counts.rda").is_file():
        pytest.skip("the published data are absent; set TCGSASEQ_DATA_DIR (see docs/contributing.md)")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TCGSASEQ_DATA_DIR", str(folder))
        yield folder


@pytest.fixture(scope="session")
def _exercise(published):
    adata = tg.datasets.pillon2022()
    tg.tl.tcgsaseq(adata, "time", "id", None, tg.datasets.hallmark())
    return adata


@pytest.fixture
def exercise(_exercise):
    return _exercise.copy()


@pytest.fixture
def reference():
    return tg.io.read_counts(DATA / "counts.csv", DATA / "samples.csv")


@pytest.fixture
def study():
    return tg.datasets.simulate(8, (0, 7, 14), n_genes=240, n_sets=6, n_changing=2, effect=0.8)


@pytest.fixture
def cells():
    return tg.datasets.simulate_cells(5, n_genes=240, n_cells=120)
