"""The competitive test's level and power, the intervals of the time courses, and the answers that are known."""

import warnings

import numpy as np
import pandas as pd
from anndata import AnnData
from common import below, for_r, ours, parts, share, simulate
from designs import MEMBERS, SETS
from real import add, as_they_are, random_sets, repeated, shared, shuffled
from scipy import stats

import tcgsaseq as tg
from tcgsaseq.datasets._noise import Genome

TESTS = {"mixed": "heterogeneous", "directional": "homogeneous"}
SUBJECTS = {"exercise": (4, 6, 12, 38), "Tdap": (4, 8, 20, 36)}
CAMERAS = ["camera", "camera, estimated correlation"]


def competitive(adata, call, tests=TESTS):
    return {name: ours(adata, "pval_competitive", **call, trajectory=tests[name]) for name in tests}


def random_change(adata, rng):
    """Draw a change for every gene and time: heavy-tailed, with a standard deviation of 0.3 log2."""
    times = pd.factorize(adata.obs["time"])[0]
    return (0.3 * 0.6**0.5 * rng.standard_t(5, (times.max() + 1, adata.n_vars)))[times]


def _null(name, n_subjects, changed, number):
    rng = np.random.default_rng([1, len(name), n_subjects, changed, number])
    adata, call = shuffled(name, n_subjects, rng)
    if changed:
        add(adata, call, random_change(adata, rng))
    return competitive(adata, call), None


def competitive_level(runs):
    """Real sets on real data with shuffled visits, with and without a random change in every gene."""
    cells = [
        (name, n, changed) for name in SUBJECTS for n in SUBJECTS[name] for changed in (False, True) if repeated(name)
    ]
    for (name, n, changed), tests in simulate(_null, [(*cell, k) for cell in cells for k in range(runs(320))]).items():
        for test, pvalues in tests.items():
            found = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1), axis=1).min(axis=1) < 0.05
            row = {"study": name, "subjects": n, "random change": changed, "test": test, "runs": len(pvalues)}
            yield row | dict(
                zip(("p < 0.05", "SE", "discovery", "its SE"), share(below(pvalues)) + share(found), strict=True)
            )


def competitive_random_sets(runs):
    """Random sets of 10 to 100 genes on the unshuffled studies."""
    rng, n_sets = np.random.default_rng(2), runs(4000)
    for name, adata, call in as_they_are():
        ours(adata, **call | {"gene_sets": None})
        means = tg.get.genes(adata).query("tested").set_index("gene")["mean"]
        for pool, genes in {"all": means.index, "top quarter": means.index[means > means.quantile(0.75)]}.items():
            sets = random_sets(genes.to_numpy(), rng.integers(10, 101, n_sets), rng)
            found = competitive(adata, call | {"gene_sets": sets}, TESTS | {"both": "both"})
            rates = {test: np.mean(pvalues < 0.05) for test, pvalues in found.items()}
            changing = np.mean(adata.uns["tcgsaseq"]["results"]["pval_heterogeneous"] < 0.05)
            yield {"study": name, "genes": pool, "pval": changing} | rates


def _planted(n_subjects, kind, number):
    """Shift ten disjoint modules along a straight line, on top of a random slope in every gene."""
    rng = np.random.default_rng([3, n_subjects, len(kind), number])
    adata, call = shuffled("Tdap", n_subjects, rng)
    adata.obs["time"] = time = adata.obs["time"].rank(method="dense").to_numpy() / 4
    members = [adata.var_names.get_indexer(genes) for genes in call["gene_sets"].values()]
    size = {6: 0.45, 20: 0.25}[n_subjects]
    slopes, taken, truth = rng.normal(0, 0.1, adata.n_vars), np.zeros(adata.n_vars, dtype=bool), np.zeros(len(members))
    for k in rng.permutation(len(members)):
        if truth.sum() < 10 and not taken[members[k]].any():
            taken[members[k]], truth[k] = True, 1
            slopes[members[k]] += size * rng.choice([-1, 1], 1 if kind == "one way" else len(members[k]))
    truth[(truth == 0) & [taken[genes].any() for genes in members]] = np.nan  # neither planted nor untouched
    add(adata, call, np.outer(time, slopes))
    found = competitive(adata, call | {"time_basis": "linear"}, TESTS | {"both": "both"})
    return found | {"truth": truth}, for_r(
        adata.X, np.column_stack([pd.get_dummies(adata.obs["subject"]), time]), members
    )


