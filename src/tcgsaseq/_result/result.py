"""A stored analysis, as every accessor, plot and report sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import pandas as pd

from .._design.samples import Question
from .._support.messages import Argument
from .._support.phrases import as_text, find_level, require
from .part import PART_LABELS, Call, Part
from .quantity import Quantity


@dataclass(frozen=True, eq=False)
class Result(Call):
    """The parts of an analysis, or those of them that were asked for. Corrections for multiple testing are over all."""

    parts: list[Part]
    results: pd.DataFrame
    """Their results with each set's `set_index`, and the rows of the parts that could not be tested."""
    attempts: pd.DataFrame
    """The labels of every part, whether it was `tested`, and the `reason` if not."""
    group: str | None = None
    contrast: str | None = None
    """The one group and the one contrast that were asked for."""
    in_panels: bool = False
    """Whether a list of groups was asked for."""
    taken_from: "Result | None" = None

    @property
    def whole(self) -> "Result":
        """The result of all parts."""
        return self.taken_from or self

    @property
    def question(self) -> Question:
        """What was asked of all parts."""
        return self.samples.question

    @cached_property
    def quantity(self) -> Quantity:
        """What the changes of all its parts are."""
        return reduce(Quantity.together, (part.quantity for part in self.parts))

    @property
    def groups(self) -> list[str]:
        """The levels of `groupby` that were tested in the whole analysis."""
        return list(dict.fromkeys(part.group for part in self.whole.parts if part.group is not None))

    @property
    def contrasts(self) -> list[str]:
        """The names of all its contrasts; empty if the whole course was tested."""
        return [contrast.name for contrast in self.question.comparison.contrasts]

    @property
    def counted_in(self) -> list[str]:
        """What the whole analysis tested each set several times for: the column of the groups, and "contrast"."""
        return [str(self.samples.groupby)] * bool(self.groups) + ["contrast"] * (len(self.contrasts) > 1)

    def narrowed(self, group: Any = None, contrast: Any = None) -> "Result":
        """Keep one group, given as its value or as its text, and one contrast. None keeps all."""
        result = self
        if group is not None:
            name = self._find_group(group)
            result = result._keeping("group", [name], group=name)
        if contrast is not None:
            if not self.contrasts:
                raise ValueError(
                    f"contrast={contrast!r} was given, but the analysis {self.key!r} was run without contrasts."
                )
            require(name := as_text(contrast), self.contrasts, Argument("contrast", contrast), "the contrasts")
            result = result._keeping("contrast", [name], contrast=name)
        return result

    def in_groups(self, group: Any) -> "Result":
        """Keep one group, or those of a list, in its order."""
        if not pd.api.types.is_list_like(group):
            return self.narrowed(group)
        if not (groups := list(group)) or None in groups:
            raise ValueError(f"A list of groups must name at least one, and nothing else. There are: {self.groups}.")
        names = dict.fromkeys(str(self.narrowed(one).group) for one in groups)
        return self._keeping("group", list(names), in_panels=True)

    def _find_group(self, group: Any) -> str:
        if not self.groups:
            raise ValueError(f"group={group!r} was given, but the analysis {self.key!r} was run without groupby.")
        reasons = dict(zip(self.tables["groups"]["group"], self.tables["groups"]["reason"], strict=True))
        name = find_level(group, reasons)
        if name in reasons and name not in self.groups:
            raise ValueError(f"The group {group!r} could not be tested. {reasons[name]}")
        require(name, self.groups, Argument("group", group), "the tested groups")
        return name

    def _keeping(self, label: str, names: list[str], **asked: Any) -> "Result":
        parts = [part for name in names for part in self.parts if part.labels[label] == name]
        results, attempts = (table[table[label].isin(names)] for table in (self.results, self.attempts))
        if not parts:  # an untested group was refused before
            contrast = attempts["contrast"].iloc[0]
            raise ValueError(f"The contrast {contrast!r} could not be tested. {attempts['reason'].iloc[0]}")
        is_competitive = self.is_competitive and bool(results["pval_competitive"].count())
        kept = {"parts": parts, "results": results, "attempts": attempts, "is_competitive": is_competitive}
        return replace(self, **kept, **asked, taken_from=self.whole)

    def part_of(self, row: Mapping[Any, Any]) -> Part:
        """Return the part that a row of a table belongs to."""
        return next(part for part in self.whole.parts if all(row[name] == own for name, own in part.labels.items()))

    def split(self, table: pd.DataFrame) -> list[tuple[Part, pd.DataFrame]]:
        """Return each part that has rows in a table, with those rows."""
        return [(part, rows) for part in self.parts if len(rows := part.rows_of(table))]

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table's rows of these parts."""
        for name in table.filter(PART_LABELS):
            table = table[table[name].isin(self.attempts[name])]
        return table

    @property
    def one_per_group(self) -> list[Part]:
        """The first part of each group, for what all contrasts share: the samples, their values and their checks."""
        first: dict[str | None, Part] = {}
        for part in self.parts:
            first.setdefault(part.group, part)
        return list(first.values())

    def panels(self) -> list[Part]:
        """Return `one_per_group`, for a view that has room for several groups only if they were listed."""
        if len(parts := self.one_per_group) > 1 and not self.in_panels:
            raise ValueError(f"This analysis has groups, so name one, as in group={self.groups[0]!r}: {self.groups}.")
        return parts


def stack_tables(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of the same columns. Empty ones are passed over, so that they do not decide the columns' types."""
    parts = list(parts)
    return pd.concat([part for part in parts if len(part)] or parts[:1])
