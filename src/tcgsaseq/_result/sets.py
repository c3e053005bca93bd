"""The sets of a stored analysis. A set is known by its row in its group's results, since single genes can share a name."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.sets import Sets
from .._support.messages import UnknownNameError, require
from .storage import Stored


def is_competitive(results: pd.DataFrame) -> bool:
    """Tell whether any set was compared with the other genes."""
    return "pval_competitive" in results and bool(results["pval_competitive"].count())


def numbered_results(stored: Stored, group: str | None) -> pd.DataFrame:
    """Return the results, with each set's `set_index`."""
    table = stored.table("results", group)
    rows = table.groupby("group", observed=True).cumcount() if stored.groups else np.arange(len(table))
    return table.assign(set_index=rows)


def display_names(stored: Stored) -> Array:
    """Return a distinct name for each `set_index`: genes of one symbol are told apart by their ids."""
    group = stored.shown()[0]
    names = stored.table("results", group)["gene_set"].astype(object)
    if not names.is_unique:
        ids = stored.table("genes", group)["gene"].astype(object)
        if not ids.is_unique:
            ids = "row " + ids.index.astype(str).to_series()
        names = names.mask(names.duplicated(keep=False), names + " (" + ids.to_numpy() + ")")
    return names.to_numpy()


def read_sets(stored: Stored, rows: Array, group: str | None) -> Sets:
    """Return one group's tested sets at these rows of its results, over all rows of `var`."""
    members, results = stored.table("members", group), stored.table("results", group)
    if stored.params["gene_wise"]:
        owners = pd.Index(rows).get_indexer(members["gene_index"])
    else:
        labels = members["gene_set"].astype("category").cat
        owners = pd.Index(results["gene_set"].to_numpy()[rows]).get_indexer(labels.categories)[labels.codes]
    wanted = np.flatnonzero(owners >= 0)
    members = members.iloc[wanted[np.argsort(owners[wanted], kind="stable")]]
    signs = members["sign"].to_numpy() if "sign" in members else None
    sizes = np.bincount(owners[wanted], minlength=len(rows))
    return Sets(members["gene_index"].to_numpy(), sizes, len(stored.table("genes", group)), signs)


def require_tested(stored: Stored, gene_set: str, argument: str, *, tested: bool) -> None:
    """Raise unless there is such a set and it was `tested`."""
    names = dict.fromkeys(stored.tables["results"]["gene_set"])
    if gene_set not in names and gene_set in stored.analyses:
        raise UnknownNameError(f"{gene_set!r} names an analysis, not a gene set. Pass it by name: key={gene_set!r}.")
    require(gene_set, names, argument, "the gene sets")
    if not tested:
        raise ValueError(
            f"The set {gene_set!r} was not tested: too few or too many of its genes are measured and pass the filter. "
            "See n_genes in tg.get.results(adata)."
        )


def set_members(stored: Stored, gene_set: str, group: str | None) -> pd.DataFrame:
    """Return a tested set's rows of `members`, the largest share first."""
    members = stored.table("members", group)
    members = members[members["gene_set"] == str(gene_set)]
    require_tested(stored, str(gene_set), "gene_set", tested=not members.empty)
    order = np.argsort(-members["share"].to_numpy(), kind="stable")
    members = members.iloc[order]
    return members.sort_values("group", kind="stable") if stored.groups else members
