"""The options of an analysis, checked against each other."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._stats.arrays import Output
from .._stats.corrections import CORRECTIONS
from .messages import Argument, value_error, warn
from .phrases import require

_CORRECTION_NAMES = {"bh": "benjamini-hochberg", "fdr": "benjamini-hochberg", "by": "benjamini-yekutieli"} | {
    spelling: name for name, theirs in CORRECTIONS.items() for spelling in (name, theirs)
}
"""R's names and statsmodels'."""
_CHOICES: dict[str, tuple[str | None, ...]] = {
    "transform": ("log_cpm", None),
    "time_basis": ("auto", "linear", "factor", "polynomial", "spline", "rhythm"),
    "trajectory": ("heterogeneous", "homogeneous", "both"),
    "test": ("finite_sample", "asymptotic", "permutation"),
    "weights": ("loclin", "loclin_obs", "voom", None),
}
Seed = int | np.random.Generator | np.random.SeedSequence | None


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `tl.tcgsaseq` that shape the numbers."""

    layer: str | None = None
    transform: str | None = "log_cpm"
    library_size: str | list[str] = "tmm"
    """A method, a column, or the `var_names` of control genes."""
    filter_genes: bool = True
    gene_symbols: str | None = None
    min_genes: int = 1
    max_genes: int | None = None
    time_basis: str = "auto"
    time_df: int = 3
    trajectory: str = "heterogeneous"
    test: str = "finite_sample"
    n_perms: int = 9999
    adaptive: bool = False
    weights: str | None = "loclin"
    weights_layer: str | None = None
    sample_weights: bool | None = None
    sigma_a: Any = None
    sigma_xi: Any = None
    corr_method: str = "benjamini-hochberg"
    competitive: bool | None = None
    recenter: bool | None = None
    period: float = 24
    harmonics: int = 1
    check_samples: bool = True
    gene_correlation: bool = False
    background: str | list[str] | None = None
    """A word, a column of `var`, or `var_names`."""
    pool_visits: bool | None = None

    def checked(self) -> "Options":
        """Return the options with the correction under its usual name, or raise if any is wrong.

        The options that belong to one test are checked by that test.
        """
        spelling = str(self.corr_method).lower()
        known = _CORRECTION_NAMES.get(spelling) or _CORRECTION_NAMES.get(spelling.replace("_", "-").replace(" ", "-"))
        require(known or self.corr_method, list(CORRECTIONS), "corr_method")
        for name, choices in _CHOICES.items():
            require(getattr(self, name), choices, name)
        for name in ("min_genes", "time_df", "harmonics", "n_perms"):
            check_count(name, getattr(self, name), 0 if name == "min_genes" else 1)
        if not isinstance(self.period, Real) or isinstance(self.period, bool) or not 0 < self.period < np.inf:
            raise value_error(Argument("period", self.period), "must be a positive number, in the unit of the times.")
        if self.max_genes is not None:
            check_count("max_genes", self.max_genes, max(self.min_genes, 1))
        for name in (
            "filter_genes",
            "adaptive",
            "sample_weights",
            "competitive",
            "recenter",
            "check_samples",
            "gene_correlation",
            "pool_visits",
        ):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_) and value is not getattr(Options, name):
                raise TypeError(f"{name} must be True or False, not {type(value).__name__}.")
        self._check_combinations()
        return replace(self, corr_method=known or self.corr_method)

    def _check_combinations(self) -> None:
        weights, basis = Argument("weights", self.weights), Argument("time_basis", self.time_basis)
        as_logs = Argument("transform", None)
        if self.weights == "voom" and self.transform is None:
            raise value_error(weights, "needs counts. With", as_logs, "use", Argument("weights", "loclin"))
        if self.transform is None and not isinstance(self.library_size, str):
            fix = ", subtract each sample's mean of the controls from its values yourself."
            raise value_error("Control genes need counts. With", as_logs, fix)
        if self.weights_layer is not None and self.weights not in ("loclin", None):
            raise value_error(weights, "and", Argument("weights_layer"), "were both given. Leave one out.")
        # These have defaults and are naturally kept fixed while looping over bases, so they only warn.
        if self.time_df != Options.time_df and self.time_basis not in ("polynomial", "spline"):
            warn(Argument("time_df"), "has no effect with", basis, ", only with 'polynomial' or 'spline'.")
        if (self.period, self.harmonics) != (Options.period, Options.harmonics) and self.time_basis != "rhythm":
            warn("The period and harmonics have no effect with", basis, ", only with 'rhythm'.")

    @property
    def has_weights(self) -> bool:
        """Whether genes or observations are weighted, by a trend or by the user."""
        return self.weights is not None or self.weights_layer is not None

    def is_on(self, switch: bool | None) -> bool:
        """Resolve `sample_weights`, `competitive` or `recenter`. The article has none of them, so None is off for its tests."""
        return self.test == Options.test if switch is None else bool(switch)

    def as_params(self) -> dict[str, Any]:
        """Return the options as values that h5ad and zarr can hold."""
        params = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("sigma_a", "sigma_xi"):
            if not isinstance(params[name], str | None):
                params[name] = np.array(params[name], dtype=float) if np.ndim(params[name]) else float(params[name])
        return params | {"sample_weights": self.is_on(self.sample_weights), "period": float(self.period)}


def check_count(name: str, value: Any, least: int) -> None:
    """Raise unless the value is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
        raise value_error(Argument(name), f"must be an integer of at least {least}; got {value!r}.")


def check_level(name: str, value: Any) -> None:
    """Raise unless the value is strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be between 0 and 1; got {value!r}.")


def read_seed(rng: Seed) -> int:
    """Return an integer that reproduces the random draws."""
    if isinstance(rng, Integral):
        check_count("rng", rng, 0)
        return int(rng)
    return int(np.random.default_rng(rng).integers(2**63))


def from_fields(kind: type[Output], values: Mapping[Any, Any]) -> Output:
    """Build a dataclass from those of the values that are its fields."""
    return kind(**{name: values[name] for name in inspect.signature(kind).parameters if name in values})
