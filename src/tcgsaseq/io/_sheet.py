"""The sample sheet."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._formats import PLAIN, R_DATA, SDRF, SERIES_MATRIX, Format
from ._geo import series_samples
from ._numbers import MISSING, decimal_mark, describe_false_dates, is_number, parse_numbers
from ._opening import File, open_table
from ._r_files import r_sheet
from ._table import Table

SIZE_LIMIT = 2**26
_ID_LIKE = re.compile(r"(^|[\W_])(id|subject|patient|donor|sample|individual|participant)(_?id)?$", re.I)
_OF_A_LANE = re.compile(
    r"(fastq|fq|bam|file|md5).*|(r|read)_?[12]|(sequencing[ _]?)?(lane|run|flow_?cell|unit)([ _]?(id|name|accession|alias))?|"
    r"strandedness|bases|bytes|avgspotlen|"
    r"((scan|assay) name|comment ?\[.*\]|.*data (matrix )?file)(\.\d+)?",
    re.I,
)
"""The columns of nf-core's sheets, of SRA's and of SDRF files in which the lanes of one sample may differ."""
_READS_FILE = re.compile(r"\.(fastq|fq|bam|cram|sra)(\.gz)?$", re.I)


def read_sheet(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return the sheet as text, indexed by line number."""
    readers: dict[Format, Callable[[File], pd.DataFrame]] = {
        PLAIN: lambda file: _as_sheet(file.table()),
        R_DATA: lambda file: _as_sheet(r_sheet(file)),
        SDRF: _sdrf,
        SERIES_MATRIX: series_samples,
    }
    return open_table(path, SIZE_LIMIT, encoding).read(readers, "a sample sheet")


def _sdrf(file: File) -> pd.DataFrame:
    """Read ArrayExpress's sheet. It repeats names such as Protocol REF, and these are numbered as pandas would."""
    table = file.table()
    uses, header = Counter[str](), []
    for title in table.header:
        header.append(f"{title}.{uses[title]}" if uses[title] else title)
        uses[title] += 1
    return _as_sheet(replace(table, header=header))


def _as_sheet(table: Table) -> pd.DataFrame:
    SHEET_COLUMNS.check(len(table.header), table.name)
    rows = dict(islice(table.rows, min(SHEET_ROWS.most, SHEET_CELLS.most // len(table.header)) + 1))
    SHEET_ROWS.check(len(rows), table.name)
    SHEET_CELLS.check(len(rows) * len(table.header), table.name)
    if not rows:
        raise ValueError(f"{table.name} has a header but no samples.")
    sheet = pd.DataFrame(rows.values(), index=list(rows), columns=table.header, dtype=object)
    if sheet.columns.has_duplicates:  # a column that was pasted twice is one
        sheet = sheet.loc[:, ~pd.Series([(name, *column) for name, column in sheet.items()]).duplicated().to_numpy()]
    sheet = sheet.loc[:, [bool(name) or (column != "").any() for name, column in sheet.items()]]
    if twice := [name for name, count in Counter(sheet.columns).items() if count > 1]:
        raise ValueError(f"{table.name} has several columns named {listing(twice)}. Rename them.")
    for name, column in sheet.items():
        if fault := describe_false_dates(column.unique()):
            warn(f"The column {name!r} of {table.name} {fault}")
    return sheet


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
    """Turn a column of text into numbers, unless that would lose something: ids such as 001 and NA stay text."""
    if (column == "").all():  # as text, an empty column could not be saved
        return pd.Series(np.nan, column.index)
    text = column.where(column != "", np.nan)
    joined = "\t".join(cell.replace("\t", " ") for cell in column)
    if _ID_LIKE.search(str(column.name)) or re.search(r"(^|\t)0\d", joined) or column.isin(MISSING).all():
        return text
    mark = decimal or decimal_mark([joined])[0] or (None if "," in joined else ".")
    try:
        numbers = parse_numbers(joined, mark) if mark else None
    except ValueError:
        numbers = None
    if numbers is None or len(set(numbers[np.isfinite(numbers)])) < column[~column.isin(MISSING)].nunique():
        return text
    whole = np.isfinite(numbers).all() and np.all(numbers % 1 == 0) and np.abs(numbers).max() < 2**53
    return pd.Series(numbers.astype(np.int64) if whole else numbers, index=column.index)
