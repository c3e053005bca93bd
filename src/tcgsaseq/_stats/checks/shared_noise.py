"""What a column that the model lacks does to the tested effect: "Columns that the call does not name" in docs/method.md.

A *pattern* Z (N, columns) has a column for each level, or for each level and column of time. A number is one level, in
which the samples are weighted by their values. Genes that follow the pattern, each by an amount of its own, have θZZᵀ added
to the samples' covariance. θ is found by equating the squared sums of residuals to their expectations.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ..arrays import BLOCK, Array, ratio, row_squares
from ..model.linear import Regression
from ..model.subjects import Subjects
from ..sets import small_gram
from ..tails.mixture import Mixtures, tail

_MOST_COLUMNS = 12
"""A speed setting: of more tested columns than this, only so many are followed."""
_LEAST_DF = 0.5
"""A pattern that keeps less than half a degree of freedom in the residuals says nothing."""
_FEWEST_ARRANGEMENTS = 100
"""A judgement: a grouping of units must be one of at least 100 like it. Among fewer, some units are alike by chance."""
_LEAST_TAKEN = 0.1
"""A speed setting: levels that take less than a tenth of a tested column are only examined as a whole."""
_REMOVED = 0.5
"""A judgement: a column was regressed out if the genes differ by it less than half as much as by chance.

ComBat shrinks its estimates, and so leaves a part.
"""
_NOTHING = 1e-9


class Candidate(NamedTuple):
    """A way in which the genes may follow a column."""

    codes: Array
    """(N,): each sample's level. For a number all are 0."""
    number: Array | None = None
    """(N,): the number's values, centred."""
    in_change: bool = False
    """Whether it is the change over time that follows the column, and not the mean."""

    @classmethod
    def of_number(cls, values: Array) -> "Candidate":
        """Return the candidate in which genes follow the line of some values (N,)."""
        centred = values - values.mean()
        return cls(np.zeros(len(values), dtype=int), centred / np.abs(centred).max())


def most_aligned(codes: Array, tested: Array) -> Candidate | None:
    """Return the contrast of some levels (N,) that takes most of a tested basis (K, N); None if it takes next to nothing.

    Of a column's levels, it may be just this contrast that the genes follow, as with the first visit against all later ones.
    """
    roots = np.sqrt(np.bincount(codes))
    sums = np.array([np.bincount(codes, row) for row in tested[:_MOST_COLUMNS]]) / roots
    if np.square(sums).sum() < _LEAST_TAKEN:
        return None
    return Candidate.of_number((np.linalg.svd(sums, full_matrices=False)[2][0] / roots)[codes])


class Sharing(NamedTuple):
    """What the samples that are alike in a column share."""

    inflation: float = 1.0
    """The true variance of the tested effect over that which the test sees. For m units to a level it is 1 + (m − 1)ρ.

    It is below 1 for a column that is balanced, and only adds to the noise.
    """
    pvalue: float = 1.0
    was_removed: bool = False


class Screen(NamedTuple):
    """A quick look at many candidates."""

    stakes: Array
    """About how far each could move the inflation from 1."""
    hidden: Array
    """The share of the tested effect that each takes, if the residuals say nothing about it; otherwise 0."""


@dataclass(frozen=True)
class _Pattern:
    """A pattern, after the model is projected out of it. That is `centred` less its part `along` the covariates."""

    centred: sparse.csc_array
    along: Array
    sums: Array
    """(genes, columns): the genes' residuals, summed by the pattern."""
    leak: float
    """‖fZ‖²: what θ = 1 adds to the variance of the tested effect."""

    @cached_property
    def trace(self) -> float:
        """What `squares` is expected to be for independent samples."""
        return float(np.square(self.centred.data).sum() - np.square(self.along).sum())

    @cached_property
    def squares(self) -> float:
        """The squared sums, averaged over the genes."""
        return float(row_squares(self.sums).mean())

    @property
    def mean_square(self) -> float:
        """The squares over their expectation for independent samples."""
        return self.squares / self.trace if self.trace > _NOTHING else 1.0

    @cached_property
    def own_overlap(self) -> float:
        return self.overlap(self)

    @cached_property
    def spectrum(self) -> Array:
        """The genes' variance along each of the pattern's dimensions, relative to the mean."""
        values = np.linalg.eigvalsh(small_gram(self.sums[None])[0])
        values = values[values > _NOTHING * values[-1]]
        if len(values) == len(self.sums):  # there are more dimensions than genes
            values = np.pad(values, (0, max(round(self.trace**2 / self.own_overlap) - len(values), 0)))
        return values / values.mean()

    def overlap(self, other: "_Pattern") -> float:
        """Return what θ = 1 in another pattern adds to this one's `squares`."""
        both = self.centred.T @ other.centred
        fitted = np.sum((self.along @ self.along.T) * (other.along @ other.along.T))
        return float(np.square(both.data).sum() - 2 * np.sum(self.along.T * (both @ other.along.T)) + fitted)


