"""When stored sets change most, which way, and through which genes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._design.courses import Rhythm
from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._stats.estimates.peaks import Peaks, find_peaks
from .._stats.estimates.rhythms import find_rhythms
from .._stats.sets import Sets
from .._stats.standing_out.redundancy import MemberScores
from .courses import gene_courses, later_courses, set_courses
from .result import Result
from .sets import read_sets

_DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}
_ENRICHED = 2
"""The enrichment from which a set counts as moving more than the other genes at a time."""


@dataclass(frozen=True)
class Described:
    """Some tested sets of one group, in the order asked for."""

    table: pd.DataFrame
    """`direction`, `peak_time`, `peak_change`, and `condition` if arms are compared."""
    sets: Sets
    leading: Sets
    """Their leading genes, the strongest first."""


def describe_sets(result: Result, rows: Array) -> Described:
    """Describe the sets at these rows of a group's results."""
    sets = read_sets(result, rows)
    if (rhythm := result.question.rhythm) is not None:
        return _describe_rhythms(result, rhythm, sets, rows)
    peaks, points, means = (result.peak_rule or _peaks)(result, sets, rows)
    changes = means[np.arange(len(rows)), peaks.points]
    table = points.iloc[peaks.points].reset_index(drop=True).rename(columns={"time": "peak_time"})
    table = table.assign(direction=pd.Series(peaks.ways).map(_DIRECTIONS).astype(object), peak_change=changes)
    table = table.where(pd.Series(~np.isnan(means).all(axis=1)), axis=0)  # missing values hide the whole course
    entries = peaks.order[peaks.leading]
    leading = Sets(sets.genes[entries], np.bincount(sets.owners[entries], minlength=len(rows)), sets.n_genes)
    return Described(table, sets, leading)


def _describe_rhythms(result: Result, rhythm: Rhythm, sets: Sets, rows: Array) -> Described:
    """Give each set the phase of its mean curve, if its genes peak together; of several arms, in that with most rhythm."""
    times, genes, means = later_courses(result, rows)
    n_waves, arms = 2 * rhythm.harmonics, times.get("condition", pd.Series("", times.index))
    coefficients = result.table("genes")[[f"coef_{k}" for k in range(result.decisions.rank)]].to_numpy()
    found, strengths = [], []
    for k, arm in enumerate(arms.unique()):
        points, own = (arms == arm).to_numpy(), coefficients[:, k :: arms.nunique()]
        # The largest difference between two phases is twice the amplitude.
        margins = np.fmax.reduce(genes.margins()[:, points], axis=1) / 2
        mean_is_clear = np.fmin.reduce(means.pvalues()[:, points], axis=1) * n_waves < ALPHA
        found.append(find_rhythms(sets, own, margins, mean_is_clear))
        strengths.append(sets.matrix @ np.nansum(own**2, axis=1))
    best = np.argmax(strengths, axis=0)
    phases = np.array([found[arm].phases[k] for k, arm in enumerate(best)])
    heights = np.array([found[arm].heights[k] for k, arm in enumerate(best)])
    table = pd.DataFrame({"peak_time": phases * rhythm.period, "peak_change": heights})
    table["direction"] = pd.Series("rhythmic", table.index, object)
    if "condition" in times:
        table["condition"] = arms.unique()[best]
    leading = [found[arm].leading.genes[found[arm].leading.span(k)] for k, arm in enumerate(best)]
    sizes = np.array(list(map(len, leading)), dtype=int)
    return Described(table, sets, Sets(np.concatenate([sets.genes[:0], *leading]), sizes, sets.n_genes))


def _peaks(result: Result, sets: Sets, rows: Array) -> tuple[Peaks, pd.DataFrame, Array]:
    """Return the peaks, the times that they index, and the sets' changes then."""
    times, genes, means = later_courses(result, rows)
    # A set that stands out by its direction peaks where it does so, not where it moves along with the other genes.
    enriched = _directed_enrichment(result, rows)[:, times.index] >= _ENRICHED
    allowed = np.where(enriched.any(axis=1, keepdims=True), enriched, ~np.isnan(means.change))
    return find_peaks(sets, genes, means, allowed, result.decisions.rank), times, means.change


def _directed_enrichment(result: Result, rows: Array) -> Array:
    """Return the sets' enrichment at each time; -inf where there is none, or a set's own comes from the mixed scores."""
    if "enrichment" not in result.tables["courses"]:
        return np.full((len(rows), len(result.table("times"))), -np.inf)
    by_time = np.nan_to_num(set_courses(result, "enrichment")[0][rows], nan=-np.inf)
    overall = result.table("results")["enrichment"].to_numpy()[rows]
    return np.where((by_time.max(axis=1) >= overall)[:, None], by_time, -np.inf)


def member_scores(result: Result, sets: Sets, rows: Array) -> MemberScores:
    """Return the gene scores that gave these sets their enrichment; genes that were not tested have NaN."""
    genes, n_points = result.table("genes"), len(result.table("times"))
    mixed = genes["rank_score"].to_numpy() if "rank_score" in genes else np.zeros(len(genes))
    scorings, chosen = mixed[None], np.zeros(len(sets.genes), dtype=int)
    if "share_above" in result.tables["gene_courses"]:
        (shares,) = gene_courses(result, "share_above")
        scorings = np.vstack([scorings, -np.log(shares.T), -np.log(1 - shares.T)])
        by_time = _directed_enrichment(result, rows)
        points = by_time.argmax(axis=1)
        falls = set_courses(result, "change")[0][rows, points][sets.owners] * sets.signed.data < 0
        chosen = np.where(np.isfinite(by_time.max(axis=1))[sets.owners], 1 + points[sets.owners] + n_points * falls, 0)
    threshold = ALPHA / max(result.table("results")["pval_competitive"].count(), 1)
    return MemberScores(np.where(genes["tested"], scorings, np.nan), chosen, threshold)
