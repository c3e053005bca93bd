"""Finding the sample sheet's ids in a count table."""

import re
from collections import Counter

import pandas as pd

from .._messages import listing, require
from ._grid import Grid

_FILE_ENDING = re.compile(
    r"([._-]?(Aligned|sortedByCoord|sorted|sort|dedup|markdup|out|htseq|counts?))*(\.(bam|sam|cram|txt|tsv|csv|tab|counts?|htseq))+"
    r"(\.gz)?$"
)


def _positions(ids: pd.Series, names: list[str]) -> list[list[int]]:
    """Return where each id stands among the names: as it is, or else as the stem of a file name."""
    exact: dict[str, list[int]] = {}
    stems: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        exact.setdefault(name, []).append(position)
        if "." in name:
            base = re.split(r"[/\\]", name)[-1]
            for stem in (
                {base, base.rpartition(".")[0], _FILE_ENDING.sub("", base)} if _FILE_ENDING.search(base) else ()
            ):
                stems.setdefault(stem, []).append(position)
    return [exact.get(id_) or stems.get(id_, []) if id_ else [] for id_ in ids]


def match_samples(
    sheet: pd.DataFrame, sheet_name: str, grid: Grid, sample_key: str | None
) -> tuple[str, bool, list[int]]:
    """Return the column of ids, whether the samples are the table's columns, and each sample's position."""
    if sample_key is not None:
        require(sample_key, list(sheet.columns), "sample_key", f"the columns of {sheet_name}")
    keys = list(sheet.columns) if sample_key is None else [sample_key]
    found = {
        (key, in_columns): _positions(sheet[key], grid.header if in_columns else grid.labels)
        for key in keys
        for in_columns in (True, False)
    }
    scores = {choice: len({places[0] for places in hits if places}) for choice, hits in found.items()}
    best = [choice for choice, score in scores.items() if score == max(scores.values())]
    (key, in_columns), ids = best[0], sheet[best[0][0]]
    if scores[best[0]] == 0:
        raise ValueError(
            f"No sample id of {sheet_name} ({listing(ids, 3)}) is in the header of {grid.name} ({listing(grid.header, 3)}) "
            f"or in its first column ({listing(grid.labels, 3)}). Samples are matched by id and never by position: add a "
            "header line if there is none, and spell the ids alike, leading zeros too."
        )
    if any(choice[1] != in_columns or found[choice] != found[best[0]] for choice in best):
        raise ValueError(
            f"The samples can be matched in more than one way, by {listing(dict.fromkeys(key for key, _ in best))} of "
            f"{sheet_name}. Name the column with sample_key=, and give samples and genes different names."
        )
    if ids.duplicated().any():
        twice = ids[ids.duplicated()]
        raise ValueError(
            f"{sheet_name}, line {twice.index[0]}: the sample {twice.iloc[0]!r} is listed twice. Keep one."
        )
    hits = found[key, in_columns]
    if absent := [id_ for id_, places in zip(ids, hits, strict=True) if not places]:
        taken = {place for places in hits for place in places}
        spare = [name for k, name in enumerate(grid.header if in_columns else grid.labels) if k not in taken]
        raise ValueError(
            f"The samples {listing(absent)} of {sheet_name} are not in {grid.name}, whose unmatched names are "
            f"{listing(spare) or 'none'}. Correct the ids, or remove these rows from the sheet."
        )
    uses = Counter(place for places in hits for place in places)
    if doubled := [id_ for id_, places in zip(ids, hits, strict=True) if len(places) > 1 or uses[places[0]] > 1]:
        raise ValueError(f"{grid.name} has the samples {listing(doubled)} more than once. Give each a name of its own.")
    return key, in_columns, [places[0] for places in hits]
