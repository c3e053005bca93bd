"""Contrasts, single genes and the working correlation between genes."""

import warnings
from functools import cache, partial
from itertools import chain, combinations
from multiprocessing import Pool

import article
import numpy as np
import pandas as pd
import real
from anndata import AnnData
from common import below, for_r, ours, parts, peers, share, simulate

import tcgsaseq as tg
from tcgsaseq._stats.change import correlation
from tcgsaseq._stats.corrections import adjust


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


@cache
def of_sets(name):
    """Return a study with the genes of its sets alone, and its call."""
    adata, call = real.repeated(name)
    return adata[:, sorted({gene for genes in call["gene_sets"].values() for gene in genes})].copy(), call


def draw_subjects(name, n_subjects, rng, stand_ins=False):
    """Draw subjects with all their visits. Past the study's own number they are drawn with replacement, under new ids.

    With `stand_ins`, a subject who is drawn again brings the values of other sets' genes, so that no two are copies.
    """
    adata, call = of_sets(name)
    rows = adata.obs.reset_index(drop=True).groupby("subject", observed=True).indices
    visits = [own for own in rows.values() if n_subjects > 12 or len(own) == adata.obs["time"].nunique()]
    chosen = [visits[k] for k in rng.choice(len(visits), n_subjects, replace=n_subjects > len(visits))]
    subjects, rows = np.repeat(np.arange(n_subjects), list(map(len, chosen))), np.concatenate(chosen)
    obs = pd.DataFrame({"subject": subjects, "time": adata.obs["time"].to_numpy()[rows]}).rename(index=str)
    values = adata.X[rows].astype(float)
    if stand_ins:
        repeats = pd.Series(rows).groupby(rows).cumcount().to_numpy()
        by_set = adata.var_names.get_indexer(list(dict.fromkeys(chain(*call["gene_sets"].values()))))
        means = adata.X.mean(axis=0)
        for repeat in range(1, repeats.max() + 1):
            donors, again = (
                np.roll(by_set, repeat * len(by_set) // (repeats.max() + 1)),
                np.ix_(repeats == repeat, by_set),
            )
            given = values[np.ix_(repeats == repeat, donors)]
            is_log = "transform" in call
            values[again] = (
                given - means[donors] + means[by_set] if is_log else np.round(given / means[donors] * means[by_set])
            )
    return AnnData(values, obs=obs, var=adata.var), call


@cache
def cultures():
    """Return the yeast study, whose samples are independent, with random sets."""
    adata = real.from_csv("leong2014")
    adata = adata[:, np.median(adata.X, axis=0) >= 20].copy()
    adata.obs = pd.DataFrame({"time": adata.obs["minute"], "strain": adata.obs["strain"]})
    sets = real.random_sets(adata.var_names, np.geomspace(5, 200, 100).astype(int), np.random.default_rng(0))
    return adata, {"time_key": "time", "gene_sets": sets}


def with_random_arms(name, question, n_in_arm, rng, stand_ins=False):
    """Return the p-values of a question about arms that were drawn at random. The real course stays in the data."""
    if name == "yeast":
        adata, call = cultures()
        adata = adata.copy()
        adata.obs["arm"] = adata.obs.groupby("time")["strain"].transform(rng.permutation)
    else:
        adata, call = draw_subjects(name, n_in_arm * (4 if "two factors" in question else 2), rng, stand_ins)
        adata.obs = adata.obs.assign(arm=adata.obs["subject"] % 2, other=adata.obs["subject"] // 2 % 2)
    if question.startswith("two factors"):
        asked = {"condition_key": ["other", "arm"], "contrasts": question.partition(", ")[2] or None}
    else:
        asked = {"condition_key": "arm", "contrasts": question}
    return analyse(adata, **call | asked)["results"]["pval"].to_numpy()


QUESTIONS = ["times", "steps", "arms", "two factors", "two factors, times"]


def contrast_level(effort):
    real.load("Tdap", "exercise")
    scenarios = [(name, question, n) for name in ("Tdap", "exercise") for question in QUESTIONS for n in (3, 8, 30)]
    scenarios += [("yeast", question, 3) for question in QUESTIONS[:3]]
    for (name, question, n), runs in replicated(with_random_arms, scenarios, effort(200)):
        yield {"study": name, "question": question, "in an arm": n} | rates("level", below(np.array(runs)))


def contrast_level_large(effort):
    real.load("Tdap", "exercise")
    scenarios = [(name, question, 30) for name in ("Tdap", "exercise") for question in QUESTIONS]
    for (name, question, n), runs in replicated(partial(with_random_arms, stand_ins=True), scenarios, effort(100)):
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
    for (name, n, missed), runs in replicated(beside_a_response, scenarios, effort(200)):
        yield {"study": name, "subjects": n, "missed visits": missed} | rates("level", below(np.array(runs)))


@cache
def counted(name):
    """Return all genes' counts of a study, with `time` and any `subject` in obs."""
    if name == "T cells":
        adata = real.from_csv("rade2023")
        adata, columns = adata[adata.obs["condition"] != "ctr"], {"hours": "time", "subject": "subject"}
    elif name == "yeast":
        adata = real.from_csv("leong2014")
        adata, columns = adata[adata.obs["strain"] == "wt"], {"minute": "time"}
    elif name == "liver":
        adata = tg.datasets.liver_clock()
        adata, columns = adata[adata.obs["diet"] == "NC"], {"zt": "time"}
    else:
        adata, columns = tg.datasets.pillon2022(), {"time": "time", "id": "subject"}
    obs = adata.obs[list(columns)].rename(columns=columns)
    obs["time"] = pd.factorize(obs["time"], sort=True)[0]
    return AnnData(np.asarray(adata.X), obs=obs, var=adata.var[[]])


def beside_limma(adata):
    """Return the genes' p-values, and the same genes packed for limma, with the subjects as fixed effects."""
    subject_key = "subject" if "subject" in adata.obs else None
    call = {"time_key": "time", "subject_key": subject_key, "time_basis": "factor"} | adata.uns.get("options", {})
    pvalues = analyse(adata, **call)["results"]["pval"].to_numpy()
    times = pd.get_dummies(adata.obs["time"], drop_first=True)
    levels = pd.get_dummies(adata.obs["subject"].astype(str)) if subject_key else np.ones((adata.n_obs, 1))
    tested = ~np.isnan(pvalues)
    return {"ours": pvalues[tested]}, for_r(adata.X[:, tested], np.hstack([levels, times]), [[0, 1]], times.shape[1])


def n_found(pvalues):
    return int(np.sum(adjust(pvalues, "benjamini-hochberg") < 0.05))


def complete_subjects(adata):
    visits = adata.obs["subject"].astype(str).value_counts().sort_index()
    return visits.index[visits == visits.max()].to_numpy()


def gene_counts(effort):
    studies = {name: [counted(name).copy()] for name in ("T cells", "yeast", "liver", "exercise")}
    cells, muscle, rng = counted("T cells"), counted("exercise"), np.random.default_rng(0)
    studies["exercise, without its two faulty samples"] = [
        muscle[~muscle.obs_names.isin(["GSM6107999", "GSM6107913"])].copy()
    ]
    studies["exercise, with sample_weights=False"] = [
        AnnData(muscle.X, muscle.obs, uns={"options": {"sample_weights": False}})
    ]
    threes = [cells[cells.obs["subject"].isin(donors)] for donors in combinations(complete_subjects(cells), 3)]
    studies["T cells, three donors"] = [adata.copy() for adata in threes]
    studies["T cells, three donors at 0 and 24 h"] = [adata[adata.obs["time"].isin([0, 3])].copy() for adata in threes]
    threes = [rng.choice(complete_subjects(muscle), 3, replace=False) for _ in range(effort(40))]
    studies["exercise, three donors"] = [muscle[muscle.obs["subject"].isin(donors)].copy() for donors in threes]
    for name, subsets in studies.items():
        found, packed = zip(*map(beside_limma, subsets), strict=True)
        counts = np.array(
            [
                [n_found(own["ours"]), n_found(theirs["limma"])]
                for own, theirs in zip(found, peers(packed, ["limma"]), strict=True)
            ]
        )
        (mean, of_limma), n = counts.mean(axis=0), len(counts)
        error = (
            np.std(counts[:, 0] - mean / of_limma * counts[:, 1], ddof=1) / np.sqrt(n) / of_limma if n > 1 else np.nan
        )
        yield {
            "study": name,
            "subsets": n,
            "ours": str(round(mean)),
            "limma": str(round(of_limma)),
            "ratio": mean / of_limma,
            "ratio SE": error,
        }


def shuffled_genes(name, n_subjects, number):
    adata, rng = counted(name), np.random.default_rng([n_subjects, number])
    if "subject" in adata.obs:
        subjects = complete_subjects(adata)
        return beside_limma(
            real.with_shuffled_visits(adata, rng.choice(subjects, min(n_subjects, len(subjects)), False), rng)
        )
    return beside_limma(AnnData(adata.X, obs=adata.obs.assign(time=rng.permutation(adata.obs["time"].to_numpy()))))


def batch_of_shuffles(name, n_subjects, numbers):
    found, packed = zip(*(shuffled_genes(name, n_subjects, number) for number in numbers), strict=True)
    both = [(own["ours"], theirs["limma"]) for own, theirs in zip(found, peers(packed, ["limma"]), strict=True)]
    return [[(np.mean(pvalues < 0.05), n_found(pvalues) > 0) for pvalues in pair] for pair in both]


def gene_level(effort):
    scenarios = [
        ("T cells", 3),
        ("T cells", 4),
        ("yeast", 3),
        ("liver", 3),
        ("exercise", 3),
        ("exercise", 5),
        ("exercise", 12),
    ]
    for name, n in scenarios:
        counted(name)
        with Pool() as pool:
            batches = pool.starmap(batch_of_shuffles, [(name, n, range(k, effort(200), 2)) for k in range(2)])
        outcomes, row = np.concatenate(batches), {"study": name, "replicates": n}
        for k, method in enumerate(("ours", "limma")):
            row |= rates(f"level, {method}", outcomes[:, k, 0]) | rates(f"any gene, {method}", outcomes[:, k, 1])
        yield row


def shuffled_cohort(name, rng):
    adata, call = real.shuffled(name, 40, rng)
    pvalues = analyse(adata, **call | {"gene_sets": None})["results"]["pval"].dropna().to_numpy()
    return np.mean(pvalues < 0.05), np.mean(pvalues < 0.001), n_found(pvalues) > 0


def gene_level_large(effort):
    real.load("Tdap", "exercise")
    for (name,), runs in replicated(shuffled_cohort, [("Tdap",), ("exercise",)], effort(100)):
        columns = zip(("below 0.05", "below 0.001", "any gene"), np.transpose(runs), strict=True)
        yield {"study": name} | {key: value for title, own in columns for key, value in rates(title, own).items()}


def serially_correlated(n_subjects, kind, n_genes, rng):
    """Return the genes' p-values where nothing changes, and the noise of six visits is autoregressive."""
    rho = {"none": 0, "0.8": 0.8, "0 to 0.95": rng.uniform(0, 0.95, n_genes)}[kind]
    noise = rng.normal(size=(n_subjects, 6, n_genes))
    for visit in range(1, 6):
        noise[:, visit] = rho * noise[:, visit - 1] + np.sqrt(1 - np.square(rho)) * noise[:, visit]
    values = rng.normal(6, 1.5, n_genes) + 0.3 * np.sqrt(8 / rng.chisquare(8, n_genes)) * noise.reshape(-1, n_genes)
    obs = pd.DataFrame({"subject": np.repeat(np.arange(n_subjects), 6), "time": np.tile(np.arange(6), n_subjects)})
    call = {"time_key": "time", "subject_key": "subject", "time_basis": "factor", "transform": None}
    return analyse(AnnData(values, obs=obs.rename(index=str)), **call)["results"]["pval"].to_numpy()


def gene_serial(effort):
    for n_genes, n_runs in ((10_000, 40), (50, 1000)):
        scenarios = [(n, kind, n_genes) for n in (3, 12) for kind in ("none", "0.8", "0 to 0.95")]
        for (n, kind, _), runs in replicated(
            serially_correlated, scenarios[:: 1 if n_genes > 50 else 2], effort(n_runs)
        ):
            row = {"genes": n_genes, "subjects": n, "correlation": kind}
            yield row | rates("below 0.05", below(np.array(runs))) | rates("below 0.001", below(np.array(runs), 0.001))


def plain_and_joined(adata, call):
    return [analyse(adata, **call, gene_correlation=on)["results"]["pval"].to_numpy() for on in (False, True)]


def days_0_and_7(n_subjects, rng):
    adata, call = real.repeated("Tdap")
    adata = adata[adata.obs["time"].isin([0, 7])]
    return adata[
        adata.obs["subject"].isin(rng.choice(complete_subjects(adata), n_subjects, replace=False))
    ].copy(), call


def shuffled_sets(name, n_subjects, rng):
    if name == "Tdap, days 0 and 7":
        adata, call = days_0_and_7(n_subjects, rng)
        return plain_and_joined(real.with_shuffled_visits(adata, adata.obs["subject"], rng), call)
    adata, call = real.shuffled(name, n_subjects, rng)
    return plain_and_joined(adata[:, of_sets(name)[0].var_names].copy(), call)


def correlation_level(effort):
    real.load("Tdap", "exercise")
    scenarios = [
        (name, n) for name, most in (("Tdap, days 0 and 7", 36), ("Tdap", 36), ("exercise", 38)) for n in (6, 12, most)
    ]
    for (name, n), runs in replicated(shuffled_sets, scenarios, effort(200)):
        plain, joined = below(np.swapaxes(runs, 0, 1))
        yield (
            {"study": name, "subjects": n}
            | rates("plain", plain)
            | rates("joined", joined)
            | rates("difference", joined - plain)
        )


def on_day_7(n_subjects, ridge, rng):
    correlation.RIDGE = ridge
    return plain_and_joined(*days_0_and_7(n_subjects, rng))


def correlation_power(effort):
    real.load("Tdap")
    scenarios = [(n, correlation.RIDGE) for n in (6, 12, 24, 36)] + [(36, 0.1), (36, 1.0)]
    for (n, ridge), runs in replicated(on_day_7, scenarios, effort(60)):
        plain, joined = below(np.swapaxes(runs, 0, 1), 0.01)
        yield {"subjects": n, "ridge": ridge} | rates("plain", plain) | rates("joined", joined)


def in_the_article(name, n, planted, number):
    adata, call, members, design = article.draw(name, n, planted, number)
    pvalues = {"plain": ours(adata, **call), "joined": ours(adata, **call, gene_correlation=True)}
    return pvalues, for_r(adata.X, design, members)


def correlation_article(effort):
    studies = [(name, sizes[0]) for name, (sizes, *_) in article.STUDIES.items()]
    tasks = [(*study, planted, number) for study in studies for planted in (0, 1) for number in range(effort(40))]
    for (name, n, planted), found in simulate(in_the_article, tasks, ["mroast"]).items():
        row = {"study": name, "subjects": n, "effects": "planted" if planted else "none"}
        yield row | {key: value for method, own in found.items() for key, value in rates(method, below(own)).items()}


if __name__ == "__main__":
    parts(
        __doc__,
        gene_counts,
        gene_serial,
        gene_level,
        gene_level_large,
        correlation_power,
        correlation_level,
        correlation_article,
        contrast_leak,
        contrast_level,
        contrast_level_large,
    )
