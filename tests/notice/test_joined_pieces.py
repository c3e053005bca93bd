"""Objects that were joined from unlike pieces."""

import anndata as ad
import numpy as np
import pytest
from helpers import SETS, analyse, cells_of, crossed, only_warning, planted, pvalues
from scipy import sparse

import tcgsaseq as tg

pytestmark = pytest.mark.filterwarnings("ignore:Variable names are not unique")
slow = pytest.mark.slow
OBS = crossed(subject=range(6), day=[0, 7])
SCALES = {
    "logs": lambda counts: np.log1p(1e4 * counts / counts.sum(axis=1, keepdims=True)),
    "CPM": lambda counts: 1e6 * counts / counts.sum(axis=1, keepdims=True),
}


def paired(**options):
    return planted(OBS, None, "subject", **options)


@pytest.mark.parametrize("scale", SCALES)
def test_samples_on_another_scale_are_refused(scale):
    adata = paired()
    adata.X[1::2] = SCALES[scale](adata.X[1::2])
    with pytest.raises(ValueError, match="counts for some samples, but not for the samples whose 'day' is '7'"):
        analyse(adata)


def test_counts_among_logs_are_named(attempt):
    adata = paired()
    adata.X[::2] = np.log2(adata.X[::2] + 1)
    assert attempt(analyse, adata, transform=None).says("raw counts or intensities in the samples whose 'day' is '7'")


def test_estimated_counts_may_stand_beside_whole_ones():
    adata = paired()
    adata.X[1::2, ::2] += np.random.default_rng(0).random((6, 400))
    analyse(adata)


@slow
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("column", ["day", "run"])
def test_cells_on_another_scale_are_refused(column, scale):
    cells = cells_of(crossed(run=[0, 7], day=[0, 7], subject=range(3)))
    is_odd, cells.X = (cells.obs[column] == 7).to_numpy(), cells.X.toarray()
    cells.X[is_odd] = SCALES[scale](cells.X[is_odd])
    with pytest.raises(ValueError, match=f"not for the cells whose '{column}' is '7'"):
        tg.pp.pseudobulk(cells, ["subject", "day"])


@pytest.mark.parametrize("empty", [0, np.nan])
@pytest.mark.parametrize("transform", ["log_cpm", None])
def test_a_layer_that_some_samples_lack_is_named(empty, transform):
    adata = paired()
    adata.layers["values"] = np.where(
        (OBS["day"] == 7).to_numpy()[:, None], empty, adata.X if transform else np.log1p(adata.X)
    )
    with pytest.raises(ValueError, match="empty for the samples whose 'day' is '7', where X looks like counts"):
        analyse(adata, layer="values", transform=transform)


@slow
def test_a_layer_that_some_cells_lack_is_named():
    cells = cells_of(OBS)
    cells.layers["counts"] = sparse.csr_matrix(cells.X.multiply((cells.obs["day"] == 0).to_numpy()[:, None]))
    with pytest.raises(ValueError, match=r"empty for the cells whose 'day' is '7'.*joined"):
        tg.pp.pseudobulk(cells, ["subject", "day"], layer="counts")


@pytest.mark.parametrize(
    ("n_genes", "level", "transform"),
    [(12, 5.5, "log_cpm"), pytest.param(150, 9, "log_cpm", marks=slow), pytest.param(40, 3.5, None, marks=slow)],
)
def test_genes_that_an_outer_join_filled_with_zeros_are_named(n_genes, level, transform):
    adata = paired(level=level)
    adata.X = adata.X if transform else np.log2(adata.X + 1)
    early, late = adata[::2].copy(), adata[1::2].copy()
    early.var_names = [f"OLD{gene}" if k < n_genes else gene for k, gene in enumerate(early.var_names)]
    outer, inner = (ad.concat([early, late], join=how, fill_value=0) for how in ("outer", "inner"))
    only_warning(analyse, outer, gene_sets=SETS, transform=transform, match="exactly 0 in all.*'day'.*join='inner'")
    analyse(inner, gene_sets=SETS, transform=transform)


def test_genes_that_are_truly_induced_leave_stray_reads_and_get_no_warning():
    adata = paired()
    adata.X[::2, :40] = np.random.default_rng(0).poisson(0.15, (6, 40))
    analyse(adata)


@pytest.mark.parametrize("hours", [[0], pytest.param([24, 48], marks=slow)])
def test_proteins_that_switch_on_or_off_are_named_and_those_missing_by_chance_are_not(hours):
    adata = planted(crossed(dish=range(4), hour=[0, 24, 48]).drop(columns="dish"), level=9)
    adata.X = np.where(np.random.default_rng(0).random(adata.shape) < 0.15, np.nan, np.log2(adata.X + 1))
    analyse(adata, "hour", None, transform=None)
    adata.X[adata.obs["hour"].isin(hours).to_numpy(), :20] = np.nan
    only_warning(analyse, adata, "hour", None, transform=None, match=rf"missing in all.*'hour' is '{hours[0]}'.*'G\d+'")


@pytest.mark.parametrize(
    ("column", "kinds", "transform"),
    [
        ("feature_types", ["Gene Expression", "Antibody Capture"], "log_cpm"),
        pytest.param("modality", ["GEX", "ADT"], None, marks=slow),
        pytest.param("type", ["gene", "protein"], "log_cpm", marks=slow),
    ],
)
def test_antibodies_are_no_genes(column, kinds, transform):
    genes, antibodies = paired(), planted(OBS, OBS["day"] / 7, level=9)[:, :12].copy()
    for part, kind in zip((genes, antibodies), kinds, strict=True):
        part.var[column], part.X = kind, part.X if transform else np.log2(part.X + 1)
    both = ad.concat([genes, antibodies], axis=1, merge="same")
    with pytest.warns(UserWarning, match=f"'{column}'.* 12 rows as '{kinds[1]}'"):
        given = pvalues(both, gene_sets=SETS, transform=transform)
    np.testing.assert_allclose(given, pvalues(genes, transform=transform))


def test_coding_genes_that_are_marked_as_proteins_are_genes():
    adata = paired()
    expected = pvalues(adata)
    adata.var["product"] = np.where(np.arange(adata.n_vars) % 10, "protein", "RNA")
    np.testing.assert_allclose(pvalues(adata), expected)


def test_a_numbered_row_stands_for_its_gene_once_the_empty_one_is_filtered_out():
    adata = paired()
    expected = pvalues(adata)
    adata.var_names = [f"{name}-1" if k < 15 else name for k, name in enumerate(adata.var_names)]
    np.testing.assert_allclose(pvalues(adata, gene_sets=SETS), expected)
    adata.var_names = ["PIP1-1", "PIP1-2", *adata.var_names[2:]]
    assert analyse(adata, gene_sets={"a family is no gene": ["PIP1", "G2", "G3"]})["n_genes"].tolist() == [2]


@pytest.mark.parametrize("join", ["-", pytest.param(".", marks=slow)])
def test_a_gene_is_kept_if_its_expressed_row_was_numbered(join):
    adata = paired()
    empty = ad.AnnData(np.zeros((12, 15)), adata.obs, adata.var[:15])
    both = ad.concat([empty, empty, adata], axis=1, merge="same")
    both.var_names_make_unique(join)
    np.testing.assert_allclose(pvalues(both, gene_sets=SETS), pvalues(adata))
    sizes = analyse(both, gene_sets={"bare": ["G0", "G1"], "numbered": [f"G0{join}2"]})["n_genes"]
    assert sizes.tolist() == [1, 1]
