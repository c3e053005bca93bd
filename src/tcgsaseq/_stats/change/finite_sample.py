"""The finite-sample test's p-value, which is step 6 of "The finite-sample test" in docs/method.md.

U (n, genes · K) holds the subjects' scores for a set, and M = UUᵀ. Under the null M is expected to be a multiple of D.
With c = 1ᵀM1 / 1ᵀD1 and standard normal z, the p-value is P(zᵀ(M − cD)z ≥ 0).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import BLOCK, Array, Map, blocks, ratio, row_squares
from ..model.scores import OwnCovariances, Scores
from ..sets import Sets, set_scores
from ..tails import moments, spectrum
from .batches import Problem, mixture_pvalues

_EXACT_SUBJECTS, _EXACT_GENES = 500, 8
"""With more subjects and more genes than these, a set's genes share the low-rank parts of their D.

Those parts fall off as 1 / n, so this is a speed setting with a small error, which docs/limits.md gives.
"""
_TAILS_AT_ONCE = 1500
"""A speed setting: the number of tails that are integrated in one task."""


class _Covariance(NamedTuple):
    """D = diag(a) − BᵀB for some sets, averaged over their genes rather than summed; c absorbs the factor."""

    total: Array | int
    """1ᵀD1."""
    diagonal: Array
    low_rank: Array
    last_sign: int = 1
    """-1 if the last row of B adds to D."""


class FiniteSampleNull:
    """The null distribution from the subjects' own scores. `variances` (G,) holds the moderated variances s²."""

    def __init__(self, scores: Scores, variances: Array, run: Map) -> None:
        self._scores, self._run, self.totals = scores, run, scores.totals
        self._score_variances = variances * scores.scales**2
        self._n = scores.regression.model.units.n
        self._common = _Covariance(self.totals.shape[1], *scores.covariance)
        self._background = spectrum.compress(self._common.diagonal) if scores.shared else None

    def _average(self, genes: Array, own: OwnCovariances) -> _Covariance:
        """Return each set's D as the average of its genes' own, for genes of shape (sets, size).

        Each gene counts in proportion to the variance of its scores.
        """
        shares = self._score_variances[genes] / self._score_variances[genes].sum(axis=1, keepdims=True)
        ranks, diagonals, low_ranks = (part.reshape(*genes.shape, *part.shape[1:]) for part in own)
        total, diagonal = np.vecdot(shares, ranks), np.einsum("sg,sgn->sn", shares, diagonals)
        if self._n <= _EXACT_SUBJECTS or genes.shape[1] <= _EXACT_GENES or not low_ranks.size:
            stacked = low_ranks * np.sqrt(shares)[:, :, None, None]
            return _Covariance(total, diagonal, stacked.reshape(len(genes), -1, self._n))
        # The genes' scatter about their mean B keeps its diagonal, and one more row makes its rows sum to 0 again.
        mean = np.einsum("sg,sgrn->srn", shares, low_ranks)
        scatter = np.maximum(np.einsum("sg,sgrn,sgrn->sn", shares, low_ranks, low_ranks) - (mean**2).sum(axis=1), 0)
        repair = ratio(scatter, np.sqrt(scatter.sum(axis=1, keepdims=True)))
        return _Covariance(total, np.maximum(diagonal - scatter, 0), np.concatenate([mean, repair[:, None]], 1), -1)

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values, given their statistics 1ᵀM1, each by the quickest way that is accurate."""
        pvalues = np.full(len(statistics), np.nan)
        widths = self.totals.shape[1] * (np.ones_like(sets.sizes) if homogeneous else sets.sizes)
        has_diagonal = self._scores.shared and not self._common.low_rank.size
        wide = ~np.asarray(spectrum.is_narrow(widths, self._n))
        if has_diagonal and self._n in moments.SIZES and wide.any():
            pvalues[wide] = self._by_moments(sets.select(wide), statistics[wide], homogeneous=homogeneous)
        if (rest := np.isnan(pvalues)).any():
            pvalues[rest] = self._by_eigenvalues(sets.select(rest), statistics[rest], homogeneous=homogeneous)
        return pvalues

    def _by_moments(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the p-values (sets,) from the traces of powers of M − cD, or NaN where those do not suffice.

        All genes must share one diagonal D.
        """
        n, half = self._n, self._common.diagonal.max() / 2
        factors, diagonal = np.sqrt(ratio(self._common.total / half, statistics)), 1 - self._common.diagonal[0] / half

        def traces(chosen: Array) -> Array:
            runs = sets.stacked(chosen, lambda genes: self._scores.subject_scores(genes)[0], summed=homogeneous)
            scaled = [np.multiply(rows, factors[run, None, None], out=rows) for run, rows in runs]
            return moments.power_traces(scaled, diagonal)

        found = sets.walk(traces, (sets.sizes * self.totals.shape[1] + 2 * n) * n, self._run, "P-values")
        parts = blocks(len(found), BLOCK // _TAILS_AT_ONCE)
        return np.concatenate(self._run(lambda part: moments.tail_from_traces(found[part]), parts, "P-values"))

    def _by_eigenvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the p-values (sets,) from the eigenvalues of M / c − D, or from a short mixture with the same tail."""
        is_zero = np.zeros(len(statistics), dtype=bool)

        def problems_of(chosen: Array, genes: Array) -> Problem:
            scores, own = self._scores.subject_scores(genes.ravel())
            total, diagonal, low_rank, last_sign = self._common if own is None else self._average(genes, own)
            rows = set_scores(scores, sets, chosen, homogeneous=homogeneous)
            # A statistic that is zero up to rounding has p = 1.
            is_zero[chosen] = null = statistics[chosen] <= 1e-14 * row_squares(rows).sum(axis=1)
            rows *= np.sqrt(ratio(total * ~null, statistics[chosen]))[:, None, None]
            if low_rank.size:
                rows = np.concatenate([rows, np.broadcast_to(low_rank, (len(rows), *low_rank.shape[1:]))], axis=1)
            if spectrum.is_narrow(rows.shape[1], self._n):
                return spectrum.Narrow(rows, diagonal, self._background, last_sign)
            return spectrum.matrices(rows, diagonal, last_sign)

        n_tested, n_low_rank = self.totals.shape[1], self._common.low_rank.shape[1]
        widths = sets.sizes * (n_tested + (not self._scores.shared) * n_low_rank) + n_low_rank
        stacked = widths - homogeneous * (sets.sizes - 1) * n_tested
        # Narrow problems go in larger tasks, for threads to run side by side.
        footprints = np.where(spectrum.is_narrow(stacked, self._n), widths // 3 + 3, widths + self._n) * self._n
        return np.where(is_zero, 1.0, mixture_pvalues(sets, problems_of, np.zeros(len(is_zero)), footprints, self._run))
