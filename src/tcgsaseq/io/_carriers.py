"""What gene sets carry beside their genes, while they stay a plain dict of lists."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any, NamedTuple

import pandas as pd

from .._support.phrases import as_text

SAYS_NOTHING = re.compile(
    r"na|n/a|nan|null|none|dummy.*|no description|description|[\W\d_]*|(https?|ftp)://\S*|www\.\S*", re.I
)
"""What stands in for a description."""
_MOST_CATEGORIES = 10


class Entry(NamedTuple):
    """A set as its file has it."""

    place: str
    name: str
    genes: list[str]
    description: str = ""
    falling: frozenset[str] = frozenset()
    may_be_gene: str = ""


class SetName(str):
    """A set's name with its description. It repeats the falling genes, for programs that rebuild a set's list."""

    description: str = ""
    falling: frozenset[str] = frozenset()
    may_be_gene: str = ""
    """The cell that was read as its description or its name, but is its first gene if the file has no such cells."""
    written: Mapping[str, str] = MappingProxyType({})
    """The genes whose ends were read as signs, each as the file has it."""


def are_mostly_genes(cells: Collection[str], enough: float) -> bool:
    """Tell whether these descriptions, which are all genes' names, are enough and differ enough to be the sets' first genes.

    Sorted sets often begin alike. But a few labels that stand on every line are categories, as MSigDB's C2 and C5 are.
    """
    return len(cells) > enough and len(set(cells)) > min(len(cells) / 2, _MOST_CATEGORIES)


def is_part_of_name(cell: str, name: str) -> bool:
    """Tell whether a cell is a word of its set's name, as a factor is of its targets', and so may well describe it."""
    return re.search(rf"(?<![^\W_]){re.escape(cell)}(?![^\W_])", name) is not None


class FallingGene(str):
    """A gene that moves against its set. The mark is the gene's own, since anndata copies a list item by item."""


class SignedGenes(list[Any]):
    """A set's genes, some of which move against it. An AnnData saves them as a table of `target` and `weight`."""

    @property
    def falling(self) -> frozenset[str]:
        """The genes that move against the set."""
        return frozenset(gene.strip() for gene in self if isinstance(gene, FallingGene))

    def as_table(self) -> pd.DataFrame:
        """Return the genes and their signs."""
        genes, signs = [str(gene) for gene in self], [-1 if isinstance(gene, FallingGene) else 1 for gene in self]
        return pd.DataFrame({"target": pd.Series(genes, dtype=object), "weight": pd.Series(signs, dtype=int)})


def named(
    name: str, description: str, falling: Iterable[str], may_be_gene: str = "", written: Mapping[str, str] | None = None
) -> str:
    """Attach to a name whatever there is to attach."""
    carried = {
        "description": description,
        "falling": frozenset(falling),
        "may_be_gene": may_be_gene,
        "written": written,
    }
    if not any(carried.values()):
        return name
    carrier = SetName(name)
    vars(carrier).update({attribute: value for attribute, value in carried.items() if value})
    return carrier


def renaming(old: str, new: str) -> str:
    """Return a new name that carries what the old one did."""
    if not isinstance(old, SetName):
        return new
    return named(new, old.description, old.falling, old.may_be_gene, old.written)


def signed(genes: list[Any], falling: Collection[str]) -> list[Any]:
    """Mark the falling genes of a list, if there are any. Missing values stay as they are."""
    if not falling:
        return genes
    return SignedGenes(
        FallingGene(as_text(gene)) if not pd.isna(gene) and as_text(gene).strip() in falling else gene for gene in genes
    )


def _teach_anndata() -> None:
    """Have anndata save `SignedGenes` as a table, and a name or a gene on its own as plain text.

    anndata chooses a writer by an object's exact type, and has no public way to add one. A plain list would be saved
    without its signs, and a table is not the list that `read_gene_sets` promises. So this is the package's one use of a
    private name. It only calls `register_write`, whose first three arguments are the same in every supported release.
    """
    import h5py
    import zarr
    from anndata._io.specs import _REGISTRY
    from anndata.experimental import IOSpec

    def write(store: Any, key: str, genes: SignedGenes, *, _writer: Any, **options: Any) -> None:
        _writer.write_elem(store, key, genes.as_table(), **options)

    def write_text(store: Any, key: str, text: str, *, _writer: Any, **options: Any) -> None:
        _writer.write_elem(store, key, str(text), **options)

    for store in (h5py.Group, zarr.Group):
        _REGISTRY.register_write(store, SignedGenes, IOSpec("dataframe", "0.2.0"))(write)
        for kind in (SetName, FallingGene):
            _REGISTRY.register_write(store, kind, IOSpec("string", "0.2.0"))(write_text)


# Should that interface change, anndata refuses to write the unknown type, so the signs are still not lost in silence.
with suppress(ImportError, AttributeError, TypeError, ValueError):
    _teach_anndata()
