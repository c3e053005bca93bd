"""Matching names without any table."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq._genes import cache
from tcgsaseq._genes.species import read_species
from tcgsaseq._genes.spelling import find_dates, split_joined


@pytest.mark.slow
@pytest.mark.parametrize(
    ("in_data", "in_sets"),
    [
        ("ENSG{k:011}.{k}_2", "ENSG{k:011}"),
        ("ENSG{k:011}", "ENSG{k:011}.7"),
        ("G{k};G{k}B", "G{k}"),
        ("G{k}A;G{k}", "G{k}"),
        ("G{k} /// G{k}B", "G{k} /// G{k}B"),
        ("G{k} ", " G{k}"),
        ("PIP{k};2", "PIP{k};2"),
        ("1{k}", "1{k}.0"),
    ],
)
def test_spellings_of_one_name(study, in_data, in_sets, monkeypatch):
    monkeypatch.delattr(cache, "load")  # without a species no table is needed
    expected = analyse(study)
    sets = {
        name: [in_sets.format(k=k) for k in study.var_names.get_indexer(genes)]
        for name, genes in study.uns["gene_sets"].groupby("source", sort=False)["target"]
    }
    study.var_names = [in_data.format(k=k) for k in range(study.n_vars)]
    pd.testing.assert_frame_equal(analyse(study, gene_sets=sets), expected)


def test_a_protein_group_counts_once_and_yields_to_the_gene_alone(study):
    study.var_names = ["A;B;C", "B", *study.var_names[2:]]
    analyse(study, gene_sets={"both": ["A", "C"], "alone": ["B"]})
    assert study.uns["tcgsaseq"]["results"]["n_genes"].tolist() == [1, 1]
    assert study.uns["tcgsaseq"]["members"]["gene_index"].tolist() == [0, 1]


def test_sets_that_do_not_match_point_to_species(study):
    study.var["symbol"] = [f"Abc{k}" for k in range(study.n_vars)]
    with pytest.raises(ValueError, match=r"letter case.*species='mouse'") as caught:
        analyse(study, gene_sets=study.var["symbol"].str.upper().tolist(), gene_symbols="symbol")
    assert "upper" not in str(caught.value)


@given(
    st.lists(st.from_regex(r"[A-Z][A-Z0-9-]{1,6}", fullmatch=True), min_size=1, max_size=5),
    st.sampled_from([";", "; ", ",", "|", " /// "]),
)
def test_joined_names_come_apart(names, joint):
    assert split_joined(joint.join(names)) == names


def test_dates_among_genes():
    found = find_dates(["7-Sep", "Mar-01", "2021-09-07", "44446", "SEPT7", "TP53", "1-ACP", "MAR-1A"])
    assert found == {"7-Sep": [(9, 7)], "Mar-01": [(3, 1)], "2021-09-07": [(9, 7)], "44446": [(9, 7)]}
    assert not find_dates(np.arange(44400, 44500).astype(str).tolist())


@pytest.mark.parametrize("name", ["mouse", "Mice", "Mus musculus", "mus_musculus", "mmusculus", "M. musculus", 10090])
def test_names_of_a_species(name):
    assert read_species(name).name == "mouse"


def test_an_unknown_species_lists_the_known():
    with pytest.raises(ValueError, match=r"'Arabidopsis' is not.*'zebrafish'"):
        read_species("Arabidopsis")
