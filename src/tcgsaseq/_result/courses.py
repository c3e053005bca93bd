"""The stored changes over time, as a table or as arrays."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import adjust
from .._stats.estimates.courses import Courses
from .sets import require_tested
from .storage import Stored


def find_courses(stored: Stored, gene_sets: str | Iterable[str] | None, group: str | None) -> pd.DataFrame:
    """Return the table of `get.time_course`, with each row's `set_index`, `time_index` and `is_reference`."""
    stored.table("times", group)  # checks the format and the group
    table = pd.concat([_labelled(stored, one) for one in stored.shown()], ignore_index=True)
    table["pval"] = _as_courses(table).pvalues()
    table["padj"] = adjust(table["pval"].to_numpy(), stored.params["corr_method"])
    if "n_genes" in table and not (table["n_genes"] < table["n_tested"]).any():
        del table["n_genes"]
    if group is not None:
        table = table[table["group"] == str(group)]
    if gene_sets is not None:
        names = pd.Index(
            [str(name) for name in (gene_sets if pd.api.types.is_list_like(gene_sets) else [gene_sets])]
        ).unique()
        for name in names.difference(table["gene_set"].unique(), sort=False)[:1]:
            require_tested(stored, name, "gene_sets", tested=False)
        places = names.get_indexer(table["gene_set"])
        table = table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]
    margin = _as_courses(table).margins()
    table = table.assign(ci_low=table["change"] - margin, ci_high=table["change"] + margin)
    columns = ["gene_set", "time", "change", "ci_low", "ci_high", "pval", "padj", "n_genes", "condition", "group"]
    return table.filter([*columns, "set_index", "time_index", "is_reference"]).reset_index(drop=True)


def _as_courses(table: pd.DataFrame) -> Courses:
    return Courses(*(table[name].to_numpy() for name in Courses._fields))


def _labelled(stored: Stored, group: str | None) -> pd.DataFrame:
    sets = stored.table("results", group)[["gene_set", "n_genes"]].rename(columns={"n_genes": "n_tested"})
    times = stored.table("times", group).filter(["time", "condition", "is_reference"])
    return (
        stored.table("courses", group)
        .join(times, on="time_index")
        .join(sets.astype({"gene_set": object}), on="set_index")
    )


def spread_out(table: pd.DataFrame, index: str, n_rows: int, n_points: int, *columns: str) -> list[Array]:
    """Turn columns of a long table of courses into arrays (rows, points), with NaN where it has no row."""
    out = np.full((len(columns), n_rows, n_points), np.nan)
    out[:, table[index], table["time_index"]] = table[list(columns)].to_numpy(dtype=float).T
    return list(out)


def set_courses(stored: Stored, group: str | None, *columns: str) -> list[Array]:
    """Return columns of one group's `courses`, shape (sets, points)."""
    shape = len(stored.table("results", group)), len(stored.table("times", group))
    return spread_out(stored.table("courses", group), "set_index", *shape, *columns)


def gene_courses(stored: Stored, group: str | None) -> Courses:
    """Return the changes of all genes of `var`. Before format 3, the error of a gene's largest change stands for all."""
    genes, times = stored.table("genes", group), stored.table("times", group)
    if "gene_courses" in stored.tables:
        table = stored.table("gene_courses", group)
        return Courses(*spread_out(table, "gene_index", len(genes), len(times), *Courses._fields))
    columns = range(len(stored.table("terms", group)))
    changes = genes[[f"coef_{k}" for k in columns]].to_numpy() @ times[[f"contrast_{k}" for k in columns]].to_numpy().T
    df = stored.table("courses", group)["df"]
    return Courses(*np.broadcast_arrays(changes, genes[["log2_change_se"]].to_numpy(), df[df > 0].median()))
