"""Every fast path against the slow dense version."""

import dense
import numpy as np
import pytest
from helpers import analyse, normal_study, pvalues
from scipy import stats

from tcgsaseq._stats import arrays

pytestmark = pytest.mark.filterwarnings("ignore:The residuals are serially correlated")
SETS = {"one": [0], "three": [1, 2, 3], "twelve": list(range(4, 16))}


def compare(adata, test, time_key, subject_key, weights, trajectory="heterogeneous", **sigmas):
    adata.X[:, 1:8] += 0.6 * adata.obs[["day"]].to_numpy()
    adata.obs["square"] = adata.obs["day"] ** 2
    options = {"weights": weights, "trajectory": trajectory, "test": test, "transform": None, **sigmas}
    if weights == "missing":
        adata.X[np.random.default_rng(0).random(adata.shape) < 0.08] = np.nan
        options |= {"weights": "loclin"}
    if weights == "layer":
        adata.layers["own"] = np.random.default_rng(0).lognormal(0, 0.5, adata.shape)
        options |= {"weights": "loclin", "weights_layer": "own", "sample_weights": True}
    if test == "permutation":
        options["n_perms"] = 9999
    sets = {name: adata.var_names[genes] for name, genes in SETS.items()}
    results = analyse(adata, time_key, subject_key, "x", sets, **options)
    x, phi = np.column_stack([np.ones(adata.n_obs), adata.obs["x"]]), adata.obs[time_key].to_numpy(dtype=float)
    subjects = adata.obs[subject_key] if subject_key else np.arange(adata.n_obs)
    used = adata.layers["tcgsaseq_weights"]
    expected = [
        getattr(dense, test)(adata.X[:, genes], used[:, genes], x, phi, subjects, trajectory == "homogeneous", **sigmas)
        for genes in SETS.values()
    ]
    np.testing.assert_allclose(results["stat"], [q for q, _ in expected], rtol=1e-8)
    np.testing.assert_allclose(results["pval"], [p for _, p in expected], rtol=1e-3)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("weights", ["loclin", "loclin_obs", "layer", "missing"])
@pytest.mark.parametrize("test", ["finite_sample", "asymptotic"])
@pytest.mark.parametrize(
    ("time_key", "subject_key"),
    [(["day"], "subject"), (["day", "square"], "subject"), (["arm"], "subject"), (["day"], None)],
)
@pytest.mark.filterwarnings("ignore:Expression differs between the levels of 'subject'")
def test_analytic_tests(test, time_key, subject_key, weights, trajectory):
    compare(normal_study(11, 4, 40, irregular=True), test, time_key, subject_key, weights, trajectory)


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["loclin", "layer", "missing"])
@pytest.mark.parametrize(("n_subjects", "n_visits"), [(70, 3), (210, 2), (510, 1)])
def test_many_subjects(n_subjects, n_visits, weights):
    adata = normal_study(n_subjects, n_visits, 24, irregular=True)
    compare(adata, "finite_sample", ["day"], "subject" if n_visits > 1 else None, weights)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("weights", ["loclin", None, "layer", "missing"])
def test_enumerated_permutations(weights, trajectory):
    compare(normal_study(4, 3, 40, seed=1), "permutation", ["day"], "subject", weights, trajectory)


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("test", ["asymptotic", "permutation"])
def test_working_covariances(test, trajectory):
    sigmas = {"sigma_a": 0.7, "sigma_xi": np.array([[2, -0.4], [-0.4, 0.1]])}
    compare(normal_study(4, 3, 40), test, ["day", "square"], "subject", "loclin", trajectory, **sigmas)


@pytest.mark.parametrize("test", ["finite_sample", "asymptotic"])
def test_scores_that_are_recomputed_rather_than_kept(monkeypatch, test):
    monkeypatch.setattr(arrays, "BLOCK", 0)
    compare(normal_study(11, 4, 40, irregular=True), test, ["day", "square"], None, "layer")


