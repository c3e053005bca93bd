"""Right by default: brief responses and steady trends, the background, shallow visits, noisy genes and batches as dates."""

import re
import warnings
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import real
from anndata import AnnData
from as_they_come import noise, percent, repeat, some_subjects, study
from common import below, parts

import tcgsaseq as tg
from tcgsaseq._genes.sources import read_table


def analyse(adata, call, **more):
    """Return what the call stores."""
    options = {"competitive": False, "check_samples": False, "n_jobs": 1, "progress": False} | call | more
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        tg.tl.tcgsaseq(adata, **options)
    return adata.uns["tcgsaseq"]


def pvalues(adata, call, **more):
    return analyse(adata, call, **more)["results"]["pval"].to_numpy()


# The line beside the visits


def _brief(name, rng):
    """Double eight random genes at a random later visit, in 12 shuffled subjects. They are one more set."""
    _, times, genes, sets = noise(name)
    values, visit = some_subjects(name, 12, rng, shuffled=True), rng.integers(1, len(times))
    chosen = rng.choice(len(genes), 8, replace=False)
    values[:, visit, chosen] += 1
    adata, call = study(name, values)
    outcomes = []
    for basis in ("auto", "linear"):
        analyse(adata, call, gene_sets=sets | {"planted": genes[chosen]}, time_basis=basis, competitive=True)
        row = tg.get.results(adata).set_index("gene_set").loc["planted"]
        is_right = row["direction"] == "up" and row["peak_time"] == times[visit]
        outcomes += [is_right and row["padj"] < 0.05, is_right and row["padj_competitive"] < 0.05]
    return outcomes


def brief_response(runs):
    for name in ("Tdap", "exercise"):
        noise(name)
        titles = [f"{course}: {test}, %" for course in ("By default", "A line") for test in ("changes", "stands out")]
        yield {"Noise": name} | dict(zip(titles, map(percent, repeat(_brief, runs(300), name)), strict=True))


def _steady(name, n_subjects, slope, rng):
    """Give the genes of every fifth set a slope of their own in shuffled real data."""
    _, times, genes, sets = noise(name)
    changing = genes.isin(set().union(*list(sets.values())[::5]))
    values = some_subjects(name, n_subjects, rng, shuffled=True)
    adata, call = study(name, values + np.outer(times / times.max(), changing * rng.normal(0, slope, len(genes))))
    found = [pvalues(adata, call, time_basis=basis)[::5] for basis in ("linear", "auto", "factor")]
    with patch("tcgsaseq._pipeline.trend.LINE_SHARE", 0.5):
        return [*found, pvalues(adata, call)[::5]]


def steady_trend(runs):
    sizes = [("Tdap", 3, 0.45), ("Tdap", 12, 0.1), ("Tdap", 12, 0.15), ("Tdap", 12, 0.25), ("exercise", 3, 0.35)]
    for name, n_subjects, slope in [*sizes, ("exercise", 12, 0.1), ("exercise", 12, 0.15)]:
        noise(name)
        line, default, factor, equal = map(below, repeat(_steady, runs(200), name, n_subjects, slope))
        yield {
            "Noise": f"{name}, {n_subjects} subjects",
            "Slopes' SD": slope,
            "A line, %": percent(line),
            "By default, %": percent(default),
            "Lost, points": percent(line - default),
            "Lost with equal weights": percent(line - equal),
            "Lost by a factor alone": percent(line - factor),
        }


def _unsampled(n_dishes, unit, rng):
    """Put shuffled real subjects in two arms, and say that these were alike a day before the first visit."""
    values = some_subjects("Tdap", 2 * n_dishes * (5 if unit is None else 1), rng, shuffled=True)
    arms = np.resize(["mock", "treated"], len(values))
    kept = None if unit else np.arange(len(values))[:, None] // 2 % 5 == np.arange(5)
    adata, call = study("Tdap", values, kept, arm=arms)
    return (pvalues(adata, call, subject_key=unit, condition_key="arm", reference={"time": -1}),)


def unsampled_start(runs):
    noise("Tdap")
    for n, unit in ((3, None), (3, "subject"), (6, "subject"), (12, "subject")):
        design = f"{n} subjects in each arm" if unit else f"{n} samples in each arm at each time"
        yield {"Design": design, "Rejected, %": percent(below(*repeat(_unsampled, runs(300), n, unit)))}


# The background


def background(runs):
    """Draw random sets of coding genes in the T cell study, as it is."""
    adata, rng, table = real.from_csv("rade2023"), np.random.default_rng(0), read_table("grch38")
    biotypes = table.sort_values("biotype", key=lambda own: own != "protein_coding").drop_duplicates("symbol")
    biotypes = biotypes.set_index("symbol")["biotype"].reindex(adata.var_names)
    call = {"time_key": "hours", "subject_key": "subject", "condition_key": "condition", "competitive": True}
    tested = analyse(adata, call, gene_sets="hallmark")["genes"]["tested"].to_numpy()
    coding = adata.var_names[tested & (biotypes == "protein_coding")].to_numpy()
    draws = [real.random_sets(coding, rng.integers(15, 201, 100), rng) for _ in range(runs(20))]
    with_column = AnnData(adata.X, adata.obs, adata.var.assign(biotype=biotypes))
    ways = {
        "All tested genes": (adata, {"background": "all"}),
        "By names": (adata, {}),
        "By a column of biotypes": (with_column, {}),
        "By the tables of species": (adata, {"species": "human"}),
    }
    for way, (own, options) in ways.items():
        random = [analyse(own, call | options, gene_sets=sets)["results"]["pval_competitive"] for sets in draws]
        stored = analyse(own, call | options, gene_sets="hallmark")
        yield {
            "Background": way,
            "Genes": stored["genes"]["in_background"].sum(),
            "Random coding sets with p < 0.05, %": percent(below(np.array(random))),
            "Hallmark sets that stand out": (stored["results"]["padj_competitive"] < 0.05).sum(),
            "First highlight": re.sub("^HALLMARK_", "", tg.get.highlights(own)["gene_set"][0]),
        }


