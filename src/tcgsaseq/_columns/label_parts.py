"""What one label says: its words, its numbers and their units, and the phase of a study that it names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_DAYS = {
    1 / 86400: "s sec secs second seconds",
    1 / 1440: "min mins minute minutes mn",
    1 / 24: "h hr hrs hour hours hpi hpf hpt hps hpv zt ct",
    1: "d dy day days dpi dpf dpt dpv dpc dpa dap dag div pod dol",
    7: "w wk wks week weeks wpi wpc wpv",
    30.4375: "mo mos mon mth mths month months",
    365.25: "y yr yrs year years",
}
UNITS = {unit: days for days, units in _DAYS.items() for unit in units.split()}

# Words in the order in which they come; those of one rank cannot be told apart. Numbered labels have rank `NUMBERED`.
CONTROL, BASELINE, ONSET, NUMBERED, AFTER, RECOVERY = 0, 3, 4, 8, 9, 11
_RANKS = {
    CONTROL: (
        "control controls ctrl ctl ctr cntrl con untreated ut placebo pbo vehicle veh dmso pbs saline mock sham wt wildtype "
        "healthy hc normal naive unstim unstimulated uninfected unexposed uninduced unvaccinated resting rest medium media "
        "scramble scrambled scr parental reference ref none no false neg negative off absent normoxia sedentary"
    ),
    1: "screening screen scrn",
    2: "runin enrolment enrollment",
    BASELINE: "pre before prior baseline basal base bl bsl bas start begin beginning initial initiation entry inclusion",
    ONSET: "diagnosis dx admission onset primary",
    5: "early acute",
    6: "mid middle midpoint during interim intermediate on peak",
    7: "late",
    AFTER: "post after",
    10: "end eot final last endpoint discharge",
    RECOVERY: "rec recovery recovered convalescent convalescence conv washout relapse recurrence progression",
    12: "followup fu eos",
}
_RANK = {word: rank for rank, words in _RANKS.items() for word in words.split()}
STATES = frozenset({"off", "neg", "negative", "false", "absent"})
"""Words for a control arm that, said of a visit, may as well mean that a treatment or a disease has ended."""
_GLUED = re.compile(
    r"^(pre|post|before|after|on|mid)(vax|vac\w*|tx|rx|treat\w*|therapy|op|dose|surg\w*|ex|exercise|infect\w*|challenge|"
    r"boost|stim\w*|transplant\w*|drug|intervention|training|test|chemo|partum|natal)$"
)
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?|(?<![a-z\d])\.\d+)")
_SIGNS = re.compile(r"(-\s*|\b(minus|neg)\W*|(?<=[a-z])(minus|neg)\W*|^(d|day|w|wk|week)\W?m)$")
_HALVES = re.compile(r"(?<![\d.,:])0(5|25|75|125)(?![\d.,:])")
"""The fractions that people write without their point, to keep it out of a file's name."""
_BEFORE = {"pre", "before", "prior"}
_TWELVE_HOURS = re.compile(r"(?<![\d.:])(\d\d?)(?:[:.](\d\d))? ?([ap])\.?m\b\.?")
_CLOCK = re.compile(r"([01]?\d|2[0-3])[:h]\d\d(:\d\d)?( ?h(rs?)?)?")


@dataclass(frozen=True)
class Label:
    """A label, taken apart."""

    words: tuple[str, ...]
    stem: tuple[str, ...]
    """The words before its first number."""
    numbers: tuple[float, ...]
    days: float | None
    rank: int | None
    hyphen: bool
    """Whether its minus sign could be a mere separator, as in `day-7`."""
    is_clock: bool
    """Whether it could be a time of day."""
    is_late: bool = False
    """Whether it is named like a control, but is a visit that follows the start."""

    @property
    def place(self) -> float:
        """Where its words put it. `pre-discharge` is just before the discharge, and is no baseline."""
        later = [_RANK[word] for word in self.words if _RANK.get(word, 0) >= AFTER]
        return later[0] - 0.5 if self.is_before and later else self.rank or 0

    @property
    def has_phase(self) -> bool:
        """Whether a word places it in the course of a study."""
        return self.rank not in (None, CONTROL)

    @property
    def is_before(self) -> bool:
        """Whether it says that it comes before something."""
        return self.rank == BASELINE and not _BEFORE.isdisjoint(self.words)

    @property
    def names_a_visit(self) -> bool:
        """Whether it is spelt as `Week 4 pre-dose` and `V1 post` are, unlike `7 days pre` and `post-op day 1`."""
        has_own_word = any(word not in _RANK for word in self.stem)
        return has_own_word and (_RANK.keys().isdisjoint(self.stem) or "dose" in self.stem)


