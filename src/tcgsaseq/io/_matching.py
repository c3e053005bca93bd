"""Finding the sample sheet's ids in a count table."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache

import pandas as pd

from .._support.messages import Argument, logger, value_error, warn
from .._support.phrases import listing, require
from ._grid import Grid
from ._layouts import LAST_ENDING, recognise
from ._numbers import are_row_numbers
from ._sheet import one_row_each

Hits = list[list[int]]
"""For each id, where it stands among the names."""
Matched = tuple[pd.DataFrame, str, bool, list[int]]
"""The sheet as text, with a row a sample, its column of ids, whether the samples are columns, and their positions."""
_MOST_SEARCHED = 5000
"""More names than this are genes, which are not searched for other spellings."""
_FOLDERS = re.compile(r"[/\\]")
_GEO_SAMPLE = re.compile(r"GSM\d+")
_GEO_FILE = re.compile(r"(GSM\d+)[_.-](.+)")
_RESERVED_IN_R = {"NA", "NaN", "Inf", "NULL", "TRUE", "FALSE", "if", "in", "for", "else", "next", "break", "repeat"}


class UnmatchedError(ValueError):
    """The table does not have each sample once."""


def _stems(name: str) -> list[str]:
    """Return a file's name, and what is left of it as each of the tools' endings is taken off."""
    stems = [name]
    while (shorter := LAST_ENDING.sub("", stems[-1])) not in (stems[-1], ""):
        stems.append(shorter)
    return stems + [part for stem in stems if (found := _GEO_FILE.fullmatch(stem)) for part in found.groups()]


def _as_in_r(name: str) -> str:
    """Spell a name as R's `make.names` does."""
    name = name if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{name}"
    return f"{name}." if name in _RESERVED_IN_R else re.sub(r"[^\w.]", ".", name)


def finder(names: list[str], aliases: dict[int, str]) -> Callable[[str], list[int]]:
    """Return a search for an id: as it is, as a file's stem, as R rewrites it, as an alias, or as a folder."""

    def index(spellings: Iterable[Iterable[str]]) -> dict[str, list[int]]:
        places = defaultdict(list)
        for position, of_name in enumerate(spellings):
            for spelling in set(of_name):
                places[spelling].append(position)
        return places

    exact: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
    if len(names) > _MOST_SEARCHED and not any(map(LAST_ENDING.search, names[-3:])):
        return lambda id_: exact.get(id_, [])
    paths = [_FOLDERS.split(name) for name in names]
    stems = index(_stems(path[-1]) for path in paths)
    rewritten = index([_as_in_r(name), *map(_as_in_r, _stems(name))] for name in names)
    other = index(_stems(_FOLDERS.split(aliases[k])[-1]) if k in aliases else [] for k in range(len(names)))
    folders = index([stem for folder in path[:-1] for stem in _stems(folder)] for path in paths)
    return lambda id_: (
        exact.get(id_) or stems.get(id_) or rewritten.get(_as_in_r(id_)) or other.get(id_) or folders.get(id_, [])
    )


def _as_parts(ids: pd.Series, names: list[str]) -> Hits | None:
    """Find each id among the words of just one name, whatever the case and the punctuation."""

    @cache
    def words(text: str) -> str:
        return " ".join(["", *re.findall(r"[^\W_]+", text.casefold()), ""])

    hits = []
    for id_ in ids:
        places = [k for k, name in enumerate(names) if words(id_) == words(name)]
        hits.append(places or [k for k, name in enumerate(names) if words(id_) in words(name)])
        if len(hits[-1]) != 1:
            return None
    return hits if len({places[0] for places in hits}) == ids.nunique() else None


def _closest(ids: list[str], find: Callable[[str], list[int]]) -> Hits:
    """Find each id. A name that fits both `P1` and `P1_sorted` goes to the id that leaves least of it."""
    hits = {id_: find(id_) if id_ else [] for id_ in dict.fromkeys(ids)}
    longest = {place: id_ for id_ in sorted(hits, key=len) for place in hits[id_]}
    hits = {
        id_: [k for k in places if longest[k] == id_ or not longest[k].startswith(id_)] for id_, places in hits.items()
    }
    return [hits[id_] for id_ in ids]


def _may_be_samples(grid: Grid, ids: pd.DataFrame) -> bool:
    """Tell whether the labels are worth a search. Many are only if they have an id, and do not repeat as a long table's do."""
    labels, first = grid.labels, grid.labels.head(20 * _MOST_SEARCHED)
    if len(labels) > _MOST_SEARCHED:
        has_id = first.isin(ids.to_numpy().ravel()).any() or LAST_ENDING.search(labels.iloc[-1])
        if not has_id or 2 * first.nunique() <= len(first):
            return False
    return not grid.is_numbered or len(labels) <= max(len(grid.header), len(ids))


def _search(sheet: pd.DataFrame, keys: list[str], grid: Grid) -> dict[tuple[str, bool], Hits]:
    """Return the hits of the columns and orientations that match the most samples; none if nothing matches."""
    finders = {True: finder(grid.header, grid.aliases)}
    if _may_be_samples(grid, sheet[keys]):
        finders[False] = finder(grid.labels.tolist(), {})
    found = {(key, side): _closest(sheet[key].tolist(), find) for key in keys for side, find in finders.items()}
    scores = {choice: len({places[0] for places in hits if places}) for choice, hits in found.items()}
    return {choice: found[choice] for choice, score in scores.items() if score == max(scores.values()) > 0}


