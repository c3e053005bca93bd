"""The plain call fits a line only where the genes follow one."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, normal_study, planted, pvalues, with_ids
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._design.courses import FreedLine
from tcgsaseq._pipeline import analysis
from tcgsaseq._stats.arrays import serial
from tcgsaseq._stats.model.linear import Regression, build_model
from tcgsaseq._stats.model.moderated import moderated_pvalues
from tcgsaseq._stats.model.subjects import Subjects

DAYS = [0, 1, 3, 7]


def pulse(n_subjects=3):
    obs = crossed(subject=range(n_subjects), day=DAYS)
    return planted(obs, 2 * (obs["day"] == 1), "subject")


@pytest.mark.parametrize("subject_key", ["subject", None])
def test_three_replicates_of_a_pulse_get_what_a_factor_gives(subject_key, tmp_path):
    obs = crossed(subject=range(3), day=DAYS)
    adata = planted(obs, 2 * (obs["day"] == 1), subject_key)
    expected = analyse(adata, subject_key=subject_key, time_basis="factor", key_added="factor")
    found = analyse(adata, subject_key=subject_key)
    np.testing.assert_allclose(found.select_dtypes("number"), expected.select_dtypes("number"), rtol=1e-6, atol=1e-9)
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    courses = [tg.get.time_course(adata, "set0", key=key).select_dtypes("number") for key in ("tcgsaseq", "factor")]
    np.testing.assert_allclose(*courses, rtol=1e-6, atol=1e-9)
    assert tg.get.highlights(adata).loc[0, ["gene_set", "direction", "peak_time"]].tolist() == ["set0", "up", 1]


def test_the_first_coefficient_is_still_the_slope():
    adata, options = pulse(), {"recenter": False}
    analyse(adata, **options)
    with pytest.warns(UserWarning, match="do not follow a straight line"):
        analyse(adata, **options, time_basis="linear", key_added="line")
    assert decided(adata)["basis_0"] == "factor"
    np.testing.assert_allclose(*(adata.uns[key]["genes"]["coef_0"] for key in ("tcgsaseq", "line")), atol=1e-10)


def test_where_the_line_fits_it_is_the_line():
    obs = crossed(subject=range(4), day=range(6))
    adata = planted(obs, obs["day"] / 2, "subject", level=3)
    assert analyse(adata).equals(analyse(adata, time_basis="linear", key_added="line"))
    assert "The line was kept" in tg.get.methods(adata)


@pytest.mark.slow
def test_the_log_the_methods_and_the_report_name_the_choice(caplog, tmp_path):
    adata = pulse()
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(adata)
    sentence = f"This was chosen because {decided(adata)['n_departing']} genes departed from a straight line"
    assert decided(adata)["n_departing"] >= 20
    assert sentence in caplog.text
    assert sentence in tg.get.methods(adata)
    assert tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8").count(sentence) == 2


def test_irregular_times_get_a_spline_that_is_drawn_as_a_curve():
    obs = crossed(subject=range(14), visit=range(4))
    obs["day"] = (7 * obs["visit"] + np.random.default_rng(0).uniform(0, 7, len(obs))).round(1)
    adata = planted(obs, 2 * np.exp(-(((obs["day"] - 10) / 5) ** 2)), "subject")
    np.testing.assert_allclose(pvalues(adata), pvalues(adata, time_basis="spline", key_added="spline"), rtol=1e-6)
    assert "natural cubic spline with 3 degrees" in tg.get.methods(adata)
    ax, table = tg.pl.time_course(adata, "set0", kind="lines"), tg.get.time_course(adata, "set0")
    curve, (band,) = ax.lines[-1], ax.collections
    assert curve.get_marker() == "None"
    assert len(curve.get_xdata()) >= 100
    np.testing.assert_allclose(np.interp(table["time"], *curve.get_data()), table["change"], atol=1e-9)
    edge = band.get_paths()[0].vertices
    np.testing.assert_allclose(
        [edge[edge[:, 0] == time, 1].max() for time in table["time"]], table["ci_high"], atol=1e-9
    )


def test_groups_get_one_course():
    obs = crossed(tissue=["blood", "skin"], subject=range(4), day=DAYS)
    adata = planted(obs, 2 * (obs["day"] == 1) * (obs["tissue"] == "skin"), "subject")
    analyse(adata, groupby="tissue")
    assert adata.uns["tcgsaseq"]["decisions"]["basis_0"].tolist() == ["factor", "factor"]


@pytest.mark.parametrize(("difference", "basis"), [("day / 7", "linear"), ("2 * (day == 1)", "factor")])
def test_with_arms_it_is_their_difference_that_decides(difference, basis):
    obs = with_ids(crossed(arm=["control", "drug"], number=range(4), day=DAYS), "subject", "arm", "number")
    adata = planted(obs, obs.eval(difference) * (obs["arm"] == "drug"), "subject", course=obs["day"] == 3)
    assert analyse(adata, condition_key="arm")["padj"][0] < 1e-3
    assert decided(adata)["basis_0"] == basis


def test_under_a_shared_baseline_the_course_decides_too():
    obs = crossed(subject=range(4), day=DAYS, arm=["control", "drug"]).query("day > 0 or arm == 'control'")
    analyse(adata := planted(obs, None, "subject", course=obs["day"] == 1), condition_key="arm")
    assert decided(adata)["basis_0"] == "factor"


def test_the_articles_tests_keep_the_line():
    with pytest.warns(UserWarning, match="do not follow a straight line"):
        analyse(adata := pulse(), test="asymptotic")
    assert decided(adata)["basis_0"] == "linear"


def test_a_factor_that_a_batch_would_confound_is_not_chosen():
    adata = pulse()
    adata.obs["batch"] = np.where(adata.obs["day"] == 3, "b", "a")
    with pytest.warns(UserWarning, match="do not follow a straight line"):
        analyse(adata, covariates="batch")
    assert decided(adata)["basis_0"] == "linear"


def test_a_reference_between_visits_is_pointed_out():
    with pytest.warns(UserWarning, match="reference 2 of 'day'.*interpolated"):
        analyse(adata := pulse(), reference={"day": 2})
    assert tg.get.time_course(adata, "set0")["change"].tolist() == pytest.approx([-1, 1, 0, -1, -1], abs=0.15)


@pytest.mark.slow
def test_calibration_chooses_again(monkeypatch):
    analyse(adata := pulse(8))
    chosen, choose = [], analysis.choose_course
    monkeypatch.setattr(analysis, "choose_course", lambda *given: chosen.append(choose(*given)) or chosen[-1])
    tg.tl.calibrate(adata, n_runs=2, progress=False)
    assert [samples.question.courses[0].name for samples in chosen] == ["linear", "linear"]


@pytest.mark.slow
def test_a_random_walk_is_no_departure():
    adata = normal_study(15, 8, 1500)
    adata.X = adata.X[::8].repeat(8, axis=0) + np.random.default_rng(1).normal(size=(15, 8, 1500)).cumsum(1).reshape(
        120, -1
    )
    analyse(adata, gene_sets={"some": adata.var_names[:30]}, transform=None)
    assert decided(adata)["n_departing"] == 0


def test_with_equal_variances_the_moderated_test_is_the_chi_square_test():
    groups = np.repeat(range(4), 3)
    values = np.random.default_rng(0).normal(size=(20_000, 12))
    model = build_model(
        np.empty((0, 12)), 1.0 * (groups == np.arange(1, 4)[:, None]), Subjects(np.ones(12, int)), absorb=False
    )
    between = 3 * values.reshape(-1, 4, 3).mean(axis=2).var(axis=1) * 4
    found = moderated_pvalues(Regression(model, values), np.linspace(0, 1, len(values)), serial)
    np.testing.assert_allclose(found, stats.chi2(3).sf(between), atol=0.03)


@given(
    st.lists(st.integers(-50, 400), min_size=3, max_size=9, unique=True),
    st.integers(0, 8),
    st.sampled_from(["factor", "spline"]),
)
def test_the_departures_have_no_trend_and_complete_the_course(days, n_repeated, name):
    times = pd.Series(days + days[:n_repeated], dtype=float)
    line, *departures = FreedLine("day", name, "", "").basis(times, None).at(times)
    np.testing.assert_allclose(departures @ np.column_stack([line - line.mean(), np.ones(len(line))]), 0, atol=1e-8)
    rank = np.linalg.matrix_rank([np.ones(len(line)), line, *departures])
    assert rank == (len(days) if name == "factor" else min(len(days), 4))
