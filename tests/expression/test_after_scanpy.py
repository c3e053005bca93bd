"""An AnnData as scanpy's usual steps leave it gets the right result, or a message that names the cause."""

import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from helpers import analyse, crossed, false_positives, follow, log_normalised, planted, single_cells
from hypothesis import given
from hypothesis import strategies as st

import tcgsaseq as tg
from tcgsaseq._support.contents import Holds, judge

SETS = single_cells(1).uns["gene_sets"]


def run(adata, time="day", subject="donor", **options):
    return analyse(adata, time, subject, None, SETS, **options)


def paired(change=1.0, **options):
    obs = crossed(donor=range(8), day=[0, 7])
    return planted(obs, change * obs["day"] / 7, "donor", unit_noise=0.2, **options)


def aggregated(cells, function, layer=None):
    """Return what scanpy's aggregate does: no X, and a layer that is named after the function."""
    table = (
        cells.to_df(layer).astype(float).groupby([cells.obs["donor"], cells.obs["day"]], observed=True).agg(function)
    )
    obs = table.index.to_frame(index=False).rename(index=str)
    return ad.AnnData(obs=obs, var=cells.var, layers={function: table.to_numpy()})


def change_of(adata):
    return tg.get.time_course(adata, "set0")["change"].iloc[-1]


@pytest.fixture
def rising():
    """A fifth of the genes rise fourfold, and are most of the 200 that are marked as variable."""
    adata = paired(0)
    adata.X[(adata.obs["day"] == 7).to_numpy(), :160] *= 4
    adata.var["highly_variable"] = np.arange(800) < 200
    return adata


def test_marking_variable_genes_does_no_harm(rising):
    run(log_normalised(rising), layer="counts")
    assert change_of(rising) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(("trace", "sign"), [("mark", "marked as"), ("raw", "in raw"), ("totals", "'total_counts'")])
def test_each_trace_of_keeping_only_the_variable_genes_is_seen(rising, trace, sign, attempt):
    if trace == "raw":
        rising.raw = rising
    elif trace == "totals":
        rising.obs["total_counts"] = rising.X.sum(axis=1)
    kept = rising[:, :200].copy()
    if trace != "mark":
        del kept.var["highly_variable"]
    assert attempt(run, kept).says("highly variable", sign)


def test_the_line_that_brings_the_genes_back_from_raw_gives_the_right_change(rising):
    rising.raw = rising
    kept = rising[:, :200].copy()
    with pytest.warns(UserWarning, match="highly variable") as caught:
        analyse(kept, "day", "donor", None, {"set0": SETS["set0"]})
    run(whole := follow(caught[0].message, kept))
    assert change_of(whole) == pytest.approx(2, abs=0.3)


def test_the_full_totals_mend_the_sizes_but_not_the_background(rising):
    rising.obs["total_counts"] = rising.X[:, 160:].sum(axis=1)
    kept, sets = rising[:, :200].copy(), {"set0": SETS["set0"]}
    analyse(kept, "day", "donor", None, sets, library_size="total_counts", competitive=False)
    assert change_of(kept) == pytest.approx(2, abs=0.3)
    with pytest.warns(UserWarning, match=r"\. Sets are compared with a background"):
        analyse(kept, "day", "donor", None, sets, library_size="total_counts")


def test_dropping_rare_genes_and_a_panel_with_all_genes_marked_are_no_selection():
    adata = paired()
    adata = ad.concat([adata, ad.AnnData(np.eye(16, 2000), adata.obs[[]])], axis=1, merge="first")
    adata.obs["total_counts"], adata.obs["n_genes_by_counts"], adata.raw = adata.X.sum(axis=1), 2800, adata
    run(adata[:, :800].copy())
    panel = paired()
    panel.var["highly_variable"], panel.var["dispersions_norm"] = True, np.linspace(-2, 2, 800)
    run(panel)


def test_pseudobulk_passes_on_that_genes_are_gone(tmp_path):
    cells = log_normalised(single_cells())[:, ::4].copy()
    with pytest.warns(UserWarning, match="200 genes are left of the 800"):
        tg.pp.pseudobulk(cells, ["donor", "day"], layer="counts").write_h5ad(tmp_path / "sums.h5ad")
    with pytest.warns(UserWarning, match="200 genes are left of the 800"):
        analyse(ad.read_h5ad(tmp_path / "sums.h5ad"), "day", "donor", None, None)


