"""The reported changes: the study's mean, whatever the responders, outliers and missing values."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, normal_study
from scipy import sparse, stats

import tcgsaseq as tg

SET = {"set": [f"g{k}" for k in range(20)]}
FACTOR = {"gene_sets": SET, "transform": None, "time_basis": "factor"}


def on(adata, day):
    return (adata.obs["day"] == day).to_numpy()


def differences(adata, day, start=0):
    return adata.X[on(adata, day)] - adata.X[on(adata, start)]


def with_responders(noise):
    adata = normal_study(30, 2, 1000)
    rows = np.flatnonzero(on(adata, 1))[:10]
    adata.X[rows, :20] += 5
    adata.X[rows, 20:] += np.random.default_rng(1).normal(0, noise, (10, 980))
    return adata


@pytest.mark.parametrize(
    "options", [{}, {"weights": "loclin_obs"}, {"test": "asymptotic", "sample_weights": True}], ids=str
)
def test_subjects_who_respond_strongly_count_in_full(options):
    adata = with_responders(2.5)
    effect, plain = analyse(adata, **FACTOR, **options)["effect"][0], differences(adata, 1)
    weights = adata.uns["tcgsaseq"]["samples"]["weight"]
    assert weights[:20].max() < weights[20:].min() / 2
    interval = stats.ttest_1samp(plain[:, :20].mean(axis=1), 0).confidence_interval()
    assert tg.get.time_course(adata).iloc[1][["ci_low", "ci_high"]].tolist() == pytest.approx(list(interval))
    assert tg.get.highlights(adata, min_rows=1)["peak_change"][0] == pytest.approx(plain[:, :20].mean())
    np.testing.assert_allclose(
        tg.get.genes(adata)[["log2_change", "log2_change_se"]].T, [plain.mean(axis=0), stats.sem(plain)]
    )
    assert effect == pytest.approx(np.mean(plain.mean(axis=0)[:20] ** 2 - stats.sem(plain)[:20] ** 2) ** 0.5)


def test_many_very_noisy_subjects_are_named_and_still_count_in_full():
    adata = with_responders(12)
    with pytest.warns(UserWarning, match="s0019.*count in full"):
        analyse(adata, **FACTOR)
    assert tg.get.time_course(adata)["change"][1] == pytest.approx(differences(adata, 1)[:, :20].mean())


@pytest.mark.parametrize(("n_visits", "subject_key"), [(2, "subject"), (4, "subject"), (2, None)])
def test_one_ruined_sample_is_named_and_spoils_nothing(n_visits, subject_key):
    adata = normal_study(10, n_visits, 1000)
    adata.X[~on(adata, 0), :20] += 2
    analyse(adata, subject_key=subject_key, **FACTOR)
    expected, drawn = tg.get.time_course(adata), tg.pl.trajectories(adata, "set", units="log2").lines[0].get_ydata()
    adata.X[1] += np.random.default_rng(1).normal(0, 20, 1000)
    adata.X[1, :20] -= 30
    with pytest.warns(UserWarning, match="outliers.*'s0001'"):
        analyse(adata, subject_key=subject_key, **FACTOR)
    columns = ["change", "ci_low", "ci_high"]
    np.testing.assert_allclose(tg.get.time_course(adata)[columns], expected[columns], atol=0.15)
    assert tg.get.highlights(adata)["direction"].tolist() == ["up"]
    np.testing.assert_allclose(tg.pl.trajectories(adata, "set", units="log2").lines[0].get_ydata(), drawn, atol=0.15)


@pytest.mark.filterwarnings("ignore:Some genes are missing in all")
def test_genes_that_lack_one_visit_count_at_the_others():
    adata = normal_study(12, 4, 300)
    adata.X[on(adata, 2), :15] += 4
    adata.X[on(adata, 3), :15] = np.nan
    effect = analyse(adata, **FACTOR)["effect"][0]
    course, genes = tg.get.time_course(adata), tg.get.genes(adata)
    np.testing.assert_allclose(course["change"], [np.nanmean(differences(adata, day)[:, :20]) for day in range(4)])
    assert course["n_genes"].tolist() == [20, 20, 20, 5]
    assert tg.get.highlights(adata).iloc[0][["direction", "peak_time"]].tolist() == ["up", 2]
    np.testing.assert_allclose(genes["log2_change"][:15], differences(adata, 2)[:, :15].mean(axis=0))
    assert genes.filter(like="coef").iloc[0].isna().tolist() == [False, False, True]
    assert effect == pytest.approx(np.sqrt(15 / 20 * 4**2 * 2 / 3), rel=0.05)


@pytest.mark.filterwarnings("ignore:Some genes are missing in all")
def test_genes_that_lack_a_visit_in_one_arm_count_at_the_others():
    adata = normal_study(24, 3, 300)
    treated = adata.obs["arm"].to_numpy()
    adata.X[on(adata, 1) & treated, :20] += 4
    adata.X[on(adata, 2) & treated, :20] = np.nan
    analyse(adata, condition_key="arm", reference={"arm": False}, **FACTOR)
    changes, arms = differences(adata, 1)[:, :20], treated[::3]
    expected = [0, changes[arms].mean() - changes[~arms].mean(), np.nan]
    np.testing.assert_allclose(tg.get.time_course(adata)["change"], expected)
    assert tg.get.highlights(adata).iloc[0][["direction", "peak_time"]].tolist() == ["up", 1]


@pytest.mark.parametrize("n_lacking", [15, 20])
@pytest.mark.filterwarnings("ignore:Some genes are missing in all")
def test_genes_that_lack_the_reference_are_warned_of(n_lacking):
    adata = normal_study(12, 3, 300)
    adata.X[on(adata, 2), :15] += 4
    adata.X[on(adata, 0), :n_lacking] = np.nan
    with pytest.warns(UserWarning, match="missing in all of the samples whose 'day' is '0'.*with reference="):
        analyse(adata, **FACTOR)
    assert tg.get.highlights(adata)[["direction", "peak_time"]].isna().all(axis=None) == (n_lacking == 20)
    assert f"from day {int(n_lacking == 20)}" in tg.pl.trajectories(adata, "set").get_ylabel()
    analyse(adata, reference={"day": 1}, **FACTOR)
    assert tg.get.highlights(adata).iloc[0][["direction", "peak_time"]].tolist() == ["up", 2]


def signalling(values, gaps, dtype):
    values = values.astype(dtype)
    values.view(f"u{values.itemsize}")[gaps] = 0x7FF00000000007A2 if dtype is np.float64 else 0x7F8007A2
    return values


def stored_in_full(values):
    matrix = sparse.csr_matrix(np.ones(values.shape))
    matrix.data = values.ravel()
    return matrix


MISSING = {
    "double": lambda values, gaps: signalling(values, gaps, np.float64),
    "single": lambda values, gaps: signalling(values, gaps, np.float32),
    "sparse": lambda values, gaps: stored_in_full(signalling(values, gaps, np.float64)),
    "integer": lambda values, gaps: np.where(gaps, -(2**31), values).astype(np.int32),
    "masked": np.ma.masked_array,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MISSING)
def test_the_missing_value_of_r_is_missing_like_any_other(kind):
    plain = normal_study(8, 3, 200)
    values, gaps = plain.X.round() - 4, np.random.default_rng(1).random(plain.shape) < 0.03
    plain.X = np.where(gaps, np.nan, values)
    other = ad.AnnData(MISSING[kind](values, gaps), obs=plain.obs, var=plain.var)
    pd.testing.assert_frame_equal(analyse(other, **FACTOR), analyse(plain, **FACTOR))
    np.testing.assert_allclose(*(tg.pl.heatmap(adata, "set").images[0].get_array() for adata in (other, plain)))
    with pytest.raises(ValueError, match=r"NaN \(missing\) counts"):
        analyse(ad.AnnData(MISSING[kind](values + 50, gaps), obs=plain.obs, var=plain.var), gene_sets=SET)
