"""What labels such as `day -7`, `30min` and `PreVax` say about their order, and which are the same but for spelling."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from natsort import natsort_keygen, ns

from .label_parts import AFTER, BASELINE, CONTROL, NUMBERED, ONSET, RECOVERY, STATES, UNITS, Label, read_labels_together

_SCALES = [
    {word: place for place, word in enumerate(scale.split())}
    for scale in (
        "zero one two three four five six seven eight nine ten eleven twelve",
        "first second third fourth fifth sixth seventh eighth ninth tenth last",
        "i ii iii iv v vi vii viii ix x xi xii",
        "control none low medium mid high",
        "control healthy mild moderate severe critical",
        "embryo fetal larva pupa neonate newborn infant child juvenile young adolescent adult middle old aged elderly",
        "baseline early medium middle mid intermediate late",
        "am pm",
    )
]
_DAY = "dawn morning noon midday afternoon dusk evening night midnight"
_MONTHS = "january february march april may june july august september october november december"
_TIME_OF_DAY = {word: place for place, word in enumerate(_DAY.split())}
_MONTH_OF = {word: place for place, month in enumerate(_MONTHS.split()) for word in (month, month[:3])} | {"sept": 8}
"""These two scales come round again, so a study may start anywhere on them."""
NOT_GIVEN = {"na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "?", ".", "--", "unknown", "unk", "missing"}
"""The ways in which people, and in the last line spreadsheets, write that there is no value."""
NOT_GIVEN |= {"not available", "not applicable", "not recorded", "not collected", "n.d.", "tbd"}
NOT_GIVEN |= {"#n/a", "#na", "#value!", "#ref!", "#div/0!", "#num!"}
Key = tuple[float, ...]
"""Where a label sorts. Equal keys cannot be told apart."""
_natural = natsort_keygen(alg=ns.FLOAT | ns.IGNORECASE)


@dataclass(frozen=True)
class Order:
    """Labels in the order that they suggest."""

    levels: list[str]
    first_is_clear: bool
    """Whether the first is a baseline or a control by its name."""
    is_clear: bool
    """Whether the labels settle the order, as far as it matters."""
    days: dict[str, float] | None
    """The times, if every label has a unit or names the baseline."""
    same: dict[str, str]
    """Labels that spell the time of an earlier one in another way."""


def _own_words(read: dict[str, Label]) -> dict[str, str]:
    """Return each label without the words that all share; nothing if any has a number."""
    if len(read) < 2 or any(label.numbers for label in read.values()):
        return {}
    shared = set.intersection(*(set(label.words) for label in read.values()))
    return {name: " ".join(word for word in label.words if word not in shared) for name, label in read.items()}


def _on_a_scale(read: dict[str, Label], scales: Iterable[dict[str, int]]) -> dict[str, int] | None:
    """Return the labels' places, if but for the words that they share they are all on one scale, such as low and high."""
    own = _own_words(read)
    for scale in scales:
        if own and all(word in scale for word in own.values()):
            return {name: scale[word] for name, word in own.items()}
    return None


def _past_new_year(months: dict[str, int]) -> tuple[dict[str, int], bool]:
    """Start months after their longest pause, and say whether that is clearly the one that holds the new year."""
    places = sorted(set(months.values()))
    pauses = [(place - before) % 12 for before, place in zip([places[-1], *places], places, strict=False)]
    start = places[pauses.index(max(pauses))]
    is_clear = all(pause < pauses[0] for pause in pauses[1:])
    return {name: (place - start) % 12 for name, place in months.items()}, is_clear


def _among_times(read: dict[str, Label]) -> tuple[dict[str, Label], bool]:
    """Keep a word for a control arm from making a visit the first, and say whether the order is then in doubt.

    `rest` can be the start of a study, but not beside `pre`. `off` and `negative` can as well be its end.
    """
    denials = _negations(list(read))
    controls = [
        name for name, label in read.items() if not label.numbers and (label.rank == CONTROL or name in denials)
    ]
    others = [label for name, label in read.items() if name not in controls]
    has_start = any(label.has_phase and (label.rank or 0) <= BASELINE for label in others)
    has_onset = any(label.numbers or label.rank == ONSET for label in others)
    states = [name for name in controls if not STATES.isdisjoint(read[name].words)]
    later = controls if has_start else states if has_onset else []
    in_doubt = bool(states) and not later and any(label.has_phase for label in others)
    return {
        name: replace(label, rank=None, is_late=True) if name in later else label for name, label in read.items()
    }, in_doubt


