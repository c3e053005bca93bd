"""The finding in plain sentences."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._result.across import DIFFERS, SHARED, UNCLEAR
from .._result.between import Row
from .._result.next_step import next_step
from .._result.sets import note_on_breadth
from .._stats.corrections import ALPHA
from .._support.messages import Part, in_plain_words
from .._support.phrases import joined, spell
from ._story import Line, Mention, tell_contrasts, tell_story
from ._study import Study

SORTED_BY_DATA = "These same data chose which genes go which way, so some gap between them is expected."
_MOST_LISTED, _MOST_NAMED = 8, 3


def summarise(study: Study, spell_part: Callable[[Part], str] = in_plain_words) -> list[str]:
    """Return the finding under the sets' exact names, and then how many sets are behind it; or else the next step."""
    told = [tell_story(study), tell_contrasts(study)]
    sentences = summarise_sets(study, str, names_next=not any(told), spell_part=spell_part)
    return list(filter(None, [summarise_groups(study), *told, *sentences]))


def summarise_groups(study: Study) -> str:
    """Say what the groups share and what differs; nothing if they were not compared, or there is nothing to compare."""
    sentences = []
    for lead, sets in _by_verdict(study).items():
        names = [name_of(rows.filter(["gene_set", "contrast"]).iloc[0].to_dict()) for rows in sets]
        more = [f"{len(names) - _MOST_NAMED:,} more"] if len(names) > _MOST_NAMED else []
        sentences.append(f"{lead}: {joined([*names[:_MOST_NAMED], *more])}.")
        sentences.append(describe_comparison(study, sets[0], names[0] if len(names) > 1 else "It"))
    return " ".join(sentences + caveats_of_groups(study))


def lines_of_groups(study: Study) -> list[Line]:
    """Name the findings that the groups share, and those that differ, in a short line each."""
    lines = []
    for lead, sets in _by_verdict(study).items():
        firsts = [rows.filter(["gene_set", "set_index", "contrast"]).iloc[0].to_dict() for rows in sets]
        named = [Mention.of(study, row, row.get("contrast", "")) for row in firsts[:_MOST_NAMED]]
        more = f"and {len(sets) - _MOST_NAMED:,} more" if len(sets) > _MOST_NAMED else ""
        lines.append(Line(lead, {"": named}, more))
    return lines


def _by_verdict(study: Study) -> dict[str, list[pd.DataFrame]]:
    """Return the shared and the differing sets' rows of the comparison, if there are any, under the words for them."""
    groupby = study.result.samples.groupby
    leads = {SHARED: f"Shared by the levels of {groupby}", DIFFERS: f"Different between levels of {groupby}"}
    found = {
        lead: [rows for rows in study.compared_sets if rows["verdict"].iloc[0] == own] for own, lead in leads.items()
    }
    return {lead: sets for lead, sets in found.items() if sets}


def caveats_of_groups(study: Study) -> list[str]:
    """Say what the comparison of the groups does not show."""
    verdicts, groupby = set(study.comparison.table["verdict"]), study.result.samples.groupby
    if not verdicts or (verdicts == {UNCLEAR} and not study.findings["stands_out"].any()):
        return []
    lacking = {SHARED: "is clearly shared by", DIFFERS: "clearly differs between"}
    caveats = [f"No finding {what} the levels of {groupby}." for own, what in lacking.items() if own not in verdicts]
    if UNCLEAR in verdicts:
        caveats.append("What is found in only some levels need not differ between them: the others may be noisier.")
    return caveats


def name_compared(study: Study, rows: pd.DataFrame) -> str:
    """Say what the changes in one set's rows of `get.across_groups` are."""
    first = rows.iloc[0].to_dict()
    return replace(study.result.part_of(first).quantity, origin=study.comparison.quantity.origin).header_of(first)


def describe_comparison(study: Study, rows: pd.DataFrame, name: str = "It") -> str:
    """Say what one set's rows of `get.across_groups` show."""
    first, measure = rows.iloc[0], name_compared(study, rows)
    measure = f"{measure}{',' * (',' in measure)}"
    if first["verdict"] == DIFFERS:
        # One group that differs also sets each of the rest apart from its own others, by less.
        row = rows.loc[rows["difference"][rows["padj_difference"] < ALPHA].abs().idxmax()]
        others = f"{row['change'] - row['difference']:+z.2f} in the {'others on average' if len(rows) > 2 else 'other'}"
        p = f"adjusted p = {spell_p(row['padj_difference'])}"
        whose = "The" if name == "It" else f"For {name}, the"
        return f"{whose} {measure} is {row['change']:+z.2f} in {row['group']}, and {others} ({p} for the difference)."
    mean = f"{first['mean_change']:+z.2f} on average (adjusted p of the mean = {spell_p(first['padj_mean'])})"
    span = f"{rows['change'].min():+z.2f} to {rows['change'].max():+z.2f}"
    if first["verdict"] == SHARED:
        goes = study.quantity.goes(first.to_dict() | {"direction": "up" if first["mean_change"] > 0 else "down"})
        measure = f"{name} {goes}: its {measure}"
    else:
        measure = f"The {measure}"
    return f"{measure} is {mean}. The {len(rows)} levels run from {span}, and none clearly differs from the others."


