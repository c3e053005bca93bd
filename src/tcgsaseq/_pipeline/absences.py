"""Noticing genes that some samples lack as a block, as after an outer join: "Joined pieces" in docs/method.md."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.timeline import are_visits
from .._expression.checks import WIDEST_GAP
from .._expression.source import Expression
from .._genes.sex import find_sex_genes
from .._stats.arrays import Array
from .._stats.checks.absences import Absence, find_filled_zeros, find_missing_visits
from .._stats.model.linear import Model
from .._support.messages import Argument, Harm, Message, warn
from .._support.phrases import describe_rows, listing

ABSENT = "absent genes"
"""The cause that all warnings of such genes share."""
_LEAST_OVERLAP = 0.05
"""A judgement: a block matters if this share of its contrast with the other samples lies in the tested effect."""
_INNER = (
    "If these samples were a piece of their own, with other gene names or another filter, join the pieces on the genes that "
    "all have (join='inner')."
)


def check_absences(
    design: Design, model: Model, expression: Expression, obs: pd.DataFrame, names: pd.Index, where: str
) -> None:
    """Warn of genes that are 0, or missing, in a block of samples that goes with what `model` tests."""
    names, values = names[expression.genes], expression.values

    def telling(absences: Iterable[Absence]) -> list[Absence]:
        return [
            absence for absence in absences if _goes_with(model, absence.samples) and not _is_sex(names[absence.genes])
        ]

    if found := telling(_filled_zeros(expression)):
        state, harm = "exactly 0", Harm.FALSE_FINDINGS
        stake = (
            "They count as huge changes, and can make their sets stand out. If they are truly off there, all is well."
        )
    elif expression.observation is not None and (found := telling(_missing_visits(design, np.isnan(values)))):
        state, harm = "missing", Harm.MISSED_FINDINGS
        stake = (
            "Missing values are left out, so the test does not see that these genes switch on or off, and can list their sets "
            "as unchanged. If they were too low to be detected, give them a value near the detection limit."
        )
    else:
        return
    (genes, block), n_genes = found[0], len(np.unique(np.concatenate([absence.genes for absence in found])))
    samples = describe_rows(obs.iloc[design.samples.table.index], block, design.samples.columns)
    others = (
        f" The like holds for {n_genes - len(genes):,} more genes in other samples." if n_genes > len(genes) else ""
    )
    finding = f"Some genes{where} are {state} in all of the {samples}, and clearly present in the rest:"
    finding += f" {listing(names[genes])}."
    # Where a gene has no value at the reference time, it has no reported change either.
    reference = design.tested.points["time"][~design.tested.changes.any(axis=1)]
    is_reference = design.samples.table["time_0"].isin(reference).to_numpy()
    lacks_reference = state == "missing" and is_reference.any() and block[is_reference].all()
    no_change = Message(
        "Or measure their changes from a time at which they were seen, with", Argument("reference", ...), "."
    )
    warn(finding + others, stake, no_change if lacks_reference else "", _INNER, harm=harm, cause=ABSENT)


def _filled_zeros(expression: Expression) -> Iterable[Absence]:
    values = expression.values
    if expression.library_sizes is not None:
        return find_filled_zeros(values, expression.library_sizes)
    # Values that come down to 0 step by step are taken for log2(x + 1). A 0 that stands alone has its own warning.
    if np.nanmin(values) != 0 or not ((values > 0) & (values <= WIDEST_GAP)).any():
        return []
    with np.errstate(over="ignore"):
        return find_filled_zeros(np.log2(np.exp2(values) - 0.5), np.full(values.shape[1], 1e6 - 1))


def _missing_visits(design: Design, is_missing: Array) -> Iterable[Absence]:
    table, question = design.samples.table, design.question
    if not are_visits(table[question.time_columns], question.courses):
        return []
    cells = table.groupby([*question.time_columns, *question.moderator.factors], observed=True).ngroup()
    return find_missing_visits(is_missing, cells.to_numpy())


def _goes_with(model: Model, block: Array) -> bool:
    return bool(np.square(model.tested @ block).sum() >= _LEAST_OVERLAP * block.var() * len(block))


def _is_sex(names: pd.Index) -> bool:
    """Tell the genes of the Y chromosome, which females truly lack."""
    return len(find_sex_genes(names, None).get("y_genes", ())) >= 2 and len(names) < 50
