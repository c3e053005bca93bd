"""Outcomes, rhythms, the checks of the samples, and power."""

import logging
import warnings
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData
from common import below, ours, parts, share, simulate
from designs import MEMBERS, SETS
from real import add, from_csv, load, repeated, with_shuffled_visits

import tcgsaseq as tg
from tcgsaseq.datasets._noise import Genome

ALL_OF_IT = ", with its ruined samples"
SUBJECTS = {"exercise": (10, 20, 36), f"exercise{ALL_OF_IT}": (38,), "Tdap": (10, 20, 36)}
DOUBTFUL = {"Tdap": ["62", "87", "88"], "exercise": ["002", "107"]}
"""The subjects with samples that seem to be swapped, or not to be muscle."""
OUTCOMES = ("normal", "log-normal", "normal, noise grows with it", "log-normal, noise grows with it")
RHYTHMS = {
    "18 animals, one cycle": (np.arange(0, 24, 4), 3, False, {}),
    "12 animals, one at each time of two cycles": (np.arange(0, 48, 4), 1, False, {}),
    "48 animals, two cycles, two harmonics": (np.arange(0, 48, 3), 3, False, {"harmonics": 2}),
    "36 animals on two diets": (np.arange(0, 24, 4), 6, False, {"condition_key": "arm"}),
    "8 people, one cycle": (np.arange(0, 24, 4), 8, True, {}),
    "8 people, three cycles": (np.arange(0, 72, 6), 8, True, {}),
    "16 people in two arms, two cycles": (np.arange(0, 48, 6), 16, True, {"condition_key": "arm"}),
}
"""The times, the samples at each, whether subjects are followed, and the call."""
CLEAN = ("2,000 genes", "a panel of 60 genes", "subjects do not differ")
PLANS = ("paired", "two arms", "independent")


def rates(found, *columns):
    """Yield a row for each cell of a simulation, with the mean of each of its outcomes."""
    for cell, outcomes in found.items():
        row = dict(zip(columns, cell, strict=True))
        for name, values in outcomes.items():
            mean, error = share(values)
            row[name] = f"{mean:.3f} ({error:.3f})"
        yield row


@cache
def thinned(name):
    """Return a real study with the genes of its sets alone, and of the blood modules every third, which is quicker."""
    adata, call = repeated(name.removesuffix(ALL_OF_IT))
    sets = dict(list(call["gene_sets"].items())[:: 3 if name == "Tdap" else 1])
    kept = ~adata.obs["subject"].isin(DOUBTFUL[name] if name == "exercise" else [])
    adata = adata[kept, adata.var_names.isin(set().union(*call["gene_sets"].values()))].copy()
    return adata, call | {"gene_sets": sets, "check_samples": False}


def some_subjects(name, n_subjects, rng):
    """Draw subjects of a real study, with their visits as they are."""
    adata, call = thinned(name)
    chosen = rng.choice(adata.obs["subject"].unique(), n_subjects, replace=False)
    adata = adata[adata.obs["subject"].isin(chosen)].copy()
    adata.X = adata.X.astype(float)
    return adata, dict(call)


def with_outcome(adata, kind, rng):
    """Give each subject a random outcome, and return it standardised, for each sample."""
    codes = pd.factorize(adata.obs["subject"])[0]
    normal = rng.normal(size=codes.max() + 1)
    outcome = np.exp(normal) if kind.startswith("log") else normal
    adata.obs["outcome"] = outcome[codes]
    return ((outcome - outcome.mean()) / outcome.std(ddof=1))[codes]


def _outcome_null(name, n_subjects, kind, number):
    rng = np.random.default_rng([11, len(name), n_subjects, OUTCOMES.index(kind), number])
    adata, call = some_subjects(name, n_subjects, rng)
    with_outcome(adata, kind, rng)
    if "noise" in kind:  # each subject's own departures from the mean course are scaled from 0.6 to 1.7 times
        logs = pd.DataFrame(adata.X if "transform" in call else np.log2(adata.X / adata.X.sum(axis=1)[:, None] + 1e-7))
        for column in ("subject", "time"):
            logs -= logs.groupby(adata.obs[column].to_numpy()).transform("mean")
        factors = 3 ** (adata.obs["outcome"].rank(pct=True).to_numpy() - 0.5)
        add(adata, call, (factors[:, None] - 1) * logs.to_numpy())
    competitive = ours(adata, "pval_competitive", **call, outcome_key="outcome")
    return {"pval": below(adata.uns["tcgsaseq"]["results"]["pval"]), "pval_competitive": below(competitive)}, None


