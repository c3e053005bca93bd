"""Files whose names or columns could pass for something else."""

import datetime

import openpyxl
import pandas as pd
import pytest
from helpers import analyse

import tcgsaseq as tg

TRANSCRIPTS = [f"ENST0000000000{k}.1" for k in range(6)]
GENES = [f"ENSG0000000000{k // 2}" for k in range(6)]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def sheet(folder, ids):
    return write(folder / "samples.csv", "sample,visit\n" + "".join(f"{id_},first\n" for id_ in ids))


def read_salmon(folder, transcripts, gene_map):
    """The transcripts have 10, 20, 30, ... reads in both samples."""
    rows = "".join(f"{name}\t1000\t800.000\t1.500000\t{10 * (k + 1)}.000\n" for k, name in enumerate(transcripts))
    paths = [write(folder / id_ / "quant.sf", "Name\tLength\tEffectiveLength\tTPM\tNumReads\n" + rows) for id_ in "AB"]
    return tg.io.read_counts(paths, sheet(folder, "AB"), transcript_to_gene=gene_map).to_df().loc["A"].to_dict()


def read_featurecounts(folder, ids, prefix=""):
    rows = "".join(f"G{k}\t1\t{100 * k + 1}\t{100 * k + 50}\t+\t50\t{k + 7}\n" for k in range(5))
    head = "# Program:featureCounts v2.0.6\nGeneid\tChr\tStart\tEnd\tStrand\tLength\t{}.bam\n"
    paths = [write(folder / f"{id_}.txt", head.format(prefix + id_) + rows) for id_ in ids]
    return tg.io.read_counts(paths, sheet(folder, ids))


@pytest.fixture
def table(tmp_path):
    return write(tmp_path / "counts.tsv", "gene\tA\tB\nG1\t11\t12\nG2\t13\t14\n")


@pytest.mark.parametrize(
    "columns",
    [
        {"tx_id": TRANSCRIPTS, "tx_biotype": ["protein_coding", "retained_intron"] * 3, "gene_id": GENES},
        {"transcript_id": TRANSCRIPTS, "transcript_name": [f"G{k // 2}-20{k}" for k in range(6)], "gene_id": GENES},
        {"seqname": ["chr1"] * 4 + ["chr2"] * 2, "transcript_id": TRANSCRIPTS, "gene_id": GENES},
    ],
    ids=["biotype", "transcript_name", "chromosome"],
)
def test_transcripts_are_summed_by_the_column_of_genes(tmp_path, columns):
    assert read_salmon(tmp_path, TRANSCRIPTS, pd.DataFrame(columns)) == dict(
        zip(GENES[::2], [30, 70, 110], strict=True)
    )


@pytest.mark.parametrize("other", [["protein_coding"] * 6, [f"FOS-20{k}" for k in range(6)], ["1"] * 4 + ["X"] * 2])
def test_a_map_without_a_header_is_read_by_its_values(tmp_path, other):
    path = write(tmp_path / "t2g.txt", "\n".join(map("\t".join, zip(TRANSCRIPTS, other, GENES, strict=True))))
    assert read_salmon(tmp_path, TRANSCRIPTS, path) == dict(zip(GENES[::2], [30, 70, 110], strict=True))


def test_a_map_without_a_header_keeps_its_first_rows(tmp_path):
    symbols = ["", "", "FOS", "FOS", "JUN", "JUN"]
    path = write(tmp_path / "t2g.txt", "\n".join(map("\t".join, zip(TRANSCRIPTS, GENES, symbols, strict=True))))
    assert read_salmon(tmp_path, TRANSCRIPTS, path) == dict(zip(GENES[::2], [30, 70, 110], strict=True))


def test_transcripts_with_a_bar_are_first_matched_as_they_are(tmp_path):
    names = [f"lcl|NC_000913.3_cds_NP_41454{k}.1_{k}" for k in range(3)]
    gene_map = dict(zip(names, ["thrL", "thrA", "thrB"], strict=True))
    assert read_salmon(tmp_path, names, gene_map) == {"thrL": 10, "thrA": 20, "thrB": 30}


def test_an_unknown_worm_transcript_is_not_added_to_its_neighbour(tmp_path):
    gene_map = {"B0024.1": "first", "F52C9.8": "second", "ZK637.7": "third"}
    with pytest.warns(UserWarning, match=r"'B0024\.2' have no gene"):
        assert read_salmon(tmp_path, ["B0024.1", "B0024.2", "F52C9.8", "ZK637.7"], gene_map)["first"] == 10


