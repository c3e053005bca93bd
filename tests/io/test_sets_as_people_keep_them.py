"""Signatures with signs, sets in spreadsheets, and files that lack their descriptions. All values are invented."""

from itertools import zip_longest

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted, save_workbook, tabbed

from tcgsaseq.io import read_gene_sets

SETS = {"early response": ["FOS", "JUN", "EGR1", "ATF3"], "late": ["MYC", "IL6"], "other": ["TP53", "HLA-A", "FOS"]}
COLUMNS = [list(SETS), *zip_longest(*SETS.values(), fillvalue="")]
MEMBERS = [[name, gene] for name, genes in SETS.items() for gene in genes]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def paired():
    """Its genes have no numbers in their names, so that no file shows by their look which cells are genes."""
    obs = crossed(subject=range(5), day=[0, 7])
    adata = planted(obs, obs["day"] / 7, "subject")
    names = {gene: gene.translate(str.maketrans("0123456789", "ABCDEFHIJK")) for gene in adata.var_names}
    adata.var_names = list(names.values())
    adata.uns["gene_sets"] = {name: [names[gene] for gene in genes] for name, genes in adata.uns["gene_sets"].items()}
    return adata


def signs(adata, sets):
    analyse(adata, gene_sets=sets)
    members = adata.uns["tcgsaseq"]["members"]
    return dict(zip(adata.var_names[members["gene_index"]], members.get("sign", []), strict=False))


@pytest.mark.parametrize("save", [tabbed, save_workbook])
@pytest.mark.parametrize(
    "rows",
    [
        COLUMNS,
        [["Our signatures"], [], *(["", *row] for row in COLUMNS)],
        [COLUMNS[0], ["na", "na", "na"], *COLUMNS[1:]],
        [[cell or "NA" for cell in row] for row in COLUMNS],
        [["", *COLUMNS[0]], *([k, *row] for k, row in enumerate(COLUMNS[1:], 1))],
        [["pathway", "gene"], *MEMBERS],
    ],
    ids=["columns", "title and margin", "descriptions", "padded by R", "numbered rows", "long"],
)
def test_tables(save, rows):
    assert read_gene_sets(save("sets.tsv", rows)) == SETS


def test_a_workbook_with_a_sheet_for_each_set():
    sheets = {name: [["gene"], *([gene] for gene in genes)] for name, genes in SETS.items()}
    sheets["late"] = [["Symbol", "Direction"], ["MYC", "Up"], ["IL6", "Down"]]
    sets = read_gene_sets(save_workbook("sets.xlsx", [["Read me"], ["These are from our last paper."]], **sheets))
    assert sets == SETS
    assert sets["late"].falling == {"IL6"}
    with pytest.warns(UserWarning, match="sheet 'scores' is left out"):
        assert read_gene_sets(save_workbook("sets.xlsx", COLUMNS, scores=[["a", "b"], [0.5, 1.5], [2.5, 3.5]])) == SETS


def test_a_gmt_that_was_saved_as_a_workbook():
    path = save_workbook("sets.xlsx", [[name, "na", *genes] for name, genes in SETS.items()])
    assert read_gene_sets(path, format="gmt") == SETS
    with pytest.raises(ValueError, match=r"sets\.xlsx"):
        read_gene_sets(path)


@pytest.mark.parametrize(
    "rows",
    [
        [["cluster", "marker"], *MEMBERS],
        [["probe", "S1", "S2"], ["a", 11, 12], ["b", 13, 14]],
        [["gene", "cluster", "direction"], ["FOS", 1, "up"], ["JUN", 2, "down"]],
        [["label", "content"], ["a", "FOS;JUN"], ["b", "MYC;IL6"]],
    ],
    ids=["unknown names", "counts", "unknown column of sets", "lists"],
)
def test_other_tables_are_not_taken_for_columns_of_genes(rows):
    with pytest.raises(ValueError, match="do not say where the sets and the genes are"):
        read_gene_sets(tabbed("sets.tsv", rows))


def test_columns_of_genes_without_a_header_are_pointed_out(paired):
    sets = paired.uns["gene_sets"]
    pd.testing.assert_frame_equal(analyse(paired, gene_sets=pd.DataFrame(sets)), analyse(paired))
    with pytest.warns(UserWarning, match="named after genes"):
        analyse(paired, gene_sets=tabbed("sets.tsv", zip(*sets.values(), strict=True)))


