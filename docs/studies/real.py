"""The published studies, as the arguments that analyse them, and null data drawn from them."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

import tcgsaseq as tg


def shared(name):
    """Return a file of the published data that no loader fetches."""
    return Path(os.environ["TCGSASEQ_DATA_DIR"]) / name


def from_csv(folder):
    return tg.io.read_counts(shared(folder) / "counts.csv.gz", shared(folder) / "samples.csv")


@cache
def repeated(name):
    """Return the expressed genes of "exercise" or "Tdap", with `subject` and `time` in obs, and the call."""
    if name == "exercise":
        adata, call = tg.datasets.pillon2022(), {"gene_sets": tg.datasets.hallmark()}
        adata = adata[:, np.median(adata.X, axis=0) >= 20].copy()
        adata.obs = pd.DataFrame({"subject": adata.obs["id"].astype(str), "time": adata.obs["time"].cat.codes})
    else:
        adata, call = tg.datasets.tdap(), {"gene_sets": tg.datasets.btm(), "transform": None}
        adata = adata[:, adata.var["symbol"].notna() & ~adata.var["symbol"].duplicated()].copy()
        adata.var_names = adata.var.pop("symbol").astype(str).to_numpy()
        adata.obs = pd.DataFrame({"subject": adata.obs["subject"].astype(str), "time": adata.obs["day"]})
    known = set(adata.var_names)
    sets = {title: genes for title, given in call["gene_sets"].items() if len(genes := sorted(known & set(given))) >= 5}
    return adata, call | {"gene_sets": sets, "time_key": "time", "subject_key": "subject", "time_basis": "factor"}


def load(*names):
    """Read studies before the workers are forked, so that they share one copy."""
    for name in names:
        repeated(name)


def with_shuffled_visits(adata, subjects, rng):
    """Return the samples of some subjects, with `time` shuffled within each."""
    chosen = adata.obs["subject"].isin(subjects).to_numpy()
    obs = adata.obs[chosen].copy()
    obs["time"] = obs.groupby("subject", observed=True)["time"].transform(rng.permutation)
    return AnnData(adata.X[chosen], obs=obs, var=adata.var)


def shuffled(name, n_subjects, rng):
    """Draw subjects who have every visit, or all of them, and shuffle each one's visits."""
    adata, call = repeated(name)
    visits = adata.obs["subject"].value_counts().sort_index()
    complete = visits.index[visits == visits.max()]
    chosen = rng.choice(complete, n_subjects, False) if n_subjects < len(complete) else visits.index
    adata = with_shuffled_visits(adata, chosen, rng)
    adata.X = adata.X.astype(float)
    return adata, call


def add(adata, call, changes):
    """Add log2 changes (samples, genes) to log expression or to counts."""
    adata.X = adata.X + changes if "transform" in call else np.round(adata.X * np.exp2(changes))


def random_sets(genes, sizes, rng):
    return {str(k): list(rng.choice(genes, size, replace=False)) for k, size in enumerate(sizes)}


def as_they_are():
    """Yield each study's name, data and call, unshuffled."""
    for name in ("exercise", "Tdap"):
        adata, call = repeated(name)
        yield name, adata.copy(), call
    covid, yeast = tg.datasets.schulte2020(), from_csv("leong2014")
    for cell_type in ("CD4+ T cells", "NK cells"):
        adata = covid[covid.obs["cell_type"] == cell_type].copy()
        yield f"COVID-19, {cell_type}", adata, {"time_key": "days_after_onset", "subject_key": "donor"}
    yield "yeast", yeast[yeast.obs["strain"] == "wt"].copy(), {"time_key": "minute", "time_basis": "factor"}
    call = {"time_key": "hours", "subject_key": "subject", "condition_key": "condition", "time_basis": "factor"}
    yield "T cells", from_csv("rade2023"), call


@cache
def comparisons():
    """Return the real comparisons by name: the data, the call, and a part of the name of the set that is expected."""
    tdap, covid, mice = tg.datasets.tdap(), tg.datasets.schulte2020(), tg.datasets.liver_clock()
    hallmark, reactome = tg.datasets.hallmark(), shared("gene_sets/ReactomePathways.gmt")
    exercise = {"time_key": "time", "subject_key": "id", "gene_sets": hallmark}
    vaccine = {"time_key": "day", "subject_key": "subject", "transform": None, "gene_symbols": "symbol"}
    infection = {"time_key": "days_after_onset", "subject_key": "donor", "gene_sets": hallmark}
    clock = {"time_key": "zt", "time_basis": "factor", "species": "mouse", "gene_sets": reactome}
    return {
        "exercise": (tg.datasets.pillon2022(), exercise, "TNFA"),
        "Tdap, day 1": (tdap[tdap.obs["day"].isin([0, 1])], vaccine | {"gene_sets": hallmark}, "INTERFERON_GAMMA"),
        "Tdap, day 7": (tdap[tdap.obs["day"].isin([0, 7])], vaccine | {"gene_sets": tg.datasets.btm()}, "M156.1"),
        "COVID-19, CD4": (covid[covid.obs["cell_type"] == "CD4+ T cells"], infection, "INTERFERON_ALPHA"),
        "COVID-19, NK": (covid[covid.obs["cell_type"] == "NK cells"], infection, "INTERFERON_ALPHA"),
        "liver, chow": (mice[mice.obs["diet"] == "NC"], clock, "Circadian-Clock"),
        "liver, high fat": (mice[mice.obs["diet"] == "HFD"], clock, "Circadian-Clock"),
    }
