"""The time course: how expression may depend on a tested column. It is one of the four parts of a `Question`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.labels import suggest_order
from .._stats.arrays import Array
from .._stats.estimates.rhythms import describe_curves, waves
from .._support.limits import TESTED_COLUMNS
from .._support.messages import Argument, Part, UntestableError, value_error
from .._support.options import Options
from .._support.phrases import as_text, assignment, listing

_AS_FACTOR = Argument("time_basis", "factor")
MOST_TIME_POINTS = 12
"""Up to this many distinct times are taken for planned visits, and more for irregular times."""
CHOSEN_SPLINE_DFS = (3, 5, 8)
"""The columns of the splines among which the data choose: for a bend, for a cycle or an early peak, and for two cycles."""
_CUBIC, _CROWDED = 3, 1 / 8
"""Five evenly spread times show a curve of three columns, unless two of its knots are closer than half their spacing."""


class Basis(NamedTuple):
    """The K basis functions of one tested column."""

    names: list[str]
    at: Callable[[pd.Series], Array]
    """Their values at any T times, shape (K, T)."""


@dataclass(frozen=True)
class Course:
    """A straight line. The other time courses override what differs."""

    key: str
    """The tested column of `obs`."""
    name: str
    """The value of `time_basis` that asks for this course."""
    reference: str
    """The time that changes are measured from, if the call named one."""
    unit: str
    """The unit of the times, if they were dates or durations."""
    reported: tuple[float, ...] = field(default=(), kw_only=True)
    """The times at which to report changes, if not the samples' own."""

    @property
    def is_factor(self) -> bool:
        """Whether each time has a mean of its own."""
        return self.name == "factor"

    def basis(self, times: pd.Series, reference: Any) -> Basis:
        """Return the basis functions for these samples' times. A factor leaves out its `reference`."""
        self._distinct(times)
        return Basis([self.key], lambda times: times.to_numpy(dtype=float)[None])

    def freer(self, times: pd.Series) -> "Course | None":
        """Return a course that can show whether this one fits, or None if this one already fits anything."""
        n_times, n_columns = times.nunique(), len(self.basis(times, None).names)
        if n_times <= n_columns + 1:
            return None
        if n_times <= max(min(MOST_TIME_POINTS, len(times) / 2), n_columns + 3):
            return Factor(self.key, "factor", self.reference, self.unit)
        return Curve(self.key, "spline", self.reference, self.unit, df=n_columns + 2)

    def turning_times(self, times: pd.Series) -> Array | None:
        """Return sampled times that show every turn of the course; None if a few evenly spread ones do."""
        return None

    def as_line(self) -> "Course":
        """Return the straight line in the same column, from the same reference."""
        return Course(self.key, "linear", self.reference, self.unit)

    def arguments(self) -> list[Part]:
        """Return the arguments that ask for this course, as a message spells them."""
        return [Argument("time_basis", self.name)]

    def describe_genes(self, coefficients: Array) -> dict[str, Array]:
        """Return further columns for the table of genes, from their coefficients (genes, K) and nothing else."""
        return {}

    def _distinct(self, times: pd.Series) -> Array:
        """Return the distinct times in their order. There must be at least two, beyond rounding."""
        distinct = times.drop_duplicates().sort_values().to_numpy()
        if len(distinct) < 2 or (distinct.dtype != object and np.ptp(distinct) <= 1e-13 * np.abs(distinct).max()):
            raise UntestableError(
                f"{self.key!r} has only one value, {listing(map(as_text, distinct[:1]))}, so there is no change to test. "
                "Include samples from at least two time points, or test another column."
            )
        return distinct


class Factor(Course):
    """A mean of its own for each time."""

    def basis(self, times: pd.Series, reference: Any) -> Basis:
        """Return an indicator for each time but the reference, which is the first by default."""
        distinct = self._distinct(times)
        if reference is not None and reference not in distinct:
            raise UntestableError(
                f"The reference {as_text(reference)!r} is not among the levels of {self.key!r}, "
                f"{listing(map(as_text, distinct), 12)}. Choose one of them."
            )
        levels = pd.Index(distinct[distinct != (distinct[0] if reference is None else reference)])
        TESTED_COLUMNS.check(len(levels), f"{self.key!r}, as a factor of {len(distinct):,} levels,")
        names = [f"{self.key}[{as_text(level)}]" for level in levels]
        codes = np.arange(len(levels))[:, None]
        return Basis(names, lambda times: 1.0 * (levels.get_indexer(times.to_numpy()) == codes))

    def freer(self, times: pd.Series) -> None:
        """Return None, since a factor fits any course."""