@pytest.mark.parametrize(("n_subjects", "n_visits"), [(2, 4), (3, 2), (8, 3), (40, 4), (600, 2)])
def test_one_gene_is_the_t_test_on_slopes(n_subjects, n_visits):
    adata = normal_study(n_subjects, n_visits, 6)
    adata.X += adata.obs[["day"]].to_numpy() * [0, 0, 0.1, 0.3, 1, 2]
    slopes = [np.polyfit(np.arange(n_visits), values, 1)[0] for values in adata.X.reshape(n_subjects, n_visits, -1)]
    unweighted = {"transform": None, "weights": None, "sample_weights": False}
    found = pvalues(adata, gene_sets=None, time_basis="linear", pool_visits=False, **unweighted)
    np.testing.assert_allclose(found, stats.ttest_1samp(slopes, 0).pvalue, rtol=1e-4)


def test_condition_is_the_product_of_time_and_arm():
    adata = normal_study(12, 4, 30, irregular=True)
    adata.obs["day"] //= 1
    adata.obs["product"] = adata.obs["day"] * adata.obs["arm"]
    for test in ("finite_sample", "asymptotic"):
        common = {"gene_sets": None, "transform": None, "test": test, "time_basis": "linear"}
        expected = pvalues(adata, "product", covariates="~ C(day) + arm", **common)
        np.testing.assert_allclose(pvalues(adata, condition_key="arm", **common), expected, rtol=1e-6)


def test_bases_span_what_they_should():
    adata = normal_study(10, 5, 30, irregular=True)
    day, common = adata.obs["day"], {"gene_sets": {"all": adata.var_names, "one": ["g0"]}, "transform": None}
    knots = np.quantile(day, [0, 1 / 3, 2 / 3, 1])
    truncated = [(np.maximum(day - k, 0) ** 3 - np.maximum(day - knots[3], 0) ** 3) / (knots[3] - k) for k in knots[:3]]
    adata.obs = adata.obs.assign(p2=day**2, p3=day**3, n1=truncated[0] - truncated[2], n2=truncated[1] - truncated[2])
    for basis, columns in {"polynomial": ["day", "p2", "p3"], "spline": ["day", "n1", "n2"]}.items():
        np.testing.assert_allclose(
            pvalues(adata, time_basis=basis, **common), pvalues(adata, columns, **common), rtol=1e-6
        )


@pytest.mark.parametrize("trajectory", ["heterogeneous", "homogeneous"])
@pytest.mark.parametrize("weights", ["loclin", "missing"])
def test_many_covariates_and_overlapping_sets_whose_arrays_are_not_kept(monkeypatch, weights, trajectory):
    """With gaps, each set's D is then summed in one pass; without, each time's errors come from the residuals."""
    adata, subject_key = normal_study(14, 4, 30), "subject" if weights == "missing" else None
    adata.obs["plate"] = np.resize(list("abcde"), adata.n_obs)
    if weights == "missing":
        adata.X[np.random.default_rng(0).random(adata.shape) < 0.1] = np.nan
        adata.X[adata.obs["plate"] == "b", 0] = np.nan
    sets = {str(k): adata.var_names[k : 12 + k % 3] for k in range(8)}
    options = {"gene_sets": sets, "transform": None, "time_basis": "factor", "trajectory": trajectory}
    results = analyse(adata, "day", subject_key, ["plate", "x"], **options, key_added="kept")
    x, phi = (
        np.column_stack([dense.indicators(adata.obs["plate"]), adata.obs["x"]]),
        dense.indicators(adata.obs["day"])[:, 1:],
    )
    used = adata.layers["kept_weights"]
    units = adata.obs["subject"] if subject_key else np.arange(adata.n_obs)
    expected = dense.finite_sample(adata.X[:, :12], used[:, :12], x, phi, units, trajectory == "homogeneous")
    assert results["pval"][0] == pytest.approx(expected[1], rel=1e-3)
    monkeypatch.setattr(arrays, "BLOCK", 0)
    analyse(adata, "day", subject_key, ["plate", "x"], **options)
    for table in ("results", "courses", "genes"):
        np.testing.assert_allclose(
            *(adata.uns[key][table].select_dtypes("number") for key in ("tcgsaseq", "kept")), 1e-3, 1e-12
        )
