"""The straight line that lends its power to a free course: "The line beside the visits" in docs/method.md.

A steady trend is spread over all of a factor's columns, and the line gathers it in one. So both are tested, and their
p-values are joined. The line never enters a reported change.
"""

from typing import NamedTuple

import numpy as np

from .._stats.arrays import Array
from .._stats.tails.combining import cauchy_combination, weighted_simes
from .change_tests import Inference
from .prepared import Prepared

LINE_SHARE = 2 / 3
"""The line's share of the level. It is a judgement: "The line beside the visits" in docs/studies.md compares others."""


class Trend(NamedTuple):
    """The samples with the line's design, and what its test found."""

    data: Prepared
    inference: Inference


def join_pvalues(of_visits: Array, of_line: Array) -> Array:
    """Return one p-value from the free course's and the line's. It is NaN where the free course has none."""
    return np.where(np.isnan(of_visits), np.nan, weighted_simes(of_line, of_visits, LINE_SHARE))


def join_inferences(of_visits: Inference, of_line: Inference) -> Inference:
    """Join every column of p-values. The statistic and the genes' shares of it stay those of the free course."""

    def joined(own: dict[str, Array], other: dict[str, Array]) -> dict[str, Array]:
        return own | {name: join_pvalues(own[name], other[name]) for name in own if name.startswith("pval")}

    sets = joined(of_visits.sets, of_line.sets)
    if "pval_homogeneous" in sets:  # the table shows both trajectories, and its p-value is to follow from those
        sets["pval"] = cauchy_combination(sets["pval_heterogeneous"], sets["pval_homogeneous"])
    return of_visits._replace(sets=sets, genes=joined(of_visits.genes, of_line.genes))
