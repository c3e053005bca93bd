"""How the information on the tested columns is spread over the units, and how much of it the nuisance columns take.

All of it depends on the design alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Array, ratio, row_squares
from .linear import Fit, Model
from .noise import OwnScatter, PooledScatter
from .scores import Pooling
from .visits import Visits, residual_basis

_TRIED_SAMPLES = 20
"""A speed setting: the worst-informed direction is sought among those of the samples with the most leverage."""
_LEVEL = 0.01
"""The level at which lost degrees of freedom are costed. It is about what a p-value needs to survive a correction."""


def unit_shares(model: Model, directions: Array) -> Array:
    """Return each unit's share (..., n) of the information along unit directions (..., K) of the tested basis."""
    return model.units.sum(np.square(directions @ model.tested))


def effective_number(shares: Array) -> Array:
    """Return how many equal units are as informative as these shares (..., n), by Kish's formula."""
    return ratio(shares.sum(axis=-1) ** 2, row_squares(shares))


def fewest_informing(model: Model) -> float:
    """Return the effective number of units behind the tested direction that has the fewest."""
    lengths = np.sqrt(row_squares(model.tested.T))
    farthest = np.argsort(-lengths)[: min(_TRIED_SAMPLES, np.count_nonzero(lengths > 1e-9))]
    return float(effective_number(unit_shares(model, model.tested.T[farthest] / lengths[farthest, None])).min())


def are_balanced(before: Model, after: Model) -> bool:
    """Tell whether further columns take under half of the share of the information that random columns would.

    If they are left out, their effect then adds more to the noise than to the tested effect.
    """
    taken = 1 - np.square(before.tested @ after.tested.T).sum() / len(before.tested)
    by_chance = (len(after.covariates) - len(before.covariates)) / (before.residual_df + len(before.tested))
    return bool(taken <= by_chance / 2 + 1e-9)


class Loss(NamedTuple):
    """What further nuisance columns cost the tested direction that they hit hardest."""

    kept: float
    """The share of its information that is left, which is 1 over the variance inflation factor."""
    df_before: float
    df: float
    shares_before: Array
    shares: Array
    """(n,): each unit's share of what is left."""

    @property
    def factor(self) -> float:
        """How many times as large a change must now be to be found."""
        critical = stdtrit([self.df_before, self.df], _LEVEL / 2)
        return float(critical[1] / critical[0] / np.sqrt(self.kept))


def measure_loss(before: Model, after: Model, pooling: Pooling = None) -> Loss:
    """Compare two models of the same tested columns, of which `after` has more nuisance columns."""
    left, cosines, right = np.linalg.svd(before.tested @ after.tested.T)
    directions = (before, left[:, -1]), (after, right[-1])
    df_before, df = (_degrees_of_freedom(model, direction, pooling) for model, direction in directions)
    return Loss(float(cosines[-1] ** 2), df_before, df, *(unit_shares(*pair) for pair in directions))


def _degrees_of_freedom(model: Model, direction: Array, pooling: Pooling) -> float:
    fit = Fit.unweighted(model)
    if isinstance(pooling, Visits):
        return max(residual_basis(fit, pooling).shape[1], 1)
    noise = OwnScatter(fit) if pooling is None else PooledScatter(fit, pooling.summaries)
    return float(np.fmax(noise.of_contrast(direction)[1], 1))
