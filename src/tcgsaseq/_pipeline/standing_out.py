"""Which sets are compared with which genes, and by which competitive tests."""

from dataclasses import dataclass, field

import numpy as np

from .._sets.background import ALL, FEWEST_GENES, Peers
from .._stats.arrays import Array, spread
from .._stats.model.scores import Scores
from .._stats.sets import Sets
from .._stats.standing_out.compared import ComparedScores
from .._stats.standing_out.dimensions import count_dimensions
from .._stats.standing_out.directional import DirectionalTest
from .._stats.standing_out.enrichment import enrichment, shared_shift, signed_enrichment, signed_shares
from .._stats.standing_out.levels import Levels
from .._stats.standing_out.ranks import BETWEEN, RankScores
from .._stats.standing_out.squares import squares_test
from .._stats.tails.combining import combine_conservative
from .._support.messages import Argument, Message, UntestableError, logger
from .._support.options import Options
from .change_tests import Inference
from .estimates import Estimates
from .prepared import Prepared
from .trend import Trend, join_inferences, join_pvalues
from .weights import moderated_variances


@dataclass(frozen=True)
class Standing:
    """Columns for the tables: a value for each tested set or gene, or for each of them at each time."""

    sets: dict[str, Array] = field(default_factory=dict)
    genes: dict[str, Array] = field(default_factory=dict)
    set_courses: dict[str, Array] = field(default_factory=dict)
    gene_courses: dict[str, Array] = field(default_factory=dict)
    peers: Peers | None = None
    """The background, if the sets were to be compared with one."""


def stand_out(
    data: Prepared, inference: Inference, estimates: Estimates, peers: Peers, trend: Trend | None
) -> Standing:
    """Compare the sets with the other genes, whichever test judged their change. It gives NaN with too little background."""
    n_sets, n_genes = len(data.sets.sizes), data.sets.n_genes
    standing = Standing({name: np.full(n_sets, np.nan) for name in ("pval_competitive", "enrichment")}, peers=peers)
    compared = _with_background(data.sets, peers, data.options)
    # The genes' columns are those of the last comparison, which is with the background itself.
    for genes, chosen in ((np.ones(n_genes, dtype=bool), peers.needs_all), (peers.genes, ~peers.needs_all)):
        if not (chosen := chosen & compared).any():
            continue
        found = _Comparison(data, genes, chosen).standing(inference, estimates, trend)
        for columns, own in ((standing.sets, found.sets), (standing.set_courses, found.set_courses)):
            for name, values in own.items():
                columns.setdefault(name, np.full((n_sets, *values.shape[1:]), np.nan))[chosen] = values
        for columns, own in ((standing.genes, found.genes), (standing.gene_courses, found.gene_courses)):
            columns |= {name: spread(values, genes, n_genes) for name, values in own.items()}
    return standing


class _Comparison:
    """The `chosen` sets among the `genes` of one background. Both are marks."""

    def __init__(self, data: Prepared, genes: Array, chosen: Array) -> None:
        self._data, self._rows, self._chosen = data, np.flatnonzero(genes), chosen
        self._sets = data.sets.select(chosen).of_genes(genes)
        self._levels = Levels(data.expression.means[self._rows])

    def standing(self, inference: Inference, estimates: Estimates, trend: Trend | None) -> Standing:
        """Return the columns of these sets and genes. Of several enrichments, a set has the largest."""
        sets, trajectory, found, enrichments = self._sets, self._data.options.trajectory, Standing(), []
        pvalues, ranks = self._test(self._data, inference)
        rankings = {"rank_score": ranks}
        if trend is not None:
            of_line, rankings["rank_score_of_line"] = self._test(*trend)
            of_change = join_inferences(inference, trend.inference).sets["pval"][self._chosen]
            pvalues = np.maximum(join_pvalues(pvalues, of_line), of_change)
        if trajectory != "homogeneous":
            for name, ranking in rankings.items():
                found.genes[name] = gene_scores = ranking.of_genes(BETWEEN)
                enrichments.append(enrichment(sets, gene_scores[sets.genes], gene_scores))
        shares = signed_shares(estimates.genes.change[self._rows], ranks.noise, self._levels)
        directed = shared_shift if trajectory == "heterogeneous" else signed_enrichment
        by_time = directed(sets, estimates.sets.take(self._chosen), shares)
        found.gene_courses["share_above"] = shares
        found.set_courses["enrichment"] = by_time
        largest = np.fmax.reduce(by_time, axis=1)
        enrichments.append(largest if enrichments else np.nan_to_num(largest))
        found.sets["pval_competitive"] = pvalues
        found.sets["enrichment"] = np.where(np.isnan(pvalues), np.nan, np.fmax.reduce(enrichments))
        return found

    def _test(self, data: Prepared, inference: Inference) -> tuple[Array, RankScores]:
        """Return the sets' competitive p-values under one design, and the genes' ranks there."""
        sets, levels, run, trajectory = self._sets, self._levels, data.run, data.options.trajectory
        scores = ComparedScores(inference.scores or _standardised_scores(data), self._rows)
        ranks, of_change, found = RankScores(scores, levels), inference.sets["pval"][self._chosen], []
        if trajectory != "homogeneous":
            dimensions = count_dimensions(scores, sets, run)
            by_ranks = np.maximum(ranks.test(sets, dimensions, run), of_change)
            found.append(combine_conservative(by_ranks, squares_test(scores, levels, sets, dimensions, run)))
        if trajectory != "heterogeneous":
            found.append(DirectionalTest(scores, levels, ranks, sets, run).pvalues(data.design.tested.changes))
        # A set that stands out must also change.
        return np.maximum(combine_conservative(*found) if len(found) > 1 else found[0], of_change), ranks


def _standardised_scores(data: Prepared) -> Scores:
    """Score the genes as the default test does. The article's tests have scores of their own, which do not compare genes."""
    regression = data.weights.regression(data.models.within, data.expression)
    precisions = 1 / moderated_variances(regression, data.expression.means, data.run)[1]
    return Scores(regression, np.sqrt(precisions), data.models.pooling, data.run, for_test=False)


def _with_background(sets: Sets, peers: Peers, options: Options) -> Array:
    """Mark the sets that leave enough other genes to compare them with, and say why the others do not."""
    n_genes = int(peers.genes.sum())
    compared = peers.needs_all | ((2 * sets.sizes <= n_genes) & (n_genes >= FEWEST_GENES))
    compared &= 2 * sets.sizes <= sets.n_genes
    if compared.all():
        return compared
    if n_genes < FEWEST_GENES:
        which = "are tested" if peers.kind == ALL else "of the background are tested"
        reason = f"Only {n_genes} genes {which}, and comparing a set with the others takes {FEWEST_GENES}."
    else:
        reason = f"{np.sum(~compared)} of the sets hold over half of the {n_genes:,} tested genes, their background."
    if not compared.any() and options.background not in (None, ALL) and peers.genes.sum() < sets.n_genes:
        raise UntestableError(reason, "Widen", Argument("background"), ", or leave it out.")
    if not compared.any() and options.competitive:
        raise UntestableError(reason, "Keep all measured genes, or leave out", Argument("competitive", True))
    logger.info(Message(reason, "So pval_competitive is NaN there."))
    return compared
