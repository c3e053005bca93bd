"""Which sets are compared with the other genes, and by which competitive tests."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._stats.arrays import Array, spread
from .._stats.model.scores import Scores
from .._stats.sets import Sets
from .._stats.standing_out.dimensions import count_dimensions
from .._stats.standing_out.directional import DirectionalTest
from .._stats.standing_out.enrichment import enrichment, signed_enrichment, signed_shares
from .._stats.standing_out.levels import Levels
from .._stats.standing_out.ranks import BETWEEN, RankScores
from .._stats.standing_out.squares import squares_test
from .._stats.tails.combining import combine_conservative
from .._support.messages import Argument, UntestableError, logger
from .._support.options import Options
from .change_tests import Inference
from .estimates import Estimates
from .prepared import Prepared
from .weights import moderated_variances

FEWEST_GENES = 150
"""A set is compared with genes drawn at random, and fewer than this do not show their distribution. It is a judgement."""


@dataclass(frozen=True)
class Standing:
    """Columns for the tables: a value for each tested set or gene, or for each of them at each time."""

    sets: dict[str, Array] = field(default_factory=dict)
    genes: dict[str, Array] = field(default_factory=dict)
    set_courses: dict[str, Array] = field(default_factory=dict)
    gene_courses: dict[str, Array] = field(default_factory=dict)


def stand_out(data: Prepared, inference: Inference, estimates: Estimates) -> Standing:
    """Compare the sets with the other genes, whichever test judged their change. It gives NaN with too little background."""
    options, run = data.options, data.run
    compared = _with_background(data.sets, options)
    for_all = partial(spread, places=compared, length=len(compared))
    if not compared.any():
        return Standing({name: for_all(np.empty(0)) for name in ("pval_competitive", "enrichment")})
    scores = inference.scores or _standardised_scores(data)
    levels, sets, pvalues = Levels(data.expression.means), data.sets.select(compared), inference.sets["pval"][compared]
    ranks, standing = RankScores(scores, levels), Standing()
    found, enrichments = [], []
    if options.trajectory != "homogeneous":
        dimensions = count_dimensions(scores, sets, run)
        by_ranks = np.maximum(ranks.test(sets, dimensions, run), pvalues)
        found.append(combine_conservative(by_ranks, squares_test(scores, levels, sets, dimensions, run)))
        standing.genes["rank_score"] = gene_scores = ranks.of_genes(BETWEEN)
        enrichments.append(enrichment(sets, gene_scores[sets.genes], gene_scores))
    if options.trajectory != "heterogeneous":
        found.append(DirectionalTest(scores, levels, ranks, sets, run).pvalues(data.design.tested.changes))
        standing.gene_courses["share_above"] = shares = signed_shares(estimates.genes.change, ranks.noise, levels)
        by_time = signed_enrichment(sets, estimates.sets.take(compared), shares)
        standing.set_courses["enrichment"] = for_all(by_time)
        enrichments.append(np.nan_to_num(np.fmax.reduce(by_time, axis=1)))
    # A set that stands out must also change.
    competitive = np.maximum(combine_conservative(*found) if len(found) > 1 else found[0], pvalues)
    standing.sets["pval_competitive"] = for_all(competitive)
    standing.sets["enrichment"] = for_all(np.where(np.isnan(competitive), np.nan, np.max(enrichments, axis=0)))
    return standing


def _standardised_scores(data: Prepared) -> Scores:
    """Score the genes as the default test does. The article's tests have scores of their own, which do not compare genes."""
    regression = data.weights.regression(data.models.within, data.expression)
    precisions = 1 / moderated_variances(regression, data.expression.means, data.run)[1]
    return Scores(regression, np.sqrt(precisions), data.models.summaries, data.run, for_test=False)


def _with_background(sets: Sets, options: Options) -> Array:
    """Mark the sets that leave enough other genes to compare them with, and say why the others do not."""
    n_genes = sets.n_genes
    compared = (2 * sets.sizes <= n_genes) & (n_genes >= FEWEST_GENES)
    if compared.all():
        return compared
    if n_genes < FEWEST_GENES:
        reason = f"Only {n_genes} genes are tested, and comparing a set with the others takes {FEWEST_GENES}."
    else:
        reason = f"{np.sum(~compared)} of the sets hold over half of the {n_genes:,} tested genes, their background."
    if options.competitive and not compared.any():
        raise UntestableError(f"{reason} Keep all measured genes, or leave out", Argument("competitive", True))
    logger.info(f"{reason} So pval_competitive is NaN there.")
    return compared
