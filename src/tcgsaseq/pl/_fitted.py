"""The analysis's own line or curve through a set's mean, for times that are too irregular to average by visit."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from .._result.result import Result
from .._stats.arrays import Array
from .._stats.estimates.contributions import Combination, contributions, null_covariance
from .._stats.estimates.courses import Courses
from .._stats.model.linear import Regression, build_model
from ._profiles import Profiles

_CURVE_POINTS = 60


class Fitted(NamedTuple):
    """A fitted course for each condition."""

    curves: pd.DataFrame
    """`condition`, `x`, the change `y` from the reference time, and the `margin` of its 95% interval."""
    samples: Array
    """(N,): each sample's value, on its condition's curve plus its own residual."""


def fit_curves(result: Result, profiles: Profiles, values: Array) -> Fitted | None:
    """Fit values (N,) with a course for each condition. None if the analysis has no such curve, or it cannot be fitted."""
    (course, *others), samples, drawn = result.question.courses, profiles.tested, profiles.samples
    if others or course.is_factor or not profiles.is_binned or "baseline" in samples.table:
        return None
    if (
        result.question.moderator.alike_at_reference
    ):  # only the arms' difference is known then, and not their own levels
        return None
    at, origin = course.basis(drawn["x"], None).at, pd.Series([float(result.decisions.origin[0])])
    codes, levels = pd.factorize(drawn["condition"], sort=True)
    is_own = 1.0 * (codes == np.arange(len(levels))[:, None])

    def changes(x: Array, own: Array) -> Array:
        """Return the contrasts (points, K) from the reference time, each in its `own` (conditions, points) condition."""
        return (own[:, None] * (at(pd.Series(x)) - at(origin))).reshape(-1, len(x)).T

    tested, subjects = changes(drawn["x"].to_numpy(), is_own).T, result.question.unit.subjects(samples.table)
    model = build_model(
        np.vstack([samples.covariates, is_own]), tested, subjects, absorb=result.decisions.within_subjects
    )
    if len(model.tested) < len(tested) or model.residual_df < 1:
        return None
    spans = drawn.groupby(codes)["x"].agg(["min", "max"])
    x = np.linspace(spans["min"], spans["max"], _CURVE_POINTS, axis=1).ravel()
    grid = changes(x, np.repeat(np.eye(len(levels)), _CURVE_POINTS, axis=1))
    seen = ~np.isnan(values[None])
    regression = Regression(model, values[None], drawn["weight"].to_numpy(), None if seen.all() else seen)
    found = Combination([contributions(regression, grid)], [null_covariance(regression.common, grid)])
    points = [found.at(np.array([point]), np.ones((1, 1, 1))) for point in range(len(x))]
    curve = Courses(*np.reshape(points, (len(x), 3)).T)
    fit, residuals = regression(slice(1))
    coefficients = residuals[0] @ fit.tested[0].T @ fit.to_coefficients[0]
    own = coefficients @ tested + fit.without_tested(residuals)[0] / np.where(seen, fit.root, np.nan)[0]
    curves = {"condition": np.repeat(levels, _CURVE_POINTS), "x": x, "y": curve.change, "margin": curve.margins()}
    return Fitted(pd.DataFrame(curves), own)
