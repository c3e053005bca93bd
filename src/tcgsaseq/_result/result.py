"""A stored analysis, as every accessor, plot and report sees it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from .._design.samples import Question, Samples
from .._pipeline.decisions import Decisions
from .._stats.arrays import Array
from .._stats.estimates.peaks import Peaks
from .._stats.sets import Sets
from .._support.messages import THE_TEST, Argument, Message, value_error
from .._support.options import Options
from .._support.phrases import find_level, require

RUN_AGAIN = Message("Run", THE_TEST, "again on this AnnData.")
PROPORTIONS = "cell_proportions"
"""Where `uns` says that the AnnData holds the proportions of cell types."""


Derived = TypeVar("Derived")


@dataclass(frozen=True)
class Record:
    """What a call was given beside its options and its columns, and what it ran with."""

    version: str
    rng: str
    """The seed, as text, since it may be too large for a file's integers."""
    gene_wise: bool
    covariates: str | list[str] | None = None
    gene_sets_file: str | None = None
    species: str | None = None
    gene_set_species: str | None = None
    gene_tables: str | None = None
    proportions_of: str | None = None
    """The cells' column of types, if the AnnData holds their proportions and not genes."""

    @property
    def feature(self) -> str:
        """What a column of the AnnData is called."""
        return "gene" if self.proportions_of is None else "cell type"


@dataclass(frozen=True)
class Result:
    """An analysis in the current format, whichever format it was stored in. It may be narrowed to one of its groups."""

    key: str
    options: Options
    samples: Samples
    """The samples of all groups, with the question that was asked of them."""
    record: Record
    tables: dict[str, pd.DataFrame]
    """The stored tables, with the rows of all groups. They are not to be changed; `table` gives copies."""
    analyses: Sequence[str]
    """The keys of all analyses in the AnnData."""
    peak_rule: "PeakRule | None" = None
    """How an earlier format found the sets' peaks, if not as they are found now."""
    group: str | None = None
    """The level of `groupby` that this result is narrowed to."""
    only: tuple[str, ...] = ()
    """The levels that it is narrowed to, if they are several."""
    _memory: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)
    """What has been worked out from the tables. Results that are narrowed from one another share it."""

    def remember(self, name: Hashable, compute: Callable[[], Derived]) -> Derived:
        """Return what `compute` gives, and call it only once for this name. The value is not to be changed."""
        if name not in self._memory:
            self._memory[name] = compute()
        return self._memory[name]

    @property
    def question(self) -> Question:
        """The time courses, the moderator and the unit."""
        return self.samples.question

    @cached_property
    def groups(self) -> list[str]:
        """The levels of `groupby` that were tested; empty without `groupby`."""
        table = self.tables.get("groups")
        return [] if table is None else self.remember("tested groups", lambda: table["group"][table["tested"]].tolist())

    def of(self, group: Any) -> "Result":
        """Narrow the result to a group, given as its value or as its text; None gives all. Groups are looked up only here."""
        if group is None:
            return replace(self, group=None, only=())
        if not self.groups:
            raise ValueError(f"group={group!r} was given, but the analysis {self.key!r} was run without groupby.")
        reasons = dict(zip(self.tables["groups"]["group"], self.tables["groups"]["reason"], strict=True))
        name = find_level(group, reasons)
        if name in reasons and name not in self.groups:
            raise ValueError(f"The group {group!r} could not be tested. {reasons[name]}")
        require(name, self.groups, Argument("group", group), "the tested groups")
        return replace(self, group=name, only=())

    def among(self, parts: Sequence["Result"]) -> "Result":
        """Return a result of some groups only. Its corrections for multiple testing are still those over all."""
        return replace(self, group=None, only=tuple(dict.fromkeys(str(part.group) for part in parts)))

    @property
    def parts(self) -> list["Result"]:
        """A result for each tested group that this one covers; without `groupby`, only itself."""
        if not self.groups or self.group is not None:
            return [self]
        return [replace(self, group=group, only=()) for group in self.only or self.groups]

    def single(self) -> "Result":
        """Return the one part, for views that have room for only one."""
        if len(parts := self.parts) > 1:
            raise ValueError(f"This analysis has groups, so name one, as in group={self.groups[0]!r}: {self.groups}.")
        return parts[0]

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return those of a table's rows that belong to this result's group."""
        if self.group is None:
            return table[table["group"].isin(self.only)] if self.only else table
        return table[table["group"] == self.group]

    def own_rows(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return this group's rows of a table of all groups, which is computed and split by group only once."""
        table = self.remember(name, compute)
        if self.group is None:
            return self.rows_of(table)
        rows = self.remember(("rows by group", name), lambda: table.groupby("group", observed=True).indices)
        return self.remember(("rows", name, self.group), lambda: table.iloc[rows.get(self.group, [])])

    def split(self, table: pd.DataFrame) -> list[tuple["Result", pd.DataFrame]]:
        """Return each part that has rows in a table, with those rows."""
        return [(part, rows) for part in self.parts if len(rows := part.rows_of(table))]

    def require(self, name: str) -> None:
        """Raise unless the analysis has this table."""
        if name not in self.tables:
            lack = "has no sample checks" if name == "sample_checks" else "was stored before time courses were"
            raise value_error(f"The analysis {self.key!r} {lack}.", RUN_AGAIN)

    def table(self, name: str) -> pd.DataFrame:
        """Return a copy of a table, or of its rows for this result's group."""
        self.require(name)
        return self.own_rows(name, lambda: self.tables[name]).reset_index(drop=True)

    @cached_property
    def decisions(self) -> Decisions:
        """What was decided for this group. Of several, it is the first's, which suits what is the same in all."""
        return Decisions.from_row(self.table("decisions")[:1].to_dict("records")[0])

    @property
    def is_competitive(self) -> bool:
        """Whether any set was compared with the other genes."""

        def compute() -> bool:
            results = self.table("results")
            return "pval_competitive" in results and bool(results["pval_competitive"].count())

        return self.remember(("is competitive", self.group, self.only), compute)

    @property
    def origin(self) -> Any:
        """The row of `times` that changes are measured from. Of a shared baseline's times, it is the last."""
        return self.table("times").query("is_reference")["time"].iloc[-1]

    @property
    def gene_names(self) -> pd.Series:
        """What each gene of `var` is shown as."""
        genes = self.parts[0].table("genes")
        return genes["symbol" if "symbol" in genes else "gene"].astype(object)


PeakRule = Callable[[Result, Sets, Array], tuple[Peaks, pd.DataFrame, Array]]
"""Gives, for some rows of a group's results, the peaks, the times that these index, and the sets' changes then."""


def stack_tables(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of the same columns. Empty ones are passed over, so that they do not decide the columns' types."""
    return pd.concat([part for part in parts if len(part)] or parts[:1])
