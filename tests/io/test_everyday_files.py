"""Count tables, sample sheets and gene set files, as other tools write them. All values are invented."""

import csv
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tcgsaseq as tg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # a right result may come with a warning

GENES = [f"GENE{k}" for k in range(1, 31)]
SAMPLES = ["S1", "S2", "S3", "S4"]
DAYS = [0, 7, 0, 7]
COUNTS = pd.DataFrame(np.random.default_rng(0).integers(200, 900, (30, 4)), index=GENES, columns=SAMPLES)
LENGTHS = np.random.default_rng(1).integers(900, 4000, 30)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def tsv(columns, header=True):
    return pd.DataFrame(columns).to_csv(sep="\t", index=False, header=header)


def write_sheet(folder, ids=SAMPLES):
    return write(folder / "samples.tsv", tsv({"sample": ids, "day": DAYS}))


def write_table(folder, header=SAMPLES):
    return write(folder / "counts.csv", COUNTS.set_axis(header, axis=1).to_csv(index_label="gene"))


def write_per_sample(folder, name, layout):
    return [write(folder / name.format(sample), layout(COUNTS[sample].to_numpy())) for sample in SAMPLES]


def write_like_r(path, table):
    """Write as R's write.csv does, with row numbers in an unnamed first column."""
    numbered = table.set_axis([str(k + 1) for k in range(len(table))])
    return write(path, numbered.to_csv(quoting=csv.QUOTE_NONNUMERIC))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in [list(table.columns), *table.to_numpy().tolist()]:
            sheet.append(row)
    return book


def assert_counts(adata, ids=SAMPLES):
    assert list(adata.obs_names) == ids
    assert list(adata.var_names) == GENES
    np.testing.assert_array_equal(adata.X, COUNTS.T)


def tpm(counts):
    return (1e6 * (counts / LENGTHS) / (counts / LENGTHS).sum()).round(2)


def rsem(counts):
    names = {"gene_id": GENES, "transcript_id(s)": [f"{gene}-201,{gene}-202" for gene in GENES]}
    lengths = {"length": LENGTHS * 1.0, "effective_length": LENGTHS - 149.5}
    fpkm = (1e9 * counts / LENGTHS / counts.sum()).round(2)
    return tsv(names | lengths | {"expected_count": counts * 1.0, "TPM": tpm(counts), "FPKM": fpkm})


def kallisto(counts):
    lengths = {"length": LENGTHS, "eff_length": LENGTHS - 149.5}
    return tsv({"target_id": GENES} | lengths | {"est_counts": counts * 1.0, "tpm": tpm(counts)})


def salmon(counts):
    lengths = {"Length": LENGTHS, "EffectiveLength": LENGTHS - 149.5}
    return tsv({"Name": GENES} | lengths | {"TPM": tpm(counts), "NumReads": counts * 1.0})


def count_then_length(counts):
    return tsv({"Geneid": GENES, "Count": counts, "Length": LENGTHS})


def star(unstranded, forward, reverse):
    summary = "N_unmapped\t900\t900\t900\nN_multimapping\t700\t700\t700\n"
    missed = [500 + unstranded.sum() - column.sum() for column in (unstranded, forward, reverse)]
    summary += "N_noFeature\t{}\t{}\t{}\nN_ambiguous\t90\t40\t50\n".format(*missed)
    return summary + tsv(dict(enumerate([GENES, unstranded, forward, reverse])), header=False)


