"""Designs as they come: the choice of the course, arms and outcomes, clusters, lost information and sparse visits."""

import warnings
from functools import cache
from multiprocessing import Pool

import designs
import numpy as np
import pandas as pd
import real
from anndata import AnnData
from common import below, parts, share

import tcgsaseq as tg

SHARED_NOISE = ("not independent", "p-values are too small")
"""Words by which the warning of shared noise is known."""


def analyse(adata, call, words=()):
    """Return the sets' p-values, whether a line was tested, and whether a warning has any of the words."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tg.tl.tcgsaseq(adata, **call, competitive=False, check_samples=False, n_jobs=1, progress=False)
    stored = adata.uns["tcgsaseq"]
    warned = any(word in text for text in stored["warnings"]["text"] for word in words)
    return stored["results"]["pval"].to_numpy(), stored["decisions"].eval("with_line or basis_0 == 'linear'")[0], warned


def repeat(function, n_runs, *arguments):
    """Run `function(*arguments, rng)` on all cores, and return each of its outputs for all runs."""
    with Pool() as pool:
        outputs = pool.starmap(function, [(*arguments, np.random.default_rng(seed)) for seed in range(n_runs)])
    return [np.array(column) for column in zip(*outputs, strict=True)]


def percent(outcomes):
    mean, error = share(outcomes)
    return f"{100 * mean:.1f} ({100 * error:.1f})"


@cache
def noise(name):
    """Return log2 values (subjects, visits, genes) of the subjects with all visits, the times, the genes and the sets."""
    adata, call = real.repeated(name)
    sets = dict(list(call["gene_sets"].items())[:: 3 if name == "Tdap" else 1])
    adata = adata[adata.obs.sort_values(["subject", "time"]).index].copy()
    values = adata.X if "transform" in call else tg.pp.log_cpm(adata, copy=True).layers["log_cpm"]
    times, kept = np.unique(adata.obs["time"]), adata.var_names.isin(set().union(*sets.values()))
    complete = adata.obs.groupby("subject", observed=True)["time"].transform("size").to_numpy() == len(times)
    return values[complete][:, kept].reshape(-1, len(times), kept.sum()), times, adata.var_names[kept], sets


def study(name, values, kept=None, **of_subjects):
    """Turn values (subjects, visits, genes) into an AnnData with the visits that are `kept`, and its plain call."""
    _, times, genes, sets = noise(name)
    subject = np.repeat(np.arange(len(values)), len(times))
    obs = pd.DataFrame({"subject": subject, "time": np.tile(times, len(values))})
    obs = obs.assign(**{column: np.asarray(own)[subject] for column, own in of_subjects.items()}).rename(index=str)
    adata = AnnData(values.reshape(len(obs), -1).astype(float), obs, pd.DataFrame(index=genes))
    call = {"time_key": "time", "subject_key": "subject", "gene_sets": sets, "transform": None}
    return (adata if kept is None else adata[kept.ravel()].copy()), call


def some_subjects(name, n_subjects, rng, *, shuffled=False):
    values = noise(name)[0]
    values = values[rng.choice(len(values), n_subjects, replace=False)]
    return np.array([rng.permutation(visits) for visits in values]) if shuffled else values


# The choice of the course


def _real_choice(name, n_subjects, rng):
    if name == "COVID-19":
        adata = _nk_cells().copy()
        adata.obs["time"] = adata.obs.groupby("donor", observed=True)["days_after_onset"].transform(rng.permutation)
        call = {"time_key": "time", "subject_key": "donor", "gene_sets": real.repeated("exercise")[1]["gene_sets"]}
    else:
        adata, call = real.shuffled(name, n_subjects, rng)
    return analyse(adata, call | {"time_basis": "auto"})[:2]


@cache
def _nk_cells():
    covid = tg.datasets.schulte2020()
    return covid[covid.obs["cell_type"] == "NK cells"].copy()


def _serial_choice(n_subjects, n_visits, correlation, share_of_genes, rng):
    """Simulate log expression in which a share of the genes has AR(1) errors."""
    values = rng.normal(size=(n_subjects, n_visits, designs.N_GENES))
    correlations = correlation * (rng.random(designs.N_GENES) < share_of_genes)
    for visit in range(1, n_visits):
        values[:, visit] = correlations * values[:, visit - 1] + np.sqrt(1 - correlations**2) * values[:, visit]
    values = values * 0.3 * np.sqrt(8 / rng.chisquare(8, designs.N_GENES)) + rng.normal(6, 1.5, designs.N_GENES)
    obs = pd.MultiIndex.from_product([range(n_subjects), range(n_visits)], names=["subject", "time"]).to_frame(
        index=False
    )
    var = pd.DataFrame(index=[f"g{k}" for k in range(designs.N_GENES)])
    adata = AnnData(values.reshape(len(obs), -1), obs.rename(index=str), var)
    call = {"time_key": "time", "subject_key": "subject", "gene_sets": designs.SETS, "transform": None}
    return analyse(adata, call)[:2]


def _flipped_choice(name, n_subjects, rng):
    """Give each real subject's deviations from the mean course a random sign, which keeps their serial correlation."""
    values = some_subjects(name, n_subjects, rng) - noise(name)[0].mean(axis=0)
    values = values * rng.choice([-1, 1], (len(values), 1, 1)) + noise(name)[0].mean(axis=(0, 1))
    return analyse(*study(name, values))[:2]


