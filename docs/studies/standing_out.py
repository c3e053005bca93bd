"""The competitive test's level and power, and the answers that are known."""

import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import below, for_r, ours, parts, share, simulate
from real import add, as_they_are, comparisons, load, random_sets, shared, shuffled
from scipy import stats

import tcgsaseq as tg

TESTS = {"mixed": "heterogeneous", "directional": "homogeneous"}
SUBJECTS = {"exercise": (4, 6, 12, 38), "Tdap": (4, 8, 20, 36)}
CAMERAS = ["camera", "camera, estimated correlation"]
CHANGES = {"no gene": (0, 0), "every gene": (1, 0.3), "one in twenty": (0.05, 1)}
"""The share of the genes that get a random change, and its standard deviation."""
PLANTED = ("one way", "both ways", "a third, among huge changes")


def competitive(adata, call, tests=TESTS):
    return {name: ours(adata, "pval_competitive", **call, trajectory=tests[name]) for name in tests}


def without_ranks(adata, call):
    """The mixed test from the sums of squares alone."""
    with patch("tcgsaseq._pipeline.standing_out.combine_conservative", lambda by_ranks, by_squares: by_squares):
        return {"mixed, without ranks": ours(adata, "pval_competitive", **call)}


def random_change(adata, rng, changing=1, sd=0.3):
    """Draw a heavy-tailed log2 change at each time, for a share of the genes."""
    times = pd.factorize(adata.obs["time"])[0]
    changes = sd * 0.6**0.5 * rng.standard_t(5, (times.max() + 1, adata.n_vars))
    return (changes * (rng.random(adata.n_vars) < changing))[times]


def _null(name, n_subjects, changed, number):
    rng = np.random.default_rng([1, len(name), n_subjects, list(CHANGES).index(changed), number])
    adata, call = shuffled(name, n_subjects, rng)
    add(adata, call, random_change(adata, rng, *CHANGES[changed]))
    return competitive(adata, call), None


def competitive_level(runs):
    """Real sets on real data with shuffled visits, where no gene, every gene or one in twenty has a random change."""
    cells = [(name, n, changed) for name in SUBJECTS for n in SUBJECTS[name] for changed in CHANGES]
    load(*SUBJECTS)
    for (name, n, changed), tests in simulate(_null, [(*cell, k) for cell in cells for k in range(runs(240))]).items():
        for test, pvalues in tests.items():
            found = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1), axis=1).min(axis=1) < 0.05
            row = {"study": name, "subjects": n, "random change in": changed, "test": test, "runs": len(pvalues)}
            yield row | dict(
                zip(("p < 0.05", "SE", "discovery", "its SE"), share(below(pvalues)) + share(found), strict=True)
            )


def _proportional(name, n_subjects, number):
    rng = np.random.default_rng([6, len(name), n_subjects, number])
    adata, call = shuffled(name, n_subjects, rng)
    logs = pd.DataFrame(adata.X if "transform" in call else np.log2(adata.X / adata.X.sum(axis=1)[:, None] + 1e-8))
    noise = (logs - logs.groupby(adata.obs["subject"].to_numpy()).transform("mean")).std().to_numpy()
    add(adata, call, random_change(adata, rng) * noise / np.median(noise))
    return competitive(adata, call), None


