"""Lanes, batches, codes for missing values and the like, which give false positives unless they are noticed."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, false_positives, planted
from scipy import sparse

import tcgsaseq as tg


def paired(**options):
    obs = crossed(subject=range(8), day=[0, 1])
    return planted(obs, obs["day"], "subject", **options)


def lanes(n_mice=3, n_lanes=2, between=0.3):
    obs = crossed(day=[0, 1, 2], mouse=range(n_mice), lane=range(n_lanes))
    obs["library"] = obs["day"].astype(str) + "_" + obs["mouse"].astype(str)
    return planted(obs, None, "library", noise=0, unit_noise=between)


@pytest.mark.parametrize(("n_mice", "n_lanes", "between"), [(3, 2, 0.3), (1, 4, 0.3), (4, 8, 0.1)])
def test_lanes_given_as_samples_are_noticed(n_mice, n_lanes, between):
    with pytest.warns(
        UserWarning, match=f"counting noise.*'s0' and 's1'.*{3 * n_mice * n_lanes} samples.*sum_replicates.*'library'"
    ):
        analyse(lanes(n_mice, n_lanes, between), subject_key=None, time_basis="factor")


def test_lanes_of_one_subject_need_no_care():
    assert false_positives(analyse(lanes(), subject_key="library", time_basis="factor")) < 0.2


def test_shallow_samples_and_plain_poisson_data_are_no_lanes(attempt):
    shallow = paired()
    shallow.X[:4] = np.random.default_rng(0).binomial(shallow.X[:4].astype(int), 0.02)
    for adata in (shallow, paired(noise=0, unit_noise=0)):
        assert not attempt(analyse, adata, subject_key=None).says("counting noise")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_summed_lanes_hold_the_level(form):
    adata = lanes()
    expected = adata.to_df().groupby(adata.obs["library"]).sum()
    adata.X, adata.obs["n_cells"] = form(adata.X), 10
    summed = tg.pp.sum_replicates(adata, "library")
    pd.testing.assert_frame_equal(summed.to_df(), expected, check_dtype=False, check_names=False)
    assert summed.obs.iloc[-1].to_dict() == {"day": 2, "mouse": 2, "library": "2_2", "n_cells": 20, "n_replicates": 2}
    assert false_positives(analyse(summed, subject_key=None, time_basis="factor")) < 0.2
    with pytest.raises(ValueError, match=r"'lane' is not in adata\.obs, because it varies"):
        analyse(summed, subject_key=None, covariates=["lane"])


def test_summing_leaves_a_stored_analysis_behind():
    adata = lanes()
    analyse(adata, subject_key="library", time_basis="factor")
    assert "tcgsaseq" not in tg.pp.sum_replicates(adata, ["day", "mouse"]).uns


def test_summing_what_is_no_lane_is_pointed_out():
    adata = lanes()
    with pytest.warns(UserWarning, match=r"differ in 'day'.*by=\['mouse', 'day'\]"):
        tg.pp.sum_replicates(adata, "mouse")
    adata.obs.loc["s3", "library"] = None
    with pytest.raises(ValueError, match=r"'library'.*missing.*'s3'"):
        tg.pp.sum_replicates(adata, "library")


def batched(name):
    obs, rng = crossed(subject=range(12), day=[0, 7, 14]), np.random.default_rng(1)
    obs[name] = np.where(obs["day"] == 14, rng.choice([1, 2, 2, 2, 3], 36), rng.choice([1, 1, 2, 3, 3], 36))
    return planted(obs, None, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["batch", "seq_run", "PlateID", "site.no"])
def test_numbered_batches_are_a_factor(name):
    adata = batched(name)
    expected = analyse(adata, covariates=f"~ C(`{name}`)")["pval"]
    assert false_positives(adata.uns["tcgsaseq"]["results"]) < 0.2
    for covariates in ([name], f"~ {name}"):
        assert analyse(adata, covariates=covariates)["pval"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["extraction", "litter_size", "mice_per_cage"])
def test_other_numbers_stay_numbers_until_the_data_say_otherwise(name):
    expected = analyse(batched(name), covariates=f"~ C(`{name}`)")["pval"]
    np.testing.assert_allclose(analyse(batched(name), covariates=[name])["pval"], expected, rtol=1e-6)
    with pytest.warns(UserWarning, match=f"straight line in the covariate '{name}'.*C\\("):
        analyse(batched(name), covariates=[name], test="asymptotic")
    obs = batched(name).obs
    analyse(adata := planted(obs, obs[name], "subject"), covariates=[name])
    assert adata.uns["tcgsaseq"]["params"]["covariate_terms"] == [name]


def test_a_formula_may_compute_on_a_batchs_number():
    analyse(adata := planted(batched("batch").obs), covariates="~ I(batch > 2)")
    assert adata.uns["tcgsaseq"]["samples"]["covariate_0"].sum() == (adata.obs["batch"] > 2).sum()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [str, object, "category"])
@pytest.mark.parametrize("cell", ["#DIV/0!", "<5", "about 7"])
def test_one_cell_of_text_among_numbers_is_named(cell, dtype, attempt):
    adata = planted(crossed(subject=range(12), day=[0, 7, 14]))
    quality = pd.Series(np.resize([6.5, 7, 7.5, 8, 8.5], 36), adata.obs_names, object)
    adata.obs["quality"] = quality.mask(quality.index == "s4", cell).astype(dtype)
    assert attempt(analyse, adata, covariates=["quality"]).says("quality", cell)


@pytest.mark.parametrize("role", ["covariates", "time_key", "subject_key"])
def test_the_missing_integer_of_r_is_missing(role):
    adata = paired()
    adata.obs["quality"] = np.where(np.arange(16) == 4, np.iinfo("int32").min, np.arange(16) % 3).astype("int32")
    with pytest.raises(ValueError, match=r"'quality'\] is missing.*'s4'"):
        analyse(adata, **{role: "quality"})


@pytest.mark.parametrize("code", [-99, -999, 999])
def test_codes_for_missing_values_are_pointed_out(code):
    adata = paired()
    adata.obs["bmi"] = np.where(np.arange(16) == 4, code, np.linspace(18, 75, 16) ** 2 % 57 + 18)
    with pytest.warns(UserWarning, match=f"'bmi'.* is {code} for the samples 's4'"):
        analyse(adata, covariates=["bmi"])


@pytest.mark.parametrize("fill", [0, -999])
def test_the_advice_on_values_that_stand_for_missing_intensities_works(fill, attempt):
    adata = paired(level=16)
    adata.X = np.where(np.random.default_rng(1).random(adata.shape) < 0.12, fill, np.log2(adata.X + 1))
    message = attempt(analyse, adata, transform=None).messages[0]
    assert "missing value" in message
    exec(message.rpartition(": ")[2], {"adata": adata, "np": np})
    assert analyse(adata, transform=None)["padj"][0] < 1e-4


def test_zeros_among_low_counts_are_measurements():
    adata = paired(level=1)
    adata.X = np.log2(adata.X + 1)
    assert analyse(adata, transform=None)["pval"].idxmin() == 0


def test_a_measurement_is_no_condition_but_doses_are():
    obs = crossed(subject=range(20), day=[0, 2, 6])
    adata = planted(obs.assign(score=30.5 + 2 * obs["subject"], dose=obs["subject"] % 4 * 0.5), None, "subject")
    with pytest.raises(ValueError, match=r"'score' looks like a continuous measurement.*20 levels"):
        analyse(adata, condition_key="score")
    assert analyse(adata, condition_key="dose")["pval"].notna().all()


def test_normalisation_factors_are_no_library_sizes():
    adata, rng = paired(), np.random.default_rng(1)
    depth = np.where(adata.obs["day"] == 1, 0.6, 1) * rng.uniform(0.8, 1, adata.n_obs)
    adata.X = rng.binomial(adata.X.astype(int), depth[:, None]).astype(float)
    adata.obs["factors"] = rng.normal(1, 0.01, adata.n_obs)
    with pytest.raises(ValueError, match=r"edgeR.*each sample's own total"):
        analyse(adata, library_size="factors")
    adata.obs["scaled"], adata.obs["effective"] = adata.obs["factors"] * 2e5, adata.obs["factors"] * adata.X.sum(axis=1)
    with pytest.warns(UserWarning, match="hardly varies"):
        analyse(adata, library_size="scaled")
    assert false_positives(analyse(adata, library_size="effective")) < 0.2


@pytest.mark.slow
def test_control_genes_show_a_change_that_all_other_genes_share(tmp_path):
    adata = paired()
    adata.X[(adata.obs["day"] == 1).to_numpy(), :-40] *= 2
    controls = adata.var_names[-40:]
    for spelling in (controls, adata.var_names.isin(controls), list(controls)):
        results = analyse(adata, library_size=spelling).set_index("gene_set")
        assert tg.get.time_course(adata, "set5")["change"].iloc[-1] == pytest.approx(1, abs=0.1)
        assert results.loc["set39", "n_genes"] == 0
    adata.write_h5ad(tmp_path / "study.h5ad")
    assert "controls (40 genes)" in tg.get.methods(ad.read_h5ad(tmp_path / "study.h5ad"))


def test_faulty_control_genes_are_named():
    adata = paired()
    with pytest.warns(UserWarning, match="'ERCC-1' are not in the data"):
        analyse(adata, library_size=["ERCC-1", *adata.var_names[-30:]])
    with pytest.raises(ValueError, match="names no gene"):
        analyse(adata, library_size=adata.X.sum(axis=1))
    adata.X[3, -30:] = 0
    with pytest.raises(ValueError, match="no counts in the samples 's3'"):
        analyse(adata, library_size=adata.var_names[-30:])
