"""The finite-sample test's p-value, which is step 6 of "The finite-sample test" in docs/method.md.

U (n, genes · K) holds the subjects' scores for a set, and M = UUᵀ. Under the null M is expected to be a multiple of D.
With c = 1ᵀM1 / 1ᵀD1 and standard normal z, the p-value is P(zᵀ(M − cD)z ≥ 0).
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import BLOCK, Array, Map, blocks, gram, ratio, row_squares
from ..model.scores import OwnCovariances, Scores
from ..sets import Sets, set_scores
from ..tails import moments, spectrum
from .batches import Problem, mixture_pvalues
from .correlation import inverse_roots, whiten

_EXACT_SUBJECTS, _EXACT_GENES = 500, 8
"""With more subjects and more genes than these, a set's genes share the low-rank parts of their D.

Those parts fall off as 1 / n, so this is a speed setting with a small error, which docs/limits.md gives.
"""
_SUMMED_NUMBERS = 2**24
"""A speed setting: the sets' own D take at most this many numbers at a time, which is 134 MB."""
_TAILS_AT_ONCE = 3200
"""A speed setting: the number of tails that are integrated in one task."""


class _Covariance(NamedTuple):
    """D = diag(a) − BᵀB for some sets, averaged over their genes rather than summed; c absorbs the factor."""

    total: Array | int
    """1ᵀD1."""
    diagonal: Array
    low_rank: Array
    last_sign: int = 1
    """-1 if the last row of B adds to D."""

    def dense(self) -> Array:
        """Return D itself, shape (sets or 1, n, n)."""
        return -spectrum.matrices(self.low_rank, self.diagonal, self.last_sign)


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
        if self._sums_covariances(sets):
            for batch in self._batches(sets):
                pvalues[batch] = self._by_summed_covariances(
                    sets.select(batch), statistics[batch], homogeneous=homogeneous
                )
        if (rest := np.isnan(pvalues)).any():
            pvalues[rest] = self._by_eigenvalues(sets.select(rest), statistics[rest], homogeneous=homogeneous)
        return pvalues

    def whitened_pvalues(self, sets: Sets, *, homogeneous: bool) -> Array:
        """Return the sets' p-values under a working correlation between their genes, by the same formula."""
        is_zero = np.zeros(len(sets.sizes), dtype=bool)
        common_roots = inverse_roots(self._common.dense()) if self._scores.shared else None

        def problems_of(chosen: Array, genes: Array) -> Problem:
            covariance = self._covariance(genes)
            roots = inverse_roots(covariance.dense()) if common_roots is None else common_roots
            rows = set_scores(self._scores.subject_scores(genes.ravel()), sets, chosen)
            rows = whiten(rows, rows @ roots, sets.signs_of(chosen) if homogeneous else None)
            rows, is_zero[chosen] = _scale(rows, row_squares(rows @ self._scores.summing), covariance.total)
            return self._problem(rows, covariance)

        n_rows = self.totals.shape[1] + (not self._scores.shared) * self._common.low_rank.shape[1]
        footprints = 3 * (sets.sizes * n_rows + self._n) * self._n
        return np.where(is_zero, 1.0, mixture_pvalues(sets, problems_of, np.zeros(len(is_zero)), footprints, self._run))

    def _covariance(self, genes: Array) -> _Covariance:
        """Return D for sets whose genes have shape (sets, size)."""
        return (
            self._common if self._scores.shared else self._average(genes, self._scores.own_covariances(genes.ravel()))
        )

    def _problem(self, rows: Array, covariance: _Covariance) -> Problem:
        """Return M / c − D for scores (sets, m, n) that are divided by √c, in the form that is quickest to solve."""
        _, diagonal, low_rank, last_sign = covariance
        if low_rank.size:
            rows = np.concatenate([rows, np.broadcast_to(low_rank, (len(rows), *low_rank.shape[1:]))], axis=1)
        if spectrum.is_narrow(rows.shape[1], self._n):
            return spectrum.Narrow(rows, diagonal, self._background, last_sign)
        return spectrum.matrices(rows, diagonal, last_sign)

    def _by_moments(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the p-values (sets,) from the traces of powers of M − cD, or NaN where those do not suffice.

        All genes must share one diagonal D.
        """
        n, half = self._n, self._common.diagonal.max() / 2
        factors, diagonal = np.sqrt(ratio(self._common.total / half, statistics)), 1 - self._common.diagonal[0] / half

        def traces(chosen: Array) -> Array:
            runs = sets.stacked(chosen, self._scores.subject_scores, summed=homogeneous)
            scaled = [np.multiply(rows, factors[run, None, None], out=rows) for run, rows in runs]
            return moments.power_traces(scaled, diagonal)

        found = sets.walk(traces, (sets.sizes * self.totals.shape[1] + 6 * n) * n, self._run, "P-values")
        parts = blocks(len(found), BLOCK // _TAILS_AT_ONCE)
        return np.concatenate(self._run(lambda part: moments.tail_from_traces(found[part]), parts, "P-values"))

    def _scaled_scores(
        self, sets: Sets, chosen: Array, genes: Array, statistics: Array, total: Array | int, *, homogeneous: bool
    ) -> tuple[Array, Array]:
        """Return U / √c for some sets of one size, and mark those whose statistic is zero."""
        rows = set_scores(self._scores.subject_scores(genes.ravel()), sets, chosen, homogeneous=homogeneous)
        return _scale(rows, statistics, total)

    def _sums_covariances(self, sets: Sets) -> bool:
        """Tell whether it pays to compute each gene's own D once for many sets, rather than anew for each of its sets."""
        is_recomputed = not (self._scores.shared or self._scores.keeps_covariances)
        return (
            is_recomputed
            and sum(len(np.unique(sets.select(batch).genes)) for batch in self._batches(sets)) < len(sets.genes) / 2
        )

    def _batches(self, sets: Sets) -> list[Array]:
        """Mark as many sets at a time as have room for their D."""
        numbers = np.arange(len(sets.sizes)) // max(_SUMMED_NUMBERS // (self._n * (self._n + 1) // 2), 1)
        return [numbers == number for number in range(numbers[-1] + 1)]

    def _by_summed_covariances(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the p-values (sets,) from the eigenvalues of M / c − D, with each D summed in one pass over the genes."""
        shares = (
            sets.matrix.multiply(self._score_variances)
            .multiply(1 / (sets.matrix @ self._score_variances)[:, None])
            .tocsc()
        )
        triangles, totals = self._summed(shares), shares @ self._scores.ranks
        is_zero = np.zeros(len(statistics), dtype=bool)
        places = np.zeros((self._n, self._n), dtype=int)
        places[np.triu_indices(self._n)] = np.arange(triangles.shape[1])
        places = np.maximum(places, places.T)

        def problems_of(chosen: Array, genes: Array) -> Problem:
            rows, is_zero[chosen] = self._scaled_scores(
                sets, chosen, genes, statistics[chosen], totals[chosen], homogeneous=homogeneous
            )
            return gram(rows.mT) - triangles[chosen][:, places]

        footprints = (sets.sizes * self.totals.shape[1] + 2 * self._n) * self._n
        return np.where(is_zero, 1.0, mixture_pvalues(sets, problems_of, np.zeros(len(is_zero)), footprints, self._run))

    def _summed(self, shares: sparse.csc_array) -> Array:
        """Return the upper triangle of each set's D, shape (sets, n (n + 1) / 2), given its genes' shares (sets, G)."""
        upper, used = np.flatnonzero(np.triu(np.ones((self._n, self._n)))), np.flatnonzero(np.diff(shares.indptr))
        out = np.zeros((shares.shape[0], len(upper)))

        def triangles(genes: Array) -> Array:
            own = self._scores.own_covariances(genes)
            flat = -gram(own.low_ranks.mT).reshape(len(genes), -1)
            flat[:, :: self._n + 1] += own.diagonals
            return flat.take(upper, axis=1)

        def add(weights: sparse.csr_array, values: Array, part: slice) -> None:
            out[part] += weights[part] @ values

        for chunk in blocks(len(used), len(upper), _SUMMED_NUMBERS // 4):
            genes = used[chunk]
            values = np.concatenate(
                self._run(triangles, [genes[part] for part in blocks(len(genes), len(upper), 2 * BLOCK)], "P-values")
            )
            self._run(
                partial(add, shares[:, genes].tocsr(), values), blocks(len(out), len(upper), 4 * BLOCK), "P-values"
            )
        return out

    def _by_eigenvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the p-values (sets,) from the eigenvalues of M / c − D, or from a short mixture with the same tail."""
        is_zero = np.zeros(len(statistics), dtype=bool)

        def problems_of(chosen: Array, genes: Array) -> Problem:
            covariance = self._covariance(genes)
            rows, is_zero[chosen] = self._scaled_scores(
                sets, chosen, genes, statistics[chosen], covariance.total, homogeneous=homogeneous
            )
            return self._problem(rows, covariance)

        n_tested, n_low_rank = self.totals.shape[1], self._common.low_rank.shape[1]
        widths = sets.sizes * (n_tested + (not self._scores.shared) * n_low_rank) + n_low_rank
        stacked = widths - homogeneous * (sets.sizes - 1) * n_tested
        # Narrow problems go in larger tasks, for threads to run side by side.
        footprints = np.where(spectrum.is_narrow(stacked, self._n), widths // 3 + 3, widths + self._n) * self._n
        return np.where(is_zero, 1.0, mixture_pvalues(sets, problems_of, np.zeros(len(is_zero)), footprints, self._run))


def _scale(rows: Array, statistics: Array, total: Array | int) -> tuple[Array, Array]:
    """Divide U (sets, m, n) by √c, in place. Also mark the sets whose statistic is zero up to rounding, which have p = 1."""
    is_zero = statistics <= 1e-14 * row_squares(rows).sum(axis=1)
    rows *= np.sqrt(ratio(total * ~is_zero, statistics))[:, None, None]
    return rows, is_zero
