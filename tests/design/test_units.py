"""Samples that are not independent: clusters, and the warning where they are left out."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, false_positives, planted, pvalues, with_ids
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._design.reading import Roles, read_samples
from tcgsaseq._design.relabel import relabel
from tcgsaseq._support.options import Options


def litters(size=0.15):
    obs = with_ids(crossed(diet=["control", "fat"], number=range(3), pup=range(4)), "litter", "diet", "number")
    return planted(obs.drop(columns="pup"), shared=[("litter", size)])


def caged(n_cages=3):
    obs = with_ids(crossed(arm=["control", "drug"], c=range(n_cages), m=range(4), day=[0, 7, 14]), "cage", "arm", "c")
    return with_ids(obs, "subject", "cage", "m")


def cages():
    return planted(caged(), None, "subject", shared=[(["cage", "day"], 0.12)])


def wells():
    obs = crossed(donor=list("abcd"), day=[0, 3, 7], well=range(3))
    return planted(obs, None, "donor", noise=0.1, shared=[(["donor", "day"], 0.15)])


def patients():
    return planted(
        with_ids(crossed(arm=["placebo", "drug"], n=range(6), day=[0, 7, 14]), "patient", "arm", "n"), None, "patient"
    )


def tissues():
    obs = crossed(subject=range(12), day=[0, 7], tissue=["blood", "skin"])
    return planted(
        obs.query("not (day == 7 and tissue == 'skin' and subject < 8)"), None, "subject", shared=[("tissue", 1)]
    )


@pytest.mark.parametrize(
    ("make", "call", "cure"),
    [
        (litters, {"time_key": "diet", "subject_key": None}, {"cluster_key": "litter"}),
        (cages, {"condition_key": "arm", "time_basis": "factor"}, {"cluster_key": "cage"}),
        (cages, {"covariates": "cage", "time_basis": "factor"}, {"cluster_key": "cage"}),
        (cages, {"covariates": "cage", "condition_key": "arm", "time_basis": "factor"}, {"cluster_key": "cage"}),
        (wells, {"subject_key": None, "covariates": "donor", "time_basis": "factor"}, {"subject_key": "donor"}),
        (patients, {"time_key": "arm", "subject_key": None, "covariates": "day"}, {"subject_key": "patient"}),
        (tissues, {}, {"groupby": "tissue"}),
    ],
)
@pytest.mark.parametrize("as_numbers", [False, True])
@pytest.mark.slow
def test_shared_noise_is_noticed_and_the_advice_cures_it(make, call, cure, as_numbers, attempt):
    adata, ((argument, column),) = make(), cure.items()
    if as_numbers:
        adata.obs[column] = 101 + pd.factorize(adata.obs[column])[0]
    outcome = attempt(analyse, adata, **call)
    assert outcome.says(f"{argument}='{column}'")
    assert false_positives(outcome.value) > 0.25
    assert false_positives(analyse(adata, **call | cure).query("gene_set != 'set0'")) < 0.2


def test_the_inflation_is_the_design_effect():
    """Four pups to a litter, with a correlation of 0.09 / (0.09 + 0.0225 + counting noise of about 0.007)."""
    with pytest.warns(UserWarning, match="'litter' are not independent"):
        analyse(adata := litters(0.3), "diet", None)
    shares = adata.uns["tcgsaseq"]["variance_shares"].set_index("column")
    assert shares.loc["litter", "inflation"] == pytest.approx(1 + 3 * 0.75, rel=0.2)
    assert shares.loc["litter", "share"] == pytest.approx(0.7, abs=0.1)


def test_columns_that_do_no_harm_raise_nothing():
    obs = caged()
    obs = obs.assign(sex=np.resize([0, 0, 0, 1, 1, 1], len(obs)), visit=obs["day"].map("day {}".format), note=None)
    adata = planted(obs, obs["day"] == 7, "subject", shared=[(["sex", "day"], 0.2), ("cage", 0.3)])
    assert analyse(adata)["padj"][0] < 1e-6
    assert adata.uns["tcgsaseq"]["variance_shares"]["inflation"].max() == 1


def test_clusters_that_scanpy_found_in_the_expression_are_passed_over():
    adata = litters()
    adata.obs = adata.obs.rename(columns={"litter": "leiden"})
    adata.uns["leiden"] = {"params": {"resolution": 1}}
    analyse(adata, "diet", None)
    assert "leiden" not in adata.uns["tcgsaseq"]["variance_shares"]["column"].tolist()


def test_litters_as_a_covariate_are_sent_to_the_units_and_never_just_left_out():
    with pytest.raises(
        ValueError, match=r"subject_key='litter'.*cluster_key='litter' in place of the covariate"
    ) as refusal:
        analyse(litters(), "diet", None, ["litter"])
    assert "Leave" not in str(refusal.value)


def test_one_gene_is_the_t_test_on_the_clusters_changes():
    adata = planted(caged(4).query("day < 14"), None, "subject", shared=[(["cage", "day"], 0.12)])[:, :6].copy()
    adata.X = np.log2(adata.X)
    changes = (adata.X[1::2] - adata.X[::2]).reshape(8, 4, -1).mean(axis=1)
    options = {"gene_sets": None, "transform": None, "weights": None, "sample_weights": False, "cluster_key": "cage"}
    np.testing.assert_allclose(pvalues(adata, **options), stats.ttest_1samp(changes, 0).pvalue, rtol=1e-4)
    interval = stats.ttest_1samp(changes[:, 0], 0).confidence_interval()
    np.testing.assert_allclose(tg.get.time_course(adata, "G0").loc[1, ["ci_low", "ci_high"]].astype(float), interval)
    detectable = tg.get.power(adata, "G0", n_subjects=8)["detectable_change"][0]
    power = stats.nct(7, detectable / stats.sem(changes[:, 0])).sf(stats.t(7).isf(0.025))
    assert power == pytest.approx(0.8, abs=1e-3)
    expected = stats.ttest_ind(changes[:4], changes[4:]).pvalue
    np.testing.assert_allclose(pvalues(adata, condition_key="arm", **options), expected, rtol=1e-4)


def test_clusters_without_subjects_are_subjects_whose_identity_is_not_checked():
    adata = litters(0.5)
    np.testing.assert_allclose(pvalues(adata, "diet", "litter"), pvalues(adata, "diet", None, cluster_key="litter"))
    assert not tg.get.sample_checks(adata)["identity_checked"].any()


@pytest.mark.slow
def test_clusters_are_stored_and_named_everywhere(tmp_path):
    analyse(adata := cages(), covariates="~ (1|cage/subject)", cluster_key="cage", condition_key="arm")
    adata.write_h5ad(tmp_path / "study.h5ad")
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    assert decided(adata)[["unit", "n_units", "within_subjects"]].tolist() == ["cluster", 6, True]
    assert "72 samples from 24 subjects in 6 clusters" in tg.get.methods(adata)
    assert tg.tl.calibrate(adata, n_runs=2, progress=False)["relabelling"][0] == "conditions shuffled between clusters"
    page = tg.report.write_html(adata, tmp_path / "report.html").read_text("utf-8")
    assert "The 6 clusters (cage) were the independent units" in page
    assert "Sources of variation" in page


@pytest.mark.slow
@given(st.integers(0, 1000), st.sampled_from(["subject", None]), st.sampled_from([None, "arm", "side"]))
def test_relabelling_keeps_together_what_a_cluster_had_in_common(seed, subject_key, condition_key):
    obs = caged().assign(side=np.resize(["control"] * 6 + ["drug"] * 6, 72))
    samples = read_samples(obs, Roles("day", subject_key, None, condition_key, cluster_key="cage"), Options())
    (label,), old = samples.question.labels, samples.table
    new = relabel(samples, np.random.default_rng(seed)).table
    assert new[label].groupby([old["cluster"], old[label]], observed=True).nunique().max() == 1
    assert new[label].value_counts().to_dict() == old[label].value_counts().to_dict()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ({"cluster_key": "plate"}, r"A cluster holds whole subjects.*'plate'.*belongs among the covariates"),
        ({"cluster_key": "subject"}, "both subject_key and cluster_key"),
        ({"cluster_key": "cages"}, "Did you mean 'cage'"),
        ({"cluster_key": "arm", "condition_key": "cage"}, "cluster"),
        ({"cluster_key": "cage", "test": "permutation"}, "ignores cluster_key"),
        ({"subject_key": None, "covariates": "~ (1|cage/subject)"}, "subject_key='subject' and cluster_key='cage'"),
        ({"covariates": "~ (1|cage)"}, "cluster_key='cage'"),
    ],
)
def test_faulty_clusters_are_refused(call, message):
    adata = cages()
    adata.obs["plate"] = np.resize(["a", "b"], adata.n_obs)
    with pytest.raises(ValueError, match=message):
        analyse(adata, **call, reference={"cage": "control_0"} if call.get("condition_key") else None)
    assert "tcgsaseq" not in adata.uns


@pytest.mark.filterwarnings("ignore:The data do not follow a straight line in the covariate")
def test_a_product_of_other_columns_is_no_grouping():
    obs = crossed(week=[1, 2, 3, 4], cold=[0, 1], plant=range(4)).eval("week_cold = week * cold")
    analyse(adata := planted(obs, shared=[(["week", "cold"], 0.3)]), "cold", None, ["week"], test="asymptotic")
    assert "week_cold" not in adata.uns["tcgsaseq"]["variance_shares"]["column"].tolist()
