"""Signatures with signs, sets in spreadsheets, and files that lack their descriptions. All values are invented."""

from itertools import zip_longest

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, planted, save_workbook, signs_of, tabbed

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
    assert signs_of(sets) == {name: dict.fromkeys(genes, 1) for name, genes in SETS.items()} | {
        "late": {"MYC": 1, "IL6": -1}
    }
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
        assert (list(sets), signs_of(sets)) == (["source", "target", "weight"], {"s": expected})
    assert signs(paired, sets) == signs(paired, {"s": genes}) == expected


def test_a_name_that_the_data_have_with_its_ending_keeps_it(paired):
    paired.var_names = ["CD4+", "CD8-", "NK+", "NK-", *paired.var_names[4:]]
    genes = ["CD4+", "CD8-", "NK+", "NK-", "GF-"]
    for sets in ({"s": genes}, tabbed("s.gmt", [["s", "", *genes]]), read_gene_sets("s.gmt")):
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
    assert signs_of(read_gene_sets("signature.csv")) == {"signature": {"GA": 1, "GB": -1}}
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


def test_a_signed_collection_keeps_its_signs_and_descriptions_when_it_is_saved(paired):
    rows = [["early", "the first wave", "GA", "GB-"], ["late", "the second", "GC"], ["empty", "none yet", ""]]
    paired.uns["net"] = read_gene_sets(tabbed("sets.gmt", rows))
    paired.write_h5ad("a.h5ad")
    assert signs(paired, net := ad.read_h5ad("a.h5ad").uns["net"]) == {"GA": 1, "GB": -1, "GC": 1}
    assert analyse(paired, gene_sets=net)["description"].tolist() == ["the first wave", "the second", "none yet"]


def test_a_signed_set_as_earlier_releases_saved_it(paired):
    saved = {"early": pd.DataFrame({"target": ["GA", "GB"], "weight": [1, -1]}), "late": np.array(["GC"], object)}
    assert signs(paired, saved) == {"GA": 1, "GB": -1, "GC": 1}


def test_weights_keep_their_size():
    rows = [["tf", "target", "mor"], ["A", "FOS", 0.5], ["A", "JUN", -0.25], ["B", "MYC", 2]]
    assert read_gene_sets(tabbed("net.tsv", rows))["weight"].tolist() == [0.5, -0.25, 2]


def test_the_data_show_that_a_signed_file_has_no_descriptions(paired):
    rows = [[name, *genes[:-1], f"{genes[-1]}-"] for name, genes in paired.uns["gene_sets"].items()]
    with pytest.warns(UserWarning, match="has no descriptions"):
        assert set(analyse(paired, gene_sets=read_gene_sets(tabbed("sets.gmt", rows)))["n_genes_given"]) == {20}


@pytest.mark.parametrize(
    ("corner", "title"), [("Pathway", "Gene{}"), ("", "{}"), ("whatever", "gene_{}"), ("set", "V{}")]
)
def test_a_row_for_each_set_under_numbered_headings(corner, title):
    rows = [[name, *genes, *[""] * (4 - len(genes))] for name, genes in SETS.items()]
    assert read_gene_sets(tabbed("sets.tsv", [[corner, *map(title.format, range(1, 5))], *rows])) == SETS


def test_numbered_clusters_are_columns_of_genes():
    names = ["cluster1", "cluster2", "cluster3"]
    assert read_gene_sets(tabbed("sets.tsv", [names, *COLUMNS[1:]])) == dict(zip(names, SETS.values(), strict=True))


def test_each_genes_terms_are_refused_with_the_way_to_turn_them(paired):
    terms = {gene: [f"GO:{k:07}"] for k, genes in enumerate(paired.uns["gene_sets"].values()) for gene in genes}
    with pytest.raises(ValueError, match="wrong way round"):
        analyse(paired, gene_sets=terms)
    assert set(
        analyse(paired, gene_sets=pd.DataFrame(terms.items(), columns=["target", "source"]))["n_genes_given"]
    ) == {20}


def test_a_name_whose_slash_anndata_saved_as_a_folder(paired):
    saved = {"Alpha": {"beta": np.array(["GA", "GB"], object), "gamma": {"delta": ["GC"]}}}
    assert analyse(paired, gene_sets=saved)["gene_set"].tolist() == ["Alpha/beta", "Alpha/gamma/delta"]


def test_former_symbols_are_pointed_out_in_the_log(paired, caplog):
    former = ["H2AFZ", "ATP5B", "SEPT9", "KIAA0101", "WARS"]
    paired.var_names = [*paired.var_names[:-1], "WARS1"]
    with caplog.at_level("INFO", "tcgsaseq"):
        analyse(paired, gene_sets={"s": [*paired.var_names[:20], "FOS", "JUN", "MYC", "IL6", "TNF"]})
        assert "former symbols" not in caplog.text
        analyse(paired, gene_sets={"s": [*paired.var_names[:20], *former]})
    assert "look like former symbols: 'H2AFZ'" in caplog.text


def test_rows_of_sets_may_have_descriptions_and_end_early():
    rows = [["Term", "Description", *(f"Gene {k}" for k in range(4))], *([k, f"on {k}", *v] for k, v in SETS.items())]
    sets = read_gene_sets(tabbed("sets.tsv", rows))
    assert (sets, [name.description for name in sets]) == (SETS, [f"on {name}" for name in SETS])
