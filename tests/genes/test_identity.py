"""The rules of gene identity, on small invented tables in the layout of the published ones."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pooch
import pytest
from helpers import analyse, crossed, planted

import tcgsaseq as tg
from tcgsaseq._genes import cache
from tcgsaseq._genes.of_data import read_genes

MOUSE, FLY = "10090", "7227"
HUMANS = [f"ABC{k}" for k in range(100)] + [
    "TP53",
    "SEPTIN7",
    "MARCHF1",
    "MTARC1",
    "OLD",
    "WEAK",
    "FAMILY",
    "CAD",
    "AIFM1",
]
PAIRS = [
    *((f"ABC{k}", MOUSE, f"Abc{k}", 9) for k in range(100)),
    *((f"ABC{k}", FLY, f"fly{k}", 9) for k in range(100)),
    *((human, MOUSE, human.title(), 9) for human in ("SEPTIN7", "MARCHF1", "MTARC1", "OLD")),
    ("TP53", MOUSE, "Trp53", 9),
    ("WEAK", MOUSE, "Other", 2),
    *(("FAMILY", MOUSE, f"Fam{k}", 12 - k) for k in range(8)),
    ("CAD", FLY, "r", 9),
    ("AIFM1", FLY, "CAD", 9),
]
ALIASES = {
    "P53": ["TP53"],
    "OLD": ["ABC1"],
    "TWO": ["ABC2", "ABC3"],
    "7-SEP": ["SEPTIN7"],
    "1-MAR": ["MARCHF1", "MTARC1"],
}
MICE = [own for _, taxon, own, _ in PAIRS if taxon == MOUSE]
FLIES = [own for _, taxon, own, _ in PAIRS if taxon == FLY]


def ensembl(gene, among=HUMANS):
    return {"ABC0": "ENSG", "Abc0": "ENSMUSG", "fly0": "FBgn"}[among[0]] + f"{among.index(gene):011}"


def entrez(gene, among=HUMANS):
    return str({"ABC0": 100_000, "Abc0": 200_000, "fly0": 300_000}[among[0]] + among.index(gene))


def invented_tables():
    own = {MOUSE: MICE, FLY: FLIES}
    pairs = [
        (human, ensembl(human), entrez(human), taxon, gene, ensembl(gene, own[taxon]), entrez(gene, own[taxon]), str(n))
        for human, taxon, gene, n in PAIRS
    ]
    titles = ["human_symbol", "human_ensembl", "human_entrez", "taxon_id", "symbol", "ensembl", "entrez", "support_n"]
    aliases = [(gene, gene) for gene in HUMANS] + [(alias, gene) for alias, genes in ALIASES.items() for gene in genes]

    def annotation(genes, *more):
        rows = [(ensembl(gene, genes), entrez(gene, genes), gene, "1") for gene in genes]
        return pd.DataFrame([*rows, *more], columns=["ensgene", "entrez", "symbol", "chr"], dtype=object).assign(
            biotype=lambda table: np.where(table["symbol"] == "ABC99", "lncRNA", "protein_coding")
        )

    return {
        "orthologs_df": pd.DataFrame(pairs, columns=titles, dtype=object),
        "hgnc.table": pd.DataFrame(aliases, columns=["Symbol", "Approved.Symbol"], dtype=object),
        "grch38": annotation(HUMANS, ("ENSG00000009999", entrez("TP53"), "TP53", "CHR_PATCH")),
        "grcm38": annotation(MICE),
        "rnor6": annotation(MICE)[:0],
    }


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


@pytest.fixture(autouse=True)
def _tables(folder, monkeypatch):
    monkeypatch.setattr(pooch, "os_cache", lambda name: folder)
    monkeypatch.setattr(cache, "read_table", lambda name: invented_tables()[name])


def named(genes):
    obs = crossed(subject=range(4), day=[0, 1])
    adata = planted(obs, obs["day"], "subject")[:, : len(genes)].copy()
    adata.var_names = genes
    return adata


def members(adata, genes, species, filler=HUMANS[:100], **options):
    """Return the rows that a set's genes are matched to."""
    analyse(adata, gene_sets={"set": genes, "rest": filler}, species=species, **options)
    return adata.var_names[adata.uns["tcgsaseq"]["members"].query("gene_set == 'set'")["gene_index"]].tolist()


SPELLINGS = [lambda gene, among: gene, lambda gene, among: ensembl(gene, among) + ".3", entrez]


@pytest.mark.parametrize("in_sets", SPELLINGS)
@pytest.mark.parametrize("in_data", SPELLINGS)
@pytest.mark.parametrize(("data", "sets"), [(HUMANS, HUMANS), (MICE, HUMANS), (HUMANS, MICE), (FLIES, MICE)])
@pytest.mark.slow
def test_any_names_of_any_species_give_the_result_of_equal_names(data, sets, in_data, in_sets):
    expected = analyse(named(data), gene_sets={"first": data[:20], "second": data[20:60]})
    given = {"first": [in_sets(g, sets) for g in sets[:20]], "second": [in_sets(g, sets) for g in sets[20:60]]}
    adata = named([in_data(gene, data) for gene in data])
    pd.testing.assert_frame_equal(analyse(adata, gene_sets=given, species="auto"), expected)
    assert set(tg.get.genes(adata)["symbol"]) == set(data)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("p53", ["TP53"]),
        ("OLD", ["OLD"]),
        ("TWO", []),
        ("7-Sep", ["SEPTIN7"]),
        ("1-Mar", []),
        ("ENSG00000009999", ["TP53"]),
    ],
)
def test_a_current_symbol_wins_and_an_ambiguous_alias_matches_nothing(name, found):
    assert members(named(HUMANS), [name], "human") == found