def outcome_level(runs):
    """Random outcomes on the real studies, whose changes over time stay in."""
    for name in SUBJECTS:
        thinned(name)
    cells = [(name, n, kind) for name in SUBJECTS for n in SUBJECTS[name] for kind in OUTCOMES]
    found = simulate(_outcome_null, [(*cell, k) for cell in cells for k in range(runs(400))])
    return rates(found, "study", "subjects", "outcome")


def _outcome_planted(n_subjects, kind, number):
    """In twenty of the Tdap study's modules, the change on each later day follows the outcome."""
    rng = np.random.default_rng([12, n_subjects, len(kind), number])
    adata, call = some_subjects("Tdap", n_subjects, rng)
    z, slope = with_outcome(adata, kind, rng), 1 / np.sqrt(n_subjects)
    names = rng.choice(list(call["gene_sets"]), 20, replace=False)
    call["gene_sets"] = {name: call["gene_sets"][name] for name in names}
    planted = adata.var_names.isin(set().union(*call["gene_sets"].values()))
    add(adata, call, np.outer(slope * z * (adata.obs["time"] > 0), planted))
    adata.obs["half"] = np.where(z > np.median(z), "high", "low")
    split = ours(adata, **call, condition_key="half")
    power = ours(adata, **call, outcome_key="outcome")
    course = tg.get.time_course(adata).query("time > 0")
    return {
        "estimate over truth": course["change"].to_numpy() / slope,
        "coverage": ((course["ci_low"] <= slope) & (slope <= course["ci_high"])).to_numpy(),
        "power": below(power),
        "power of a split": below(split),
    }, None


def outcome_slopes(runs):
    """A planted slope: its estimate, its interval, and the power beside a split at the median."""
    thinned("Tdap")
    tasks = [(n, kind, k) for n in SUBJECTS["Tdap"] for kind in OUTCOMES[:2] for k in range(runs(400))]
    return rates(simulate(_outcome_planted, tasks), "subjects", "outcome")


def simulated(obs, rng, serial_correlation=0.5, changes=0):
    """Return log expression with subject effects, in which half of the sets have a correlation of 0.3."""
    genome = Genome.draw(2000, MEMBERS[1::2], 0.3, rng)
    values = genome.log_levels + genome.visits(obs["subject"].to_numpy(), serial_correlation, rng) + changes
    return AnnData(values, obs=obs.rename(index=str), var=pd.DataFrame(index=[f"g{k}" for k in range(2000)]))


def _rhythm_null(design, number):
    rng, (times, n_each, followed, call) = np.random.default_rng([13, len(design), number]), RHYTHMS[design]
    unit, time = np.divmod(np.arange(n_each * len(times)), len(times))
    obs = pd.DataFrame({"subject": unit if followed else range(len(unit)), "hour": times[time], "arm": unit % 2})
    # Where arms are compared, every gene has a rhythm that they share.
    shared = np.cos(2 * np.pi * (times[time, None] / 24 - rng.random(2000))) * rng.exponential(0.3, 2000)
    adata = simulated(obs, rng, changes=shared * ("condition_key" in call))
    call = call | {"subject_key": "subject" if followed else None, "transform": None, "check_samples": False}
    competitive = ours(adata, "pval_competitive", time_key="hour", gene_sets=SETS, time_basis="rhythm", **call)
    return {"pval": below(adata.uns["tcgsaseq"]["results"]["pval"]), "pval_competitive": below(competitive)}, None


@cache
def liver():
    adata = tg.datasets.liver_clock()
    tg.pp.annotate_genes(adata)
    return adata[adata.obs["diet"] == "NC", np.median(adata.X, axis=0) >= 20].copy(), tg.datasets.hallmark()


