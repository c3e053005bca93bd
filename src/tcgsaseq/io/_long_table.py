"""Gene sets as a table whose header says what each column holds."""

import re

import pandas as pd

from .._support.limits import SETS
from .._support.messages import logger, warn
from .._support.phrases import as_text, listing
from ._annotations import from_annotations, split_terms
from ._entries import Entry
from ._numbers import is_number
from ._set_columns import DESCRIPTION_COLUMNS, GENE_COLUMNS, SET_COLUMNS, find_columns, long_columns
from ._signs import is_sign_column, read_signs, weigh
from ._wide_table import from_columns, from_rows

_LISTS = (
    (re.compile(r"\[.*\]"), re.compile(r"['\"]?, ?['\"]?")),  # a list that pandas saved
    (re.compile(r"[^/\s]+(/[^/\s]+)+"), re.compile("/")),  # as clusterProfiler writes them
)
"""What most of a column's cells look like, and what then stands between their genes."""
_SNIFFED = 200
_DATABASE = re.compile(
    r"(kegg|reactome|reac|go([\W_]?(bp|mf|cc))?|msigdb|hallmark|wikipathways|wp|biocarta|pid|netpath|smpdb|panther|inoh)"
    r"([ ._-]+v?\d{1,4}([._][\w.]*)?)?",
    re.I,
)
"""A database's name, perhaps with its year or version, but not with the longer number of one of its terms."""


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


def from_table(table: pd.DataFrame, source: str, default_name: str) -> list[Entry]:
    """Read sets from a table with a row for each member, each set or each gene, or with a column for each set.

    A table of genes and their signs alone is one set, which takes the default name.
    """
    header = list(table.columns)
    for k in find_columns(header, "qualifier"):  # the gene was shown not to have the term
        table = table[~table.iloc[:, k].astype(str).str.contains(r"\bNOT\b").to_numpy(dtype=bool)]
    if _is_one_set(table):
        return [from_member_table(table, default_name, source)]
    if long_columns(header)[0]:
        return _from_long_table(table, source)
    if (annotations := from_annotations(table, find_columns(header, f"query {GENE_COLUMNS}"))) is not None:
        return _from_long_table(annotations, source)
    if not find_columns(header, GENE_COLUMNS) and (sets := from_rows(table) or from_columns(table)):
        return sets
    raise ValueError(
        f"{source} has the columns {listing(header, 8)}, which do not say where the sets and the genes are. It needs a row "
        "for each gene of each set, under the names 'source' (the set) and 'target' (the gene); or a column for each set, "
        "with its name above its genes."
    )


def _is_one_set(table: pd.DataFrame) -> bool:
    """Tell whether a table has genes alone, or with their signs and with nothing that could name several sets."""
    genes, notes = find_columns(table.columns, GENE_COLUMNS), find_columns(table.columns, DESCRIPTION_COLUMNS)
    if len(genes) != 1 or find_columns(table.columns, SET_COLUMNS):
        return False
    columns = [table.iloc[:, k] for k in range(table.shape[1]) if k not in genes]
    others = [column for column in columns if not is_sign_column(column.name, column)]
    naming = [own for own in others if own.name not in table.columns[notes] and _could_name_sets(own)]
    return not columns or (len(others) < len(columns) and not naming)


def _could_name_sets(column: pd.Series) -> bool:
    """Tell labels from remarks on a few rows, and from measurements."""
    cells = column.dropna().map(as_text)
    return 2 * len(cells) > len(column) and not any(is_number(cell) and not cell.isdecimal() for cell in cells)


def _from_long_table(table: pd.DataFrame, source: str) -> list[Entry]:
    header = list(table.columns)
    candidates, genes = long_columns(header)
    places = {"set": [_set_column(table, candidates, genes[0], source)], "gene": genes}
    places |= {"description": find_columns(header, DESCRIPTION_COLUMNS)}
    roles = {role: found[0] for role, found in places.items() if found}
    weights = read_signs(table.iloc[:, [k for k in range(len(header)) if k not in roles.values()]], source)
    table = table.iloc[:, list(roles.values())].set_axis(list(roles), axis=1).assign(weight=weights)
    table = _one_set_a_row(_one_gene_a_row(table))
    codes, names = pd.factorize(table["set"])
    if (codes < 0).any():
        raise ValueError(f"{source} has no set name in the rows {listing(table.index[codes < 0])}. Drop or name them.")
    SETS.check(len(names), source)
    members, descriptions = table["gene"].to_numpy(dtype=object), table.get("description")
    numbers, doubts, sets = table["weight"].to_numpy(), table.attrs.get("may_be_gene", {}), []
    for code, rows in pd.Series(codes).groupby(codes).indices.items():
        name, genes = as_text(names[code]), members[rows].tolist()
        texts = [] if descriptions is None else descriptions.iloc[rows].dropna().unique()
        own = {} if weights is None else weigh(genes, numbers[rows], f"the set {name!r}")
        sets.append(Entry(name, genes, str(texts[0]) if len(texts) == 1 else "", own, doubts.get(name, "")))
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


def from_member_table(table: pd.DataFrame, name: str, source: str) -> Entry:
    """Read one set from a table with a row for each of its genes."""
    if not (found := find_columns(table.columns, GENE_COLUMNS)):
        raise ValueError(f"{source} is a table of {listing(table.columns, 8)}. Name its column of genes 'target'.")
    genes = table.iloc[:, found[0]].tolist()
    weights = read_signs(table.iloc[:, [k for k in range(table.shape[1]) if k != found[0]]], source)
    return Entry(name, genes, weights={} if weights is None else weigh(genes, weights, source))
