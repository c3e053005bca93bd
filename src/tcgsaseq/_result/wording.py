"""A result in words, for the log, the methods, the plots and the report. Each kind of design is worded only here."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._design.moderators import Arms, Moderator, Outcome
from .._genes.building import LEAST_SUPPORT
from .._genes.matching import MOST_ORTHOLOGS, ORTHOLOG
from .._stats.corrections import ALPHA
from .._support.messages import Message, Name
from .._support.options import Options
from .._support.phrases import as_text, joined
from .highlights import N_NEAREST, nearest_misses
from .peaks import BOTH_WAYS, TOO_LITTLE
from .result import Result
from .sets import deciding_suffix, numbered_results

Row = Mapping[Any, Any]
"""A row of the highlights, or of the results."""


_TURNED = (
    "That allows for its signs: a gene with a negative weight counts as up when it falls, and as down when it rises."
)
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
        key = self.result.question.time_keys[0]
        return (
            f"{spell(time)} {key}"
            if re.fullmatch("(minute|hour|day|week|month|year)s", key, re.I)
            else f"{key} {spell(time)}"
        )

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
        return self._directed(row, self.time(self.result.of(row.get("group")).origin), peak) + signs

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
_WORDINGS: dict[type[Moderator], type[Wording]] = {Moderator: Wording, Arms: _OfArms, Outcome: _OfOutcome}


def wording(result: Result) -> Wording:
    """Return the words for a result."""
    return _WORDINGS[type(result.question.moderator)](result)


def describe_matching(result: Result) -> Iterator[str]:
    """Yield the sentences on how genes were matched; none for an analysis that did not store this."""
    if (table := result.tables.get("matching")) is None:
        return
    record, data, sets = result.record, table[table["side"] == "data"], table[table["side"] == "sets"]
    if len(data):
        yield (
            f"Of the {data['n_genes'].sum():,} {record.species} genes in the data, {_counted(data, 'identified')}, in "
            f"the tables of {record.gene_tables}."
        )
    if len(sets):
        species = f"{record.gene_set_species} " if len(data) else ""
        yield f"Of the {sets['n_genes'].sum():,} {species}genes in the sets, {_counted(sets, 'found in the data')}."
    if (sets["by"] == ORTHOLOG).any():
        support = f"Orthologs needed the support of {LEAST_SUPPORT} databases"
        yield f"{support}, and a gene stood for at most its {MOST_ORTHOLOGS} best ones."


def _counted(rows: pd.DataFrame, verb: str) -> str:
    rows = rows[rows["by"] != ""]
    total = f"{rows['n_genes'].sum():,} were {verb}"
    if len(rows) > 1:
        return f"{total} ({', '.join(f'{row.n_genes:,} by {row.by}' for row in rows.itertuples())})"
    return f"{total} by {rows['by'].iloc[0]}" if len(rows) else total


def name_the_nearest(result: Result, alpha: float) -> str:
    """Return the sentence that names the nearest sets, for where none passes `alpha`."""
    results, column, names = numbered_results(result), f"padj{deciding_suffix(result)}", []
    for row in nearest_misses(result, results, results[:0], alpha, N_NEAREST).to_dict("records"):
        where = f" in {row['group']!r}" if result.groups else ""
        names.append(f"{row['gene_set']!r}{where} ({column} {row[column]:.2g})")
    return f"Nearest, but not significant: {', '.join(names)}."


def closing_line(result: Result) -> Message:
    """Return the log's last line, which counts the findings and says where to see them."""
    results, gene_wise = result.tables["results"], result.record.gene_wise
    n_found = (results["padj"] < ALPHA).sum()
    line = f"Of {results['padj'].count():,} tested {result.record.feature if gene_wise else 'set'}s, {n_found:,} change"
    if result.is_competitive:
        n_found = (results["padj_competitive"] < ALPHA).sum()
        line += f" and {n_found:,} stand out"
    arguments = "adata" if result.key == "tcgsaseq" else f"adata, key={result.key!r}"
    accessor = Name(f"tg.get.{'results' if gene_wise else 'highlights'}({arguments})", "the report")
    nearest = "" if n_found or gene_wise else name_the_nearest(result, ALPHA)
    return Message(f"{line} at an adjusted p-value below {ALPHA:g}. See", accessor, ".", nearest)
