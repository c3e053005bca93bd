"""Noticing counts of transcripts or exons, and summing them to genes."""

import os
import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._stats.arrays import Array
from .._support.limits import TABLE_CELLS
from .._support.messages import Argument, logger, warn
from .._support.paths import as_path
from .._support.phrases import listing
from ._cells import all_spelt
from ._formats import PLAIN, R_DATA
from ._grid import SIZE_LIMIT
from ._layouts import Layout
from ._opening import File, open_table
from ._r_files import r_sheet

GeneMap: TypeAlias = Mapping[str, str] | pd.Series | pd.DataFrame | str | os.PathLike[str]
_TRANSCRIPT = re.compile(r"ENS[A-Z]*T\d{6}|[NX][MR]_\d{4}|FBtr\d|AT[1-5]G\d{5}\.\d|TRINITY_.*_i\d|uc\d{3}[a-z]{3}\.")
_GENE = re.compile(r"ENS[A-Z]*G\d{6}|FBgn\d|WBGene\d")
_EXON = re.compile(r'\S+:"?E?\d{3}"?$')
_VERSION = re.compile(r"\.\d+(_\d+)?$")
_VERSIONED = re.compile(r"ENS[A-Z]*\d{6}|[NX][MR]_\d|uc\d{3}[a-z]{3}\.")
"""Ids whose last number is surely a version. In a worm's B0024.1 it tells one gene from the next."""
_ADDITIONS = re.compile(r"(?<=\d)(\|.*|_[A-Za-z][^_]*-\d{3}$)")
"""What GENCODE adds to an id, and the transcript's name that RSEM appends."""
_GENE_TITLE = re.compile(
    r"(.*[\W_])?(ens|ext)?(gene|symbol|entrez|locus)[\W_]?(stable[\W_]?)?(id|name|symbol|tag)?", re.I
)
_OTHER_TITLE = re.compile(
    r"(tx|transcript|seq|chr|start|end|strand|protein).*|.*(type|length|version|description)", re.I
)
_OTHER_VALUE = re.compile(
    rf"{_TRANSCRIPT.pattern}|\S+-[0-2]\d\d$|(chr)?(\d\d?|[XY]|MT?)$|[+-]$|protein_coding|lncRNA|retained_intron|\w*pseudogene"
)
"""Transcripts' ids and names, chromosomes, strands and biotypes."""
_SNIFFED = 1000


def are_exons(var: pd.DataFrame) -> bool:
    """Tell whether most rows repeat a gene at another position, as those of `featureCounts -f` do."""
    return {"Start", "End"} <= set(var.columns) and var.index.duplicated(keep=False).mean() > 0.5


def warn_of_parts(var: pd.DataFrame, layout: Layout | None, source: str) -> None:
    """Warn if the rows are parts of genes."""
    names = var.index[:: max(len(var) // _SNIFFED, 1)]

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.match(name)) for name in names) > len(names)

    if mostly(_EXON) or are_exons(var):
        warn(
            f"The rows of {source}, such as {names[0]!r}, are exons and not genes. A read counts in every exon that it "
            "touches, so their sum is no gene's count. Count by gene, with featureCounts or HTSeq."
        )
    elif mostly(_TRANSCRIPT) or (layout is not None and layout.transcripts and not mostly(_GENE)):
        own = next((column for column in var if column.lower().startswith("gene")), None)
        finding = f"The names in {source}, such as {names[0]!r}, are transcripts, which must be summed to genes."
        warn(finding, "Name a column or a file of their genes:", Argument("transcript_to_gene", own or "tx2gene.tsv"))


def sum_to_genes(
    values: Array, var: pd.DataFrame, gene_map: GeneMap, encoding: str | None
) -> tuple[Array, pd.DataFrame]:
    """Sum the columns of `values` by gene."""
    pairs, ids = _pairs(gene_map, var, encoding), pd.Series(var.index, dtype=object)
    transcripts, genes = _choose_columns(pairs, ids)
    logger.info(f"In the map of transcripts, the genes are the column that ends in {listing(genes[-3:])}.")
    genes = _look_up(ids, transcripts, genes)
    codes, names = pd.factorize(genes)
    known = codes >= 0
    if 2 * known.sum() < len(known):
        raise ValueError(
            f"Only {known.sum():,} of the {len(known):,} transcripts are in the map. The counts have "
            f"{listing(ids, 3)}; it has {listing(transcripts, 3)}. Use the annotation that the index was built from."
        )
    if not known.all():
        warn(
            f"The transcripts {listing(ids[~known])} have no gene in",
            Argument("transcript_to_gene"),
            f", and are left out. They hold {np.nansum(values[:, ~known]) / max(np.nansum(values), 1):.1%} of the counts.",
        )
    logger.info(f"Summed {known.sum():,} transcripts to {len(names):,} genes.")
    summing = sparse.csr_array((np.ones(known.sum()), (np.flatnonzero(known), codes[known])), (len(codes), len(names)))
    return values @ summing, pd.DataFrame(index=names.tolist())