# Shallow visits


def _shallow(design, fold, rng):
    """Thin the shuffled exercise study to five million counts, and one visit further."""
    adata, call = real.shuffled("exercise", 12, rng)
    if design == "3 other people at each time":
        people = rng.permutation(12)[pd.factorize(adata.obs["subject"])[0]]  # in the data, like people stand together
        adata = adata[people // 3 == adata.obs["time"]].copy()
        call = call | {"subject_key": None}
    is_shallow = (adata.obs["time"] == (2 if "last" in design else 0)).to_numpy()
    shares = np.minimum(5e6 / adata.X.sum(axis=1) / np.where(is_shallow, fold, 1), 1)
    adata.X = rng.binomial(adata.X.astype(int), shares[:, None])
    found = pvalues(adata, call, time_basis="auto")
    is_thinned = adata.uns["tcgsaseq"]["decisions"]["thinned_to"][0] > 0
    with patch("tcgsaseq._pipeline.analysis.harmful_fold", lambda *_: None):
        return found, is_thinned, pvalues(adata, call, time_basis="auto") if is_thinned else found


def shallow_visit(runs):
    real.load("exercise")
    designs = {"12 subjects, the first visit": (1, 3, 10, 30, 100), "12 subjects, the last visit": (30,)}
    for design, folds in (designs | {"3 other people at each time": (1, 10, 30, 100)}).items():
        for fold in folds:
            found, is_thinned, uncorrected = repeat(_shallow, runs(300), design, fold)
            rates = {"Rejected, %": percent(below(found)), "Without thinning, %": percent(below(uncorrected))}
            yield {"Design": design, "Times shallower": fold, "Thinned, %": percent(is_thinned)} | rates


# Noisy genes


def _noisy(sizes, times_as_noisy, rng):
    """Simulate three arms of 4,000 unchanged genes. A tenth of them are noisier in the first arm."""
    arms = np.repeat(["control", "low", "high"], sizes)
    values = rng.normal(0, 0.3, (len(arms), 4000))
    values[: sizes[0], :400] *= times_as_noisy
    adata = AnnData(values + rng.normal(6, 1, 4000), pd.DataFrame({"arm": arms}).rename(index=str))
    found = pvalues(adata, {"time_key": "arm", "transform": None})
    return found[:400], found[400:]


def noisy_genes(runs):
    for sizes, times_as_noisy in (((15, 30, 45), 2.5), ((15, 30, 45), 1.6), ((15, 15, 15), 2.5), ((6, 6, 6), 2.5)):
        noisy, others = repeat(_noisy, runs(100), sizes, times_as_noisy)
        yield {
            "Arms": ", ".join(map(str, sizes)),
            "Times the SD": times_as_noisy,
            "Noisy genes with p < 0.05, %": percent(below(noisy)),
            "With p < 0.001, %": f"{100 * below(noisy, 0.001).mean():.2f}",
            "Other genes with p < 0.05, %": percent(below(others)),
        }


# Covariates with a few levels


@cache
def _at_rest():
    values, _, genes, sets = noise("exercise")
    return values[:, 0], genes, sets


def _batches(size, rng):
    """Put 18 people's resting muscle at three times, and in three batches that go with the times but for two samples."""
    values, genes, sets = _at_rest()
    batch = np.array([0] * 5 + [1] * 6 + [2] * 6 + [0])
    values = values[rng.choice(len(values), 18, replace=False)] + rng.normal(0, size, (3, len(genes)))[batch]
    made = pd.to_datetime(["2021-04-05", "2021-05-03", "2021-05-31"])[batch]
    obs = pd.DataFrame({"time": np.repeat(["0h", "6h", "24h"], 6), "made": made}).rename(index=str)
    adata, call = (
        AnnData(values, obs, pd.DataFrame(index=genes)),
        {"time_key": "time", "gene_sets": sets, "transform": None},
    )
    found = pvalues(adata, call, covariates="made")
    is_freed = "as_factors" in adata.uns["tcgsaseq"]["params"]
    return found, is_freed, *(pvalues(adata, call, covariates=formula) for formula in ("~ I(made)", "~ C(made)"))


def dated_batches(runs):
    _at_rest()
    for size in (0, 0.1, 0.2, 0.3, 0.5):
        found, is_freed, line, factor = repeat(_batches, runs(300), size)
        rates = {"Rejected, %": found, "With a line, %": line, "With a factor, %": factor}
        yield {"Batches' SD": size, "Freed, %": percent(is_freed)} | {
            key: percent(below(own)) for key, own in rates.items()
        }


if __name__ == "__main__":
    parts(__doc__, brief_response, steady_trend, unsampled_start, background, shallow_visit, noisy_genes, dated_batches)
