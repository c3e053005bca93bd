"""What the changes of an analysis are. Every header, axis and sentence about a change takes its words from here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._design.comparisons import Contrast
from .._design.crossed import Crossed
from .._design.moderators import Arms, Outcome
from .._design.samples import Question
from .._pipeline.decisions import Decisions
from .._support.options import Options
from .._support.phrases import joined, name_time, spell
from .between import Between, BetweenArms, InEachArm, Interaction, PerOutcome, Row

BOTH_WAYS, TOO_LITTLE = "both ways", "too little evidence"
"""The two reasons why a set is "mixed"."""
_MIXED = {BOTH_WAYS: "has genes that go both ways", TOO_LITTLE: "goes in no clear direction"}
_INTERNAL = ["set_index", "time_index", "gene_index", "is_reference", "has_signs"]
_TURNED = (
    "That allows for its signs: a gene with a negative weight counts as up when it falls, and as down when it rises."
)


@dataclass(frozen=True)
class Quantity:
    """A change over time or in a contrast, on some scale, and `between` whom."""

    question: Question
    log: str
    """What the scale is called before a noun. Data that came as logs do not say their base, so it may be just "log"."""
    is_odds: bool
    of_sets: bool
    """Whether a result is the mean of a set's genes, and not a single gene."""
    origin: Any
    """The time that changes are measured from; None if the parts differ in it."""
    fitted: str
    """What the changes lie on, "line" or "curve"; empty if each is its own time's."""
    between: Between
    contrast: str = ""
    """What a contrast subtracts from what; empty for a course."""

    @classmethod
    def of(
        cls,
        question: Question,
        decided: Decisions,
        origin: Any,
        n_times: list[int],
        arms: Iterable[str],
        *,
        is_odds: bool,
        of_sets: bool,
    ) -> "Quantity":
        """Compose one part's quantity. `n_times` counts the times of each tested column, and `arms` are those compared."""
        moderator, between = question.moderator, Between()
        if isinstance(moderator, Outcome):
            between = PerOutcome(moderator.key, moderator.sd)
        elif isinstance(moderator, Arms) and not question.comparison.of_cells:  # a contrast names its own arms
            began_alike = moderator.alike_at_reference or bool(decided.baseline_end)
            common = moderator.key, decided.reference_arm, tuple(dict.fromkeys(arms)), began_alike
            between = Interaction(*common, moderator) if isinstance(moderator, Crossed) else BetweenArms(*common)
        shapes = {
            course.name for course, n in zip(question.courses, n_times, strict=True) if not course.is_factor and n > 2
        }
        fitted = "" if not shapes else "line" if shapes == {"linear"} else "curve"
        quantity = cls(
            question, "log2" if decided.scale == "log2" or is_odds else "log", is_odds, of_sets, origin, fitted, between
        )
        if isinstance(contrast := question.comparison, Contrast):
            return replace(quantity, contrast=quantity._spell_out(contrast))
        return quantity

    def _spell_out(self, contrast: Contrast) -> str:
        """Word a difference, or a difference of differences, as in "day 7 less day 0, drug less placebo"."""
        references = {*self.question.moderator.reference_levels, spell(self.origin)}
        first = min(contrast.weights, key=lambda cell: (contrast.weights[cell] < 0, len(references & set(cell))))
        levels = [list(dict.fromkeys([own[0], *own])) for own in zip(first, *contrast.weights, strict=True)]
        signs = [(-1) ** sum(np.array(cell) != first) for cell in contrast.weights]
        is_crossed = max(map(len, levels)) == 2 and len(signs) == np.prod(list(map(len, levels)))
        if not (is_crossed and signs == list(contrast.weights.values())):
            return f"in the contrast “{contrast.name}”"
        *arms, times = levels
        sides = [("at", list(map(self.time, times))), *(("in", own) for own in arms)]
        fixed = [f"{word} {own[0]}" for word, own in sides if len(own) == 1]
        return ", ".join([*(" less ".join(own) for _, own in sides if len(own) == 2), *fixed])

    def together(self, other: "Quantity") -> "Quantity":
        """Return what can be said of the numbers of two parts at once."""
        return replace(
            self,
            origin=self.origin if self.origin == other.origin else None,
            contrast=self.contrast if self.contrast == other.contrast else "in each contrast",
            between=self.between.together(other.between),
        )

    @property
    def of_samples(self) -> "Quantity":
        """The samples' own change from the same time, visit by visit, whatever was tested."""
        return replace(self, between=Between(), contrast="", fitted="")

    @property
    def of_arms(self) -> "Quantity":
        """Each arm's own change from the same time."""
        return replace(self, between=InEachArm(), contrast="")

    # Names

    @property
    def unit(self) -> str:
        """What the scale is called after a number."""
        return "log2 odds" if self.is_odds else "log2" if self.log == "log2" else "log units"

    @property
    def on_fit(self) -> str:
        """The clause that says that changes are fitted, with its comma; empty if each is its own time's."""
        return f", on a fitted {self.fitted}" if self.fitted else ""

    @property
    def ways(self) -> tuple[str, str]:
        """What genes with a positive and with a negative number are called. In a difference, they need not rise or fall."""
        return ("positive", "negative") if self.contrast or self.between.relation() else ("rising", "falling")

    @property
    def series(self) -> str:
        """What a result's changes are called together."""
        return "contrasts" if self.contrast else "time courses"

    @property
    def topic(self) -> str:
        """What was asked, to follow "Gene sets" in a title."""
        time, moderator = ", ".join(self.question.time_keys), self.question.moderator.key
        if self.contrast:
            return f"in contrasts of {joined(filter(None, [moderator, time]))}"
        return f"over {time}" if moderator is None else f"over {time}, by {moderator}"

    @property
    def start(self) -> str:
        """The time that changes are measured from."""
        return "each level's first time" if self.origin is None else self.time(self.origin)

    def header(self, arm: str | None = None, *, end: str = "", start: str = "", scale: str = "") -> str:
        """Name the numbers of all rows, or of one arm and one `end`. A view with its own `start` or `scale` gives these."""
        noun = "difference" if self.contrast else "change"
        noun = f"{noun} in log2 odds" if self.is_odds and not scale else f"{scale or self.log} {noun}"
        if self.contrast:
            return f"{self.between.of(noun, arm)}{' ' if self.contrast.startswith('in ') else ', '}{self.contrast}"
        span = f"from {start or self.start}" + (f" to {end}" if end else "")
        return self.between.of(f"{noun} {span}", arm) + self.on_fit

    def axis(self, arm: str | None = None, **words: str) -> str:
        """Name the results' numbers as `header` does, at the start of a line."""
        header = self.header(arm, **words)
        return (
            f"Mean {header}" if self.of_sets else header if header.startswith("log") else header[0].upper() + header[1:]
        )

    def largest(self, arm: str | None = None) -> str:
        """Name a gene's largest change. A contrast has only one."""
        return self.header(arm) if self.contrast else f"Largest {self.header(arm)}"

    def at_peak(self) -> str:
        """Name `peak_change`. In a rhythm it is no change from the reference time."""
        if self.question.rhythm is None:
            return self.header()
        return self.of_rhythm(f"{self.log} height of the peak") + ", above the mean of the fitted curve"

    def header_of(self, row: Row) -> str:
        """Name the change in one row of a table."""
        arm = row.get("condition")
        return self.header(arm if isinstance(arm, str) else None, end=self.time(row.get("time")))

    def time(self, time: Any) -> str:
        """Name a time, as in "day 7" or "6 hours"; empty if there is none."""
        if pd.isna(time):
            return ""
        is_number = not isinstance(time, str) or re.fullmatch(r"-?[\d.][\d.–-]*", time)
        return name_time(self.question.time_keys[0], spell(time)) if is_number else time

    def peak(self, row: Row) -> str:
        """Name the time at which a highlight peaks; empty if it has none."""
        time, rhythm = row.get("peak_time", np.nan), self.question.rhythm
        if rhythm is None or pd.isna(time):
            return self.time(time)
        unit = "" if re.search("hour|day", rhythm.key, re.I) else self.phase_unit
        return f"{self.time(round(time, 1) % rhythm.period)} {unit}".rstrip()

    @property
    def phase_unit(self) -> str:
        """The unit of a rhythm's phases. Plain numbers are hours if their period is 24, and their name has no other unit."""
        rhythm = self.question.rhythm
        assert rhythm is not None
        if rhythm.unit:
            return rhythm.unit.removeprefix("in ")
        is_daily = rhythm.period == Options.period and not re.search(r"^days?$|min|week|month|year", rhythm.key, re.I)
        return "hours" if is_daily else f"(of {rhythm.period:g})"

    def of_rhythm(self, noun: str, arm: str | None = None) -> str:
        """Name an amplitude or a phase, which is that of a difference if one was tested."""
        return self.between.of(f"{noun} of the difference" if isinstance(self.between, BetweenArms) else noun, arm)

    def label(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table as the user gets it, which says what its changes are."""
        table = table.drop(columns=_INTERNAL, errors="ignore").reset_index(drop=True)
        if "condition" in table and isinstance(self.between, BetweenArms):
            versus = table["condition"].astype(object).map(self.between.versus, na_action="ignore")
            table.insert(list(table).index("condition") + 1, "versus", versus.astype(object))
        if "contrast" in table:
            first = table.filter(["gene_set", "gene", "symbol", "contrast"]).columns
            table = table[[*first, *table.columns.drop(first)]]
        table = table.assign(fitted=self.fitted) if self.fitted else table
        table.attrs["quantity"] = self.at_peak() if "peak_change" in table else self.header()
        return table

    # Sentences

    def claim(self, n_sets: int, *, past: bool = False) -> str:
        """Say what a small `padj` means, of this many sets."""

        def verb(stem: str, singular: str, in_past: str) -> str:
            return in_past if past else singular if n_sets == 1 else stem

        time, relation = joined(self.question.time_keys), self.between.relation()
        if self.contrast:
            which = "a" if self.contrast == "in each contrast" else "the"
            return f"{verb('differ', 'differs', 'differed')} in {which} contrast"
        if self.question.rhythm is None and not relation:
            return f"{verb('change', 'changes', 'changed')} with {time}"
        course = f"{verb('have', 'has', 'had')} {'a rhythm in' if self.question.rhythm else 'a course over'} {time}"
        return f"{course} that {relation}" if relation else course

    def denial(self) -> str:
        """Say what a large `padj` means, which is not that nothing happens."""
        time, relation = joined(self.question.time_keys), self.between.relation()
        if self.contrast:
            return "no clear difference"
        if relation:
            return (
                f"no clear sign of {'a rhythm in' if self.question.rhythm else 'a course over'} {time} that {relation}"
            )
        return "no clear rhythm" if self.question.rhythm else f"no clear change with {time}"

    def way(self, row: Row) -> str:
        """Name a set's direction in a few words."""
        direction = {BOTH_WAYS: BOTH_WAYS, TOO_LITTLE: "way unclear"}.get(row.get("mixed_reason", ""), row["direction"])
        return f"{direction} {self.between.against(row.get('condition'))}".rstrip()

    def goes(self, row: Row) -> str:
        """Say which way a set goes, as in "is up"."""
        if row["direction"] != "mixed":
            return self.between.goes(row)
        mixed = _MIXED.get(row.get("mixed_reason", ""), _MIXED[TOO_LITTLE])
        return f"{mixed} {self.between.against(row.get('condition'))}".rstrip()

    def size(self, row: Row, change: float) -> str:
        """Give a set's change, with its unit."""
        return self.between.sizes(row, change, self.unit)

    def shown(self) -> str:
        """Say in a caption what a figure's numbers are."""
        whose = " For a set, that is the mean over its genes." * self.of_sets
        return f"Shown is the {self.header()}.{whose} {self.between.note()}".rstrip()

    def around_gene(self, row: Row) -> tuple[str, str]:
        """Return the words before and after the size of a gene's largest change, or of its rhythm."""
        arm, peak = row["condition"] if pd.notna(row.get("condition")) else None, self.peak(row)
        if self.question.rhythm:
            name, after = self.of_rhythm(f"amplitude ({self.unit})", arm), f", with a peak at {peak}"
        else:
            name, after = self.largest(arm).replace("Largest", "largest", 1), f" at {peak}" * bool(peak)
        return f"Its {name}{',' * (',' in name)} is", after

    def since(self) -> str:
        """Say what the changes of a paragraph are measured from."""
        return f"Changes are from {self.start}{self.on_fit}. {self.between.note()}".rstrip()

    def sentence(self, row: Row) -> str:
        """Say when a highlight changes, which way and how much; empty if that is not known."""
        if pd.isna(row.get("direction")):
            return ""
        sentence = self._of_rhythm(row) if self.question.rhythm else self._of_peak(row)
        return " ".join(filter(None, [sentence, self.between.note(), _TURNED if row.get("has_signs") else ""]))

    def _of_peak(self, row: Row) -> str:
        when = f"In the contrast “{row['contrast']}”" if self.contrast else f"From {self.start} to {self.peak(row)}"
        if row["direction"] == "mixed":
            return f"{when} it {self.goes(row)}{self.on_fit}."
        details = [self.size(row, row["peak_change"]) + " on average" * self.of_sets]
        if self.contrast and not self.contrast.startswith("in "):
            details.append(self.contrast)
        elif self.between == Between() and self.unit == "log2" and not (self.contrast or row.get("has_signs")):
            details.append(
                f"{2 ** abs(row['peak_change']):.2f} times {'higher' if row['direction'] == 'up' else 'lower'}"
            )
        return f"{when} it {self.goes(row)}{self.on_fit} ({'; '.join(details)})."

    def _of_rhythm(self, row: Row) -> str:
        peak, against = self.peak(row), self.between.against(row.get("condition"))
        if against:
            when = f"and that difference peaks at {peak}" if peak else "but no one time stands out"
            return f"Its rhythm differs {against}, {when}."
        if not peak:
            return (
                f"It is rhythmic, but {'its genes have no common peak' if self.of_sets else 'its peak is uncertain'}."
            )
        return f"Its genes peak together, at {peak}." if self.of_sets else f"It peaks at {peak}."
