"""Signs that values given as counts were normalised, where neither their range nor their sums prove it."""

import numpy as np

from .._stats.arrays import Array

_FEWEST_SAMPLES, _FEWEST_GENES = 3, 50
_LOW = (1, 10)
"""The means at which counting is most of a gene's noise."""
_LEAST_DISPERSION = 0.5
"""Variance over mean. Counting alone gives 1."""
_FEWEST_SINGLES = 20


def sign_of_normalisation(values: Array, totals: Array) -> str | None:
    """Describe what shows that some samples x genes are no counts, given all samples' totals."""
    if len(values) < _FEWEST_SAMPLES:
        return None
    if np.ptp(totals) > 0 and np.abs(totals / 1e6 - 1).max() < 0.01 and values.shape[1] > 1000:
        return "every sample sums to about a million, as in rounded TPM or CPM"
    means = values.mean(axis=0)
    low = np.flatnonzero((means >= _LOW[0]) & (means <= _LOW[1]))
    if len(low) >= _FEWEST_GENES:
        dispersion = np.mean(np.minimum(values[:, low].var(axis=0, ddof=1) / means[low], 2))
        if dispersion < _LEAST_DISPERSION:
            return (
                f"its low values have {dispersion:.0%} of the variance that counting alone would give them, as in FPKM, "
                "TPM or CPM"
            )
    if values.dtype.kind == "f" and all(map(_is_rescaled, values[:_FEWEST_SAMPLES])):
        return "each sample's values are multiples of a fraction, as in counts divided by size factors"
    return None


def _is_rescaled(sample: Array) -> bool:
    """Tell whether a single read has a value of its own. Estimated counts are often whole, or else take any value."""
    seen = sample[sample > 0]
    if not seen.size or np.mean(seen == np.round(seen)) > 0.1:
        return False
    return bool(np.sum(seen < 1.9 * seen.min()) == np.sum(seen == seen.min()) >= _FEWEST_SINGLES)
