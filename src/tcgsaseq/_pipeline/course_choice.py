"""Under `time_basis="auto"`: a line, unless the genes clearly do not follow one."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._design.courses import Course, FreedLine
from .._design.design import Design
from .._design.models import choose_models
from .._design.moderators import Moderator
from .._design.samples import Samples
from .._expression.source import Source
from .._stats.arrays import Array, Map
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.moderated import FEWEST_DISCOVERIES, discovered, moderated_pvalues


def choose_course(samples: Samples, source: Source, run: Map) -> Samples:
    """Return the samples with a line or a free course, the same for all groups, and the count of genes that decided it."""
    course, *others = samples.question.courses
    if others or not (course.name == "linear" or isinstance(course, FreedLine)):
        return samples
    line = Course(course.key, "linear", course.reference, course.unit)
    samples = replace(samples.asking(courses=(line,)), n_departing=None)
    groups = [members for _, members in samples.groups()]
    times = max((members.table["time_0"] for members in groups), key=lambda times: (times.nunique(), len(times)))
    if times.nunique() < 3 or (freer := line.freer(times)) is None:
        return samples
    free, pvalues = FreedLine(line.key, freer.name, line.reference, line.unit), []
    for members in groups:
        with suppress(ValueError):  # a group in which the free course cannot be tested has no say
            pvalues += _departures(members, members.asking(courses=(free,)), source, run)
    if not pvalues:
        return samples
    n_departing = int(discovered(np.concatenate(pvalues)).sum())
    return replace(
        samples.asking(courses=(free if n_departing >= FEWEST_DISCOVERIES else line,)), n_departing=n_departing
    )


def _departures(line: Samples, free: Samples, source: Source, run: Map) -> list[Array]:
    """Return one group's genes' p-values for departing from the line, for each course that must follow it."""
    if not (models := list(_models_of_departure(line, free))):
        return []
    expression = source.read(free.table.index.to_numpy(), free.smallest_group, keep=free.groupby is None)
    return [moderated_pvalues(expression.unweighted(model), expression.means, run) for model in models]


def _models_of_departure(line: Samples, free: Samples) -> Iterator[Model]:
    """Yield models that have the line among their covariates, and test what the free course adds to it."""
    pairs = [(Design.of(line), Design.of(free))]
    straight, freed = pairs[0]
    choose_models(freed, test_absorbs=True)
    if freed.absorbs != straight.absorbs or freed.unadjusted.keys() - straight.unadjusted.keys():
        return  # the free course would cost the comparison within subjects, or an adjustment
    if "baseline" in line.table:  # arms that start as one part as their course bends
        pairs.append((Design.of(line.asking(moderator=Moderator())), Design.of(free.asking(moderator=Moderator()))))
    for straight, freed in pairs:
        covariates = np.vstack([freed.covariates, straight.tested.rows])
        model = build_model(covariates, freed.tested.rows, freed.subjects, absorb=freed.absorbs)
        if len(model.tested) and leaves_scatter(model):
            yield model
