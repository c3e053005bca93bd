"""The mean of some genes over time: visit by visit, or at irregular times on the analysis's own line or curve."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from .._design.courses import MOST_TIME_POINTS
from .._stats.arrays import Array
from .._stats.estimates.contributions import Combination, contributions, null_covariance
from .._stats.estimates.courses import Courses
from .._stats.model.linear import Regression, build_model
from .members import read_genes
from .part import Part
from .profiles import Profiles, means_by, read_profiles, weighted_means

_CURVE_POINTS = 60


class Trajectory(NamedTuple):
    """A course for each condition."""

    curves: pd.DataFrame
    """`condition`, `x`, the change `y` from the reference time, and the `margin` of its 95% interval."""
    subjects: pd.DataFrame
    """`condition`, `subject`, `x`, and the subject's own `y` then."""
    is_fitted: bool


def find_trajectory(part: Part, profiles: Profiles, genes: Array, signs: Array) -> Trajectory:
    """Return the course of the mean of some of the profiles' `genes`, turned by their `signs`."""
    values = pd.DataFrame((profiles.values * signs[:, None])[genes]).mean().to_numpy()
    fitted = _fit_curves(part, profiles, values)
    table = profiles.samples.assign(y=values if fitted is None else fitted[1]).dropna(subset="y")
    series = [table["condition"], table["subject"]]
    is_alone = table["x"].groupby(series, observed=True).transform("nunique") == 1
    if fitted is None:
        by_level = table.groupby("condition", observed=True)
        curves = pd.concat(_visits(own).assign(condition=level) for level, own in by_level)
        # A subject that is followed starts at 0. One that is sampled only once keeps its own value.
        starts = table["y"].where(table["origin"] & ~is_alone).groupby(series, observed=True).transform("mean")
        table["y"] -= starts.fillna(0)
    else:
        # Its own intercept puts a subject's only sample on the fitted course, where it would pass for support.
        curves, table = fitted[0], table[~(is_alone & part.decisions.within_subjects)]
    subjects = table.groupby(["condition", "subject", "x"], observed=True)["y"].mean().reset_index()
    return Trajectory(curves, subjects, fitted is not None)


def is_fitted_to_irregular_times(part: Part) -> bool:
    """Tell whether a part's changes lie on a line or a curve through times that are too many to show one by one."""
    return bool(part.quantity.fitted) and part.samples.table["time_0"].nunique() > MOST_TIME_POINTS


def values_under_course(part: Part, gene_set: str) -> pd.DataFrame | None:
    """Return a set's `subjects` of a `Trajectory`, in log2; None if no course of its own can be fitted to them."""
    _, (members,) = read_genes([part], gene_set)
    profiles = read_profiles(part, members.rows, None, in_log2=True)
    found = find_trajectory(part, profiles, np.ones(len(members.rows), dtype=bool), members.signs)
    return found.subjects if found.is_fitted else None


def _fit_curves(part: Part, profiles: Profiles, values: Array) -> tuple[pd.DataFrame, Array] | None:
    """Fit values (N,) with a curve for each condition, and put each on its curve plus its own residual; None if that fails."""
    (course, *others), samples, drawn = part.question.courses, profiles.tested, profiles.samples
    if others or course.is_factor or not profiles.is_binned or "baseline" in samples.table:
        return None
    if part.question.moderator.alike_at_reference:  # only the arms' difference is known then
        return None
    at, origin = course.basis(drawn["x"], None).at, pd.Series([float(part.decisions.origin[0])])
    codes, levels = pd.factorize(drawn["condition"], sort=True)
    is_own = 1.0 * (codes == np.arange(len(levels))[:, None])

    def changes(x: Array, own: Array) -> Array:
        """Return the contrasts (points, K) from the reference time, each in its `own` (conditions, points) condition."""
        return (own[:, None] * (at(pd.Series(x)) - at(origin))).reshape(-1, len(x)).T

    tested, subjects = changes(drawn["x"].to_numpy(), is_own).T, part.question.unit.subjects(samples.table)
    model = build_model(
        np.vstack([samples.covariates, is_own]), tested, subjects, absorb=part.decisions.within_subjects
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
    return pd.DataFrame(curves), own


def _visits(table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean `y` at each visit `x`, with the `margin` of its interval."""
    mean = means_by(table["y"].to_numpy()[None], table, ["point"])[0]
    return pd.DataFrame(
        {"x": mean.index, "y": mean.to_numpy(), "margin": [_margin(table, point) for point in mean.index]}
    )


def _margin(table: pd.DataFrame, point: float) -> float:
    """Return the half-width of the 95% interval of the change at a point, from the subjects' parts in that change."""
    sides = [table[table["point"] == point], table[table["origin"]]]
    if sides[0]["origin"].all():
        return 0.0
    parts, df = pd.Series(dtype=float), []
    for sign, side in zip((1, -1), sides, strict=True):
        if len(side):
            deviations = side["y"] - weighted_means(side["y"].to_numpy(), side["weight"])
            own = (deviations * side["weight"] / side["weight"].sum()).groupby(side["subject"]).sum()
            if len(own) < 2:
                return np.nan
            parts = parts.add(sign * own * np.sqrt(len(own) / (len(own) - 1)), fill_value=0)
            df.append(len(own) - 1)
    return float(stdtrit(min(df), 0.975) * np.linalg.norm(parts))
