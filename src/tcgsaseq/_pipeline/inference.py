"""Which test an analysis runs, and on which trajectories."""

from dataclasses import dataclass

import numpy as np

from .._design.design import Design
from .._expression.source import Expression
from .._stats.arrays import Array, Map, row_squares
from .._stats.change.asymptotic import AsymptoticTest
from .._stats.change.finite_sample import FiniteSampleTest
from .._stats.change.permutation import PermutationTest
from .._stats.change.rotation import RotationTest
from .._stats.change.working import WorkingModel, estimate_sigma_a, estimate_sigma_xi, symmetric_root
from .._stats.model.scores import Scores
from .._stats.sets import Sets
from .._stats.tails.combining import cauchy_combination
from .._support.messages import UntestableError
from .._support.options import Options
from .covariances import given_sigma_a, given_sigma_xi
from .weights import Weights, moderated_variances


@dataclass(frozen=True)
class Inference:
    """Columns for the tables: a value for each tested set, for each tested gene, and for each member of a tested set."""

    sets: dict[str, Array]
    genes: dict[str, Array]
    shares: Array
    exhaustive: bool
    """Whether a permutation test went through every arrangement of the samples."""


def score(expression: Expression, design: Design, weights: Weights, options: Options, run: Map) -> Scores:
    """Score every gene once. The article's tests have scores of their own, and use these for the competitive test alone."""
    regression, own_test = weights.regression(design.within, expression), options.test == "finite_sample"
    precisions = weights.gene if own_test else 1 / moderated_variances(regression, expression.means, run)[1]
    return Scores(regression, np.sqrt(precisions), design.summaries, run, for_test=own_test)


def infer(
    expression: Expression,
    design: Design,
    weights: Weights,
    scores: Scores | None,
    sets: Sets,
    options: Options,
    seed: int,
    n_vars: int,
    run: Map,
) -> Inference:
    """Test whether each set changes."""
    test: FiniteSampleTest | RotationTest | AsymptoticTest | PermutationTest
    genes: dict[str, Array] = {}
    if options.test == "finite_sample":
        assert weights.moderated is not None
        assert scores is not None
        test = (
            FiniteSampleTest(scores, weights.moderated, run) if design.summaries is None else RotationTest(scores, run)
        )
    else:
        working, genes = _working_model(expression, design, weights, options, n_vars, run)
        if options.test == "asymptotic":
            test = AsymptoticTest(working, run)
        else:
            test = PermutationTest(
                working, design.shuffled_within, options.n_perms, seed, run, adaptive=options.adaptive
            )

    n_subjects = design.pooled.subjects.n
    statistics, shares = sets.statistics(test.totals, homogeneous=options.trajectory == "homogeneous")
    pvalues = test.pvalues(sets, statistics, homogeneous=options.trajectory == "homogeneous")
    columns = {"stat": statistics / n_subjects, "pval": pvalues}
    if options.trajectory == "both":
        common = test.pvalues(sets, sets.statistics(test.totals, homogeneous=True)[0], homogeneous=True)
        largest = 1 - 0.5 / test.draws if isinstance(test, PermutationTest) else 1 - 1e-6
        columns["pval"] = cauchy_combination(pvalues, common, largest)
        columns |= {"pval_heterogeneous": pvalues, "pval_homogeneous": common}
    if isinstance(test, PermutationTest):
        columns["n_perms"] = test.draws
    exhaustive = isinstance(test, PermutationTest) and test.arrangements.exhaustive
    return Inference(columns, {"stat": row_squares(test.totals) / n_subjects} | genes, shares, exhaustive)


def _working_model(
    expression: Expression, design: Design, weights: Weights, options: Options, n_vars: int, run: Map
) -> tuple[WorkingModel, dict[str, Array]]:
    """Return the working model, and the variances that were estimated for it."""
    regression, estimates = expression.unweighted(design.pooled), {}
    sigma_a = root = None
    if _is_estimated(options.sigma_a):
        sigma_a = estimates["sigma_a"] = _completed(estimate_sigma_a(regression, run), "sigma_a")
    elif options.sigma_a is not None:
        sigma_a = given_sigma_a(options.sigma_a, n_vars)[expression.genes]
    if _is_estimated(options.sigma_xi):
        sigma_xi = _completed(estimate_sigma_xi(regression, design.tested, run), "sigma_xi")
        estimates |= {f"sigma_xi_{k}": sigma_xi[:, k, k] for k in range(len(design.names))}
        root = symmetric_root(sigma_xi)
    elif options.sigma_xi is not None:
        root = symmetric_root(given_sigma_xi(options.sigma_xi, design.names))
        root = np.broadcast_to(root, (len(expression.genes), *root.shape))
    model = WorkingModel(regression, design.tested, weights.gene, weights.sample, weights.observation, sigma_a, root)
    return model, estimates


def _is_estimated(value: object) -> bool:
    return isinstance(value, str) and value == "estimate"


def _completed(estimates: Array, name: str) -> Array:
    """Give the genes that have too many missing values for an estimate the mean of the others."""
    if np.isnan(estimates).all():
        raise UntestableError(
            f"{name} cannot be estimated: the subjects have too few samples each to tell it from the error variance. "
            f"Give {name} a value, or leave it out."
        )
    return np.where(np.isnan(estimates), np.nanmean(estimates, axis=0), estimates)
