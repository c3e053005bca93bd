"""The comparison: the whole course, or contrasts of the cells' means. It is one of the four parts of a `Question`.

A cell is the samples of one arm at one time. See "Contrasts" in docs/method.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import scipy

from .._columns.baseline import after_baseline
from .._columns.lookup import indicators
from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._stats.model.subjects import Subjects
from .._support.messages import UntestableError
from .._support.phrases import as_text
from .courses import Course
from .moderators import Moderator
from .timeline import Tested

Cell = tuple[str, ...]
"""The level of each column of the arms, and then the time, all as text."""
OTHER_CELLS = "the means of the other times and arms"
"""The term of the columns that fit whatever a contrast leaves out."""


def name_cell(cell: Cell, keys: Sequence[str]) -> str:
    """Name a cell, given the columns of the arms and of the time."""
    return " and ".join(f"{key} {level!r}" for key, level in zip(keys, cell, strict=True))


class Grid:
    """The cells that some samples fall in. At a shared baseline, the arms are one cell."""

    def __init__(self, table: pd.DataFrame, moderator: Moderator) -> None:
        self._moderator, times = moderator, [as_text(time) for time in table["time_0"]]
        self.baseline = {time for time, is_later in zip(times, after_baseline(table), strict=True) if not is_later}
        """The times of a shared baseline."""
        self.of_samples = [(*arm, time) for arm, time in zip(moderator.levels_of(table), times, strict=True)]
        merged = list(map(self._merged, self.of_samples))
        self._places = {cell: k for k, cell in enumerate(sorted(set(merged)))}
        self.codes = np.array([self._places[cell] for cell in merged])
        """(N,): each sample's cell."""

    def _merged(self, cell: Cell) -> Cell:
        return (*self._moderator.at_baseline(cell[:-1]), cell[-1]) if cell[-1] in self.baseline else cell

    @property
    def indicators(self) -> Array:
        """(cells, N)."""
        return 1.0 * (self.codes == np.arange(len(self._places))[:, None])

    def lacks(self, contrast: "Contrast") -> list[Cell]:
        """Return the cells that a contrast names and that have no samples."""
        return [cell for cell in contrast.weights if self._merged(cell) not in self._places]

    def weights(self, contrast: "Contrast") -> Array:
        """Return a contrast's weight (cells,) for each cell. Those that cancel at a shared baseline are exactly 0."""
        places = [self._places[self._merged(cell)] for cell in contrast.weights]
        given = np.array(list(contrast.weights.values()))
        weights = np.bincount(places, given, len(self._places))
        return np.where(np.abs(weights) > 1e-12 * np.abs(given).max(), weights, 0)


@dataclass(frozen=True)
class Comparison:
    """The whole course, as the moderator has it tested. The comparisons of cells override what differs."""

    name: str | None = None
    """What the results call it, if it is one contrast."""
    of_cells: ClassVar[bool] = False

    @property
    def compares_levels(self) -> bool:
        """Whether the arms' own levels are compared, and not only their changes."""
        return False

    @property
    def contrasts(self) -> tuple["Contrast", ...]:
        """The contrasts that are each tested on their own; none for the whole course."""
        return ()

    def as_argument(self) -> str | dict[str, dict[Cell | str, float]] | None:
        """Return the value of `contrasts` that asks for it."""
        return None

    def tested(
        self, table: pd.DataFrame, courses: Sequence[Course], moderator: Moderator, subjects: Subjects
    ) -> Tested:
        """Return what is tested in these samples."""
        return moderator.tested(table, courses, subjects)


