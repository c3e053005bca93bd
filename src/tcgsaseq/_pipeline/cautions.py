"""Warnings about data on which a p-value would mislead."""

import numpy as np

from .._inputs.design import Design
from .._inputs.options import Options
from .._messages import warn
from .._stats.arrays import Map, serial
from .._stats.effects import gene_effects
from .._stats.linear import Regression
from .._stats.permutation import serial_correlation
from .expression import Expression


def caution(expression: Expression, design: Design, options: Options, group: str | None, run: Map) -> None:
    """Warn about serial correlation under the permutation test, and about depth that changes with time."""
    where = "" if group is None else f" in {group!r}"
    if options.test == "permutation":
        excess, pvalue = serial_correlation(expression.unweighted(design.within), run)
        if excess > 0.02 and pvalue < 0.01:
            warn(
                f"The residuals{where} are serially correlated: neighbouring visits differ {excess:.0%} less than any two "
                "visits of a subject. The permutation test assumes that they do not, and its p-values can be far too "
                "small. Use test='finite_sample'."
            )
    if expression.library_sizes is not None and expression.mostly_zero.any():
        depth = Regression(design.within, np.log2(expression.library_sizes)[None])
        drift = gene_effects(depth, design.contrasts, serial)
        if abs(drift.change[0]) > max(1, 3 * drift.change_se[0]):
            warn(
                f"Library sizes{where} change {2 ** abs(drift.change[0]):.1f}-fold with the tested variable, and "
                f"{expression.mostly_zero.sum():,} tested genes are zero in most samples. The log-CPM of a zero only "
                "mirrors depth, so these genes can show a false trend. "
                + ("Remove them first." if options.filter_genes else "Leave filter_genes on.")
            )
