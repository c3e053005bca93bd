"""The finite-sample test's p-value where small groups or visits pool their scatter: "Small groups" in docs/method.md.

Under the null, d dimensions of the subjects' space are exchangeable, and the k tested ones are a random subspace of
them. With A the set's Gram matrix on those d dimensions and P the projector on the k, the statistic is tr(PA). For one
gene in independent samples this is the F test.
"""

import numpy as np
from scipy.special import betainc

from ..arrays import Array, Map, ratio, row_squares
from ..model.scores import Scores
from ..model.visits import VisitScatter
from ..sets import Sets, leading_components, set_scores, small_gram
from ..tails.combining import simes
from ..tails.mixture import SMALLEST_P, Mixtures, tail
from .correlation import whiten


class RotationNull:
    """The null distribution under random rotations, for scores whose scatter is pooled."""

    def __init__(self, scores: Scores, run: Map) -> None:
        self._scores, self._run, self.totals = scores, run, scores.totals

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values (sets,), given their statistics tr(PA)."""
        return self._pvalues(sets, statistics, homogeneous=homogeneous)

    def whitened_pvalues(self, sets: Sets, *, homogeneous: bool) -> Array:
        """Return the sets' p-values under a working correlation between their genes."""
        return self._pvalues(sets, None, homogeneous=homogeneous)

    def _pvalues(self, sets: Sets, plain: Array | None, *, homogeneous: bool) -> Array:
        """Return the p-values of the `plain` statistics, or without them those of the whitened scores."""
        scores, k = self._scores, self._scores.n_between
        statistics = np.zeros(len(sets.sizes)) if plain is None else plain
        n_errors = scores.errors(slice(1)).shape[2]
        # Gaps cost degrees of freedom, but A cannot have more rank than there are dimensions.
        ranks = scores.noise.n_rows * (np.ones_like(sets.sizes) if homogeneous else sets.sizes)
        df = np.minimum(np.maximum(scores.noise.df * sets.mean(scores.df_shares), ranks - k), n_errors)

        visits = scores.noise if isinstance(scores.noise, VisitScatter) else None
        has_component = visits is not None and plain is not None and k > 1

        def task(chosen: Array) -> Array:
            values = np.zeros((len(chosen), min(ranks[chosen].max(), k + n_errors)))
            of_component = np.full(len(chosen), np.nan)
            done = 0
            for alike, genes in sets.by_size(chosen):
                errors = scores.errors(genes.ravel()) * np.sqrt(np.repeat(df[alike], genes.shape[1]))[:, None, None]
                both = np.concatenate([self.totals[genes.ravel()].reshape(len(errors), -1, k), errors], axis=2)
                rows = set_scores(both, sets, alike, homogeneous=homogeneous and plain is not None)
                if visits is not None:
                    rows[:, :, k:] *= np.sqrt(visits.excess_of_sets(rows[:, :, k:]))[:, None, None]
                if plain is None:
                    rows = whiten(rows, rows, sets.signs_of(alike) if homogeneous else None)
                    statistics[alike] = row_squares(rows[:, :, :k]).sum(axis=1)
                places = slice(done, done + len(alike))
                if has_component:
                    found, components = leading_components(rows)
                    of_component[places] = _component_tail(components, k, df[alike])
                else:
                    found = np.linalg.eigvalsh(small_gram(rows))
                values[places, : found.shape[1]] = np.maximum(found[:, ::-1], 0)
                done += len(alike)
            of_trace = rotation_tail(values, statistics[chosen], k, k + df[chosen])
            return np.where(np.isnan(of_component), of_trace, simes(np.array([of_trace, of_component])))

        return sets.walk(task, 3 * sets.sizes * scores.noise.n_rows * (k + n_errors), self._run, "P-values")


def _component_tail(components: Array, k: int, df: Array) -> Array:
    """Return the F test's p-value (sets,) for each component (sets, k + r); NaN for one that is 0.

    The component depends on A alone, so the test is exact (Läuter 1996). Where a set's genes follow one shape, it is spared
    the noise of all other shapes, which tr(PA) adds up.
    """
    untested_share = ratio(row_squares(components[:, k:]), row_squares(components), np.nan)
    return np.where(df > 0, betainc(df / 2, k / 2, np.clip(untested_share, 1e-16, 1)), np.nan)


def rotation_tail(values: Array, statistics: Array, k: int, d: Array) -> Array:
    """Return P(tr(PA) ≥ statistic) for a random projector P of rank k in d dimensions.

    `values` (sets, m) holds each A's eigenvalues, the largest first. `statistics` and `d` have shape (sets,). The tail
    is exact for k = 1. Otherwise it is that of the beta distribution with the same three moments and the same upper
    end.
    """
    trace = values.sum(axis=1)
    values, observed = ratio(values, trace[:, None]), ratio(statistics, trace)
    if k == 1:
        degrees = np.clip(d[:, None] - np.arange(values.shape[1]), 0, 1)
        degrees = np.column_stack([degrees, d - degrees.sum(axis=1)])
        weights = (np.column_stack([values, np.zeros(len(d))]) - observed[:, None]) * (degrees > 0)
        return np.where(observed > 1e-14, tail(Mixtures(weights, degrees)), 1.0)
    squares, cubes = np.sum(values**2, axis=1), np.sum(values**3, axis=1)
    variance = 2 * k * (d - k) / (d * (d - 1) * (d + 2)) * (squares - 1 / d)
    factor = 8 * k * (d - k) * (d - 2 * k) / (d * (d - 1) * (d - 2) * (d + 2) * (d + 4))
    third = factor * (cubes - 3 * squares / d + 2 / d**2)
    usable = (variance > 1e-14) & (observed > 1e-14)
    # The distance below the upper end is a multiple of a beta variable, whose moments' ratios give its parameters.
    top = values[:, :k].sum(axis=1)[usable]
    first, variance, third = top - k / d[usable], variance[usable], third[usable]
    second = first + variance / first
    last = (first**3 + 3 * first * variance - third) / (first * second)
    total = np.clip(ratio(2 * (last - second), 2 * second - first - last, np.inf), 1e-3, 1e7)
    width = second + total * (second - first)
    near = total * first / width
    pvalues = np.ones(len(d))
    pvalues[usable] = betainc(near, total - near, np.clip((top - observed[usable]) / width, 1e-16, 1))
    return np.maximum(pvalues, SMALLEST_P)
