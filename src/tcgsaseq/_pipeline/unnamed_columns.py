"""What the columns that the call does not name do to the test: "Columns that the call does not name" in docs/method.md."""

import numpy as np
import pandas as pd

from .._design.adjustments import free_course
from .._stats.arrays import Array
from .._stats.checks.shared_noise import SharedNoise, variance_shares
from .._stats.model.linear import Fit, Model, Regression, build_model
from .column_readings import Reading, find_readings, irregular_ranks, is_time, is_visit, read_columns
from .column_warnings import Finding, is_technical, warn_of_hidden, warn_of_measured
from .extras import Extras
from .prepared import Prepared

_GENES, _FEWEST_GENES = 1000, 40
"""A speed setting, and a judgement: this many genes are used, and fewer than 40 are not worth asking."""
_INFLATED, _DEFLATED, _MOST_SUMMED = 1.2, 0.5, 4
"""A column gets a warning if the tested effect's variance is 1.2 times what the test sees, or half of it.

At 1.2, a set of 20 independent genes is a false positive in 15% of studies. With up to four tested columns the
limit falls to 1.1. See "Unnamed columns" in docs/studies.md.
"""
_LEVEL = 0.03
"""The chance that a call finds genes to follow any column that they do not. It is shared among the columns and the groups."""
_MOST_MEASURED, _LEAST_STAKE = 8, 0.05
"""Speed settings: only so many candidates are measured in full, those with the largest stakes and none below this one."""
_ALIKE = 0.8
"""A judgement: columns whose inflations are within this ratio explain the same thing."""
_LEAST_HIDDEN = 0.1
"""A judgement: a batch that the residuals say nothing about matters if it takes a tenth of a tested column."""


def check_columns(data: Prepared, model: Model, extras: Extras, *, warns: bool) -> pd.DataFrame:
    """Return the table `variance_shares`, and warn of the column that does most harm to what `model` tests."""
    design, genes = data.design, data.expression.spread_genes(_GENES)
    sheet = extras.sheet.of_rows(design.samples.table.index.to_numpy())
    columns = list(read_columns(sheet))
    readings = list(find_readings(design, model, columns)) if len(genes) >= _FEWEST_GENES else []
    inflations = dict.fromkeys((reading.name for reading in readings), 1.0)
    if readings and (noise := _shared_noise(data, model, genes, readings)) is not None:
        stakes, hidden, weights = noise.screen([reading.candidate for reading in readings])
        measured = [k for k in np.argsort(-stakes, kind="stable")[:_MOST_MEASURED] if stakes[k] >= _LEAST_STAKE]
        sharings = {k: noise.measure(readings[k].candidate) for k in measured}
        levels = _LEVEL * weights / extras.n_groups
        findings = _as_they_fit([Finding(readings[k], own) for k, own in sharings.items() if own.pvalue < levels[k]])
        # The test sums over its columns, and so notices a smaller excess in the mean of several.
        inflated = 1 + (_INFLATED - 1) / np.sqrt(min(len(model.tested), _MOST_SUMMED))
        # False positives are worse than any loss of power.
        findings.sort(key=lambda one: (one.sharing.inflation >= inflated, abs(one.sharing.inflation - 1)))
        inflations |= {reading.name: sharing.inflation for reading, sharing in findings}
        unseen = [readings[k] for k in np.flatnonzero(hidden > _LEAST_HIDDEN)]
        batches = [reading.name for reading in unseen if is_technical(reading, sheet, design, extras.of_cells)]
        if warns and batches:
            warn_of_hidden(data, batches[0])
        if warns and (worst := _worst(findings, inflated)) is not None:
            warn_of_measured(data, model, worst, findings)
    return _variance_shares(data, genes, columns, inflations)


def _variance_shares(
    data: Prepared, genes: Array, columns: list[Reading], inflations: dict[str, float]
) -> pd.DataFrame:
    """Return a row for each column. One of whole numbers is shown as labels, if they group the samples."""
    firsts: dict[str, Reading] = {}
    for column in columns:
        firsts.setdefault(column.name, column)
    candidates = [column.candidate for column in firsts.values()]
    table = {
        "column": list(firsts),
        "n_levels": [0 if column.codes is None else column.codes.max() + 1 for column in firsts.values()],
        "share": variance_shares(data.expression.values[genes], candidates, data.design.subjects) if firsts else [],
        "inflation": [inflations.get(name, np.nan) for name in firsts],
    }
    return pd.DataFrame(table).astype({"column": object, "n_levels": int, "share": float, "inflation": float})


def _shared_noise(data: Prepared, model: Model, genes: Array, readings: list[Reading]) -> SharedNoise | None:
    """Take the residuals from a free time course, so that a course that fits badly cannot pass for shared noise.

    A free curve of a measurement, such as the weight lost, would take the place of the visit. That is held against its line.
    """
    design, table, weights = data.design, data.design.samples.table, data.weights
    course, moderator = free_course(design.samples)[1], design.question.moderator
    cells = [course * (table[name] == level).to_numpy() for name in moderator.factors for level in table[name].unique()]
    choices, over_time = [[design.tested.rows, course, *cells], [design.tested.rows]], design.tested.time_rows
    is_measurement = not is_time(design) and moderator.key is None and irregular_ranks(design) is not None
    if is_measurement and any(is_visit(reading.codes, design) for reading in readings):
        line = table["time_0"].to_numpy(dtype=float)[None]
        choices, model = [[line]], build_model(design.covariates, line, design.subjects, absorb=model.absorbed)
    of_time = (
        model if moderator.key is None else build_model(course[:0], over_time, design.subjects, absorb=model.absorbed)
    )
    for rows in choices:
        full = build_model(np.vstack([design.covariates, *rows]), course[:0], design.subjects, absorb=model.absorbed)
        if full.residual_df >= 2 and len(model.tested) and len(of_time.tested):
            regression = Regression(full, data.expression.values[genes], weights.sample, data.expression.seen(genes))
            of_test = regression.with_model(model)
            tested, over_time = of_test.common.tested[0], Fit(of_time, weights.sample[None]).tested[0]
            return SharedNoise(regression, tested, of_test(slice(None))[1] @ tested.T, over_time)
    return None


def _as_they_fit(findings: list[Finding]) -> list[Finding]:
    """Take a column of whole numbers either for labels or for a number, whichever the genes follow more clearly."""
    from_the_weakest = sorted(findings, key=lambda one: -one.sharing.pvalue)
    is_number = {reading.name: reading.codes is None for reading, _ in from_the_weakest}
    return [one for one in findings if (one.reading.codes is None) == is_number[one.reading.name]]


def _worst(findings: list[Finding], inflated: float) -> Finding | None:
    """Return the one to warn of, among findings in the order of their harm."""
    if not findings or _DEFLATED < (last := findings[-1].sharing.inflation) < inflated:
        return None
    # Of columns that do about as well, the finest is the cause and the others only hold it.
    alike = [one for one in findings if one.sharing.inflation >= max(_ALIKE * last, inflated)] or findings[-1:]
    return max(reversed(alike), key=lambda one: 0 if one.reading.codes is None else one.reading.codes.max())
