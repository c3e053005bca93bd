"""Designs in which the tested effect has lost its information, or some times have few samples."""

import dense
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, false_positives, normal_study, planted, pvalues

import tcgsaseq as tg
from tcgsaseq._stats.model.information import measure_loss
from tcgsaseq._stats.model.linear import build_model
from tcgsaseq._stats.model.subjects import Subjects


def changing_sides(n_changing):
    obs = crossed(subject=range(18), visit=range(3))
    severe = (obs["subject"] >= 9) ^ ((obs["subject"] < n_changing) & (obs["visit"] == 2))
    return planted(obs.assign(status=np.where(severe, "severe", "mild")), 2 * severe, "subject")


def test_two_patients_who_change_sides_are_named_and_the_advice_finds_the_change():
    adata = changing_sides(2)
    with pytest.warns(UserWarning, match="rests on 2 of the 18 subjects, '0', '1'.*within_subjects=False"):
        analyse(adata, "status")
    results = analyse(adata, "status", within_subjects=False)
    assert results["padj"][0] < 1e-6
    assert false_positives(results) < 0.2
    assert "Subjects had no intercepts of their own" in tg.get.methods(adata)
    assert analyse(adata, "status", within_subjects=True).equals(analyse(adata, "status", within_subjects=np.True_))
    with pytest.raises(ValueError, match=r"Only one subject.*within_subjects=False"):
        analyse(changing_sides(1), "status")


def test_subjects_seen_once_are_pointed_out_when_few_are_seen_twice():
    obs = crossed(subject=range(26), day=[0, 7]).query("subject < 2 or (subject < 14) == (day == 0)")
    adata = planted(obs, obs["day"] / 7, "subject", unit_noise=0.2)
    with pytest.warns(UserWarning, match="24 are seen only once.*within_subjects=False"):
        analyse(adata)
    assert analyse(adata, within_subjects=False)["padj"][0] < 1e-6


def test_between_subjects_is_the_dense_test_without_intercepts():
    adata = normal_study(11, 4, 40, irregular=True)
    found = pvalues(adata, gene_sets={"some": adata.var_names[:9]}, transform=None, within_subjects=False)
    scores = dense.finite_sample(
        adata.X[:, :9],
        adata.layers["tcgsaseq_weights"][:, :9],
        np.ones((adata.n_obs, 1)),
        adata.obs[["day"]].to_numpy(),
        adata.obs["subject"],
        intercepts=False,
    )
    assert found[0] == pytest.approx(scores[1], rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"time_key": "arm"}, "differs only between subjects.*within_subjects=False"),
        ({"subject_key": None}, "needs subject_key"),
        ({"covariates": "age"}, "within subjects, 'day' is confounded with 'age'"),
    ],
)
def test_within_subjects_raises_where_the_design_does_not_allow_it(study, call, message):
    study.obs["age"] += study.obs["day"] / 365
    with pytest.raises(ValueError, match=f"within_subjects=True .*{message}"):
        analyse(study, **call, within_subjects=True)
    with pytest.raises(TypeError, match="True, False or None"):
        analyse(study, within_subjects="no")


@pytest.mark.parametrize("name", ["monocytes", "age"])
@pytest.mark.slow
def test_a_covariate_that_all_but_spells_out_the_visit_is_named(name):
    obs, rng = crossed(subject=range(12), day=[0, 30]), np.random.default_rng(0)
    first = rng.normal(0.2, 0.02, 12)[obs["subject"]]
    obs = obs.assign(carried=first, quality=rng.normal(size=24), monocytes=first * (obs["day"] == 0))
    adata = planted(obs.assign(age=(200 * first + obs["day"] / 365).round(1)), obs["day"] / 60, "subject")
    with pytest.warns(UserWarning, match=f"chiefly for '{name}', takes .*information on 'day'.*first value"):
        analyse(adata, covariates=["quality", name])
    adata.obs["nearly"] = adata.obs["day"] + (np.arange(24) == 1)
    with pytest.raises(ValueError, match=r"Only one subject.*covariates take what the others had"):
        analyse(adata, covariates="nearly")
    assert analyse(adata, covariates=["quality", "carried"])["padj"][0] < 1e-4


