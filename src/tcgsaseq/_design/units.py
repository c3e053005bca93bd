"""The unit: what is independent of what. It is one of the three parts of a `Question`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.model.linear import Subjects


@dataclass(frozen=True)
class Unit:
    """Every sample is independent of the others."""

    key: str | None = None
    """The column of `obs` that names the subjects, if the samples have any."""
    name: ClassVar[str] = "sample"
    """What a unit is called, which is also its column in the table of samples."""
    sorted_by: ClassVar[tuple[str, ...]] = ()
    """The columns of that table that bring the samples of a unit together."""

    def subjects(self, table: pd.DataFrame) -> Subjects:
        """Return which samples belong together, in a table that is sorted by unit."""
        return Subjects(np.ones(len(table), dtype=int))

    def exchangeable(self, table: pd.DataFrame) -> Array:
        """Return a code for each sample. Times may be shuffled among the samples that share a code."""
        return np.zeros(len(table), dtype=int)

    def as_params(self) -> dict[str, Any]:
        """Return the unit's entries of the stored `params`."""
        return {"subject_key": self.key}


class SubjectUnit(Unit):
    """Subjects are independent, and the samples of one subject may be correlated in any way."""

    name, sorted_by = "subject", ("subject",)

    def subjects(self, table: pd.DataFrame) -> Subjects:
        """Count each subject's samples."""
        return Subjects.of(self.exchangeable(table))

    def exchangeable(self, table: pd.DataFrame) -> Array:
        """Return each sample's subject."""
        return table["subject"].cat.codes.to_numpy()


def choose_unit(arguments: Mapping[str, Any]) -> Unit:
    """Return the unit that the arguments of a call name, or its stored `params`."""
    return Unit() if arguments.get("subject_key") is None else SubjectUnit(arguments["subject_key"])
