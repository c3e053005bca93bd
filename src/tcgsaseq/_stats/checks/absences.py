"""Genes that are absent from a whole block of samples, and clearly present in the rest: "Joined pieces" in docs/method.md.

The constants are judgements, whose hits and false alarms are under "Joined pieces" in docs/studies.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, pdtrc

from ..arrays import Array, blocks
from ..normalising.counts import counts_of, log_cpm

_MOST_BLOCKS = 10
"""A speed setting: only the commonest patterns of absence are tried."""
_PRESENT, _EXPECTED = 5, 30
"""A gene is clearly present in a sample with 5 counts, and clearly absent from a block where it would have had 30."""
_FEWEST_GENES, _STRAY, _STRAY_RATIO = 3, 3, 3
"""Zeros were filled in if three genes have them, and three times as many as have one to three stray reads.

Genes that are truly off leave stray reads about as often as none.
"""
_SEEN, _LEVEL = 0.8, 1e-3
"""A gene with missing values is present outside a block if 80% of those samples have it. Chance is ruled out at 0.001."""


class Absence(NamedTuple):
    """Some genes, and the block of samples that lacks them."""

    genes: Array
    samples: Array
    """(N,): marks the block."""


def _commonest(patterns: Array) -> list[Absence]:
    """Return the commonest rows of a table of absences (genes, N) that mark two samples or more, but not all."""
    n_absent = patterns.sum(axis=1)
    genes = np.flatnonzero((n_absent >= 2) & (n_absent < patterns.shape[1]))
    rows: dict[bytes, list[int]] = {}
    for gene, packed in zip(genes.tolist(), np.packbits(patterns[genes], axis=1), strict=True):
        rows.setdefault(packed.tobytes(), []).append(gene)
    commonest = sorted(rows.values(), key=len, reverse=True)[:_MOST_BLOCKS]
    return [Absence(np.array(own), patterns[own[0]]) for own in commonest]


def find_filled_zeros(logs: Array, sizes: Array) -> Iterator[Absence]:
    """Yield the blocks of zeros in log-CPM (genes, N) that counting would not leave, given the library sizes (N,)."""
    zero, present = (log_cpm(np.full((1, len(sizes)), count), sizes) for count in (1e-6, _PRESENT))
    is_zero = logs <= zero
    is_zero &= (is_zero | (logs >= present)).all(axis=1, keepdims=True)
    for genes, block in _commonest(is_zero):
        if len(genes) < _FEWEST_GENES:
            return
        parts = (counts_of(logs[part], sizes) @ np.c_[block, ~block] for part in blocks(*logs.shape))
        inside, outside = np.vstack(list(parts)).T
        is_missed = outside * sizes[block].sum() / sizes[~block].sum() >= _EXPECTED
        n_stray = np.sum(is_missed & (inside > 0.1) & (inside <= _STRAY + 0.1))
        if is_missed[genes].sum() >= max(_FEWEST_GENES, _STRAY_RATIO * n_stray):
            yield Absence(np.flatnonzero(is_missed & (inside < 0.1)), block)


def find_missing_visits(is_missing: Array, cells: Array) -> Iterator[Absence]:
    """Yield the blocks of whole cells (N,), such as visits, that more genes miss than their other missing values explain."""
    n_samples, n_missing = len(cells), is_missing.sum(axis=1)
    is_lacking = np.column_stack([is_missing[:, cells == cell].all(axis=1) for cell in range(cells.max() + 1)])[
        :, cells
    ]
    n_lacking = is_lacking.sum(axis=1)
    is_lacking[n_samples - n_missing < _SEEN * (n_samples - n_lacking)] = False
    for absence in _commonest(is_lacking):
        size = absence.samples.sum()
        m = n_missing[(n_missing >= size) & (n_samples - n_missing >= _SEEN * (n_samples - size))]
        # The hypergeometric chance that a gene's m missing values cover the block, summed over the genes.
        by_chance = np.exp(
            gammaln(m + 1) - gammaln(m - size + 1) - gammaln(n_samples + 1) + gammaln(n_samples - size + 1)
        )
        if pdtrc(len(absence.genes) - 1, by_chance.sum()) < _LEVEL:
            yield absence
