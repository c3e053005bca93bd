"""The patterns that genes follow."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.patterns import Asked, find_pattern_sets, find_pattern_table, why_none
from .._result.storage import load_result
from .._support.messages import logger


def patterns(
    adata: AnnData,
    n_patterns: int | None = None,
    *,
    alpha: float = 0.05,
    min_change: float = 0.5,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Group the genes that change by the shape of their course, and name each group by the sets that it is rich in.

    The number of patterns is chosen by the data, with each gene's standard errors, so noise makes none. They come in the order
    of events, and are the same on every run. With arms, the shapes are those of the tested difference. Each level of
    `groupby` has patterns of its own. A pattern has no p-value, since its genes were chosen for their shape.
    See :doc:`/patterns`.

    Parameters
    ----------
    adata, key, group
        As in :func:`results`.
    n_patterns
        How many shapes to fit. By default it is as many as the genes need, up to eight. One with under ten genes is dropped.
    alpha
        A gene is grouped if its `padj` in :func:`genes` is below this. So is that of the sets that name a pattern.
    min_change
        Its largest change must also be at least this, in log2. In a rhythm, that is from trough to peak.
    contrast
        Patterns need the whole course, so an analysis of contrasts has none.

    Returns
    -------
    pandas.DataFrame
        A row for each pattern: its number `pattern`, its `shape` in words, and `n_genes`. `direction`, `peak_time` and
        `peak_change` are of its genes' median course; for a rhythm they are their mean phase and median amplitude.
        `leading_genes` are its ten strongest, `gene_sets` up to three of :func:`pattern_sets` that do not repeat each other,
        and `genes` all of them by `var_names`, the best fit first. If there are no patterns, `attrs["note"]` says why.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.patterns(adata)["direction"].tolist()
    ['up', 'down']
    """
    asked, result = Asked(n_patterns, alpha, min_change), load_result(adata, key, group, contrast)
    table = find_pattern_table(result, asked)
    if table.empty:
        table.attrs["note"] = why_none(result, asked)
        logger.warning(table.attrs["note"])
    return table


def pattern_sets(
    adata: AnnData,
    n_patterns: int | None = None,
    *,
    alpha: float = 0.05,
    min_change: float = 0.5,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Test which sets hold more of each pattern's genes than other genes of the analysis's background.

    It is the hypergeometric test, which takes genes to be independent and ignores their signs. The genes of a set are
    correlated, so its p-values are optimistic: use them to name patterns, and :func:`highlights` to claim that a set changes.

    Parameters
    ----------
    adata, n_patterns, alpha, min_change, key, group, contrast
        As in :func:`patterns`.

    Returns
    -------
    pandas.DataFrame
        A row for each `pattern` and `gene_set` that share a gene, each pattern's best first: how many they share (`n_genes`),
        how many times more that is than chance gives (`fold_enrichment`), `pval`, `padj` over all patterns and tested sets,
        and the shared `genes` by `var_names`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.pattern_sets(adata)["gene_set"][0].startswith("changing")
    True
    """
    asked, result = Asked(n_patterns, alpha, min_change), load_result(adata, key, group, contrast)
    table = find_pattern_sets(result, asked)
    if table.empty:
        logger.warning("There are no patterns, or no set shares a gene with one. See tg.get.patterns(adata).")
    return table
