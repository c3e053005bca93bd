"""The sample sheet."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._cells import all_spelt, spelt
from ._formats import PLAIN, R_DATA, SDRF, SERIES_MATRIX, Format
from ._geo import series_samples
from ._numbers import MISSING, describe_false_dates, has_leading_zeros, is_number, read_numbers, shown_mark
from ._opening import File, open_table
from ._r_files import r_sheet
from ._table import find_header

SIZE_LIMIT = 2**26
_ID_LIKE = re.compile(r"(^|[\W_])(id|subject|patient|donor|sample|individual|participant)(_?id)?$", re.I)
_OF_A_LANE = re.compile(
    r"(fastq|fq|bam|file|md5|datastore|download_|submitted_|sra_).*|(r|read)_?[12]|strandedness|version|"
    r"(sequencing[ _]?)?(lane|run|flow_?cell|unit)([ _]?(id|name|accession|alias|hash|date))?|"
    r"(read|base|spot)(s|_count|hash|s_with_mates)|m?(bytes|bases)|size_mb|avg(spotlen|length)|"
    r"(create|release|load)_?date|first_(created|public)|last_updated|experiment_(accession|alias|title)|"
    r"((scan|assay) name|comment ?\[.*\]|.*data (matrix )?file)(\.\d+)?",
    re.I,
)
"""The columns of nf-core's sheets, of SRA's and of SDRF files in which the lanes of one sample may differ."""
_READS_FILE = re.compile(r"\.(fastq|fq|bam|cram|sra)(\.gz)?$|^[SED]R[RX]\d{5,}$", re.I)


def read_sheet(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return the sheet by its lines. A column is text unless the file gives it a type."""
    readers: dict[Format, Callable[[File], pd.DataFrame]] = {
        PLAIN: _table,
        R_DATA: r_sheet,
        SDRF: lambda file: _numbered(_table(file), ".*"),  # ArrayExpress repeats names such as Protocol REF
        SERIES_MATRIX: series_samples,
    }
    sheet = open_table(path, SIZE_LIMIT, encoding).read(readers, "a sample sheet")
    _check_size(len(sheet), len(sheet.columns), path.name)
    if sheet.empty:
        raise ValueError(f"{path.name} has a header but no samples.")
    columns = [(name, *cells) for name, cells in zip(sheet.columns, all_spelt(sheet).to_numpy().T, strict=True)]
    # A column that was pasted twice is one.
    sheet = _numbered(sheet.loc[:, ~pd.Series(columns).duplicated().to_numpy() & list(map(any, columns))], "")
    if len(twice := sheet.columns[sheet.columns.duplicated()].unique()):
        raise ValueError(f"{path.name} has several columns named {listing(twice)}. Rename them.")
    for name, *cells in columns:
        if fault := describe_false_dates(dict.fromkeys(cells)):
            warn(f"The column {name!r} of {path.name} {fault}")
    return sheet


def _table(file: File) -> pd.DataFrame:
    outline = find_header(file.name, (cells := file.cells()).rows())
    n_rows = sum(1 for _ in islice(cells.rows(), len(outline.top), 2 * SHEET_ROWS.most))
    _check_size(n_rows, len(outline.header), file.name)
    return cells.table(outline)


def _check_size(n_rows: int, n_columns: int, name: str) -> None:
    SHEET_COLUMNS.check(n_columns, name)
    SHEET_ROWS.check(n_rows, name)
    SHEET_CELLS.check(n_rows * n_columns, name)


def _numbered(sheet: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """Add a number to each repeat of a name that fits a pattern, as pandas would."""
    uses, header = Counter[str](), []
    for title in sheet.columns:
        is_repeat = uses[title] and re.fullmatch(pattern, title)
        header.append(f"{title or 'X'}.{uses[title]}" if is_repeat else title)
        uses[title] += 1
    return sheet.set_axis(header, axis=1)


def starts_with_units(sheet: pd.DataFrame, key: str) -> bool:
    """Tell whether the first row is no sample's: it has no id, or has words and no number above the columns of numbers."""
    above_numbers = []
    for _, column in sheet.items():
        if (below := set(column.iloc[1:]) - MISSING) and all(map(is_number, below)):
            above_numbers.append(column.iloc[0])
    return not sheet[key].iloc[0] or (bool(set(above_numbers) - MISSING) and not any(map(is_number, above_numbers)))


def one_row_each(sheet: pd.DataFrame, key: str, name: str) -> pd.DataFrame:
    """Fold the rows of a sample's lanes into one, without the columns that tell lanes apart."""
    repeated = sheet[key].duplicated()
    if not repeated.any():
        return sheet
    differs = sheet != sheet.groupby(sheet[key].to_numpy()).transform("first")
    varying = [column for column in sheet if differs[column].any()]
    lanes = [c for c in varying if _OF_A_LANE.fullmatch(c) or any(map(_READS_FILE.search, sheet[c]))]
    if not lanes or lanes != varying:
        others = [column for column in varying if column not in lanes]
        line = (differs[others[0]] if others else repeated).idxmax()
        how = f", with different values of {listing(others)}. Correct them, or keep" if others else ". Keep"
        raise ValueError(f"{name}, line {line}: the sample {sheet.loc[line, key]!r} is listed twice{how} one row.")
    logger.info(f"{name} has a row for each lane. Each sample is kept once, without {listing(lanes)}.")
    return sheet[~repeated].drop(columns=lanes)


def typed(column: pd.Series, decimal: str | None) -> pd.Series:
    """Turn a column into numbers, unless that would lose something: a factor stays one, and ids such as 001 stay text.

    Dates and durations become text that the test reads, since an .h5ad file cannot hold their types.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    cells = spelt(column)
    given = set(cells) - MISSING
    if not any(cells):  # as text, an empty column could not be saved
        return pd.Series(np.nan, column.index)
    text = cells.where(cells != "", np.nan)
    if _ID_LIKE.search(str(column.name)) or has_leading_zeros(given) or not given:
        return text
    mark = decimal or shown_mark(given) or (None if "," in "".join(given) else ".")
    try:
        numbers = read_numbers(column.to_frame(), "", mark)[:, 0]
    except (TypeError, ValueError):
        return text
    if len(set(numbers[np.isfinite(numbers)])) < len(given):
        return text
    whole = np.isfinite(numbers).all() and np.all(numbers % 1 == 0) and np.abs(numbers).max() < 2**53
    return pd.Series(numbers.astype(np.int64) if whole else numbers, index=column.index)
