import numpy as np
import pandas as pd
import pytest
from helpers import analyse, pvalues

import tcgsaseq as tg

pytestmark = pytest.mark.filterwarnings("ignore:Variable names are not unique")


def test_every_form_gives_the_same(study, tmp_path):
    table = study.uns["gene_sets"]
    mapping = {name: tuple(part["target"]) for name, part in table.groupby("source", sort=False)}
    (tmp_path / "sets.gmt").write_text("".join("\t".join([name, "", *genes]) + "\n" for name, genes in mapping.items()))
    expected = analyse(study)
    for form in (mapping, pd.Series(mapping), tmp_path / "sets.gmt", table.astype("category").assign(weight=1)):
        pd.testing.assert_frame_equal(analyse(study, gene_sets=form), expected)
    assert pvalues(study, gene_sets=set(mapping["stable_1"])) == pytest.approx(expected["pval"][2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("in_data", "in_sets"),
    [
        (lambda k: f"ENSG{k:011}.{k % 9}", lambda k: f"ENSG{k:011}"),
        (lambda k: f"ENSG{k:011}", lambda k: f"ENSG{k:011}.2"),
        (lambda k: f"ENSMUSG{k:011}.1", lambda k: f"ENSMUSG{k:011}.2"),
        (str, int),
        (float, str),
    ],
)
def test_kinds_of_id(study, in_data, in_sets):
    expected = pvalues(study, gene_sets=study.var_names[:30])
    study.var["id"] = [in_data(k) for k in range(study.n_vars)]
    assert pvalues(study, gene_sets=[in_sets(k) for k in range(30)], gene_symbols="id") == expected


def test_ambiguous_versions_are_left_out(study):
    study.var_names = ["ENSG1.1", "ENSG1.2", "AC1.1", *(f"ENSG{k}.1" for k in range(3, study.n_vars))]
    with pytest.warns(UserWarning, match="several versions of 'ENSG1'"):
        results = analyse(study, gene_sets=["ENSG1", "AC1", "ENSG3", "ENSG4", "ENSG5"], filter_genes=False)
    assert results["n_genes"][0] == 3


def test_names_that_do_not_match(study):
    with pytest.raises(ValueError, match=r"'GENE_1'.*'gene_1'.*letter case"):
        analyse(study, gene_sets=study.var_names[:20].str.upper())
    study.var["symbol"] = study.var_names
    study.var_names = [f"ENSG{k}" for k in range(study.n_vars)]
    with pytest.raises(ValueError, match=r"'gene_1'.*'ENSG0'.*gene_symbols='symbol'"):
        analyse(study)


def test_odd_sets_stay_in_the_table(study):
    sets = {
        "twice": ["gene_1", "gene_2", "gene_1"],
        "once": ["gene_1", "gene_2"],
        "one": "gene_1",
        "empty": [],
        "no": ["x"],
    }
    results = analyse(study, gene_sets=sets | {"large": study.var_names}, max_genes=100, filter_genes=False)
    assert results["n_genes"].tolist() == [2, 2, 1, 0, 0, 240]
    assert results["n_genes_given"].tolist() == [2, 2, 1, 0, 1, 240]
    assert results["pval"].isna().tolist() == [False] * 3 + [True] * 3
    assert results["pval"][0] == results["pval"][1]


def test_a_duplicated_name_stands_for_its_most_expressed_row(study):
    top = np.argsort(study.X.sum(axis=0))[[-1, -50]]
    expected = pvalues(study, gene_sets=[study.var_names[top[0]]])
    study.var_names = np.where(np.isin(range(study.n_vars), top), "TWIN", study.var_names)
    assert pvalues(study, gene_sets=["TWIN"]) == expected
    assert tg.pl.heatmap(study, "gene_set").images[0].get_array().shape == (1, 3)
    assert analyse(study, gene_sets=None).query("gene_set == 'TWIN'")["pval"].nunique() == 2


@pytest.mark.parametrize(
    ("gene_sets", "message"),
    [
        ({}, "no genes"),
        ([["a"], ["b"]], "flat list"),
        ({1: ["a"], "1": ["b"]}, "Two gene sets"),
        (pd.DataFrame({"a": [1]}), "source"),
    ],
)
def test_bad_collections(study, gene_sets, message):
    with pytest.raises((ValueError, TypeError), match=message):
        analyse(study, gene_sets=gene_sets)
