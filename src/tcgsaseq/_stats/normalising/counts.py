"""Log-counts per million and TMM factors."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Map, blocks, serial

_GUIDE_STEP = 16
"""A speed setting: every sixteenth value is sorted, to find where a quantile lies."""


def log_cpm(counts: Array, library_sizes: Array, out: Array | None = None) -> Array:
    """Return log2(10⁶ (count + 0.5) / (library size + 1)), for counts of shape (genes, samples)."""
    out = np.add(counts, 0.5, out=out, dtype=np.float64)
    out *= 1e6 / (library_sizes + 1.0)
    return np.log2(out, out=out)


def counts_of(log_cpms: Array, library_sizes: Array) -> Array:
    """Return the counts (genes, samples) that have these values of `log_cpm`."""
    return np.maximum(np.exp2(log_cpms) * ((library_sizes + 1.0) / 1e6) - 0.5, 0)


def tmm_factors(read: Callable[[slice], Array], totals: Array, run: Map = serial) -> Array:
    """Return the trimmed means of M-values (Robinson & Oshlack 2010), scaled to a geometric mean of 1.

    Each sample is compared with the one whose upper quartile is the most typical. `read` returns some samples' counts,
    shape (samples, genes), without the genes that are zero in all.
    """
    parts = blocks(len(totals), read(slice(1)).size)
    quartiles = np.concatenate(run(lambda part: _upper_quartiles(read(part)), parts, "TMM")) / totals
    if np.median(quartiles) > 0:
        distance = np.abs(quartiles - quartiles.mean())
    else:
        distance = -np.concatenate([np.sqrt(read(part), dtype=float).sum(axis=1) for part in parts])
    # Ties go to the deepest sample, so that the order of the samples does not matter.
    chosen = int(np.argmax(np.where(distance <= distance.min() + 1e-12 * abs(distance.min()), totals, -1)))
    reference = read(slice(chosen, chosen + 1))[0].astype(float) / totals[chosen]
    seen = np.flatnonzero(reference)  # the other genes have no ratio to it

    def compare(part: slice) -> Array:
        proportions = read(part).take(seen, axis=1) / totals[part, None]
        return _trimmed_log_ratios(proportions, totals[part], reference[seen], totals[chosen])

    log_factors = np.concatenate(run(compare, parts, "TMM"))
    return np.exp2(log_factors - log_factors.mean())


def _upper_quartiles(counts: Array) -> Array:
    """Return the upper quartile of each row of counts (samples, genes), as `np.quantile` would, but several times faster."""
    below, share = divmod(0.75 * (counts.shape[1] - 1), 1)
    ordered = np.partition(counts, int(below), axis=1)
    low = ordered[:, int(below)].astype(float)
    return low + share * (ordered[:, int(below) + 1 :].min(axis=1) - low) if share else low


def _trimmed_log_ratios(samples: Array, totals: Array, reference: Array, reference_total: float) -> Array:
    """Return each sample's weighted mean log2 ratio to the reference, from proportions (samples, genes) and (genes,).

    As in Robinson & Oshlack (2010), 30% of the genes are trimmed at each end by ratio, and 5% by abundance. The weights
    are the inverse binomial variances.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios, abundances = np.log2(samples / reference), np.log2(samples) + np.log2(reference)
        unshared = np.isinf(abundances)
        log_ratios[unshared] = abundances[unshared] = np.inf
        kept = _central(log_ratios, 0.3) & _central(abundances, 0.05)
        weights = kept / ((1 / samples - 1) / totals[:, None] + (1 / reference - 1) / reference_total)
        log_ratios[unshared] = 0
        means = np.vecdot(weights, log_ratios) / weights.sum(axis=1)
    return np.where(np.isfinite(means), means, 0)  # a sample of one gene, or with none in common, has no factor


def _central(values: Array, trim: float) -> Array:
    """Mark each row's finite values whose rank is outside both trimmed ends; tied values share their mean rank."""
    sizes = _count(values < np.inf)
    first = (sizes * trim).astype(int)
    last = np.maximum(sizes - 1 - first, 0)
    guides = np.sort(values[:, ::_GUIDE_STEP], axis=1)
    (low, low_rank), (high, high_rank) = (_select(values, guides, ranks) for ranks in (first, last))
    low = np.where(low_rank >= first, low, np.nextafter(low, np.inf))
    high = np.where(high_rank <= last, high, np.nextafter(high, -np.inf))
    return (values >= low[:, None]) & (values <= high[:, None]) & (sizes > 0)[:, None]


def _count(marks: Array) -> Array:
    """Count the marks in each row."""
    return np.bitwise_count(np.packbits(marks, axis=1)).sum(axis=1, dtype=int)


def _select(values: Array, guides: Array, ranks: Array) -> Array:
    """Return each row's value at its rank, and the mean rank of that value's ties, shape (2, rows).

    `guides` holds a sorted part of each row, which says among which values to look.
    """
    reach, out = int(1.5 * guides.shape[1] ** 0.5), np.empty((2, len(values)))
    places = np.clip(ranks[:, None] // _GUIDE_STEP + [-reach, reach], 0, guides.shape[1] - 1)
    bounds = np.take_along_axis(guides, places, axis=1)
    from_here = values >= bounds[:, :1]
    is_near = from_here & (values <= bounds[:, 1:])
    candidates = np.split(values.ravel().compress(is_near.ravel()), np.cumsum(_count(is_near))[:-1])
    for row, (near, before) in enumerate(zip(candidates, values.shape[1] - _count(from_here), strict=True)):
        if not before <= ranks[row] < before + len(near):
            near, before = values[row].copy(), 0
        near.partition(ranks[row] - before)
        value = near[ranks[row] - before]
        out[:, row] = value, before + (np.count_nonzero(near < value) + np.count_nonzero(near <= value) - 1) / 2
    return out
