"""The default test at its edges: small groups, one-sided change, small panels, and far out in the tail."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from common import below, ours, parts, share, simulate
from designs import DESIGNS, Design, draw
from real import load, random_sets, repeated, shuffled

import tcgsaseq as tg


def _columns(adata, call, **options):
    ours(adata, "pval_competitive", **call | options)
    results = adata.uns["tcgsaseq"]["results"]
    return {column: results[column].to_numpy() for column in ("pval", "pval_competitive")}


def _groups(sizes, number):
    rng = np.random.default_rng([5, *sizes, number])
    adata, call = repeated("exercise")
    rows = rng.choice(np.flatnonzero(adata.obs["time"] == 0), sum(sizes), replace=False)
    obs = pd.DataFrame({"time": np.repeat(np.arange(len(sizes)), sizes)}).rename(index=str)
    adata, call = AnnData(adata.X[rows], obs=obs, var=adata.var), call | {"subject_key": None}
    found = _columns(adata, call)
    return found | {
        "single genes": ours(adata, **call | {"gene_sets": {gene: [gene] for gene in adata.var_names[::40]}})
    }, None


def small_groups(runs):
    """Different people's resting muscle, put in groups at random, against the Hallmark sets."""
    load("exercise")
    designs = {"6 x 3": (3,) * 6, "4 x 2": (2,) * 4, "2 v 10": (2, 10)}
    cells = simulate(_groups, [(sizes, k) for sizes in designs.values() for k in range(runs(800))])
    for name, sizes in designs.items():
        for test, pvalues in cells[sizes,].items():
            yield {"groups": name, "test": test} | dict(zip(("p < 0.05", "SE"), share(below(pvalues)), strict=True))


def _falling(n_subjects, falling, number):
    """Thin some genes' counts up to fourfold over time, and test random sets of the others."""
    rng = np.random.default_rng([6, n_subjects, number])
    adata, call = shuffled("exercise", n_subjects, rng)
    order = rng.permutation(adata.n_vars)
    sets = random_sets(adata.var_names[order[adata.n_vars // 4 :]].to_numpy(), [30] * 20 + [300] * 20, rng)
    fall = order[: int(falling * adata.n_vars)]
    kept = np.exp2(-np.outer(adata.obs["time"] / 2, rng.uniform(0, 2, len(fall))))
    adata.X[:, fall] = rng.binomial(adata.X[:, fall].astype(int), kept)
    call = call | {"gene_sets": sets, "time_basis": "linear"}
    ours(adata, **call, trajectory="both")
    found = {
        f"pval_{name}": adata.uns["tcgsaseq"]["results"][f"pval_{name}"].to_numpy()
        for name in ("heterogeneous", "homogeneous")
    }
    return found | ({"recenter=False": ours(adata, **call, recenter=False)} if falling else {}), None


def one_sided(runs):
    """The share of unchanged sets that are rejected, in the shuffled exercise study, while other genes fall."""
    load("exercise")
    tasks = [(n, falling, k) for n in (6, 20) for falling in (0, 0.1, 0.25) for k in range(runs(250))]
    for (n, falling), tests in simulate(_falling, tasks).items():
        for test, pvalues in tests.items():
            rates = share(below(pvalues[:, :20])) + share(below(pvalues[:, 20:]))
            yield {"subjects": n, "falling": falling, "test": test} | dict(
                zip(("30 genes", "SE", "300 genes", "its SE"), rates, strict=True)
            )


def _panel(n_genes, n_subjects, number):
    rng = np.random.default_rng([7, n_genes, n_subjects, number])
    adata, call = shuffled("exercise", n_subjects, rng)
    adata = adata[:, rng.choice(adata.n_vars, n_genes, replace=False)].copy()
    return _columns(adata, call, gene_sets=random_sets(adata.var_names.to_numpy(), [1, 5, 10, 20] * 10, rng)), None


def panels(runs):
    """Random genes of the shuffled exercise study, normalised among themselves, in sets of 1 to 20."""
    load("exercise")
    tasks = [(n_genes, n, k) for n_genes in (50, 200, 800) for n in (6, 20) for k in range(runs(500))]
    for (n_genes, n), tests in simulate(_panel, tasks).items():
        rates = share(below(tests["pval"])) + share(below(tests["pval"], 0.005))
        row = dict(zip(("p < 0.05", "SE", "p < 0.005", "its SE"), rates, strict=True))
        competitive = np.mean(below(tests["pval_competitive"]))
        yield {"genes": n_genes, "subjects": n} | row | {"competitive, p < 0.05": competitive}


def _tail(name, n_subjects, number):
    rng = np.random.default_rng([8, len(name), n_subjects, number])
    if name in DESIGNS:
        adata, call = draw(DESIGNS[name], rng), DESIGNS[name].arguments()
        call |= {"gene_sets": {str(k): adata.var_names[k : k + 5 * (1 + k % 3)].tolist() for k in range(1000, 1985)}}
    else:
        adata, call = shuffled(name, n_subjects, rng)
    return _columns(adata, call), None


def tails(runs):
    """The rate at 1e-3 and 1e-4, over that level. Simulated studies have a thousand sets of 5 to 15 genes."""
    load("Tdap")
    cells = {
        (name, DESIGNS[name].n_subjects): 500
        for name in ("6 x 3", "AR(1), 20 x 5", "6 times x 3 cultures", "4 arms of 3")
    }
    cells |= {("Tdap", 6): 4000, ("Tdap", 20): 3000}
    for (name, n), tests in simulate(
        _tail, [(*cell, k) for cell, count in cells.items() for k in range(runs(count))]
    ).items():
        for test, pvalues in tests.items():
            ratios = [figure / alpha for alpha in (1e-3, 1e-4) for figure in share(below(pvalues, alpha))]
            row = {"data": name, "subjects": n, "test": test, "runs": len(pvalues)}
            yield row | dict(zip(("at 1e-3", "SE", "at 1e-4", "its SE"), ratios, strict=True))


def _warned(name, number):
    rng = np.random.default_rng([9, len(name), number])
    if name.startswith("exercise"):
        adata, call = shuffled("exercise", int(name.split()[-2]), rng)
    else:
        design = replace(Design(12, 5, 1.5, serial_correlation=0.3), transient=name == "transient")
        adata, call = draw(design, rng, range(10)), design.arguments()
    with warnings.catch_warnings(record=True, action="always") as caught:
        tg.tl.tcgsaseq(adata, **call | {"time_basis": "linear"}, competitive=False, n_jobs=1, progress=False)
    return {"warned": [any("time_basis" in str(warning.message) for warning in caught)]}, None


def shapes(runs):
    """How often a straight line draws the warning about its shape."""
    load("exercise")
    names = ("linear", "transient", "exercise shuffled, 6 subjects", "exercise shuffled, 20 subjects")
    for (name,), cell in simulate(_warned, [(name, k) for name in names for k in range(runs(200))]).items():
        yield {"truth": name} | dict(zip(("warned", "SE"), share(cell["warned"]), strict=True))


if __name__ == "__main__":
    parts(__doc__, small_groups, one_sided, panels, shapes, tails)