@dataclass(frozen=True)
class Curve(Course):
    """A polynomial or a natural cubic spline with `df` columns."""

    df: int

    def basis(self, times: pd.Series, reference: Any) -> Basis:
        """Return the curve's orthogonal functions."""
        if self.df >= (n_times := len(self._distinct(times))):
            finding = f"This {self.name} needs {self.df + 1} time points, and {self.key!r} has {n_times}."
            raise UntestableError(finding, "Use", Argument("time_df", n_times - 1), ", or", _AS_FACTOR)
        names = [f"{self.name}({self.key})[{k + 1}]" for k in range(self.df)]
        return Basis(names, curves(times.to_numpy(), self.name, self.df))

    def turning_times(self, times: pd.Series) -> Array | None:
        """Return two times for each column, if there are more columns than a cubic has."""
        return _sampled_times(times, self.df) if self.df > _CUBIC else None

    def arguments(self) -> list[Part]:
        """Return the basis and its number of columns."""
        return [Argument("time_basis", self.name), "and", Argument("time_df", self.df)]


@dataclass(frozen=True)
class FreedLine(Course):
    """The factor or the natural spline of `time_basis="auto"`. It is written as the line and the departures from it.

    The departures have no trend over the samples, so the first coefficient is still the slope.
    """

    df: int = CHOSEN_SPLINE_DFS[0]
    """The columns of the spline, if the times allow that many."""

    def basis(self, times: pd.Series, reference: Any) -> Basis:
        """Return the time itself, and a departure for each visit or knot but the first and the last."""
        from scipy.interpolate import make_interp_spline

        knots, observed = self._distinct(times), times.to_numpy(dtype=float)
        if not self.is_factor:
            knots = np.quantile(knots, np.linspace(0, 1, min(self.df + 1, len(knots))))
        degree, ends = (1, None) if self.is_factor else (3, "natural")
        bumps = make_interp_spline(knots, np.eye(len(knots)), degree, bc_type=ends)

        def line(times: Array) -> Array:
            return np.column_stack([np.ones(len(times)), (times - observed.mean()) / np.ptp(observed)])

        trends = np.linalg.lstsq(line(observed), bumps(observed))[0]

        def at(times: pd.Series) -> Array:
            distinct, inverse = np.unique(times.to_numpy(dtype=float), return_inverse=True)
            departures = bumps(distinct) - line(distinct) @ trends
            return np.vstack([distinct, departures.T[1:-1]])[:, inverse]

        return Basis([self.key, *(f"{self.key}[departure at {knot:.6g}]" for knot in knots[1:-1])], at)

    def freer(self, times: pd.Series) -> Course | None:
        """Return a course that can show whether the spline fits; a factor fits anything."""
        return None if self.is_factor else super().freer(times)

    def turning_times(self, times: pd.Series) -> Array | None:
        """Return two times for each column, also where the knots crowd together, as at 15 minutes, 1 hour and 2 days."""
        knots = np.quantile(times.unique(), np.linspace(0, 1, self.df + 1))
        is_crowded = np.diff(knots).min() < _CROWDED * np.ptp(knots)
        return _sampled_times(times, self.df) if self.df > _CUBIC or is_crowded else None


