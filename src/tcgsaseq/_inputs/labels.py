"""What labels such as `day -7`, `30min` and `PreVax` say about their order, and which are the same but for spelling."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from natsort import natsort_keygen, ns

_DAYS = {
    1 / 86400: "s sec secs second seconds",
    1 / 1440: "min mins minute minutes mn",
    1 / 24: "h hr hrs hour hours hpi hpf hpt hps hpv zt ct",
    1: "d dy day days dpi dpf dpt dpv dpc dpa dap dag div pod dol",
    7: "w wk wks week weeks wpi wpc wpv",
    30.4375: "mo mos mon mth mths month months",
    365.25: "y yr yrs year years",
}
_UNITS = {unit: days for days, units in _DAYS.items() for unit in units.split()}

# Words in the order in which they come; those of one rank cannot be told apart. Numbered labels have rank `_NUMBERED`.
_CONTROL, _BASELINE, _NUMBERED, _AFTER = 0, 3, 8, 9
_RANKS = {
    _CONTROL: (
        "control controls ctrl ctl ctr cntrl con untreated ut placebo pbo vehicle veh dmso pbs saline mock sham wt wildtype "
        "healthy hc normal naive unstim unstimulated uninfected unexposed uninduced unvaccinated resting rest medium media "
        "scramble scrambled scr parental reference ref none no false neg negative off absent normoxia sedentary"
    ),
    1: "screening screen scrn",
    2: "runin enrolment enrollment",
    _BASELINE: "pre before prior baseline basal base bl bsl bas start begin beginning initial initiation entry inclusion",
    4: "diagnosis dx admission onset primary",
    5: "early acute",
    6: "mid middle midpoint during interim intermediate on peak",
    7: "late",
    _AFTER: "post after",
    10: "end eot final last endpoint discharge",
    11: "rec recovery recovered convalescent convalescence conv washout relapse recurrence progression",
    12: "followup fu eos",
}
_RANK = {word: rank for rank, words in _RANKS.items() for word in words.split()}
_SCALES = [
    scale.split()
    for scale in (
        "zero one two three four five six seven eight nine ten eleven twelve",
        "first second third fourth fifth sixth seventh eighth ninth tenth last",
        "i ii iii iv v vi vii viii ix x xi xii",
        "control none low medium mid high",
        "control healthy mild moderate severe critical",
        "embryo fetal larva pupa neonate newborn infant child juvenile young adolescent adult middle old aged elderly",
        "am pm",
        "dawn morning noon midday afternoon dusk evening night midnight",
        "jan january feb february mar march apr april may jun june jul july aug august sep sept september oct october "
        "nov november dec december",
    )
]
_GLUED = re.compile(
    r"^(pre|post|before|after|on|mid)(vax|vac\w*|tx|rx|treat\w*|therapy|op|dose|surg\w*|ex|exercise|infect\w*|challenge|"
    r"boost|stim\w*|transplant\w*|drug|intervention|training|test|chemo|partum|natal)$"
)
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?|(?<![a-z\d])\.\d+)")
_SIGNS = re.compile(r"(-\s*|\b(minus|neg)\W*|(?<=[a-z])(minus|neg)\W*|^(d|day|w|wk|week)\W?m)$")
NOT_GIVEN = frozenset(
    ["na", "n/a", "n.a.", "#n/a", "#na", "nan", "nat", "null", "<na>", "?", ".", "--", "unknown", "unk", "missing"]
) | {"not available", "not applicable", "not recorded", "not collected", "n.d.", "tbd", "#value!", "#ref!"}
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


@dataclass(frozen=True)
class _Label:
    words: tuple[str, ...]
    numbers: tuple[float, ...]
    days: float | None
    rank: int | None
    hyphen: bool
    """Whether its minus sign could be a mere separator, as in `day-7`."""


def _words(text: str) -> tuple[str, ...]:
    text = re.sub(r"(wild|follow|run|base)[\W_]*(type|up|in|line)", r"\1\2", text)
    return tuple(" ".join(_GLUED.sub(r"\1 \2", word) for word in re.findall(r"[^\W\d_]+", text)).split())


def _plain(label: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label.strip().replace("ï", "i")).lower()
    return re.sub("[\u2212\u2013\u2014]", "-", text).replace("_", " ")


def _read(text: str, units: dict[str, float], *, hyphen_is_minus: bool) -> _Label:
    pieces = _NUMBER.split(text)
    gaps, numbers = pieces[::2], [float(number.replace(",", ".")) for number in pieces[1::2]]
    hyphen = bool(numbers and re.search(r"[a-z]-$|\w - $", gaps[0]))
    words = _words(text)
    if numbers and _SIGNS.search(gaps[0]) and (hyphen_is_minus or not hyphen):
        numbers[0] = -numbers[0]
        words = _words(" ".join([_SIGNS.sub(lambda sign: sign[4] or " ", gaps[0]), *gaps[1:]]))
    ranks = [_RANK[word] for word in words if word in _RANK]
    # In "pre control" or "post placebo" the time word decides; in "end of run-in" nothing here can.
    timed = [rank for rank in ranks if rank != _CONTROL]
    rank = timed[0] if timed else _CONTROL if ranks else None
    days = _days(words, numbers, gaps, units)
    if days is not None and rank == _BASELINE:
        days = -abs(days)
    return _Label(words, tuple(numbers), days, rank, hyphen)


def _days(words: Sequence[str], numbers: list[float], gaps: list[str], units: dict[str, float]) -> float | None:
    """Add up `1d 12h`, `week 2 day 3`, `1h30` or `08:30`; None unless every number has its unit."""
    scales = [units[word] for word in words if word in units]
    if len(numbers) == 2 and (gaps[1] == ":" or (gaps[1] == "h" and len(scales) == 1)):
        scales = [1 / 24, 1 / 1440]
    if not numbers or len(scales) != len(numbers) or len(set(scales)) < len(scales):
        return None
    return (-1 if numbers[0] < 0 else 1) * sum(abs(n) * scale for n, scale in zip(numbers, scales, strict=True))


def _read_all(labels: Sequence[str]) -> tuple[dict[str, _Label], bool]:
    """Read the labels in the light of each other, and say whether that left a doubt."""
    texts = {label: _plain(label) for label in labels}
    scales = {_UNITS[word] for text in texts.values() for word in _words(text) if word in _UNITS}
    # A bare m is minutes beside hours, and months beside days or weeks.
    short, long = any(scale < 1 for scale in scales), any(scale >= 1 for scale in scales)
    units = _UNITS | ({"m": 1 / 1440 if short else 30.4375} if scales else {})
    read = {label: _read(text, units, hyphen_is_minus=True) for label, text in texts.items()}
    doubt = short and long and any("m" in label.words for label in read.values())
    numbered = [label for label in read.values() if label.numbers]
    if numbered and all(label.hyphen for label in numbered):
        read = {label: _read(text, units, hyphen_is_minus=False) for label, text in texts.items()}
        could_count_down = len(numbered) == len(read) and all(label.numbers[0] for label in numbered)
        doubt |= could_count_down and len(numbered) > 1 and any(word in _UNITS for word in numbered[0].words)
    return read, doubt


def _on_a_scale(read: dict[str, _Label]) -> dict[str, int] | None:
    """Return the labels' places, if but for the words that they share they are all on one scale, such as low and high."""
    if any(label.numbers for label in read.values()):
        return None
    shared = set.intersection(*(set(label.words) for label in read.values()))
    own = {name: " ".join(word for word in label.words if word not in shared) for name, label in read.items()}
    for scale in _SCALES:
        if all(word in scale for word in own.values()):
            return {name: scale.index(word) for name, word in own.items()}
    return None


