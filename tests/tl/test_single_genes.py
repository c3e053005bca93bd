"""The p-values and the courses of single genes."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, analyse, crossed, normal_study, planted, pvalues
from scipy import stats

import tcgsaseq as tg


def log_study(obs, seed=0, n_genes=2000, correlation=0.0):
    """Log2 expression in which nothing changes. The genes' variances have a prior of 8 degrees of freedom."""
    rng, subjects = np.random.default_rng(seed), pd.factorize(obs["subject"])[0]
    noise = rng.normal(size=(len(obs), n_genes))
    for row in np.flatnonzero(np.diff(subjects, prepend=-1) == 0):
        noise[row] = correlation * noise[row - 1] + np.sqrt(1 - np.square(correlation)) * noise[row]
    levels = rng.normal(6, 1.5, n_genes) + rng.normal(0, 0.4, (subjects.max() + 1, n_genes))[subjects]
    values = levels + 0.3 * np.sqrt(8 / rng.chisquare(8, n_genes)) * noise
    return ad.AnnData(values, obs.rename(index=str), pd.DataFrame(index=[f"g{k}" for k in range(n_genes)]))


def test_three_donors_show_genes_that_change_fourfold():
    adata = log_study(crossed(subject=range(3), day=(0, 1)))
    adata.X[:, :200] += np.outer(adata.obs["day"], [2, -2] * 100)
    found = analyse(adata, gene_sets=None, transform=None)["padj"] < 0.05
    assert found[:200].mean() > 0.7
    assert found[200:].sum() <= 0.1 * found.sum()
    assert "moderated F tests" in tg.get.methods(adata)
    assert "variance component" not in tg.get.methods(adata)


def test_the_p_values_are_those_of_the_t_test_that_knows_the_prior():
    adata = log_study(crossed(subject=range(4), day=(0, 1)), n_genes=8000)
    found, changes = pvalues(adata, gene_sets=None, transform=None), adata.X[1::2] - adata.X[::2]
    variances = (8 * 2 * 0.3**2 + 3 * changes.var(axis=0, ddof=1)) / 11
    expected = 2 * stats.t(11).sf(np.abs(changes.mean(axis=0)) / np.sqrt(variances / 4))
    assert np.quantile(np.abs(np.log(found) / np.log(expected) - 1), 0.99) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"weights": None}, {"weights": "voom"}, {"test": "asymptotic"}, {"groupby": "sex"}, {"contrasts": "steps"}],
    ids=str,
)
def test_a_gene_has_one_p_value_with_sets_or_without(study, options):
    analyse(study, **options)
    beside_sets = tg.get.genes(study)
    alone = analyse(study, gene_sets=None, **options)
    for table in (beside_sets, tg.get.genes(study)):
        np.testing.assert_allclose(table[["pval", "padj"]], alone[["pval", "padj"]], rtol=1e-9)


def test_a_set_corrects_its_genes_over_all_genes(study):
    analyse(study)
    everything, own = tg.get.genes(study).set_index("gene").query("tested"), tg.get.genes(study, "changing_1")
    np.testing.assert_allclose(everything["padj"], stats.false_discovery_control(everything["pval"]))
    np.testing.assert_array_equal(own["padj"], everything["padj"][own["gene"]])


def test_without_weights_or_with_few_genes_it_is_the_plain_t_test():
    for n_genes, options in ((200, {"weights": None}), (30, {})):
        adata = normal_study(5, 2, n_genes)
        analyse(adata, gene_sets={"a": ["g0", "g1"]}, transform=None, sample_weights=False, **options)
        np.testing.assert_allclose(
            tg.get.genes(adata)["pval"], stats.ttest_rel(adata.X[1::2], adata.X[::2]).pvalue, rtol=1e-4
        )


def test_permuting_sets_leaves_the_genes_without_p_values(study):
    analyse(study, test="permutation")
    assert tg.get.genes(study)[["pval", "padj"]].isna().all(axis=None)
    assert "ingle genes" not in tg.get.methods(study)


