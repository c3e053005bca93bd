"""GEO's series matrix as a sample sheet."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import takewhile

import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from ._delimited import cut_lines, delimited
from ._text import Line, filled_lines, join_cells, unquoted

_KEPT = re.compile(r"title|geo_accession|source_name|description|organism|platform_id|instrument_model|library_name")
_LABELLED = re.compile(r"([^:]+):\s*(.*)")


def sheet_lines(text: str, name: str) -> Iterator[Line]:
    """Cut a sheet into cells. A series matrix is too ragged to show its separator, and does not escape its quotes."""
    if not (series := re.match(r'\s*"?![Ss](?:eries|ample)_\w+"?([\t,;])', text)):
        return delimited(text, name)
    if series[1] != "\t":  # saved again by a spreadsheet
        return cut_lines(text, series[1], name)
    return ((number, join_cells(map(unquoted, line.split("\t")))) for number, line in filled_lines(text))


def is_series_matrix(line: str) -> bool:
    """Tell by its first line."""
    return line.lower().startswith(("!series_", "!sample_"))


def series_samples(lines: Iterable[Line], name: str) -> pd.DataFrame:
    """Return a row for each sample. Characteristics go by their labels, as one line may mix several."""
    samples: list[dict[str, str]] = []
    repeats: Counter[tuple[int, str]] = Counter()
    for _, line in takewhile(lambda line: not line[1].lower().startswith("!series_matrix_table_begin"), lines):
        title, *cells = line.split("\t")
        if not title.lower().startswith("!sample_"):
            continue
        title = title.lower().removeprefix("!sample_").removesuffix("_ch1")
        SHEET_ROWS.check(len(cells), name)
        samples += [{} for _ in cells[len(samples) :]]
        for position, (sample, cell) in enumerate(zip(samples, cells, strict=False)):
            labelled = _LABELLED.fullmatch(cell) if title.startswith(("characteristics", "description")) else None
            key, value = (labelled[1].strip(), labelled[2]) if labelled else (title, cell)
            if value and (labelled or title.startswith("characteristics") or _KEPT.fullmatch(title)):
                free = key = key.replace("/", "_")
                while free in sample:
                    repeats[position, key] += 1
                    free = f"{key}_{repeats[position, key] + 1}"
                sample[free] = value
    if not any(samples):
        raise ValueError(f"{name} looks like a GEO series matrix, but has no !Sample_ lines. Get it again.")
    rows = [sample for sample in samples if sample]
    columns = list(dict.fromkeys(key for sample in rows for key in sample))
    SHEET_COLUMNS.check(len(columns), name)
    SHEET_CELLS.check(len(rows) * len(columns), name)
    cells_of = ([sample.get(key, "") for key in columns] for sample in rows)
    return pd.DataFrame(cells_of, index=range(1, len(rows) + 1), columns=columns, dtype=object)
