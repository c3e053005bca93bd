"""The analysis that a report is about, and what can be asked of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.across import GroupComparison, compare_groups, number_tests
from .._result.between import Row
from .._result.highlights import N_NEAREST, find_highlights
from .._result.methods import write_methods
from .._result.names import readable_set_names
from .._result.part import PART_LABELS, SET_COURSES
from .._result.patterns import Asked, Pattern, read_patterns, require_patterns
from .._result.quantity import Quantity
from .._result.responses import read_responses
from .._result.result import Result
from .._result.sets import distinct_names, read_sets
from .._result.storage import load_result, warnings_table
from .._result.tables import describe_results
from .._result.timeline import find_timeline, has_timeline
from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._support.messages import Message, hushed, message_of, record_warnings

_MOST_WITHOUT_HIGHLIGHTS, _MOST_CLOSE = 10, 2
_PLAIN_IN_ADDRESSES = "!'()*"
_FEWEST_SHARED = 8
"""A judgement: a tiny set inside a large one says nothing about it, so a close set shares at least this many genes."""


@dataclass(frozen=True)
class Study:
    """An analysis, with the tables that several sections share."""

    result: Result
    warnings: pd.DataFrame
    """Those of the run, and any that the AnnData has changed since: their `text`, and the same in `plain` words."""

    @property
    def quantity(self) -> Quantity:
        """What its changes are."""
        return self.result.quantity

    @property
    def has_courses(self) -> bool:
        """Whether the analysis stored its time courses."""
        return SET_COURSES not in self.result.lacks

    @property
    def is_line(self) -> bool:
        """Whether the course is one straight line, along which every time has the same sets."""
        return [course.name for course in self.result.question.courses] == ["linear"]

    @property
    def has_highlights(self) -> bool:
        """Whether `get.highlights` applies."""
        return self.has_courses and not self.result.record.gene_wise

    @cached_property
    def has_responses(self) -> bool:
        """Whether subjects are followed over one time. Responses also need the expression."""
        samples = self.result.samples.table
        if not self.has_courses or "subject" not in samples or len(self.result.question.courses) > 1:
            return False
        return bool(samples.groupby("subject", observed=True)["time_0"].nunique().max() > 1)

    @cached_property
    def results(self) -> pd.DataFrame:
        """`get.results`, with `set_index`."""
        table = describe_results(self.result)
        return self.quantity.label(table).assign(set_index=table["set_index"].to_numpy())

    @cached_property
    def responses(self) -> pd.DataFrame:
        """Each subject's changes in the findings. Raises if the expression is gone."""
        return read_responses(self.result, self.findings)

    @cached_property
    def tested_genes(self) -> Array:
        """The rows of `var` that some part tested, the most expressed first, which is the one meant among namesakes."""
        means = pd.concat([part.genes["mean"].where(part.genes["tested"]) for part in self.result.parts], axis=1)
        is_tested = np.any([part.genes["tested"] for part in self.result.parts], axis=0)
        return means.max(axis=1)[is_tested].sort_values(ascending=False, kind="stable").index.to_numpy()

    @cached_property
    def gene_places(self) -> Array:
        """The place of each row of `var` among the `tested_genes`, or -1."""
        return pd.Index(self.tested_genes).get_indexer(self.result.parts[0].genes.index)

    @cached_property
    def gene_labels(self) -> Array:
        """A distinct name for each of the `tested_genes`."""
        first, rows = self.result.parts[0], self.tested_genes
        return distinct_names(pd.Series(first.gene_names[rows], rows), first.genes["gene"].iloc[rows])

    def readable(self, name: str) -> str:
        """Return a set's name as a reader would write it. A single gene keeps its own."""
        return readable_set_names(self.result).get(name, name)

    def address(self, row: Row) -> str:
        """Return the link that opens a row's `set_index`, in any group and contrast that the row has."""
        if self.result.record.gene_wise:
            return _address({"gene": str(self.gene_labels[self.gene_places[row["set_index"]]])}, row)
        return self.address_of_set(self.result.parts[0].results["gene_set"].iloc[row["set_index"]], row)

    def address_of_set(self, name: str, row: Row) -> str:
        """Return the link that opens a set by its name, in a row's group and contrast."""
        return _address({"set": name}, row)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The highlights, or else the nearest misses. An analysis without highlights gives its best results."""
        if self.has_highlights:
            table = find_highlights(self.result, ALPHA)
            return table if len(table) else find_highlights(self.result, ALPHA, N_NEAREST)
        table = self.results.dropna(subset="pval")
        table = table.assign(stands_out=table["padj"] < ALPHA)
        return table[table["stands_out"]][:_MOST_WITHOUT_HIGHLIGHTS] if table["stands_out"].any() else table[:N_NEAREST]

    @cached_property
    def comparison(self) -> GroupComparison:
        """The findings across the groups. Where these cannot be compared the table is empty, and a note says why."""
        try:
            found = compare_groups(self.result, self.findings["gene_set"])
        except ValueError as error:  # there are no groups or no courses, or the expression is gone
            nothing = pd.DataFrame(columns=["set_index", "verdict"])
            return GroupComparison(
                nothing, self.quantity, [Message("The groups cannot be compared.", message_of(error))]
            )
        # A set is compared in the contrasts in which it was found.
        return found._replace(table=found.table.merge(self.findings.filter(["gene_set", "contrast"]).drop_duplicates()))

    @cached_property
    def compared_sets(self) -> list[pd.DataFrame]:
        """The rows of that comparison, for one set after another."""
        table = self.comparison.table
        return [rows for _, rows in table.groupby(number_tests(table))] if len(table) else []

    @cached_property
    def timeline(self) -> pd.DataFrame:
        """`get.timeline`, with `set_index`. It is empty unless there are several times after the reference."""
        if any(has_timeline(part) and part.visits["time"].nunique() > 2 for part in self.result.parts):
            return find_timeline(self.result, ALPHA)
        return pd.DataFrame()

    @cached_property
    def patterns(self) -> list[Pattern] | None:
        """Those of `get.patterns`; None if the analysis is of contrasts, of cell types, or of too early a format."""
        try:
            require_patterns(self.result)
        except ValueError:
            return None
        return read_patterns(self.result, Asked()) if self.result.record.proportions_of is None else None

    def methods(self, *, responses: bool) -> str:
        """Return the methods, with those of the accessors whose numbers a report has. A line has no order of events."""
        has_order = len(self.timeline) and not self.is_line
        used = {
            "timeline": has_order,
            "patterns": self.patterns,
            "responses": responses,
            "across_groups": len(self.comparison.table),
        }
        return write_methods(self.result, [name for name, is_used in used.items() if is_used])

    @cached_property
    def results_with_highlights(self) -> pd.DataFrame:
        """The results, with the `highlight` that each set is or is folded into, and its `relation` to it; empty for others."""
        if not self.has_highlights:
            return self.results
        roles: dict[tuple[Any, ...], tuple[str, str]] = {}
        labels = self.results.filter(PART_LABELS).columns
        for row in self.findings.query("stands_out").to_dict("records"):
            folded = {"itself": [row["gene_set"]], "similar": row["similar"], "explained with others": row["explained"]}
            roles |= {
                (name, *(row[label] for label in labels)): (row["gene_set"], role)
                for role, names in folded.items()
                for name in names
            }
        pairs = self.results[["gene_set", *labels]].itertuples(index=False, name=None)
        heads, relations = zip(*(roles.get(pair, ("", "")) for pair in pairs), strict=True)
        return self.results.assign(highlight=heads, relation=relations)

    def close_sets(self, row: Row) -> list[str]:
        """Name up to two of a highlight's similar sets that share most genes with it, since one name alone can mislead."""
        part, own = self.result.part_of(row), self.findings[self.findings["gene_set"] == row["gene_set"]]
        if "similar" not in own or (own := part.rows_of(own)).empty:
            return []
        names = [row["gene_set"], *own["similar"].iloc[0]]
        sets = read_sets(part, pd.Index(part.results["gene_set"]).get_indexer(names))
        shared = sets.overlaps(0)
        is_close = (2 * shared > np.minimum(sets.sizes, sets.sizes[0])) & (
            shared >= min(_FEWEST_SHARED, sets.sizes[0] / 2)
        )
        return [names[k] for k in np.argsort(-shared, kind="stable") if k and is_close[k]][:_MOST_CLOSE]


def _address(words: dict[str, str], row: Row) -> str:
    """Spell an address as `addressOf` in the page's script does, which leaves a few signs as they are."""
    words = words | {label: row[label] for label in reversed(PART_LABELS) if label in row}
    return "#" + "&".join(f"{key}={quote(word, _PLAIN_IN_ADDRESSES, errors='replace')}" for key, word in words.items())


@contextmanager
def open_study(adata: AnnData, key: str) -> Iterator[Study]:
    """Read an analysis, and warn once if it is of other samples. What the accessors would log is on the page."""
    with record_warnings() as changes:
        result = load_result(adata, key)
    since = warnings_table(changes)
    with hushed():
        yield Study(result, pd.concat([since, result.tables.get("warnings", since[:0]).astype(object)]))
