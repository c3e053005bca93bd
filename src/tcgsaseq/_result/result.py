"""A stored analysis, as every accessor, plot and report sees it."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import pandas as pd

from .._columns.baseline import after_baseline
from .._design.samples import Question, Samples
from .._pipeline.decisions import Decisions
from .._stats.arrays import Array
from .._stats.estimates.peaks import Peaks
from .._stats.sets import Sets
from .._support.messages import THE_TEST, Argument, Message, value_error
from .._support.options import Options
from .._support.phrases import as_text, find_level, require

RUN_AGAIN = Message("Run", THE_TEST, "again on this AnnData.")
PROPORTIONS = "cell_proportions"
"""Where `uns` says that the AnnData holds the proportions of cell types."""


PART_LABELS = ("contrast", "group")
"""The columns that say which part of an analysis a row belongs to."""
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
    gene_sets_source: str | None = None
    """Where the sets are from, in words, if they were given by the name of a collection."""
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
    """An analysis in the current format, whichever format it was stored in. It may be narrowed to a group and a contrast.

    A *part* is what was tested on its own: one group and one contrast, as far as the analysis has either.
    """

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
    contrast: str | None = None
    """The contrast that it is narrowed to."""
    _memory: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)
    """What has been worked out from the tables. Results that are narrowed from one another share it."""

    def remember(self, name: Hashable, compute: Callable[[], Derived]) -> Derived:
        """Return what `compute` gives, and call it only once for this name. The value is not to be changed."""
        if name not in self._memory:
            self._memory[name] = compute()
        return self._memory[name]

    @property
    def question(self) -> Question:
        """What was asked of all contrasts, or of the one that this result is narrowed to."""
        question = self.samples.question
        own = [one for one in question.comparison.contrasts if one.name == self.contrast]
        return replace(question, comparison=own[0]) if own else question

    @property
    def contrasts(self) -> list[str]:
        """The names of all contrasts; empty if the whole course was tested."""
        return [contrast.name for contrast in self.samples.question.comparison.contrasts]

    @property
    def scope(self) -> Hashable:
        """What this result is narrowed to, as a key for `remember`."""
        return self.group, self.only, self.contrast

    @property
    def name(self) -> str:
        """The group and the contrast that it is narrowed to, in words."""
        return ", ".join(filter(None, [self.group, self.contrast]))

    @property
    def whole(self) -> "Result":
        """The result of all groups and contrasts."""
        return replace(self, group=None, only=(), contrast=None)

    def at(self, row: Mapping[Any, Any]) -> "Result":
        """Return the part that a row of one of the tables belongs to."""
        return replace(self, group=row.get("group"), only=(), contrast=row.get("contrast"))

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
        return replace(self, group=name, only=()).of_contrast(self.contrast)

    def of_contrast(self, contrast: Any) -> "Result":
        """Narrow the result to a contrast, given by its name; None gives all."""
        if contrast is None:
            return replace(self, contrast=None)
        if not self.contrasts:
            raise ValueError(
                f"contrast={contrast!r} was given, but the analysis {self.key!r} was run without contrasts."
            )
        require(name := as_text(contrast), self.contrasts, Argument("contrast", contrast), "the contrasts")
        narrowed = replace(self, contrast=name)
        if not (rows := narrowed.table("comparisons"))["tested"].any():
            raise ValueError(f"The contrast {name!r} could not be tested. {rows['reason'].iloc[0]}")
        return narrowed

    def among(self, parts: Sequence["Result"]) -> "Result":
        """Return a result of some groups only. Its corrections for multiple testing are still those over all."""
        return replace(self, group=None, only=tuple(dict.fromkeys(str(part.group) for part in parts)))

    @property
    def parts(self) -> list["Result"]:
        """A result for each tested group and contrast that this one covers; without either, only itself."""
        if self.contrasts:
            rows = self.remember(
                ("parts", self.scope), lambda: self.table("comparisons").query("tested").to_dict("records")
            )
            return [self.at(row) for row in rows]
        if not self.groups or self.group is not None:
            return [self]
        return [replace(self, group=group, only=()) for group in self.only or self.groups]

    @property
    def one_per_group(self) -> list["Result"]:
        """The first part of each group, for what all contrasts share: the samples, their values and their checks."""
        first: dict[str | None, Result] = {}
        for part in self.parts:
            first.setdefault(part.group, part)
        return list(first.values())

    def single(self) -> "Result":
        """Return the one group's first part, for views that have room for only one group."""
        if len(parts := self.one_per_group) > 1:
            raise ValueError(f"This analysis has groups, so name one, as in group={self.groups[0]!r}: {self.groups}.")
        return parts[0]

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return those of a table's rows that belong to this result. A table without contrasts holds for all of them."""
        if self.contrast is not None and "contrast" in table:
            table = table[table["contrast"] == self.contrast]
        if self.group is None:
            return table[table["group"].isin(self.only)] if self.only else table
        return table[table["group"] == self.group]

    def own_rows(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return this part's rows of a table of all parts, which is computed and split into parts only once."""
        table = self.remember(name, compute)
        if self.group is None:
            return (
                self.rows_of(table)
                if self.contrast is None
                else self.remember((name, self.scope), lambda: self.rows_of(table))
            )
        rows = self.remember(("rows by group", name), lambda: table.groupby("group", observed=True).indices)
        return self.remember((name, self.scope), lambda: self.rows_of(table.iloc[rows.get(self.group, [])]))

    def split(self, table: pd.DataFrame) -> list[tuple["Result", pd.DataFrame]]:
        """Return each part that has rows in a table, with those rows."""
        return [(part, rows) for part in self.parts if len(rows := part.rows_of(table))]

    def require(self, name: str) -> None:
        """Raise unless the analysis has this table."""
        if name not in self.tables:
            lack = "has no sample checks" if name == "sample_checks" else "was stored before time courses were"
            raise value_error(f"The analysis {self.key!r} {lack}.", RUN_AGAIN)

    def table(self, name: str) -> pd.DataFrame:
        """Return a copy of a table, or of its rows for this result's group and contrast."""
        self.require(name)
        return self.own_rows(name, lambda: self.tables[name]).reset_index(drop=True)

    @property
    def decisions(self) -> Decisions:
        """What was decided for this part. Of several, it is the first's, which suits what is the same in all."""

        def compute() -> Decisions:
            return Decisions.from_row(self.table("decisions")[:1].to_dict("records")[0])

        return self.remember(("decided", self.scope), compute)

    @property
    def is_competitive(self) -> bool:
        """Whether any set was compared with the other genes."""

        def compute() -> bool:
            results = self.table("results")
            return "pval_competitive" in results and bool(results["pval_competitive"].count())

        return self.remember(("is competitive", self.scope), compute)

    @property
    def visits(self) -> pd.DataFrame:
        """Each reported `time`, and whether it `is_reference`. With contrasts, they are those of the samples."""
        if not self.contrasts:
            return self.table("times")
        samples = self.table("samples").sort_values("time_0").drop_duplicates("time_0")
        is_origin = samples["time_0"].astype(object).map(as_text) == self.decisions.origin[0]
        return pd.DataFrame({"time": samples["time_0"], "is_reference": is_origin | ~after_baseline(samples)})

    @property
    def origin(self) -> Any:
        """The time that changes are measured from. Of a shared baseline's times, it is the last."""
        times = self.remember(("reference times", self.scope), lambda: self.visits.query("is_reference")["time"])
        return times.iloc[-1] if len(times) else None

    @property
    def fitted(self) -> str:
        """What the reported changes lie on, "line" or "curve"; empty if each is its own time's."""
        courses, times = self.question.courses, self.samples.table[self.question.time_columns]
        n_times = times.nunique() + self.question.moderator.alike_at_reference
        shapes = {course.name for course, n in zip(courses, n_times, strict=True) if not course.is_factor and n > 2}
        return "" if not shapes else "line" if shapes == {"linear"} else "curve"

    def public(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table as the user gets it, which says so if its changes are fitted.

        A contrast is stored as if it were a time, and is not shown as one.
        """
        if not self.contrasts:
            return table.assign(fitted=self.fitted) if self.fitted else table
        table = table.drop(columns=["time", "peak_time"], errors="ignore")
        first = table.filter(["gene_set", "gene", "symbol", "contrast"]).columns
        return table[[*first, *table.columns.drop(first)]]

    @property
    def gene_names(self) -> pd.Series:
        """What each gene of `var` is shown as."""
        first = self.parts[0]
        genes = first.own_rows("genes", lambda: first.tables["genes"])
        return genes["symbol" if "symbol" in genes else "gene"].astype(object).reset_index(drop=True)


PeakRule = Callable[[Result, Sets, Array], tuple[Peaks, pd.DataFrame, Array]]
"""Gives, for some rows of a group's results, the peaks, the times that these index, and the sets' changes then."""


def stack_tables(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join tables of the same columns. Empty ones are passed over, so that they do not decide the columns' types."""
    return pd.concat([part for part in parts if len(part)] or parts[:1])
