"""The changes over time as tables, of sets and of single genes, in the tested difference or in each arm."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import adjust, adjust_together
from .._stats.estimates.courses import Courses, moderate_courses
from .._support.messages import Argument, value_error
from .part import ARM_COURSES, GENE_COURSES, PART_LABELS, SET_COURSES, Changes, Part, remembered
from .quantity import Quantity
from .result import Result
from .sets import in_order_of, named_rows

_COLUMNS = ["time", "change", "ci_low", "ci_high", "pval", "padj", "n_genes", "condition", *PART_LABELS]


def quantity_of(result: Result, *, by_arm: bool) -> Quantity:
    """Return what the changes of these tables are."""
    return result.quantity.of_arms if by_arm else result.quantity


def find_courses(result: Result, gene_sets: str | Iterable[str] | None, *, by_arm: bool = False) -> pd.DataFrame:
    """Return the table of `get.time_course`, with each row's `set_index`, `time_index` and `is_reference`."""
    result.require(SET_COURSES)
    table = result.rows_of(_of_all_sets(result.whole, by_arm=by_arm))
    if by_arm and table.empty:
        _changes_of(result, by_arm=True)  # raises, with the reason
    return _with_intervals(table if gene_sets is None else named_rows(result, table, gene_sets), ["gene_set"])


@remembered
def _of_all_sets(whole: Result, *, by_arm: bool) -> pd.DataFrame:
    tables, is_short = [], False
    for part, changes in _changes_of(whole, by_arm=by_arm).items():
        rows = np.flatnonzero(~np.isnan(changes.sets.df).all(axis=1))
        courses = _gene_courses(part, by_arm=by_arm) if whole.record.gene_wise else changes.sets
        table = _long(part, changes, courses, rows, "set_index", by_arm=by_arm)
        sizes, n_genes = part.results["n_genes"].to_numpy()[table["set_index"]], changes.n_genes[rows].ravel()
        is_short |= bool((n_genes < sizes).any())
        names = part.results["gene_set"].to_numpy(dtype=object)[table["set_index"]]
        n_genes = np.where(np.isnan(n_genes), sizes, n_genes).astype(int)
        tables.append(table.assign(gene_set=pd.Series(names, dtype=object), n_genes=n_genes))
    table = pd.concat(tables, ignore_index=True)
    table["padj"] = adjust(table["pval"].to_numpy(), whole.options.corr_method)
    return table if is_short else table.drop(columns="n_genes")


def find_gene_courses(result: Result, rows: Array, *, by_arm: bool = False) -> pd.DataFrame:
    """Return the table of `get.gene_course`, for the genes at some rows of `var`, which are their `gene_index`."""
    result.require(GENE_COURSES)
    tables = []
    for part, changes in _changes_of(result, by_arm=by_arm).items():
        own = rows[part.genes["tested"].to_numpy()[rows]]
        table = _long(part, changes, _gene_courses(part, by_arm=by_arm), own, "gene_index", by_arm=by_arm)
        table["padj"] = _adjusted_for_genes(result.whole, by_arm=by_arm)[part.group if by_arm else part][own].ravel()
        table.loc[table["is_reference"], list(Courses._fields)] = 0
        tables.append(table.join(part.genes.filter(["gene", "symbol"]), on="gene_index"))
    return _with_intervals(in_order_of(pd.concat(tables), "gene_index", rows), ["gene", "symbol"])


@remembered
def _gene_courses(part: Part, *, by_arm: bool) -> Courses:
    """Return a part's genes at all points, with moderated errors if their test had them."""
    changes = part.of_arms if by_arm else part.changes
    assert changes is not None
    genes = changes.sets if part.record.gene_wise else changes.genes
    return moderate_courses(genes, part.genes["mean"].to_numpy()) if part.decisions.moderated_genes else genes


@remembered
def _adjusted_for_genes(whole: Result, *, by_arm: bool) -> dict[Part | str | None, Array]:
    """Return the adjusted p-values (genes, points) of each part, or `by_arm` of each group."""
    changes = _changes_of(whole, by_arm=by_arm)
    adjusted = adjust_together(
        [_gene_courses(part, by_arm=by_arm).pvalues() for part in changes], whole.options.corr_method
    )
    return {part.group if by_arm else part: own for part, own in zip(changes, adjusted, strict=True)}


def _changes_of(result: Result, *, by_arm: bool) -> dict[Part, Changes]:
    """Return each part's changes, or `by_arm` those of each group's arms."""
    if not by_arm:
        return {part: part.changes for part in result.parts}
    moderator, asked = result.question.moderator, Argument("by_arm", True)
    if not moderator.arm_keys:
        raise value_error(asked, "needs arms, and this analysis was run without", Argument("condition_key"))
    if moderator.alike_at_reference:
        raise value_error(
            asked,
            f"cannot be met: no sample was taken at {result.quantity.start}, so only the arms' difference since then is "
            "known. tg.pl.trajectories draws each arm from the first samples on.",
        )
    result.require(ARM_COURSES)
    if not (found := {part: part.of_arms for part in result.one_per_group if part.of_arms is not None}):
        raise value_error(
            asked, "cannot be met: there is only one time, or a covariate such as a batch goes with the times."
        )
    return found


def _long(part: Part, changes: Changes, courses: Courses, rows: Array, index: str, *, by_arm: bool) -> pd.DataFrame:
    """Return a row for each of some genes or sets at each point. The arms' own changes belong to no contrast."""
    own, points = courses.take(rows), np.tile(changes.points.index, len(rows))
    table = changes.points.iloc[points].reset_index(names="time_index")
    columns = {name: values.ravel() for name, values in (own._asdict() | {"pval": own.pvalues()}).items()}
    table = part.labelled(table.assign(**{index: np.repeat(rows, len(changes.points))}, **columns))
    return table.drop(columns=["contrast"] * by_arm, errors="ignore")


def _with_intervals(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    margin = Courses(*(table[name].to_numpy() for name in Courses._fields)).margins()
    table = table.assign(ci_low=table["change"] - margin, ci_high=table["change"] + margin)
    return table.filter([*names, *_COLUMNS, "set_index", "gene_index", "time_index", "is_reference"]).reset_index(
        drop=True
    )


def labelled_courses(result: Result, table: pd.DataFrame, *, by_arm: bool = False) -> pd.DataFrame:
    """Return one of these tables as the user gets it, which also says what its `padj` is."""
    table = quantity_of(result, by_arm=by_arm).label(table)
    what = result.record.tested if "gene_set" in table else result.record.feature
    change = "the set's mean change" if what == "gene set" else f"the {what}'s change"
    table.attrs["padj"] = (
        f"adjusted p-value for {change} in this row alone, corrected over the rows of all tested {what}s. It is not the "
        "adjusted p-value for any change over the whole course"
    )
    return table
