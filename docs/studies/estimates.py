"""Whether the reported changes are the study's mean, their intervals cover the truth, and their directions are real."""

import logging
import warnings

import numpy as np
import pandas as pd
from anndata import AnnData
from common import ours, parts, share, simulate
from designs import MEMBERS, SETS
from real import as_they_are, comparisons, load, random_sets, shuffled

import tcgsaseq as tg
from tcgsaseq.datasets._noise import Genome

RESPONDERS = {"a third respond": 0.35, "a third respond, very noisily": 0.7}
"""The standard deviation that responding adds to every gene."""
DIRECTIONS = {"half rise, half fall": np.resize([0.22, -0.22], 400), "all rise": np.full(400, 0.22)}


def _covered(design, n_subjects, number):
    """Simulate log expression with serial correlation, in which half of the sets have a correlation of 0.3."""
    rng = np.random.default_rng([4, len(design), n_subjects, number])
    subject, time = np.divmod(np.arange(4 * n_subjects), 4)
    obs = pd.DataFrame({"subject": subject, "time": time, "arm": np.where(subject % 3, "control", "treated")})
    genome = Genome.draw(2000, MEMBERS[1::2], 0.3, rng)
    changes = rng.normal(0.2, 0.3, (4, 2000)) * (np.arange(4) > 0)[:, None]
    values = genome.log_levels + genome.visits(subject, 0.5 * (design != "independent samples"), rng)
    if design in RESPONDERS:  # thrice as much as the mean, and each in its own way in all genes
        responds = (rng.random(n_subjects) < 1 / 3)[subject, None]
        values += responds * (3 * changes[time] + rng.normal(0, RESPONDERS[design], values.shape) * (time > 0)[:, None])
    else:
        values += changes[time] * ((obs[["arm"]] == "treated").to_numpy() if design == "two arms" else 1)
    if design == "one ruined sample":
        values[rng.integers(len(values))] += rng.normal(0, 3, 2000)
    adata = AnnData(values, obs=obs.rename(index=str), var=pd.DataFrame(index=[f"g{k}" for k in range(2000)]))
    if design == "missed visits":
        adata = adata[(subject < 3) | (rng.random(len(obs)) < 0.75)].copy()
    call = {"subject_key": None if design == "independent samples" else "subject", "time_basis": "factor"}
    ours(
        adata,
        time_key="time",
        gene_sets=SETS,
        transform=None,
        condition_key="arm" if design == "two arms" else None,
        **call,
    )
    table = tg.get.time_course(adata).query("time > 0")
    truth = np.concatenate([changes[1:, genes].mean(axis=1) for genes in MEMBERS])
    return {"covered": ((table["ci_low"] <= truth) & (truth <= table["ci_high"])).to_numpy().reshape(-1, 2, 3)}, None


def coverage(runs):
    """How often the 95% intervals hold the true mean change. Independent samples are counted at each time."""
    sizes = {
        "four visits": (5, 12, 40),
        "missed visits": (5, 12, 40),
        "two arms": (6, 12, 40),
        "independent samples": (3, 20),
        **dict.fromkeys(RESPONDERS, (12, 20, 40)),
        "one ruined sample": (5, 12),
    }
    tasks = [(design, n, k) for design in sizes for n in sizes[design] for k in range(runs(400))]
    for (design, n), cell in simulate(_covered, tasks).items():
        rates = share(cell["covered"][:, :, 0]) + share(cell["covered"][:, :, 1])
        yield {"design": design, "subjects": n} | dict(
            zip(("independent genes", "SE", "correlated genes", "its SE"), rates, strict=True)
        )