def _negations(labels: Sequence[str]) -> set[str]:
    """Return the labels that deny another, such as `non-smoker` beside `smoker`, or `LPS-` beside `LPS+`."""
    bare = {re.sub(r"[^\w+-]|_|(?<=\w)-(?=\w)", "", label.lower()): label for label in labels}
    prefixes = ("un", "non", "no", "not", "without")
    denials = {prefix + name for name in bare for prefix in prefixes} | {n.replace("+", "-") for n in bare if "+" in n}
    return {label for name, label in bare.items() if name in denials}


def _counting_down(read: dict[str, Label]) -> dict[str, Label]:
    """Read `7 days pre` as day -7."""
    return {
        name: replace(label, days=-abs(label.days)) if label.days and label.is_before else label
        for name, label in read.items()
    }


def _numbers_name_visits(read: dict[str, Label]) -> tuple[bool, bool]:
    """Tell whether numbers name visits, within which words such as pre and post give the order; and if that is sure.

    Otherwise the words name phases, and the numbers count within those: `7 days pre`, `pre1`, `3h recovery`.
    """
    numbered = [label for label in read.values() if label.numbers]
    phased = [label for label in numbered if label.has_phase]
    before = {label.numbers for label in phased if label.is_before}
    after = {label.numbers for label in phased if label.rank == AFTER}
    have_units = any(label.days is not None for label in phased)
    are_paired = len(before) > 1 and before == after
    has_baseline = any(label.rank == BASELINE and not label.numbers for label in read.values())
    follow_a_baseline = has_baseline and all(label.is_before for label in numbered)
    if len(before) > 1 and (0,) in before:
        return True, True
    if all(label.names_a_visit for label in phased):
        if before and after and min(after) < min(before) and not has_baseline:  # day 7 pre-op, day 1 post-op
            return False, False
        are_doses = any("dose" in label.words for label in phased)
        return True, are_paired or follow_a_baseline or are_doses or not have_units
    if not have_units:
        return False, all(len(label.numbers) == 1 for label in phased)
    number_is_first = not any(label.stem for label in phased)
    by_visit = follow_a_baseline or (are_paired and not number_is_first)
    return by_visit, number_is_first and not (are_paired or follow_a_baseline)


def _key(label: Label, *, by_visit: bool, in_days: bool, is_prenatal: bool) -> Key:
    """Return the key of a label that has a number."""
    time = (label.days or 0.0,) if in_days else label.numbers
    if by_visit:
        # Small, so that `C1D1 post` comes before `C1D1 4h`.
        return NUMBERED, *time, 1e-6 * ((label.rank or NUMBERED) - NUMBERED)
    if in_days:
        return RECOVERY if label.rank == RECOVERY else NUMBERED, *time
    return NUMBERED - is_prenatal / 2 if label.rank is None else label.rank, *time


def _keys(read: dict[str, Label], *, by_visit: bool) -> tuple[dict[str, Key], bool]:
    """Return a sort key for each label, and whether all could be placed."""
    if (places := _on_a_scale(read, [_MONTH_OF])) is not None:
        places, is_clear = _past_new_year(places)
        return {name: (NUMBERED, place) for name, place in places.items()}, is_clear
    if (places := _on_a_scale(read, [*_SCALES, _TIME_OF_DAY])) is not None:
        return {name: (place,) for name, place in places.items()}, True
    denials = {name for name in _negations(list(read)) if not read[name].is_late}
    numbered = [label for label in read.values() if label.numbers]
    # A bare 0 needs no unit.
    in_days = all(label.days is not None or not any(label.numbers) for label in numbered)
    negative = any((label.days or label.numbers[0]) < 0 for label in numbered)
    has_postnatal = any(label.words == ("p",) for label in numbered)
    keys: dict[str, Key] = {}
    stems: dict[float, set[tuple[str, ...]]] = {}
    for name, label in read.items():
        label = replace(label, rank=CONTROL) if name in denials else label
        if label.numbers:
            is_prenatal = has_postnatal and label.words == ("e",)
            keys[name] = _key(label, by_visit=by_visit, in_days=in_days, is_prenatal=is_prenatal)
            if any(label.numbers) and not in_days:
                words = label.stem if by_visit else label.words
                stems.setdefault(keys[name][0], set()).add(tuple(word.removesuffix("s") for word in words))
        elif label.rank == BASELINE and negative:
            keys[name] = (NUMBERED, -1e-9)
        else:
            keys[name] = (NUMBERED, float("inf")) if label.rank is None else (label.place,)
    ranks = [label.rank for name, label in read.items() if not label.numbers and name not in denials]
    adrift = None in ranks or (bool(numbered) and any(BASELINE + 1 < (rank or 0) <= AFTER for rank in ranks))
    return keys, not adrift and all(len(kinds) == 1 for kinds in stems.values())


