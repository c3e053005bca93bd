"""Which sets are compared with the other genes, and by which competitive test."""

import numpy as np

from .._inputs.design import Design
from .._inputs.options import Options
from .._messages import UntestableError, logger
from .._stats.arrays import Array, Map
from .._stats.model.scores import Scores
from .._stats.sets import Sets
from .._stats.standing_out.background import Background
from .._stats.tails.combining import cauchy_combination

FEWEST_GENES = 150


def stand_out(
    scores: Scores, means: Array, sets: Sets, design: Design, pvalues: Array, options: Options, run: Map
) -> Array:
    """Return the competitive p-values, given those of the self-contained test; NaN where there is too little background."""
    out, n_genes = np.full(len(pvalues), np.nan), len(means)
    compared = (2 * sets.sizes <= n_genes) & (n_genes >= FEWEST_GENES)
    if not compared.all():
        if n_genes < FEWEST_GENES:
            reason = f"Only {n_genes} genes are tested, and comparing a set with the others takes {FEWEST_GENES}."
        else:
            reason = (
                f"{np.sum(~compared)} of the sets hold over half of the {n_genes:,} tested genes, their background."
            )
        if options.competitive and not compared.any():
            raise UntestableError(f"{reason} Keep all measured genes in the AnnData, or leave competitive=True out.")
        logger.info(f"{reason} So pval_competitive is NaN there.")
    if not compared.any():
        return out
    background, sets = Background(scores, means, run), sets.select(compared)
    found = []
    if options.trajectory != "homogeneous":
        found.append(background.mixed(sets))
    if options.trajectory != "heterogeneous":
        found.append(background.directional(sets, design.changes))
    # A set that stands out must also change.
    out[compared] = np.maximum(cauchy_combination(*found) if len(found) > 1 else found[0], pvalues[compared])
    return out
