"""Siblings of the everyday files: other tools, other names, and what must not be guessed."""

import gzip
import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tcgsaseq.io import read_counts
from tcgsaseq.io._delimited import Text
from tcgsaseq.io._table import find_header

SAMPLES = ["S1", "S2", "S10"]
COUNTS = pd.DataFrame([[5, 60, 7], [800, 90, 10], [11, 120, 130], [3, 2, 1]], ["FOS", "JUN", "MYC", "EGR1"], SAMPLES)
IDS = [f"ENST0000000000{k}.2" for k in range(4)]
GENES = ["A", "A", "B", "B"]


@pytest.fixture
def sheet(tmp_path):
    (tmp_path / "sheet.csv").write_text("sample,day\nS1,0\nS2,7\nS10,14\n")
    return tmp_path / "sheet.csv"


def files(folder, name, header, row, genes=COUNTS.index):
    paths = [folder / name.format(sample) for sample in SAMPLES]
    for path, sample in zip(paths, SAMPLES, strict=True):
        text = header.format(sample) + "".join(
            row.format(gene=g, n=n) + "\n" for g, n in zip(genes, COUNTS[sample], strict=True)
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return paths


@pytest.mark.parametrize(
    ("name", "header", "row"),
    [
        (
            "{}_quant/quant.genes.sf.gz",
            "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
            "{gene}\t9\t7.000\t1.500\t{n}.000",
        ),
        ("{}.genes.results", "GENE_ID;TRANSCRIPT_ID(S);EXPECTED_COUNT;TPM\n", "{gene};a,b;{n},00;1,25"),
        ("{}/out/counts.txt", "#x\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tin.bam\n", "{gene}\t1\t2\t3\t+\t9\t{n}"),
        ("job{}x.txt", "Geneid\tLength\tbam/{}.bam\n", "{gene}\t9\t{n}"),
        ("GSM123_{}_htseq_counts.txt.gz", "", "{gene}\tits name\t{n}"),
        ("{}ReadsPerGene.out.tab", "", "{gene}\t999\t{n}\t0"),
        (
            "{}.tsv",
            "gene_id\tunstranded\tstranded_first\tstranded_second\ttpm_unstranded\n",
            "{gene}\t999\t0\t{n}\t0.5",
        ),
        ("{}.csv", "gene,FPKM,raw_counts,GC\n", "{gene},0.5,{n},0.4"),
        ("{}.csv", '"","gene","count"\n', '"{n}","{gene}",{n}'),
    ],
)
def test_layouts(tmp_path, sheet, name, header, row):
    paths = files(tmp_path, name, header, row)
    pd.testing.assert_frame_equal(read_counts(iter(paths[::-1]), sheet).to_df(), COUNTS.T)


def test_the_count_column_can_be_named(tmp_path, sheet):
    paths = files(tmp_path, "{}.txt", "", "{gene}\t{n}\t4")
    with pytest.raises(ValueError, match=r"'column 2', 'column 3'.*count_column="):
        read_counts(paths, sheet)
    pd.testing.assert_frame_equal(read_counts(paths, sheet, count_column="column 2").to_df(), COUNTS.T)
    with pytest.raises(ValueError, match=r"no column of counts among 'Coverage', 'FPKM', 'TPM'"):
        read_counts(files(tmp_path, "{}.tab", "Gene ID\tCoverage\tFPKM\tTPM\n", "{gene}\t1.5\t2.5\t{n}"), sheet)


def test_the_strand_is_logged_or_doubted(tmp_path, sheet, caplog):
    paths = files(tmp_path, "{}_ReadsPerGene.out.tab", "", "{gene}\t999\t0\t{n}")
    with caplog.at_level(logging.INFO, "tcgsaseq"):
        read_counts(paths, sheet)
    assert "reverse-stranded" in caplog.text
    paths[1].write_text("".join(f"{gene}\t999\t500\t499\n" for gene in COUNTS.index))
    with pytest.warns(UserWarning, match="unclear or mixed.*S2_Reads"):
        assert (read_counts(paths, sheet).X == 999).all()


@pytest.mark.parametrize("form", ["mapping", "series", "reversed table", "file", "headless file", "own column"])
def test_transcripts_are_summed_to_genes(tmp_path, sheet, form):
    paths = files(tmp_path, "{}/abundance.tsv", "target_id\tlength\test_counts\ttpm\n", "{gene}|x|\t9\t{n}\t1.5", IDS)
    if form == "own column":
        header, genes = "transcript_id\tgene_id\texpected_count\tIsoPct\n", map("\t".join, zip(IDS, GENES, strict=True))
        paths = files(tmp_path, "{}.isoforms.results", header, "{gene}\t{n}\t50", list(genes))
    with pytest.warns(UserWarning, match="are transcripts.*transcript_to_gene="):
        read_counts(paths, sheet)
    table = pd.DataFrame({"tx": [id_[:-2] for id_ in IDS], "gene": GENES, "name": "x"})
    table.to_csv(tmp_path / "map.csv", header=form == "file", index=form == "file")
    gene_map = {
        "mapping": dict(zip(IDS, GENES, strict=True)),
        "series": table.set_index("tx")["gene"],
        "reversed table": table[["gene", "tx"]],
        "own column": "gene_id",
    }.get(form, tmp_path / "map.csv")
    pd.testing.assert_frame_equal(
        read_counts(paths, sheet, transcript_to_gene=gene_map).to_df(), COUNTS.groupby(GENES).sum().T
    )
    with pytest.warns(UserWarning, match="no gene in transcript_to_gene.*0.5% of the counts"):
        read_counts(paths, sheet, transcript_to_gene=table[:3])


def test_exons_are_pointed_out(tmp_path, sheet):
    with pytest.warns(UserWarning, match="are exons"):
        read_counts(files(tmp_path, "{}.txt", "", "{gene}\t{n}", [f"ENSG01:00{k}" for k in range(4)]), sheet)


@pytest.mark.parametrize(
    "table",
    [
        COUNTS.reset_index(names="gene"),
        COUNTS.reset_index(names="symbol").set_axis([9, 2, 30, 4]),
        COUNTS.reset_index(names="X").set_axis([1, 2, 3, 4]).reset_index(names="X.1"),
        COUNTS.assign(gene=COUNTS.index).reset_index(drop=True),
        COUNTS.reset_index(names="gene_id").set_axis([5, 900, 20_000, 30_000]),
        COUNTS.T.reset_index(names="sample"),
    ],
)
def test_row_numbers_in_any_form(tmp_path, sheet, table):
    table.to_csv(tmp_path / "counts.csv")
    pd.testing.assert_frame_equal(read_counts(tmp_path / "counts.csv", sheet).to_df(), COUNTS.T)


def test_entrez_ids_as_row_names_stay(tmp_path, sheet):
    COUNTS.reset_index(names="symbol").set_axis([2353, 3725, 4609, 1958]).to_csv(tmp_path / "counts.csv")
    assert read_counts(tmp_path / "counts.csv", sheet).var["symbol"].to_dict()["3725"] == "JUN"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (COUNTS.reset_index(drop=True), "named by row numbers"),
        (COUNTS.rename(index={"FOS": "HLA.DRA"}), "R rewrote, such as 'HLA.DRA'"),
        (
            COUNTS.rename(columns=lambda name: f"mouse-{name.lower()}-liver"),
            "Check these matches: 'S1 = mouse-s1-liver'",
        ),
    ],
)
def test_guesses_are_warnings(tmp_path, sheet, table, message):
    table.to_csv(tmp_path / "counts.csv")
    with pytest.warns(UserWarning, match=message):
        np.testing.assert_array_equal(read_counts(tmp_path / "counts.csv", sheet).X, COUNTS.T)


