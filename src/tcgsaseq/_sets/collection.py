"""Gene sets in any accepted form, matched to the genes of the data."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, count, takewhile
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._genes.matching import Matches, NamedGenes
from .._genes.of_data import DataGenes
from .._genes.spelling import as_names, may_be_joined, split_joined
from .._stats.arrays import Array
from .._stats.sets import Sets
from .._support.containers import is_lazy, loaded
from .._support.limits import SETS
from .._support.messages import Argument, logger, value_error
from .._support.phrases import as_text, listing
from ..io._entries import Entry, SetName
from ..io._gene_sets import read_entries, told_apart
from ..io._long_table import from_member_table, from_table
from ..io._signs import may_end_in_signs, split_sign, weigh
from .doubts import settle
from .overlap import check_overlap

GeneSets: TypeAlias = Mapping[Any, Iterable[Any]] | pd.DataFrame | str | os.PathLike[str] | Iterable[Any] | None


@dataclass(frozen=True)
class Collection:
    """Named sets whose members are gene names; a name may stand on several rows of `var`."""

    names: Array
    n_given: Array
    owners: Array
    """The set of each member that is in the data."""
    members: Array
    """Its name, as a code."""
    codes: Array
    """Each row of `var`'s name, as a code; -1 for none."""
    symbols: Array | None = None
    """What each row is shown as, if not by `var_names`."""
    gene_wise: bool = False
    signs: Array | None = None
    """1 or -1 for each member, if the net has negative weights."""
    descriptions: Array | None = None
    matches: Matches | None = None
    """How the sets' distinct names were found."""

    def among(self, genes: Array, means: Array) -> Sets:
        """Index the members among the tested `genes`. A name on several rows stands for the most expressed one."""
        order = np.lexsort((-means, self.codes[genes]))
        codes, first = np.unique(self.codes[genes][order], return_index=True)
        row_of = np.full(len(self.codes) + 1, -1)
        row_of[codes] = order[first]
        rows = row_of[self.members]
        sizes = np.bincount(self.owners[rows >= 0], minlength=len(self.names))
        return Sets(rows[rows >= 0], sizes, len(genes), None if self.signs is None else self.signs[rows >= 0])

    @classmethod
    def of_genes(cls, names: Array, symbols: Array | None = None) -> "Collection":
        """Make every row a set of its own."""
        rows = np.arange(len(names))
        return cls(names, np.ones(len(names), dtype=int), rows, rows, rows, symbols, gene_wise=True)


def as_entries(gene_sets: Any) -> list[Entry]:
    """Read gene sets in any form."""
    gene_sets = loaded(gene_sets) if is_lazy(gene_sets) else gene_sets
    if isinstance(gene_sets, str | os.PathLike):
        return read_entries(gene_sets)
    if isinstance(gene_sets, pd.DataFrame):
        return told_apart(from_table(gene_sets, "The gene_sets table", "gene_set"), "The gene_sets table")
    if not np.iterable(gene_sets):
        raise TypeError(f"gene_sets must be a mapping, a table, a path or a list of genes; got {gene_sets!r}.")
    if not isinstance(gene_sets, Mapping):
        is_mapping = isinstance(gene_sets, pd.Series) and gene_sets.map(pd.api.types.is_list_like).all()
        gene_sets = gene_sets if is_mapping else {"gene_set": gene_sets}
    SETS.check(len(gene_sets), "gene_sets")
    entries = [entry for name, genes in gene_sets.items() for entry in _named_sets(name, genes)]
    if twice := [name for name, n_sets in Counter(entry.name for entry in entries).items() if n_sets > 1]:
        raise ValueError(f"Two gene sets are named {twice[0]!r}. Rename one.")
    return entries


def _named_sets(key: Any, genes: Any) -> list[Entry]:
    """Read one entry of a mapping. It holds several sets where anndata saved the slash in their names as a folder."""
    name, genes = as_text(key), loaded(genes) if is_lazy(genes) else genes
    if isinstance(genes, list):
        entry = Entry(name, genes)
    elif isinstance(genes, pd.DataFrame):
        entry = from_member_table(genes, name, f"The set {name!r}")
    elif not isinstance(genes, Mapping):
        entry = Entry(name, list(genes) if pd.api.types.is_list_like(genes) else [genes])
    elif any(map(pd.api.types.is_list_like, genes.values())):
        return [entry for rest, own in genes.items() for entry in _named_sets(f"{name}/{rest}", own)]
    else:
        entry = Entry(name, list(genes), weights=weigh(genes, genes.values(), f"the set {name!r}"))
    return [
        entry._replace(description=key.description, may_be_gene=key.may_be_gene) if isinstance(key, SetName) else entry
    ]


