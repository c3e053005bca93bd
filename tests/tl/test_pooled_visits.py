"""A few subjects' pooled visits, held to the analysis of variance, and the check that keeps them safe."""

import anndata as ad
import few
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from helpers import analyse, crossed, decided, normal_study, planted, pvalues, with_ids
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._pipeline import analysis

PLAIN = {"transform": None, "weights": None, "sample_weights": False, "gene_sets": None}
DAYS = (0, 1, 3, 7)


def normal(obs, n_genes=8, seed=0):
    values = np.random.default_rng(seed).normal(5, 1, (len(obs), n_genes))
    var = pd.DataFrame(index=[f"g{k}" for k in range(n_genes)])
    return AnnData(values, obs.reset_index(drop=True).rename(index=str), var)


def dummies(obs, *columns):
    return pd.get_dummies(obs.groupby(list(columns)).ngroup()).to_numpy(dtype=float)


def f_test(values, null, tested):
    """Compare two nested least-squares models, skipping missing values. Also return the residual variance and its df."""
    seen = ~np.isnan(values)
    models = [null[seen], np.hstack([null, tested])[seen]]
    squares = [np.sum((values[seen] - model @ np.linalg.lstsq(model, values[seen])[0]) ** 2) for model in models]
    df = [seen.sum() - np.linalg.matrix_rank(model) for model in models]
    statistic = (squares[0] - squares[1]) / (df[0] - df[1]) / (squares[1] / df[1])
    return stats.f.sf(statistic, df[0] - df[1], df[1]), squares[1] / df[1], df[1]


def uneven(kind, size, n_subjects=3, n_visits=5, seed=0):
    values = few.uneven_noise(kind, size, n_subjects, n_visits, np.random.default_rng(seed))
    adata = few.as_study(values, np.arange(n_visits), few.GENES, few.SETS)[0]
    return adata, {"time_key": "time", "gene_sets": few.SETS, "transform": None}


@pytest.mark.parametrize("flaw", ["none", "a missed visit", "a covariate", "a missing value"])
@pytest.mark.parametrize("n", [2, 3, 4])
def test_one_gene_is_the_analysis_of_variance_with_the_subjects_as_blocks(n, flaw):
    obs = crossed(subject=range(n), day=DAYS).assign(x=np.random.default_rng(1).normal(size=4 * n))
    adata = normal(obs.drop(index=2) if flaw == "a missed visit" else obs)
    adata.X[1, 0] = np.nan if flaw == "a missing value" else adata.X[1, 0]
    covariates, obs = ["x"] * (flaw == "a covariate"), adata.obs
    found = pvalues(adata, covariates=covariates, time_basis="factor", **PLAIN)
    null = np.hstack([dummies(obs, "subject"), obs[covariates].to_numpy()])
    expected = [f_test(values, null, dummies(obs, "day"))[0] for values in adata.X.T]
    assert decided(adata)["pooled_visits"] == "all visits"
    # Where subjects differ in their design, a gene's own noise along the tested columns can make it more cautious.
    if flaw == "none":
        np.testing.assert_allclose(found, expected, rtol=1e-5)
    np.testing.assert_array_less(np.array(expected) * (1 - 1e-5), found)
    np.testing.assert_allclose(found, expected, atol=0.1)


def test_intervals_and_power_rest_on_the_pooled_variance():
    adata = normal(crossed(subject=range(3), day=DAYS))
    analyse(adata, **PLAIN)
    _, variance, df = f_test(adata.X[:, 0], dummies(adata.obs, "subject"), dummies(adata.obs, "day"))
    se, course = np.sqrt(2 * variance / 3), tg.get.time_course(adata, "g0")[1:]
    np.testing.assert_allclose(course["ci_high"] - course["change"], stats.t.ppf(0.975, df) * se)
    critical, shift = stats.t.ppf(0.975, 9), 1 / (se * np.sqrt(3 / 4))
    expected = stats.nct.sf(critical, 9, shift) + stats.nct.sf(critical, 9, -shift)
    np.testing.assert_allclose(tg.get.power(adata, "g0", n_subjects=4, change=1)["power"], expected)


def test_a_contrast_is_judged_by_all_visits_or_by_its_own_scatter_if_that_is_larger():
    adata = normal(crossed(subject=range(3), day=DAYS))
    found = pvalues(adata, contrasts={"late": {7: 1, 0: -1}}, **PLAIN)
    pooled = [f_test(values, dummies(adata.obs, "subject"), dummies(adata.obs, "day"))[1] for values in adata.X.T]
    differences = adata.X[3::4] - adata.X[::4]
    variances = np.maximum(2 * np.array(pooled), differences.var(axis=0, ddof=1))
    np.testing.assert_allclose(
        found, 2 * stats.t.sf(np.abs(differences.mean(axis=0)) / np.sqrt(variances / 3), 6), rtol=1e-4
    )


