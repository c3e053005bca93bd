"""Noticing that only a selection of the measured genes is left, such as the highly variable ones."""

import numpy as np
import pandas as pd
from anndata import AnnData

from .._stats.arrays import Array
from .._support.containers import get_frame, in_memory
from .._support.messages import Argument, Harm, Message, warn
from .._support.options import Options
from .checks import USE_RAW
from .matrix import has_raw_counts, peek

LOST_GENES = "pseudobulk_lost_genes"
"""Where `uns` keeps what showed, among the cells, that genes were gone."""
FULL_TOTALS, _DETECTED = ("total_counts", "n_counts", "nCount_RNA"), ("n_genes_by_counts", "n_genes", "nFeature_RNA")
"""The columns in which scanpy and Seurat keep each row's counts and its number of detected genes."""
_KEPT_SHARE, _KEPT_COUNTS = 0.5, 0.8
"""Judgements. Variable genes are under half of the expressed ones; dropping rare genes keeps over 80% of the counts."""
_AVERAGE_VARIABILITY = {"dispersions_norm": 0, "variances_norm": 1, "residual_variances": 1}
"""scanpy's measures of a gene's variability, each with its value for an ordinary gene."""
_OF_SIZES = "Library sizes made from these genes can shift every change"
_OF_BACKGROUND = "sets are compared with a background that is not typical"


def sign_of_lost_genes(adata: AnnData, counts: Array | None, rows: slice) -> str:
    """Say what shows that most expressed genes are gone; empty if nothing does. `counts` holds the matrix's `rows`."""
    if LOST_GENES in adata.uns:
        return str(in_memory(adata.uns[LOST_GENES]))
    var, obs = get_frame(adata, "var"), get_frame(adata, "obs").iloc[rows]
    if adata.raw is not None and adata.raw.n_vars > adata.n_vars:
        means = pd.Series(peek(adata.raw.X).mean(axis=0), adata.raw.var_names)
        highest = means[means > 0].nlargest(np.count_nonzero(means > 0) // 4).index
        # Genes that were renamed since are not lost.
        if var.index.isin(means.index).mean() > _KEPT_SHARE and highest.isin(var.index).mean() < _KEPT_SHARE:
            return (
                f"{adata.n_vars:,} genes are left of the {adata.raw.n_vars:,} in raw, and most of the highest are gone"
            )
    if counts is not None:
        totals, kept = _kept_share(obs, FULL_TOTALS, counts.sum(axis=1, dtype=float))
        _, detected = _kept_share(obs, _DETECTED, np.count_nonzero(counts, axis=1))
        if kept < _KEPT_SHARE if np.isnan(detected) else kept < _KEPT_COUNTS and detected < _KEPT_SHARE:
            return f"its genes hold only {kept:.0%} of the counts in the column {totals!r}"
    if "highly_variable" in var and var["highly_variable"].eq(True).all() and not _has_ordinary_genes(var):
        return f"all its {adata.n_vars:,} genes are marked as 'highly_variable'"
    return ""


def _kept_share(obs: pd.DataFrame, names: tuple[str, ...], now: Array) -> tuple[str, float]:
    """Return the first of these columns that `obs` has, and the median share of it that is left; NaN without one."""
    for name in names:
        if isinstance(column := obs.get(name), pd.Series) and pd.api.types.is_numeric_dtype(column):
            before = column.to_numpy(dtype=float, na_value=np.nan)
            if (before > 0).any():
                return name, float(np.median(now[before > 0] / before[before > 0]))
    return "", np.nan


def _has_ordinary_genes(var: pd.DataFrame) -> bool:
    """Tell whether many genes vary less than the average, as in a panel with fewer genes than scanpy was asked to mark."""
    return any((var[name] < average).mean() > 0.25 for name, average in _AVERAGE_VARIABILITY.items() if name in var)


def warn_of_lost_genes(adata: AnnData, sign: str, options: Options | None = None) -> None:
    """Warn if the lost genes bear on an analysis with these options; without any, on whichever follows."""
    has_sizes = options is None or (options.transform is not None and options.library_size in ("tmm", "total"))
    has_background = options is None or options.is_on(options.competitive)
    harms = [harm for harm, applies in ((_OF_SIZES, has_sizes), (_OF_BACKGROUND, has_background)) if applies]
    if not sign or not harms:
        return
    fix = Message("Go back to all genes: scanpy's highly_variable_genes need only mark them, with subset=False.")
    if has_raw_counts(adata) and adata.raw.n_vars > adata.n_vars:
        fix = Message("The AnnData's raw has the counts of all genes, so use that", USE_RAW)
    elif options is not None and has_sizes and (totals := [name for name in FULL_TOTALS if name in adata.obs.columns]):
        fix = Message(
            fix, "If they are gone, at least mend the library sizes, with", Argument("library_size", totals[0])
        )
    harm = ", and ".join(harms)
    finding = f"Only a selection of the genes seems to be left, such as the highly variable ones: {sign}."
    warn(finding, f"{harm[0].upper()}{harm[1:]}.", fix, harm=Harm.FALSE_FINDINGS)
