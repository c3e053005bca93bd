"""The genes of the data, as `gene_symbols` and `species` name them."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import VAR
from .._support.phrases import require
from .biotypes import Biotypes, read_biotypes
from .matching import IdentifiedGenes, Matches, NamedGenes
from .sources import credit
from .species import read_species
from .spelling import as_names


@dataclass(frozen=True)
class DataGenes:
    """The rows of `var`, and the way to find names among them."""

    var: pd.DataFrame
    finder: NamedGenes
    symbols: Array | None
    """What each row is shown as, if not by `var_names`."""

    def biotypes(self) -> Biotypes:
        """Return which rows are known not to code for a protein."""
        in_tables = None
        if isinstance(self.finder, IdentifiedGenes):
            in_tables = [self.finder.catalogue.is_coding.get(identity.gene) for identity in self.finder.identities]
        return read_biotypes(self.var, self.finder.labels if self.symbols is None else self.symbols, in_tables)

    def describe(self, matches: Matches | None) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
        """Return the parameters and the table that record how names were matched."""
        params, counts = {}, {}
        if isinstance(self.finder, IdentifiedGenes):
            params["species"] = self.finder.catalogue.species.name
            if matches is not None and matches.species is not None:
                params["gene_set_species"] = matches.species.name
            params["gene_tables"] = credit(list(params.values()))
            counts["data"] = Counter(identity.by for identity in self.finder.identities)
        if matches is not None:
            counts["sets"] = Counter(matches.by.tolist())
        rows = [(side, by, n) for side, counter in counts.items() for by, n in counter.most_common()]
        return params, {"matching": pd.DataFrame(rows, columns=["side", "by", "n_genes"])} if rows else {}


def read_genes(var: pd.DataFrame, column: str | None, species: Any, argument: str = "gene_symbols") -> DataGenes:
    """Take the genes' names from `var_names` or a column. With a species, a gene that lacks one there goes by its id."""
    ids = as_names(var.index)
    labels, symbols = ids, None
    if column is not None:
        require(column, list(var.columns), argument, "the columns of", VAR)
        labels = as_names(var[column])
        symbols = np.where(labels == "", ids, labels)
    if species is None:
        return DataGenes(var, NamedGenes(labels), symbols)
    if symbols is not None and not all(map(str.isdecimal, ids)):  # numbers may only count the rows
        labels = symbols
    finder = IdentifiedGenes(labels, read_species(species), None if column is None else ids)
    return DataGenes(var, finder, np.where(labels == "", ids, finder.symbols))
