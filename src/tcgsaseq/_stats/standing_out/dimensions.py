"""How many independent dimensions the noise of a set's genes has."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Map, ratio, row_squares
from ..model.sphericity import huynh_feldt
from ..sets import Sets, small_gram
from .compared import ComparedScores


class Dimensions(NamedTuple):
    """The effective dimensions of each set's noise. The noise in Σ‖t‖², over its estimate Σ‖e‖², follows F(d, νd)."""

    d: Array
    """From 1 for genes that are copies of each other, to genes times tested columns for independent ones."""
    df: Array
    """ν, the degrees of freedom of each dimension."""


def gene_df(scores: ComparedScores) -> Array:
    """Return the degrees of freedom (G,) of each gene's errors, which are fewer for a gene with missing values."""
    return np.maximum(scores.noise.df * np.minimum(scores.df_shares, 1), 1)


def count_dimensions(scores: ComparedScores, sets: Sets, run: Map) -> Dimensions:
    """Estimate each set's d as tr(E)² / tr(E²), where E is the Gram matrix of its genes' errors.

    That is Box's (1954) approximation, with the correction of Huynh & Feldt (1976) for estimating E.
    """

    def gram_squares(chosen: Array) -> Array:
        runs = sets.stacked(chosen, scores.errors)
        return np.concatenate([row_squares(small_gram(rows).reshape(len(rows), -1)) for _, rows in runs])

    squares = sets.walk(gram_squares, 2 * sets.sizes * scores.errors(slice(1)).size, run, "Standing out")
    raw = ratio((sets.matrix @ scores.squared_noise / scores.n_between) ** 2, squares, 1.0)
    df = sets.matrix @ gene_df(scores) / sets.sizes
    # One degree of freedom cannot show that genes are independent.
    corrected = np.where(df < 1.5, 1, huynh_feldt(raw, df))
    return Dimensions(scores.n_between * np.clip(corrected, 1, sets.sizes * scores.noise.n_rows), df / scores.n_between)
