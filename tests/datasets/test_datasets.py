import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pooch
import pytest
import requests

import tcgsaseq as tg
from tcgsaseq._support import fetch

FILE = fetch.File("sets/a.gmt", "a.gmt", hashlib.sha256(b"content").hexdigest())


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder on a loopback server that stands in for the host, with an empty cache."""
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(fetch, "HOST", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setattr(pooch, "os_cache", lambda _: tmp_path / "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv(fetch.DATA_DIR, raising=False)
        yield tmp_path
        server.shutdown()


def test_a_file_is_downloaded_once(served):
    (served / "a.gmt").write_bytes(b"content")
    path = fetch.fetch(FILE)
    (served / "a.gmt").unlink()
    assert fetch.fetch(FILE) == path
    assert path.read_bytes() == b"content"


def test_checksums(served, monkeypatch):
    (served / "a.gmt").write_bytes(b"other")
    with pytest.raises(ValueError, match=r"download.*checksum"):
        fetch.fetch(FILE)
    (served / "sets").mkdir()
    (served / "a.gmt").rename(served / "sets/a.gmt")
    monkeypatch.setenv(fetch.DATA_DIR, str(served))
    with pytest.raises(ValueError, match=r"checksum. Replace"):
        fetch.fetch(FILE)


def test_without_a_network_the_error_says_what_to_put_where(served, monkeypatch):
    def offline(*_, **__):
        raise requests.ConnectionError

    monkeypatch.setattr(requests, "get", offline)
    with pytest.raises(OSError, match=r"Get it from http.*pillon_counts\.rda.*cache.*TCGSASEQ_DATA_DIR"):
        tg.datasets.pillon2022()


def test_pillon(exercise):
    assert list(exercise.obs) == ["seq_sample_id", "group", "id", "time"]
    assert exercise.obs.groupby("group", observed=True)["id"].nunique().to_dict() == {"NGT": 17, "T2D": 21}
    assert list(exercise.obs["time"].cat.categories) == ["basal", "post", "rec"]
    assert exercise.obs["id"].iloc[0] == "001"
    assert exercise.var_names.str.startswith("TRNAV-CAC").sum() == 3
    assert exercise[:3, "WASH7P"].X.ravel().tolist() == [22, 37, 64]


@pytest.mark.usefixtures("published")
def test_baduel(tmp_path):
    adata = tg.datasets.baduel2016()
    assert adata.shape == (48, 2454)
    assert adata.X[0, 0] == pytest.approx(18.0623)
    assert adata.obs["Vernalized"].dtype == bool
    adata.write_h5ad(tmp_path / "baduel.h5ad")


def test_simulated_truth_shows_in_the_counts():
    adata = tg.datasets.simulate(100, (0, 10), n_genes=600, n_sets=6, n_changing=2)
    logs = np.log2(adata.X + 0.5)
    changes, clear = (logs[1::2] - logs[::2]), adata.X.mean(axis=0) > 50
    changes -= np.median(changes, axis=1, keepdims=True)
    assert np.corrcoef(changes.mean(axis=0)[clear], adata.var["log2_change"][clear])[0, 1] > 0.95
    for name, (low, high) in {"stable_1": (-0.05, 0.05), "stable_2": (0.1, 0.35)}.items():
        genes = adata.var_names.isin(adata.uns["gene_sets"].set_index("source").loc[name, "target"]) & clear
        assert low < np.median(np.corrcoef(changes[:, genes].T)) < high
    np.testing.assert_array_equal(tg.datasets.simulate(rng=3).X, tg.datasets.simulate(rng=3).X)
