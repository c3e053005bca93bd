"""The changes of sets and of single genes over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.courses import find_courses, find_gene_courses, labelled_courses
from .._result.genes import find_genes
from .._result.storage import load_result
from .._support.phrases import as_text


def time_course(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    by_arm: bool = False,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return each set's mean log2 change from the reference time, with a 95% interval.

    The change is the mean over the set's genes of the fitted difference, signed where the net has signs, so rises and
    falls cancel in it. Samples count equally, outliers aside. The interval comes from how the subjects differ in that
    same mean, and allows for any correlation between genes. Where times are many or irregular, five are spread over
    their range, or as many as a flexible spline needs.

    Parameters
    ----------
    adata, key, group, contrast
        As in :func:`results`.
    gene_sets
        The name of a set, or several. `None` is every tested set.
    by_arm
        Under `condition_key`, give each arm's own change from the reference time, the reference arm's too, in place of
        their difference. An arm's own p-value does not show that it differs from another arm.

    Returns
    -------
    pandas.DataFrame
        A row for each set and time: `gene_set`, `time`, `change`, `ci_low`, `ci_high`, `pval` and `padj`. These p-values
        are for the set's mean at that one time, and are corrected over all sets and times, whichever are asked for. They are
        not those of :func:`results`, which are for any change in any of its genes. The reference time has a change of 0 and
        no p-value. `attrs["quantity"]` says what the changes are, and `attrs["padj"]` what the p-value is. Under
        `condition_key`, `change` is that of the arm in `condition` less that of the arm in `versus`. Under `outcome_key`,
        it is the extra change for one standard deviation of the outcome. For a rhythm, `time` is the phase. Under
        `groupby` it has `group`. If missing values hide some genes at some times, `n_genes` counts those in each mean.
        With `contrasts`, `contrast` takes the place of `time`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.time_course(adata, "changing_1")["time"].tolist()
    [0.0, 7.0, 14.0, 28.0]
    """
    result = load_result(adata, key, group, contrast)
    return labelled_courses(result, find_courses(result, gene_sets, by_arm=by_arm), by_arm=by_arm)


def gene_course(
    adata: AnnData,
    genes: str | Iterable[str],
    *,
    by_arm: bool = False,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return single genes' log2 changes from the reference time, with 95% intervals.

    A set's change in :func:`time_course` is the mean of these. Each gene's variance is moderated by those of similarly
    expressed genes, as in its test in :func:`genes`, which says whether it changes at any time.

    Parameters
    ----------
    adata, by_arm, key, group, contrast
        As in :func:`time_course`.
    genes
        A gene or several, by id or symbol. A symbol that several rows share stands for the most expressed one. Those that
        were not tested are left out, with a warning.

    Returns
    -------
    pandas.DataFrame
        That of :func:`time_course`, with `gene`, and `symbol` if the analysis has symbols, in place of `gene_set`. `padj` is
        for the gene at that one time, corrected over all tested genes and times, whichever are asked for.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> leading = tg.get.highlights(adata)["leading_genes"][0]
    >>> tg.get.gene_course(adata, leading[0])["time"].tolist()
    [0.0, 7.0, 14.0, 28.0]
    """
    result = load_result(adata, key, group, contrast)
    names = list(dict.fromkeys(map(as_text, genes if pd.api.types.is_list_like(genes) else [genes])))
    rows = find_genes(result.parts, names, of_sets="For sets, see tg.get.time_course.").to_numpy(dtype=float).ravel()
    table = find_gene_courses(result, pd.unique(rows[~np.isnan(rows)]).astype(int), by_arm=by_arm)
    return labelled_courses(result, table, by_arm=by_arm)