def _settle_phases(read: dict[str, Label]) -> tuple[dict[str, Label], bool, bool]:
    """Choose a reading of labels that have both a number and a phase. Say if it goes by visit, and if it is in doubt."""
    if not any(label.numbers and label.has_phase for label in read.values()):
        return read, False, False
    by_visit, is_sure = _numbers_name_visits(read)
    readings = {True: read, False: _counting_down(read)}
    keys = [_keys(labels, by_visit=choice)[0] for choice, labels in readings.items()]
    first, second = (sorted(read, key=lambda name: (key[name], keys[0][name])) for key in keys)
    return readings[by_visit], by_visit, not is_sure and first != second


def _past_midnight(read: dict[str, Label]) -> tuple[dict[str, Label], bool]:
    """Start times of day after their longest pause, if that is clearly not the night; and say if there is doubt."""
    if not all(label.is_clock for label in read.values()):
        return read, False
    times = sorted(label.days or 0.0 for label in read.values())
    pause, start = max((round(time - times[k - 1], 9), time) for k, time in enumerate(times))
    night = round(1 - times[-1] + times[0], 9)
    if pause >= 2 * night:
        read = {
            name: replace(label, days=(label.days or 0.0) + ((label.days or 0.0) < start))
            for name, label in read.items()
        }
    return read, pause > night


def suggest_order(labels: Sequence[str], *, of_times: bool = True) -> Order:
    """Order distinct labels by what they say; where they say nothing, naturally. Among arms, a control always comes first."""
    read, doubt_of_signs = read_labels_together(labels)
    read, doubt_of_controls = _among_times(read) if of_times else (read, False)
    read, doubt_of_start = _past_midnight(read)
    read, by_visit, doubt_of_phases = _settle_phases(read)
    keys, placed = _keys(read, by_visit=by_visit)
    levels = sorted(labels, key=lambda name: (keys[name], _natural(name), name))
    first_of: dict[tuple[object, ...], str] = {}
    for name in labels:
        if read[name].numbers:
            rest = read[name].words if read[name].days is None else set(read[name].words) - set(UNITS)
            first_of.setdefault(identity := (tuple(round(part, 9) for part in keys[name]), frozenset(rest)), name)
            first_of[name,] = first_of[identity]
    same = {name: first_of[name,] for name in labels if first_of.get((name,), name) != name}
    distinct = [keys[name] for name in levels if name not in same]
    first, leads = read[levels[0]], len(distinct) < 2 or distinct[0] != distinct[1]
    is_control = keys[levels[0]] == (CONTROL,) and leads
    is_start = first.rank is not None and first.rank <= BASELINE + 1
    starts = leads and (is_control or is_start or (bool(first.numbers) and not any(first.numbers)))
    is_clear = not doubt_of_signs and placed and len(set(distinct)) == len(distinct)
    # Treatments beside a control have no order, and two labels have none left to doubt.
    is_clear |= starts and (len(distinct) == 2 or (is_control and not any(read[name].numbers for name in levels)))
    is_clear &= not (doubt_of_start or doubt_of_phases or doubt_of_controls)
    return Order(levels, starts, is_clear, _times(read, levels) if is_clear else None, same)


def starts_elsewhere(levels: list[str], listed: list[str]) -> bool:
    """Tell whether times of day or months are `listed` in the order of their `levels`, but from another start."""
    start, read = levels.index(listed[0]), read_labels_together(levels)[0]
    if start == 0 or listed != levels[start:] + levels[:start]:
        return False
    is_clock = len(levels) > 2 and all(label.is_clock for label in read.values())
    return is_clock or _on_a_scale(read, [_TIME_OF_DAY, _MONTH_OF]) is not None


def labels_in_days(labels: Sequence[str]) -> list[float] | None:
    """Return the labels' times, if each has a unit or is a time of day. Signs that are in doubt give None."""
    read, doubt = read_labels_together(labels)
    days = [label.days for label in _settle_phases(read)[0].values() if label.days is not None]
    return days if len(days) == len(labels) and not doubt else None


def _times(read: dict[str, Label], levels: list[str]) -> dict[str, float] | None:
    days = {}
    for name in levels:
        label = read[name]
        is_origin = not any(label.numbers) and (bool(label.numbers) or label.rank in (CONTROL, BASELINE))
        if label.days is None and not is_origin:
            return None
        days[name] = float(f"{label.days or 0:.6g}")
    return days if list(days.values()) == sorted(set(days.values())) else None


def lookalikes(labels: Iterable[str]) -> list[list[str]]:
    """Return the groups of labels that differ only in letter case, spaces or punctuation."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        if stem := re.sub(
            r"(?<!\d)[\W_]+(?=[^\W\d_])|[\s_.,;:]+(?!\d)|(?<!\d)[\s_]+|(?<=\d)-(?=[a-z])", "", label.casefold()
        ):
            groups.setdefault(stem, []).append(label)
    return [group for group in groups.values() if len(group) > 1]
