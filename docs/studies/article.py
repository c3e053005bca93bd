"""The five simulations of Agniel & Hejblum (2017). docs/studies.md says how each recipe is read."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from anndata import AnnData
from common import COLOURS, for_r, ours, rate, replicates, save, simulate

import tcgsaseq as tg

COMPETITORS = ["ROAST, given weights", "ROAST, voom", "edgeR-ROAST", "DESeq2-min"]
OURS_PER_PEER = 4
TOTALS = {"library_size": "total", "filter_genes": False}
# Each study: its sample sizes, the effects of its sets, the number of genes, and R's methods.
STUDIES = {
    "weights": (
        [200],
        [0.5, 0.75, 1, 1.25, 1.5, 2] * 2,
        1000,
        ["ROAST, given weights", "ROAST, voom", "ROAST, no weights"],
    ),
    "misspecified": ([50, 100, 150], [-2, -1, 1, 2] * 2, 100, COMPETITORS),
    "negative binomial": ([50, 100, 150], [-2, -1, 1, 2] * 2, 100, COMPETITORS),
    "small samples": ([6], [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5], 3000, COMPETITORS),
    "heterogeneous sets": ([6], [0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3], 3000, COMPETITORS),
}


def nonlinear(n, visits, beta, rng):
    subject, n_genes = np.repeat(np.arange(n), visits), len(beta)
    time, x = rng.random(len(subject)), rng.normal(100, 50, (len(subject), 3))
    alpha = rng.exponential(100, n_genes)
    eta = rng.normal(0, alpha / 10, (n, n_genes))[subject] + x.sum(axis=1, keepdims=True)
    eta += rng.normal(alpha, alpha, eta.shape)
    mu = eta * eta.mean(axis=0) / n_genes + (rng.normal(size=(n, n_genes))[subject] + beta) * time[:, None]
    return np.maximum(mu, 0), subject, time, x


def negative_binomial(n, beta, rng):
    subject, time = np.repeat(np.arange(n), 5), np.tile(np.arange(1.0, 6), n)
    x = rng.normal(rng.exponential(10, n))[subject, None]
    slopes = rng.normal(size=(n, 1))[subject] + beta + (beta != 0) * rng.normal(size=len(beta))
    mu = np.maximum(1001 + rng.normal(size=(n, 1))[subject] + x + slopes * time[:, None] * x, 0)
    return rng.negative_binomial(1, 1 / (1 + mu)), subject, time, x


def small_sample(beta, heterogeneous, rng):
    subject, time = np.repeat(np.arange(6), 3), np.tile(np.arange(1.0, 4), 6)
    mu = 1 + rng.lognormal(4, 1.8, len(beta)) + (not heterogeneous) * beta * time[:, None]
    dispersion = (0.2 + 1 / np.sqrt(mu)) ** 2 * 40 / rng.chisquare(40, len(beta))
    rates = rng.gamma(1 / dispersion, mu * dispersion)
    if heterogeneous:
        rates *= np.exp(rng.normal(0, beta) * time[:, None] + rng.normal(0, 0.05, rates.shape))
    return rng.poisson(rates), subject, time, np.empty((18, 0))


def draw(name, n, planted, number):
    """Return a simulated study, the call that analyses it, its sets as positions, and its design for R."""
    rng = np.random.default_rng([list(STUDIES).index(name), n, planted, number])
    _, effects, n_genes, _ = STUDIES[name]
    sizes = (
        np.geomspace(30, 400, 50).astype(int)[rng.integers(50, size=len(effects))] if n == 6 else [10] * len(effects)
    )
    members = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    beta = np.pad(np.repeat(effects, sizes) * planted, (0, n_genes - sum(sizes)))
    if name == "negative binomial":
        counts, subject, time, x = negative_binomial(n, beta, rng)
    elif n == 6:
        counts, subject, time, x = small_sample(beta, name == "heterogeneous sets", rng)
    else:
        counts, subject, time, x = nonlinear(n, 3 if name == "weights" else 5, beta, rng)
        counts = counts if name == "weights" else np.maximum(np.ceil(counts), 1)
    covariates = [f"x{k}" for k in range(x.shape[1])]
    obs = pd.DataFrame(x, columns=covariates, index=map(str, range(len(x)))).assign(subject=subject, time=time)
    adata = AnnData(counts, obs=obs)
    sets = {k: adata.var_names[genes] for k, genes in enumerate(members)}
    call = {"time_key": "time", "subject_key": "subject", "covariates": covariates, "gene_sets": sets, **TOTALS}
    return adata, call, members, np.column_stack([np.ones(len(x)), x, time])


def replicate(name, n, planted, with_peers, number):
    adata, call, members, design = draw(name, n, planted, number)
    pvalues = {"finite_sample": ours(adata, **call), "asymptotic": ours(adata, **call, test="asymptotic")}
    weights = np.maximum(adata.layers["tcgsaseq_weights"], 1e-9)
    if name == "weights":
        pvalues["asymptotic, voom"] = ours(adata, **call, test="asymptotic", weights="voom")
        pvalues["asymptotic, no weights"] = ours(adata, **call, test="asymptotic", weights=None)
    if n == 6:
        pvalues["permutation"] = ours(adata, **call, test="permutation")
    if not with_peers:
        return pvalues, None
    tg.pp.log_cpm(adata, **TOTALS)
    return pvalues, for_r(adata.X, design, members, 1, adata.layers["log_cpm"], weights)


def run_study(name, n_replicates):
    sizes, effects, _, methods = STUDIES[name]
    numbers = range(OURS_PER_PEER * n_replicates)
    cells = simulate(
        replicate, [(name, n, p, k < n_replicates, k) for n in sizes for p in (0, 1) for k in numbers], methods
    )
    for n in sizes:
        for planted in (0, 1):
            for method, pvalues in cells[name, n, planted, True].items():
                pvalues = np.vstack([pvalues, cells[name, n, planted, False].get(method, pvalues[:0])])
                for effect in sorted(set(effects)) if planted else [0]:
                    value, margin = rate(pvalues[:, np.equal(effects, effect)] if planted else pvalues)
                    yield name, n, method, effect, int(np.sum(~np.isnan(pvalues).all(axis=1))), value, margin


def draw_figure(table):
    figure, axes = plt.subplots(3, 3, figsize=(12, 10), sharey=True, layout="constrained")
    colours = dict(zip(table["method"].unique(), [*COLOURS, "#117733"], strict=False))
    handles = {}
    for ax, ((name, n), panel) in zip(axes.flat, table.groupby(["study", "subjects"], sort=False), strict=True):
        for method, line in panel.sort_values("effect").groupby("method"):
            style = {"color": colours[method], "marker": "o", "ms": 3, "elinewidth": 0.6}
            handles[method] = ax.errorbar(line["effect"], line["rejected"], line["rejected ±"], **style)
        ax.axhline(0.05, color="0.5", ls=":")
        ax.set(title=f"{name}, {n} subjects", xlabel="Effect", ylim=(0, 1.03))
    figure.supylabel("Share rejected at 0.05")
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def main():
    n = replicates(__doc__, 16)
    rows = [row for name in STUDIES for row in run_study(name, n)]
    table = pd.DataFrame(rows, columns=["study", "subjects", "method", "effect", "studies", "rejected", "rejected ±"])
    save("article", table, draw_figure(table))


if __name__ == "__main__":
    main()
