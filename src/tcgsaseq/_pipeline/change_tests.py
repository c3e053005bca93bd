"""The three tests of whether a set changes, behind one interface. Whatever depends on the test is here."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._design.design import Design
from .._design.models import Models, choose_models
from .._expression.source import Expression
from .._stats.arrays import Array, Map, row_squares, spread
from .._stats.change.asymptotic import AsymptoticNull
from .._stats.change.correlation import CorrelatedNull, Whitenable
from .._stats.change.finite_sample import FiniteSampleNull
from .._stats.change.null import Null
from .._stats.change.parts import JoinedNull
from .._stats.change.permutation import PermutationNull, excess_over_shuffles, serial_correlation
from .._stats.change.rotation import RotationNull
from .._stats.change.single_genes import FEWEST_MODERATED
from .._stats.model.linear import Model, build_model
from .._stats.model.scores import Scores
from .._stats.model.subjects import Subjects
from .._stats.sets import Sets
from .._stats.tails.combining import NEARLY_ONE, cauchy_combination
from .._support.messages import Argument, Harm, Message, UntestableError, value_error, warn, warn_of_design
from .._support.options import Options
from .covariances import working_model
from .prepared import Prepared
from .weights import Weights, article_weights, finite_sample_weights

_DEFAULT_TEST, _PERMUTATION = Argument("test", "finite_sample"), Argument("test", "permutation")
_SERIAL_EXCESS, _SERIAL_LEVEL = 0.02, 0.01
"""Serial correlation gets a warning once neighbouring visits differ 2% less than others do, at this level."""


class Inference(NamedTuple):
    """What a test found."""

    sets: dict[str, Array]
    """Columns with a value for each tested set."""
    genes: dict[str, Array]
    """Columns with a value for each tested gene."""
    totals: Array
    """(G, K): each gene's scores, summed over the units."""
    shares: Array
    """Each member's share of its set's statistic."""
    null: str
    """The distribution that the statistic was referred to, as `Decisions.null` names it."""
    scores: Scores | None = None
    """The genes' scores, if the competitive test can use them as they are."""


class ChangeTest(ABC):
    """A test, with the options of a call. Making one checks the options that belong to a test."""

    absorbs_subjects: ClassVar[bool] = False
    """Whether the test itself gives each subject an intercept. The reported changes always do, where the design allows."""
    adapts: ClassVar[bool] = False
    """Whether the course, the covariates and the depth are fitted to the data. The article's tests take them as given."""

    whitens: ClassVar[bool] = False
    """Whether the test can have a working correlation between genes."""

    def __init__(self, options: Options, seed: int) -> None:
        self._options, self.seed = options, seed
        if options.gene_correlation and not self.whitens:
            raise value_error(
                Argument("gene_correlation", True), "is not built for the article's tests. Use", _DEFAULT_TEST
            )
        self._check_options(Argument("test", options.test))

    def _check_options(self, test: Argument) -> None:
        if self._options.adaptive:
            raise value_error(Argument("adaptive", True), "has no meaning under", test, ". Add", _PERMUTATION)
        if self._options.n_perms != Options.n_perms:  # it is naturally kept fixed while looping over tests
            warn(
                Argument("n_perms"),
                "has no effect under",
                test,
                ". For a permutation test add",
                _PERMUTATION,
                harm=Harm.MENDED,
            )

    def models(self, design: Design) -> Models:
        """Return the models of a design, or raise if this test cannot use it."""
        return choose_models(design, test_absorbs=self.absorbs_subjects)

    def numbers_needed(self, n_scores: int, n_subjects: int) -> int:
        """Return how many numbers the p-value of a set holds in memory, given each subject's number of scores."""
        return 2 * n_scores * n_subjects + 6 * min(n_scores, n_subjects) ** 2

    def moderates(self, data: Prepared) -> bool:
        """Tell whether single genes get a moderated F test, rather than the test of a set of one gene."""
        return False

    @abstractmethod
    def weights(self, expression: Expression, models: Models, run: Map, *, of_contrast: bool = False) -> Weights:
        """Estimate the precision weights. Those `of_contrast` are for one of several that the cells could have."""

    @abstractmethod
    def infer(self, data: Prepared, of_genes: Array | None) -> Inference:
        """Test whether each set changes, and warn if the data break what the test assumes.

        `of_genes` holds the single genes' p-values, if the test `moderates` them.
        """

    def _refer(
        self,
        data: Prepared,
        null: Null,
        name: str,
        of_genes: Array | None = None,
        largest: Callable[[], Any] = lambda: NEARLY_ONE,
    ) -> Inference:
        """Refer the statistics of the chosen trajectories to a null distribution, whose p-values reach at most `largest`.

        Single genes are referred to it too, unless their p-values are given as `of_genes`.
        """
        sets, n_subjects, trajectory = data.sets, data.design.subjects.units.n, self._options.trajectory

        def pvalues_of(statistics: Array, *, homogeneous: bool) -> Array:
            if data.gene_wise and of_genes is not None:
                return of_genes[sets.genes]
            return null.pvalues(sets, statistics, homogeneous=homogeneous)

        statistics, shares = sets.statistics(null.totals, homogeneous=trajectory == "homogeneous")
        pvalues = pvalues_of(statistics, homogeneous=trajectory == "homogeneous")
        columns = {"stat": statistics / n_subjects, "pval": pvalues}
        if trajectory == "both":
            common = pvalues_of(sets.statistics(null.totals, homogeneous=True)[0], homogeneous=True)
            columns["pval"] = cauchy_combination(pvalues, common, largest())
            columns |= {"pval_heterogeneous": pvalues, "pval_homogeneous": common}
        squares = row_squares(null.totals)
        if data.gene_wise:
            of_genes = spread(columns["pval"], sets.genes, sets.n_genes)
        elif of_genes is None:
            of_genes = null.pvalues(Sets.singles(sets.n_genes), squares, homogeneous=False)
        return Inference(columns, {"stat": squares / n_subjects, "pval": of_genes}, null.totals, shares, name)


