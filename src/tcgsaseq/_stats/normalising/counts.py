"""Log-counts per million and TMM factors."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Array, Map, blocks, serial

_GUIDE_STEP = 16


def log_cpm(counts: Array, library_sizes: Array, out: Array | None = None) -> Array:
    """Return log2(10⁶ (count + 0.5) / (library size + 1)), for counts of shape (genes, samples)."""
    out = np.add(counts, 0.5, out=out, dtype=np.float64)
    out *= 1e6 / (library_sizes + 1.0)
    return np.log2(out, out=out)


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

    def compare(part: slice) -> list[float]:
        return [
            _trimmed_log_ratio(np.divide(sample, total, dtype=float), total, reference, totals[chosen])
            for sample, total in zip(read(part), totals[part], strict=True)
        ]

    log_factors = np.concatenate(run(compare, parts, "TMM"))
    return np.exp2(log_factors - log_factors.mean())


def _upper_quartiles(counts: Array) -> Array:
    """Return each row's; selecting one place is several times faster than the two that `np.quantile` selects."""
    below, share = divmod(0.75 * (counts.shape[1] - 1), 1)
    ordered = np.partition(counts, int(below), axis=1)
    low = ordered[:, int(below)].astype(float)
    return low + share * (ordered[:, int(below) + 1 :].min(axis=1) - low) if share else low


def _trimmed_log_ratio(sample: Array, total: float, reference: Array, reference_total: float) -> float:
    """Average the log ratios of two samples' proportions, less the outer 30% by ratio and 5% by abundance."""
    shared = (sample > 0) & (reference > 0)
    if not shared.all():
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
    (low, low_rank), (high, high_rank) = _select(values, (first, last))
    return (values >= low if low_rank >= first else values > low) & (
        values <= high if high_rank <= last else values < high
    )


def _select(values: Array, ranks: tuple[int, int]) -> Iterator[tuple[float, float]]:
    """Yield the values at these ranks, each with the mean rank of its ties. A few values say where to look."""
    guide = np.sort(values[::_GUIDE_STEP])
    for rank in ranks:
        middle, reach = rank // _GUIDE_STEP, int(1.5 * len(guide) ** 0.5)
        from_here = values >= guide[max(middle - reach, 0)]
        near = values.compress(from_here & (values <= guide[min(middle + reach, len(guide) - 1)]))
        before = len(values) - int(np.count_nonzero(from_here))
        if not before <= rank < before + len(near):
            near, before = values.copy(), 0
        near.partition(rank - before)
        value = near[rank - before]
        yield value, before + (np.count_nonzero(near < value) + np.count_nonzero(near <= value) - 1) / 2
