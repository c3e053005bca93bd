"""The genes that a plot draws, and which way the tables say that they go."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.peaks import AGREEING_SHARE
from .._support.phrases import as_text, joined
from .genes import find_genes, find_rows
from .part import Part
from .peaks import describe_sets
from .result import Result
from .sets import require_in_some, set_members, set_name, set_names, tested_rows

Genes = str | Iterable[str]
"""The name of a set or of one gene, or a list of genes."""
_MOST_IN_TITLE = 4


class Members(NamedTuple):
    """One group's tested genes of a set, the leading ones first and then by their shares; or of a list, as it is given."""

    rows: Array
    """Their rows of `var`."""
    signs: Array
    changes: Array
    """Their changes at the set's peak; of a list, their largest."""
    has_direction: bool = False
    """Whether the tables call the set "up" or "down"."""
    n_leading: int = 0
    """How many of the first genes lead the set; 0 for a list."""

    @property
    def ways(self) -> Array:
        """1 for the genes that rise, allowing for their signs, -1 for those that fall, and 0 where that is not known."""
        return np.where(np.isnan(self.changes), 0, np.where(self.changes * self.signs > 0, 1, -1))

    @property
    def is_one_way(self) -> bool:
        """Whether the genes' mean describes them, since few go against it."""
        sizes = np.abs(np.nan_to_num(self.changes))
        return (
            self.has_direction or max(sizes @ (self.ways > 0), sizes @ (self.ways < 0)) >= AGREEING_SHARE * sizes.sum()
        )


def best_parts(result: Result, genes: Genes) -> list[Part]:
    """Return a part for each group that is asked for. Of several contrasts, it is that with most evidence for a set."""
    table = result.results.dropna(subset="pval")
    if not pd.api.types.is_list_like(genes) and len(
        own := table[table["gene_set"] == set_name(result.parts[0], genes)]
    ):
        table = own.sort_values("pval", kind="stable")
    return result.narrowed(contrast=table.iloc[0].get("contrast")).panels()


def read_genes(parts: list[Part], genes: Genes) -> tuple[str, list[Members]]:
    """Return a title, and each group's members. Some group must have tested some."""
    if pd.api.types.is_list_like(genes):
        return _of_list(parts, list(dict.fromkeys(map(as_text, genes))))
    name = set_name(parts[0], genes)
    if name in set_names(parts[0]) or not any(len(find_rows(part, [name]).dropna()) for part in parts):
        require_in_some(parts, name)
        return name, [_of_set(part, name) for part in parts]
    return _of_list(parts, [name])


def _of_set(part: Part, name: str) -> Members:
    if not len(places := tested_rows(part, name)):
        return Members(places, places, places)
    members, described = set_members(part, name), describe_sets(part, places)
    ranks = pd.Index(described.leading.genes).unique().get_indexer(members["gene_index"])
    members = members.iloc[np.argsort(np.where(ranks < 0, len(members), ranks), kind="stable")]
    rows, sets = members["gene_index"].to_numpy(), described.sets
    own = pd.Index(sets.genes).get_indexer(rows)
    has_direction = described.table["direction"].isin(["up", "down"]).all()
    return Members(rows, sets.signed.data[own], described.changes[own], has_direction, len(described.leading.genes))


def _of_list(parts: list[Part], names: list[str]) -> tuple[str, list[Members]]:
    found = find_genes(parts, names, of_sets="A list holds genes; plot sets one at a time.")
    members = []
    for part, (_, column) in zip(parts, found.items(), strict=True):
        rows = column.dropna().unique().astype(int)
        members.append(Members(rows, np.ones(len(rows)), part.genes["log2_change"].to_numpy()[rows]))
    shown = found.index.tolist()
    if len(shown) > _MOST_IN_TITLE:
        shown = [*shown[: _MOST_IN_TITLE - 1], f"{len(shown) - _MOST_IN_TITLE + 1} more"]
    return joined(shown), members


def take_turns(members: list[Members], n_genes: int | None) -> Array:
    """Return the rows of `var` to show. The groups take turns to name their next best gene."""
    table = pd.concat(pd.DataFrame({"row": own.rows, "change": own.changes}) for own in members).sort_index(
        kind="stable"
    )
    rows = table["row"].unique()[:n_genes]
    if n_genes is None:
        return rows
    return rows[np.argsort(table.groupby("row")["change"].sum()[rows].to_numpy() <= 0, kind="stable")]
