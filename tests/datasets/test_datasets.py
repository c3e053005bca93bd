import hashlib
from http.server import SimpleHTTPRequestHandler

import numpy as np
import pytest
import requests
from helpers import analyse

import tcgsaseq as tg
from tcgsaseq._support import fetch

FILE = fetch.File("sets/a.gmt", "a.gmt", hashlib.sha256(b"content").hexdigest())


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


def test_a_dropped_connection_is_tried_again(served, monkeypatch):
    faults, get = [requests.ConnectionError(), requests.ReadTimeout()], requests.get

    def unsteady(*arguments, **options):
        if faults:
            raise faults.pop()
        return get(*arguments, **options)

    monkeypatch.setattr(requests, "get", unsteady)
    (served / "a.gmt").write_bytes(b"content")
    assert fetch.fetch(FILE).read_bytes() == b"content"


def test_msigdb_is_downloaded_once(msigdb_server):
    sets = tg.datasets.msigdb("mh.all", version="2024.1.Mm")
    assert sets["FIRST"] == [f"gene_{k}" for k in range(1, 21)]
    (msigdb_server / "2024.1.Mm" / "mh.all.v2024.1.Mm.symbols.gmt").unlink()
    assert tg.datasets.msigdb("mh.all", version="2024.1.Mm") == sets


@pytest.mark.parametrize("content", ["<p>Please\tsign\tin</p>\n", '{"error": "busy"}', "", "A\tx\tFOS\nAccess denied"])
def test_what_is_no_gmt_is_discarded(msigdb_server, content):
    (msigdb_server / "2024.1.Hs" / "c2.cp.reactome.v2024.1.Hs.symbols.gmt").write_text(content)
    with pytest.raises(ValueError, match="was discarded: it is no GMT file"):
        tg.datasets.msigdb("c2.cp.reactome")
    assert not list(msigdb_server.glob("cache/**/*.gmt"))


def test_a_download_that_is_cut_short_is_not_kept(msigdb_server, monkeypatch):
    monkeypatch.setattr(SimpleHTTPRequestHandler, "copyfile", lambda _, file, out: out.write(file.readline()))
    with pytest.raises(OSError, match="could not be downloaded"):
        tg.datasets.msigdb("c2.cp.reactome")
    assert not list(msigdb_server.glob("cache/**/*.gmt"))


@pytest.mark.usefixtures("msigdb_server")
def test_names_that_msigdb_lacks():
    with pytest.raises(ValueError, match=r"no collection 'h' .*ends in '\.all'"):
        tg.datasets.msigdb("h")
    with pytest.raises(ValueError, match="must be spelt as in MSigDB's files"):
        tg.datasets.msigdb("../h.all")


def test_the_call_takes_a_collection_by_name_unless_a_file_has_it(msigdb_server, study, monkeypatch):
    monkeypatch.chdir(msigdb_server)
    assert analyse(study, gene_sets="reactome")["gene_set"].tolist() == ["FIRST", "SECOND"]
    assert "Reactome collection of MSigDB 2024.1.Hs" in tg.get.methods(study)
    (msigdb_server / "reactome").write_text("gene_1\tGO:0000001\ngene_2\tGO:0000001\n")
    assert analyse(study, gene_sets="reactome")["gene_set"].tolist() == ["GO:0000001"]
    assert "MSigDB" not in tg.get.methods(study)
    with pytest.raises(FileNotFoundError, match="Did you mean 'go_bp'"):
        analyse(study, gene_sets="gobp")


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


def test_a_short_name_in_a_release_for_the_mouse(msigdb_server):
    (msigdb_server / "2024.1.Mm" / "m5.go.bp.v2024.1.Mm.symbols.gmt").write_text("ONE\tna\tFos\n")
    assert tg.datasets.msigdb("go_bp", version="2024.1.Mm") == {"ONE": ["Fos"]}
