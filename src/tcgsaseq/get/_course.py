"""The changes of sets and of single genes over time."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from .._result.courses import find_courses, find_gene_courses
from .._result.genes import find_genes
from .._result.result import RUN_AGAIN
from .._result.storage import load_result
from .._support.messages import value_error
from .._support.phrases import as_text


def time_course(
    adata: AnnData,
    gene_sets: str | Iterable[str] | None = None,
    *,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return each set's mean log2 change from the reference time, with a 95% interval.

    The change is the mean over the set's genes of the fitted difference, signed where the net has signs, so rises and
    falls cancel in it. Samples count equally, outliers aside. The interval comes from how the subjects differ in that
    same mean, and allows for any correlation between genes. Where times are many or irregular, five are spread over
    their range.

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
    contrast
        Only this one of the `contrasts`.

    Returns
    -------
    pandas.DataFrame
        A row for each set and time: `gene_set`, `time`, `change`, `ci_low`, `ci_high`, `pval` and `padj`, which is
        corrected over all sets and times, whichever are asked for. The reference time has a change of 0 and no p-value.
        Under `condition_key` it has `condition`, and `change` is that arm's less the reference arm's. Under `outcome_key`,
        `change` is the extra change for one standard deviation of the outcome. For a rhythm, `time` is the phase. Under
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
    table = find_courses(result, gene_sets)
    return result.public(table.drop(columns=["set_index", "time_index", "is_reference"]))


def gene_course(
    adata: AnnData, genes: str | Iterable[str], *, key: str = "tcgsaseq", group: Any = None, contrast: str | None = None
) -> pd.DataFrame:
    """Return single genes' log2 changes from the reference time, with 95% intervals.

    A set's change in :func:`time_course` is the mean of these. Each interval and p-value rests on the gene's own scatter
    between subjects, so with three donors they are wide. For whether a gene changes at all, see `padj` of :func:`genes`,
    which borrows from the other genes.

    Parameters
    ----------
    adata, key, group, contrast
        As in :func:`time_course`.
    genes
        A gene or several, by id or symbol. A symbol that several rows share stands for the most expressed one. Those that
        were not tested are left out, with a warning.

    Returns
    -------
    pandas.DataFrame
        That of :func:`time_course`, with `gene`, and `symbol` if the analysis has symbols, in place of `gene_set`. `padj` is
        corrected over all tested genes and times, whichever are asked for.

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
    if result.peak_rule is not None:
        raise value_error(f"The analysis {key!r} was stored before each gene's course was.", RUN_AGAIN)
    names = list(dict.fromkeys(map(as_text, genes if pd.api.types.is_list_like(genes) else [genes])))
    rows = find_genes(result.parts, names, of_sets="For sets, see tg.get.time_course.").to_numpy(dtype=float).ravel()
    return result.public(find_gene_courses(result, pd.unique(rows[~np.isnan(rows)]).astype(int)))
