"""Every gene's scores, computed once for all sets."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, GeneTable, Map, Rows, blocks, join, ratio, row_squares
from .linear import Regression
from .noise import OwnScatter, PooledScatter, SmallGroups, along_contrast
from .visits import Visits, VisitScatter

Pooling = SmallGroups | Visits | None
"""What pools its scatter. With None, each unit's own is taken."""
Scatter = OwnScatter | PooledScatter | VisitScatter

_DIAGONALISE_UP_TO = 500
"""A speed setting. Up to this many subjects a shared D is diagonalised once, and not carried through each set."""
_HIDDEN_SHARE = 1e-10
"""A tolerance: missing values hide a contrast from a gene if they hide more than this share of its squared length."""


class Projection(NamedTuple):
    """Every gene's estimate of one contrast, on the scale of the scores. It is 0 where missing values hide the contrast."""

    totals: Array
    errors: Array
    """(G, r)."""
    to_log2: Array
    """(G,): what turns these into the log2 difference."""
    seen: Array
    df: float


class OwnCovariances(NamedTuple):
    """Each gene's own D = diag(a) − BᵀB, where weights differ between genes: ranks (genes,), a (genes, n), B (genes, Kq, n)."""

    ranks: Array
    diagonals: Array
    low_ranks: Array


def scatter_of(regression: Regression, pooling: Pooling, run: Map) -> Scatter:
    """Return the way in which the genes' errors are found."""
    if isinstance(pooling, Visits):
        return VisitScatter(regression, pooling, run)
    return OwnScatter(regression.common) if pooling is None else PooledScatter(regression.common, pooling.summaries)


