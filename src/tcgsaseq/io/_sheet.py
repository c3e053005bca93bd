"""The sample sheet."""

import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from .._messages import listing
from ._numbers import MISSING, decimal_mark, parse_numbers
from ._table import read_table

SIZE_LIMIT = 2**26
_ID_LIKE = re.compile(r"(^|[\W_])(id|subject|patient|donor|sample|individual|participant)(_?id)?$", re.I)


def read_sheet(path: Path, encoding: str | None) -> pd.DataFrame:
    """Return the sheet as text, indexed by line number."""
    table = read_table(path, SIZE_LIMIT, encoding)
    rows = dict(table.rows)
    if not rows:
        raise ValueError(f"{path.name} has a header but no samples.")
    sheet = pd.DataFrame(rows.values(), index=list(rows), columns=table.header, dtype=object)
    sheet = sheet.loc[:, [bool(name) or (column != "").any() for name, column in sheet.items()]]
    if twice := [name for name, count in Counter(sheet.columns).items() if count > 1]:
        raise ValueError(f"{path.name} has several columns named {listing(twice)}. Rename them.")
    return sheet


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