def test_lanes_that_disagree_are_refused(tmp_path, sheet):
    COUNTS.to_csv(tmp_path / "counts.csv")
    sheet.write_text("sample,fastq_1,day\nS1,a.fq,0\nS2,b.fq,7\nS10,c.fq,14\nS2,d.fq,8\n")
    with pytest.raises(ValueError, match=r"line 5.*'S2'.*different values of 'day'"):
        read_counts(tmp_path / "counts.csv", sheet)


def test_geo_characteristics_go_by_their_labels(tmp_path, sheet):
    COUNTS.set_axis(["GSM1", "GSM2", "GSM3"], axis=1).to_csv(tmp_path / "counts.csv")
    lines = [
        '!Series_summary\t"One, two; three"',
        '!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"',
        '!Sample_characteristics_ch1\t"sex: F"\t"day: 7"\t"sex: M"',
        '!Sample_characteristics_ch1\t"day: 0"\t""\t"day: 14"',
    ]
    sheet.write_bytes(gzip.compress("\n".join(lines).encode()))
    obs = read_counts(tmp_path / "counts.csv", sheet).obs
    assert obs["day"].tolist() == [0, 7, 14]
    assert obs["sex"].fillna("?").tolist() == ["F", "?", "M"]


@given(
    st.lists(st.lists(st.text(' ab1",;\né', max_size=5), min_size=2, max_size=2), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
def test_cells_come_back_whatever_their_quotes(rows, separator):
    table = pd.DataFrame([[f"x{a}x", "1", f"y{b}y", "2", "3"] for a, b in rows], columns=list("abcde"))
    text = Text.of("table", f"sep={separator}\n" + table.to_csv(sep=separator, index=False))
    assert text.table(find_header("table", text.rows())).to_numpy().tolist() == table.to_numpy().tolist()


def test_no_column_of_names_is_lost(tmp_path, sheet):
    COUNTS.reset_index(names="gene").set_axis([2353, 3725, 4609, 1958]).to_csv(tmp_path / "counts.csv")
    var = read_counts(tmp_path / "counts.csv", sheet).var
    assert var.loc["JUN"].to_dict() == {"row_name": 3725, "gene": "JUN"}
