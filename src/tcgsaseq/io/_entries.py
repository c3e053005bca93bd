"""A gene set as it was given, and the two forms in which users get a collection of them."""

import re
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

GivenSets: TypeAlias = dict[str, list[str]] | pd.DataFrame
SAYS_NOTHING = re.compile(
    r"na|n/a|nan|null|none|dummy.*|no description|description|[\W\d_]*|(https?|ftp)://\S*|www\.\S*", re.I
)
"""What stands in for a description."""
_MOST_CATEGORIES = 10


class Entry(NamedTuple):
    """A set as its file or its table has it."""

    name: str
    genes: list[Any]
    description: str = ""
    weights: Mapping[str, float] = MappingProxyType({})
    """By gene, where they are given. One that is negative moves against the set."""
    may_be_gene: str = ""
    """The cell that was read as its description or its name, but is its first gene if the file has no such cells."""
    place: str = ""

    @property
    def is_signed(self) -> bool:
        """Whether any of its genes moves against it."""
        return any(weight < 0 for weight in self.weights.values())


class SetName(str):
    """A set's name with its description, which a plain dict of lists has no other place for."""

    description: str = ""
    may_be_gene: str = ""


def as_given_sets(entries: list[Entry]) -> GivenSets:
    """Return a table with a row for each member if any set has signs, and otherwise a dict."""
    if not any(entry.is_signed for entry in entries):
        return {described_name(entry): entry.genes for entry in entries}
    rows = [
        (one.name, gene, one.weights.get(gene, 1.0), one.description) for one in entries for gene in one.genes or [""]
    ]
    table = pd.DataFrame(rows, columns=["source", "target", "weight", "description"])
    if doubts := {entry.name: entry.may_be_gene for entry in entries if entry.may_be_gene}:
        table.attrs["may_be_gene"] = doubts
    return table if any(entry.description for entry in entries) else table.drop(columns="description")


def described_name(entry: Entry) -> str:
    """Return a set's name, with whatever there is to attach."""
    if not entry.description and not entry.may_be_gene:
        return entry.name
    name = SetName(entry.name)
    name.description, name.may_be_gene = entry.description, entry.may_be_gene
    return name


def are_mostly_genes(cells: Collection[str], enough: float) -> bool:
    """Tell whether these descriptions, which are all genes' names, are enough and differ enough to be the sets' first genes.

    Sorted sets often begin alike. But a few labels that stand on every line are categories, as MSigDB's C2 and C5 are.
    """
    return len(cells) > enough and len(set(cells)) > min(len(cells) / 2, _MOST_CATEGORIES)


def is_part_of_name(cell: str, name: str) -> bool:
    """Tell whether a cell is a word of its set's name, as a factor is of its targets', and so may well describe it."""
    return re.search(rf"(?<![^\W_]){re.escape(cell)}(?![^\W_])", name) is not None
