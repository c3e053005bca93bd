import anndata as ad
import numpy as np
import pytest
from helpers import TESTS, analyse, normal_study, pvalues


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(
    ("rows", "arguments", "message"),
    [
        (
            "day >= 0",
            {"covariates": ["age", "run", "batch"]},
            "'day' is confounded with 'run':.*Only samples that separate",
        ),
        ("day == 7", {}, "only one value, '7'.*two time points"),
        ("day == 0 or subject == 'S03'", {}, "Only one subject, 'S03'"),
        ("subject == 'S03'", {}, "Only one subject, 'S03'"),
        ("subject <= 'S05'", {"condition_key": "arm"}, "Only one subject, 'S05'"),
        ("subject == 'S03'", {"subject_key": None, "time_basis": "factor"}, "No residual degrees of freedom"),
        ("day >= 0", {"time_key": ["day", "run"]}, "collinear"),
        ("day >= 0", {"time_basis": "spline"}, "needs 4 time points.*time_df=2"),
        ("day >= 0", {"time_key": "run", "time_basis": "linear"}, "needs numbers"),
        ("arm == 'placebo'", {"condition_key": "arm"}, "only one level"),
        (
            "arm == 'placebo' or day < 7",
            {"condition_key": "arm", "time_basis": "factor"},
            "too few times.*'treated' has '0'",
        ),
    ],
)
def test_untestable_designs(study, test, rows, arguments, message):
    study.obs["run"] = "run " + study.obs["day"].astype(str)
    study = study[study.obs.astype({"subject": str}).eval(rows, engine="python")].copy()
    with pytest.raises(ValueError, match=message):
        analyse(study, **arguments, test=test)
    assert "tcgsaseq" not in study.uns
    assert "tcgsaseq_weights" not in study.layers


def test_subject_intercepts_can_use_up_the_degrees_of_freedom():
    with pytest.raises(ValueError, match=r"No residual degrees of freedom.*intercept for each subject"):
        analyse(normal_study(3, 2, 5).copy(), covariates="~ x + I(x**2)", gene_sets=None, transform=None)


def test_a_variable_that_is_constant_within_subjects():
    adata = normal_study(12, 3, 40)
    adata.X[adata.obs["arm"].to_numpy(), :20] += 2
    call = {"time_key": "arm", "gene_sets": {"a": adata.var_names[:20], "b": adata.var_names[20:]}, "transform": None}
    changed, stable = pvalues(adata, **call)
    assert changed < 1e-3 < stable
    with pytest.raises(ValueError, match=r"constant within the subjects.*finite_sample"):
        analyse(adata, **call, test="permutation")


def test_a_covariate_that_moves_with_time_within_subjects(study):
    study.obs["age"] += study.obs["day"] / 365
    with pytest.warns(UserWarning, match="Within subjects, 'day' is confounded with 'age'"):
        analyse(study, covariates="age")


def test_subjects_seen_once_and_replicates_add_no_evidence():
    adata = normal_study(9, 3, 5)
    call = {"gene_sets": None, "transform": None}
    expected = pvalues(adata[:21].copy(), **call)
    np.testing.assert_allclose(pvalues(adata[[*range(22), 25]].copy(), **call), expected, rtol=1e-5)
    np.testing.assert_allclose(pvalues(ad.concat([adata[:21]] * 2, index_unique="-"), **call), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time_key": "Day"}, "Did you mean 'day'"),
        ({"subject_key": "subjet"}, "Did you mean 'subject'"),
        ({"covariates": ["agee"]}, "Did you mean 'age'"),
        ({"test": "permutations"}, "Did you mean 'permutation'"),
        ({"layer": "counts"}, "adata.layers"),
        ({"library_size": "TMM"}, "Did you mean 'tmm'"),
        ({"subject_key": "day"}, "one role"),
        ({"time_key": []}, "names no column"),
        ({"sigma_a": 1}, "no meaning under test='finite_sample'"),
        ({"sigma_xi": "estimate"}, "no meaning under test='finite_sample'"),
        ({"adaptive": True}, "no meaning"),
        ({"sigma_a": 1, "test": "asymptotic", "subject_key": None}, "needs subject_key"),
        ({"sigma_a": -1, "test": "asymptotic"}, "at least 0"),
        ({"sigma_a": "estimated", "test": "asymptotic"}, "must be 'estimate'"),
        ({"sigma_xi": np.eye(2), "test": "asymptotic"}, "1 x 1 matrix"),
        ({"sigma_xi": 0, "test": "asymptotic"}, "covariance matrix"),
        ({"weights": "voom", "transform": None}, "needs counts"),
        ({"weights_layer": "tcgsaseq_weights"}, "overwritten"),
        ({"n_perms": 0, "test": "permutation"}, "at least 1"),
        ({"min_genes": 500}, "No gene set can be tested"),
        ({"key_added": "a/b"}, "slashes"),
        ({"n_jobs": 0}, "number of threads"),
    ],
)
def test_bad_arguments(study, arguments, message):
    with pytest.raises(ValueError, match=message):
        analyse(study, **arguments)


@pytest.mark.parametrize("option", ["n_perms", "time_df"])
def test_an_idle_number_is_not_ignored(study, option):
    with pytest.warns(UserWarning, match=f"{option} has no effect"):
        analyse(study, **{option: 2})
