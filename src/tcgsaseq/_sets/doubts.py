"""What a file of gene sets leaves open, and the genes of the data settle."""

from itertools import chain
from typing import Any

import numpy as np

from .._genes.matching import NamedGenes
from .._genes.spelling import as_names
from .._support.messages import hushed, record_warnings, warn
from .._support.phrases import listing
from ..io._carriers import SetName, are_mostly_genes, is_part_of_name, named, signed
from ..io._signs import split_sign

Named = dict[str, list[Any]]


def settle(sets: Named, finder: NamedGenes) -> Named:
    """Return the sets with any genes that were taken for descriptions, and any names whose ends were taken for signs."""
    carriers = [name for name in sets if isinstance(name, SetName)]
    if any(name.may_be_gene for name in carriers):
        sets = _with_first_genes(sets, finder)
    if any(name.written for name in carriers):
        sets = dict(_as_written(name, genes, finder) for name, genes in sets.items())
    return sets


def _as_written(name: str, genes: list[Any], finder: NamedGenes) -> tuple[str, list[Any]]:
    """Put back the names that the data have with their ends, such as the cell type CD8+."""
    if not (own := {gene: text for gene, text in getattr(name, "written", {}).items() if finder.has(text)}):
        return name, genes
    falling = set(getattr(name, "falling", ())) - own.keys()
    genes = [own.get(gene, str(gene)) for gene in genes]
    return named(str(name), getattr(name, "description", ""), falling), signed(genes, falling)


def _with_first_genes(sets: Named, finder: NamedGenes) -> Named:
    """Take the cells in doubt for genes if the data have at least half as large a share of them as of the other members."""
    cells = {name: cell for name in sets if (cell := split_sign(getattr(name, "may_be_gene", ""))[0])}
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
        return sets
    genes = {name: cell for name, cell in genes.items() if not is_part_of_name(cell, name) and cell not in sets[name]}
    if are_mostly_genes(genes.values(), enough):
        warn(
            f"The file of gene sets has no descriptions: in their place are genes of the data, such as "
            f"{listing(dict.fromkeys(genes.values()), 3)}. These are read as each set's first gene. To be sure, insert "
            "empty descriptions."
        )
        return dict(_with_first_gene(name, own) if name in cells else (name, own) for name, own in sets.items())
    if doubtful := [name for name, cell in genes.items() if not cell.isdecimal()]:
        warn(
            f"The sets {listing(doubtful)} have a gene of the data as their description, which is not read as a member. If "
            "they lack a description, insert an empty one."
        )
    return sets


def _with_first_gene(name: Any, genes: list[Any]) -> tuple[str, list[Any]]:
    return named(str(name), "", name.falling, written=name.written), type(genes)([name.may_be_gene, *genes])
