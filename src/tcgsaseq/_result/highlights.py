"""The sets that stand out, without those that repeat them, and the sets that come nearest."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._stats.corrections import ALPHA
from .._stats.standing_out.redundancy import Folding, group_redundant_sets
from .._support.messages import logger
from .courses import find_courses
from .part import PART_LABELS, SET_COURSES, Part, remembered
from .peaks import Described, describe_sets, member_scores
from .result import Result, stack_tables
from .sets import by_pvalue, rank_passing, read_sets
from .timeline import N_LEADERS, Moments, has_timeline, passing_moments, read_moments

N_NEAREST = 3
"""How many sets the log names, and the plot draws, where none stands out."""
_COLUMNS = (
    "gene_set contrast description n_genes enrichment padj_competitive padj direction change peak_time peak_change "
    "leading_genes similar stands_out onset mixed_reason explained condition condition_change versus_change group"
)
_PROMISING = 0.1
"""A judgement: leads with an unadjusted competitive p-value below this come first, in the order of their enrichment."""


@remembered
def find_highlights(result: Result, alpha: float, min_rows: int = 0) -> pd.DataFrame:
    """Return the highlights, with all the columns of the results, `set_index`, and whether a set `has_signs`."""
    result.require(SET_COURSES)
    if result.record.gene_wise:
        raise ValueError("Highlights are gene sets, and this analysis tested single genes. See tg.get.results(adata).")
    results, suffix = result.results, result.deciding
    results = results.assign(**{name: np.nan for name in ("padj_competitive", "enrichment") if name not in results})
    passing = rank_passing(results, suffix, alpha)
    parts = [_folded(part, part.rows_of(passing), suffix, alpha) for part in result.parts]
    table = _in_order(parts, passing).assign(stands_out=True)
    if len(table) < min_rows:
        misses = nearest_misses(result, results, table, alpha, min_rows - len(table))
        parts = [_described(part, part.rows_of(misses)) for part in result.parts]
        table = stack_tables([table, _in_order(parts, misses).assign(stands_out=False)])
    return table.reset_index(drop=True)


def labelled_highlights(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Return some highlights as the user gets them."""
    return result.quantity.label(table.filter(_COLUMNS.split()).drop(columns=["padj"] * result.is_competitive))


def nearest_misses(
    result: Result, results: pd.DataFrame, shown: pd.DataFrame, alpha: float, n_rows: int
) -> pd.DataFrame:
    """Return the numbered `results` that come nearest to `alpha`, less those that repeat each other or the `shown` ones."""
    suffix = result.deciding
    misses = by_pvalue(results[results[f"padj{suffix}"] >= alpha], suffix)
    if suffix and "enrichment" in misses:
        ahead = misses["enrichment"].where(misses["pval_competitive"] < _PROMISING, -np.inf)
        misses = misses.iloc[np.argsort(-ahead.to_numpy(), kind="stable")]
    parts = []
    for part, own in result.split(misses):
        earlier = part.rows_of(shown)["set_index"].to_numpy()
        rows = np.concatenate([earlier, own["set_index"]])
        heads, together = group_redundant_sets(read_sets(part, rows), most=len(earlier) + n_rows)
        parts.append(_heads(own, Folding(heads[len(earlier) :] - len(earlier), together[len(earlier) :])))
    return _in_order(parts, misses)[:n_rows] if parts else misses.assign(similar=None, explained=None)


def _in_order(parts: list[pd.DataFrame], ranked: pd.DataFrame) -> pd.DataFrame:
    """Put the groups' rows back in the order that they have in `ranked`."""
    table = stack_tables(parts)
    return table.iloc[np.argsort(ranked.index.get_indexer(table.index))]


def _folded(part: Part, ranked: pd.DataFrame, deciding: str, alpha: float) -> pd.DataFrame:
    """Return one part's highlights, from its ranked significant sets."""
    rows = ranked["set_index"].to_numpy()
    described = describe_sets(part, rows)
    table, leads = _joined(part, ranked, described), None
    if has_timeline(part):
        moments = passing_moments(part, deciding, alpha)
        leads = np.isin(rows, moments.rows[[k for _, k in moments.leaders(N_LEADERS)]])
        table = _with_onsets(table, moments)
    scores = member_scores(part, described.sets, rows) if ranked["enrichment"].count() else None
    folding = group_redundant_sets(
        described.sets, described.leading, scores, tells_story=described.tells_story, kept=leads
    )
    return _heads(table, folding)


def _with_onsets(table: pd.DataFrame, moments: Moments) -> pd.DataFrame:
    return table.assign(onset=moments.onsets(table.get("condition")).set_axis(table.index))


def _described(part: Part, table: pd.DataFrame) -> pd.DataFrame:
    rows = table["set_index"].to_numpy()
    table = _joined(part, table, describe_sets(part, rows))
    return _with_onsets(table, read_moments(part, rows)) if has_timeline(part) else table


def _joined(part: Part, table: pd.DataFrame, described: Described) -> pd.DataFrame:
    leading = described.leading
    symbols = part.gene_names[leading.genes]
    lists = pd.Series([symbols[leading.span(k)].tolist() for k in range(len(table))], table.index, object)
    has_signs = table["gene_set"].isin(part.sets_with_signs)
    return table.join(described.table.set_axis(table.index)).assign(leading_genes=lists, has_signs=has_signs)


def _heads(ranked: pd.DataFrame, folding: Folding) -> pd.DataFrame:
    """Keep the sets that are their own heads, each with those that are `similar` to it, or that it helps to get `explained`."""
    (heads, together), names = folding, ranked["gene_set"].to_numpy()
    best = np.flatnonzero(heads == np.arange(len(heads)))
    lists = {"similar": [names[(heads == k) & ~together][1:].tolist() for k in best]}
    lists["explained"] = [names[(heads == k) & together].tolist() for k in best]
    return ranked.iloc[best].assign(**{name: pd.Series(own, ranked.index[best], object) for name, own in lists.items()})


def choose_sets(result: Result, gene_sets: str | Iterable[str] | None) -> pd.DataFrame:
    """Return `gene_set`, `set_index` and any `contrast` and `group` of the sets that are named, or else of the highlights."""
    if gene_sets is not None:
        table = find_courses(result, gene_sets)
    elif (table := find_highlights(result, ALPHA)).empty:
        logger.warning("No set stands out, so the table is empty. Name sets with gene_sets.")
    return table.filter(["gene_set", "set_index", *PART_LABELS]).drop_duplicates().reset_index(drop=True)
