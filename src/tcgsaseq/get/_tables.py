"""The results and the genes' estimates."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.peaks import describe_sets
from .._result.sets import set_members
from .._result.storage import load_result


def results(adata: AnnData, key: str = "tcgsaseq", *, group: str | None = None) -> pd.DataFrame:
    """Return the results, best first: by p-value, then by effect, with untested sets last.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    key
        Its `key_added`; give it by name.
    group
        Only this level of `groupby`.

    Returns
    -------
    pandas.DataFrame
        A copy, with the columns described in :doc:`/stored`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> list(tg.get.results(adata).columns[:8])
    ['gene_set', 'n_genes', 'n_genes_given', 'stat', 'pval', 'padj', 'effect', 'frac_up']
    """
    table = load_result(adata, key).table("results", group)
    return table.sort_values(["pval", "effect"], ascending=[True, False], ignore_index=True)


def genes(
    adata: AnnData, gene_set: str | None = None, key: str = "tcgsaseq", *, group: str | None = None
) -> pd.DataFrame:
    """Return per-gene estimates; for a set, its tested genes with their shares of the statistic, largest first.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    gene_set
        The name of a set. `None` gives every gene, in the order of `var`.
    key
        The `key_added` of the analysis; give it by name.
    group
        Only this level of `groupby`.

    Returns
    -------
    pandas.DataFrame
        A copy, with the columns described in :doc:`/stored` and the coefficients named after their terms. For a set,
        `leading` marks the few genes that carry its change at its peak.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> print(tg.get.genes(adata, "changing_1")["share"].sum().round(6))
    1.0
    """
    stored = load_result(adata, key)
    groups = stored.shown(group)
    if gene_set is not None:
        members = set_members(stored, gene_set, group)
        groups = list(members["group"].unique()) if stored.groups else groups
    parts = []
    for one in groups:
        table, terms = stored.table("genes", one), stored.table("terms", one)["term"]
        names = {f"{kind}_{k}": f"{kind}[{term}]" for kind in ("coef", "sigma_xi") for k, term in enumerate(terms)}
        table = table.rename(columns=names).filter(regex=r"^(?!(coef|sigma_xi)_\d+$)")
        if gene_set is not None:
            own = members if one is None else members[members["group"] == one]
            table = table.iloc[own["gene_index"]].drop(columns="tested")
            table.insert(1 + ("symbol" in table), "share", own["share"].to_numpy())
            results = stored.table("results", one)
            rows = np.flatnonzero((results["gene_set"] == str(gene_set)) & results["pval"].notna())
            leading = describe_sets(stored, rows, one).leading.genes
            table["leading"] = own["gene_index"].isin(leading).to_numpy()
            table = table.assign(sign=own["sign"].to_numpy()) if "sign" in own else table
        parts.append(table)
    return pd.concat(parts, ignore_index=True)
