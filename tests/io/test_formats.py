"""Formats that are known by their signatures: read rightly, or refused by name. All values are invented."""

import bz2
import gzip
import io
import lzma
import pickle
import re
import tarfile
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import analyse, save_workbook, tabbed
from scipy.io import mmwrite
from scipy.sparse import coo_matrix

from tcgsaseq.io import read_counts, read_gene_sets

SAMPLES = ["S1", "S2", "S10"]
COUNTS = pd.DataFrame([[5, 60, 7], [800, 90, 10], [11, 120, 130], [3, 0, 1]], ["FOS", "JUN", "MYC", "EGR1"], SAMPLES)
ROWS = [[gene, *counts] for gene, counts in COUNTS.iterrows()]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tabbed("sheet.tsv", [["sample", "day"], *zip(SAMPLES, (0, 7, 14), strict=True)])
    tabbed("counts.tsv", [["gene", *SAMPLES], *ROWS])


def assert_counts(counts, sheet="sheet.tsv"):
    adata = read_counts(counts, sheet)
    pd.testing.assert_frame_equal(adata.to_df(), COUNTS.T)
    return adata


@pytest.mark.parametrize(
    ("header", "row", "tool"),
    [
        ("t_id,chr,t_name,num_exons,length,gene_name,cov,FPKM", "{k},1,T{k},{k},900,G{k},1.5,2.5", "StringTie.*prepDE"),
        ("Gene ID,Gene Name,Reference,Start,End,Coverage,FPKM,TPM", "E{k},G{k},{k},1,9,1.5,2.5,3.5", "StringTie"),
        ("e_id,chr,start,end,rcount,ucount,mrcount,cov", "{k},1,1,9,5,5,5,1.5", "StringTie"),
        ("tracking_id,class_code,locus,coverage,FPKM,FPKM_conf_lo", "G{k},-,1:1-9,1.5,2.5,0.5", "Cufflinks"),
        ("gene,isoforms,TPM", "G{k},{k},2.5", "no known tool.*'isoforms', 'TPM'.*count_column"),
    ],
)
def test_a_file_without_counts_is_not_searched_for_some(header, row, tool):
    rows = [header.split(","), *(row.format(k=k).split(",") for k in range(1, 7))]
    with pytest.raises(ValueError, match=tool):
        read_counts([tabbed(f"{sample}.tab", rows) for sample in SAMPLES], "sheet.tsv")


@pytest.mark.parametrize("save", [tabbed, save_workbook])
@pytest.mark.parametrize("notes", [{}, {"dose": [1, 2, 3], "arm": ["a", "b", "a"]}])
def test_the_rows_and_columns_of_a_gct_that_describe_others_hold_no_counts(save, notes):
    rows = [["#1.3"], [4, 3, 2, len(notes)], ["id", "symbol", "pr_is_lm", *SAMPLES]]
    rows += [[name, "na", "na", *values] for name, values in notes.items()]
    rows += [[gene, gene, 1, *counts] for gene, *counts in ROWS]
    assert list(assert_counts(save("counts.gct", rows)).var) == ["symbol", "pr_is_lm"]
    with pytest.raises(ValueError, match="has 3 genes, where line 2 of this GCT file says 4"):
        read_counts(save("counts.gct", rows[:-1]), "sheet.tsv")


def test_a_row_that_repeats_a_column_of_the_sheet_is_no_gene():
    assert_counts(tabbed("counts.tsv", [["gene", *SAMPLES], ["day", 0, 7, 14], *ROWS]))


def test_a_series_matrix_gives_its_values_or_says_that_it_has_none():
    top = [["!Series_title", '"A study"'], ["!Sample_geo_accession", *SAMPLES], ["!series_matrix_table_begin"]]
    top += [['"ID_REF"', *SAMPLES]]
    path = tabbed("series.txt", [*top, ['"p1"', "5.125", "6.250", "7.750"], ["!series_matrix_table_end"]])
    assert read_counts(path, path).X.ravel().tolist() == [5.125, 6.25, 7.75]
    with pytest.raises(ValueError, match=r"series matrix without values.*supplementary"):
        read_counts(tabbed(path, [*top, ["!series_matrix_table_end"]]), path)
    with pytest.raises(ValueError, match="cut short"):
        read_counts(tabbed(path, [*top, *ROWS]), path)