def test_the_share_that_is_kept_is_one_less_the_squared_correlation():
    time, other = np.random.default_rng(0).normal(size=(2, 1, 30))
    before, after = (
        build_model(rows, time, Subjects(np.ones(30, int)), absorb=False) for rows in (time[:0], time + other)
    )
    assert measure_loss(before, after).kept == pytest.approx(1 - np.corrcoef(time, time + other)[0, 1] ** 2)


@pytest.mark.parametrize("sparse_day", [-7, 28])
def test_a_visit_of_two_subjects_does_not_hide_a_change_at_another(sparse_day):
    obs = crossed(subject=range(12), day=[0, 1, sparse_day]).query(f"day != {sparse_day} or subject < 2")
    adata, options = planted(obs, 0.5 * (obs["day"] == 1), "subject"), {"gene_sets": None, "time_basis": "factor"}
    without = pvalues(adata[adata.obs["day"] != sparse_day].copy(), **options)[:20]
    with pytest.warns(UserWarning, match=f"At '{sparse_day}' of 'day', the change rests on only 2 subjects"):
        found = pvalues(adata, **options)
    assert np.median(found[:20] / without) < 3
    assert 0.02 < np.mean(found[20:] < 0.05) < 0.08
    assert "joined by Simes' rule" in tg.get.methods(adata)


def test_a_missed_visit_among_few_subjects_puts_no_floor_under_the_p_value():
    obs = crossed(subject=range(5), day=range(6)).query("day < 5 or subject > 0")
    adata = planted(obs, 3 * (obs["day"] == 5), "subject")
    found = pvalues(adata, time_basis="factor")
    assert found[0] < 1e-4
    np.testing.assert_allclose(pvalues(adata, time_basis="factor", reference={"day": 5}), found, rtol=1e-5)


def test_a_few_missed_visits_in_a_large_study_leave_the_joint_test():
    obs = crossed(subject=range(24), day=range(3)).query("day < 2 or subject > 2")
    analyse(adata := planted(obs, None, "subject"), time_basis="factor")
    assert not decided(adata)["in_parts"]


def test_two_samples_at_night_show_a_huge_rhythm():
    obs = pd.DataFrame({"hour": np.r_[np.linspace(8, 17, 28), 1, 3]})
    results = analyse(planted(obs, 3 * np.cos(2 * np.pi * obs["hour"] / 24)), "hour", None, time_basis="rhythm")
    assert results["padj"][0] < 1e-6


@pytest.mark.parametrize("basis", ["auto", "factor"])
def test_genes_that_are_on_at_one_time_pass_the_filter(basis):
    adata = planted(crossed(hour=[0, 1, 2, 4, 8, 24], dish=range(3)))
    adata.X[:, :20] = np.random.default_rng(0).poisson(np.where(adata.obs[["hour"] * 20] == 2, 500, 0.5))
    results = analyse(adata, "hour", None, time_basis=basis)
    assert results["n_genes"][0] == 20
    assert results["padj"][0] < 1e-6
    assert "in at least 3 samples" in tg.get.methods(adata)


@pytest.mark.parametrize(("n_subjects", "ruined"), [(3, 0), (3, 1), (6, 5)])
@pytest.mark.slow
def test_a_ruined_sample_is_told_from_its_sound_neighbour(n_subjects, ruined, monkeypatch):
    adata = planted(crossed(subject=range(n_subjects), day=[0, 7]), None, "subject")
    adata.X[ruined] = np.round(adata.X[ruined] * np.random.default_rng(1).lognormal(0, 1.5, adata.n_vars))
    with pytest.warns(UserWarning, match=rf"outliers.*median: 's{ruined}'\."):
        found = pvalues(adata)
    assert tg.get.sample_checks(adata).query("flag != ''")["sample"].tolist() == [f"s{ruined}"]
    monkeypatch.setattr("tcgsaseq._pipeline.analysis.tell_outliers", lambda weights, *_: weights)
    with pytest.warns(UserWarning, match="outliers"):
        np.testing.assert_allclose(pvalues(adata), found, rtol=1e-6)
