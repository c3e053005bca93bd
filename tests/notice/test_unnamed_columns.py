"""Columns that the call does not name, and that go with what it tests or hide it."""

from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import SETS, analyse, crossed, false_positives, only_warning, planted, with_ids
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import tcgsaseq as tg
from tcgsaseq._stats.checks.shared_noise import Candidate, SharedNoise
from tcgsaseq._stats.model.linear import Regression, build_model
from tcgsaseq._stats.model.subjects import Subjects

pytestmark = pytest.mark.filterwarnings("ignore:Adjusting for")
slow = pytest.mark.slow


def with_falling_quality(n_subjects=12, **more):
    obs = crossed(subject=range(n_subjects), day=[0, 7], **more)
    obs["RIN"] = (8.5 - obs["day"] / 7 + np.random.default_rng(2).normal(0, 0.8, len(obs))).round(1)
    return planted(obs, None, "subject", course=(obs["RIN"] - 8) / 2)


FORMS = {
    "as text": lambda values: values.astype(str),
    "as categories": lambda values: values.astype("category"),
    "in whole numbers": lambda values: (10 * values).round().astype("Int64"),
    "with a gap": lambda values: values.mask(values.index == "s3"),
    "rounded": lambda values: values.round(),
    "with decimal commas": lambda values: values.astype(str).str.replace(".", ","),
    "in percent": lambda values: (10 * values).map("{:.0f}%".format),
    "with a remark": lambda values: values.astype(str).mask(values.index == "s3", "failed"),
    "with a limit": lambda values: values.astype(str).mask(values == values.min(), "<6"),
    "in other units": lambda values: 1e9 - 1e-3 * values,
}


@pytest.mark.parametrize(
    "form", [lambda values: values, *(pytest.param(f, id=n, marks=slow) for n, f in FORMS.items())]
)
def test_rna_quality_that_falls_with_the_visit_is_named(form):
    adata = with_falling_quality()
    assert false_positives(analyse(adata, covariates=["RIN"])) < 0.15
    adata.obs["RIN"] = form(adata.obs["RIN"])
    only_warning(
        analyse, adata, match=r"follows 'RIN', and that goes with 'day'.*\d times.*Add 'RIN' to the covariates"
    )
    assert false_positives(adata.uns["tcgsaseq"]["results"]) > 0.5


@slow
def test_it_is_found_among_two_hundred_columns_of_any_type():
    adata, rng = with_falling_quality(), np.random.default_rng(0)
    more = {f"x{k}": rng.normal(size=24) if k % 2 else rng.choice(list("abc"), 24) for k in range(200)}
    more |= {
        "list": [[k % 2] for k in range(24)],
        "empty": np.nan,
        "endless": np.resize([1, np.inf, 2.5], 24),
        7: range(24),
    }
    more |= {
        "date": pd.to_datetime(rng.integers(3, size=24), unit="D", utc=True),
        "mixed": np.resize([1, "a", None], 24),
    }
    adata.obs = pd.concat([pd.DataFrame(more, adata.obs_names), adata.obs], axis=1)
    only_warning(analyse, adata, match="follows 'RIN'")


@slow
@pytest.mark.parametrize("form", ["as text", "with decimal commas", "in percent"])
def test_the_advice_on_a_typed_measurement_leads_to_the_clean_result(form, attempt):
    adata = with_falling_quality()
    expected = analyse(adata, covariates=["RIN"])["pval"]
    adata.obs["RIN"] = FORMS[form](adata.obs["RIN"])
    (advice,) = (
        text for text in attempt(analyse, adata, covariates=["RIN"]).messages if "convert it to numbers" in text
    )
    exec(advice.split("numbers: ")[1].split(". If it is a factor")[0], {"adata": adata})
    np.testing.assert_allclose(analyse(adata, covariates=["RIN"])["pval"], expected, rtol=1e-6)


def test_the_advice_does_not_take_grouped_thousands_for_decimals(attempt):
    adata = with_falling_quality()
    adata.obs["cells"] = (130 * adata.obs.pop("RIN")).map("{:,.0f}".format)
    messages = attempt(analyse, adata, covariates=["cells"]).messages
    (advice,) = (text for text in messages if "convert it to numbers" in text)
    assert "replace(',', '.')" not in advice


@slow
@pytest.mark.parametrize("name", ["percent_neutrophils", "phase"])
def test_a_measurement_that_is_only_named_like_those_of_scanpy_is_not_passed_over(name):
    adata = with_falling_quality()
    adata.obs[name] = adata.obs.pop("RIN")
    only_warning(analyse, adata, match=f"follows '{name}'")


@pytest.mark.parametrize("name", ["pct_counts_mt", "percent.mt", "interferon_score"])
def test_what_scanpy_computed_from_the_counts_is_passed_over(name):
    adata = with_falling_quality()
    adata.obs[name] = adata.obs.pop("RIN") / 7
    analyse(adata)