def test_kallistos_hdf5():
    for sample in SAMPLES:
        with h5py.File(f"{sample}_abundance.h5", "w") as file:
            file["est_counts"], file["aux/ids"] = COUNTS[sample] + 0.125, [f"t{k}".encode() for k in range(4)]
    paths, genes = [f"{sample}_abundance.h5" for sample in SAMPLES], {f"t{k}": COUNTS.index[k] for k in range(4)}
    pd.testing.assert_frame_equal(read_counts(paths, "sheet.tsv", transcript_to_gene=genes).to_df(), COUNTS.T + 0.125)


@pytest.mark.parametrize("matrix", [COUNTS, COUNTS.T])
def test_matrix_market_takes_its_names_from_the_files_beside_it(matrix):
    mmwrite("GSE1_matrix.mtx", coo_matrix(matrix))
    tabbed("GSE1_features.tsv", [[gene, gene.lower(), "Gene Expression"] for gene in COUNTS.index])
    with pytest.raises(ValueError, match=r"Matrix Market.*GSE1_barcodes\.tsv"):
        read_counts("GSE1_matrix.mtx", "sheet.tsv")
    tabbed("GSE1_barcodes.tsv", [[sample] for sample in SAMPLES])
    assert assert_counts("GSE1_matrix.mtx").var["gene_symbol"].tolist() == ["fos", "jun", "myc", "egr1"]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compression_goes_by_the_content(tmp_path, module):
    (tmp_path / "packed").write_bytes(module.compress((tmp_path / "counts.tsv").read_bytes()))
    assert_counts("packed")


