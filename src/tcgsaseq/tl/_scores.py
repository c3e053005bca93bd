"""Each sample's score for each set."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData, ImplicitModificationWarning

from .._result.recall import recall_expression
from .._result.sets import display_names, named_rows, read_sets
from .._result.storage import load_result
from .._support.containers import check_writable, storable_names, target
from .._support.messages import ignoring, logger
from .._support.phrases import listing
from .._support.resources import require_memory

_UNSAVABLE_WIDTHS = range(4081, 5001)
"""HDF5 holds about 4,090 column names in a group's header, and anndata asks for a larger header only above 5,000."""


def score_sets(
    adata: AnnData, gene_sets: str | Iterable[str] | None = None, *, key: str = "tcgsaseq", copy: bool = False
) -> AnnData | None:
    """Give each sample a score for each set, for decoupler's and scanpy's plots or for a model of your own.

    The score is the mean, over the set's tested genes, of the normalised log2 expression that the test used, with each gene
    centred and turned by its sign. So in a complete design without covariates or outliers, the scores' means at two visits
    differ by just what :func:`~tcgsaseq.get.time_course` reports for a factor.

    Under `groupby` each group has its own genes and its own centre. Its scores then show how its samples differ from each
    other, and not how one group differs from another.

    Parameters
    ----------
    adata
        An AnnData on which :func:`tcgsaseq` has run, with the same expression.
    gene_sets
        The name of a set, or several. `None` is every tested set.
    key
        The `key_added` of the analysis.
    copy
        Return a copy with the scores, and leave `adata` alone.

    Returns
    -------
    AnnData or None
        The copy, if `copy` is set. Writes `obsm[f"{key}_scores"]`, a DataFrame of samples x sets, with NaN where a sample or
        its group's set was not tested. A slash in a name becomes a bar, `|`, since an `.h5ad` file cannot hold it. Nor
        can it hold 4,081 to 5,000 columns, so such a table is filled up to 5,001 with columns of NaN, named `unused_…`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.tl.score_sets(adata)
    >>> adata.obsm["tcgsaseq_scores"].shape
    (48, 20)
    """
    check_writable(adata, copy=copy)
    result = load_result(adata, key, check_samples=False)
    tested = result.results.dropna(subset="pval").drop_duplicates("set_index").sort_values("set_index")
    rows = (tested if gene_sets is None else named_rows(result, tested, gene_sets))["set_index"].to_numpy()
    require_memory(2 * adata.n_obs * len(rows), f"Scoring {len(rows):,} sets", "Name fewer, with gene_sets.")
    scores = np.full((adata.n_obs, len(rows)), np.nan)
    for part in result.one_per_group:
        genes, sets = read_sets(part, rows).compact()
        samples, values = recall_expression(part, genes)
        scores[samples.table.index] = sets.signed_means(values - np.nanmean(values, axis=1, keepdims=True)).T
    names = display_names(result)[rows]
    columns = storable_names(names)
    if (is_renamed := columns != names).any():
        logger.warning(
            f"A file cannot hold the names {listing(names[is_renamed], 2)}, so they are {listing(columns[is_renamed], 2)}."
        )
    table = _savable(pd.DataFrame(scores, adata.obs_names, columns))
    adata = target(adata, copy=copy)
    with ignoring(ImplicitModificationWarning):
        adata.obsm[f"{key}_scores"] = table
    return adata if copy else None


def _savable(scores: pd.DataFrame) -> pd.DataFrame:
    """Add empty columns to a table of a width that anndata cannot write, and that would cost the user the whole file."""
    if scores.shape[1] not in _UNSAVABLE_WIDTHS:
        return scores
    fillers = [f"unused_{k}" for k in range(scores.shape[1] + 1, _UNSAVABLE_WIDTHS.stop + 1)]
    logger.warning(
        f"anndata cannot save a table of {scores.shape[1]:,} columns, but it can save one of {_UNSAVABLE_WIDTHS.stop:,}. So "
        f"the scores end in columns of NaN, from {fillers[0]!r} on."
    )
    return scores.reindex(columns=storable_names([*scores.columns, *fillers]))
