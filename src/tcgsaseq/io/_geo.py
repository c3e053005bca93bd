"""GEO's series matrix: its samples, and its values."""

import re
from collections import Counter
from dataclasses import replace
from itertools import dropwhile, takewhile

import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from ._opening import File
from ._table import Table, find_header
from ._text import Line

_KEPT = re.compile(r"title|geo_accession|source_name|description|organism|platform_id|instrument_model|library_name")
_LABELLED = re.compile(r"([^:]+):\s*(.*)")


def _is_before_values(line: Line) -> bool:
    return not line[1].lower().startswith("!series_matrix_table_begin")


def series_values(file: File) -> Table:
    """Return the table of values, which stands between two lines of its own."""
    lines = list(dropwhile(_is_before_values, file.lines))[1:]
    rows = list(takewhile(lambda line: not line[1].lower().startswith("!series_matrix_table_end"), lines))
    if len(rows) < 2:
        raise ValueError(
            f"{file.name} is a GEO series matrix without values, as is usual for RNA-seq. It serves as the sample sheet; "
            "the counts are among the series' supplementary files."
        )
    if len(rows) == len(lines):
        raise ValueError(
            f"{file.name} is a GEO series matrix whose table has no last line. It is cut short; get it again."
        )
    table = find_header(file.name, iter(rows), file.is_ragged)
    return table if any("," in line for _, line in rows) else replace(table, decimal=".")


def series_samples(file: File) -> pd.DataFrame:
    """Return a row for each sample. Characteristics go by their labels, as one line may mix several."""
    name = file.name
    samples: list[dict[str, str]] = []
    repeats: Counter[tuple[int, str]] = Counter()
    for _, line in takewhile(_is_before_values, file.lines):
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
