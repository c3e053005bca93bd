"""Long tables of counts, and tables that give each gene its terms or each set its genes."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import analyse
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq.io import read_counts, read_gene_sets

COUNTS = pd.DataFrame(
    [[5, 60, 7, 1], [800, 90, 10, 2], [11, 120, 130, 3]], ["1", "2", "3"], ["FOS", "JUN", "MYC", "IL6"]
)
LONG = COUNTS.stack().rename_axis(["sample", "gene"]).rename("count").reset_index()
LONG = LONG.assign(normalised=LONG["count"] * 0.93, day=LONG["sample"].astype(int) * 7, kind=LONG["gene"].str[0])
A, B, C = "GO:0000001", "GO:0000002", "GO:0000003"
TERMS = {A: ["g1", "g3"], B: ["g1"], C: ["g3"]}


def read(folder, table, saving=None, **options):
    table.to_csv(folder / "long.csv", **({"index": False} | (saving or {})))
    (folder / "sheet.csv").write_text("sample,day\n1,7\n2,14\n3,21\n")
    return read_counts(folder / "long.csv", folder / "sheet.csv", **options)


@given(st.permutations(range(len(LONG))), st.permutations(list(LONG)), st.booleans())
def test_a_long_table_in_any_order(rows, columns, index):
    with tempfile.TemporaryDirectory() as folder:
        adata = read(Path(folder), LONG.iloc[rows][columns], {"index": index})
    assert adata.to_df()[COUNTS.columns].to_dict() == COUNTS.to_dict()
    assert adata.var["kind"].tolist() == [gene[0] for gene in adata.var_names]


def test_the_column_of_a_long_table_can_be_named(tmp_path):
    table = LONG.rename(columns={"count": "first", "normalised": "second"})
    with pytest.raises(ValueError, match=r"'first', 'second'.*count_column"):
        read(tmp_path, table)
    np.testing.assert_allclose(read(tmp_path, table, count_column="second").X, 0.93 * COUNTS)


def test_gaps_and_repeats_in_a_long_table(tmp_path):
    with pytest.warns(UserWarning, match="no value for the genes 'IL6' in the samples '3'"):
        assert np.isnan(read(tmp_path, LONG[:-1]).X[-1, -1])
    with pytest.raises(ValueError, match="line 14: the sample '1' has 'JUN' a second time"):
        read(tmp_path, pd.concat([LONG, LONG[1:2]]))


def test_olink(tmp_path):
    table = pd.DataFrame({"SampleID": LONG["sample"], "Index": 1, "OlinkID": "OID" + LONG["gene"]})
    table = table.assign(UniProt="P" + LONG["gene"], Assay=LONG["gene"].replace("MYC", "IL6"), LOD=0.5, PlateID="P1")
    table = table.assign(Count=LONG["count"], NPX=LONG["count"] / 8 - 1)
    controls = table[:4].assign(SampleID="CONTROL")
    with pytest.warns(UserWarning, match="'CONTROL'|'IL6' more than once") as caught:
        adata = read(tmp_path, pd.concat([controls, table, controls]), {"sep": ";"})
    assert len(caught) == 2
    assert adata.var["OlinkID"].tolist() == ["OIDFOS", "OIDJUN", "OIDMYC", "OIDIL6"]
    assert adata.var_names.tolist() == ["FOS", "JUN", "IL6", "IL6"]
    np.testing.assert_array_equal(adata.X, COUNTS / 8 - 1)


def gaf(*rows):
    return "!gaf-version: 2.2\n" + "".join(
        f"DB\tP{g}\t{g}\t{q}\t{term}\tx\tIEA" + "\t" * 10 + "\n" for g, q, term in rows
    )


FILES = {
    "goatools.assoc": f"g1\t{A};{B}\ng3\t{A};{C}\n",
    "spaces.txt": f"g1 {A};{B}\ng3 {A};{C}\n",
    "topGO.map": f"g0\t\ng1\t{A}, {B}\ng2\ng3\t{A}, {C}\n",
    "wego.txt": f"g1\t{A}\t{B}\ng2\ng3\t{A}\t{C}\n",
    "pairs.tsv": f"g1\t{A}\ng1\t{B}\ng3\t{A}\ng3\t{C}\n",
    "header.tsv": f"gene\tGO\ng0\tNA\ng1\t{A};{B}\ng2\t\ng3\t{A}|{C}\n",
    "semicolons.csv": f"gene,GO\ng1,{A};{B}\ng3,{A};{C}\n",
    "commas.csv": f"gene,GO\ng1,{A},{B}\ng3,{A},{C}\n",
    "query_last.tsv": f"score\tDescription\tGOs\tquery\n1.5\tkinase\t{A},{B}\tg1\n2.5\tother\t{A},{C}\tg3\n",
    "from_r.csv": f'"","locus","terms"\n"1","g1","{A},{B}"\n"2","g3","{A},{C}"\n',
    "out.emapper.annotations": (
        "## emapper-2.1.12\n##\n#query\tseed_ortholog\tDescription\tPreferred_name\tGOs\tKEGG_Pathway\n"
        f"g0\t9.x\t-\t-\t-\t-\ng1\t9.a\tA kinase\tkin\t{A},{B}\tko00010,map00010\ng3\t9.b\t-\t-\t{A},{C}\t-\n## 3 queries\n"
    ),
    "biomart.txt": f"Gene stable ID,GO term accession\ng1,{A}\ng1,{B}\ng2,\ng3,{A}\ng3,{C}\n",
    "gene2go": "#tax_id\tGeneID\tGO_ID\tQualifier\n"
    + "".join(f"1\t{gene}\t{term}\tenables\n" for term, genes in TERMS.items() for gene in genes)
    + f"1\tg2\t{A}\tNOT enables\n",
    "goa.gaf": gaf(("g1", "", A), ("g1", "", B), ("g2", "NOT|enables", A), ("g3", "", A), ("g3", "", C)),
    "joined.csv": f"Term,Genes\n{A},g1;g3\n{B},g1\n{C},g3\n",
    "lists.csv": f"Term,Genes\n{A},\"['g1', 'g3']\"\n{B},['g1']\n{C},['g3']\n",
}


@pytest.mark.parametrize("name", FILES)
def test_tables_of_terms(tmp_path, name):
    (tmp_path / name).write_text(FILES[name])
    sets = read_gene_sets(tmp_path / name)
    assert sets == TERMS
    assert not any(getattr(term, "description", "") for term in sets)


def test_semicolons_within_the_cells_of_a_csv_file(tmp_path):
    (tmp_path / "sets.csv").write_text("Term,Genes\nearly,FOS;JUN;MYC\nlate,IL6;ATF3\nother,EGR1;FOS\n")
    assert list(map(len, read_gene_sets(tmp_path / "sets.csv").values())) == [3, 2, 2]


def test_names_of_sets_are_split_only_where_they_are_a_list(tmp_path):
    (tmp_path / "sets.tsv").write_text("gene\tpathway\ng1\tgrowth, early; death\ng2\tdeath\ng3\t\n")
    assert read_gene_sets(tmp_path / "sets.tsv") == {"growth, early": ["g1"], "death": ["g1", "g2"]}
    (tmp_path / "sets.tsv").write_text("gene\tpathway\ng1\tM1; interferon\ng2\tM2; interferon\n")
    assert list(read_gene_sets(tmp_path / "sets.tsv")) == ["M1; interferon", "M2; interferon"]


@pytest.mark.slow
@pytest.mark.parametrize("join", [";".join, ", ".join, "/".join, "|".join, list, tuple, str])
def test_a_table_with_a_row_for_each_set(study, join):
    sets = {
        name: [str(gene) for gene in genes]
        for name, genes in study.uns["gene_sets"].groupby("source", sort=False)["target"]
    }
    table = pd.DataFrame({"Term": list(sets), "Genes": [join(genes) for genes in sets.values()]})
    pd.testing.assert_frame_equal(analyse(study, gene_sets=table), analyse(study))


@pytest.mark.parametrize("cell", [list, ";".join])
def test_a_table_with_a_row_for_each_gene(study, cell):
    table = pd.DataFrame({"gene": study.var_names[:4], "GO": [cell([A, B]), cell([A]), cell([]), None]})
    assert analyse(study, gene_sets=table).set_index("gene_set")["n_genes"].to_dict() == {A: 2, B: 1}


def test_entrez_ids_that_a_gap_made_decimals(tmp_path, study):
    (tmp_path / "sets.csv").write_text(text := "gs_name,entrez_gene\ns,1000.0\ns,1001.0\ns,\n")
    assert read_gene_sets(tmp_path / "sets.csv") == {"s": ["1000", "1001"]}
    study.var_names = [str(1000 + k) for k in range(study.n_vars)]
    assert analyse(study, gene_sets=pd.read_csv(io.StringIO(text)))["n_genes"].tolist() == [2]


@pytest.mark.parametrize("ids", [("100", "010"), ("1.1", "1.10")])
def test_ids_that_look_like_numbers_stay_ids_far_down(tmp_path, ids):
    (tmp_path / "long.csv").write_text(
        "gene,lib,count\n" + "".join(f"G{k},{id_},{k}.5\n" for id_ in ids for k in range(300))
    )
    (tmp_path / "sheet.csv").write_text("lib,day\n{},0\n{},7\n".format(*ids))
    assert tuple(read_counts(tmp_path / "long.csv", tmp_path / "sheet.csv").obs_names) == ids
