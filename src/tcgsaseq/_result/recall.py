"""The inputs of a stored analysis, found again in an AnnData that may have changed since."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._columns.lookup import find_unambiguous
from .._design.samples import Samples
from .._expression.matrix import dense, find_matrix
from .._sets.background import GIVEN, Background
from .._sets.collection import Collection
from .._stats.arrays import Array, ratio
from .._stats.estimates.outliers import equal_but_for_outliers
from .._stats.normalising.counts import counts_of, log_cpm
from .._stats.normalising.thinning import thinned_on_average
from .._support.phrases import listing
from .fingerprints import with_other_values
from .part import Part
from .result import Result

_FIX = "Use the AnnData that was tested, or run tg.tl.tcgsaseq again on this one."


def _locate(tested: pd.Series, now: pd.Index, wanted: Array, what: str) -> Array:
    """Return where the tested names at the positions `wanted` are now."""
    if np.array_equal(tested.to_numpy(dtype=object), now.to_numpy(dtype=object)):
        return wanted
    names = pd.Index(tested.to_numpy(dtype=object)[wanted])
    found = find_unambiguous(names, now)
    lost = (found < 0) | tested.duplicated(keep=False).to_numpy()[wanted]
    if lost.any():
        finding = f"the {what} {listing(names[lost])} are gone or ambiguous"
        raise ValueError(f"The AnnData was subset or renamed after the test: {finding}. {_FIX}")
    return found


def recall_samples(result: Result | Part) -> Samples:
    """Return the tested samples, indexed by their present rows."""
    table = result.samples.table.reset_index(drop=True)
    wanted = result.rows_of(table).index.to_numpy()
    names = pd.Index(result.adata.obs_names)
    kept = np.flatnonzero(~result.samples.find_left_out(names))
    rows = kept[_locate(table["sample"], names[kept], wanted, "samples")]
    return result.samples.with_table(table.iloc[wanted].set_axis(rows))


def recall_expression(part: Part, genes: Array) -> tuple[Samples, Array]:
    """Return one group's samples, sorted by subject, and the log expression (genes, samples) that was tested."""
    ((_, samples),) = recall_samples(part).groups()
    table, genes = part.genes, np.asarray(genes)
    read = partial(_read, part, samples, genes)
    values, sizes = read(part.options.layer), samples.table["library_size"].to_numpy()
    if part.options.transform is not None:
        with np.errstate(invalid="ignore", divide="ignore"):
            values = log_cpm(values, sizes)
    if part.options.weights_layer is not None:
        values[read(part.options.weights_layer) == 0] = np.nan
    means = ratio(np.nansum(values, axis=1), np.sum(~np.isnan(values), axis=1), np.nan)
    if not np.allclose(means, table["mean"].to_numpy()[genes], rtol=0, atol=1e-4):
        raise ValueError(
            "The expression values have changed since the test, as they do with normalisation in place. Keep the counts "
            f"in a layer, and test with layer=. {_FIX}"
        )
    if len(moved := with_other_values(part)):
        raise ValueError(
            f"The samples {listing(moved, 3)} have other values than at the test, as when samples are sorted and then "
            f"numbered afresh. {_FIX}"
        )
    if depth := part.decisions.thinned_to:
        values = thinned_on_average(counts_of(values, sizes), sizes, depth)
    return samples, values - samples.table["offset"].to_numpy()


def recall_observation(part: Part, samples: Samples, genes: Array, values: Array) -> Array | None:
    """Return the weights (genes, samples) of the recalled `values` in the reported changes; None if all are 1."""
    seen = ~np.isnan(values)
    if (layer := part.options.weights_layer) is not None:
        return _read(part, samples, genes, layer) * seen
    return None if seen.all() else seen


def recall_estimate_weights(samples: Samples) -> Array:
    """Return the weights (N,) of one group's samples in the reported changes: 1, but for outliers."""
    return equal_but_for_outliers(samples.table["weight"].to_numpy(), samples.question.unit.subjects(samples.table))


def _read(part: Part, samples: Samples, genes: Array, layer: str | None) -> Array:
    """Return a layer's values (genes, samples), wherever these genes are now."""
    found = _locate(part.genes["gene"], pd.Index(part.adata.var_names), genes, "genes")
    columns, order = np.unique(found, return_inverse=True)
    return _block(find_matrix(part.adata, layer), samples.table.index.to_numpy(), columns)[:, order].T.astype(float)


def _block(matrix: Any, rows: Array, columns: Array) -> Array:
    """Read some rows and some sorted columns. In memory, that costs no more than the group's own rows."""
    if isinstance(matrix, np.ndarray):
        return dense(matrix[np.ix_(rows, columns)])
    return dense(matrix[rows][:, columns]) if sparse.issparse(matrix) else dense(matrix[:, columns])[rows]


def recall_collection(result: Result) -> Collection:
    """Return the tested sets. The AnnData must have exactly the tested samples and genes, or normalisation would differ."""
    names = result.parts[0].genes["gene"]
    adata = result.adata
    if adata.shape != (len(result.samples.table) + len(result.samples.left_out), len(names)):
        raise ValueError(f"The AnnData was subset or extended after the test. {_FIX}")
    if result.record.gene_wise:
        return Collection.of_genes(adata.var_names.to_numpy(dtype=object))
    rows = _locate(names, pd.Index(adata.var_names), np.arange(len(names)), "genes")
    members = result.tables["members"].drop_duplicates(["gene_set", "gene_index"])
    owners, set_names = pd.factorize(members["gene_set"])
    order = np.argsort(owners, kind="stable")
    genes = rows[members["gene_index"].to_numpy()[order]]
    signs = members["sign"].to_numpy()[order] if "sign" in members else None
    names = np.asarray(set_names, dtype=object)
    return Collection(names, np.bincount(owners), owners[order], genes, np.arange(len(rows)), signs=signs)


def recall_background(result: Result) -> Background | None:
    """Return the genes that the sets were compared with, wherever they are now; None if they were compared with none."""
    if not result.is_competitive:
        return None
    adata, tables = result.adata, [part.genes for part in result.parts]
    names, genes = tables[0]["gene"], np.zeros(adata.n_vars, dtype=bool)
    rows = _locate(names, pd.Index(adata.var_names), np.arange(len(names)), "genes")
    genes[rows] = np.any([table["in_background"] for table in tables], axis=0)
    return Background(GIVEN, genes)
