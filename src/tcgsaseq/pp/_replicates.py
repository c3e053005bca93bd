"""Lanes to libraries."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._columns.lookup import NOT_CONSTANT, get_column, get_obs
from .._expression.checks import CELL_COUNT
from .._result.storage import stored_keys
from .._support.containers import check_anndata, loaded
from .._support.messages import Argument, warn
from .._support.phrases import listing
from ._samples import number_samples, read_keys, sum_to_samples

_OF_THE_DESIGN = re.compile(
    r"time([\W_]?point)?|days?|hours?|weeks?|visit|condition|treatment|arm|genotype|tissue|cell[\W_]?type|"
    r"(subject|donor|patient)([\W_]?id)?",
    re.I,
)


def sum_replicates(adata: AnnData, by: str | Sequence[str], *, layer: str | None = None) -> AnnData:
    """Sum the lanes or runs of each library.

    Technical replicates differ by counting noise alone. Tested as samples of their own, they make any difference between
    two libraries look certain.

    Parameters
    ----------
    adata
        Lanes or runs x genes. It is not changed.
    by
        The column of `obs` that names the library, or the columns that do so together, such as mouse and day.
    layer
        Where the counts are. `None` is `X`.

    Returns
    -------
    AnnData
        Libraries x genes, with counts in `X`. `obs` has `n_replicates` and every column that is constant within libraries;
        `n_cells` is summed. `var` and `uns` are copied, less any stored analysis.

    Examples
    --------
    >>> import anndata as ad
    >>> import tcgsaseq as tg
    >>> study = tg.datasets.simulate(4, (0, 7))
    >>> lanes = ad.concat({"L001": study, "L002": study}, label="lane", index_unique="_")
    >>> tg.pp.sum_replicates(lanes, ["subject", "day"]).obs["n_replicates"].tolist()
    [2, 2, 2, 2, 2, 2, 2, 2]
    """
    check_anndata(adata)
    obs = get_obs(adata)
    keys = read_keys(obs, by, "by")
    for key in keys:
        get_column(obs, key, "by")
    labels = number_samples(obs, keys)
    counts = {"n_replicates": np.bincount(labels)}
    for key in ("n_replicates", CELL_COUNT):
        if key in obs and pd.api.types.is_integer_dtype(obs[key]):
            counts[key] = np.bincount(labels, obs[key]).astype(int)
    summed = sum_to_samples(adata, layer, keys, labels, counts, "lane", progress=False)
    if mixed := list(filter(_OF_THE_DESIGN.fullmatch, summed.uns.get(NOT_CONSTANT, []))):
        finding = f"Rows that differ in {listing(mixed)} were summed, which the lanes of one library do not."
        warn(finding, "If they are different samples, use", Argument("by", keys + mixed))
    analyses = stored_keys(adata)
    summed.uns = {key: loaded(value) for key, value in adata.uns.items() if key not in analyses} | dict(summed.uns)
    return summed
