"""An analysis stores what it decided, and its readers use that."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted
from scipy import stats

import tcgsaseq as tg

COUNTS = ["unit", "n_units", "n_spent", "rank", "within_subjects"]


def decisions(adata):
    return adata.uns["tcgsaseq"]["decisions"].iloc[0]


def power(adata, **options):
    return tg.get.power(adata, "set0", n_subjects=[7, 30], change=0.15, **options)["power"].to_numpy()


def cultures(**more):
    obs = crossed(**more, day=[0, 7], batch=list("xyz"), dish=range(2))
    return planted(obs.assign(kit=obs["batch"].str.upper()), obs["day"] / 7)


@pytest.mark.parametrize("covariates", [["batch", "kit"], "~ batch + kit"])
def test_power_does_not_count_a_covariate_that_repeats_another(attempt, covariates):
    once, twice = cultures(), cultures()
    analyse(once, "day", None, ["batch"])
    assert attempt(analyse, twice, "day", None, covariates).error is None
    np.testing.assert_allclose(power(twice), power(once))
    assert decisions(twice)[COUNTS].tolist() == ["sample", 12, 4, 1, False]


def test_power_does_not_count_a_covariate_that_is_constant_in_a_group():
    both = cultures(tissue=["gut", "lung"])
    both.obs.loc[both.obs["tissue"] == "gut", "batch"] = "x"
    alone = both[both.obs["tissue"] == "gut"].copy()
    analyse(both, "day", None, ["batch"], groupby="tissue")
    analyse(alone, "day", None)
    np.testing.assert_allclose(power(both, group="gut"), power(alone))
    assert both.uns["tcgsaseq"]["decisions"][["covariate_0", "n_spent"]].to_numpy().tolist() == [
        ["constant", 2],
        ["adjusted", 4],
    ]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"time_basis": "linear"}, ["subject", 12, 1, 1, True]),
        ({}, ["subject", 12, 1, 2, True]),
        ({"condition_key": "arm"}, ["subject", 12, 3, 4, True]),
        ({"outcome_key": "score"}, ["subject", 12, 2, 2, True]),
        ({"subject_key": None, "condition_key": "arm", "time_basis": "factor"}, ["sample", 36, 9, 4, False]),
        ({"time_key": "arm"}, ["subject", 12, 3, 2, False]),
        ({"time_key": "arm", "covariates": ["day"]}, ["subject", 12, 3, 2, False]),
    ],
)
def test_degrees_of_freedom_are_those_of_the_textbook_test(options, expected):
    """A paired t-test spends 1, an analysis of variance one for each mean, and a regression on one variable 2."""
    obs = crossed(subject=range(12), day=(0, 3, 7))
    arms = pd.Categorical.from_codes(obs["subject"] % 3, ["control", "low", "high"], ordered=True)
    adata = planted(obs.assign(arm=arms, score=obs["subject"] ** 1.5))
    analyse(adata, **options)
    assert decisions(adata)[COUNTS].tolist() == expected


def test_a_shared_baseline_is_one_mean():
    obs = pd.concat(
        [crossed(day=[0], arm=["control"], dish=range(4)), crossed(day=[3, 7], arm=["control", "drug"], dish=range(4))]
    )
    adata = planted(obs)
    analyse(adata, "day", None, condition_key="arm", time_basis="factor")
    assert decisions(adata)[["baseline_end", "n_spent", "rank"]].tolist() == ["0", 5, 2]


def test_power_at_the_pilots_own_size_uses_its_own_test():
    adata = cultures()
    analyse(adata, "day", None, ["batch"])
    stored = adata.uns["tcgsaseq"]["courses"].iloc[1]
    critical, shift = stats.t.isf(0.025, stored["df"]), 0.05 / stored["se"]
    expected = stats.nct.sf(critical, stored["df"], shift) + stats.nct.sf(critical, stored["df"], -shift)
    assert tg.get.power(adata, "set0", n_subjects=12, change=0.05)["power"][0] == pytest.approx(expected, rel=1e-4)


def test_automatic_choices_are_stored_as_they_were_made(study):
    study.obs["visit"] = "day " + study.obs["day"].astype(str)
    analyse(study, "visit", covariates=["age", "batch"])
    names = ["basis_0", "origin_0", "covariate_0", "covariate_1", "scale"]
    assert decisions(study)[names].tolist() == ["factor", "day 0", "absorbed", "adjusted", "log2"]


@pytest.mark.slow
@pytest.mark.parametrize("basis", ["polynomial", "spline"])
@pytest.mark.parametrize("seed", range(4))
def test_a_curve_at_irregular_times_has_its_reference(basis, seed):
    obs = crossed(subject=range(8), day=(0.0, 3, 7, 14, 21))
    obs["day"] += np.random.default_rng(seed).random(len(obs))
    adata = planted(obs, obs["day"] / 21, "subject")
    analyse(adata, time_basis=basis)
    assert adata.uns["tcgsaseq"]["times"]["is_reference"].tolist()[:2] == [True, False]
    assert tg.get.time_course(adata, "set0")["change"].iloc[0] == 0
    assert tg.pl.time_course(adata, "set0").has_data()
