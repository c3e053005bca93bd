"""The unit: what is independent of what. It is one of the four parts of a `Question`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.model.subjects import Subjects


@dataclass(frozen=True)
class Unit:
    """Samples belong to subjects, and subjects to clusters. The widest of these that the call names are independent."""

    key: str | None = None
    """The column of `obs` that names the subjects, if the samples have any."""
    cluster_key: str | None = None
    within: bool | None = None
    """Whether changes must be judged within subjects, or must not; None for wherever the design allows."""

    @property
    def sorted_by(self) -> list[str]:
        """The columns of the table of samples that bring a unit's samples together, the widest first."""
        return [name for name, key in (("cluster", self.cluster_key), ("subject", self.key)) if key is not None]

    @property
    def name(self) -> str:
        """What an independent unit is called, which is also its column in the table of samples."""
        return [*self.sorted_by, "sample"][0]

    def with_intercept(self, table: pd.DataFrame) -> str:
        """Name what can have an intercept of its own: a subject, or a cluster if no subject has several samples."""
        return "subject" if self.key is not None and table["subject"].duplicated().any() else self.name

    def subjects(self, table: pd.DataFrame) -> Subjects:
        """Return the groups that can have intercepts, within their clusters, in a table that is sorted by unit."""
        clusters = None if self.cluster_key is None else Subjects.of(codes_of(table, "cluster"))
        return Subjects.of(codes_of(table, self.with_intercept(table)), clusters)

    def individuals(self, table: pd.DataFrame) -> Subjects:
        """Return which samples come from one individual, in a table that is sorted by unit."""
        return Subjects.of(codes_of(table, "sample" if self.key is None else "subject"))

    def exchangeable(self, table: pd.DataFrame) -> Array:
        """Return a code for each sample. Without clusters, times may be shuffled among the samples that share a code."""
        return np.zeros(len(table), dtype=int) if self.key is None else codes_of(table, "subject")

    def as_params(self) -> dict[str, Any]:
        """Return the unit's entries of the stored `params`."""
        return {"subject_key": self.key, "cluster_key": self.cluster_key, "within_subjects": self.within}


def codes_of(table: pd.DataFrame, name: str) -> Array:
    """Return the code of each row's "sample", "subject" or "cluster"."""
    return np.arange(len(table)) if name == "sample" else table[name].cat.codes.to_numpy()


def choose_unit(arguments: Mapping[str, Any]) -> Unit:
    """Return the unit that the arguments of a call name, or its stored `params`."""
    within = arguments.get("within_subjects")
    return Unit(arguments.get("subject_key"), arguments.get("cluster_key"), None if within is None else bool(within))
