"""A quick version of docs/studies/level.py. A design fails if its rate is surely outside the band, and so does the mean."""

import numpy as np
import pytest
from designs import DESIGNS, EXERCISE, draw, draw_exercise
from helpers import analyse, normal_study, pvalues
from scipy import stats

import tcgsaseq as tg

pytestmark = pytest.mark.slow
ONLY_CHANGE = {"competitive": False, "n_jobs": 1}
"""Neither bears on `pval`, and both save time."""


def assert_within(rates, low, high):
    margin = 2.5 * stats.sem(rates)
    assert margin < 0.04
    assert low - margin <= np.mean(rates) <= high + margin


def test_simulated_designs():
    found = []
    for number, design in enumerate(DESIGNS.values()):
        found.append([pvalues(draw(design, [7, number, k]), **design.arguments(), **ONLY_CHANGE) for k in range(25)])
        assert_within(np.mean(np.array(found[-1]) <= 0.05, axis=1), 0.035, 0.065)
    assert 0.04 <= np.mean(np.array(found) <= 0.05) <= 0.06
    assert np.mean(np.array(found) <= 0.005) <= 0.008


@pytest.mark.usefixtures("published")
@pytest.mark.parametrize("name", EXERCISE)
@pytest.mark.filterwarnings("ignore:.*times as noisy as the median")  # two biopsies are not muscle
@pytest.mark.filterwarnings("ignore:Some samples may be swapped.*'GSM6107(913|999)'")  # and resemble each other
def test_shuffled_exercise_data(name):
    studies = (draw_exercise(name, [7, k]) for k in range(200))
    assert_within(
        [np.mean(pvalues(adata, **arguments, **ONLY_CHANGE) <= 0.05) for adata, _, arguments in studies], 0.03, 0.07
    )


def test_unexpressed_genes_give_no_trend_when_depth_rises():
    rng = np.random.default_rng(0)
    adata = tg.datasets.simulate(20, n_changing=0, n_genes=4000)
    adata.X[:, :1000] = rng.poisson(rng.lognormal(-1, 1.5, 1000), (adata.n_obs, 1000))
    adata.X = rng.binomial(adata.X, 10 ** (adata.obs[["day"]].to_numpy() / 28 - 1))
    sets = {k: adata.var_names[k:2000:100] for k in range(100)}
    assert np.mean(pvalues(adata, gene_sets=sets) <= 0.05) < 0.12
    with pytest.warns(UserWarning, match="deeper samples were thinned"):
        assert np.mean(pvalues(adata, gene_sets=sets, filter_genes=False) <= 0.05) < 0.12


@pytest.mark.parametrize("adaptive", [False, True])
def test_permutation_pvalues_are_uniform(adaptive):
    results = analyse(
        normal_study(10, 3, 4000), gene_sets=None, transform=None, test="permutation", n_perms=1999, adaptive=adaptive
    )
    for alpha in (0.01, 0.05, 0.5):
        assert np.mean(results["pval"] <= alpha) == pytest.approx(alpha, abs=4 * np.sqrt(alpha * (1 - alpha) / 4000))
