"""When stored sets change most, which way, and through which genes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._design.courses import Rhythm
from .._stats.arrays import Array, ratio
from .._stats.corrections import ALPHA
from .._stats.estimates.peaks import Peaks, find_peaks, near_peaks
from .._stats.estimates.rhythms import find_rhythms
from .._stats.sets import Sets
from .._stats.standing_out.enrichment import enrichment
from .._stats.standing_out.redundancy import MemberScores
from .courses import gene_courses, later_courses, set_courses
from .result import Result
from .sets import read_sets

DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}
BOTH_WAYS, TOO_LITTLE = "both ways", "too little evidence"
"""The two reasons why a set is "mixed"."""
_NEAR_PHASE = 1 / 6
"""A judgement: rhythms peak in the same part of the cycle if they are within this share of it, which is four hours of a day."""
_N_PHASE_BINS = 12
_MOST_NUMBERS = 2**22
"""A speed setting: sets are described a few million members x times at once."""
_ENRICHED = 2
"""The enrichment from which a set counts as moving more than the other genes at a time."""


@dataclass(frozen=True)
class Described:
    """Some tested sets of one group, in the order asked for."""

    table: pd.DataFrame
    """`direction`, `mixed_reason`, `peak_time`, `peak_change`, and `condition` if arms are compared."""
    sets: Sets
    leading: Sets
    """Their leading genes, the strongest first."""
    tells_story: Callable[[int], Array] | None = None
    """Marks the sets (sets,) that go the way of set k and peak when it does; None if the format cannot say."""


def describe_sets(result: Result, rows: Array) -> Described:
    """Describe the sets at these rows of a group's results."""
    sets = read_sets(result, rows)
    if (rhythm := result.question.rhythm) is not None:
        return _describe_rhythms(result, rhythm, sets, rows)
    peaks, points, means = (result.peak_rule or _peaks)(result, sets, rows)
    changes = means[np.arange(len(rows)), peaks.points]
    table = points.iloc[peaks.points].reset_index(drop=True).rename(columns={"time": "peak_time"})
    table = table.assign(direction=pd.Series(peaks.ways).map(DIRECTIONS).astype(object), peak_change=changes)
    if peaks.both_ways is not None:
        reasons = np.where(peaks.ways != 0, "", np.where(peaks.both_ways, BOTH_WAYS, TOO_LITTLE))
        table["mixed_reason"] = reasons.astype(object)
    table = table.where(pd.Series(~np.isnan(means).all(axis=1)), axis=0)  # missing values hide the whole course
    entries = peaks.order[peaks.leading]
    leading = Sets(sets.genes[entries], np.bincount(sets.owners[entries], minlength=len(rows)), sets.n_genes)
    return Described(table, sets, leading, None if result.peak_rule else _Stories(result, sets, rows, peaks).alike)


@dataclass(frozen=True)
class _Stories:
    """When some sets peak and which way they go, to tell whether one can stand for another."""

    result: Result
    sets: Sets
    rows: Array
    peaks: Peaks

    @cached_property
    def _courses(self) -> tuple[Array, Array]:
        """(sets, points) each: where a set is near its peak, and the way in which its mean clearly goes, or 0."""
        times, genes, means = later_courses(self.result, self.rows)
        n_arms = times["condition"].nunique() if "condition" in times else 1
        clear_ways = np.where(means.pvalues() < ALPHA, np.sign(means.change), 0)
        return near_peaks(self.sets, genes, means.change, self.peaks, n_arms), clear_ways

    def alike(self, k: int) -> Array:
        """Mark the sets that are near their peaks at set k's and it at theirs, with neither clearly going against the other."""
        (near, clear_ways), points, ways = self._courses, self.peaks.points, self.peaks.ways
        against = (ways * ways[k] < 0) | (clear_ways[:, points[k]] * ways[k] < 0) | (clear_ways[k, points] * ways < 0)
        return near[:, points[k]] & near[k, points] & ~against


def describe_all(result: Result) -> pd.DataFrame:
    """Return the `table` of `describe_sets` for every row of one group's results, with NaN for sets that were not tested."""
    results = result.table("results")
    rows = np.flatnonzero(results["pval"].notna())
    numbers = np.cumsum(results["n_genes"].to_numpy()[rows]) * len(result.table("times"))
    parts = np.split(rows, np.flatnonzero(np.diff(numbers // _MOST_NUMBERS)) + 1)
    return pd.concat(describe_sets(result, part).table.set_axis(part) for part in parts).reindex(results.index)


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

    def tells_story(k: int) -> Array:
        return ~(np.abs((phases - phases[k] + 0.5) % 1 - 0.5) > _NEAR_PHASE)  # a set without a phase contradicts none

    return Described(table, sets, Sets(np.concatenate([sets.genes[:0], *leading]), sizes, sets.n_genes), tells_story)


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
    """Return the gene scores that gave these sets their enrichment; genes outside the background have NaN."""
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
    if result.decisions.with_line and "rank_score_of_line" in genes:
        along_line = genes["rank_score_of_line"].to_numpy()
        of_visits, of_line = (enrichment(sets, own[sets.genes], own[~np.isnan(own)]) for own in (mixed, along_line))
        chosen = np.where((chosen == 0) & (of_line > of_visits)[sets.owners], len(scorings), chosen)
        scorings = np.vstack([scorings, along_line])
    threshold = ALPHA / max(result.table("results")["pval_competitive"].count(), 1)
    return MemberScores(np.where(genes["in_background"], scorings, np.nan), chosen, threshold)


def phase_shares(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Return, for each row's set, the share of its genes' summed amplitudes that peaks in each twelfth of the cycle."""
    assert result.question.rhythm is not None
    edges = np.linspace(0, result.question.rhythm.period, _N_PHASE_BINS + 1)
    shares = pd.DataFrame(0.0, table.index, edges[:-1])
    for part, own in result.split(table):
        sets = read_sets(part, own["set_index"].to_numpy())
        genes = part.table("genes")[["phase", "amplitude"]].fillna(0)
        in_bin = np.digitize(genes["phase"], edges[1:-1])[:, None] == np.arange(_N_PHASE_BINS)
        sums = sets.matrix @ (in_bin * genes[["amplitude"]].to_numpy())
        shares.loc[own.index] = ratio(sums, sums.sum(axis=1, keepdims=True))
    return shares


def gene_peaks(result: Result) -> pd.DataFrame:
    """Return one group's genes with the `time` and any `condition` of their largest change; for a rhythm, their phase."""
    return result.remember(("gene peaks", result.scope), lambda: _gene_peaks(result))


def _gene_peaks(result: Result) -> pd.DataFrame:
    genes = result.table("genes")
    if result.question.rhythm is not None:
        return genes.assign(time=genes["phase"].round(1) % result.question.rhythm.period)
    if "gene_courses" not in result.tables:
        return genes.assign(time=np.nan)
    times = result.table("times").filter(["time", "condition"])
    changes, errors = gene_courses(result, "change", "se")
    points = np.nan_to_num(np.abs(changes), nan=-1).argmax(axis=1)
    # A curve's largest change can lie between the reported times, so the change is read at the time that is named.
    at_peak = np.arange(len(points)), points
    genes = genes.assign(log2_change=changes[at_peak], log2_change_se=errors[at_peak])
    return genes.join(times.iloc[points].reset_index(drop=True))
