"""The designs that people run: small groups, one-sided change, transient responses, shared baselines and references."""

import logging

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from designs import DESIGNS, draw
from helpers import analyse, normal_study, pvalues
from real import from_csv
from scipy import stats

import tcgsaseq as tg

PLAIN = {"transform": None, "weights": None, "sample_weights": False}
SETS = {"changing": [f"g{k}" for k in range(10)], "flat": [f"g{k}" for k in range(10, 20)]}


def counts(obs, folds, seed=0, n_genes=600):
    """Simulate counts in which the first ten genes are multiplied by `folds`."""
    rng, obs = np.random.default_rng(seed), pd.DataFrame(obs).rename(index=str)
    means = rng.uniform(100, 600, n_genes) * rng.lognormal(0, 0.15, (len(obs), n_genes))
    means[:, :10] *= np.asarray(folds, dtype=float)[:, None]
    return AnnData(rng.poisson(means), obs=obs, var=pd.DataFrame(index=[f"g{k}" for k in range(n_genes)]))


@pytest.mark.parametrize("sizes", [(3,) * 6, (2,) * 4, (2, 10), (2, 3, 5)], ids=str)
def test_one_gene_in_small_groups_is_the_f_test(sizes):
    adata = normal_study(sum(sizes), 1, 6)
    adata.obs["day"] = day = np.repeat(range(len(sizes)), sizes)
    adata.X += np.outer(day == 1, [0, 0, 1, 3, 10, 30])
    expected = stats.f_oneway(*np.split(adata.X, np.cumsum(sizes)[:-1])).pvalue
    np.testing.assert_allclose(
        pvalues(adata, "day", None, None, None, time_basis="factor", **PLAIN), expected, rtol=1e-3
    )


@pytest.mark.parametrize("gene_sets", [SETS, None])
def test_a_tenfold_change_in_small_groups_has_no_floor(gene_sets):
    day, subject = np.tile(range(3), 12), np.repeat(range(12), 3)
    cultures = counts({"day": np.repeat(range(6), 3)}, np.repeat([1, 1, 10, 1, 1, 1], 3))
    assert pvalues(cultures, "day", None, None, gene_sets, time_basis="factor")[0] < 1e-4
    arms = {"day": day, "subject": subject, "arm": np.repeat(["placebo", "a", "b", "c"], 9)}
    people = counts(arms, np.where(subject >= 9, 10 ** (day / 2), 1))
    for basis in ("linear", "factor"):
        assert pvalues(people, gene_sets=gene_sets, condition_key="arm", time_basis=basis)[0] < 1e-4


@pytest.mark.usefixtures("published")
def test_yeast_under_stress():
    yeast = from_csv("leong2014")
    yeast = yeast[yeast.obs["strain"] == "wt"].copy()
    assert (analyse(yeast, "minute", None, None, None)["padj"] < 0.05).sum() >= 2000
    with pytest.warns(UserWarning, match="do not follow a straight line.*time_basis='factor'"):
        analyse(yeast, "minute", None, None, None, time_basis="linear")


@pytest.mark.parametrize("share", [0.1, 0.25])
@pytest.mark.slow
def test_genes_that_fall_do_not_make_the_others_rise(share):
    rates = []
    for seed in range(20):
        adata, rng = draw(DESIGNS["8 pairs"], seed), np.random.default_rng(seed)
        falling = slice(2000 - int(2000 * share), None)
        folds = np.exp2(-adata.obs[["time"]].to_numpy() * rng.uniform(0, 2, int(2000 * share)))
        adata.X[:, falling] = rng.binomial(adata.X[:, falling], folds)
        sets = {k: adata.var_names[k : k + 30] for k in range(950, 1490, 30)}
        options = {"gene_sets": sets, "trajectory": "homogeneous", "competitive": False}
        rates.append([np.mean(pvalues(adata, "time", **options, recenter=flag) < 0.05) for flag in (None, False)])
    recentred, plain = np.mean(rates, axis=0)
    assert recentred < 0.1
    assert plain > recentred + 0.2 * (share > 0.2)


