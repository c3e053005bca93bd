"""What a column that the model lacks does to the tested effect: "Columns that the call does not name" in docs/method.md.

Genes that follow a pattern Z, each by an amount of its own, have θZZᵀ added to the samples' covariance. θ is found by
equating the squared sums of residuals to their expectations.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammaln

from ..arrays import Array, ratio, row_squares
from ..model.linear import Regression
from ..model.subjects import Subjects
from .patterns import NOTHING, Pattern, beyond_chance, by_level, compressed, squared_sums

_MOST_COLUMNS = 12
"""A speed setting: of more tested columns than this, only so many are followed."""
_MOST_GAPS = 200
"""A speed setting: a number that more samples lack keeps its mean there."""
_OF_REMOVAL = 0.2
"""A judgement: the sign of a removal gets a fifth of the chance of a false alarm, and the two signs of an effect the rest."""
_LEAST_DF = 0.5
"""A pattern that keeps less than half a degree of freedom in the residuals says nothing."""
_FEWEST_ARRANGEMENTS = 100
"""A judgement: a grouping of units must be one of at least 100 like it. Among fewer, some units are alike by chance."""
_LEAST_TAKEN = 0.1
"""A speed setting: levels that take less than a tenth of a tested column are only examined as a whole."""
_UNCLIPPED = 0.9
"""A judgement: the largest tenth of the genes' effects are cut down to the size of the next."""
_SURPRISE = 0.1
"""A judgement: the screen allows for so much more in a column than its residuals alone show."""
_MOST_ALIGNED = 10
"""A judgement: a column that goes with the tested effect over ten times as much as by chance gains no further weight."""
_REMOVED = 0.3
"""A judgement: a column was regressed out if the genes differ by it under 0.3 times as much as by chance.

ComBat shrinks its estimates, and so leaves a part.
"""


class Candidate(NamedTuple):
    """A way in which the genes may follow a column."""

    codes: Array
    """(N,): each sample's level. For a number all are 0."""
    number: Array | None = None
    """(N,): the number's values, centred."""
    in_change: bool = False
    """Whether it is the change over time that follows the column, and not the mean."""
    gaps: Array | None = None
    """The samples that lack the number, if any do. They hold its mean."""

    @classmethod
    def of_number(cls, values: Array) -> "Candidate":
        """Return the candidate in which genes follow the line of some values (N,), of which NaN are missing."""
        is_missing = np.isnan(values)
        centred = np.where(is_missing, 0, values - values[~is_missing].mean())
        gaps = np.flatnonzero(is_missing) if is_missing.any() else None
        return cls(np.zeros(len(values), dtype=int), centred / np.abs(centred).max(), gaps=gaps)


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
    """About how much of a tested column each takes, if the residuals say nothing about it; otherwise 0."""
    weights: Array
    """Each one's part of the chance of a false alarm. It depends on the design alone, and is large where there can be harm."""