@pytest.mark.parametrize("where", ["layer", "raw"])
def test_the_line_for_cells_runs_as_it_stands(where):
    cells = single_cells()
    total = cells.X.sum(dtype=float)
    if where == "raw":
        cells.raw, cells.X = cells, np.log1p(cells.X)
    else:
        log_normalised(cells)
    with pytest.raises(ValueError, match="single cells") as error:
        run(cells)
    samples = follow(error.value, cells)
    assert (samples.X.sum(), samples.n_obs, "annotation" in samples.obs) == (total, 16, True)


@pytest.mark.parametrize("values", ["counts", "logs", "scaled"])
def test_cells_along_a_pseudotime_are_still_cells_and_its_bins_get_a_warning(values):
    cells = log_normalised(single_cells())
    cells.obs["dpt"] = cells.X[:, :400].mean(axis=1)
    if values == "scaled":
        cells.X = (cells.X - cells.X.mean(axis=0)) / cells.X.std(axis=0)
    with pytest.raises(ValueError, match=r"single cells.*by construction.*condition_key") as error:
        run(cells, "dpt", **({"layer": "counts"} if values == "counts" else {"transform": None}))
    samples = follow(error.value, cells)
    with pytest.warns(UserWarning, match="'dpt_bin' only puts the cells in bins"):
        run(samples, "dpt_bin", time_basis="factor")
    samples.obs["arm"] = np.where(samples.obs["donor"].cat.codes % 2, "treated", "control")
    run(samples, "dpt_bin", condition_key="arm", time_basis="factor")


def test_days_that_a_score_tells_apart_are_no_bins():
    cells = single_cells()
    cells.obs["score"] = cells.obs["day"] + np.random.default_rng(0).random(cells.n_obs)
    assert "pseudobulk_binned" not in tg.pp.pseudobulk(cells, ["donor", "day"]).uns


def test_sums_and_means_of_log_normalised_cells_are_named(attempt):
    cells = log_normalised(single_cells(200, later_depth=0.7))
    assert false_positives(run(aggregated(cells, "sum", "counts"), layer="sum")) < 0.25
    assert attempt(run, aggregated(cells, "sum"), layer="sum").says("sums of log-normalised cells", "raw counts")
    means = attempt(run, aggregated(cells, "mean"), layer="mean")
    assert means.error is not None
    assert means.says("means of log-normalised cells")
    assert not means.says("transform=None")
    assert attempt(run, aggregated(cells, "mean"), layer="mean", transform=None).says("means of log-normalised cells")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The argument layer is deprecated")  # older releases of scanpy have only that one
def test_the_same_through_scanpy_itself(attempt):
    import scanpy as sc

    cells = single_cells(200, later_depth=0.7)
    cells.layers["counts"], cells.obs["day"] = cells.X.copy(), cells.obs["day"].astype(str).astype("category")
    sc.pp.normalize_total(cells)
    sc.pp.log1p(cells)
    sc.pp.highly_variable_genes(cells, n_top_genes=200)
    assert not attempt(run, sc.get.aggregate(cells, ["donor", "day"], "sum", layer="counts"), layer="sum").messages
    assert attempt(run, sc.get.aggregate(cells, ["donor", "day"], "sum"), layer="sum").says("sums of log")
    variable = cells[:, cells.var["highly_variable"]].copy()
    assert attempt(tg.pp.pseudobulk, variable, ["donor", "day"], layer="counts").says("highly variable")


def test_logs_of_sums_are_what_transform_none_is_for():
    samples = log_normalised(tg.pp.pseudobulk(single_cells(), ["donor", "day"]))
    run(samples[:, 10:].copy(), transform=None)


def test_scaled_samples_are_no_logs(attempt):
    samples = log_normalised(paired())
    samples.X = (samples.X - samples.X.mean(axis=0)) / samples.X.std(axis=0, ddof=1)
    assert attempt(run, samples, transform=None).says("mean 0 and variance 1", "layer='counts'")


