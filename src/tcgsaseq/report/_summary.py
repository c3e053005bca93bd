"""The finding in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .._support.messages import as_text
from ..get._phrases import joined
from ._study import ALPHA, Study

Row = Mapping[Any, Any]
"""A row of `Study.findings`."""
_MOST_LISTED = 8


def summarise(study: Study) -> list[str]:
    """Return the finding first, and then how many sets are behind it."""
    rows = study.findings.to_dict("records")
    if rows and rows[0]["stands_out"]:
        return [" ".join(_best(study, rows)), " ".join(_counts(study))]
    verb = "stands out" if study.is_competitive else f"clearly {_verb(study, 1)}"
    sentences = [f"No {_unit(study)} {verb}.", " ".join(_counts(study))]
    if rows:
        misses = (f"{name_of(row)} (adjusted p = {spell_p(deciding_p(study, row))})" for row in rows)
        sentences.append(
            f"Nearest, but not significant: {joined(misses)}. At most they are leads for another study, not findings."
        )
    return sentences


def describe_study(study: Study) -> str:
    """Say how large the study is."""
    samples, params = study.stored.tables["samples"], study.params
    parts = [f"{len(samples):,} samples"]
    if "subject" in samples:
        parts[0] += f" from {samples['subject'].nunique():,} subjects"
    for column, key in (
        ("time_0", params["time_key"][0]),
        ("condition", params["condition_key"]),
        ("group", params["groupby"]),
    ):
        if column in samples:
            parts.append(f"{key}: {_levels(samples[column])}")
    return " · ".join(parts)


def _levels(column: pd.Series) -> str:
    levels = column.drop_duplicates().sort_values().tolist()
    if len(levels) <= _MOST_LISTED:
        return ", ".join(map(spell, levels))
    return f"{len(levels):,} levels" if isinstance(levels[0], str) else f"{spell(levels[0])} to {spell(levels[-1])}"


def spell(value: Any) -> str:
    """Spell a time or a label."""
    return f"{value:.6g}" if isinstance(value, float) else as_text(value)


def spell_p(pvalue: float) -> str:
    """Spell a p-value, with more digits where two would round it to the threshold."""
    if pd.isna(pvalue):
        return ""
    return f"{pvalue:.4g}" if float(f"{pvalue:.2g}") == ALPHA else f"{pvalue:.2g}"


def deciding_p(study: Study, row: Row) -> float:
    """Return the adjusted p-value by which a row is a finding."""
    return row["padj_competitive" if study.is_competitive else "padj"]


def name_of(row: Row) -> str:
    """Name a set, with its group."""
    name = f"“{row['gene_set']}”"
    return f"{name} in {row['group']}" if "group" in row else name


def when(study: Study, row: Row) -> str:
    """Spell a highlight's peak; empty if it has none."""
    time: Any = row.get("peak_time")
    if pd.isna(time):
        return ""
    if study.is_rhythm:
        time = round(time, 1) % study.params["period"]
    return time if isinstance(time, str) else f"{study.params['time_key'][0]} {spell(time)}"


def describe_change(study: Study, row: Row) -> str:
    """Say in a sentence when a set changes, which way and how much; empty if that is not known."""
    if pd.isna(direction := row.get("direction")):
        return ""
    peak, outcome, arm = when(study, row), study.params.get("outcome_key"), row.get("condition")
    if study.is_rhythm:
        if arm is None and outcome is None:
            return (
                f"Its genes peak together, at {peak}." if peak else "It is rhythmic, but its genes have no common peak."
            )
        difference = f"with a higher {outcome}" if arm is None else f"in {arm}, beside {study.reference_arm},"
        return f"Its rhythm {difference} gains most at {peak}." if peak else "Its genes differ at no one phase."
    if direction == "mixed":
        return f"Its genes differ most at {peak}, in no one direction."
    size, start = row["peak_change"], _start(study, row.get("group"))
    if outcome is not None:
        return (
            f"The higher {outcome}, the more {'positive' if direction == 'up' else 'negative'} its change from {start} to "
            f"{peak}: {size:+.2f} log2 for each standard deviation."
        )
    if arm is not None:
        return (
            f"Its change from {start} to {peak} is {'higher' if direction == 'up' else 'lower'} in {arm} than in "
            f"{study.reference_arm}, by {abs(size):.2f} log2 on average."
        )
    side = f"{'higher' if direction == 'up' else 'lower'} than at {start}, on average"
    if study.params.get("transform") is None:  # the base of the data's own logarithms is not known
        return f"At {peak} it is {direction}: {abs(size):.2f} {side}, on the data's log scale."
    return f"At {peak} it is {direction}: {2 ** abs(size):.2f} times {side} ({size:+.2f} log2)."


def _start(study: Study, group: str | None) -> str:
    times = study.stored.table("times", group)
    return when(study, {"peak_time": times["time"][times["is_reference"]].iloc[-1]})


def _best(study: Study, rows: list[Any]) -> Iterator[str]:
    best = rows[0]
    yield f"{name_of(best)} {'stands out most' if study.is_competitive else 'has the strongest evidence'}."
    if change := describe_change(study, best):
        yield change
    if genes := best.get("leading_genes"):
        yield f"It is led by {joined(genes[:3])}."
    if others := rows[1:3]:
        yield f"Next {'come' if len(others) > 1 else 'comes'} {joined(map(name_of, others))}."


def _unit(study: Study) -> str:
    return "gene" if study.params["gene_wise"] else "gene set"


def _verb(study: Study, n: int) -> str:
    """Say what a small `padj` means in this design, of `n` sets."""
    params, time = study.params, joined(study.params["time_key"])
    has, changes = ("has", "changes") if n == 1 else ("have", "change")
    what = f"a rhythm in {time}" if study.is_rhythm else f"a course over {time}"
    if params["condition_key"] is not None:
        return f"{has} {what} that differs by {params['condition_key']}"
    if params.get("outcome_key") is not None:
        return f"{has} {what} that follows {params['outcome_key']}"
    return f"{has} {what}" if study.is_rhythm else f"{changes} with {time}"


def _counts(study: Study) -> Iterator[str]:
    results = study.results
    n_tested, n_changing = results["padj"].count(), int((results["padj"] < ALPHA).sum())
    tested = f"{_unit(study)}{'' if n_tested == 1 else 's'} tested"
    if study.stored.groups:
        tested += f" (counted once in each {study.params['groupby']})"
    count = f"{n_changing:,}" if n_changing else "none clearly"
    yield f"Of {n_tested:,} {tested}, {count} {_verb(study, n_changing or 1)}, at an adjusted p-value below {ALPHA:g}."
    if not n_changing:
        yield "That does not show that nothing happens: the study may be too small to tell."
    elif not study.is_competitive:
        if not study.params["gene_wise"]:
            yield "They were not compared with the other genes, so they need not change more than those do."
    elif n_out := int((results["padj_competitive"] < ALPHA).sum()):
        verb = "stands out, which means that it does" if n_out == 1 else "stand out, which means that they do"
        yield f"{n_out:,} {verb} so more than other genes."
        if (n_rows := len(study.findings)) < n_out:
            left = f"{n_rows:,} highlights" if n_rows > 1 else "one highlight"
            yield f"Sets that tell the same story are folded together, which leaves {left}."
    else:
        yield "But none does so clearly more than other genes: the response may be broad, or the study small."
