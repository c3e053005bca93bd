"""What the columns that the call does not name do to the test: "Columns that the call does not name" in docs/method.md."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns.label_parts import UNITS
from .._columns.sheet import Sheet
from .._design.adjustments import free_course
from .._design.advice import to_name_units
from .._design.design import Design
from .._design.timeline import are_visits
from .._stats.arrays import Array
from .._stats.checks.shared_noise import Candidate, SharedNoise, Sharing, most_aligned, variance_shares
from .._stats.model.linear import Fit, Model, Regression, build_model
from .._support.messages import Argument, Harm, Message, warn_of_design
from .extras import Extras
from .prepared import Prepared

_GENES, _FEWEST_GENES = 500, 40
"""A speed setting, and a judgement: this many genes are used, and fewer than 40 are not worth asking."""
_INFLATED, _DEFLATED = 1.2, 0.5
"""A column gets a warning if the tested effect's variance is 1.2 times what the test sees, or half of it.

At 1.2, a set of 20 independent genes is a false positive in 15% of studies. See "Unnamed columns" in docs/studies.md.
"""
_LEVEL, _FEWEST_TESTS = 0.03, 5
"""The chance that a call finds any unrelated column to matter. It is shared among the columns, or among five."""
_MOST_MEASURED, _LEAST_STAKE = 8, 0.05
"""Speed settings: only so many candidates are measured in full, those with the largest stakes and none below this one."""
_ALIKE = 0.8
"""A judgement: columns whose inflations are within this ratio explain the same thing."""
_FEWEST_CLUSTERS = 3
"""Two levels that differ in their course, such as the sexes, are two kinds of subject and no sample of clusters."""
_MOST_LEVELS = 0.75
"""Labels group the samples if they have at most this many levels for each sample."""
_SAME_TIMES = 0.8
"""At irregular times, a column only names the visits if it explains this share of the variance of the times' ranks."""
_BATCH = re.compile(
    "batch|run|lane|plate|flowcell|chip|slide|pool|kit|lot|chemistry|seq(uencer|uencing)?|instrument|machine|platform"
    "|lib(rary)?|prep(aration)?|extraction|processing|operator|technician|shipment|freezer"
)
"""Words for what samples were made in."""
_SOURCE = re.compile(
    "site|cent(er|re)|lab|study|dataset|cage|litter|tank|donor|patient|subject|individual|mouse|animal"
)
_OF_CELLS, _OF_IDS = {"sample", "ident orig"}, {"id", "no", "nr", "number", "name"}
"""Whole names for what they came from, since "study day" is a time. Among pseudobulks, the "sample" is a library too."""
_LEAST_HIDDEN = 1e-6
"""A tolerance: a column with less of its length in the tested effect has nothing to do with it."""
_TIME = {
    *UNITS,
    "time",
    "timepoint",
    "date",
    "age",
    "visit",
    "t",
    "zt",
    "ct",
    "dpi",
    "hpi",
    "dpf",
    "hpf",
    "since",
    "after",
}


class _Reading(NamedTuple):
    """One way in which the genes may follow a column."""

    name: str
    codes: Array | None
    """Each sample's level; None for a number."""
    candidate: Candidate


class _Finding(NamedTuple):
    reading: _Reading
    sharing: Sharing


