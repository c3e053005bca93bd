"""Whether the change follows a number that each subject has."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted, pvalues
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg


def scored(n_subjects=16, days=(0, 7, 14), unit="subject"):
    """On the later days, `set0` changes by 0.02 for each point of the score."""
    obs = crossed(subject=range(n_subjects), day=days)
    obs["score"] = np.linspace(20, 80, n_subjects)[obs["subject"]]
    return planted(obs, 0.02 * (obs["score"] - 50) * (obs["day"] > 0), unit)


def test_with_two_visits_the_change_is_the_slope_of_the_differences_on_the_standardised_outcome():
    adata = scored(days=(0, 7))
    adata.X = np.log2(adata.X)
    analyse(adata, outcome_key="score", transform=None)
    means, score = adata.X[:, :20].mean(axis=1), adata.obs["score"][::2]
    expected = stats.linregress((score - score.mean()) / score.std(), means[1::2] - means[::2]).slope
    row = tg.get.time_course(adata, "set0").iloc[1]
    assert row["change"] == pytest.approx(expected)
    assert row["ci_low"] < 0.02 * score.std() < row["ci_high"]
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction", "peak_time"]].tolist() == ["set0", "up", 7]
    assert f"one standard deviation ({score.std():.3g} in its own units)" in tg.get.methods(adata)


@pytest.mark.parametrize("subject_key", ["subject", None])
@pytest.mark.filterwarnings("ignore:Expression differs between the levels of 'subject'")
def test_an_outcome_of_two_values_is_two_arms(subject_key):
    adata = scored(40, (0, 7))
    adata.obs["high"] = (adata.obs["score"] > 50) * 1.0
    np.testing.assert_allclose(
        *(pvalues(adata, subject_key=subject_key, **{role: "high"}) for role in ("outcome_key", "condition_key")),
        rtol=1e-6,
    )


STUDY = scored(8)


@pytest.mark.slow
@given(st.floats(-1e4, 1e4), st.sampled_from([-1e3, -1, 1e-3, 7]))
def test_the_outcomes_unit_and_origin_do_not_matter(shift, factor):
    adata = STUDY.copy()
    adata.obs["other"] = (adata.obs["score"] + shift) * factor
    options = {"competitive": False, "time_basis": "factor"}
    expected = pvalues(adata, outcome_key="score", **options)
    np.testing.assert_allclose(pvalues(adata, outcome_key="other", **options), expected, rtol=1e-6)


@pytest.mark.slow
def test_subjects_without_the_outcome_are_left_out_and_all_else_works_from_a_file(tmp_path):
    adata = scored()[np.arange(48) != 10].copy()
    adata.obs["rin"] = np.random.default_rng(0).normal(8, 1, 47)
    options = {"covariates": ["rin"], "outcome_key": "score", "time_basis": "factor"}
    expected = analyse(adata[adata.obs["subject"] != 5].copy(), **options)
    adata.obs.loc[adata.obs["subject"] == 5, ["score", "rin"]] = np.nan
    adata.obs.loc[adata.obs["day"] > 0, "score"] = np.nan
    with pytest.warns(UserWarning, match="1 of the 16 subjects have no 'score', and are left out: '5'"):
        pd.testing.assert_frame_equal(analyse(adata, **options), expected)
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    assert "44 samples from 15 subjects" in tg.get.methods(adata)
    assert "left out 3 of the samples, which had no value of score" in tg.get.methods(adata)
    responses = tg.get.responses(adata, "set0").dropna()
    assert np.polyfit(responses["outcome"], responses["change"], 1)[0] == pytest.approx(0.02, rel=0.1)
    assert "per SD of score" in tg.pl.time_course(adata).figure.axes[1].get_ylabel()
    lower, higher = tg.pl.trajectories(adata, "set0", units="log2").lines
    assert lower.get_ydata()[-1] < 0 < higher.get_ydata()[-1]
    rates = tg.tl.calibrate(adata, n_runs=20, progress=False).iloc[0]
    assert rates["relabelling"] == "outcomes shuffled between subjects"
    assert rates["lower"] < 0.05 < 2 * rates["upper"]


def test_groups_share_one_standard_deviation():
    adata = scored(24)
    adata.obs["tissue"] = np.where(adata.obs["subject"].between(6, 17), "narrow", "wide")
    analyse(adata, outcome_key="score", groupby="tissue", time_basis="factor")
    changes = tg.get.time_course(adata, "set0").query("time > 0")["change"]
    assert changes.tolist() == pytest.approx([0.02 * adata.obs["score"][::3].std()] * 4, rel=0.2)


def test_one_subject_who_decides_is_named():
    adata = scored()
    adata.obs.loc[adata.obs["subject"] == 3, "score"] = 400
    with pytest.warns(UserWarning, match=r"subject '3', whose 'score' is 400, holds 9\d%.*np\.log"):
        analyse(adata, outcome_key="score", time_basis="factor")


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (np.arange(24), {}, "varies within.*time_key='bad'"),
        (["low", "high"] * 12, {}, "'low', 'high'.*condition_key"),
        (["<5"] * 3 + ["7"] * 21, {}, "holds '<5'"),
        (3, {}, "is 3 for every subject"),
        (np.nan, {}, "holds nothing"),
        (np.arange(24) // 3, {"condition_key": "score"}, "two questions"),
        (np.arange(24) // 3, {"covariates": "~ day * bad"}, "puts to the test"),
    ],
)
def test_bad_outcomes(values, options, message):
    adata = STUDY.copy()
    adata.obs["bad"] = values
    with pytest.raises(ValueError, match=message):
        analyse(adata, outcome_key="bad", **options)
    assert "tcgsaseq" not in adata.uns


def test_a_score_as_the_condition_points_here(attempt):
    adata = scored(24)
    adata.obs["points"] = adata.obs["subject"] // 3
    for key in ("score", "points"):
        assert attempt(analyse, adata, condition_key=key).says(f"outcome_key='{key}'")