@pytest.mark.parametrize(("up", "down"), [("", "-"), ("+", "−"), (";u", ";d"), (" (+)", " (-)")])
def test_signs_at_the_ends_of_genes(paired, up, down):
    genes, expected = [f"GA{up}", f"GB{down}", f"GC{up}"], {"GA": 1, "GB": -1, "GC": 1}
    files = {"s.gmt": [["s", "", *genes]], "s.grp": [[gene] for gene in genes]}
    files |= {"long.tsv": [["set", "gene"], *(["s", gene] for gene in genes)], "wide.tsv": [["s"], *files["s.grp"]]}
    for name, rows in files.items():
        sets = read_gene_sets(tabbed(name, rows))
        assert (sets, sets["s"].falling) == ({"s": list(expected)}, {"GB"})
    assert signs(paired, sets) == signs(paired, {"s": genes}) == expected


def test_a_name_that_the_data_have_with_its_ending_keeps_it(paired):
    paired.var_names = ["CD4+", "CD8-", "NK+", "NK-", *paired.var_names[4:]]
    genes = ["CD4+", "CD8-", "NK+", "NK-", "GF-"]
    for sets in ({"s": genes}, tabbed("s.gmt", [["s", "", *genes]])):
        assert signs(paired, sets) == {"CD4+": 1, "CD8-": 1, "NK+": 1, "NK-": 1, "GF": -1}


@pytest.mark.slow
@pytest.mark.parametrize(
    "columns",
    [
        {"direction": [1, -1]},
        {"direction": [1, -1], "padj": [0.01, 0.5], "remark": ["new", None]},
        {"Regulation": ["up-regulated", "down-regulated"]},
        {"sign": ["+", "-"]},
        {"in_our_study": ["UP", "DN"]},
        {"weight": [0.5, 2], "direction": ["up", "down"]},
    ],
)
def test_signs_in_a_column(paired, columns):
    table = pd.DataFrame({"gene": ["GA", "GB"]} | columns)
    table.to_csv("signature.csv", index=False)
    assert read_gene_sets("signature.csv")["signature"].falling == {"GB"}
    for sets in ({"s": table}, table, table.assign(set="s")):
        assert signs(paired, sets) == {"GA": 1, "GB": -1}


def test_strands_are_no_signs_and_fold_changes_may_be(paired):
    table = pd.DataFrame({"set": "s", "gene": ["GA", "GB"], "strand": ["+", "-"]})
    assert signs(paired, table) == {}
    with pytest.warns(UserWarning, match="signs of 'avg_log2FC' are not used"):
        assert signs(paired, table.assign(avg_log2FC=[1.5, -2])) == {}


@pytest.mark.parametrize("name", ["sets.gmt", "sets.gmx"])
@pytest.mark.parametrize("ids", ["symbols", "Entrez"])
def test_the_data_show_that_a_file_has_no_descriptions(paired, name, ids):
    sets = paired.uns["gene_sets"]
    if ids == "Entrez":
        sets = {own: [str(1000 + k) for k in paired.var_names.get_indexer(genes)] for own, genes in sets.items()}
        paired.var_names = [str(1000 + k) for k in range(paired.n_vars)]
    expected, rows = analyse(paired, gene_sets=sets), [[own, *genes] for own, genes in sets.items()]
    with pytest.warns(UserWarning, match="has no descriptions"):
        found = analyse(paired, gene_sets=tabbed(name, rows if name == "sets.gmt" else zip(*rows, strict=True)))
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("sets", [{"s": ["FOS", "JUN"], "t": ["JUN", "FOS"]}, {"s": ["ENSG01", "ENSG02"]}])
def test_the_file_itself_shows_that_it_has_no_descriptions(sets):
    with pytest.warns(UserWarning, match="no descriptions in the second column"):
        assert read_gene_sets(tabbed("sets.gmt", [[name, *genes] for name, genes in sets.items()])) == sets


@pytest.mark.parametrize("row", [("{factor}_targets", "{factor}"), ("set{k}", "R-HSA-{k}"), ("set{k}", "19")])
def test_descriptions_that_could_pass_for_genes_stay_descriptions(paired, row):
    sets = enumerate(paired.uns["gene_sets"].values())
    rows = [[*(cell.format(factor=factor, k=k) for cell in row), *genes] for k, (factor, *genes) in sets]
    assert set(analyse(paired, gene_sets=tabbed("sets.gmt", rows))["n_genes_given"]) == {19}


