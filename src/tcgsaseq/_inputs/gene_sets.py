"""Gene sets in any accepted form, matched to the genes of the data."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from .._messages import as_text, listing, logger, require, warn
from .._stats.arrays import Array
from .._stats.sets import Sets
from ..io._carriers import signed
from ..io._gene_sets import read_gene_sets, split_joined
from ..io._long_table import falling_genes, from_long_table, from_member_table
from .columns import find_unambiguous

GeneSets: TypeAlias = Mapping[Any, Iterable[Any]] | pd.DataFrame | str | os.PathLike[str] | Iterable[Any] | None
_ENSEMBL_VERSION = re.compile(r"(?<=\d)\.\d+$")
_NEXT_TO_NOTHING = 0.05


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
    """The `gene_symbols` column."""
    gene_wise: bool = False
    signs: Array | None = None
    """1 or -1 for each member, if the net has negative weights."""
    descriptions: Array | None = None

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


def _texts(values: Any) -> Array:
    """Spell gene names as text, with '' for a missing one."""
    values = np.asarray(values, dtype=object)
    if pd.api.types.infer_dtype(values, skipna=False) == "string" and not pd.isna(values).any():
        return values
    return np.array(["" if pd.isna(value) else as_text(value) for value in values], dtype=object)


def _gene_labels(var: pd.DataFrame, gene_symbols: str | None) -> Array:
    """Return the names that gene sets are matched against."""
    if gene_symbols is None:
        return _texts(var.index)
    require(gene_symbols, list(var.columns), "gene_symbols", "the columns of adata.var")
    return _texts(var[gene_symbols])


def _as_mapping(gene_sets: Any) -> dict[str, list[Any]]:
    if isinstance(gene_sets, str | os.PathLike):
        return read_gene_sets(gene_sets)
    if isinstance(gene_sets, pd.DataFrame):
        return from_long_table(gene_sets, "The gene_sets table")
    if not np.iterable(gene_sets):
        raise TypeError(f"gene_sets must be a mapping, a table, a path or a list of genes; got {gene_sets!r}.")
    if not isinstance(gene_sets, Mapping):
        is_mapping = isinstance(gene_sets, pd.Series) and gene_sets.map(pd.api.types.is_list_like).all()
        gene_sets = gene_sets if is_mapping else {"gene_set": gene_sets}
    out: dict[str, list[Any]] = {}
    for name, genes in gene_sets.items():
        name = name if isinstance(name, str) else as_text(name)
        if name in out:
            raise ValueError(f"Two gene sets are named {str(name)!r}. Rename one.")
        out[name] = genes if isinstance(genes, list) else _as_list(genes, name)
    return out


def _as_list(genes: Any, name: str) -> list[Any]:
    if isinstance(genes, pd.DataFrame):
        return from_member_table(genes, f"The set {name!r}")
    if isinstance(genes, Mapping):
        return signed(list(genes), falling_genes(genes, genes.values(), f"the set {name!r}"))
    return list(genes) if pd.api.types.is_list_like(genes) else [genes]


def read_collection(gene_sets: GeneSets, var: pd.DataFrame, gene_symbols: str | None) -> Collection:
    """Match gene sets to the data; a gene given twice in a set counts once."""
    labels = _gene_labels(var, gene_symbols)
    symbols = None if gene_symbols is None else np.where(labels == "", _texts(var.index), labels)
    if gene_sets is None:
        return Collection.of_genes(labels if symbols is None else symbols, symbols)
    mapping = _as_mapping(gene_sets)
    owners, given, wanted, falls = _members(mapping)
    codes, known = pd.factorize(np.where(labels == "", np.nan, labels))
    found = _match(wanted, known)

    # An unmatched name gets a code of its own past the data's, so that it is counted once too.
    members = np.where(found >= 0, found, len(known) + np.arange(len(wanted)))[given]
    first = ~pd.Index(owners * (len(known) + len(wanted)) + members).duplicated()
    n_given, measured = np.bincount(owners[first], minlength=len(mapping)), first & (members < len(known))
    coverage = np.bincount(owners[measured], minlength=len(mapping))[n_given > 0] / n_given[n_given > 0]
    _check_overlap(wanted, known, int(np.sum(found >= 0)), coverage, var)
    names = np.array([str(name) for name in mapping], dtype=object)
    descriptions = np.array([getattr(name, "description", "") for name in mapping], dtype=object)
    return Collection(
        *(names, n_given, owners[measured], members[measured], codes, symbols),
        signs=np.where(falls[measured], -1, 1).astype(np.int8) if falls.any() else None,
        descriptions=descriptions if descriptions.any() else None,
    )


def _members(mapping: dict[str, list[Any]]) -> tuple[Array, Array, Array, Array]:
    """Return each member's set and the code of its name, the distinct names, and which members have a negative weight."""
    sizes = [len(genes) for genes in mapping.values()]
    if not any(sizes):
        raise ValueError("gene_sets holds no genes. Give at least one set, or gene_sets=None to test every gene.")
    try:
        given, distinct = pd.factorize(np.fromiter(chain.from_iterable(mapping.values()), object, sum(sizes)))
        if any(isinstance(gene, tuple) for gene in distinct[:10]):
            raise TypeError
    except TypeError:
        raise TypeError("A gene set must be a flat list of genes. Give several as {'name': genes, ...}.") from None
    texts = [text.strip() for text in _texts(distinct)]
    owners, given = np.repeat(np.arange(len(sizes)), sizes)[given >= 0], given[given >= 0]
    falling = [getattr(genes, "falling", ()) or getattr(name, "falling", ()) for name, genes in mapping.items()]
    falls = np.zeros(len(given), dtype=bool)
    if any(falling):
        falls[:] = [texts[code] in falling[owner] for owner, code in zip(owners.tolist(), given.tolist(), strict=True)]
    if any("///" in text for text in texts):
        parts = [split_joined(text) for text in texts]
        lengths = np.array([len(part) for part in parts])
        rows = np.repeat(np.arange(len(given)), lengths[given])
        given = (np.cumsum(lengths) - lengths)[given[rows]] + np.arange(len(rows)) - np.searchsorted(rows, rows)
        owners, falls, texts = owners[rows], falls[rows], list(chain.from_iterable(parts))
    respelt, wanted = pd.factorize(np.array([text or None for text in texts], dtype=object))
    given = respelt[given]
    return owners[given >= 0], given[given >= 0], wanted, falls[given >= 0]


