"""The analysis that a report is about, and what can be asked of it."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
from anndata import AnnData

from .. import get
from .._result.across import Comparison, compare_groups
from .._result.highlights import N_NEAREST
from .._result.result import Result
from .._result.storage import holding, load_result, warnings_table
from .._result.wording import Wording, wording
from .._stats.corrections import ALPHA
from .._support.messages import Message, logger, message_of, record_warnings

_MOST_WITHOUT_HIGHLIGHTS = 10


@dataclass(frozen=True)
class Study:
    """An analysis, with the tables that several sections share."""

    adata: AnnData
    result: Result
    warnings: pd.DataFrame
    """Those of the run, and any that the AnnData has changed since: their `text`, and the same in `plain` words."""

    @property
    def key(self) -> str:
        """The analysis's `key_added`."""
        return self.result.key

    @cached_property
    def words(self) -> Wording:
        """The words for its design."""
        return wording(self.result)

    @property
    def has_courses(self) -> bool:
        """Whether the analysis stored its time courses."""
        return "courses" in self.result.tables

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
        """`get.results`."""
        return get.results(self.adata, key=self.key)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The highlights, or else the nearest misses. An analysis without highlights gives its best results."""
        if self.has_highlights:
            table = get.highlights(self.adata, ALPHA, key=self.key)
            return table if len(table) else get.highlights(self.adata, ALPHA, min_rows=N_NEAREST, key=self.key)
        table = self.results.dropna(subset="pval")
        table = table.assign(stands_out=table["padj"] < ALPHA)
        return table[table["stands_out"]][:_MOST_WITHOUT_HIGHLIGHTS] if table["stands_out"].any() else table[:N_NEAREST]

    @cached_property
    def comparison(self) -> Comparison:
        """The findings across the groups. Where these cannot be compared the table is empty, and a note says why."""
        try:
            return compare_groups(self.adata, self.result, self.findings["gene_set"])
        except ValueError as error:  # there are no groups or no courses, or the expression is gone
            nothing = pd.DataFrame(columns=["set_index", "verdict"])
            return Comparison(nothing, None, [Message("The groups cannot be compared.", message_of(error))])

    def also_described(self, *, responses: bool) -> list[str]:
        """Name the accessors whose numbers a report has, for its methods."""
        return ["responses"] * responses + ["across_groups"] * (not self.comparison.table.empty)

    @cached_property
    def results_with_highlights(self) -> pd.DataFrame:
        """The results, with the `highlight` that each set is or is folded into; empty for the others."""
        if not self.has_highlights:
            return self.results
        heads = {
            (name, row.get("group")): row["gene_set"]
            for row in self.findings.query("stands_out").to_dict("records")
            for name in (row["gene_set"], *row["similar"])
        }
        groups = self.results.get("group", [None] * len(self.results))
        pairs = zip(self.results["gene_set"], groups, strict=True)
        return self.results.assign(highlight=[heads.get(pair, "") for pair in pairs])


@contextmanager
def open_study(adata: AnnData, key: str) -> Iterator[Study]:
    """Read an analysis, and warn once if it is of other samples. The accessors would repeat that, so they are hushed."""
    with record_warnings() as changes:
        result = load_result(adata, key)

    def hush(_: logging.LogRecord) -> bool:
        return False

    logger.addFilter(hush)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning), holding(adata, result):
            since = warnings_table(changes)
            yield Study(adata, result, pd.concat([since, result.tables.get("warnings", since[:0]).astype(object)]))
    finally:
        logger.removeFilter(hush)