class _Members(NamedTuple):
    """A row for each member of each set."""

    owners: Array
    codes: Array
    signs: Array

    def take(self, rows: Array) -> "_Members":
        return _Members(*(column[rows] for column in self))

    def replaced(self, counts: Array, codes: Array) -> "_Members":
        """Put `counts[k]` members in the place of each with the code k. `codes` lists the new ones, in the order of k."""
        rows = np.repeat(np.arange(len(self.codes)), counts[self.codes])
        firsts = np.cumsum(counts[self.codes]) - counts[self.codes]
        places = (np.cumsum(counts) - counts)[self.codes[rows]] + np.arange(len(rows)) - firsts[rows]
        return _Members(self.owners[rows], codes[places], self.signs[rows])

    def distinct(self) -> "_Members":
        """Keep each gene once in a set. One that its names give both signs has no direction, and is left out."""
        numbers = self.owners * (self.codes.max(initial=0) + 1) + self.codes
        if np.diff(np.sort(numbers)).all():
            return self
        pairs = pd.Index(numbers)
        return self.take(~pairs.duplicated() & ~(pairs.isin(pairs[self.signs < 0]) & pairs.isin(pairs[self.signs > 0])))


def read_collection(gene_sets: GeneSets, genes: DataGenes) -> Collection:
    """Match gene sets to the data; a gene given twice in a set, by whatever names, counts once."""
    if gene_sets is None:
        return Collection.of_genes(genes.finder.labels if genes.symbols is None else genes.symbols, genes.symbols)
    sets = settle(as_entries(gene_sets), genes.finder)
    given, wanted = _members(sets, genes)
    matches = genes.finder.match(wanted)
    named = _Members(given.owners, matches.synonyms[given.codes], np.ones_like(given.signs)).distinct()
    found = given.replaced(np.bincount(matches.names, minlength=len(wanted)), matches.codes).distinct()
    n_given, n_found = (np.bincount(members.owners, minlength=len(sets)) for members in (named, found))
    names = np.array([entry.name for entry in sets], dtype=object)
    check_overlap(names, wanted, matches, n_found[n_given > 0] / n_given[n_given > 0], genes)
    descriptions = np.array([entry.description for entry in sets], dtype=object)
    return Collection(
        *(names, n_given, found.owners, found.codes, _with_numbered_copies(genes.finder, found.codes), genes.symbols),
        signs=found.signs if (given.signs < 0).any() else None,
        descriptions=descriptions if descriptions.any() else None,
        matches=matches,
    )


def _with_numbered_copies(finder: NamedGenes, members: Array) -> Array:
    """Return the rows' codes, with `A-1` and `A-2` as further rows of `A`, unless a set asks for them by those names.

    anndata numbers a repeated name like that, and R does so with a point. Which row comes first is chance.
    """
    codes, labels = finder.codes.copy(), finder.labels.tolist()
    firsts = [label for label in labels if label.endswith(("-1", ".1")) and finder.has(label[:-2])]
    row_of = {label: row for row, label in enumerate(labels)} if firsts else {}
    asked = set(members.tolist()) if firsts else set()
    for label in firsts:
        copies = list(takewhile(row_of.__contains__, (f"{label[:-1]}{number}" for number in count(1))))
        rows = [row_of[copy] for copy in copies if codes[row_of[copy]] not in asked]
        codes[rows] = codes[row_of[label[:-2]]]
    if renamed := [labels[row] for row in np.flatnonzero(codes != finder.codes)]:
        logger.info(
            f"{listing(renamed)} repeat the names of other rows. In a set, the most expressed row stands for the gene."
        )
    return codes


def _members(sets: list[Entry], genes: DataGenes) -> tuple[_Members, Array]:
    """Return the members, and the distinct names that their codes stand for."""
    sizes = [len(entry.genes) for entry in sets]
    if not any(sizes):
        raise value_error(Argument("gene_sets"), "holds no genes. Give at least one set that has some.")
    try:
        given, distinct = pd.factorize(
            np.fromiter(chain.from_iterable(entry.genes for entry in sets), object, sum(sizes))
        )
        if any(isinstance(gene, tuple) for gene in distinct[:10]):
            raise TypeError
    except TypeError:
        raise TypeError("A gene set must be a flat list of genes. Give several as {'name': genes, ...}.") from None
    texts = as_names(distinct).tolist()
    owners, given = np.repeat(np.arange(len(sizes)), sizes)[given >= 0], given[given >= 0]
    signs = np.ones(len(given), dtype=np.int8)
    if any(entry.is_signed for entry in sets):
        pairs = zip(owners.tolist(), given.tolist(), strict=True)
        signs[[sets[owner].weights.get(texts[code], 1) < 0 for owner, code in pairs]] = -1
    if may_end_in_signs("\t".join(texts)):
        ends = [(text, 1) if genes.finder.has(text) else split_sign(text) for text in texts]
        texts = [text for text, _ in ends]
        signs[np.array([sign for _, sign in ends])[given] < 0] = -1
    members = _Members(owners, given, signs)
    if may_be_joined("".join(texts)):
        parts = [[text] if genes.finder.has(text) else split_joined(text) for text in texts]
        texts = list(chain.from_iterable(parts))
        members = members.replaced(np.array([len(part) for part in parts]), np.arange(len(texts)))
    respelt, wanted = pd.factorize(np.array([text or None for text in texts], dtype=object))
    members = members._replace(codes=respelt[members.codes])
    return members.take(members.codes >= 0), wanted
