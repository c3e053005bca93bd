"""Agreement with R, within the tolerances in tests/data/README.md."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse

import tcgsaseq as tg

COVARIATES = ["age", "sex", "batch"]
AS_IN_R = {"library_size": "total", "filter_genes": False}
CASES = {"linear": ("day", "subject"), "two_columns": (["day", "day_sq"], "subject"), "no_subjects": ("day", None)}
ARABIDOPSIS = {
    "population": ("PopulationKA", ["Vernalized", "AgeWeeks", "Vernalized_Population", "AgeWeeks_Population"]),
    "cold": (["Vernalized", "Vernalized_Population"], ["PopulationKA", "AgeWeeks", "AgeWeeks_Population"]),
}


def check(results, file, case, test, divisor):
    expected = pd.read_csv(DATA / file).query("case == @case")
    assert results["n_genes"].tolist() == expected["n_genes"].tolist()
    divisor = divisor if test == "permutation" else 1
    np.testing.assert_allclose(results["stat"], expected[f"{test}_stat"] / divisor, rtol=1e-3)
    ours, theirs = results["pval"].to_numpy(), expected[f"{test}_pval"].to_numpy()
    if test == "asymptotic":
        assert np.all(np.abs(ours / theirs - 1) < np.where(theirs < 1e-6, 0.25, 0.1))
    else:
        p = (ours + theirs) / 2
        assert np.all(np.abs(ours - theirs) <= 3.5 * np.sqrt(p * (1 - p) * (1 / 9999 + 1 / expected["n_perms"])))


def options(test):
    return {"test": test} | ({"n_perms": 9999} if test == "permutation" else {})


@pytest.mark.parametrize("test", ["asymptotic", "permutation"])
@pytest.mark.parametrize("case", CASES)
def test_sets(reference, case, test):
    results = analyse(reference, *CASES[case], COVARIATES, DATA / "sets.gmt", **options(test), **AS_IN_R)
    check(results, "expected_sets.csv", case, test, 45 if case == "no_subjects" else 1)


@pytest.mark.usefixtures("published")
@pytest.mark.parametrize("test", ["asymptotic", "permutation"])
@pytest.mark.parametrize("case", ARABIDOPSIS)
def test_arabidopsis(case, test):
    tested, covariates = ARABIDOPSIS[case]
    results = analyse(tg.datasets.baduel2016(), tested, None, covariates, layer="log2", transform=None, **options(test))
    check(results, "expected_baduel.csv", case, test, 48)
    if test == "permutation":
        assert (results["pval"] < 0.05).tolist() == [case == "cold"] * 4 + [True]


def test_genes(reference):
    expected = pd.read_csv(DATA / "expected_genes.csv")
    results = analyse(reference, "day", "subject", COVARIATES, None, test="asymptotic", **AS_IN_R)
    np.testing.assert_allclose(results["stat"], expected["asymptotic_stat"], rtol=1e-3)
    clear = expected["asymptotic_pval"] > 1e-6
    np.testing.assert_allclose(results["pval"][clear], expected["asymptotic_pval"][clear], rtol=1e-2)


@pytest.mark.parametrize(
    ("test", "time_key", "column"),
    [("asymptotic", "day", "loclin_weight"), ("permutation", None, "loclin_weight_without_time")],
)
def test_gene_weights(reference, test, time_key, column):
    expected = np.tile(pd.read_csv(DATA / "expected_genes.csv")[column], (45, 1))
    analyse(reference, "day", "subject", COVARIATES, None, test=test, **AS_IN_R)
    tg.pp.precision_weights(reference, time_key, "subject", COVARIATES, **AS_IN_R)
    for layer in ("tcgsaseq_weights", "precision_weights"):
        np.testing.assert_allclose(reference.layers[layer], expected, rtol=1e-3)


def test_voom(reference):
    expected = pd.read_csv(DATA / "expected_voom_weights.csv", index_col=0).T.loc[reference.obs_names]
    analyse(reference, "day", "subject", COVARIATES, None, test="asymptotic", weights="voom", **AS_IN_R)
    tg.pp.precision_weights(reference, "day", None, COVARIATES, method="voom", **AS_IN_R)
    for layer in ("tcgsaseq_weights", "precision_weights"):
        np.testing.assert_allclose(reference.layers[layer][:, :60], expected, rtol=1e-2)


def test_tmm(reference):
    analyse(reference, gene_sets=None, filter_genes=False)
    factors = reference.uns["tcgsaseq"]["samples"]["library_size"] / reference.X.sum(axis=1)
    np.testing.assert_allclose(factors, pd.read_csv(DATA / "expected_tmm.csv")["tmm_factor"], rtol=1e-6)
