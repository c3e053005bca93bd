"""Amplitudes and phases. A phase is a share of the cycle, from 0 up to 1."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, blocks, join, ratio
from ..sets import Sets
from .peaks import mark_leading

_POINTS = 360
"""A tolerance: a curve's maximum is sought on a grid of one degree, and then refined by a parabola."""
_CLEAR_GENES_AGREE, _ALL_GENES_AGREE = 0.75, 0.6
"""A set has a phase if its mean curve keeps this share of the amplitudes' lower bounds, or of the amplitudes.

Both are judgements. Genes whose phases spread evenly over half a cycle keep 2 / π, or 0.64.
"""
_FEWEST_AGREEING = 3
"""A judgement: the lower bounds must be spread over this effective number of genes."""
_TIE_BREAK_SCALE = 1e-12
"""Genes whose amplitude has no lower bound are ordered after all others."""


def waves(phases: Array, harmonics: int) -> Array:
    """Return the cosine and the sine of each harmonic, shape (2 harmonics, phases)."""
    angles = 2 * np.pi * np.arange(1, harmonics + 1)[:, None] * phases
    return np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(2 * harmonics, -1)


def wrap(times: Array, period: float) -> Array:
    """Return times modulo the period, rounded so that times a whole period apart are equal to the last bit."""
    digits = 9 - int(np.floor(np.log10(period)))
    folded = np.round(times % period, digits)
    return np.where(folded >= round(period, digits), 0.0, folded)


def describe_curves(coefficients: Array) -> tuple[Array, Array]:
    """Return the amplitude, which is half the range, and the phase of the maximum of each curve.

    `coefficients` (curves, 2 · harmonics) holds their coefficients on `waves`.
    """
    if coefficients.shape[1] == 2:
        return np.hypot(*coefficients.T), wrap(np.arctan2(coefficients[:, 1], coefficients[:, 0]) / (2 * np.pi), 1)
    grid = waves(np.arange(_POINTS) / _POINTS, coefficients.shape[1] // 2)

    def maximum(curves: Array) -> tuple[Array, Array]:
        """Refine the highest point by a parabola through its neighbours."""
        top = curves.argmax(axis=1)
        before, at, after = (curves[np.arange(len(top)), (top + step) % _POINTS] for step in (-1, 0, 1))
        shift = ratio(after - before, 2 * (2 * at - before - after))
        return at + shift * (after - before) / 4, (top + shift) / _POINTS

    def block(rows: slice) -> list[Array]:
        curves = coefficients[rows] @ grid
        (high, phase), (low, _) = maximum(curves), maximum(-curves)
        return [(high + low) / 2, np.where(np.isnan(high), np.nan, wrap(phase, 1))]

    amplitudes, phases = join([block(rows) for rows in blocks(len(coefficients), _POINTS) or [slice(0)]])
    return amplitudes, phases


class Rhythms(NamedTuple):
    """The phase and height of each set's mean curve, NaN unless its genes peak together; and its leading genes."""

    phases: Array
    heights: Array
    leading: Sets


def find_rhythms(sets: Sets, coefficients: Array, margins: Array, mean_is_clear: Array) -> Rhythms:
    """Describe the sets' rhythms, from the genes' coefficients (G, 2 · harmonics).

    `margins` (G,) is the half-width of the interval of each gene's amplitude. `mean_is_clear` (sets,) marks the sets
    whose mean differs between some times.
    """
    members = np.nan_to_num(coefficients[sets.genes]) * sets.signed.data[:, None]
    amplitudes = describe_curves(members)[0]
    lower_bounds = np.fmax(amplitudes - margins[sets.genes], 0)

    def total(values: Array) -> Array:
        return np.add.reduceat(values, sets.starts, axis=0) if len(values) else values

    means = ratio(total(members), total(1.0 * (amplitudes > 0))[:, None])
    phase = describe_curves(means)[1]
    all_agree = describe_curves(total(members))[0] >= _ALL_GENES_AGREE * total(amplitudes)
    kept = describe_curves(total(members * ratio(lower_bounds, amplitudes)[:, None]))[0]
    n_clear = ratio(total(lower_bounds) ** 2, total(lower_bounds**2))
    clear_agree = (kept >= _CLEAR_GENES_AGREE * total(lower_bounds)) & (n_clear >= _FEWEST_AGREEING)
    together = mean_is_clear & (all_agree | clear_agree)
    height = np.vecdot(means, waves(phase, means.shape[1] // 2).T)

    sizes = np.where(lower_bounds > 0, lower_bounds, _TIE_BREAK_SCALE * amplitudes)
    order = np.lexsort((-sizes, sets.owners))
    entries = order[mark_leading(sizes[order], sets.owners[order])]
    leading = Sets(sets.genes[entries], np.bincount(sets.owners[entries], minlength=len(sets.sizes)), sets.n_genes)
    return Rhythms(np.where(together, phase, np.nan), np.where(together, height, np.nan), leading)
