"""The article's permutation test: the rows of Φ are shuffled within subjects, with residuals and weights fixed."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import stdtr

from ..arrays import BLOCK, Array, Map, blocks, ratio, row_squares
from ..model.linear import Model, Regression
from ..model.subjects import Subjects
from ..sets import Sets
from .arrangements import BATCH, Arrangements
from .working import WorkingModel

ENOUGH_EXCEEDANCES = 50
"""An adaptive run stops a set after this many exceedances (Besag & Clifford 1991).

Its p-value then has a relative standard error of 1 / √50, or 14%.
"""
_TIE = 1e-9
"""A tolerance: a draw within this share of the statistic ties with it."""


class PermutationNull:
    """The statistic's distribution when the rows of Φ are shuffled `within` blocks of samples, under a working model."""

    def __init__(
        self, working: WorkingModel, within: Subjects, n_perms: int, seed: int, run: Map, *, adaptive: bool
    ) -> None:
        self._working, self._run = working, run
        self._rows, labels = np.unique(working.tested.T, axis=0, return_inverse=True)
        self.arrangements = Arrangements(labels.ravel(), within, n_perms, seed)
        self._adaptive = adaptive and not self.arrangements.exhaustive
        self._weighted = np.empty_like(working.regression.values)

        def block(genes: slice) -> Array:
            self._weighted[genes] = working.precision_times(working.regression(genes)[1][:, None], genes)[:, 0]
            return working.scale_slopes((self._weighted[genes] @ working.tested.T)[..., None], genes)[..., 0]

        self.totals = np.concatenate(run(block, working.regression.blocks, "Scores"))
        """(G, K): Σᵢ uᵢ."""
        self.draws = np.zeros(0, dtype=int)
        """The most draws that each set has had."""

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values, given their statistics nQ.

        Random draws give (b + 1) / (B + 1). A set that an adaptive run stops at its h-th exceedance, after L draws, gets
        h / L (Besag & Clifford 1991).
        """
        limit = self.arrangements.count
        # Ties count as exceedances. Rounding is relative to a typical draw, which matters when the statistic is near 0.
        typical = row_squares(self._weighted) * np.mean(self._working.tested**2)
        if self._working.root_sigma_xi is not None:
            typical *= row_squares(self._working.root_sigma_xi).sum(axis=1)
        thresholds = statistics - _TIE * np.maximum(statistics, 1e-6 * (sets.matrix @ typical))
        hits, draws = np.zeros(len(statistics), dtype=int), np.full(len(statistics), limit)
        active, done = np.arange(len(statistics)), 0
        while done < limit and active.size:
            members = (sets.signed if homogeneous else sets.matrix)[active]
            genes = np.flatnonzero(np.bincount(members.indices, minlength=sets.n_genes))
            members = members[:, genes]
            rows = max(len(genes), len(active), self._weighted.shape[1]) * self.totals.shape[1]
            step = BATCH * int(np.clip(8 * BLOCK // (rows * BATCH), 1 + (self._weighted.shape[1] > 500) * 3, 32))
            # An adaptive run doubles its draws each round, up to the size at which the hits' places fill a few blocks.
            size = min(max(done, 2 * step), 64 * step) if self._adaptive else limit
            tasks = [slice(start, min(start + step, limit)) for start in range(done, min(done + size, limit), step)]
            exceed = partial(self._exceed, genes, members, thresholds[active], homogeneous)
            for start in range(0, len(tasks), 256):
                part = tasks[start : start + 256]
                for task, packed in zip(part, self._run(exceed, part, "Permutations"), strict=True):
                    self._count(packed, task, active, hits, draws)
            done = tasks[-1].stop
            active = active[hits[active] < ENOUGH_EXCEEDANCES]
        self.draws = np.maximum(self.draws, draws) if self.draws.size else draws
        exact = self.arrangements.exhaustive | (self._adaptive & (hits >= ENOUGH_EXCEEDANCES))
        return np.where(exact, np.maximum(hits, 1) / draws, (hits + 1) / (draws + 1))

    def _exceed(
        self, genes: Array, members: sparse.csr_array, thresholds: Array, homogeneous: bool, draws: slice
    ) -> Array:
        """Return, for each set, how many of some draws reach its threshold. An adaptive run marks these draws, as bits.

        `members` (sets, genes) holds the sets that are still running, over the `genes` that any of them has.
        """
        n_samples, n_tested = self._weighted.shape[1], self.totals.shape[1]
        shuffled = self._rows[self.arrangements[draws]].transpose(1, 2, 0).reshape(n_samples, -1)
        n_draws = shuffled.shape[1] // n_tested
        per_gene = np.empty((len(genes), shuffled.shape[1] if homogeneous else n_draws))
        for part in blocks(len(genes), max(n_samples // 4, shuffled.shape[1])):
            scores = (self._weighted[genes[part]] @ shuffled).reshape(-1, n_tested, n_draws)
            scores = self._working.scale_slopes(scores, genes[part])
            kept = scores if homogeneous else np.einsum("gkd,gkd->gd", scores, scores)
            per_gene[part] = kept.reshape(len(scores), -1)
        out = []
        for part in blocks(len(thresholds), per_gene.shape[1], 8 * BLOCK):
            statistics = (members if part.stop - part.start == len(thresholds) else members[part]) @ per_gene
            if homogeneous:
                statistics = np.square(statistics).reshape(-1, n_tested, n_draws).sum(axis=1)
            reached = statistics >= thresholds[part, None]
            out.append(np.packbits(reached, axis=1) if self._adaptive else reached.sum(axis=1, dtype=np.uint16))
        return np.concatenate(out)

    def _count(self, result: Array, task: slice, active: Array, hits: Array, draws: Array) -> None:
        """Add one task's exceedances to `hits`, and note in `draws` where an adaptive run stops."""
        if not self._adaptive:
            hits[active] += result
            return
        needed = ENOUGH_EXCEEDANCES - hits[active]
        found = np.bitwise_count(result).sum(axis=1, dtype=int)
        stops = (found >= needed) & (needed > 0)
        running = np.cumsum(np.unpackbits(result[stops], axis=1), axis=1, dtype=np.int16)
        draws[active[stops]] = task.start + 1 + np.argmax(running >= needed[stops, None], axis=1)
        hits[active] += np.minimum(found, needed)


