"""What a file of gene sets leaves open, and the genes of the data settle."""

from itertools import chain

import numpy as np

from .._genes.matching import NamedGenes
from .._genes.spelling import as_names
from .._support.messages import hushed, record_warnings, warn
from .._support.phrases import listing
from ..io._entries import Entry, are_mostly_genes, is_part_of_name
from ..io._signs import split_sign


def settle(sets: list[Entry], finder: NamedGenes) -> list[Entry]:
    """Return the sets with any genes that were taken for descriptions, and any names whose ends were taken for signs."""
    if any(entry.may_be_gene for entry in sets):
        sets = _with_first_genes(sets, finder)
    return [_with_endings(entry, finder) if entry.weights else entry for entry in sets]


def _with_endings(entry: Entry, finder: NamedGenes) -> Entry:
    """Put a sign back on a name that the data only have with it, such as the cell type CD8+."""
    ended = {gene: gene + ("-" if weight < 0 else "+") for gene, weight in entry.weights.items()}
    own = {gene: text for gene, text in ended.items() if finder.has(text) and not finder.has(gene)}
    return entry._replace(genes=[own.get(gene, gene) for gene in entry.genes]) if own else entry


def _with_first_genes(entries: list[Entry], finder: NamedGenes) -> list[Entry]:
    """Take the cells in doubt for genes if the data have at least half as large a share of them as of the other members."""
    sets = {entry.name: entry.genes for entry in entries}
    cells = {entry.name: cell for entry in entries if (cell := split_sign(entry.may_be_gene)[0])}
    members = dict.fromkeys(as_names(list(dict.fromkeys(chain.from_iterable(sets.values())))).tolist())
    names = np.array(list(members | dict.fromkeys(cells.values())), dtype=object)
    with hushed(), record_warnings():  # the sets are matched again, and whatever there is to say is said then
        found = set(names[finder.match(names).by != ""])
    genes = {name: cell for name, cell in cells.items() if cell in found}
    enough = len(sets) * len(found & members.keys()) / max(len(members), 1) / 2

    if headers := [name for name, cell in genes.items() if cell == name]:
        if len(headers) > enough:
            warn(
                f"The gene sets are named after genes, such as {listing(headers, 3)}. Their table is read with a column for "
                "each set, under its name. If it has no such header, add one; if it has a row for each set, save it as GMT."
            )
        return entries
    genes = {name: cell for name, cell in genes.items() if not is_part_of_name(cell, name) and cell not in sets[name]}
    if are_mostly_genes(genes.values(), enough):
        warn(
            f"The file of gene sets has no descriptions: in their place are genes of the data, such as "
            f"{listing(dict.fromkeys(genes.values()), 3)}. These are read as each set's first gene. To be sure, insert "
            "empty descriptions."
        )
        return [e._replace(genes=[e.may_be_gene, *e.genes], description="") if e.name in cells else e for e in entries]
    if doubtful := [name for name, cell in genes.items() if not cell.isdecimal()]:
        warn(
            f"The sets {listing(doubtful)} have a gene of the data as their description, which is not read as a member. If "
            "they lack a description, insert an empty one."
        )
    return entries