def _words(text: str) -> tuple[str, ...]:
    text = re.sub(r"(wild|follow|run|base)[\W_]*(type|up|in|line)", r"\1\2", text)
    return tuple(" ".join(_GLUED.sub(r"\1 \2", word) for word in re.findall(r"[^\W\d_]+", text)).split())


def _plain(label: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label.strip().replace("ï", "i")).lower()
    text = re.sub("[\u2212\u2013\u2014]", "-", text).replace("_", " ")
    return _TWELVE_HOURS.sub(_in_24_hours, text)


def _in_24_hours(time: re.Match[str]) -> str:
    hour = int(time[1])
    return f"{hour % 12 + 12 * (time[3] == 'p')}:{time[2] or '00'}" if 1 <= hour <= 12 else time[0]


def _read(text: str, units: dict[str, float], *, hyphen_is_minus: bool) -> Label:
    pieces = _NUMBER.split(text)
    gaps, numbers = pieces[::2], [float(number.replace(",", ".")) for number in pieces[1::2]]
    hyphen = bool(numbers and re.search(r"[a-z]-$|\w - $", gaps[0]))
    if numbers and _SIGNS.search(gaps[0]) and (hyphen_is_minus or not hyphen):
        numbers[0], gaps[0] = -numbers[0], _SIGNS.sub(lambda sign: sign[4] or " ", gaps[0])
    words = _words(" ".join(gaps))
    ranks = [_RANK[word] for word in words if word in _RANK]
    # In "pre control" or "post placebo" the time word decides; in "end of run-in" nothing here can.
    timed = [rank for rank in ranks if rank != CONTROL]
    rank = timed[0] if timed else CONTROL if ranks else None
    days = _days(words, numbers, gaps, units)
    return Label(words, _words(gaps[0]), tuple(numbers), days, rank, hyphen, bool(_CLOCK.fullmatch(text)))


def _days(words: Sequence[str], numbers: list[float], gaps: list[str], units: dict[str, float]) -> float | None:
    """Add up `1d 12h`, `week 2 day 3`, `1h30` or `08:30`; None unless every number has its unit."""
    scales = [units[word] for word in words if word in units]
    if len(numbers) == 2 and (gaps[1] == ":" or (gaps[1] == "h" and len(scales) == 1)):
        scales = [1 / 24, 1 / 1440]
    elif gaps[1:-1] == [":", ":"]:
        scales = [1 / 24, 1 / 1440, 1 / 86400]
    if not numbers or len(scales) != len(numbers) or len(set(scales)) < len(scales):
        return None
    return (-1 if numbers[0] < 0 else 1) * sum(abs(n) * scale for n, scale in zip(numbers, scales, strict=True))


def read_labels_together(labels: Sequence[str]) -> tuple[dict[str, Label], bool]:
    """Read the labels in the light of each other, and say whether that left a doubt."""
    texts = {label: _plain(label) for label in labels}
    padded = _may_lack_a_point([text for text in texts.values() if not _CLOCK.fullmatch(text)])
    if padded and all(map(_HALVES.fullmatch, padded)):
        texts = {label: _HALVES.sub(r"0.\1", text) for label, text in texts.items()}
    scales = {UNITS[word] for text in texts.values() for word in _words(text) if word in UNITS}
    # A bare m is minutes beside hours, and months beside days or weeks.
    short, long = any(scale < 1 for scale in scales), any(scale >= 1 for scale in scales)
    units = UNITS | ({"m": 1 / 1440 if short else 30.4375} if scales else {})
    read = {label: _read(text, units, hyphen_is_minus=True) for label, text in texts.items()}
    doubt = short and long and any("m" in label.words for label in read.values())
    doubt |= bool(padded)
    numbered = [label for label in read.values() if label.numbers]
    if numbered and all(label.hyphen for label in numbered):
        read = {label: _read(text, units, hyphen_is_minus=False) for label, text in texts.items()}
        could_count_down = len(numbered) == len(read) and all(label.numbers[0] for label in numbered)
        doubt |= could_count_down and len(numbered) > 1 and any(word in UNITS for word in numbered[0].words)
    return read, doubt


def _may_lack_a_point(texts: Sequence[str]) -> list[str]:
    """Return the numbers of times such as `05h` or `T025` that are not padded as the others are, and so may be fractions."""
    numbers = {found[0] for text in texts if (found := _NUMBER.search(text))}
    padded = [number for number in numbers if re.fullmatch(r"0\d+", number) and number.lstrip("0") not in numbers]
    unpadded = any(len(number) == 1 and number != "0" for number in numbers)
    return padded if unpadded or len(set(map(len, padded))) > 1 else []


def is_untreated(label: str) -> bool:
    """Tell whether a label names what has not been treated yet, rather than a kind of individual."""
    words = set(_words(_plain(label))) - {"wt", "wildtype", "healthy", "hc", "normal", "parental"}
    return any(_RANK.get(word) in (CONTROL, BASELINE) for word in words)
