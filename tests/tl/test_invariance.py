import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, analyse, pvalues
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg

STUDY = tg.datasets.simulate(7, (0, 3, 7, 20), n_genes=120, n_sets=5, n_changing=1, dropout=0.15)


@pytest.mark.slow
@given(st.randoms(use_true_random=False), st.sampled_from(TESTS), st.sampled_from(["loclin", "loclin_obs", "voom"]))
def test_row_and_gene_order(random, test, weights):
    rows, genes = (random.sample(range(n), n) for n in STUDY.shape)
    options = {"covariates": "batch", "test": test, "weights": weights}
    original, shuffled = STUDY.copy(), STUDY[rows, genes].copy()
    np.testing.assert_allclose(pvalues(shuffled, **options), pvalues(original, **options), rtol=1e-6)
    np.testing.assert_allclose(
        shuffled.layers["tcgsaseq_weights"], original.layers["tcgsaseq_weights"][rows][:, genes], 1e-6
    )


@pytest.mark.slow
@given(
    st.floats(-6, 6), st.floats(-1e6, 1e6), st.sampled_from(TESTS), st.sampled_from(["linear", "polynomial", "spline"])
)
def test_unit_and_origin_of_time(log_unit, origin, test, basis):
    adata = STUDY.copy()
    adata.obs["other"] = (adata.obs["day"] + origin) * 10**log_unit
    options = {"test": test, "time_basis": basis, "weights": "loclin_obs"}
    expected = analyse(adata, **options)[["pval", "effect", "frac_up"]]
    pd.testing.assert_frame_equal(analyse(adata, "other", **options)[expected.columns], expected, rtol=1e-5)


@pytest.mark.slow
@given(st.permutations(["d0", "d3", "d7", "d20"]), st.sampled_from(["heterogeneous", "homogeneous"]))
def test_reference_level(order, trajectory):
    adata = STUDY.copy()
    adata.obs["visit"] = pd.Categorical("d" + adata.obs["day"].astype(str), order, ordered=True)
    expected = analyse(adata, time_basis="factor", trajectory=trajectory, weights="voom")[["pval", "effect"]]
    found = analyse(adata, "visit", trajectory=trajectory, weights="voom")
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-6)


@pytest.mark.parametrize("test", TESTS)
def test_a_set_does_not_depend_on_the_others(test):
    adata = STUDY.copy()
    alone = pvalues(adata, gene_sets=adata.uns["gene_sets"].query("source == 'stable_2'"), test=test)
    assert alone[0] == pytest.approx(pvalues(adata, test=test)[2], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [*({"test": t} for t in TESTS), {"test": "permutation", "adaptive": True, "n_perms": 2000}]
)
def test_results_do_not_depend_on_threads(options):
    adata = tg.datasets.simulate(20, n_genes=5000)
    first, second = (analyse(adata, gene_sets=None, n_jobs=n_jobs, **options) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(first, second, check_exact=True)
