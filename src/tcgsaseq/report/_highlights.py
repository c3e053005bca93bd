"""The list of the highlights. The page's script adds the figures and tables that every set has."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from .._result.between import Row
from .._result.part import PART_LABELS
from .._stats.arrays import Array
from ._blocks import Figure
from ._own_values import draw_own_values
from ._study import Study
from ._summary import deciding_p, spell_p

N_DRAWN = 5
"""By default later highlights are printed with their tables alone. With figures, each takes a page."""


@dataclass(frozen=True)
class Highlight:
    """A row of the findings, with what it opens onto."""

    row: Row
    name: str
    address: str
    pvalue: str
    way: str
    peak: str
    sentence: str
    is_printed: bool
    """Whether it has its figures on paper too."""
    figures: list[Figure]
    """Those of the samples' own values."""
    notes: list[str]


def list_highlights(study: Study, n_drawn: int) -> Iterator[Highlight]:
    """Yield each finding."""
    for row, is_printed in zip(study.findings.to_dict("records"), _are_printed(study.findings, n_drawn), strict=True):
        quantity = study.result.part_of(row).quantity
        figures, notes = draw_own_values(study, row)
        yield Highlight(
            row=row,
            name=study.readable(row["gene_set"]),
            address=study.address(row),
            pvalue=spell_p(deciding_p(study, row)),
            way=quantity.way(row) if pd.notna(row.get("direction")) else "",
            peak=quantity.peak(row),
            sentence=quantity.sentence(row),
            is_printed=is_printed,
            figures=figures,
            notes=notes,
        )


def _are_printed(findings: pd.DataFrame, n_drawn: int) -> Array:
    """Mark the findings that are printed with figures. Groups and contrasts take turns, so that each has at least its best."""
    labels = findings.filter(PART_LABELS).columns.tolist()
    turns = findings.groupby(labels, observed=True).cumcount() if labels else pd.Series(range(len(findings)))
    return ((turns == 0) | (turns.rank(method="first") <= n_drawn)).to_numpy()
