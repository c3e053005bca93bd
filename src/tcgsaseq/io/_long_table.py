"""Gene sets as a table with a row for each member."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._messages import as_text, listing, logger, warn
from ._carriers import SetName as SetName  # where pickled gene sets look for it
from ._carriers import named, signed

_SET_COLUMNS = (
    "source geneset gsname set setname genesetname term termname pathway pathwayname signature module regulon tf"
)
_GENE_COLUMNS = "target genesymbol gene symbol genename genes geneid feature member"
_WEIGHT_COLUMNS = "weight mor sign"
_DESCRIPTION_COLUMNS = "description gsdescription"
_DATABASE = re.compile(
    r"(kegg|reactome|reac|go([\W_]?(bp|mf|cc))?|msigdb|hallmark|wikipathways|wp|biocarta|pid|netpath|smpdb|panther|inoh)"
    r"([\W_]+v?\d[\w.]*)?",
    re.I,
)


def falling_genes(genes: Iterable[Any], weights: Any, where: str) -> set[str]:
    """Return the genes whose weight is negative. Of a gene given twice, the weights are added."""
    weights = pd.to_numeric(pd.Series(list(weights), dtype=object), errors="coerce").astype(float)
    if not (weights < 0).any():
        return set()
    totals = weights.groupby(np.array([as_text(gene).strip() for gene in genes], dtype=object)).sum()
    if (totals == 0).any():
        warn(
            f"In {where}, {listing(totals.index[totals == 0])} have no weight, or none in sum. They count as positive."
        )
    return set(totals.index[totals < 0])


def _find(header: Iterable[Any], names: str) -> list[int]:
    plain = [re.sub(r"[\W_]", "", str(name)).lower() for name in header]
    return [plain.index(name) for name in names.split() if name in plain]


def long_columns(header: list[Any]) -> tuple[list[int], list[int]]:
    """Return the positions of the columns that may name sets and genes, the likeliest first."""
    sets, genes = _find(header, _SET_COLUMNS), _find(header, _GENE_COLUMNS)
    if len(header) == 2 and bool(sets) != bool(genes):
        return sets or [1 - genes[0]], genes or [1 - sets[0]]
    return (sets, genes) if sets and genes else ([], [])


def _set_column(table: pd.DataFrame, candidates: list[int], gene: int, source: str) -> int:
    """Choose among the columns that may name the sets. In decoupler's nets `source` does; elsewhere it is the database."""
    first, header = candidates[0], table.columns
    if str(header[first]).lower() != "source":
        return first
    values = table.iloc[:, first].dropna().unique()
    is_database = all(_DATABASE.fullmatch(str(value).strip()) for value in values)
    if len(candidates) > 1:
        finer = table.iloc[:, candidates[1]].nunique() > len(values)
        if is_database or finer or str(header[gene]).lower() != "target":
            logger.info(f"In {source}, the sets are named by {header[candidates[1]]!r}, not by {header[first]!r}.")
            return candidates[1]
    elif is_database and len(header) > 2:
        warn(
            f"In {source}, the column {header[first]!r} names the sets, but holds {listing(values)}. If that is the "
            f"database, drop it, and rename the column of sets, among {listing(header, 8)}, to 'source'."
        )
    return first


def from_long_table(table: pd.DataFrame, source: str) -> dict[str, list[Any]]:
    """Read sets from a table with a row for each member."""
    header = list(table.columns)
    candidates, genes = long_columns(header)
    if not candidates:
        raise ValueError(
            f"{source} has the columns {listing(header, 8)}, which do not say where the sets and the genes are. "
            "It needs a row for each gene of each set, under the names 'source' (the set) and 'target' (the gene)."
        )
    codes, names = pd.factorize(table.iloc[:, _set_column(table, candidates, genes[0], source)])
    if (codes < 0).any():
        raise ValueError(f"{source} has no set name in the rows {listing(table.index[codes < 0])}. Drop or name them.")
    members = table.iloc[:, genes[0]].to_numpy(dtype=object)
    weights, descriptions = (
        table.iloc[:, found[0]] if (found := _find(header, known)) else None
        for known in (_WEIGHT_COLUMNS, _DESCRIPTION_COLUMNS)
    )
    numbers = np.ones(len(table)) if weights is None else _as_weights(weights, source)
    sets = {}
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        name, has_signs = as_text(names[code]), (numbers[rows] < 0).any()
        texts = [] if descriptions is None else descriptions.iloc[rows].dropna().unique()
        falling = falling_genes(members[rows], numbers[rows], f"the set {name!r}") if has_signs else ()
        sets[named(name, str(texts[0]) if len(texts) == 1 else "", falling)] = signed(members[rows].tolist(), falling)
    return sets


def from_member_table(table: pd.DataFrame, source: str) -> list[Any]:
    """Read one set from a table with a row for each of its genes, which is how an AnnData saves a set with signs."""
    if not (found := _find(table.columns, _GENE_COLUMNS)):
        raise ValueError(f"{source} is a table of {listing(table.columns, 8)}. Name its column of genes 'target'.")
    genes = table.iloc[:, found[0]].tolist()
    if not (found := _find(table.columns, _WEIGHT_COLUMNS)):
        return genes
    return signed(genes, falling_genes(genes, _as_weights(table.iloc[:, found[0]], source), source))


def _as_weights(column: pd.Series, source: str) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    words = {"+": "1", "-": "-1", "up": "1", "down": "-1", "activation": "1", "repression": "-1", "inhibition": "-1"}
    texts = [str(value).strip().lower().replace("\u2212", "-").replace(",", ".") for value in column.dropna()]
    numbers = np.full(len(column), np.nan)
    numbers[column.notna().to_numpy()] = pd.to_numeric([words.get(text, text) for text in texts], errors="coerce")
    if (odd := column[np.isnan(numbers) & column.notna() & ~column.isin(["NA", "nan", "NaN"])]).size:
        warn(
            f"In {source}, {column.name!r} holds {listing(odd.unique())}, which are no numbers. They count as positive."
        )
    return numbers