def proportional_changes(runs):
    """The same where each gene's random change is in proportion to its own noise, which is no null for the test."""
    tasks = [(name, 20, k) for name in SUBJECTS for k in range(runs(120))]
    load(*SUBJECTS)
    for (name, n), tests in simulate(_proportional, tasks).items():
        for test, pvalues in tests.items():
            yield {"study": name, "subjects": n, "test": test} | dict(
                zip(("p < 0.05", "SE"), share(below(pvalues)), strict=True)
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
            if kind == PLANTED[2]:
                slopes[rng.choice(members[k], -(-len(members[k]) // 3), False)] += 2 * size * rng.choice([-1, 1])
            else:
                slopes[members[k]] += size * rng.choice([-1, 1], 1 if kind == "one way" else len(members[k]))
    if kind == PLANTED[2]:
        slopes[rng.choice(np.flatnonzero(~taken), adata.n_vars // 100, False)] += rng.normal(0, 4, adata.n_vars // 100)
    truth[(truth == 0) & [taken[genes].any() for genes in members]] = np.nan  # neither planted nor untouched
    add(adata, call, np.outer(time, slopes))
    call = call | {"time_basis": "linear"}
    found = competitive(adata, call, TESTS | {"both": "both"}) | without_ranks(adata, call)
    return found | {"truth": truth}, for_r(
        adata.X, np.column_stack([pd.get_dummies(adata.obs["subject"]), time]), members
    )


def competitive_power(runs):
    """Planted modules in the shuffled Tdap study, beside limma's camera. The level is that of the untouched modules."""
    load("Tdap")
    tasks = [(n, kind, k) for n in (6, 20) for kind in PLANTED for k in range(runs(240))]
    for (n, kind), methods in simulate(_planted, tasks, CAMERAS).items():
        truth = methods.pop("truth")
        for method, pvalues in methods.items():
            level, power = (share(below(np.where(truth == value, pvalues, np.nan))) for value in (0, 1))
            row = {"subjects": n, "genes move": kind, "method": method}
            yield row | dict(zip(("level", "SE", "power", "its SE"), level + power, strict=True))


def known_answers(_):
    """Where the set that a study's article or treatment names stands among the highlights, with `min_genes=5`."""
    for name, (adata, call, wanted) in comparisons().items():
        ours(adata := adata.copy(), "pval_competitive", **call, min_genes=5)
        results, found = tg.get.results(adata).dropna(subset="pval"), tg.get.highlights(adata)
        row = found[found["gene_set"].str.contains(wanted, regex=False)].iloc[0]
        yield {
            "study": name,
            "set": row["gene_set"].removeprefix("HALLMARK_"),
            "place": row.name + 1,
            "highlights": len(found),
            "padj_competitive": row["padj_competitive"],
            "direction": row["direction"],
            "peak change": row["peak_change"],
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
        stories, leads = (
            list(zip(found["direction"], found["peak_time"], strict=True)),
            set(tg.get.timeline(adata)["gene_set"]),
        )
        alike = [
            (top[k], top[j])
            for k in range(len(top))
            for j in range(k)
            if stories[k] == stories[j] and found["gene_set"][k] not in leads
        ]
        yield {
            "collection": name,
            "tested": results["pval"].count(),
            "change": (results["padj"] < 0.05).sum(),
            "stand out": (results["padj_competitive"] < 0.05).sum(),
            "highlights": len(found),
            "top 20: median size": np.median([len(genes) for genes in top]),
            "top 20: most shared": max(len(a & b) / min(len(a), len(b)) for a, b in alike),
        }


def enrichment_correlation(_):
    """How the correlation that the enrichment assumes moves the known answers, and the sizes of GO's best sets."""
    exercise, go = tg.datasets.pillon2022(), shared("gene_sets/enrichr.GO_Biological_Process_2021.gmt")
    for correlation in (0, 0.001, 0.003, 0.01, 0.03):
        places = []
        with patch("tcgsaseq._stats.standing_out.enrichment._TYPICAL_CORRELATION", correlation):
            for adata, call, wanted in comparisons().values():
                ours(adata := adata.copy(), "pval_competitive", **call, min_genes=5)
                places.append(tg.get.highlights(adata)["gene_set"][:1].str.contains(wanted, regex=False).any())
            ours(exercise, "pval_competitive", time_key="time", subject_key="id", gene_sets=go)
        sizes = tg.get.results(exercise).query("padj_competitive < 0.05").nlargest(20, "enrichment")["n_genes"]
        yield {
            "correlation": correlation,
            "known answers that come first": sum(places),
            "GO's best 20: median size": sizes.median(),
            "largest": sizes.max(),
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    parts(
        __doc__,
        known_answers,
        folding,
        enrichment_correlation,
        competitive_random_sets,
        competitive_power,
        competitive_level,
        proportional_changes,
    )
