"""When stored sets change most, which way, and through which genes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._design.courses import Rhythm
from .._stats.arrays import Array, ratio
from .._stats.corrections import ALPHA
from .._stats.estimates.peaks import Peaks, find_peaks, near_peaks
from .._stats.estimates.rhythms import describe_curves, find_rhythms
from .._stats.sets import Sets
from .._stats.standing_out.enrichment import enrichment
from .._stats.standing_out.redundancy import MemberScores
from .between import BetweenArms
from .part import GENE_COURSES, Part, remembered
from .quantity import BOTH_WAYS, TOO_LITTLE
from .result import Result
from .sets import read_sets

DIRECTIONS = {1: "up", -1: "down", 0: "mixed"}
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
    changes: Array
    """(members,): each gene's change at its set's peak, which makes it a rising or a falling one. In a rhythm, its largest."""
    tells_story: Callable[[int], Array] | None = None
    """Marks the sets (sets,) that go the way of set k and peak when it does; None if the format cannot say."""
    directions: Array | None = None
    """(sets, later points): 1 for up, -1 for down, and 0 where no one way is established. None for a rhythm."""


def describe_sets(part: Part, rows: Array) -> Described:
    """Describe the sets at these rows of a part's results."""
    sets = read_sets(part, rows)
    if (rhythm := part.question.rhythm) is not None:
        return _describe_rhythms(part, rhythm, sets, rows)
    peaks, means = part.find_peaks(part, sets, rows), part.changes.later.sets.change[rows]
    table = describe_points(part, rows, peaks, np.arange(len(rows)), peaks.points)
    table = table.rename(columns={"time": "peak_time", "change": "peak_change"})
    table = table.where(pd.Series(~np.isnan(means).all(axis=1)), axis=0)  # missing values hide the whole course
    entries = peaks.order[peaks.leading]
    leading = Sets(sets.genes[entries], np.bincount(sets.owners[entries], minlength=len(rows)), sets.n_genes)
    stories = None if GENE_COURSES in part.lacks else _Stories(part, sets, rows, peaks).alike
    changes = part.changes.later.genes.change[sets.genes, peaks.points[sets.owners]]
    return Described(table, sets, leading, changes, stories, peaks.directions)


def describe_points(part: Part, rows: Array, peaks: Peaks, places: Array, points: Array) -> pd.DataFrame:
    """Return the time, the direction and the change of the sets at some `places` among `rows`, each at one later point."""
    later, rows, ways = part.changes.later, rows[places], peaks.directions[places, points]
    table = later.points.iloc[points].reset_index(drop=True)
    table["direction"] = pd.Series(ways).map(DIRECTIONS).astype(object)
    table["change"] = later.sets.change[rows, points]
    if peaks.both_ways is not None:
        reasons = np.where(peaks.both_ways[places, points], BOTH_WAYS, TOO_LITTLE)
        table["mixed_reason"] = np.where(ways != 0, "", reasons).astype(object)
    if type(between := part.quantity.between) is BetweenArms and (arms := part.of_arms) is not None:
        # The difference alone does not say whether the one arm rose or the other fell.
        own = pd.MultiIndex.from_frame(arms.points[["time", "condition"]])
        for name, arm in (("condition", table["condition"]), ("versus", [between.reference] * len(table))):
            places = own.get_indexer(pd.MultiIndex.from_arrays([table["time"], arm]))
            table[f"{name}_change"] = np.where(places >= 0, arms.sets.change[rows, places], np.nan)
    return table


@dataclass(frozen=True)
class _Stories:
    """When some sets peak and which way they go, to tell whether one can stand for another."""

    part: Part
    sets: Sets
    rows: Array
    peaks: Peaks

    @cached_property
    def _courses(self) -> tuple[Array, Array]:
        """(sets, points) each: where a set is near its peak, and the way in which its mean clearly goes, or 0."""
        later = self.part.changes.later
        means = later.sets.take(self.rows)
        clear_ways = np.where(means.pvalues() < ALPHA, np.sign(means.change), 0)
        return near_peaks(self.sets, later.genes, means.change, self.peaks, later.n_arms), clear_ways

    def alike(self, k: int) -> Array:
        """Mark the sets that are near their peaks at set k's and it at theirs, with neither clearly going against the other."""
        (near, clear_ways), points, ways = self._courses, self.peaks.points, self.peaks.ways
        against = (ways * ways[k] < 0) | (clear_ways[:, points[k]] * ways[k] < 0) | (clear_ways[k, points] * ways < 0)
        return near[:, points[k]] & near[k, points] & ~against


