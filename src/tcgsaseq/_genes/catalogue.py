"""One species' genes under all their names, and their orthologs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

from . import cache
from .species import HUMAN, Species
from .spelling import Day, as_id, find_dates, spell_day

ENSEMBL, ENTREZ, SYMBOL = "Ensembl id", "Entrez id", "symbol"
OTHER_CASE, FORMER, DATE = "symbol in another letter case", "former symbol", "date"


class Identity(NamedTuple):
    """The gene that a name means, and by what kind of name. Both are '' if it is unknown or ambiguous."""

    gene: str = ""
    by: str = ""

    @property
    def is_current(self) -> bool:
        """Whether the name is the gene's own today."""
        return self.by in (ENSEMBL, ENTREZ, SYMBOL)


@dataclass(frozen=True)
class Catalogue:
    """A gene goes by its symbol, or else by an id."""

    species: Species
    symbols: frozenset[str]
    ids: dict[str, str]
    """The gene of each Ensembl and Entrez id. A gene's main id of each kind comes first."""
    former: dict[str, str]
    """The gene of each former symbol or alias, in capitals; '' if several genes have had it."""
    families: dict[str, str]
    """For the Ensembl ids of genes that have no symbol of their own, the family's."""
    is_coding: dict[str, bool]
    """Whether each gene codes for a protein, where Ensembl's genes are listed."""
    to_human: dict[str, list[str]] = field(default_factory=dict)
    from_human: dict[str, list[str]] = field(default_factory=dict)

    def identify(self, names: Sequence[str]) -> list[Identity]:
        """Return the gene of each name."""
        dates = find_dates(names)
        return [self._by_date(dates[name]) if name in dates else self._by_name(name) for name in names]

    def _by_name(self, name: str) -> Identity:
        if name in self.symbols:
            return Identity(name, SYMBOL)
        if gene := self.ids.get(id_ := as_id(name)):
            return Identity(gene, ENTREZ if id_.isdecimal() else ENSEMBL)
        if not self.species.is_vertebrate:  # a fly's dl and Dl are two genes
            return Identity()
        if gene := self._by_capitals.get(name.upper()):
            return Identity(gene, OTHER_CASE)
        return Identity(gene, FORMER) if (gene := self._formerly(name.upper())) else Identity()

    def _by_date(self, days: list[Day]) -> Identity:
        known = self._human.former
        genes = {self._formerly(alias) for alias in map(spell_day, days) if alias in known}
        return Identity(gene, DATE) if len(genes) == 1 and (gene := genes.pop()) else Identity()

    def _formerly(self, capitals: str) -> str:
        """Only humans have a table of former symbols. Other vertebrates' genes were renamed along with their orthologs."""
        if capitals in self.former or self.species == HUMAN or not self.species.is_vertebrate:
            return self.former.get(capitals, "")
        namesake = self._human._by_capitals.get(capitals) or self._human._formerly(capitals)
        orthologs = self.from_human.get(namesake, [])
        return orthologs[0] if len(orthologs) == 1 else ""

    @cached_property
    def _human(self) -> "Catalogue":
        return catalogue(HUMAN)

    @cached_property
    def _by_capitals(self) -> dict[str, str]:
        genes: dict[str, str] = {}
        for symbol in self.symbols:
            capitals = symbol.upper()
            genes[capitals] = "" if capitals in genes else symbol
        return genes

    def symbol(self, gene: str) -> str:
        """Return a gene's symbol, or '' if it has none."""
        return gene if gene in self.symbols else self.families.get(gene, "")

    def orthologs(self, gene: str, other: "Catalogue") -> list[str]:
        """Return a gene's orthologs in another species, best first. Any two species meet in humans."""
        humans = [gene] if self.species == HUMAN else self.to_human.get(gene, [])
        if other.species == HUMAN:
            return humans
        return list(dict.fromkeys(own for human in humans for own in other.from_human.get(human, [])))


def catalogue(species: Species) -> Catalogue:
    """Return a species' catalogue, which is prepared at its first use."""
    return _load(cache.archive_path(), species)


@lru_cache(maxsize=4)
def _load(path: Path, species: Species) -> Catalogue:
    entry = cache.load(path, species.name)
    return Catalogue(species, frozenset(entry.pop("symbols")), **entry)