class SharedNoise:
    """The residuals of a few hundred genes, under a `regression` whose covariates hold all that is modelled.

    `tested` (K, N) is the weighted orthonormal basis of the test. `over_time` (L, N) is that of time alone, which differs
    from it where arms are compared.
    """

    def __init__(self, regression: Regression, tested: Array, over_time: Array) -> None:
        fit, model = regression.common, regression.model
        residuals = regression(slice(None))[1]
        self._residuals = _compressed(residuals * np.sqrt(ratio(float(fit.df[0]), row_squares(residuals)))[:, None])
        self._units, self._df = model.units, float(fit.df[0])
        self._covariates, self._root = fit.covariates[0], fit.root
        self._tested, self._over_time = tested[:_MOST_COLUMNS], over_time[:_MOST_COLUMNS]
        self._levels = _by_level(model.subjects.codes, fit.levels) if model.absorbed else None
        self._of_units = self._pattern(self._units.codes, self._tested)

    def _rows(self, candidate: Candidate) -> Array:
        rows = self._over_time if candidate.in_change else self._root
        return rows if candidate.number is None else rows * candidate.number

    def _pattern(self, codes: Array, rows: Array) -> _Pattern:
        columns = _by_level(codes, rows)
        centred = columns if self._levels is None else columns - self._levels @ (self._levels.T @ columns)
        leak = float(np.square(self._tested @ columns).sum())
        return _Pattern(centred, self._covariates @ columns, self._residuals @ columns, leak)

    @cached_property
    def _of_samples(self) -> _Pattern:
        return self._pattern(np.arange(len(self._units.codes)), np.ones_like(self._root))

    def screen(self, candidates: Sequence[Candidate]) -> Screen:
        """Look at all candidates at once, with the terms of the inflation that are sums over a pattern's columns."""
        patterns = [(candidate.codes, self._rows(candidate)) for candidate in candidates]
        factors = [self._residuals, self._covariates, self._tested, *([] if self._levels is None else [self._levels.T])]
        squares, modelled, leak, *of_subjects = _squared_sums(factors, patterns)
        length = np.array([np.square(rows).sum() for _, rows in patterns])
        trace = length - modelled - sum(of_subjects)
        is_seen = trace > _NOTHING * length
        # A pattern is compared with what the units have in the same rows on their own.
        of_means, of_changes = (
            self._pattern(self._units.codes, rows).mean_square for rows in (self._root, self._over_time)
        )
        usual = np.where([candidate.in_change for candidate in candidates], of_changes, of_means)
        excess = ratio(squares / len(self._residuals), trace * usual * is_seen, 1.0) - 1
        df = np.array([max(codes.max(), 1) * len(rows) for codes, rows in patterns])
        stakes = np.abs(excess) * df * (ratio(leak / len(self._tested), trace * is_seen) + 1 / self._df)
        return Screen(stakes, np.where(is_seen, 0, ratio(leak, length)))

    def measure(self, candidate: Candidate) -> Sharing:
        """Measure what samples of one level share, beyond what those of one unit do."""
        rows, units = self._rows(candidate), self._of_units
        if (own := self._own_pattern(candidate, rows)) is None:
            return Sharing()
        levels = self._pattern(candidate.codes, rows)
        if min(levels.trace / np.square(rows).sum(), units.trace, units.squares, own.squares) <= _NOTHING:
            return Sharing()
        both = levels.overlap(own)
        moments = np.array([[levels.own_overlap, both], [both, own.own_overlap]])
        df, all_df = levels.trace**2 / levels.own_overlap, own.trace**2 / own.own_overlap
        if all_df - df < _LEAST_DF or np.linalg.det(moments) <= _NOTHING * moments[0, 0] * moments[1, 1]:
            return Sharing()
        relative = levels.mean_square / own.mean_square
        above = _chance_of_more(own.spectrum, df / all_df, relative)
        if relative < _REMOVED and not candidate.in_change:
            # The residuals lack the column's degrees of freedom, and the tested effect has the error of its removal.
            inflation = (1 + df * levels.leak / levels.trace / len(self._tested)) * all_df / (all_df - df)
            return Sharing(1 + (1 - relative) * (inflation - 1), 1 - above, was_removed=True)
        theta = max(np.linalg.solve(moments, [levels.squares, own.squares])[0], 0)
        per_unit = len(self._tested) / units.trace
        inflation = 1 + theta * (levels.leak - per_unit * units.overlap(levels)) / (per_unit * units.squares)
        return Sharing(float(inflation), above)

    def _own_pattern(self, candidate: Candidate, rows: Array) -> _Pattern | None:
        """Return the pattern of what samples have on their own; None if the units are too few to tell it from the column."""
        codes, units = candidate.codes, self._units
        cells = np.unique(units.codes * (codes.max() + 1) + codes, return_inverse=True)[1]
        if candidate.number is None and cells.max() + 1 == units.n and _are_few_ways(codes[units.starts]):
            return None
        is_of_samples = candidate.number is not None and self._levels is not None and not candidate.in_change
        return self._of_samples if is_of_samples or not units.repeated else self._pattern(cells, rows)


