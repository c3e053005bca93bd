"""The sets that stand out, without their echoes, and those that come nearest."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.standing_out.echoes import fold
from .._support.messages import logger
from .courses import find_courses
from .peaks import Described, describe_sets, member_scores
from .sets import is_competitive, numbered_results, read_sets
from .storage import Stored

N_NEAREST = 3
"""How many sets the log names, and the plot draws, where none stands out."""


def find_highlights(stored: Stored, alpha: float, group: str | None, min_rows: int = 0) -> pd.DataFrame:
    """Return the table of `get.highlights`, with all the columns of the results and `set_index`."""
    stored.table("times")  # format 1 has none
    if stored.params["gene_wise"]:
        raise ValueError("Highlights are gene sets, and this analysis tested single genes. See tg.get.results(adata).")
    results = numbered_results(stored, group)
    suffix = _suffix(results)
    results = results.assign(**{name: np.nan for name in ("padj_competitive", "enrichment") if name not in results})
    by_enrichment = bool(results["enrichment"].count())
    passing = _by_pvalue(results[results[f"padj{suffix}"] < alpha], suffix)
    if by_enrichment:
        passing = passing.sort_values("enrichment", ascending=False, kind="stable")
    parts = [_folded(stored, _of_group(passing, one), one, echoes=by_enrichment) for one in stored.shown(group)]
    table = _in_order(parts, passing).assign(stands_out=True)
    if len(table) < min_rows:
        misses = nearest_misses(stored, results, table, alpha, min_rows - len(table))
        parts = [_described(stored, _of_group(misses, one), one) for one in stored.shown(group)]
        table = _stacked([table, _in_order(parts, misses).assign(stands_out=False)])
    return table.reset_index(drop=True)


def nearest_misses(
    stored: Stored, results: pd.DataFrame, shown: pd.DataFrame, alpha: float, n_rows: int
) -> pd.DataFrame:
    """Return the numbered `results` that come nearest to `alpha`, less those that repeat each other or the `shown` ones."""
    suffix = _suffix(results)
    misses = _by_pvalue(results[results[f"padj{suffix}"] >= alpha], suffix)
    parts = []
    for one in misses["group"].unique() if stored.groups else [None]:
        own, earlier = _of_group(misses, one), _of_group(shown, one)["set_index"].to_numpy()
        rows = np.concatenate([earlier, own["set_index"]])
        heads = fold(read_sets(stored, rows, one), most=len(earlier) + n_rows)
        parts.append(_heads(own, heads[len(earlier) :] - len(earlier)))
    return _in_order(parts, misses)[:n_rows] if parts else misses.assign(similar=None)


def name_the_nearest(stored: Stored, alpha: float, group: str | None) -> str:
    """Return the sentence that names the nearest sets, for where none passes `alpha`."""
    results = numbered_results(stored, group)
    misses, column = nearest_misses(stored, results, results[:0], alpha, N_NEAREST), f"padj{_suffix(results)}"
    names = []
    for _, row in misses.iterrows():
        where = f" in {row['group']!r}" if stored.groups else ""
        names.append(f"{row['gene_set']!r}{where} ({column} {row[column]:.2g})")
    return f"Nearest, but not significant: {', '.join(names)}."


def _suffix(results: pd.DataFrame) -> str:
    return "_competitive" if is_competitive(results) else ""


def _by_pvalue(results: pd.DataFrame, suffix: str) -> pd.DataFrame:
    ties = "enrichment" if "enrichment" in results and results["enrichment"].count() else "effect"
    return results.sort_values([f"pval{suffix}", ties], ascending=[True, False], kind="stable")


def _of_group(table: pd.DataFrame, group: str | None) -> pd.DataFrame:
    return table if group is None else table[table["group"] == group]


def _stacked(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1])


def _in_order(parts: list[pd.DataFrame], ranked: pd.DataFrame) -> pd.DataFrame:
    """Put the groups' rows back in the order that they have in `ranked`."""
    table = _stacked(parts)
    return table.iloc[np.argsort(ranked.index.get_indexer(table.index))]


def _folded(stored: Stored, ranked: pd.DataFrame, group: str | None, *, echoes: bool) -> pd.DataFrame:
    """Return one group's highlights, from its ranked significant sets."""
    rows = ranked["set_index"].to_numpy()
    described = describe_sets(stored, rows, group)
    scores = member_scores(stored, described.sets, rows, group) if echoes else None
    return _heads(_joined(stored, ranked, described, group), fold(described.sets, described.leading, scores))


def _described(stored: Stored, table: pd.DataFrame, group: str | None) -> pd.DataFrame:
    return _joined(stored, table, describe_sets(stored, table["set_index"].to_numpy(), group), group)


def _joined(stored: Stored, table: pd.DataFrame, described: Described, group: str | None) -> pd.DataFrame:
    genes, leading = stored.table("genes", group), described.leading
    symbols = genes["symbol" if "symbol" in genes else "gene"].to_numpy(dtype=object)[leading.genes]
    lists = pd.Series([symbols[leading.span(k)].tolist() for k in range(len(table))], table.index, object)
    return table.join(described.table.set_axis(table.index)).assign(leading_genes=lists)


def _heads(ranked: pd.DataFrame, heads: Array) -> pd.DataFrame:
    """Keep the sets that are their own heads, each with those that are folded into it as `similar`."""
    names, best = ranked["gene_set"].to_numpy(), np.flatnonzero(heads == np.arange(len(heads)))
    return ranked.iloc[best].assign(
        similar=pd.Series([names[heads == k][1:].tolist() for k in best], ranked.index[best], object)
    )


def choose_sets(stored: Stored, gene_sets: str | Iterable[str] | None, group: str | None) -> pd.DataFrame:
    """Return `gene_set`, `set_index` and any `group` of the sets that are named, or else of the highlights."""
    if gene_sets is not None:
        table = find_courses(stored, gene_sets, group)
    elif (table := find_highlights(stored, 0.05, group)).empty:
        logger.warning("No set stands out, so the table is empty. Name sets with gene_sets.")
    return table.filter(["gene_set", "set_index", "group"]).drop_duplicates().reset_index(drop=True)
