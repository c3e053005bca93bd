"""The tails of many sets' mixtures, solved in batches."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Array, Map
from ..sets import Sets
from ..tails.mixture import Mixtures, tail
from ..tails.spectrum import Narrow, solve_together

Problem = Narrow | Array
"""Either a low-rank problem, or symmetric matrices (sets, m, m) whose eigenvalues are the weights of the mixtures."""
_PADDING = 0.1
"""A speed setting: the widths of problems that are solved together may differ by this share."""


def mixture_pvalues(
    sets: Sets, problems_of: Callable[[Array, Array], Problem], thresholds: Array, footprints: Array, run: Map
) -> Array:
    """Return the probability that each set's mixture of chi-square variables reaches its threshold, shape (sets,).

    `problems_of(sets, genes)` gives the mixtures of some sets of one size, whose genes have shape (sets, size).
    `footprints` (sets,) counts the numbers that each set holds in memory.
    """

    def kind(problem: Problem) -> tuple[Any, ...]:
        if isinstance(problem, Narrow):
            return Narrow, problem.last_sign, int(np.log(problem.rows.shape[1]) / _PADDING)
        return np.ndarray, problem.shape[1]

    def task(chosen: Array) -> Array:
        mixtures: list[Mixtures] = []
        # Like problems are solved together, because numpy lets other threads run only during a large call.
        for (form, *_), alike in groupby((problems_of(*batch) for batch in sets.by_size(chosen)), kind):
            batch: list[Any] = list(alike)
            if form is Narrow:
                mixtures.append(solve_together(batch))
            else:
                mixtures.append(Mixtures.of(np.linalg.eigvalsh(np.concatenate(batch) if len(batch) > 1 else batch[0])))
        return tail(Mixtures.stack(mixtures), thresholds[chosen])

    return sets.walk(task, footprints, run, "P-values")