def check_columns(data: Prepared, model: Model, extras: Extras, *, warns: bool) -> pd.DataFrame:
    """Return the table `variance_shares`, and warn of the column that does most harm to what `model` tests."""
    design, genes = data.design, data.expression.spread_genes(_GENES)
    sheet = extras.sheet.of_rows(design.samples.table.index.to_numpy())
    columns = list(_read_columns(sheet))
    readings = list(_readings(design, model, columns)) if len(genes) >= _FEWEST_GENES else []
    inflations = dict.fromkeys((reading.name for reading in readings), 1.0)
    if readings and (noise := _shared_noise(data, model, genes, readings)) is not None:
        stakes, hidden = noise.screen([reading.candidate for reading in readings])
        level = _LEVEL / max(len(readings), _FEWEST_TESTS) / extras.n_groups
        measured = [
            readings[k] for k in np.argsort(-stakes, kind="stable")[:_MOST_MEASURED] if stakes[k] >= _LEAST_STAKE
        ]
        findings = [_Finding(reading, noise.measure(reading.candidate)) for reading in measured]
        findings = sorted((one for one in findings if one.sharing.pvalue < level), key=_harm)
        inflations |= {reading.name: sharing.inflation for reading, sharing in findings}
        if warns and (worst := _worst(findings)) is not None:
            _warn_of_measured(data, model, worst, findings)
        unseen = (readings[k] for k in np.flatnonzero(hidden > _LEAST_HIDDEN))
        if warns and (
            batch := next((one for one in unseen if _is_technical(one, sheet, design, extras.of_cells)), None)
        ):
            _warn_of_hidden(data, batch.name)
    return _variance_shares(data, genes, columns, inflations)


def _variance_shares(
    data: Prepared, genes: Array, columns: list[_Reading], inflations: dict[str, float]
) -> pd.DataFrame:
    """Return a row for each column. One of whole numbers is shown as labels, if they group the samples."""
    firsts: dict[str, _Reading] = {}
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


def _read_columns(sheet: Sheet) -> Iterator[_Reading]:
    """Yield the labels that group samples, and then the numbers. A missing label stands alone; a missing number is the mean."""
    for name, labels in sheet.labels.items():
        codes = pd.factorize(np.where(labels < 0, -1 - np.arange(len(labels)), labels))[0]
        if 1 < codes.max() + 1 <= _MOST_LEVELS * len(codes):
            yield _Reading(name, codes, Candidate(codes))
    for name, values in sheet.numbers.items():
        known = values[is_known := ~np.isnan(values)]
        if len(np.unique(known)) > 1 + (name in sheet.labels):  # two whole numbers are two labels
            yield _Reading(name, None, Candidate.of_number(np.where(is_known, values, known.mean())))


def _readings(design: Design, model: Model, columns: list[_Reading]) -> Iterator[_Reading]:
    """Yield the ways in which genes may follow the columns, unless the model has them already."""
    question, terms, units = design.question, design.samples.covariate_terms, design.subjects.units
    modelled = {*question.time_keys, question.moderator.key, question.unit.key, question.unit.cluster_key}
    # A number's own check is whether genes follow its line.
    modelled |= {*question.moderator.arm_keys, *(term for term in terms if terms.count(term) == 1)}
    ranks = _irregular_ranks(design) if _is_time(design) else None
    for column in columns:
        name, codes, candidate = column
        if name in modelled or (ranks is not None and codes is not None and _names_visits(ranks, codes)):
            continue
        if name not in design.samples.columns:
            yield column
            if codes is not None and (aligned := most_aligned(codes, model.tested)) is not None:
                yield column._replace(candidate=aligned)
        values = candidate.codes if candidate.number is None else candidate.number
        may_bear_on_change = question.moderator.key is not None or candidate.codes.max() + 1 >= _FEWEST_CLUSTERS
        if may_bear_on_change and np.array_equal(values, units.spread(values[units.starts])):
            yield column._replace(candidate=candidate._replace(in_change=True))


def _words(name: object) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def _is_time(design: Design) -> bool:
    """Tell a time from another tested number, such as a weight."""
    return all(course.unit or _words(course.key) & _TIME for course in design.question.courses)


def _irregular_ranks(design: Design) -> Array | None:
    """Return the centred ranks of the tested variable, if it is a number whose values are not planned visits."""
    question, table = design.question, design.samples.table
    if are_visits(table[question.time_columns], question.courses) or table["time_0"].dtype == "category":
        return None
    return table["time_0"].rank().to_numpy() - (len(table) + 1) / 2


