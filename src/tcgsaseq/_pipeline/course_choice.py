"""Under `time_basis="auto"`: a mean for each planned visit, and at irregular times a line unless the genes leave it.

See "The choice of the course" in docs/method.md.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._design.courses import Course, FreedLine
from .._design.design import Design
from .._design.models import choose_models
from .._design.moderators import Moderator
from .._design.samples import Samples
from .._design.timeline import are_planned
from .._expression.source import Source
from .._stats.arrays import Array, Map
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.moderated import FEWEST_DISCOVERIES, discovered, moderated_pvalues
from .covariate_choice import choose_covariates


def choose_course(samples: Samples, source: Source, run: Map) -> Samples:
    """Return the samples with the course and the covariates that all groups get, and the count of genes that leave a line."""
    course, *others = samples.question.courses
    if others or not (course.name == "linear" or isinstance(course, FreedLine)):
        return choose_covariates(samples, source, run)
    line = course.as_line()
    samples = replace(samples.asking(courses=(line,)), n_departing=None)
    groups = [members for _, members in samples.groups()]
    times = max((members.times for members in groups), key=lambda times: (times.nunique(), len(times)))
    if times.nunique() < 3 or (freer := line.freer(times)) is None:
        return choose_covariates(samples, source, run)
    has_visits = are_planned(times)
    free = FreedLine(line.key, "factor" if has_visits else freer.name, line.reference, line.unit)
    able = [group for group, members in samples.groups() if _can_be_freed(members, free)]
    if not able:
        return choose_covariates(samples, source, run)
    # The covariates are judged beside the free course, so that a bend in time cannot pass for one of theirs.
    samples = choose_covariates(samples.asking(courses=(free,)), source, run)
    pvalues = [np.ones(0)]
    for group, members in samples.groups():
        if group in able:
            with suppress(ValueError):  # the plan of that group will say what is wrong
                pvalues += _departures(members.asking(courses=(line,)), members, source, run)
    n_departing = int(discovered(np.concatenate(pvalues)).sum())
    chosen = free if has_visits or n_departing >= FEWEST_DISCOVERIES else line
    return replace(samples.asking(courses=(chosen,)), n_departing=n_departing)


def _can_be_freed(line: Samples, free: Course) -> bool:
    """Tell whether one group can be tested with the free course, and keep what it has with a line.

    A reference that some arm lacks is no reason to keep the line. It is refused later, with its own message.
    """
    if line.question.moderator.alike_at_reference:  # a line from there would lose a response that fades
        return True
    try:
        straight = Design.of(line.asking(courses=(replace(free.as_line(), reference=""),)))
        freed = Design.of(line.asking(courses=(replace(free, reference=""),)))
        choose_models(freed, test_absorbs=True)
    except ValueError:
        return False
    return freed.keeps_what_it_had(straight)


def _departures(line: Samples, free: Samples, source: Source, run: Map) -> list[Array]:
    """Return one group's genes' p-values for departing from the line, for each course that must follow it."""
    if not (models := list(_models_of_departure(line, free))):
        return []
    expression = source.read(free.table.index.to_numpy(), free.smallest_group, keep=free.groupby is None)
    return [moderated_pvalues(expression.unweighted(model), expression.means, run) for model in models]


def _models_of_departure(line: Samples, free: Samples) -> Iterator[Model]:
    """Yield models that have the line among their covariates, and test what the free course adds to it."""
    pairs = [(Design.of(line), Design.of(free))]
    if "baseline" in line.table:  # arms that start as one part as their course bends
        pairs.append((Design.of(line.asking(moderator=Moderator())), Design.of(free.asking(moderator=Moderator()))))
    for straight, freed in pairs:
        covariates = np.vstack([freed.covariates, straight.tested.rows])
        model = build_model(covariates, freed.tested.rows, freed.subjects, absorb=freed.absorbs)
        if len(model.tested) and leaves_scatter(model):
            yield model