def test_means_of_counts_are_named_and_can_be_turned_back():
    sums = paired(level=6)
    sums.obs["n_cells"] = np.random.default_rng(1).integers(50, 400, 16)
    means = sums.copy()
    means.X = (sums.X / sums.obs[["n_cells"]].to_numpy()).astype(np.float32)
    with pytest.warns(UserWarning, match="means of cells' counts|have enough counts") as caught:
        run(means)
    assert [str(warning.message)[:4] for warning in caught] == ["adat", "Only"]
    np.testing.assert_array_equal(follow(caught[0].message, means).X, sums.X)


def test_zeros_among_intensities_are_named_and_the_line_finds_the_change():
    adata = paired(level=14)
    adata.X = np.where(np.random.default_rng(0).random(adata.shape) < 0.15, 0, adata.X * 2.37)
    with pytest.warns(UserWarning, match="intensities.*transform=None") as caught:
        run(adata, check_samples=False)
    assert run(follow(caught[0].message, adata), transform=None)["padj"][0] < 1e-4


def test_a_boolean_column_of_var_names_the_controls():
    adata = paired()
    adata.var["ercc"], adata.var["length"] = np.arange(800) >= 750, 1000
    assert run(adata, library_size="ercc").equals(run(adata.copy(), library_size=list(adata.var_names[750:])))
    with pytest.raises(ValueError, match=r"adata\.var.*True and False"):
        run(adata, library_size="length")


def with_subtypes(later_share):
    rng, cells = np.random.default_rng(1), single_cells(200)
    second = rng.random(cells.n_obs) < np.where(cells.obs["day"] == 7, later_share, 0.2)
    cells.X[second] = rng.poisson(cells.X.mean(axis=0) * rng.lognormal(0, 0.8, 800), (second.sum(), 800))
    cells.obs["leiden"] = pd.Categorical(np.where(second, "CD14/CD16", "classical"))
    expected = pd.crosstab([cells.obs["donor"], cells.obs["day"]], cells.obs["leiden"], normalize="index")
    return tg.pp.pseudobulk(cells, ["donor", "day"], "annotation"), expected


@pytest.mark.filterwarnings("ignore:.*two random halves")  # these donors differ in nothing
@pytest.mark.slow
def test_a_shift_between_subtypes_is_named_and_its_covariate_removes_it(tmp_path):
    run(with_subtypes(0.2)[0], groupby="annotation")
    samples, expected = with_subtypes(0.5)
    samples.write_h5ad(tmp_path / "sums.h5ad")
    samples = ad.read_h5ad(tmp_path / "sums.h5ad")
    np.testing.assert_allclose(samples.obsm["shares_of_leiden"], expected)
    with pytest.warns(UserWarning, match=r"mix of cells.*'leiden' moves by (29|30|31) percentage") as caught:
        assert false_positives(run(samples, groupby="annotation")) > 0.8
    share = follow(caught[-1].message, samples).obs.columns[-1]
    with pytest.warns(UserWarning, match="information"):
        assert false_positives(analyse(samples, "day", "donor", [share], SETS)) < 0.25


@given(st.integers(0, 1000), st.floats(-1, 7), st.floats(1.1, 2.5), st.sampled_from([None, 2, 3]), st.booleans())
def test_counts_of_any_depth_are_counts(seed, level, spread, decimals, of_cells):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.lognormal(level, spread, 1500) * rng.lognormal(0, 0.2, (8, 1500))).astype(float)
    counts[:, 0] += 100
    if decimals:  # the reads of half of the genes are shared
        counts[:, ::2] = (counts[:, ::2] * rng.uniform(0.8, 1.2, (8, 750))).round(decimals)
    assert judge(counts, of_cells=of_cells).holds is (Holds.ESTIMATED_COUNTS if decimals else Holds.COUNTS)


def test_the_reader_says_what_a_table_holds(tmp_path, caplog):
    adata = paired()
    np.log2(adata.to_df() + 1).T.to_csv(tmp_path / "values.csv")
    adata.obs.rename_axis("sample").to_csv(tmp_path / "samples.csv")
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        tg.io.read_counts(tmp_path / "values.csv", tmp_path / "samples.csv")
    assert "seems to hold values on a log scale" in caplog.text
