"""The genes that sets are compared with: "The background" in docs/method.md."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._genes.of_data import DataGenes
from .._genes.selection import select_genes
from .._stats.arrays import Array
from .._stats.sets import Sets
from .._support.messages import VAR, Argument, value_error
from .._support.phrases import listing, require

ALL, GENE_SETS, GIVEN, CODING = "all", "gene_sets", "given", "coding"
"""The kinds of background. The first two are also values of the argument."""
FEWEST_GENES = 150
"""A set is compared with genes drawn at random, and fewer than this do not show their distribution. It is a judgement."""


class Peers(NamedTuple):
    """The background of one group."""

    kind: str
    genes: Array
    """(G,): marks the tested genes that belong to it."""
    needs_all: Array
    """Marks the tested sets that are mostly non-coding, and so are compared with all tested genes instead."""
    known_by: str = ""


@dataclass(frozen=True)
class Background:
    """What the call asks for, before it is known which genes are tested."""

    kind: str
    genes: Array
    """Marks the rows of `var` that belong to it, beside the sets' own genes."""
    known_by: str = ""
    """How the non-coding genes are known, if it is they that are left out."""

    def among(self, tested: Array, sets: Sets, chosen: Array) -> Peers:
        """Return the background among the `tested` rows of `var`. Of all `sets`, the `chosen` ones are tested."""
        own, no_set = self.genes[tested], np.zeros(chosen.sum(), dtype=bool)
        genes = own.copy()
        genes[sets.genes] = True
        if self.kind != CODING:
            return Peers(self.kind, genes, no_set)
        needs_all = sets.mean(1.0 * ~own)[chosen] > 0.5
        # The default must not cost a small panel, or a large set, the comparison that all genes would give it.
        fits_all = 2 * sets.sizes[chosen] <= len(genes)
        needs_all |= fits_all & (2 * sets.sizes[chosen] > genes.sum())
        if genes.all() or genes.sum() < FEWEST_GENES or needs_all.mean() > 0.5:
            return Peers(ALL, np.ones_like(genes), no_set)
        return Peers(CODING, genes, needs_all, self.known_by)


def name_background(background: Any, genes: DataGenes) -> str | list[str] | None:
    """Return the argument as it is stored: a word or a column as it is, and genes as their `var_names`."""
    if background is None or (isinstance(background, str) and background in (ALL, GENE_SETS)):
        return background
    if isinstance(background, str):
        require(background, [ALL, GENE_SETS, *genes.var.columns], "background", "the choices and the columns of", VAR)
    chosen = select_genes(background, genes, "background", "genes of the background")
    if not chosen.any():
        given = [background] if isinstance(background, str) or not np.iterable(background) else background
        raise value_error(
            Argument("background"),
            f"names no gene of the data; it has {listing(given) or 'nothing'}. It takes 'all', 'gene_sets', a list of "
            "genes, or the name of a column of True and False.",
        )
    return background if isinstance(background, str) else genes.var.index[chosen].astype(str).unique().tolist()


def read_background(background: str | list[str] | None, genes: DataGenes) -> Background:
    """Mark the rows of `var` that a stored argument stands for."""
    if background is None:
        is_non_coding, known_by = genes.biotypes()
        return Background(CODING, ~is_non_coding, known_by)
    if background in (ALL, GENE_SETS):
        return Background(str(background), np.full(len(genes.var), background == ALL))
    if isinstance(background, str):
        return Background(GIVEN, select_genes(background, genes, "background", "genes of the background"))
    return Background(GIVEN, genes.var.index.astype(str).isin(background))
