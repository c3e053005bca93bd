"""The unit: what is independent of what. It is one of the three parts of a `Question`."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.model.linear import Subjects


@dataclass(frozen=True)
class Unit:
    """Every sample is independent of the others."""

    key: str | None = None
    """The column of `obs` that names the units."""
    name: ClassVar[str] = "sample"
    """What a unit is called, which is also its column in the table of samples."""

    def subjects(self, table: pd.DataFrame) -> Subjects:
        """Return which samples belong together, in a table that is sorted by unit."""
        return Subjects(np.ones(len(table), dtype=int))

    def exchangeable(self, table: pd.DataFrame) -> Array:
        """Return a code for each sample. Times may be shuffled among the samples that share a code."""
        return np.zeros(len(table), dtype=int)


class SubjectUnit(Unit):
    """Subjects are independent, and the samples of one subject may be correlated in any way."""

    name = "subject"

    def subjects(self, table: pd.DataFrame) -> Subjects:
        """Count each subject's samples."""
        return Subjects.of(self.exchangeable(table))

    def exchangeable(self, table: pd.DataFrame) -> Array:
        """Return each sample's subject."""
        return table["subject"].cat.codes.to_numpy()


def choose_unit(subject_key: str | None) -> Unit:
    """Return the unit that the arguments of a call name."""
    return Unit() if subject_key is None else SubjectUnit(subject_key)