def _rhythm_shuffled(_, number):
    adata, sets = liver()
    adata = AnnData(adata.X, obs=adata.obs.assign(subject=0, time=adata.obs["zt"]), var=adata.var)
    adata = with_shuffled_visits(adata, [0], np.random.default_rng([14, number]))
    call = {"gene_symbols": "human_symbol", "time_basis": "rhythm", "check_samples": False}
    competitive = ours(adata, "pval_competitive", time_key="time", gene_sets=sets, **call)
    return {"pval": below(adata.uns["tcgsaseq"]["results"]["pval"]), "pval_competitive": below(competitive)}, None


def rhythm_level(runs):
    """No rhythm, or none that differs between arms. Visits have a serial correlation of 0.5."""
    liver()
    found = simulate(_rhythm_null, [(design, k) for design in RHYTHMS for k in range(runs(300))])
    found |= simulate(_rhythm_shuffled, [("The liver on chow, shuffled", k) for k in range(runs(600))])
    return rates(found, "design")


@cache
def unsuspected(name):
    """Return a real study without the subjects whose samples are in doubt."""
    if name == "T cells":
        adata = from_csv("rade2023")
        adata = adata[(adata.obs["condition"] == "act").to_numpy(), np.median(adata.X, 0) >= 20]
        return AnnData(adata.X, obs=adata.obs.rename(columns={"hours": "time"}), var=adata.var), {}
    adata, call = repeated(name)
    return adata[~adata.obs["subject"].isin(DOUBTFUL[name])].copy(), {"transform": call.get("transform", "log_cpm")}


def flags(adata, **call):
    ours(
        adata, time_key="time", subject_key="subject", gene_sets=list(adata.var_names[:20]), time_basis="factor", **call
    )
    return tg.get.sample_checks(adata).set_index("sample").loc[adata.obs_names]


def _swapped(name, n_subjects, n_visits, number):
    rng, (adata, call) = np.random.default_rng([15, len(name), n_subjects, n_visits, number]), unsuspected(name)
    subjects, times = (
        rng.permutation(adata.obs[column].unique())[:n] for column, n in (("subject", n_subjects), ("time", n_visits))
    )
    adata = adata[adata.obs["subject"].isin(subjects) & adata.obs["time"].isin(times)].copy()
    pair = rng.choice(np.flatnonzero(adata.obs["time"] == rng.choice(times)), 2, replace=False)
    adata.X[pair] = adata.X[pair[::-1]]
    found = (flags(adata, **call)["flag"] == "identity").to_numpy()
    uninvolved = ~adata.obs["subject"].isin(adata.obs["subject"].iloc[pair]).to_numpy()
    return {"found": found[pair].any(), "both found": found[pair].all(), "another": (found & uninvolved).any()}, None


def swaps(runs):
    """Two samples of one visit are swapped in a real study. "Another" is a flag on an uninvolved subject."""
    cells = [("Tdap", 33, 5), ("Tdap", 33, 3), ("Tdap", 33, 2), ("Tdap", 10, 3), ("Tdap", 10, 2), ("Tdap", 6, 3)]
    cells += [("exercise", n, visits) for n in (36, 10, 6) for visits in (3, 2)] + [
        ("T cells", 4, 5),
        ("T cells", 4, 3),
    ]
    for name, *_ in cells:
        unsuspected(name)
    found = simulate(_swapped, [(*cell, k) for cell in cells for k in range(runs(200))])
    return rates(found, "study", "subjects", "visits")


def _clean(kind, n_subjects, n_visits, number):
    adata = tg.datasets.simulate(n_subjects, range(n_visits), serial_correlation=0.3, rng=number)
    adata.obs["time"] = adata.obs["day"]
    if kind == CLEAN[1]:
        adata = adata[:, adata.X.mean(axis=0) > 200][:, -60:].copy()
    elif kind == CLEAN[2]:  # each visit is of new animals, which merely share a label
        adata.X = tg.datasets.simulate(adata.n_obs, (0, 1), rng=number).X[::2]
    if n_visits > 2:
        adata = adata[np.random.default_rng(number).random(adata.n_obs) < 0.85].copy()
    table = flags(adata)
    return {"told apart": table["identity_checked"].any(), "any flag": (table["flag"] == "identity").any()}, None


