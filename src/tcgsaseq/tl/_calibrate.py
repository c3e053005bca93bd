"""The false-positive rate of a stored analysis, on the user's own data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import betaincinv, stdtrit

from .._design.relabel import Likeness, describe_relabelling, relabel
from .._design.samples import Samples
from .._expression.source import Source
from .._pipeline.analysis import Analysis
from .._pipeline.change_tests import choose_test
from .._pipeline.decisions import PoolingChoice
from .._result.recall import recall_background, recall_collection, recall_expression, recall_samples
from .._result.storage import add_tables, load_result
from .._stats.arrays import Array
from .._support.containers import check_writable
from .._support.messages import UntestableError, hushed, logger
from .._support.options import Seed, check_count, check_level, read_seed
from .._support.resources import Progress, workers

_PLOTTED_LEVELS = np.geomspace(1e-3, 0.5, 28)
_CLOSE = 0.5
"""A relabelling that tests more than this share of what the true labelling tests still shows the true changes."""
_ENOUGH, _ATTEMPTS = 60, 30


def calibrate(
    adata: AnnData,
    key: str = "tcgsaseq",
    *,
    n_runs: int = 100,
    alpha: float | Sequence[float] = (0.05, 0.005),
    rng: Seed = 0,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Rerun a stored analysis on relabelled samples, where no set truly changes, and count the false positives.

    What is relabelled follows the design. Times are shuffled among each subject's visits, a variable that is constant
    within subjects is shuffled between whole subjects, and independent samples are shuffled freely. With `condition_key`
    or `outcome_key`, those are relabelled, and the times stay unless a contrast holds a change that the arms may share.
    Clusters are relabelled as wholes. Covariates stay with their samples, and `time_basis="auto"` chooses again in each run.
    Visits are pooled if they were in the analysis, since relabelled ones would always pass its check.
    A relabelling that is close to the true one would show the true changes again, so it is passed over. With very few
    subjects the verdict says that there are too few to tell.

    Relabelling cannot detect what it destroys. Shuffled visits have no serial correlation, so the permutation test looks
    sound here even where that breaks it. Nor does a good rate rule out confounding, such as a batch or a sequencing depth
    that drifts with time. Real changes remain in the data as noise that is shared by many genes.

    Parameters
    ----------
    adata
        The AnnData that was tested, with the same samples, genes and counts.
    key
        The `key_added` of the analysis; give it by name.
    n_runs
        The number of relabellings. Each takes about as long as the analysis did.
    alpha
        The levels at which to count.
    rng
        A seed or a generator.
    n_jobs, progress
        As in :func:`~tcgsaseq.tl.tcgsaseq`.

    Returns
    -------
    pandas.DataFrame
        For each `alpha`, the `rate` of p-values at or below it, a 95% interval (`lower`, `upper`) that allows for sets
        being correlated, the same with `_competitive` if that test was run, `n_runs`, the `relabelling`, what it
        `cannot_detect`, and a `verdict` in words. The table is also stored as
        `uns[key]["calibration"]`, and `uns[key]["calibration_curve"]` holds the same over a range of levels.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> adata = tg.datasets.simulate()
    >>> tg.tl.tcgsaseq(adata, "day", "subject", ["batch"], adata.uns["gene_sets"])
    >>> tg.tl.calibrate(adata, n_runs=10)["alpha"].tolist()
    [0.05, 0.005]
    """
    check_count("n_runs", n_runs, 2)
    levels = np.atleast_1d(np.asarray(alpha, dtype=float))
    for level in levels:
        check_level("alpha", level)
    check_writable(adata, copy=False)
    result = load_result(adata, key, check_samples=False)
    samples, collection = recall_samples(result), recall_collection(result)
    for part in result.one_per_group:  # a few genes show whether the values are still those that were tested
        recall_expression(part, part.genes.query("tested").index[:50].to_numpy())
    background = recall_background(result)
    generator, bar = np.random.default_rng(read_seed(rng)), Progress(enabled=progress)
    all_levels = np.concatenate([levels, _PLOTTED_LEVELS])

    options = replace(result.options, check_samples=False)
    largest = max(result.parts, key=lambda part: len(part.own_samples))
    tested = [
        (part.question.comparison, part.decisions.within_subjects) for part in result.narrowed(largest.group).parts
    ]
    pooled_as = {
        part.group: PoolingChoice(part.decisions.pooled_visits, own_slopes=part.decisions.own_slopes)
        for part in result.parts
        if part.decisions.pooled_visits
    }
    likeness = Likeness(samples, largest.group, tested)
    suffixes = ["", "_competitive"] if result.is_competitive else [""]

    rates: list[list[Array]] = []
    # The analysis gave its warnings when it was first run.
    with workers(n_jobs, progress=False) as run, hushed(), bar:
        source, n_distinct = Source(adata, options, run), _count_relabellings(samples, likeness, generator)
        for _ in range(_ATTEMPTS * n_runs):
            try:
                relabelled = relabel(samples, generator)
                if likeness(relabelled)[0] > _CLOSE and n_distinct > 1:
                    continue
                test = choose_test(options, read_seed(generator))
                analysis = Analysis(
                    source, collection, background, options, test, run, reports_arms=False, pooled_as=pooled_as
                )
                results = analysis.of_all(analysis.fit_to_data(relabelled))["results"]
            except UntestableError:  # the labels happened to line up with a covariate
                continue
            rates.append([_share_below(results[f"pval{suffix}"], all_levels) for suffix in suffixes])
            bar.show("Relabelling", len(rates), n_runs)
            if len(rates) == n_runs:
                break
        else:
            raise UntestableError("Too few relabellings of these samples can be tested and differ from the true one.")

    table = pd.DataFrame({"alpha": all_levels})
    for suffix, own in zip(suffixes, np.swapaxes(rates, 0, 1), strict=True):
        intervals = _summarise(own, all_levels, results["pval"].count())
        table = table.join(intervals.drop(columns="alpha").add_suffix(suffix))
    relabelling, blind_spot = describe_relabelling(samples)
    summary = table[: len(levels)].assign(n_runs=n_runs, relabelling=relabelling, cannot_detect=blind_spot)
    summary["verdict"] = [_verdict(row, suffixes, n_distinct) for _, row in summary.iterrows()]
    add_tables(adata, key, calibration=summary, calibration_curve=table[len(levels) :].reset_index(drop=True))
    (logger.info if n_distinct >= _ENOUGH else logger.warning)(f"With {relabelling}: {summary['verdict'][0]}")
    return summary.copy()


