"""What each quantifier writes. To read another tool's files, add a row to `LAYOUTS`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """One tool's output for one sample. Names of columns are in lower case, and patterns ignore case."""

    tool: str
    marks: tuple[str, ...] = ()
    """The columns that tell its header from any other."""
    counts: tuple[str, ...] = ()
    """Its column of counts, or those for unstranded, forward and reverse libraries. Without any, the only one left."""
    endings: str = ""
    """A pattern for the words that it adds to a sample's name."""
    summary_rows: str = ""
    """A pattern for the rows that are no genes."""
    headless: str = ""
    """If it writes several counts and no header: a pattern for its file's name or first row."""
    transcripts: bool = False
    names: str = ""
    """In a long table: the column that names genes, though it may name two rows of a sample alike."""
    kind: tuple[str, str] | None = None
    """In a long table: the column that tells genes from the platform's own controls, and its value for genes."""
    advice: str = ""
    """If it holds no counts: where to get them."""

    def refusal(self, name: str) -> str:
        """Say why a file of this layout is not read."""
        return f"{name} is from {self.tool}, and has no counts of reads. {self.advice}"


_PREP_DE = "Its script prepDE.py estimates them from the coverage and the length of the reads; give that table."
_COUNT_AGAIN = "Count the alignments with featureCounts or HTSeq."

LAYOUTS = (
    Layout("RSEM", ("transcript_id(s)", "expected_count"), ("expected_count",), "rsem|genes?|results"),
    Layout("RSEM", ("expected_count", "isopct"), ("expected_count",), "isoforms", transcripts=True),
    Layout("kallisto", ("target_id", "est_counts"), ("est_counts",), "kallisto|abundances?|h5", transcripts=True),
    Layout("salmon", ("name", "numreads"), ("numreads",), "salmon|quants?|sf", transcripts=True),
    Layout(
        "STAR",
        counts=("unstranded", "forward", "reverse"),
        endings="star|readspergene|aligned|sortedbycoord|totranscriptome|out",
        summary_rows="N_(unmapped|multimapping|noFeature|ambiguous)",
        headless="N_unmapped|ReadsPerGene",
    ),
    Layout("STAR", ("stranded_first",), ("unstranded", "stranded_first", "stranded_second"), "rna_seq|augmented"),
    Layout("featureCounts", ("geneid", "strand", "length"), endings="featurecounts?|fc"),
    Layout(
        "HTSeq",
        endings="htseq",
        summary_rows="_{0,2}(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)",
    ),
    Layout("DEXSeq", endings="dexseq", summary_rows="_(ambiguous(_readpair_position)?|empty|lowaqual|notaligned)"),
    Layout("eXpress", ("bundle_id", "eff_counts"), ("est_counts",), "xprs", transcripts=True),
    Layout(
        "Olink",
        ("assay",),
        ("npx",),
        summary_rows=r"(extension|incubation|amplification|detection) control( \d)?|(ext|inc|det|amp) ctrl( \d)?",
        names="assay",
        kind=("assaytype", "assay"),
    ),
    Layout("StringTie", ("t_name", "num_exons", "cov"), advice=_PREP_DE),
    Layout("StringTie", ("reference", "coverage", "fpkm"), advice=_PREP_DE),
    Layout("StringTie", ("rcount", "ucount", "mrcount"), advice=_PREP_DE),
    Layout("Cufflinks", ("tracking_id", "class_code", "locus"), advice=_COUNT_AGAIN),
)

_ENDINGS = "|".join(layout.endings for layout in LAYOUTS if layout.endings)
LAST_ENDING = re.compile(
    rf"([._-](bam|sam|cram|txt|tsv|csv|tab|xlsx|gz|sort(ed)?|dedup|markdup|raw|reads?|counts?|{_ENDINGS})"
    r"|Aligned|ReadsPerGene)$",
    re.I,
)
SUMMARY_ROW = re.compile("X?(" + "|".join(layout.summary_rows for layout in LAYOUTS if layout.summary_rows) + ")", re.I)
TOTAL_ROWS = frozenset({"total", "totals", "sum", "grand total"})
"""What a spreadsheet calls the sum of all genes, in lower case."""

NAME_COLUMN = re.compile(
    r"((ensembl|entrez|hgnc|mgi|external)[\W_]?)?(gene|feature|transcript|target|tracking|tx|sample)?s?[\W_]?"
    r"(id|name|symbol)?s?",
    re.I,
)
"""A header for names of genes or samples; it matches '' too."""
ROW_NAMES = "row_name"
"""The title for unnamed first numbers that may be ids."""
_PROPERTIES = (
    "ensembl|entrez|transcript|gene|stable|acc(ession)?|id|name|symbol|synonym|description|source|(bio)?type|version|support|level|"
    "chr(om(osome)?)?|start|end|position|strand|width|size|bp|gc|content|percent(age)?|eff(ective)?|len(gth)?"
)
ANNOTATION = re.compile(rf"{ROW_NAMES}|(({_PROPERTIES})s?[\W_]*){{1,6}}", re.I)
"""A header for what describes genes. It has no word but these, so a sample such as `geneKO_1` is none."""
COUNTS = re.compile(r"((raw|read|gene|est(imated)?|expected|num|n)[\W_]?)*(counts?|reads|fragments)", re.I)
NORMALISED = re.compile(
    r"cov(erage)?|(^|.*[\W_])([tcr]pm|[fr]pkm|abundance|isopct|norm(ali[sz]ed)?(counts?|reads)?|scaled\w*)([\W_][^/]*)?",
    re.I,
)
ALIGNMENTS = re.compile(r"\.(bam|sam|cram)$", re.I)
"""A column that is named after a file of alignments is a sample's, whatever else its name says."""


def recognise(header: Sequence[str]) -> Layout | None:
    """Return the layout that has this header."""
    names = {name.lower() for name in header}
    return next((row for row in LAYOUTS if row.marks and names.issuperset(row.marks + row.counts)), None)


def recognise_headless(file_name: str, first_row: Sequence[str]) -> Layout | None:
    """Return the layout of a file with several columns of counts and no header."""
    fitting = (row for row in LAYOUTS if row.headless and len(first_row) == 1 + len(row.counts))
    return next((row for row in fitting if re.search(row.headless, f"{file_name} {first_row[0]}", re.I)), None)
