"""Some genes of the data, as an argument names them: by a column of `var`, a mask or a list."""

from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._support.messages import VAR, Argument, value_error, warn
from .._support.phrases import listing
from .of_data import DataGenes, read_genes
from .spelling import as_names


def select_genes(given: Any, genes: DataGenes, argument: str, what: str) -> Array:
    """Mark the rows of `var` that an argument names, which may be none. `what` is what messages call these genes."""
    var = genes.var
    if isinstance(given, str):
        if pd.api.types.infer_dtype(column := var[given].dropna().astype(object)) != "boolean":
            finding = f"which marks {what} only if it holds True and False, and it has {listing(column.unique(), 3)}."
            raise value_error(
                Argument(argument, given), "is a column of", VAR, f", {finding} Give their names as a list."
            )
        return var[given].isin([True]).to_numpy(dtype=bool)
    values = np.array(list(given) if np.iterable(given) else [], dtype=object)
    kind = pd.api.types.infer_dtype(values)
    if kind == "boolean" and len(values) == len(var):
        return values.astype(bool)
    if kind in ("string", "integer", "mixed-integer"):
        return _find(pd.unique(as_names(values)), genes, what)
    return np.zeros(len(var), dtype=bool)


def _find(names: Array, genes: DataGenes, what: str) -> Array:
    """Mark the rows that have these names, in `var_names` or wherever the sets' genes are looked for."""
    chosen, is_found = np.zeros(len(genes.var), dtype=bool), np.zeros(len(names), dtype=bool)
    for finder in (read_genes(genes.var, None, None).finder, genes.finder):
        if (rest := np.flatnonzero(~is_found)).size:
            matches = finder.match(names[rest])
            chosen |= np.isin(finder.codes, matches.codes)
            is_found[rest[matches.names]] = True
    if (
        all(map(str.isdecimal, names)) and is_found.mean() < 0.9
    ):  # numbers of another kind, some of which are Entrez ids
        return np.zeros_like(chosen)
    if chosen.any() and not is_found.all():
        warn(f"The {what} {listing(names[~is_found])} are not in the data. {is_found.sum():,} others are used.")
    return chosen
