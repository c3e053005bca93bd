"""Rhythms: amplitudes, phases, and times that lie on a circle."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import real
from helpers import analyse, crossed, planted, pvalues
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._stats.estimates.rhythms import describe_curves, waves, wrap

RHYTHM = {"time_key": "hour", "time_basis": "rhythm", "transform": None}


def apart(first, second, period=24):
    return np.abs((np.asarray(first) - second + period / 2) % period - period / 2)


def clocked(hours=range(2, 48, 4), **columns):
    """The genes of `set0` peak at all hours, and those of `set1` around midnight, each with an amplitude of 1."""
    adata = planted(crossed(subject=range(6), **columns, hour=hours), None, "subject")
    peaks = np.concatenate([np.arange(20) * 1.2, np.linspace(22.4, 25.2, 20)])
    adata.X = np.log2(adata.X + 1)
    adata.X[:, :40] += np.cos(2 * np.pi * (adata.obs[["hour"]].to_numpy() - peaks) / 24)
    return adata, peaks


@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6), st.integers(1, 3))
def test_amplitude_and_phase_are_those_of_the_curve(coefficients, harmonics):
    coefficients = np.array([coefficients[: 2 * harmonics]])
    curve = (coefficients @ waves(np.arange(20_000) / 20_000, harmonics))[0]
    amplitude, phase = describe_curves(coefficients)
    assert amplitude[0] == pytest.approx(np.ptp(curve) / 2, abs=1e-4)
    assert (coefficients @ waves(phase, harmonics))[0, 0] == pytest.approx(curve.max(), abs=1e-4)
    assert 0 <= phase[0] < 1


@given(st.integers(-400, 400), st.integers(-5, 5), st.sampled_from([24, 23.7, 0.1, 365.25]))
def test_times_a_period_apart_are_one_phase(step, n_periods, period):
    first, second = wrap(np.array([0, n_periods * period]) + step * period / 40, period)
    assert first == second < period


def test_one_gene_in_independent_animals_gets_the_f_test_of_a_cosine_fit():
    adata = clocked(range(0, 24, 4))[0][:18, 100:130].copy()
    found = pvalues(adata, subject_key=None, gene_sets=None, sample_weights=False, **RHYTHM)
    angles = adata.obs["hour"].to_numpy() * np.pi / 12
    fit, squares, *_ = np.linalg.lstsq(np.column_stack([np.ones(18), np.cos(angles), np.sin(angles)]), adata.X)
    np.testing.assert_allclose(found, stats.f.sf((18 * adata.X.var(axis=0) / squares - 1) * 15 / 2, 2, 15), rtol=1e-5)
    np.testing.assert_allclose(tg.get.genes(adata)["amplitude"], np.hypot(*fit[1:]))


@pytest.mark.slow
@pytest.mark.parametrize("harmonics", [1, 2])
def test_a_clock_has_no_phase_but_genes_that_peak_around_midnight_do(harmonics, tmp_path):
    adata, peaks = clocked()
    adata = adata[np.arange(72) % 11 > 0].copy()
    adata.obs["rin"], adata.X[5, 3] = np.random.default_rng(0).normal(8, 1, adata.n_obs), np.nan
    analyse(adata, covariates=["rin"], harmonics=harmonics, **RHYTHM)
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    genes, found = tg.get.genes(adata)[:40], tg.get.highlights(adata).set_index("gene_set").sort_index()
    assert apart(genes["phase"], peaks).mean() < 0.5
    assert genes["amplitude"].tolist() == pytest.approx([1] * 40, abs=0.2)
    assert found["direction"].to_dict() == {"set0": "rhythmic", "set1": "rhythmic"}
    assert np.isnan(found["peak_time"]["set0"])
    assert apart(found["peak_time"]["set1"], 23.8) < 0.2
    assert found["peak_change"]["set1"] == pytest.approx(0.97, abs=0.05)
    assert tg.get.time_course(adata, "set1")["time"].tolist() == [2, 6, 10, 14, 18, 22]
    assert "as a rhythm, by" in tg.get.methods(adata)

    ax = tg.pl.phases(adata, "set1")
    angles = np.vstack([dots.get_offsets() for dots in ax.collections])[:, 0]
    assert (ax.name, len(angles)) == ("polar", 20)
    assert np.cos(angles).min() > 0.8
    assert {text.get_text() for text in ax.texts} - {""} == set(found["leading_genes"]["set1"][:10])
    assert tg.pl.phases(adata, "set0", ax=plt.subplots()[1]).get_xlim() == (0, 24)


@pytest.mark.parametrize(
    "spell",
    [
        lambda hours: [f"{hour % 24:02}:00" for hour in hours],
        lambda hours: [f"ZT{hour}" for hour in hours],
        lambda hours: pd.to_timedelta(hours, "h"),
        lambda hours: pd.Timestamp("2024-03-09", tz="Asia/Tokyo") + pd.to_timedelta(hours, "h"),
        lambda hours: hours - 240,
    ],
)
def test_times_however_they_are_spelt(spell):
    adata = clocked()[0][:, :200].copy()
    analyse(adata, **RHYTHM)
    expected = tg.get.genes(adata)["phase"]
    adata.obs["hour"] = spell(adata.obs["hour"])
    analyse(adata, **RHYTHM)
    assert apart(tg.get.genes(adata)["phase"], expected).max() < 1e-6


def test_arms_are_compared_by_the_difference_of_their_rhythms():
    adata, _ = clocked(range(0, 24, 4), arm=["control", "same", "shifted"], tissue=["a", "b"])
    adata.X[:, 60:80] += (adata.obs[["arm"]] == "shifted").to_numpy() * np.cos(
        (adata.obs[["hour"]].to_numpy() - 9) * np.pi / 12
    )
    analyse(adata, condition_key="arm", groupby="tissue", check_samples=False, **RHYTHM)
    found = tg.get.highlights(adata)
    assert found[["gene_set", "condition"]].to_numpy().tolist() == [["set3", "shifted"]] * 2
    assert apart(found["peak_time"], 9).max() < 0.3
    assert apart(tg.get.genes(adata, "set3")["phase"], 9).max() < 1.5
    assert "difference" in tg.pl.phases(adata, "set3", group="a").get_xlabel()


@pytest.mark.parametrize(
    ("hours", "options", "message"),
    [
        ([0, 12, 24, 36], {}, "needs 3 different phases.*'0', '12'"),
        ([0, 6, 12, 18], {"harmonics": 2}, "harmonics=1"),
        ([0, 1, 2, 3], {}, "cover only 3 of the period"),
        ([400, 1000, 1600, 2200], {}, "without their colon"),
        (["dawn", "noon", "dusk", "night"], {}, "needs times"),
        (["00:00", "06:00", "12:00", "19:00"], {"period": 1}, "use period=24"),
        ([0, 6, 12, 18], {"period": 0}, "positive number"),
        ([0, 6, 12, 18], {"period": 12, "time_basis": "factor"}, "no effect"),
    ],
)
def test_times_that_cannot_show_a_rhythm(hours, options, message, make_study, attempt):
    assert attempt(analyse, make_study(hours), "visit", gene_sets=None, **{"time_basis": "rhythm"} | options).says(
        message
    )


@pytest.mark.usefixtures("published")
def test_the_livers_clock():
    adata, sets = tg.datasets.liver_clock()[18:], real.shared("gene_sets/ReactomePathways.gmt")
    assert set(adata.obs["diet"]) == {"NC"}
    analyse(adata := adata.copy(), "zt", None, None, sets, species="mouse", time_basis="rhythm")
    assert tg.get.highlights(adata).iloc[0][["gene_set", "direction"]].tolist() == ["Circadian-Clock", "rhythmic"]
    phases = tg.get.genes(adata).set_index("symbol")["phase"][["Arntl", "Nr1d1", "Dbp", "Per2"]]
    assert apart(phases, [23.7, 9.8, 12.1, 16.2]).max() < 1
