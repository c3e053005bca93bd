"""Files that R wrote, by tests/data/r_files.R."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import DATA, analyse, crossed, planted, signs_of, tabbed

import tcgsaseq as tg
from tcgsaseq._support.r_data import read_r
from tcgsaseq.io import read_counts, read_gene_sets

R = DATA / "r"
COUNTS = pd.DataFrame(
    [[5, 800, 11, 3], [60, 90, 120, 2], [7, 10, 130, 1]], ["S1", "S2", "S10"], ["FOS", "JUN", "MYC", "EGR1"]
)


@pytest.fixture
def sheet(tmp_path):
    return tabbed(tmp_path / "sheet.tsv", [["sample", "day"], ["S1", 0], ["S2", 7], ["S10", 14]])


@pytest.mark.parametrize("name", ["matrix", "transposed", "frame", "frame_with_row_names", "dgelist", "tximport"])
def test_counts(sheet, name):
    pd.testing.assert_frame_equal(read_counts(R / f"{name}.rds", sheet).to_df(), COUNTS)


@pytest.mark.parametrize("name", ["dgelist.rds", "workspace.RData"])
def test_a_file_that_also_describes_the_samples_is_its_own_sheet(name):
    adata = read_counts(R / name, R / name)
    pd.testing.assert_frame_equal(adata.to_df(), COUNTS)
    assert adata.obs[["day", "arm", "seen", "site"]].to_numpy(dtype=object, na_value="?").tolist() == [
        [0, "b", "2024-01-31", "Zürich"],
        [7, "a", "2024-02-01", "Genève"],
        [14, "?", "2024-02-02", "?"],
    ]
    assert adata.var.iloc[1].to_dict() == ({"entrez": 3725, "width": 2} if name == "dgelist.rds" else {})


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("experiment.rds", r"class SummarizedExperiment.*write.csv\(as.matrix\(SummarizedExperiment::assay\(x\)\)"),
        ("sparse.rds", r"class dgCMatrix.*x <- readRDS\('sparse.rds'\); write.csv\(as.matrix\(x\), 'counts.csv'\)"),
        ("two_matrices.RData", "several objects.*'expression_values', 'normalised'.*saveRDS"),
        ("sets.rds", "none of its objects can be the counts"),
        ("as_text.rds", "without ascii"),
    ],
)
def test_what_cannot_be_read_is_named_with_the_line_that_exports_it(sheet, name, message):
    with pytest.raises(ValueError, match=message):
        read_counts(R / name, sheet)


def test_gene_sets():
    expected = {"early": {"FOS": 1, "JUN": 1}, "ids": {"7157": 1, "7158": 1}, "numbers": {"2353": 1, "100000": 1}}
    expected |= {"none": {}, "signed": {"MYC": 1, "TP53": -1}, "endings": {"MYC": 1, "TP53": -1}}
    assert signs_of(read_gene_sets(R / "sets.rds")) == expected
    assert signs_of(read_gene_sets(R / "net.RData")) == {"early": {"FOS": 1, "JUN": -1}}


@pytest.mark.parametrize("name", ["tapply.rds", "lists_of_factors.rds"])
def test_other_ways_to_hold_sets(name):
    assert read_gene_sets(R / name) == {"A": ["FOS", "JUN"], "B": ["IL6", "TNF"]}


def test_columns_keep_what_their_types_say(tmp_path):
    adata = read_counts(R / "matrix.rds", R / "types.rds")
    adata.write_h5ad(tmp_path / "saved.h5ad")
    obs = ad.read_h5ad(tmp_path / "saved.h5ad").obs
    assert (list(obs["stage"].cat.categories), obs["stage"].cat.ordered) == (["seedling", "rosette", "bolting"], True)
    assert obs["strain"].tolist() == ["129", "6", "57"]
    assert (
        obs["tokyo"].tolist() == obs["parsed"].tolist() == [f"2024-03-20 {hour}:00:00" for hour in ("02", "08", "14")]
    )
    assert pd.to_timedelta(obs["since"].tolist()).tolist() == [pd.Timedelta(hours=hours) for hours in (0, 1.5, 168)]
    assert obs["end"].astype(object).fillna("?").tolist() == ["2024-01-15", "9999-12-31", "?"]
    assert obs["notes"][1:].tolist() == ["[2, 3]", "['a']"]
    assert obs["age"].tolist() == [-1, 0, 1]


def test_what_a_sheet_leaves_open_or_out_is_said():
    with pytest.warns(UserWarning, match="'when' .* name no time zone|'pcs' .* are left out") as caught:
        assert list(read_counts(R / "matrix.rds", R / "doubts.rds").obs) == ["when"]
    assert len(caught) == 2


def test_a_matrix_serves_as_the_sheet():
    assert read_counts(R / "matrix.rds", R / "design.rds").obs["day"].tolist() == [0, 7, 14]


def test_levels_that_r_sorted_say_nothing_about_the_order():
    obs = crossed(subject=range(4), day=["baseline", "Day14", "Day3"])
    adata = planted(obs.assign(day=pd.Categorical(obs["day"], ["baseline", "Day14", "Day3"])))
    analyse(adata)
    assert tg.get.time_course(adata)["time"].unique().tolist() == ["baseline", "Day3", "Day14"]


@pytest.mark.filterwarnings("ignore::UserWarning:rdata")
def test_published_files_are_read_as_rdata_reads_them(published):
    path = published / "schulte2020" / "NK cells-pseudobulk_dgelist_normalized.rds"
    theirs, adata = rdata.read_rds(path), read_counts(path, path)
    np.testing.assert_array_equal(adata.X.T, theirs["counts"])
    assert adata.var_names.tolist() == theirs["counts"]["dim_0"].to_numpy().tolist()
    np.testing.assert_allclose(adata.obs["norm.factors"], theirs["samples"]["norm.factors"], rtol=1e-15)
    ours, theirs = read_r(published / "genes/rnor6.rda")["rnor6"].table(), rdata.read_rda(published / "genes/rnor6.rda")
    for name, column in theirs["rnor6"].items():
        assert ours[name].dropna().tolist() == column.dropna().tolist()
