"""The competitive test, and signed nets."""

import logging

import dense
import numpy as np
import pandas as pd
import pytest
import standing_out
from helpers import analyse, normal_study
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._stats.model import scores

PLAIN = {"transform": None, "weights": None, "sample_weights": False}


def everything_changes(n_subjects=10, n_visits=3, n_genes=600, seed=0, size=0.6):
    adata = normal_study(n_subjects, n_visits, n_genes, seed)
    adata.X += adata.obs[["day"]].to_numpy() * np.random.default_rng(seed + 1).normal(0, size, n_genes)
    return adata


def blocks(adata, size=20):
    return {f"set {k}": adata.var_names[k * size : (k + 1) * size] for k in range(adata.n_vars // size)}


@pytest.mark.parametrize("members", [range(8), range(4, 24), range(30, 80)])
def test_against_the_dense_version(members):
    adata, members = everything_changes(14, 3, 190), list(members)
    adata.X[:, :12] += 0.6 * adata.obs[["day"]].to_numpy() + np.random.default_rng(5).normal(0, 0.5, (adata.n_obs, 1))
    x, phi = np.ones((adata.n_obs, 1)), adata.obs[["day"]].to_numpy()
    mixed, directional = dense.competitive(adata.X, x, phi, adata.obs["subject"], members)
    for trajectory, expected, tolerance in (("heterogeneous", mixed, 0.01), ("homogeneous", directional, 0.1)):
        row = analyse(adata, gene_sets=adata.var_names[members], trajectory=trajectory, **PLAIN).iloc[0]
        assert row["pval_competitive"] == pytest.approx(max(expected, row["pval"]), rel=tolerance)
        assert expected > row["pval"] or trajectory == "homogeneous"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"time_basis": "factor"},
        {"time_basis": "spline", "time_df": 2},
        {"subject_key": None},
        {"trajectory": "both"},
        {"trajectory": "homogeneous"},
        {"weights": "loclin_obs"},
        {"weights": None},
        {"layer": "gaps"},
        {"groupby": "arm"},
        {"test": "permutation", "competitive": True, "n_perms": 9999},
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The residuals are serially")
def test_a_planted_set_stands_out_where_every_set_changes(options):
    adata = everything_changes(24, 4, size=0.3)
    adata.X[:, :20] += 0.7 * adata.obs[["day"]].to_numpy()
    adata.layers["gaps"] = np.where(np.random.default_rng(0).random(adata.shape) < 0.05, np.nan, adata.X)
    results = analyse(adata, gene_sets=blocks(adata), transform=None, **options)
    planted = results["gene_set"] == "set 0"
    assert (results["padj_competitive"][planted] < 0.01).all()
    assert np.mean(results["pval_competitive"][~planted] < 0.05) < 0.15
    assert (results["pval_competitive"] >= results["pval"]).all()
    assert np.mean(results["pval"] < 0.05) > (0.2 if options.get("trajectory") == "homogeneous" else 0.7)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("kind", ["correlated", "quiet"])
def test_sets_do_not_stand_out_for_their_noise(kind, trajectory):
    found = []
    for seed in range(25):
        adata, rng = normal_study(12, 3, 2000, seed), np.random.default_rng(100 + seed)
        if kind == "correlated":
            adata.X[:, :400] += np.repeat(rng.normal(0, 0.7, (adata.n_obs, 10)), 40, axis=1)
        else:
            adata.X = 5 + (adata.X - 5) * np.where(np.arange(2000) < 400, 0.6, 1) * rng.lognormal(0, 0.3, 2000)
            adata.X += rng.normal(0, 3, 2000)
        adata.X += adata.obs[["day"]].to_numpy() * rng.normal(0, 0.3, 2000)
        sets = dict(list(blocks(adata, 40).items())[:10])
        found.append(analyse(adata, gene_sets=sets, transform=None, trajectory=trajectory)["pval_competitive"])
    assert np.mean(np.array(found) < 0.05) < 0.05 + 3 * np.sqrt(0.05 / 250) + 0.05 * (kind == "quiet")


@given(st.floats(0.01, 100), st.floats(-50, 50), st.integers(0, 100), st.sampled_from(["linear", "factor"]))
def test_units_and_order_do_not_matter(scale, origin, seed, basis):
    adata, rng = everything_changes(6, 3, 240), np.random.default_rng(seed)
    options = {"gene_sets": blocks(adata), "transform": None, "trajectory": "both", "time_basis": basis}
    expected = analyse(adata, **options)["pval_competitive"]
    changed = adata[rng.permutation(adata.n_obs), :][:, rng.permutation(adata.n_vars)].copy()
    changed.obs["day"] = changed.obs["day"] * scale + origin
    np.testing.assert_allclose(analyse(changed, **options)["pval_competitive"], expected, rtol=1e-5)
    np.testing.assert_allclose(tg.get.time_course(changed)["ci_low"], tg.get.time_course(adata)["ci_low"], atol=1e-7)


def test_too_little_background_gives_nan_and_the_reason(caplog):
    adata = everything_changes(n_genes=200)
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        results = analyse(adata, gene_sets={"most": adata.var_names[:150], "few": ["g1", "g2"]}, transform=None)
        panel = analyse(adata[:, :60].copy(), gene_sets=["g1", "g2"], transform=None)
    assert results["pval_competitive"].isna().tolist() == [True, False]
    assert panel["pval_competitive"].isna().all()
    assert "over half of the 200" in caplog.text
    assert "Only 60 genes" in caplog.text
    assert "stand out at an adjusted p-value below 0.05. See tg.get.highlights(adata)" in caplog.text
    with pytest.raises(ValueError, match="Only 60 genes"):
        analyse(adata[:, :60].copy(), gene_sets=["g1", "g2"], transform=None, competitive=True)


def test_the_competitive_test_changes_no_other_column(study):
    without = analyse(study, competitive=False)
    assert "pval_competitive" not in without
    assert "pval_competitive" not in analyse(study, test="asymptotic")
    pd.testing.assert_frame_equal(analyse(study)[without.columns], without)


@pytest.mark.parametrize("test", ["finite_sample", "asymptotic", "permutation"])
def test_a_negative_weight_is_the_gene_turned_over(test):
    adata, signs = normal_study(8, 3, 300), np.resize([1, -1], 20)
    adata.X[:, :20] += 0.4 * adata.obs[["day"]].to_numpy() * signs
    net = pd.DataFrame({"source": "TF", "target": adata.var_names[:20], "weight": signs * 2.5})
    turned, options = adata.copy(), PLAIN | {"trajectory": "homogeneous", "test": test}
    turned.X[:, :20] *= signs
    found, expected = (
        analyse(adata, gene_sets=net, **options),
        analyse(turned, gene_sets=net.assign(weight=1), **options),
    )
    pd.testing.assert_frame_equal(found[["pval", "frac_up"]], expected[["pval", "frac_up"]])
    pd.testing.assert_frame_equal(tg.get.time_course(adata), tg.get.time_course(turned))
    assert found["frac_up"][0] > 0.8
    if test == "finite_sample":
        assert tg.get.highlights(adata)["direction"].tolist() == ["up"]


@pytest.mark.usefixtures("published")
def test_known_answers():
    table = pd.DataFrame(standing_out.known_answers(None))
    assert table["rank"].max() <= 3
    assert table["padj_competitive"].max() < 0.05
    assert np.sign(table["peak change"]).tolist() == [1, 1, 1, -1, -1]


@pytest.mark.usefixtures("published")
def test_large_collections_come_down_to_a_page():
    table = pd.DataFrame(standing_out.folding(None))
    assert table["highlights"].between(5, 150).all()
    assert table["top 20: median size"].min() >= 10
    assert table["top 20: most shared"].max() <= 0.5


def test_errors_that_are_made_again_rather_than_kept(monkeypatch):
    adata = everything_changes()
    options = {"gene_sets": blocks(adata), "transform": None, "trajectory": "both", "time_basis": "factor"}
    expected, courses = analyse(adata, **options), tg.get.time_course(adata)
    monkeypatch.setattr(scores, "_DIAGONALISE_UP_TO", 0)
    pd.testing.assert_frame_equal(analyse(adata, **options), expected)
    pd.testing.assert_frame_equal(tg.get.time_course(adata), courses)
