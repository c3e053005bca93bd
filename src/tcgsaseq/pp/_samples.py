"""Summing the rows of an AnnData to samples, for cells and for lanes alike."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from .._columns.lookup import NOT_CONSTANT, as_list
from .._expression.checks import is_made_of_cells, refuse_unless_counts, warn_unless_counts
from .._expression.lost_genes import LOST_GENES, sign_of_lost_genes, warn_of_lost_genes
from .._expression.matrix import describe_place, few_rows, find_matrix, peek
from .._expression.pieces import refuse_lacking_layer, refuse_unlike_samples
from .._pipeline.extras import HALVED_GENES, HALVES
from .._stats.arrays import Array
from .._stats.checks.replicates import differences
from .._support.containers import get_frame, loaded
from .._support.contents import Summary, judge
from .._support.messages import Argument, logger, value_error
from .._support.phrases import as_text, listing, require_column
from .._support.resources import require_memory
from ._aggregate import InvalidCountError, sum_rows

_MOST_HALVED, _N_COMPARED = 300, 500
"""Speed settings: cells are summed in halves for at most 300 samples, and the halves compared in 500 genes."""
_ROWS_LOOKED_AT = 100


def read_keys(obs: pd.DataFrame, given: str | Sequence[str], argument: str) -> list[str]:
    """Return the columns that together name a sample."""
    keys = as_list(given, argument)
    for key in keys or [""]:
        require_column(key, obs, argument)
    return keys


def _check_summable(adata: AnnData, layer: str | None) -> str:
    """Refuse normalised values, whose sums mean nothing, and warn if genes are gone. Return what shows that they are."""
    head = peek(find_matrix(adata, layer)).astype(float)
    contents = judge(head, of_cells=is_made_of_cells(adata))
    refuse_unless_counts(adata, layer, contents, can_test_logs=False)
    warn_unless_counts(adata, layer, contents)
    sign = sign_of_lost_genes(adata, head if head.shape[1] == adata.n_vars else None, slice(len(head)))
    warn_of_lost_genes(adata, sign)
    return sign


def number_samples(obs: pd.DataFrame, keys: list[str]) -> Array:
    """Return each row's sample; -1 if a key is missing."""
    return obs[keys].reset_index(drop=True).groupby(keys, observed=True).ngroup().fillna(-1).to_numpy(dtype=int)


def name_samples(rows: pd.DataFrame) -> pd.Index:
    """Name samples by their keys."""
    return make_index_unique(pd.Index(["_".join(map(as_text, row)) for row in rows.itertuples(index=False)]))


def sum_to_samples(
    adata: AnnData,
    layer: str | None,
    keys: list[str],
    labels: Array,
    counts: dict[str, Array],
    row: str,
    *,
    progress: bool,
) -> AnnData:
    """Return the sums, with the columns of `obs` that are constant within samples, and `counts` beside them.

    Rows labelled -1 are left out. `row` is what messages call one.
    """
    lost_genes = _check_summable(adata, layer)
    obs, (samples, uns) = get_frame(adata, "obs"), describe_samples(adata, keys, labels, counts, row)
    uns |= {LOST_GENES: lost_genes} if lost_genes else {}
    fix = f"Check that {listing(keys)} names samples rather than {row}s, or keep fewer genes."
    require_memory(2 * len(samples) * adata.n_vars, f"Summing to {len(samples):,} samples", fix)
    # Two random halves of each sample's cells show how far sampling alone takes samples apart.
    is_halved = row == "cell" and len(samples) <= _MOST_HALVED and adata.n_vars >= _N_COMPARED / 4
    parts = _halves(labels) if is_halved else labels
    try:
        sums = sum_rows(find_matrix(adata, layer), parts, (1 + is_halved) * len(samples), progress=progress)
    except InvalidCountError as error:
        position, column = error.args
        raise value_error(
            describe_place(layer),
            f"has a negative, NaN or infinite count for the {row} {obs.index[position]!r} and the gene "
            f"{adata.var_names[column]!r}. An outer join leaves NaN where a piece lacked a gene or the layer. Leave such "
            f"{row}s out, or name the layer of raw counts with",
            Argument("layer", ...),
        ) from None
    obsm = {}
    if is_halved:
        genes = np.sort(np.argsort(-np.log1p(sums).sum(axis=0), kind="stable")[:_N_COMPARED])
        obsm[HALVES] = differences(sums[::2, genes], sums[1::2, genes]).astype(np.float32)
        uns[HALVED_GENES] = adata.var_names[genes].to_numpy(dtype=object)
        sums = sums[::2] + sums[1::2]
    is_whole = np.array([np.array_equal(values, np.round(values)) for values in sums])
    refuse_lacking_layer(adata, layer, np.isin(labels, np.flatnonzero(sums.sum(axis=1) == 0)), f"{row}s")
    if not is_whole.all():
        _refuse_unlike_rows(adata, layer, labels, is_whole, f"{row}s")
    values = sums.astype(np.int64) if is_whole.all() else sums
    return AnnData(values, obs=samples, var=get_frame(adata, "var").copy(), uns=uns, obsm=obsm)


def _halves(labels: Array) -> Array:
    """Deal the rows of sample k into 2k and 2k + 1, in a random order that is the same at each call."""
    order, sides = np.random.default_rng(0).permutation(len(labels)), np.empty(len(labels), dtype=int)
    sides[order] = pd.Series(labels[order]).groupby(labels[order]).cumcount() % 2
    return np.where(labels < 0, -1, 2 * labels + sides)


def _refuse_unlike_rows(adata: AnnData, layer: str | None, labels: Array, is_whole: Array, noun: str) -> None:
    """Look at a few rows from all over the matrix, and of the samples whose sums are not whole."""
    kept = np.flatnonzero(labels >= 0)
    sides = (kept, kept[~is_whole[labels[kept]]])
    rows = np.unique(np.concatenate([side[:: -(-len(side) // _ROWS_LOOKED_AT)] for side in sides]))
    values = few_rows(find_matrix(adata, layer), rows)
    refuse_unlike_samples(adata, layer, Summary.of(values), values.__getitem__, rows, noun)


def describe_samples(
    adata: AnnData, keys: list[str], labels: Array, counts: dict[str, Array], row: str
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the samples' `obs`, and their `uns`: the kept columns' colours, and the other columns' names."""
    obs = get_frame(adata, "obs")
    samples = _constant_columns(obs, labels)
    samples = samples.set_axis(name_samples(samples[keys])).assign(**counts)
    uns = {f"{key}_colors": loaded(adata.uns[f"{key}_colors"]) for key in samples if f"{key}_colors" in adata.uns}
    if lost := [str(key) for key in obs if key not in samples]:
        uns[NOT_CONSTANT] = lost
        logger.info(f"{listing(lost, 12)} vary among the {row}s of a sample, and are not kept.")
    return samples, uns


def _constant_columns(obs: pd.DataFrame, labels: Array) -> pd.DataFrame:
    """Return the columns that are constant within samples, a row a sample."""
    rows = np.flatnonzero(labels >= 0)
    first = rows[np.unique(labels[rows], return_index=True)[1]]

    def is_constant(column: pd.Series) -> bool:
        try:
            codes = pd.factorize(column)[0]
        except TypeError:  # lists and the like
            return False
        return bool(np.array_equal(codes[rows], codes[first][labels[rows]]))

    return obs.iloc[first, [k for k, (_, column) in enumerate(obs.items()) if is_constant(column)]]
