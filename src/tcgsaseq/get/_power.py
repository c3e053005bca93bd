"""How many subjects the next study needs."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.highlights import choose_sets
from .._result.part import PART_LABELS, Part
from .._result.storage import load_result
from .._stats.estimates.power import USUAL_POWER, detectable_ratio, scaled_to, t_power
from .._support.options import check_count, check_level


def power(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    n_subjects: int | Iterable[int],
    change: float | None = None,
    alpha: float = 0.05,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Plan a study like this one with another number of subjects.

    This plans the test of a set's mean change at one time, which is `pval` of :func:`time_course`. It does not plan the
    competitive test, nor the test of any change at any time. The new study is taken to have this one's visits, missed
    visits, shares of arms, depth and noise, and to pool its visits if this one did; beyond four subjects, that takes
    `pool_visits=True`. A small pilot knows its noise only roughly, so leave a margin.

    Parameters
    ----------
    adata
        The pilot study, on which :func:`~tcgsaseq.tl.tcgsaseq` has run.
    gene_sets
        The name of a set, or several. `None` is the :func:`highlights`.
    n_subjects
        A number of subjects in all arms together, or several. Without `subject_key` it counts the samples of all times.
        With `cluster_key` it counts the clusters, each as large as those of this study.
    change
        The true mean log2 change that matters to you. Do not take a highlight's own: it was chosen for being large.
    alpha
        The level of each test. For several sets or times, divide it by their number.
    key, group, contrast
        As in :func:`results`.

    Returns
    -------
    pandas.DataFrame
        A row for each set, later time and number of subjects: `gene_set`, `time`, `n_subjects`, the `detectable_change`
        at a power of 80%, and the `power` if `change` is given. Where they apply it has `condition` and `group`,
        and `contrast` in place of `time`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"], time_basis="factor")
    >>> tg.get.power(adata, "changing_1", n_subjects=[10, 40], change=0.1).shape
    (6, 5)
    """
    sizes = list(n_subjects) if isinstance(n_subjects, Iterable) else [n_subjects]
    for size in sizes or [0]:
        check_count("n_subjects", size, 2)
    check_level("alpha", alpha)
    if change is not None and not (isinstance(change, Real) and np.isfinite(change)):
        raise ValueError(f"change must be a number, the true mean log2 change; got {change!r}.")
    result = load_result(adata, key, group, contrast)
    chosen = choose_sets(result, gene_sets)
    pilots = pd.concat(_pilot(part, part.rows_of(chosen)["set_index"].to_numpy()) for part in result.parts)
    table = chosen.merge(pilots).merge(pd.DataFrame({"n_subjects": sizes}), how="cross")
    if min(sizes) <= (spent := max(part.decisions.n_spent for part in result.parts)):
        raise ValueError(f"n_subjects={min(sizes)} leaves nothing to judge a change by. This design needs {spent + 1}.")
    se, df = scaled_to(*table[["n_subjects", "se", "df", "n", "spent"]].to_numpy(dtype=float).T)
    table["detectable_change"] = detectable_ratio(df, alpha, USUAL_POWER) * se
    if change is not None:
        table["power"] = t_power(abs(change) / np.maximum(se, 1e-6 * abs(change) + 1e-300), df, alpha)
    columns = ["gene_set", "time", "n_subjects", "detectable_change", "power", "condition", *PART_LABELS]
    return result.quantity.label(table.filter(columns))


def _pilot(part: Part, rows: np.ndarray) -> pd.DataFrame:
    """Return some sets' errors at the later points, with the `n` subjects and how many of them are `spent` on the mean."""
    later, decisions = part.changes.later, part.decisions
    table = pd.DataFrame({"set_index": rows}).merge(later.points, how="cross")
    table = table.assign(se=later.sets.se[rows].ravel(), df=later.sets.df[rows].ravel())
    return part.labelled(table.assign(n=decisions.n_units, spent=decisions.n_spent))
