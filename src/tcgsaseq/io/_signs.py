"""Which of a set's genes move against it: by a column, or by the ends of their names."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from .._genes.spelling import as_names
from .._stats.arrays import Array
from .._support.messages import warn
from .._support.phrases import listing
from ._numbers import MISSING
from ._set_columns import plain_title

_SIGN_COLUMN = re.compile(r"weights?|mor|signs?|dir(ection)?|regulation|modeofregulation|up(or)?down")
_CHANGE_COLUMN = re.compile(r"(avg)?log2?(fc|foldchanges?)|lfc|effect(size)?|coef(ficient)?|beta|loading")
"""Numbers whose signs may be meant as the genes', or may only be what the set was chosen by."""
_RISING = re.compile(r"up(regulat\w+)?|pos(itive)?|activat\w+|stimulat\w+|induc\w+|increas\w+")
_FALLING = re.compile(r"(down|dn)(regulat\w+)?|neg(ative)?|repress\w+|inhibit\w+|suppress\w+|decreas\w+")
_MARKS = {"+": 1, "u": 1, "↑": 1, "-": -1, "d": -1, "↓": -1, "−": -1, "–": -1}
_ENDING = re.compile(r"(?<=\S)\s*(?:([-+−–↑↓])|\(([-+−–])\)|;\s*(u|d|up|down|dn|[-+−–]))$", re.I)
"""As in TP53-, TP53 (-) and TP53;d."""
_LAST_OF_AN_ENDING = re.compile(r"[-+−–↑↓)](\t|$)|;")


def _sign_of_word(cell: str) -> float:
    """Return 1 or -1 for a word such as up or repression, and NaN for any other."""
    word = plain_title(cell)
    return 1 if _RISING.fullmatch(word) else -1 if _FALLING.fullmatch(word) else np.nan


def is_sign_column(title: Any, column: pd.Series) -> bool:
    """Know a column of signs by its name, or by holding only words such as up and down. A strand has + and - too."""
    if _SIGN_COLUMN.fullmatch(plain_title(title)):
        return True
    words = (cell for cell in column if isinstance(cell, str) and cell not in MISSING)
    is_word = (not np.isnan(_sign_of_word(word)) for word in words)
    return column.dtype.kind == "O" and next(is_word, False) and all(is_word)


def read_signs(others: pd.DataFrame, source: str) -> Array | None:
    """Return each row's weight from the first of these columns that has signs and a negative one, if any has."""
    for title, column in others.items():
        if is_sign_column(title, column) and ((weights := _as_weights(column, source)) < 0).any():
            return weights
    for title, column in others.items():
        if _CHANGE_COLUMN.fullmatch(plain_title(title)) and column.astype(str).str.match(r"[-−][\d.,]").any():
            warn(
                f"In {source}, the signs of {title!r} are not used. If genes move against their set, name it 'weight'."
            )
    return None


def _as_weights(column: pd.Series, source: str) -> Array:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, cells = pd.factorize(column.astype(object).map(lambda cell: str(cell).strip(), na_action="ignore"))
    numbers = np.array([_as_weight(cell) for cell in cells] + [np.nan])
    if strays := [
        cell for cell, number in zip(cells, numbers, strict=False) if np.isnan(number) and cell not in MISSING
    ]:
        warn(f"In {source}, {column.name!r} holds {listing(strays)}, which are no numbers. They count as positive.")
    return numbers[codes]


def _as_weight(cell: str) -> float:
    try:
        return _MARKS.get(cell.lower()) or float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        return _sign_of_word(cell)


def weigh(genes: Iterable[Any], weights: Iterable[Any], where: str) -> dict[str, float]:
    """Return each gene's weight. Those of a gene that is given twice are added."""
    totals: dict[str, float] = {}
    for gene, weight in zip(as_names(list(genes)), weights, strict=True):
        number = weight if isinstance(weight, float) else _as_weight(str(weight).strip())
        totals[gene] = totals.get(gene, 0.0) + (0.0 if np.isnan(number) else number)
    if min(totals.values(), default=0) < 0 and (unsigned := [gene for gene, total in totals.items() if not total]):
        warn(f"In {where}, {listing(unsigned)} have no weight, or none in sum. They count as positive.")
    return totals


def may_end_in_signs(joined: str) -> bool:
    """Tell quickly whether any of many names, joined by tabs, could end in a sign."""
    return _LAST_OF_AN_ENDING.search(joined) is not None


def split_sign(name: str) -> tuple[str, int]:
    """Return a gene without the sign at its end, and that sign, which is 1 if there is none."""
    if not (found := _ENDING.search(name)):
        return name, 1
    return name[: found.start()], _MARKS[(found[1] or found[2] or found[3])[0].lower()]
