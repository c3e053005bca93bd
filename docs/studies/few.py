"""Few subjects and long series: pooled visits, their check, and the choice of a spline."""

from functools import cache

import numpy as np
import pandas as pd
import real
from anndata import AnnData
from as_they_come import percent, repeat
from common import below, for_r, parts, simulate
from defaults import analyse

import tcgsaseq as tg

STUDIES, N_PLANTED = ("Tdap", "exercise"), 40


@cache
def cohort(name):
    """Return log2 values (subjects, visits, genes) of the subjects with all visits, the times, the genes and the sets."""
    adata, call = real.repeated(name)
    adata = adata[adata.obs.sort_values(["subject", "time"]).index].copy()
    values = adata.X if "transform" in call else tg.pp.log_cpm(adata, copy=True).layers["log_cpm"]
    times, known = np.unique(adata.obs["time"]), set(adata.var_names)
    complete = adata.obs.groupby("subject", observed=True)["time"].transform("size").to_numpy() == len(times)
    sets = {
        title: own for title, genes in tg.datasets.hallmark().items() if len(own := sorted(known & set(genes))) >= 5
    }
    return np.asarray(values[complete], dtype=float).reshape(-1, len(times), adata.n_vars), times, adata.var_names, sets


def departures(name, n_subjects, rng):
    """Draw real subjects' departures from their cohort's course, each with a random sign."""
    values = cohort(name)[0]
    own = values[rng.choice(len(values), n_subjects, replace=False)] - values.mean(axis=0)
    return own * rng.choice([-1, 1], (n_subjects, 1, 1)) + values.mean(axis=(0, 1))


def outside_sets(name, n_genes, rng):
    """Draw genes that are in no set, so that planting a change in them leaves the sets unchanged."""
    _, _, genes, sets = cohort(name)
    return rng.choice(np.flatnonzero(~genes.isin(set().union(*sets.values()))), n_genes, replace=False)


def as_study(values, times, genes, sets, **of_series):
    """Turn values (series, visits, genes) into an AnnData and its plain call. By default each series is a subject."""
    series = np.repeat(np.arange(len(values)), values.shape[1])
    obs = pd.DataFrame({"subject": series, "time": np.broadcast_to(times, values.shape[:2]).ravel()})
    obs = obs.assign(**{column: np.asarray(own)[series] for column, own in of_series.items()}).rename(index=str)
    call = {"time_key": "time", "subject_key": "subject", "gene_sets": sets, "transform": None, "competitive": True}
    return AnnData(values.reshape(len(obs), -1), obs, pd.DataFrame(index=genes)), call


def outcomes(stored):
    """Return the share of unchanged sets with p < 0.05, whether any stands out, and whether the planted one does."""
    results = stored["results"]
    is_planted, stands_out = results["gene_set"] == "planted", results["padj_competitive"] < 0.05
    return (results["pval"][~is_planted] < 0.05).mean(), stands_out[~is_planted].any(), stands_out[is_planted].any()


OUTCOMES = ("Unchanged sets with p < 0.05, %", "A false highlight, %", "The planted set stands out, %")


def is_pooled(stored):
    return (stored["decisions"]["pooled_visits"] != "").any()


# Three subjects


def _real(name, n_subjects, rng):
    _, times, genes, sets = cohort(name)
    values, planted = departures(name, n_subjects, rng), outside_sets(name, N_PLANTED, rng)
    values[:, rng.integers(1, len(times)), planted] += 1
    adata, call = as_study(values, times, genes, sets | {"planted": genes[planted]})
    unpooled, stored = outcomes(analyse(adata, call, pool_visits=False))[2], analyse(adata, call)
    covers = tg.get.time_course(adata, list(sets)).dropna(subset="pval").eval("ci_low <= 0 <= ci_high").mean()
    of_genes = (stored["genes"]["pval"].drop(planted) < 0.05).mean()
    return is_pooled(stored), *outcomes(stored), unpooled, covers, of_genes


