"""Cell types compared, their proportions, and what scanpy's usual steps do to an analysis."""

import logging
import re
import warnings
from functools import cache
from multiprocessing import Pool

import numpy as np
import pandas as pd
import real
import scanpy as sc
from anndata import AnnData
from common import below, parts, share

import tcgsaseq as tg

QUIET = {"n_jobs": 1, "progress": False, "check_samples": False}
FIRST_DAY, LAST_DAY = 2, 23
"""The days that all the cell types of the COVID-19 study cover."""
OF_MATRICES = (
    "looks (like|normalised)|does not hold counts|selection of the genes|have enough counts|mix of cells|inferred from"
)


def run(replicate, *cell, n_runs):
    with Pool() as pool:
        return pool.starmap(replicate, [(*cell, seed) for seed in range(n_runs)])


def with_error(name, outcomes):
    return dict(zip((name, f"{name} SE"), share(outcomes), strict=True))


@cache
def covid():
    return tg.datasets.schulte2020(), tg.datasets.hallmark()


def _covid_run(planted, seed):
    """Shuffle each donor's days alike in all cell types, and thin a random set so that it halves over the study."""
    (study, sets), rng = covid(), np.random.default_rng(seed)
    adata, name, cell_type = study.copy(), rng.choice(list(sets)), rng.choice(study.obs["cell_type"].unique())
    visits = adata.obs[["donor", "days_after_onset"]].drop_duplicates()
    visits["day"] = visits.groupby("donor", observed=True)["days_after_onset"].transform(rng.permutation)
    adata.obs["day"] = adata.obs.merge(visits, how="left")["day"].to_numpy()
    if planted != "nothing":
        rows = np.flatnonzero((adata.obs["cell_type"] == cell_type) | (planted == "a halving in all types"))
        cells = np.ix_(rows, adata.var_names.isin(sets[name]))
        kept = 0.5 ** ((adata.obs["day"].to_numpy()[rows] - FIRST_DAY) / (LAST_DAY - FIRST_DAY))
        adata.X[cells] = rng.binomial(adata.X[cells], kept[:, None])
    with warnings.catch_warnings(action="ignore"):
        tg.tl.tcgsaseq(adata, "day", "donor", None, sets, groupby="cell_type", competitive=False, **QUIET)
        table = tg.get.across_groups(adata, list(sets) if planted == "nothing" else name)
    judged = table[table["group"] == cell_type] if planted == "a halving in one type" else table
    found = below(judged["pval_difference"].to_numpy()).mean() if len(judged) else 0.0
    verdicts = table.drop_duplicates("gene_set")
    return (
        below(verdicts["pval_mean"].to_numpy()).mean(),
        found,
        *((verdicts["verdict"] == v).mean() for v in ("shared", "differs")),
    )


def across_covid(effort):
    covid()
    for planted in ("nothing", "a halving in all types", "a halving in one type"):
        outcomes = np.array(run(_covid_run, planted, n_runs=effort(300)))
        row = {"planted": planted}
        for name, column in zip(("mean", "difference", "called shared", "called different"), outcomes.T, strict=True):
            row |= with_error(name, column)
        yield row


def _simulated_run(n_donors, design, seed):
    """Four cell types at three visits, in which nothing changes. A visit's noise is partly that of all its types."""
    rng, n_genes = np.random.default_rng(seed), 200
    obs = pd.MultiIndex.from_product(
        [range(n_donors), [0, 1, 7], list("abcd")], names=["donor", "day", "type"]
    ).to_frame(index=False)
    noise = rng.normal(size=(len(obs), n_genes)) + rng.normal(size=(3 * n_donors, n_genes)).repeat(4, axis=0)
    if design == "one type rare and 4 times as noisy":
        noise[obs["type"] == "d"] *= 4
        obs = obs[(obs["type"] != "d") | (obs["donor"] < 3)]
    elif design == "a fifth of the samples missing":
        obs = obs[(rng.random(len(obs)) > 0.2) | (obs["donor"] < 2)]
    values = noise[obs.index] + rng.normal(8, 1, (n_donors, n_genes))[obs["donor"]]
    if design == "a tenth of the values missing":
        values[rng.random(values.shape) < 0.1] = np.nan
    adata = AnnData(values, obs=obs.rename(index=str))
    sets = {f"set{k}": adata.var_names[k::40] for k in range(40)}
    options = {"groupby": "type", "transform": None, "time_basis": "factor", "competitive": False}
    with warnings.catch_warnings(action="ignore"):
        tg.tl.tcgsaseq(adata, "day", "donor", None, sets, **options, **QUIET)
        table = tg.get.across_groups(adata, list(sets))
    of_last = table["pval_difference"][table["group"] == table["group"].cat.categories[-1]]
    return [below(column.to_numpy()).mean() for column in (table["pval_mean"], table["pval_difference"], of_last)]


