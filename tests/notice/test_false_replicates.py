"""Parts of one library, copies and doublets, which are no replicates."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import SETS, analyse, cells_of, crossed, follow, only_warning, planted, pvalues
from scipy import sparse

import tcgsaseq as tg

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize("bursts", [0, 1])
@pytest.mark.parametrize("is_dealt", [False, True])
def test_cells_that_were_dealt_into_replicates_are_noticed(is_dealt, bursts, attempt, tmp_path):
    """Real cells scatter more than counting does, so the measure is how far halves of a sample's cells differ."""
    obs = pd.DataFrame({"day": np.repeat([0, 3, 7], 1 if is_dealt else 3)})
    cells = cells_of(obs, 150 if is_dealt else 50, 2)
    cells.obs["part"] = np.arange(len(cells)) // 50 % 3
    if bursts:
        rng = np.random.default_rng(0)
        cells.X = cells.X.toarray() * rng.poisson(1, cells.shape)
    tg.pp.pseudobulk(cells, ["day", "part"]).write_h5ad(tmp_path / "sums.h5ad")
    outcome = attempt(analyse, ad.read_h5ad(tmp_path / "sums.h5ad"), "day", None, None, SETS)
    assert outcome.says("two random halves", "has no replicates") == bool(outcome.messages) == is_dealt


@slow
@pytest.mark.parametrize("key", ["library", "day"])
def test_the_cell_types_of_one_library_are_no_replicates(key):
    obs = crossed(day=[0, 3, 7], cell_type=["B", "T", "NK", "monocyte"]).eval("library = day + 1")
    samples = tg.pp.pseudobulk(cells_of(obs, shared=[("cell_type", 0.5), ("day", 0.15)]), key, "cell_type")
    only_warning(analyse, samples, "day", None, ["cell_type"], SETS, match=f"cells of one library, by '{key}'.*groupby")


@pytest.mark.parametrize("dispersion", [pytest.param(1.4, marks=slow), 1.6])
def test_clean_cultures_are_not_taken_for_lanes(dispersion):
    obs = crossed(day=[0, 1, 2, 3], dish=range(3)).drop(columns="dish")
    analyse(planted(obs, noise=np.sqrt((dispersion - 1) / 245), shared=[("day", 0.3)]), "day", None)


def test_the_advice_on_lanes_leaves_the_libraries():
    obs = crossed(day=[0, 7], dish=range(3), lane=range(2)).eval("tube = 10 * day + dish")
    adata = planted(obs, None, "tube", noise=0)
    summed = follow(only_warning(analyse, adata, "day", None, match="counting noise"), adata)
    assert summed.obs["day"].tolist() == [0, 0, 0, 7, 7, 7]


def test_one_library_under_two_labels_is_not_to_be_summed():
    adata = planted(crossed(day=[0, 7], dish=range(4)).drop(columns="dish"), level=7)
    adata.X[7] = np.random.default_rng(0).binomial(adata.X[0].astype(int), 0.5)
    adata.X[0] -= adata.X[7]
    message = only_warning(analyse, adata, "day", None, sample_weights=False, match="'s0' and 's7'.*different labels")
    assert "sum_replicates" not in str(message)


def with_shared_baseline(label):
    obs = pd.concat(
        [crossed(arm=[label], day=[0], dish=range(3)), crossed(arm=[label, "drug"], day=[6, 24], dish=range(3))]
    )
    return planted(obs, obs["arm"] == "drug")


@pytest.mark.filterwarnings("ignore:Observation names are not unique", "ignore:Only 'X17' has samples")
@pytest.mark.parametrize(
    ("label", "ending", "subject_key", "transform"),
    [
        ("control", "_drug", None, "log_cpm"),
        pytest.param("control", "", "dish", "log_cpm", marks=slow),
        pytest.param("X17", "_drug", None, None, marks=slow),
    ],
)
def test_a_baseline_that_was_copied_into_each_arm_counts_once(label, ending, subject_key, transform, tmp_path):
    adata = with_shared_baseline(label)
    adata.X = adata.X if transform else np.log2(adata.X + 1)
    copies = adata[:3].copy()
    copies.obs["arm"], copies.obs_names = "drug", copies.obs_names + ending
    joined = ad.concat([adata, copies])
    call = {"subject_key": subject_key, "gene_sets": SETS, "transform": transform, "condition_key": "arm"}
    call["reference"] = {"arm": label}
    with pytest.warns(UserWarning, match="copies.*counts once, in a baseline"):
        np.testing.assert_allclose(pvalues(joined, **call), pvalues(adata, **call))
    if transform is None or not ending:
        joined.write_h5ad(tmp_path / "study.h5ad")
        joined = ad.read_h5ad(tmp_path / "study.h5ad")
        tg.report.write_html(joined, tmp_path / "report.html")
        tg.pl.trajectories(joined, "set0")
        tg.tl.calibrate(joined, n_runs=2, progress=False)
    assert "left out 3 of the samples, which were copies" in tg.get.methods(joined)


