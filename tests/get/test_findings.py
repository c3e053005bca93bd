"""Time courses, highlights and leading genes."""

import numpy as np
import pandas as pd
import pytest
from helpers import TESTS, analyse, normal_study
from scipy import stats

import tcgsaseq as tg

PLAIN = {"transform": None, "weights": None, "sample_weights": False}


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("reference", [0, 2])
def test_a_time_course_is_the_paired_t_test_on_the_sets_mean(test, reference):
    adata = normal_study(7, 4, 30)
    analyse(adata, gene_sets=adata.var_names[:9], time_basis="factor", test=test, reference={"day": reference}, **PLAIN)
    means, table = adata.X[:, :9].mean(axis=1).reshape(7, 4), tg.get.time_course(adata).set_index("time")
    assert table.loc[reference, ["change", "ci_low", "ci_high"]].tolist() == [0, 0, 0]
    for day in set(range(4)) - {reference}:
        paired = stats.ttest_rel(means[:, day], means[:, reference])
        found = table.loc[day, ["ci_low", "ci_high", "pval"]].tolist()
        assert found == pytest.approx([*paired.confidence_interval(), paired.pvalue])


def test_small_groups_get_the_intervals_of_an_analysis_of_variance():
    adata = normal_study(12, 1, 30)
    adata.obs["day"] = np.repeat(range(4), 3)
    analyse(adata, subject_key=None, gene_sets=adata.var_names[:9], time_basis="factor", **PLAIN)
    means = adata.X[:, :9].mean(axis=1).reshape(4, 3)
    margin = stats.t.isf(0.025, 8) * np.sqrt(means.var(axis=1, ddof=1).mean() * 2 / 3)
    np.testing.assert_allclose(tg.get.time_course(adata)["ci_high"][1:], (means - means[0]).mean(axis=1)[1:] + margin)


def test_each_arm_is_compared_with_the_reference():
    adata = normal_study(12, 2, 30)
    adata.obs["arm"] = np.array(["a", "b", "c"])[adata.obs["subject"] % 3]
    analyse(adata, gene_sets=adata.var_names[:9], condition_key="arm", reference={"arm": "b"}, **PLAIN)
    changes = np.diff(adata.X[:, :9].mean(axis=1).reshape(4, 3, 2)).mean(axis=0)[:, 0]
    found = tg.get.time_course(adata).query("time == 1").set_index("condition")["change"].to_dict()
    assert found == pytest.approx({"a": changes[0] - changes[1], "c": changes[2] - changes[1]})


def test_irregular_times_are_reported_at_a_few_points():
    adata = normal_study(12, 4, 30, irregular=True)
    analyse(adata, gene_sets=adata.var_names[:9], transform=None)
    table = tg.get.time_course(adata)
    assert len(table) == 5
    assert np.corrcoef(table["time"], table["change"])[0, 1] ** 2 == pytest.approx(1)


@pytest.fixture
def planted():
    adata = normal_study(20, 4, 1000)
    adata.X[adata.obs["day"] == 1, :4] += 4
    adata.X[adata.obs["day"] == 3, 30:50] -= 1.5
    adata.X[adata.obs["day"] == 2, 60:80] += np.resize([2, -2], 20)
    places = {"early": (0, 20), "early too": (0, 25), "late": (30, 50), "split": (60, 80), "flat": (100, 130)}
    sets = {name: list(adata.var_names[start:stop]) for name, (start, stop) in places.items()}
    sets["same genes lead"] = [*adata.var_names[:4], *adata.var_names[200:230]]
    analyse(adata, gene_sets=sets, time_basis="factor", transform=None)
    return adata


def test_highlights_say_when_which_way_and_through_which_genes(planted):
    table = tg.get.highlights(planted)
    table = table.set_axis(table["gene_set"].where(table["peak_time"] != 1, "early"))
    assert table["direction"].to_dict() == {"early": "up", "late": "down", "split": "mixed"}
    assert table["peak_time"].to_dict() == {"early": 1, "late": 3, "split": 2}
    assert table.loc["late", "peak_change"] == pytest.approx(-1.5, abs=0.2)
    early = table.loc["early"]
    assert {early["gene_set"], *early["similar"]} == {"early", "early too", "same genes lead"}
    assert sorted(early["leading_genes"]) == ["g0", "g1", "g2", "g3"]
    assert set(tg.get.genes(planted, early["gene_set"]).query("leading")["gene"]) == set(early["leading_genes"])


def test_an_empty_table_is_explained(planted, caplog):
    assert tg.get.highlights(planted, 1e-200).columns.tolist() == tg.get.highlights(planted).columns.tolist()
    assert "No set clearly changes" in caplog.text


def test_highlights_after_the_articles_tests(study, caplog):
    analyse(study, test="permutation", n_perms=999)
    table = tg.get.highlights(study)
    assert {"changing_1", "changing_2"} <= set(table["gene_set"])
    assert table["padj_competitive"].isna().all()
    assert "need not stand out" in caplog.text


def test_descriptions_are_shown(study, tmp_path):
    lines = ["\t".join([f"WP{k}", f"Pathway {name}", *genes]) for k, (name, genes) in enumerate(_sets(study).items())]
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    analyse(study, gene_sets=tmp_path / "sets.gmt")
    assert tg.get.results(study)["description"][0].startswith("Pathway changing")


def _sets(study):
    return pd.DataFrame(study.uns["gene_sets"]).groupby("source", observed=True)["target"].apply(list).to_dict()