def across_simulated(effort):
    designs = "one type rare and 4 times as noisy", "a fifth of the samples missing", "a tenth of the values missing"
    for n_donors, design in [(3, "complete"), (8, "complete"), *((8, design) for design in designs)]:
        outcomes = np.array(run(_simulated_run, n_donors, design, n_runs=effort(150)))
        row = {"donors": n_donors, "design": design}
        for name, column in zip(("mean", "difference", "difference of the last type"), outcomes.T, strict=True):
            row |= with_error(name, column)
        yield row


def _proportions_run(n_donors, factor, seed):
    """Eight types at three visits. Log abundances have an SD of 0.6 between donors, and of 0.25 between visits."""
    rng, usual = np.random.default_rng(seed), np.array([35, 25, 15, 10, 7, 4, 3, 1.0])
    logs = np.log(usual) + rng.normal(0, 0.6, (n_donors, 1, 8)) + rng.normal(0, 0.25, (n_donors, 3, 8))
    logs[:, :, -1] += np.log(factor) * np.array([0, 0.5, 1])
    shares = np.exp(logs) / np.exp(logs).sum(axis=2, keepdims=True)
    counts = rng.multinomial(rng.integers(500, 3000, (n_donors, 3)), shares)
    obs = pd.MultiIndex.from_product([range(n_donors), [0, 7, 14], list("abcdefgh")], names=["donor", "day", "type"])
    obs = obs.to_frame(index=False).astype({"type": "category"}).iloc[np.repeat(np.arange(counts.size), counts.ravel())]
    with warnings.catch_warnings(action="ignore"):
        adata = tg.pp.cell_proportions(AnnData(obs=obs.reset_index(drop=True)), ["donor", "day"], "type")
        tg.tl.tcgsaseq(adata, "day", "donor", transform=None, **QUIET)
    return adata.uns["tcgsaseq"]["results"][["pval", "padj"]].to_numpy()


def proportions(effort):
    for n_donors in (3, 6, 12, 30):
        null = np.array(run(_proportions_run, n_donors, 1, n_runs=effort(600)))[:, :, 0]
        tripled = np.array(run(_proportions_run, n_donors, 3, n_runs=effort(200)))[:, -1]
        row = (
            {"donors": n_donors}
            | with_error("level", below(null))
            | with_error("level of the rare type", below(null[:, -1]))
        )
        yield (
            row
            | with_error("tripling, p", below(tripled[:, 0]))
            | with_error("tripling, adjusted p", below(tripled[:, 1]))
        )


