"""The false-positive rate of a stored analysis, on the user's own data."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy.special import betaincinv, stdtrit

from .. import _store
from .._inputs.options import Options, Seed, check_count, check_level, read_seed
from .._messages import UntestableError, logger
from .._pipeline.analysis import Analysis
from .._pipeline.expression import Source
from .._pipeline.relabel import describe_relabelling, relabel
from .._recall import recall_collection, recall_expression, recall_samples
from .._resources import Progress, workers
from .._stats.arrays import Array

_PLOTTED_LEVELS = np.geomspace(1e-3, 0.5, 28)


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
    the conditions are relabelled and the times stay. Covariates stay with their samples.

    Relabelling cannot detect what it destroys. Shuffled visits have no serial correlation, so the permutation test looks
    sound here even where that breaks it. Nor does a good rate rule out confounding, such as a batch or a sequencing depth
    that drifts with time. Real changes remain in the data as noise that is shared by many genes.

    Parameters
    ----------
    adata
        The AnnData that was tested, with the same samples, genes and counts.
    key
        The `key_added` of the analysis.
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
        being correlated, `n_runs`, the `relabelling` and what it `cannot_detect`. The table is also stored as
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
    _store.check_writable(adata, copy=False)
    stored = _store.read(adata, key)
    samples, collection = recall_samples(adata, stored), recall_collection(adata, stored)
    for group in stored.shown():
        recall_expression(adata, stored, stored.table("genes", group).query("tested").index[:50], group)
    generator, bar = np.random.default_rng(read_seed(rng)), Progress(enabled=progress)
    all_levels = np.concatenate([levels, _PLOTTED_LEVELS])

    rates: list[Array] = []
    # The analysis gave its warnings when it was first run.
    with workers(n_jobs, progress=False) as run, warnings.catch_warnings(action="ignore", category=UserWarning), bar:
        options = Options.from_params(stored.params)
        source = Source(adata, options, run)
        for attempt in range(10 * n_runs):
            analysis = Analysis(source, collection, options, read_seed(generator), run)
            try:
                pvalues = analysis.of_all(relabel(samples, generator))["results"]["pval"].dropna().to_numpy()
            except UntestableError as error:  # the labels happened to line up with a covariate
                if attempt >= 9 * n_runs:
                    raise UntestableError(f"Too few relabellings of these samples can be tested. {error}") from None
                continue
            rates.append(np.mean(pvalues[:, None] <= all_levels, axis=0))
            bar.show("Relabelling", len(rates), n_runs)
            if len(rates) == n_runs:
                break

    table = _summarise(np.array(rates), all_levels, len(pvalues))
    relabelling, blind_spot = describe_relabelling(samples)
    summary = table[: len(levels)].assign(n_runs=len(rates), relabelling=relabelling, cannot_detect=blind_spot)
    _store.add_tables(adata, key, calibration=summary, calibration_curve=table[len(levels) :].reset_index(drop=True))
    logger.info(f"With {relabelling}, {summary['rate'][0]:.1%} of p-values are at most {levels[0]}.")
    return summary.copy()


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