def test_former_names_in_the_data():
    assert members(named([*HUMANS[:100], "P53", "7-Sep", "TWO"]), ["TP53", "SEPTIN7"], "human") == ["P53", "7-Sep"]
    assert members(named([*HUMANS, "P53"]), ["TP53"], "human") == ["TP53"]
    assert members(named([*MICE[:100], "7-Sep"]), ["SEPTIN7"], "mouse") == ["7-Sep"]


@pytest.mark.parametrize("ending", ["-1", ".1"])
def test_a_numbered_row_that_outlived_its_namesake_is_the_gene(ending):
    assert members(named([*HUMANS[:100], f"TP53{ending}"]), ["P53"], "human") == [f"TP53{ending}"]
    assert members(named([*MICE[:100], f"Trp53{ending}"]), ["TP53"], "mouse") == [f"Trp53{ending}"]


def test_an_outdated_symbol_yields_to_its_rows_id():
    adata = named([ensembl(gene) for gene in HUMANS])
    adata.var["symbol"] = ["AC0001.1", None, "P53", *HUMANS[3:]]
    assert members(adata, HUMANS[:3], "human", gene_symbols="symbol") == adata.var_names[:3].tolist()


def test_two_ids_of_one_gene_count_once_by_the_more_expressed():
    adata = named([*map(ensembl, HUMANS), "ENSG00000009999"])
    adata.X[:, -1] += 10_000
    assert members(adata, ["TP53", "P53", entrez("TP53")], "human") == ["ENSG00000009999"]
    assert adata.uns["tcgsaseq"]["results"]["n_genes_given"][0] == 1


@pytest.mark.parametrize(("name", "found"), [("TP53", ["Trp53"]), ("WEAK", []), ("FAMILY", ["Fam0", "Fam1"])])
def test_orthologs_need_support_and_bring_no_family(name, found):
    assert members(named(MICE), [name], "mouse") == found


def test_a_name_that_two_species_share_goes_by_the_ortholog():
    assert members(named(FLIES), ["CAD"], "fly") == ["r"]


def test_a_wrong_species_is_refused_and_nothing_is_stored():
    adata = named([ensembl(gene, MICE) for gene in MICE])
    with pytest.raises(ValueError, match=r"species='human' does not fit.*pass species='mouse'"):
        analyse(adata, gene_sets=HUMANS, species="human")
    assert "tcgsaseq" not in adata.uns
    with pytest.raises(ValueError, match="row numbers"):
        analyse(named([str(k) for k in range(100)]), gene_sets=HUMANS, species="human")


@pytest.mark.slow
def test_the_matching_is_told_and_stored_and_needs_no_tables_later(tmp_path, monkeypatch, caplog):
    adata = named([*(ensembl(gene, MICE) for gene in MICE), "GFP"])
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        analyse(adata, gene_sets={"set": [*HUMANS[:20], "WEAK"], "other": HUMANS[20:40]}, species="mouse")
    adata.write_h5ad(tmp_path / "study.h5ad")
    monkeypatch.setattr(pooch, "os_cache", None)
    adata = ad.read_h5ad(tmp_path / "study.h5ad")
    for text in (caplog.text, tg.get.methods(adata)):
        assert "Of the 115 mouse genes in the data, 114 were identified by Ensembl id, in the tables of HCOP" in text
        assert "Of the 41 human genes in the sets, 40 were found in the data by ortholog" in text
    assert tg.pl.heatmap(adata, "set").get_yticklabels()[0].get_text().startswith("Abc")
    tg.tl.calibrate(adata, n_runs=20, progress=False)


def test_gene_by_gene_the_rows_are_named_by_their_symbols():
    assert (
        analyse(named([entrez(gene, MICE) for gene in MICE]), gene_sets=None, species="mouse").iloc[:, 0].tolist()
        == MICE
    )


def test_annotating_never_overwrites_what_the_user_made():
    adata = named([*(ensembl(gene, MICE) + ".1" for gene in MICE), "GFP"])
    adata.var["entrez"] = "mine"
    assert list(tg.pp.annotate_genes(adata[:, 1:], copy=True).var) == ["entrez", "symbol", "ensembl", "human_symbol"]
    assert list(adata.var) == ["entrez"]
    tg.pp.annotate_genes(adata)
    assert adata.var.iloc[MICE.index("Trp53")].tolist() == ["mine", "Trp53", ensembl("Trp53", MICE), "TP53"]
    assert adata.var.iloc[-1, 1:].isna().all()
    adata.var["symbol"] = "changed"
    adata.var["other"] = np.roll(adata.var_names, 1)
    tg.pp.annotate_genes(adata, column="other")
    assert adata.var.iloc[1, :4].tolist() == ["mine", "changed", ensembl("Abc0", MICE), "ABC0"]


def test_the_cache_is_made_once_and_again_if_damaged(tmp_path, monkeypatch, caplog):
    path = tmp_path / "genes" / "parsed.zip"
    expected = cache.load(path, "mouse")
    assert "first use" in caplog.text
    assert "Reading table 5 of 5" in caplog.text
    assert "Indexing species 17 of 20" in caplog.text
    path.write_bytes(path.read_bytes()[:1000])
    assert cache.load(path, "mouse") == expected
    assert list(path.parent.iterdir()) == [path]
    assert cache.load(path / "cannot_be_written.zip", "mouse") == expected
    monkeypatch.delattr(cache, "read_table")
    assert cache.load(path, "mouse") == expected


def test_the_tables_say_which_genes_code_whatever_their_names():
    genes = read_genes(pd.DataFrame(index=[*map(ensembl, HUMANS[:100]), "LINC00001", "NEW"]), None, "human")
    found = genes.biotypes()
    assert np.flatnonzero(found.is_non_coding).tolist() == [99, 100]
    assert found.known_by == "Ensembl's biotypes or their names"
