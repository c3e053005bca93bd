"""The usual names of the columns in a table of gene sets, the likeliest first."""

import re
from collections.abc import Iterable
from typing import Any

SET_COLUMNS = (
    "source geneset gsname set setname genesetname term termname pathway pathwayname signature module regulon tf"
)
GENE_COLUMNS = "target genesymbol gene symbol genename genes geneid feature member"
DESCRIPTION_COLUMNS = "description gsdescription"
NUMBERED_COLUMN = re.compile(r"(gene|member|symbol|target|column|unnamed|v|x|)\d+")
"""One of many that each hold a gene of the row's set."""


def plain_title(title: Any) -> str:
    """Return a column's name without case and punctuation."""
    return re.sub(r"[\W_]", "", str(title)).lower()


def find_columns(header: Iterable[Any], names: str) -> list[int]:
    """Return the positions of the columns that have one of these names, in the order of the names."""
    plain = list(map(plain_title, header))
    return [plain.index(name) for name in names.split() if name in plain]


def names_a_role(header: list[Any]) -> bool:
    """Tell whether a header says that one of its columns holds the sets or the genes, and does not go on to number them."""
    is_numbered = NUMBERED_COLUMN.fullmatch(plain_title(header[-1]))
    return bool(find_columns(header, f"{SET_COLUMNS} {GENE_COLUMNS}")) and not is_numbered


def long_columns(header: list[Any]) -> tuple[list[int], list[int]]:
    """Return the positions of the columns that may name sets and genes, the likeliest first."""
    sets, genes = find_columns(header, SET_COLUMNS), find_columns(header, GENE_COLUMNS)
    if len(header) == 2 and bool(sets) != bool(genes):
        return sets or [1 - genes[0]], genes or [1 - sets[0]]
    return (sets, genes) if sets and genes else ([], [])