@slow
@pytest.mark.parametrize("visits", [["V1", "V2"], ["V1", "V2", "V3"]])
def test_the_visit_behind_a_measured_number_is_named(visits):
    obs = crossed(subject=range(16), visit=visits)
    obs["weight_lost"] = (later := obs["visit"] != "V1") * np.random.default_rng(1).normal(9, 3, len(obs))
    adata = planted(obs, None, "subject", course=later)
    only_warning(analyse, adata, "weight_lost", match="Add 'visit' to the covariates")
    assert false_positives(analyse(adata, "weight_lost", covariates=["visit"])) < 0.2


@slow
def test_the_visit_behind_irregular_times_only_names_them():
    obs = crossed(subject=range(16), visit=[0, 1, 2])
    obs["days"] = obs["visit"] * np.random.default_rng(1).normal(30, 4, len(obs))
    analyse(planted(obs, None, "subject", course=obs["visit"] == 1), "days")


@slow
def test_a_trait_that_bears_on_the_response_and_differs_between_arms_is_named():
    obs = with_ids(crossed(arm=["control", "drug"], n=range(8), day=[0, 7]), "subject", "arm", "n")
    obs["age"] = np.tile(np.repeat(np.arange(38, 62, 3), 2), 2) + 12 * (obs["arm"] == "drug")
    adata = planted(obs, None, "subject", course=(obs["age"] - 56) / 20 * obs["day"] / 7)
    only_warning(analyse, adata, condition_key="arm", match="Add 'age' to the covariates")
    assert false_positives(analyse(adata, covariates=["age"], condition_key="arm")) < 0.2


@pytest.mark.parametrize(
    ("name", "levels", "warns"),
    [
        ("batch", "abb", True),
        pytest.param("SeqRun", [11, 12, 13], True, marks=slow),
        pytest.param("origin", ["plate 1", "plate 2", "plate 3"], True, marks=slow),
        *(pytest.param(name, "abc", True, marks=slow) for name in ("flow_cell", "seqbatch", "assay")),
        ("visit", "abc", False),
        pytest.param("study_day", "abc", False, marks=slow),
        pytest.param("day_of_extraction", [0, 3, 7], False, marks=slow),
    ],
)
def test_a_batch_for_each_visit_is_told_from_another_name_for_the_visit(name, levels, warns, attempt):
    obs = crossed(subject=range(5), day=[0, 3, 7])
    outcome = attempt(analyse, planted(obs.assign(**{name: np.resize(list(levels), 15)}), None, "subject"))
    assert outcome.says(f"'{name}' coincide with 'day'") == bool(outcome.messages) == warns


@slow
def test_a_batch_for_each_visit_does_no_harm_where_arms_are_compared():
    obs = with_ids(crossed(arm=["control", "drug"], n=range(5), day=[0, 7]), "subject", "arm", "n")
    analyse(planted(obs.assign(batch=obs["day"] + 1), None, "subject", shared=[("day", 0.3)]), condition_key="arm")


@pytest.mark.parametrize("left", [0, pytest.param(0.05, marks=slow)])
def test_an_uneven_batch_that_was_removed_beforehand_is_named(left):
    obs = crossed(day=[0, 7], number=range(8))
    adata = planted(obs.assign(batch=1 * ((obs["day"] == 7) ^ (obs.pop("number") < 2))), shared=[("batch", 0.15)])
    logs, design = np.log2(adata.X + 1), np.c_[np.ones(16), adata.obs[["day", "batch"]]]
    adata.X = logs - (1 - left) * np.outer(design[:, 2], np.linalg.lstsq(design, logs)[0][2])
    only_warning(analyse, adata, "day", None, transform=None, match=r"'batch' seems to have been removed.* 1\.4 times")
    assert false_positives(analyse(adata, "day", None, ["batch"], transform=None)) < 0.15


def test_two_tissues_that_hide_a_change_are_named():
    obs = crossed(tissue=["shoot", "root"], plant=range(3), hour=[0, 1, 3, 6]).drop(columns="plant")
    adata = planted(obs, obs["hour"] / 6, shared=[("tissue", 1)])
    only_warning(analyse, adata, "hour", None, match="'tissue', which the test counts as noise.*groupby='tissue'")
    assert analyse(adata, "hour", None, ["tissue"])["padj"][0] < 1e-6


@slow
def test_numbered_cages_within_each_time_are_not_to_be_a_covariate():
    obs = crossed(day=[0, 7], cage=range(3), mate=[0, 1]).eval("cage = 10 * day + cage").drop(columns="mate")
    message = only_warning(analyse, planted(obs, shared=[("cage", 0.2)]), "day", None, match="cluster_key='cage'")
    assert "covariates" not in str(message)


def test_pairs_of_cage_mates_are_named():
    obs = with_ids(crossed(cage=list("abcd"), mate=[0, 1], day=[0, 7]), "subject", "cage", "mate")
    adata = planted(obs, None, "subject", shared=[(["cage", "day"], 0.15)])
    only_warning(analyse, adata, match="cluster_key='cage'")
    assert false_positives(analyse(adata, cluster_key="cage")) < 0.15