def choice_level(runs):
    real.load("exercise", "Tdap")
    _nk_cells()
    sizes = [
        ("Tdap", 3),
        ("Tdap", 6),
        ("Tdap", 12),
        ("exercise", 3),
        ("exercise", 6),
        ("exercise", 12),
        ("COVID-19", 16),
    ]
    cases = {f"{name}, {n} subjects, shuffled": (_real_choice, name, n) for name, n in sizes}
    cases |= {
        f"{name}, 12 subjects, signs flipped": (_flipped_choice, name, 12)
        for name in ("Tdap", "exercise")
        if noise(name)
    }
    for n, visits, correlation, genes in [(3, 6, 0.8, 1), (12, 5, 0.6, 1), (20, 10, 0.9, 1), (20, 10, 0.9, 0.2)]:
        label = f"{n} x {visits}, AR(1) of {correlation} in {genes:.0%} of the genes"
        cases[label] = _serial_choice, n, visits, correlation, genes
    for label, (function, *arguments) in cases.items():
        pvalues, with_line = repeat(function, runs(400), *arguments)
        yield {"Data": label, "A line is tested, %": percent(with_line), "Rejected, %": percent(below(pvalues))}


def plain_call(_):
    """Compare the plain call's highlights with those of a factor, on the real studies as they are."""
    yeast, liver, hallmark = real.from_csv("leong2014"), tg.datasets.liver_clock(), tg.datasets.hallmark()
    clock = {"time_key": "zt", "species": "mouse", "gene_sets": real.shared("gene_sets/ReactomePathways.gmt")}
    vaccine = {"time_key": "day", "subject_key": "subject", "transform": None, "gene_symbols": "symbol"}
    t_cells = {"time_key": "hours", "subject_key": "subject", "condition_key": "condition", "gene_sets": hallmark}
    stress = {"time_key": "minute", "gene_sets": _yeast_sets(yeast[yeast.obs["strain"] == "mut"].copy())}
    studies = {
        "Tdap": (tg.datasets.tdap(), vaccine | {"gene_sets": tg.datasets.btm()}),
        "T cells, activated against control": (real.from_csv("rade2023"), t_cells),
        "Yeast, wild type": (yeast[yeast.obs["strain"] == "wt"], stress),
        "Yeast, mutant against wild type": (yeast, stress | {"condition_key": "strain"}),
        "Liver, chow": (liver[liver.obs["diet"] == "NC"], clock),
        "Liver, high fat": (liver[liver.obs["diet"] == "HFD"], clock),
        "Liver, high fat against chow": (liver, clock | {"condition_key": "diet"}),
    }
    for name, (adata, call) in studies.items():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            plain, factor = (tg.tl.tcgsaseq(adata, **call, time_basis=basis, copy=True) for basis in ("auto", "factor"))
        found, expected = (tg.get.highlights(one)["gene_set"].tolist() for one in (plain, factor))
        decided = plain.uns["tcgsaseq"]["decisions"].iloc[0]
        yield {
            "Study": name,
            "Genes off the line": decided["n_departing"],
            "A line is tested too": "yes" if decided["with_line"] else "no",
            "Highlights": len(found),
            "With a factor": len(expected),
            "The same": "yes" if found == expected else "no",
            "First": found[0] if found else "none",
        }