def _names_visits(ranks: Array, codes: Array) -> bool:
    """Tell whether a column only says which of the irregular times are one visit. Planned visits leave no such trace."""
    sizes, total = np.bincount(codes), ranks @ ranks
    within = total - np.sum(np.bincount(codes, ranks) ** 2 / sizes)
    return bool(within / (len(ranks) - len(sizes)) <= (1 - _SAME_TIMES) * total / (len(ranks) - 1))


def _is_visit(codes: Array | None, design: Design) -> bool:
    """Tell whether a column numbers the visits: no subject has a level twice, and most subjects have most levels."""
    if codes is None:
        return False
    subjects = design.subjects
    n_cells = subjects.n * (codes.max() + 1)
    is_once = len(np.unique(subjects.codes + subjects.n * codes)) == len(codes)
    return subjects.repeated and is_once and len(codes) > n_cells / 2


def _shared_noise(data: Prepared, model: Model, genes: Array, readings: list[_Reading]) -> SharedNoise | None:
    """Take the residuals from a free time course, so that a course that fits badly cannot pass for shared noise.

    A free curve of a measurement, such as the weight lost, would take the place of the visit. That is held against its line.
    """
    design, table, weights = data.design, data.design.samples.table, data.weights
    course, moderator = free_course(design.samples)[1], design.question.moderator
    cells = [course * (table[name] == level).to_numpy() for name in moderator.factors for level in table[name].unique()]
    choices, over_time = [[design.tested.rows, course, *cells], [design.tested.rows]], design.tested.time_rows
    is_measurement = not _is_time(design) and moderator.key is None and _irregular_ranks(design) is not None
    if is_measurement and any(_is_visit(reading.codes, design) for reading in readings):
        line = table["time_0"].to_numpy(dtype=float)[None]
        choices, model = [[line]], build_model(design.covariates, line, design.subjects, absorb=model.absorbed)
    of_time = (
        model if moderator.key is None else build_model(course[:0], over_time, design.subjects, absorb=model.absorbed)
    )
    for rows in choices:
        full = build_model(np.vstack([design.covariates, *rows]), course[:0], design.subjects, absorb=model.absorbed)
        if full.residual_df >= 2 and len(model.tested) and len(of_time.tested):
            regression = Regression(full, data.expression.values[genes], weights.sample, data.expression.seen(genes))
            return SharedNoise(regression, *(Fit(own, weights.sample[None]).tested[0] for own in (model, of_time)))
    return None


def _harm(finding: _Finding) -> tuple[bool, float]:
    """Order findings from the least harmful. False positives are worse than any loss of power."""
    return finding.sharing.inflation >= _INFLATED, abs(np.log(max(finding.sharing.inflation, 1e-9)))


def _worst(findings: list[_Finding]) -> _Finding | None:
    """Return the one to warn of, among findings in the order of their harm."""
    if not findings or _DEFLATED < (last := findings[-1].sharing.inflation) < _INFLATED:
        return None
    # Of columns that do about as well, the finest is the cause and the others only hold it.
    alike = [one for one in findings if one.sharing.inflation >= max(_ALIKE * last, _INFLATED)] or findings[-1:]
    return max(reversed(alike), key=lambda one: 0 if one.reading.codes is None else one.reading.codes.max())


def _is_technical(reading: _Reading, sheet: Sheet, design: Design, of_cells: bool) -> bool:
    """Tell a batch or an animal from another name for the visit. The data cannot, so the words of the column must."""
    name, _, (_, number, in_change) = reading
    is_the_time = name in sheet.numbers and np.array_equal(sheet.numbers[name], design.samples.table["time_0"])
    if number is not None or in_change or is_the_time:
        return False
    for words in (_words(name), set.intersection(*map(_words, sheet.levels[name]))):
        whole = " ".join(sorted(words - _OF_IDS))
        if any(map(_BATCH.fullmatch, words)) or _SOURCE.fullmatch(whole) or (of_cells and whole in _OF_CELLS):
            return True
    return False


