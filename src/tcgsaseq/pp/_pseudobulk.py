"""Cells to samples."""

import re
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from .. import _store
from .._inputs.cells import CELL_COUNT
from .._inputs.columns import NOT_CONSTANT
from .._inputs.matrix import describe_place, find_matrix, peek, refuse_normalised, summarise_rows
from .._inputs.options import check_count
from .._inputs.samples import as_list, get_frame
from .._messages import as_text, listing, logger, require, warn
from .._resources import require_memory
from .._stats.arrays import Array
from ._aggregate import InvalidCountError, sum_rows

_CELL_TYPES = re.compile(
    r"cell[\W_]?(type|class|label|ontology)|annot|cluster|leiden|louvain|lineage|^(cell|ident)$", re.I
)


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
        its dtype. `uns` has those columns' colours, the other columns' names in `pseudobulk_not_constant` and, if
        samples were dropped, the table `pseudobulk_dropped`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> cells = tg.datasets.simulate_cells(n_subjects=3, n_genes=300)
    >>> tg.pp.pseudobulk(cells, "sample", "cell_type").shape
    (27, 300)
    """
    _store.check_anndata(adata)
    check_count("min_cells", min_cells, 0)
    obs, matrix, place = get_frame(adata, "obs"), find_matrix(adata, layer), describe_place(layer)
    keys = as_list(sample_key, "sample_key")
    for key in keys or [""]:
        require(key, list(obs.columns), "sample_key", "the columns of adata.obs")
    if groupby is not None:
        require(groupby, list(obs.columns), "groupby", "the columns of adata.obs")
        keys = list(dict.fromkeys([*keys, groupby]))
    head = peek(matrix).astype(float)
    refuse_normalised(adata, place, head, summarise_rows(head), "")

    labels, dropped = _label_cells(obs, keys, min_cells)
    samples = _sample_table(obs, keys, labels)
    fix = f"Check that {listing(keys)} names samples rather than cells, or keep fewer genes."
    require_memory(2 * len(samples) * adata.n_vars, f"Summing to {len(samples):,} samples", fix)
    try:
        sums = sum_rows(matrix, labels, len(samples), progress=progress)
    except InvalidCountError as error:
        row, column = error.args
        raise ValueError(
            f"{place} has a negative, NaN or infinite count for the cell {obs.index[row]!r} and the gene "
            f"{adata.var_names[column]!r}. Name the layer of raw counts with layer=, or leave such cells out."
        ) from None

    uns = {f"{key}_colors": deepcopy(adata.uns[f"{key}_colors"]) for key in samples if f"{key}_colors" in adata.uns}
    if lost := [str(key) for key in obs if key not in samples]:
        uns[NOT_CONSTANT] = lost
        _report_lost(obs, samples, by_type=groupby is not None)
    if len(dropped):
        uns["pseudobulk_dropped"] = dropped
        warn(
            f"{len(dropped)} of {len(dropped) + len(samples)} samples have fewer than {min_cells} cells and were dropped: "
            f"{listing(dropped.index)}. See uns['pseudobulk_dropped']."
        )
    whole = all(np.array_equal(row, np.round(row)) for row in sums)
    return AnnData(sums.astype(np.int64) if whole else sums, obs=samples, var=get_frame(adata, "var").copy(), uns=uns)


def _report_lost(obs: pd.DataFrame, samples: pd.DataFrame, *, by_type: bool) -> None:
    """Name the columns that vary within samples, and warn if cell types were pooled."""
    lost = [key for key in obs if key not in samples]
    logger.info(f"{listing(lost, 12)} vary among the cells of a sample, and are not kept.")
    types = [key for key in lost if _CELL_TYPES.search(str(key)) and obs[key].to_numpy().dtype.kind != "f"]
    if types and not by_type and not any(_CELL_TYPES.search(str(key)) for key in samples):
        warn(
            f"The cells of all levels of {types[0]!r} are pooled, so a change in their composition will pass for a change "
            f"in expression. To keep them apart, pass groupby={types[0]!r}, here and in tg.tl.tcgsaseq."
        )


def _names(rows: pd.DataFrame) -> pd.Index:
    return make_index_unique(pd.Index(["_".join(map(as_text, row)) for row in rows.itertuples(index=False)]))


def _label_cells(obs: pd.DataFrame, keys: list[str], min_cells: int) -> tuple[Array, pd.DataFrame]:
    """Return each cell's sample, or -1, and the table of dropped samples."""
    labels = obs[keys].reset_index(drop=True).groupby(keys, observed=True).ngroup().fillna(-1).to_numpy(dtype=int)
    if (labels < 0).any():
        warn(f"The cells {listing(obs.index[labels < 0])} have no value for {listing(keys)} and are left out.")
    present, first, counts = np.unique(labels, return_index=True, return_counts=True)
    first, counts = first[present >= 0], counts[present >= 0]
    kept = counts >= min_cells
    if not kept.any():
        raise ValueError(
            f"No sample has min_cells={min_cells} cells; the largest has {counts.max(initial=0)}. Check that "
            f"{listing(keys)} names samples, or lower min_cells."
        )
    dropped = obs[keys].iloc[first[~kept]]
    dropped = dropped.set_axis(_names(dropped)).assign(**{CELL_COUNT: counts[~kept]})
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[labels], dropped


def _sample_table(obs: pd.DataFrame, keys: list[str], labels: Array) -> pd.DataFrame:
    """Return the columns that are constant within samples, a row a sample."""
    cells = np.flatnonzero(labels >= 0)
    _, first, counts = np.unique(labels[cells], return_index=True, return_counts=True)
    first = cells[first]

    def is_constant(column: pd.Series) -> bool:
        try:
            codes = pd.factorize(column)[0]
        except TypeError:  # lists and the like
            return False
        return bool(np.array_equal(codes[cells], codes[first][labels[cells]]))

    table = obs.iloc[first, [k for k, (_, column) in enumerate(obs.items()) if is_constant(column)]]
    return table.set_axis(_names(table[keys])).assign(**{CELL_COUNT: counts})