def summarise_sets(
    study: Study,
    spell_set: Callable[[str], str],
    *,
    names_next: bool,
    spell_part: Callable[[Part], str] = in_plain_words,
) -> list[str]:
    """Return a paragraph on the best set, which `names_next` ones if asked, and one of counts; or else the nearest misses."""
    rows = study.findings.to_dict("records")
    if rows and rows[0]["stands_out"]:
        return [" ".join(_best(study, rows[: 3 if names_next else 1], spell_set)), " ".join(_counts(study))]
    verb = "stands out" if study.result.is_competitive else f"clearly {study.quantity.claim(1)}"
    sentences = [f"No {study.result.record.tested} {verb}.", " ".join(_counts(study))]
    if rows:
        evidence = name_deciding_p(study)
        misses = (f"{name_of(row, spell_set)} ({evidence} = {spell_p(deciding_p(study, row))})" for row in rows)
        caveat = "At most they are leads for another study, not findings."
        sentences.append(f"Nearest, but not significant: {joined(misses)}. {caveat}")
    if not study.result.record.gene_wise:
        sentences.append(next_step(study.result).spelt(spell_part))
    return list(filter(None, sentences))


def describe_study(study: Study) -> str:
    """Say how large the study is."""
    samples, question = study.result.samples.table, study.result.question
    parts = [f"{len(samples):,} samples"]
    if "subject" in samples:
        parts[0] += f" from {samples['subject'].nunique():,} subjects"
    if "cluster" in samples:
        parts[0] += f" in {samples['cluster'].nunique():,} clusters"
    keys = {"time_0": question.time_keys[0], "condition": question.moderator.key, "group": study.result.samples.groupby}
    for column, key in keys.items():
        if column in samples:
            parts.append(f"{key}: {_levels(samples[column])}")
    return " · ".join(parts)


def _levels(column: pd.Series) -> str:
    levels = column.drop_duplicates().sort_values().tolist()
    if len(levels) <= _MOST_LISTED:
        return ", ".join(map(spell, levels))
    return f"{len(levels):,} levels" if isinstance(levels[0], str) else f"{spell(levels[0])} to {spell(levels[-1])}"


def spell_p(pvalue: float) -> str:
    """Spell a p-value, with more digits where two would round it to the threshold."""
    if pd.isna(pvalue):
        return ""
    texts = (f"{pvalue:.{digits}g}" for digits in (2, 4, 8))
    return next((text for text in texts if float(text) != ALPHA), str(float(pvalue)))


def spell_all_p(pvalues: pd.Series) -> list[str]:
    """Spell many p-values as `spell_p` does. Those that begin with the same two digits are spelt only once."""
    values = pvalues.to_numpy(dtype=float)
    units = 10.0 ** np.floor(np.log10(np.fmax(values, np.finfo(float).tiny)) - 1)
    rounded = np.round(values / units) * units
    distinct, places = np.unique(np.where(np.isclose(rounded, ALPHA), values, rounded), return_inverse=True)
    return np.array(list(map(spell_p, distinct.tolist())), dtype=object)[places].tolist()


def deciding_p(study: Study, row: Row) -> float:
    """Return the adjusted p-value by which a row is a finding."""
    return row[f"padj{study.result.deciding}"]


def name_deciding_p(study: Study) -> str:
    """Say which adjusted p-value that is."""
    return "adjusted p for standing out" if study.result.is_competitive else "adjusted p for change"


def name_of(row: Row, spell_set: Callable[[str], str] = str) -> str:
    """Name a set, with its group and its contrast."""
    places = (
        form.format(row[name]) for name, form in {"group": "in {}", "contrast": "for “{}”"}.items() if name in row
    )
    return " ".join([f"“{spell_set(row['gene_set'])}”", *places])


def _best(study: Study, rows: list[Any], spell_set: Callable[[str], str]) -> Iterator[str]:
    best, *others = rows
    # The next sentence has its contrast.
    name = name_of({key: best[key] for key in ("gene_set", "group") if key in best}, spell_set)
    yield f"{name} {'stands out most' if study.result.is_competitive else 'has the strongest evidence'}."
    if change := study.quantity.sentence(best):
        yield change
    if genes := best.get("leading_genes"):
        yield f"It is led by {joined(genes[:3])}."
    if close := study.close_sets(best):
        yield f"Similar sets include {joined(f'“{spell_set(name)}”' for name in close)}."
    if others:
        yield f"Next {'come' if len(others) > 1 else 'comes'} {joined(name_of(row, spell_set) for row in others)}."


def _counts(study: Study) -> Iterator[str]:
    results = study.results
    n_tested, n_changing = results["padj"].count(), int((results["padj"] < ALPHA).sum())
    tested = f"{study.result.record.tested}{'' if n_tested == 1 else 's'} tested"
    if kinds := study.result.counted_in:
        tested += f" (counted once in each {joined(kinds)})"
    count = f"{n_changing:,}" if n_changing else "none clearly"
    yield f"Of {n_tested:,} {tested}, {count} {study.quantity.claim(n_changing or 1)}, at an adjusted p-value below {ALPHA:g}."
    if not n_changing:
        yield "That does not show that nothing happens: the study may be too small to tell."
    elif not study.result.is_competitive:
        if not study.result.record.gene_wise:
            yield "They were not compared with the other genes, so they need not change more than those do."
    elif n_out := int((results["padj_competitive"] < ALPHA).sum()):
        verb = "stands out, which means that it does" if n_out == 1 else "stand out, which means that they do"
        yield f"{n_out:,} {verb} so more than other genes."
        yield from filter(None, [note_on_breadth(results)])
        if (n_rows := len(study.findings)) < n_out:
            left = f"{n_rows:,} highlights" if n_rows > 1 else "one highlight"
            yield f"Sets that only repeat better ones are folded into those, which leaves {left}."
    else:
        yield "But none does so clearly more than other genes: the response may be broad, or the study small."