def _warn_of_hidden(data: Prepared, column: str) -> None:
    warn_of_design(
        f"The levels of {column!r}{data.where} coincide with {data.design.question.label}, so the data cannot tell the two "
        "apart. By its name it is a batch, a library or an individual. If so, the samples of one level are no independent "
        "replicates, and whatever the levels differ by is reported as a change, in any number of sets. No covariate can mend "
        "that: confirm the findings in samples that separate the two.",
        harm=Harm.FALSE_FINDINGS,
        cause=("column", column),
    )


def _warn_of_measured(data: Prepared, model: Model, worst: _Finding, findings: list[_Finding]) -> None:
    """Name the column, what it does to the test, and each argument that would cure it in this design."""
    (column, codes, _), (inflation, _, was_removed) = worst
    label, unit = data.design.question.label, data.design.question.unit
    own = (
        reading
        for reading, sharing in findings
        if reading.name == column and (sharing.inflation > 1) == (inflation > 1)
    )
    is_covariate = any(_can_adjust(data.design, model, reading) for reading in own)
    follows = f"follows {column!r}" if codes is None else f"differs between the levels of {column!r}"
    holds_units = codes is not None and pd.Series(codes).groupby(data.design.subjects.units.codes).nunique().max() == 1
    if was_removed:
        cause = f"The effect of {column!r} seems to have been removed beforehand: genes differ by it far less than by chance."
    elif inflation < 1:
        cause = f"Expression {follows}, which the test counts as noise."
    elif is_covariate:
        cause = f"Expression {follows}, and that goes with {label}."
    else:
        who = f"{unit.name}s" if holds_units else "samples"
        cause = (
            f"The {who} of one level of {column!r} are not independent: they vary together, beyond what is modelled."
        )
    if inflation < 1:
        stake = f"The noise{data.where} is then {1 / max(inflation, 0.01):.1f} times what it need be, so changes are missed."
    else:
        stake = (
            f"The variance of the tested effect{data.where} is then {inflation:.1f} times what the test allows for, so "
            "p-values are too small."
        )
    cures = list(_cures(data.design, worst, is_covariate=is_covariate, holds_units=holds_units))
    otherwise = Message("Only samples that separate it from what is tested can help.")
    harm = Harm.MISSED_FINDINGS if inflation < 1 else Harm.FALSE_FINDINGS
    warn_of_design(cause, stake, *(cures or [otherwise]), harm=harm, cause=("column", column))


def _can_adjust(design: Design, model: Model, reading: _Reading) -> bool:
    """Tell whether a covariate would take out what was found, and leave the tested effect estimable."""
    name, codes, (_, number, in_change) = reading
    rows = np.array([number]) if codes is None else 1.0 * (codes == np.arange(1, codes.max() + 1)[:, None])
    if in_change:  # where changes are compared, a covariate of the subjects also enters multiplied by time
        if design.question.moderator.key is None or name in design.samples.columns:
            return False
        rows = np.vstack([rows, *(rows * time for time in design.tested.time_rows)])
    adjusted = build_model(np.vstack([design.covariates, rows]), model.tested, design.subjects, absorb=model.absorbed)
    return len(adjusted.tested) == len(model.tested) and adjusted.residual_df > 0


def _cures(design: Design, finding: _Finding, *, is_covariate: bool, holds_units: bool) -> Iterator[Message]:
    (column, codes, _), sharing = finding
    if sharing.was_removed:
        yield Message(f"Add {column!r} to the covariates, and if you can, test the values as they were before.")
        return
    if is_covariate:
        yield Message(f"Add {column!r} to the covariates, unless it is itself a result of what is tested.")
    if codes is None:
        return
    if holds_units and codes.max() + 1 >= _FEWEST_CLUSTERS:
        yield to_name_units(column, design.question.unit)
    tested_values = design.samples.table.groupby(design.question.labels, observed=True).ngroup()
    if tested_values.groupby(codes).nunique().median() > 1 and not _is_visit(codes, design):
        kinds = "If its levels are tissues, cell types or treatments, analyse each on its own"
        yield Message(
            kinds, Message("with", Argument("groupby", column)) if design.samples.groupby is None else "", "."
        )
