"""The article's asymptotic test: Q against a chi-square mixture weighted by the eigenvalues of the scores' covariance."""

import numpy as np

from ..arrays import Array, GeneTable, Map, Rows
from ..sets import Sets, set_scores, small_gram
from .batches import mixture_pvalues
from .working import WorkingModel


class AsymptoticNull:
    """The limit of the statistic for many subjects, under a working model. It is step 3 of "The article's tests"."""

    def __init__(self, working: WorkingModel, run: Map) -> None:
        self._working, self._run = working, run
        self._n = working.regression.model.units.n
        self._table = GeneTable(self._gene_scores, working.regression.values.shape, run)
        parts = run(lambda genes: self._table.get(genes, "totals")[0], working.regression.blocks, "Scores")
        self.totals = np.concatenate(parts)
        """(G, K): Σᵢ uᵢ."""

    def _gene_scores(self, genes: Rows) -> dict[str, Array]:
        """Return some genes' `totals` (genes, K), and the subjects' scores less their mean (genes, K, n)."""
        fit, residuals = self._working.regression(genes)
        # Projecting X out of Σ⁻¹Φ accounts for the covariates' coefficients being estimated.
        directions = fit.project(self._working.precision_times(self._working.tested[None], genes))
        scores = self._working.scale_slopes(fit.model.units.sum(directions * residuals[:, None]), genes)
        return {"totals": scores.sum(axis=2), "centred": scores - scores.mean(axis=2, keepdims=True)}

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values (sets,), given their statistics nQ.

        The mixture's weights are the eigenvalues of the sample covariance of the subjects' scores.
        """

        def mixtures_of(chosen: Array, genes: Array) -> Array:
            rows = set_scores(self._table.get(genes.ravel(), "centred")[0], sets, chosen, homogeneous=homogeneous)
            return small_gram(rows) / (self._n - 1)

        footprints = 2 * sets.sizes * self.totals.shape[1] * self._n
        return mixture_pvalues(sets, mixtures_of, statistics / self._n, footprints, self._run)
