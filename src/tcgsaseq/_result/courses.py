"""The stored changes over time, as a table or as arrays."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import adjust
from .._stats.estimates.courses import Courses
from .result import PART_LABELS, Result
from .sets import in_order_of, named_rows


def find_courses(result: Result, gene_sets: str | Iterable[str] | None) -> pd.DataFrame:
    """Return the table of `get.time_course`, with each row's `set_index`, `time_index` and `is_reference`."""
    table = result.own_rows("corrected courses", lambda: _corrected_courses(result.whole))
    if gene_sets is not None:
        table = named_rows(result, table, gene_sets)
    table = _with_intervals(table)
    columns = ["gene_set", "time", "change", "ci_low", "ci_high", "pval", "padj", "n_genes", "condition", *PART_LABELS]
    return table.filter([*columns, "set_index", "time_index", "is_reference"]).reset_index(drop=True)


def find_gene_courses(result: Result, rows: Array) -> pd.DataFrame:
    """Return the table of `get.gene_course`, for the genes at some rows of `var`."""
    corrected, tables = result.own_rows("corrected gene courses", lambda: _corrected_gene_courses(result.whole)), []
    for part, own in result.split(corrected[corrected["gene_index"].isin(rows)]):
        times = part.table("times").filter(["time", "condition", "is_reference", *PART_LABELS])
        genes = part.table("genes").filter(["gene", "symbol"]).iloc[own["gene_index"].unique()]
        grid = genes.reset_index(names="gene_index").merge(times.reset_index(names="time_index"), how="cross")
        table = grid.merge(own[["gene_index", "time_index", *Courses._fields, "pval", "padj"]], how="left")
        table.loc[table["is_reference"], list(Courses._fields)] = 0
        tables.append(table)
    table = _with_intervals(in_order_of(pd.concat(tables), "gene_index", rows))
    columns = ["gene", "symbol", "time", "change", "ci_low", "ci_high", "pval", "padj", "condition", *PART_LABELS]
    return table.filter(columns).reset_index(drop=True)


def _corrected_gene_courses(result: Result) -> pd.DataFrame:
    table = result.table("gene_courses")
    pvalues = _as_courses(table).pvalues()
    return table.assign(pval=pvalues, padj=adjust(pvalues, result.options.corr_method))


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    margin = _as_courses(table).margins()
    return table.assign(ci_low=table["change"] - margin, ci_high=table["change"] + margin)


def _corrected_courses(result: Result) -> pd.DataFrame:
    """Return the courses of all groups, since the correction is over all, even if only one is asked for."""
    table = pd.concat(map(labelled_courses, result.parts), ignore_index=True)
    table["pval"] = _as_courses(table).pvalues()
    table["padj"] = adjust(table["pval"].to_numpy(), result.options.corr_method)
    if "n_genes" in table and not (table["n_genes"] < table["n_tested"]).any():
        del table["n_genes"]
    return table


def _as_courses(table: pd.DataFrame) -> Courses:
    return Courses(*(table[name].to_numpy() for name in Courses._fields))


def labelled_courses(result: Result) -> pd.DataFrame:
    """Return one group's `courses`, with each row's set and time."""
    sets = result.table("results")[["gene_set", "n_genes"]].rename(columns={"n_genes": "n_tested"})
    times = result.table("times").filter(["time", "condition", "is_reference"])
    return result.table("courses").join(times, on="time_index").join(sets.astype({"gene_set": object}), on="set_index")


def _spread_out(table: pd.DataFrame, index: str, n_rows: int, n_points: int, *columns: str) -> list[Array]:
    """Turn columns of a long table of courses into arrays (rows, points), with NaN where it has no row."""
    out = np.full((len(columns), n_rows, n_points), np.nan)
    out[:, table[index], table["time_index"]] = table[list(columns)].to_numpy(dtype=float).T
    return list(out)


def set_courses(result: Result, *columns: str) -> list[Array]:
    """Return columns of one group's `courses`, shape (sets, points)."""
    shape = len(result.table("results")), len(result.table("times"))
    return _spread_out(result.table("courses"), "set_index", *shape, *columns)


def gene_courses(result: Result, *columns: str) -> list[Array]:
    """Return columns of one group's `gene_courses`, shape (genes of `var`, points)."""
    shape = len(result.table("genes")), len(result.table("times"))
    return _spread_out(result.table("gene_courses"), "gene_index", *shape, *columns)


def later_courses(result: Result, rows: Array) -> tuple[pd.DataFrame, Courses, Courses]:
    """Return one group's times but the reference, the genes' changes then, and those of the sets at `rows`."""
    times, genes, sets = result.remember(("later courses", result.scope), lambda: _later_courses(result))
    return times, genes, sets.take(rows)


def _later_courses(result: Result) -> tuple[pd.DataFrame, Courses, Courses]:
    times = result.table("times")
    later = ~times["is_reference"].to_numpy()
    genes = Courses(*(values[:, later] for values in gene_courses(result, *Courses._fields)))
    sets = Courses(*(values[:, later] for values in set_courses(result, *Courses._fields)))
    return times.filter(["time", "condition"])[later], genes, sets