def _negations(labels: Sequence[str]) -> set[str]:
    """Return the labels that deny another, such as `non-smoker` beside `smoker`, or `LPS-` beside `LPS+`."""
    bare = {re.sub(r"[^\w+-]|_|(?<=\w)-(?=\w)", "", label.lower()): label for label in labels}
    prefixes = ("un", "non", "no", "not", "without")
    denials = {prefix + name for name in bare for prefix in prefixes} | {n.replace("+", "-") for n in bare if "+" in n}
    return {label for name, label in bare.items() if name in denials}


def _keys(read: dict[str, _Label]) -> tuple[dict[str, tuple[float, ...]], bool]:
    """Return a sort key for each label, and whether all could be placed. Equal keys cannot be told apart."""
    if len(read) > 1 and (places := _on_a_scale(read)) is not None:
        return {name: (place,) for name, place in places.items()}, True
    denials = _negations(list(read))
    numbered = [label for label in read.values() if label.numbers]
    # A bare 0 needs no unit.
    in_days = all(label.days is not None or not any(label.numbers) for label in numbered)
    negative = any((label.days or label.numbers[0]) < 0 for label in numbered)
    keys: dict[str, tuple[float, ...]] = {}
    stems: dict[float, set[tuple[str, ...]]] = {}
    for name, label in read.items():
        rank = _CONTROL if name in denials else label.rank
        if label.numbers and in_days:
            keys[name] = (_NUMBERED, label.days or 0.0)
        elif label.numbers:
            prenatal = label.words == ("e",) and any(other.words == ("p",) for other in numbered)
            keys[name] = (_NUMBERED - prenatal / 2 if rank is None else rank, *label.numbers)
            if any(label.numbers):
                stems.setdefault(keys[name][0], set()).add(tuple(word.removesuffix("s") for word in label.words))
        elif rank == _BASELINE and negative:
            keys[name] = (_NUMBERED, -1e-9)
        else:
            keys[name] = (_NUMBERED, float("inf")) if rank is None else (rank,)
    words = [label.rank for name, label in read.items() if not label.numbers and name not in denials]
    adrift = None in words or (bool(numbered) and any(_BASELINE + 1 < (rank or 0) <= _AFTER for rank in words))
    return keys, not adrift and all(len(kinds) == 1 for kinds in stems.values())


