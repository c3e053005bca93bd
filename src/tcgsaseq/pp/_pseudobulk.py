"""Cells to samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData

from .._columns.lookup import NOT_CONSTANT, SAMPLE_KEYS
from .._design.cells import BINNED, CELL_TYPES
from .._expression.checks import CELL_COUNT
from .._stats.arrays import Array
from .._support.containers import check_anndata, get_frame
from .._support.messages import Argument, Harm, value_error, warn
from .._support.options import check_count
from .._support.phrases import listing, require_column
from ._of_cells import find_bins, finer_shares
from ._samples import name_samples, number_samples, read_keys, sum_to_samples


def pseudobulk(
    adata: AnnData,
    sample_key: str | Sequence[str],
    groupby: str | None = None,
    *,
    layer: str | None = None,
    min_cells: int = 10,
    progress: bool = True,
) -> AnnData:
    """Sum the counts of each sample's cells, within each cell type if `groupby` is given.

    The matrix may be dense, CSR or CSC, in memory, backed, or a Dask array, as from
    `anndata.experimental.read_lazy`. It is read a block at a time; a Dask array is summed on the active scheduler.

    Parameters
    ----------
    adata
        Cells x genes.
    sample_key
        The column of `obs` that names the sample, or the columns that do so together, such as donor and day.
    groupby
        A column of cell types.
    layer
        Where the counts are. `None` is `X`.
    min_cells
        Samples with fewer cells are dropped, with a warning.
    progress
        Show a progress bar once the call has taken two seconds.

    Returns
    -------
    AnnData
        Samples x genes, with counts in `X`. `obs` has `n_cells` and every column that is constant within samples, with
        its dtype. For each finer column of labels, such as `leiden`, `obsm["shares_of_leiden"]` has each sample's shares of
        its levels, and the test warns if they change with what is tested. `obsm["between_halves"]` has how far two random
        halves of each sample's cells differ, by which the test tells replicates from parts of one library.
        `uns` has the kept columns' colours and the
        entries `pseudobulk_…` of :doc:`/stored`, among them the table of any dropped samples.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> cells = tg.datasets.simulate_cells(n_subjects=3, n_genes=300)
    >>> tg.pp.pseudobulk(cells, "sample", "cell_type").shape
    (27, 300)
    """
    check_anndata(adata)
    check_count("min_cells", min_cells, 0)
    obs = get_frame(adata, "obs")
    keys = sample_keys = read_keys(obs, sample_key, "sample_key")
    if groupby is not None:
        require_column(groupby, obs, "groupby")
        keys = list(dict.fromkeys([*keys, groupby]))

    labels, dropped = _label_cells(obs, keys, min_cells)
    counts = {CELL_COUNT: np.bincount(labels[labels >= 0])}
    samples = sum_to_samples(adata, layer, keys, labels, counts, "cell", progress=progress)
    lost = samples.uns.get(NOT_CONSTANT, [])
    bins = find_bins(adata, obs, keys, lost)
    for key, shares in finer_shares(obs, lost, bins, labels).items():
        samples.obsm[key] = shares.set_axis(samples.obs_names)
    samples.uns[SAMPLE_KEYS] = sample_keys
    if bins:
        samples.uns[BINNED] = list(bins)
    if groupby is None:
        _check_types_are_apart(obs, lost)
    if len(dropped):
        samples.uns["pseudobulk_dropped"] = dropped
        warn(
            f"{len(dropped)} of {len(dropped) + len(samples)} samples have fewer than {min_cells} cells and were dropped: "
            f"{listing(dropped.index)}. The AnnData lists them in uns['pseudobulk_dropped'].",
            harm=Harm.MISSED_FINDINGS,
        )
    return samples


def _check_types_are_apart(obs: pd.DataFrame, lost: list[str]) -> None:
    """Warn if cell types were pooled. `lost` names the columns that vary within samples."""
    named = [key for key in obs if CELL_TYPES.search(str(key))]
    types = [key for key in named if obs[key].to_numpy().dtype.kind != "f"]
    if types and all(str(key) in lost for key in named):
        warn(
            f"The cells of all levels of {types[0]!r} are pooled, so a change in their composition will pass for a change "
            "in expression. To keep them apart, both in summing and in testing, pass",
            Argument("groupby", types[0]),
            harm=Harm.FALSE_FINDINGS,
        )


def _label_cells(obs: pd.DataFrame, keys: list[str], min_cells: int) -> tuple[Array, pd.DataFrame]:
    """Return each cell's sample, or -1, and the table of dropped samples."""
    labels = number_samples(obs, keys)
    if (labels < 0).any():
        warn(
            f"The cells {listing(obs.index[labels < 0])} have no value for {listing(keys)} and are left out.",
            harm=Harm.MISSED_FINDINGS,
        )
    present, first, counts = np.unique(labels, return_index=True, return_counts=True)
    first, counts = first[present >= 0], counts[present >= 0]
    kept = counts >= min_cells
    if not kept.any():
        finding = f"No sample has {min_cells} cells; the largest has {counts.max(initial=0)}."
        raise value_error(finding, f"Check that {listing(keys)} names samples, or lower", Argument("min_cells"))
    dropped = obs[keys].iloc[first[~kept]]
    dropped = dropped.set_axis(name_samples(dropped)).assign(**{CELL_COUNT: counts[~kept]})
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[labels], dropped
