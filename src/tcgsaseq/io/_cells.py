"""Cells of any type, spelt as text."""

import datetime
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from .._support.phrases import as_text

Row = tuple[int, list[str]]
"""A line's number, and its cells without the space around them."""


def cell_text(cell: Any) -> str:
    """Spell a cell. A time is that of its own zone's clock, and a duration keeps its unit."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).strip()
    if isinstance(cell, datetime.datetime):
        return str(cell.replace(tzinfo=None)).removesuffix(" 00:00:00")
    return as_text(pd.Timedelta(cell) if isinstance(cell, datetime.timedelta) else cell)


def spelt(column: pd.Series) -> pd.Series:
    """Return a column as text, with '' for a missing value."""
    if column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) == "string":
        joined = "".join(column.tolist())
        if joined.isascii() and " " not in joined and "\t" not in joined and "\n" not in joined:  # nothing to tidy
            return column
    try:
        codes, cells = pd.factorize(column)
    except TypeError:  # R's columns may hold lists
        return spelt(column.map(str, na_action="ignore"))
    texts = np.array([*map(cell_text, cells.tolist()), ""], dtype=object)
    return pd.Series(texts[codes], column.index, object, column.name)


def all_spelt(table: pd.DataFrame) -> pd.DataFrame:
    """Return a table as text."""
    cells = np.array([spelt(column) for _, column in table.items()], dtype=object).reshape(table.shape[::-1])
    return pd.DataFrame(cells.T, table.index, table.columns, dtype=object)


def with_row_names(values: pd.DataFrame, described: pd.DataFrame | None = None) -> pd.DataFrame:
    """Lay a table from a binary file out as a text would: its row names, if any, and what describes its rows come first."""
    names = None if isinstance(values.index, pd.RangeIndex) else pd.DataFrame({"": values.index})
    table = pd.concat([part.reset_index(drop=True) for part in (names, described, values) if part is not None], axis=1)
    table.index, table.columns = table.index + 2, pd.Index(map(cell_text, table.columns), dtype=object)
    return table
