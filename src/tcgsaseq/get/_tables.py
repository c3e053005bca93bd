"""The results and the genes' estimates."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.storage import load_result
from .._result.tables import find_gene_table, find_results


def results(adata: AnnData, key: str = "tcgsaseq", *, group: Any = None, contrast: str | None = None) -> pd.DataFrame:
    """Return the results, best first: by p-value, then by effect, with untested sets last.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    key
        Its `key_added`; give it by name.
    group
        Only this level of `groupby`.
    contrast
        Only this one of the `contrasts`.

    Returns
    -------
    pandas.DataFrame
        A copy, with the columns described in :doc:`/stored`. Every tested set also has the `direction`, `peak_time`,
        `peak_change`, `mixed_reason` and any `condition` and `versus` of :func:`highlights`. These describe the data whether or
        not the set changes: the evidence is `padj`. With `contrasts` there is a row for each set and `contrast`, with the set's
        mean log2 `change` in it and no `peak_time`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> list(tg.get.results(adata).columns[:8])
    ['gene_set', 'n_genes', 'n_genes_given', 'stat', 'pval', 'padj', 'effect', 'frac_up']
    """
    return find_results(load_result(adata, key, group, contrast))


def genes(
    adata: AnnData,
    gene_set: str | None = None,
    key: str = "tcgsaseq",
    *,
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return each gene's estimates and p-value; for a set, its tested genes with their shares of the statistic, largest first.

    Parameters
    ----------
    adata, key, group, contrast
        As in :func:`results`.
    gene_set
        The name of a set. `None` gives every gene, in the order of `var`.

    Returns
    -------
    pandas.DataFrame
        A copy, with the columns described in :doc:`/stored` and the coefficients named after their terms. For a set,
        `leading` marks the few genes that carry its change at its peak. `pval` is the gene's own, as under `gene_sets=None`:
        by default from a moderated F test, and NaN where sets were tested by permutation. `padj` is corrected over all tested
        genes of all groups and contrasts, whichever are asked for. With arms, `log2_change` is `condition` less `versus`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> print(tg.get.genes(adata, "changing_1")["share"].sum().round(6))
    1.0
    """
    return find_gene_table(load_result(adata, key, group, contrast), gene_set)
