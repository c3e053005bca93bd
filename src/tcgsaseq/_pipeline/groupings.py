"""The columns of `obs` that put samples in groups: how much variance goes with each, and whether the test overlooks one."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._columns.lookup import find_missing
from .._design.adjustments import free_course
from .._design.advice import to_name_units
from .._design.design import Design
from .._design.timeline import are_visits
from .._stats.arrays import Array
from .._stats.checks.shared_noise import SharedNoise, Sharing, variance_share
from .._stats.model.linear import Fit, Model, Regression, build_model
from .._support.messages import Argument, Message, warn_of_design
from .prepared import Prepared

_GENES, _FEWEST_GENES = 500, 40
"""A speed setting, and a judgement: this many genes are used, and fewer than 40 are not worth asking."""
_INFLATED, _LEVEL = 1.5, 1e-4
"""A column gets a warning if it inflates the tested effect's variance by half, at this level.

The level allows for dozens of columns. "Shared noise" in docs/studies.md measures how often a random column warns.
"""
_ALIKE = 0.8
"""A judgement: columns whose inflations are within this ratio explain the same thing."""
_MOST_FACTORS = 50
"""A speed setting: interactions are sought among the products of this many columns."""
_FEWEST_CLUSTERS = 3
"""Two levels that differ in their course, such as the sexes, are two kinds of subject and no sample of clusters."""
_SAME_TIMES = 0.8
"""At irregular times, a column only names the visits if it explains this share of the variance of the times' ranks."""


def read_groupings(obs: pd.DataFrame, uns: Mapping[str, Any]) -> pd.DataFrame:
    """Return the columns of labels or whole numbers, as codes; -1 is a missing value.

    Clusters that scanpy found in the expression share their noise by construction. They have their `params` in `uns`.
    """
    obs, codes = obs.loc[:, ~obs.columns.duplicated()], {}
    for name, column in obs.drop(columns=_interactions(obs)).items():
        is_derived = isinstance(entry := uns.get(str(name)), Mapping) and "params" in entry
        if is_derived or (pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any()):
            continue
        labels = column.astype(str)
        codes[str(name)] = np.where(find_missing(labels) | column.isna().to_numpy(), -1, pd.factorize(labels)[0])
    return pd.DataFrame(codes, pd.RangeIndex(len(obs)))


def _interactions(obs: pd.DataFrame) -> list[Any]:
    """Return the columns of whole numbers that are the product of two others, as in a design matrix written by hand."""
    numbers = obs.select_dtypes(["number", "bool"], exclude="timedelta").astype(float)
    whole = {
        name: column.to_numpy() for name, column in numbers.items() if (column % 1 == 0).all() and column.nunique() > 1
    }
    names, found = {values.tobytes(): name for name, values in whole.items()}, set()
    for pair in combinations(list(whole)[:_MOST_FACTORS], 2):
        if (name := names.get((whole[pair[0]] * whole[pair[1]] + 0).tobytes())) not in (None, *pair):
            found.add(name)
    return list(found)


class _Finding(NamedTuple):
    """What one column's levels share."""

    column: str
    codes: Array
    in_mean: Sharing
    in_change: Sharing

    @property
    def inflation(self) -> float:
        """The larger of the inflations that are more than chance."""
        return max([1, *(own.inflation for own in (self.in_mean, self.in_change) if own.pvalue < _LEVEL)])


