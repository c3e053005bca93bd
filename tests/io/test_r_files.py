"""Files that R wrote, by tests/data/r_files.R."""

import numpy as np
import pandas as pd
import pytest
import rdata
from helpers import DATA, tabbed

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
    assert adata.obs[["day", "arm", "seen", "site"]].fillna("?").to_numpy().tolist() == [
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
    sets = read_gene_sets(R / "sets.rds") | read_gene_sets(R / "net.RData")
    expected = {"early": ["FOS", "JUN"], "ids": ["7157", "7158"], "numbers": ["2353", "100000"], "none": []}
    assert sets == expected | {"signed": ["MYC", "TP53"], "endings": ["MYC", "TP53"]}
    falling = {name: genes.falling for name, genes in sets.items() if hasattr(genes, "falling")}
    assert falling == {"early": {"JUN"}, "signed": {"TP53"}, "endings": {"TP53"}}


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
