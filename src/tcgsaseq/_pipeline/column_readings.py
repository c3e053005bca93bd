"""The ways in which genes may follow the columns of the sample sheet."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns.label_parts import UNITS
from .._columns.sheet import Sheet
from .._design.design import Design
from .._design.timeline import are_visits
from .._stats.arrays import Array
from .._stats.checks.shared_noise import Candidate, most_aligned
from .._stats.model.linear import Model

FEWEST_CLUSTERS = 3
"""Two levels that differ in their course, such as the sexes, are two kinds of subject and no sample of clusters."""
_MOST_LEVELS = 0.75
"""Labels group the samples if they have at most this many levels for each sample."""
_SAME_TIMES = 0.8
"""At irregular times, a column only names the visits if it explains this share of the variance of the times' ranks."""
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


class Reading(NamedTuple):
    """One way in which the genes may follow a column."""

    name: str
    codes: Array | None
    """Each sample's level; None for a number."""
    candidate: Candidate


def read_columns(sheet: Sheet) -> Iterator[Reading]:
    """Yield the labels that group samples, and then the numbers. A sample without a label is a level of its own."""
    for name, labels in sheet.labels.items():
        codes = pd.factorize(np.where(labels < 0, -1 - np.arange(len(labels)), labels))[0]
        if 1 < codes.max() + 1 <= _MOST_LEVELS * len(codes):
            yield Reading(name, codes, Candidate(codes))
    for name, values in sheet.numbers.items():
        distinct, sizes = np.unique(values[~np.isnan(values)], return_counts=True)
        if len(distinct) > 1 and not (name in sheet.labels and _only_name_things(name, distinct, sizes)):
            yield Reading(name, None, Candidate.of_number(values))


def _only_name_things(name: str, distinct: Array, sizes: Array) -> bool:
    """Tell the numbers of cages, which have no gap and are used about evenly, from a score or a rounded measurement."""
    are_counted_off = (np.diff(distinct) == 1).all() and sizes.max() <= 2 * sizes.min()
    return bool(len(distinct) == 2 or are_counted_off or "id" in words_of(name))


def find_readings(design: Design, model: Model, columns: list[Reading]) -> Iterator[Reading]:
    """Yield the ways in which genes may follow the columns, unless the model has them already."""
    question, terms, units = design.question, design.samples.covariate_terms, design.subjects.units
    modelled = {*question.time_keys, question.moderator.key, question.unit.key, question.unit.cluster_key}
    # A number's own check is whether genes follow its line.
    modelled |= {*question.moderator.arm_keys, *(term for term in terms if terms.count(term) == 1)}
    ranks = irregular_ranks(design) if is_time(design) else None
    for column in columns:
        name, codes, candidate = column
        if name in modelled or (ranks is not None and codes is not None and _names_visits(ranks, codes)):
            continue
        if name not in design.samples.columns:
            yield column
            if codes is not None and (aligned := most_aligned(codes, model.tested)) is not None:
                yield column._replace(candidate=aligned)
        values = candidate.codes if candidate.number is None else candidate.number
        may_bear_on_change = question.moderator.key is not None or candidate.codes.max() + 1 >= FEWEST_CLUSTERS
        if may_bear_on_change and np.array_equal(values, units.spread(values[units.starts])):
            yield column._replace(candidate=candidate._replace(in_change=True))


def words_of(name: object) -> set[str]:
    return {word.lower() for word in re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", str(name))}


def is_time(design: Design) -> bool:
    """Tell a time from another tested number, such as a weight."""
    return all(course.unit or words_of(course.key) & _TIME for course in design.question.courses)


def irregular_ranks(design: Design) -> Array | None:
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


def is_visit(codes: Array | None, design: Design) -> bool:
    """Tell whether a column numbers the visits: no subject has a level twice, and most subjects have most levels."""
    if codes is None:
        return False
    subjects = design.subjects
    n_cells = subjects.n * (codes.max() + 1)
    is_once = len(np.unique(subjects.codes + subjects.n * codes)) == len(codes)
    return subjects.repeated and is_once and len(codes) > n_cells / 2
