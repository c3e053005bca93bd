"""Level, power and false discovery rate of our three tests and of limma's, across designs."""

import numpy as np
import pandas as pd
from common import dot_chart, for_r, ours, rate, replicates, save, simulate
from designs import DESIGNS, EXERCISE, MEMBERS, SETS, draw, draw_exercise, exercise
from scipy import stats

from tcgsaseq._design.courses import new_course
from tcgsaseq._support.options import Options

PEERS = ["mroast", "fry", "mroast, quality weights", "fry, quality weights"]


def limma_study(adata, members, arguments):
    """Give limma the genes that we tested and the usual design: fixed subject effects, or else one mean a subject."""
    obs, counts = adata.obs, adata.X
    if arguments["time_key"] == "arm":  # subjects cannot be fixed effects here, so each is summed to one sample
        counts = pd.DataFrame(counts).groupby(obs["subject"].to_numpy()).sum().to_numpy()
        obs = obs.groupby("subject").first()
        nuisance, tested = [np.ones(len(obs))], (obs[["arm"]] == "treated").to_numpy()
    else:
        nuisance = [
            np.ones(len(obs)) if arguments["subject_key"] is None else pd.get_dummies(obs["subject"].astype(str))
        ]
        nuisance += [obs["batch"] == "B"] if arguments["covariates"] else []
        basis = arguments.get("time_basis", "linear")
        options = Options(time_df=obs["time"].nunique() - 1 if basis == "factor" else 3)
        course = new_course("time", "polynomial" if basis == "factor" else basis, "", "", options)
        tested = course.basis(obs["time"], None).at(obs["time"]).T
        if "condition_key" in arguments:
            arms = pd.get_dummies(obs["arm"]).drop(columns=["control", "baseline"], errors="ignore")
            nuisance, tested = [*nuisance, obs[["time"]]], obs[["time"]].to_numpy() * arms.to_numpy()
    kept = adata.uns["tcgsaseq"]["genes"]["tested"].to_numpy().copy()
    for genes in members:  # roast cannot take a set that is empty
        kept[genes] |= not kept[genes].any()
    sets = [(np.cumsum(kept) - 1)[genes[kept[genes]]] for genes in members]
    return for_r(counts[:, kept], np.column_stack([*nuisance, tested]), sets, tested.shape[1])


def changing(number):
    """Let five of the ten sets change, so that over two replicates each does once."""
    return [2 * k + (k + number) % 2 for k in range(5)]


def replicate(name, number):
    seed = [[*DESIGNS, *EXERCISE].index(name), number]
    if name in EXERCISE:
        adata, members, arguments = draw_exercise(name, seed, changing(number))
    else:
        adata, members = draw(DESIGNS[name], seed, changing(number)), MEMBERS[:10]
        arguments = DESIGNS[name].arguments(dict(list(SETS.items())[:10]))
    tests = ["finite_sample", "asymptotic"] + ["permutation"] * (arguments["time_key"] != "arm")
    pvalues = {test: ours(adata, **arguments, test=test) for test in tests}
    return pvalues | {"truth": np.isin(range(10), changing(number))}, limma_study(adata, members, arguments)


def summarise(name, method, pvalues, default, truth):
    discoveries = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1.0), axis=1) <= 0.05
    false_share = (discoveries & ~truth).sum(axis=1) / np.maximum(discoveries.sum(axis=1), 1)
    lead = np.sum(truth * ((pvalues <= 0.05) * 1 - (default <= 0.05)), axis=1) / truth.sum(axis=1)
    row = {"design": name, "method": method, "studies": len(pvalues)}
    for column, (value, margin) in {
        "level 0.05": rate(np.where(truth, np.nan, pvalues)),
        "level 0.005": rate(np.where(truth, np.nan, pvalues), 0.005),
        "power": rate(np.where(truth, pvalues, np.nan)),
        "lead": (lead.mean(), 1.96 * stats.sem(lead)),
        "FDR": (false_share.mean(), 1.96 * stats.sem(false_share)),
    }.items():
        row |= {column: value, f"{column} ±": margin}
    return row


def main():
    n = replicates(__doc__, 44)
    exercise()
    rows = []
    for (name,), cell in simulate(
        replicate, [(name, k) for name in [*DESIGNS, *EXERCISE] for k in range(n)], PEERS
    ).items():
        truth = cell.pop("truth")
        rows += [summarise(name, method, pvalues, cell["finite_sample"], truth) for method, pvalues in cell.items()]
    table = pd.DataFrame(rows)
    panels = [
        ("level 0.05", "False positives at 0.05", (0.035, 0.065)),
        ("level 0.005", "False positives at 0.005", (0, 0.008)),
        ("power", "Power at 0.05", None),
        ("FDR", "False discovery rate at 5%", (0, 0.05)),
    ]
    save("compare", table, dot_chart(table, "design", "method", panels))


if __name__ == "__main__":
    main()
