"""The options of an analysis, checked against each other."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._stats.corrections import CORRECTIONS
from .messages import require, warn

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
    "corr_method": tuple(CORRECTIONS),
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

    def __post_init__(self) -> None:
        spelling = str(self.corr_method).lower()
        known = _CORRECTION_NAMES.get(spelling) or _CORRECTION_NAMES.get(spelling.replace("_", "-").replace(" ", "-"))
        object.__setattr__(self, "corr_method", known or self.corr_method)
        for name, choices in _CHOICES.items():
            require(getattr(self, name), choices, name, "the choices")
        for name in ("min_genes", "time_df", "harmonics", "n_perms"):
            check_count(name, getattr(self, name), 0 if name == "min_genes" else 1)
        if not isinstance(self.period, Real) or isinstance(self.period, bool) or not 0 < self.period < np.inf:
            raise ValueError(f"period must be a positive number, in the unit of the times; got {self.period!r}.")
        if self.max_genes is not None:
            check_count("max_genes", self.max_genes, max(self.min_genes, 1))
        for name in ("filter_genes", "adaptive", "sample_weights", "competitive", "recenter", "check_samples"):
            value = getattr(self, name)
            if not isinstance(value, bool | np.bool_) and value is not getattr(Options, name):
                raise TypeError(f"{name} must be True or False, not {type(value).__name__}.")
        self._check_combinations()

    def _check_combinations(self) -> None:
        for name in ("sigma_a", "sigma_xi"):
            if getattr(self, name) is not None and self.test == "finite_sample":
                raise ValueError(
                    f"{name} has no meaning under test='finite_sample', which gives each subject its own intercept and "
                    f"standardises the tested columns. Leave {name} out, or use test='asymptotic' or 'permutation'."
                )
        if self.adaptive and self.test != "permutation":
            raise ValueError(f"adaptive=True has no meaning under test={self.test!r}. Add test='permutation'.")
        if self.weights == "voom" and self.transform is None:
            raise ValueError("weights='voom' needs counts. With transform=None use weights='loclin' or 'loclin_obs'.")
        if self.transform is None and not isinstance(self.library_size, str):
            raise ValueError(
                "Control genes as library_size need counts. With transform=None, subtract each sample's mean of the "
                "controls from its values yourself."
            )
        if self.weights_layer is not None and self.weights not in ("loclin", None):
            raise ValueError(f"weights={self.weights!r} and weights_layer were both given. Leave one out.")
        # These have defaults and are naturally kept fixed while looping over tests or bases, so they only warn.
        if self.n_perms != Options.n_perms and self.test != "permutation":
            warn(f"n_perms has no effect under test={self.test!r}. For a permutation test add test='permutation'.")
        if self.time_df != Options.time_df and self.time_basis not in ("polynomial", "spline"):
            warn(f"time_df has no effect with time_basis={self.time_basis!r}, only with 'polynomial' or 'spline'.")
        if (self.period, self.harmonics) != (Options.period, Options.harmonics) and self.time_basis != "rhythm":
            warn(f"period and harmonics have no effect with time_basis={self.time_basis!r}, only with 'rhythm'.")

    @property
    def weigh_samples(self) -> bool:
        """Whether noisy samples are down-weighted."""
        return self.test == "finite_sample" if self.sample_weights is None else bool(self.sample_weights)

    @property
    def try_competitive(self) -> bool:
        """Whether sets are compared with the other genes, where there are enough."""
        return self.test == "finite_sample" if self.competitive is None else bool(self.competitive)

    @property
    def try_recenter(self) -> bool:
        """Whether TMM's shift is taken out, where there are enough genes."""
        if self.recenter is None:
            return (self.test, self.library_size, self.transform) == ("finite_sample", "tmm", "log_cpm")
        return bool(self.recenter)

    def as_params(self) -> dict[str, Any]:
        """Return the options as values that h5ad and zarr can hold."""
        params = {field.name: getattr(self, field.name) for field in fields(self)}
        for name in ("sigma_a", "sigma_xi"):
            if not isinstance(params[name], str | None):
                params[name] = np.array(params[name], dtype=float) if np.ndim(params[name]) else float(params[name])
        return params | {"sample_weights": self.weigh_samples, "period": float(self.period)}

    @classmethod
    def from_params(cls, params: dict[str, Any]) -> "Options":
        """Undo `as_params`."""
        return cls(**{field.name: params[field.name] for field in fields(cls) if field.name in params})


def check_count(name: str, value: Any, least: int) -> None:
    """Raise unless the value is a whole number of at least `least`."""
    if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}; got {value!r}.")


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