def _yeast_sets(mutant):
    """No collection here is of yeast. So genes are put in sets by the time and direction of their peak in the mutant."""
    logs = pd.DataFrame(tg.pp.log_cpm(mutant, copy=True).layers["log_cpm"], mutant.obs["minute"], mutant.var_names)
    means = logs.groupby(level=0).mean()
    changes = means.iloc[1:] - means.iloc[0]
    ways = {"up": changes, "down": -changes}
    return {
        f"{way} at {minute}": list(row.nlargest(40).index)
        for way, own in ways.items()
        for minute, row in own.iterrows()
    }


# Arms and outcomes


def _moderated(name, n_subjects, fault, rng):
    """Give real subjects random arms or outcomes, and one fault. All share a course that levels off after the first visit."""
    values = some_subjects(name, n_subjects, rng)
    n_visits, n_genes = values.shape[1:]
    later, visit = np.arange(n_visits) > 0, np.arange(n_visits)
    values = values + np.outer(later, rng.normal(0, 0.5, n_genes))
    outcome, age, kept = rng.normal(size=n_subjects), rng.normal(size=n_subjects), np.ones(values.shape[:2], dtype=bool)
    if "age" in fault:
        outcome = 0.7 * age + 0.7 * outcome
        values = values + age[:, None, None] * np.outer(visit / visit.max(), rng.normal(0, 0.3, n_genes))
    is_high = outcome > np.median(outcome)
    if "schedules" in fault:
        kept[is_high, -1] = False
    if "dropout" in fault:
        kept = visit < 1 + rng.geometric(np.where(is_high, 0.6, 0.1))[:, None]
    adata, call = study(name, values, kept, arm=np.where(is_high, "drug", "placebo"), outcome=outcome, age=age)
    if "irregular" in fault:
        adata.obs["time"] = adata.obs["time"] * rng.uniform(0.8, 1.2, adata.n_obs)
    call |= {"outcome_key": "outcome"} if "outcome" in fault else {"condition_key": "arm"}
    call |= {"covariates": "age" if "age" in fault else None, "time_basis": "factor" if "factor" in fault else "auto"}
    return analyse(adata, call)[:1]


def moderator_level(runs):
    faults = ["different schedules", "different schedules, as a factor", "different schedules, irregular times"]
    faults += ["arms differ in age", "arms differ in age, as a factor", "an outcome goes with age"]
    faults += ["dropout in one arm", "dropout in one arm, as a factor", "dropout follows the outcome"]
    sizes = [(name, n) for name in ("Tdap", "exercise") for n in (12, 30) if noise(name)]
    for fault in faults:
        rates = {f"{name}, {n}": percent(below(*repeat(_moderated, runs(400), name, n, fault))) for name, n in sizes}
        yield {"Fault": fault} | rates


# Clusters


def _clustered(name, sizes, question, rng):
    """Add to each real subject the deviations of one more, who stands for what the cluster shares."""
    cage = np.repeat(np.arange(len(sizes)), sizes)
    values = some_subjects(name, len(cage) + len(sizes), rng, shuffled=True)
    shared = values[len(cage) :] - noise(name)[0].mean(axis=(0, 1))
    arm = rng.permutation(np.resize(["drug", "placebo"], len(sizes)))[cage]
    adata, call = study(name, values[: len(cage)] + 0.7 * shared[cage], cage=cage, arm=arm)
    if question == "arms' courses":
        call |= {"condition_key": "arm"}
    if question == "arms, once":
        adata, call = adata[adata.obs["time"] == 0].copy(), call | {"time_key": "arm", "subject_key": None}
    without, _, warned = analyse(adata, call, SHARED_NOISE)
    return analyse(adata, call | {"cluster_key": "cage"})[0], without, warned


