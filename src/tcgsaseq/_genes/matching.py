"""Finding names among the genes of the data."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import warn
from .._support.phrases import listing
from .catalogue import DATE, ENSEMBL, ENTREZ, Catalogue, Identity, catalogue
from .detection import species_of_data, species_of_sets
from .species import Species
from .spelling import names_within, stem

AS_IT_IS, ORTHOLOG = "name", "ortholog"
MOST_ORTHOLOGS = 2
"""A gene brings at most this many into a set: both copies of a duplicated gene, but never a whole family."""


@dataclass(frozen=True)
class Matches:
    """The genes of the data that some names mean. A name may mean none, one or several."""

    names: Array
    """The position of the name of each match, in ascending order."""
    codes: Array
    """The code of its gene."""
    synonyms: Array
    """For each name, a number that the names of one gene share."""
    by: Array
    """For each name, how it was matched; '' if it was not."""
    species: Species | None = None


class _Found(NamedTuple):
    codes: list[int]
    by: str
    gene: object
    """What the names of one gene have in common."""


class NamedGenes:
    """The data's genes, to be found by their names alone."""

    def __init__(self, labels: Array) -> None:
        self.labels = labels
        codes, self.known = pd.factorize(np.where(labels == "", np.nan, labels))
        self.codes: Array = codes
        """A number for each row, which the rows of one gene share; -1 for a row without a name."""
        self._index = pd.Index(self.known, dtype=object)

    def has(self, name: str) -> bool:
        """Tell whether a row has exactly this name."""
        return name in self._index

    def match(self, names: Array) -> Matches:
        """Find names exactly, or else without their versions, or else as one of several in a row's name."""
        found = self._index.get_indexer(pd.Index(names, dtype=object))
        if (retry := np.flatnonzero(found < 0)).size:
            found[retry] = self._find_otherwise(names[retry].tolist())
        synonyms = np.where(found >= 0, found, len(self.known) + np.arange(len(names)))
        return Matches(np.flatnonzero(found >= 0), found[found >= 0], synonyms, np.where(found >= 0, AS_IT_IS, ""))

    def _find_otherwise(self, names: list[str]) -> list[int]:
        stems = [stem(name) for name in names]
        found = self._index.get_indexer(pd.Index(stems, dtype=object)).tolist()
        versions: dict[str, list[int]] = defaultdict(list)
        for code, label in enumerate(self.known.tolist()):
            if "." in label and (bare := stem(label)) != label:
                versions[bare].append(code)
        ambiguous, otherwise = [], self._numbered(("-1",)) | self._in_groups
        for k, name in enumerate(stems):
            candidates = versions.get(name, []) + ([found[k]] if found[k] >= 0 else [])
            if len(candidates) > 1:
                ambiguous.append(name)
            found[k] = -1 if len(candidates) > 1 else candidates[0] if candidates else otherwise.get(name, -1)
        if ambiguous:
            warn(
                f"The data hold several versions of {listing(ambiguous)}, so these genes are left out of the sets. Give "
                "their versions in the sets, or keep one version in the data."
            )
        return found

    def _numbered(self, endings: tuple[str, ...]) -> dict[str, int]:
        """For `A`, the row `A-1`, which is all that remains of a repeated name once its empty row is filtered out.

        Beside an `A-2` it is rather the first of a family.
        """
        return {
            label[:-2]: code
            for code, label in enumerate(self.known.tolist())
            if label.endswith(endings) and not self.has(f"{label[:-1]}2")
        }

    @cached_property
    def _in_groups(self) -> dict[str, int]:
        """For each name in a group, such as `A;B`, the group that lists it earliest, and of those the smallest."""
        places = []
        for code, parts in names_within(self.known.tolist()).items():
            places += [(k, len(parts), self.known[code], code, part) for k, part in enumerate(parts)]
        codes: dict[str, int] = {}
        for *_, code, part in sorted(places):
            codes.setdefault(stem(part), code)
        return codes


