"""Every gene's scores, computed once for the test, the effects, the time courses and the competitive test."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Map, Rows, join, tabulate
from .linear import Regression
from .noise import OwnScatter, PooledScatter, along_contrast

_DIAGONALISE_UP_TO = 500
"""Subjects up to which a shared D is diagonalised once, so that its low-rank part need not be carried through each set."""


class Projection(NamedTuple):
    """Every gene along one contrast of unit length, on the scale of the scores."""

    totals: Array
    errors: Array
    """(G, r)."""
    to_log2: Array
    """(G,): what turns these into the log2 difference; 0 for a gene whose time course is partly hidden."""
    df: float


class Scores:
    """u, t and e for a regression under its final weights, each times the gene's entry of `scales`, normally 1 / s.

    `summaries` makes small groups pool their scatter. `for_test` keeps the subjects' own scores too.
    """

    def __init__(
        self, regression: Regression, scales: Array, summaries: Array | None, run: Map, *, for_test: bool
    ) -> None:
        self.regression, self.scales, self._run = regression, scales, run
        common = regression.common
        self.noise = OwnScatter(common) if summaries is None else PooledScatter(common, summaries)
        self.shared = regression.observation is None
        self._for_test, self._rotation = for_test and summaries is None, None
        self.covariance = common.score_covariance
        """D under the sample weights alone, in the basis of `subject_scores`."""
        diagonal, low_rank = self.covariance
        if self._for_test and self.shared and diagonal.size <= _DIAGONALISE_UP_TO:
            values, self._rotation = np.linalg.eigh(np.diag(diagonal[0]) - low_rank[0].T @ low_rank[0])
            self.covariance = np.maximum(values, 0)[None], low_rank[:, :0]
        self._keeps_errors = not (self._for_test and self.shared and self._rotation is None)
        """In a large cohort they are made again from the scores, which halves the memory."""
        self._lookup = tabulate(self._compute, regression.values.shape, run)
        small = join(run(lambda genes: self._lookup(genes, slice(5)), regression.blocks, "Scores"))
        self.totals: Array = small[0]
        """(G, K): t = Σᵢ uᵢ."""
        self.variances: Array = small[1]
        """(G, L, L): eeᵀ."""
        self.df_shares: Array = small[2]
        self.complete: Array = small[3] == self.totals.shape[1]
        """(G,): False where missing values hide part of the time course."""
        self.to_coefficients: Array = common.to_coefficients if self.shared else small[4]

    def _compute(self, genes: Rows) -> list[Array]:
        fit, residuals = self.regression(genes)
        residuals *= self.scales[genes, None]
        scores = fit.scores(residuals)
        totals = scores.sum(axis=2)
        errors, df_shares = self.noise.errors(fit, residuals, scores, totals)
        own = np.empty((len(totals), 0)) if self.shared else fit.to_coefficients
        parts = [totals, errors @ errors.mT, df_shares, np.broadcast_to(fit.tested_rank, len(totals)), own]
        parts.append(errors if self._keeps_errors else errors[:, :0])
        if self._rotation is not None:
            scores = (scores.reshape(-1, scores.shape[2]) @ self._rotation).reshape(scores.shape)
        if self._for_test:
            parts += [scores] if self.shared else [scores, fit.tested_rank, *fit.score_covariance]
        return parts

    @property
    def n_between(self) -> int:
        """K / L: how many columns of t share one covariance."""
        return int(self.totals.shape[1] // self.noise.n_rows)

    def errors(self, genes: Rows) -> Array:
        """Return e, shape (genes, L, r)."""
        if self._keeps_errors:
            return self._lookup(genes, slice(5, 6))[0]
        assert isinstance(self.noise, OwnScatter)
        return self.noise.from_scores(self.regression.common, self.subject_scores(genes)[0], self.totals[genes])[0]

    def subject_scores(self, genes: Rows) -> list[Array]:
        """Return u, shape (genes, K, n), followed by the genes' own rank, a and B where they do not share D."""
        return self._lookup(genes, slice(6, None))

    def project(self, change: Array) -> Projection:
        """Return the genes along a difference of Φ's rows, shape (K,)."""
        contrasts = self.to_coefficients @ change
        lengths = np.linalg.norm(contrasts, axis=1)
        contrasts = contrasts / np.where(lengths > 0, lengths, 1)[:, None]
        common = self.regression.common.to_coefficients[0] @ change
        factor, df = self.noise.of_contrast(common / np.linalg.norm(common))
        scaled = contrasts * np.sqrt(np.nan_to_num(factor))
        errors = np.empty((len(self.totals), self.n_between * self.errors(slice(1)).shape[2]))

        def fill(genes: slice) -> None:
            errors[genes] = along_contrast(self.errors(genes), scaled if self.shared else scaled[genes])

        self._run(fill, self.regression.blocks, "Time courses")
        return Projection(np.vecdot(self.totals, contrasts), errors, self.complete * lengths / self.scales, df)
