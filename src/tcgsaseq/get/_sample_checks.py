"""Whether each sample is who it is said to be."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.sample_checks import find_sample_checks
from .._result.storage import load_result


def sample_checks(adata: AnnData, *, key: str = "tcgsaseq", group: Any = None) -> pd.DataFrame:
    """Return what the analysis found out about each sample. A flag is a reason to look, and changes no result.

    Parameters
    ----------
    adata, key, group
        As in :func:`results`.

    Returns
    -------
    pandas.DataFrame
        A row for each tested sample: `sample`, `subject`, `time`, `flag`, and the subject that it `resembles`. The flag is
        `"identity"` if it is far more like that subject than its own, `"sex"` if XIST or the Y chromosome's genes disagree
        with its subject's other samples, `"quality"` for a low depth, few detected genes or a very small weight, and
        otherwise `""`. Where `identity_checked` is False, subjects could not be told apart. :doc:`/stored` describes the
        figures in the other columns.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> set(tg.get.sample_checks(adata)["flag"])
    {''}
    """
    return find_sample_checks(load_result(adata, key, group))