def excess_over_shuffles(model: Model, tested: Array, within: Subjects) -> float:
    """Return by what share the statistic exceeds that of shuffled Φ (K, N) on average, if nothing changes.

    It assumes independent errors. Covariates take variance out of the residuals, but less of it along Φ if they are
    balanced over time.
    """
    varying = within.demean(tested)
    observed = np.square(tested).sum() - np.square(tested @ model.covariates.T).sum()
    fixed = tested - varying
    kept = 1 - ratio(within.sum(np.square(within.demean(model.covariates))).sum(axis=0), within.sizes - 1.0)
    shuffled = np.square(fixed).sum() - np.square(fixed @ model.covariates.T).sum()
    return float(observed / (shuffled + kept @ within.sum(np.square(varying)).sum(axis=0)) - 1)


def serial_correlation(regression: Regression, run: Map) -> tuple[float, float]:
    """Return how much more alike neighbouring visits are than any two visits of a subject, and a p-value for that.

    The measure is 1 less the ratio of their mean squared differences, pooled over genes: 0 if visits are exchangeable.
    The samples are in time order within subjects.
    """
    subjects = regression.model.subjects
    follows = np.diff(subjects.codes, prepend=-1) == 0
    usable = subjects.sizes > 2
    if usable.sum() < 2:
        return 0.0, 1.0

    def block(genes: slice) -> Array:
        fit, residuals = regression(genes)
        residuals = subjects.demean(fit.without_tested(residuals))
        scale = ratio(1.0, row_squares(residuals))
        complete = subjects.spread(subjects.sum(fit.root) == subjects.sizes)
        steps = np.diff(residuals, axis=1, prepend=0) * follows
        return np.stack([scale @ (complete * steps**2), 2 * scale @ (complete * residuals**2)])

    near, overall = subjects.sum(np.sum(run(block, regression.blocks, "Checks"), axis=0))[:, usable]
    excess = 1 - ratio(near, overall, 1.0)
    if not excess.std():
        return 0.0, 1.0
    t = excess.mean() / excess.std(ddof=1) * np.sqrt(len(excess))
    return float(1 - near.sum() / overall.sum()), float(stdtr(len(excess) - 1, -t))
