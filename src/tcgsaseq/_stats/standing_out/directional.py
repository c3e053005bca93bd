"""The competitive test of a shared direction: whether a set rises, or falls, more than other genes do.

It allows for two sources of chance: which subjects were sampled, and which genes were drawn. The steps are those of
"Directional, for the homogeneous trajectory" in docs/method.md.
"""

import numpy as np
from scipy.special import ndtri, stdtr

from ..arrays import TINY, Array, Map, blocks, row_squares
from ..estimates.courses import directions
from ..model.scores import Projection
from ..sets import Sets, summed_squares
from ..tails.combining import combine_conservative, simes
from ..tails.sampling import normal_scores
from ..tails.sums import normal_plus_t
from .compared import ComparedScores
from .levels import Levels
from .ranks import RankScores


class DirectionalTest:
    """The test of the sets' mean changes, and of their mean ranks."""

    def __init__(self, scores: ComparedScores, levels: Levels, ranks: RankScores, sets: Sets, run: Map) -> None:
        self._scores, self._levels, self._ranks, self._sets, self._run = scores, levels, ranks, sets, run
        # A signed set is drawn from the genes as they are in so far as its signs agree, and from their mirror image too
        # in so far as they cancel.
        self._balance = sets.signed @ np.ones(sets.n_genes) / sets.sizes
        self._sampling_variance = (1 - self._balance**2 * sets.sizes / sets.n_genes) / sets.sizes
        """The variance of the mean of a set of random genes, relative to one gene's."""

    def pvalues(self, changes: Array) -> Array:
        """Return the sets' p-values (sets,). The tests at the contrasts `changes` (points, K) are joined by Simes' rule."""
        return simes(np.array([self._along(self._scores.project(change)) for change, _ in directions(changes)]))

    def _along(self, genes: Projection) -> Array:
        """Return the sets' p-values (sets,) for one contrast, from their mean ranks and their mean changes together."""
        sets = self._sets
        if np.isnan(genes.df) or not genes.totals.var() > 0:
            return np.full(len(sets.sizes), np.nan)
        df = np.maximum(genes.df * np.minimum(sets.mean(self._scores.df_shares), 1), 1)
        own = self._mean(genes.totals) / np.sqrt(self._between_subjects(genes.errors))
        pvalues = []
        for compare in (self._ranked, self._plain):
            excess, spread, errors = compare(genes)
            between_genes = max(spread - row_squares(errors).mean(), 0) * self._sampling_variance
            found = normal_plus_t(excess, between_genes, self._between_subjects(errors), df)
            # A set that rises less than the rest differs from them, but it does not stand out.
            pvalues.append(np.where(excess * own > 0, found, 1))
        return np.maximum(combine_conservative(*pvalues), 2 * stdtr(df, -np.abs(own)))

    def _mean(self, values: Array) -> Array:
        """Return each set's mean of the genes' values (G,), with the members' signs."""
        return self._sets.signed @ values / self._sets.sizes

    def _between_subjects(self, errors: Array) -> Array:
        """Return V₁ (sets,), the variance between subjects of each set's mean, from the genes' errors (G, r)."""
        return np.maximum(summed_squares(self._sets.signed, errors, self._run) / self._sets.sizes**2, TINY)

    def _detrended(self, errors: Array) -> Array:
        """Take the trend in expression out of errors (G, r), in place."""
        basis = self._levels.basis
        trends = basis.T @ errors
        for part in blocks(*errors.shape):
            errors[part] -= basis[part] @ trends
        return errors

    def _plain(self, genes: Projection) -> tuple[Array, float, Array]:
        """Return the sets' mean excess (sets,) over the trend in expression, the genes' variance, and their errors (G, r).

        Genes have heavy tails, so each mean is replaced by the one that would be as extreme among normal genes.
        """
        totals, sizes, balance = genes.totals - self._levels.trend(genes.totals), self._sets.sizes, self._balance
        way, sd = np.where(balance < 0, -1, 1), np.sqrt(totals.var() * self._sampling_variance)
        means = way * self._mean(totals) / sd
        deviates = np.abs(balance) * normal_scores(totals, means, sizes)
        if np.abs(balance).min() < 1:
            deviates += (1 - np.abs(balance)) * normal_scores(np.concatenate([totals, -totals]), means, sizes)
        return way * deviates * sd, totals.var(), self._detrended(genes.errors)

    def _ranked(self, genes: Projection) -> tuple[Array, float, Array]:
        """Return the same three values for the normal scores of the genes' ranks.

        The errors are carried over by the mean slope of the normal score in the standardised change, as in the delta
        method.
        """
        noise = np.sqrt(self._ranks.noise * self._scores.units)
        values = genes.totals / noise
        normal = -ndtri(self._levels.shares_above(values))
        slope = 0.0
        for rows in self._levels.strata:
            ordered, own = np.sort(values[rows]), np.sort(normal[rows])
            rise = np.interp(ordered + 1, ordered, own) - np.interp(ordered - 1, ordered, own)
            slope += np.sum(rise) / 2 / len(values)
        return self._mean(normal), normal.var(), self._detrended(genes.errors * (slope / noise)[:, None])
