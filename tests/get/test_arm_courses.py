"""Each arm's own course."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData, read_h5ad
from helpers import DATA, analyse, crossed, planted
from scipy import stats

import tcgsaseq as tg

GENES = [f"G{k}" for k in range(60)]
SETS = {"a": GENES[:10], "b": GENES[10:20]}


def run(obs, subject="subject", covariates=None, **options):
    """Test noise in which every sample has a level of its own, and return it with the mean of the set `a` as `y`."""
    rng = np.random.default_rng(3)
    adata = AnnData(
        rng.normal(8, 0.3, (len(obs), 60)), obs.reset_index(drop=True).rename(index=str), pd.DataFrame(index=GENES)
    )
    adata.X[:, :10] += (adata.obs["day"] * (adata.obs["arm"] == "drug") / 7).to_numpy()[:, None]
    analyse(adata, "day", subject, covariates, SETS, transform=None, condition_key="arm", **options)
    adata.obs["y"] = adata.X[:, :10].mean(axis=1)
    return adata


def own_course(adata, **options):
    return tg.get.time_course(adata, "a", by_arm=True, **options).set_index(["condition", "time"])


def parallel(n=5):
    obs = crossed(arm=["control", "drug"], number=range(n), day=(0, 3, 7))
    return obs.assign(subject=obs["arm"] + obs["number"].astype(str))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"contrasts": "times"}, {"contrasts": "arms"}, {"test": "asymptotic", "time_basis": "factor"}]
)
@pytest.mark.parametrize("subject", ["subject", "number"], ids=["parallel", "within donors"])
def test_it_is_the_paired_t_interval_of_that_arm_alone(subject, options):
    adata = run(parallel(12 if "test" in options else 5), subject, **options)
    table, wide = own_course(adata), adata.obs.pivot(index=["arm", "number"], columns="day", values="y")
    for arm in ("control", "drug"):
        assert table.loc[arm, 0][["change", "ci_low", "ci_high"]].tolist() == [0, 0, 0]
        for day in (3, 7):
            test = stats.ttest_rel(wide[day][arm], wide[0][arm])
            expected = [*test.confidence_interval(), test.pvalue]
            np.testing.assert_allclose(table.loc[arm, day][["ci_low", "ci_high", "pval"]].astype(float), expected)


def test_of_independent_cultures_it_has_the_error_of_a_difference_of_two_means():
    adata = run(parallel(3), None)
    cells = adata.obs.groupby(["arm", "day"])["y"]
    test = stats.ttest_ind(cells.get_group(("drug", 7)), cells.get_group(("drug", 0)))
    np.testing.assert_allclose(
        own_course(adata).loc["drug", 7][["ci_low", "ci_high"]].astype(float), test.confidence_interval()
    )


def test_a_shared_baseline_starts_every_arm():
    obs = crossed(subject=range(4), arm=["control", "drug"], day=(0, 3, 7)).query("day > 0 or arm == 'control'")
    adata = run(obs)
    means, table = adata.obs.groupby(["arm", "day"])["y"].mean(), own_course(adata)
    assert table.loc["drug", 0]["change"] == 0
    np.testing.assert_allclose(table["change"][means.index], means - means["control", 0], atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"reference": {"day": 3}}, {"time_basis": "linear"}])
def test_with_missed_visits_and_covariates_the_arms_differ_by_the_tested_change(options):
    obs = parallel(9).assign(age=lambda obs: obs["number"] ** 2 + 9 * (obs["arm"] == "drug"), rin=np.sin(np.arange(54)))
    adata = run(obs.drop([4, 8, 30]), covariates=["age", "rin"], **options)
    own = own_course(adata)["change"]
    np.testing.assert_allclose(own["drug"] - own["control"], tg.get.time_course(adata, "a")["change"], atol=1e-10)


def test_an_arm_has_its_own_times_and_starts_where_the_comparison_does():
    obs = crossed(arm=["control", "drug"], number=range(4), day=(0, 1, 3, 7)).query("day != 7 or arm == 'drug'")
    adata = run(obs.assign(subject=obs["arm"] + obs["number"].astype(str)), time_basis="factor")
    means, table = adata.obs.groupby(["arm", "day"])["y"].mean().unstack(), own_course(adata)
    expected = means.sub(means[0], axis=0).stack().dropna()
    assert sorted(table.index) == list(expected.index)
    np.testing.assert_allclose(table["change"][expected.index], expected, atol=1e-12)


def test_donors_who_give_both_arms_at_one_time_are_compared_with_each_other():
    obs = parallel().assign(subject=lambda obs: obs["day"] * 10 + obs["number"])
    adata = run(obs)
    means = adata.obs.groupby(["arm", "day"])["y"].mean()
    assert own_course(adata).loc["drug", 7]["change"] == pytest.approx(means["drug", 7] - means["drug", 0])


def test_a_batch_for_each_time_leaves_the_difference_and_no_own_course():
    adata = run(
        parallel().assign(batch=lambda obs: "b" + obs["day"].astype(str)), covariates=["batch"], time_basis="factor"
    )
    assert tg.get.time_course(adata, "a")["change"].iloc[-1] > 0.5
    with pytest.raises(ValueError, match="a covariate such as a batch goes with the times"):
        own_course(adata)


@pytest.mark.slow
def test_each_group_has_its_own_and_they_survive_a_file(tmp_path):
    adata = run(parallel().merge(pd.DataFrame({"type": ["B", "T"]}), how="cross"), groupby="type")
    adata.write_h5ad(tmp_path / "saved.h5ad")
    means = adata.obs.groupby(["type", "arm", "day"], observed=True)["y"].mean()
    for group in "BT":
        found = own_course(read_h5ad(tmp_path / "saved.h5ad"), group=group).loc["control", 3]["change"]
        assert found == pytest.approx(means[group, "control", 3] - means[group, "control", 0])


def test_a_visit_that_is_shallow_in_both_arms_does_not_pass_for_a_change():
    obs = parallel(6)
    adata = planted(obs, unit="subject", level=3.5)
    adata.X[obs["day"] == 7] = np.random.default_rng(0).binomial(adata.X[obs["day"] == 7].astype(int), 1 / 40)
    analyse(adata, condition_key="arm", check_samples=False)
    table = tg.get.time_course(adata, by_arm=True).query("time == 7")
    assert (table["pval"] < 0.05).mean() < 0.15
    assert abs(table["change"].mean()) < 0.05


def test_what_has_no_own_course_says_why(study):
    analyse(study)
    with pytest.raises(ValueError, match=r"by_arm=True needs arms.*condition_key"):
        tg.get.time_course(study, by_arm=True)
    with pytest.raises(ValueError, match="no sample was taken at day 0"):
        own_course(run(parallel().query("day > 0"), reference={"day": 0}))
    with pytest.raises(ValueError, match=r"stored before each arm's own course was.*again"):
        tg.get.time_course(read_h5ad(DATA / "format_5.h5ad"), by_arm=True)
