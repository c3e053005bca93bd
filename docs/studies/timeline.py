"""The timelines of real studies, what their highlights fold, and the timelines of shuffled ones."""

import logging
import warnings
from functools import cache
from multiprocessing import Pool

import numpy as np
import real
from common import parts, share

import tcgsaseq as tg


@cache
def analysed():
    """Return the real studies by name, each after the plain call."""
    hallmark, cells, liver = tg.datasets.hallmark(), real.from_csv("rade2023"), tg.datasets.liver_clock()
    go, reactome = (
        real.shared(f"gene_sets/{name}.gmt") for name in ("enrichr.GO_Biological_Process_2021", "ReactomePathways")
    )
    of_tdap = {"transform": None, "gene_symbols": "symbol"}
    calls = {
        "Tdap, blood modules": (tg.datasets.tdap(), "day", "subject", tg.datasets.btm(), of_tdap),
        "Tdap, Hallmark": (tg.datasets.tdap(), "day", "subject", hallmark, of_tdap),
        "exercise, Hallmark": (tg.datasets.pillon2022(), "time", "id", hallmark, {}),
        "exercise, GO": (tg.datasets.pillon2022(), "time", "id", go, {}),
        "exercise, Reactome": (tg.datasets.pillon2022(), "time", "id", reactome, {}),
        "T cells, both arms pooled": (cells, "hours", "subject", hallmark, {}),
        "T cells, activated less control": (cells, "hours", "subject", hallmark, {"condition_key": "condition"}),
        "T cells, GO": (cells, "hours", "subject", go, {"condition_key": "condition"}),
        "COVID-19": (tg.datasets.schulte2020(), "days_after_onset", "donor", hallmark, {"groupby": "cell_type"}),
        "liver, Reactome": (liver[liver.obs["diet"] == "NC"], "zt", None, reactome, {"species": "mouse"}),
    }
    return {
        name: tg.tl.tcgsaseq(adata, time, subject, None, sets, **options, copy=True, progress=False)
        for name, (adata, time, subject, sets, options) in calls.items()
    }


def timelines(_):
    for name in (
        "Tdap, blood modules",
        "exercise, Hallmark",
        "T cells, both arms pooled",
        "T cells, activated less control",
    ):
        for time, rows in tg.get.timeline(analysed()[name]).groupby("time", sort=False):
            leads = (f"{row.gene_set.removeprefix('HALLMARK_')}: {row.direction}" for row in rows.itertuples())
            yield {"study": name, "time": time, "what leads": "; ".join(leads)}


def folded_stories(_):
    """Compare each folded set with its highlight, from the public tables alone."""
    for name, adata in analysed().items():
        highlights, n_folded, n_against, n_other_time, n_far = tg.get.highlights(adata), 0, 0, 0, 0
        for head in highlights.to_dict("records"):
            if not (folded := head["similar"] + head["explained"]):
                continue
            own = tg.get.results(adata, group=head.get("group")).set_index("gene_set").loc[folded]
            course = tg.get.time_course(adata, folded, group=head.get("group"))
            then = course[course["time"] == head["peak_time"]].set_index("gene_set").loc[folded]
            way, ways = (
                {"up": 1, "down": -1, "mixed": 0}[head["direction"]],
                own["direction"].map({"up": 1, "down": -1, "mixed": 0}),
            )
            n_folded += len(folded)
            n_against += ((ways * way < 0) | ((then["pval"] < 0.05) & (then["change"] * way < 0))).sum()
            n_other_time += (own["peak_time"] != head["peak_time"]).sum()
            n_far += ((ways != 0) & (then["change"] / own["peak_change"] < 0.75)).sum()
        counts = {"highlights": len(highlights), "folded": n_folded, "go the other way": n_against}
        yield (
            {"study": name}
            | counts
            | {"peak at another time": n_other_time, "and are far from their peak at its": n_far}
        )


def _shuffled_run(name, n_subjects, seed):
    adata, call = real.shuffled(name, n_subjects, np.random.default_rng([25, n_subjects, seed]))
    tg.tl.tcgsaseq(adata, **call, n_jobs=1, progress=False, check_samples=False)
    return tg.get.timeline(adata).empty


def empty_timelines(effort):
    real.load("Tdap", "exercise")
    for name, n_subjects in (
        ("Tdap", 3),
        ("Tdap", 8),
        ("Tdap", 36),
        ("exercise", 3),
        ("exercise", 12),
        ("exercise", 38),
    ):
        with Pool() as pool:
            are_empty = pool.starmap(_shuffled_run, [(name, n_subjects, seed) for seed in range(effort(200))])
        yield {"study": name, "subjects": n_subjects} | dict(zip(("empty", "SE"), share(are_empty), strict=True))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", UserWarning)
    parts(__doc__, timelines, folded_stories, empty_timelines)