@pytest.mark.slow
@pytest.mark.parametrize("n_subjects", [3, 12])
@pytest.mark.parametrize("correlation", [0, 0.8, np.linspace(0, 0.95, 20_000)], ids=["none", "common", "each its own"])
def test_the_level_holds_under_serial_correlation(n_subjects, correlation):
    adata = log_study(crossed(subject=range(n_subjects), day=range(6)), n_genes=20_000, correlation=correlation)
    found = pvalues(adata, gene_sets=None, transform=None, time_basis="factor")
    assert 0.02 < np.mean(found < 0.05) < 0.056  # four standard errors above the level
    assert np.mean(found < 0.005) < 0.007


def test_noise_that_genes_share_does_not_make_the_prior_certain():
    adata = log_study(crossed(subject=range(4), day=(0, 1)))
    adata.X += np.array([0, 3, 0, -3, 0, 1, 0, -1])[:, None]
    adata.X[1::2, 0] += 100
    assert 1e-60 < pvalues(adata, gene_sets=None, transform=None, sample_weights=False)[0] < 1e-20


def test_a_large_study_with_noisy_samples_keeps_its_power():
    adata = log_study(crossed(subject=range(24), day=(0, 1)))
    adata.X[1:16:2] += np.random.default_rng(1).normal(0, 1, (8, 2000))
    adata.X[1::2, :200] += 0.45
    weighted, equal = (
        analyse(adata, gene_sets=None, transform=None, sample_weights=on)["padj"] < 0.05 for on in (True, False)
    )
    assert weighted[:200].sum() > 1.3 * equal[:200].sum()
    assert weighted[200:].sum() <= 0.1 * weighted.sum()


def test_two_subjects_who_agree_at_a_sparse_visit_make_no_discoveries():
    adata = log_study(crossed(subject=range(12), day=(0, 1, 28)).query("day < 28 or subject < 2"))
    adata.X[5] = adata.X[3:5].mean(axis=0) + 1.01 * (adata.X[2] - adata.X[:2].mean(axis=0))
    with pytest.warns(UserWarning, match="rests on only 2 subjects"):
        assert (analyse(adata, gene_sets=None, transform=None, time_basis="factor")["padj"] < 0.05).sum() < 20


def test_the_reference_does_not_change_a_genes_p_value(study):
    first, last = (pvalues(study, gene_sets=None, time_basis="factor", reference={"day": day}) for day in (0, 14))
    np.testing.assert_allclose(first, last, rtol=1e-6)


def test_a_sets_course_is_the_mean_of_its_genes(study):
    analyse(study, time_basis="factor", condition_key="arm", groupby="sex")
    genes = tg.get.genes(study, "changing_1", group="F")["gene"]
    table, of_set = tg.get.gene_course(study, genes, group="F"), tg.get.time_course(study, "changing_1", group="F")
    assert list(table) == ["gene", *list(of_set)[1:]]
    assert table["gene"].unique().tolist() == genes.tolist()
    np.testing.assert_allclose(table.groupby("time")["change"].mean(), of_set["change"], atol=1e-12)


@pytest.mark.parametrize("n_subjects", [3, 7])
@pytest.mark.parametrize("gene_sets", [None, {"some": ["g1", "g2"]}], ids=["genes", "sets"])
def test_a_genes_course_has_the_moderated_p_values_of_the_contrasts_of_times(n_subjects, gene_sets):
    adata = normal_study(n_subjects, 3, 300)
    adata.X[2::3, :30] += 3
    options = {"gene_sets": gene_sets, "transform": None, "sample_weights": False}
    analyse(adata, **options)
    analyse(adata, contrasts="times", key_added="times", **options)
    table = tg.get.gene_course(adata, adata.var_names).dropna(subset="pval")
    expected = tg.get.genes(adata, key="times").sort_values("contrast").set_index("gene").loc[adata.var_names]
    np.testing.assert_allclose(table[["pval", "padj"]], expected[["pval", "padj"]], rtol=1e-6)
    assert ((table["ci_low"] * table["ci_high"] > 0) == (table["pval"] < 0.05)).all()
    if gene_sets is None:
        np.testing.assert_allclose(tg.get.time_course(adata, "g3")["ci_low"], tg.get.gene_course(adata, "g3")["ci_low"])


