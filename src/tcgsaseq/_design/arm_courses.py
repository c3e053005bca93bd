"""The model of each arm's own change over time: "Each arm's own course" in docs/method.md."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._columns.baseline import after_baseline
from .._columns.lookup import indicators
from .._stats.arrays import Array, row_squares
from .._stats.model.linear import RANK_TOLERANCE, Model, build_model
from .design import SHARED_COURSE, Design
from .timeline import Tested, over_time


@dataclass(frozen=True)
class ArmCourses:
    """A course for each arm, of the shape that was tested, from the time that the tested changes start at."""

    design: Design
    rows: Array
    """(K, N): the course that all arms share, and then each later arm's departure from it."""
    points: pd.DataFrame
    """Each `time` and `condition`, and whether it `is_reference`."""
    changes: Array
    """(points, K): the contrast at each point."""

    @classmethod
    def of(cls, design: Design) -> "ArmCourses | None":
        """Build the columns; None if the design has no arms, or no samples at a time that they could start from."""
        question, table = design.question, design.samples.table
        has_start = not question.moderator.alike_at_reference
        if not (question.moderator.arm_keys and has_start and len(table[question.time_columns].drop_duplicates()) > 1):
            return None
        later = after_baseline(table)
        arms = table["condition"][later].cat.remove_unused_categories().cat.categories.to_numpy(dtype=object)
        shared = over_time(table, question.courses)
        apart = shared if later.all() else over_time(table, question.courses, baseline=~later)
        # The arms are one at a shared baseline, so their departures are 0 there.
        departures = apart.rows if later.all() else apart.rows - apart.rows[:, ~later][:, :1]
        in_arm = table["condition"].to_numpy() == arms[1:, None]
        rows = np.vstack([shared.rows, (departures[:, None] * in_arm).reshape(-1, len(table))])

        start = _start(design, shared)
        of_all = np.repeat(shared.changes - shared.changes[start], len(arms), axis=0)
        of_each = np.kron(apart.changes - apart.changes[start], np.eye(len(arms))[:, 1:])
        changes = np.hstack([of_all, of_each])
        points = shared.points.merge(pd.DataFrame({"condition": arms}), how="cross")
        return cls(design, rows, points.assign(is_reference=~changes.any(axis=1)), changes)

    def models(self, *, absorb: bool) -> Iterator[tuple[Model, Array]]:
        """Yield each model with the points (points,) to take from it.

        Changes are taken within subjects if `absorb`. Where subjects differ from one time to the next, as when each is
        harvested once in both arms, only the model without their intercepts can give them.
        """
        pending = ~self.points["is_reference"].to_numpy()
        covariates = self._covariates()
        for within in (True, False) if absorb else (False,):
            if not pending.any():
                return
            model = build_model(covariates, self.rows, self.design.subjects, absorb=within)
            if (own := pending & self._are_estimable(model)).any() and model.residual_df > 0:
                yield model, own
                pending = pending & ~own

    def _covariates(self) -> Array:
        """Return the levels at which the arms begin, and whatever else the test adjusts for."""
        design, table = self.design, self.design.samples.table
        levels = design.question.moderator.levels_of(table)
        if not after_baseline(table).all():
            levels = [design.question.moderator.at_baseline(own) for own in levels]
        starts = indicators(pd.Categorical(list(map(str, levels))))
        given, main, free = (
            design.covariates[np.isin(design.terms, terms)]
            for terms in (design.samples.covariate_terms, design.main_terms, [SHARED_COURSE])
        )
        # What all arms share beyond the tested shape is fitted as in the test, so that they differ by the tested changes.
        beyond = build_model(main, free, design.subjects, absorb=False).tested
        return np.vstack([starts, given, beyond])

    def _are_estimable(self, model: Model) -> Array:
        """Mark the points whose contrasts lie in the span of what the covariates and the subjects leave of the columns."""
        kept = self.changes @ model.to_coefficients.T @ (model.tested @ self.rows.T)
        return row_squares(self.changes - kept) <= RANK_TOLERANCE * row_squares(self.changes)


def _start(design: Design, course: Tested) -> int:
    """Return the point of a course that changes are measured from. Of a shared baseline's times, it is the last."""
    table, tested, times = design.samples.table, design.tested, course.points["time"]
    if design.question.comparison.of_cells:
        is_start = ~course.changes.any(axis=1) | times.isin(table["time_0"][~after_baseline(table)])
    else:
        is_start = times.isin(tested.points["time"][~tested.changes.any(axis=1)])
    return int(np.flatnonzero(is_start)[-1])
