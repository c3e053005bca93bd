"""The competitive tests: whether a set changes more than other genes that are expressed as highly.

Both count two kinds of chance: which subjects were sampled, and which genes were drawn.
"""

import numpy as np

from ..arrays import BLOCK, Array, Map, blocks, ratio, row_squares
from ..estimates.courses import directions
from ..model.scores import Projection, Scores
from ..sets import Sets, set_scores, small_gram, summed_squares
from ..tails.mixture import SMALLEST_P
from ..tails.sampling import normal_scores
from ..tails.sums import f_plus_gamma, normal_plus_t

_FLOOR = 1e-3
"""The least mean and variance of true squared changes, relative to the noise."""
_TINY = 1e-100
_MOST_CLASSES, _SMALLEST_CLASS = 20, 100


class Background:
    """All tested genes, and the cubic in the rank of their mean expression along which they are compared."""

    def __init__(self, scores: Scores, means: Array, run: Map) -> None:
        self._scores, self._run = scores, run
        _, inverse, ties = np.unique(means.round(9), return_inverse=True, return_counts=True)
        ranks = (np.cumsum(ties) - ties / 2)[inverse] / len(means)
        left, singular, _ = np.linalg.svd(np.polynomial.legendre.legvander(2 * ranks - 1, 3), full_matrices=False)
        self._basis = left[:, singular > 1e-8 * singular[0]]

    def _noise_classes(self, noise: Array) -> Array:
        """Class the genes from quiet to noisy, in log2 units, beside those that are expressed as highly."""
        logs = np.log(np.maximum(noise / self._scores.scales**2, _TINY))
        logs = (logs - self._basis @ (logs @ self._basis)).round(9)
        n_classes = min(_MOST_CLASSES, len(logs) // _SMALLEST_CLASS)
        return np.unique(
            np.searchsorted(np.quantile(logs, np.arange(1, n_classes) / n_classes), logs), return_inverse=True
        )[1]

    def _trend(self, values: Array, classes: Array, offset: float, floor: float) -> Array:
        """Fit the cubic, and scale it, measured from -`offset`, by a factor that can only fall as genes get noisier.

        The same log2 change gives a quiet gene a larger score, and some real sets are made of quiet genes. The factor
        must not rise, because genes that truly respond are noisy too and would become their own background.
        """
        from scipy.optimize import isotonic_regression

        fitted = np.maximum(self._basis @ (values @ self._basis), floor) + offset
        expected = np.bincount(classes, fitted)
        factors = isotonic_regression(
            np.bincount(classes, values + offset) / expected, weights=expected, increasing=False
        )
        return np.maximum(fitted * factors.x[classes] - offset, floor)

    def mixed(self, sets: Sets) -> Array:
        """Return p = P(T · F + Γ ≥ Q): whether the genes change more than others, in any direction."""
        scores, between, rows = self._scores, self._scores.n_between, self._scores.noise.n_rows
        squares, noise = row_squares(scores.totals), between * np.einsum("gll->g", scores.variances)
        gene_df = np.maximum(scores.noise.df * np.minimum(scores.df_shares, 1), 1)
        classes = self._noise_classes(noise)
        level = self._trend(squares - noise, classes, noise.mean(), _FLOOR * noise.mean() + _TINY)
        chance = 2 * noise**2 / (between * rows) * (1 + between / gene_df) / (1 + 2 / (gene_df * rows))
        spread = self._trend(
            (squares - noise - level) ** 2 - chance, classes, chance.mean(), _FLOOR * noise.mean() ** 2 + _TINY**2
        )

        observed, scale, mean, variance, df = (
            sets.matrix @ np.column_stack([squares, noise, level, spread, gene_df])
        ).T
        observed, scale, df = np.maximum(observed, _TINY), np.maximum(scale, _TINY), df / sets.sizes
        raw = ratio((scale / between) ** 2, self._gram_squares(sets), 1.0)
        # Huynh and Feldt's correction. One degree of freedom cannot show that genes are independent.
        dimensions = np.where(df < 1.5, 1, ratio((df + 1) * raw - 2, df - raw, np.inf))
        dimensions = np.clip(dimensions, 1, sets.sizes * rows)
        columns = np.stack([observed, scale, between * dimensions, df * dimensions, mean, variance])
        parts = self._run(lambda part: f_plus_gamma(*columns[:, part]), blocks(len(df), BLOCK // 1024), "Standing out")
        return np.maximum(np.concatenate(parts), SMALLEST_P)

    def _gram_squares(self, sets: Sets) -> Array:
        """Return tr(E²) for each set."""

        def task(chosen: Array) -> Array:
            rows = (
                set_scores(self._scores.errors(genes.ravel()), sets, alike) for alike, genes in sets.by_size(chosen)
            )
            return np.concatenate([row_squares(small_gram(part).reshape(len(part), -1)) for part in rows])

        return sets.walk(task, 2 * sets.sizes * self._scores.errors(slice(1)).size, self._run, "Standing out")

    def directional(self, sets: Sets, changes: Array) -> Array:
        """Return whether the genes rise or fall together more than others, at any time: Simes' rule over the contrasts."""
        pvalues = np.sort(
            [self._along(sets, self._scores.project(change)) for change, _ in directions(changes)], axis=0
        )
        simes = np.fmin.reduce(pvalues * len(pvalues) / np.arange(1, len(pvalues) + 1)[:, None], axis=0)
        return np.clip(simes, SMALLEST_P, 1)

    def _along(self, sets: Sets, genes: Projection) -> Array:
        n_genes, sizes = len(genes.totals), sets.sizes
        totals, errors = genes.totals - self._basis @ (genes.totals @ self._basis), genes.errors
        trends = self._basis.T @ errors
        for part in blocks(*errors.shape):
            errors[part] -= self._basis[part] @ trends
        spread = totals.var()
        if not spread > 0 or np.isnan(genes.df):
            return np.full(len(sizes), np.nan)
        # A signed set is drawn from the genes as they are in so far as its signs agree, and from their mirror image too
        # in so far as they cancel.
        balance = sets.signed @ np.ones(n_genes) / sizes
        drawn = (1 - balance**2 * sizes / n_genes) / sizes
        means = np.where(balance < 0, -1, 1) * (sets.signed @ totals) / sizes / np.sqrt(spread * drawn)
        deviates = np.abs(balance) * normal_scores(totals, means, sizes)
        if np.abs(balance).min() < 1:
            deviates += (1 - np.abs(balance)) * normal_scores(np.concatenate([totals, -totals]), means, sizes)
        between_subjects = np.maximum(summed_squares(sets.signed, errors, self._run) / sizes**2, _TINY)
        between_genes = max(spread - row_squares(errors).mean(), 0) * drawn
        df = np.maximum(genes.df * np.minimum(sets.mean(self._scores.df_shares), 1), 1)
        return normal_plus_t(deviates * np.sqrt(spread * drawn), between_genes, between_subjects, df)
