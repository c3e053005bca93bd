"""A lack-of-fit test for each gene: whether it follows the fitted time course, or needs a freer one.

The constants are judgements. "The warning about a straight line" in docs/studies.md measures how often they warn.
"""

import numpy as np
from scipy.special import fdtrc

from ..arrays import Array, Map, join, ratio, row_squares
from .linear import Regression
from .moderated import discovered

_LACK_OF_FIT_SHARE = 1 / 3
"""A lack of fit matters if it is over this share of the gene's sum of squares for time, noise aside."""


def count_misfits(fitted: Regression, beyond: Regression, run: Map) -> tuple[int, int]:
    """Return how many genes clearly change, and how many clearly leave over a third of their change unfitted.

    `beyond` has the fitted columns among its covariates, and tests what a freer time course adds.
    """

    def block(genes: slice) -> list[Array]:
        fit, residuals = beyond(genes)
        missed_ss = row_squares(np.vecdot(fit.tested, residuals[:, None]))
        own, own_residuals = fitted(genes)
        fitted_ss = row_squares(np.vecdot(own.tested, own_residuals[:, None]))
        rest, df = row_squares(residuals) - missed_ss, fit.df - fit.tested_rank
        return list(np.broadcast_arrays(fitted_ss, own.tested_rank, missed_ss, fit.tested_rank, rest, df))

    fitted_ss, fitted_df, missed_ss, missed_df, rest, df = join(run(block, beyond.blocks, "Checks"))
    noise = ratio(rest, df)
    time_ss, time_df = fitted_ss + missed_ss, fitted_df + missed_df
    changing = discovered(fdtrc(time_df, df, ratio(time_ss, time_df * noise)))
    clear = discovered(fdtrc(missed_df, df, ratio(missed_ss, missed_df * noise)))
    large = missed_ss - missed_df * noise > _LACK_OF_FIT_SHARE * (time_ss - time_df * noise)
    return int(np.sum(changing | clear)), int(np.sum(clear & large))
