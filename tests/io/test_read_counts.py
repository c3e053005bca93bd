import datetime
import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq.io import read_counts

SHEET = "day,sample,subject,dose\n0,001,01,0.5\n7,NA,NA,NA\n14,c,1,2\n"
EXPECTED = pd.DataFrame([[1, 1500], [2, 5], [3, 6]], ["001", "NA", "c"], ["FOS", "NA"])
TABLES = {
    "plain": "gene,c,001,NA\nFOS,3,1,2\nNA,6,1500,5\n",
    "samples in rows": ",FOS,NA\nc,3,6\nNA,2,5\n001,1,1500\n",
    "R": '"c" "001" "NA"\n"FOS" 3 1 2\n"NA" 6 1500 5\n',
    "title and gaps": "Counts;;;;\n\n;gene;c;001;NA\n;FOS;3;1;2\n;;;;\n;NA;6;1500;5\n",
    "declared separator": "sep=|\ngene|c|001|NA\nFOS|3|1|2\nNA|6|1500|5\n",
    "decimal comma": "gene;c;001;NA\nFOS;3,0;1,0;2,0\nNA;6,0;1.500,0;5,0\n",
    "spaced thousands": "#gene\tc\t001\tNA\nFOS\t3\t1\t2\nNA\t6\t1 500\t5\n",
    "featureCounts": '# Program:featureCounts v2; Command:"featureCounts" "-a" "x,y"\n'
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\tbam/c.bam\tbam/001.sorted.bam\tNA_Aligned.sortedByCoord.out.bam\n"
    "FOS\t1;1\t5;9\t7;20\t+;+\t15\t3\t1\t2\nNA\tX\t5\t7\t-\t3\t6\t1500\t5\n",
    "HTSeq": "\tc.bam\t001.bam\tNA.bam\nFOS\t3\t1\t2\nNA\t6\t1500\t5\n__no_feature\t9\t9\t9\n__ambiguous\t9\t9\t9\n",
}


def read(folder, counts, sheet=SHEET, **options):
    (folder / "counts.txt").write_bytes(counts if isinstance(counts, bytes) else counts.encode())
    (folder / "samples.csv").write_text(sheet)
    return read_counts(folder / "counts.txt", folder / "samples.csv", **options)


@pytest.mark.parametrize("layout", TABLES)
def test_layouts(tmp_path, layout):
    for content in (TABLES[layout], gzip.compress(TABLES[layout].replace("\n", "\r\n").encode("utf-16"))):
        adata = read(tmp_path, content)
        pd.testing.assert_frame_equal(adata.to_df(), EXPECTED)
    assert list(adata.var) == ["Chr", "Start", "End", "Strand", "Length"] * (layout == "featureCounts")
    assert adata.obs["subject"].tolist() == ["01", "NA", "1"]
    assert adata.obs["day"].tolist() == [0, 7, 14]
    np.testing.assert_array_equal(adata.obs["dose"], [0.5, np.nan, 2])
    adata.write_h5ad(tmp_path / "read.h5ad")


def test_a_file_for_each_sample(tmp_path):
    (tmp_path / "samples.csv").write_text(SHEET)
    for sample, counts in EXPECTED.iterrows():
        lines = [f"{gene}\t{count}\n" for gene, count in counts.items()][:: -1 if sample == "NA" else 1]
        (tmp_path / f"{sample}.counts.txt").write_text("".join(lines) + "__no_feature\t99\n")
    adata = read_counts(sorted(tmp_path.glob("*.txt")), tmp_path / "samples.csv")
    pd.testing.assert_frame_equal(adata.to_df(), EXPECTED)


def test_workbooks_and_genes_turned_into_dates(tmp_path):
    EXPECTED.T.set_axis(["FOS", datetime.datetime(2024, 9, 2)]).to_excel(
        tmp_path / "counts.xlsx", startrow=2, startcol=1
    )
    with pd.ExcelWriter(tmp_path / "samples.xlsx") as book:
        pd.DataFrame({"Notes": ["exported today"]}).to_excel(book, sheet_name="Read me", index=False)
        pd.DataFrame({"id": EXPECTED.index, "day": [0, 7.5, 14]}).to_excel(book, index=False)
    with pytest.warns(UserWarning, match="turned into dates: '2024-09-02'"):
        adata = read_counts(tmp_path / "counts.xlsx", tmp_path / "samples.xlsx")
    np.testing.assert_array_equal(adata.X, EXPECTED)
    assert adata.obs["day"].to_dict() == {"001": 0, "NA": 7.5, "c": 14}


