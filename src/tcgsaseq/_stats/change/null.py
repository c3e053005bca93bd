"""What the null distributions of the tests have in common."""

from typing import Protocol

from ..arrays import Array
from ..sets import Sets


class Null(Protocol):
    """The null distribution of the sets' statistics. Each module of this folder that is named after a test has one."""

    totals: Array
    """(G, K): each gene's scores, summed over the subjects."""

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return each set's p-value, given the squared length of its totals, which is nQ."""