def cluster_level(runs):
    layouts = {"4 of 5": [5] * 4, "4 of 3 to 7": [3, 4, 6, 7], "6 of 4": [4] * 6, "8 of 3": [3] * 8}
    layouts |= {"8 of 1 to 6": [1, 2, 2, 3, 3, 4, 5, 6], "12 of 2": [2] * 12}
    noise("Tdap")
    for layout, sizes in layouts.items():
        for question in ("time", "arms' courses", "arms, once"):
            given, without, warned = repeat(_clustered, runs(300), "Tdap", sizes, question)
            rates = {"With cluster_key, %": percent(below(given)), "Without, %": percent(below(without))}
            yield {"Clusters": layout, "Tested": question} | rates | {"Warned without, %": percent(warned)}


# Between subjects


def _changing_sides(name, n_changing, effect, rng):
    values = some_subjects(name, 17, rng, shuffled=True)
    is_severe = np.repeat(np.arange(17)[:, None] % 2 == 0, values.shape[1], axis=1)
    is_severe[:n_changing, -1] ^= True
    adata, call = study(name, values + is_severe[:, :, None] * rng.normal(0, effect, values.shape[2]))
    adata.obs["time"] = np.where(is_severe.ravel(), "severe", "mild")
    within, _, warned = analyse(adata, call, ["within_subjects=False"])
    return within, analyse(adata, call | {"within_subjects": False})[0], warned


def between_subjects(runs):
    for name, n_changing, effect in [
        (name, n, effect) for name in ("Tdap", "exercise") for n, effect in ((3, 0), (3, 0.3), (9, 0))
    ]:
        noise(name)
        within, between, warned = repeat(_changing_sides, runs(200), name, n_changing, effect)
        rates = {"By default, %": percent(below(within)), "within_subjects=False, %": percent(below(between))}
        yield (
            {"Data": name, "Changing sides": n_changing, "True difference": effect}
            | rates
            | {"Warned, %": percent(warned)}
        )


# Few samples at a time


def _sparse(name, attendance, rng):
    """Take the mean course out, and give each subject's deviations a random sign, which keeps their serial correlation."""
    values = some_subjects(name, max(attendance), rng) - noise(name)[0].mean(axis=0)
    values = values * rng.choice([-1, 1], (len(values), 1, 1)) + noise(name)[0].mean(axis=(0, 1))
    kept = np.arange(len(values))[:, None] < np.array(attendance)
    adata, call = study(name, values, kept)
    return analyse(adata, call | {"time_basis": "factor"})[:1]


def sparse_level(runs):
    tdap = [
        (30, 30, 0, 0, 2),
        (12, 12, 12, 12, 3),
        (2, 12, 12, 12, 12),
        (12, 12, 9, 6, 3),
        (6, 6, 6, 6, 5),
        (4, 4, 4, 4, 3),
    ]
    for name, attendance in [*(("Tdap", one) for one in tdap), ("exercise", (20, 20, 4)), ("exercise", (6, 6, 3))]:
        noise(name)
        (pvalues,) = repeat(_sparse, runs(300), name, attendance)
        rates = {"At 0.05, %": percent(below(pvalues)), "At 0.005, %": percent(below(pvalues, 0.005))}
        yield {"Data": name, "Subjects at each visit": ", ".join(str(n) for n in attendance if n)} | rates


def sparse_power(runs):
    """Count the genes that change in the Tdap study's days 0 and 1, with day 14 for some random subjects."""
    tdap = tg.datasets.tdap()
    call = {"time_key": "day", "subject_key": "subject", "transform": None, "time_basis": "factor"}
    for n_late in (0, 2, 4, 8, 36):
        counts = []
        for seed in range(runs(10)):
            late = np.random.default_rng(seed).choice(tdap.obs["subject"].unique(), n_late, replace=False)
            adata = tdap[(tdap.obs["day"] <= 1) | ((tdap.obs["day"] == 14) & tdap.obs["subject"].isin(late))].copy()
            analyse(adata, call)
            counts.append((tg.get.results(adata)["padj"] < 0.05).sum())
        yield {"Subjects on day 14": n_late, "Genes at an FDR of 5%": "{:.0f} ({:.0f})".format(*share(counts))}


if __name__ == "__main__":
    of_course, of_units = (choice_level, plain_call), (cluster_level, between_subjects)
    parts(__doc__, *of_course, moderator_level, *of_units, sparse_level, sparse_power)