@pytest.mark.parametrize(("mark", "other"), [".,", ",."])
def test_an_ambiguous_number_is_never_guessed(tmp_path, mark, other):
    table = f"gene;c;001;NA\nFOS;3;1;2\nNA;6;1{mark}500;5\n"
    with pytest.raises(ValueError, match="decimal="):
        read(tmp_path, table)
    assert read(tmp_path, table, decimal=mark).X[0, 1] == 1.5
    assert read(tmp_path, table, decimal=other).X[0, 1] == 1500


@pytest.mark.parametrize(
    ("counts", "sheet", "message"),
    [
        ("FOS,3,4,5\nJUN,6,8,9\n", SHEET, "never by position"),
        ("gene,c,1,NA\nFOS,3,1,2\n", "sample,day\n001,0\nNA,7\nc,14\n", "'001'.*unmatched names are '1'"),
        ("gene,c,001,NA,c\nFOS,3,1,2,4\n", SHEET, "'c' more than once"),
        (TABLES["plain"], SHEET + "21,c,2,2\n", "line 5.*listed twice"),
        ("gene,c,001,NA\nFOS,3,x,2\n", SHEET, "line 2, column '001': 'x'"),
        (TABLES["plain"] + "JUN,4,5,6\nMYC,4", SHEET, "line 5.*2 cells"),
        ("gene,1,2\nFOS,3,4\n", "a,b\n1,2\n2,1\n", "more than one way"),
        (b"\xd0\xcf\x11\xe0", SHEET, "old or encrypted Excel"),
    ],
)
def test_errors_name_the_cause(tmp_path, counts, sheet, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, counts, sheet)


@pytest.mark.parametrize(
    ("counts", "message"),
    [
        ("gene,c,001,NA,d\nFOS,3,1,2,4\n", "'d' of counts.txt are not in samples.csv"),
        ("gene,c,001,NA\n2-Sep,3,1,2\n", "dates: '2-Sep'"),
        ("gene,c,001,NA\nFOS,3,1,2\nTotal,3,1,2\n", "'Total' among its genes"),
        ("gene,c,001,NA\nFOS,3,,2\nJUN,1,2,3\n", "NaN, not 0"),
    ],
)
def test_warnings(tmp_path, counts, message):
    with pytest.warns(UserWarning, match=message):
        read(tmp_path, counts)


@given(
    st.lists(st.lists(st.integers(0, 10**7), min_size=3, max_size=3), min_size=1, max_size=6),
    st.permutations(["001", "NA", "c"]),
    st.sampled_from(",;\t"),
    st.booleans(),
)
def test_any_order_separator_and_orientation(rows, order, separator, transposed):
    table = pd.DataFrame(rows, [f"G{k}" for k in range(len(rows))], order)
    with tempfile.TemporaryDirectory() as folder:
        adata = read(Path(folder), (table.T if transposed else table).to_csv(sep=separator, index_label="name"))
    pd.testing.assert_frame_equal(adata.to_df(), table.T.loc[EXPECTED.index])


@pytest.mark.parametrize("mark", ".,")
def test_thousands_that_only_one_column_groups(tmp_path, mark):
    table = f"gene;c;001;NA\nA;1{mark}234;1300;990\nB;12{mark}500;11900;13000\nC;15;17;9\n"
    assert read(tmp_path, table).X[2].tolist() == [1234, 12500, 15]


@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [("7", "1,5", 1.5), ("7", "0.125", 0.125), ("7,5", "1.500", 1500), ("7.5", "1,500", 1500), ("7", "1 500", 1500)],
)
def test_numbers_far_down_are_read_with_the_mark_of_the_whole_table(tmp_path, first, last, expected):
    rows = "".join(f"G{k};{first};1;2\n" for k in range(300))
    assert read(tmp_path, f"gene;c;001;NA\n{rows}Z;{last};1;2\n").X[2, -1] == expected


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("Z,4,5\n", "line 305: there are 3 cells"),
        ("Z,4,5,6,7\n", "line 305: there are 5 cells"),
        ('"Y,4,5,6\n"Z",4,5,6\n', "line 305.*quote"),
        ('Z,4,5,"6\nY,1,2,3\n', "line 305.*quote"),
        ('Z,4,"1,5",6\n', "line 305, column '001': '1,5'"),
        ("Z,4,1_0,6\n", "line 305, column '001': '1_0'"),
    ],
)
def test_faults_far_down_are_named_by_their_lines(tmp_path, last, message):
    rows = "".join(f"G{k},0.5,1,2\n" for k in range(300))
    with pytest.raises(ValueError, match=message):
        read(tmp_path, f"gene,c,001,NA\n{rows}\n# a comment, and a comma\n,,,\n{last}")


