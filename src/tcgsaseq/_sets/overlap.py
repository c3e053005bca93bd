"""Refusing gene sets that name their genes otherwise than the data do."""

import numpy as np

from .._genes.matching import IdentifiedGenes, Matches
from .._genes.of_data import DataGenes
from .._genes.spelling import as_names, stem
from .._stats.arrays import Array
from .._support.messages import Argument, Message, Part, value_error
from .._support.phrases import listing

_NEXT_TO_NOTHING = 0.05
_SPECIES = Message(
    "Name the data's species, as in",
    Argument("species", "mouse"),
    ", or pass",
    Argument("species", "auto"),
    ": Ensembl ids, Entrez ids and symbols then match each other, and sets of another species match through orthologs.",
)


def check_overlap(wanted: Array, matches: Matches, coverage: Array, genes: DataGenes) -> None:
    """Raise if next to nothing matches, and say what would. `coverage` is the share of each set that was found."""
    known, n_found = genes.finder.known, int(np.count_nonzero(matches.by != ""))
    if n_found > len(wanted) / 2:
        return
    has_species = isinstance(genes.finder, IdentifiedGenes)
    stems = set(map(stem, wanted))
    n_folded = 0 if has_species else len(_capitals(stems) & _capitals(set(map(stem, known))))
    wrong_case = n_folded > 3 * n_found
    if not wrong_case and max(n_found / max(min(len(wanted), len(known)), 1), coverage.mean()) >= _NEXT_TO_NOTHING:
        return
    fixes: list[Part] = []
    if wrong_case:
        fixes.append(f"{n_folded:,} would match but for letter case, as with human symbols on mouse data.")
    for column in (None, *genes.var.columns.drop_duplicates(keep=False)):
        if column is not None and genes.var[column].dtype.kind == "b":
            continue
        names = set(map(stem, as_names(genes.var.index if column is None else genes.var[column])))
        if (count := len(names & stems)) > max(3 * n_found, _NEXT_TO_NOTHING * min(len(names), len(stems))):
            fixes += [f"{count:,} match with", Argument("gene_symbols", column), "."]
    if not has_species:
        fixes.append(_SPECIES)
    elif not fixes:
        fixes.append("The tables know Ensembl ids, Entrez ids and symbols; check that both sides use these.")
    finding = f"Only {n_found:,} of the {len(wanted):,} genes in the gene sets match the data."
    raise value_error(finding, f"The sets have {listing(wanted[:4])}; the data have {listing(known[:4])}.", *fixes)


def _capitals(names: set[str]) -> set[str]:
    return {name.upper() for name in names}
