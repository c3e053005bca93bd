"""The genes that a plot draws, and which way the tables say that they go."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._result.genes import find_genes, find_rows
from .._result.peaks import describe_sets
from .._result.result import Result
from .._result.sets import require_tested, set_members, set_name, set_names, tested_rows
from .._stats.arrays import Array
from .._stats.estimates.peaks import AGREEING_SHARE
from .._support.phrases import as_text, joined
from ._panels import choose_parts

Genes = str | Iterable[str]
"""The name of a set or of one gene, or a list of genes."""
_MOST_IN_TITLE = 4


class Members(NamedTuple):
    """One group's tested genes of a set, the leading ones first and then by their shares; or of a list, as it is given."""

    rows: Array
    """Their rows of `var`."""
    signs: Array
    changes: Array
    """Their `log2_change` in the table of genes."""
    has_direction: bool = False
    """Whether the tables call the set "up" or "down"."""
    n_leading: int = 0
    """How many of the first genes lead the set; 0 for a list."""

    @property
    def ways(self) -> Array:
        """1 for the genes that `frac_up` counts as rising, -1 for those that fall, and 0 where that is not known."""
        return np.where(np.isnan(self.changes), 0, np.where(self.changes * self.signs > 0, 1, -1))

    @property
    def is_one_way(self) -> bool:
        """Whether the genes' mean describes them, since few go against it."""
        sizes = np.abs(np.nan_to_num(self.changes))
        return (
            self.has_direction or max(sizes @ (self.ways > 0), sizes @ (self.ways < 0)) >= AGREEING_SHARE * sizes.sum()
        )


def in_best_contrast(result: Result, genes: Genes, group: Any) -> Result:
    """Narrow a result that has several contrasts to the one with most evidence for a set, in the groups that are asked for."""
    if not result.contrasts or result.contrast is not None:
        return result
    shown = result if group is None else result.among(choose_parts(result, group))
    table = shown.table("results").dropna(subset="pval")
    if not pd.api.types.is_list_like(genes) and len(own := table[table["gene_set"] == set_name(result, genes)]):
        table = own.sort_values("pval", kind="stable")
    return result.of_contrast(table["contrast"].iloc[0])


def read_genes(parts: list[Result], genes: Genes) -> tuple[str, list[Members]]:
    """Return a title, and each group's members. Some group must have tested some."""
    if pd.api.types.is_list_like(genes):
        return _of_list(parts, list(dict.fromkeys(map(as_text, genes))))
    name = set_name(parts[0], genes)
    if name in set_names(parts[0]) or not any(len(find_rows(part, [name]).dropna()) for part in parts):
        found = [_of_set(part, name) for part in parts]
        require_tested(parts[0], name, "gene_set", tested=any(len(members.rows) for members in found))
        return name, found
    return _of_list(parts, [name])


def _changes(result: Result, rows: Array) -> Array:
    return result.table("genes")["log2_change"].to_numpy()[rows]


def _of_set(result: Result, name: str) -> Members:
    if not len(places := tested_rows(result, name)):
        return Members(places, places, places)
    members, described = set_members(result, name), describe_sets(result, places)
    ranks = pd.Index(described.leading.genes).unique().get_indexer(members["gene_index"])
    members = members.iloc[np.argsort(np.where(ranks < 0, len(members), ranks), kind="stable")]
    rows = members["gene_index"].to_numpy()
    signs = members["sign"].to_numpy() if "sign" in members else np.ones(len(rows))
    has_direction = described.table["direction"].isin(["up", "down"]).all()
    return Members(rows, signs, _changes(result, rows), has_direction, len(described.leading.genes))


def _of_list(parts: list[Result], names: list[str]) -> tuple[str, list[Members]]:
    found = find_genes(parts, names, of_sets="A list holds genes; plot sets one at a time.")
    members = []
    for part, (_, column) in zip(parts, found.items(), strict=True):
        rows = column.dropna().unique().astype(int)
        members.append(Members(rows, np.ones(len(rows)), _changes(part, rows)))
    shown = found.index.tolist()
    if len(shown) > _MOST_IN_TITLE:
        shown = [*shown[: _MOST_IN_TITLE - 1], f"{len(shown) - _MOST_IN_TITLE + 1} more"]
    return joined(shown), members
