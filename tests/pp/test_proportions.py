import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed

import tcgsaseq as tg


def test_the_odds_are_those_of_a_cross_table(cells):
    cells = cells[(cells.obs["sample"] != "S01_d0") | (cells.obs["cell_type"] != "B cell")].copy()
    cells.obs["cell_type"] = cells.obs["cell_type"].cat.add_categories("unused")
    adata, counts = (
        tg.pp.cell_proportions(cells, "sample", "cell_type"),
        pd.crosstab(cells.obs["sample"], cells.obs["cell_type"]),
    )
    assert (list(adata.var_names), adata.layers["n_cells"][0, 0]) == (["B cell", "Monocyte", "T cell"], 0)
    counts = counts.loc[adata.obs_names, adata.var_names].to_numpy()
    totals = counts.sum(axis=1, keepdims=True)
    np.testing.assert_array_equal(adata.layers["n_cells"], counts)
    np.testing.assert_allclose(adata.layers["proportion"], counts / totals)
    np.testing.assert_allclose(2**adata.X, (counts + 0.5) / (totals - counts + 0.5))
    with pytest.warns(UserWarning, match="are pooled"):
        pd.testing.assert_frame_equal(adata.obs, tg.pp.pseudobulk(cells, "sample").obs)


@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
@pytest.mark.slow
def test_no_count_is_read(cells, tmp_path):
    expected = tg.pp.cell_proportions(cells, ["subject", "day"], "cell_type")
    cells.write_zarr(tmp_path / "cells.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "cells.zarr")
    (tmp_path / "cells.zarr/X").rename(tmp_path / "gone")
    for source in (lazy, ad.AnnData(obs=cells.obs)):
        adata = tg.pp.cell_proportions(source, ["subject", "day"], "cell_type")
        pd.testing.assert_frame_equal(adata.to_df(), expected.to_df())
        adata.write_h5ad(tmp_path / "proportions.h5ad")


def test_cells_without_a_type_are_left_out_and_wrong_columns_refused(cells):
    cells.obs["cell_type"] = cells.obs["cell_type"].where(cells.obs["sample"] != "S01_d0")
    with pytest.warns(UserWarning, match="'cell_0'.*no value"):
        assert tg.pp.cell_proportions(cells, "sample", "cell_type").n_obs == 14
    cells.obs["tissue"] = "blood"
    for sample_key, groupby, words in [
        ("sample", "tissue", "at least two"),
        ("sample", "sex", "only one level"),
        (["sample", "sex"], "sex", "one role"),
    ]:
        with pytest.raises(ValueError, match=words):
            tg.pp.cell_proportions(cells, sample_key, groupby)


def test_a_tripling_of_a_rare_type_is_found_without_a_warning_and_described():
    rng, obs = np.random.default_rng(0), crossed(subject=range(10), day=[0, 7], type=list("abcde"))
    means = np.tile([900, 500, 300, 200, 25], 20) * rng.lognormal(0, 0.5, (10, 1, 5)).repeat(2, axis=1).ravel()
    means *= np.where((obs["type"] == "e") & (obs["day"] == 7), 3, 1) * rng.lognormal(0, 0.1, len(obs))
    obs = obs.iloc[np.repeat(obs.index, rng.poisson(means))].reset_index(drop=True).rename(index=str)
    adata = tg.pp.cell_proportions(ad.AnnData(obs=obs), ["subject", "day"], "type")
    results = analyse(adata, gene_sets=None, transform=None).set_index("gene_set")
    assert results["padj"]["e"] < 0.01
    assert tg.get.time_course(adata, "e")["change"].iloc[-1] == pytest.approx(np.log2(3), abs=0.25)
    assert "Proportions are relative" in tg.get.methods(adata)
    assert tg.pl.time_course(adata).get_title() == "Cell types that change"
