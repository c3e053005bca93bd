"""Noticing that a matrix was joined from unlike pieces: samples on another scale, or rows that are no genes."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
from anndata import AnnData

from .._stats.arrays import Array
from .._support.containers import get_frame, get_x
from .._support.contents import LARGEST_LOG, Summary, judge, judged_rows
from .._support.lines import Lines
from .._support.messages import VAR, Harm, logger, value_error, warn
from .._support.phrases import describe_rows, listing
from ..io._layouts import SUMMARY_ROW, TOTAL_ROWS
from .matrix import describe_place, few_rows, looks_like_counts

_NO_GENE = re.compile(rf"\n(?:{SUMMARY_ROW.pattern}|{'|'.join(sorted(TOTAL_ROWS))})(?=\n)".lower())
_GENES = {"gene expression", "gex", "rna", "mrna", "gene", "genes"}
_OTHER_FEATURES = {
    *("antibody capture", "antigen capture", "crispr guide capture", "multiplexing capture", "peaks", "custom"),
    *("adt", "hto", "atac", "prot", "antibody", "antibodies", "protein expression", "surface protein"),
}
"""The kinds of features, as Cell Ranger, Seurat and muon call them."""
_MOST_KINDS = 8


def find_other_rows(var: pd.DataFrame) -> Array:
    """Return the places of what is no gene: totals such as `__no_feature`, and antibodies, guides or peaks among genes."""
    is_other = Lines([str(name).lower() for name in var.index.tolist()]).matching(_NO_GENE)
    if is_other.any():
        logger.info(
            f"{listing(var.index[is_other])} are no genes, and are left out of the library sizes and of the test."
        )
    for name, column in var.select_dtypes(exclude=["number", "bool"]).items():
        if column.iloc[:100].astype(str).nunique() > _MOST_KINDS:
            continue
        if others := _other_features(kinds := column.astype(str)):
            is_marked = kinds.isin(others).to_numpy()
            warn(
                f"The column {name!r} of",
                VAR,
                f"marks {is_marked.sum():,} rows as {listing(others)}, such as {listing(var.index[is_marked], 3)}. They are "
                "no genes, and are left out of the library sizes, the sets and the test. To test them, keep only those rows.",
                harm=Harm.MENDED,
            )
            return np.flatnonzero(is_other | is_marked)
    return np.flatnonzero(is_other)


def _other_features(kinds: pd.Series) -> list[str]:
    """Return the levels of a column of `var` that mark features beside the genes."""
    sizes = {str(kind): size for kind, size in kinds.value_counts().items()}
    if not (n_genes := sum(size for kind, size in sizes.items() if kind.lower() in _GENES)):
        return []
    others = [kind for kind in sizes if kind.lower() in _OTHER_FEATURES]
    # Where most rows are "protein", the column tells the coding genes from the others.
    others += [kind for kind, size in sizes.items() if kind.lower() == "protein" and 2 * size < n_genes]
    return sorted(others)


def refuse_unlike_samples(
    adata: AnnData, layer: str | None, summary: Summary, read: Callable[[Array], Array], rows: Array, noun: str
) -> None:
    """Raise if only some of these `rows` of the AnnData hold counts. `read` returns the values of a few of them."""
    totals, _, largest = summary
    is_fractional = np.isfinite(totals) & ((totals != np.round(totals)) | (largest != np.round(largest)))
    for is_odd in (is_fractional, is_fractional & (largest < LARGEST_LOG)):
        if is_odd.all() or not is_odd.any():
            continue
        odd, others = (np.flatnonzero(side) for side in (is_odd, ~is_odd))
        theirs, ours = (
            judge(read(side[judged_rows(len(side))]), Summary(*(own[side] for own in summary)))
            for side in (odd, others)
        )
        if theirs.rules_out_counts and ours.are_counts:
            which = describe_rows(get_frame(adata, "obs").iloc[rows], is_odd, noun=noun)
            raise value_error(
                describe_place(layer),
                f"holds counts for some {noun}, but not for the {which}. There, {theirs.evidence}. The difference would "
                "pass for a change in most sets. Join the pieces again, each with its raw counts.",
            )


def refuse_lacking_layer(adata: AnnData, layer: str | None, is_empty: Array, noun: str) -> None:
    """Raise if a layer is empty for rows that have values in X, as when only some of the joined objects had it."""
    if layer is None or is_empty.all() or not is_empty.any() or (matrix := get_x(adata)) is None:
        return
    rows = np.flatnonzero(is_empty)
    values = np.nan_to_num(few_rows(matrix, rows[judged_rows(len(rows))]))
    if values.any() and values.min() >= 0:  # scaling gives values to an empty row too
        kind = "looks like counts" if looks_like_counts(values) else "has values, though no raw counts"
        raise value_error(
            describe_place(layer),
            f"is empty for the {describe_rows(get_frame(adata, 'obs'), is_empty, noun=noun)}, where X {kind}. That "
            "happens when objects are joined of which some lack the layer. Give each its raw counts in that layer, and "
            "join them again.",
        )
