"""The competitive test on sums of squares, which finds a set that a few genes carry.

It allows for two sources of chance: which subjects were sampled, and which genes were drawn. The steps are those of "By
sums of squares" in docs/method.md. The constants are judgements, and "Level" in docs/studies.md measures the result.
"""

import numpy as np

from ..arrays import BLOCK, TINY, Array, Map, blocks, ratio, row_squares
from ..sets import Sets
from ..tails.mixture import SMALLEST_P
from ..tails.sums import f_plus_gamma
from .compared import ComparedScores
from .dimensions import Dimensions, gene_df
from .levels import Levels

_FLOOR = 1e-3
"""The mean and the variance of the true squared changes are at least this share of the noise and of its square."""
_MOST_CLASSES, _SMALLEST_CLASS = 20, 100
"""Genes are put in up to twenty classes by their noise, of at least 100 genes each."""


def squares_test(scores: ComparedScores, levels: Levels, sets: Sets, dimensions: Dimensions, run: Map) -> Array:
    """Return the p-values (sets,) for whether a set's genes change more than others, in any direction.

    A set's Σ‖t‖² is its noise, which is Σ‖e‖² times an F variable, plus the true squared changes of as many random
    genes, which are a gamma variable.
    """
    between, rows, df = scores.n_between, scores.noise.n_rows, gene_df(scores)
    squares, noise = row_squares(scores.totals), scores.squared_noise
    classes = _noise_classes(noise / scores.scales**2, levels)
    level = _trend(squares - noise, levels, classes, noise.mean(), _FLOOR * noise.mean() + TINY)
    chance = 2 * noise**2 / (between * rows) * (1 + between / df) / (1 + 2 / (df * rows))
    excess = (squares - noise - level) ** 2 - chance
    spread = _trend(excess, levels, classes, chance.mean(), _FLOOR * noise.mean() ** 2 + TINY**2)

    observed, scale, mean, variance = (sets.matrix @ np.column_stack([squares, noise, level, spread])).T
    observed, scale = np.maximum(observed, TINY), np.maximum(scale, TINY)
    columns = np.stack([observed, scale, dimensions.d, dimensions.df * dimensions.d, mean, variance])
    parts = run(lambda part: f_plus_gamma(*columns[:, part]), blocks(len(mean), BLOCK // 1024), "Standing out")
    by_one_gene = _one_gene_reaches(squares - noise, observed - scale, sets.sizes)
    return np.maximum(np.concatenate(parts), np.maximum(by_one_gene, SMALLEST_P))


def _one_gene_reaches(excess: Array, totals: Array, sizes: Array) -> Array:
    """Return the chance that a random set holds a gene whose excess alone reaches the set's total.

    A gamma variable understates that where a few genes change hugely, so it is a floor for the p-value.
    """
    reaching = len(excess) - np.searchsorted(np.sort(excess), totals - 1e-9 * np.abs(totals))
    return 1 - (1 - reaching / len(excess)) ** sizes


def _noise_classes(noise: Array, levels: Levels) -> Array:
    """Return each gene's class (G,), from the least to the most noisy among the genes that are expressed as highly."""
    logs = np.log(np.maximum(noise, TINY))
    logs = (logs - levels.trend(logs)).round(9)
    n_classes = min(_MOST_CLASSES, len(logs) // _SMALLEST_CLASS)
    edges = np.quantile(logs, np.arange(1, n_classes) / n_classes)
    return np.unique(np.searchsorted(edges, logs), return_inverse=True)[1]


def _trend(values: Array, levels: Levels, classes: Array, offset: float, floor: float) -> Array:
    """Fit the cubic, and scale it, measured from -`offset`, by a factor that can only fall as genes get noisier.

    The same log2 change gives a quiet gene a larger score, and some real sets are made of quiet genes. The factor
    must not rise, because genes that truly respond are noisy too and would become their own background.
    """
    fitted = np.maximum(levels.trend(values), floor) + offset
    expected = np.bincount(classes, fitted)
    factors = falling_ratios(np.bincount(classes, values + offset), expected)
    return np.maximum(fitted * factors[classes] - offset, floor)


def falling_ratios(observed: Array, expected: Array) -> Array:
    """Return the weighted isotonic regression (classes,) of observed / expected that never rises.

    Each is the least, over the runs' first classes up to it, of the largest ratio of a run that reaches it (Barlow et al.
    1972). For twenty classes that is far quicker than importing scipy.optimize.
    """
    first, last = np.indices((len(observed), len(observed)))
    above, below = (np.cumsum(np.where(first <= last, sums, 0), axis=1) for sums in (observed, expected))
    of_runs = ratio(above, below, -np.inf)
    largest = np.maximum.accumulate(of_runs[:, ::-1], axis=1)[:, ::-1]
    return np.where(first <= last, largest, np.inf).min(axis=0)
