"""Gene sets as a table with a row for each member."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._support.limits import SETS
from .._support.messages import logger, warn
from .._support.phrases import as_text, listing
from ._annotations import from_annotations, split_terms
from ._carriers import SetName as SetName  # where pickled gene sets look for it
from ._carriers import named, signed

_SET_COLUMNS = (
    "source geneset gsname set setname genesetname term termname pathway pathwayname signature module regulon tf"
)
_GENE_COLUMNS = "target genesymbol gene symbol genename genes geneid feature member"
_WEIGHT_COLUMNS = "weight mor sign"
_DESCRIPTION_COLUMNS = "description gsdescription"
_LISTS = (
    (re.compile(r"\[.*\]"), re.compile(r"['\"]?, ?['\"]?")),  # a list that pandas saved
    (re.compile(r"[^/\s]+(/[^/\s]+)+"), re.compile("/")),  # as clusterProfiler writes them
)
"""What most of a column's cells look like, and what then stands between their genes."""
_SNIFFED = 200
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
        unsigned = listing(totals.index[totals == 0])
        warn(f"In {where}, {unsigned} have no weight, or none in sum. They count as positive.")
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
    values = table.iloc[:, first].explode().dropna().unique()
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
    """Read sets from a table with a row for each member, for each set, or for each gene."""
    header = list(table.columns)
    candidates, genes = long_columns(header)
    if not candidates:
        if (annotations := from_annotations(table, _find(header, f"query {_GENE_COLUMNS}"))) is not None:
            return from_long_table(annotations, source)
        raise ValueError(
            f"{source} has the columns {listing(header, 8)}, which do not say where the sets and the genes are. "
            "It needs a row for each gene of each set, under the names 'source' (the set) and 'target' (the gene)."
        )
    places = {"set": [_set_column(table, candidates, genes[0], source)], "gene": genes}
    places |= {"weight": _find(header, _WEIGHT_COLUMNS), "description": _find(header, _DESCRIPTION_COLUMNS)}
    table = table.iloc[:, [found[0] for found in places.values() if found]]
    table = _one_set_a_row(_one_gene_a_row(table.set_axis([role for role, found in places.items() if found], axis=1)))
    codes, names = pd.factorize(table["set"])
    if (codes < 0).any():
        raise ValueError(f"{source} has no set name in the rows {listing(table.index[codes < 0])}. Drop or name them.")
    SETS.check(len(names), source)
    members, descriptions = table["gene"].to_numpy(dtype=object), table.get("description")
    numbers = np.ones(len(table))
    if "weight" in table:
        numbers = _as_weights(table["weight"].rename(header[places["weight"][0]]), source)
    sets = {}
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        name, has_signs = as_text(names[code]), (numbers[rows] < 0).any()
        texts = [] if descriptions is None else descriptions.iloc[rows].dropna().unique()
        falling = falling_genes(members[rows], numbers[rows], f"the set {name!r}") if has_signs else ()
        sets[named(name, str(texts[0]) if len(texts) == 1 else "", falling)] = signed(members[rows].tolist(), falling)
    return sets


def _holds_lists(column: pd.Series) -> bool:
    return any(map(pd.api.types.is_list_like, column[:_SNIFFED]))


def _one_gene_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """Unfold lists of genes, and the marks between them that only a whole column can show to be such.

    `A;B` may name one row of the data, so it is left for whoever knows them.
    """
    if _holds_lists(table["gene"]):
        return table.explode("gene")
    some = [cell for cell in table["gene"][:_SNIFFED] if isinstance(cell, str)]
    for pattern, between in _LISTS:
        if 2 * sum(bool(pattern.fullmatch(cell)) for cell in some) > len(some):
            genes = [between.split(cell.strip("[]'\" ")) if isinstance(cell, str) else cell for cell in table["gene"]]
            return table.assign(gene=pd.Series(genes, table.index, object)).explode("gene")
    return table


def _one_set_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """Unfold each gene's terms. A gene without any is in no set."""
    if _holds_lists(table["set"]):
        return table.drop(columns="description", errors="ignore").explode("set").dropna(subset="set")
    codes, cells = pd.factorize(table["set"])
    if (terms := split_terms(map(str, cells), each_gene_once=table["gene"].is_unique)) is None:
        return table
    if max(map(len, terms)) > 1:  # then it describes the gene
        table = table.drop(columns="description", errors="ignore")
    unfolded = pd.Series([*terms, []], dtype=object).iloc[codes].to_numpy()
    return table.assign(set=unfolded).explode("set").dropna(subset="set")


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
        strays = listing(odd.unique())
        warn(f"In {source}, {column.name!r} holds {strays}, which are no numbers. They count as positive.")
    return numbers