@pytest.mark.parametrize("name", ["ReactomePathways.gmt", "BTM_for_GSEA_20131008.gmt", "h.all.v7.0.symbols.gmt"])
def test_published_collections_without_their_descriptions(published, exercise, name):
    path, options = published / "gene_sets" / name, {"sample_weights": False, "competitive": False}
    rows = [line.split("\t") for line in path.read_text("utf-8").splitlines()]
    expected = analyse(exercise, "time", "id", gene_sets=path, **options)
    with pytest.warns(UserWarning, match="no descriptions"):
        found = analyse(exercise, "time", "id", gene_sets=tabbed(name, [[a, *rest] for a, _, *rest in rows]), **options)
    pd.testing.assert_frame_equal(found[["n_genes", "pval"]], expected[["n_genes", "pval"]])


def test_a_few_lines_without_a_description_are_pointed_out(paired):
    rows = [[name, *["na"] * (name != "set3"), *genes] for name, genes in paired.uns["gene_sets"].items()]
    with pytest.warns(UserWarning, match="'set3' have a gene of the data as their description"):
        analyse(paired, gene_sets=tabbed("sets.gmt", rows))


A, B = "GO:0000011", "GO:0000022"
GENE2GO = [[9606, 101, A, "IEA", "enables", "one", "-"], [9606, 102, A, "IDA", "NOT enables", "one", "-"]]
GENE2GO += [[9606, 103, B, "IEA", "located_in", "another", "-"]]


def gaf(gene, qualifier, name):
    return ["DB", "id", gene, qualifier, A, "PMID:1", "IDA", "", "F", name, "", "protein", "taxon:9606", 20200101, "DB"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (GENE2GO, {A: ["101"], B: ["103"]}),
        (
            [["#tax_id", "GeneID", "GO_ID", "Evidence", "Qualifier", "GO_term", "PubMed"], *GENE2GO],
            {A: ["101"], B: ["103"]},
        ),
        ([["Gene stable ID", "GO term accession", "GO term name"], ["E1", A, "one"]], {A: ["E1"]}),
        ([gaf("A", "", '"tall'), gaf("B", "contributes_to|NOT", "x"), gaf("C", "", "y")], {A: ["A", "C"]}),
        ([["g0"], ["g1"], ["g2", "K00001"], ["g3"], ["g4", "K00001"]], {"K00001": ["g2", "g4"]}),
        ([["glycolysis", f"K0000{k}"] for k in range(3)], {"glycolysis": ["K00000", "K00001", "K00002"]}),
        (
            [["gs_name", "gene_symbol", "gs_exact_source"], ["s", "FOS", "Table 2"], ["t", "JUN", A], ["u", "MYC", B]],
            {"s": ["FOS"], "t": ["JUN"], "u": ["MYC"]},
        ),
    ],
    ids=["cut from gene2go", "gene2go", "BioMart", "GAF", "orthologs as terms", "orthologs as genes", "msigdbr"],
)
def test_tables_with_terms(rows, expected):
    assert read_gene_sets(tabbed("terms.tsv", rows)) == expected


def test_a_lone_quote_hides_no_rows():
    rows = [["set", "gene", "description"], ["s", "FOS", '"tall'], ["s", "JUN", "short"], ["t", "MYC", 'a "b" c']]
    with pytest.raises(ValueError, match=r"line 2.*quote that is never closed"):
        read_gene_sets(tabbed("sets.tsv", rows))


def test_a_first_column_that_cannot_be_the_genes_is_refused():
    with pytest.raises(ValueError, match=r"first column \('UniProtKB'\)"):
        read_gene_sets(tabbed("terms.tsv", [["UniProtKB", f"P{k}", "enables", A] for k in range(4)]))


def test_sets_and_their_parts_can_be_saved_in_an_anndata():
    sets = read_gene_sets(
        tabbed("sets.gmt", [["early", "the first wave", "FOS", "JUN-"], ["late", "the second", "MYC"]])
    )
    ad.AnnData(np.ones((2, 2)), uns={"net": sets, "name": next(iter(sets)), "gene": sets["early"][1]}).write_h5ad(
        "a.h5ad"
    )
    uns = ad.read_h5ad("a.h5ad").uns
    assert (uns["name"], uns["gene"], uns["net"]["early"]["weight"].tolist()) == ("early", "JUN", [1, -1])
