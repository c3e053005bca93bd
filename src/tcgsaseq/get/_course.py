"""The sets' changes over time."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import stdtr, stdtrit

from .. import _store
from .._corrections import adjust
from .._stats.tails.mixture import SMALLEST_P
from ._tables import require_tested


def time_course(
    adata: AnnData, gene_sets: str | Iterable[str] | None = None, *, key: str = "tcgsaseq", group: str | None = None
) -> pd.DataFrame:
    """Return each set's mean log2 change from the reference time, with a 95% interval.

    The change is the mean over the set's genes of the fitted difference, signed where the net has signs, so rises and
    falls cancel in it. The interval comes from how the subjects differ in that same mean, and allows for any correlation
    between genes. Where times are many or irregular, five are spread over their range.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    gene_sets
        The name of a set, or several. `None` is every tested set.
    key
        The `key_added` of the analysis.
    group
        Only this level of `groupby`.

    Returns
    -------
    pandas.DataFrame
        A row for each set and time: `gene_set`, `time`, `change`, `ci_low`, `ci_high`, `pval` and `padj`, which is
        corrected over all sets and times, whichever are asked for. The reference time has a change of 0 and no p-value.
        Under `condition_key` it has `condition`, and `change` is that arm's less the reference arm's. Under `groupby`
        it has `group`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.time_course(adata, "changing_1")["time"].tolist()
    [0.0, 7.0, 14.0, 28.0]
    """
    return find_courses(_store.read(adata, key), gene_sets, group).drop(columns=["time_index", "is_reference"])


def find_courses(stored: _store.Stored, gene_sets: str | Iterable[str] | None, group: str | None) -> pd.DataFrame:
    """Return the table of `time_course`, with each row's `time_index` and `is_reference`."""
    stored.table("times", group)  # checks the format and the group
    table = pd.concat([_labelled(stored, one) for one in stored.shown()], ignore_index=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        table["pval"] = np.maximum(2 * stdtr(table["df"], -np.abs(table["change"] / table["se"])), SMALLEST_P)
    table["padj"] = adjust(table["pval"].to_numpy(), stored.params["corr_method"])
    if group is not None:
        table = table[table["group"] == str(group)]
    if gene_sets is not None:
        names = pd.Index(
            [str(name) for name in (gene_sets if pd.api.types.is_list_like(gene_sets) else [gene_sets])]
        ).unique()
        for name in names.difference(table["gene_set"].unique(), sort=False)[:1]:
            require_tested(stored, name, "gene_sets", tested=False)
        places = names.get_indexer(table["gene_set"])
        table = table[places >= 0].iloc[np.argsort(places[places >= 0], kind="stable")]
    distinct, inverse = np.unique(np.maximum(table["df"], 1), return_inverse=True)
    margin = stdtrit(distinct, 0.975)[inverse] * table["se"]
    table = table.assign(ci_low=table["change"] - margin, ci_high=table["change"] + margin)
    columns = ["gene_set", "time", "change", "ci_low", "ci_high", "pval", "padj", "condition", "group"]
    return table.filter([*columns, "time_index", "is_reference"]).reset_index(drop=True)


def _labelled(stored: _store.Stored, group: str | None) -> pd.DataFrame:
    courses, times = stored.table("courses", group), stored.table("times", group)
    names = stored.table("results", group)["gene_set"].to_numpy()[courses["set_index"]]
    return courses.join(times.filter(["time", "condition", "is_reference"]), on="time_index").assign(gene_set=names)
