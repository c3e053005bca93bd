"""What can be tested in one group of samples: the whole course, or each of the contrasts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._design.comparisons import Cells
from .._design.design import Design
from .._design.models import Models
from .._design.samples import Samples
from .._stats.arrays import Output, Task
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._support.messages import Message, UntestableError, message_of, warn_of_design
from .change_tests import ChangeTest
from .design_notes import note_design


class Planned(NamedTuple):
    """A design that can be tested."""

    design: Design
    models: Models


class Plan(NamedTuple):
    """One group's designs."""

    whole: Planned
    """That by which the samples are prepared and checked. Without contrasts, it is also the one that is tested."""
    tested: list[Planned]
    refused: dict[str, Message]
    """The contrasts that cannot be tested here, each with the reason."""
    line: Planned | None = None
    """The straight line that is tested beside a free course, for its power."""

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
        tested = build(design.covariates, np.vstack([own.models.within.tested for own in self.tested])).tested
        others = build(np.vstack([design.covariates, tested]), design.tested.rows).tested
        return build(np.vstack([design.covariates, others]), tested)

    @property
    def to_recenter(self) -> Model:
        """The model in whose tested columns the samples are recentred. It leaves out the course that arms share."""
        return self.whole.models.within if self.whole.design.question.moderator.key is None else self.of_all_tested


def make_plan(samples: Samples, test: ChangeTest, where: str) -> Plan:
    """Build a group's designs, and say where they fall short. Raise if none can be tested."""

    def planned(own: Samples) -> Planned:
        return Planned(design := Design.of(own), test.models(design))

    if isinstance(cells := samples.question.comparison, Cells):
        asked = {contrast.name: samples.asking(comparison=contrast) for contrast in cells.members}
        kept, refused = try_contrasts(planned, asked, samples, where)
        unit, members = samples.question.unit, tuple(one for one in cells.members if one.name in kept)
        if not all(one.design.absorbs for one in kept.values()):
            unit = replace(unit, within=False)
        whole = planned(samples.asking(comparison=replace(cells, members=members), unit=unit))
        plan = Plan(whole, list(kept.values()), refused)
    else:
        plan = Plan(whole := planned(samples), [whole], {}, _line_beside(whole.design, planned))
    for design, models in plan.tested:
        note_design(design, models, where, test_absorbs=test.absorbs_subjects)
    return plan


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
        warn_of_design(f"Some contrasts{where} cannot be tested, and have NaN as results.", *reasons)
    return done, refused
