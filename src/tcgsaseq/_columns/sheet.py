"""All columns of `obs`, whether or not the call names them, as labels and as numbers."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .lookup import is_blank

_OF_THE_COUNTS = re.compile(
    r"(log1p_)?(total_counts(_\w+)?|n_genes_by_counts|pct_counts_\w+)|n_(counts|genes|cells)|n(Count|Feature)_\w+"
    r"|percent[._](?i:mt|mito\w*|r[bp]|ribo\w*|hb|top\w*)|size[._]?[fF]actors?|lib[._]size|norm\.factors|psbulk_\w+"
    r"|n_obs_aggregated"
)
"""The columns that scanpy, Seurat, decoupler, edgeR and DESeq2 compute from the counts."""
_CELL_CYCLE = {"G1", "S", "G2M"}
_AS_TYPED = re.compile(r"[<>≤≥~]?=? ?([+-]?\d+(?:[.,]\d+)?) ?%?")
"""A measurement as a sheet has it, such as `7,5`, `<6` or `85%`."""
_TYPED_SHARE = 0.75
"""A judgement: text is a measurement if this share of its values are numbers. The rest are remarks."""
_AS_DEPTH = 0.3
"""A judgement: a number counts the reads if its ratio to the totals varies under 0.3 times as much as they do."""
_MOST_DECIMALS = 4
"""A score with more decimals than this was computed, as by scanpy's score_genes, and not read off a scale."""
_MOST_FACTORS = 50
"""A speed setting: interactions are sought among the products of this many columns."""


@dataclass(frozen=True)
class Sheet:
    """The columns that vary. One of whole numbers is both labels and a number."""

    labels: dict[str, Array]
    """Each sample's code; -1 is a missing value."""
    levels: dict[str, list[Any]]
    """What the codes stand for."""
    numbers: dict[str, Array]
    """NaN is a missing value."""

    def of_rows(self, rows: Array) -> "Sheet":
        """Return the same for some samples."""
        labels, numbers = ({name: own[rows] for name, own in kind.items()} for kind in (self.labels, self.numbers))
        return Sheet(labels, self.levels, numbers)


def read_sheet(obs: pd.DataFrame, uns: Mapping[str, Any], totals: Array | None) -> Sheet:
    """Read the columns. Those that were computed from the expression follow it by construction, and are passed over."""
    sheet = Sheet({}, {}, {})
    for key, column in obs.loc[:, ~obs.columns.duplicated()].items():
        name = str(key)
        is_clustering = isinstance(entry := uns.get(name), Mapping) and "params" in entry
        codes, levels = _factorize(column)
        if is_clustering or _OF_THE_COUNTS.fullmatch(name) or len(levels) < 2 or _CELL_CYCLE.issuperset(levels):
            continue
        values = _as_numbers(levels)
        if values is None or np.isnan(values).any() or not (values % 1).any():
            sheet.labels[name], sheet.levels[name] = codes, levels
        if values is not None and not (name.lower().endswith("score") and _are_unrounded(values)):
            sheet.numbers[name] = np.append(values, np.nan)[codes]
    for name in _products({name: values for name, values in sheet.numbers.items() if name in sheet.labels}):
        del sheet.labels[name], sheet.numbers[name]
    if totals is not None and sheet.numbers:
        with np.errstate(all="ignore"):
            scatter = np.log(np.array(list(sheet.numbers.values())) / totals).std(axis=1)
        for name in np.array(list(sheet.numbers), dtype=object)[scatter < _AS_DEPTH * np.log(totals).std()]:
            del sheet.numbers[name]
    return sheet


def _factorize(column: pd.Series) -> tuple[Array, list[Any]]:
    try:
        codes, distinct = pd.factorize(column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array)
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(column.map(str).to_numpy(dtype=object))
    levels = np.asarray(distinct).tolist()
    if column.dtype.kind == "f":
        is_known = np.isfinite(np.array(levels, dtype=float))
    else:
        is_known = np.array([not is_blank(level) for level in levels], dtype=bool)
    if is_known.all():
        return codes, levels if column.dtype.kind not in "mM" else list(distinct)
    renumbered = np.append(np.where(is_known, np.cumsum(is_known) - 1, -1), -1)
    return renumbered[codes], [level for level, known in zip(distinct, is_known, strict=True) if known]


def _as_numbers(levels: list[Any]) -> Array | None:
    """Return the levels as numbers, if they are numbers or spell them. A remark among them, such as "failed", is NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        values = np.fromiter(map(float, levels), float, len(levels))
        return values if np.isfinite(values).all() else None
    typed = [_AS_TYPED.fullmatch(str(level).strip()) for level in levels]
    if sum(map(bool, typed)) < _TYPED_SHARE * len(levels):
        return None
    return np.array([float(found[1].replace(",", ".")) if found else np.nan for found in typed])


def _are_unrounded(values: Array) -> bool:
    return not np.allclose(values, values.round(_MOST_DECIMALS), rtol=1e-6, atol=0, equal_nan=True)


def _products(whole: Mapping[str, Array]) -> set[str]:
    """Return the columns of whole numbers that are the product of two others, as in a design matrix written by hand."""
    names, found = {values.tobytes(): name for name, values in whole.items()}, set()
    for pair in combinations(list(whole)[:_MOST_FACTORS], 2):
        if (name := names.get((whole[pair[0]] * whole[pair[1]] + 0).tobytes())) is not None and name not in pair:
            found.add(name)
    return found