class IdentifiedGenes(NamedGenes):
    """The data's genes, to be found by any of their names or by their orthologs. `None` finds the species.

    Where a row's label is not a current name, its entry in `ids` decides, if that is a known Ensembl id.
    """

    def __init__(self, labels: Array, species: Species | None, ids: Array | None = None) -> None:
        super().__init__(labels)
        self.catalogue = catalogue(species_of_data(self.known.tolist(), species))
        identities = self.catalogue.identify(self.known.tolist())
        self._is_unreadable = [identity.by in (ENSEMBL, ENTREZ, DATE) for identity in identities]
        if ids is not None:
            single = np.flatnonzero(~pd.Index(self.codes).duplicated(keep=False) & (self.codes >= 0))
            doubtful = [row for row in single.tolist() if not identities[self.codes[row]].is_current]
            for code, by_id in zip(self.codes[doubtful], self.catalogue.identify(ids[doubtful].tolist()), strict=True):
                if by_id.by == ENSEMBL:
                    identities[code] = by_id
        self._identities = _settle(identities)
        self._of_gene: dict[str, int] = {}
        merged = [
            self._of_gene.setdefault(identity.gene, code) if identity.gene else code
            for code, identity in enumerate(self._identities)
        ]
        self._label_codes, self.codes = self.codes, np.append(merged, -1).astype(int)[self.codes]
        self._of_name = self._in_groups | dict(zip(self.known.tolist(), merged, strict=True))
        parts = list(self._in_groups)
        for part, identity in zip(parts, self.catalogue.identify(parts), strict=True):
            if identity.gene:
                self._of_gene.setdefault(identity.gene, self._in_groups[part])
        numbered = {name: code for name, code in self._numbered(("-1", ".1")).items() if not identities[code].gene}
        for code, identity in zip(numbered.values(), self.catalogue.identify(list(numbered)), strict=True):
            if identity.is_current:
                self._of_gene.setdefault(identity.gene, code)

    @property
    def identities(self) -> list[Identity]:
        """The gene of each row."""
        return [self._identities[code] if code >= 0 else Identity() for code in self._label_codes.tolist()]

    @property
    def symbols(self) -> Array:
        """What each row is shown as: its own name, unless that is an id or a date and the gene has a symbol."""
        shown = [
            (self.catalogue.symbol(identity.gene) or label) if is_unreadable else label
            for label, identity, is_unreadable in zip(self.known, self._identities, self._is_unreadable, strict=True)
        ]
        return np.array([*shown, ""], dtype=object)[self._label_codes]

    def match(self, names: Array) -> Matches:
        """Find names of the data's species or of another."""
        texts: list[str] = names.tolist()
        theirs = catalogue(species_of_sets(texts, self.catalogue.species))
        as_own = self.catalogue.identify(texts)
        if theirs.species == self.catalogue.species:
            found = list(map(self._find_own, texts, as_own))
        else:
            readings = zip(texts, as_own, theirs.identify(texts), strict=True)
            found = [self._find_foreign(*reading, theirs) for reading in readings]
        genes: dict[object, int] = {}
        return Matches(
            np.repeat(np.arange(len(found)), [len(one.codes) for one in found]),
            np.array([code for one in found for code in one.codes], dtype=int),
            np.array([genes.setdefault(one.gene, len(genes)) for one in found], dtype=int),
            np.array([one.by if one.codes else "" for one in found], dtype=object),
            theirs.species,
        )

    def _find_own(self, name: str, identity: Identity) -> _Found:
        code, by = self._of_name.get(name, -1), AS_IT_IS
        if code < 0:
            code, by = self._of_gene.get(identity.gene, -1), identity.by
        if code < 0:  # an id that is newer than the tables
            code, by = self._of_stem.get(stem(name), -1), AS_IT_IS
        return _Found([code], by, code) if code >= 0 else _Found([], "", identity.gene or name)

    @cached_property
    def _of_stem(self) -> dict[str, int]:
        return {stem(label): code for label, code in self._of_name.items()}

    def _find_foreign(self, name: str, as_own: Identity, as_theirs: Identity, theirs: Catalogue) -> _Found:
        """Go by orthologs. That two species share a name means something only among vertebrates, and then last."""
        share_names = theirs.species.is_vertebrate and self.catalogue.species.is_vertebrate
        is_own = as_own.is_current and not as_theirs.is_current and (share_names or not as_theirs.gene)
        if is_own:
            return self._find_own(name, as_own)
        if not (orthologs := theirs.orthologs(as_theirs.gene, self.catalogue) if as_theirs.gene else []):
            has_other_ortholog = as_own.gene and self.catalogue.orthologs(as_own.gene, theirs)
            if name in self._of_name and not has_other_ortholog and (share_names or _is_unknown(name, theirs)):
                return self._find_own(name, as_own)
        codes = dict.fromkeys(self._of_gene[gene] for gene in orthologs if gene in self._of_gene)
        return _Found(list(codes)[:MOST_ORTHOLOGS], ORTHOLOG, as_theirs.gene or name)


def _is_unknown(name: str, theirs: Catalogue) -> bool:
    """Tell a name that is no gene of the sets' species, such as a transgene's, from one that is."""
    return name not in theirs.symbols and name.upper() not in theirs.former


def _settle(identities: Sequence[Identity]) -> list[Identity]:
    """Let a former name stand for its gene only if no other name of the data does."""
    uses = Counter(identity.gene for identity in identities)
    return [identity if identity.is_current or uses[identity.gene] == 1 else Identity() for identity in identities]
