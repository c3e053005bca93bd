import logging

import numpy as np
import pytest
import threadpoolctl
from helpers import TESTS, analyse, normal_study, pvalues
from scipy import stats

import tcgsaseq as tg
from tcgsaseq._support import resources


def test_exercise_study(exercise):
    assert "HALLMARK_TNFA_SIGNALING_VIA_NFKB" in tg.get.results(exercise)["gene_set"][:3].tolist()
    lightest = exercise.uns["tcgsaseq"]["samples"].nsmallest(3, "weight")["sample"]
    assert {"GSM6107999", "GSM6107913"} <= set(lightest)


@pytest.mark.parametrize("test", TESTS)
def test_finds_the_changing_sets(test):
    adata = tg.datasets.simulate()
    results = analyse(adata, covariates=["age", "sex", "batch"], test=test)
    assert set(results.nsmallest(4, "pval")["gene_set"]) == {f"changing_{k}" for k in (1, 2, 3, 4)}
    assert results["frac_up"][0] > 0.9 > 0.1 > results["frac_up"][2]


@pytest.mark.slow
def test_effect_is_the_root_mean_square_change_less_noise():
    for n_subjects in (6, 60):
        adata = normal_study(n_subjects, 2, 30000)
        adata.X[:, :3000] += adata.obs[["day"]].to_numpy() * np.resize([0.8, -0.8], 3000)
        sets = {"changing": adata.var_names[:3000], "stable": adata.var_names[3000:]}
        changing, stable = analyse(adata, gene_sets=sets, transform=None)["effect"]
        assert changing == pytest.approx(0.8, abs=0.04)
        assert stable < 0.15


def test_gene_estimates_are_the_subjects_mean_change():
    adata = normal_study(9, 3, 5)
    analyse(adata, gene_sets={"all": adata.var_names}, transform=None)
    by_visit, genes = adata.X.reshape(9, 3, 5) - adata.X[::3, None], tg.get.genes(adata)
    changes = by_visit[:, np.abs(by_visit.mean(axis=0)).argmax(axis=0), range(5)]
    np.testing.assert_allclose(genes["log2_change"], changes.mean(axis=0))
    np.testing.assert_allclose(genes["log2_change_se"], stats.sem(changes))
    np.testing.assert_allclose(genes["coef[day]"], by_visit[:, 2].mean(axis=0) / 2)
    members = tg.get.genes(adata, "all")
    np.testing.assert_allclose(members["share"], np.sort(genes["stat"] / genes["stat"].sum())[::-1])


def test_effect_of_a_condition_is_the_difference_in_changes():
    adata = normal_study(30, 2, 3000)
    adata.X += (adata.obs["day"] * (1 + 1.5 * adata.obs["arm"])).to_numpy()[:, None]
    results = analyse(adata, gene_sets=adata.var_names, transform=None, condition_key="arm")
    assert results["effect"][0] == pytest.approx(1.5, abs=0.05)


@pytest.mark.slow
def test_both_trajectories(study):
    both = analyse(study, trajectory="both")
    np.testing.assert_array_equal(both["pval_heterogeneous"], pvalues(study))
    np.testing.assert_array_equal(both["pval_homogeneous"], pvalues(study, trajectory="homogeneous"))
    tangents = stats.cauchy.isf(both[["pval_heterogeneous", "pval_homogeneous"]]).mean(axis=1)
    np.testing.assert_allclose(both["pval"], stats.cauchy.sf(tangents), rtol=1e-6)


@pytest.mark.slow
def test_corrections_leave_untested_sets_out(study):
    sets = {"absent": ["nothing"], **{k: study.var_names[k::7] for k in range(7)}}
    p = pvalues(study, gene_sets=sets)[1:]
    order, factors = np.argsort(p), np.arange(7, 0, -1)
    expected = {
        "benjamini-hochberg": stats.false_discovery_control(p),
        "benjamini-yekutieli": stats.false_discovery_control(p, method="by"),
        "bonferroni": 7 * p,
        "holm": np.maximum.accumulate(p[order] * factors)[np.argsort(order)],
        "hochberg": np.minimum.accumulate((p[order] * factors)[::-1])[::-1][np.argsort(order)],
    }
    for method, adjusted in expected.items():
        found = analyse(study, gene_sets=sets, corr_method=method)["padj"]
        np.testing.assert_allclose(found, [np.nan, *np.minimum(adjusted, 1)])
    hommel = analyse(study, gene_sets=sets, corr_method="hommel")["padj"][1:]
    assert np.all((p <= hommel) & (hommel <= expected["hochberg"] * (1 + 1e-12)))


