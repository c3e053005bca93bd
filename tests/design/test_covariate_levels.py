"""Covariates of a few numbers or dates get a mean for each where the genes do not follow a line."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted, pvalues, with_ids

import tcgsaseq as tg


def batches(size):
    obs = pd.DataFrame({"day": np.repeat(["0h", "6h", "24h"], 6), "batch": [0] * 5 + [1] * 6 + [2] * 6 + [0]})
    adata = planted(obs, obs["day"] == "6h", shared=[("batch", size)])
    adata.obs["made"] = pd.to_datetime(["2021-04-05", "2021-05-03", "2021-05-31"])[adata.obs.pop("batch")]
    return adata


@pytest.mark.parametrize("covariates", [["made"], "~ made"])
@pytest.mark.parametrize("size", [0.3, 0.15])
def test_the_dates_of_three_batches_are_batches(covariates, size):
    adata = batches(size)
    expected = pvalues(adata, subject_key=None, covariates="~ C(made)")
    np.testing.assert_allclose(pvalues(adata, subject_key=None, covariates=covariates), expected, rtol=1e-6)
    assert "did not follow a straight line in made" in tg.get.methods(adata)


def test_dates_keep_their_line_where_nothing_departs_from_it():
    adata = batches(0)
    found = pvalues(adata, subject_key=None, covariates="made")
    np.testing.assert_array_equal(found, pvalues(adata, subject_key=None, covariates="~ I(made)"))


def test_five_ages_that_the_genes_do_not_follow_in_a_line_do_not_hide_a_genotype():
    obs = crossed(genotype=["WT", "KO"], age=[11.5, 13.5, 16.5, 20, 60], mouse=range(3)).drop(columns="mouse")
    adata = planted(obs, 0.3 * (obs["genotype"] == "KO"), shared=[("age", 0.6)])
    assert analyse(adata, "genotype", None, ["age"])["padj_competitive"][0] < 0.05


def test_with_arms_each_level_may_have_a_change_of_its_own():
    obs = with_ids(crossed(arm=["control", "drug"], number=range(9), day=[0, 7]), "subject", "arm", "number")
    obs["age"] = np.repeat([20, 30, 40, 20, 30, 40], 2 * np.array([4, 1, 4, 1, 7, 1]))
    adata = planted(obs, None, "subject", course=obs.eval("day == 7 and age == 30"))
    expected = pvalues(adata, covariates="~ C(age)", condition_key="arm")
    np.testing.assert_allclose(pvalues(adata, covariates="age", condition_key="arm"), expected, rtol=1e-6)


def test_levels_that_would_confound_the_question_keep_their_line():
    obs = pd.DataFrame({"day": np.repeat(["control", "drug"], 8), "dose": [1.0] * 4 + [3.0] * 4 + [2.0] * 8})
    analyse(adata := planted(obs, shared=[("dose", 0.3)]), subject_key=None, covariates="dose")
    assert adata.uns["tcgsaseq"]["params"]["covariate_terms"] == ["dose"]
