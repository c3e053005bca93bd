"""The working covariances of the article's tests, from the values that were given for `sigma_a` and `sigma_xi`."""

from typing import Any

import numpy as np

from .._stats.arrays import Array
from .._stats.change.working import WorkingModel, estimate_sigma_a, estimate_sigma_xi, symmetric_root
from .._support.messages import Argument, UntestableError, value_error
from .prepared import Prepared


def working_model(data: Prepared) -> tuple[WorkingModel, dict[str, Array]]:
    """Return the working model, and the genes' variances that were estimated for it."""
    options, weights, tested, genes = data.options, data.weights, data.design.tested, data.expression.genes
    regression, estimated = data.expression.unweighted(data.models.pooled), {}
    if data.design.question.unit.key is None and (options.sigma_a is not None or isinstance(options.sigma_xi, str)):
        name = "sigma_xi" if options.sigma_a is None else "sigma_a"
        raise value_error(Argument(name), "describes how subjects differ, so it needs", Argument("subject_key"))
    sigma_a = root = None
    if _is_estimated(options.sigma_a):
        sigma_a = estimated["sigma_a"] = _completed(estimate_sigma_a(regression, data.run), "sigma_a")
    elif options.sigma_a is not None:
        sigma_a = _given_sigma_a(options.sigma_a, len(data.var_names))[genes]
    if _is_estimated(options.sigma_xi):
        sigma_xi = _completed(estimate_sigma_xi(regression, tested.rows, data.run), "sigma_xi")
        estimated |= {f"sigma_xi_{k}": sigma_xi[:, k, k] for k in range(len(tested.names))}
        root = symmetric_root(sigma_xi)
    elif options.sigma_xi is not None:
        root = symmetric_root(_given_sigma_xi(options.sigma_xi, tested.names))
        root = np.broadcast_to(root, (len(genes), *root.shape))
    model = WorkingModel(regression, tested.rows, weights.gene, weights.sample, weights.observation, sigma_a, root)
    return model, estimated


def _is_estimated(value: object) -> bool:
    return isinstance(value, str) and value == "estimate"


def _completed(estimates: Array, name: str) -> Array:
    """Give the genes that have too many missing values for an estimate the mean of the others."""
    if np.isnan(estimates).all():
        reason = "the subjects have too few samples each to tell it from the error variance"
        raise UntestableError(Argument(name), f"cannot be estimated: {reason}. Give it a value, or leave it out.")
    return np.where(np.isnan(estimates), np.nanmean(estimates, axis=0), estimates)


def _as_array(name: str, value: Any) -> Array:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    if isinstance(value, str | bool) or not np.isfinite(array).all():
        raise value_error(Argument(name), f"must be 'estimate', None or finite numbers; got {value!r}.")
    return array


def _given_sigma_a(value: Any, n_genes: int) -> Array:
    """Return a variance for each row of `var`, from one number or one a gene."""
    array = _as_array("sigma_a", value)
    if array.shape not in ((), (n_genes,)) or (array < 0).any():
        raise value_error(Argument("sigma_a"), f"must be a variance of at least 0, or one for each gene ({n_genes:,}).")
    return np.broadcast_to(array, n_genes)


def _given_sigma_xi(value: Any, names: list[str]) -> Array:
    """Return a K x K covariance matrix, from a number, its diagonal or itself."""
    array, size = _as_array("sigma_xi", value), len(names)
    if array.shape in ((), (size,)):
        array = np.eye(size) * array
    if array.shape != (size, size):
        raise ValueError(
            f"sigma_xi must be a number, or {size} variances, or a {size} x {size} matrix, for the tested columns "
            f"{names}; got shape {array.shape}."
        )
    values = np.linalg.eigvalsh(array)
    if np.abs(array - array.T).max() > 1e-8 * np.abs(array).max() or values[0] < -1e-10 * values[-1] or values[-1] <= 0:
        raise value_error(
            Argument("sigma_xi"), "must be a covariance matrix: symmetric, positive semi-definite and not zero."
        )
    return array
