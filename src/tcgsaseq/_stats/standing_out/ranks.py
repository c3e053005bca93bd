"""The competitive test on the genes' ranks: "Gene scores" and "By ranks" in docs/method.md."""

from functools import partial

import numpy as np
from scipy.special import chdtri, fdtri, ndtri

from ..arrays import BLOCK, TINY, Array, Map, blocks, row_squares, serial
from ..sets import Sets
from ..tails.inflation import LOG_INFLATION, independent_tail, inflated_tail
from ..tails.mixture import SMALLEST_P
from .compared import ComparedScores
from .dimensions import Dimensions
from .levels import Levels

SIZE, BETWEEN, CERTAINTY = 0.0, 0.5, 1.0
"""The powers γ of its noise by which a gene's squared change is divided.

With 0, genes are ranked by the size of their change, and with 1 by its certainty. The enrichment uses the midpoint.
"""
_MIN_RELATIVE_NOISE = 1e-6
"""A tolerance: a gene's noise is at least this share of the mean, since the trend is fitted to its logarithm."""
_MAX_DIMENSIONS = 1e6
"""A tolerance: with this many dimensions the noise of a set's genes is as good as independent."""
_POINTS = 600
"""A tolerance: the number of quadrature points in each stratum. A test holds the moments to within 3% of a simulation."""
_STRIDES = (0.7548776662466927, 0.5698402909980532)
"""Multiples of these, modulo 1, fill the unit square evenly: they are the powers of the plastic number's inverse."""


def moderated_noise(noise: Array, squares: Array, levels: Levels) -> Array:
    """Return the mean (G,) of each gene's noise and of its trend on expression, given the genes' squared changes."""
    trend = np.exp(levels.trend(np.log(np.maximum(noise, _MIN_RELATIVE_NOISE * noise.mean() + TINY))))
    return (np.maximum(noise, _MIN_RELATIVE_NOISE * squares.mean()) + trend) / 2


def _chi_square_quantiles(df: int, tails: Array) -> Array | int:
    """Return the quantiles with these upper tails. One degree of freedom has a closed form, and is otherwise the slowest."""
    return 0 if df == 0 else ndtri(tails / 2) ** 2 if df == 1 else chdtri(df, tails)


class RankScores:
    """The gene scores φ = −log u, where u is the share of similarly expressed genes that change more."""

    def __init__(self, scores: ComparedScores, levels: Levels) -> None:
        self._levels, self._n_tested = levels, scores.totals.shape[1]
        self._squares = row_squares(scores.totals) / (scores.units * scores.ranks)
        noise = scores.squared_noise / (scores.units * scores.ranks)
        self.noise = moderated_noise(noise, self._squares, levels)
        """(G,): ñ, each gene's noise in log2 units, moderated."""
        self._own_noise, self._df = noise, scores.noise.df * scores.noise.n_rows

    def of_genes(self, power: float) -> Array:
        """Return φ (G,), ranking the genes by their squared change over this power of their noise."""
        return -np.log(self._levels.shares_above(self._squares / self.noise**power))

    def test(self, sets: Sets, dimensions: Dimensions, run: Map) -> Array:
        """Return the p-values (sets,) for whether a set's genes change both more surely and by more than other genes.

        Correlated genes share their noise, so by chance the variance of a whole set can be inflated by a factor λ. The
        test by certainty is averaged over λ.
        """
        sure, large = self.of_genes(CERTAINTY), self.of_genes(SIZE)
        sizes, finite_population = sets.sizes, 1 - sets.sizes / sets.n_genes
        by_size = independent_tail(sets.matrix @ large, sizes * large.mean(), sizes * finite_population * large.var())

        shared_dimensions = 1 / np.maximum(1 / dimensions.d - 1 / (sizes * self._n_tested), 1 / _MAX_DIMENSIONS)
        observed, scale = sets.matrix @ sure / sizes, self._inflation_scale(sets)
        columns = np.stack(
            [observed, finite_population / sizes, scale, shared_dimensions, dimensions.df * shared_dimensions]
        )
        means, variances = self._moments_when_inflated(sure, run)
        parts = blocks(len(sizes), BLOCK // 1024)
        tail = partial(inflated_tail, means=means, variances=variances)
        by_certainty = run(lambda part: tail(*columns[:, part]), parts, "Standing out")
        return np.clip(np.maximum(np.concatenate(by_certainty), by_size), SMALLEST_P, 1)

    def _inflation_scale(self, sets: Sets) -> Array:
        """Return the scale (sets,) of λ. It is above 1 for a set of noisy genes, whose noise the moderation understates.

        An understated noise raises the share f of a typical score that is noise, but a large ñ lowers the rest by as
        much. So the excess counts only by 2f − 1.
        """
        typical = np.median(self._squares / np.maximum(self._own_noise, _MIN_RELATIVE_NOISE * self.noise))
        noise_share = fdtri(self._n_tested, max(self._df, 1), 0.5) / max(typical, TINY)
        understated = self._own_noise / self.noise
        excess = np.maximum(sets.mean(understated) / max(understated.mean(), TINY) - 1, 0)
        return 1 + excess * np.clip(2 * noise_share - 1, 0, 1)

    def _moments_when_inflated(self, observed: Array, run: Map = serial) -> tuple[Array, Array]:
        """Return the mean and the variance of φ at each of `LOG_INFLATION`, given its `observed` values (G,).

        A gene with the inflation λ gets λ − 1 times its noise added. That noise, along the gene's change and across it,
        is integrated on evenly spread points. Only the differences from λ = 1 come from them, which cancels most of
        their error.
        """
        lengths, strata = np.sqrt(self._squares / self.noise * self._n_tested), self._levels.strata
        steps, sd = np.arange(_POINTS) + 0.5, np.sqrt(np.expm1(LOG_INFLATION))[:, None, None]

        def of_stratum(k: int) -> Array:
            genes = strata[k]
            along, across = np.outer(_STRIDES, steps + k * _POINTS) % 1
            ordered, places = np.sort(lengths[genes]), (np.arange(len(genes)) + 0.5) / len(genes)
            moved = np.interp(steps / _POINTS, places, ordered) + sd * ndtri(along) * [[1], [-1]]
            rest = _chi_square_quantiles(self._n_tested - 1, across)
            inflated = np.sqrt(moved**2 + sd**2 * rest)
            scores = np.interp(inflated, ordered, -np.log(1 - places))
            return len(genes) / len(lengths) * np.mean([scores, scores**2], axis=(2, 3))

        sums = np.sum(run(of_stratum, range(len(strata)), "Standing out"), axis=0)
        means, variances = sums[0], sums[1] - sums[0] ** 2
        return means - means[0] + observed.mean(), variances - variances[0] + observed.var()