def test_a_transient_response_is_pointed_out_and_a_line_is_not():
    obs = {"day": (day := np.tile(range(5), 6)), "subject": np.repeat(range(6), 5)}
    with pytest.warns(UserWarning, match="time_basis='factor'"):
        analyse(counts(obs, np.where(day == 1, 6, 1)), gene_sets=SETS, time_basis="linear")
    assert pvalues(counts(obs, 1.6**day), gene_sets=SETS)[0] < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("subject_key", ["subject", None])
@pytest.mark.parametrize("options", [{}, {"time_basis": "factor"}, {"time_basis": "spline", "time_df": 2}], ids=str)
@pytest.mark.filterwarnings("ignore:The data do not follow")
def test_both_spellings_of_a_shared_baseline_give_one_test(options, subject_key, caplog):
    day, treated = np.tile([0, 1, 1, 2, 2, 3, 3], 4), np.tile([0, 0, 1, 0, 1, 0, 1], 4)
    found = []
    for label in ("start", "control"):
        arm = np.where(day == 0, label, np.where(treated, "treated", "control"))
        adata = counts({"day": day, "subject": np.repeat(range(4), 7), "arm": arm}, 4**treated)
        with caplog.at_level(logging.INFO, "tcgsaseq"):
            found.append(analyse(adata, "day", subject_key, None, SETS, condition_key="arm", **options))
        assert f"(labelled {label!r}) are read as a baseline" in caplog.text
    pd.testing.assert_frame_equal(*found)
    assert found[0]["pval"][0] < 1e-3 < found[0]["pval"][1]
    if options.get("time_basis") == "factor":
        np.testing.assert_allclose(tg.get.time_course(adata, "changing")["change"], [0, 2, 2, 2], atol=0.2)


@pytest.mark.usefixtures("published")
@pytest.mark.parametrize("baseline", ["Initiation", "ctr"])
def test_activated_t_cells_turn_on_e2f_targets(baseline):
    adata = from_csv("rade2023")
    adata.obs["condition"] = adata.obs["condition"].replace("Initiation", baseline)
    results = analyse(adata, "hours", gene_sets=tg.datasets.hallmark(), condition_key="condition", time_basis="factor")
    assert results.set_index("gene_set").loc["HALLMARK_E2F_TARGETS", "padj_competitive"] < 0.01
    assert tg.get.time_course(adata, "HALLMARK_E2F_TARGETS")["ci_low"].iloc[-1] > 1
    assert not adata.layers["tcgsaseq_weights"][:, adata.X.sum(axis=0) == 0].any()


def test_the_reference_arm_is_named_or_announced():
    day, is_red = np.tile(range(3), 10), np.repeat([False, True], 15)
    obs = {"day": day, "subject": np.repeat(range(10), 3), "arm": np.where(is_red, "red", "blue")}
    adata, call = counts(obs, np.where(is_red, 2**day, 1)), {"gene_sets": SETS, "condition_key": "arm"}
    with pytest.warns(UserWarning, match=r"is a guess.*reference=\{'arm': 'blue'\}"):
        guessed = analyse(adata, **call)
    named = analyse(adata, **call, reference={"arm": "red"})
    assert (guessed["frac_up"][0], named["frac_up"][0]) == (1, 0)
    np.testing.assert_allclose(named["pval"], guessed["pval"], rtol=1e-6)
    with pytest.raises(ValueError, match="Did you mean 'red'"):
        analyse(adata, **call, reference={"arm": "Red"})
    with pytest.warns(UserWarning, match="does not hold its level with condition_key"):
        analyse(adata, **call, reference={"arm": "red"}, test="permutation")


@pytest.mark.parametrize("n_visits", [2, 3])
@pytest.mark.slow
def test_calibration_with_four_donors_does_not_count_true_changes(n_visits):
    adata = normal_study(4, n_visits, 400)
    adata.X += adata.obs[["day"]].to_numpy() * np.random.default_rng(1).normal(0, 3, 400)
    analyse(adata, gene_sets={k: adata.var_names[k : k + 10] for k in range(0, 400, 10)}, transform=None)
    row = tg.tl.calibrate(adata, n_runs=40, progress=False).iloc[0]
    assert row["rate"] < 0.075
    assert ("too few relabellings" if n_visits == 2 else "The competitive test") in row["verdict"]