def said(call):
    """Return the beginnings of what a call says of its matrix, its genes and its cells."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
            messages = []
        except ValueError as error:
            messages = [str(error)]
    messages += [str(warning.message) for warning in caught]
    return " | ".join(sorted({text[:70] for text in messages if re.search(OF_MATRICES, text)}))


def _estimated(adata, rng, share_whole, decimals):
    """Make counts fractional, as reads that are shared between genes do."""
    adata = adata.copy()
    adata.X = np.where(
        rng.random(adata.n_vars) < share_whole, adata.X, adata.X * rng.uniform(0.8, 1.2, adata.shape)
    ).round(decimals)
    return adata


def _true_counts(rng):
    exercise, hallmark, cells = tg.datasets.pillon2022(), tg.datasets.hallmark(), real.from_csv("kang2018")
    of_exercise = {"time_key": "time", "subject_key": "id", "gene_sets": hallmark}
    of_cells = {"time_key": "condition", "subject_key": "subject", "gene_sets": hallmark, "groupby": "cell_type"}
    of_covid = {"time_key": "days_after_onset", "subject_key": "donor", "gene_sets": hallmark, "groupby": "cell_type"}
    yield "exercise", exercise, of_exercise
    yield "liver", tg.datasets.liver_clock(), {"time_key": "zt"}
    for name, folder in (("yeast", "leong2014"), ("T cells", "rade2023")):
        adata = real.from_csv(folder)
        yield name, adata, {"time_key": next(key for key in adata.obs if re.search("minute|hour|time", key))}
    yield "Tdap, on a log scale", tg.datasets.tdap(), {"time_key": "day", "subject_key": "subject", "transform": None}
    yield "COVID-19", covid()[0], of_covid
    thinned = covid()[0].copy()
    thinned.X = rng.binomial(thinned.X, 0.1)
    yield "COVID-19, at a tenth of its depth", thinned, of_covid
    for name, share_whole, decimals in (("salmon", 0.4, 3), ("RSEM", 0.6, 2), ("tximport, with no whole value", 0, 8)):
        yield f"exercise, made fractional as by {name}", _estimated(exercise, rng, share_whole, decimals), of_exercise
    yield (
        "exercise, a panel of 600 genes",
        exercise[:, rng.choice(exercise.n_vars, 600, False)].copy(),
        of_exercise | {"gene_sets": None},
    )
    cells.X = cells.X.astype(np.float32)
    sc.pp.calculate_qc_metrics(cells, percent_top=None, inplace=True)
    marked = _preprocessed(cells)
    sc.pp.highly_variable_genes(marked, n_top_genes=300)
    yield (
        "real cells with variable genes marked, our sums",
        lambda: tg.pp.pseudobulk(marked, "sample_id", "cell_type", layer="counts"),
        of_cells,
    )
    yield "real cells, scanpy's sums", _aggregate(marked, "sum", "counts"), of_cells | {"layer": "sum"}
    import decoupler

    yield "real cells, decoupler's sums", decoupler.pp.pseudobulk(cells, "sample_id", "cell_type"), of_cells
    yield (
        "real cells, corrected to fractions, our sums",
        lambda: tg.pp.pseudobulk(_estimated(cells, rng, 0, 6), "sample_id", "cell_type"),
        of_cells,
    )


def _preprocessed(cells, target_sum=1e4, *, log=True):
    cells = cells.copy()
    cells.layers["counts"] = cells.X.copy()
    sc.pp.normalize_total(cells, target_sum=target_sum)
    if log:
        sc.pp.log1p(cells)
    cells.raw = cells
    return cells


def _aggregate(cells, function, layer=None):
    keys = ["subject", "condition", "cell_type"]
    cells.obs = cells.obs.astype(dict.fromkeys(keys, "category"))
    return sc.get.aggregate(cells, keys, function, layer=layer)


def _spoilt_counts():
    cells = real.from_csv("kang2018")
    cells.X = cells.X.astype(np.float32)
    call = {
        "time_key": "condition",
        "subject_key": "subject",
        "gene_sets": tg.datasets.hallmark(),
        "groupby": "cell_type",
    }
    for name, target in (("10,000", 1e4), ("the median", None), ("a million", 1e6)):
        logs = _preprocessed(cells, target)
        yield f"sums of logs, scaled to {name}", _aggregate(logs, "sum"), call | {"layer": "sum"}
        yield f"means of logs, scaled to {name}", _aggregate(logs, "mean"), call | {"layer": "mean"}
        yield "the same, with transform=None", _aggregate(logs, "mean"), call | {"layer": "mean", "transform": None}
    yield "sums of normalised cells", _aggregate(_preprocessed(cells, log=False), "sum"), call | {"layer": "sum"}
    yield "means of counts", _aggregate(cells, "mean"), call | {"layer": "mean"}
    variable = _preprocessed(cells)
    sc.pp.highly_variable_genes(variable, n_top_genes=300, subset=True)
    yield "variable genes only", lambda: tg.pp.pseudobulk(variable, "sample_id", "cell_type", layer="counts"), call
    variable.obs["pseudotime"] = sc.pp.pca(variable.X, n_comps=2)[:, 0]
    yield "cells along a pseudotime", variable, call | {"time_key": "pseudotime", "groupby": None, "layer": "counts"}


def after_scanpy(_):
    for are_counts, studies in ((True, _true_counts(np.random.default_rng(0))), (False, _spoilt_counts())):
        for name, data, call in studies:
            text = said(
                lambda data=data, call=call: tg.tl.tcgsaseq(data() if callable(data) else data, **call, **QUIET)
            )
            yield {"data": name, "sound": are_counts, "message": text}


def _subtypes_run(n_donors, later_share, seed):
    """Two subtypes with different profiles, and no cell changes. A sample's share has an SD of 0.3 on the logit scale."""
    rng, n_genes = np.random.default_rng(seed), 400
    obs = pd.MultiIndex.from_product([range(n_donors), [0, 7], range(200)], names=["donor", "day", "cell"]).to_frame(
        index=False
    )
    usual = np.where(obs["day"] == 7, later_share, 0.2)
    odds = usual / (1 - usual) * rng.lognormal(0, 0.3, 2 * n_donors).repeat(200)
    subtypes = (rng.random(len(obs)) < odds / (1 + odds)).astype(int)
    profiles = rng.lognormal(-0.5, 1, n_genes) * rng.lognormal(0, 0.6, (2, n_genes))
    obs = (
        obs.drop(columns="cell").assign(type="monocyte", leiden=pd.Categorical(subtypes.astype(str))).rename(index=str)
    )
    adata = tg.pp.pseudobulk(
        AnnData(rng.poisson(profiles[subtypes]), obs=obs), ["donor", "day"], "type", progress=False
    )
    sets = {f"set{k}": adata.var_names[k::20] for k in range(20)}
    text = said(lambda: tg.tl.tcgsaseq(adata, "day", "donor", None, sets, **QUIET))
    changed = below(adata.uns["tcgsaseq"]["results"]["padj"].to_numpy()).mean()
    return "mix of cells" in text, changed, changed * ("mix of cells" not in text)


def subtypes(effort):
    for n_donors in (3, 8):
        for later_share in (0.2, 0.3, 0.4):
            outcomes = np.array(run(_subtypes_run, n_donors, later_share, n_runs=effort(200)))
            row = {"donors": n_donors, "later share": later_share}
            for name, column in zip(
                ("warns", "sets that change", "sets that change in silence"), outcomes.T, strict=True
            ):
                row |= with_error(name, column)
            yield row


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts(__doc__, across_covid, across_simulated, proportions, subtypes, after_scanpy)