def clean_studies(runs):
    """Simulated studies without any swap. With more than two visits, 15% are missed."""
    cells = [(kind, *shape) for kind in CLEAN for shape in ((6, 2), (6, 4), (12, 2), (12, 4), (60, 3))]
    found = simulate(_clean, [(*cell, k) for cell in cells for k in range(runs(300))])
    return rates(found, "study", "subjects", "visits")


def _planned(plan, n_pilot, n_next, number):
    """The pilot has no change, and the next study one that would have a power of about a half."""
    rng, found = np.random.default_rng([16, len(plan), n_pilot, n_next, number]), {}
    call = {"subject_key": None if plan == "independent" else "subject", "transform": None, "check_samples": False}
    call |= {"time_key": "time", "time_basis": "factor", "condition_key": "arm" if plan == "two arms" else None}
    change = {"paired": 0.45, "two arms": 0.9, "independent": 1.3}[plan] / np.sqrt(n_next)
    seed = rng.integers(2**32)
    for n_subjects in (n_pilot, n_next):
        unit, time = np.divmod(np.arange(n_subjects * (1 if plan == "independent" else 3)), 3)
        obs = pd.DataFrame(
            {"subject": range(len(unit)) if plan == "independent" else unit, "time": time, "arm": unit % 2}
        )
        moved = (time > 0) * (obs["arm"].to_numpy() if plan == "two arms" else 1) * (n_subjects == n_next)
        genome = Genome.draw(2000, MEMBERS[1::2], 0.3, np.random.default_rng(seed))
        values = genome.log_levels + genome.visits(obs["subject"].to_numpy(), 0.5, rng) + change * moved[:, None]
        adata = AnnData(values, obs=obs.rename(index=str), var=pd.DataFrame(index=[f"g{k}" for k in range(2000)]))
        ours(adata, gene_sets={name: SETS[name] for name in list(SETS)[1::2]}, **call)
        if n_subjects == n_pilot:
            found["foretold"] = tg.get.power(adata, list(SETS)[1::2], n_subjects=n_next, change=change)[
                "power"
            ].to_numpy()
    return found | {"seen": below(tg.get.time_course(adata).query("time > 0")["pval"])}, None


def _subsampled(plan, n_pilot, n_next, number):
    """Pilot and next study are drawn from the Tdap study with shuffled visits, and the next gets a change of 0.15."""
    rng, (whole, call) = np.random.default_rng([17, n_pilot, n_next, number]), repeated("Tdap")
    subjects, call = rng.permutation(whole.obs["subject"].unique()), call | {"check_samples": False}
    pilot, study = (with_shuffled_visits(whole, chosen, rng) for chosen in (subjects[:n_pilot], subjects[-n_next:]))
    add(study, call, 0.15 * (study.obs[["time"]].to_numpy() > 0))
    for adata in (pilot, study):
        ours(adata, **call)
    foretold = tg.get.power(pilot, list(call["gene_sets"]), n_subjects=n_next, change=0.15)["power"].to_numpy()
    return {"foretold": foretold, "seen": below(tg.get.time_course(study).query("time > 0")["pval"])}, None


def power(runs):
    """The mean power that pilots foretell, beside the rate in studies of the planned size."""
    load("Tdap")
    tasks = [(plan, *sizes, k) for plan in PLANS for sizes in ((12, 30), (12, 90), (30, 12)) for k in range(runs(200))]
    found = simulate(_planned, tasks)
    found |= simulate(
        _subsampled, [("Tdap", *sizes, k) for sizes in ((8, 28), (12, 24), (24, 12)) for k in range(runs(200))]
    )
    return rates(found, "design", "pilot", "next study")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    logging.disable(logging.WARNING)
    parts(__doc__, outcome_level, outcome_slopes, rhythm_level, swaps, clean_studies, power)