def test_a_sets_first_component_is_tested_beside_its_statistic():
    adata = normal(crossed(subject=range(3), day=(0, 1, 3)), 40)
    adata.X[1::3] += 3
    (found,) = pvalues(adata, time_basis="factor", **PLAIN | {"gene_sets": list(adata.var_names)})
    within = adata.X - adata.X.reshape(3, 3, -1).mean(axis=1).repeat(3, axis=0)
    component = np.linalg.svd(within)[0][:, 0]
    assert found == pytest.approx(2 * f_test(component, dummies(adata.obs, "subject"), dummies(adata.obs, "day"))[0])


def test_replicates_of_one_visit_add_no_degrees_of_freedom():
    adata = normal(crossed(subject=range(3), day=DAYS, well=range(3)))
    means = normal(crossed(subject=range(3), day=DAYS))
    means.X = adata.X.reshape(12, 3, -1).mean(axis=1)
    found, expected = (pvalues(own, time_basis="factor", check_samples=False, **PLAIN) for own in (adata, means))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"contrasts": "times"}, {"trajectory": "homogeneous"}, {"weights": "voom"}], ids=str
)
@pytest.mark.slow
def test_three_donors_show_a_change_at_one_visit(options):
    obs = crossed(subject=range(3), day=DAYS)
    adata = planted(obs, 1.0 * (obs["day"] == 3), "subject")
    analyse(adata, **options)
    best = tg.get.highlights(adata).iloc[0]
    assert (best["gene_set"], best["direction"], best["padj_competitive"] < 1e-3) == ("set0", "up", True)
    assert "pooled scatter of all visits" in tg.get.methods(adata)
    assert "Two subjects" not in tg.get.methods(adata)
    assert analyse(adata, pool_visits=False, **options)["padj_competitive"].min() > 10 * best["padj_competitive"]


@pytest.mark.parametrize(("shared", "pooled"), [((), "all visits"), ([(["subject", "arm"], 0.4)], "tested columns")])
def test_donors_in_all_arms_pool_what_a_level_of_their_own_in_each_arm_leaves_alone(shared, pooled):
    obs = crossed(subject=range(3), arm=["control", "drug"], day=DAYS)
    adata = planted(obs, (obs["day"] == 3) & (obs["arm"] == "drug"), "subject", shared=shared)
    analyse(adata, condition_key="arm", check_samples=False)
    assert decided(adata)["pooled_visits"] == pooled
    assert tg.get.highlights(adata)["gene_set"].tolist() == ["set0"]


def test_each_arms_own_intervals_pool_only_that_arms_visits():
    adata = normal(crossed(subject=range(3), arm=["control", "drug"], day=DAYS))
    analyse(adata, condition_key="arm", **PLAIN)
    for arm, course in tg.get.time_course(adata, "g0", by_arm=True).dropna().groupby("condition"):
        own = adata[adata.obs["arm"] == arm]
        _, variance, df = f_test(own.X[:, 0], dummies(own.obs, "subject"), dummies(own.obs, "day"))
        np.testing.assert_allclose(
            course["ci_high"] - course["change"], stats.t.ppf(0.975, df) * np.sqrt(2 * variance / 3)
        )


@pytest.mark.parametrize(
    ("n", "days", "options", "pools"),
    [
        (5, DAYS, {}, False),
        (5, DAYS, {"pool_visits": True}, True),
        (3, DAYS, {"pool_visits": False}, False),
        (3, (0, 7), {}, False),
        (3, (0, 7), {"pool_visits": True}, False),
        (4, DAYS, {"outcome_key": "titre"}, False),
        (4, DAYS, {"within_subjects": False}, False),
        (4, DAYS, {"test": "asymptotic"}, False),
        (4, DAYS, {"condition_key": "arm"}, True),
        (3, DAYS, {"time_basis": "linear"}, True),
    ],
    ids=str,
)
@pytest.mark.slow
def test_which_designs_pool(n, days, options, pools):
    obs = crossed(subject=range(n), day=days)
    adata = normal(obs.assign(titre=obs["subject"], arm=np.where(obs["subject"] % 2, "drug", "control")))
    analyse(adata, **PLAIN, **options)
    assert bool(decided(adata)["pooled_visits"]) == pools
    assert ("pooled scatter of all visits" in tg.get.methods(adata)) == pools