@dataclass(frozen=True, kw_only=True)
class Contrast(Comparison):
    """One weighted sum of the cells' means. The weights sum to 0."""

    name: str
    weights: dict[Cell, float]
    of_cells = True

    @property
    def contrasts(self) -> tuple["Contrast", ...]:
        """Only itself."""
        return (self,)

    @property
    def compares_levels(self) -> bool:
        """Whether it compares the arms' own levels, and not only their changes."""
        return self._has_net_weight([str(cell[:-1]) for cell in self.weights])

    @property
    def compares_times(self) -> bool:
        """Whether it holds a change over time that all arms have, and not only their differences."""
        return self._has_net_weight([cell[-1] for cell in self.weights])

    def _has_net_weight(self, labels: list[str]) -> bool:
        """Tell whether the weights of the cells that share a label fail to cancel, for some label."""
        sums = pd.Series(self.weights.values()).groupby(np.array(labels)).sum()
        return bool(sums.abs().max() > 1e-9 * max(map(abs, self.weights.values())))

    def tested(
        self, table: pd.DataFrame, courses: Sequence[Course], moderator: Moderator, subjects: Subjects
    ) -> Tested:
        """Return the one column whose coefficient is the contrast, once all that is orthogonal to it is fitted too."""
        grid = Grid(table, moderator)
        if empty := grid.lacks(self):
            cells = ", nor with ".join(name_cell(cell, [*moderator.arm_keys, courses[0].key]) for cell in empty)
            raise UntestableError(f"The contrast {self.name!r} names an empty cell: there is no sample with {cells}.")
        if not (weights := grid.weights(self)).any():
            raise UntestableError(
                f"The contrast {self.name!r} compares arms at the baseline that they share, so it is 0."
            )
        rows, main_effects = moderator.of_cells(grid.indicators, table, subjects)
        others = scipy.linalg.null_space(np.array([weights, np.ones(len(weights))])).T @ rows
        tested = weights @ rows / (weights @ weights)
        return Tested(
            rows=(tested - tested.mean())[None],
            names=[self.name],
            points=pd.DataFrame({"time": [self.name]}),
            changes=np.ones((1, 1)),
            contrasts=Contrasts.between(np.array([[0.0], [1.0]]), np.zeros(1)),
            time_rows=_time_rows(table),
            nuisance=((OTHER_CELLS, np.vstack([others, main_effects])),),
        )


@dataclass(frozen=True, kw_only=True)
class Cells(Comparison):
    """Several contrasts. Its own design has the means of all cells, by which the samples are prepared once for all."""

    members: tuple[Contrast, ...]
    rule: str = ""
    """The word that asked for them, "times", "steps" or "arms"; empty if each was spelt out."""
    of_cells = True

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """Its members."""
        return self.members

    def as_argument(self) -> str | dict[str, dict[Cell | str, float]]:
        """Return its word, or else each contrast's weights."""
        return self.rule or {
            contrast.name: {cell if len(cell) > 1 else cell[0]: weight for cell, weight in contrast.weights.items()}
            for contrast in self.members
        }

    def tested(
        self, table: pd.DataFrame, courses: Sequence[Course], moderator: Moderator, subjects: Subjects
    ) -> Tested:
        """Return the indicators of the cells, of which as many count as the covariates and the subjects leave."""
        grid = Grid(table, moderator)
        rows, main_effects = moderator.of_cells(grid.indicators, table, subjects)
        changes = np.array([grid.weights(contrast)[1:] for contrast in self.members])
        return Tested(
            rows=rows[1:] - rows[1:].mean(axis=1, keepdims=True),
            names=[f"cell {k}" for k in range(1, len(rows))],
            points=pd.DataFrame({"time": [contrast.name for contrast in self.members]}),
            changes=changes,
            contrasts=Contrasts(changes, ()),
            time_rows=_time_rows(table),
            nuisance=((OTHER_CELLS, main_effects),),
            may_lose_rank=True,
        )

    def as_table(self) -> pd.DataFrame:
        """Return the stored table `contrasts`, with a row for each cell of each contrast."""
        rows = [(one.name, *cell, weight) for one in self.members for cell, weight in one.weights.items()]
        arms = [f"arm_{k}" for k in range(len(rows[0]) - 3)]
        return pd.DataFrame(rows, columns=["contrast", *arms, "time", "weight"], dtype=object).astype({"weight": float})

    @classmethod
    def from_table(cls, table: pd.DataFrame, rule: str) -> "Cells":
        """Undo `as_table`."""
        weights: dict[str, dict[Cell, float]] = {}
        for name, *cell, weight in table.itertuples(index=False):
            weights.setdefault(name, {})[tuple(cell)] = weight
        return cls(members=tuple(Contrast(name=name, weights=own) for name, own in weights.items()), rule=rule)


def _time_rows(table: pd.DataFrame) -> Array:
    rows = indicators(pd.Categorical(table["time_0"]))
    return rows - rows.mean(axis=1, keepdims=True)
