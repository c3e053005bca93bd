"""The working correlation between a set's genes."""

import dense
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, normal_study, pvalues
from scipy import stats

import tcgsaseq as tg

SETS = {"one": [0], "three": [1, 2, 3], "thirty": list(range(4, 34))}


def joined(plain, whitened):
    return stats.cauchy.sf(np.mean(stats.cauchy.isf([plain, whitened])))


def with_shared_noise(adata, size=2.0, seed=1):
    rng = np.random.default_rng(seed)
    adata.X += size * rng.normal(size=(adata.n_obs, 1)) * rng.normal(1, 0.3, adata.n_vars)
    return adata


def sets_of(adata, size):
    return {str(k): adata.var_names[k : k + size] for k in range(0, adata.n_vars, size)}


@pytest.mark.parametrize("homogeneous", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("time_key", "subject_key"),
    [(["day"], "subject"), (["day", "square"], "subject"), (["arm"], "subject"), (["day"], None)],
)
def test_the_fast_code_is_the_dense_version(time_key, subject_key, gaps, homogeneous):
    adata = with_shared_noise(normal_study(14, 4, 40, irregular=True), 1)
    adata.X[:, 1:8] += 0.3 * adata.obs[["day"]].to_numpy()
    adata.X[gaps * np.random.default_rng(0).random(adata.shape) > 0.94] = np.nan
    adata.obs["square"] = adata.obs["day"] ** 2
    sets = {name: adata.var_names[genes] for name, genes in SETS.items()}
    trajectory = "homogeneous" if homogeneous else "heterogeneous"
    found = pvalues(
        adata, time_key, subject_key, "x", sets, transform=None, trajectory=trajectory, gene_correlation=True
    )
    x, phi = np.column_stack([np.ones(adata.n_obs), adata.obs["x"]]), adata.obs[time_key].to_numpy(dtype=float)
    subjects, used = adata.obs[subject_key] if subject_key else np.arange(adata.n_obs), adata.layers["tcgsaseq_weights"]
    expected = [
        joined(
            *(
                dense.finite_sample(adata.X[:, genes], used[:, genes], x, phi, subjects, homogeneous, whitened=way)[1]
                for way in (False, True)
            )
        )
        for genes in SETS.values()
    ]
    np.testing.assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("homogeneous", [False, True])
def test_small_groups_agree_with_random_rotations(homogeneous):
    adata = with_shared_noise(normal_study(10, 1, 6), 1)
    adata.obs["arm"] = np.arange(10) < 3
    adata.X[:3, :2] += 2.5
    options = {"transform": None, "weights": None, "trajectory": "homogeneous" if homogeneous else "heterogeneous"}
    plain, found = (
        pvalues(adata, "arm", None, None, {"all": adata.var_names}, **options, gene_correlation=on)[0]
        for on in (False, True)
    )
    assert adata.uns["tcgsaseq"]["decisions"]["null"][0] == "rotation"
    centring = np.eye(10) - 0.1
    u = dense.whiten(centring @ adata.X, centring, homogeneous)
    u = u.sum(axis=1, keepdims=True) if homogeneous else u
    directions = np.vstack([adata.obs["arm"], np.random.default_rng(0).normal(size=(400_000, 10))]) @ centring
    statistics = np.square(directions @ u).sum(axis=1) / np.square(directions).sum(axis=1)
    assert found == pytest.approx(joined(plain, np.mean(statistics >= statistics[0])), rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_across_the_shared_noise_is_found(seed):
    adata = with_shared_noise(normal_study(24, 2, 200, seed), 3, seed + 1)
    adata.X[:, :20] += 0.8 * np.outer(adata.obs["day"], [1, -1] * 10)
    options = {"gene_sets": sets_of(adata, 20), "transform": None, "check_samples": False}
    plain, found = (pvalues(adata, **options, gene_correlation=on)[0] for on in (False, True))
    assert found < min(1e-4, plain / 100)
    assert "whitened by their covariance" in tg.get.methods(adata)


def test_signs_turn_genes_in_the_homogeneous_test():
    adata = with_shared_noise(normal_study(12, 2, 20))
    net = {"source": "set", "target": adata.var_names[:8], "weight": [1, -1] * 4}
    options = {
        "transform": None,
        "weights": None,
        "sample_weights": False,
        "trajectory": "homogeneous",
        "gene_correlation": True,
    }
    signed = pvalues(adata, gene_sets=pd.DataFrame(net), **options)
    adata.X[:, 1:8:2] *= -1
    np.testing.assert_allclose(signed, pvalues(adata, gene_sets={"set": adata.var_names[:8]}, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_subjects", "options"), [(6, {}), (30, {}), (9, {"condition_key": "arm", "time_basis": "factor"})]
)
def test_the_level_holds_under_shared_noise(n_subjects, options):
    found = []
    for seed in range(40):
        adata = normal_study(n_subjects, 3, 1000, seed)
        factors = np.random.default_rng([1, seed]).normal(size=(adata.n_obs, 50))
        adata.X += np.repeat(factors, 20, axis=1)
        found += list(pvalues(adata, gene_sets=sets_of(adata, 20), transform=None, gene_correlation=True, **options))
    assert np.mean(np.array(found) < 0.05) == pytest.approx(0.05, abs=0.017)  # 3.5 standard errors


def test_it_needs_sets_and_the_default_test(study):
    with pytest.raises(ValueError, match=r"gene_correlation=True.*test='finite_sample'"):
        analyse(study, test="asymptotic", gene_correlation=True)
    with pytest.raises(ValueError, match="Give gene_sets"):
        analyse(study, gene_sets=None, gene_correlation=True)
    with pytest.raises(TypeError, match="gene_correlation must be True or False"):
        analyse(study, gene_correlation=0.3)
    assert "tcgsaseq" not in study.uns
