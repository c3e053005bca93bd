"""The timeline, or the contrasts, in sentences."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import pandas as pd

from .._result.between import Row
from .._result.timeline import N_LEADERS, times_in_order
from .._support.phrases import joined
from ._study import Study

_MOST_GROUPS = 8
_MOST_SENTENCES = 8
"""A paragraph of more times than this is not read. The figure has the rest."""


def tell_story(study: Study) -> str:
    """Go through the times in order, each with what leads then, which way and by how much. Empty without a timeline."""
    if study.timeline.empty:
        return ""
    named = set[tuple[str, Any]]()
    spans = list(_spans(study))
    sentences = [_sentence(study, when, rows, named) for when, rows in spans[:_MOST_SENTENCES]]
    if len(spans) > _MOST_SENTENCES:
        sentences.append("The timeline below has the later times.")
    return " ".join([*sentences, study.quantity.since()])


def tell_contrasts(study: Study) -> str:
    """Go through several contrasts in order, each with its best findings. Empty if there are none."""
    if (
        len(study.result.contrasts) < 2
        or not study.has_highlights
        or (found := study.findings.query("stands_out")).empty
    ):
        return ""
    sentences, named, quiet = [], set[tuple[str, Any]](), []
    for name in dict.fromkeys(part.contrast for part in study.result.parts):
        if len(rows := _best(found[found["contrast"] == name])):
            sentences.append(_sentence(study, f"In “{name}”", rows.to_dict("records"), named))
        else:
            quiet.append(f"“{name}”")
    if len(sentences) > _MOST_SENTENCES:
        sentences[_MOST_SENTENCES:] = ["The highlights below have the other contrasts."]
    if quiet:
        where = joined(quiet) if len(quiet) <= _MOST_SENTENCES else f"the other {len(quiet):,} contrasts"
        sentences.append(f"No set {'stands out' if study.result.is_competitive else 'clearly differs'} in {where}.")
    return " ".join([*sentences, study.quantity.between.note()]).rstrip()


def _spans(study: Study) -> Iterator[tuple[str, list[Row]]]:
    """Yield the words for a time, and its rows. Times in a row with the same sets, going the same ways, are told as one."""
    table, words = study.timeline, study.quantity
    if study.is_line:
        ends = table.drop_duplicates(table.filter(["gene_set", "group", "condition"]).columns, keep="last")
        ends = _best(ends.sort_values("enrichment", ascending=False))
        end = words.time(ends["time"].iloc[0]) if ends["time"].nunique() == 1 else "the last time"
        yield (
            f"The course was fitted as a straight line, which shows no order of events. By {end}",
            ends.to_dict("records"),
        )
        return
    by_time = [(time, _best(table[table["time"] == time]).to_dict("records")) for time in times_in_order(study.result)]

    def story(item: tuple[Any, list[Row]]) -> set[tuple[Any, ...]]:
        return {(row["gene_set"], row.get("group"), row.get("condition"), row["direction"]) for row in item[1]}

    for _, run in groupby(by_time, story):
        times, rows = zip(*run, strict=True)
        if len(times) == 1:
            yield f"At {words.time(times[0])}", rows[0]
        else:
            yield (
                f"From {words.time(times[0])} to {words.time(times[-1])}",
                _at_largest([row for own in rows for row in own]),
            )


def _best(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the first rows of one time. A set that goes the same way in several groups is told once, and `also_in` the rest."""
    keys = rows.filter(["gene_set", "condition", "direction"]).columns.tolist()
    alike, best = rows.groupby(keys, observed=True).ngroup(), rows.drop_duplicates(keys)[:N_LEADERS]
    if "group" not in rows:
        return best
    return best.assign(
        also_in=pd.Series({k: rows["group"][alike == alike[k]].tolist()[1:] for k in best.index}, dtype=object)
    )


def _at_largest(rows: list[Row]) -> list[Row]:
    """Keep each set's row with the largest change, in the order of the first time."""
    by_set: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        by_set.setdefault((row["gene_set"], row.get("group"), row.get("condition")), []).append(row)
    return [{**max(own, key=lambda row: abs(row["change"])), "is_largest": True} for own in by_set.values()]


def _sentence(study: Study, when: str, rows: list[Row], named: set[tuple[str, Any]]) -> str:
    """Word one time. `named` holds the sets that have come up before, whose peaks and close sets need not be named again."""
    clauses = []
    for row in rows:
        details = [_size(study, row)]
        if (key := (row["gene_set"], row.get("group"))) not in named:
            if "time" in row and row["time"] != row["peak_time"]:
                details.append(f"its peak is at {study.quantity.peak(row)}")
            details += [f"similar to “{name}”" for name in study.close_sets(row)[:1]]
        named.add(key)
        where = f" in {row['group']}" if "group" in row else ""
        if others := row.get("also_in"):
            more = [f"{len(others) - _MOST_GROUPS} more"] if len(others) > _MOST_GROUPS else []
            details.append(f"also in {joined([*others[:_MOST_GROUPS], *more])}")
        brackets = f" ({'; '.join(filter(None, details))})" if any(details) else ""
        clauses.append(f"“{row['gene_set']}”{where} {study.quantity.goes(row)}{brackets}")
    if len(clauses) > 1:
        clauses[-1] = f"and {clauses[-1]}"
    return f"{when}, {', '.join(clauses) or 'no set clearly leads'}."


def _size(study: Study, row: Row) -> str:
    """Give a set's mean change, or for a mixed set, whose mean says little, its leading genes."""
    signs = ", allowing for its genes' signs" if row["has_signs"] else ""
    if row["direction"] == "mixed":
        return f"led by {joined(row['leading_genes'][:3] or ['its genes'])}{signs}"
    return f"{'reaching ' if row.get('is_largest') else ''}{study.quantity.size({}, row['change'])}{signs}"
