import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, pvalues
from scipy import sparse

import tcgsaseq as tg


@pytest.mark.parametrize("dtype", [np.int16, np.uint16, np.float32])
@pytest.mark.parametrize("layout", [np.array, np.asfortranarray, sparse.csr_matrix, sparse.csc_array])
def test_layouts_and_dtypes(study, layout, dtype):
    study.X = np.minimum(study.X * 20, 32767)
    study.layers["counts"] = layout(study.X.astype(dtype))
    np.testing.assert_array_equal(pvalues(study, layer="counts"), pvalues(study))


@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_backed(study, tmp_path, layout):
    study.X = layout(study.X)
    study.write_h5ad(tmp_path / "study.h5ad")
    backed = ad.read_h5ad(tmp_path / "study.h5ad", backed="r")
    np.testing.assert_array_equal(pvalues(backed), pvalues(study))
    assert tg.pl.heatmap(backed, "changing_1").has_data()
    copied = tg.tl.tcgsaseq(backed[3:], "day", "subject", None, study.uns["gene_sets"], copy=True)
    np.testing.assert_array_equal(copied.uns["tcgsaseq"]["results"]["pval"], pvalues(study[3:]))
    backed.file.close()


@pytest.mark.parametrize("layout", [np.array, sparse.csr_matrix])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (np.inf, "infinite"), (-1, "negative")])
def test_bad_counts_are_located(study, value, word, layout):
    values = study.X.astype(float)
    values[4, 9] = value
    study.X = layout(values)
    with pytest.raises(ValueError, match=f"{word}.*'S02_d7'.*'gene_10'"):
        analyse(study)


def test_an_empty_sample(study):
    study.X[4] = 0
    with pytest.raises(ValueError, match="zero for the samples 'S02_d7'"):
        analyse(study)


@pytest.mark.parametrize(
    "normalise", [np.log1p, lambda x: (x - x.mean(axis=0)) / x.std(), lambda x: 1e6 * x / x.sum(axis=1, keepdims=True)]
)
def test_normalised_data_given_as_counts(study, normalise):
    study.layers["raw counts"] = study.X
    study.X = normalise(study.X.astype(float))
    with pytest.raises(ValueError, match=r"layer='raw counts'.*transform=None"):
        analyse(study)


def test_counts_without_a_transform(study):
    with pytest.warns(UserWarning, match="looks like raw counts"):
        analyse(study, transform=None)


def test_estimated_counts(study):
    expected = pvalues(study, library_size="total", filter_genes=False)
    study.X = study.X * 1.00001
    np.testing.assert_allclose(pvalues(study, library_size="total", filter_genes=False), expected, rtol=1e-3)


def test_given_library_sizes(study):
    study.obs["depth"] = study.X.sum(axis=1)
    np.testing.assert_array_equal(pvalues(study, library_size="depth"), pvalues(study, library_size="total"))
    study.obs["depth"] /= study.obs["depth"].mean()
    with pytest.raises(ValueError, match="size factors"):
        analyse(study, library_size="depth")


def test_library_sizes_from_a_handful_of_genes(study):
    with pytest.warns(UserWarning, match="only 5 genes"):
        analyse(study[:, :5].copy(), gene_sets=None)


def test_the_filter(study):
    study.X[:, :4] = [0, 500, 0, 0]
    study.X[::3, 2], study.X[:2, 3] = 500, 500
    for filter_genes, expected in ((True, [False, False, True, False]), (False, [False, False, True, True])):
        analyse(study, filter_genes=filter_genes, library_size="total")
        assert tg.get.genes(study)["tested"][:4].tolist() == expected
        assert study.layers["tcgsaseq_weights"][:, :4].all(axis=0).tolist() == expected
        np.testing.assert_array_equal(study.uns["tcgsaseq"]["samples"]["library_size"], study.X.sum(axis=1))


def test_bad_weights(study):
    study.layers["own"] = np.ones(study.shape)
    study.layers["own"][4, 9] = -1
    with pytest.raises(ValueError, match=r"negative weights.*'S02_d7'.*'gene_10'"):
        analyse(study, weights_layer="own")


@pytest.mark.parametrize("subject_key", ["subject", None])
def test_single_cells_are_noticed(cells, subject_key):
    with pytest.raises(ValueError, match=r"look like single cells.*tg\.pp\.pseudobulk"):
        analyse(cells, subject_key=subject_key)


@pytest.mark.parametrize("library_size", ["tmm", "total"])
@pytest.mark.parametrize(
    "names", [["__no_feature", "__ambiguous"], ["N_unmapped", "N_noFeature"], ["X__no_feature", "Total"]]
)
def test_a_counting_tools_totals_are_no_genes(study, names, library_size):
    unassigned = study.X.sum(axis=1)[:, None] * [0.1, 0.02] * (1 + 3 * (study.obs[["day"]].to_numpy() > 0))
    var = pd.DataFrame(index=[*study.var_names, *names])
    whole = ad.AnnData(np.hstack([study.X, unassigned.round()]), study.obs, var, dict(study.uns))
    pd.testing.assert_frame_equal(*(analyse(one, library_size=library_size) for one in (whole, study)))
    assert not tg.get.genes(whole)["tested"][-2:].any()


def test_a_backed_file_with_layers_and_no_x(study, tmp_path):
    ad.AnnData(obs=study.obs, var=study.var, layers={"sum": study.X}, uns=study.uns).write_h5ad(tmp_path / "study.h5ad")
    backed = ad.read_h5ad(tmp_path / "study.h5ad", backed="r")
    np.testing.assert_array_equal(pvalues(backed, layer="sum"), pvalues(study))
    with pytest.raises(ValueError, match="X is None"):
        analyse(backed)
    backed.file.close()


@pytest.mark.slow
@pytest.mark.parametrize("as_table", [True, False])
def test_what_read_lazy_leaves_in_uns(study, tmp_path, as_table):
    table, expected = study.uns["gene_sets"], pvalues(study.copy())
    sets = {
        name: np.array(genes, object) for name, genes in table.groupby("source", sort=False, observed=True)["target"]
    }
    study.uns = {"gene_sets": table if as_table else sets, "subject_colors": np.array(["#aa0000"] * 12)}
    study.write_h5ad(tmp_path / "study.h5ad")
    lazy = ad.experimental.read_lazy(tmp_path / "study.h5ad")
    np.testing.assert_array_equal(pvalues(lazy), expected)
    tg.pp.sum_replicates(lazy, ["subject", "day"]).write_h5ad(tmp_path / "summed.h5ad")
