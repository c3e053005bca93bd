"""Noticing counts of transcripts or exons, and summing them to genes."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from .._messages import as_text, listing, logger, warn
from .._stats.arrays import Array
from ._grid import SIZE_LIMIT
from ._layouts import Layout
from ._table import read_table

GeneMap: TypeAlias = Mapping[str, str] | pd.Series | pd.DataFrame | str | os.PathLike[str]
_TRANSCRIPT = re.compile(r"ENS[A-Z]*T\d{6}|[NX][MR]_\d{4}|FBtr\d|AT[1-5]G\d{5}\.\d|TRINITY_.*_i\d|uc\d{3}[a-z]{3}\.")
_GENE = re.compile(r"ENS[A-Z]*G\d{6}|FBgn\d|WBGene\d")
_EXON = re.compile(r'\S+:"?E?\d{3}"?$')
_VERSION = re.compile(r"\.\d+$")
_SNIFFED = 1000


def warn_of_parts(var: pd.DataFrame, layout: Layout | None, source: str) -> None:
    """Warn if the rows are parts of genes."""
    names = var.index[:: max(len(var) // _SNIFFED, 1)]

    def mostly(pattern: re.Pattern[str]) -> bool:
        return 2 * sum(bool(pattern.match(name)) for name in names) > len(names)

    if mostly(_EXON):
        warn(
            f"The names in {source}, such as {names[0]!r}, are exons and not genes. A read counts in every exon that it "
            "touches, so their sum is no gene's count. Count by gene, with featureCounts or HTSeq."
        )
    elif mostly(_TRANSCRIPT) or (layout is not None and layout.transcripts and not mostly(_GENE)):
        own = next((column for column in var if column.lower().startswith("gene")), None)
        fix = repr(own) if own else "'tx2gene.tsv', a table or mapping from transcripts to genes"
        warn(
            f"The names in {source}, such as {names[0]!r}, are transcripts, and gene sets need them summed to genes. "
            f"Pass transcript_to_gene={fix}."
        )


def sum_to_genes(
    values: Array, var: pd.DataFrame, gene_map: GeneMap, encoding: str | None
) -> tuple[Array, pd.DataFrame]:
    """Sum the columns of `values` by gene. Transcripts are matched as they are, or else without their versions."""
    pairs = _pairs(gene_map, var, encoding)
    ids = pd.Index([name.partition("|")[0] for name in var.index])  # GENCODE adds more after a bar
    bare = ids.str.replace(_VERSION, "", regex=True)
    genes = max((_look_up(ids, bare, *columns) for columns in _readings(pairs)), key=lambda found: found.count())
    codes, names = pd.factorize(genes)
    known = codes >= 0
    if 2 * known.sum() < len(known):
        raise ValueError(
            f"Only {known.sum():,} of the {len(known):,} transcripts are in transcript_to_gene. The counts have "
            f"{listing(ids, 3)}; it has {listing(pairs.iloc[:, 0], 3)}. Use the annotation that the index was built from."
        )
    if not known.all():
        warn(
            f"The transcripts {listing(ids[~known])} have no gene in transcript_to_gene, and are left out. They hold "
            f"{np.nansum(values[:, ~known]) / max(np.nansum(values), 1):.1%} of the counts."
        )
    logger.info(f"Summed {known.sum():,} transcripts to {len(names):,} genes.")
    summing = sparse.csr_array((np.ones(known.sum()), (np.flatnonzero(known), codes[known])), (len(codes), len(names)))
    return values @ summing, pd.DataFrame(index=names.tolist())


def _pairs(gene_map: Any, var: pd.DataFrame, encoding: str | None) -> pd.DataFrame:
    """Return the mapping as a table of text."""
    if isinstance(gene_map, str) and gene_map in var:
        gene_map = var[gene_map]
    if isinstance(gene_map, str | os.PathLike):
        table = read_table(Path(gene_map).expanduser(), SIZE_LIMIT, encoding)
        gene_map = pd.DataFrame([table.header, *(cells for _, cells in table.rows)])  # it may have no header
    elif isinstance(gene_map, Mapping | pd.Series):
        gene_map = pd.DataFrame(list(gene_map.items()))
    if not isinstance(gene_map, pd.DataFrame):
        raise TypeError(f"transcript_to_gene must be a mapping, a table or a path; got {type(gene_map).__name__}.")
    pairs = gene_map.reset_index() if gene_map.shape[1] == 1 else gene_map
    if pairs.shape[1] < 2:
        raise ValueError("transcript_to_gene needs a column of transcripts and a column of genes.")
    return pairs.astype(object).map(lambda cell: "" if pd.isna(cell) else as_text(cell))


def _readings(pairs: pd.DataFrame) -> list[tuple[pd.Series, pd.Series]]:
    """Return each column as the transcripts, with the first other one that is neither row numbers nor transcripts."""
    columns = [pairs.iloc[:, k] for k in range(pairs.shape[1])]
    while len(columns) > 2 and columns[0][1:].str.isdigit().all():
        columns = columns[1:]
    genes = [column for column in columns if not _TRANSCRIPT.match(column.iloc[-1])]
    return [(column, next(other for other in genes + columns if other is not column)) for column in columns]


def _look_up(ids: pd.Index, bare: pd.Index, transcripts: pd.Series, genes: pd.Series) -> pd.Series:
    """Return each id's gene; NaN if it has none, or several."""
    found, exact = pd.Series(np.nan, range(len(ids)), dtype=object), transcripts.str.replace(r"\|.*", "", regex=True)
    for wanted, keys in ((ids, exact), (bare, exact.str.replace(_VERSION, "", regex=True))):
        table = pd.DataFrame({"key": keys, "gene": genes}).query("gene != '' and gene != 'NA'").drop_duplicates()
        single = table.drop_duplicates("key", keep=False).set_index("key")["gene"]
        found = found.where(found.notna(), single.reindex(wanted).to_numpy(dtype=object))
    return found
