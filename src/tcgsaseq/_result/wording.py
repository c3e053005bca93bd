"""A result in words, for the log, the methods, the plots and the report. Each kind of design is worded only here."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.comparisons import Cells, Contrast
from .._design.crossed import Crossed
from .._design.moderators import Arms, Moderator, Outcome
from .._support.options import Options
from .._support.phrases import as_text, joined, name_time
from .peaks import BOTH_WAYS, TOO_LITTLE
from .result import Result

Row = Mapping[Any, Any]
"""A row of the highlights, or of the results."""


_TURNED = (
    "That allows for its signs: a gene with a negative weight counts as up when it falls, and as down when it rises."
)
_MOST_CONTRASTS = 12
_COMPARED = {"up": "is higher", "down": "is lower", "mixed": "has some genes higher and others lower"}


def spell(value: Any) -> str:
    """Spell a time or a label."""
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)


class Wording:
    """The words for an analysis without a moderator. The moderators override what differs."""

    def __init__(self, result: Result) -> None:
        self.result, self.key, self.rhythm = result, result.question.moderator.key, result.question.rhythm
        self.is_log2 = result.decisions.scale == "log2" or result.record.proportions_of is not None
        self.log, self.scale = ("log2", "log2") if self.is_log2 else ("log", "log units")
        """What the scale is called before a noun, and after a number. Data that came as logs do not say their base."""

    def time(self, time: Any) -> str:
        """Name a time, as in "day 7" or "6 hours"; empty if there is none."""
        if pd.isna(time):
            return ""
        if isinstance(time, str):
            return time
        return name_time(self.result.question.time_keys[0], spell(time))

    def peak(self, row: Row) -> str:
        """Name the time at which a highlight peaks; empty if it has none."""
        time = row.get("peak_time", np.nan)
        if self.rhythm is None or pd.isna(time):
            return self.time(time)
        unit = "" if re.search("hour|day", self.rhythm.key, re.I) else self.phase_unit
        return f"{self.time(round(time, 1) % self.rhythm.period)} {unit}".rstrip()

    @property
    def phase_unit(self) -> str:
        """The unit of a rhythm's phases. Plain numbers are hours if their period is 24, and their name has no other unit."""
        assert self.rhythm is not None
        if self.rhythm.unit:
            return self.rhythm.unit.removeprefix("in ")
        is_daily = self.rhythm.period == Options.period and not re.search(
            r"^days?$|min|week|month|year", self.rhythm.key, re.I
        )
        return "hours" if is_daily else f"(of {self.rhythm.period:g})"

    def has_signs(self, row: Row) -> bool:
        """Tell whether some of a set's genes have a negative sign, so that its change is not that of its genes."""

        def find() -> set[str]:
            members = self.result.tables["members"]
            return set(members["gene_set"][members["sign"] < 0]) if "sign" in members else set()

        return row["gene_set"] in self.result.remember("sets with signs", find)

    def verb(self, n_sets: int) -> str:
        """Say what a small `padj` means, of this many sets."""
        has, changes = ("has", "changes") if n_sets == 1 else ("have", "change")
        time = joined(self.result.question.time_keys)
        if self.key is None:
            return f"{has} a rhythm in {time}" if self.rhythm else f"{changes} with {time}"
        return f"{has} {'a rhythm in' if self.rhythm else 'a course over'} {time} that {self._relation()}"

    def change(self, row: Row) -> str:
        """Say in a sentence when a set changes, which way and how much; empty if that is not known."""
        if pd.isna(direction := row.get("direction")):
            return ""
        peak, signs = self.peak(row), f" {_TURNED}" if self.has_signs(row) else ""
        if self.rhythm:
            return self._rhythm(row, peak) + signs
        if direction == "mixed":
            reasons = {BOTH_WAYS: "some rise and others fall", TOO_LITTLE: "the data are too noisy to tell which way"}
            reason = reasons.get(row.get("mixed_reason", ""), "no one way is clear")
            return f"Its genes differ most at {peak}, where {reason}.{signs}"
        return self._directed(row, self.time(self.result.at(row).origin), peak) + signs

    def way(self, row: Row) -> str:
        """Say which way a row of the timeline goes, as in "is up"."""
        return {"up": "is up", "down": "is down", "mixed": "has genes that go both ways"}[row["direction"]]

    def since(self, origin: Any) -> str:
        """Say what the changes of the timeline are measured from."""
        return f"Changes are from {self.time(origin) if origin is not None else 'the first time of each level'}."

    def axis(self) -> str:
        """Name the axis of the reported changes."""
        return f"Mean {self.log} change" if self.result.record.proportions_of is None else "Change in log2 odds"

    def shown(self, change: str) -> str:
        """Say what a figure shows, given what a change is of."""
        return f"Shown is the fitted {change} from the reference time."

    def measure(self, row: Row, origin: Any) -> str:
        """Say what the change in a row of `get.across_groups` is."""
        return f"the change from {self.time(origin)} to {self.time(row['time'])}"

    def versus(self, arm: str) -> str:
        """Name the difference that an arm of the tables stands for."""
        return f"{arm} − {self.result.decisions.reference_arm}"

    def rising(self) -> str:
        """Say what rising and falling genes are sorted by, if not by their own change."""
        return ""

    def method(self) -> str:
        """Return the sentence of the methods on what was tested, beside time."""
        return ""

    def _relation(self) -> str:
        return f"differs by {self.key}"

    def _rhythm(self, row: Row, peak: str) -> str:
        return f"Its genes peak together, at {peak}." if peak else "It is rhythmic, but its genes have no common peak."

    def _directed(self, row: Row, start: str, peak: str) -> str:
        way, size = row["direction"], row["peak_change"]
        side = f"{'higher' if way == 'up' else 'lower'} than at {start}, on average"
        if self.has_signs(row):  # its genes may all have gone the other way
            return f"At {peak} it is {way}, by {abs(size):.2f} {self.scale} on average since {start}."
        if self.result.decisions.scale != "log2":  # a ratio needs the base of the logarithms
            return f"At {peak} it is {way}: {abs(size):.2f} {self.scale} {side}."
        return f"At {peak} it is {way}: {2 ** abs(size):.2f} times {side} ({size:+.2f} log2)."