def _pairs(gene_map: Any, var: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    """Return the mapping as a table of text."""
    if isinstance(gene_map, str) and gene_map in var:
        gene_map = var[gene_map]
    if isinstance(gene_map, str | os.PathLike):
        gene_map = open_table(as_path(gene_map), SIZE_LIMIT, encoding).read(
            {PLAIN: _read_map, R_DATA: r_sheet}, "a map of transcripts"
        )
    elif isinstance(gene_map, Mapping | pd.Series):
        gene_map = pd.DataFrame(list(gene_map.items()))
    if not isinstance(gene_map, pd.DataFrame):
        raise TypeError(f"transcript_to_gene must be a mapping, a table or a path; got {type(gene_map).__name__}.")
    pairs = gene_map.reset_index() if gene_map.shape[1] == 1 else gene_map
    if pairs.shape[1] < 2:
        raise ValueError("The map of transcripts needs a column of transcripts and a column of genes.")
    return all_spelt(pairs)


def _read_map(file: File) -> pd.DataFrame:
    """Read every line as a transcript's, since there may be no header. The first full one also names the columns."""
    rows = [cells for _, cells in file.cells().rows()]
    width = max(map(len, rows[:_SNIFFED]), default=0)
    TABLE_CELLS.check(width * len(rows), file.name)
    titles = next((row for row in rows if len(row) >= max(width - 1, 2) and sum(map(bool, row)) > 1), [])
    titles = [""] * (width - len(titles)) + titles  # R leaves out the name of the column of row names
    return pd.DataFrame([(row + [""] * width)[:width] for row in rows], columns=titles, dtype=object)


def _choose_columns(pairs: pd.DataFrame, ids: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return the column that has the most of the transcripts, and the first other one that could hold genes."""
    columns = [pd.Series(column.to_numpy(), name=str(title), dtype=object) for title, column in pairs.items()]
    wanted = _bare(_spread(ids))
    transcripts = max(columns, key=lambda column: wanted.isin(_bare(column)).sum())

    def doubt(column: pd.Series) -> tuple[bool, bool, bool]:
        some = _spread(column[1:][column[1:] != ""])
        are_row_numbers = some.str.isdigit().all() and some.is_unique and column is columns[0]
        is_other = are_row_numbers or 2 * sum(bool(_OTHER_VALUE.match(cell)) for cell in some) >= len(some)
        return not _GENE_TITLE.fullmatch(str(column.name)), bool(_OTHER_TITLE.fullmatch(str(column.name))), is_other

    genes = min((column for column in columns if column is not transcripts), key=doubt)
    if all(doubt(genes)):
        raise ValueError(f"The map of transcripts has no column of genes among {listing(pairs.columns, 8)}. Add one.")
    return transcripts, genes


def _spread(names: pd.Series) -> pd.Series:
    return names[:: len(names) // _SNIFFED + 1]


def _bare(names: pd.Series) -> pd.Series:
    return names.str.replace(_ADDITIONS, "", regex=True).str.replace(_VERSION, "", regex=True)


def _look_up(ids: pd.Series, transcripts: pd.Series, genes: pd.Series) -> pd.Series:
    """Return each id's gene; NaN if it has none, or several. Ids are tried as they are, and then with less and less."""
    has_gene = ~genes.isin(["", "NA"])
    transcripts, genes = transcripts[has_gene], genes[has_gene]

    def spellings() -> Iterator[tuple[pd.Series, pd.Series]]:
        yield ids, transcripts
        own, keys = (names.str.replace(_ADDITIONS, "", regex=True) for names in (ids, transcripts))
        yield own, keys
        bare, bare_keys = _bare(own), _bare(keys)
        yield bare, keys
        yield bare.where(own.str.match(_VERSIONED), own), bare_keys

    found = pd.Series(np.nan, ids.index, dtype=object)
    for wanted, keys in spellings():
        table = pd.DataFrame({"key": keys, "gene": genes}).drop_duplicates()
        single = table.drop_duplicates("key", keep=False).set_index("key")["gene"]
        if (found := found.where(found.notna(), single.reindex(wanted).to_numpy(dtype=object))).notna().all():
            break
    return found
