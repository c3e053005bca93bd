"""What a comparison of arms, or an outcome, is adjusted for."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, false_positives, planted, pvalues, with_ids

import tcgsaseq as tg

MODERATORS = [{"condition_key": "arm"}, {"outcome_key": "titre"}]
BY_CHANCE = "ignore:Expression (follows 'titre'|differs between the levels of 'arm')"
"""In this one draw of the noise, genes follow the subjects' order by chance. Of 200 draws, two get the warning."""


def trial(days=(0, 2, 7, 28), n_subjects=8, arms=("placebo", "drug")):
    obs = with_ids(crossed(arm=arms, number=range(n_subjects), day=days), "subject", "arm", "number")
    return obs.assign(titre=pd.factorize(obs["subject"])[0] / 2)


def older_under_the_drug(obs):
    codes = pd.factorize(obs["subject"])[0]
    return obs.assign(
        age=50 + 12 * (obs["arm"] == "drug") + np.random.default_rng(0).normal(0, 8, codes.max() + 1)[codes]
    )


@pytest.mark.parametrize("moderator", MODERATORS, ids=str)
@pytest.mark.parametrize("basis", ["auto", "linear", "factor"])
@pytest.mark.slow
@pytest.mark.filterwarnings(BY_CHANCE)
def test_a_course_that_all_share_changes_nothing_whatever_the_schedules(moderator, basis):
    obs = trial().query("arm == 'drug' or day < 28")
    adata, options = planted(obs, None, "subject"), {"transform": None, "time_basis": basis, **moderator}
    adata.X = np.log2(adata.X + 1)
    expected = pvalues(adata, **options)
    adata.X += np.outer((obs["day"] > 0) - (obs["day"] > 0).mean(), np.linspace(-2, 2, adata.n_vars))
    np.testing.assert_allclose(pvalues(adata, **options), expected, rtol=1e-6)
    assert false_positives(adata.uns["tcgsaseq"]["results"]) < 0.2


def test_irregular_schedules_share_a_spline():
    obs = trial().query("arm == 'drug' or day < 28")
    obs = obs.assign(day=obs["day"] * np.random.default_rng(0).uniform(0.7, 1.3, len(obs)))
    adata = planted(obs, None, "subject", course=1 - np.exp(-obs["day"] / 2))
    assert false_positives(analyse(adata, condition_key="arm")) < 0.2
    assert "left free, as a natural cubic spline" in tg.get.methods(adata)


@pytest.mark.parametrize(("missed", "times"), [(28, [0, 2, 7]), (0, [2, 7, 28])])
@pytest.mark.slow
@pytest.mark.filterwarnings(BY_CHANCE)
def test_a_factor_compares_arms_at_the_times_that_they_share(missed, times):
    obs = trial().query(f"arm == 'drug' or day != {missed}")
    adata = planted(obs, (obs["arm"] == "drug") * (obs["day"] == 7), "subject", course=obs["day"] > 0)
    options = {"condition_key": "arm", "time_basis": "factor", "library_size": "total"}
    analyse(adata, **options)
    analyse(shared := adata[adata.obs["day"] != missed].copy(), **options)
    found, expected = (tg.get.time_course(one, "set0") for one in (adata, shared))
    assert found["time"].tolist() == times
    np.testing.assert_allclose(found[["change", "ci_low"]], expected[["change", "ci_low"]], atol=1e-9)
    assert f"measured from {times[0]}" in tg.get.methods(adata)
    assert f"which left out {missed}" in tg.get.methods(adata)
    with pytest.raises(ValueError, match=f"Not every level of 'arm' has samples at the reference '{missed}'"):
        analyse(adata, **options, reference={"day": missed})


def test_a_time_that_only_some_of_three_arms_have_is_said_to_be_untested():
    obs = trial(n_subjects=4, arms=("placebo", "drug", "other")).query("arm != 'other' or day < 28")
    adata = planted(obs, None, "subject", course=(obs["arm"] == "drug") * (obs["day"] == 28))
    with pytest.warns(UserWarning, match="a difference at '28' is not tested"):
        assert false_positives(analyse(adata, condition_key="arm", time_basis="factor")) < 0.2


