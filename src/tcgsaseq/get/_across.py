"""The groups of an analysis, compared with each other."""

from collections.abc import Iterable
from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.across import compare_groups
from .._result.storage import load_result
from .._support.messages import logger, warn_of_design


def across_groups(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    time: Any = None,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """After `groupby`, tell whether a set's change is shared by the groups, such as cell types or cohorts, or differs.

    A set can stand out in one cell type and not in another only because the second is noisier. This tests the difference
    itself, with the groups paired by subject. A set is the mean of its genes that are tested in all the groups compared, so
    the changes can differ from those of :func:`time_course`. A group that would cost most of these genes, or of the
    others' times, or their baseline visit, is left out with a warning. The expression is read again; see :doc:`/method`.

    Parameters
    ----------
    adata
        An AnnData on which :func:`~tcgsaseq.tl.tcgsaseq` has run with `groupby`.
    gene_sets
        The name of a set, or several. `None` is the :func:`highlights` of all groups.
    time
        A time that all groups cover. By default all are searched, and the p-values are corrected for that. The rows are
        of the time at which the groups differ most clearly, or where they do not, of the largest mean change.
        Changes are from the reference time, or else from the first that all cover, in `from_time`.
    key, contrast
        As in :func:`results`.
    group
        Only this group's rows. It is still compared with all others.

    Returns
    -------
    pandas.DataFrame
        A row for each set and group: `gene_set`, `group`, `time` and `n_genes`; the group's log2 `change`, with `ci_low` and
        `ci_high`; and its `difference` from the mean of the other groups, with `pval_difference` and `padj_difference`. The
        same on all of a set's rows are `mean_change`, `pval_mean`, `padj_mean` and the `verdict`: `"differs"` if any group
        does at any time, `"shared"` if none does and the mean changes whichever group is left out, and otherwise
        `"unclear"`. No evidence of a difference is not proof of none, so read the intervals too. P-values are adjusted over
        all sets, whichever are asked for.
        Under `condition_key`, the changes are those of the arm in `condition` less those of `versus`.
        With `contrasts`, the groups are compared in each, and `contrast` takes the place of `time`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> cells = tg.datasets.simulate_cells(6, n_genes=300)
    >>> adata = tg.pp.pseudobulk(cells, "sample", "cell_type")
    >>> tg.tl.tcgsaseq(adata, "day", "subject", None, cells.uns["gene_sets"], groupby="cell_type")
    >>> table = tg.get.across_groups(adata, "changing_1")
    >>> table.nlargest(1, "difference")[["group", "verdict"]].to_numpy().tolist()
    [['Monocyte', 'differs']]
    """
    result = load_result(adata, key, group, contrast, check_samples=False)
    table, quantity, notes = compare_groups(result, gene_sets, time)
    for note in notes:
        warn_of_design(note)
    if "from_time" in table:
        logger.warning(
            f"The groups start at different times, so all changes are from {quantity.start}, which they share."
        )
    return quantity.label(result.rows_of(table))