def test_a_table_without_names_of_genes(tmp_path):
    with pytest.raises(ValueError, match=r"first column of counts\.txt is the sample 'c'"):
        read(tmp_path, "c,001,NA\n3,1,2\n6,15,5\n")


@pytest.mark.parametrize("name", ["DAY", "Timepoint"])
def test_a_row_that_repeats_the_sheet_under_another_name_is_no_gene(tmp_path, name):
    sheet = "sample,day\n" + "".join(f"S{k},{k % 3 * 7}\n" for k in range(6))
    with pytest.warns(UserWarning, match=f"'{name}' in counts.txt is read as the sample sheet's 'day'"):
        adata = read(tmp_path, f"ID,S0,S1,S2,S3,S4,S5\n{name},0,7,14,0,7,14\nFOS,1,2,3,4,5,6\n", sheet)
    assert list(adata.var_names) == ["FOS"]


def test_a_sample_that_ncbi_did_not_count(tmp_path):
    with pytest.warns(UserWarning, match="'GSM2' are not in counts.txt, and are left out"):
        adata = read(tmp_path, "GeneID,GSM3,GSM1\nFOS,3,1\n", "run,day\nGSM1,0\nGSM2,7\nGSM3,14\n")
    assert (adata.obs["day"].tolist(), adata.X.ravel().tolist()) == ([0, 14], [1, 3])


def test_runs_from_the_archives_become_one_row(tmp_path):
    rows = "".join(f"{id_},{k // 2},SRR10000{k},{k},2021-03-0{k + 1}\n" for k, id_ in enumerate("ccdd"))
    adata = read(tmp_path, "gene,c,d\nFOS,3,1\n", f"sample,day,acc,read_count,create_date\n{rows}")
    assert adata.obs.to_dict() == {"day": {"c": 0, "d": 1}}


def test_featurecounts_by_exon(tmp_path):
    with pytest.warns(UserWarning, match="are exons"):
        read(tmp_path, "Geneid,Start,End,c,001,NA\nFOS,1,9,3,1,2\nFOS,20,29,3,1,2\n")


SPELLINGS = {"7": 7, "1e+05": 1e5, "2E3": 2000, "0.5": 0.5, "12.25": 12.25, "+3": 3, " 40 ": 40, '"9"': 9, "NA": np.nan}


@pytest.mark.filterwarnings("ignore:.*They are NaN")
@given(st.lists(st.sampled_from(list(SPELLINGS)), min_size=6, max_size=6), st.sampled_from([0, 250]))
def test_any_mix_of_spellings_at_the_top_or_far_down(cells, n_before):
    rows = "".join(f"G{k},1,2,3\n" for k in range(n_before)) + "A,{},{},{}\nB,{},{},{}\nC,4,5,6\n".format(*cells)
    with tempfile.TemporaryDirectory() as folder:
        adata = read(Path(folder), f"gene,001,NA,c\n{rows}")
    np.testing.assert_array_equal(adata[:, ["A", "B"]].X.T.ravel(), [SPELLINGS[cell] for cell in cells])


def test_a_column_that_describes_genes_does_not_choose_the_decimal_mark(tmp_path):
    with pytest.raises(ValueError, match="decimal="):
        read(tmp_path, "gene;paralogs;c;001;NA\nFOS;12,13;1,500;2,250;3\nJUN;14;4;5;6\n")


def test_thousands_of_genes_as_columns(tmp_path):
    table = pd.DataFrame(np.arange(7500).reshape(3, -1), ["001", "NA", "c"], [f"G{k}" for k in range(2500)]).assign(
        G7=5
    )
    pd.testing.assert_frame_equal(read(tmp_path, table.to_csv()).to_df(), table)
