"""What a matrix holds, as far as its values show it. The call, `pp` and the readers all ask here.

"After scanpy" in docs/studies.md measures these signs on real counts, and on what scanpy's steps make of them.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._stats.arrays import Array

LARGEST_LOG = 30
"""No log2 expression is larger than this, and no count matrix is smaller."""
N_JUDGED = 12
"""A speed setting: so many samples, spread over the matrix, show what it holds."""
_FEWEST_SAMPLES, _FEWEST_GENES, _MANY_GENES = 3, 50, 500
_LOW = (1, 10)
"""The means at which counting is most of a gene's noise."""
_LEAST_DISPERSION = 0.5
"""Variance over mean. Counting alone gives 1."""
_FEWEST_SINGLES = 20
_FEWEST_CELLS = 7
"""Reads that are shared among genes come in halves, thirds and sixths, so fewer cells than this do not show in a mean."""
_USUAL_TARGET = 1e4
"""The total to which scanpy's tutorials and Seurat scale each cell."""
_FLAT_TOP, _FLATTER = 1, 0.7
"""The highest genes of real counts spread by over 2 on the log scale, and those of summed logs by under 1.

Unless the rows are known to be sums of cells, they must also spread by less than 0.7 of what the middle genes do.
"""
_NEVER_ZERO, _GAPPED_SHARE = 300, 0.05
"""A gene that has 300 wherever it is seen is not 0 by chance. Under 5% of a study's genes are truly switched on and off."""


class Holds(Enum):
    """The kinds of values."""

    COUNTS = "counts"
    ESTIMATED_COUNTS = "estimated counts"
    NORMALISED = "normalised counts"
    MEANS_OF_COUNTS = "means of cells' counts"
    SUMS_OF_LOGS = "sums of log-normalised cells"
    MEANS_OF_LOGS = "means of log-normalised cells"
    INTENSITIES = "intensities, with 0 for what was not seen"
    LOGS = "values on a log scale"
    SCALED = "scaled values, or values on a log scale"


class Contents(NamedTuple):
    """What a matrix holds, and what shows it."""

    holds: Holds
    evidence: str = ""
    rules_out_counts: bool = False
    """Whether the range or the totals prove that these are no counts. Other evidence can mislead."""

    @property
    def are_counts(self) -> bool:
        """Whether the values can be tested as counts."""
        return self.holds in (Holds.COUNTS, Holds.ESTIMATED_COUNTS)


class Summary(NamedTuple):
    """Each row's sum, and its least and largest value other than NaN."""

    totals: Array
    least: Array
    largest: Array

    @classmethod
    def of(cls, values: Array) -> "Summary":
        """Summarise some rows."""
        with np.errstate(invalid="ignore"):
            return cls(values.sum(axis=1, dtype=float), np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1))