class Scores:
    """Each gene's scores, multiplied by its entry of `scales` (G,), which is normally 1 over its residual standard deviation.

    `subject_scores` (genes, K, n) holds each subject's contribution u, `totals` (G, K) their sum t, and `errors`
    (genes, L, r) their scatter e. With a `pooling`, small groups or visits pool that scatter. The subjects' own scores are
    kept only `for_test`.
    """

    def __init__(self, regression: Regression, scales: Array, pooling: Pooling, run: Map, *, for_test: bool) -> None:
        self.regression, self.scales, self._run = regression, scales, run
        common = regression.common
        self.noise = scatter_of(regression, pooling, run)
        self.shared = regression.observation is None
        self._for_test, self._rotation = for_test and pooling is None, None
        self.covariance = common.score_covariance
        """D under the sample weights alone, in the basis of `subject_scores`."""
        diagonal, low_rank = self.covariance
        if self._for_test and self.shared and diagonal.size <= _DIAGONALISE_UP_TO:
            values, self._rotation = np.linalg.eigh(np.diag(diagonal[0]) - low_rank[0].T @ low_rank[0])
            self.covariance = np.maximum(values, 0)[None], low_rank[:, :0]
        self._keeps_errors = not (self._for_test and self.shared and self._rotation is None)
        """In a large cohort they are made again from the scores, which halves the memory."""
        self._table = GeneTable(self._compute, regression.values.shape, run)
        names = ["totals", "squared_noise", "df_shares", "ranks"] + ([] if self.shared else ["to_coefficients"])
        columns = join(run(lambda genes: self._table.get(genes, *names), regression.blocks, "Scores"))
        small = dict(zip(names, columns, strict=True))
        self.totals: Array = small["totals"]
        """(G, K): t = Σᵢ uᵢ."""
        self.squared_noise: Array = self.n_between * small["squared_noise"]
        """(G,): the part of ‖t‖² that is noise."""
        self.df_shares: Array = small["df_shares"]
        self.ranks: Array = small["ranks"]
        """(G,): K, or less where missing values hide part of the time course."""
        self.to_coefficients: Array = small.get("to_coefficients", common.to_coefficients)

    def _compute(self, genes: Rows) -> dict[str, Array]:
        """Return the arrays that are kept for some genes, each with a row for each gene."""
        if isinstance(self.noise, OwnScatter):
            fit, scores = self.regression.scores(genes)
            scores *= self.scales[genes, None, None]
            totals = scores.sum(axis=2)
            errors, df_shares = self.noise.errors(fit, scores, totals)
        else:
            fit, residuals = self.regression(genes)
            residuals *= self.scales[genes, None]
            scores = fit.scores(residuals)
            totals = scores.sum(axis=2)
            errors, df_shares = self.noise.errors(fit, residuals)
        parts = {"totals": totals, "squared_noise": row_squares(errors).sum(axis=1), "df_shares": df_shares}
        parts["ranks"] = np.broadcast_to(fit.tested_rank, len(totals))
        if self._keeps_errors:
            parts["errors"] = errors
        if self._rotation is not None:
            scores = (scores.reshape(-1, scores.shape[2]) @ self._rotation).reshape(scores.shape)
        if self._for_test:
            parts["scores"] = scores
        if not self.shared:
            parts["to_coefficients"] = fit.to_coefficients
            if self._for_test:
                parts["diagonals"], parts["low_ranks"] = fit.score_covariance
        return parts

    @property
    def n_between(self) -> int:
        """K / L: how many columns of t share one covariance."""
        return int(self.totals.shape[1] // self.noise.n_rows)

    def errors(self, genes: Rows) -> Array:
        """Return the errors e of some genes, shape (genes, L, r)."""
        if self._keeps_errors:
            return self._table.get(genes, "errors")[0]
        assert isinstance(self.noise, OwnScatter)
        return self.noise.errors(self.regression.common, self.subject_scores(genes), self.totals[genes])[0]

    def subject_scores(self, genes: Rows) -> Array:
        """Return u, shape (genes, K, n)."""
        return self._table.get(genes, "scores")[0]

    @property
    def summing(self) -> Array:
        """(n,): what turns `subject_scores` into totals. It is all ones, unless the scores are kept in the basis of D."""
        return np.ones(self.regression.model.units.n) if self._rotation is None else self._rotation.sum(axis=0)

    @property
    def keeps_covariances(self) -> bool:
        """Whether the genes' own covariances are at hand, or must be computed for each use."""
        return self._table.keeps("low_ranks")

    def own_covariances(self, genes: Array) -> OwnCovariances:
        """Return the covariances of some genes that do not share one."""
        if self.keeps_covariances:
            return OwnCovariances(*self._table.get(genes, *OwnCovariances._fields))
        fits = (self.regression.fit(genes[part]) for part in blocks(len(genes), self.regression.row_size))
        return OwnCovariances(self.ranks[genes], *join([fit.score_covariance for fit in fits]))

    @cached_property
    def partial(self) -> Array:
        """The genes whose missing values hide part of the time course."""
        return np.flatnonzero(self.ranks < self.totals.shape[1])

    @cached_property
    def _hidden(self) -> Array:
        """(partial genes, K, K): each one's projector on the directions that its missing values hide."""
        parts = blocks(len(self.partial), self.regression.values.shape[1] * self.totals.shape[1])
        return np.concatenate([self.regression.fit(self.partial[part]).hidden for part in parts])

    def sees(self, contrasts: Array, genes: Rows = slice(None)) -> Array:
        """Tell which differences of Φ's rows (contrasts, K) can be estimated for which genes, shape (genes, contrasts)."""
        rows = np.arange(len(self.totals))[genes]
        seen, partial = np.ones((len(rows), len(contrasts)), dtype=bool), self.ranks[rows] < self.totals.shape[1]
        if partial.any():
            directions = contrasts @ self.regression.model.to_coefficients.T
            hidden = directions @ self._hidden[np.searchsorted(self.partial, rows[partial])]
            seen[partial] = row_squares(hidden) <= _HIDDEN_SHARE * row_squares(directions)
        return seen

    def project(self, change: Array) -> Projection:
        """Return every gene's estimate and errors for one contrast (K,), which is a difference between two rows of Φ."""
        seen, contrasts = self.sees(change[None])[:, 0], self.to_coefficients @ change
        if not self.shared:
            contrasts[~seen] = 0
        lengths = np.linalg.norm(contrasts, axis=1)
        contrasts = ratio(contrasts, lengths[:, None])
        common = self.regression.common.to_coefficients[0] @ change
        factor, df = self.noise.of_contrast(common / np.linalg.norm(common))
        scaled = contrasts * np.sqrt(np.nan_to_num(factor))
        errors = np.empty((len(self.totals), self.n_between * self.errors(slice(1)).shape[2]))

        def fill(genes: slice) -> None:
            own = scaled if self.shared else scaled[genes]
            if self.shared and isinstance(self.noise, OwnScatter) and not self._table.keeps("errors"):
                errors[genes] = self.noise.errors_along(self.regression(genes)[1], own[0]) * self.scales[genes, None]
            else:
                errors[genes] = along_contrast(self.errors(genes), own)

        self._run(fill, self.regression.blocks, "Time courses")
        return Projection(np.vecdot(self.totals, contrasts), errors, lengths / self.scales, seen, df)
