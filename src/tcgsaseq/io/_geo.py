"""GEO's series matrix as a sample sheet."""

import re
from collections.abc import Iterable
from itertools import count, takewhile

import pandas as pd

from ._text import Line

_KEPT = re.compile(r"title|geo_accession|source_name|description|organism|platform_id|instrument_model|library_name")
_LABELLED = re.compile(r"([^:]+):\s*(.*)")


def is_series_matrix(line: str) -> bool:
    """Tell by its first line."""
    return line.lower().startswith(("!series_", "!sample_"))


def series_samples(lines: Iterable[Line], name: str) -> pd.DataFrame:
    """Return a row for each sample. Characteristics go by their labels, as one line may mix several."""
    samples: list[dict[str, str]] = []
    for _, line in takewhile(lambda line: not line[1].lower().startswith("!series_matrix_table_begin"), lines):
        title, *cells = line.split("\t")
        if not title.lower().startswith("!sample_"):
            continue
        title = title.lower().removeprefix("!sample_").removesuffix("_ch1")
        samples += [{} for _ in cells[len(samples) :]]
        for sample, cell in zip(samples, cells, strict=False):
            labelled = _LABELLED.fullmatch(cell) if title.startswith(("characteristics", "description")) else None
            key, value = (labelled[1].strip(), labelled[2]) if labelled else (title, cell)
            if value and (labelled or title.startswith("characteristics") or _KEPT.fullmatch(title)):
                free = next(spelt for k in count(1) if (spelt := f"{key}_{k}" if k > 1 else key) not in sample)
                sample[free.replace("/", "_")] = value
    if not any(samples):
        raise ValueError(f"{name} looks like a GEO series matrix, but has no !Sample_ lines. Get it again.")
    rows = [sample for sample in samples if sample]
    columns = list(dict.fromkeys(key for sample in rows for key in sample))
    cells_of = ([sample.get(key, "") for key in columns] for sample in rows)
    return pd.DataFrame(cells_of, index=range(1, len(rows) + 1), columns=columns, dtype=object)
