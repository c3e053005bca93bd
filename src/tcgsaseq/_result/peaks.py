"""When stored sets change most, which way, and through which genes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.estimates.peaks import Peaks, find_peaks, find_peaks_by_agreement
from .._stats.estimates.rhythms import find_rhythms
from .._stats.sets import Sets
from .._stats.standing_out.echoes import MemberScores
from .courses import gene_courses, set_courses, spread_out
from .sets import read_sets
from .storage import Stored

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


def describe_sets(stored: Stored, rows: Array, group: str | None) -> Described:
    """Describe the sets at these rows of a group's results."""
    sets = read_sets(stored, rows, group)
    if stored.params["time_basis"] == "rhythm":
        return _describe_rhythms(stored, sets, rows, group)
    peaks, points, means = _peaks(stored, sets, rows, group)
    changes = means[np.arange(len(rows)), peaks.points]
    table = points.iloc[peaks.points].reset_index(drop=True).rename(columns={"time": "peak_time"})
    table = table.assign(direction=pd.Series(peaks.ways).map(_DIRECTIONS).astype(object), peak_change=changes)
    if stored.version > 2:
        table = table.where(pd.Series(~np.isnan(means).all(axis=1)), axis=0)  # missing values hide the whole course
    entries = peaks.order[peaks.leading]
    leading = Sets(sets.genes[entries], np.bincount(sets.owners[entries], minlength=len(rows)), sets.n_genes)
    return Described(table, sets, leading)


def _describe_rhythms(stored: Stored, sets: Sets, rows: Array, group: str | None) -> Described:
    """Give each set the phase of its mean curve, if its genes peak together; of several arms, in that with most rhythm."""
    times, genes = stored.table("times", group), gene_courses(stored, group)
    means = Courses(*(values[rows] for values in set_courses(stored, group, *Courses._fields)))
    n_waves, arms = 2 * stored.params["harmonics"], times.get("condition", pd.Series("", times.index))
    coefficients = stored.table("genes", group)[[f"coef_{k}" for k in range(n_waves * arms.nunique())]].to_numpy()
    found, strengths = [], []
    for k, arm in enumerate(arms.unique()):
        points, own = ((arms == arm) & ~times["is_reference"]).to_numpy(), coefficients[:, k :: arms.nunique()]
        # The largest difference between two phases is twice the amplitude.
        margins = np.fmax.reduce(genes.margins()[:, points], axis=1) / 2
        mean_is_clear = np.fmin.reduce(means.pvalues()[:, points], axis=1) * n_waves < 0.05
        found.append(find_rhythms(sets, own, margins, mean_is_clear))
        strengths.append(sets.matrix @ np.nansum(own**2, axis=1))
    best = np.argmax(strengths, axis=0)
    phases = np.array([found[arm].phases[k] for k, arm in enumerate(best)])
    heights = np.array([found[arm].heights[k] for k, arm in enumerate(best)])
    table = pd.DataFrame({"peak_time": phases * stored.params["period"], "peak_change": heights})
    table["direction"] = pd.Series("rhythmic", table.index, object)
    if "condition" in times:
        table["condition"] = arms.unique()[best]
    leading = [found[arm].leading.genes[found[arm].leading.span(k)] for k, arm in enumerate(best)]
    sizes = np.array(list(map(len, leading)), dtype=int)
    return Described(table, sets, Sets(np.concatenate([sets.genes[:0], *leading]), sizes, sets.n_genes))


def _peaks(stored: Stored, sets: Sets, rows: Array, group: str | None) -> tuple[Peaks, pd.DataFrame, Array]:
    """Return the peaks, the times that they index, and the sets' changes then."""
    if stored.version == 1:  # it has only each gene's largest change
        samples, table = stored.table("samples", group), stored.table("genes", group)
        df = samples["subject" if "subject" in samples else "sample"].nunique() - 1
        genes = Courses(
            *np.broadcast_arrays(table[["log2_change"]].to_numpy(), table[["log2_change_se"]].to_numpy(), df)
        )
        unknown = np.full((len(rows), 1), np.nan)
        return find_peaks_by_agreement(sets, genes, unknown), pd.DataFrame({"time": [np.nan]}), unknown
    times = stored.table("times", group)
    later = ~times["is_reference"].to_numpy()
    genes = Courses(*(values[:, later] for values in gene_courses(stored, group)))
    means = Courses(*(values[rows][:, later] for values in set_courses(stored, group, *Courses._fields)))
    if stored.version == 2:
        peaks = find_peaks_by_agreement(sets, genes, means.change)
    else:
        # A set that stands out by its direction peaks where it does so, not where it moves along with the other genes.
        enriched = _directed_enrichment(stored, rows, group)[:, later] >= _ENRICHED
        allowed = np.where(enriched.any(axis=1, keepdims=True), enriched, ~np.isnan(means.change))
        peaks = find_peaks(sets, genes, means, allowed, len(stored.table("terms", group)))
    return peaks, times.filter(["time", "condition"])[later], means.change


def _directed_enrichment(stored: Stored, rows: Array, group: str | None) -> Array:
    """Return the sets' enrichment at each time; -inf where there is none, or a set's own comes from the mixed scores."""
    if "enrichment" not in stored.tables["courses"]:
        return np.full((len(rows), len(stored.table("times", group))), -np.inf)
    by_time = np.nan_to_num(set_courses(stored, group, "enrichment")[0][rows], nan=-np.inf)
    overall = stored.table("results", group)["enrichment"].to_numpy()[rows]
    return np.where((by_time.max(axis=1) >= overall)[:, None], by_time, -np.inf)


def member_scores(stored: Stored, sets: Sets, rows: Array, group: str | None) -> MemberScores:
    """Return the gene scores that gave these sets their enrichment; genes that were not tested have NaN."""
    genes, n_points = stored.table("genes", group), len(stored.table("times", group))
    mixed = genes["rank_score"].to_numpy() if "rank_score" in genes else np.zeros(len(genes))
    scorings, chosen = mixed[None], np.zeros(len(sets.genes), dtype=int)
    if "share_above" in stored.tables["gene_courses"]:
        (shares,) = spread_out(stored.table("gene_courses", group), "gene_index", len(genes), n_points, "share_above")
        scorings = np.vstack([scorings, -np.log(shares.T), -np.log(1 - shares.T)])
        by_time = _directed_enrichment(stored, rows, group)
        points = by_time.argmax(axis=1)
        falls = set_courses(stored, group, "change")[0][rows, points][sets.owners] * sets.signed.data < 0
        chosen = np.where(np.isfinite(by_time.max(axis=1))[sets.owners], 1 + points[sets.owners] + n_points * falls, 0)
    threshold = 0.05 / max(stored.table("results", group)["pval_competitive"].count(), 1)
    return MemberScores(np.where(genes["tested"], scorings, np.nan), chosen, threshold)
