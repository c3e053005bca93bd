"""Under `time_basis="auto"`: a mean for each planned visit, and at irregular times a line, or the spline that the genes need.

See "The choice of the course" in docs/method.md.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from .._design.courses import CHOSEN_SPLINE_DFS, Course, FreedLine
from .._design.design import Design
from .._design.models import choose_models
from .._design.moderators import Moderator
from .._design.samples import Samples
from .._design.timeline import are_planned
from .._expression.source import Source
from .._stats.arrays import TINY, Array, Map
from .._stats.model.linear import Model, build_model, leaves_scatter
from .._stats.model.moderated import FEWEST_DISCOVERIES, discovered, moderated_pvalues
from .covariate_choice import choose_covariates

ModelsOf = Callable[[Samples], Iterator[Model]]
_ABOUT_AS_MANY = 0.9
"""A judgement: counts of genes within a tenth of each other do not tell two splines apart."""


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
    groups = [members for group, members in samples.groups() if group in able]
    counts = {
        course: len(_discoveries(_departures, groups, course, source, run))
        for course in _candidates(free, groups, times)
    }
    bent = [course for course, count in counts.items() if count >= FEWEST_DISCOVERIES]
    if len(bent) > 1:
        bent = [_finding_most({course: _discoveries(_changes, groups, course, source, run) for course in bent})]
    if bent:
        return replace(samples.asking(courses=(bent[0],)), n_departing=counts[bent[0]])
    return replace(samples.asking(courses=(free if has_visits else line,)), n_departing=max(counts.values()))


def _candidates(free: FreedLine, groups: list[Samples], times: pd.Series) -> Iterator[FreedLine]:
    """Yield the free course and, for a spline, the more flexible ones that leave half of the times to judge them by."""
    yield free
    for df in () if free.is_factor else CHOSEN_SPLINE_DFS[1:]:
        course = replace(free, df=df)
        if 2 * df <= times.nunique() and all(_can_be_freed(members, course) for members in groups):
            yield course


def _finding_most(found: dict[FreedLine, Array]) -> FreedLine:
    """Return the spline that finds most genes, given their p-values. Of those that find about as many, it is the clearest.

    A strong response is found even by a spline that is too stiff to give its size.
    """
    most = max(map(len, found.values()))
    best = [course for course, pvalues in found.items() if len(pvalues) >= _ABOUT_AS_MANY * most]
    return min(best, key=lambda course: np.log(np.maximum(found[course], TINY)).sum())


def _discoveries(models_of: ModelsOf, groups: list[Samples], course: Course, source: Source, run: Map) -> Array:
    """Return the p-values of the genes, of all groups, that clearly need the tested columns of some models of a course."""
    pvalues = [np.ones(0)]
    for members in groups:
        with suppress(ValueError):  # the plan of that group will say what is wrong
            if models := list(models_of(members.asking(courses=(course,)))):
                rows = members.table.index.to_numpy()
                expression = source.read(rows, members.smallest_group, keep=members.groupby is None)
                for model in models:
                    # Where each time has one sample, no sample's own scatter can be told from that of the others.
                    are_single = not (course.is_factor or model.units.repeated)
                    regression = expression.unweighted(model)
                    pvalues.append(moderated_pvalues(regression, expression.means, run, by_residuals_alone=are_single))
    everything = np.concatenate(pvalues)
    return everything[discovered(everything)]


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


def _changes(free: Samples) -> Iterator[Model]:
    """Yield the model that tests the whole of the free course."""
    design = Design.of(free)
    yield design.model(absorb=design.absorbs)


def _departures(free: Samples) -> Iterator[Model]:
    """Yield models that have the line among their covariates, and test what the free course adds to it."""
    line = free.asking(courses=(free.question.courses[0].as_line(),))
    pairs = [(Design.of(line), Design.of(free))]
    if "baseline" in line.table:  # arms that start as one part as their course bends
        pairs.append((Design.of(line.asking(moderator=Moderator())), Design.of(free.asking(moderator=Moderator()))))
    for straight, freed in pairs:
        covariates = np.vstack([freed.covariates, straight.tested.rows])
        model = build_model(covariates, freed.tested.rows, freed.subjects, absorb=freed.absorbs)
        if len(model.tested) and leaves_scatter(model):
            yield model
