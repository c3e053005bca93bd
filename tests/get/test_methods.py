"""Each sentence of the paragraph of methods, against a design that makes it differ."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, normal_study

import tcgsaseq as tg


def methods(adata, **options):
    analyse(adata, **{"gene_sets": {"set": adata.var_names[:20]}, "transform": None} | options)
    return tg.get.methods(adata)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"time_basis": "linear"},
            ["24 samples from 8 subjects", "TMM", "linear trend from 0 to 14", "competitive", "Hochberg"],
            ["adjusted for"],
        ),
        (
            {"covariates": ["batch"], "time_basis": "factor"},
            ["adjusted for batch", "levels 0, 7 and 14"],
            ["as a linear trend"],
        ),
        (
            {"test": "permutation", "library_size": "total"},
            ["199 permutations", "total counts"],
            ["TMM", "competitive"],
        ),
        (
            {"gene_sets": None, "corr_method": "holm"},
            ["Each gene was tested on its own", "Holm"],
            ["Hochberg", "gene sets"],
        ),
        (
            {"subject_key": None, "weights": "voom"},
            ["24 independent samples", "Law et al. 2014, Genome"],
            ["own intercept"],
        ),
        ({"condition_key": "sex", "reference": {"sex": "M"}}, ["comparing F with the reference M"], ["separately"]),
        ({"groupby": "sex"}, ["Each level of sex (F and M)", "all 12 tests of all levels"], ["interaction"]),
    ],
)
def test_methods_are_true_of_the_run(study, options, said, unsaid):
    results = analyse(study, **options)
    text = tg.get.methods(study)
    claim = "had a course over day that differs by sex" if "condition_key" in options else "changed with day"
    for phrase in [*said, f"tcgsaseq {tg.__version__}", f"{(results['padj'] < 0.05).sum() or 'no gene set'} {claim}"]:
        assert phrase in text
    assert not [phrase for phrase in unsaid if phrase in text]


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({}, "with a prior count of 0.5 and TMM", "not transformed"),
        ({"library_size": "depth"}, "the library sizes in depth", "TMM"),
        ({}, "at the median depth, in at least 5 samples", "Missing values"),
        ({"groupby": "sex"}, "in at least 3 samples", "in at least 5"),
        ({"filter_genes": False}, "all of which varied.", "10 counts"),
        ({"time_basis": "polynomial", "time_df": 2}, "a polynomial of degree 2 from 0 to 14", "spline"),
        ({"time_basis": "spline", "time_df": 2}, "spline with 2 degrees of freedom", "polynomial"),
        ({"reference": {"day": 7}}, "with changes measured from 7.", "measured from 0"),
        ({"time_key": "date"}, "0, 7 and 14 (days since the subject's first visit)", "earliest"),
        ({"time_key": "date", "subject_key": None}, "(days since the earliest)", "first visit"),
        ({"time_key": "wait, with is read as"}, "0, 7 and 14 (in days), with", "(wait"),
        ({"covariates": ["sex", "batch"]}, "own intercept, which absorbed sex.", "absorbed sex and"),
        ({"covariates": ["sex"], "groupby": "sex"}, "own intercept.", "adjusted for"),
        ({"test": "asymptotic"}, "in the reported changes, but not in the test", "empirical Bayes"),
        ({"subject_key": None, "groupby": "sex"}, "independent within each level", "24 independent"),
        ({"weights": None}, "No precision weights", "empirical Bayes"),
        ({"weights": "loclin_obs"}, "variance on fitted expression", "Genes were weighted"),
        ({"weights_layer": "own"}, "apart from the weights that we supplied", "local linear"),
        ({"sample_weights": False}, "samples counted equally.", "down-weighted"),
        ({"min_genes": 20}, "gene sets, {tested} were tested", "Directions followed"),
        ({"subject_key": None, "time_basis": "factor"}, "a rotation null", "permutations"),
        ({"test": "asymptotic", "sigma_a": 2}, "intercepts was set to 2.", "slopes"),
        ({"test": "asymptotic", "sigma_xi": "estimate"}, "slopes was estimated for each gene", "intercepts was"),
        ({"test": "asymptotic", "sigma_xi": [[2]]}, "slopes was supplied", "estimated for"),
        ({"test": "permutation", "adaptive": True, "n_perms": 999}, "stopped adaptively", "All "),
        ({"test": "permutation", "adaptive": True, "n_perms": 9999, "groupby": "sex"}, "All 1,296 perm", "adaptively"),
        ({"trajectory": "homogeneous"}, "rose or fell together more than", "expression and noise"),
        ({"trajectory": "both"}, "expression and noise, or rose or fell together", "enough background"),
        ({"competitive": False}, "changed with day.", "ranks"),
        ({"corr_method": "by"}, "Yekutieli 2001, Annals", "Hochberg"),
    ],
    ids=lambda value: str(value) if isinstance(value, dict) else "",
)
@pytest.mark.slow
def test_each_sentence_follows_the_call(study, options, said, unsaid):
    study.obs["depth"], study.layers["own"] = study.X.sum(axis=1), np.full(study.shape, 2.0)
    study.obs["wait, with is read as"] = pd.to_timedelta(study.obs["day"], "D")
    study.obs["date"] = pd.Timestamp("2020-01-01") + study.obs["wait, with is read as"]
    results = analyse(study, **options)
    assert said.format(tested=results["pval"].count()) in tg.get.methods(study)
    assert unsaid not in tg.get.methods(study)


def test_the_lines_of_the_log_play_no_part(study):
    analyse(study)
    expected = tg.get.methods(study)
    study.uns["tcgsaseq"]["params"]["coding"] = []
    assert tg.get.methods(study) == expected


@pytest.mark.slow
def test_what_the_data_decide_is_said_only_when_it_happened():
    adata = normal_study(10, 3, 600)
    phrases = ["Missing values", "recentred", "outlier s0004", "Directions followed", "in the 1 tests that had enough"]
    assert not [phrase for phrase in phrases if phrase in methods(adata, recenter=True)]
    adata.X[:, 400:] += 3 * adata.obs[["day"]].to_numpy()
    adata.X[4] += np.random.default_rng(1).normal(0, 12, 600)
    adata.X[0, 0] = np.nan
    with pytest.warns(UserWarning, match="outliers"):
        text = methods(adata, recenter=True, gene_sets={"signed": {"g1": 1, "g2": -1}, "large": adata.var_names[:400]})
    assert not [phrase for phrase in [*phrases, "down-weighted in the tests."] if phrase not in text]


@pytest.mark.parametrize("basis", ["factor", "linear"])
def test_groups_that_lack_the_baseline_are_warned_of_and_described(basis):
    adata = normal_study(16, 4, 60)
    adata.obs["type"] = np.repeat(["B", "T"], 32)
    adata = adata[(adata.obs["day"] > 0) | (adata.obs["type"] == "B")].copy()
    with pytest.warns(UserWarning, match="'B: 0', 'T: 1'.*reference="):
        text = methods(adata, time_basis=basis, groupby="type")
    assert "measured from 0 (in B)." in text
    assert "measured from 1 (in T)." in text
    assert "measured from 1. " in tg.get.methods(adata, group="T")
    assert "measured from 0" not in methods(adata, time_basis=basis, groupby="type", reference={"day": 1})


def test_groups_with_other_arms_are_described_apart():
    adata = normal_study(24, 2, 60)
    adata.obs["type"], adata.obs["arm"] = np.repeat(["B", "T"], 24), np.array(["a", "b", "c"])[adata.obs["subject"] % 3]
    adata = adata[(adata.obs["arm"] != "c") | (adata.obs["type"] == "B")].copy()
    text = methods(adata, groupby="type", condition_key="arm", reference={"arm": "a"})
    assert "comparing b and c with the reference a (in B)." in text
    assert "comparing b with the reference a (in T)." in text


def test_a_trend_starts_at_the_end_of_a_shared_baseline():
    adata = normal_study(18, 5, 60)
    adata.obs["day"] = 7 * (adata.obs["day"] - 1)
    adata.obs["arm"] = np.where(adata.obs["day"] <= 0, "baseline", np.repeat(["placebo", "drug"], 45))
    text = methods(adata, condition_key="arm", time_basis="linear")
    course = tg.get.time_course(adata).set_index("time")["change"]
    assert (course[0], course[14]) == pytest.approx((0, 2 * course[7]))
    assert "could part only after 0, with changes measured from 0." in text
    assert "from a baseline that they share" in text