class _OfArms(Wording):
    def way(self, row: Row) -> str:
        arms = f"in {row['condition']} than in {self.result.decisions.reference_arm}"
        return f"{_COMPARED[row['direction']]} {arms}"

    def since(self, origin: Any) -> str:
        return f"{super().since(origin)} It is these changes that are compared between the arms."

    def measure(self, row: Row, origin: Any) -> str:
        return (
            f"{super().measure(row, origin)} in {row['condition']} less that in {self.result.decisions.reference_arm}"
        )

    def rising(self) -> str:
        return f"Rising or falling against {self.result.decisions.reference_arm}"

    def shown(self, change: str) -> str:
        return f"Shown is the fitted {change}, less that in {self.result.decisions.reference_arm}."

    def method(self) -> str:
        table, decisions = self.result.table("samples"), self.result.decisions
        others = joined(Arms(str(self.key), decisions.reference_arm).compared(table))
        whose, shared = "its" if len(decisions.basis) == 1 else "their", ", from a baseline that they share"
        sentence = f"We tested {whose} interaction with {self.key}, comparing {others} with the reference"
        return f"{sentence} {decisions.reference_arm}{shared if decisions.baseline_end else ''}."

    def _rhythm(self, row: Row, peak: str) -> str:
        difference = f"Its rhythm in {row['condition']} differs from that in {self.result.decisions.reference_arm}"
        return f"{difference}, and exceeds it most at {peak}." if peak else f"{difference}, {_NO_COMMON_PEAK}"

    def _directed(self, row: Row, start: str, peak: str) -> str:
        return (
            f"Its change from {start} to {peak} is {'higher' if row['direction'] == 'up' else 'lower'} in {row['condition']} "
            f"than in {self.result.decisions.reference_arm}, by {abs(row['peak_change']):.2f} {self.scale} on average."
        )


