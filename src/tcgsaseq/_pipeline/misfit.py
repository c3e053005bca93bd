"""Whether the genes follow the straight lines and curves that the design has."""

import numpy as np

from .._design.design import Design
from .._stats.arrays import Array
from .._stats.model.linear import Model, build_model
from .._stats.model.shape import count_misfits
from .._support.messages import Argument, Harm, warn_of_design
from .._support.options import Options
from .covariate_choice import few_level_covariates
from .prepared import Prepared

_FEWEST_MISFITS, _MISFIT_SHARE, _BY_CHANCE = 5, 0.2, 0.004
"""Misfits must be so many, this share of the changing genes, and more of all genes than one odd module would make."""


def caution_misfits(data: Prepared) -> None:
    """Warn if many genes do not follow the fitted time course, or the line that a covariate of a few levels has kept."""
    design, within = data.design, data.models.within
    (course, *others), rows = design.question.courses, design.tested.rows

    def model(covariates: Array, tested: Array) -> Model:
        return build_model(covariates, tested, design.subjects, absorb=within.absorbed)

    # Where no gene departed from the line as the course was chosen, there is nothing more to look for.
    if not others and design.samples.n_departing != 0 and (free := _freer_design(design)) is not None:
        beyond = model(np.vstack([free.covariates, rows]), free.tested.rows)
        if share := _share_of_misfits(data, within, beyond):
            shape = "a straight line" if course.name == "linear" else f"this {course.name}"
            warn_of_design(
                f"The data{data.where} do not follow {shape} in {course.key!r}: {share:.0%} of the genes that clearly change "
                "leave much of that unfitted, as a transient response does. Directions and sizes of change can then be "
                "wrong. Use",
                *free.question.courses[0].arguments(),
            )
    if within.subjects.repeated and not within.absorbed:  # what subjects differ by would pass for misfit
        return
    for term in few_level_covariates(design.samples):
        position = design.samples.covariate_terms.index(term)
        everything, line = np.vstack([design.covariates, rows]), design.covariates[position]
        # The article's tests keep every line. There, only a short run of whole numbers is suspected of naming batches.
        if data.options.test != Options.test and ((line % 1).any() or np.ptp(line) >= 2 * len(np.unique(line))):
            continue
        of_line = model(np.delete(everything, position, axis=0), line[None])
        if share := _share_of_misfits(data, of_line, model(everything, 1.0 * (line == np.unique(line)[1:, None]))):
            warn_of_design(
                f"The data{data.where} do not follow a straight line in the covariate {term!r}: {share:.0%} of the genes that "
                "clearly differ with it leave much of that unfitted, which can pass for a change over time. If its values "
                "name batches or groups, and the design can tell these from what is tested, make it a factor:",
                Argument("covariates", f"~ C(`{term}`)"),
                harm=Harm.FALSE_FINDINGS,
            )


def _freer_design(design: Design) -> Design | None:
    """Return the design with a freer time course, if there is one that could be tested."""
    if (freer := design.question.courses[0].freer(design.samples.times)) is None:
        return None
    try:
        return Design.of(design.samples.asking(courses=(freer,)))
    except ValueError:
        return None


def _share_of_misfits(data: Prepared, fitted: Model, beyond: Model) -> float:
    """Return the share of the changing genes that need the columns that `beyond` tests; 0 if they are too few to matter."""
    if not len(beyond.tested) or beyond.residual_df < 2:
        return 0
    regression = data.expression.unweighted(fitted).reweighted(data.weights.sample).thinned(data.expression.means)
    n_changing, n_misfits = count_misfits(regression, regression.with_model(beyond), data.run)
    n_genes = len(regression.values)
    least = max(min(_FEWEST_MISFITS, n_genes / 2), _MISFIT_SHARE * n_changing, _BY_CHANCE * n_genes)
    return n_misfits / n_changing if n_misfits >= least else 0