def check_groupings(data: Prepared, model: Model, groupings: pd.DataFrame) -> pd.DataFrame:
    """Return the table `variance_shares`, and warn of the column that inflates the variance of what `model` tests most."""
    design, expression, question = data.design, data.expression, data.design.question
    genes = expression.spread_genes(_GENES)
    values, n_samples = expression.values[genes], len(groupings)
    noise = _shared_noise(data, model, genes) if len(genes) >= _FEWEST_GENES else None
    modelled = {*question.time_keys, question.moderator.key, question.unit.key, question.unit.cluster_key}
    modelled |= set(question.moderator.arm_keys)
    terms = design.samples.covariate_terms
    # A number's own check is whether genes follow its line.
    modelled |= {term for term in terms if terms.count(term) == 1}
    rows, findings = [], dict[bytes, _Finding]()
    for name, column in groupings.items():
        codes = pd.factorize(np.where(column < 0, -1 - np.arange(n_samples), column))[0]
        if not 1 < codes.max() + 1 <= 0.75 * n_samples:
            continue
        finding = findings.get(codes.tobytes())
        if finding is None and noise is not None and name not in modelled and not _names_visits(design, codes):
            in_mean = Sharing() if name in design.samples.covariate_terms else noise.measure(codes, in_change=False)
            in_change = noise.measure(codes, in_change=True) if codes.max() + 1 >= _FEWEST_CLUSTERS else Sharing()
            finding = findings[codes.tobytes()] = _Finding(str(name), codes, in_mean, in_change)
        rows.append(
            (
                name,
                codes.max() + 1,
                variance_share(values, codes, design.subjects),
                np.nan if finding is None else finding.inflation,
            )
        )
    largest = max((finding.inflation for finding in findings.values()), default=1)
    if largest >= _INFLATED:  # of columns that do about as well, the finest is the cause and the others only hold it
        alike = (finding for finding in findings.values() if finding.inflation >= max(_ALIKE * largest, _INFLATED))
        _warn(data, model, max(alike, key=lambda finding: (finding.codes.max(), finding.inflation)))
    kinds = {"column": object, "n_levels": int, "share": float, "inflation": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _shared_noise(data: Prepared, model: Model, genes: Array) -> SharedNoise | None:
    """Take the residuals from a free time course, so that a course that fits badly cannot pass for shared noise."""
    design, weights = data.design, data.weights
    course, arms = free_course(design.samples)[1], design.question.moderator.factors
    cells = [
        course * (design.samples.table[name] == level).to_numpy()
        for name in arms
        for level in design.samples.table[name].unique()
    ]
    for free in ([course, *cells], []):
        full = build_model(
            np.vstack([design.covariates, design.tested.rows, *free]),
            course[:0],
            design.subjects,
            absorb=model.absorbed,
        )
        if full.residual_df >= 2:
            regression = Regression(full, data.expression.values[genes], weights.sample, data.expression.seen(genes))
            return SharedNoise(regression, Fit(model, weights.sample[None]).tested[0])
    return None


def _names_visits(design: Design, codes: Array) -> bool:
    """Tell whether a column only says which of the irregular times are one visit. Planned visits leave no such trace."""
    question, table = design.question, design.samples.table
    if are_visits(table[question.time_columns], question.courses) or table["time_0"].dtype == "category":
        return False
    return variance_share(table["time_0"].rank().to_numpy()[None], codes, None) >= _SAME_TIMES


def _warn(data: Prepared, model: Model, finding: _Finding) -> None:
    """Name the column, and each argument that would cure it in this design."""
    design, column, codes = data.design, finding.column, finding.codes
    unit, label, n_levels = design.question.unit, design.question.label, finding.codes.max() + 1
    holds_units = pd.Series(codes).groupby(design.subjects.units.codes).nunique().max() == 1
    covariates = np.vstack([design.covariates, 1.0 * (codes == np.arange(1, n_levels)[:, None])])
    adjusted = build_model(covariates, model.tested, design.subjects, absorb=model.absorbed)
    cures = []
    if (
        len(adjusted.tested) == len(model.tested)
        and finding.in_mean.pvalue < _LEVEL
        and finding.in_mean.inflation >= _INFLATED
    ):
        cause = f"Expression differs between the levels of {column!r}, and they are spread unevenly over {label}."
        cures.append(Message(f"Add {column!r} to the covariates, unless it is itself a result of what is tested."))
    else:
        who = f"{unit.name}s" if holds_units else "samples"
        cause = (
            f"The {who} of one level of {column!r} are not independent: they vary together, beyond what is modelled."
        )
    if holds_units and n_levels >= _FEWEST_CLUSTERS:
        cures.append(to_name_units(column, unit))
    tested_values = design.samples.table.groupby(design.question.labels, observed=True).ngroup()
    if tested_values.groupby(codes).nunique().median() > 1:
        kinds = "If its levels are tissues, cell types or treatments, analyse each on its own"
        by_group = Message("with", Argument("groupby", column)) if design.samples.groupby is None else ""
        cures.append(Message(kinds, by_group, "."))
    if not cures:
        cures.append(
            Message("If its levels are batches, only samples that separate them from what is tested can help.")
        )
    effect = (
        f"The variance of the tested effect{data.where} is then {finding.inflation:.1f} times what the test allows for"
    )
    warn_of_design(cause, f"{effect}, so p-values are too small.", *cures)
