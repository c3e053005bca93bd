"""Noticing that the mix of cells within a pseudobulk changes with what is tested."""

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import fdtrc

from .._stats.arrays import Array, ratio, row_squares
from .._stats.corrections import ALPHA
from .._stats.model.linear import Fit, along
from .._support.messages import Line, warn_of_design
from .prepared import Prepared

SHARES = "shares_of_"
"""How the keys of `obsm` begin that hold each sample's shares of the levels of a column of the cells."""
_LEAST_SHIFT = 0.1
"""A judgement: a subtype matters once its share moves by ten points. "After scanpy" in docs/studies.md measures it."""


def read_shares(adata: AnnData) -> dict[str, pd.DataFrame]:
    """Return the tables of shares that `pp.pseudobulk` left, by their keys."""
    tables = {key: adata.obsm[key] for key in adata.obsm if key.startswith(SHARES)}
    tables = {key: table.to_memory() if hasattr(table, "to_memory") else table for key, table in tables.items()}
    return {key: table for key, table in tables.items() if isinstance(table, pd.DataFrame)}


def check_composition(data: Prepared, tables: dict[str, pd.DataFrame]) -> None:
    """Warn of the subtype whose share moves most with what is tested, if any does so clearly."""
    rows, shifts = data.design.samples.table.index, []
    for key, table in tables.items():
        shares = table.iloc[rows].fillna(0)
        shares = shares.loc[:, shares.any()]
        if shares.shape[1] > 1:
            sizes, pvalues = _shifts(data, shares.to_numpy(dtype=float).T)
            is_clear = (pvalues * (len(pvalues) - 1) < ALPHA) & (sizes >= _LEAST_SHIFT)
            shifts += [
                (size, key, level) for size, level in zip(sizes[is_clear], shares.columns[is_clear], strict=True)
            ]
    if shifts:
        size, key, level = max(shifts)
        column, name = key.removeprefix(SHARES), f"share_of_{level}"
        warn_of_design(
            f"The mix of cells{data.where} changes with {data.design.question.label}: the share of {level!r} in {column!r} "
            f"moves by {100 * size:.0f} percentage points. Sets then change even if no cell does. To tell the two apart, sum "
            f"and test the cells by {column!r}, and test their proportions. If its levels are only the cells' states, the "
            f"shift is the response itself. Otherwise you can also make {name!r} a covariate",
            Line(f"adata.obs[{name!r}] = adata.obsm[{key!r}][{level!r}]"),
        )


def _shifts(data: Prepared, shares: Array) -> tuple[Array, Array]:
    """Return how far the fitted shares (levels, N) move, and the F tests' p-values, on the arcsine scale of proportions."""
    model = data.models.within
    fit, changes = Fit.unweighted(model), data.design.tested.changes
    coefficients = fit.residuals(shares) @ fit.tested[0].T @ fit.to_coefficients[0]
    residuals = fit.residuals(np.arcsin(np.sqrt(shares.clip(0, 1))))
    explained, rest = (
        row_squares(along(residuals[:, None], fit.tested)[:, 0]),
        row_squares(fit.without_tested(residuals)),
    )
    statistics = ratio(explained / len(model.tested), rest / max(model.residual_df, 1), np.inf)
    return np.ptp(coefficients @ changes.T, axis=1), fdtrc(len(model.tested), model.residual_df, statistics)
