"""Sets are compared with genes like theirs."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, decided, planted

import tcgsaseq as tg
from tcgsaseq._genes.biotypes import named_as_non_coding

COMPETITIVE = ["pval_competitive", "enrichment"]
NON_CODING = [[f"LINC{k:05}", f"G{k}-AS1", f"AC{k:06}.1"][k % 3] for k in range(800)]


def total_rna(names=NON_CODING):
    """Every coding gene changes by a random amount and no other gene does, so no set is special."""
    obs = crossed(subject=range(8), day=[0, 7])
    coding, others = planted(obs, course=obs["day"] / 7), planted(obs)
    others.var_names, others.X = names, np.random.default_rng(2).permuted(others.X, axis=0)
    return ad.concat([coding, others], axis=1, merge="same", uns_merge="first")


def standing_out(results):
    return (results["pval_competitive"] < 0.05).mean()


def test_sets_do_not_stand_out_for_being_made_of_coding_genes(caplog):
    adata = total_rna()
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        found, against_all = analyse(adata), analyse(adata, background="all", key_added="all")
    assert standing_out(found) <= 0.15 < 0.5 < standing_out(against_all)
    pd.testing.assert_frame_equal(found[["stat", "pval", "effect"]], against_all[["stat", "pval", "effect"]])
    n_genes = tg.get.genes(adata)["tested"][:800].sum()
    sentence = f"with the {n_genes} tested genes that were in a set or were not known to be non-coding, by their names"
    assert sentence in tg.get.methods(adata)
    assert sentence in caplog.text
    assert caplog.text.count("the response is broad") == 1


@pytest.mark.parametrize(
    ("column", "coding", "other"),
    [
        ("gene_type", "protein_coding", "lncRNA"),
        ("Gene type", "IG_V_gene", "transcribed_processed_pseudogene"),
        ("type_of_gene", "protein-coding", "ncRNA"),
        ("kind", "gene with protein product", "RNA, long non-coding"),
    ],
)
def test_a_column_of_biotypes_is_known_by_its_values(column, coding, other):
    adata = total_rna([f"X{k}" for k in range(800)])
    adata.var[column] = pd.Categorical(np.repeat([coding, other], 800))
    pd.testing.assert_frame_equal(analyse(adata), analyse(total_rna()))
    assert decided(adata)["non_coding_by"] == f"their biotype in {column}"


@pytest.mark.parametrize("trajectory", ["heterogeneous", "both"])
def test_the_background_is_as_if_no_other_gene_had_been_ranked(trajectory):
    """Without weights or normalisation, the other genes have no other way to matter."""
    adata = total_rna()
    adata.X = np.log2(adata.X + 1)
    options = {"transform": None, "weights": None, "sample_weights": False, "trajectory": trajectory}
    alone = adata[:, :800].copy()
    pd.testing.assert_frame_equal(analyse(adata, **options)[COMPETITIVE], analyse(alone, **options)[COMPETITIVE])
    pd.testing.assert_frame_equal(*(tg.get.timeline(own, 0.99) for own in (adata, alone)))


@pytest.mark.slow
def test_every_way_to_name_a_background_gives_the_same(tmp_path):
    adata = total_rna()
    adata.var["chosen"] = np.arange(1600) < 800
    expected = analyse(adata)[COMPETITIVE]
    # The sets' own genes belong to it, whether or not they are listed.
    for background in ("gene_sets", "chosen", adata.var["chosen"], set(adata.var_names[:10])):
        pd.testing.assert_frame_equal(analyse(adata, background=background)[COMPETITIVE], expected)
    adata.write_h5ad(tmp_path / "study.h5ad")
    genes = tg.get.genes(ad.read_h5ad(tmp_path / "study.h5ad"))
    assert genes["in_background"].tolist() == (genes["tested"] & (genes.index < 800)).tolist()


def test_a_set_of_non_coding_genes_is_compared_with_all():
    adata = total_rna()
    sets = adata.uns["gene_sets"] | {"RNAs": NON_CODING[:30]}
    found, against_all = (analyse(adata, gene_sets=sets, background=one)[COMPETITIVE] for one in (None, "all"))
    assert found.iloc[-1].tolist() == against_all.iloc[-1].tolist()
    assert standing_out(found) <= 0.15
    analyse(adata, gene_sets={"RNAs": NON_CODING[:30]})
    assert decided(adata)["background"] == "all"


@pytest.mark.parametrize(
    ("background", "message"),
    [("coding", "gene_sets"), ("length", "True and False"), (["NONE"], "names no gene"), (["G0"], "takes 150.*Widen")],
)
def test_a_background_that_cannot_serve_is_refused(background, message):
    adata = total_rna()
    adata.var["length"] = 1000
    with pytest.raises(ValueError, match=message):
        analyse(adata, gene_sets={"few": adata.var_names[:20]}, background=background)
    assert "tcgsaseq" not in adata.uns


def test_a_background_without_a_comparison_is_pointed_out():
    with pytest.warns(UserWarning, match="background has no effect"):
        analyse(total_rna(), background="all", competitive=False)


def test_the_forms_of_names():
    others = "LINC00115 MIR155HG SNORD3A RNU6-1 RN7SL2 Gm12345 TP53-AS1 CD27-IT1 FGF10-DT Rps2-ps10 2610005L07Rik "
    others = [*others.split(), "AC116099.1", "RP11-34P13.7", "LOC105377", "ENSG00000227232", "RPL21P28", "MT-TL1"]
    coding = (
        "RPL21 CASP1 TP53 TP53.1 MIRO1 Gmnn LOCK MT-CO1 SNRPA AT1G01010.1 SPAC212.11 F55A12.1 LOC_Os01g01010 NKX2.1"
    )
    names = np.array([*others, *coding.split()])
    assert names[named_as_non_coding(names.tolist())].tolist() == others


@pytest.mark.parametrize("form", ["ENSG{:011}", "ENSMUSG{:011}.4", "LOC{}"])
def test_ids_say_nothing_where_all_genes_have_them(form):
    assert not named_as_non_coding([form.format(k) for k in range(100)]).any()


def test_on_the_t_cells_random_coding_sets_seldom_stand_out(published, attempt):
    adata = tg.io.read_counts(published / "rade2023/counts.csv.gz", published / "rade2023/samples.csv")
    coding = pd.Index(sorted(set().union(*tg.io.read_gene_sets(published / "gene_sets/ReactomePathways.gmt").values())))
    rng, coding = np.random.default_rng(0), adata.var_names.intersection(coding)
    sets = {k: rng.choice(coding, 100, replace=False) for k in range(300)}
    options = {"time_key": "hours", "gene_sets": sets, "condition_key": "condition"}
    found, against_all = (
        standing_out(attempt(analyse, adata, **options, background=one).value) for one in (None, "all")
    )
    assert found < against_all / 2
