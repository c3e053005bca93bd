"""Noticing that the mix of cells within a pseudobulk changes with what is tested."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from .._stats.arrays import Array, ratio, row_squares
from .._stats.corrections import ALPHA
from .._stats.model.linear import Fit, along
from .._support.messages import Harm, Line, Message, warn_of_design
from .extras import SHARES
from .prepared import Prepared

_LEAST_SHIFT = 0.1
"""A judgement: a subtype matters once its share moves by ten points. "After scanpy" in docs/studies.md measures it."""


def check_composition(data: Prepared, tables: dict[str, pd.DataFrame], bins: Collection[str]) -> None:
    """Warn of the subtype, or the half of a bin, whose share moves most with what is tested, if any does so clearly."""
    rows, question, shifts = data.design.samples.table.index, data.design.question, []
    for key, table in tables.items():
        shares = table.iloc[rows]
        shares = shares.loc[:, shares.any()]
        # Along its own bins a number changes by construction, which has its own warning.
        is_the_time = key.removeprefix(SHARES) in question.time_keys and question.moderator.key is None
        if shares.shape[1] > 1 and not is_the_time:
            sizes, pvalues = _shifts(data, shares.to_numpy(dtype=float).T, of_bins=key.removeprefix(SHARES) in bins)
            is_clear = (pvalues * (len(pvalues) - 1) < ALPHA) & (sizes >= _LEAST_SHIFT)
            shifts += [
                (size, key, level) for size, level in zip(sizes[is_clear], shares.columns[is_clear], strict=True)
            ]
    if not shifts:
        return
    size, key, level = max(shifts)
    column, name = key.removeprefix(SHARES), f"share_of_{level}"
    if column in bins:
        fix = Message(
            "That happens where an arm is ahead along a pseudotime, and sets that follow it then differ within each bin. Use "
            "narrower bins, or test the proportions of cells in the bins."
        )
    else:
        fix = Message(
            f"To tell the two apart, sum and test the cells by {column!r}, and test their proportions. If its levels are only "
            f"the cells' states, the shift is the response itself. Otherwise you can also make {name!r} a covariate",
            Line(f"adata.obs[{name!r}] = adata.obsm[{key!r}][{level!r}]"),
        )
    warn_of_design(
        f"The mix of cells{data.where} changes with {question.label}: the share of {level!r} in {column!r} moves by "
        f"{100 * size:.0f} percentage points. Sets then change even if no cell does.",
        fix,
        harm=Harm.FALSE_FINDINGS,
        cause=("mix", column),
        stake=size,
    )


def _shifts(data: Prepared, shares: Array, *, of_bins: bool) -> tuple[Array, Array]:
    """Return how far the fitted shares (levels, N) move, and the F tests' p-values, on the arcsine scale of proportions."""
    model, shares = data.models.within, np.nan_to_num(shares)
    fit, changes = Fit.unweighted(model), data.design.tested.changes
    coefficients = fit.residuals(shares) @ fit.tested[0].T @ fit.to_coefficients[0]
    residuals = fit.residuals(np.arcsin(np.sqrt(shares.clip(0, 1))))
    explained, rest = (
        row_squares(along(residuals[:, None], fit.tested)[:, 0]),
        row_squares(fit.without_tested(residuals)),
    )
    statistics = ratio(explained / len(model.tested), rest / max(model.residual_df, 1), np.inf)
    # Only the samples of its own bin tell of a half.
    informed = np.mean(shares > 0, axis=1) if of_bins else 1
    pvalues = fdtrc(np.maximum(informed * len(model.tested), 1), informed * model.residual_df, statistics)
    return np.ptp(coefficients @ changes.T, axis=1), pvalues
