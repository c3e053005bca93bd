"""The sets' changes over time."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.courses import find_courses
from .._result.storage import load_result


def time_course(
    adata: AnnData, gene_sets: str | Iterable[str] | None = None, *, key: str = "tcgsaseq", group: Any = None
) -> pd.DataFrame:
    """Return each set's mean log2 change from the reference time, with a 95% interval.

    The change is the mean over the set's genes of the fitted difference, signed where the net has signs, so rises and
    falls cancel in it. Samples count equally, outliers aside. The interval comes from how the subjects differ in that
    same mean, and allows for any correlation between genes. Where times are many or irregular, five are spread over
    their range.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    gene_sets
        The name of a set, or several. `None` is every tested set.
    key
        The `key_added` of the analysis.
    group
        Only this level of `groupby`.

    Returns
    -------
    pandas.DataFrame
        A row for each set and time: `gene_set`, `time`, `change`, `ci_low`, `ci_high`, `pval` and `padj`, which is
        corrected over all sets and times, whichever are asked for. The reference time has a change of 0 and no p-value.
        Under `condition_key` it has `condition`, and `change` is that arm's less the reference arm's. Under `outcome_key`,
        `change` is the extra change for one standard deviation of the outcome. For a rhythm, `time` is the phase. Under
        `groupby` it has `group`. If missing values hide some genes at some times, `n_genes` counts those in each mean.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.time_course(adata, "changing_1")["time"].tolist()
    [0.0, 7.0, 14.0, 28.0]
    """
    table = find_courses(load_result(adata, key, group), gene_sets)
    return table.drop(columns=["set_index", "time_index", "is_reference"])