def _directed(truth, n_subjects, n_times, ruined, number):
    """Simulate 20 sets of 20 genes, half of them correlated, that change by the same at every later time."""
    rng = np.random.default_rng([5, len(truth), n_subjects, n_times, ruined, number])
    subject, time = np.divmod(np.arange(n_times * n_subjects), n_times)
    members = np.arange(400).reshape(20, 20)
    genome = Genome.draw(2000, list(members[::2]), 0.3, rng)
    values = genome.log_levels + genome.visits(subject, 0, rng)
    values[time > 0, :400] += DIRECTIONS[truth]
    if ruined:
        values[rng.integers(len(values))] += rng.normal(0, 3, 2000)
    adata = AnnData(values, obs=pd.DataFrame({"subject": subject, "time": time}).rename(index=str))
    call = {"time_key": "time", "subject_key": "subject", "time_basis": "factor", "transform": None}
    ours(adata, **call, gene_sets={str(k): adata.var_names[genes] for k, genes in enumerate(members)})
    found = tg.get.highlights(adata)["direction"].to_numpy()
    return {way: np.mean(found == way) if len(found) else np.nan for way in ("up", "down", "mixed")}, None


def directions(runs):
    """Which way the highlights are said to go."""
    cells = [
        (truth, n, times, ruined) for truth in DIRECTIONS for n, times in ((12, 2), (12, 6)) for ruined in (False, True)
    ]
    for cell, found in simulate(_directed, [(*cell, k) for cell in cells for k in range(runs(100))]).items():
        row = dict(zip(("genes", "subjects", "times", "one ruined sample"), cell, strict=True))
        yield row | {way: share(shares)[0] for way, shares in found.items()} | {"SE": share(found["mixed"])[1]}


def unweighted(_):
    """How far the sets' changes are from those with `sample_weights=False`, relative to the largest of each set."""
    studies = {name: (adata, call) for name, (adata, call, _) in comparisons().items()}
    for name, adata, call in as_they_are():
        if name in ("Tdap", "yeast", "T cells"):
            sets = random_sets(adata.var_names.to_numpy(), [30] * 200, np.random.default_rng(0))
            studies[name] = adata, {"gene_sets": sets} | call
    for name, (adata, call) in studies.items():
        changes, adata = [], adata.copy()
        for sample_weights in (False, True):
            ours(adata, **call, min_genes=5, sample_weights=sample_weights)
            changes.append(tg.get.time_course(adata).set_index("gene_set")["change"])
        gaps = (changes[1] - changes[0]).abs().groupby("gene_set").max() / changes[0].abs().groupby("gene_set").max()
        outliers = adata.uns["tcgsaseq"]["samples"].query("estimate_weight < 1")["sample"]
        yield {
            "study": name,
            "outliers named": " ".join(outliers) or "none",
            "median": gaps.median(),
            "largest": gaps.max(),
        }


def _own_courses(name, per_arm, number):
    """Put subjects with shuffled visits in two arms at random, and in every other study drop a fifth of the later visits."""
    rng = np.random.default_rng([35, len(name), per_arm, number])
    adata, call = shuffled(name, 2 * per_arm, rng)
    subjects = rng.permutation(adata.obs["subject"].unique())
    adata.obs["arm"] = np.where(adata.obs["subject"].isin(subjects[:per_arm]), "treated", "control")
    if number % 2 and per_arm > 3:
        adata = adata[(adata.obs["time"] == 0) | (rng.random(adata.n_obs) > 0.2)].copy()
    ours(adata, **call, condition_key="arm", check_samples=False)
    pvalues = tg.get.time_course(adata, by_arm=True)["pval"].dropna()
    return {"covered": np.array([(pvalues >= 0.05).mean()])}, None


def arm_coverage(runs):
    """How often the 95% interval of an arm's own change holds 0, where the visits are shuffled."""
    load("exercise", "Tdap")
    tasks = [(name, n, k) for name in ("exercise", "Tdap") for n in (3, 6, 12) for k in range(runs(300))]
    for (name, per_arm), found in simulate(_own_courses, tasks).items():
        rate, error = share(found["covered"])
        yield {"study": name, "subjects in each arm": per_arm, "covered": rate, "SE": error}


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    logging.disable(logging.WARNING)
    parts(__doc__, unweighted, directions, coverage, arm_coverage)