class FiniteSample(ChangeTest):
    """The package's own test, and the default."""

    absorbs_subjects = adapts = whitens = True

    def _check_options(self, test: Argument) -> None:
        for name in ("sigma_a", "sigma_xi"):
            if getattr(self._options, name) is not None:
                reason = ", which has an intercept for each subject and no working covariance. Leave it out, or use"
                raise value_error(Argument(name), "has no meaning under", test, reason, Argument("test", "asymptotic"))
        super()._check_options(test)

    def moderates(self, data: Prepared) -> bool:
        """Tell whether genes borrow from each other's variances: the call has weights, and there are enough genes."""
        return self._options.has_weights and len(data.expression.genes) >= FEWEST_MODERATED

    def weights(self, expression: Expression, models: Models, run: Map, *, of_contrast: bool = False) -> Weights:
        """Estimate the weights of samples, subjects and genes under the null."""
        return finite_sample_weights(expression, models, self._options, run, of_contrast=of_contrast)

    def infer(self, data: Prepared, of_genes: Array | None) -> Inference:
        """Judge each set by the subjects' own scatter, or by a rotation where small groups pool theirs."""
        weights, models = data.weights, data.models

        def scores_of(model: Model, *, for_test: bool = True) -> Scores:
            regression = weights.regression(model, data.expression)
            return Scores(regression, np.sqrt(weights.gene), models.pooling, data.run, for_test=for_test)

        def null_of(scores: Scores) -> Null:
            assert weights.moderated is not None
            plain: Whitenable = (
                RotationNull(scores, data.run) if pools else FiniteSampleNull(scores, weights.moderated, data.run)
            )
            return CorrelatedNull(plain) if self._options.gene_correlation else plain

        pools = models.pooling is not None
        scores = scores_of(models.within, for_test=not models.parts)
        if models.parts:
            null: Null = JoinedNull(models.parts, lambda model: null_of(scores_of(model)), scores.totals)
        else:
            null = null_of(scores)
        name = "moderated F" if data.gene_wise and of_genes is not None else "rotation" if pools else "finite sample"
        return self._refer(data, null, name, of_genes)._replace(scores=scores)


class Asymptotic(ChangeTest):
    """The article's test for many subjects."""

    def weights(self, expression: Expression, models: Models, run: Map, *, of_contrast: bool = False) -> Weights:
        """Estimate the trend from the residuals on X and Φ."""
        return article_weights(expression, models, self._options, run, with_tested=True)

    def infer(self, data: Prepared, of_genes: Array | None) -> Inference:
        """Refer each set to a mixture of chi-square variables."""
        working, estimated = working_model(data)
        inference = self._refer(data, AsymptoticNull(working, data.run), "chi-square mixture")
        return inference._replace(genes=inference.genes | estimated)


