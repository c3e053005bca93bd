import warnings

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, pvalues
from scipy import sparse

import tcgsaseq as tg
from tcgsaseq.pp import _aggregate

LAYOUTS = [lambda x: x.toarray(), sparse.csr_matrix, sparse.csc_matrix]


def summed(cells):
    names = cells.obs["sample"].astype(str) + "_" + cells.obs["cell_type"].astype(str)
    return cells.to_df().astype(np.int64).groupby(names.to_numpy()).sum()


def check(source, cells):
    bulk = tg.pp.pseudobulk(source, "sample", "cell_type", min_cells=1)
    np.testing.assert_array_equal(bulk.X, summed(cells).loc[bulk.obs_names])
    assert bulk.obs["n_cells"].sum() == cells.n_obs
    return bulk


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("backed", [False, True])
def test_sums_in_blocks(cells, layout, backed, tmp_path, monkeypatch):
    monkeypatch.setattr(_aggregate, "_BLOCK", 30000)
    cells.X = layout((cells.X.minimum(10) * 3000).astype(np.int16))
    cells.write_h5ad(tmp_path / "cells.h5ad")
    source = ad.read_h5ad(tmp_path / "cells.h5ad", backed="r" if backed else None)
    assert check(source, cells).X.max() > 32767
    source.file.close()


@pytest.fixture(scope="module")
def _cluster():
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster):
        yield


@pytest.mark.usefixtures("_cluster")
@pytest.mark.filterwarnings("ignore:.*[Zz]arr")
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.slow
def test_lazy_zarr_on_a_cluster(cells, layout, tmp_path):
    cells.X = layout(cells.X)
    cells.write_zarr(tmp_path / "cells.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "cells.zarr")
    bulk = check(lazy, cells)
    assert bulk.obs["day"].dtype == cells.obs["day"].dtype
    assert list(bulk.var_names) == list(cells.var_names)
    bulk.write_h5ad(tmp_path / "bulk.h5ad")
    with pytest.raises(ValueError, match="look like single cells"):
        analyse(lazy, gene_sets=None)


def test_dask_chunks_in_both_directions(cells):
    import dask.array as da

    check(ad.AnnData(da.from_array(cells.X.toarray(), (500, 100)), obs=cells.obs), cells)


def test_constant_columns_keep_their_dtypes(cells):
    obs = cells.obs
    obs["nullable"] = obs["day"].astype("Int64").where(obs["day"] > 0)
    obs["date"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(obs["day"], "D")
    obs["varies"], obs["sometimes"] = np.arange(len(obs)), np.where(np.arange(len(obs)) == 5, np.nan, 1)
    cells.uns["cell_type_colors"] = ["red", "green", "blue"]
    bulk = tg.pp.pseudobulk(cells, ["subject", "day"], "cell_type")
    assert bulk.obs.dtypes.drop("n_cells").equals(obs.dtypes.drop(["varies", "sometimes"]))
    assert bulk.uns["cell_type_colors"] == ["red", "green", "blue"]
    assert bulk.obs_names[0] == "S01_0_B cell"


def test_small_samples_and_unlabelled_cells_are_reported(cells):
    sizes = cells.obs.groupby(["sample", "cell_type"], observed=True).size()
    with pytest.warns(UserWarning, match=f"{(sizes < 30).sum()} of 45 samples"):
        bulk = tg.pp.pseudobulk(cells, "sample", "cell_type", min_cells=30)
    assert bulk.uns["pseudobulk_dropped"]["n_cells"].tolist() == sizes[sizes < 30].tolist()
    np.testing.assert_array_equal(bulk.X, summed(cells).loc[bulk.obs_names])
    cells.obs["cell_type"] = cells.obs["cell_type"].where(cells.obs_names != "cell_3")
    with pytest.warns(UserWarning, match="'cell_3' have no value"):
        assert tg.pp.pseudobulk(cells, "sample", "cell_type").X.sum() == cells.X.sum() - cells.X[3].sum()


def test_what_is_not_counts_is_refused(cells):
    cells.layers["counts"], cells.X = cells.X.toarray(), cells.X.log1p()
    with pytest.raises(ValueError, match="layer='counts'"):
        tg.pp.pseudobulk(cells, "sample")
    cells.layers["counts"][700, 4] = -1
    with pytest.raises(ValueError, match=r"'cell_700'.*'gene_5'"):
        tg.pp.pseudobulk(cells, "sample", layer="counts")


def test_output_of_scanpy(cells):
    import scanpy as sc

    expected = pvalues(
        tg.pp.pseudobulk(cells, "sample", "cell_type"), gene_sets=cells.uns["gene_sets"], groupby="cell_type"
    )
    with warnings.catch_warnings(action="ignore"):
        theirs = sc.get.aggregate(cells, ["subject", "day", "cell_type"], "sum")
    call = {"gene_sets": cells.uns["gene_sets"], "groupby": "cell_type"}
    with pytest.raises(ValueError, match="layer='sum'"):
        analyse(theirs, **call)
    np.testing.assert_allclose(pvalues(theirs, **call, layer="sum"), expected, rtol=1e-8)


@pytest.mark.slow
def test_output_of_decoupler(cells):
    cells = cells[(cells.obs["sample"] != "S01_d0") | (cells.obs["cell_type"] != "B cell")].copy()
    call = {"gene_sets": cells.uns["gene_sets"], "groupby": "cell_type"}
    with warnings.catch_warnings(action="ignore"):
        import decoupler

        theirs = decoupler.pp.pseudobulk(cells, "sample", "cell_type")
    with pytest.raises(ValueError, match="'S01_d0_B cell'") as error:
        analyse(theirs, **call)
    names = {"adata": theirs, "np": np}
    exec(str(error.value)[str(error.value).index("adata = ") :], names)
    expected = pvalues(tg.pp.pseudobulk(cells, "sample", "cell_type"), **call)
    np.testing.assert_allclose(pvalues(names["adata"], **call), expected, rtol=1e-8)


def test_real_cells(published):
    cells = tg.io.read_counts(published / "kang2018/counts.csv.gz", published / "kang2018/samples.csv")
    with pytest.raises(ValueError, match="look like single cells"):
        analyse(cells, "condition", gene_sets=None)
    bulk = tg.pp.pseudobulk(cells, "sample_id", "cell_type")
    with warnings.catch_warnings(action="ignore"):
        import decoupler
        import scanpy as sc

        others = [
            (decoupler.pp.pseudobulk(cells.copy(), "sample_id", "cell_type"), None),
            (sc.get.aggregate(cells, ["subject", "condition", "cell_type"], "sum"), "sum"),
        ]
    call = {"time_key": "condition", "gene_sets": tg.datasets.hallmark(), "groupby": "cell_type"}
    results = analyse(bulk, **call)
    assert "INTERFERON" in results.query("n_genes >= 10").nlargest(1, "effect")["gene_set"].item()
    for theirs, layer in others:
        np.testing.assert_allclose(pvalues(theirs, **call, layer=layer), results["pval"], rtol=1e-6)
