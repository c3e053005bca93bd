"""The genes of a stored analysis: finding them by name, and their own p-values."""

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.corrections import adjust_together
from .._support.messages import UnknownNameError, warn
from .._support.phrases import listing
from .part import Part, remembered
from .result import Result
from .sets import set_names


def corrected_genes(result: Result, part: Part) -> pd.DataFrame:
    """Return one part's `genes`, with `padj` over the genes of all parts if the format has their p-values."""
    table = part.genes.copy()
    if "pval" in table:
        table.insert(list(table).index("pval") + 1, "padj", _adjusted(result.whole)[part])
    return table


def gene_pvalues(result: Result, part: Part) -> pd.Series:
    """Return the adjusted p-value of each of a part's `genes`; NaN if it was not tested, or the format has none."""
    if part.record.gene_wise:
        return part.results["padj"].set_axis(part.genes.index)
    return pd.Series(_adjusted(result.whole)[part] if "pval" in part.genes else np.nan, part.genes.index)


@remembered
def _adjusted(whole: Result) -> dict[Part, Array]:
    adjusted = adjust_together([part.genes["pval"].to_numpy() for part in whole.parts], whole.options.corr_method)
    return dict(zip(whole.parts, adjusted, strict=True))


def find_rows(part: Part, names: list[str]) -> pd.Series:
    """Return the row of each id or symbol; NaN if it was not tested. Of namesakes, it is the most expressed."""
    genes = part.genes.query("tested").sort_values("mean", ascending=False, kind="stable")
    spellings = genes.filter(["gene", "symbol"]).astype(object).melt(ignore_index=False)["value"].drop_duplicates()
    return pd.Series(spellings.index, spellings.to_numpy()).reindex(names)


def find_genes(parts: list[Part], names: list[str], of_sets: str) -> pd.DataFrame:
    """Return the rows (names, parts) of the genes that some part tested, and warn of the rest.

    `of_sets` says what to do if the names turn out to be those of sets.
    """
    found = pd.concat([find_rows(part, names) for part in parts], axis=1)
    is_lost = found.isna().all(axis=1)
    if is_lost.all():
        are_sets = not parts[0].record.gene_wise and any(name in set_names(parts[0]) for name in names)
        fix = of_sets if are_sets else "See tg.get.genes(adata) for those that are."
        raise UnknownNameError(
            f"None of the genes {listing(names) or 'of the empty list'} is among the tested genes. {fix}"
        )
    if is_lost.any():
        warn(f"The genes {listing(found.index[is_lost])} are not in the data or were not tested, and are left out.")
    return found[~is_lost]
