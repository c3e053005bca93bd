"""The competitive test, and signed nets."""

import gc
import logging

import dense
import numpy as np
import pandas as pd
import pytest
import standing_out
from anndata import AnnData
from helpers import analyse, crossed, normal_study
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._stats.model import scores
from tcgsaseq._stats.standing_out.ranks import RankScores
from tcgsaseq._stats.tails.inflation import LOG_INFLATION

PLAIN = {"transform": None, "weights": None, "sample_weights": False}


def everything_changes(n_subjects=10, n_visits=3, n_genes=600, seed=0, size=0.6):
    adata = normal_study(n_subjects, n_visits, n_genes, seed)
    adata.X += adata.obs[["day"]].to_numpy() * np.random.default_rng(seed + 1).normal(0, size, n_genes)
    return adata


def blocks(adata, size=20):
    return {f"set {k}": adata.var_names[k * size : (k + 1) * size] for k in range(adata.n_vars // size)}


@pytest.mark.parametrize("members", [range(8), range(4, 24), range(30, 80)])
@pytest.mark.slow
def test_against_the_dense_version(members):
    adata, members = everything_changes(14, 3, 190), list(members)
    adata.X[:, :12] += 0.6 * adata.obs[["day"]].to_numpy() + np.random.default_rng(5).normal(0, 0.5, (adata.n_obs, 1))
    x, phi = np.ones((adata.n_obs, 1)), adata.obs[["day"]].to_numpy()
    slow = dense.Competitive(adata.X, x, phi, adata.obs["subject"], members)
    row = analyse(adata, gene_sets=adata.var_names[members], time_basis="linear", **PLAIN).iloc[0]
    assert row["pval_competitive"] == pytest.approx(slow.mixed(row["pval"]), rel=0.01)
    assert row["pval_competitive"] > row["pval"]
    assert row["enrichment"] == pytest.approx(slow.enrichment())
    row = analyse(
        adata, gene_sets=adata.var_names[members], time_basis="linear", trajectory="homogeneous", **PLAIN
    ).iloc[0]
    assert row["pval_competitive"] == pytest.approx(slow.directional(row["pval"]), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 0.6])
@pytest.mark.parametrize("shared_noise", [0, 0.7, 2])
def test_the_rank_test_far_out_against_the_dense_version(size, shared_noise, monkeypatch):
    adata, members = everything_changes(14, 3, 190, size=size), list(range(20))
    adata.X[:, :20] += 1.5 * (adata.obs[["day"]].to_numpy() - 1)
    adata.X[:, :20] += np.random.default_rng(5).normal(0, shared_noise, (adata.n_obs, 1))
    slow = dense.Competitive(
        adata.X, np.ones((adata.n_obs, 1)), adata.obs[["day"]].to_numpy(), adata.obs["subject"], members
    )
    found, original = [], RankScores.test
    monkeypatch.setattr(RankScores, "test", lambda *arguments: found.append(original(*arguments)) or found[0])
    analyse(adata, gene_sets=adata.var_names[members], time_basis="linear", **PLAIN)
    assert found[0][0] == pytest.approx(slow.ranks(), rel=0.1, abs=0)


@pytest.mark.parametrize("n_times", [2, 3, 7])
def test_the_scores_under_inflated_variance_against_simulation(n_times, monkeypatch):
    adata, rng, found, original = (
        everything_changes(6, n_times, 3000, size=0.2),
        np.random.default_rng(1),
        [],
        RankScores._moments_when_inflated,
    )
    monkeypatch.setattr(
        RankScores, "_moments_when_inflated", lambda *both: found.append((both[0], original(*both))) or found[0][1]
    )
    analyse(adata, gene_sets=["g1", "g2"], time_basis="factor", **PLAIN)
    ((ranks, moments),), k = found, n_times - 1
    x, scores = ranks._squares / ranks.noise, ranks.of_genes(1)
    for added, mean, variance in zip(np.expm1(LOG_INFLATION[1:]), *np.array(moments)[:, 1:], strict=True):
        inflated = np.sqrt(added * rng.noncentral_chisquare(k, k * x / added, (40, 3000)) / k)
        drawn = np.hstack(
            [np.interp(inflated[:, s], *np.sort([np.sqrt(x[s]), scores[s]])) for s in ranks._levels.strata]
        )
        assert (mean, variance) == pytest.approx((drawn.mean(), drawn.var()), abs=0.01, rel=0.03)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous", "both"])
def test_many_clear_changes_stand_out_among_a_few_huge_ones(trajectory):
    adata = normal_study(20, 2, 3000)
    later = (adata.obs[["day"]] - 0.5).to_numpy()
    adata.X[:, :25] += 1.5 * later
    adata.X[:, 60::100] += 30 * later * np.resize([1, -1], 30)
    analyse(adata, gene_sets=blocks(adata, 60), trajectory=trajectory, **PLAIN)
    assert tg.get.highlights(adata)[["gene_set", "direction"]].to_numpy().tolist() == [["set 0", "up"]]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("trajectory", ["homogeneous", "both"])
def test_a_set_that_moves_less_than_the_other_genes_does_not_stand_out(way, trajectory):
    adata = normal_study(24, 2, 2000)
    adata.X += way * (adata.obs[["day"]].to_numpy() - 0.5) * np.repeat([0.3, 0, 4], [400, 1000, 600])
    row = analyse(adata, gene_sets=adata.var_names[:400], transform=None, trajectory=trajectory).iloc[0]
    assert row["pval"] < 1e-6
    assert row["pval_competitive"] > 0.5


def test_a_directional_set_peaks_where_it_parts_from_the_other_genes():
    adata = normal_study(24, 3, 1000)
    adata.X[adata.obs["day"] == 1] += 2
    adata.X[adata.obs["day"] == 2, :40] -= 0.8
    analyse(adata, gene_sets=blocks(adata, 40), transform=None, trajectory="homogeneous", time_basis="factor")
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["set 0", "down", 2]


@pytest.mark.slow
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
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction"]].tolist() == ["set 0", "up"]
    assert np.mean(results["pval"] < 0.05) > (0.2 if options.get("trajectory") == "homogeneous" else 0.7)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("kind", ["correlated", "quiet"])
@pytest.mark.slow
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


@pytest.mark.slow
@given(st.floats(0.01, 100), st.floats(-50, 50), st.integers(0, 100), st.sampled_from(["linear", "factor"]))
def test_units_and_order_do_not_matter(scale, origin, seed, basis):
    adata, rng = everything_changes(6, 3, 240), np.random.default_rng(seed)
    options = {"gene_sets": blocks(adata), "transform": None, "trajectory": "both", "time_basis": basis}
    expected = analyse(adata, **options)[["pval_competitive", "enrichment"]]
    changed = adata[rng.permutation(adata.n_obs), :][:, rng.permutation(adata.n_vars)].copy()
    changed.obs["day"] = changed.obs["day"] * scale + origin
    np.testing.assert_allclose(analyse(changed, rng=seed, **options)[expected.columns], expected, rtol=1e-5)
    np.testing.assert_allclose(tg.get.time_course(changed)["ci_low"], tg.get.time_course(adata)["ci_low"], atol=1e-7)


def test_too_little_background_gives_nan_and_the_reason(caplog):
    adata = everything_changes(n_genes=200)
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        results = analyse(adata, gene_sets={"most": adata.var_names[:150], "few": ["g1", "g2"]}, transform=None)
        panel = analyse(adata[:, :60].copy(), gene_sets=["g1", "g2"], transform=None)
    assert results["pval_competitive"].isna().tolist() == [True, False]
    assert results["enrichment"].isna().tolist() == [True, False]
    assert panel[["pval_competitive", "enrichment"]].isna().all(axis=None)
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
@pytest.mark.slow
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
    assert table["place"].tolist() == [1] * 7
    assert table["padj_competitive"].max() < 0.05
    assert table["direction"].tolist() == ["up", "up", "up", "down", "down", "mixed", "mixed"]


@pytest.mark.usefixtures("published")
def test_large_collections_come_down_to_a_page():
    table = pd.DataFrame(standing_out.folding(None))
    assert table["highlights"].between(5, 40).all()
    assert table["top 20: median size"].min() >= 10
    assert table["top 20: most shared"].max() <= 0.5


@pytest.mark.slow
def test_scores_are_freed_without_the_garbage_collector(study):
    gc.collect()
    gc.disable()
    try:
        analyse(study)
        assert not [found for found in gc.get_objects() if type(found) is scores.Scores]
    finally:
        gc.enable()


def test_errors_that_are_made_again_rather_than_kept(monkeypatch):
    adata = everything_changes()
    options = {"gene_sets": blocks(adata), "transform": None, "trajectory": "both", "time_basis": "factor"}
    expected, courses = analyse(adata, **options), tg.get.time_course(adata)
    monkeypatch.setattr(scores, "_DIAGONALISE_UP_TO", 0)
    pd.testing.assert_frame_equal(analyse(adata, **options), expected)
    pd.testing.assert_frame_equal(tg.get.time_course(adata), courses)


def test_a_small_shift_that_most_genes_share_leads_the_highlights_and_the_timeline():
    """The first set's genes all rise by less than their standard error, and six of the second's move by much."""
    obs, rng = crossed(subject=range(20), day=(0, 3, 7)), np.random.default_rng(0)
    changes = np.zeros(3000)
    changes[:150], changes[150:156] = 0.06, np.resize([1, -1], 6)
    values = rng.normal(6, 1, 3000) + rng.normal(0, 0.2, (60, 3000)) + np.outer(obs["day"] == 3, changes)
    adata = AnnData(values, obs.rename(index=str), pd.DataFrame(index=[f"g{k}" for k in range(3000)]))
    sets = {"shifted": adata.var_names[:150], "few": adata.var_names[150:180]}
    results = analyse(adata, gene_sets=sets, transform=None)
    mixed = stats.zscore(adata.uns["tcgsaseq"]["genes"]["rank_score"])[:150].mean() * np.sqrt(150 / (1 + 0.003 * 149))
    assert mixed < results["enrichment"][1] < results["enrichment"][0]
    best = tg.get.highlights(adata).iloc[0]
    assert best[["gene_set", "direction", "peak_time", "onset"]].tolist() == ["shifted", "up", 3, 3]
    assert tg.get.timeline(adata)["enrichment"][0] == pytest.approx(best["enrichment"])