def describe_in_blocks(part: Part, rows: Array) -> Iterator[tuple[Array, Described]]:
    """Describe any number of a part's tested sets in bounded memory, and yield each block with its rows."""
    numbers = np.cumsum(part.results["n_genes"].to_numpy()[rows]) * len(part.changes.points)
    for block in np.split(rows, np.flatnonzero(np.diff(numbers // _MOST_NUMBERS)) + 1):
        yield block, describe_sets(part, block)


def describe_all(part: Part) -> pd.DataFrame:
    """Return the `table` of `describe_sets` for every row of a part's results, with NaN for sets that were not tested."""
    blocks = describe_in_blocks(part, np.flatnonzero(part.results["pval"].notna()))
    return pd.concat(described.table.set_axis(rows) for rows, described in blocks).reindex(part.results.index)


def _describe_rhythms(part: Part, rhythm: Rhythm, sets: Sets, rows: Array) -> Described:
    """Give each set the phase of its mean curve, if its genes peak together; of several arms, in that with most rhythm."""
    times, genes, means = part.changes.later.points, part.changes.later.genes, part.changes.later.sets.take(rows)
    n_waves, arms = 2 * rhythm.harmonics, times.get("condition", pd.Series("", times.index))
    coefficients = part.genes[[f"coef_{k}" for k in range(part.decisions.rank)]].to_numpy()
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
    leaders = Sets(np.concatenate([sets.genes[:0], *leading]), np.array(list(map(len, leading)), int), sets.n_genes)

    def tells_story(k: int) -> Array:
        return ~(np.abs((phases - phases[k] + 0.5) % 1 - 0.5) > _NEAR_PHASE)  # a set without a phase contradicts none

    return Described(table, sets, leaders, part.genes["log2_change"].to_numpy()[sets.genes], tells_story)


def find_set_peaks(part: Part, sets: Sets, rows: Array) -> Peaks:
    """Return the peaks among the later points, by today's rule."""
    genes, means = part.changes.later.genes, part.changes.later.sets.take(rows)
    # A set that stands out by its direction peaks where it does so, not where it moves along with the other genes.
    enriched = (_directed_enrichment(part, rows) >= _ENRICHED) & (part.options.trajectory != "heterogeneous")
    allowed = np.where(enriched.any(axis=1, keepdims=True), enriched, ~np.isnan(means.change))
    return find_peaks(sets, genes, means, allowed, part.decisions.rank)


def _directed_enrichment(part: Part, rows: Array) -> Array:
    """Return the sets' enrichment at each later point; -inf where there is none, or their own comes from the mixed scores."""
    later = part.changes.later
    if later.enrichment is None:
        return np.full((len(rows), len(later.points)), -np.inf)
    by_time, overall = np.nan_to_num(later.enrichment[rows], nan=-np.inf), part.results["enrichment"].to_numpy()[rows]
    return np.where((by_time.max(axis=1) >= overall)[:, None], by_time, -np.inf)


def member_scores(part: Part, sets: Sets, rows: Array) -> MemberScores:
    """Return the gene scores that gave these sets their enrichment; genes outside the background have NaN."""
    genes, later = part.genes, part.changes.later
    mixed = genes["rank_score"].to_numpy() if "rank_score" in genes else np.zeros(len(genes))
    scorings, chosen = mixed[None], np.zeros(len(sets.genes), dtype=int)
    if (shares := later.share_above) is not None:
        scorings = np.vstack([scorings, -np.log(shares.T), -np.log(1 - shares.T)])
        by_time = _directed_enrichment(part, rows)
        points = by_time.argmax(axis=1)
        falls = later.sets.change[rows, points][sets.owners] * sets.signed.data < 0
        directed = 1 + points[sets.owners] + len(later.points) * falls
        chosen = np.where(np.isfinite(by_time.max(axis=1))[sets.owners], directed, 0)
    if part.decisions.with_line and "rank_score_of_line" in genes:
        along_line = genes["rank_score_of_line"].to_numpy()
        of_visits, of_line = (enrichment(sets, own[sets.genes], own[~np.isnan(own)]) for own in (mixed, along_line))
        chosen = np.where((chosen == 0) & (of_line > of_visits)[sets.owners], len(scorings), chosen)
        scorings = np.vstack([scorings, along_line])
    threshold = ALPHA / max(part.results["pval_competitive"].count(), 1)
    return MemberScores(np.where(genes["in_background"], scorings, np.nan), chosen, threshold)


def phase_shares(result: Result, table: pd.DataFrame) -> pd.DataFrame:
    """Return, for each row's set, the share of its genes' summed amplitudes that peaks in each twelfth of the cycle."""
    assert result.question.rhythm is not None
    edges = np.linspace(0, result.question.rhythm.period, _N_PHASE_BINS + 1)
    shares = pd.DataFrame(0.0, table.index, edges[:-1])
    for part, own in result.split(table):
        sets = read_sets(part, own["set_index"].to_numpy())
        genes = part.genes[["phase", "amplitude"]].fillna(0)
        in_bin = np.digitize(genes["phase"], edges[1:-1])[:, None] == np.arange(_N_PHASE_BINS)
        sums = sets.matrix @ (in_bin * genes[["amplitude"]].to_numpy())
        shares.loc[own.index] = ratio(sums, sums.sum(axis=1, keepdims=True))
    return shares


@remembered
def gene_peaks(part: Part) -> pd.DataFrame:
    """Return a part's genes with any `time` and `condition` of their largest change; for a rhythm, their phase."""
    genes, later = part.genes, part.changes.later
    points = np.nan_to_num(np.abs(later.genes.change), nan=-1).argmax(axis=1)
    table = genes.join(later.points.iloc[points].reset_index(drop=True).where(genes["tested"], axis=0))
    if (rhythm := part.question.rhythm) is not None:
        if "condition" in table:  # the arm with the largest amplitude, whose phase this is
            waves = genes.filter(regex=r"^coef_\d+$").to_numpy()[:, : part.decisions.rank]
            by_arm = waves.reshape(len(genes), 2 * rhythm.harmonics, -1).transpose(2, 0, 1)
            strongest = np.nan_to_num([describe_curves(arm)[0] for arm in by_arm]).argmax(axis=0)
            table["condition"] = pd.Series(later.points["condition"].unique()[strongest]).where(genes["tested"])
        return table.assign(time=genes["phase"].round(1) % rhythm.period)
    # A curve's largest change can lie between the reported times, so the change is read at the time that is named.
    at_peak = np.arange(len(points)), points
    return table.assign(log2_change=later.genes.change[at_peak], log2_change_se=later.genes.se[at_peak])
