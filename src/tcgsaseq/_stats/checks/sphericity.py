"""Whether subjects go their own ways over time, which forbids pooling their visits: "Pooled visits" in docs/method.md.

The constants are judgements. "The check of the study" in docs/studies.md measures how often they refuse, and the level.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from ..arrays import Array, Map, gram, ratio, row_squares
from ..model.linear import Fit, Model, Regression
from ..model.visits import Visits, by_unit, residual_basis
from ..sets import Sets, leading_components

_LEAST_DIMENSIONS = 0.75
"""Departures are uneven if, beyond the first, they have under this share of the dimensions that chance gives."""
_LEAST_OF_COMPONENTS = 0.5
"""The same for principal components. They seek out the noisiest shape, so harmless serial correlation takes them to 0.7."""
_ROTATIONS, _BY_CHANCE = 199, 0.01
"""They must also be more uneven than all but this share of so many random rotations of them."""
_MOST_ROWS = 300
"""A speed setting: this many sets or genes show their mean number of dimensions to within about 3%."""


class Departures:
    """The subjects' departures from the fitted course, in every gene.

    Pooling assumes that no direction of these residuals is special, so they are compared with random rotations of
    themselves. That allows for genes and sets being few, or sharing their noise.
    """

    def __init__(self, regression: Regression, visits: Visits, run: Map) -> None:
        self._fit, self._basis = regression.common, residual_basis(regression.common, visits)

        def block(genes: slice) -> Array:
            fit, residuals = regression(genes)
            return fit.without_tested(residuals) @ self._basis

        self._residuals = _of_unit_length(np.concatenate(run(block, regression.blocks, "Checks")))
        self._to_courses = by_unit(self._fit, scipy.linalg.orth(visits.rows.T, 1e-9).T) @ self._basis
        self._rotations = _random_rotations(self._basis.shape[1])

    def are_uneven(self, sets: Sets, means: Array) -> bool:
        """Tell whether they lie along a few shapes, as with slopes or a noisy visit. `means` (G,) is the genes' level."""
        return any(self._have_few_dimensions(rows, least) for rows, least in self._views(sets, means))

    def are_larger_along(self, line: Model) -> bool:
        """Tell whether the subjects' slopes on a line scatter more than their other departures do."""
        to_slopes = (by_unit(self._fit, Fit(line, self._fit.root**2).tested[0]) @ self._basis).reshape(
            -1, self._basis.shape[1]
        )
        covariance = self._residuals.T @ self._residuals
        observed, by_chance = (
            np.sum(rows @ covariance * rows, axis=(-2, -1)) for rows in (to_slopes, to_slopes @ self._rotations)
        )
        return bool(1 + np.sum(by_chance >= observed * (1 - 1e-9)) <= _BY_CHANCE * (1 + len(by_chance)))

    def _views(self, sets: Sets, means: Array) -> Iterator[tuple[Array, float]]:
        """Yield residuals (rows, r): of single genes, of the sets' means, and of the components that dominate their sets.

        The last show a departure in which a set's genes go opposite ways. Each comes with the share of dimensions it needs.
        """
        yield self._residuals[_evenly_spread(means)], _LEAST_DIMENSIONS
        if sets.sizes.max() == 1:
            return
        chosen = _evenly_spread(sets.matrix @ means)
        yield sets.signed[chosen] @ self._residuals, _LEAST_DIMENSIONS
        chosen = chosen[np.argsort(sets.sizes[chosen], kind="stable")]
        runs = sets.stacked(chosen, lambda genes: self._residuals[genes, None])
        yield np.concatenate([leading_components(rows)[1] for _, rows in runs]), _LEAST_OF_COMPONENTS

    def _have_few_dimensions(self, rows: Array, least: float) -> bool:
        """Tell whether residuals (rows, r) have clearly fewer dimensions over time than their rotations, by either count."""
        rows = rows[row_squares(rows) > 1e-20]
        if not len(rows):
            return False
        observed = _dimensions(rows, self._to_courses)
        by_chance = np.array([_dimensions(rows @ rotation, self._to_courses) for rotation in self._rotations])
        are_few = observed - 1 < least * (by_chance.mean(axis=0) - 1) - 1e-9
        pvalues = (1 + np.sum(by_chance <= observed, axis=0)) / (1 + len(by_chance))
        return bool(np.any(are_few & (pvalues <= _BY_CHANCE)))


def _evenly_spread(values: Array) -> Array:
    return np.argsort(values)[:: -(-len(values) // _MOST_ROWS)]


def _of_unit_length(rows: Array) -> Array:
    return rows * np.sqrt(ratio(1.0, row_squares(rows)))[:, None]


def _random_rotations(size: int) -> Array:
    """Return uniformly distributed orthogonal matrices (rotations, size, size), the same in every call."""
    rotations, triangles = np.linalg.qr(np.random.default_rng(0).standard_normal((_ROTATIONS, size, size)))
    return rotations * np.sign(np.einsum("rkk->rk", triangles))[:, None]


def _dimensions(rows: Array, to_courses: Array) -> Array:
    """Return two counts tr(S)² / tr(S²), where S is the covariance over time of a row's subjects (Greenhouse & Geisser 1959).

    The first is the mean of the rows' own counts. The second is that of their mean S, which shows a shape that all rows
    share far sooner. `to_courses` (L, n, r) turns a row into each subject's course.
    """
    courses = _of_unit_length(rows @ to_courses.reshape(-1, rows.shape[1]).T).reshape(len(rows), *to_courses.shape[:2])
    own = 1 / row_squares(gram(courses.mT)).sum(axis=1)
    shared = np.tensordot(courses, courses, ([0, 2], [0, 2])) / len(rows)
    return np.array([own.mean(), 1 / np.square(shared).sum()])
