"""The plain call gives planned visits their own changes, and a line only lends it power."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, normal_study, planted, pvalues, with_ids
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._design.courses import FreedLine
from tcgsaseq._pipeline import analysis
from tcgsaseq._stats.arrays import serial
from tcgsaseq._stats.model.linear import Regression, build_model
from tcgsaseq._stats.model.moderated import moderated_pvalues
from tcgsaseq._stats.model.subjects import Subjects
from tcgsaseq.report._study import open_study
from tcgsaseq.report._summary import summarise

DAYS = [0, 1, 3, 7]


def pulse(n_subjects=3):
    obs = crossed(subject=range(n_subjects), day=DAYS)
    return planted(obs, 2 * (obs["day"] == 1), "subject")


@pytest.mark.slow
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


@pytest.mark.parametrize("subject_key", ["subject", None])
def test_a_steady_trend_has_the_visits_changes_and_joins_the_lines_p_value(subject_key):
    obs = crossed(subject=range(4), day=range(6))
    adata, options = planted(obs, obs["day"] / 20, subject_key), {"subject_key": subject_key, "sample_weights": False}
    found, free, line = (
        analyse(adata, time_basis=basis, key_added=basis, recenter=False, **options)
        for basis in ("auto", "factor", "linear")
    )

    def joined(of_visits, of_line):
        return np.min([1.5 * of_line, 3 * of_visits, np.maximum(of_line, of_visits)], axis=0)

    for column in ("pval", "pval_competitive"):
        np.testing.assert_allclose(found[column], joined(free[column], line[column]), rtol=1e-5)
    of_line = adata.uns["linear"]["genes"]["rank_score"].to_numpy()
    by_set, sizes = stats.zscore(of_line, nan_policy="omit").reshape(40, 20), line["n_genes"]
    by_line = np.nanmean(by_set, axis=1) * np.sqrt(sizes / (1 + 0.003 * (sizes - 1)))
    np.testing.assert_allclose(found["enrichment"], np.maximum(free["enrichment"], by_line), atol=1e-9)
    of_genes, *parts = (adata.uns[key]["genes"]["pval"] for key in ("auto", "factor", "linear"))
    np.testing.assert_allclose(of_genes, joined(*parts), rtol=1e-5)
    courses = [tg.get.time_course(adata, key=key) for key in ("auto", "factor")]
    pd.testing.assert_frame_equal(*courses, atol=1e-9)
    assert "a straight line was tested too" in tg.get.methods(adata, key="auto")


def narrow(adata, **options):
    """Test with only eight genes in the first set, which are too few to depart from a line, and return its row."""
    analyse(adata, gene_sets=adata.uns["gene_sets"] | {"set0": adata.var_names[:8]}, **options)
    return tg.get.results(adata, group=options.get("groupby") and "skin").set_index("gene_set").loc["set0"]


@pytest.mark.parametrize("days", [[0, 1, 3, 7, 14], [0, 1, 2], list(range(15))])
@pytest.mark.parametrize("subject_key", ["subject", None])
def test_a_small_set_that_peaks_at_one_visit_is_up_then(days, subject_key):
    adata = planted(crossed(subject=range(6), day=days), None, subject_key)
    adata.X[adata.obs["day"] == 1, :8] *= 4
    row = narrow(adata, subject_key=subject_key)
    assert (row["direction"], row["peak_time"], row["peak_change"]) == ("up", 1, pytest.approx(2, abs=0.15))
    assert row["padj"] < 0.05


def test_a_small_peak_in_one_group_is_up_there():
    adata = planted(crossed(tissue=["blood", "skin"], subject=range(6), day=DAYS), None, "subject")
    adata.X[adata.obs.eval("day == 1 and tissue == 'skin'"), :8] *= 4
    assert narrow(adata, groupby="tissue")[["direction", "peak_time"]].tolist() == ["up", 1]


def test_a_genes_change_at_a_visit_is_that_visits_own():
    adata = planted(crossed(strain=["wt", "mutant"], day=[0, 15, 30, 60, 120, 180], culture=range(3)), level=7)
    adata.X[adata.obs.eval("strain == 'mutant' and day == 30"), 0] //= 4
    analyse(adata, subject_key=None, condition_key="strain")
    assert tg.get.gene_course(adata, "G0").set_index("time")["change"][30] == pytest.approx(-2, abs=0.6)


def test_an_outcome_that_follows_one_middle_visit():
    obs = crossed(subject=range(30), day=[0, 1, 3, 7, 14])
    obs["titre"] = np.random.default_rng(1).normal(size=30)[obs["subject"]]
    adata = planted(obs, None, "subject")
    adata.X[:, :8] = np.round(adata.X[:, :8] * 2 ** obs.eval("0.6 * titre * (day == 7)").to_numpy()[:, None])
    row = narrow(adata, outcome_key="titre")
    assert row["padj"] < 0.01
    assert (row["peak_time"], row["peak_change"]) == (7, pytest.approx(0.6 * obs["titre"].std(), abs=0.1))


def test_at_irregular_times_the_tables_sentences_and_figures_say_that_changes_are_fitted():
    obs = crossed(subject=range(10), visit=range(3))
    obs["day"] = (7 * obs["visit"] + np.random.default_rng(0).uniform(0, 7, len(obs))).round(1)
    analyse(adata := planted(obs, obs["day"] / 20, "subject"))
    for accessor in (tg.get.results, tg.get.highlights, tg.get.time_course, tg.get.timeline, tg.get.genes):
        assert set(accessor(adata)["fitted"]) == {"line"}
    assert "The line was kept" in tg.get.methods(adata)
    with open_study(adata, "tcgsaseq") as study:
        assert "it is up, on a fitted line (" in " ".join(summarise(study))
    for plot in (tg.pl.timeline, tg.pl.time_course, tg.pl.pvalues):
        assert any("fitted line" in text.get_text() for text in plot(adata).figure.findobj(Text))
    assert "fitted line" in tg.pl.trajectories(adata, tg.get.results(adata)["gene_set"][0]).get_ylabel()


@pytest.mark.slow
def test_the_log_the_methods_and_the_report_name_the_choice(caplog, tmp_path):
    adata = pulse()
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(adata)
    sentence = (
        f"Each time had a mean of its own, and {decided(adata)['n_departing']} genes departed from a straight line"
    )
    assert decided(adata)["n_departing"] >= 20
    assert sentence in caplog.text
    assert sentence in tg.get.methods(adata)
    assert tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8").count(sentence) == 2


@pytest.mark.slow
def test_irregular_times_get_a_spline_that_is_drawn_as_a_curve():
    obs = crossed(subject=range(14), visit=range(4))
    obs["day"] = (7 * obs["visit"] + np.random.default_rng(0).uniform(0, 7, len(obs))).round(1)
    adata = planted(obs, 2 * np.exp(-(((obs["day"] - 10) / 5) ** 2)), "subject")
    found, df = pvalues(adata), int(decided(adata)["spline_df"])
    assert df > 3  # the pulse is too narrow for three columns
    named = pvalues(adata, time_basis="spline", time_df=df, key_added="spline")
    assert found[0] <= named[0] < 1e-4  # only the chosen spline is tested in parts
    pd.testing.assert_frame_equal(tg.get.time_course(adata), tg.get.time_course(adata, key="spline"), atol=1e-9)
    assert f"natural cubic spline with {df} degrees" in tg.get.methods(adata)
    ax, table = tg.pl.time_course(adata, "set0", kind="lines"), tg.get.time_course(adata, "set0")
    curve, (band, _) = ax.lines[-1], ax.collections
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


@pytest.mark.parametrize(("difference", "with_line"), [("day / 7", True), ("2 * (day == 1)", False)])
def test_with_arms_it_is_their_difference_that_decides(difference, with_line):
    obs = with_ids(crossed(arm=["control", "drug"], number=range(4), day=DAYS), "subject", "arm", "number")
    adata = planted(obs, obs.eval(difference) * (obs["arm"] == "drug"), "subject", course=obs["day"] == 3)
    assert analyse(adata, condition_key="arm")["padj"][0] < 1e-3
    assert decided(adata)["with_line"] == with_line


def test_under_a_shared_baseline_the_course_decides_too():
    obs = crossed(subject=range(4), day=DAYS, arm=["control", "drug"]).query("day > 0 or arm == 'control'")
    analyse(adata := planted(obs, None, "subject", course=obs["day"] == 1), condition_key="arm")
    assert not decided(adata)["with_line"]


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
    assert not decided(adata)["with_line"]
    assert [samples.borrows_from_line for samples in chosen] == [True, True]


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
