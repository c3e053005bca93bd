"""Swapped, mislabelled and poor samples."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._stats.checks.identity import _compare
from tcgsaseq._stats.model.subjects import Subjects


def people(days=(0, 7, 14), unit="subject", **columns):
    obs = crossed(**columns, subject=[f"P{k}" for k in range(10)], day=days)
    return planted(obs, obs["day"] / 14, unit, unit_noise=0.25)


def flagged(adata):
    table = tg.get.sample_checks(adata).query("flag != ''")
    return {row.sample: (row.flag, row.resembles) for row in table.itertuples()}


@given(st.lists(st.integers(1, 5), min_size=2, max_size=6))
def test_likeness_is_the_upper_median_correlation_with_a_subjects_other_samples(sizes):
    subjects = Subjects(np.array(sizes))
    profiles = np.random.default_rng(0).normal(size=(sum(sizes), 4))
    own, other, nearest = _compare(profiles, np.arange(sum(sizes)), subjects.codes, subjects.places)
    for row, products in enumerate(profiles @ profiles.T):
        for found, subject in ((own[row], subjects.codes[row]), (other[row], nearest[row])):
            values = sorted(products[(subjects.codes == subject) & (np.arange(len(products)) != row)]) or [np.nan]
            assert found == pytest.approx(values[len(values) // 2], nan_ok=True)
    assert (nearest != subjects.codes).all()


@pytest.mark.slow
def test_a_swap_is_flagged_told_stored_and_drawn_but_changes_nothing(tmp_path):
    adata = people()[np.random.default_rng(0).permutation(30)[:-1]].copy()
    adata.obs.loc[["s1", "s7"], "subject"] = ["P2", "P0"]
    adata.obs["batch"] = np.resize(["a", "b"], 29)
    expected = analyse(adata, covariates=["batch"], check_samples=False)
    with pytest.raises(ValueError, match="check_samples=True"):
        tg.get.sample_checks(adata)
    with pytest.warns(UserWarning, match=r"swapped.*'s1' \(labelled 'P2'\) resembles 'P0'"):
        pd.testing.assert_frame_equal(analyse(adata, covariates=["batch"]), expected)
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    assert flagged(adata) == {"s1": ("identity", "P0"), "s7": ("identity", "P2")}
    table = tg.get.sample_checks(adata)
    assert (
        table[["sample", "subject", "time"]].to_numpy().tolist()
        == adata.obs[["subject", "day"]].reset_index().to_numpy().tolist()
    )
    assert " for identity." in tg.get.methods(adata)
    assert {text.get_text() for text in tg.pl.sample_checks(adata).texts} - {""} == {
        "s1 (subject P2, like P0)",
        "s7 (subject P0, like P2)",
    }


def test_with_two_visits_both_of_each_subject_are_in_doubt():
    adata = people((0, 14))
    adata.X[[1, 3]] = adata.X[[3, 1]]
    with pytest.warns(UserWarning, match="swapped"):
        analyse(adata)
    assert list(flagged(adata)) == ["s0", "s1", "s2", "s3"]


def test_a_mistyped_id_is_flagged_but_a_subject_seen_once_is_not():
    adata = people(tissue=["a", "b"])[:-2].copy()
    adata.obs.loc["s34", "subject"] = "P11"
    adata.X = np.log2(adata.X + 1)
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.05] = np.nan
    with pytest.warns(UserWarning, match="samples in 'b' may be swapped"):
        analyse(adata, groupby="tissue", transform=None)
    assert flagged(adata) == {"s34": ("identity", "P1")}


@pytest.mark.parametrize("subject_key", ["subject", None])
def test_subjects_who_cannot_be_told_apart_are_not_flagged(subject_key, caplog):
    adata = people(unit=None)
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(adata, subject_key=subject_key)
    assert "cannot be told apart" in caplog.text
    assert not flagged(adata)
    assert "checked for quality; none was flagged" in tg.get.methods(adata)


@pytest.mark.parametrize("name", ["XIST", "Ddx3y", "ENSG00000129824.15"])
@pytest.mark.parametrize("transform", ["log_cpm", None])
def test_one_sample_of_the_other_sex(name, transform):
    adata = people(unit=None)[:, 20:].copy()
    adata.var_names = [name, *(f"ENSG{k}" if "ENS" in name else f"G{k}" for k in range(779))]
    adata.X[:, 0] = np.where(np.arange(30) == 4, 9000, np.arange(30) % 3)
    adata.X = adata.X if transform else np.log2(adata.X + 1)
    with pytest.warns(UserWarning, match="disagree in sex.*samples: 's4'\\."):
        analyse(adata, gene_sets=None, transform=transform)
    assert flagged(adata) == {"s4": ("sex", "")}


def test_poor_samples(attempt):
    adata, rng = people(), np.random.default_rng(0)
    adata.X[3] = rng.binomial(adata.X[3].astype(int), 0.08)
    adata.X[8, 400:] = 0
    adata.X[20] = np.round(adata.X[20] * rng.lognormal(0, 1.5, 800))
    assert attempt(analyse, adata).says("low quality.*'s3', 's8'\\.")
    assert flagged(adata) == dict.fromkeys(["s3", "s8", "s20"], ("quality", ""))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_earlier_analyses_are_asked_to_run_again(version):
    with pytest.raises(ValueError, match=r"no sample checks\. Run tg\.tl\.tcgsaseq again"):
        tg.get.sample_checks(ad.read_h5ad(DATA / f"format_{version}.h5ad"))


@pytest.mark.usefixtures("published")
def test_the_tdap_study_has_a_swap_and_a_mislabelled_sample():
    adata = tg.datasets.tdap()
    with pytest.warns(UserWarning, match="swapped"):
        analyse(adata, gene_sets=None, transform=None, time_basis="factor")
    assert flagged(adata) == {"479": ("identity", "69"), "667": ("identity", "88"), "672": ("identity", "87")}


def test_the_exercise_study_has_two_ruined_samples(exercise):
    assert flagged(exercise) == dict.fromkeys(["GSM6107999", "GSM6107913"], ("quality", ""))
