"""Readers notice when the samples, their labels or their values have changed since the call."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import tcgsaseq as tg


@pytest.fixture(scope="module")
def _tested():
    obs = crossed(subject=range(8), day=[0, 1, 7])
    obs = obs.assign(arm=np.where(obs["subject"] % 2, "drug", "placebo"), rin=np.linspace(6, 9, 24) % 1.7 + 7)
    adata = planted(obs, obs["day"] == 1, "subject")[:, :200].copy()
    adata.obs_names = [str(k) for k in range(adata.n_obs)]
    analyse(adata, covariates="~ scale(rin)", gene_sets={"set0": adata.var_names[:20]}, condition_key="arm")
    return adata


@pytest.fixture
def tested(_tested):
    return _tested.copy()


@pytest.mark.parametrize("read", [tg.get.responses, tg.tl.score_sets, tg.pl.trajectories, tg.pl.heatmap])
def test_sorting_and_numbering_afresh_stops_whatever_reads_the_values(tested, attempt, read):
    adata = tested[tested.obs.sort_values("day", kind="stable").index].copy()
    adata.obs_names = tested.obs_names
    assert "numbered afresh" in str(attempt(read, adata, "set0").error)


@pytest.mark.parametrize(
    ("column", "change"),
    [
        ("day", lambda days: days.map({0: 1, 1: 0, 7: 7})),
        ("day", lambda days: days.replace(7, 14)),
        ("subject", lambda subjects: np.roll(subjects, 1)),
        ("arm", lambda arms: arms.where(arms.index != "3", "placebo")),
        ("rin", lambda rin: rin.where(rin.index != "3")),
    ],
)
@pytest.mark.parametrize("read", [tg.get.results, tg.get.methods, lambda adata: tg.get.responses(adata, "set0")])
def test_labels_that_were_corrected_after_the_call_are_noticed(tested, column, change, read):
    tested.obs[column] = change(tested.obs[column])
    with pytest.warns(UserWarning, match=f"changed since the test. The column '{column}' differs.*had.*now has"):
        read(tested)


@pytest.mark.slow
def test_the_report_shows_it(tested, tmp_path):
    tested.obs["day"] = tested.obs["day"].map({0: 1, 1: 0, 7: 7})
    with pytest.warns(UserWarning, match="'day' differs"):
        page = tg.report.write_html(tested, tmp_path / "report.html", n_drawn=1)
    assert "have changed since the test" in page.read_text("utf-8")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_a_swap_that_was_mended_in_the_matrix_is_noticed(tested, form):
    tested.X[[0, 3]] = tested.X[[3, 0]]
    tested.X = form(tested.X)
    with pytest.warns(UserWarning, match="samples '0', '3' have other values"):
        tg.get.results(tested)


def test_an_order_that_was_given_only_after_the_call_is_noticed(make_study):
    with pytest.warns(UserWarning, match="guess"):
        analyse(adata := make_study(["seed", "rosette", "flower"]), "visit", gene_sets=None)
    adata.obs["visit"] = pd.Categorical(adata.obs["visit"], ["seed", "rosette", "flower"], ordered=True)
    with pytest.warns(UserWarning, match="another order"):
        tg.get.results(adata)


@pytest.mark.slow
@given(st.permutations(range(24)), st.sampled_from([str, float, "category", "float32"]))
def test_another_order_or_another_type_is_no_change(_tested, order, dtype):  # noqa: PT019
    adata = _tested[order, ::-1].copy()
    adata.obs, adata.X = adata.obs.astype(dict.fromkeys(["day", "subject", "rin"], dtype)), adata.X.astype(np.float32)
    pd.testing.assert_frame_equal(tg.get.responses(adata, "set0"), tg.get.responses(_tested, "set0"))


def test_normalising_in_place_or_dropping_genes_and_columns_leaves_the_results_readable(tested):
    expected = tg.get.results(tested)
    tested.X = np.log1p(tested.X)
    pd.testing.assert_frame_equal(tg.get.results(tested), expected)
    del tested.obs["rin"]
    pd.testing.assert_frame_equal(tg.get.results(tested[:, :10]), expected)


def test_dates_that_were_saved_as_text_are_the_same_dates(make_study, tmp_path):
    analyse(adata := make_study(pd.to_datetime(["2024-01-01", "2024-01-08"])), "visit", gene_sets=None)
    adata.obs["visit"] = adata.obs["visit"].astype(str)
    adata.write_h5ad(tmp_path / "study.h5ad")
    assert len(tg.get.results(ad.read_h5ad(tmp_path / "study.h5ad"))) == 200