def test_a_gene_is_kept_though_the_sheet_has_a_column_of_its_name(tmp_path):
    counts = write(tmp_path / "counts.csv", "sample,day,FOS,CRP,IL6\nA,0,10,200,30\nB,7,12,900,70\n")
    samples = write(tmp_path / "samples.csv", "sample,day,CRP,IL6\nA,0,1.5,3.2\nB,7,20.1,4.4\n")
    with pytest.warns(UserWarning, match="both have '(CRP|IL6)'"):
        adata = tg.io.read_counts(counts, samples)
    assert adata.to_df().loc["B"].to_dict() == {"FOS": 12, "CRP": 900, "IL6": 70}
    assert adata.obs["CRP"].tolist() == [1.5, 20.1]


@pytest.mark.parametrize("name", ["Normal_1", "Norm_1", "normoxia_1", "SARS-CoV-2_24h"])
def test_featurecounts_are_counts_whatever_the_sample_is_called(tmp_path, name):
    assert read_featurecounts(tmp_path, [name, "other"]).X[0].tolist() == [7, 8, 9, 10, 11]


@pytest.mark.parametrize(("prefix", "name"), [("transcriptomics/", "S1"), ("", "geneKO_1")])
def test_featurecounts_are_found_wherever_the_bam_was(tmp_path, prefix, name):
    assert read_featurecounts(tmp_path, [name, "other"], prefix).X[0].tolist() == [7, 8, 9, 10, 11]


def test_htseq_with_its_header_and_an_additional_attribute(tmp_path):
    rows = "".join(f"ENSG{k:011}\tSYMBOL{k}\t{k + 50}\t60\t70\t80\n" for k in range(30))
    counts = write(tmp_path / "counts.tsv", f"\t\tA.bam\tB.bam\tC.bam\tD.bam\n{rows}__no_feature\t\t9\t9\t9\t9\n")
    adata = tg.io.read_counts(counts, sheet(tmp_path, "ABCD"))
    assert adata.X[:, -1].tolist() == [79, 60, 70, 80]
    assert adata.var.iloc[:, 0].tolist() == [f"SYMBOL{k}" for k in range(30)]


def test_a_file_goes_to_the_id_that_leaves_least_of_its_name(tmp_path):
    ids = ["P1", "P1_sorted"]
    paths = [write(tmp_path / f"{id_}.txt", f"G1\t{k + 10}\nG2\t5\nG3\t4\n") for k, id_ in enumerate(ids)]
    assert tg.io.read_counts(paths, sheet(tmp_path, ids)).X[:, 0].tolist() == [10, 11]


def test_a_characteristic_that_ends_in_a_quote_stays_with_its_sample(tmp_path, table):
    lines = [
        '!Series_title\t"A study"',
        '!Sample_title\t"A"\t"B"',
        '!Sample_characteristics_ch1\t"height: 5\'11""\t"height: 6\'0""',
        '!Sample_characteristics_ch1\t"time: 0"\t"time: 3"',
    ]
    obs = tg.io.read_counts(table, write(tmp_path / "GSE1_series_matrix.txt", "\n".join(lines) + "\n")).obs
    assert obs["height"].tolist() == ["5'11\"", "6'0\""]


def test_a_repeated_characteristic_with_a_slash_keeps_both_values(tmp_path, table):
    doses = "".join(f'!Sample_characteristics_ch1\t"dose mg/kg: {a}"\t"dose mg/kg: {a + 1}"\n' for a in (1, 5))
    samples = write(tmp_path / "GSE1_series_matrix.txt", f'!Series_title\t"A study"\n!Sample_title\t"A"\t"B"\n{doses}')
    assert tg.io.read_counts(table, samples).obs.filter(like="dose").loc["A"].tolist() == [1, 5]


def test_a_sample_named_like_an_annotation_is_not_left_out_in_silence(tmp_path):
    counts = write(tmp_path / "counts.tsv", "gene\tgene_length\tA\tB\tgeneKO\nG1\t900\t1\t2\t3\nG2\t800\t4\t5\t6\n")
    with pytest.warns(UserWarning, match="samples 'geneKO' of"):
        assert list(tg.io.read_counts(counts, sheet(tmp_path, "AB")).var) == ["gene_length"]


def test_durations_in_a_workbook_are_days(tmp_path, make_study):
    adata, book = make_study((0, 6, 24, 48)), openpyxl.Workbook()
    book.active.append(["sample", "subject", "day"])
    for row in adata.obs.itertuples():
        book.active.append([row.Index, row.subject, datetime.timedelta(hours=row.visit)])
    book.save(tmp_path / "samples.xlsx")
    adata.to_df().T.to_csv(tmp_path / "counts.csv")
    adata = tg.io.read_counts(tmp_path / "counts.csv", tmp_path / "samples.xlsx")
    analyse(adata, gene_sets=["G1", "G2"], time_basis="factor")
    assert tg.get.time_course(adata)["time"].tolist() == [0, 0.25, 1, 2]
