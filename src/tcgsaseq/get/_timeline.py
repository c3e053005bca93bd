"""What happens, in what order."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.storage import load_result
from .._result.timeline import find_timeline
from .._support.messages import logger
from .._support.options import check_count, check_level


def timeline(
    adata: AnnData, alpha: float = 0.05, *, n_top: int = 3, key: str = "tcgsaseq", group: Any = None
) -> pd.DataFrame:
    """Return the sets that lead at each time, so that early events are not buried under late ones.

    Which sets stand out is settled by `padj_competitive`. The timeline only says when, and has no p-values of its own. At
    each time it ranks those sets by their enrichment then, down to 4. It passes over a set that does nothing clear then, or
    that repeats a better one. The best highlight is always listed at its peak, and no set is listed after its peak without
    being listed at it; see :doc:`/method`. A straight line has no order of events, so its times have the same sets.

    Parameters
    ----------
    adata, alpha, key, group
        As in :func:`highlights`.
    n_top
        The most rows for one time, in each arm and group. By default, all its sets are highlights.

    Returns
    -------
    pandas.DataFrame
        The rows are in the order of time, and then of `enrichment`: `time`, `gene_set`, `enrichment` and `leading_genes` then,
        and the set's `peak_time`. `change` is as in :func:`time_course`. `direction`, `mixed_reason` and the columns of arms
        and groups are as in :func:`highlights`, for that time.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate(n_changing=1, effect=1)
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"], time_basis="factor")
    >>> tg.get.timeline(adata).iloc[-1][["gene_set", "direction"]].tolist()
    ['changing_1', 'up']
    """
    check_level("alpha", alpha)
    check_count("n_top", n_top, 1)
    result = load_result(adata, key, group)
    table = find_timeline(result, alpha, n_top)
    if not result.is_competitive:
        logger.warning("There are no competitive p-values, so these are sets that change; they need not stand out.")
    if table.empty:
        logger.warning("No set leads at any one time, so the timeline is empty. See tg.get.highlights(adata).")
    return result.quantity.label(table)
