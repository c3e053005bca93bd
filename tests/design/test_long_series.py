"""Series without replicates, whose spline is as flexible as the genes need, and the contrasts of long series."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, normal_study, planted
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._pipeline import plan

PLAIN = {"transform": None, "weights": None, "sample_weights": False, "gene_sets": None}


def series(hours, change):
    adata = planted(pd.DataFrame({"hours": hours}), change, noise=0.1)
    analyse(adata, "hours", None)
    return adata


@pytest.mark.parametrize("n_times", [18, 24])
@pytest.mark.slow
def test_two_cycles_in_single_samples_are_found_and_reported_at_every_turn(n_times, tmp_path):
    hours = np.linspace(0, 48, n_times, endpoint=False)
    series(hours, wave := np.sin(2 * np.pi * hours / 24)).write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    assert tg.get.highlights(adata)["gene_set"].tolist() == ["set0"]
    assert "spline with 8 degrees of freedom" in tg.get.methods(adata)
    np.testing.assert_allclose(tg.get.time_course(adata, "set0")["change"], wave, atol=0.25)
    drawn = max(tg.pl.trajectories(adata, "set0").lines, key=lambda line: len(line.get_xdata()))
    assert np.corrcoef(drawn.get_ydata(), np.sin(2 * np.pi * drawn.get_xdata() / 24))[0, 1] > 0.98


def test_an_early_peak_is_reported_when_it_happens():
    hours = np.array([0, 0.25, 0.5, 1, 2, 4, 8, 12, 24, 48])
    adata = series(hours, [0, 0.6, 1.3, 2.2, 2.6, 1.5, 0.2, 0, 0, 0])
    best = tg.get.results(adata).iloc[0]
    assert (decided(adata)["spline_df"], best["gene_set"], best["direction"], best["peak_time"]) == (5, "set0", "up", 2)


@pytest.mark.slow
def test_a_bend_keeps_three_columns_and_a_line_stays_a_line():
    hours = np.arange(24.0)
    bent = series(hours, np.sin(np.pi * hours / 23))
    assert decided(bent)[["basis_0", "spline_df"]].tolist() == ["spline", 3]
    assert len(tg.get.time_course(bent, "set0")) == 5
    assert decided(series(hours, hours / 23))["basis_0"] == "linear"


@pytest.mark.slow
def test_groups_are_compared_at_every_turn_of_a_flexible_spline():
    obs = crossed(tissue=["liver", "lung"], hours=np.arange(0, 48, 2.0))
    adata = planted(obs, np.sin(2 * np.pi * obs["hours"] / 24) * (obs["tissue"] == "liver"), noise=0.1)
    analyse(adata, "hours", None, groupby="tissue")
    with pytest.warns(UserWarning, match="different individuals"):
        table = tg.get.across_groups(adata, "set0")
    wave = np.sin(2 * np.pi * table["time"][0] / 24)
    assert abs(wave) > 0.7
    np.testing.assert_allclose(table["change"], [wave, 0], atol=0.25)


def test_steps_of_a_long_series_are_paired_t_tests():
    adata = normal_study(6, 14, 5)
    results = analyse(adata, contrasts="steps", **PLAIN)
    steps = np.diff(adata.X.reshape(6, 14, 5), axis=1).reshape(6, -1)
    np.testing.assert_allclose(results["change"], steps.mean(axis=0), atol=1e-10)
    np.testing.assert_allclose(results["pval"], stats.ttest_1samp(steps, 0).pvalue, rtol=1e-4)
    assert set(adata.uns["tcgsaseq"]["decisions"]["origin_0"]) == {"0"}


@pytest.mark.parametrize("options", [{}, {"condition_key": "arm"}, {"subject_key": None}], ids=str)
@pytest.mark.slow
def test_nearby_times_give_a_step_the_change_that_all_times_give(options, monkeypatch):
    obs = crossed(subject=range(4), day=range(13))
    adata = planted(
        obs.assign(arm=np.where(obs["subject"] % 2, "drug", "control")), (obs["day"] > 8) * (obs["subject"] % 2)
    )
    adata = adata[:, :200].copy()
    options = options | {"contrasts": "steps", "gene_sets": {"set0": adata.var_names[:20]}, "check_samples": False}
    near = analyse(adata, **options)
    monkeypatch.setattr(plan, "near_contrast", lambda samples: None)
    np.testing.assert_allclose(near["change"], analyse(adata, **options)["change"], atol=1e-10)


def test_a_step_takes_all_times_where_nearby_ones_cannot_tell_it_from_a_batch():
    adata = normal_study(5, 14, 5)
    day, subject = adata.obs["day"], adata.obs["subject"]
    adata.obs["batch"] = np.where(((day > 10) | (day == 2) & (subject < 3) | (day == 4) & (subject > 1)), "B", "A")
    results = analyse(adata, covariates="batch", contrasts={"step": {11: 1, 10: -1}}, **PLAIN)
    model = pd.get_dummies(adata.obs[["subject", "day", "batch"]].astype(str), dtype=float)
    fitted = pd.DataFrame(np.linalg.lstsq(model, adata.X)[0], model.columns)
    np.testing.assert_allclose(results["change"], fitted.loc["day_11.0"] - fitted.loc["day_10.0"], atol=1e-9)
