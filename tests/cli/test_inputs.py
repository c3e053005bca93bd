"""What the command reads beside tables, and how it chooses samples."""

import gzip
import unicodedata
import warnings
from pathlib import Path

import anndata as ad
import h5py
import numpy as np
import pandas as pd
import pytest
from command import RUN, analysed, assert_same_numbers, save
from helpers import analyse, tabbed

import tcgsaseq as tg
from tcgsaseq._cli import main, study_file
from tcgsaseq._support import fetch

pytestmark = pytest.mark.usefixtures("_no_reports")


def with_nullable_strings(adata):
    adata.obs_names, adata.var_names = adata.obs_names.astype("string"), adata.var_names.astype("string")
    with ad.settings.override(allow_write_nullable_strings=True):
        adata.write_h5ad("in.h5ad", convert_strings_to_categoricals=False)
    return "in.h5ad"


def as_seurat_exports_it(adata):
    adata.raw = adata
    adata.write_h5ad("in.h5ad")
    with h5py.File("in.h5ad", "r+") as file:
        ad.io.write_elem(file["raw/var"], "features", adata.var_names.to_numpy(dtype=object))
        file["raw/var"].attrs.update({"_index": "features", "column-order": ["_index"]})
    return "in.h5ad"


def as_zarr(adata):
    with warnings.catch_warnings(action="ignore"):  # of zarr's formats
        adata.write_zarr("in.zarr")
    return "in.zarr"


def as_geo_serves_it(adata):
    adata.write_h5ad("in.h5ad")
    Path("GSE1.h5ad.gz").write_bytes(gzip.compress(Path("in.h5ad").read_bytes()))
    return "GSE1.h5ad.gz"


@pytest.mark.slow
@pytest.mark.parametrize("write", [with_nullable_strings, as_seurat_exports_it, as_zarr, as_geo_serves_it])
def test_an_anndata_as_people_have_it(files, write):
    assert main(["run", write(files.copy()), *RUN[4:]]) == 0
    analyse(files)
    assert_same_numbers(analysed(), files)
    assert (analysed().raw is not None) == (write is as_seurat_exports_it)


def test_the_saved_study_is_the_one_that_anndata_would_save(study, tmp_path, monkeypatch):
    monkeypatch.setattr(study_file, "_CHUNK_BYTES", 10_000)  # five rows, so that the last chunk is not full
    analyse(study)
    study.layers["by_column"] = np.asfortranarray(study.X, dtype=np.float32)
    study.obs["empty"] = pd.Series(np.nan, study.obs_names, dtype=object)
    with study_file.packing_study(study) as content:
        (tmp_path / "study.h5ad").write_bytes(content())
    found = analysed(".")
    assert found.obs["empty"].isna().all()
    assert_same_numbers(found, study)
    for name in (None, "by_column", "tcgsaseq_weights"):
        pd.testing.assert_frame_equal(found.to_df(name), study.to_df(name), check_exact=True)
    del study.obs["empty"], found.obs["empty"]
    layouts = []
    study.write_h5ad("theirs.h5ad")
    for path in ("study.h5ad", "theirs.h5ad"):
        with h5py.File(path) as file:
            layouts.append((list(file), dict(file.attrs), dict(file["X"].attrs)))
    assert layouts[0] == layouts[1]


@pytest.mark.usefixtures("files", "msigdb_server")
@pytest.mark.slow
def test_several_collections_are_joined(capsys):
    tabbed("more.gmt", [["FIRST", "na", "gene_7", "gene_8-"], ["new", "na", "gene_9"]])
    assert main([*RUN, "--gene-sets", "reactome", "--gene-sets", "more.gmt", "--gene-sets", "sets.csv"]) == 0
    names = analysed().uns["tcgsaseq"]["results"]["gene_set"].tolist()
    assert names[6:] == ["FIRST", "SECOND", "FIRST (2)", "new"]
    assert "'FIRST (2)' (more.gmt)" in capsys.readouterr().err
    assert "sets.csv, the Reactome collection of MSigDB 2024.1.Hs and the file more.gmt." in tg.get.methods(analysed())
    assert tg.get.genes(analysed(), "FIRST (2)")["sign"].sum() == 0


def test_where_keeps_any_level_of_each_column(files):
    files.obs.loc[files.obs["arm"] != "treated", "day"] = np.nan  # which is no fault in samples that are left out
    save(files, files.uns["gene_sets"])
    assert main([*RUN, "--where", "arm=treated", "--where", "day=0", "--where", "day=14.0"]) == 0
    assert analysed().obs_names.tolist() == files.obs.query("arm == 'treated' and day != 7").index.tolist()


@pytest.mark.slow
def test_samples_of_cells_are_left_out_by_their_names(cells):
    cells.uns["gene_sets"].to_csv("sets.csv", index=False)
    cells.write_h5ad("cells.h5ad")
    whole = tg.pp.pseudobulk(cells, "sample", "cell_type").obs
    sample, of_one_type = whole["sample"].iloc[0], whole.index[-1]
    flags = ["--pseudobulk", "sample", "--groupby", "cell_type", "--exclude", sample, of_one_type]
    assert main(["run", "cells.h5ad", *RUN[4:], *flags]) == 0
    assert analysed().obs_names.tolist() == whole[whole["sample"] != sample].index[:-1].tolist()


@pytest.mark.slow
def test_the_demo_falls_back_where_a_proxy_answers_with_its_own_page(served, capsys):
    (page := served / fetch.DOWNLOADS["pillon"].address).parent.mkdir(parents=True)
    page.write_text("<p>Please sign in</p>")
    assert main(["demo"]) == 0
    assert "simulated study instead" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["genes.txt", "genes.csv"])
def test_the_background_may_be_a_file_of_genes(files, name):
    genes = files.var_names[:200]
    tabbed(name, [["gene"]] * name.endswith("csv") + [[gene] for gene in genes])
    assert main(["run", *RUN[1:], "--background", name]) == 0
    analyse(files, background=genes)
    assert_same_numbers(analysed(), files)
    assert not tg.get.genes(analysed())["in_background"][200:].any()


@pytest.mark.slow
def test_a_pattern_that_the_shell_left_and_names_as_a_mac_spells_them(files):
    files.obs_names = [f"ä{name}" for name in files.obs_names]
    files.obs.to_csv("samples.csv", index_label="sample")
    for name, counts in files.to_df().iterrows():
        counts.to_csv(unicodedata.normalize("NFD", f"{name}.txt"), header=False)
    assert main(["run", "*.txt", *RUN[2:]]) == 0
    np.testing.assert_array_equal(analysed().X, files.X)