def few_subjects(runs):
    titles = ("Pooled, %", *OUTCOMES, "Without pooling, %", "95% intervals cover, %", "Genes with p < 0.05, %")
    for name in STUDIES:
        cohort(name)
        for n_subjects in (2, 3, 4):
            found = map(percent, repeat(_real, runs(300), name, n_subjects))
            yield {"Noise": name, "Subjects": n_subjects} | dict(zip(titles, found, strict=True))


def _question(name, question, rng):
    _, times, genes, sets = cohort(name)
    values, planted = (
        departures(name, 6 if question == "Arms within donors" else 3, rng),
        outside_sets(name, N_PLANTED, rng),
    )
    sets = sets | {"planted": genes[planted]}
    if question == "A steady doubling":
        values[:, :, planted] += (times / times.max())[:, None]
    else:
        values[:3, rng.integers(1, len(times)), planted] += 1
    adata, call = as_study(values, times, genes, sets)
    if question == "Arms within donors":  # two real subjects make a donor, who so has a level of their own in each arm
        adata, call = as_study(values, times, genes, sets, subject=[0, 1, 2] * 2, arm=np.repeat(["drug", "control"], 3))
        call["condition_key"] = "arm"
    call["contrasts"] = "times" if question == "Contrasts of times" else None
    unpooled, stored = outcomes(analyse(adata, call, pool_visits=False))[2], analyse(adata, call)
    return is_pooled(stored), *outcomes(stored), unpooled


def few_questions(runs):
    for name in STUDIES:
        cohort(name)
        for question in ("A steady doubling", "Contrasts of times", "Arms within donors"):
            found = map(percent, repeat(_question, runs(100), name, question))
            titles = ("Pooled, %", *OUTCOMES, "Without pooling, %")
            yield {"Noise": name, "Question": question} | dict(zip(titles, found, strict=True))


N_GENES, SIZES = 2000, (5, 10, 20, 40, 100) * 8
GENES, MEMBERS = pd.Index([f"g{k}" for k in range(N_GENES)]), np.split(np.arange(sum(SIZES)), np.cumsum(SIZES)[:-1])
SETS = {f"set {k}": GENES[own] for k, own in enumerate(MEMBERS)}
UNEVEN = {
    "Independent visits": ("serial", 0),
    "Serial correlation of 0.6": ("serial", 0.6),
    "Slight slopes of their own": ("slopes", 0.3),
    "Slopes of their own": ("slopes", 1),
    "Slight slopes, both ways in a set": ("signed slopes", 0.4),
    "Slopes, both ways in a set": ("signed slopes", 1),
    "Noise at one visit": ("visit", 1.5),
}
"""What sets share, and its standard deviation in units of a gene's own noise; or the correlation of neighbouring visits."""


def uneven_noise(kind, size, n_subjects, n_visits, rng):
    """Simulate log expression (subjects, visits, genes) whose mean does not change."""
    values, ramp = rng.normal(size=(n_subjects, n_visits, N_GENES)), np.linspace(-1, 1, n_visits)[:, None]
    for genes in MEMBERS:
        if kind == "serial":
            values[:, :, genes] += rng.normal(0, 0.6, (n_subjects, n_visits, 1))
        elif kind == "visit":
            values[:, 1, genes] += rng.normal(0, size, (n_subjects, 1))
        else:
            loadings = rng.normal(size=len(genes)) if kind == "signed slopes" else 1
            values[:, :, genes] += rng.normal(0, size, (n_subjects, 1, 1)) * ramp * loadings
    for visit in range(1, n_visits * (kind == "serial")):
        values[:, visit] = size * values[:, visit - 1] + np.sqrt(1 - size**2) * values[:, visit]
    return values * 0.3 * np.sqrt(8 / rng.chisquare(8, N_GENES)) + rng.normal(6, 1.5, N_GENES)


def _uneven(noise, n_subjects, n_visits, rng):
    values = uneven_noise(*UNEVEN[noise], n_subjects, n_visits, rng)
    stored = analyse(*as_study(values, np.arange(n_visits), GENES, SETS))
    return is_pooled(stored), *outcomes(stored)[:2]


