"""The section of an analysis with groups: what they share, what differs, and what happens in each."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from .._result.across import DIFFERS, SHARED
from .._stats.corrections import ALPHA
from .._support.messages import in_plain_words
from ._blocks import Table
from ._study import Study
from ._summary import describe_comparison, name_compared, spell_p

_MOST_SETS = 50
"""This bounds the page's size. The workbook has all compared sets."""


@dataclass(frozen=True)
class Compared:
    """One set, across the groups."""

    name: str
    verdict: str
    sentence: str
    table: Table
    address: str
    """That of the set in all groups, whose figure the page's script adds."""


@dataclass(frozen=True)
class Across:
    """What the section holds."""

    sets: list[Compared]
    notes: list[str]
    groups: Table


def compare(study: Study) -> Across | None:
    """Return the section; None unless there are several groups."""
    if len(study.result.groups) < 2:
        return None
    notes, sets = [message.spelt(in_plain_words) for message in study.comparison.notes], []
    by_set = sorted(study.compared_sets, key=lambda rows: rows["verdict"].iloc[0] not in (SHARED, DIFFERS))
    for rows in by_set[:_MOST_SETS]:
        first = rows.iloc[0]
        name = ", in ".join([study.readable(first["gene_set"]), *first.filter(["contrast"])])
        address = study.address(first.filter(["set_index", "contrast"]).to_dict())
        sets.append(Compared(name, first["verdict"], describe_comparison(study, rows), _changes(study, rows), address))
    if len(by_set) > _MOST_SETS:
        notes.append(
            f"These are {_MOST_SETS} of the {len(by_set):,} compared {study.result.record.tested}s. The workbook has all."
        )
    header = [str(study.result.samples.groupby), "Its best finding", "Samples", "Tested", "Significant"]
    header += ["That stand out"] if study.result.is_competitive else []
    return Across(
        sets,
        notes,
        Table("What was found in each, on its own", header, list(_groups(study, len(header))), 2, is_wordy=True),
    )


def _changes(study: Study, rows: pd.DataFrame) -> Table:
    groupby, change = str(study.result.samples.groupby), name_compared(study, rows)
    header = [groupby, change, "95% interval", "Less the others", "Adjusted p for that difference"]
    cells = [
        [
            row.group,
            f"{row.change:+z.2f}",
            f"{row.ci_low:+z.2f} to {row.ci_high:+z.2f}",
            f"{row.difference:+z.2f}",
            spell_p(row.padj_difference),
        ]
        for row in rows.itertuples()
    ]
    genes = f", over the {rows['n_genes'].iloc[0]:,} genes that all of them test" * study.quantity.of_sets
    return Table(f"In each {groupby}{genes}", header, cells)


def _groups(study: Study, n_columns: int) -> Iterator[list[str]]:
    """Yield a row for every group, even one that has no finding or could not be tested."""
    results, column = study.results.groupby("group", observed=True), f"padj{study.result.deciding}"
    best = {row["group"]: row for row in study.findings.query("stands_out").to_dict("records")[::-1]}
    for group in study.result.tables["groups"].itertuples():
        own = results.get_group(group.group)
        if not group.tested:
            finding = "Could not be tested"
        elif row := best.get(group.group):
            way = study.quantity.way(row) if pd.notna(row.get("direction")) else ""
            finding = ", ".join(filter(None, [row["gene_set"], row.get("contrast"), way]))
        else:
            found = own[own[column] < ALPHA]
            finding = found["gene_set"].iloc[0] if len(found) else "None on its own"
        counts = [group.n_samples, own["padj"].count(), (own["padj"] < ALPHA).sum(), (own[column] < ALPHA).sum()]
        yield [group.group, finding, *(f"{count:,}" for count in counts)][:n_columns]
