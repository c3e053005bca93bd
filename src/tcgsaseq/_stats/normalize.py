"""Log-counts per million and TMM factors."""

import numpy as np

from .arrays import Array, Map, blocks, serial


def log_cpm(counts: Array, library_sizes: Array, out: Array | None = None) -> Array:
    """Return log2(10⁶ (count + 0.5) / (library size + 1)), for counts of shape (genes, samples)."""
    out = np.add(counts, 0.5, out=out, dtype=np.float64)
    out *= 1e6 / (library_sizes + 1.0)
    return np.log2(out, out=out)


def tmm_factors(counts: Array, totals: Array, run: Map = serial) -> Array:
    """Return the trimmed means of M-values (Robinson & Oshlack 2010), scaled to a geometric mean of 1.

    Each sample is compared with the one whose upper quartile is the most typical. `counts` has no all-zero gene.
    """
    parts = blocks(counts.shape[1], counts.shape[0])
    quartiles = np.concatenate(run(lambda part: np.quantile(counts[:, part].T.copy(), 0.75, axis=1), parts, "TMM"))
    quartiles /= totals
    if np.median(quartiles) > 0:
        distance = np.abs(quartiles - quartiles.mean())
    else:
        distance = -np.concatenate([np.sqrt(counts[:, part]).sum(axis=0) for part in parts])
    # Ties go to the deepest sample, so that the order of the samples does not matter.
    chosen = int(np.argmax(np.where(distance <= distance.min() + 1e-12 * abs(distance.min()), totals, -1)))
    reference = counts[:, chosen] / totals[chosen]

    def compare(part: slice) -> list[float]:
        return [
            _trimmed_log_ratio(sample / total, total, reference, totals[chosen])
            for sample, total in zip(counts[:, part].T.copy(), totals[part], strict=True)
        ]

    log_factors = np.concatenate(run(compare, parts, "TMM"))
    return np.exp2(log_factors - log_factors.mean())


def _trimmed_log_ratio(sample: Array, total: float, reference: Array, reference_total: float) -> float:
    """Average the log ratios of two samples' proportions, less the outer 30% by ratio and 5% by abundance."""
    shared = (sample > 0) & (reference > 0)
    sample, reference = sample[shared], reference[shared]
    if sample.size == 0:
        return 0.0
    log_ratios = np.log2(sample / reference)
    kept = np.flatnonzero(_central(log_ratios, 0.3) & _central((np.log2(sample) + np.log2(reference)) / 2, 0.05))
    variances = (1 / sample[kept] - 1) / total + (1 / reference[kept] - 1) / reference_total
    if kept.size == 0 or variances.min() <= 0:
        return 0.0
    return float(np.sum(log_ratios[kept] / variances) / np.sum(1 / variances))


def _central(values: Array, trim: float) -> Array:
    """Mark the values whose rank is outside both trimmed ends; tied values share their mean rank."""
    first = int(values.size * trim)
    last = values.size - 1 - first
    ordered = np.partition(values, last)
    high = ordered[last]
    low = np.partition(ordered[: last + 1], first)[first]
    above, not_below, below, not_above = values > low, values >= low, values < high, values <= high
    # Twice a tie's mean rank is the number of values below it, plus the number up to it, less 1.
    low_stays = 2 * values.size - np.count_nonzero(above) - np.count_nonzero(not_below) - 1 >= 2 * first
    high_stays = np.count_nonzero(below) + np.count_nonzero(not_above) - 1 <= 2 * last
    return (not_below if low_stays else above) & (not_above if high_stays else below)