class Permutation(ChangeTest):
    """The article's test that shuffles each subject's visits."""

    def _check_options(self, test: Argument) -> None:
        """Accept all: this test has every option."""

    def models(self, design: Design) -> Models:
        """Refuse, beside what every test refuses, a variable that shuffling would leave as it is."""
        if design.question.comparison.of_cells:
            reason = "shuffles all of a subject's visits, so a change at one would count for every contrast. With"
            raise value_error(_PERMUTATION, reason, Argument("contrasts"), ", use", _DEFAULT_TEST)
        if design.question.unit.cluster_key is not None:
            raise value_error(
                _PERMUTATION,
                "shuffles each subject's visits on their own, which ignores",
                Argument("cluster_key"),
                ". Use",
                _DEFAULT_TEST,
            )
        models, tested = super().models(design), design.tested.rows
        if (rank := len(build_model(tested[:0], tested, _shuffled_within(design), absorb=True).tested)) < len(tested):
            raise UntestableError(
                f"{design.question.label} {'is in part' if rank else 'is'} constant within the subjects of "
                f"{design.question.unit.key!r}, so shuffling their visits cannot test it. To compare subjects with "
                "each other, use",
                _DEFAULT_TEST,
            )
        return models

    def numbers_needed(self, n_scores: int, n_subjects: int) -> int:
        """Return 0, since permutations are drawn in blocks of a fixed size."""
        return 0

    def weights(self, expression: Expression, models: Models, run: Map, *, of_contrast: bool = False) -> Weights:
        """Estimate the trend from the residuals on X alone, which shuffling Φ leaves as they are."""
        return article_weights(expression, models, self._options, run, with_tested=False)

    def infer(self, data: Prepared, of_genes: Array | None) -> Inference:
        """Count the shuffles that reach each set's statistic."""
        options, within = self._options, _shuffled_within(data.design)
        _caution_shuffling(data, within)
        working, estimated = working_model(data)
        null = PermutationNull(working, within, options.n_perms, self.seed, data.run, adaptive=options.adaptive)
        name = "all permutations" if null.arrangements.exhaustive else "random permutations"
        # Permuting every gene for the sake of a few sets could take hundreds of times as long.
        of_genes = None if data.gene_wise else np.full(data.sets.n_genes, np.nan)
        inference = self._refer(data, null, name, of_genes, largest=lambda: 1 - 0.5 / null.draws)
        return inference._replace(sets=inference.sets | {"n_perms": null.draws}, genes=inference.genes | estimated)


def choose_test(options: Options, seed: int) -> ChangeTest:
    """Return the test that the options name."""
    tests: dict[str, Any] = {"finite_sample": FiniteSample, "asymptotic": Asymptotic, "permutation": Permutation}
    return tests[options.test](options, seed)


def _shuffled_within(design: Design) -> Subjects:
    return Subjects.of(design.question.unit.exchangeable(design.samples.table))


def _caution_shuffling(data: Prepared, within: Subjects) -> None:
    """Warn where shuffling visits does not give the statistic's null distribution."""
    excess, pvalue = serial_correlation(data.expression.unweighted(data.models.within), data.run)
    if excess > _SERIAL_EXCESS and pvalue < _SERIAL_LEVEL:
        warn_of_design(
            f"The residuals{data.where} are serially correlated: neighbouring visits differ {excess:.0%} less than any two "
            "visits of a subject. The permutation test assumes that they do not, and its p-values can be far too small. Use",
            _DEFAULT_TEST,
            harm=Harm.FALSE_FINDINGS,
        )
    if (column := data.design.question.moderator.column) is not None:
        reason = ": it shuffles visits, not subjects, so a time course that they share, or that differs between them,"
        fault = Message(_PERMUTATION, "does not hold its level with", Argument(f"{column}_key"), reason)
        warn_of_design(fault, "gives false positives. Use", _DEFAULT_TEST, harm=Harm.FALSE_FINDINGS)
        return
    tested = data.design.tested.rows
    excess = excess_over_shuffles(data.models.pooled, tested, within)
    # A set's statistic varies by √(2 / (genes · columns)) of its mean, so a small excess matters to a large set.
    if excess * np.sqrt(data.sets.sizes.max() * len(tested) / 2) > 0.5:
        finding = f"take so many degrees of freedom that shuffled statistics are {excess:.0%} too small."
        warn_of_design(
            f"The covariates{data.where} {finding} Large sets then get false positives. Use",
            _DEFAULT_TEST,
            harm=Harm.FALSE_FINDINGS,
        )
