"""The formats of files, each known by its signature. A file that has none of them is a plain table or list.

Which columns a table has is another matter: see `_layouts.py` for counts, and `_annotations.py` for genes' terms.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from .._support import r_data

_SNIFFED = 2000
"""No signature reaches further into a file."""


class Format(NamedTuple):
    """A kind of file."""

    name: str
    """As the end of the sentence "The file is ..."."""
    signature: bytes | str
    """A pattern for its start: of bytes for a binary file, and otherwise of text, in any case."""
    advice: str = "Check that it is the right file."
    """What to do where it cannot be read."""


_AS_TEXT = "Save the table as CSV."
_NOT_COUNTED = "Count the reads first, with featureCounts, salmon or the like."

PLAIN = Format("plain text", "")
WORKBOOK = Format("an Excel workbook", rb"PK\x03\x04", _AS_TEXT)
R_DATA = Format("a file of R", r_data.SIGNATURE, "In R, save the table with write.csv.")
HDF5 = Format(
    "an HDF5 file",
    rb"\x89HDF",
    "Open an .h5ad with anndata.read_h5ad, a file of 10x with scanpy.read_10x_h5, and a .loom with anndata.io.read_loom.",
)
MATRIX_MARKET = Format("a Matrix Market file", "%%MatrixMarket")
GCT = Format("a GCT file of expression", r'"?#1\.[23]"?[\t,; ]*(\n|$)')
SERIES_MATRIX = Format("a GEO series matrix", r'"?!(series|sample)_\w+"?[\t,;]')
SDRF = Format("an SDRF sample sheet", r'"?source name"?[\t,;].*(characteristics|factor ?value) ?\[')

FORMATS = (
    Format("an OpenDocument spreadsheet", rb"PK\x03\x04.{26,60}vnd\.oasis\.opendocument", "Save it as .xlsx or CSV."),
    WORKBOOK,
    Format("an old or encrypted Excel file", rb"\xd0\xcf\x11\xe0", "Save it as .xlsx or CSV."),
    R_DATA,
    Format(
        "a file that R saved as text", rb"(RDA[23]\r?\n)?A\r?\n[23]\r?\n\d{6}\r?\n", "Save it without ascii = TRUE."
    ),
    HDF5,
    Format("a Parquet or Feather file", rb"PAR1\x15|ARROW1\0|FEA1\0", f"Read it with pandas. {_AS_TEXT}"),
    Format("a Python pickle or numpy array", rb"\x80[\x02-\x05]|\x93NUMPY", _AS_TEXT),
    Format("a file of SPSS, Stata or SAS", rb"\$FL[23]@|<stata_dta>|\0{12}\xc2\xea\x81\x60", _AS_TEXT),
    Format("an SQLite database", rb"SQLite format 3\0", _AS_TEXT),
    Format("a tar archive", rb".{257}ustar[\0 ]", "Unpack it, and give its files."),
    Format("compressed with zstd, 7-Zip or RAR", rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a", "Unpack it."),
    Format("a BAM or CRAM file of alignments", rb"BAM\x01|CRAM[\x02\x03]", _NOT_COUNTED),
    Format("a PDF", rb"%PDF", "Export the table as text."),
    Format("rich text", rb"\{\\rtf", "Save it as plain text."),
    MATRIX_MARKET,
    GCT,
    SERIES_MATRIX,
    SDRF,
    Format("in GEO's SOFT format", r"\^(database|series|sample|platform|dataset) = ", "Use the series matrix."),
    Format("an IDF file, which describes a study", r"MAGE-TAB Version\t", "Its samples are in the .sdrf.txt file."),
    Format(
        "a web page", r"<(!doctype html|html|head|body|table)\b", "Its download may have failed. Get the file itself."
    ),
    Format("XML", r"<\?xml", "Save the table as CSV, or get gene sets as GMT."),
    Format("a pointer of Git LFS", r"version https://git-lfs", "Fetch the file itself, with git lfs pull."),
    Format("a FASTQ file of reads", r"@.*\n[ACGTN]+\n\+", _NOT_COUNTED),
    Format(
        "a GTF or GFF annotation",
        r"##gff-version|(#.*\n)*([^\t\n]+\t){3}\d+\t\d+\t[^\t\n]+\t[-+.]\t[012.]\t",
        "It has no counts of reads; StringTie's prepDE.py estimates them. Transcripts' genes belong in two columns.",
    ),
    Format("featureCounts' summary", r"Status\t.*\nAssigned\t", "The counts are in the file without '.summary'."),
    Format("an ontology in OBO format", r"format-version: ", "It has no genes. Use the species' GAF file, or a GMT."),
    Format("a GPAD file", r"!gpad?-version", "It has no genes' symbols. Use the species' GAF file."),
)


@contextmanager
def naming_damage(name: str, kind: str, fix: str = "Get it again.") -> Iterator[None]:
    """Turn whatever a parser raises for a broken file, which is all sorts, into a ValueError that names the file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(f"{name} is a damaged or incomplete {kind} ({error}). {fix}") from None


def identify(start: bytes | str) -> Format:
    """Return the first format whose signature a file's bytes, or its text, start with."""
    head, flags = (start[:_SNIFFED], re.S) if isinstance(start, bytes) else (start[:_SNIFFED].lstrip(), re.I)
    of_its_kind = (one for one in FORMATS if isinstance(one.signature, type(start)))
    return next((one for one in of_its_kind if re.match(one.signature, head, flags)), PLAIN)  # type: ignore[arg-type]