def own_ways(runs):
    for shape in ((2, 4), (3, 3), (3, 5), (4, 4)):
        for noise in UNEVEN:
            found = map(percent, repeat(_uneven, runs(100), noise, *shape))
            titles = ("Pooled, %", *OUTCOMES[:2])
            yield {"Subjects x visits": "{} x {}".format(*shape), "Noise": noise} | dict(
                zip(titles, found, strict=True)
            )


PEERS = ["mroast, on logs", "camera, at each time"]
PLANTED = {"0.4 up": [0.4], "0.4 both ways": [0.4, -0.4], "1 up": [1]}


def _beside_peers(name, n_subjects, number):
    rng, (_, times, genes, sets) = np.random.default_rng(number), cohort(name)
    values, planted = departures(name, n_subjects, rng), np.split(outside_sets(name, 3 * N_PLANTED, rng), 3)
    for own, sizes in zip(planted, PLANTED.values(), strict=True):
        values[:, rng.integers(1, len(times)), own] += np.resize(sizes, N_PLANTED)
    members = [*planted, *(genes.get_indexer(own) for own in list(sets.values())[::5])]
    adata, call = as_study(values, times, genes, {str(k): genes[own] for k, own in enumerate(members)})
    results = analyse(adata, call)["results"]
    design = np.column_stack([pd.get_dummies(adata.obs["subject"]), pd.get_dummies(adata.obs["time"], drop_first=True)])
    ours = {"Our test for change": results["pval"], "Our competitive test": results["pval_competitive"]}
    return ours, for_r(adata.X, design, members, len(times) - 1)


def few_beside_peers(runs):
    list(map(cohort, STUDIES))
    tasks = [(name, n, k) for name in STUDIES for n in (3, 4, 6) for k in range(runs(100))]
    for (name, n_subjects), methods in simulate(_beside_peers, tasks, PEERS).items():
        for method in ("Our test for change", PEERS[0], "Our competitive test", PEERS[1]):
            found = below(methods[method])
            power = {f"{title}, %": percent(found[:, k]) for k, title in enumerate(PLANTED)}
            row = {"Noise": name, "Subjects": n_subjects, "Method": method.partition(",")[0]}
            yield row | {"Unchanged, %": percent(found[:, len(PLANTED) :])} | power


TRAJECTORIES = ("heterogeneous", "homogeneous", "both")


def _regulon(name, rng):
    """Give a regulator 30 signed targets, of which 20 follow their sign by 0.7 log2 at one visit."""
    _, times, genes, sets = cohort(name)
    values, targets, signs = departures(name, 3, rng), outside_sets(name, 30, rng), rng.choice([1, 1, -1], 30)
    values[:, rng.integers(1, len(times)), targets[:20]] += 0.7 * signs[:20]
    others = [(title, gene, 1) for title, own in sets.items() for gene in own]
    net = pd.DataFrame(
        [*others, *zip(["planted"] * 30, genes[targets], signs, strict=True)], columns=["source", "target", "weight"]
    )
    adata, call = as_study(values, times, genes, net)
    return [
        outcomes(analyse(adata, call, trajectory=one, pool_visits=pool))[2]
        for pool in (None, False)
        for one in TRAJECTORIES
    ]


def regulons(runs):
    for name in STUDIES:
        cohort(name)
        found = list(map(percent, repeat(_regulon, runs(50), name)))
        for visits, own in (("By default", found[:3]), ("Not pooled", found[3:])):
            yield {"Data": f"A planted regulon in {name}, %", "Visits": visits} | dict(
                zip(TRAJECTORIES, own, strict=True)
            )
    cells, sets = real.from_csv("rade2023"), real.shared("gene_sets/ReactomePathways.gmt")
    call = {"time_key": "hours", "subject_key": "subject", "gene_sets": sets, "min_genes": 10, "competitive": True}
    subsets = {
        "activated": (cells[cells.obs["condition"] != "ctr"], {}),
        "both arms": (cells, {"condition_key": "condition"}),
    }
    for title, (adata, more) in subsets.items():
        donors = [adata[adata.obs["subject"] != left_out].copy() for left_out in adata.obs["subject"].unique()]
        for visits, pool in (("By default", None), ("Not pooled", False)):
            row = {"Data": f"Reactome in T cells, {title}", "Visits": visits}
            for one in TRAJECTORIES:
                tables = [analyse(own, call | more, trajectory=one, pool_visits=pool)["results"] for own in donors]
                counts = [(table["padj_competitive"] < 0.05).sum() for table in tables]
                row[one] = f"{min(counts)} to {max(counts)}"
            yield row