class SharedNoise:
    """The residuals of about a thousand genes, under a `regression` whose covariates hold all that is modelled.

    `tested` (K, N) is the weighted orthonormal basis of the test, and `effects` (genes, K) the genes' coordinates in it.
    `over_time` (L, N) is the basis of time alone, which differs from the first where arms are compared.
    """

    def __init__(self, regression: Regression, tested: Array, effects: Array, over_time: Array) -> None:
        fit, model = regression.common, regression.model
        residuals = regression(slice(None))[1]
        scales = np.sqrt(ratio(float(fit.df[0]), row_squares(residuals)))[:, None]
        residuals, effects = residuals * scales, effects[:, :_MOST_COLUMNS] * scales
        # The few genes that respond most would drown what all the others have in common with a column.
        lengths = np.sqrt(row_squares(effects))
        effects *= np.minimum(ratio(np.quantile(lengths, _UNCLIPPED), lengths), 1)[:, None]
        self._residuals, self._effects = np.hsplit(compressed(np.hstack([residuals, effects])), [residuals.shape[1]])
        self._units, self.df = model.units, float(fit.df[0])
        self._fit, self._covariates, self._root = fit, fit.covariates[0], fit.root
        self._tested, self._over_time = tested[:_MOST_COLUMNS], over_time[:_MOST_COLUMNS]
        self._levels = by_level(model.subjects.codes, fit.levels) if model.absorbed else None
        self._of_units = self._pattern(self._units.codes, self._tested)

    def _rows(self, candidate: Candidate) -> Array:
        rows = self._over_time if candidate.in_change else self._root
        return rows if candidate.number is None else rows * candidate.number

    def _without_gaps(self, candidate: Candidate) -> Array:
        """Return the rows with each missing number as the model predicts it, so that its sample gives no evidence."""
        rows, gaps = self._rows(candidate), candidate.gaps
        if gaps is None or candidate.in_change or len(gaps) > _MOST_GAPS:
            return rows
        indicators = 1.0 * (np.arange(rows.shape[1]) == gaps[:, None])
        of_gaps = self._fit.project(indicators[None].copy())[0]
        return rows - np.linalg.lstsq(of_gaps[:, gaps], of_gaps @ rows[0], rcond=1e-7)[0] @ indicators

    def _pattern(self, codes: Array, rows: Array) -> Pattern:
        columns = by_level(codes, rows)
        centred = columns if self._levels is None else columns - self._levels @ (self._levels.T @ columns)
        return Pattern(centred, self._covariates @ columns, self._residuals @ columns, self._tested @ columns)

    @cached_property
    def _of_samples(self) -> Pattern:
        return self._pattern(np.arange(len(self._units.codes)), np.ones_like(self._root))

    def screen(self, candidates: Sequence[Candidate]) -> Screen:
        """Look at all candidates at once, with the terms of the inflation that are sums over a pattern's columns."""
        patterns = [(candidate.codes, self._rows(candidate)) for candidate in candidates]
        factors = [self._residuals, self._covariates, self._tested, *([] if self._levels is None else [self._levels.T])]
        squares, modelled, leak, *of_subjects = squared_sums(factors, patterns)
        length = np.array([np.square(rows).sum() for _, rows in patterns])
        trace = length - modelled - sum(of_subjects)
        is_seen = trace > NOTHING * length
        # A pattern is compared with what the units have in the same rows on their own.
        of_means, of_changes = (
            self._pattern(self._units.codes, rows).mean_square for rows in (self._root, self._over_time)
        )
        usual = np.where([candidate.in_change for candidate in candidates], of_changes, of_means)
        excess = ratio(squares / len(self._residuals), trace * usual * is_seen, 1.0) - 1
        df = np.array([max(codes.max(), 1) * len(rows) for codes, rows in patterns])
        stakes = (np.abs(excess) + _SURPRISE) * df * (ratio(leak / len(self._tested), trace * is_seen) + 1 / self.df)
        n_levels = np.array([candidate.codes.max() + 1 for candidate in candidates])
        by_chance = len(self._tested) / (self.df + len(self._tested))
        weights = is_seen * (1 + np.minimum(ratio(leak, leak + trace) / by_chance, _MOST_ALIGNED) ** 2)
        return Screen(
            stakes, np.where(is_seen, 0, ratio(leak * n_levels, length)), ratio(weights, np.sum(weights, keepdims=True))
        )

    def measure(self, candidate: Candidate) -> Sharing:
        """Measure what samples of one level share, beyond what those of one unit do."""
        rows, units = self._without_gaps(candidate), self._of_units
        if (own := self._own_pattern(candidate, rows)) is None:
            return Sharing()
        levels = self._pattern(candidate.codes, rows)
        if min(levels.trace / np.square(rows).sum(), units.trace, units.squares, own.squares) <= NOTHING:
            return Sharing()
        both = levels.overlap(own)
        moments = np.array([[levels.own_overlap, both], [both, own.own_overlap]])
        df, all_df = levels.trace**2 / levels.own_overlap, own.trace**2 / own.own_overlap
        if all_df - df < _LEAST_DF or np.linalg.det(moments) <= NOTHING * moments[0, 0] * moments[1, 1]:
            return Sharing()
        relative, above = beyond_chance(levels, own)
        if relative < _REMOVED and not candidate.in_change:
            # The residuals lack the column's degrees of freedom, and the tested effect has the error of its removal.
            inflation = (1 + df * levels.leak / levels.trace / len(self._tested)) * all_df / (all_df - df)
            return Sharing(1 + (1 - relative) * (inflation - 1), (1 - above) / _OF_REMOVAL, was_removed=True)
        theta = np.linalg.solve(moments, [levels.squares, own.squares])[0]
        if levels.sums.shape[1] == 1 and levels.leak > NOTHING * levels.trace:
            theta, above = self._with_resemblance(levels, own, theta, above)
        theta = max(theta, 0)
        per_unit = len(self._tested) / units.trace
        inflation = 1 + theta * (levels.leak - per_unit * units.overlap(levels)) / (per_unit * units.squares)
        return Sharing(float(inflation), above / (1 - _OF_REMOVAL))

    def _with_resemblance(self, column: Pattern, own: Pattern, theta: float, pvalue: float) -> tuple[float, float]:
        """Join θ and its p-value with more evidence: that the genes' tested effects resemble their slopes in the column.

        Each of `own`'s dimensions gets a score for how much it looks like the tested effect. The t test of the scores'
        correlation with the column is exact where the first test is.
        """
        effects, slopes = self._effects @ column.leaked[:, 0] / np.sqrt(column.leak), column.sums[:, 0]
        values, vectors = own.components
        # A few programmes hold much of real genes' noise. They are weighted down, as in ridge regression.
        weights = 1 / (values + values.mean())
        scores, place = np.sqrt(values) * weights * (effects @ vectors), slopes @ vectors / np.sqrt(values)
        cosine = np.clip(ratio(scores @ place, np.sqrt((scores @ scores) * (place @ place))), -1, 1)
        df = max(len(values) - 1, 1)
        of_resemblance = betainc(df / 2, df / 2, (1 - cosine) / 2)
        # The two estimates are weighted by their precisions, and the p-values are joined by Bonferroni's rule.
        precisions = column.trace / (2 * own.mean_square), column.leak / np.mean(effects**2)
        estimates = theta, np.mean(effects * slopes) / np.sqrt(column.leak) / column.trace
        return float(np.average(estimates, weights=precisions)), 2 * min(pvalue, float(of_resemblance))

    def _own_pattern(self, candidate: Candidate, rows: Array) -> Pattern | None:
        """Return the pattern of what samples have on their own; None if the units are too few to tell it from the column."""
        codes, units = candidate.codes, self._units
        cells = np.unique(units.codes * (codes.max() + 1) + codes, return_inverse=True)[1]
        if candidate.number is None and cells.max() + 1 == units.n and _are_few_ways(codes[units.starts]):
            return None
        is_of_samples = candidate.number is not None and self._levels is not None and not candidate.in_change
        return self._of_samples if is_of_samples or not units.repeated else self._pattern(cells, rows)


