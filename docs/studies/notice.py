"""What the call notices: unnamed columns, replicates that are none, joined pieces, and a pairing that is not what it seems."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import real
from anndata import AnnData
from as_they_come import noise, percent, repeat, some_subjects
from common import below, parts

import tcgsaseq as tg

GENES = pd.DataFrame(index=[f"g{k}" for k in range(800)])
SETS = {f"set{k}": GENES.index[20 * k : 20 * k + 20].tolist() for k in range(40)}
WORDS = {
    "columns": ("Expression follows", "Expression differs", "not independent", "removed beforehand", "coincide with"),
    "replicates": ("count as independent replicates",),
    "pieces": ("clearly present in the rest",),
    "pairing": ("samples of one visit", "hardly varies"),
}
"""Words by which each measurement's warning is known."""
ANY = sum(WORDS.values(), ())


def analyse(adata, call, words, column="pval"):
    """Return a column of the results, and whether a warning has any of the words."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tg.tl.tcgsaseq(adata, **call, competitive=column != "pval", n_jobs=1, progress=False)
    stored = adata.uns["tcgsaseq"]
    return stored["results"][column].to_numpy(), any(
        word in text for text in stored["warnings"]["text"] for word in words
    )


def sheet(n_subjects, n_times):
    subject, time = np.repeat(np.arange(n_subjects), n_times), np.tile(np.arange(n_times), n_subjects)
    return pd.DataFrame({"subject": subject, "time": time}).rename(index=str)


def with_noise(name, obs, rng, effects=(), *, paired=True):
    """Return a null study on this sheet, and its call. Each of `effects` is an amount (samples,) or levels, and a size.

    Every gene follows an effect by an amount of its own. Sizes are in standard deviations of the gene's noise within subjects.
    """
    subject, time = obs["subject"].to_numpy(), obs["time"].to_numpy()
    if not paired:
        subject, time = np.arange(len(obs)), 0 * time
    if name == "simulated":
        sd, levels = 0.2, rng.normal(8, 1.4, 800) + paired * rng.normal(0, 0.4, (subject.max() + 1, 800))
        values = levels[subject] + rng.normal(0, sd, (len(obs), 800))
        var, call = GENES, {"gene_sets": SETS}
    else:
        everything, _, genes, sets = noise(name)
        sd = np.sqrt(np.median(everything.var(axis=1, ddof=1), axis=0))
        values = some_subjects(name, subject.max() + 1, rng, shuffled=True)[subject, time]
        var, call = pd.DataFrame(index=genes), {"gene_sets": sets, "transform": None}
    for amounts, size in effects:
        rows = amounts[:, None] if amounts.dtype.kind == "f" else np.eye(amounts.max() + 1)[amounts]
        values = values + size * sd * (rows @ rng.normal(size=(rows.shape[1], len(var))))
    if not paired:
        obs = obs.drop(columns="subject")
    adata = AnnData(rng.poisson(2**values) * 1.0 if name == "simulated" else values.astype(float), obs, var)
    return adata, call | {"time_key": "time", "subject_key": "subject" if paired else None}


def rows_of(function, faults, runs, names=("simulated", "Tdap")):
    """Yield a row for each fault, kind of noise and size: the false positives, and how often the call warns."""
    for fault, sizes in faults.items():
        for name in names:
            for size in sizes:
                pvalues, warned = repeat(function, runs, fault, name, size)
                rates = {"False positives, %": percent(below(pvalues)), "Warned, %": percent(warned)}
                silent = {"False positives in silence, %": percent(below(pvalues) * ~warned[:, None])}
                harmed = warned[below(pvalues).mean(axis=1) > 0.15]
                of_harmed = {"Warned where they pass 15%, %": percent(harmed) if len(harmed) >= 10 else ""}
                yield {"Fault": fault, "Noise": name, "Size": size} | rates | of_harmed | silent


# Unnamed columns


def _unnamed(fault, name, size, rng):
    if fault == "RNA quality, 12 subjects":
        obs = sheet(12, 2)
        obs["RIN"] = (8.5 - obs["time"] + rng.normal(0, 0.8, len(obs))).round(1)
        adata, call = with_noise(name, obs, rng, [(obs["RIN"].to_numpy(), size)])
    elif fault == "RNA quality, 3 replicates":
        obs = sheet(3, 4)
        obs["RIN"] = (8.5 - obs["time"] / 2 + rng.normal(0, 0.8, len(obs))).round(1)
        adata, call = with_noise(name, obs, rng, [(obs["RIN"].to_numpy(), size)], paired=False)
    elif fault == "a batch for each visit":
        obs = sheet(12, 2).eval("batch = time + 1")
        adata, call = with_noise(name, obs, rng, [(obs["time"].to_numpy(), size)])
    elif fault == "6 cages of 2":
        obs = sheet(12, 2).eval("cage = subject // 2")
        adata, call = with_noise(name, obs, rng, [((2 * obs["cage"] + obs["time"]).to_numpy(), size)])
    elif fault == "the visit behind a weight":
        obs = sheet(16, 3).eval("visit = time + 1")
        obs["weight_lost"] = (obs["time"] > 0) * rng.normal(9, 3, len(obs))
        adata, call = with_noise(name, obs, rng, [(1.0 * (obs["time"] > 0).to_numpy(), size)])
        call["time_key"] = "weight_lost"
        del adata.obs["time"]
    else:  # `size` of the 8 samples of each day are in the other day's batch
        obs = sheet(8, 2)
        obs["batch"] = np.where(obs["subject"] < size, 1 - obs["time"], obs["time"])
        adata, call = with_noise(name, obs, rng, [(obs["batch"].to_numpy(), 1)], paired=False)
        logs = adata.X if "transform" in call else np.log2(adata.X + 1)
        slopes = np.linalg.lstsq(np.c_[np.ones(len(obs)), obs[["time", "batch"]]], logs)[0][2]
        adata.X, call["transform"] = logs - np.outer(obs["batch"], slopes), None
    return analyse(adata, call, WORDS["columns"])


def unnamed_columns(runs):
    noise("Tdap")
    faults = {
        "RNA quality, 12 subjects": (0.15, 0.3, 0.6),
        "RNA quality, 3 replicates": (0.3, 0.6, 1.2),
        "a batch for each visit": (0.3,),
        "6 cages of 2": (0.5, 1, 2),
        "the visit behind a weight": (0.25, 0.5, 1),
        "a batch that was regressed out": (3, 2, 1),
    }
    return rows_of(_unnamed, faults, runs(100))


def _with_unrelated(obs, rng):
    """Add ten columns that have nothing to do with the expression: labels and numbers, of the subjects and of the samples."""
    owners = obs["subject"].to_numpy() if "subject" in obs else np.arange(len(obs))
    owners = pd.factorize(owners)[0]
    of_subjects = {"sex": rng.choice(["F", "M"], len(obs)), "site": rng.integers(3, size=len(obs))}
    of_subjects |= {"cage": rng.integers(5, size=len(obs)), "age": rng.integers(20, 70, len(obs))}
    of_subjects["bmi"] = rng.normal(25, 4, len(obs)).round(1)
    of_samples = {"batch": rng.choice(["a", "b"], len(obs)), "lane": rng.integers(4, size=len(obs))}
    of_samples |= {"operator": rng.choice(list("xyz"), len(obs)), "RIN": rng.normal(8, 0.8, len(obs)).round(1)}
    of_samples["yield"] = rng.lognormal(5, 0.5, len(obs))
    return obs.assign(**{name: values[owners] for name, values in of_subjects.items()}, **of_samples)


@cache
def _as_published(name):
    if name == "yeast":
        yeast = real.from_csv("leong2014")
        adata, key = yeast[yeast.obs["strain"] == "wt"], "minute"
    else:
        mice = tg.datasets.liver_clock()
        adata, key = mice[mice.obs["diet"] == "NC"], "zt"
    genes = np.flatnonzero(adata.X.mean(axis=0) > 10)[::3]
    sets = real.random_sets(adata.var_names[genes], [20] * 10, np.random.default_rng(0))
    return AnnData(adata.X[:, genes], adata.obs[[key]], adata.var.iloc[genes]), {"time_key": key, "gene_sets": sets}


def _sound(name, n_subjects, n_times, kind, rng):
    if name in ("yeast", "liver"):
        adata, call = _as_published(name)
        adata = adata.copy()
    else:
        obs = sheet(n_subjects, n_times)
        change = [(obs["time"].to_numpy(), 0.7)]
        adata, call = with_noise(name, obs, rng, change, paired=kind != "replicates")
    if kind == "arms":
        adata.obs["arm"], call = np.where(adata.obs["subject"] % 2, "drug", "placebo"), call | {"condition_key": "arm"}
    adata.obs = _with_unrelated(adata.obs, rng)
    return (analyse(adata, call, ANY)[1],)


def sound_studies(runs):
    designs = [(3, 2, "replicates"), (3, 4, "replicates"), (3, 3, "subjects"), (6, 2, "subjects"), (12, 3, "subjects")]
    noise("Tdap"), noise("exercise")
    for n_subjects, n_times, kind in [*designs, (12, 3, "arms")]:
        who = f"{n_subjects} subjects in two arms" if kind == "arms" else f"{n_subjects} {kind}"
        yield {"Design": f"{who}, {n_times} times"} | {
            f"{name}, %": percent(repeat(_sound, runs(200), name, n_subjects, n_times, kind)[0])
            for name in ("simulated", "Tdap", "exercise")
        }


def sound_published(runs):
    for name in ("yeast", "liver"):
        _as_published(name)
        yield {"Study": name, "Warned, %": percent(repeat(_sound, runs(200), name, 3, 6, "replicates")[0])}


# Replicates that are none


@cache
def _monocytes():
    """Return the counts of real cells of one kind, from one donor at rest."""
    cells = real.from_csv("kang2018")
    of_type = cells[cells.obs["cell_type"].str.contains("CD14") & (cells.obs["condition"] == "ctrl")]
    of_type = of_type[of_type.obs["subject"] == of_type.obs["subject"].iloc[0]]
    return np.asarray(of_type.X[:, np.argsort(-of_type.X.sum(axis=0))[:800]], dtype=int)


def _replicates(fault, name, size, rng):
    """Three libraries vary by `size`, and each is given as three replicates. In a sound study all nine vary by it."""
    obs = sheet(3, 3).rename(columns={"subject": "part"})
    library = np.arange(9) if fault.startswith("sound") else obs["time"].to_numpy()
    factors = np.exp(rng.normal(0, size, (9, 800)))[library]
    if fault.startswith("sound"):  # with a change in all genes, which is when the warning is most likely
        factors *= np.exp(rng.normal(0, 0.3, (3, 800)))[obs["time"]]
    if "cells" in fault:
        rows = np.repeat(np.arange(9), 200)
        counts = _monocytes()[rng.integers(len(_monocytes()), size=len(rows))]
        counts = rng.binomial(counts, np.minimum(factors / 2, 1)[rows])
        cells = AnnData(counts.astype(np.float32), obs.iloc[rows].reset_index(drop=True).rename(index=str), GENES)
        adata = tg.pp.pseudobulk(cells, ["time", "part"], progress=False)
    else:
        adata = AnnData(1.0 * rng.poisson(factors * rng.lognormal(np.log(name), 0.5, 800)), obs, GENES)
    pvalues, warned = analyse(adata, {"time_key": "time", "gene_sets": SETS}, WORDS["replicates"])
    return pvalues, warned


def replicates(runs):
    _monocytes()
    for depth, sizes in {500: (0.02, 0.035, 0.1), 30: (0.05, 0.1, 0.2), "real cells": (0.05, 0.1, 0.2)}.items():
        of_cells = " of cells" * (depth == "real cells")
        for size in sizes:
            pvalues, warned = repeat(_replicates, runs(100), f"parts{of_cells}", depth, size)
            sound = repeat(_replicates, runs(100), f"sound{of_cells}", depth, size)[1]
            rates = {"False positives, %": percent(below(pvalues)), "Warned, %": percent(warned)}
            yield {"Counts a gene": depth, "Libraries vary by": size} | rates | {"Sound, warned, %": percent(sound)}


# Joined pieces


def _joined(name, n_genes, rng):
    """The later visit lacks some genes of one set, which are filled with zeros."""
    if name == "simulated":
        adata, call = with_noise(name, sheet(8, 2), rng)
    else:
        adata, call = real.shuffled(name, 8, rng)
        adata = adata[adata.obs["time"] < 2, np.sort(rng.choice(adata.n_vars, 3000, replace=False))].copy()
        call = call | {"gene_sets": real.random_sets(adata.var_names, [20] * 40, rng)}
    lacking = adata.var_names.isin(next(iter(call["gene_sets"].values()))[:n_genes])
    adata.X[np.ix_(adata.obs["time"] == 1, lacking)] = 0
    pvalues, warned = analyse(adata, call, WORDS["pieces"], "padj_competitive")
    return pvalues[:1], warned


def joined_pieces(runs):
    real.load("exercise")
    for name in ("simulated", "exercise"):
        for n_genes in (0, 2, 3, 10):
            pvalues, warned = repeat(_joined, runs(100), name, n_genes)
            rates = {"The set stands out, %": percent(below(pvalues)), "Warned, %": percent(warned)}
            yield {"Noise": name, "Genes filled with 0": n_genes} | rates


# The pairing


def _renumbered(name, n_subjects, n_moved, rng):
    """Some subjects get each other's samples at the second of two visits."""
    adata, call = with_noise(name, sheet(n_subjects, 2), rng)
    moved = 2 * np.arange(n_moved) + 1
    adata.X[moved] = adata.X[np.roll(moved, 1)]
    return analyse(adata, call, (*WORDS["pairing"], "swapped or mislabelled"))


def pairing(runs):
    noise("Tdap"), noise("exercise")
    for name in ("simulated", "Tdap", "exercise"):
        for n_subjects, n_moved in ((4, 0), (4, 4), (12, 0), (12, 4), (12, 12)):
            pvalues, warned = repeat(_renumbered, runs(100), name, n_subjects, n_moved)
            rates = {"False positives, %": percent(below(pvalues)), "Warned, %": percent(warned)}
            yield {"Noise": name, "Subjects": n_subjects, "Renumbered": n_moved} | rates


if __name__ == "__main__":
    parts(__doc__, unnamed_columns, sound_studies, sound_published, replicates, joined_pieces, pairing)
