"""The sets that stand out, without their repeats."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .. import _store
from .._inputs.options import check_level
from .._messages import logger
from .._stats.arrays import Array
from ._peaks import find_peaks


def highlights(adata: AnnData, alpha: float = 0.05, *, key: str = "tcgsaseq", group: str | None = None) -> pd.DataFrame:
    """Return the sets that stand out: which way they go, when, and through which genes.

    Collections repeat themselves, so a set is folded into a better one if they share over half of the smaller one's genes,
    or if over half of its leading genes lead that one too.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    alpha
        The threshold for `padj_competitive`. If the competitive test was not run, it applies to `padj`, and the table
        has that column too: its sets then change, but need not stand out.
    key
        The `key_added` of the analysis.
    group
        Only this level of `groupby`.

    Returns
    -------
    pandas.DataFrame
        A row for each cluster of sets, best first; empty if nothing stands out. It has `gene_set`, `n_genes`,
        `padj_competitive`, `direction` (`"up"`, `"down"` or `"mixed"`), `peak_time`, `peak_change` (the genes' mean log2
        change then), and the lists `leading_genes` and `similar`. Where they apply, it has `description`, `condition`
        (the arm that peaks) and `group`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.highlights(adata).set_index("gene_set")[["direction", "peak_time"]].to_dict("index")["changing_1"]
    {'direction': 'up', 'peak_time': 28.0}
    """
    check_level("alpha", alpha)
    return find_highlights(_store.read(adata, key), alpha, group)


def is_competitive(results: pd.DataFrame) -> bool:
    """Tell whether any set was compared with the other genes."""
    return "pval_competitive" in results and bool(results["pval_competitive"].count())


def find_highlights(stored: _store.Stored, alpha: float, group: str | None) -> pd.DataFrame:
    """Return the table of `highlights`."""
    stored.table("times")  # format 1 has none
    if stored.params["gene_wise"]:
        raise ValueError("Highlights are gene sets, and this analysis tested single genes. See tg.get.results(adata).")
    results = stored.table("results", group)
    suffix = "_competitive" if is_competitive(results) else ""
    if not suffix:
        logger.warning("There are no competitive p-values, so these are sets that change; they need not stand out.")
        results["padj_competitive"] = np.nan
    chosen = results[results[f"padj{suffix}"] < alpha]
    if chosen.empty and (n_changing := (results["padj"] < alpha).sum()):
        logger.warning(
            f"No set stands out at {alpha:g}. {n_changing:,} change, but none clearly more than other genes that are "
            "expressed as highly. tg.get.results(adata) lists them."
        )
    elif chosen.empty:
        logger.warning(
            f"No set clearly changes at {alpha:g}, so none stands out. That does not show that none changes."
        )
    order = {"by": [f"pval{suffix}", "effect"], "ascending": [True, False], "kind": "stable", "ignore_index": True}
    chosen = chosen.sort_values(**order)
    parts = [
        _clusters(stored, chosen if one is None else chosen[chosen["group"] == one], one) for one in stored.shown(group)
    ]
    table = pd.concat([part for part in parts if len(part)] or parts[:1]).sort_values(**order)
    columns = [
        "gene_set",
        "description",
        "n_genes",
        "padj_competitive",
        *["padj"] * (not suffix),
        "direction",
        "peak_time",
    ]
    return table.filter([*columns, "peak_change", "leading_genes", "similar", "condition", "group"])


def _clusters(stored: _store.Stored, ranked: pd.DataFrame, group: str | None) -> pd.DataFrame:
    """Return the best set of each cluster among one group's ranked sets."""
    names = pd.Index(ranked["gene_set"])
    peaks, genes = find_peaks(stored, names, group), stored.table("genes", group)
    leading = peaks.members[peaks.members["leading"]]
    heads = _fold(*(_indicators(part, (len(names), len(genes))) for part in (peaks.members, leading)))
    best = np.flatnonzero(heads == np.arange(len(heads)))
    symbols = genes["symbol" if "symbol" in genes else "gene"].to_numpy(dtype=object)[leading["gene_index"]]
    bounds = np.searchsorted(leading["owner"], np.arange(len(names) + 1))
    table = ranked.join(peaks.sets, on="gene_set").iloc[best]
    return table.assign(
        leading_genes=pd.Series([symbols[bounds[k] : bounds[k + 1]].tolist() for k in best], table.index, object),
        similar=pd.Series([names[heads == k].tolist()[1:] for k in best], table.index, object),
    )


def _indicators(members: pd.DataFrame, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array(
        (np.ones(len(members)), (members["owner"].to_numpy(), members["gene_index"].to_numpy())), shape
    )


def _fold(genes: sparse.csr_array, leading: sparse.csr_array) -> Array:
    """Return, for each of the ranked sets, the best one that it is folded into, which may be itself."""
    sizes, n_leading = np.diff(genes.indptr), np.diff(leading.indptr)
    heads = np.full(len(sizes), -1)
    pairs = [(matrix, matrix.T.tocsr()) for matrix in (genes, leading)]
    for k in range(len(heads)):
        if heads[k] < 0:
            shared, shared_leading = (
                np.bincount(
                    sets_of[matrix.indices[matrix.indptr[k] : matrix.indptr[k + 1]]].indices, minlength=len(heads)
                )
                for matrix, sets_of in pairs
            )
            heads[(heads < 0) & ((2 * shared > np.minimum(sizes, sizes[k])) | (2 * shared_leading > n_leading))] = k
    return heads
