"""The sets that stand out, without those that repeat them."""

from typing import Any

import pandas as pd
from anndata import AnnData

from .._result.highlights import find_highlights, labelled_highlights
from .._result.log_lines import name_the_nearest
from .._result.next_step import next_step
from .._result.result import Result
from .._result.storage import load_result
from .._stats.corrections import ALPHA
from .._support.messages import Message, logger
from .._support.options import check_count, check_level


def highlights(
    adata: AnnData,
    alpha: float = 0.05,
    *,
    min_rows: int = 0,
    key: str = "tcgsaseq",
    group: Any = None,
    contrast: str | None = None,
) -> pd.DataFrame:
    """Return the sets that stand out: which way they go, when, and through which genes.

    The p-value decides whether a set is shown, and `enrichment` where. Collections repeat themselves, so a set is folded
    into a better one if it mostly overlaps it, or stands out only through the genes of better ones; see :doc:`/method`. It is
    never folded into one that goes the other way or peaks in another part of the course, nor if it is in the :func:`timeline`.

    Parameters
    ----------
    adata, key, group, contrast
        As in :func:`results`.
    alpha
        The threshold for `padj_competitive`. If the competitive test was not run, it applies to `padj`, and the table
        has that column too: its sets then change, but need not change more than others.
    min_rows
        Fill the table up to this many rows with the sets that come nearest to `alpha`, passing over those that mostly
        overlap an earlier row. Those with an unadjusted competitive p-value under 0.1 come first, by their enrichment.
        They are not significant, and `stands_out` is False for them.

    Returns
    -------
    pandas.DataFrame
        A row for each finding, best first; empty if nothing stands out. It has `gene_set`, `n_genes`, `enrichment`,
        `padj_competitive`, `direction` (`"up"`, `"down"`, or `"mixed"` where no one way is established), `peak_time`,
        `peak_change` (the genes' mean log2 change then), the lists `leading_genes` and `similar`, and `stands_out`
        (whether the set passes `alpha`). `onset` is the first time at which the set has half of its largest enrichment and
        clearly changes. `mixed_reason` is `"both ways"` or `"too little evidence"` for a mixed set. `explained` lists the sets
        that stand out only through this and other highlights together, and so are similar to none. Where they apply,
        it has `description` and `group`. `attrs["quantity"]` says what the changes are. With arms, direction and change are
        of the arm in `condition` less the one in `versus`, whose own changes are `condition_change` and `versus_change`: a set
        that only falls less than in its control is `"up"`. Under `outcome_key`, `"up"` means that the change is the more
        positive the higher the outcome. For a rhythm
        the direction is `"rhythmic"`; if the genes peak together, `peak_time` is the phase of their mean curve and
        `peak_change` its height above its own mean, and otherwise both are NaN. With `contrasts`, each has highlights of its
        own, with the `contrast` and the set's `change` in it, and without `peak_time` and `onset`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.get.highlights(adata).set_index("gene_set")[["direction", "peak_time"]].to_dict("index")["changing_1"]
    {'direction': 'up', 'peak_time': 28.0}
    """
    check_level("alpha", alpha)
    check_count("min_rows", min_rows, 0)
    result = load_result(adata, key, group, contrast)
    table = find_highlights(result, alpha, min_rows)
    if not result.is_competitive:
        logger.warning("There are no competitive p-values, so these are sets that change; they need not stand out.")
    if not table["stands_out"].any():
        advice = next_step(result) if alpha == ALPHA else ""
        logger.warning(Message(_why_empty(result, alpha), name_the_nearest(result, alpha), advice))
    return labelled_highlights(result, table)


def _why_empty(result: Result, alpha: float) -> str:
    if n_found := (result.results["padj"] < alpha).sum():
        return (
            f"No set stands out at {alpha:g}. {n_found:,} {result.quantity.claim(n_found)}, but none clearly more than other "
            "genes that are expressed as highly. tg.get.results(adata) lists them."
        )
    return f"No set clearly {result.quantity.claim(1)} at {alpha:g}, so none stands out. That does not show that none does."
