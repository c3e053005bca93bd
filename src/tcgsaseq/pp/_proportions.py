"""Cells to each sample's proportions of cell types."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._expression.checks import CELL_COUNT
from .._result.part import PROPORTIONS
from .._support.containers import check_anndata, get_frame
from .._support.messages import Argument, Harm, value_error, warn
from .._support.phrases import listing, require_column
from .._support.resources import require_memory
from ._of_cells import count_levels
from ._samples import describe_samples, number_samples, read_keys


def cell_proportions(adata: AnnData, sample_key: str | Sequence[str], groupby: str) -> AnnData:
    r"""Count each sample's cells of each type, to test whether a type becomes more or less common.

    A type with :math:`k` of a sample's :math:`n` cells has the log odds :math:`\log_2((k + 0.5) / (n - k + 0.5))`. That is a
    measurement like any other (see Phipson et al. 2022), so :func:`~tcgsaseq.tl.tcgsaseq` tests it with `transform=None` and
    no gene sets, in any design. A change of 1 is a doubling of the odds.

    Proportions are relative: when one type rises, the others must fall. No counts are read, so the AnnData may be backed or
    lazy, or have no matrix at all.

    Parameters
    ----------
    adata
        Cells x genes.
    sample_key
        The column of `obs` that names the sample, or the columns that do so together, such as donor and day.
    groupby
        The column of cell types.

    Returns
    -------
    AnnData
        Samples x cell types, with the log2 odds in `X`, and the layers `n_cells` and `proportion`. `obs` is as from
        :func:`pseudobulk`, and its `n_cells` is the sample's total. `uns["cell_proportions"]` names `groupby`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> cells = tg.datasets.simulate_cells(n_genes=300)
    >>> proportions = tg.pp.cell_proportions(cells, "sample", "cell_type")
    >>> tg.tl.tcgsaseq(proportions, "day", "subject", transform=None)
    >>> sorted(tg.get.results(proportions)["gene_set"])
    ['B cell', 'Monocyte', 'T cell']
    """
    check_anndata(adata)
    obs = get_frame(adata, "obs")
    keys = read_keys(obs, sample_key, "sample_key")
    require_column(groupby, obs, "groupby")
    if groupby in keys:
        raise value_error(
            f"The column {groupby!r} is both", Argument("groupby"), "and", Argument("sample_key"), ". Give it one role."
        )
    is_known = obs[[*keys, groupby]].notna().all(axis=1).to_numpy()
    labels = np.full(len(obs), -1)
    labels[is_known] = number_samples(obs[is_known], keys)
    if (n_types := obs[groupby][is_known].nunique()) < 2:
        raise ValueError(
            f"Proportions need at least two cell types, and {groupby!r} has {n_types}. Name another column."
        )
    fix = f"Check that {listing(keys)} names samples, and {groupby!r} cell types."
    require_memory(4 * n_types * (labels.max() + 1), f"Counting {n_types:,} types in {labels.max() + 1:,} samples", fix)
    if not is_known.all():
        warn(
            f"The cells {listing(obs.index[~is_known])} have no value for one of {listing([*keys, groupby])} and are left out.",
            harm=Harm.MISSED_FINDINGS,
        )

    table = count_levels(obs[groupby], labels)
    counts, totals = table.to_numpy(), table.to_numpy().sum(axis=1, keepdims=True)
    if np.all(np.count_nonzero(counts, axis=1) == 1):
        raise ValueError(f"Every sample has cells of only one level of {groupby!r}, so there are no proportions. {fix}")
    samples, uns = describe_samples(adata, keys, labels, {CELL_COUNT: totals[:, 0]}, "cell")
    return AnnData(
        np.log2((counts + 0.5) / (totals - counts + 0.5)),
        obs=samples,
        var=pd.DataFrame(index=table.columns),
        layers={"n_cells": counts, "proportion": counts / totals},
        uns=uns | {PROPORTIONS: str(groupby)},
    )