def suggest_order(labels: Sequence[str]) -> Order:
    """Order distinct labels by what they say; where they say nothing, naturally."""
    read, doubt = _read_all(labels)
    keys, placed = _keys(read)
    levels = sorted(labels, key=lambda name: (keys[name], _natural(name), name))
    first_of: dict[tuple[object, ...], str] = {}
    for name in labels:
        if read[name].numbers:
            rest = read[name].words if read[name].days is None else set(read[name].words) - set(_UNITS)
            first_of.setdefault(identity := (tuple(round(part, 9) for part in keys[name]), frozenset(rest)), name)
            first_of[name,] = first_of[identity]
    same = {name: first_of[name,] for name in labels if first_of.get((name,), name) != name}
    distinct = [keys[name] for name in levels if name not in same]
    first, leads = read[levels[0]], len(distinct) < 2 or distinct[0] != distinct[1]
    is_control = keys[levels[0]] == (_CONTROL,) and leads
    is_start = first.rank is not None and first.rank <= _BASELINE + 1
    starts = leads and (is_control or is_start or (bool(first.numbers) and not any(first.numbers)))
    is_clear = not doubt and placed and len(set(distinct)) == len(distinct)
    # Treatments beside a control have no order, and two labels have none left to doubt.
    is_clear |= starts and (len(distinct) == 2 or (is_control and not any(read[name].numbers for name in levels)))
    return Order(levels, starts, is_clear, _times(read, levels) if is_clear else None, same)


def _times(read: dict[str, _Label], levels: list[str]) -> dict[str, float] | None:
    days = {}
    for name in levels:
        label = read[name]
        is_origin = not any(label.numbers) and (bool(label.numbers) or label.rank in (_CONTROL, _BASELINE))
        if label.days is None and not is_origin:
            return None
        days[name] = float(f"{label.days or 0:.6g}")
    return days if len(set(days.values())) == len(days) else None


def is_untreated(label: str) -> bool:
    """Tell whether a label names what has not been treated yet, rather than a kind of individual."""
    words = set(_words(_plain(label))) - {"wt", "wildtype", "healthy", "hc", "normal", "parental"}
    return any(_RANK.get(word) in (_CONTROL, _BASELINE) for word in words)


def lookalikes(labels: Iterable[str]) -> list[list[str]]:
    """Return the groups of labels that differ only in letter case, spaces or punctuation."""
    groups: dict[str, list[str]] = {}
    for label in labels:
        if stem := re.sub(
            r"(?<!\d)[\W_]+(?=[^\W\d_])|[\s_.,;:]+(?!\d)|(?<!\d)[\s_]+|(?<=\d)-(?=[a-z])", "", label.casefold()
        ):
            groups.setdefault(stem, []).append(label)
    return [group for group in groups.values() if len(group) > 1]
