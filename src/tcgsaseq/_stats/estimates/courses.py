"""Each gene's and each set's change at each time, with standard errors that allow for any correlation between genes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ..arrays import Array, Map, ratio, row_squares
from ..model.moderated import moderate_robustly
from ..model.scores import Scores
from ..sets import Sets, summed_squares
from ..tails.mixture import SMALLEST_P


class Courses(NamedTuple):
    """Log2 changes from the reference time, shape (genes or sets, points); NaN where missing values hide them."""

    change: Array
    se: Array
    df: Array

    def margins(self) -> Array:
        """Return the half-widths of the 95% intervals."""
        distinct, inverse = np.unique(np.fmax(self.df, 1), return_inverse=True)
        return stdtrit(distinct, 0.975)[inverse].reshape(self.se.shape) * self.se

    def pvalues(self) -> Array:
        """Return the two-sided p-values of the changes; NaN at the reference."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.maximum(2 * stdtr(self.df, -np.abs(self.change / self.se)), SMALLEST_P)

    def take(self, rows: Array) -> "Courses":
        """Select rows."""
        return Courses(self.change[rows], self.se[rows], self.df[rows])

    def fill(self, multiples: Array, change: Array, se: Array, df: Array) -> None:
        """Write the points that are `multiples` (points,) of one contrast, from each row's estimates along that contrast."""
        points = multiples != 0
        self.change[:, points] = np.outer(change, multiples[points])
        self.se[:, points] = np.outer(np.where(df > 0, se, np.nan), np.abs(multiples[points]))
        self.df[:, points] = np.maximum(df, 1)[:, None]


def moderate_courses(genes: Courses, means: Array) -> Courses:
    """Shrink the genes' errors at each point to their trend over mean expression (G,), as their F test does."""
    se, df = genes.se.copy(), genes.df.copy()
    for point in range(se.shape[1]):
        known = np.flatnonzero(np.isfinite(se[:, point] + means) & (df[:, point] > 0))
        if not se[known, point].any():
            continue
        own_df = df[known, point]
        seen_share = (own_df + 1) / (own_df.max() + 1)  # gaps widen a gene's error, though it is no noisier
        variances, prior_df = moderate_robustly(se[known, point] ** 2 * seen_share, means[known], own_df)
        se[known, point], df[known, point] = (
            np.sqrt(variances / seen_share),
            np.minimum(own_df + prior_df, own_df.sum()),
        )
    return Courses(genes.change, se, df)


def directions(changes: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct direction (K,) among the contrasts (points, K), with every contrast's multiple of it, or 0.

    A straight line has only one direction, so its errors need to be computed only once.
    """
    pending = changes.any(axis=1)
    while pending.any():
        direction = changes[np.argmax(pending)]
        multiples = changes @ direction / (direction @ direction)
        on_it = pending & np.isclose(multiples[:, None] * direction, changes, rtol=1e-9, atol=0).all(axis=1)
        yield direction, multiples * on_it
        pending &= ~on_it


def fit_courses(scores: Scores, sets: Sets, changes: Array, run: Map) -> tuple[Courses, Courses]:
    """Return the genes' courses, and the sets' mean signed ones, at the contrasts `changes` (points, K).

    At each time a set is the mean of the genes that can be estimated then, and its error comes from the subjects'
    contributions to that same mean.
    """
    of_genes, of_sets = (Courses(*np.zeros((3, n, len(changes)))) for n in (sets.n_genes, len(sets.sizes)))
    for direction, multiples in directions(changes):
        genes = scores.project(direction)
        to_log2, df_shares = (np.where(genes.seen, values, np.nan) for values in (genes.to_log2, scores.df_shares))
        errors = np.sqrt(row_squares(genes.errors))
        of_genes.fill(multiples, genes.totals * to_log2, errors * to_log2, genes.df * np.minimum(df_shares, 1))

        weights, counts = sets.weighted(genes.to_log2), sets.matrix @ genes.seen.astype(float)
        means = ratio(weights @ genes.totals, counts, np.nan)
        errors = ratio(np.sqrt(summed_squares(weights, genes.errors, run)), counts, np.nan)
        of_sets.fill(multiples, means, errors, genes.df * np.minimum(sets.mean(df_shares), 1))
    return of_genes, of_sets
