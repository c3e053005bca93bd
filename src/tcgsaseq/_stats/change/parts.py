"""The finite-sample test where few units inform some of the times: "Sparse visits" in docs/method.md.

The joint test measures a change at one time against the units of all times. Where those differ, it cannot become small,
however large the change. So times that the same units inform are tested together, and these parts are joined.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import betainc

from ..arrays import Array, ratio
from ..model.information import effective_number, unit_shares
from ..model.linear import Model, leaves_scatter
from ..sets import Sets
from ..tails.combining import simes
from .null import Null

_HIGHEST_FLOOR = 1e-3
"""The test is split if the joint p-value of a change at one time could not fall below this, as for small groups."""
FEW_UNITS, _FEW_SHARE = 10, 1 / 3
"""It is also split if a time is sparse: it has under ten units, and at most a third of those of another.

All three are judgements. "Sparse visits" in docs/studies.md measures the level and the power.
"""
_SAME_SHARES = 0.02
"""Two times have the same units if no more than this share of their information lies with different ones."""


class Part(NamedTuple):
    """Some times, which are tested against the mean of the best-attended ones while the others are among the covariates."""

    model: Model
    times: list[int]
    """A part counts in proportion to their number."""
    n_units: float
    """The effective number of units that inform it."""
    is_testable: bool


def split_times(model: Model, changes: Array, places: Array | None) -> list[Part]:
    """Return the parts of a test, or none if the joint test will do. `changes` (times, arms, K) gives each time's contrasts.

    Times that the same units inform make a part. So do all times that are not sparse, which keeps the power for a change
    that is spread over them. A curve has the `places` (times,) of its times, and its trend is a part too.
    """
    if len(model.tested) <= changes.shape[1]:
        return []
    directions = changes @ model.to_coefficients.T

    def shares_of(rows: Array) -> Array:
        basis = scipy.linalg.orth(rows.T, 1e-9).T if np.abs(rows).max() > 1e-9 * np.abs(directions).max() else rows[:0]
        return unit_shares(model, basis).sum(axis=0) / max(len(basis), 1)

    attendance = effective_number(np.array([shares_of(rows) for rows in directions - directions.mean(axis=0)]))
    anchors = attendance > attendance.max() - 1e-6
    directions = directions - directions[anchors].mean(axis=0)
    shares = {time: own for time, rows in enumerate(directions) if (own := shares_of(rows)).any()}
    counts = {time: float(effective_number(own)) for time, own in shares.items()}
    most = max(counts.values())
    attended = [time for time, count in counts.items() if count >= FEW_UNITS or count > _FEW_SHARE * most + 1e-6]
    if len(attended) == len(shares) and _floor(model, np.array(list(shares.values()))) <= _HIGHEST_FLOOR:
        return []
    alike: dict[int, list[int]] = {}
    for time, own in shares.items():
        first = next((first for first in alike if np.abs(shares[first] - own).sum() <= 2 * _SAME_SHARES), time)
        alike.setdefault(first, []).append(time)
    parts = [_part(model, np.concatenate(directions[times]), times) for times in (attended, *alike.values())]
    if places is not None:
        lines = np.kron((places - places[anchors].mean())[:, None], np.eye(changes.shape[1]))
        parts.append(_part(model, np.linalg.lstsq(np.concatenate(directions), lines)[0].T, list(shares)))
    return parts if len(alike) > 1 and any(part.is_testable for part in parts) else []


def _floor(model: Model, shares: Array) -> float:
    """Return about the least joint p-value that a change at one time can have, given the units' shares (times, n) of each.

    For a change without noise, zᵀ(M − cD)z ≥ 0 is a cone, and the floor is the share of all directions that lie in it.
    """
    overall = unit_shares(model, np.eye(len(model.tested))).mean(axis=0)
    opening = 1 - 1 / float(ratio(shares**2, overall).sum(axis=1).max())
    return float(betainc(max(float(effective_number(overall)) - 1, 1) / 2, 0.5, max(opening, 0)))


def _part(model: Model, directions: Array, times: list[int]) -> Part:
    """Return the part that tests some directions (k, K) of the tested basis, and fits the others."""
    own, others = scipy.linalg.orth(directions.T, 1e-9).T, scipy.linalg.null_space(directions, 1e-9).T
    covariates = np.vstack([model.covariates, others @ model.tested])
    part = replace(model, covariates=covariates, tested=own @ model.tested, to_coefficients=own @ model.to_coefficients)
    return Part(part, times, float(effective_number(unit_shares(model, own).sum(axis=0))), leaves_scatter(part))


class JoinedNull:
    """The parts' own tests, joined by Simes' rule. `null_of` gives a part's null, and `totals` (G, K) are the joint ones."""

    def __init__(self, parts: list[Part], null_of: Callable[[Model], Null], totals: Array) -> None:
        self._parts, self._null_of, self.totals = [part for part in parts if part.is_testable], null_of, totals

    def pvalues(self, sets: Sets, statistics: Array, *, homogeneous: bool) -> Array:
        """Return the sets' p-values (sets,). Each part has statistics of its own, and counts by its number of times."""

        def of_part(part: Part) -> Array:
            null = self._null_of(part.model)
            return null.pvalues(sets, sets.statistics(null.totals, homogeneous=homogeneous)[0], homogeneous=homogeneous)

        counts = [len(part.times) for part in self._parts]
        return simes(np.repeat([of_part(part) for part in self._parts], counts, axis=0))