def competitive_power(runs):
    """Planted modules in the shuffled Tdap study, beside limma's camera. The level is that of the untouched modules."""
    repeated("Tdap")
    tasks = [(n, kind, k) for n in (6, 20) for kind in ("one way", "both ways") for k in range(runs(240))]
    for (n, kind), methods in simulate(_planted, tasks, CAMERAS).items():
        truth = methods.pop("truth")
        for method, pvalues in methods.items():
            level, power = (share(below(np.where(truth == value, pvalues, np.nan))) for value in (0, 1))
            row = {"subjects": n, "genes move": kind, "method": method}
            yield row | dict(zip(("level", "SE", "power", "its SE"), level + power, strict=True))


def _covered(design, n_subjects, number):
    """Simulate log expression with serial correlation, in which half of the sets have a correlation of 0.3."""
    rng = np.random.default_rng([4, len(design), n_subjects, number])
    subject, time = np.divmod(np.arange(4 * n_subjects), 4)
    obs = pd.DataFrame({"subject": subject, "time": time, "arm": np.where(subject % 3, "control", "treated")})
    genome = Genome.draw(2000, MEMBERS[1::2], 0.3, rng)
    changes = rng.normal(0.2, 0.3, (4, 2000)) * (np.arange(4) > 0)[:, None]
    values = genome.log_levels + genome.visits(subject, 0.5 * (design != "independent samples"), rng)
    values += changes[time] * ((obs[["arm"]] == "treated").to_numpy() if design == "two arms" else 1)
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
    }
    tasks = [(design, n, k) for design in sizes for n in sizes[design] for k in range(runs(200))]
    for (design, n), cell in simulate(_covered, tasks).items():
        rates = share(cell["covered"][:, :, 0]) + share(cell["covered"][:, :, 1])
        yield {"design": design, "subjects": n} | dict(
            zip(("independent genes", "SE", "correlated genes", "its SE"), rates, strict=True)
        )


def known_answers(_):
    """Where the set that a study's article names ranks, with `min_genes=5`."""
    tdap, covid, hallmark = tg.datasets.tdap(), tg.datasets.schulte2020(), tg.datasets.hallmark()
    vaccine = {"time_key": "day", "subject_key": "subject", "transform": None, "gene_symbols": "symbol"}
    infection = {"time_key": "days_after_onset", "subject_key": "donor", "gene_sets": hallmark}
    cases = {
        "exercise": (
            tg.datasets.pillon2022(),
            {"time_key": "time", "subject_key": "id", "gene_sets": hallmark},
            "TNFA",
        ),
        "Tdap, day 1": (tdap[tdap.obs["day"].isin([0, 1])], vaccine | {"gene_sets": hallmark}, "INTERFERON_GAMMA"),
        "Tdap, day 7": (tdap[tdap.obs["day"].isin([0, 7])], vaccine | {"gene_sets": tg.datasets.btm()}, "M156.1"),
        "COVID-19, CD4": (covid[covid.obs["cell_type"] == "CD4+ T cells"], infection, "INTERFERON_ALPHA"),
        "COVID-19, NK": (covid[covid.obs["cell_type"] == "NK cells"], infection, "INTERFERON_ALPHA"),
    }
    for name, (adata, call, wanted) in cases.items():
        ours(adata := adata.copy(), "pval_competitive", **call, min_genes=5)
        results = tg.get.results(adata).dropna(subset="pval").sort_values("pval_competitive", ignore_index=True)
        rank = results["gene_set"].str.contains(wanted, regex=False).idxmax()
        changes = tg.get.time_course(adata, results["gene_set"][rank])["change"]
        yield {
            "study": name,
            "set": results["gene_set"][rank].removeprefix("HALLMARK_"),
            "rank": rank + 1,
            "padj_competitive": results["padj_competitive"][rank],
            "peak change": changes[changes.abs().idxmax()],
            "sets that change": np.mean(results["padj"] < 0.05),
            "sets that stand out": np.mean(results["padj_competitive"] < 0.05),
        }


def folding(_):
    """What becomes of large collections on the exercise study."""
    adata = tg.datasets.pillon2022()
    for name, file in {"GO": "enrichr.GO_Biological_Process_2021.gmt", "Reactome": "ReactomePathways.gmt"}.items():
        ours(adata, "pval_competitive", time_key="time", subject_key="id", gene_sets=shared(f"gene_sets/{file}"))
        results, found = tg.get.results(adata), tg.get.highlights(adata)
        top = [set(tg.get.genes(adata, title)["gene"]) for title in found["gene_set"][:20]]
        yield {
            "collection": name,
            "tested": results["pval"].count(),
            "change": (results["padj"] < 0.05).sum(),
            "stand out": (results["padj_competitive"] < 0.05).sum(),
            "highlights": len(found),
            "top 20: median size": np.median([len(genes) for genes in top]),
            "top 20: most shared": max(len(a & b) / min(len(a), len(b)) for k, a in enumerate(top) for b in top[:k]),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts(__doc__, known_answers, folding, competitive_random_sets, coverage, competitive_power, competitive_level)
