"""Gene sets that name their genes otherwise than the data do."""

import re

import numpy as np

from .._genes.matching import IdentifiedGenes, Matches
from .._genes.of_data import DataGenes
from .._genes.spelling import as_names, stem
from .._stats.arrays import Array
from .._support.messages import Argument, Message, Part, logger, value_error
from .._support.phrases import listing

_NEXT_TO_NOTHING = 0.05
_RENAMED = re.compile(
    r"H[123]A?F\w+|H2AF\w+|HIST\d\w+|ATP5[A-LOS]\d?|(SEPT|MARCH)\d+|KIAA\d+|FAM\d+[A-Z]\d?|C\d+orf\d+"
)
"""Families that HGNC has largely renamed since 2017. It also added a 1 to symbols that are words, such as CARS and WARS."""
_FEWEST_FORMER = 5
"""A judgement: any list of genes may lack a few of these by chance."""
_SPECIES = Message(
    "Name the data's species, as in",
    Argument("species", "mouse"),
    ", or pass",
    Argument("species", "auto"),
    ": Ensembl ids, Entrez ids and symbols then match each other, and sets of another species match through orthologs.",
)


def check_overlap(set_names: Array, wanted: Array, matches: Matches, coverage: Array, genes: DataGenes) -> None:
    """Raise if next to nothing matches, and say what would. `coverage` is the share of each set that was found."""
    known, n_found = genes.finder.known, int(np.count_nonzero(matches.by != ""))
    has_species = isinstance(genes.finder, IdentifiedGenes)
    if n_found > len(wanted) / 2:
        if not has_species:
            _tell_of_former_symbols(wanted[matches.by == ""], genes)
        return
    stems = set(map(stem, wanted))
    n_folded = 0 if has_species else len(_capitals(stems) & _capitals(set(map(stem, known))))
    wrong_case = n_folded > 3 * n_found
    if not wrong_case and max(n_found / max(min(len(wanted), len(known)), 1), coverage.mean()) >= _NEXT_TO_NOTHING:
        return
    fixes: list[Part] = []
    if 2 * sum(map(genes.finder.has, set_names)) > len(set_names):
        fixes.append(
            f"The sets are named after genes of the data, such as {set_names[0]!r}. If these are each gene's terms, they are "
            "the wrong way round: pass pd.DataFrame(terms.items(), columns=['target', 'source'])."
        )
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


def _tell_of_former_symbols(unmatched: Array, genes: DataGenes) -> None:
    """Log it if sets that match well seem to be older than the data's annotation."""
    former = [
        name for name in unmatched if _RENAMED.fullmatch(name) or (name.isalpha() and genes.finder.has(f"{name}1"))
    ]
    if len(former) >= _FEWEST_FORMER:
        finding = f"{len(unmatched):,} genes of the sets are not in the data, and some look like former symbols:"
        logger.info(Message(f"{finding} {listing(former, 3)}. They match today's with", Argument("species", "auto")))


def _capitals(names: set[str]) -> set[str]:
    return {name.upper() for name in names}
