"""Real studies as they come, with the published gene tables."""

import pytest
import real

import tcgsaseq as tg

pytestmark = pytest.mark.usefixtures("published")


def n_found(adata):
    return adata.uns["tcgsaseq"]["matching"].query("side == 'sets' and by != ''")["n_genes"].sum()


def test_the_mouse_liver_keeps_time_by_human_sets():
    adata, sets = tg.datasets.liver_clock(), real.shared("gene_sets/ReactomePathways.gmt")
    tg.tl.tcgsaseq(adata, "zt", None, ["diet"], sets, species="mouse", time_basis="factor")
    first = tg.get.highlights(adata).iloc[0]
    assert first["gene_set"] == "Circadian-Clock"
    assert {"Npas2", "Arntl"} <= set(first["leading_genes"])
    tg.tl.tcgsaseq(adata, "zt", None, ["diet"], tg.datasets.hallmark(), species="auto", time_basis="factor")
    assert n_found(adata) >= 4302


@pytest.mark.parametrize("sets", [tg.datasets.hallmark, tg.datasets.btm])
def test_ids_and_symbols_give_the_same_highlights(sets):
    adata, found = tg.datasets.tdap(), []
    for column in (None, "symbol"):
        options = {"transform": None, "time_basis": "factor", "species": "human", "gene_symbols": column}
        tg.tl.tcgsaseq(adata, "day", "subject", None, sets(), **options, check_samples=False)
        found.append(tg.get.highlights(adata)[["gene_set", "direction", "peak_time"]].to_numpy().tolist())
    assert found[0] == found[1] != []


def test_sets_of_entrez_ids_on_symbols():
    adata, sets = tg.datasets.pillon2022(), real.shared("gene_sets/wikipathways-20201010-gmt-Homo_sapiens.gmt")
    with pytest.warns(UserWarning, match="outliers"):
        tg.tl.tcgsaseq(adata, "time", "id", None, sets, species="human")
    assert n_found(adata) > 0.97 * 7530
