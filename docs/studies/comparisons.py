"""Contrasts, single genes and the working correlation between genes."""

import warnings
from functools import cache
from multiprocessing import Pool

import numpy as np
import pandas as pd
import real
from anndata import AnnData
from common import below, parts, share

import tcgsaseq as tg


def analyse(adata, **call):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tg.tl.tcgsaseq(adata, **{"competitive": False} | call, check_samples=False, n_jobs=1, progress=False)
    return adata.uns["tcgsaseq"]


def replicated(function, scenarios, n_runs):
    """Yield each scenario with what `function(*scenario, rng)` gave in each run."""
    with Pool() as pool:
        for k, scenario in enumerate(scenarios):
            tasks = [(*scenario, np.random.default_rng([k, run])) for run in range(n_runs)]
            yield scenario, pool.starmap(function, tasks, chunksize=4)


def rates(name, outcomes):
    mean, error = share(outcomes)
    return {name: mean, f"{name} SE": error}


def draw_subjects(name, n_subjects, rng):
    """Draw subjects with all their visits. Past the study's own number they are drawn with replacement, under new ids."""
    adata, call = real.repeated(name)
    rows = adata.obs.reset_index(drop=True).groupby("subject", observed=True).indices
    visits = [own for own in rows.values() if n_subjects > 12 or len(own) == adata.obs["time"].nunique()]
    chosen = [visits[k] for k in rng.choice(len(visits), n_subjects, replace=n_subjects > len(visits))]
    subjects, rows = np.repeat(np.arange(n_subjects), list(map(len, chosen))), np.concatenate(chosen)
    obs = pd.DataFrame({"subject": subjects, "time": adata.obs["time"].to_numpy()[rows]}).rename(index=str)
    return AnnData(adata.X[rows].astype(float), obs=obs, var=adata.var), call


@cache
def cultures():
    """Return the yeast study, whose samples are independent, with random sets."""
    adata = real.from_csv("leong2014")
    adata = adata[:, np.median(adata.X, axis=0) >= 20].copy()
    adata.obs = pd.DataFrame({"time": adata.obs["minute"], "strain": adata.obs["strain"]})
    sets = real.random_sets(adata.var_names, np.geomspace(5, 200, 100).astype(int), np.random.default_rng(0))
    return adata, {"time_key": "time", "gene_sets": sets}


def with_random_arms(name, question, n_in_arm, rng):
    """Return the p-values of a question about arms that were drawn at random. The real course stays in the data."""
    if name == "yeast":
        adata, call = cultures()
        adata = adata.copy()
        adata.obs["arm"] = adata.obs.groupby("time")["strain"].transform(rng.permutation)
    else:
        adata, call = draw_subjects(name, n_in_arm * (4 if "two factors" in question else 2), rng)
        adata.obs = adata.obs.assign(arm=adata.obs["subject"] % 2, other=adata.obs["subject"] // 2 % 2)
    if question.startswith("two factors"):
        asked = {"condition_key": ["other", "arm"], "contrasts": question.partition(", ")[2] or None}
    else:
        asked = {"condition_key": "arm", "contrasts": question}
    return analyse(adata, **call | asked)["results"]["pval"].to_numpy()


def contrast_level(effort):
    real.load("Tdap", "exercise")
    questions = ["times", "steps", "arms", "two factors", "two factors, times"]
    scenarios = [(name, question, n) for name in ("Tdap", "exercise") for question in questions for n in (3, 8, 30)]
    scenarios += [("yeast", question, 3) for question in questions[:3]]
    for (name, question, n), runs in replicated(with_random_arms, scenarios, effort(200)):
        yield {"study": name, "question": question, "in an arm": n} | rates("level", below(np.array(runs)))


def beside_a_response(name, n_subjects, missed, rng):
    """Return the p-values of contrasts between times that were shuffled, while one time keeps its real response."""
    if name == "yeast":  # the six cultures of time 0 are split into two times, and all later ones stay as they are
        adata, call = cultures()
        adata, contrasts = adata.copy(), {"null": {1: 1, 0: -1}}
        adata.obs.loc[rng.choice(adata.obs_names[adata.obs["time"] == 0], 3, replace=False), "time"] = 1
    else:
        adata, call = draw_subjects(name, n_subjects, rng)
        others = adata.obs["time"] != {"Tdap": 1, "exercise": 2}[name]
        adata.obs.loc[others, "time"] = adata.obs[others].groupby("subject")["time"].transform(rng.permutation)
        first, *later = np.unique(adata.obs["time"][others])
        contrasts = {str(time): {time: 1, first: -1} for time in later}
        adata = adata[rng.random(adata.n_obs) >= missed].copy()
    return analyse(adata, **call, contrasts=contrasts)["results"]["pval"].to_numpy()


def contrast_leak(effort):
    real.load("Tdap", "exercise")
    designs = [(3, 0), (12, 0), (30, 0), (30, 0.2)]
    scenarios = [(name, *design) for name in ("Tdap", "exercise") for design in designs] + [("yeast", 3, 0)]
    for (name, n, missed), runs in replicated(beside_a_response, scenarios, effort(300)):
        yield {"study": name, "subjects": n, "missed visits": missed} | rates("level", below(np.array(runs)))


if __name__ == "__main__":
    parts(__doc__, contrast_level, contrast_leak)
