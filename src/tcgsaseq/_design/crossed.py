"""Two factors as the moderator, such as a genotype and a drug."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._support.messages import Argument, UntestableError
from .._support.phrases import listing
from .moderators import Arms, between_levels
from .units import Unit


def name_arm(levels: tuple[str, ...]) -> str:
    """Name the arm that has these levels."""
    return ", ".join(levels)


@dataclass(frozen=True, kw_only=True)
class Crossed(Arms):
    """Whether the second factor's effect on the course differs between the levels of the first. An arm is a pair of levels."""

    keys: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    """Each factor's levels, with its reference first."""
    share_baseline: tuple[bool, ...]
    """For each factor, whether its levels are still one at a shared baseline, as a drug's are and a genotype's are not."""

    @classmethod
    def of(cls, keys: Any, levels: Any, share_baseline: Any) -> "Crossed":
        """Build it from a sequence of each."""
        levels = tuple(tuple(own) for own in levels)
        reference = name_arm(tuple(own[0] for own in levels))
        shares = tuple(map(bool, share_baseline))
        return cls(" × ".join(keys), reference, keys=tuple(keys), levels=levels, share_baseline=shares)

    @classmethod
    def from_params(cls, params: Mapping[str, Any]) -> "Crossed":
        """Undo `as_params`."""
        return cls.of(params["condition_key"], [params["levels_0"], params["levels_1"]], params["share_baseline"])

    def as_params(self) -> dict[str, Any]:
        """Return both columns as `condition_key`, with their levels."""
        params = {"condition_key": list(self.keys), "share_baseline": list(self.share_baseline)}
        return super().as_params() | params | {f"levels_{k}": list(own) for k, own in enumerate(self.levels)}

    @property
    def arm_keys(self) -> tuple[str, ...]:
        """Both columns."""
        return self.keys

    @property
    def reference_levels(self) -> tuple[str, ...]:
        """Each factor's first level."""
        return self.pairs[self.reference]

    @property
    def pairs(self) -> dict[str, tuple[str, ...]]:
        """The levels of every possible arm, by its name."""
        return {name_arm(pair): pair for pair in product(*self.levels)}

    def levels_of(self, table: pd.DataFrame) -> list[tuple[str, ...]]:
        """Return each sample's pair of levels."""
        pairs = self.pairs
        return [pairs[arm] for arm in table["condition"]]

    def at_baseline(self, levels: tuple[str, ...]) -> tuple[str, ...]:
        """Keep the level of a factor that differs from the start."""
        return tuple("" if shares else level for level, shares in zip(levels, self.share_baseline, strict=True))

    def _others(self, table: pd.DataFrame) -> list[list[str]]:
        """Return each factor's levels in these samples, but for its reference. All their pairs must have samples."""
        seen = set(self.levels_of(table[after_baseline(table)]))
        others = [
            [level for level in own[1:] if level in {pair[k] for pair in seen}] for k, own in enumerate(self.levels)
        ]
        for key, own, rest in zip(self.keys, self.levels, others, strict=True):
            if not rest:
                raise UntestableError(f"The condition {key!r} has only one level, {own[0]!r}. Leave it out.")
        needed = product(*([own[0], *rest] for own, rest in zip(self.levels, others, strict=True)))
        if empty := [name_arm(pair) for pair in needed if pair not in seen]:
            raise UntestableError(
                f"There are no samples of {listing(empty)}, and the interaction of {listing(self.keys)} needs every pair of "
                "their levels. Leave out a level, or compare the arms that there are with",
                Argument("contrasts", "arms"),
            )
        return others

    def compared(self, table: pd.DataFrame) -> list[str]:
        """Return the arms in which neither factor is at its reference. Each stands for a difference of differences."""
        return [name_arm(pair) for pair in product(*self._others(table))]

    def lower_order(self, table: pd.DataFrame) -> Array:
        """Return the indicators of each factor on its own. One that shares the baseline has no effect there."""
        levels, later = np.array(self.levels_of(table), dtype=object).T, after_baseline(table)
        by_factor = zip(levels, self.levels, self.share_baseline, strict=True)
        rows = [(own == level) & (later | (not shares)) for own, known, shares in by_factor for level in known[1:]]
        return np.array([row for row in rows if row.any()], dtype=float).reshape(-1, len(table))

    def n_between(self, table: pd.DataFrame, unit: Unit) -> int:
        """Count the pairs of levels but one, of the factors in which most subjects have only one level."""
        later = table[after_baseline(table)]
        levels = pd.DataFrame(self.levels_of(later))
        is_between = levels.groupby(later[unit.name].to_numpy()).nunique().median() == 1
        return int(levels.nunique()[is_between].prod()) - 1

    def _between(self, table: pd.DataFrame) -> Contrasts:
        first, second = (between_levels(len(rest)) for rest in self._others(table))
        return first.interaction(second)
