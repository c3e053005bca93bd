"""The sample sheet."""

import re
from collections import Counter
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.limits import SHEET_CELLS, SHEET_COLUMNS, SHEET_ROWS
from .._support.messages import logger, warn
from .._support.phrases import listing
from ._geo import is_series_matrix, series_samples, sheet_lines
from ._numbers import MISSING, decimal_mark, describe_false_dates, parse_numbers
from ._table import find_header, read_lines

SIZE_LIMIT = 2**26
_ID_LIKE = re.compile(r"(^|[\W_])(id|subject|patient|donor|sample|individual|participant)(_?id)?$", re.I)
_OF_A_LANE = re.compile(
    r"(fastq|fq|bam|file|md5).*|(r|read)_?[12]|(sequencing[ _]?)?(lane|run|flow_?cell|unit)([ _]?(id|name|accession|alias))?|"
    r"strandedness|bases|bytes|avgspotlen",
    re.I,
)
_READS_FILE = re.compile(r"\.(fastq|fq|bam|cram|sra)(\.gz)?$", re.I)


def read_sheet(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return the sheet as text, indexed by line number."""
    lines, ragged = read_lines(path, SIZE_LIMIT, encoding, sheet_lines)
    first = next((line for line in lines if line[1].strip("\t")), (1, ""))
    if is_series_matrix(first[1]):
        return series_samples(chain([first], lines), path.name)
    table = find_header(path.name, chain([first], lines), ragged)
    SHEET_COLUMNS.check(len(table.header), path.name)
    rows = dict(islice(table.rows, min(SHEET_ROWS.most, SHEET_CELLS.most // len(table.header)) + 1))
    SHEET_ROWS.check(len(rows), path.name)
    SHEET_CELLS.check(len(rows) * len(table.header), path.name)
    if not rows:
        raise ValueError(f"{path.name} has a header but no samples.")
    sheet = pd.DataFrame(rows.values(), index=list(rows), columns=table.header, dtype=object)
    sheet = sheet.loc[:, [bool(name) or (column != "").any() for name, column in sheet.items()]]
    if twice := [name for name, count in Counter(sheet.columns).items() if count > 1]:
        raise ValueError(f"{path.name} has several columns named {listing(twice)}. Rename them.")
    for name, column in sheet.items():
        if fault := describe_false_dates(column.unique()):
            warn(f"The column {name!r} of {path.name} {fault}")
    return sheet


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
