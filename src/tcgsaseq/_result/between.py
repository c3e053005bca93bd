"""Whose change a number is: everyone's, one arm's less another's, an interaction, or the part that goes with an outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._design.crossed import Crossed, name_arm

Row = Mapping[Any, Any]
"""A row of the highlights, of the timeline or of the results."""

_SIZEABLE = 0.2
"""A judgement: two arms are said to go opposite ways if even the smaller change is this large, in log2."""
_SIGN = {"up": "more positive", "down": "more negative"}


@dataclass(frozen=True)
class Between:
    """The samples' own change. The others override what differs."""

    def of(self, change: str, arm: str | None) -> str:
        """Complete the name of a `change`, for the rows of one arm or of all."""
        return change

    def against(self, arm: str | None) -> str:
        """Return the words after "up" or "down" that keep them from being read as the set's own rise or fall."""
        return ""

    def versus(self, arm: str) -> str | None:
        """Name what is subtracted from an arm's change; None if nothing is."""
        return None

    def block(self, arm: str) -> str:
        """Name an arm's numbers in a legend."""
        return arm

    def relation(self) -> str:
        """Say what the test found about a course; empty if it is only that there is one."""
        return ""

    def goes(self, row: Row) -> str:
        """Say which way a set goes, as in "is up"."""
        return f"is {row['direction']}"

    def sizes(self, row: Row, change: float, unit: str) -> str:
        """Give a set's change."""
        return f"{change:+z.2f} {unit}"

    def note(self) -> str:
        """Return a sentence that a reader needs for the sizes, if there is one."""
        return ""

    def together(self, other: "Between") -> "Between":
        """Return what holds for the parts of both."""
        return self


@dataclass(frozen=True)
class InEachArm(Between):
    """Each arm's own change."""

    def of(self, change: str, arm: str | None) -> str:
        """Name the arm."""
        return f"{change}, in {arm or 'each arm'}"


@dataclass(frozen=True)
class BetweenArms(Between):
    """An arm's change less the reference arm's."""

    key: str
    reference: str
    compared: tuple[str, ...]
    began_alike: bool
    """Whether the arms were one at the reference time. Only then is a difference in change also one in level."""

    def _named(self, arm: str | None) -> str:
        return arm or (self.compared[0] if len(self.compared) == 1 else "each arm")

    def of(self, change: str, arm: str | None) -> str:
        """Name both arms."""
        return f"{change}, {self._named(arm)} less {self.reference}"

    def against(self, arm: str | None) -> str:
        """Name both arms."""
        return f"in {self._named(arm)} against {self.reference}"

    def versus(self, arm: str) -> str:
        """Name the reference arm."""
        return self.reference

    def block(self, arm: str) -> str:
        """Write the difference."""
        return f"{arm} − {self.reference}"

    def relation(self) -> str:
        """Name the column."""
        return f"differs by {self.key}"

    def goes(self, row: Row) -> str:
        """Tell a greater rise from a smaller fall, where the arms' own changes are known."""
        arm, is_up = row["condition"], row["direction"] == "up"
        own, other = row.get("condition_change", np.nan), row.get("versus_change", np.nan)
        if not (own - other) * (1 if is_up else -1) > 0:  # they are unknown, or the genes that lead go against the mean
            if self.began_alike:
                return f"is {'higher' if is_up else 'lower'} in {arm} than in {self.reference}"
            return f"has a {_SIGN[row['direction']]} change in {arm} than in {self.reference}"
        larger, smaller = sorted((own, other), key=abs, reverse=True)
        if smaller * larger < 0 and abs(smaller) >= _SIZEABLE:
            return f"{'rises' if is_up else 'falls'} in {arm} and {'falls' if is_up else 'rises'} in {self.reference}"
        how = "more" if is_up == (larger > 0) else "less"
        return f"{'rises' if larger > 0 else 'falls'} {how} in {arm} than in {self.reference}"

    def sizes(self, row: Row, change: float, unit: str) -> str:
        """Give the difference after the arms' own changes."""
        own, other = row.get("condition_change", np.nan), row.get("versus_change", np.nan)
        difference = f"a difference of {change:+z.2f} {unit}"
        return difference if np.isnan(own - other) else f"{own:+z.2f} against {other:+z.2f}, {difference}"

    def together(self, other: Between) -> Between:
        """Keep the arms of both."""
        assert isinstance(other, BetweenArms)
        compared = tuple(dict.fromkeys(self.compared + other.compared))
        return replace(self, compared=compared, began_alike=self.began_alike and other.began_alike)


@dataclass(frozen=True)
class Interaction(BetweenArms):
    """An arm stands for the second factor's effect in that level of the first, less that effect in the first's reference."""

    crossed: Crossed

    def _levels(self, arm: str | None) -> tuple[str, str, str, str]:
        """Return an arm's level of the first factor and that factor's reference, and then the same of the second."""
        arms = [self.crossed.pairs[name] for name in ([arm] if arm else self.compared)]
        first, second = (
            levels[0] if len(set(levels)) == 1 else f"each {key}"
            for key, levels in zip(self.crossed.keys, zip(*arms, strict=True) if arms else [(), ()], strict=True)
        )
        return first, self.crossed.levels[0][0], second, self.crossed.levels[1][0]

    def of(self, change: str, arm: str | None) -> str:
        """Name all four levels."""
        return "effect of {2} against {3} on the {change}, {0} less {1}".format(*self._levels(arm), change=change)

    def against(self, arm: str | None) -> str:
        """Name the interaction."""
        return "in the effect of {2}, {0} against {1}".format(*self._levels(arm))

    def versus(self, arm: str) -> str:
        """Write the change that the arm would have if the two factors' effects added up."""
        first, first_reference, second, second_reference = self._levels(arm)
        return f"[{name_arm((first, second_reference))}] + [{name_arm((first_reference, second))}] − [{self.reference}]"

    def block(self, arm: str) -> str:
        """Write the two differences."""
        return "{} vs {} × {} vs {}".format(*self._levels(arm))

    def relation(self) -> str:
        """Name both columns."""
        return "{1} alters differently by {0}".format(*self.crossed.keys)

    def goes(self, row: Row) -> str:
        """Compare the two effects."""
        sentence = "has an effect of {2} against {3} that is {sign} in {0} than in {1}"
        return sentence.format(*self._levels(row["condition"]), sign=_SIGN[row["direction"]])


@dataclass(frozen=True)
class PerOutcome(Between):
    """The extra change for one standard deviation of an outcome."""

    key: str
    sd: float

    def of(self, change: str, arm: str | None) -> str:
        """Name the outcome."""
        return f"{change} {self.against(arm)}"

    def against(self, arm: str | None) -> str:
        """Name the outcome."""
        return f"per SD of {self.key}"

    def relation(self) -> str:
        """Name the outcome."""
        return f"follows {self.key}"

    def goes(self, row: Row) -> str:
        """Say how the change goes with the outcome."""
        return f"has a {_SIGN[row['direction']]} change the higher {self.key} is"

    def sizes(self, row: Row, change: float, unit: str) -> str:
        """Give the slope."""
        return f"{change:+z.2f} {unit} {self.against(None)}"

    def note(self) -> str:
        """Give the size of the standard deviation."""
        return f"One standard deviation (SD) of {self.key} is {self.sd:.3g}."
