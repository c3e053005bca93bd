"""Summing the rows of an AnnData to samples, for cells and for lanes alike."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np
import pandas as pd
from anndata import AnnData
from anndata.utils import make_index_unique

from .._columns.lookup import NOT_CONSTANT, as_list
from .._expression.matrix import describe_place, find_matrix, peek, refuse_normalised, summarise_rows
from .._stats.arrays import Array
from .._support.containers import get_frame
from .._support.messages import Argument, logger, value_error
from .._support.phrases import as_text, listing, require_column
from .._support.resources import require_memory
from ._aggregate import InvalidCountError, sum_rows


def read_keys(obs: pd.DataFrame, given: str | Sequence[str], argument: str) -> list[str]:
    """Return the columns that together name a sample."""
    keys = as_list(given, argument)
    for key in keys or [""]:
        require_column(key, obs, argument)
    return keys


def check_summable(adata: AnnData, layer: str | None) -> None:
    """Refuse normalised values, whose sums mean nothing."""
    head = peek(find_matrix(adata, layer)).astype(float)
    refuse_normalised(adata, describe_place(layer), head, summarise_rows(head))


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
    obs = get_frame(adata, "obs")
    samples = _constant_columns(obs, labels)
    samples = samples.set_axis(name_samples(samples[keys])).assign(**counts)
    fix = f"Check that {listing(keys)} names samples rather than {row}s, or keep fewer genes."
    require_memory(2 * len(samples) * adata.n_vars, f"Summing to {len(samples):,} samples", fix)
    try:
        sums = sum_rows(find_matrix(adata, layer), labels, len(samples), progress=progress)
    except InvalidCountError as error:
        position, column = error.args
        raise value_error(
            describe_place(layer),
            f"has a negative, NaN or infinite count for the {row} {obs.index[position]!r} and the gene "
            f"{adata.var_names[column]!r}. Leave such {row}s out, or name the layer of raw counts with",
            Argument("layer", ...),
        ) from None
    uns = {f"{key}_colors": deepcopy(adata.uns[f"{key}_colors"]) for key in samples if f"{key}_colors" in adata.uns}
    if lost := [str(key) for key in obs if key not in samples]:
        uns[NOT_CONSTANT] = lost
        logger.info(f"{listing(lost, 12)} vary among the {row}s of a sample, and are not kept.")
    whole = all(np.array_equal(values, np.round(values)) for values in sums)
    return AnnData(sums.astype(np.int64) if whole else sums, obs=samples, var=get_frame(adata, "var").copy(), uns=uns)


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
