"""The timeline, or the contrasts: in sentences, and for the page in a short line each."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

from .._result.between import Row
from .._result.timeline import N_LEADERS, times_in_order
from .._support.phrases import joined
from ._study import Study

_MOST_GROUPS = 8
_MOST_SENTENCES = 8
"""A paragraph of more times than this is not read. The figure has the rest."""
_MOST_WITHOUT_TIMELINE = 5
_LATER = "The timeline below has the later times."
_NO_ORDER = "The course was fitted as a straight line, which shows no order of events."


class Mention(NamedTuple):
    """A set in a short line."""

    name: str
    exact_name: str
    address: str
    detail: str

    @classmethod
    def of(cls, study: Study, row: Row, detail: str) -> "Mention":
        """Mention a row's set."""
        return cls(study.readable(row["gene_set"]), row["gene_set"], study.address(row), detail)


class Line(NamedTuple):
    """What leads at one time, or in one contrast."""

    when: str
    ways: dict[str, list[Mention]]
    """The sets, under the words for the way that they go."""
    rest: str = ""


def tell_in_lines(study: Study) -> tuple[list[Line], str]:
    """Return a short line for each time or contrast, and a note on their numbers. Without highlights there are none."""
    if not study.has_highlights or (found := study.findings.query("stands_out")).empty:
        return [], ""
    quantity, notes = study.quantity, []
    if len(study.timeline):
        is_long = len(times_in_order(study.result)) > _MOST_SENTENCES
        spans = [(when, rows) for _, when, rows in _spans(study, joins_times=is_long)]
        notes += [_NO_ORDER] * study.is_line
    elif study.result.contrasts:
        spans = [(name, _best(found[found["contrast"] == name]).to_dict("records")) for name in _contrasts(study)]
    else:
        spans = _by_peak(study, found[:_MOST_WITHOUT_TIMELINE])
        notes += [f"These are the best {_MOST_WITHOUT_TIMELINE} of {len(found):,}."] * (
            len(found) > _MOST_WITHOUT_TIMELINE
        )
    if len(spans) > _MOST_SENTENCES:
        # Contrasts follow no order, so those with findings come first.
        spans = sorted(spans, key=lambda span: not span[1]) if study.result.contrasts else spans
        notes.append("The highlights below have the other contrasts." if study.result.contrasts else _LATER)
    if quantity.question.rhythm is None:
        notes.insert(0, f"Each number is a set's mean {quantity.header()}. {quantity.between.note()}".rstrip())
    return [_line(study, when, rows) for when, rows in spans[:_MOST_SENTENCES]], " ".join(notes)


def _by_peak(study: Study, found: pd.DataFrame) -> list[tuple[str, list[Row]]]:
    """Return some findings under the times of their peaks, in order."""
    spans: dict[str, list[Row]] = {}
    for row in found.assign(change=found["peak_change"]).sort_values("peak_time", kind="stable").to_dict("records"):
        when = study.quantity.peak(row)
        if study.quantity.question.rhythm:
            when = f"Peak at {when}" if when else "No common peak"
        spans.setdefault(when, []).append(row)
    return list(spans.items())


def _line(study: Study, when: str, rows: list[Row]) -> Line:
    ways: dict[str, list[Mention]] = {}
    for row in rows:
        details = [f"in {row['group']}"] if "group" in row else []
        if study.quantity.question.rhythm:
            against = study.quantity.between.against(row.get("condition"))
            way = f"rhythm differs {against}" if against else "rhythmic"
        else:
            way = study.quantity.goes(row).removeprefix("is ")
            details.append(_size(row, f"{row['change']:+z.2f}"))
        detail = ", ".join(details)
        if others := row.get("also_in"):
            detail += f"; also in {others[0] if len(others) == 1 else f'{len(others)} more'}"
        ways.setdefault(way[0].upper() + way[1:], []).append(Mention.of(study, row, detail))
    nothing = f"No set {_finds(study)}" if study.result.contrasts else "No set clearly leads"
    return Line(when, ways, "" if ways else nothing)


def _contrasts(study: Study) -> list[str]:
    """Return the contrasts that were tested."""
    return list(dict.fromkeys(str(part.contrast) for part in study.result.parts))


def _finds(study: Study) -> str:
    return "stands out" if study.result.is_competitive else "clearly differs"


def tell_story(study: Study) -> str:
    """Go through the times in order, each with what leads then, which way and by how much. Empty without a timeline."""
    if study.timeline.empty:
        return ""
    named = set[tuple[str, Any]]()
    spans = list(_spans(study, joins_times=True))
    sentences = [_sentence(study, when, rows, named) for when, _, rows in spans[:_MOST_SENTENCES]]
    if len(spans) > _MOST_SENTENCES:
        sentences.append(_LATER)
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
    for name in _contrasts(study):
        if len(rows := _best(found[found["contrast"] == name])):
            sentences.append(_sentence(study, f"In “{name}”", rows.to_dict("records"), named))
        else:
            quiet.append(f"“{name}”")
    if len(sentences) > _MOST_SENTENCES:
        sentences[_MOST_SENTENCES:] = ["The highlights below have the other contrasts."]
    if quiet:
        where = joined(quiet) if len(quiet) <= _MOST_SENTENCES else f"the other {len(quiet):,} contrasts"
        sentences.append(f"No set {_finds(study)} in {where}.")
    return " ".join([*sentences, study.quantity.between.note()]).rstrip()


def _spans(study: Study, *, joins_times: bool) -> Iterator[tuple[str, str, list[Row]]]:
    """Yield the words for a time, in a sentence and on their own, and its rows.

    If it `joins_times`, those in a row with the same sets, going the same ways, are told as one.
    """
    table, words = study.timeline, study.quantity
    if study.is_line:
        ends = table.drop_duplicates(table.filter(["gene_set", "group", "condition"]).columns, keep="last")
        ends = _best(ends.sort_values("enrichment", ascending=False))
        end = words.time(ends["time"].iloc[0]) if ends["time"].nunique() == 1 else "the last time"
        yield f"{_NO_ORDER} By {end}", f"By {end}", ends.to_dict("records")
        return
    by_time = [(time, _best(table[table["time"] == time]).to_dict("records")) for time in times_in_order(study.result)]

    def story(item: tuple[Any, list[Row]]) -> set[tuple[Any, ...]]:
        return {(row["gene_set"], row.get("group"), row.get("condition"), row["direction"]) for row in item[1]}

    for _, run in groupby(by_time, story if joins_times else lambda item: item[0]):
        times, rows = zip(*run, strict=True)
        first, last = words.time(times[0]), words.time(times[-1])
        if len(times) == 1:
            yield f"At {first}", first, rows[0]
        else:
            yield f"From {first} to {last}", f"{first} to {last}", _at_largest([row for own in rows for row in own])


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
        details = [_size(row, study.quantity.size({}, row["change"]))]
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


def _size(row: Row, change: str) -> str:
    """Give a set's mean `change`, or for a mixed set, whose mean says little, its leading genes."""
    signs = ", allowing for its genes' signs" if row["has_signs"] else ""
    if row["direction"] == "mixed":
        return f"led by {joined(row['leading_genes'][:3] or ['its genes'])}{signs}"
    return f"{'reaching ' if row.get('is_largest') else ''}{change}{signs}"