@dataclass(frozen=True)
class Rhythm(Course):
    """A cosine and a sine for each harmonic. The times are phases, from 0 up to the period."""

    period: float
    harmonics: int

    def basis(self, times: pd.Series, reference: Any) -> Basis:
        """Return the cosines and sines."""
        phases, needed = np.unique(times), 2 * self.harmonics + 1
        if len(phases) < needed:
            raise UntestableError(
                f"This rhythm needs {needed} different phases, or its cosines and sines cannot be told apart. {self.key!r} has "
                f"only {listing(map(as_text, phases), 12)}, as times a whole period apart are one phase. Check that the "
                f"period of {self.period:g} is in the unit of {self.key!r}, or use",
                Argument("harmonics", (len(phases) - 1) // 2) if len(phases) > 2 else _AS_FACTOR,
            )
        multiples = [f"{k} " if k > 1 else "" for k in range(1, self.harmonics + 1)]
        names = [f"{wave}({multiple}{self.key})" for multiple in multiples for wave in ("cos", "sin")]
        return Basis(names, lambda times: waves(times.to_numpy(dtype=float) / self.period, self.harmonics))

    def freer(self, times: pd.Series) -> None:
        """Return None: the question is whether there is a rhythm, whatever else there may be."""

    def describe_genes(self, coefficients: Array) -> dict[str, Array]:
        """Return each gene's amplitude and phase. With arms they are those of its largest difference from the reference."""
        by_arm = coefficients.reshape(len(coefficients), 2 * self.harmonics, -1).transpose(2, 0, 1)
        amplitudes, phases = np.swapaxes([describe_curves(arm) for arm in by_arm], 0, 1)
        largest = np.nan_to_num(amplitudes).argmax(axis=0), np.arange(len(coefficients))
        return {"amplitude": amplitudes[largest], "phase": phases[largest] * self.period}


def _sampled_times(times: pd.Series, df: int) -> Array:
    """Return the sampled times nearest to a curve's knots and to the middles between them; all, if they are hardly more."""
    distinct = np.unique(times)
    return (
        distinct if len(distinct) <= 3 * df else np.quantile(distinct, np.linspace(0, 1, 2 * df + 1), method="nearest")
    )


def choose_basis(times: pd.Series, key: str, time_basis: str) -> str:
    """Resolve `time_basis` for one tested column: "auto" is a factor for labels, and for numbers a line, to begin with."""
    if not isinstance(times.dtype, pd.CategoricalDtype):
        return "linear" if time_basis == "auto" else time_basis
    if time_basis in ("auto", "factor"):
        return "factor"
    levels = list(times.cat.categories)
    days = suggest_order(levels).days
    mapping = str(days) if days else "{" + ", ".join(f"{level!r}: ..." for level in levels[:12]) + "}"
    raise value_error(
        Argument("time_basis", time_basis),
        f"needs numbers, but {key!r} holds labels. Use",
        _AS_FACTOR,
        f", or give each label its time{' in days' if days else ''}",
        assignment(key, f"COLUMN.astype(str).map({mapping})"),
    )


def new_course(key: str, basis: str, reference: str, unit: str, options: Options, *, chosen_df: int = 0) -> Course:
    """Return the course that a resolved `time_basis` names. It has a `chosen_df` if the data decided between it and a line."""
    if chosen_df and basis != "linear":
        return FreedLine(key, basis, reference, unit, chosen_df)
    if basis == "rhythm":
        return Rhythm(key, basis, reference, unit, options.period, options.harmonics)
    if basis in ("polynomial", "spline"):
        return Curve(key, basis, reference, unit, options.time_df)
    return (Factor if basis == "factor" else Course)(key, basis, reference, unit)


def curves(observed: Array, basis: str, df: int) -> Callable[[pd.Series], Array]:
    """Return polynomials or natural cubic splines, with knots at quantiles of the distinct times.

    They are orthogonal with variance 1 at the observed times: the article's tests depend on Φ's units, and these have none.
    """
    from scipy.interpolate import CubicSpline

    def unit(times: Array) -> Array:
        return 2 * (times - observed.min()) / np.ptp(observed) - 1

    knots = np.quantile(np.unique(unit(observed)), np.linspace(0, 1, df + 1))
    splines = CubicSpline(knots, np.eye(df + 1), bc_type="natural")

    def functions(times: Array) -> Array:
        values = np.polynomial.legendre.legvander(unit(times), df) if basis == "polynomial" else splines(unit(times))
        return np.column_stack([np.ones(len(times)), values[:, 1:]])

    triangle = np.linalg.qr(functions(observed), mode="r")
    transform = (np.linalg.inv(triangle) * np.sign(np.diag(triangle)))[:, 1:] * np.sqrt(len(observed))

    def at(times: pd.Series) -> Array:
        # Equal times must give rows that are equal to the last bit.
        distinct, inverse = np.unique(times.to_numpy(dtype=float), return_inverse=True)
        return (functions(distinct) @ transform).T[:, inverse]

    return at
