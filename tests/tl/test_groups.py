import numpy as np
import pytest
from helpers import analyse, pvalues
from scipy import stats

import tcgsaseq as tg


@pytest.fixture
def bulk(cells):
    adata = tg.pp.pseudobulk(cells, "sample", "cell_type")
    adata.uns["gene_sets"] = cells.uns["gene_sets"]
    return adata


@pytest.mark.slow
def test_groups_run_alone_and_are_corrected_together(bulk):
    results = analyse(bulk, groupby="cell_type")
    np.testing.assert_allclose(results["padj"], stats.false_discovery_control(results["pval"]))
    assert tg.get.results(bulk)["group"][0] == "Monocyte"
    for group in ("B cell", "Monocyte"):
        rows = (bulk.obs["cell_type"] == group).to_numpy()
        alone = bulk[rows].copy()
        np.testing.assert_array_equal(results["pval"][results["group"] == group], pvalues(alone))
        np.testing.assert_array_equal(bulk.layers["tcgsaseq_weights"][rows], alone.layers["tcgsaseq_weights"])
        expected = tg.get.genes(alone, "changing_1").drop(columns="padj")
        assert tg.get.genes(bulk, "changing_1", group=group)[expected.columns].equals(expected)
    np.testing.assert_allclose(tg.get.genes(bulk, "changing_1").groupby("group", observed=True)["share"].sum(), 1)


@pytest.mark.slow
def test_an_untestable_group_is_reported_and_skipped(bulk, tmp_path):
    bulk = bulk[(bulk.obs["cell_type"] != "B cell") | (bulk.obs["day"] == 0)].copy()
    with pytest.warns(UserWarning, match="B cell: 'day' has only one value"):
        results = analyse(bulk, groupby="cell_type")
    assert results["pval"].isna().tolist() == (results["group"] == "B cell").tolist()
    bulk.write_h5ad(tmp_path / "groups.h5ad")
    with pytest.raises(ValueError, match="could not be tested"):
        tg.get.results(bulk, group="B cell")
    with pytest.raises(KeyError, match="Did you mean 'T cell'"):
        tg.get.results(bulk, group="T cells")
    assert tg.pl.pvalues(bulk).get_xticklabels()[0].get_text() == "B cell (not tested)"
    assert len(tg.tl.calibrate(bulk, n_runs=2, progress=False)) == 2
    with pytest.raises(ValueError, match="No level of 'cell_type' can be tested"):
        analyse(bulk[bulk.obs["day"] == 0].copy(), groupby="cell_type")
