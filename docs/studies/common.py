"""What the studies share: running replicates, calling R, and writing tables and figures."""

import argparse
import os
import subprocess
import tempfile
import warnings
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from in_the_docs import write_table
from scipy import stats

import tcgsaseq as tg

HERE = Path(__file__).parent
RESULTS = HERE / "results"
COLOURS = ["#0072B2", "#56B4E9", "#009E73", "#D55E00", "#E69F00", "#CC79A7", "#000000", "#999999", "#882255"]


def replicates(description, default):
    """Read the number of replicates from the command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replicates", type=int, default=default)
    return parser.parse_args().replicates


def ours(adata, column="pval", **arguments):
    """Return the sets' p-values, in the order given."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if arguments.get("test") == "permutation":
            arguments.setdefault("n_perms", 999)
        arguments.setdefault("competitive", None if column.endswith("competitive") else False)
        tg.tl.tcgsaseq(adata, **arguments, n_jobs=1, progress=False)
    return adata.uns["tcgsaseq"]["results"][column].to_numpy()


def for_r(values, design, sets, n_tested=1, logs=None, weights=None):
    """Pack a study for peers.R. Matrices are samples x genes, sets are gene positions, tested columns come last."""
    members = [(k + 1, gene + 1) for k, genes in enumerate(sets) for gene in genes]
    optional = [np.zeros((0, 0)) if matrix is None else matrix.T for matrix in (logs, weights)]
    return [np.asarray(matrix, dtype=float) for matrix in (values.T, *optional, design, members, [[n_tested]])]


def peers(studies, methods):
    """Return, for each packed study, each method's p-values."""
    with tempfile.TemporaryDirectory() as folder:
        for k, study in enumerate(studies):
            np.concatenate([np.append(m.shape, m.ravel()) for m in study]).tofile(f"{folder}/{k}.study")
        command = ["Rscript", str(HERE / "peers.R"), folder, *methods]
        subprocess.run(command, check=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
        pvalues = [np.fromfile(f"{folder}/{k}.study.p").reshape(len(methods), -1) for k in range(len(studies))]
    return [dict(zip(methods, rows, strict=True)) for rows in pvalues]


def _batch(replicate, methods, tasks):
    outcomes = [replicate(*task) for task in tasks]
    with_r = [(pvalues, study) for pvalues, study in outcomes if study is not None]
    for (pvalues, _), theirs in zip(
        with_r, peers([study for _, study in with_r], methods) if with_r else (), strict=True
    ):
        pvalues.update(theirs)
    return [pvalues for pvalues, _ in outcomes]


def simulate(replicate, tasks, methods=()):
    """Run `replicate(*task)` on all cores. It returns our p-values by method, and a study for R's `methods` or None.

    The result maps each task, less its last item (the replicate's number), to each method's p-values (replicates, sets).
    """
    n_batches = max(os.cpu_count(), len(tasks) // 150 // 2 * 2)
    batches = [tasks[k::n_batches] for k in range(n_batches)]
    with Pool() as pool:
        outcomes = pool.map(partial(_batch, replicate, list(methods)), batches, chunksize=1)
    cells = {task[:-1]: {} for task in tasks}
    for batch, results in zip(batches, outcomes, strict=True):
        for task, result in zip(batch, results, strict=True):
            for method, pvalues in result.items():
                cells[task[:-1]].setdefault(method, []).append(pvalues)
    return {cell: {method: np.array(rows) for method, rows in methods.items()} for cell, methods in cells.items()}


def rate(pvalues, alpha=0.05):
    """Return the share of p-values (replicates, sets) at or below alpha, and the half-width of its 95% interval."""
    outcomes = np.where(np.isnan(pvalues), np.nan, pvalues <= alpha)[~np.isnan(pvalues).all(axis=1)]
    if not len(outcomes):
        return np.nan, np.nan
    mean, error = share(outcomes)
    if outcomes.shape[1] > 1 and error > 0:
        return mean, 1.96 * error
    interval = stats.binomtest(round(mean * len(outcomes)), len(outcomes)).proportion_ci(method="wilson")
    return mean, max(interval.high - mean, mean - interval.low)


def share(outcomes):
    """Return the mean of outcomes (replicates, sets) that are 0, 1 or NaN, and its standard error over replicates."""
    outcomes = np.asarray(outcomes, dtype=float).reshape(len(outcomes), -1)
    means = np.nanmean(outcomes[~np.isnan(outcomes).all(axis=1)], axis=1)
    return means.mean(), stats.sem(means)


def below(pvalues, alpha=0.05):
    """Return whether p-values are below alpha, with NaN where there is none."""
    return np.where(np.isnan(pvalues), np.nan, pvalues < alpha)


def parts(description, *functions):
    """Run the parts of a study that the command line names, each of which takes a share of its usual replicates."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=[function.__name__ for function in functions])
    parser.add_argument("--effort", type=float, default=1.0, help="a factor on the numbers of replicates")
    arguments = parser.parse_args()
    for function in functions:
        if arguments.only is None or function.__name__ in arguments.only:
            save(function.__name__, pd.DataFrame(function(lambda n: max(int(n * arguments.effort), 2))))


def save(name, table, figure=None):
    """Write a study's table into docs/studies.md. One that is shown as a figure goes to `results` with that."""
    if figure is None:
        write_table("studies.md", name, table, "%.3g")
    else:
        table.to_csv(RESULTS / f"{name}.csv", index=False, float_format="%.3g")
        figure.savefig(RESULTS / f"{name}.png", dpi=100)
    print(table.to_string(index=False, float_format="{:.3g}".format), flush=True)


def dot_chart(table, row, series, panels):
    """Draw a panel for each (column, title, target band), with a row of dots and intervals for each `row`."""
    import matplotlib.pyplot as plt

    rows, names = list(table[row].unique()), list(table[series].unique())
    figure, axes = plt.subplots(1, len(panels), figsize=(12, 1.6 + 0.5 * len(rows)), sharey=True, layout="constrained")
    for ax, (column, title, band) in zip(axes, panels, strict=True):
        for k, name in enumerate(names):
            part = table[table[series] == name]
            y = pd.Index(rows).get_indexer(part[row]) + 0.75 * ((k + 0.5) / len(names) - 0.5)
            ax.errorbar(part[column], y, xerr=part[f"{column} ±"], fmt="o", ms=3, lw=0.8, color=COLOURS[k], label=name)
        ax.hlines(np.arange(len(rows) - 1) + 0.5, 0, 1, color="0.9", lw=0.6, transform=ax.get_yaxis_transform())
        if band:
            ax.axvspan(*band, color="0.9", zorder=0)
            if table[column].max() > 3 * band[1]:
                ax.set_xscale("symlog", linthresh=1.5 * band[1], linscale=1.5)
                ticks = [0, band[1], 10 * band[1]]
                ax.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
        ax.set(title=title, xlim=(0, None))
    axes[0].set(yticks=range(len(rows)), yticklabels=rows, ylim=(len(rows) - 0.5, -0.5))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure
