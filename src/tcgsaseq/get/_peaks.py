"""When a set changes most, which way, and through which genes, from the stored estimates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._stats.arrays import Array, ratio
from .._store import Stored

_ONE_WAY = 0.75
"""A set has a direction if this share of its genes' assured changes goes that way."""
_CARRIED, _STRONG, _MOST_LEADING = 0.8, 0.5, 20
"""Leading genes carry this share of the squared change, or have this share of the largest change; they are at most so many."""


@dataclass(frozen=True)
class Peaks:
    """Some sets of one group."""

    sets: pd.DataFrame
    """Indexed by name: `direction`, `peak_time`, `peak_change`, and `condition` if arms are compared."""
    members: pd.DataFrame
    """Their rows of `members`, by set and the strongest first, with `owner` (the row of `sets`) and `leading`."""


def find_peaks(stored: Stored, names: pd.Index, group: str | None) -> Peaks:
    """Describe the tested sets of these distinct names."""
    members, genes = stored.table("members", group), stored.table("genes", group)
    labels = members["gene_set"].astype("category").cat
    owners = names.get_indexer(labels.categories)[labels.codes]
    members, owners = members[owners >= 0], owners[owners >= 0]
    rows, signs = members["gene_index"].to_numpy(), members["sign"].to_numpy() if "sign" in members else 1
    points, changes, means, df = _changes(stored, genes, names, group)
    changes = np.nan_to_num(changes[rows].T * signs)
    # What is left of a change at the near end of its 95% interval. Where nothing is, the surest changes still come first.
    errors = np.nan_to_num(genes["log2_change_se"].to_numpy()[rows], nan=np.inf)
    assured = np.abs(changes) - stdtrit(df, 0.975) * errors
    sizes = np.where(assured > 0, assured, 1e-12 * np.minimum(ratio(np.abs(changes), errors), 20) ** 4)

    def total(values: Array) -> Array:
        return np.array([np.bincount(owners, row, len(names)) for row in values])

    # The peak is the largest mean among the times at which the genes agree, unless far more happens at another.
    everyone, strength, ways = np.arange(len(names)), total(sizes**2), np.sign(np.nan_to_num(means))
    agreeing = np.sign(changes) == ways[:, owners]
    directed = (
        (total(sizes * agreeing) >= _ONE_WAY * total(sizes)) & (strength >= strength.max(axis=0) / 4) & (ways != 0)
    )
    one_way = directed.any(axis=0)
    peak = np.where(one_way, np.where(directed, np.abs(means), -1).argmax(axis=0), strength.argmax(axis=0))
    carried = (sizes * (agreeing | ~one_way[owners]))[peak[owners], np.arange(len(owners))]

    order = np.lexsort((-carried, owners))
    sets = points.iloc[peak].set_axis(names).rename(columns={"time": "peak_time"})
    direction = np.where(one_way, np.where(ways[peak, everyone] > 0, "up", "down"), "mixed")
    return Peaks(
        sets.assign(direction=direction, peak_change=means[peak, everyone]),
        members.iloc[order].assign(owner=owners[order], leading=_leading(carried[order], owners[order])),
    )


def _changes(
    stored: Stored, genes: pd.DataFrame, names: pd.Index, group: str | None
) -> tuple[pd.DataFrame, Array, Array, float]:
    """Return the times, the genes' changes (genes, times), the sets' (times, sets), and their degrees of freedom."""
    if "times" not in stored.tables:  # format 1 has only each gene's largest change
        samples = stored.table("samples", group)
        df = samples["subject" if "subject" in samples else "sample"].nunique() - 1
        return pd.DataFrame({"time": [np.nan]}), genes[["log2_change"]].to_numpy(), np.full((1, len(names)), np.nan), df
    times, courses, results = (stored.table(name, group) for name in ("times", "courses", "results"))
    later = ~times["is_reference"].to_numpy()
    columns = range(len(stored.table("terms", group)))
    changes = genes[[f"coef_{k}" for k in columns]].to_numpy() @ times[[f"contrast_{k}" for k in columns]].to_numpy().T
    means = np.full((len(times), len(names) + 1), np.nan)
    means[courses["time_index"], names.get_indexer(results["gene_set"])[courses["set_index"]]] = courses["change"]
    df = courses["df"][courses["df"] > 0].median()
    return times.filter(["time", "condition"])[later], changes[:, later], means[later, :-1], np.nan_to_num(df, nan=1)


def _leading(sizes: Array, owners: Array) -> Array:
    """Mark the leading genes, given sizes that descend within each set."""
    starts = np.searchsorted(owners, owners)
    squares = ratio(sizes, sizes[starts]) ** 2
    before = np.cumsum(squares) - squares
    needed = before - before[starts] < _CARRIED * np.bincount(owners, squares)[owners]
    return (needed | (squares >= _STRONG**2)) & (sizes > 0) & (np.arange(len(sizes)) - starts < _MOST_LEADING)
