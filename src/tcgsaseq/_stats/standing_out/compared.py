"""The scores of the genes that a set is compared with."""

from ..arrays import Array, Rows
from ..model.scores import Projection, Scores


class ComparedScores:
    """What the competitive tests need of `Scores`, for the genes at some `rows` alone. The errors are not copied."""

    def __init__(self, scores: Scores, rows: Array) -> None:
        self._scores, self._rows = scores, rows
        self.noise, self.n_between = scores.noise, scores.n_between
        self.totals, self.squared_noise = scores.totals[rows], scores.squared_noise[rows]
        self.scales, self.df_shares, self.ranks = scores.scales[rows], scores.df_shares[rows], scores.ranks[rows]
        observation = scores.regression.observation
        self.units = self.scales**2 * (1 if observation is None else observation.mean(axis=1)[rows])
        """(G,): the squared score that a log2 change gives a gene, up to a factor that all genes share."""

    def errors(self, genes: Rows) -> Array:
        """Return the errors e of some genes, shape (genes, L, r)."""
        return self._scores.errors(self._rows[genes])

    def project(self, change: Array) -> Projection:
        """Return these genes' estimates and errors for one contrast (K,)."""
        found, rows = self._scores.project(change), self._rows
        if len(rows) == len(found.totals):
            return found
        return Projection(found.totals[rows], found.errors[rows], found.to_log2[rows], found.seen[rows], found.df)
