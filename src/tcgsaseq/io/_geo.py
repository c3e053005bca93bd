"""GEO's series matrix: its samples, and its values."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, dropwhile, islice, takewhile

import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from ._cells import Row
from ._delimited import Text, unescaped_rows
from ._grid import Grid
from ._opening import File
from ._table import find_header
from ._workbook import Sheet

_KEPT = re.compile(r"title|geo_accession|source_name|description|organism|platform_id|instrument_model|library_name")
_LABELLED = re.compile(r"([^:]+):\s*(.*)")


def _cells(file: File) -> tuple[Text | Sheet, Iterator[Row]]:
    """Return the cells and their rows. They are too ragged to show their separator, which is a tab in GEO's own files."""
    cells = file.sheet or Text(file.name, file.text, re.findall(r'![\w]+"?([\t,;])', file.text[:2000])[0])
    return cells, unescaped_rows(file.text) if isinstance(cells, Text) and cells.separator == "\t" else cells.rows()


def _is_before_values(row: Row) -> bool:
    return not row[1][0].lower().startswith("!series_matrix_table_begin")


def series_values(file: File, decimal: str | None) -> Grid:
    """Return the table of values, which stands between two lines of its own."""
    ends = (number for number, row in _cells(file)[1] if row[0].lower().startswith("!series_matrix_table_end"))
    end, (cells, rows) = next(ends, None), _cells(file)
    rows = takewhile(lambda row: row[0] != end, islice(dropwhile(_is_before_values, rows), 1, None))
    if len(head := list(islice(rows, 2))) < 2:
        raise ValueError(
            f"{file.name} is a GEO series matrix without values, as is usual for RNA-seq. It serves as the sample sheet; "
            "the counts are among the series' supplementary files."
        )
    if end is None:
        raise ValueError(
            f"{file.name} is a GEO series matrix whose table has no last line. It is cut short; get it again."
        )
    outline = replace(find_header(file.name, chain(head, rows)), end=end)
    return Grid.read(cells, outline, decimal or (None if any("," in "".join(row) for _, row in outline.head) else "."))


def series_samples(file: File) -> pd.DataFrame:
    """Return a row for each sample. Characteristics go by their labels, as one line may mix several."""
    name = file.name
    samples: list[dict[str, str]] = []
    repeats: Counter[tuple[int, str]] = Counter()
    for _, (title, *cells) in takewhile(_is_before_values, _cells(file)[1]):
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