# Long series


@cache
def single_samples(name):
    """Return log2 values (samples, genes) of different individuals, the genes, and Hallmark's sets."""
    if name != "liver":
        values, _, genes, sets = cohort(name)
        return values[:, 0], genes, sets
    mice = tg.datasets.liver_clock()
    mice = mice[:, np.median(mice.X, axis=0) >= 20].copy()
    stored = analyse(mice, {"time_key": "zt", "gene_sets": "hallmark", "species": "mouse"})
    members = stored["members"].groupby("gene_set", observed=True)["gene_index"]
    values = tg.pp.log_cpm(mice, copy=True).layers["log_cpm"]
    return np.asarray(values, dtype=float), mice.var_names, {title: mice.var_names[own] for title, own in members}


def _spline_df(stored):
    decisions = stored["decisions"].iloc[0]
    return decisions["spline_df"] * (decisions["basis_0"] == "spline")


def _series(name, n_times, rng):
    """Put real samples in a random order. Then add two cycles, of one log2 from trough to peak, to forty genes."""
    values, genes, sets = single_samples(name)
    values, times = values[rng.choice(len(values), n_times, replace=False)], np.linspace(0, 48, n_times, endpoint=False)
    adata, call = as_study(values[None], times, genes, sets)
    stored = analyse(adata, call, subject_key=None)
    unchanged = _spline_df(stored) > 0, *outcomes(stored)[:2]
    planted = rng.choice(np.flatnonzero(~genes.isin(set().union(*sets.values()))), N_PLANTED, replace=False)
    found = []
    for amplitude in (0.5, 1):
        cycles = values.copy()
        cycles[:, planted] += amplitude * np.cos(2 * np.pi * (times / 24 + rng.random()))[:, None]
        adata, call = as_study(cycles[None], times, genes, sets | {"planted": genes[planted]})
        found.append(outcomes(analyse(adata, call, subject_key=None))[2])
    return *unchanged, *found


def long_series(runs):
    titles = ("A spline is chosen, %", *OUTCOMES[:2], "Two cycles of 0.5 stand out, %", "Of 1, %")
    for name in (*STUDIES, "liver"):
        single_samples(name)
        for n_times in (18, 24):
            found = map(percent, repeat(_series, runs(150), name, n_times))
            yield {"Noise": name, "Samples": n_times} | dict(zip(titles, found, strict=True))


def _serial_series(n_subjects, correlation, rng):
    """Simulate 18 visits, each up to 0.4 of an interval early or late."""
    values = uneven_noise("serial", correlation, n_subjects, 18, rng)
    adata, call = as_study(values, np.arange(18) + rng.uniform(-0.4, 0.4, (n_subjects, 18)), GENES, SETS)
    stored = analyse(adata, call, subject_key="subject" if n_subjects > 1 else None)
    return _spline_df(stored) > 0, *outcomes(stored)[:2]


def serial_series(runs):
    for n_subjects in (1, 2, 3, 6):
        for correlation in (0, 0.3, 0.6):
            found = map(percent, repeat(_serial_series, runs(100), n_subjects, correlation))
            titles = ("A spline is chosen, %", *OUTCOMES[:2])
            yield {"Subjects": n_subjects, "Serial correlation": correlation} | dict(zip(titles, found, strict=True))


if __name__ == "__main__":
    parts(__doc__, few_subjects, few_questions, own_ways, few_beside_peers, regulons, long_series, serial_series)
