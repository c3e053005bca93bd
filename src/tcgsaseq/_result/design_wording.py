"""The words for arms, two factors, outcomes and contrasts. Each kind of design is worded only here."""

from typing import Any

import numpy as np
import pandas as pd

from .._design.comparisons import Cells, Contrast
from .._design.crossed import Crossed
from .._design.moderators import Arms, Moderator, Outcome
from .._support.phrases import joined
from .peaks import BOTH_WAYS
from .result import Result
from .wording import TURNED, Row, Wording

_COMPARED = {"up": "is higher", "down": "is lower", "mixed": "has some genes higher and others lower"}


_MOST_CONTRASTS = 12


_NO_COMMON_PEAK = "but its genes do not share a time at which that difference is largest."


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
        where, signs = f"In the contrast “{row['contrast']}”", f" {TURNED}" if self.has_signs(row) else ""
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
            what = "; ".join(f"{contrast.name} = {_spell_weights(contrast)}" for contrast in cells.members)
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


def _spell_weights(contrast: Contrast) -> str:
    """Write a contrast as a sum of its cells, as in "0.5 [7] + 0.5 [14] − [1]"."""
    terms = [
        f"{'+' if weight > 0 else '−'} {'' if np.isclose(abs(weight), 1) else f'{abs(weight):.4g} '}[{', '.join(cell)}]"
        for cell, weight in sorted(contrast.weights.items(), key=lambda item: item[1] < 0)
    ]
    return " ".join(terms).removeprefix("+ ")


_WORDINGS: dict[type[Moderator], type[Wording]] = {
    Moderator: Wording,
    Arms: _OfArms,
    Crossed: _OfCrossed,
    Outcome: _OfOutcome,
}


def wording(result: Result) -> Wording:
    """Return the words for a result."""
    return (_OfContrasts if result.contrasts else _WORDINGS[type(result.question.moderator)])(result)
