import warnings

import numpy as np
import pytest
from helpers import analyse, normal_study
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from statsmodels.regression.mixed_linear_model import MixedLM
from statsmodels.stats.multitest import multipletests

import tcgsaseq as tg
from tcgsaseq._stats.corrections import adjust
from tcgsaseq._stats.standing_out.squares import falling_ratios


def mixed_model(adata, gene, random):
    fixed = np.column_stack([np.ones(adata.n_obs), adata.obs["day"]])
    with warnings.catch_warnings(action="ignore"):
        return np.asarray(
            MixedLM(adata.X[:, gene], fixed, adata.obs["subject"].to_numpy(), fixed[:, :random]).fit().cov_re
        )


@pytest.mark.parametrize(("irregular", "tolerance"), [(False, 0.01), (True, 0.25)], ids=["balanced", "irregular"])
@pytest.mark.slow
def test_estimates_agree_with_reml(irregular, tolerance):
    adata = normal_study(100, 5, 3, irregular=irregular)
    analyse(adata, gene_sets=None, transform=None, test="asymptotic", sigma_a="estimate")
    np.testing.assert_allclose(
        tg.get.genes(adata)["sigma_a"], [mixed_model(adata, j, 1)[0, 0] for j in range(3)], tolerance
    )

    adata.X += np.random.default_rng(1).normal(0, 0.7, (100, 3))[adata.obs["subject"]] * adata.obs[["day"]].to_numpy()
    analyse(adata, gene_sets=None, transform=None, test="asymptotic", sigma_xi="estimate")
    expected = [mixed_model(adata, j, 2)[1, 1] for j in range(3)]
    np.testing.assert_allclose(tg.get.genes(adata)["sigma_xi[day]"], expected, tolerance)


def test_estimate_is_unbiased_with_missing_values():
    adata = normal_study(30, 4, 600, irregular=True)
    adata.X[np.random.default_rng(0).random(adata.shape) < 0.15] = np.nan
    analyse(adata, covariates="x", gene_sets=None, transform=None, test="asymptotic", sigma_a="estimate")
    assert tg.get.genes(adata)["sigma_a"].mean() == pytest.approx(1, abs=0.05)


def test_pairs_cannot_tell_slopes_from_errors():
    with pytest.raises(ValueError, match="sigma_xi cannot be estimated"):
        analyse(normal_study(10, 2, 5), gene_sets=None, transform=None, test="asymptotic", sigma_xi="estimate")


@given(st.lists(st.tuples(st.floats(-5, 5), st.floats(0.1, 5)), min_size=1, max_size=20))
def test_falling_ratios_are_scipys_isotonic_regression(pairs):
    observed, expected = np.array(pairs).T
    theirs = isotonic_regression(observed / expected, weights=expected, increasing=False).x
    np.testing.assert_allclose(falling_ratios(observed, expected), theirs, atol=1e-12)


@given(st.lists(st.floats(0, 1) | st.sampled_from([np.nan, 0.01]), min_size=1))
def test_the_default_correction_is_statsmodels(pvalues):
    pvalues = np.array([*pvalues, 0.5])
    tested, adjusted = ~np.isnan(pvalues), adjust(pvalues, "benjamini-hochberg")
    np.testing.assert_allclose(adjusted[tested], multipletests(pvalues[tested], method="fdr_bh")[1], rtol=1e-15)
    assert np.isnan(adjusted[~tested]).all()
