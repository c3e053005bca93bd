"""The finite-sample test: p = P(zᵀ(M − cD)z ≥ 0), with M = UUᵀ and c = 1ᵀM1 / 1ᵀD1."""

import numpy as np

from . import spectrum
from .arrays import Array, Map, Rows, ratio, row_squares, tabulate
from .linear import Regression
from .mixture import Mixtures
from .sets import Sets, mixture_pvalues, set_scores

_DIAGONALISE_UP_TO = 500
"""Subjects up to which a shared D is diagonalised once, so that its low-rank part need not be carried through each set."""
_EXACT_UP_TO = 200
"""Subjects up to which every gene keeps the off-diagonal part of its own D. That part falls off as 1 / n."""


class FiniteSampleTest:
    """The test for a regression under its final weights; `variances` is s² and `gene_weights` normally 1 / s²."""

    def __init__(self, regression: Regression, variances: Array, gene_weights: Array, run: Map) -> None:
        self._regression, self._scales, self._run = regression, np.sqrt(gene_weights), run
        self._score_variances = variances * gene_weights
        self._n = regression.model.subjects.n
        self._shared = regression.observation is None
        self._diagonal, self._low_rank = regression.common.score_covariance
        self._own_low_rank = not self._shared and self._n <= _EXACT_UP_TO
        self._rotation = None
        if self._shared and self._n <= _DIAGONALISE_UP_TO:
            values, self._rotation = np.linalg.eigh(
                np.diag(self._diagonal[0]) - self._low_rank[0].T @ self._low_rank[0]
            )
            self._diagonal, self._low_rank = np.maximum(values, 0)[None], self._low_rank[:, :0]
        self._background = spectrum.compress(self._diagonal) if self._shared else None
        self._lookup = tabulate(self._gene_scores, regression.values.shape, run)
        self.totals = np.concatenate(run(lambda genes: self._lookup(genes)[0], regression.blocks, "Scores"))
        """(G, K): Σᵢ uᵢ."""

    def _gene_scores(self, genes: Rows) -> list[Array]:
        fit, residuals = self._regression(genes)
        scores = fit.scores(residuals) * self._scales[genes, None, None]
        totals = scores.sum(axis=2)
        if self._rotation is not None:
            scores = (scores.reshape(-1, self._n) @ self._rotation).reshape(scores.shape)
        if self._shared:
            return [totals, scores]
        diagonal, low_rank = fit.score_covariance
        if self._own_low_rank:
            return [totals, scores, fit.tested_rank, diagonal, low_rank]
        # Keep the gene's own diagonal of D, and take the rest from the fit under the sample weights alone.
        diagonal = diagonal - np.square(low_rank).sum(axis=1) + np.square(self._low_rank).sum(axis=1)
        return [totals, scores, fit.tested_rank, np.maximum(diagonal, 0)]

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values, given their statistics 1ᵀM1."""
        n_tested, n_low_rank = self.totals.shape[1], self._low_rank.shape[1]

        def mixtures_of(chosen: Array, genes: Array) -> Mixtures | Array:
            n_sets, size = genes.shape
            _, scores, *own = self._lookup(genes.ravel())
            # D is averaged over the set's genes rather than summed; c absorbs the factor.
            rank, diagonal = n_tested, self._diagonal
            low_rank = np.broadcast_to(self._low_rank, (n_sets, n_low_rank, self._n))
            if own:
                shares = self._score_variances[genes] / self._score_variances[genes].sum(axis=1, keepdims=True)
                rank = np.vecdot(shares, own[0].reshape(n_sets, size))
                diagonal = np.einsum("sg,sgn->sn", shares, own[1].reshape(n_sets, size, self._n))
                if self._own_low_rank:
                    low_rank = own[2] * np.sqrt(shares).reshape(-1, 1, 1)
                    low_rank = low_rank.reshape(n_sets, size * n_low_rank, self._n)
            rows = set_scores(scores, n_sets, homogeneous=homogeneous)
            # A statistic that is zero up to rounding has p = 1.
            null = statistics[chosen] <= 1e-14 * row_squares(rows).sum(axis=1)
            rows *= np.sqrt(ratio(rank * ~null, statistics[chosen]))[:, None, None]
            if n_low_rank:
                rows = np.concatenate([rows, low_rank], axis=1)
            if not spectrum.is_narrow(rows.shape[1], self._n):
                matrices = spectrum.matrices(rows, diagonal)
                matrices[null] = 0
                return matrices
            mixtures = spectrum.mixtures(rows, diagonal, self._background)
            mixtures.weights[null] = 0
            return mixtures

        widths = sets.sizes * (n_tested + self._own_low_rank * n_low_rank) + n_low_rank
        stacked = widths - homogeneous * (sets.sizes - 1) * n_tested
        footprints = (widths + np.where(spectrum.is_narrow(stacked, self._n), 8, self._n)) * self._n
        return mixture_pvalues(sets, mixtures_of, np.zeros(len(statistics)), footprints, self._run)
