"""What gene sets carry beside their genes, while they stay a plain dict of lists."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd


class SetName(str):
    """A set's name with its description. It repeats the falling genes, for programs that rebuild a set's list."""

    description: str = ""
    falling: frozenset[str] = frozenset()


class SignedGenes(list[Any]):
    """A set's genes, some of which move against it. An AnnData saves them as a table of `target` and `weight`."""

    def __init__(self, genes: Iterable[Any] = (), falling: Iterable[str] = ()) -> None:
        super().__init__(genes)
        self.falling = frozenset(falling)

    def as_table(self) -> pd.DataFrame:
        """Return the genes and their signs."""
        genes = [str(gene) for gene in self]
        signs = [-1 if gene in self.falling else 1 for gene in genes]
        return pd.DataFrame({"target": pd.Series(genes, dtype=object), "weight": pd.Series(signs, dtype=int)})


def named(name: str, description: str, falling: Iterable[str]) -> str:
    """Attach to a name whatever there is to attach."""
    if not (falling := frozenset(falling)) and not description:
        return name
    carrier = SetName(name)
    carrier.description, carrier.falling = description, falling
    return carrier


def signed(genes: list[Any], falling: Iterable[str]) -> list[Any]:
    """Attach to a list of genes which of them fall, if any do."""
    return SignedGenes(genes, falling) if falling else genes


def _teach_anndata() -> None:
    """Have `SignedGenes` written wherever a table can be. anndata has no public way to add a type."""
    from anndata._io.specs import _REGISTRY

    def write(store: Any, key: str, genes: SignedGenes, *, _writer: Any, **options: Any) -> None:
        _writer.write_elem(store, key, genes.as_table(), **options)

    for store, kind, modifiers in list(_REGISTRY.write):
        if kind is pd.DataFrame:
            _REGISTRY.register_write(store, SignedGenes, _REGISTRY.get_spec(pd.DataFrame()), modifiers)(write)


# Should that interface change, anndata refuses to write the unknown type, so the signs are still not lost in silence.
with suppress(ImportError, AttributeError, TypeError, ValueError):
    _teach_anndata()
