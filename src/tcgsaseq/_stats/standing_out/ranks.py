"""Gene scores from ranks, which no single gene can carry, and the competitive test on them."""

from functools import partial

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from ..arrays import BLOCK, Array, Map, blocks, row_squares
from ..model.scores import Scores
from ..sets import Sets
from ..tails.loudness import LOG_LOUDNESS, loudness_tail, plain_tail
from ..tails.mixture import SMALLEST_P
from .dimensions import Dimensions
from .levels import Levels

SIZE, BETWEEN, CERTAINTY = 0.0, 0.5, 1.0
"""The powers γ of its noise by which a gene's squared change is divided."""
_QUIETEST = 1e-6
"""The least noise that a gene is granted, relative to the mean; a gene without any must not bend the trend."""
_MOST_DIMENSIONS = 1e6
_POINTS = 600
_STRIDES = (0.7548776662466927, 0.5698402909980532)
"""Multiples of these, modulo 1, fill the unit square evenly: they are the powers of the plastic number's inverse."""
_TINY = 1e-100


class RankScores:
    """φ = −log u, where u is the share of similarly expressed genes that change more."""

    def __init__(self, scores: Scores, levels: Levels) -> None:
        self._levels, self._n_tested = levels, scores.totals.shape[1]
        observation = scores.regression.observation
        self.units = scores.scales**2 * (1 if observation is None else observation.mean(axis=1))
        """(G,): the squared score that a log2 change gives a gene, up to a factor that all genes share."""
        self._squares = row_squares(scores.totals) / (self.units * scores.ranks)
        noise = scores.squared_noise / (self.units * scores.ranks)
        trend = np.exp(levels.trend(np.log(np.maximum(noise, _QUIETEST * noise.mean() + _TINY))))
        self.noise = (np.maximum(noise, _QUIETEST * self._squares.mean()) + trend) / 2
        """(G,): ñ, each gene's noise in log2 units, moderated."""
        self._own_noise, self._df = noise, scores.noise.df * scores.noise.n_rows

    def of_genes(self, power: float) -> Array:
        """Return φ, with each squared change divided by this power of its noise."""
        return -np.log(self._levels.shares_above(self._squares / self.noise**power))

    def test(self, sets: Sets, dimensions: Dimensions, run: Map) -> Array:
        """Return whether the sets' genes change both more surely and by more than others.

        Correlated genes share their noise, so by chance a whole set can be λ times as loud as ñ says.
        """
        sure, large = self.of_genes(CERTAINTY), self.of_genes(SIZE)
        sizes, unshared = sets.sizes, 1 - sets.sizes / sets.n_genes
        by_size = plain_tail(sets.matrix @ large, sizes * large.mean(), sizes * unshared * large.var())

        shared = 1 / np.maximum(1 / dimensions.d - 1 / (sizes * self._n_tested), 1 / _MOST_DIMENSIONS)
        columns = np.stack(
            [sets.matrix @ sure / sizes, unshared / sizes, self._loudness(sets), shared, dimensions.df * shared]
        )
        means, variances = self._when_louder(sure)
        parts = blocks(len(sizes), BLOCK // 1024)
        tail = partial(loudness_tail, means=means, variances=variances)
        by_certainty = run(lambda part: tail(*columns[:, part]), parts, "Standing out")
        return np.clip(np.maximum(np.concatenate(by_certainty), by_size), SMALLEST_P, 1)

    def _loudness(self, sets: Sets) -> Array:
        """Return the scale of λ, which is above 1 for a set of noisy genes, since moderation understates their noise.

        That raises the share f of a typical score that is noise, but a large ñ lowers the rest by as much: 2f − 1 remains.
        """
        typical = np.median(self._squares / np.maximum(self._own_noise, _QUIETEST * self.noise))
        noise_share = fdtri(self._n_tested, max(self._df, 1), 0.5) / max(typical, _TINY)
        understated = self._own_noise / self.noise
        excess = np.maximum(sets.mean(understated) / max(understated.mean(), _TINY) - 1, 0)
        return 1 + excess * np.clip(2 * noise_share - 1, 0, 1)

    def _when_louder(self, observed: Array) -> tuple[Array, Array]:
        """Return φ's mean and variance at each of `LOG_LOUDNESS`, for genes that get λ − 1 times their noise added.

        The noise along each change and across it is integrated on evenly spread points. Only the differences from λ = 1 come
        from them, which cancels most of their error.
        """
        lengths, sums = np.sqrt(self._squares / self.noise * self._n_tested), np.zeros((2, len(LOG_LOUDNESS)))
        steps, sd = np.arange(_POINTS) + 0.5, np.sqrt(np.expm1(LOG_LOUDNESS))[:, None, None]
        for k, genes in enumerate(self._levels.strata):
            along, across = np.outer(_STRIDES, steps + k * _POINTS) % 1
            ordered, places = np.sort(lengths[genes]), (np.arange(len(genes)) + 0.5) / len(genes)
            moved = np.interp(steps / _POINTS, places, ordered) + sd * ndtri(along) * [[1], [-1]]
            rest = chdtri(self._n_tested - 1, across) if self._n_tested > 1 else 0
            louder = np.sqrt(moved**2 + sd**2 * rest)
            scores = np.interp(louder, ordered, -np.log(1 - places))
            sums += len(genes) / len(lengths) * np.mean([scores, scores**2], axis=(2, 3))
        means, variances = sums[0], sums[1] - sums[0] ** 2
        return means - means[0] + observed.mean(), variances - variances[0] + observed.var()
