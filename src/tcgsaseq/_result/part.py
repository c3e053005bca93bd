"""A part of an analysis: one question that was tested on its own."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from anndata import AnnData

from .._columns.baseline import after_baseline
from .._design.samples import Question, Samples
from .._pipeline.decisions import Decisions
from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.estimates.peaks import Peaks
from .._stats.sets import Sets
from .._support.messages import THE_TEST, Message, value_error
from .._support.options import Options
from .._support.phrases import as_text
from .quantity import Quantity

RUN_AGAIN = Message("Run", THE_TEST, "again on this AnnData.")
PROPORTIONS = "cell_proportions"
"""Where `uns` says that the AnnData holds the proportions of cell types."""
PART_LABELS = ("contrast", "group")
"""The columns that say which part a row of a table belongs to."""
SET_COURSES, GENE_COURSES, ARM_COURSES = "time courses were", "each gene's course was", "each arm's own course was"
"""What an analysis of an earlier format may lack, in the words that end "It was stored before …"."""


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

    @property
    def tested(self) -> str:
        """What a row of the results is called."""
        return self.feature if self.gene_wise else "gene set"


@dataclass(frozen=True, eq=False)
class Call:
    """What all parts of an analysis share."""

    adata: AnnData
    key: str
    options: Options
    samples: Samples
    """The samples of all groups, with the question that was asked of them."""
    record: Record
    tables: dict[str, pd.DataFrame]
    """The tables of the whole run, such as its warnings and its calibration."""
    analyses: Sequence[str]
    """The keys of all analyses in the AnnData."""
    lacks: frozenset[str]
    is_competitive: bool
    """Whether any set was compared with the other genes."""
    memory: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def deciding(self) -> str:
        """The suffix of the columns of p-values that decide whether a set is a finding."""
        return "_competitive" if self.is_competitive else ""

    def require(self, feature: str) -> None:
        """Raise if the analysis lacks something that later formats store."""
        if feature in self.lacks:
            raise value_error(f"The analysis {self.key!r} was stored before {feature}.", RUN_AGAIN)


Owner = TypeVar("Owner", bound=Call)
Derived = TypeVar("Derived")
Arguments = ParamSpec("Arguments")


def remembered(
    function: Callable[Concatenate[Owner, Arguments], Derived],
) -> Callable[Concatenate[Owner, Arguments], Derived]:
    """Work a function of a part or a result out only once. What it returns is not to be changed."""

    @wraps(function)
    def recall(owner: Owner, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Derived:
        if (key := (function, *arguments, *named.items())) not in owner.memory:
            owner.memory[key] = function(owner, *arguments, **named)
        return owner.memory[key]

    return recall


@dataclass(frozen=True)
class Changes:
    """The changes at some points. Arrays have a row for each gene of `var` or for each set, with NaN where none is known."""

    points: pd.DataFrame
    """Whether each `is_reference`, its `time` and any `condition`. A contrast is one point, without either."""
    genes: Courses
    sets: Courses
    n_genes: Array
    """(sets, points): how many genes each mean is of."""
    enrichment: Array | None = None
    """(sets, points): that in the direction in which the set's mean moves, if sets were compared with other genes."""
    share_above: Array | None = None
    """(genes, points), likewise: the share of similar genes that rise more."""

    @property
    def n_arms(self) -> int:
        """How many arms each time has a point for."""
        return self.points["condition"].nunique() if "condition" in self.points else 1

    @cached_property
    def from_zero(self) -> Array:
        """(genes, points): the genes' changes, with 0 at the reference time."""
        return np.where(self.points["is_reference"], 0, self.genes.change)

    @cached_property
    def later(self) -> "Changes":
        """The same without the reference time. The points keep their numbers as their index."""
        kept = ~self.points["is_reference"].to_numpy()
        genes, sets = (Courses(*(values[:, kept] for values in own)) for own in (self.genes, self.sets))
        others = (None if values is None else values[:, kept] for values in (self.enrichment, self.share_above))
        return Changes(self.points.drop(columns="is_reference")[kept], genes, sets, self.n_genes[:, kept], *others)


@dataclass(frozen=True, eq=False)
class Part(Call):
    """One group and one contrast, as far as the analysis has either. Its tables and arrays are not to be changed."""

    group: str | None
    contrast: str | None
    question: Question
    decisions: Decisions
    results: pd.DataFrame
    """A row for each set. A set is known by its row, the `set_index`, since single genes can share a name."""
    genes: pd.DataFrame
    """A row for each gene of `var`."""
    own_samples: pd.DataFrame
    terms: pd.DataFrame
    trend: pd.DataFrame
    checks: pd.DataFrame | None
    changes: Changes
    of_arms: Changes | None
    """Each arm's own changes from the reference time. The parts of a group share them."""
    read_members: Callable[["Part"], pd.DataFrame]
    find_peaks: Callable[["Part", Sets, Array], Peaks]
    """Describes the sets at some rows, by the rule of the release that stored them."""

    @property
    def labels(self) -> dict[str, str]:
        """Its values in the `PART_LABELS` that the analysis has."""
        return {name: value for name in PART_LABELS if (value := getattr(self, name)) is not None}

    @property
    def name(self) -> str:
        """Its group and its contrast, in words."""
        return ", ".join(reversed(self.labels.values()))

    def rows_of(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table's rows of this part. A table without one of the labels holds for all values of it."""
        for name, value in self.labels.items():
            table = table[table[name] == value] if name in table else table
        return table

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Add the part's labels to a table, as categories in the order of the analysis."""
        return table.assign(
            **{name: pd.Series(value, table.index, self.results[name].dtype) for name, value in self.labels.items()}
        )

    @cached_property
    def members(self) -> pd.DataFrame:
        """A row for each tested gene of each tested set: `gene_set`, `gene_index`, its `share`, and any `sign`."""
        return self.read_members(self)

    @cached_property
    def sets_with_signs(self) -> set[str]:
        """The sets with a gene of a negative sign, whose changes are not those of their genes."""
        return set(self.members["gene_set"][self.members["sign"] < 0]) if "sign" in self.members else set()

    @cached_property
    def gene_names(self) -> Array:
        """What each gene of `var` is shown as."""
        return self.genes["symbol" if "symbol" in self.genes else "gene"].to_numpy(dtype=object)

    @cached_property
    def visits(self) -> pd.DataFrame:
        """Each reported `time`, and whether it `is_reference`. Where no course is reported, they are the samples' times."""
        if self.changes.points["is_reference"].any():
            return self.changes.points
        samples = self.own_samples.sort_values("time_0").drop_duplicates("time_0")
        is_origin = samples["time_0"].astype(object).map(as_text) == self.decisions.origin[0]
        return pd.DataFrame({"time": samples["time_0"], "is_reference": is_origin | ~after_baseline(samples)})

    @cached_property
    def origin(self) -> Any:
        """The time that changes are measured from. Of a shared baseline's times, it is the last."""
        times = self.visits["time"][self.visits["is_reference"]]
        return times.iloc[-1] if len(times) else self.decisions.origin[0]

    @cached_property
    def quantity(self) -> Quantity:
        """What its changes are."""
        question, points = self.question, self.changes.points
        n_times = self.samples.table[question.time_columns].nunique() + question.moderator.alike_at_reference
        return Quantity.of(
            question,
            self.decisions,
            origin=self.origin,
            n_times=n_times.tolist(),
            arms=np.asarray(points.get("condition", []), dtype=object),
            is_odds=self.record.proportions_of is not None,
            of_sets=not self.record.gene_wise,
        )