def test_without_weights_a_genes_course_is_the_paired_t_test_and_that_of_its_own_set():
    adata = normal_study(7, 3, 60)
    analyse(adata, gene_sets=None, transform=None, time_basis="factor", weights=None)
    table, expected = tg.get.gene_course(adata, "g3"), stats.ttest_rel(adata.X[2::3, 3], adata.X[::3, 3])
    assert table.iloc[0][["change", "ci_low", "ci_high"]].tolist() == [0, 0, 0]
    np.testing.assert_allclose(
        table.iloc[2][["ci_low", "ci_high", "pval"]].tolist(), [*expected.confidence_interval(), expected.pvalue]
    )
    pd.testing.assert_frame_equal(table.drop(columns="gene"), tg.get.time_course(adata, "g3").drop(columns="gene_set"))


def test_genes_are_found_by_id_or_symbol():
    obs = crossed(subject=range(4), day=(0, 7))
    adata = planted(obs, obs["day"] / 7, "subject")
    adata.var["name"], adata.var_names = adata.var_names, [f"id{k}" for k in range(800)]
    analyse(adata, gene_symbols="name")
    table = tg.get.gene_course(adata, ["G5", "id2", "id5"])
    assert table[["gene", "symbol"]].drop_duplicates().to_numpy().tolist() == [["id5", "G5"], ["id2", "G2"]]
    with pytest.warns(UserWarning, match="'nothing' are not in the data"):
        assert len(tg.get.gene_course(adata, ["G5", "nothing"])) == 2
    with pytest.raises(ValueError, match=r"None of the genes 'set0'.*tg\.get\.time_course"):
        tg.get.gene_course(adata, "set0")


def test_earlier_formats_have_the_courses_that_they_stored():
    adata = ad.read_h5ad(DATA / "format_3.h5ad")
    assert "pval" not in tg.get.genes(adata)
    assert tg.get.gene_course(adata, "G0")["change"].iloc[-1] == pytest.approx(tg.get.genes(adata)["log2_change"][0])
    with pytest.raises(ValueError, match=r"Run tg\.tl\.tcgsaseq again"):
        tg.get.gene_course(ad.read_h5ad(DATA / "format_2.h5ad"), "G0")


@pytest.mark.slow
@pytest.mark.parametrize("times_as_noisy", [1.6, 2.5])
def test_genes_that_are_noisy_in_the_smallest_arm_hold_their_level(times_as_noisy):
    """Of 10,000 such genes, a rate of 6% has a standard error of a quarter of a point."""
    rng, arms = np.random.default_rng(0), np.repeat(["control", "low", "high"], [15, 30, 45])
    values = rng.normal(0, 0.3, (90, 100_000))
    values[:15, :10_000] *= times_as_noisy
    adata = ad.AnnData(values + rng.normal(6, 1, 100_000), pd.DataFrame({"arm": arms}).rename(index=str))
    found = pvalues(adata, "arm", None, gene_sets=None, transform=None, check_samples=False)
    assert np.mean(found[:10_000] < 0.05) <= 0.07


def test_arms_own_courses_are_moderated_where_gaps_hide_a_gene_from_the_first_contrast():
    adata = normal_study(8, 3, 80)
    adata.X[(adata.obs["day"] == 1).to_numpy(), 0] = np.nan
    analyse(adata, gene_sets=None, transform=None, condition_key="arm", reference={"arm": False}, contrasts="times")
    assert tg.get.gene_course(adata, "g1", by_arm=True)["pval"].count() == 4