def _compressed(rows: Array) -> Array:
    """Return at most N rows that have the same mean products as these (genes, N)."""
    if len(rows) <= rows.shape[1]:
        return rows
    values, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    return (vectors * np.sqrt(np.maximum(values, 0) * len(values))).T


def _by_level(codes: Array, rows: Array) -> sparse.csc_array:
    """Return the pattern (N, levels · k) that has a copy of the rows (k, N) for each level, and 0 outside that level."""
    return _side_by_side([(codes, rows)])[0]


def _side_by_side(patterns: Sequence[tuple[Array, Array]]) -> tuple[sparse.csc_array, Array]:
    """Return one matrix of several patterns, each given by its codes and rows, and the first column of each."""
    n_samples = len(patterns[0][0])
    edges = np.cumsum([0, *((codes.max() + 1) * len(rows) for codes, rows in patterns)])
    columns = np.vstack(
        [
            start + codes * len(rows) + np.arange(len(rows))[:, None]
            for start, (codes, rows) in zip(edges, patterns, strict=False)
        ]
    )
    values, samples = np.vstack([rows for _, rows in patterns]).ravel(), np.tile(np.arange(n_samples), len(columns))
    return sparse.csc_array((values, (samples, columns.ravel())), (n_samples, edges[-1])), edges[:-1]


def _squared_sums(factors: Sequence[Array | sparse.csr_array], patterns: Sequence[tuple[Array, Array]]) -> Array:
    """Return ‖AZ‖² (factors, patterns) for some matrices A (rows, N), and patterns Z that are given by codes and rows."""

    def of_batch(batch: Sequence[tuple[Array, Array]]) -> Array:
        matrix, starts = _side_by_side(batch)
        return np.add.reduceat([((factor @ matrix) ** 2).sum(axis=0) for factor in factors], starts, axis=1)

    return np.hstack([of_batch(batch) for batch in _batches(patterns, len(factors[0][:, :1]))])


def _batches(patterns: Sequence[tuple[Array, Array]], n_rows: int) -> Iterator[Sequence[tuple[Array, Array]]]:
    """Cut the patterns into runs whose sums, for so many rows, take little memory."""
    ends = np.cumsum([(codes.max() + 1) * len(rows) * n_rows for codes, rows in patterns]) // (8 * BLOCK)
    for run in np.split(np.arange(len(patterns)), np.flatnonzero(np.diff(ends)) + 1):
        yield patterns[run[0] : run[-1] + 1]


def _are_few_ways(codes: Array) -> bool:
    """Tell whether there are few ways to deal the units into groups of the sizes that these codes (n,) give."""
    sizes = np.bincount(codes)
    log_ways = gammaln(len(codes) + 1) - gammaln(sizes + 1).sum() - gammaln(np.bincount(sizes) + 1).sum()
    return bool(log_ways < np.log(_FEWEST_ARRANGEMENTS))


def _chance_of_more(spectrum: Array, share: float, mean_square: float) -> float:
    """Return the chance that random directions, which span a `share` of the dimensions, hold this mean square or more.

    For one direction that is exactly P(Σ (λ − t) χ²₁ ≥ 0), whatever the genes' correlation. For several, the degrees of
    freedom are those that give the right variance.
    """
    degrees = np.full_like(spectrum, share * (len(spectrum) - 1) / (1 - share))
    return float(tail(Mixtures((spectrum - mean_square)[None], degrees[None]))[0])


def variance_shares(values: Array, candidates: Sequence[Candidate], subjects: Subjects | None) -> Array:
    """Return the mean share of the genes' variance (genes, N) that goes with each column, less what chance puts there.

    Columns that change within `subjects` are compared within them.
    """
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    centred = _compressed(ratio(centred, np.sqrt(row_squares(centred))[:, None]))
    n_samples, n_columns = values.shape[1], np.array([max(candidate.codes.max(), 1) for candidate in candidates])
    patterns = [(codes, _unit_length(codes, number)) for codes, number, _ in candidates]
    df, factors = n_samples - 1 - n_columns, [centred]
    is_within = np.zeros(len(candidates), dtype=bool)
    if subjects is not None:
        columns = np.array([codes if number is None else number for codes, number, _ in candidates])
        is_within = (columns != subjects.spread(columns[:, subjects.starts])).any(axis=1) & (df >= subjects.n)
        df = df - is_within * (subjects.n - 1)
        factors.append(subjects.demean(centred))
    between = _squared_sums(factors, patterns)[1 * is_within, np.arange(len(candidates))]
    totals = np.array([np.square(factor).sum() for factor in factors])[1 * is_within]
    return np.clip((between - (totals - between) * ratio(1.0 * n_columns, 1.0 * df)) / len(centred), 0, 1)


def _unit_length(codes: Array, number: Array | None) -> Array:
    """Return the row (1, N) with which each column of a pattern has length 1."""
    return (np.bincount(codes)[codes] ** -0.5 if number is None else number / np.linalg.norm(number))[None]