def _row_numbers(sheet: pd.DataFrame) -> list[str]:
    return [key for key in sheet if are_row_numbers(key, sheet[key].tolist(), unnamed=True)]


def id_columns(sheet: pd.DataFrame, sample_key: str | None) -> list[str]:
    """Return the sheet's columns that may hold the samples' ids."""
    return [sample_key] if sample_key is not None else sheet.columns.drop(_row_numbers(sheet)).tolist()


def match_samples(sheet: pd.DataFrame, sheet_name: str, grid: Grid, sample_key: str | None) -> Matched:
    """Find the sheet's samples in the table's header or its labels."""
    if sample_key is not None:
        require(sample_key, list(sheet.columns), "sample_key", f"the columns of {sheet_name}")
    keys = id_columns(sheet, sample_key)
    numbered = [key for key in _row_numbers(sheet) if key != sample_key]
    best = _search(sheet, keys, grid)
    if not best and sample_key is None and len(sheet) in (len(grid.header), len(grid.labels)):
        best = _search(sheet, numbered, grid)
        if best:
            warn(f"Only the row numbers of {sheet_name} match {grid.name}. Check that they are the samples' ids.")
    if not best and len(grid.header) <= _MOST_SEARCHED:
        named = [key for key in keys if sample_key or not sheet[key].str.isdigit().all()]
        best = {(key, True): hits for key in named if (hits := _as_parts(sheet[key], grid.header))}
        for (key, _), hits in list(best.items())[:1]:
            pairs = [f"{id_} = {grid.header[places[0]]}" for id_, places in zip(sheet[key], hits, strict=True)]
            warn(f"The ids of {sheet_name} are spelt otherwise in {grid.name}. Check these matches: {listing(pairs)}.")
    if not best:
        raise UnmatchedError(_no_match(sheet[(keys or numbered)[0]], sheet_name, grid))
    (key, in_columns), hits = next(iter(best.items()))
    if any(choice[1] != in_columns or found != hits for choice, found in best.items()):
        raise value_error(
            f"The samples can be matched in more than one way, by {listing(dict.fromkeys(key for key, _ in best))} of "
            f"{sheet_name}. Give samples and genes different names, and name the column with",
            Argument("sample_key", ...),
        )
    if (nameless := sheet[key] == "").any():
        raise UnmatchedError(
            f"{sheet_name}, line {nameless.idxmax()}: there is no {key!r}. Remove notes, or add the id."
        )
    hits = [places for places, repeated in zip(hits, sheet[key].duplicated(), strict=True) if not repeated]
    sheet = one_row_each(sheet.drop(columns=[name for name in numbered if name != key]), key, sheet_name)
    absent = sheet[key][[not places for places in hits]].tolist()
    if absent == [grid.corner]:
        raise ValueError(
            f"The first column of {grid.name} is the sample {grid.corner!r}, so the table has no names of genes. Save it "
            "again with them."
        )
    if absent and all(map(_GEO_SAMPLE.fullmatch, absent)) and 2 * len(absent) < len(hits):
        warn(
            f"The samples {listing(absent)} are not in {grid.name}, and are left out. NCBI does not count every sample."
        )
        sheet, hits = sheet[~sheet[key].isin(absent)], list(filter(None, hits))
    names = grid.header if in_columns else grid.labels.tolist()
    _check_one_each(sheet[key].tolist(), hits, names, sheet_name, grid.name)
    logger.info(f"Matched the samples by {key!r}: {sheet[key].iloc[0]!r} is {names[hits[0][0]]!r}.")
    return sheet, key, in_columns, [places[0] for places in hits]


def _no_match(ids: pd.Series, sheet_name: str, grid: Grid) -> str:
    layout = recognise([grid.corner, *grid.header])
    if layout is not None and layout.advice:
        return layout.refusal(grid.name)
    if layout is not None and layout.counts and not layout.names:
        return f"{grid.name} is {layout.tool}'s file for one sample. Give a list of all samples' files."
    return (
        f"No sample id of {sheet_name} ({listing(ids, 3)}) is in the header of {grid.name} ({listing(grid.header, 3)}) "
        f"or in its first column ({listing(grid.labels.head(4), 3)}). Samples are matched by id and never by position: add a "
        "header line if there is none, and spell the ids alike, leading zeros too."
    )


def _check_one_each(ids: list[str], hits: Hits, names: list[str], sheet_name: str, table_name: str) -> None:
    uses = Counter(place for places in hits for place in places)
    if absent := [id_ for id_, places in zip(ids, hits, strict=True) if not places]:
        spare = [name for k, name in enumerate(names) if k not in uses]
        raise UnmatchedError(
            f"The samples {listing(absent)} of {sheet_name} are not in {table_name}, whose unmatched names are "
            f"{listing(spare) or 'none'}. Correct the ids, or remove these rows from the sheet."
        )
    if doubled := [id_ for id_, places in zip(ids, hits, strict=True) if len(places) > 1 or uses[places[0]] > 1]:
        raise UnmatchedError(f"{table_name} has the samples {listing(doubled)} more than once. Give each its own name.")
