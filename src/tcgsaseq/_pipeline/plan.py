"""What can be tested in one group of samples: the whole course, or each of the contrasts."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._design.comparisons import Cells
from .._design.design import Design
from .._design.models import Planned
from .._design.samples import Samples
from .._design.windows import near_contrast
from .._stats.arrays import Array, Output, Task
from .._stats.model.information import measure_loss
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.visits import Visits
from .._support.messages import Harm, Message, UntestableError, message_of, warn_of_design
from .change_tests import ChangeTest

_LEAST_KEPT = 0.8
"""A judgement: nearby times will do for a contrast if the covariates leave it this share of its information there."""


class Plan(NamedTuple):
    """One group's designs."""

    whole: Planned
    """That by which the samples are prepared and checked. Without contrasts, it is also the one that is tested."""
    tested: list[Planned]
    refused: dict[str, Message]
    """The contrasts that cannot be tested here, each with the reason."""
    line: Planned | None = None
    """The straight line that is tested beside a free course, for its power."""

    def pooling(self, visits: Visits, *, also_line: bool) -> "Plan":
        """Return the plan in which every change that is judged within subjects is judged by these visits."""

        def pooled(planned: Planned) -> Planned:
            design, models = planned
            own = Visits(visits.rows[:, self._samples_of(design)])
            return Planned(design, models._replace(pooling=own, parts=[])) if models.within.absorbed else planned

        tested = list(map(pooled, self.tested))
        whole = tested[0] if self.tested[0] is self.whole else self.whole
        return Plan(whole, tested, self.refused, pooled(self.line) if self.line and also_line else self.line)

    def _samples_of(self, design: Design) -> Array:
        """Mark the group's samples that one of the designs has."""
        return self.whole.design.samples.table.index.isin(design.samples.table.index)

    @property
    def within_subjects(self) -> Planned | None:
        """The whole design with an intercept for each subject, if it has none only because a contrast is between subjects."""
        design, models = self.whole
        unit = self.tested[0].design.question.unit
        if unit == design.question.unit or not (design := Design.of(design.samples.asking(unit=unit))).absorbs:
            return None
        within = design.model(absorb=True)
        return Planned(design, models._replace(within=within)) if leaves_scatter(within) else None

    @property
    def of_all_tested(self) -> Model:
        """The model whose tested columns span those of all the designs. Whatever else the cells differ by is fitted."""
        design, models = self.whole
        if self.tested[0] is self.whole:
            return models.within
        build = partial(build_model, subjects=design.subjects, absorb=models.within.absorbed)
        rows = np.zeros((len(self.tested), len(design.samples.table)))
        for row, own in zip(rows, self.tested, strict=True):
            row[self._samples_of(own.design)] = own.models.within.tested[0]
        tested = build(design.covariates, rows).tested
        others = build(np.vstack([design.covariates, tested]), design.tested.rows).tested
        return build(np.vstack([design.covariates, others]), tested)

    @property
    def to_recenter(self) -> Model:
        """The model in whose tested columns the samples are recentred. It leaves out the course that arms share."""
        return self.whole.models.within if self.whole.design.question.moderator.key is None else self.of_all_tested


def make_plan(samples: Samples, test: ChangeTest, where: str) -> Plan:
    """Build a group's designs, or raise if none can be tested."""

    def planned(own: Samples) -> Planned:
        return Planned(design := Design.of(own), test.models(design))

    if isinstance(cells := samples.question.comparison, Cells):
        asked = {contrast.name: samples.asking(comparison=contrast) for contrast in cells.members}
        kept, refused = try_contrasts(partial(_near_its_times, planned), asked, samples, where)
        unit, members = samples.question.unit, tuple(one for one in cells.members if one.name in kept)
        if not all(one.design.absorbs for one in kept.values()):
            unit = replace(unit, within=False)
        whole = planned(samples.asking(comparison=replace(cells, members=members), unit=unit))
        return Plan(whole, list(kept.values()), refused)
    whole = planned(samples)
    return Plan(whole, [whole], {}, _line_beside(whole.design, planned))


def _near_its_times(planned: Callable[[Samples], Planned], samples: Samples) -> Planned:
    """Plan a contrast. In a long series it gets only the times near its own, unless they cannot tell it from a covariate."""
    if (near := near_contrast(samples)) is not None:
        with suppress(UntestableError):
            design, models = found = planned(near)
            bare = design.model(absorb=models.within.absorbed, terms=design.main_terms)
            keeps_intercepts = design.absorbs or not design.covariates_confounded_within()
            if keeps_intercepts and not design.unadjusted and measure_loss(bare, models.within).kept >= _LEAST_KEPT:
                return found
    return planned(samples)


def _line_beside(free: Design, planned: Callable[[Samples], Planned]) -> Planned | None:
    """Return the line that lends its power, if one does. It goes within subjects only if the free course does."""
    question = free.question
    if not free.samples.borrows_from_line or len(free.tested.changes_by_time) < 3:
        return None
    unit = question.unit if free.absorbs else replace(question.unit, within=False)
    try:
        return planned(free.samples.asking(courses=(question.courses[0].as_line(),), unit=unit))
    except UntestableError:
        return None


def try_contrasts(
    step: Callable[[Task], Output], tasks: Mapping[str, Task], samples: Samples, where: str
) -> tuple[dict[str, Output], dict[str, Message]]:
    """Take a step for each contrast, by its name. Return what it gave, and the reasons of those that cannot be tested.

    These get a warning. It is an error if none is left, or if the call spelt one out and has no other group to test it in.
    """
    cells, done, refused = samples.question.comparison, {}, {}
    assert isinstance(cells, Cells)
    for name, task in tasks.items():
        try:
            done[name] = step(task)
        except UntestableError as error:
            refused[name] = message_of(error)
    reasons = [Message(f"\n- {name}:", reason) for name, reason in refused.items()]
    if not done or (refused and not cells.rule and samples.groupby is None):
        raise UntestableError(f"{'Some' if done else 'The'} contrasts cannot be tested.", *reasons)
    if refused:
        warn_of_design(
            f"Some contrasts{where} cannot be tested, and have NaN as results.", *reasons, harm=Harm.MISSED_FINDINGS
        )
    return done, refused
