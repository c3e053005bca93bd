"""Each set's mean change at each time, with a standard error that allows for any correlation between its genes."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Map, ratio
from ..model.scores import Scores
from ..sets import Sets, summed_squares


def directions(changes: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct direction among the rows, and every row's multiple of it or 0. A straight line has one."""
    pending = changes.any(axis=1)
    while pending.any():
        direction = changes[np.argmax(pending)]
        multiples = changes @ direction / (direction @ direction)
        on_it = pending & np.isclose(multiples[:, None] * direction, changes, rtol=1e-9, atol=0).all(axis=1)
        yield direction, multiples * on_it
        pending &= ~on_it


def set_courses(scores: Scores, sets: Sets, changes: Array, run: Map) -> Array:
    """Return the mean signed log2 change, its standard error and degrees of freedom, shape (3, sets, points).

    The error comes from the subjects' contributions to that same mean.
    """
    out = np.zeros((3, len(sets.sizes), len(changes)))
    counts = sets.matrix @ scores.complete.astype(float)
    df_shares = np.minimum(sets.mean(np.where(scores.complete, scores.df_shares, np.nan)), 1)
    for direction, multiples in directions(changes):
        genes, points = scores.project(direction), multiples != 0
        weights = sets.weighted(genes.to_log2)
        error = np.sqrt(summed_squares(weights, genes.errors, run))
        out[0][:, points] = np.outer(ratio(weights @ genes.totals, counts, np.nan), multiples[points])
        out[1][:, points] = np.outer(
            ratio(error, counts * (df_shares * genes.df > 0), np.nan), np.abs(multiples[points])
        )
        out[2][:, points] = np.maximum(genes.df * df_shares, 1)[:, None]
    return out