def test_each_group_decides_for_itself():
    obs = crossed(type=["common", "rare"], subject=range(6), day=DAYS).query("type == 'common' or subject < 2")
    adata = normal(obs)
    analyse(adata, groupby="type", **PLAIN)
    assert adata.uns["tcgsaseq"]["decisions"]["pooled_visits"].tolist() == ["", "all visits"]
    assert "Two subjects can hardly show" in tg.get.methods(adata, group="rare")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subject_key": None}, "needs subject_key"),
        ({"cluster_key": "cage"}, "ignores cluster_key"),
        ({"within_subjects": False}, "within subjects"),
        ({"test": "permutation"}, "article's tests"),
    ],
)
def test_pooling_is_refused_where_it_has_no_meaning(options, message):
    adata = normal(with_ids(crossed(cage=range(3), number=range(2), day=DAYS), "subject", "cage", "number"))
    with pytest.raises(ValueError, match=f"pool_visits=True.*{message}"):
        analyse(adata, pool_visits=True, **PLAIN, **options)
    assert "tcgsaseq" not in adata.uns


@pytest.mark.parametrize("shape", [(3, 3), (4, 5)], ids=str)
@pytest.mark.parametrize("noise", [("slopes", 1), ("signed slopes", 2), ("visit", 2)], ids=str)
@pytest.mark.slow
def test_subjects_who_go_their_own_ways_are_not_pooled(noise, shape):
    adata, call = uneven(*noise, *shape)
    np.testing.assert_array_equal(pvalues(adata, **call, pool_visits=False), pvalues(adata, **call))
    assert "not pooled, because the subjects went their own ways" in tg.get.methods(adata)


def test_pooling_that_is_asked_for_against_the_data_gets_a_warning():
    adata, call = uneven("slopes", 1)
    with pytest.warns(tg.exceptions.DesignWarning, match="go their own ways"):
        analyse(adata, **call, pool_visits=True)
    assert "p-values may be too small" in tg.get.methods(adata)


@pytest.mark.slow
def test_serial_correlation_widens_distant_changes_and_keeps_the_line_from_pooling():
    adata, call = uneven("serial", 0.4, 4)
    analyse(adata, **call)
    assert (decided(adata)["pooled_visits"], decided(adata)["own_slopes"]) == ("all visits", True)
    genes = tg.get.gene_course(adata, few.GENES).dropna(subset="pval")
    assert (genes["pval"] < 0.05).groupby(genes["time"]).mean().max() < 0.065
    analyse(adata, **call, time_basis="linear")
    assert not decided(adata)["pooled_visits"]


@pytest.mark.parametrize("noise", [("slopes", 1), ("serial", 0)], ids=str)
@pytest.mark.slow
def test_calibration_pools_as_the_analysis_did(noise, monkeypatch):
    adata, call = uneven(*noise)
    analyse(adata, **call, competitive=False)
    choices, original = [], analysis.with_pooling
    monkeypatch.setattr(analysis, "with_pooling", lambda plan, choice: original(plan, choices.append(choice) or choice))
    tg.tl.calibrate(adata, n_runs=2, progress=False)
    assert {choice.pooled_visits for choice in choices} == {"" if noise[1] else "all visits"}


def test_the_decision_is_saved(tmp_path):
    adata = normal_study(3, 4, 8)
    analyse(adata, **PLAIN)
    adata.write_h5ad(tmp_path / "study.h5ad")
    assert tg.get.methods(ad.read_h5ad(tmp_path / "study.h5ad")) == tg.get.methods(adata)


@settings(max_examples=5)
@given(st.randoms(use_true_random=False))
@pytest.mark.slow
def test_the_order_of_samples_and_genes_does_not_matter(random):
    adata = normal_study(3, 4, 60)
    call = {"transform": None, "gene_sets": {"a": adata.var_names[:5], "b": adata.var_names[5:30]}, "covariates": "x"}
    mixed = adata[random.sample(range(12), 12)][:, random.sample(range(60), 60)].copy()
    np.testing.assert_allclose(pvalues(mixed, **call), pvalues(adata, **call), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["Serial correlation of 0.6", "Slight slopes of their own", "Noise at one visit"])
def test_the_level_holds_with_the_check(noise):
    studies = (uneven(*few.UNEVEN[noise], seed=seed) for seed in range(25))
    assert np.mean([pvalues(adata, **call, competitive=False) < 0.05 for adata, call in studies]) < 0.075
