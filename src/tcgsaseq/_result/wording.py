"""A result in words, for the log, the methods, the plots and the report. `design_wording.py` adapts them to each design."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.options import Options
from .._support.phrases import as_text, joined, name_time
from .peaks import BOTH_WAYS, TOO_LITTLE
from .result import Result

Row = Mapping[Any, Any]
"""A row of the highlights, or of the results."""


TURNED = (
    "That allows for its signs: a gene with a negative weight counts as up when it falls, and as down when it rises."
)


def spell(value: Any) -> str:
    """Spell a time or a label."""
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)


class Wording:
    """The words for an analysis without a moderator. The other designs override what differs."""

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
        peak, signs = self.peak(row), f" {TURNED}" if self.has_signs(row) else ""
        if self.rhythm:
            return self._rhythm(row, peak) + signs
        if direction == "mixed":
            reasons = {BOTH_WAYS: "some rise and others fall", TOO_LITTLE: "the data are too noisy to tell which way"}
            reason = reasons.get(row.get("mixed_reason", ""), "no one way is clear")
            return f"Its genes differ most at {peak}, where {reason}{self.on_fit}.{signs}"
        sentence = self._directed(row, self.time(self.result.at(row).origin), peak)
        return f"{sentence.removesuffix('.')}{self.on_fit}.{signs}"

    @property
    def on_fit(self) -> str:
        """The clause that says that changes are fitted, with its comma; empty if each is its own time's."""
        return f", on a fitted {self.result.fitted}" if self.result.fitted else ""

    def way(self, row: Row) -> str:
        """Say which way a row of the timeline goes, as in "is up"."""
        return {"up": "is up", "down": "is down", "mixed": "has genes that go both ways"}[row["direction"]]

    def since(self, origin: Any) -> str:
        """Say what the changes of the timeline are measured from."""
        start = self.time(origin) if origin is not None else "the first time of each level"
        return f"Changes are from {start}{self.on_fit}."

    def axis(self) -> str:
        """Name the axis of the reported changes."""
        return f"Mean {self.log} change" if self.result.record.proportions_of is None else "Change in log2 odds"

    def shown(self, change: str) -> str:
        """Say what a figure shows, given what a change is of."""
        return f"Shown is the fitted {change} from the reference time."

    def measure(self, row: Row, origin: Any) -> str:
        """Say what the change in a row of `get.across_groups` is."""
        return f"the {'fitted ' * bool(self.result.fitted)}change from {self.time(origin)} to {self.time(row['time'])}"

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
