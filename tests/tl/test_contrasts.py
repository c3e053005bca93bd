"""Contrasts of times and arms: their numbers, and what is refused."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from anndata import AnnData
from helpers import analyse, crossed, planted, pvalues, with_ids
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg

PLAIN = {"gene_sets": None, "transform": None, "weights": None, "check_samples": False}
"""With fewer than 20 genes the samples' weights are all 1."""


def normal(obs, n_genes=5, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(5, 1, (len(obs), n_genes))
    if "subject" in obs:
        values += rng.normal(size=(len(obs), n_genes))[pd.factorize(obs["subject"])[0]]
    return AnnData(
        values, obs.set_axis([f"s{k}" for k in range(len(obs))]), pd.DataFrame(index=[f"g{k}" for k in range(n_genes)])
    )


def trial(n=8, arms=("placebo", "drug"), days=(0, 1, 7, 14)):
    return with_ids(crossed(arm=arms, number=range(n), day=days), "subject", "arm", "number")


def cell(adata, **levels):
    return adata.X[np.all([adata.obs[key] == level for key, level in levels.items()], axis=0)]


def assert_is(results, name, changes, test):
    own = results[results["contrast"] == name]
    np.testing.assert_allclose(own["change"], changes, atol=1e-10)
    np.testing.assert_allclose(own["pval"], test, rtol=1e-4)


@pytest.mark.parametrize("n", [3, 10])
def test_contrasts_of_times_are_paired_t_tests(n):
    adata = normal(crossed(subject=range(n), day=(0, 1, 7, 14)))
    at = {day: cell(adata, day=day) for day in (0, 1, 7, 14)}
    for contrasts, name, differences in (
        ("times", "day 7 vs 0", at[7] - at[0]),
        ("steps", "day 14 vs 7", at[14] - at[7]),
        ({"late": {7: 0.5, 14: 0.5, 1: -1}}, "late", (at[7] + at[14]) / 2 - at[1]),
    ):
        assert_is(
            analyse(adata, contrasts=contrasts, pool_visits=False, **PLAIN),
            name,
            differences.mean(axis=0),
            stats.ttest_1samp(differences, 0).pvalue,
        )


@pytest.mark.parametrize("n", [3, 10])
def test_contrasts_of_two_arms_are_two_sample_t_tests(n):
    adata = normal(trial(n))
    drug, placebo = ({day: cell(adata, arm=arm, day=day) for day in (0, 1, 7)} for arm in ("drug", "placebo"))
    for contrasts, name, first, second in (
        ("arms", "drug vs placebo at day 7", drug[7], placebo[7]),
        ("times", "drug vs placebo: day 7 vs 0", drug[7] - drug[0], placebo[7] - placebo[0]),
        ("steps", "drug vs placebo: day 7 vs 1", drug[7] - drug[1], placebo[7] - placebo[1]),
    ):
        results = analyse(adata, condition_key="arm", contrasts=contrasts, **PLAIN)
        assert_is(results, name, first.mean(axis=0) - second.mean(axis=0), stats.ttest_ind(first, second).pvalue)


def test_small_groups_pool_the_scatter_of_all_cells():
    adata = normal(crossed(arm=("control", "drug"), day=(0, 1, 7), dish=range(3)))
    results = analyse(adata, "day", None, condition_key="arm", contrasts="times", **PLAIN)
    fits = [smf.ols("y ~ arm * C(day)", adata.obs.assign(y=y)).fit() for y in adata.X.T]
    term = "arm[T.drug]:C(day)[T.7]"
    assert_is(
        results, "drug vs control: day 7 vs 0", [fit.params[term] for fit in fits], [fit.pvalues[term] for fit in fits]
    )


@pytest.mark.parametrize("contrasts", ["times", "arms"])
def test_small_arms_pool_their_subjects_own_contrasts(contrasts):
    adata = normal(trial(3, ("control", "low", "high")))
    results = analyse(adata, condition_key="arm", contrasts=contrasts, **PLAIN)
    own = cell(adata, day=7) - (contrasts == "times") * cell(adata, day=0)
    fits = [smf.ols("y ~ arm", adata.obs.query("day == 7").assign(y=y)).fit() for y in own.T]
    name = "low vs control" + (": day 7 vs 0" if contrasts == "times" else " at day 7")
    assert_is(results, name, [fit.params["arm[T.low]"] for fit in fits], [fit.pvalues["arm[T.low]"] for fit in fits])


@pytest.mark.parametrize("patients", [("patient",), ("mild", "patient")])
def test_healthy_people_who_were_seen_once_can_be_the_reference(patients):
    """With two arms of patients who all start later, the healthy are read as a shared baseline, and keep their name."""
    obs = pd.concat([trial(8, ["healthy"], [0]), trial(8, patients, (0, 7, 28)[len(patients) - 1 :])])
    adata = normal(obs)
    contrasts = {
        "recovered": {("patient", 28): 1, ("healthy", 0): -1},
        "course": {("patient", 28): 1, ("patient", 7): -1},
    }
    results = analyse(adata, condition_key="arm", contrasts=contrasts, reference={"arm": "patient"}, **PLAIN)
    late, early, healthy = (
        cell(adata, arm="patient", day=28),
        cell(adata, arm="patient", day=7),
        cell(adata, arm="healthy"),
    )
    assert_is(results, "recovered", late.mean(axis=0) - healthy.mean(axis=0), stats.ttest_ind(late, healthy).pvalue)
    assert_is(results, "course", (late - early).mean(axis=0), stats.ttest_rel(late, early).pvalue)
    assert adata.uns["tcgsaseq"]["decisions"]["within_subjects"].tolist() == [False, True]


def test_arms_that_share_a_baseline_are_not_compared_at_it():
    obs = pd.concat(
        [
            crossed(subject=range(6), arm=["before"], day=[0]),
            crossed(subject=range(6), arm=["control", "drug"], day=(1, 7)),
        ]
    )
    adata = normal(obs)
    results = analyse(adata, condition_key="arm", contrasts="arms", **PLAIN)
    assert results["contrast"].unique().tolist() == ["drug vs control at day 1", "drug vs control at day 7"]
    drug, control = cell(adata, arm="drug", day=7), cell(adata, arm="control", day=7)
    assert_is(results, "drug vs control at day 7", (drug - control).mean(axis=0), stats.ttest_rel(drug, control).pvalue)
    results = analyse(adata, condition_key="arm", contrasts={"own": {("drug", 7): 1, ("drug", 0): -1}}, **PLAIN)
    assert_is(
        results, "own", (drug - cell(adata, day=0)).mean(axis=0), stats.ttest_rel(drug, cell(adata, day=0)).pvalue
    )


def test_missed_visits_and_covariates_give_the_least_squares_estimate():
    rng = np.random.default_rng(0)
    obs = crossed(subject=range(12), day=(0, 1, 7)).assign(x=rng.normal(size=36)).sample(30, random_state=0)
    adata = normal(obs)
    results = analyse(adata, covariates=["x"], contrasts="times", **PLAIN).query("contrast == 'day 7 vs 0'")
    expected = [smf.ols("y ~ C(day) + x + C(subject)", obs.assign(y=y)).fit().params["C(day)[T.7]"] for y in adata.X.T]
    np.testing.assert_allclose(results["change"], expected)


def test_a_cluster_is_the_unit_of_a_contrast():
    obs = trial(12).assign(cage=lambda obs: obs["arm"] + (pd.factorize(obs["subject"])[0] // 2).astype(str))
    adata = normal(obs)
    results = analyse(adata, condition_key="arm", cluster_key="cage", contrasts="arms", **PLAIN)
    drug, placebo = (cell(adata, arm=arm, day=7).reshape(6, 2, -1).mean(axis=1) for arm in ("drug", "placebo"))
    assert_is(
        results,
        "drug vs placebo at day 7",
        drug.mean(axis=0) - placebo.mean(axis=0),
        stats.ttest_ind(drug, placebo).pvalue,
    )


def test_cages_that_lie_within_arms_are_noticed():
    obs = trial(12).assign(cage=lambda obs: obs["arm"] + (pd.factorize(obs["subject"])[0] // 4).astype(str))
    with pytest.warns(UserWarning, match=r"'cage' are not independent.*pass cluster_key='cage'"):
        analyse(planted(obs, None, "cage"), condition_key="arm", contrasts="arms")


@pytest.mark.parametrize(("ruined", "noise"), [("s5", 1.2), ("s70", 4)])
def test_an_outlier_is_judged_within_its_subject_or_else_beside_the_others(attempt, ruined, noise):
    """The patient's sample is no outlier beside what subjects differ by, and the healthy one has no second sample."""
    adata = planted(pd.concat([trial(16, ["patient"]), trial(8, ["healthy"], [0])]), None, "subject")
    row = adata.obs_names.get_loc(ruined)
    adata.X[row] = np.round(adata.X[row] * np.random.default_rng(1).lognormal(0, noise, 800))
    contrasts = {"ill": {("patient", 1): 1, ("healthy", 0): -1}}
    assert attempt(analyse, adata, condition_key="arm", contrasts=contrasts).says(f"include outliers.*: '{ruined}'\\.")


def test_contrasts_of_arms_are_recentred_as_their_whole_course_is():
    """A third of the genes fall under the drug, and every gene follows a course that the arms share."""
    obs = trial(5)
    adata = planted(obs, None, "subject", course=np.sqrt(obs["day"]))
    adata.X[:, :270] = np.round(adata.X[:, :270] / (1 + (obs["arm"] == "drug") * obs["day"] / 7).to_numpy()[:, None])
    analyse(adata, condition_key="arm", time_basis="factor")
    assert adata.uns["tcgsaseq"]["decisions"]["recentred"].item()
    expected = tg.get.time_course(adata).dropna().sort_values("time", kind="stable")
    analyse(adata, condition_key="arm", contrasts="times")
    np.testing.assert_allclose(
        tg.get.time_course(adata)[["change", "ci_low"]], expected[["change", "ci_low"]], atol=1e-6
    )


def test_no_shift_is_taken_from_a_mode_that_a_few_genes_make(published):
    """Nearly every gene of activated T cells changes at some time. Recentring would give intervals of ±1 log2."""
    adata = tg.io.read_counts(published / "rade2023/counts.csv.gz", published / "rade2023/samples.csv")
    own = {f"{arm} {time}": {(arm, time): 1, (arm, 0): -1} for arm in ("act", "ctr") for time in (6, 12, 24, 48, 72)}
    analyse(adata, "hours", gene_sets=tg.datasets.hallmark(), condition_key="condition", contrasts=own)
    table = tg.get.time_course(adata, "HALLMARK_E2F_TARGETS")
    assert (table["ci_high"] - table["change"]).max() < 0.5
    assert not adata.uns["tcgsaseq"]["decisions"]["recentred"].any()


def test_a_contrast_of_an_outcome_is_the_slope_of_the_subjects_own():
    obs = crossed(subject=range(20), day=(0, 1, 7))
    titre = np.random.default_rng(1).normal(size=20)
    adata = normal(obs.assign(titre=titre[obs["subject"]]))
    results = analyse(adata, outcome_key="titre", contrasts="steps", **PLAIN).query("contrast == 'day 7 vs 1'")
    slopes = np.polyfit(stats.zscore(titre, ddof=1), cell(adata, day=7) - cell(adata, day=1), 1)[0]
    np.testing.assert_allclose(results["change"], slopes)
    assert "contrasts of these slopes" in tg.get.methods(adata)


@pytest.mark.filterwarnings("ignore:Expression follows 'age'")
@pytest.mark.slow
def test_a_covariate_of_the_subjects_adjusts_a_contrast_of_arms():
    """Only age bears on the response, and the arms differ in age."""
    obs = trial(20, days=(0, 7))
    age = np.random.default_rng(0).normal(size=40)[pd.factorize(obs["subject"])[0]] + 1.5 * (obs["arm"] == "drug")
    adata = planted(obs.assign(age=age), 0.4 * age * (obs["day"] == 7), "subject")
    for contrasts in ("times", "arms"):
        asked = {"condition_key": "arm", "contrasts": contrasts}
        assert analyse(adata, **asked).query("gene_set == 'set0'")["pval"].iloc[-1] < 1e-3
        assert analyse(adata, covariates=["age"], **asked).query("gene_set == 'set0'")["pval"].min() > 0.01


@pytest.mark.slow
@pytest.mark.parametrize("subject_key", ["subject", None])
@pytest.mark.parametrize("size", [0.3, 3])
def test_a_response_at_one_time_does_not_leak_into_a_contrast_that_leaves_it_out(subject_key, size):
    obs = crossed(subject=range(3), day=(0, 1, 7))
    adata = normal(obs if subject_key else obs.drop(columns="subject"), 3000)
    asked = {"gene_sets": {str(k): adata.var_names[k : k + 30] for k in range(0, 3000, 30)}, "transform": None}
    asked |= {"subject_key": subject_key, "contrasts": {"late": {7: 1, 0: -1}}}
    before = analyse(adata, **asked)
    adata.X += np.outer(obs["day"] == 1, np.random.default_rng(1).normal(0, 4 * size, 3000))
    after = analyse(adata, **asked)
    np.testing.assert_allclose(after["change"], before["change"], atol=1e-10)
    # The genes' means move, and with them the trend of their variances.
    assert np.corrcoef(np.log(before["pval"]), np.log(after["pval"]))[0, 1] > 0.98
    assert np.median(after["pval"] / before["pval"]) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_arms_hold_their_level_where_subjects_keep_their_own_levels():
    """Weights from the residuals of all times would give 8%."""
    found = []
    for seed in range(30):
        adata = normal(trial(days=(0, 1, 7)), 2000, seed)
        adata.X = np.repeat(adata.X[::3], 3, axis=0) + 0.5 * np.random.default_rng([1, seed]).normal(size=adata.shape)
        adata.X *= np.random.default_rng(seed).lognormal(0, 0.4, 2000)
        sets = {str(k): adata.var_names[k : k + 40] for k in range(0, 2000, 40)}
        found += list(
            pvalues(adata, gene_sets=sets, transform=None, condition_key="arm", contrasts="arms", competitive=False)
        )
    assert np.mean(np.array(found) < 0.05) == pytest.approx(0.05, abs=0.018)  # three standard errors


def test_the_contrasts_of_times_are_the_factors_own_changes(study):
    whole = analyse(study[study.obs["day"] < 14].copy())
    np.testing.assert_allclose(
        pvalues(study[study.obs["day"] < 14].copy(), contrasts="times"), whole["pval"], rtol=1e-6
    )
    analyse(study, covariates=["batch"], time_basis="factor", reference={"day": 7})
    course = tg.get.time_course(study).dropna().sort_values("time", kind="stable")
    results = analyse(study, covariates=["batch"], contrasts="times", reference={"day": 7})
    assert results["contrast"].unique().tolist() == ["day 0 vs 7", "day 14 vs 7"]
    np.testing.assert_allclose(
        tg.get.time_course(study)[["change", "ci_low", "pval"]], course[["change", "ci_low", "pval"]]
    )
    np.testing.assert_allclose(results["padj"], stats.false_discovery_control(results["pval"]))


@pytest.mark.slow
@settings(max_examples=8)
@given(st.lists(st.integers(-3, 3), min_size=2, max_size=2).filter(any), st.sampled_from([-1, 0.001, 250]))
def test_scaling_a_contrast_scales_its_change_alone_whatever_stands_beside_it(weights, factor):
    adata = tg.datasets.simulate(5, (0, 7, 14), n_genes=160, n_sets=4)
    weights = dict(zip((0, 7, 14), [*weights, -sum(weights)], strict=True))
    alone = analyse(adata, contrasts={"a": weights})
    scaled = {day: factor * weight for day, weight in reversed(weights.items())}
    among = analyse(adata, contrasts={"other": {7: 1, 0: -1}, "a": scaled}).query("contrast == 'a'")
    np.testing.assert_allclose(among["change"], factor * alone["change"], rtol=1e-7)
    np.testing.assert_allclose(among[["pval", "pval_competitive"]], alone[["pval", "pval_competitive"]], rtol=1e-5)


def test_a_table_and_text_say_the_same_as_a_mapping():
    adata = normal(trial())
    late = {("drug", 1): 1 / 3, ("drug", 7): 1 / 3, ("drug", 14): 1 / 3, ("placebo", 0): -1}
    expected = analyse(adata, condition_key="arm", contrasts={"late": late}, **PLAIN)
    for thirds in ("1/3", "0.333333", 1 / 3):
        table = {
            "weight": [thirds] * 3 + ["−1", 0],
            "day": ["1", 7.0, "14.0", 0, 7],
            "arm": ["drug"] * 3 + ["placebo"] * 2,
        }
        found = analyse(adata, condition_key="arm", contrasts=pd.DataFrame(table).assign(contrast="late"), **PLAIN)
        np.testing.assert_allclose(found[["change", "pval"]], expected[["change", "pval"]], rtol=1e-5)


@pytest.mark.parametrize(
    ("contrasts", "options", "message"),
    [
        ({"late": {7: 1, 14: 1, 1: -1}}, {}, "contrast 'late' sum to 1, and must sum to 0"),
        ({"late": {7: 0.33, 14: 0.33, 1: 0.33, 0: -1}}, {}, "sum to -0.01"),
        ({"late": {7: 0, 1: 0}}, {}, "'late' has no weight but 0"),
        (
            {"late": {28: 1, 1: -1}},
            {},
            "contrast 'late', day='28' is not among the values of 'day'.*'0', '1', '7', '14'",
        ),
        ({"late": {7: 1, "7": 1, 1: -2}}, {}, "'late' has two weights for day '7'"),
        ({"late": {7: np.nan, 1: -1}}, {}, "'late', the weight for day '7' is nan, which is not a number"),
        ({"late": {("drug", 7): 1, ("drug", 1): -1}}, {}, "pass their column as condition_key"),
        ({"late": {7: 1, 1: -1}}, {"condition_key": "arm"}, "a value of 'arm' and of 'day'"),
        ({"x": {("drgu", 7): 1, ("placebo", 7): -1}}, {"condition_key": "arm"}, "arm='drgu'.*Did you mean 'drug'"),
        (
            {"x": {("drug", 14): 1, ("drug", 7): -1}},
            {"condition_key": "arm"},
            "'x' names an empty cell.*arm 'drug' and day '14'",
        ),
        ({7: 1, 0: -1}, {}, "has a name and a mapping of weights"),
        ({"": {7: 1, 0: -1}}, {}, "has no name"),
        ({}, {}, "is empty"),
        (["times"], {}, "a mapping or a table, not list"),
        (pd.DataFrame({"contrast": ["a"], "time": [0], "weight": [1]}), {}, "none or several named 'day'"),
        ("step", {}, "Did you mean 'steps'"),
        ("arms", {}, "needs condition_key"),
        ("times", {"reference": {"day": 3}}, "not among the times"),
        ("times", {"time_basis": "spline"}, "time_basis='spline' does not fit"),
        ("times", {"time_key": ["day", "arm"]}, "over one time"),
        ("times", {"time_key": "exact"}, "most of the 56 values of 'exact' have only one sample"),
        ("times", {"test": "permutation"}, "use test='finite_sample'"),
        ({"x": {7: 1, 0: -1}}, {"covariates": ["batch"]}, "'x' is confounded with 'batch'"),
        ("arms", {"condition_key": "arm", "within_subjects": True}, "within_subjects=True cannot be met"),
    ],
)
@pytest.mark.filterwarnings("ignore:The contrasts .* are left out")
def test_a_wrong_contrast_is_refused_by_name(contrasts, options, message):
    obs = trial().query("arm == 'placebo' or day < 14")
    adata = normal(
        obs.assign(exact=obs["day"] + np.linspace(0, 0.5, len(obs)), batch=np.where(obs["day"] == 7, "b", "a"))
    )
    with pytest.raises((ValueError, TypeError), match=message):
        analyse(adata, contrasts=contrasts, **PLAIN | options)
    assert not adata.uns
    assert "tcgsaseq_weights" not in adata.layers


def test_empty_cells_matter_only_to_the_contrasts_that_name_them():
    adata = normal(trial().query("arm == 'placebo' or day < 14"))
    assert (
        analyse(adata, condition_key="arm", contrasts={"x": {("drug", 7): 1, ("placebo", 14): -1}}, **PLAIN)[
            "pval"
        ].count()
        == 5
    )
    with pytest.warns(UserWarning, match=r"'drug vs placebo at day 14' are left out.*arm 'drug' and day '14'"):
        assert analyse(adata, condition_key="arm", contrasts="arms", **PLAIN)["contrast"].nunique() == 3


def test_a_contrast_that_a_group_cannot_test_has_no_results_there():
    obs = crossed(type=("B", "T"), subject=range(6), day=(0, 1, 7)).query("type == 'T' or day < 7")
    adata = normal(obs)
    with pytest.warns(UserWarning, match=r"Some contrasts in 'B' cannot be tested(.|\n)*day 7 vs 0.*empty cell"):
        results = analyse(adata, contrasts="times", groupby="type", **PLAIN)
    assert results.groupby(["group", "contrast"], observed=True)["pval"].count().tolist() == [5, 0, 5, 5]
    np.testing.assert_allclose(
        results.dropna(subset="pval")["padj"], stats.false_discovery_control(results["pval"].dropna())
    )
    alone = analyse(adata[adata.obs["type"] == "T"].copy(), contrasts="times", **PLAIN)
    np.testing.assert_array_equal(results.query("group == 'T'")["pval"], alone["pval"])
    with pytest.raises(ValueError, match=r"'day 7 vs 0' could not be tested.*empty cell"):
        tg.get.results(adata, group="B", contrast="day 7 vs 0")


@pytest.mark.filterwarnings("ignore:Some genes are missing in all")
def test_a_time_without_any_value_costs_only_its_own_contrast():
    adata = normal(crossed(subject=range(8), day=(0, 1, 7)))
    adata.X[adata.obs["day"] == 7, :4] = np.nan
    with pytest.warns(UserWarning, match=r"cannot be tested(.|\n)*day 7 vs 0: No gene set can be tested"):
        results = analyse(adata, contrasts="times", **PLAIN | {"gene_sets": {"two": ["g0", "g1"]}})
    assert results["pval"].isna().tolist() == [False, True]


def test_weights_of_ones_own_need_no_reference_and_no_order():
    adata = normal(trial(arms=("left", "right"), days=("rosette", "flower")))
    contrasts = {"side": {("left", "flower"): 1, ("right", "flower"): -1}}
    assert analyse(adata, condition_key="arm", contrasts=contrasts, **PLAIN)["pval"].count() == 5  # warnings are errors
    with pytest.warns(UserWarning, match="is a guess") as caught:
        analyse(adata, condition_key="arm", contrasts="times", **PLAIN)
    assert len(caught) == 2


@pytest.mark.filterwarnings("ignore:Some genes are missing in all")
def test_a_gene_counts_only_in_the_contrasts_that_its_missing_values_leave():
    adata = normal(crossed(subject=range(8), day=(0, 1, 7)))
    adata.X[adata.obs["day"] == 7, 0] = np.nan
    results = analyse(adata, contrasts="times", **PLAIN | {"gene_sets": {"one": ["g0"], "two": ["g0", "g1"]}})
    assert results["n_genes"].tolist() == [1, 2, 0, 1]
    assert results["pval"].isna().tolist() == [False, False, True, False]
    assert tg.get.genes(adata, "two")[["gene", "share"]].iloc[-1].tolist() == ["g1", 1]