class _OfCrossed(Wording):
    """An arm of the tables stands for the second factor's effect in that level of the first, less that in its reference."""

    def _levels(self, arm: str) -> tuple[str, str, str, str]:
        """Return an arm's level of the first factor and that factor's reference, and then the same of the second."""
        crossed = self.result.question.moderator
        assert isinstance(crossed, Crossed)
        (first, second), (of_first, of_second) = crossed.pairs[arm], crossed.levels
        return first, of_first[0], second, of_second[0]

    def versus(self, arm: str) -> str:
        return "{} vs {} × {} vs {}".format(*self._levels(arm))

    def _effect(self, arm: str, relation: str) -> str:
        first, first_reference, second, second_reference = self._levels(arm)
        return f"effect of {second} against {second_reference} {relation} in {first} than in {first_reference}"

    def way(self, row: Row) -> str:
        ways = {
            "up": "more positive",
            "down": "more negative",
            "mixed": "more positive in some genes and less in others",
        }
        return f"has an {self._effect(row['condition'], 'that is ' + ways[row['direction']])}"

    def since(self, origin: Any) -> str:
        return f"{super().since(origin)} The sizes are differences between two effects on these changes."

    def measure(self, row: Row, origin: Any) -> str:
        return f"the interaction {self.versus(row['condition'])} in {super().measure(row, origin)}"

    def rising(self) -> str:
        return "Rising or falling in the interaction"

    def axis(self) -> str:
        return f"Interaction in {self.log} change"

    def shown(self, change: str) -> str:
        first, second = self.result.question.moderator.arm_keys
        return f"Shown is how much the effect of {second} on the fitted {change} differs between the levels of {first}."

    def method(self) -> str:
        decisions, (first, second) = self.result.decisions, self.result.question.moderator.arm_keys
        whose = "its" if len(decisions.basis) == 1 else "their"
        shared = ", from a shared baseline" if decisions.baseline_end else ""
        return (
            f"We tested {whose} three-way interaction with {first} and {second}, which is whether the effect of {second} "
            f"on the course differed by {first}{shared}. The reference levels were {decisions.reference_arm}."
        )

    def _relation(self) -> str:
        first, second = self.result.question.moderator.arm_keys
        return f"{second} alters differently by {first}"

    def _rhythm(self, row: Row, peak: str) -> str:
        difference = f"In its rhythm, the {self._effect(row['condition'], 'is different')}"
        return f"{difference}, and most positively so at {peak}." if peak else f"{difference}, {_NO_COMMON_PEAK}"

    def _directed(self, row: Row, start: str, peak: str) -> str:
        effect = self._effect(row["condition"], f"is more {'positive' if row['direction'] == 'up' else 'negative'}")
        size = f"{abs(row['peak_change']):.2f} {self.scale}"
        return f"In its change from {start} to {peak}, the {effect}, by {size} on average."


class _OfContrasts(Wording):
    """A contrast says itself which arms and times it compares, so the moderator has no words of its own."""

    def peak(self, row: Row) -> str:
        return ""

    def verb(self, n_sets: int) -> str:
        return (
            f"{'differs' if n_sets == 1 else 'differ'} in {'a' if len(self.result.contrasts) > 1 else 'the'} contrast"
        )

    def change(self, row: Row) -> str:
        if pd.isna(direction := row.get("direction")):
            return ""
        where, signs = f"In the contrast “{row['contrast']}”", f" {_TURNED}" if self.has_signs(row) else ""
        if direction == "mixed":
            is_clear = row.get("mixed_reason") == BOTH_WAYS
            reason = (
                "some of its genes are up and others down"
                if is_clear
                else "the data are too noisy to tell which way it goes"
            )
            return f"{where}, {reason}.{signs}"
        return f"{where} it is {direction}: {row['peak_change']:+.2f} {self.scale} on average{self._per_unit()}.{signs}"

    def _per_unit(self) -> str:
        return (
            f", for each standard deviation of {self.key}"
            if isinstance(self.result.question.moderator, Outcome)
            else ""
        )

    def axis(self) -> str:
        return f"Mean {self.log} difference" if self.result.record.proportions_of is None else "Difference in log2 odds"

    def shown(self, change: str) -> str:
        return f"Shown is the {change} in each contrast{self._per_unit()}."

    def measure(self, row: Row, origin: Any) -> str:
        return f"the contrast “{row['contrast']}”"

    def rising(self) -> str:
        return "Rising or falling in the contrast"

    def method(self) -> str:
        question = self.result.whole.question
        cells, keys = question.comparison, [*question.moderator.arm_keys, *question.time_keys]
        assert isinstance(cells, Cells)
        count = f"{len(cells.members):,} contrasts" if len(cells.members) > 1 else "one contrast"
        if cells.rule:
            what = f"{self._rule(cells.rule)} ({'; '.join(self.result.contrasts[:_MOST_CONTRASTS])}"
            what += "; and so on)" if len(cells.members) > _MOST_CONTRASTS else ")"
        else:
            what = "; ".join(f"{contrast.name} = {spell_weights(contrast)}" for contrast in cells.members)
        fitted = f"A mean was fitted for each {joined(keys)}"
        if isinstance(outcome := question.moderator, Outcome):
            fitted += f", with a slope on {self.key} (per standard deviation, {outcome.sd:.3g} in its own units)"
        if self.result.decisions.baseline_end:
            fitted += ", with one for the baseline that the arms share"
        of = "slopes" if isinstance(outcome, Outcome) else "means"
        return f"{fitted}, and we tested {count} of these {of}{', each on its own' * (len(cells.members) > 1)}: {what}."

    def _rule(self, rule: str) -> str:
        if rule == "arms":
            return "each arm against the reference arm at each time"
        times = f"each time against the {'reference' if rule == 'times' else 'one before'}"
        n_factors = len(self.result.question.moderator.arm_keys)
        return (
            times
            + ["", ", as a difference between the arms' changes", ", as the two factors' interaction in that change"][
                n_factors
            ]
        )