def _unversioned(names: Array) -> Array:
    return np.array(
        [_ENSEMBL_VERSION.sub("", name) if name.startswith("ENS") else name for name in names], dtype=object
    )


def _match(wanted: Array, known: Array) -> Array:
    """Find names exactly, or else without their Ensembl version where that leaves one candidate; -1 for no match."""
    found = pd.Index(known, dtype=object).get_indexer(pd.Index(wanted, dtype=object))
    retry = np.array([k for k in np.flatnonzero(found < 0) if wanted[k].startswith("ENS")], dtype=int)
    if retry.size:
        stems, wanted_stems = pd.Index(_unversioned(known)), pd.Index(_unversioned(wanted[retry]))
        found[retry] = find_unambiguous(wanted_stems, stems)
        if (ambiguous := wanted_stems.isin(stems) & (found[retry] < 0)).any():
            warn(
                f"The data hold several versions of {listing(wanted_stems[ambiguous])}, so these genes are left out of "
                "the sets. Give their versions in the sets, or keep one version in the data."
            )
    return found


def _check_overlap(wanted: Array, known: Array, n_found: int, coverage: Array, var: pd.DataFrame) -> None:
    """Refuse names of another kind or species, and say what would match."""
    logger.info(f"{n_found:,} of the {len(wanted):,} genes in the sets are in the data.")
    if n_found > len(wanted) / 2:
        return
    stems = _unversioned(wanted)
    folded = len({name.upper() for name in stems} & {name.upper() for name in _unversioned(known)})
    wrong_case = folded > 3 * n_found
    if not wrong_case and max(n_found / max(min(len(wanted), len(known)), 1), coverage.mean()) >= _NEXT_TO_NOTHING:
        return
    fixes = []
    if wrong_case:
        fixes.append(
            f"{folded:,} would match but for letter case, as with human symbols on mouse data. Use sets for your species; "
            "or, as a rough stand-in for orthologues, set adata.var['upper'] = adata.var_names.str.upper() and pass "
            "gene_symbols='upper' with sets in capitals."
        )
    for column in (None, *var.columns.drop_duplicates(keep=False)):
        if column is not None and var[column].dtype.kind == "b":
            continue
        names = set(_unversioned(_texts(var.index if column is None else var[column])))
        if (count := len(names.intersection(stems))) > max(3 * n_found, _NEXT_TO_NOTHING * min(len(names), len(stems))):
            fixes.append(f"{count:,} match with gene_symbols={column!r}.")
        elif column is not None and len({name.upper() for name in names}.intersection(stems)) > 3 * max(folded, 1):
            fixes.append(f"adata.var[{column!r}] would match but for letter case; pass a column in capitals.")
    raise ValueError(
        f"Only {n_found:,} of the {len(wanted):,} genes in the gene sets match the data. The sets have "
        f"{listing(wanted[:4])}; the data have {listing(known[:4])}. "
        + (" ".join(fixes) or "Add a column of matching names to adata.var, and name it with gene_symbols=.")
    )
