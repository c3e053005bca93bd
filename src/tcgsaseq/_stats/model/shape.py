"""Whether the genes follow the fitted time course, or need a freer one."""

import numpy as np
from scipy.special import fdtrc

from ..arrays import Array, Map, join, ratio, row_squares
from .linear import Regression

_FALSE_DISCOVERIES = 0.01
_MISSED_SHARE = 1 / 3


def count_misfits(fitted: Regression, beyond: Regression, run: Map) -> tuple[int, int]:
    """Return how many genes clearly change, and how many clearly leave over a third of their change unfitted.

    `beyond` has the fitted columns among its covariates, and tests what a freer time course adds.
    """

    def block(genes: slice) -> list[Array]:
        fit, residuals = beyond(genes)
        missed = row_squares(np.vecdot(fit.tested, residuals[:, None]))
        own, own_residuals = fitted(genes)
        caught = row_squares(np.vecdot(own.tested, own_residuals[:, None]))
        parts = (
            caught,
            own.tested_rank,
            missed,
            fit.tested_rank,
            row_squares(residuals) - missed,
            fit.df - fit.tested_rank,
        )
        return list(np.broadcast_arrays(*parts))

    caught, n_caught, missed, n_missed, rest, df = join(run(block, beyond.blocks, "Checks"))
    noise = ratio(rest, df)
    changing = _discovered(fdtrc(n_caught + n_missed, df, ratio(caught + missed, (n_caught + n_missed) * noise)))
    clear = _discovered(fdtrc(n_missed, df, ratio(missed, n_missed * noise)))
    large = missed - n_missed * noise > _MISSED_SHARE * (caught + missed - (n_caught + n_missed) * noise)
    return int(np.sum(changing | clear)), int(np.sum(clear & large))


def _discovered(pvalues: Array) -> Array:
    """Apply Benjamini and Hochberg's rule."""
    ordered = np.sort(pvalues)
    passed = ordered <= _FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1) / len(ordered)
    return pvalues <= ordered[passed].max(initial=-1)