def spell_weights(contrast: Contrast) -> str:
    """Write a contrast as a sum of its cells, as in "0.5 [7] + 0.5 [14] − [1]"."""
    terms = [
        f"{'+' if weight > 0 else '−'} {'' if np.isclose(abs(weight), 1) else f'{abs(weight):.4g} '}[{', '.join(cell)}]"
        for cell, weight in sorted(contrast.weights.items(), key=lambda item: item[1] < 0)
    ]
    return " ".join(terms).removeprefix("+ ")


class _OfOutcome(Wording):
    def way(self, row: Row) -> str:
        return f"{_COMPARED[row['direction']]} where {self.key} is higher"

    def since(self, origin: Any) -> str:
        return f"{super().since(origin)} The sizes are the extra change for one standard deviation of {self.key}."

    def measure(self, row: Row, origin: Any) -> str:
        return f"{super().measure(row, origin)} that goes with one standard deviation of {self.key}"

    def rising(self) -> str:
        return f"Rising or falling with {self.key}"

    def axis(self) -> str:
        return f"Extra {self.log} change per SD of {self.key}"

    def shown(self, change: str) -> str:
        return f"Shown is the extra {change} for one standard deviation of {self.key}."

    def method(self) -> str:
        outcome, n_left = self.result.question.moderator, len(self.result.samples.left_out)
        assert isinstance(outcome, Outcome)
        over = "samples" if self.result.question.unit.key is None else "subjects"
        return (
            f"We tested whether the change followed {self.key}, which was standardised over {over}: "
            f"reported changes are the extra {self.log} change for one standard deviation ({outcome.sd:.3g} in its own units)."
        ) + (f" We left out {n_left:,} of the samples, which had no value of {self.key}." if n_left else "")

    def _relation(self) -> str:
        return f"follows {self.key}"

    def _rhythm(self, row: Row, peak: str) -> str:
        difference = f"Its rhythm changes with {self.key}"
        return f"{difference}: a higher value raises it most at {peak}." if peak else f"{difference}, {_NO_COMMON_PEAK}"

    def _directed(self, row: Row, start: str, peak: str) -> str:
        return (
            f"The higher {self.key}, the more {'positive' if row['direction'] == 'up' else 'negative'} its change from "
            f"{start} to {peak}: {row['peak_change']:+.2f} {self.scale} for each standard deviation."
        )


_NO_COMMON_PEAK = "but its genes do not share a time at which that difference is largest."
_WORDINGS: dict[type[Moderator], type[Wording]] = {
    Moderator: Wording,
    Arms: _OfArms,
    Crossed: _OfCrossed,
    Outcome: _OfOutcome,
}


def wording(result: Result) -> Wording:
    """Return the words for a result."""
    return (_OfContrasts if result.contrasts else _WORDINGS[type(result.question.moderator)])(result)