def judged_rows(n_rows: int) -> slice:
    """Choose the rows to show to `judge`."""
    return slice(0, None, -(-n_rows // N_JUDGED))


def judge(values: Array, summary: Summary | None = None, *, of_cells: bool = False) -> Contents:
    """Tell what some rows (samples, genes) hold, given the `summary` of all rows and whether they were made `of_cells`."""
    totals, least, largest = summary or Summary.of(values)
    is_usable = np.isfinite(totals).all() and least.min() >= 0
    is_whole = values.dtype.kind != "f" or _are_whole(values[np.isfinite(values)]).all()
    if not is_whole:
        is_small = np.fmax.reduce(largest) < LARGEST_LOG
        span = f"its values are fractions from {np.fmin.reduce(least):.3g} to {np.fmax.reduce(largest):.3g}"
        if np.mean(least < 0) > 0.5:
            return Contents(Holds.SCALED, f"{span}, as in log-normalised or scaled data", True)
        if (
            is_usable
            and _are_whole(values[values > 0]).mean() < 0.5
            and _are_means_of_counts(values, of_cells=of_cells)
        ):
            evidence = "each sample's values are whole numbers divided by a whole number, as in means of cells' counts"
            return Contents(Holds.MEANS_OF_COUNTS, evidence, is_small)
        if is_small and is_usable and _are_means_of_logs(values, of_cells=of_cells):
            return Contents(
                Holds.MEANS_OF_LOGS, f"{span}, most of them tiny, as in means of log-normalised cells", True
            )
        if is_small:
            return Contents(Holds.LOGS, f"{span}, as in log-normalised or scaled data", True)
        if len(totals) > 2 and is_usable and np.ptp(totals) < 1e-4 * totals.mean():
            evidence = f"every row sums to {totals.mean():,.0f}, as in CPM, TPM or data scaled by normalize_total"
            return Contents(Holds.NORMALISED, evidence, True)
    suspected = _suspect(values, totals, of_cells=of_cells) if is_usable and len(values) >= _FEWEST_SAMPLES else None
    return suspected or Contents(Holds.COUNTS if is_whole else Holds.ESTIMATED_COUNTS)


def are_standardised(values: Array) -> bool:
    """Tell whether most genes have a mean of 0 and a variance of 1, given all samples of some genes (samples, genes)."""
    is_unit = [np.abs(values.std(axis=0, ddof=ddof) - 1) < 1e-3 for ddof in (0, 1)]
    return bool(np.mean((np.abs(values.mean(axis=0)) < 1e-3) & np.logical_or(*is_unit)) > 0.5)


def _suspect(values: Array, totals: Array, *, of_cells: bool) -> Contents | None:
    """Look for signs against counts, where neither the range nor the totals rule them out."""
    if np.ptp(totals) > 0 and np.abs(totals / 1e6 - 1).max() < 0.01 and values.shape[1] > 1000:
        return Contents(Holds.NORMALISED, "every sample sums to about a million, as in rounded TPM or CPM")
    if (share := _share_with_gaps(values)) >= _GAPPED_SHARE:
        evidence = (
            f"{share:.0%} of its genes are 0 in some samples and over {_NEVER_ZERO} in all others, as counts are not"
        )
        return Contents(Holds.INTENSITIES, evidence)
    # Estimated counts are whole wherever a gene's reads are its own alone.
    if values.dtype.kind == "f" and values.any() and _are_whole(values[values > 0]).mean() < 0.1:
        if all(map(_is_rescaled, values[:_FEWEST_SAMPLES])):
            evidence = "each sample's values are multiples of a fraction, as in counts divided by size factors"
            return Contents(Holds.NORMALISED, evidence)
        if totals.min() > 0 and np.allclose(totals, _USUAL_TARGET * np.round(totals / _USUAL_TARGET), rtol=0, atol=5):
            evidence = (
                f"every sample sums to a multiple of {_USUAL_TARGET:,.0f}, as in sums of cells after normalize_total"
            )
            return Contents(Holds.NORMALISED, evidence)
        if _has_flat_top(values, of_cells=of_cells):
            evidence = "its values are not whole, and its highest genes lie far closer together than counts do"
            return Contents(Holds.SUMS_OF_LOGS, evidence)
    means = values.mean(axis=0)
    if len(low := np.flatnonzero((means >= _LOW[0]) & (means <= _LOW[1]))) >= _FEWEST_GENES:
        dispersion = np.mean(np.minimum(values[:, low].var(axis=0, ddof=1) / means[low], 2))
        if dispersion < _LEAST_DISPERSION:
            variance = f"{dispersion:.0%} of the variance that counting alone would give them"
            return Contents(Holds.NORMALISED, f"its low values have {variance}, as in FPKM, TPM or CPM")
    return None


def _are_whole(values: Array) -> Array:
    return values == np.round(values)


def _is_rescaled(sample: Array) -> bool:
    """Tell whether a single read has a value of its own. Estimated counts take any value."""
    seen = sample[sample > 0]
    return bool(seen.size and np.sum(seen < 1.9 * seen.min()) == np.sum(seen == seen.min()) >= _FEWEST_SINGLES)


def _are_means_of_counts(values: Array, *, of_cells: bool) -> bool:
    """Tell whether most samples are counts over a number of cells."""
    divisors = np.array([_divisor(sample) for sample in values[:N_JUDGED]])
    # Values that were saved with a few decimals have a power of ten for that number. Only tiny ones can still be means.
    may_be_rounded = not of_cells or np.median(values[values > 0]) >= 1
    is_rounded = may_be_rounded & np.isin(divisors, 10 ** np.arange(7))
    return bool(np.mean((divisors >= _FEWEST_CELLS) & ~is_rounded) > 0.5)


def _divisor(sample: Array) -> int:
    """Return the whole number that makes a sample's values whole, from the smallest step between them; 0 if there is none."""
    lowest = np.unique(sample[sample > 0])[:200].astype(float)
    if len(lowest) < _FEWEST_SINGLES or (step := np.diff(lowest, prepend=0).min()) < 1e-6:
        return 0
    divisor = round(1 / step)
    return divisor if np.abs(lowest * divisor - np.round(lowest * divisor)).max() < 0.01 else 0


def _are_means_of_logs(values: Array, *, of_cells: bool) -> bool:
    """Tell a mean of logs from the log of a sum, which gives back whole reads in a library of the usual size."""
    if values.shape[1] < _MANY_GENES or len(values) < _FEWEST_SAMPLES or values.max() < 2:
        return False
    unlogged = np.expm1(values, dtype=float)
    libraries, most = unlogged.sum(axis=1), 0.9 * (1e6 if of_cells else _USUAL_TARGET)
    if np.median(libraries) > most or np.ptp(libraries) < 1e-3 * libraries.mean() or _is_rescaled(unlogged[0]):
        return False
    # A cell's own logs are 0 or else far from it, whereas their means come as close to 0 as there are cells.
    seen = values[values > 0]
    is_tiny_and_dense = np.median(seen) < 1 and np.mean(values == 0) < 0.5
    return bool(np.quantile(seen, 0.01) < 0.25 and (of_cells or is_tiny_and_dense))


def _has_flat_top(values: Array, *, of_cells: bool) -> bool:
    """Tell whether the highest genes are pressed together, as the log of each cell presses them."""
    means = np.sort(values.mean(axis=0, dtype=float))[::-1]
    if (n_genes := np.count_nonzero(means)) < _MANY_GENES:
        return False
    # The slopes of a normal quantile plot of the log means: from the fourth gene to the top 5%, and on to the median.
    ranks = np.array([3, n_genes // 20, n_genes // 2])
    top, middle = np.diff(np.log(means[ranks])) / np.diff(-ndtri((ranks + 0.5) / n_genes))
    return bool(top < _FLAT_TOP and (of_cells or max(top / _FLATTER, _FLATTER) < middle))


def _share_with_gaps(values: Array) -> float:
    """Return the share of the genes that are either 0 or very high; 0 if more genes come down to 0 step by step."""
    with_zeros = values[:, (values == 0).any(axis=0) & values.any(axis=0)]
    is_gapped = ~((with_zeros > 0) & (with_zeros < _NEVER_ZERO)).any(axis=0)
    if 2 * is_gapped.sum() <= is_gapped.size:
        return 0.0
    # Pieces that were joined with zeros for each other's genes have a few patterns of zeros, and intensities have many.
    _, n_alike = np.unique(with_zeros[:, is_gapped] == 0, axis=1, return_counts=True)
    if np.sort(n_alike)[-max(len(values) // 3, 2) :].sum() > 0.95 * is_gapped.sum():
        return 0.0
    # Small counts that were multiplied up have gaps too, but take only a few values.
    seen = with_zeros[with_zeros > 0]
    return is_gapped.sum() / values.any(axis=0).sum() if len(np.unique(seen)) > min(len(seen) / 2, _MANY_GENES) else 0.0