def _are_few_ways(codes: Array) -> bool:
    """Tell whether there are few ways to deal the units into groups of the sizes that these codes (n,) give."""
    sizes = np.bincount(codes)
    log_ways = gammaln(len(codes) + 1) - gammaln(sizes + 1).sum() - gammaln(np.bincount(sizes) + 1).sum()
    return bool(log_ways < np.log(_FEWEST_ARRANGEMENTS))


def variance_shares(values: Array, candidates: Sequence[Candidate], subjects: Subjects | None) -> Array:
    """Return the mean share of the genes' variance (genes, N) that goes with each column, less what chance puts there.

    Columns that change within `subjects` are compared within them.
    """
    centred = np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True))
    centred = compressed(ratio(centred, np.sqrt(row_squares(centred))[:, None]))
    n_samples, n_columns = values.shape[1], np.array([max(candidate.codes.max(), 1) for candidate in candidates])
    patterns = [(codes, _unit_length(codes, number)) for codes, number, *_ in candidates]
    df, factors = n_samples - 1 - n_columns, [centred]
    is_within = np.zeros(len(candidates), dtype=bool)
    if subjects is not None:
        columns = np.array([codes if number is None else number for codes, number, *_ in candidates])
        is_within = (columns != subjects.spread(columns[:, subjects.starts])).any(axis=1) & (df >= subjects.n)
        df = df - is_within * (subjects.n - 1)
        factors.append(subjects.demean(centred))
    between = squared_sums(factors, patterns)[1 * is_within, np.arange(len(candidates))]
    totals = np.array([np.square(factor).sum() for factor in factors])[1 * is_within]
    return np.clip((between - (totals - between) * ratio(1.0 * n_columns, 1.0 * df)) / len(centred), 0, 1)


def _unit_length(codes: Array, number: Array | None) -> Array:
    """Return the row (1, N) with which each column of a pattern has length 1."""
    return (np.bincount(codes)[codes] ** -0.5 if number is None else number / np.linalg.norm(number))[None]