def _share_below(pvalues: pd.Series, levels: Array) -> Array:
    return np.sum(pvalues.to_numpy()[:, None] <= levels, axis=0) / max(pvalues.count(), 1)


def _count_relabellings(samples: Samples, likeness: Likeness, generator: np.random.Generator) -> int:
    """Count the relabellings that give different tests, up to enough."""
    seen: set[float] = set()
    for draw in range(3 * _ENOUGH):
        with suppress(UntestableError):
            seen.add(likeness(relabel(samples, generator))[1])
        if len(seen) >= _ENOUGH or draw > 6 * len(seen) + 20:
            break
    return len(seen)


def _verdict(row: pd.Series, suffixes: list[str], n_distinct: int) -> str:
    """Say plainly what the rates at one level show."""
    if n_distinct < _ENOUGH:
        return (
            f"No verdict: there are too few relabellings of these samples (about {n_distinct}) to measure a "
            "false-positive rate. That says nothing against the test."
        )
    sentences, alpha = [], row["alpha"]
    for suffix in suffixes:
        rate, lower, upper = (row[f"{name}{suffix}"] for name in ("rate", "lower", "upper"))
        if lower > alpha:
            finding = "gives too many false positives"
        elif upper < alpha / 2:
            finding = "holds its level, and is conservative"
        elif rate > 1.5 * alpha or upper > 3 * alpha:
            finding = "needs more runs (n_runs) for a verdict"
        else:
            finding = "holds its level"
        test = "competitive test" if suffix else "test"
        sentences.append(f"The {test} {finding}: {rate:.2%} of p-values are at most {alpha:g}.")
    return " ".join(sentences)


def _summarise(rates: Array, levels: Array, n_sets: int) -> pd.DataFrame:
    """Average rates (runs, levels), with Clopper-Pearson intervals at the effective sample size (Korn & Graubard 1998)."""
    n_runs = len(rates)
    mean, variance = rates.mean(axis=0), rates.var(axis=0, ddof=1) / n_runs
    # Without any variation the sets' correlation is unknown, so a run counts as one observation.
    effective = np.where(variance > 1e-20, mean * (1 - mean) / np.maximum(variance, 1e-20), n_runs)
    effective = np.minimum(effective * (1.96 / stdtrit(n_runs - 1, 0.975)) ** 2, n_runs * n_sets)
    hits, misses = mean * effective, (1 - mean) * effective
    lower = np.where(hits > 0, betaincinv(np.maximum(hits, 1e-9), misses + 1, 0.025), 0)
    upper = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1e-9), 0.975), 1)
    return pd.DataFrame({"alpha": levels, "rate": mean, "lower": lower, "upper": upper})