def test_arms_that_share_one_time_rest_on_the_line_and_say_so():
    obs = trial((0, 7))
    with pytest.warns(UserWarning, match="share too few times.*different schedules will pass"):
        analyse(
            planted(obs.assign(day=obs["day"] * (1 + (obs["arm"] == "drug"))), None, "subject"), condition_key="arm"
        )


@pytest.mark.parametrize("moderator", MODERATORS, ids=str)
@pytest.mark.parametrize("subject_key", ["subject", None])
@pytest.mark.slow
def test_a_covariate_of_the_subjects_adjusts_their_changes(moderator, subject_key):
    obs = older_under_the_drug(trial((0, 7), 15))
    adata = planted(obs, None, subject_key, course=(obs["age"] - 56) / 10 * (obs["day"] > 0))
    assert false_positives(analyse(adata, subject_key=subject_key, covariates="age", **moderator)) < 0.2
    assert "adjusted for age, and for the interaction of age with day" in tg.get.methods(adata)
    with pytest.warns(UserWarning, match="Add '(age|arm)' to the covariates"):
        assert false_positives(analyse(adata, subject_key=subject_key, **moderator)) > 0.5


def test_the_adjustment_is_the_product_with_time():
    adata = planted(older_under_the_drug(trial((0, 2, 7))), None, "subject")
    expected = pvalues(
        adata, covariates="~ age:I(day == 2) + age:I(day == 7)", condition_key="arm", time_basis="factor"
    )
    np.testing.assert_allclose(
        pvalues(adata, covariates="age", condition_key="arm", time_basis="factor"), expected, rtol=1e-6
    )
    assert decided(adata)["n_spent"] == 3


def test_age_at_each_visit_describes_the_subject():
    obs = older_under_the_drug(trial((0, 7)))
    adata = planted(obs.assign(age=obs["age"] + obs["day"] / 365), None, "subject")
    analyse(adata, covariates="age", condition_key="arm")
    assert decided(adata)["covariate_0"] == "adjusted over time"


def test_covariates_that_would_use_up_the_subjects_are_named(attempt):
    obs, rng = trial((0, 7), 3), np.random.default_rng(0)
    adata = planted(obs.assign(**{name: rng.normal(size=6).repeat(2) for name in "abcd"}), None, "subject")
    outcome = attempt(analyse, adata, covariates=list("abcd"), condition_key="arm")
    assert outcome.says("not adjusted for 'd'", "use up the 6 subjects")
    assert outcome.says("nearly uses up the subjects", "1 of 4 degrees of freedom")
    assert "did not allow the changes to be adjusted for d." in tg.get.methods(adata)


def test_a_covariate_that_names_the_subjects_or_is_balanced_costs_nothing():
    obs = trial((0, 7), 3)
    adata = planted(obs.assign(batch=np.resize(list("aabbcc"), 12)), None, "subject")
    expected = pvalues(adata, condition_key="arm")
    np.testing.assert_allclose(pvalues(adata, covariates="subject", condition_key="arm"), expected, rtol=1e-6)
    analyse(adata := planted(adata.obs[1:]), subject_key=None, covariates="batch", condition_key="arm")
    assert decided(adata)["covariate_0"] == "adjusted"


@pytest.mark.parametrize("hours", [[2, 8, 24], ["2h", "8h", "24h"]])
@pytest.mark.slow
def test_a_drug_that_has_acted_by_the_first_time_is_pointed_out(hours):
    obs = crossed(treatment=["vehicle", "drug"], hour=hours, dish=range(4))
    adata = planted(obs, (obs["treatment"] == "drug") * np.where(obs["hour"] == hours[0], 2, 1))
    with pytest.warns(UserWarning, match="already differ at the first time.*contrasts='arms'"):
        analyse(adata, "hour", None, condition_key="treatment", time_basis="factor")
    analyse(adata, "hour", None, condition_key="treatment", contrasts="arms")
    assert tg.get.highlights(adata)[["gene_set", "direction"]].to_numpy().tolist() == [["set0", "up"]] * 3


@pytest.mark.parametrize("hours", [[0, 8, 24], ["baseline", "8h", "24h"]])
def test_arms_may_differ_at_time_0(hours):
    obs = crossed(strain=["wt", "mutant"], hour=hours, dish=range(4))
    assert (
        analyse(planted(obs, 2 * (obs["strain"] == "mutant")), "hour", None, condition_key="strain")["padj"][0] > 0.05
    )