def test_a_gene_is_fitted_where_it_was_seen():
    adata = normal_study(10, 4, 3)
    seen = np.arange(40) % 7 > 0
    expected = pvalues(adata[seen, :1].copy(), gene_sets=None, transform=None)
    adata.X[~seen, 0], adata.X[2:, 1] = np.nan, np.nan
    found = pvalues(adata, gene_sets=None, transform=None)
    assert found[0] == pytest.approx(expected[0], rel=1e-4)
    assert np.isnan(found[1])
    assert (adata.layers["tcgsaseq_weights"][:, 0] > 0).tolist() == seen.tolist()


@pytest.mark.slow
def test_adaptive_permutations_spend_draws_on_small_pvalues(study):
    results = analyse(study, test="permutation", adaptive=True, n_perms=1_000_000)
    assert results["n_perms"][:2].tolist() == [1_000_000] * 2
    assert results["pval"][:2].max() < 2e-5
    stopped = results[2:]
    assert stopped["n_perms"].max() < 20_000
    np.testing.assert_allclose(stopped["pval"], 50 / stopped["n_perms"])
    draws = int(stopped["n_perms"].iloc[0])
    assert pvalues(study, test="permutation", n_perms=draws)[2] == 51 / (draws + 1)
    assert pvalues(study, test="permutation", n_perms=draws - 1)[2] == 50 / draws


def test_few_arrangements_are_enumerated():
    adata = normal_study(9, 1, 2)
    adata.X[adata.obs["arm"].to_numpy()] += 20
    results = analyse(adata, "arm", None, None, None, transform=None, test="permutation")
    assert results["n_perms"].tolist() == [84, 84]
    assert results["pval"].tolist() == [1 / 84, 1 / 84]


def test_seeds(study):
    first, again, other = (pvalues(study, test="permutation", rng=seed).tolist() for seed in (1, 1, 2))
    assert first == again != other
    drawn = pvalues(study, test="permutation", rng=np.random.default_rng(0))
    assert (
        drawn.tolist() == pvalues(study, test="permutation", rng=int(study.uns["tcgsaseq"]["params"]["rng"])).tolist()
    )


def test_permutation_warns_of_serial_correlation():
    with pytest.warns(UserWarning, match="serially correlated.*finite_sample"):
        analyse(tg.datasets.simulate(serial_correlation=0.5), test="permutation")


def test_coding_is_logged_and_stored(study, caplog):
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(study, covariates=["age", "batch"])
    assert "which absorbed age" in caplog.text
    assert study.uns["tcgsaseq"]["params"]["coding"][0] == "'day' is read as numbers"


def test_progress_shows_only_for_long_work(study, capsys, monkeypatch):
    monkeypatch.setattr(resources, "_QUIET_SECONDS", 1e9)
    analyse(study, progress=True)
    monkeypatch.setattr(resources, "_QUIET_SECONDS", 0)
    analyse(study, progress=False)
    assert capsys.readouterr().err == ""
    analyse(study, progress=True)
    assert "P-values" in capsys.readouterr().err


def test_blas_is_held_to_one_thread_and_released():
    def threads(_=None):
        return [pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]

    before = threads()
    with resources.workers(2, progress=False) as run:
        assert set(np.ravel(run(threads, [0, 1], ""))) == {1}
    assert threads() == before


def test_work_that_cannot_fit_is_refused(monkeypatch):
    from anndata import AnnData
    from scipy import sparse

    monkeypatch.setattr(resources, "available_memory", lambda: 10**9)
    obs = normal_study(3000, 2, 1).obs.assign(n_cells=1)
    with pytest.raises(MemoryError, match=r"needs about 2\.4 GB.*1\.0 GB is free"):
        analyse(AnnData(sparse.csr_matrix((6000, 50000)), obs=obs), gene_sets=None)
