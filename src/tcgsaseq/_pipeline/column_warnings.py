"""What to say of a column that the call does not name, and what would cure it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._columns.sheet import Sheet
from .._design.advice import to_name_units
from .._design.design import Design
from .._stats.checks.shared_noise import Sharing
from .._stats.model.linear import Model, build_model
from .._support.messages import Argument, Harm, Message, warn_of_design
from .column_readings import (
    FEWEST_CLUSTERS,
    Reading,
    is_visit,
    words_of,
)
from .prepared import Prepared

_BATCH = re.compile(
    r"\w*batch\w*|(seq)?run|lane|plate|flowcell|chip|slide|pool|kit|lot|chemistry|version|seq(uencer|uencing)?"
    "|instrument|machine|platform|lib(rary)?(prep)?|prep(aration)?|extraction|processing|operator|technician"
    "|shipment|freezer"
)
"""Words for what samples were made in."""
_SOURCE = re.compile(
    "site|cent(er|re)|hospital|clinic|lab|study|dataset|experiment|assay|protocol|cell flow|isolation rna"
    "|cage|litter|tank|donor|patient|subject|individual|mouse|animal"
)
_OF_CELLS, _OF_IDS = {"sample", "ident orig"}, {"id", "no", "nr", "number", "name"}
"""Whole names, since "study day" is a time, with their words sorted. Among pseudobulks, the "sample" is a library too."""


class Finding(NamedTuple):
    """A way in which the genes do follow a column."""

    reading: Reading
    sharing: Sharing


def is_technical(reading: Reading, sheet: Sheet, design: Design, of_cells: bool) -> bool:
    """Tell a batch or an animal from another name for the visit. The data cannot, so the words of the column must."""
    name, _, (_, number, in_change, _) = reading
    is_the_time = name in sheet.numbers and np.array_equal(sheet.numbers[name], design.samples.table["time_0"])
    if number is not None or in_change or is_the_time:
        return False
    for words in (words_of(name), set.intersection(*map(words_of, sheet.levels[name]))):
        whole = " ".join(sorted(words - _OF_IDS))
        if any(map(_BATCH.fullmatch, words)) or _SOURCE.fullmatch(whole) or (of_cells and whole in _OF_CELLS):
            return True
    return False


def warn_of_hidden(data: Prepared, column: str) -> None:
    warn_of_design(
        f"The levels of {column!r}{data.where} coincide with {data.design.question.label}, so the data cannot tell the two "
        "apart. By its name it is a batch, a library or an individual. If so, the samples of one level are no independent "
        "replicates, and whatever the levels differ by is reported as a change, in any number of sets. No covariate can mend "
        "that: confirm the findings in samples that separate the two.",
        harm=Harm.FALSE_FINDINGS,
        cause=("column", column),
    )


def warn_of_measured(data: Prepared, model: Model, worst: Finding, findings: list[Finding]) -> None:
    """Name the column, what it does to the test, and each argument that would cure it in this design."""
    (column, codes, candidate), (inflation, _, was_removed) = worst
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
        how = "they vary together, beyond what is modelled"
        if candidate.in_change:
            how = f"the effect of {label} differs from level to level"
        cause = f"The {who} of one level of {column!r} are not independent: {how}."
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
    warn_of_design(
        cause, stake, *(cures or [otherwise]), harm=harm, cause=("column", column), stake=max(inflation, 1 - inflation)
    )


def _can_adjust(design: Design, model: Model, reading: Reading) -> bool:
    """Tell whether a covariate would take out what was found, and leave the tested effect estimable."""
    name, codes, (_, number, in_change, _) = reading
    rows = np.array([number]) if codes is None else 1.0 * (codes == np.arange(1, codes.max() + 1)[:, None])
    if in_change:  # where changes are compared, a covariate of the subjects also enters multiplied by time
        if design.question.moderator.key is None or name in design.samples.columns:
            return False
        rows = np.vstack([rows, *(rows * time for time in design.tested.time_rows)])
    adjusted = build_model(np.vstack([design.covariates, rows]), model.tested, design.subjects, absorb=model.absorbed)
    return len(adjusted.tested) == len(model.tested) and adjusted.residual_df > 0


def _cures(design: Design, finding: Finding, *, is_covariate: bool, holds_units: bool) -> Iterator[Message]:
    (column, codes, _), sharing = finding
    if sharing.was_removed:
        yield Message(f"Add {column!r} to the covariates, and if you can, test the values as they were before.")
        return
    if is_covariate:
        yield Message(f"Add {column!r} to the covariates, unless it is itself a result of what is tested.")
    if codes is None:
        return
    if holds_units and codes.max() + 1 >= FEWEST_CLUSTERS:
        yield to_name_units(column, design.question.unit)
    tested_values = design.samples.table.groupby(design.question.labels, observed=True).ngroup()
    if tested_values.groupby(codes).nunique().median() > 1 and not is_visit(codes, design):
        kinds = "If its levels are tissues, cell types or treatments, analyse each on its own"
        yield Message(
            kinds, Message("with", Argument("groupby", column)) if design.samples.groupby is None else "", "."
        )