def a_tar():
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("GSM1.txt"))
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"<!DOCTYPE html>\n<html>\tPlease\tsign in</html>", "a web page"),
        ("<html>\n".encode("utf-16"), "a web page"),
        (b"^SERIES = GSE1\n!Series_title = A study\n", "in GEO's SOFT format"),
        (b'# by StringTie\nchr1\tStringTie\texon\t1\t9\t1000\t+\t.\tgene_id "A";\n', "a GTF or GFF"),
        (b"Status\tS1.bam\nAssigned\t90\n", "featureCounts' summary"),
        (b"@read1\nACGT\n+\nFFFF\n", "a FASTQ file"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "a pointer of Git LFS"),
        (pickle.dumps({"a": 1}), "a Python pickle"),
        (b"PAR1\x15\x04", "a Parquet"),
        (a_tar(), "a tar archive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name_by_every_reader(tmp_path, content, name):
    (tmp_path / "file.gmt").write_bytes(content)
    for read in (lambda: read_counts("file.gmt", "sheet.tsv"), lambda: read_counts("counts.tsv", "file.gmt")):
        with pytest.raises(ValueError, match=f"file.gmt is {name}"):
            read()
    with pytest.raises(ValueError, match=f"file.gmt is {name}"):
        read_gene_sets("file.gmt")


def test_the_mark_of_an_open_workbook_is_told_from_the_workbook():
    with pytest.raises(ValueError, match=r"Name the workbook, sheet\.xlsx"):
        read_counts("counts.tsv", tabbed("~$sheet.xlsx", [["someone"]]))


def test_a_workbook_in_strict_open_xml():
    with zipfile.ZipFile(save_workbook("usual.xlsx", [["gene", *SAMPLES], *ROWS])) as usual:
        parts = {name: usual.read(name) for name in usual.namelist()}
    with zipfile.ZipFile("strict.xlsx", "w") as strict:
        for name, part in parts.items():
            namespace = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006"
            strict.writestr(name, re.sub(namespace, rb"purl.oclc.org/ooxml/\1", part))
    assert_counts("strict.xlsx")


def test_a_merged_cell_is_in_each_of_its_rows():
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in (["Our trial"], ["sample", "patient", "day"], ["S1", "P1", 0], ["S2", None, 7], ["S10", "P2"]):
        sheet.append(row)
    for cells in ("A1:C1", "B3:B4", "C4:C5"):
        sheet.merge_cells(cells)
    book.save("sheet.xlsx")
    assert assert_counts("counts.tsv", "sheet.xlsx").obs.to_numpy().tolist() == [["P1", 0], ["P1", 7], ["P2", 7]]


@pytest.mark.parametrize("units", [["", "days", "kg"], ["id", "(d)", "-"], ["", "", "a note"]])
def test_a_row_of_units_under_the_header(units):
    rows = [["sample", "day", "mass"], units, ["S1", 0, 60], ["S2", 7, 61.5], ["S10", 14, 62]]
    with pytest.warns(UserWarning, match=r"line 2: .* is read as a row of units"):
        assert assert_counts("counts.tsv", tabbed("sheet.tsv", rows)).obs["day"].tolist() == [0, 7, 14]


def test_a_first_sample_that_the_counts_lack_is_no_row_of_units():
    rows = [["sample", "day", "mass"], ["S0", "baseline", 59], ["S1", 0, 60], ["S2", 7, 61.5], ["S10", 14, 62]]
    with pytest.raises(ValueError, match=r"'S0' of sheet\.tsv are not in counts"):
        read_counts("counts.tsv", tabbed("sheet.tsv", rows))
    with pytest.raises(ValueError, match="line 5: there is no 'sample'"):
        read_counts("counts.tsv", tabbed("sheet.tsv", [rows[0], *rows[2:], ["", "mean", 61]]))


def test_an_sdrf_repeats_names_of_columns_and_has_a_row_for_each_file():
    rows = [["Source Name", "Protocol REF", "Protocol REF", "Assay Name", "Comment[ENA_RUN]", "Factor Value[time]"]]
    rows += [
        [name, "P-1", "P-2", f"{name}_{k}", f"ERR{day}{k}", day] for day, name in enumerate(SAMPLES) for k in (1, 2)
    ]
    obs = assert_counts("counts.tsv", tabbed("study.sdrf.txt", rows)).obs
    assert obs.loc["S2"].to_dict() == {"Protocol REF": "P-1", "Protocol REF.1": "P-2", "Factor Value[time]": 1}


@pytest.mark.parametrize("control", [("Extension control 1", None), ("X", "ext_ctrl")])
def test_olinks_own_controls_are_left_out(control):
    assays = [("IL6", "assay"), ("TNF", "assay"), control]
    rows = [[name, f"OID{k}", assay, k + 0.5, kind] for name in SAMPLES for k, (assay, kind) in enumerate(assays)]
    rows = [row[: 5 if control[1] else 4] for row in (["SampleID", "OlinkID", "Assay", "NPX", "AssayType"], *rows)]
    assert read_counts(tabbed("npx.tsv", rows), "sheet.tsv").to_df().loc["S2"].to_dict() == {"IL6": 0.5, "TNF": 1.5}


def test_names_that_rsem_appended_match_by_symbol_and_by_id(study):
    expected, genes = analyse(study)["pval"], study.var_names.tolist()
    ids = {gene: f"ENSG{k:011}" for k, gene in enumerate(genes)}
    study.var_names = [f"{ids[gene]}.3_{gene}" for gene in genes]
    for sets in (study.uns["gene_sets"], study.uns["gene_sets"].assign(target=lambda net: net["target"].map(ids))):
        np.testing.assert_array_equal(analyse(study, gene_sets=sets)["pval"], expected)


@pytest.mark.parametrize(
    ("matrix", "genes", "samples", "header"),
    [
        ("cells_x_genes.mtx", "cells_x_genes.genes.txt", "cells_x_genes.barcodes.txt", []),
        ("run.mtx", "run_features.tsv", "run_samples.tsv", ["id"]),
    ],
)
def test_matrix_market_takes_its_own_names_before_anothers(matrix, genes, samples, header):
    mmwrite(matrix, coo_matrix(COUNTS.T.to_numpy(dtype="uint32")))
    for name, lines in {genes: [*header, *COUNTS.index], samples: SAMPLES, "barcodes.tsv": SAMPLES[::-1]}.items():
        tabbed(name, [[line] for line in lines])
    assert_counts(matrix)


def test_a_square_matrix_could_lie_either_way():
    mmwrite("matrix.mtx", coo_matrix(COUNTS[:3]))
    tabbed("genes.tsv", [[gene] for gene in COUNTS.index[:3]])
    tabbed("barcodes.tsv", [[sample] for sample in SAMPLES])
    with pytest.warns(UserWarning, match="as many genes as samples"):
        np.testing.assert_array_equal(read_counts("matrix.mtx", "sheet.tsv").X, COUNTS[:3].T)


def test_a_gct_whose_ids_only_count_its_rows():
    rows = [[k, gene, "x", *counts] for k, (gene, *counts) in enumerate(ROWS)]
    assert_counts(tabbed("a.gct", [["#1.3"], [4, 3, 2, 0], ["id", "Name", "Description", *SAMPLES], *rows]))
