"""Log-CPM as if no sample were deeper than a given depth: "Shallow visits" in docs/method.md.

To thin a count c to a share p of its depth is to draw X from a binomial distribution (c, p). Counts have shape (genes,
samples), and may be fractional. A missing one stays NaN.
"""

import numpy as np

from ..arrays import Array, ratio
from ..model.subjects import Subjects
from .counts import log_cpm

_STEP = 0.4
_NODES = np.exp(np.arange(-40, 5, _STEP))
"""A tolerance: the trapezoid rule on these points gives the integral below to six digits, for counts up to a billion."""
_TABULATED = np.unique(np.concatenate([np.arange(32), np.geomspace(32, 1e10, 120)]))
"""A tolerance: between these counts, interpolation is right to a thousandth of a log2 unit."""


def thinned_on_average(counts: Array, library_sizes: Array, depth: float) -> Array:
    """Return each log-CPM's mean over all the ways to thin its count. No random number is drawn.

    By Frullani's integral, log(x + ½) = ∫ (exp(−t) − exp(−t (x + ½))) dt / t, and the mean of exp(−tX) is (1 − p + p exp(−t))ᶜ.
    """
    values = log_cpm(counts, library_sizes)
    for sample in np.flatnonzero(library_sizes > depth):
        share = depth / library_sizes[sample]
        generating = np.exp(np.outer(_TABULATED, np.log1p(share * np.expm1(-_NODES))))
        mean_logs = _STEP * (np.exp(-_NODES) - np.exp(-_NODES / 2) * generating).sum(axis=1) / np.log(2)
        # The log of the mean count is the nearly straight scale on which to interpolate.
        found = np.interp(np.log(share * counts[:, sample] + 0.5), np.log(share * _TABULATED + 0.5), mean_logs)
        values[:, sample] = found + np.log2(1e6 / (depth + 1))
    return values


def thinned_at_random(counts: Array, library_sizes: Array, depth: float, seed: int) -> Array:
    """Return the log-CPM after one thinning, which also makes all samples equally noisy.

    The draws go in an order that the counts themselves give, so the order of the genes and the samples does not matter.
    """
    samples = np.lexsort([np.nansum(counts, axis=0), library_sizes.astype(np.float32)])
    in_order = np.ix_(np.lexsort(counts[:, samples].T), samples)
    shares, ordered = np.minimum(depth / library_sizes[samples], 1), counts[in_order]
    whole = np.floor(np.nan_to_num(ordered))
    thinned = np.empty(counts.shape)
    thinned[in_order] = (
        np.random.default_rng(seed).binomial(whole.astype(np.int64), shares) + (ordered - whole) * shares
    )
    return log_cpm(thinned, np.minimum(library_sizes, depth))


def thinned_within_subjects(counts: Array, library_sizes: Array, depth: float, seed: int, subjects: Subjects) -> Array:
    """Return the same, but with one draw for each subject, so that its deep visits can still be compared precisely.

    Each value is its mean under thinning, plus the noise that the draw gave the subject's deepest sample. That noise has
    a variance in proportion to 1 − p, and is scaled to each sample's own p.
    """
    means = thinned_on_average(counts, library_sizes, depth)
    noise = np.nan_to_num(thinned_at_random(counts, library_sizes, depth, seed) - means)
    deepest = subjects.spread(np.lexsort([-library_sizes, subjects.codes])[subjects.starts])
    removed = 1 - np.minimum(depth / library_sizes, 1)
    return means + noise[:, deepest] * np.sqrt(ratio(removed, removed[deepest]))
