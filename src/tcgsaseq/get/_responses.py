"""Who responds."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.responses import find_responses
from .._result.storage import load_result


def responses(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return each subject's change in each set, to be joined to clinical data.

    It is the mean over the set's genes, signed where the net has signs, of the subject's log2 difference from its own
    sample at the reference time. The values are those that were tested, normalised and recentred, but they are not adjusted
    for covariates: a batch that differs between a subject's visits is in its response. Replicate samples are averaged.

    Parameters
    ----------
    adata
        The AnnData that was tested, with `subject_key`. Its expression is read again.
    gene_sets
        The name of a set, or several. `None` is the :func:`highlights`.
    key, group
        As in :func:`results`.
    contrast
        Take the highlights of this one of the `contrasts`. Responses are still changes from the reference time.

    Returns
    -------
    pandas.DataFrame
        A row for each set, subject and other time than the reference: `gene_set`, `subject`, `time` and `change`, which is
        NaN if the subject lacks either sample. Where they apply it has `condition`, `outcome` and `group`. Where times are
        irregular, only those that a subject has are listed. If most subjects lack the first time, each is measured from its
        own first sample, at `from_time`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.responses(adata, "changing_1").pivot(index="subject", columns="time", values="change").shape
    (12, 3)
    """
    return find_responses(load_result(adata, key, group, contrast, check_samples=False), gene_sets)