@slow
@pytest.mark.parametrize("is_delayed", [False, True])
def test_arms_at_other_places_within_the_bins_of_a_pseudotime_are_named(is_delayed, attempt):
    rng = np.random.default_rng(3)
    obs = with_ids(crossed(arm=["WT", "KO"], n=range(4), cell=range(400)).drop(columns="cell"), "mouse", "arm", "n")
    is_behind = (obs["arm"] == "KO") & is_delayed
    obs["dpt"] = np.where(is_behind, rng.beta(1, 2.6, len(obs)), rng.beta(1.6, 1.2, len(obs)))
    obs["bin"] = pd.qcut(obs["dpt"], 4, labels=False)
    counts = sparse.csr_matrix(rng.poisson(rng.lognormal(-0.5, 0.5, 800), (len(obs), 800)))
    cells = ad.AnnData(counts, obs.rename(index=str), planted(obs[:1]).var)
    samples = tg.pp.pseudobulk(cells, ["mouse", "bin"])
    outcome = attempt(analyse, samples, "bin", "mouse", None, SETS, condition_key="arm")
    assert outcome.says("dpt within", "pseudotime", "narrower bins") == is_delayed


@slow
def test_one_cause_gets_one_warning_for_all_groups_and_the_worst_comes_first(tmp_path):
    adata = with_falling_quality(8, kind=["B", "NK", "T"])
    adata.obs["day"] = adata.obs["day"].map({0: "alpha", 7: "beta"})
    with pytest.warns(UserWarning, match="RIN|guess") as caught:
        analyse(adata, groupby="kind")
    guess, quality = (str(warning.message) for warning in caught)
    inflations = adata.uns["tcgsaseq"]["variance_shares"].query("column == 'RIN'").set_index("group")["inflation"]
    assert f"in {inflations.idxmax()!r} (and likewise in" in quality
    assert f"{inflations.max():.1f} times" in quality
    assert all(repr(kind) in quality for kind in inflations.index)
    assert adata.uns["tcgsaseq"]["warnings"]["text"].tolist() == [quality, guess]
    page = tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8")
    assert page.index("Expression follows") < page.index("is a guess")


@slow
def test_older_warnings_that_differ_only_in_their_group_and_figures_are_one():
    adata = with_falling_quality(kind=["B", "T"])
    adata.obs["age"] = 40 + adata.obs["day"] + adata.obs.pop("RIN") / 4
    with pytest.warns(UserWarning, match=r"Adjusting in 'B' \(and likewise in 'T'\) for 'age'") as caught:
        analyse(adata, covariates="age", groupby="kind")
    assert [Path(warning.filename).name for warning in caught] == ["helpers.py"]


def measured(values, time, column):
    """Measure a number in independent samples."""
    subjects = Subjects(np.ones(len(time), dtype=int))
    tested = build_model(time[None][:0], time[None], subjects, absorb=False).tested
    full = build_model(time[None], time[None][:0], subjects, absorb=False)
    return SharedNoise(Regression(full, values), tested, values @ tested.T, tested).measure(Candidate.of_number(column))


@slow
def test_the_pvalue_of_an_unrelated_number_holds_its_level_however_the_genes_are_correlated():
    rng, time = np.random.default_rng(0), np.repeat([0.0, 1], 6)
    values = (
        rng.normal(size=(300, 12))
        + rng.normal(size=(300, 2)) @ rng.normal(size=(2, 12))
        + rng.normal(size=(300, 1)) * time
    )
    sharings = [measured(values, time, rng.normal(size=12)) for _ in range(1000)]
    for level in (0.01, 0.05, 0.25):
        assert level / 3 < np.mean([sharing.pvalue < level for sharing in sharings]) < level + 3 * np.sqrt(level / 1000)


def test_the_inflation_is_the_true_variance_over_the_seen_one():
    rng, time = np.random.default_rng(0), np.repeat([0.0, 1], 20)
    column = time + rng.normal(0, 0.7, 40)
    values = rng.normal(size=(4000, 40)) + rng.normal(0, 0.4, (4000, 1)) * column
    true = np.mean(stats.ttest_ind(values[:, :20], values[:, 20:], axis=1).statistic ** 2) / stats.t(38).var()
    assert measured(values, time, column).inflation == pytest.approx(true, rel=0.15)


@given(st.integers(0, 1000), st.floats(0.01, 100), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_the_units_of_a_column_and_the_order_of_the_samples_do_not_matter(seed, scale, shift, sign):
    rng, time = np.random.default_rng(seed), np.repeat([0.0, 1], 5)
    column, order = time + rng.normal(size=10), rng.permutation(10)
    values = rng.normal(size=(60, 10)) + rng.normal(0, 0.5, (60, 1)) * column
    other = measured(values[:, order], time[order], sign * scale * column[order] + shift)
    assert other == pytest.approx(measured(values, time, column), rel=1e-2)
