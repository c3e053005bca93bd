import gc
import os
import re
import threading
import warnings
from dataclasses import dataclass
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import hypothesis
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pooch
import pytest
from anndata import AnnData
from helpers import DATA, tabbed

import tcgsaseq as tg
from tcgsaseq._support import fetch, resources
from tcgsaseq.datasets import _collections

matplotlib.use("Agg")
gc.set_threshold(100_000)  # with so many libraries loaded, the usual collections take a tenth of the time
pooch.core.time = SimpleNamespace(sleep=lambda _: None)  # between its tries
hypothesis.settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
hypothesis.settings.load_profile("quick")


def pytest_configure(config):
    """In the quick run each worker has one core, where threads only get in the way. The other runs keep them."""
    if config.option.markexpr == "not slow":
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which start after this
        resources._DEFAULT_THREADS = 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever reads a published study is slow."""
    for item in items:
        if "published" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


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


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder on a loopback server that stands in for the hosts of downloads, with an empty cache."""
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(fetch, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(_collections, "MSIGDB", fetch.HOST)
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv(fetch.DATA_DIR, raising=False)
        yield tmp_path
        server.shutdown()


@pytest.fixture
def msigdb_server(served):
    """Two invented collections of the simulated genes, at the paths that MSigDB uses."""
    rows = [
        [name, "https://example.org", *(f"gene_{k + n}" for k in range(20))]
        for name, n in (("FIRST", 1), ("SECOND", 21))
    ]
    for collection, version in (("c2.cp.reactome", "2024.1.Hs"), ("mh.all", "2024.1.Mm")):
        (served / version).mkdir()
        tabbed(served / version / f"{collection}.v{version}.symbols.gmt", rows)
    return served


@pytest.fixture(scope="session")
def _exercise(published):
    adata = tg.datasets.pillon2022()
    with pytest.warns(UserWarning, match="outliers.*'GSM6107999'"):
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


@dataclass
class Outcome:
    returned: Any
    error: Exception | None
    messages: list[str]
    """The warnings, and the error if there was one."""

    @property
    def value(self):
        assert self.error is None, f"Refused with: {self.error}"
        return self.returned

    def says(self, *patterns):
        """Tell whether one warning or error matches all the patterns."""
        return any(all(re.search(pattern, message) for pattern in patterns) for message in self.messages)


@pytest.fixture
def attempt():
    """Make a call and return its `Outcome`. Errors other than ValueError and TypeError fail the test."""

    def call(function, *args, **kwargs):
        returned = error = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                returned = function(*args, **kwargs)
            except (ValueError, TypeError) as refusal:
                error = refusal
        messages = [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]
        return Outcome(returned, error, messages + ([] if error is None else [str(error)]))

    return call


@pytest.fixture
def make_study():
    """Build six subjects with the given visits, which are in time order. Of 200 genes, G0 to G9 rise at each visit."""

    def make(visits=(0, 7, 14), seed=0):
        rng = np.random.default_rng(seed)
        step = np.tile(np.arange(len(visits)), 6)
        obs = pd.DataFrame(
            {"subject": np.repeat([f"P{k}" for k in range(6)], len(visits)), "visit": list(visits) * 6},
            index=[f"S{seed}_{k}" for k in range(len(step))],
        )
        means = rng.uniform(100, 600, 200) * rng.lognormal(0, 0.1, (len(step), 200))
        means[:, :10] *= 1.5 ** step[:, None]
        return AnnData(rng.poisson(means), obs=obs, var=pd.DataFrame(index=[f"G{k}" for k in range(200)]))

    return make
