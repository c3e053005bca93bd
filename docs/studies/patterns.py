"""The patterns: whether planted ones come back, whether noise makes any, and what real studies have."""

import logging
import warnings
from multiprocessing import Pool

import numpy as np
import pandas as pd
from anndata import AnnData
from common import parts, share
from real import from_csv, load, shuffled
from scipy.stats import sem
from sklearn.metrics import adjusted_rand_score

import tcgsaseq as tg

SHAPES = np.array(
    [
        [0, 1, 0.5, 0, 0, 0],
        [0, 0, -0.2, -0.6, -1, -1],
        [0, 0, 0.1, 0.4, 0.9, 1],
        [0, -1, -0.6, -0.1, 0, 0],
        [0, 0.2, 1, 1, 0.2, 0],
        [0, 1, 1, 1, 1, 1],
    ]
)
SIZES = {
    **{f"{n} of 200 genes": [200] * n for n in range(1, 7)},
    "3 of 900, 100 and 25 genes": [900, 100, 25],
    "6 of 800 to 60 genes": [800, 500, 300, 200, 60, 60],
}


def planted_study(sizes, noise, seed, n_subjects=3, n_genes=4000):
    """Return log expression at six times, and each gene's pattern or -1. Genes differ in their size and in their noise."""
    rng = np.random.default_rng(seed)
    truth = np.concatenate([np.repeat(range(len(sizes)), sizes), np.full(n_genes - sum(sizes), -1)]).astype(int)
    courses = SHAPES[rng.permutation(len(SHAPES))][truth] * (rng.uniform(1, 3, n_genes) * (truth >= 0))[:, None]
    obs = pd.DataFrame({"subject": np.repeat(range(n_subjects), 6), "day": np.tile([0, 1, 2, 4, 7, 14], n_subjects)})
    values = 8 + np.tile(courses.T, (n_subjects, 1)) + np.repeat(rng.normal(0, 0.5, (n_subjects, n_genes)), 6, axis=0)
    values += rng.normal(0, noise, values.shape) * rng.lognormal(0, 0.3, n_genes)
    return AnnData(
        values, obs.set_axis(obs.index.astype(str)), pd.DataFrame(index=[f"g{k}" for k in range(n_genes)])
    ), truth


def recover(sizes, noise, seed):
    """Return the number of patterns, the adjusted Rand index of the planted genes in them, and their share of all planted."""
    adata, truth = planted_study(sizes, noise, seed)
    tg.tl.tcgsaseq(adata, "day", "subject", None, {"any": adata.var_names[-20:]}, transform=None, progress=False)
    table = tg.get.patterns(adata)
    found = table.explode("genes").set_index("genes")["pattern"].reindex(adata.var_names).to_numpy()
    both = (truth >= 0) & ~np.isnan(found)
    return len(table), adjusted_rand_score(truth[both], found[both]), both.sum() / max(sum(sizes), 1)


def planted_patterns(effort):
    for noise in (0.3, 0.55):
        for name, sizes in (SIZES | {"None": []}).items():
            with Pool() as pool:
                counts, indices, shares = np.transpose(
                    pool.starmap(recover, [(sizes, noise, k) for k in range(effort(20))])
                )
            row = {
                "planted": name,
                "noise": noise,
                "patterns found": counts.mean(),
                "right number": np.mean(counts == len(sizes)),
            }
            yield row | (
                {"Rand index": indices.mean(), "SE": sem(indices), "genes grouped": shares.mean()} if sizes else {}
            )


def _shuffled_run(name, n_subjects, seed):
    adata, call = shuffled(name, n_subjects, np.random.default_rng(seed))
    tg.tl.tcgsaseq(adata, **call | {"time_basis": "auto"}, progress=False)
    return tg.get.patterns(adata).empty


def no_patterns(effort):
    load("exercise", "Tdap")
    for name in ("exercise", "Tdap"):
        for n_subjects in (3, 12):
            with Pool() as pool:
                are_empty = pool.starmap(_shuffled_run, [(name, n_subjects, seed) for seed in range(effort(100))])
            yield {"study": name, "subjects": n_subjects} | dict(
                zip(("without patterns", "SE"), share(are_empty), strict=True)
            )


def real_patterns(_):
    studies = {
        "exercise": (tg.datasets.pillon2022(), {"time_key": "time", "subject_key": "id"}),
        "T cells": (
            from_csv("rade2023"),
            {"time_key": "hours", "subject_key": "subject", "condition_key": "condition"},
        ),
    }
    for name, (adata, call) in studies.items():
        tg.tl.tcgsaseq(adata, **call, gene_sets=tg.datasets.hallmark(), progress=False)
        for row in tg.get.patterns(adata).itertuples():
            sets = ", ".join(row.gene_sets[:2]).replace("HALLMARK_", "")
            leading = ", ".join(row.leading_genes[:3])
            yield {"study": name, "shape": row.shape, "genes": row.n_genes, "leading genes": leading, "sets": sets}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", UserWarning)
    parts(__doc__, planted_patterns, no_patterns, real_patterns)
