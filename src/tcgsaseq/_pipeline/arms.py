"""Each arm's own changes, which are reported beside the arms' tested differences."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._design.arm_courses import ArmCourses
from .._expression.source import Expression, recenter
from .._stats.arrays import Array
from .._stats.estimates.courses import Courses
from .._stats.model.linear import Fit, Model
from .._stats.model.scores import Pooling
from .._stats.model.visits import Visits, residual_basis
from .depth import harmful_fold
from .estimates import estimate_courses
from .prepared import Prepared
from .tables import Tables, course_tables

Thin = Callable[[Expression, Model], Expression]


def arm_tables(data: Prepared, chosen: Array, thin: Thin, *, absorb: bool) -> Tables:
    """Return `arm_times`, `arm_courses` and `arm_gene_courses`, or no table if no arm's own change can be estimated.

    Each arm's errors come from its own subjects' scatter, even where the test pools that of small arms.
    """
    if (arms := ArmCourses.of(data.design)) is None:
        return {}
    points = arms.points
    genes, sets = (np.zeros((3, n, len(points))) for n in (data.sets.n_genes, len(data.sets.sizes)))
    is_known = np.zeros(len(points), dtype=bool)
    for model, own in arms.models(absorb=absorb):
        expression = _at_even_depth(data, model, thin)
        for together, pooling in _judged_together(arms, model, own, pools=bool(data.pooling_choice.pooled_visits)):
            of_arms = replace(data, models=data.models._replace(within=model, pooling=pooling), expression=expression)
            genes[:, :, together], sets[:, :, together] = estimate_courses(of_arms, arms.changes[together])
        is_known |= own
    if not is_known.any():
        return {}
    kept = is_known | (points["is_reference"] & points["condition"].isin(points["condition"][is_known])).to_numpy()
    points = points[kept].reset_index(drop=True)
    later = ~points["is_reference"].to_numpy()
    tables = course_tables(data, chosen, later, Courses(*genes[:, :, kept]), Courses(*sets[:, :, kept]))
    return {f"arm_{name}": table for name, table in ({"times": points} | tables).items()}


def _judged_together(arms: ArmCourses, model: Model, points: Array, *, pools: bool) -> Iterator[tuple[Array, Pooling]]:
    """Split some points (points,) by the scatter that judges them. Where visits are pooled, each arm pools only its own."""
    if not (pools and model.absorbed):
        yield points, None
        return
    for arm in arms.points["condition"][points].unique():
        own = points & (arms.points["condition"] == arm).to_numpy()
        visits = Visits(arms.changes[own] @ model.to_coefficients.T @ model.tested)
        yield own, visits if residual_basis(Fit.unweighted(model), visits).size else None


def _at_even_depth(data: Prepared, model: Model, thin: Thin) -> Expression:
    """Thin the counts for these changes. A visit that is shallow in all arms biases them, and not the arms' differences."""
    expression = data.expression
    logs = expression.values + expression.offsets if expression.as_sequenced is None else expression.as_sequenced
    if harmful_fold(as_sequenced := replace(expression, values=logs), model) is None:
        return expression
    thinned = replace(thin(as_sequenced, model), offsets=np.zeros_like(expression.offsets))
    recenter(thinned, model, data.options, data.run)  # TMM is rough in shallow samples
    return replace(expression, values=thinned.values, as_sequenced=logs)