def star_reverse(counts):
    return star(counts + counts // 50, counts // 50, counts)


def star_unstranded(counts):
    return star(counts, counts // 2 + 3, counts - counts // 2 - 3)


# A file for each sample


@pytest.mark.parametrize("layout", [rsem, kallisto, count_then_length])
def test_the_count_column_is_found_by_its_header(tmp_path, layout):
    """A user gives a file for each sample."""
    assert_counts(tg.io.read_counts(write_per_sample(tmp_path, "{}.tsv", layout), write_sheet(tmp_path)))


def test_an_unknown_layout_is_refused_with_its_columns(tmp_path, attempt):
    """A user gives files with two numeric columns of unknown meaning."""
    files = write_per_sample(tmp_path, "{}.tsv", lambda n: tsv({"gene": GENES, "alpha": n + 0.5, "omega": n / 7}))
    outcome = attempt(tg.io.read_counts, files, write_sheet(tmp_path))
    assert outcome.error is not None
    assert outcome.says("alpha", "omega")


@pytest.mark.parametrize("layout", [star_reverse, star_unstranded])
def test_star_files_give_the_column_of_their_strandedness(tmp_path, attempt, layout):
    """A user gives STAR's gene counts."""
    files = write_per_sample(tmp_path, "{}_ReadsPerGene.out.tab", layout)
    assert_counts(attempt(tg.io.read_counts, files, write_sheet(tmp_path)).value)


def test_salmon_files_are_named_after_their_folders(tmp_path):
    """A user gives S1/quant.sf, S2/quant.sf and so on."""
    assert_counts(tg.io.read_counts(write_per_sample(tmp_path, "{}/quant.sf", salmon), write_sheet(tmp_path)))


def test_rsem_file_names_match_their_samples(tmp_path):
    """A user gives S1.genes.results, S2.genes.results and so on."""
    assert_counts(tg.io.read_counts(write_per_sample(tmp_path, "{}.genes.results", rsem), write_sheet(tmp_path)))


def test_summary_rows_with_one_underscore_are_dropped(tmp_path):
    """A user gives DEXSeq's counts."""
    summary = "_ambiguous\t310\n_empty\t52000\n_lowaqual\t4100\n_notaligned\t9000\n"
    files = write_per_sample(tmp_path, "{}.txt", lambda n: tsv({"gene": GENES, "n": n}, header=False) + summary)
    assert_counts(tg.io.read_counts(files, write_sheet(tmp_path)))


# One table


def test_row_numbers_from_r_are_not_gene_names(tmp_path):
    """A user saved counts and a gene column with write.csv."""
    table = write_like_r(tmp_path / "counts.csv", COUNTS.reset_index(names="gene"))
    assert_counts(tg.io.read_counts(table, write_sheet(tmp_path)))


def test_row_numbers_in_both_files_are_passed_over(tmp_path):
    """A user saved the table and the sheet with write.csv."""
    table = write_like_r(tmp_path / "counts.csv", COUNTS.reset_index(names="gene"))
    sheet = write_like_r(tmp_path / "samples.csv", pd.DataFrame({"sample": SAMPLES, "day": DAYS}))
    assert_counts(tg.io.read_counts(table, sheet))


def test_row_numbers_are_never_sample_ids(tmp_path, attempt):
    """Both files have row numbers and one id is mistyped."""
    table = write_like_r(tmp_path / "counts.csv", COUNTS.set_axis(range(7001, 7031)).reset_index(names="entrez"))
    sheet = write_like_r(tmp_path / "samples.csv", pd.DataFrame({"sample": ["S1", "S2", "S3", "S44"], "day": DAYS}))
    outcome = attempt(tg.io.read_counts, table, sheet)
    assert outcome.error is not None, f"The genes are {list(outcome.value.var_names)}"
    assert outcome.says("S44")


def test_featurecounts_columns_are_named_after_their_folders(tmp_path):
    """A user counted /data/S1/Aligned.sortedByCoord.out.bam and so on."""
    annotation = {"Geneid": GENES, "Chr": "chr1", "Start": 1, "End": LENGTHS, "Strand": "+", "Length": LENGTHS}
    columns = {f"/data/{sample}/Aligned.sortedByCoord.out.bam": COUNTS[sample].to_numpy() for sample in SAMPLES}
    table = write(tmp_path / "counts.txt", "# Program:featureCounts\n" + tsv(annotation | columns))
    assert_counts(tg.io.read_counts(table, write_sheet(tmp_path)))


@pytest.mark.parametrize(
    ("ids", "header"),
    [
        (["1-A", "1-B", "2-A", "2-B"], ["X1.A", "X1.B", "X2.A", "X2.B"]),
        (["Sample-1", "Sample-2", "Sample-3", "Sample-4"], ["Sample.1", "Sample.2", "Sample.3", "Sample.4"]),
    ],
    ids=["X1.A", "Sample.1"],
)
def test_names_that_r_rewrote_match_the_sheet(tmp_path, attempt, ids, header):
    """A user's table went through read.csv, which rewrote its column names."""
    assert_counts(attempt(tg.io.read_counts, write_table(tmp_path, header), write_sheet(tmp_path, ids)).value, ids)


# Workbooks


def test_a_hidden_sheet_is_passed_over(tmp_path, attempt):
    """A user hid the first sheet, which holds old counts."""
    book = workbook(old=(COUNTS // 2).reset_index(names="gene"), final=COUNTS.reset_index(names="gene"))
    book["old"].sheet_state, book.active = "hidden", 1
    book.save(tmp_path / "counts.xlsx")
    assert_counts(attempt(tg.io.read_counts, tmp_path / "counts.xlsx", write_sheet(tmp_path)).value)


def test_a_damaged_workbook_is_refused_by_name(tmp_path):
    """A user's workbook is a sound zip archive with a sheet cut short."""
    workbook(counts=COUNTS.reset_index(names="gene")).save(tmp_path / "sound.xlsx")
    with zipfile.ZipFile(tmp_path / "sound.xlsx") as sound, zipfile.ZipFile(tmp_path / "counts.xlsx", "w") as damaged:
        for name in sound.namelist():
            damaged.writestr(name, sound.read(name)[:2000] if name.endswith("sheet1.xml") else sound.read(name))
    with pytest.raises(ValueError, match=r"counts\.xlsx"):
        tg.io.read_counts(tmp_path / "counts.xlsx", write_sheet(tmp_path))


def test_days_formatted_as_dates_are_recovered_or_reported(tmp_path, attempt, make_study):
    """A user's days 0, 7 and 14 have a date format."""
    study = make_study()
    table = write(tmp_path / "counts.csv", study.to_df().T.to_csv(index_label="gene"))
    book = workbook(samples=study.obs.reset_index(names="sample"))
    for cell in book["samples"]["C"][1:]:
        cell.number_format = "yyyy-mm-dd"
    book.save(tmp_path / "samples.xlsx")

    def tested_times():
        adata = tg.io.read_counts(table, tmp_path / "samples.xlsx")
        tg.tl.tcgsaseq(adata, "visit", "subject")
        return adata.uns["tcgsaseq"]["samples"]["time_0"].tolist()

    outcome = attempt(tested_times)
    assert outcome.says("visit", "(?i)date") or outcome.value == [0, 7, 14] * 6


# Sample sheets


def test_a_geo_series_matrix_is_a_sample_sheet(tmp_path, attempt):
    """A user gives GEO's series matrix, where samples are columns."""
    accessions = [f"GSM000000{k}" for k in range(1, 5)]
    rows = [
        ["!Series_title", "An invented time course"],
        ["!Series_geo_accession", "GSE000000"],
        [""],
        ["!Sample_title", *SAMPLES],
        ["!Sample_geo_accession", *accessions],
        ["!Sample_characteristics_ch1", "donor: A", "donor: A", "donor: B", "donor: B"],
        ["!Sample_characteristics_ch1", "time: 0", "time: 3", "time: 0", "time: 3"],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *accessions],
        ["!series_matrix_table_end"],
    ]
    text = "".join(name + "".join(f'\t"{cell}"' for cell in cells) + "\n" for name, *cells in rows)
    adata = attempt(tg.io.read_counts, write_table(tmp_path), write(tmp_path / "GSE0_series_matrix.txt", text)).value
    assert_counts(adata)
    assert adata.obs["time"].tolist() == [0, 3, 0, 3]
    assert adata.obs["donor"].tolist() == ["A", "A", "B", "B"]


def test_a_sheet_with_a_row_for_each_lane_gives_a_row_for_each_sample(tmp_path, attempt):
    """A user gives an nf-core sheet whose repeated rows differ only in their FASTQ files."""
    rows = [
        f"{sample},{sample}_L{lane}_R1.fastq.gz,{sample}_L{lane}_R2.fastq.gz,auto,{day}\n"
        for sample, day in zip(SAMPLES, DAYS, strict=True)
        for lane in (1, 2)
    ]
    sheet = write(tmp_path / "samplesheet.csv", "sample,fastq_1,fastq_2,strandedness,day\n" + "".join(rows))
    adata = attempt(tg.io.read_counts, write_table(tmp_path), sheet).value
    assert_counts(adata)
    assert adata.obs["day"].tolist() == DAYS


# Gene sets


def test_members_joined_by_slashes_are_split(tmp_path, make_study):
    """A user's GMT, made from array probes, has members such as 'G2 /// G3'."""
    study = make_study()
    tg.tl.tcgsaseq(study, "visit", "subject", gene_sets=write(tmp_path / "sets.gmt", "a\tna\tG0\tG1\tG2 /// G3\tG4\n"))
    assert sorted(tg.get.genes(study, "a")["gene"]) == ["G0", "G1", "G2", "G3", "G4"]


@pytest.mark.parametrize("form", ["file", "data frame"])
def test_a_column_of_database_names_does_not_name_the_sets(tmp_path, attempt, make_study, form):
    """A user's table has pathway, gene and source (the database)."""
    study = make_study()
    table = pd.DataFrame({"pathway": ["early"] * 3 + ["late"] * 3, "gene": study.var_names[:6], "source": "KEGG"})
    sets = table if form == "data frame" else write(tmp_path / "sets.tsv", tsv(table))
    outcome = attempt(tg.tl.tcgsaseq, study, "visit", "subject", gene_sets=sets, copy=True)
    assert outcome.says("pathway", "source") or sorted(tg.get.results(outcome.value)["gene_set"]) == ["early", "late"]


@pytest.mark.parametrize("mark", ["#", ">"])
def test_the_name_at_the_top_of_a_grp_file_is_not_a_gene(tmp_path, mark):
    """A user gives MSigDB's GRP."""
    path = write(tmp_path / "EARLY_RESPONSE.v1.Hs.grp", f"EARLY_RESPONSE\n{mark} Genes that rise early.\nFOS\nJUN\n")
    assert list(tg.io.read_gene_sets(path).values()) == [["FOS", "JUN"]]


def test_a_set_repeated_with_the_same_members_is_kept_once(tmp_path, attempt):
    """A user joined two GMT files that share a set."""
    path = write(tmp_path / "sets.gmt", "early\tna\tFOS\tJUN\nlate\tna\tMYC\tCCND1\nearly\tna\tFOS\tJUN\n")
    assert attempt(tg.io.read_gene_sets, path).value == {"early": ["FOS", "JUN"], "late": ["MYC", "CCND1"]}


def test_two_sets_with_one_name_are_both_kept_with_a_warning(tmp_path, attempt):
    """A user's GMT gives one name to two different sets."""
    outcome = attempt(tg.io.read_gene_sets, write(tmp_path / "a.gmt", "early\tna\tFOS\tJUN\nearly\tna\tEGR1\tATF3\n"))
    assert list(outcome.value.values()) == [["FOS", "JUN"], ["EGR1", "ATF3"]]
    assert all("early" in name for name in outcome.value)
    assert outcome.says("early")
