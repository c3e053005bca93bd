"""Noticing that the samples, their labels or their values are no longer those that were tested.

The table `fingerprints` has a row for each row of `obs`. It holds the design's columns as text, and one number that sums
up the sample's values in a few genes.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._columns.lookup import find_unambiguous, given_order
from .._expression.matrix import dense, find_matrix, layer_names
from .._stats.arrays import Array
from .._support.containers import get_frame
from .._support.messages import Message
from .._support.phrases import as_text, listing
from .part import Call, remembered

_N_GENES = 24
"""A judgement: this many well-expressed genes tell any two samples apart, and take no time to read."""
_SAME = 1e-6
"""A tolerance: numbers that agree to this share are the same, as they are after a change to single precision."""


def take_fingerprints(adata: AnnData, columns: Sequence[str], layer: str | None, genes: pd.DataFrame) -> dict[str, Any]:
    """Return the tables `fingerprints` and `fingerprint_genes`, given the analysis's table of genes."""
    obs, names = get_frame(adata, "obs"), pd.Index(adata.var_names)
    highest = pd.Index(genes.nlargest(100 * _N_GENES, "mean")["gene"].drop_duplicates())
    places = find_unambiguous(highest, names)
    chosen, places = highest[places >= 0][:_N_GENES].to_numpy(dtype=object), places[places >= 0][:_N_GENES]
    table = pd.DataFrame({"sample": obs.index.astype(str).to_numpy(dtype=object)})
    table["values"] = _summed_up(adata.X if layer is None else adata.layers[layer], places)
    labels = {f"label_{k}": _as_texts(obs[column]) for k, column in enumerate(columns)}
    return {"fingerprints": table.assign(**labels), "fingerprint_genes": pd.DataFrame({"gene": chosen})}


def _as_texts(column: pd.Series) -> Array:
    codes, values = pd.factorize(column)
    return np.array([*(as_text(value).strip() for value in values), ""], dtype=object)[codes]


def _summed_up(matrix: Any, genes: Array) -> Array:
    """Return a weighted sum of each sample's values in these genes. Irrational weights keep different values apart."""
    columns, order = np.unique(genes, return_inverse=True)
    values = dense(matrix[:, columns])[:, order].astype(float) if len(genes) else np.zeros((matrix.shape[0], 0))
    return np.abs(np.nan_to_num(values)) @ np.sqrt(np.arange(2.0, len(genes) + 2))


def describe_changes(result: Call) -> Iterator[Message]:
    """Say what has changed among the tested samples that are still there. Values are only read if they are in memory."""
    if "fingerprints" not in result.tables:
        return
    stored, rows = _still_there(result)
    obs = get_frame(result.adata, "obs").iloc[rows]
    for k, key in enumerate(result.samples.columns):
        if isinstance(column := obs.get(key), pd.Series):  # one that was dropped or renamed contradicts nothing
            yield from _of_labels(key, stored["sample"].to_numpy(), stored[f"label_{k}"].to_numpy(dtype=object), column)
    yield from _of_order(obs, result)
    if _is_in_memory(result) and len(names := with_other_values(result)):
        yield Message(f"The samples {listing(names, 3)} have other values than they had.")


def _still_there(result: Call) -> tuple[pd.DataFrame, Array]:
    """Return the fingerprints of the samples that can still be found by their names, and their present rows."""
    stored, now = result.tables["fingerprints"], pd.Index(result.adata.obs_names)
    names = stored["sample"].to_numpy(dtype=object)
    if np.array_equal(names, now.to_numpy(dtype=object)):
        return stored, np.arange(len(now))
    rows = np.where(stored["sample"].duplicated(keep=False), -1, find_unambiguous(pd.Index(names), now))
    return stored[rows >= 0], rows[rows >= 0]


def _of_labels(key: str, samples: Array, before: Array, column: pd.Series) -> Iterator[Message]:
    now = _as_texts(column)
    pairs = set(zip(before[before != now], now[before != now], strict=True))
    changed = {pair for pair in pairs if not _mean_the_same(*pair)}
    if rows := [row for row in np.flatnonzero(before != now) if (before[row], now[row]) in changed]:
        first = rows[0]
        example = f"{samples[first]!r} had {before[first]!r}, and now has {now[first]!r}"
        yield Message(f"The column {key!r} differs for {len(rows):,} of the samples: {example}.")


def _mean_the_same(before: str, now: str) -> bool:
    """Tell whether two texts spell one number, date or duration, as they do once a column has been given another type."""
    with suppress(ValueError):
        return math.isclose(float(before), float(now), rel_tol=_SAME if "." in before + now else 0)
    for kind in (pd.Timestamp, pd.Timedelta):
        with suppress(ValueError, OverflowError):
            return bool(kind(before) == kind(now))
    return False


def _of_order(obs: pd.DataFrame, result: Call) -> Iterator[Message]:
    """Notice visits that were put in order only after the test, as the warning of a guessed order asks."""
    course, times = result.samples.question.courses[0], result.samples.table["time_0"]
    if times.dtype != "category" or course.reference or not isinstance(column := obs.get(course.key), pd.Series):
        return
    if (order := given_order(column)) is not None and column.cat.ordered:
        tested = [level for level in times.cat.categories if level in order]
        if tested != [level for level in order if level in tested]:
            yield Message(f"The levels of {course.key!r} have another order than {listing(tested, 12)}.")


def _is_in_memory(result: Call) -> bool:
    """Tell whether the tested matrix can be read at no cost. A backed file may be closed, and is not opened."""
    adata, layer = result.adata, result.options.layer
    if adata.isbacked if layer is None else layer not in layer_names(adata):
        return False
    matrix = adata.X if layer is None else adata.layers[layer]
    return isinstance(matrix, np.ndarray) or sparse.issparse(matrix)


@remembered
def with_other_values(result: Call) -> Array:
    """Return the names of the samples whose values are not theirs: they were swapped, renumbered or replaced.

    There are none if that cannot be told, because the genes of the fingerprints are gone or because the whole matrix has
    been transformed, as it is by normalisation in place.
    """
    if "fingerprints" not in result.tables:
        return np.array([])
    stored, rows = _still_there(result)
    names = pd.Index(result.tables["fingerprint_genes"]["gene"].to_numpy(dtype=object))
    if ((genes := find_unambiguous(names, pd.Index(result.adata.var_names))) < 0).any():
        return np.array([])
    now = _summed_up(find_matrix(result.adata, result.options.layer), genes)[rows]
    differs = ~np.isclose(now, stored["values"], rtol=_SAME, atol=0)
    # On the tested scale, most samples have the fingerprint of some tested sample.
    known = np.sort(result.tables["fingerprints"]["values"])
    nearest = known[np.minimum(np.searchsorted(known, now * (1 - _SAME)), len(known) - 1)]
    is_as_tested = 2 * np.isclose(now, nearest, rtol=_SAME, atol=0).sum() >= len(now)
    return stored["sample"].to_numpy()[differs & is_as_tested]