@slow
def test_a_baseline_may_be_copied_into_each_group():
    adata = with_shared_baseline("control")
    copies = adata[:3].copy()
    copies.obs["arm"], copies.obs_names = "drug", copies.obs_names + "_drug"
    analyse(joined := ad.concat([adata, copies]), "day", None, None, SETS, groupby="arm")
    assert len(joined.uns["tcgsaseq"]["samples"]) == 18


@pytest.mark.parametrize("form", [np.asarray, pytest.param(sparse.csc_matrix, marks=slow)])
def test_a_sample_that_was_entered_twice_counts_once_unless_its_labels_differ(form):
    adata = planted(crossed(day=[0, 7], dish=range(4)).drop(columns="dish"))
    twice = ad.concat([adata, adata[[1]]], index_unique="_")
    twice.X = form(twice.X)
    with pytest.warns(UserWarning, match="'s1_1' are copies"):
        np.testing.assert_allclose(pvalues(twice, "day", None, None, SETS), pvalues(adata, "day", None))
    twice.obs.loc["s1_1", "day"] = 7
    only_warning(analyse, twice, "day", None, None, SETS, match="copies of each other: 's1_0' and 's1_1'")


@pytest.mark.parametrize(
    "labels",
    [
        ["doublet", "unassigned"],
        *(
            pytest.param(own, marks=slow)
            for own in (["Negative"], ["Multiplet", "a+b"], ["a_b", "c,d"], ["DBL", "AMB"])
        ),
    ],
)
def test_doublets_and_unassigned_cells_are_no_donors(labels):
    adata = planted(crossed(subject=[*"abcd", *labels], day=[0, 7]), None, "subject")
    adata.obs["age"] = np.where(np.arange(len(adata)) < 8, np.arange(len(adata)) // 2 * 7.5, np.nan)
    with pytest.warns(UserWarning, match=f"'{labels[0]}'.* are no subjects.*left out"):
        np.testing.assert_allclose(pvalues(adata, covariates="age"), pvalues(adata[:8].copy(), covariates="age"))


def test_donors_with_underscores_in_their_names_make_doublets_too():
    adata = planted(crossed(subject=["ctrl_a", "ctrl_b", "ctrl_c", "ctrl_a+ctrl_b"], day=[0, 7]), None, "subject")
    with pytest.warns(UserWarning, match=r"'ctrl_a\+ctrl_b'.* are no subjects.*left out"):
        np.testing.assert_allclose(pvalues(adata), pvalues(adata[:6].copy()))


def test_a_subject_with_a_number_of_two_parts_or_with_initials_is_a_subject():
    adata = planted(crossed(subject=["1", "2", "1_2", "AMB"], day=[0, 7]), None, "subject")
    renamed = adata.copy()
    renamed.obs["subject"] = np.repeat(list("abcd"), 2)
    np.testing.assert_allclose(pvalues(adata), pvalues(renamed))


@pytest.mark.parametrize("label", ["negative", pytest.param("unassigned", marks=slow)])
def test_an_arm_with_such_a_name_is_an_arm(label):
    obs = crossed(subject=range(9), day=[0, 7])
    adata = planted(obs.assign(arm=np.repeat([label, "low", "high"], 6)), None, "subject")
    analyse(adata, condition_key="arm", reference={"arm": label})


def test_two_series_without_replicates_are_refused_as_such():
    adata = planted(crossed(genotype=["WT", "KO"], time=[f"T{k}" for k in range(1, 15)]))
    with pytest.raises(ValueError, match="no replicates") as refusal:
        analyse(adata, "time", None, condition_key="genotype")
    assert "covariates" not in str(refusal.value)
    adata.obs["time"] = adata.obs["time"].str[1:].astype(int)
    assert analyse(adata, "time", None, condition_key="genotype", time_basis="spline")["pval"].notna().all()
