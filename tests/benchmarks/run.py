"""Time tcgsaseq beside its peers, and measure how time and memory grow. Writes the tables of docs/speed.md."""

import argparse
import csv
import gc
import os
import runpy
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, nullcontext, suppress
from functools import partial
from itertools import combinations, product
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
import psutil
from browser import browser
from inputs import growth, stalls
from waits import command, defaults, gene_tables, profile
from workloads import GO, cohort, exercise, many_types, measure, planned, write_atlas

import tcgsaseq as tg
from tcgsaseq._pipeline import analysis
from tcgsaseq._support.limits import TESTED_COLUMNS
from tcgsaseq.tl import _tcgsaseq as main_call

HERE = Path(__file__).parent
TESTS = {
    "finite_sample": {},
    "asymptotic": {"test": "asymptotic"},
    "permutation": {"test": "permutation", "n_perms": 999},
}
PORTS = os.environ.get("TCGSASEQ_PORTS_PYTHON")
"""The interpreter of an environment that has pylimma and edgepython."""
FIRST_CALL = """
import time; start = time.perf_counter()
import anndata, tcgsaseq as tg
tg.tl.tcgsaseq(anndata.read_h5ad({path!r}), "visit", "id", None, {sets!r}, min_genes=5, progress=False)
print(time.perf_counter() - start)
"""
warnings.simplefilter("ignore", UserWarning)


def output(*command):
    return [float(word) for word in subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).split()]


def timings(function, repeats):
    """Return the seconds of each of several calls, without the thread that watches memory."""
    return timeit.repeat(function, "gc.enable()", number=1, repeat=repeats, globals={"gc": gc})


def peer():
    """Take turns with R, so that a machine whose speed drifts treats both alike."""
    adata, sets, seconds = exercise(), tg.io.read_gene_sets(GO), defaultdict(list)
    variants = TESTS | {
        "time_basis=linear": {"time_basis": "linear"},
        "competitive=False": {"competitive": False},
        "time as a factor, both trajectories": {"time_key": "time", "trajectory": "both"},
        "one thread": {"n_jobs": 1},
        "gene by gene": {"gene_sets": None, "min_genes": 1},
        "loclin_obs weights": {"weights": "loclin_obs"},
        "voom weights": {"weights": "voom"},
    }
    call = {"time_key": "visit", "subject_key": "id", "gene_sets": sets, "min_genes": 5, "progress": False}
    with tempfile.TemporaryDirectory() as folder:
        adata.to_df().T.to_csv(f"{folder}/counts.csv")
        adata.obs.to_csv(f"{folder}/samples.csv")
        adata.write_h5ad(f"{folder}/study.h5ad")
        code = FIRST_CALL.format(path=f"{folder}/study.h5ad", sets=str(GO))
        for _ in range(5):
            for test, taken in zip(("fry", "camera"), output("Rscript", HERE / "peer.R", folder, GO), strict=True):
                seconds[f"R: edgeR, voom and {test}"].append(taken)
            for name, options in variants.items():
                seconds[name] += timings(partial(tg.tl.tcgsaseq, adata, **call | options), 3)
            tg.tl.tcgsaseq(adata, **call)
            seconds["get.highlights"] += timings(partial(tg.get.highlights, adata), 3)
            for port in ("pylimma", "edgepython") if PORTS else ():
                for test, taken in zip(
                    ("fry", "camera"), output(PORTS, HERE / "ports.py", port, folder, GO), strict=True
                ):
                    seconds[f"{port}: voom and {test}"].append(taken)
            seconds["finite_sample, in a new process"] += output(sys.executable, "-c", code)
    rows = [(name, median(times), min(times), max(times)) for name, times in seconds.items()]
    table = pd.DataFrame(rows, columns=["Run", "Median seconds", "Fastest", "Slowest"])
    return table.assign(**{"Times faster than R's fry": table["Median seconds"][0] / table["Median seconds"]})


def reading():
    rng, rows = np.random.default_rng(0), []
    names, levels = [f"S{k}" for k in range(300)], rng.lognormal(3, 2.5, (60_000, 1))
    counts = pd.DataFrame(rng.poisson(levels, (60_000, 300)), [f"ENSG{k:011}" for k in range(60_000)], names)
    estimated, long = (counts * rng.uniform(0.9, 1.1, counts.shape)).round(3), counts.iloc[:20_000, :48]
    long, wide = long.stack().rename_axis(["gene", "sample"]).rename("count"), partial(pd.read_csv, index_col=0)
    tables = {
        "Whole counts": (counts.to_csv, 300, wide),
        "Quoted names, as from R": (partial(counts.to_csv, quoting=csv.QUOTE_NONNUMERIC), 300, wide),
        "Estimated counts": (estimated.to_csv, 300, wide),
        "With a quoted description": (counts.assign(description="kinase, type 1").to_csv, 300, wide),
        "Samples in rows": (counts.T.to_csv, 300, wide),
        "A long table": (long.to_csv, 48, pd.read_csv),
        "The same, beside read_csv and pivot": (
            long.to_csv,
            48,
            lambda path: pd.read_csv(path).pivot(index="gene", columns="sample", values="count"),
        ),
        "A workbook": (
            partial(counts.iloc[:20_000, :48].to_excel, engine="xlsxwriter"),
            48,
            partial(pd.read_excel, engine="calamine"),
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, (write, n_samples, read) in tables.items():
            pd.DataFrame({"sample": names[:n_samples], "day": 1}).to_csv(f"{folder}/samples.csv", index=False)
            write(path := Path(folder, "counts.xlsx" if name == "A workbook" else "counts.csv"))
            ours = partial(tg.io.read_counts, path, f"{folder}/samples.csv")
            seconds = np.median([timings(ours, 1) + timings(partial(read, path), 1) for _ in range(5)], axis=0)
            rows.append((name, *seconds, seconds[0] / seconds[1]))
    return pd.DataFrame(rows, columns=["Table", "read_counts, seconds", "pandas, seconds", "Ratio"])


def _cohort_run(shape, options):
    adata, sets = cohort(*shape)
    call = {"subject_key": "subject" if shape[1] > 1 else None, "covariates": "batch", "gene_sets": sets} | options
    tg.tl.tcgsaseq(tg.datasets.simulate(), "day", "subject", weights=options.get("weights"))  # loads the libraries
    seconds, megabytes = measure(lambda: tg.tl.tcgsaseq(adata, "time", **call, progress=False))
    allowed = (4 * tg.get.genes(adata)["tested"].sum() + adata.n_vars) * adata.n_obs * 8 / 1e6 + 300
    return *shape, ", ".join(f"{key}={value}" for key, value in options.items()), seconds, megabytes, allowed


def _cohorts(cases):
    """Run each case in a process of its own, so that its memory can be measured."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = list(pool.map(_cohort_run, *zip(*cases, strict=True)))
    return pd.DataFrame(
        rows, columns=["Subjects", "Visits", "Genes", "Sets", "Options", "Seconds", "Peak MB", "Allowed MB"]
    )


def scaling():
    shapes = [(20, 3, 15000, 5000), (200, 3, 15000, 5000), (20, 3, 150000, 5000), (20, 3, 15000, 50000)]
    permutations = [(shapes[0], {"test": "permutation", "n_perms": n}) for n in (999, 9990)]
    return _cohorts([(shape, {}) for shape in shapes] + permutations)


def cohorts():
    repeated, independent = (2000, 3, 15000, 5000), (5000, 1, 15000, 5000)
    others = [TESTS["asymptotic"], TESTS["permutation"], {"weights": "loclin_obs"}, {"gene_sets": None}]
    return _cohorts([(repeated, {}), (independent, {}), *((repeated, options) for options in others)])


def _planned_run(shape):
    adata, call = planned(*shape)
    tg.tl.tcgsaseq(tg.datasets.simulate(), "day", "subject")  # loads the libraries

    def test():
        with suppress(ValueError) if shape[1] > TESTED_COLUMNS.most else nullcontext():
            tg.tl.tcgsaseq(adata, **call)

    return *measure(test), 5 * adata.n_vars * adata.n_obs * 8 / 1e6 + 300


def designs():
    """Take turns between a study and its harder form, each in a process of its own."""
    pairs = {
        "20 subjects: 5 visits, and 50": [(20, 5), (20, 50)],
        "100 subjects: 5 visits, and 50": [(100, 5), (100, 50)],
        "Plates of samples: complete, and a tenth missing": [(100, 5, "of samples", share) for share in (0, 0.1)],
        "Plates of subjects: complete, and a tenth missing": [(100, 5, "of subjects", share) for share in (0, 0.1)],
        "3 subjects: 5 visits, and 1,000, which are refused": [(3, 5), (3, 1000)],
    }
    rows = []
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, shapes in pairs.items():
            easy, hard = np.median(np.reshape(list(pool.map(_planned_run, shapes * 3)), (3, 2, 3)), axis=0)
            rows.append((name, easy[0], hard[0], hard[0] / easy[0], *hard[1:]))
    return pd.DataFrame(
        rows, columns=["Studies", "First, seconds", "Second, seconds", "Ratio", "Peak MB", "Allowed MB"]
    )


_CHECKS = {
    analysis: ("check_samples", "check_columns", "check_replicates", "check_absences"),
    main_call: ("read_extras", "find_copies", "find_unassigned", "check_subject_ids"),
}


def _with_columns(adata, subject_key, n_columns):
    """Add unrelated columns: labels and numbers, of the subjects and of the samples."""
    rng, subjects, columns = np.random.default_rng(0), pd.factorize(adata.obs[subject_key])[0], {}
    for k in range(n_columns):
        kinds = (
            rng.choice(list("abcdef")[: 2 + k % 5], adata.n_obs),
            rng.normal(size=adata.n_obs),
            rng.integers(9, size=adata.n_obs),
        )
        columns[f"column_{k}"] = kinds[k % 3][subjects] if k % 2 else kinds[k % 3]
    adata.obs = adata.obs.join(pd.DataFrame(columns, adata.obs_names))


def _checked_run(shape, n_columns):
    """Time the checks within the call, so that drift cannot pass for their cost."""
    if shape is None:
        adata, call = exercise(), {"time_key": "visit", "subject_key": "id", "gene_sets": tg.io.read_gene_sets(GO)}
    else:
        adata, sets = cohort(*shape)
        call = {"time_key": "time", "subject_key": "subject", "covariates": "batch", "gene_sets": sets}
    _with_columns(adata := adata.copy(), call["subject_key"], n_columns)
    spent = []

    def timed(function, *arguments, **options):
        start = time.perf_counter()
        returned = function(*arguments, **options)
        spent[-1] += time.perf_counter() - start
        return returned

    def test():
        spent.append(0)
        tg.tl.tcgsaseq(adata, **call, progress=False)

    with ExitStack() as patches:
        for module, names in _CHECKS.items():
            for name in names:
                patches.enter_context(patch.object(module, name, partial(timed, getattr(module, name))))
        whole = median(timings(test, 1 if adata.n_obs > 1000 else 7))
    return adata.n_obs, n_columns, whole, 1000 * median(spent), 100 * median(spent) / whole


def checks():
    shapes = [(20, 3, 15000, 5000), None, (200, 3, 15000, 5000), (2000, 3, 15000, 5000)]
    rows = [_checked_run(shape, n_columns) for shape in shapes for n_columns in (0, 200)]
    return pd.DataFrame(
        rows, columns=["Samples", "More columns", "The call, seconds", "The checks, ms", "Percent of the call"]
    )


def report():
    adata, rows = tg.datasets.pillon2022(), []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore", category=UserWarning):
        test = partial(tg.tl.tcgsaseq, adata, "time", "id", None, GO, progress=False)
        seconds_of_test = median(timings(test, 3))
        for write, name in ((tg.report.write_html, "report.html"), (tg.report.write_tables, "results.xlsx")):
            path = Path(folder, name)
            seconds = median(timings(partial(write, adata, path), 3))
            rows.append((name, seconds, seconds / seconds_of_test, path.stat().st_size / 1e6))
    return pd.DataFrame(rows, columns=["File", "Seconds", "Times the analysis", "Megabytes"])


def comparisons():
    """Take turns between the whole course, ten contrasts, and the whole course with a working correlation."""
    tdap, pairs = tg.datasets.tdap(), {f"{b} vs {a}": {b: 1, a: -1} for a, b in combinations((0, 1, 3, 7, 14), 2)}
    vaccine = {"time_key": "day", "subject_key": "subject", "transform": None, "gene_symbols": "symbol"}
    muscle = {"time_key": "time", "subject_key": "id", "condition_key": "group", "reference": {"group": "NGT"}}
    cells = list(product(("NGT", "T2D"), ("basal", "post", "rec")))
    of_cells = {f"{b} vs {a}": {b: 1, a: -1} for a, b in list(combinations(cells, 2))[:10]}
    go, (visits, call) = tg.io.read_gene_sets(GO), planned(20, 11)
    studies = {
        "20 subjects at 11 visits, 3,000 sets": (visits, call, "times"),
        "Tdap, 346 modules": (tdap, vaccine | {"gene_sets": tg.datasets.btm()}, pairs),
        "Tdap, GO": (tdap, vaccine | {"gene_sets": go}, pairs),
        "Exercise by diabetes, Hallmark": (exercise(), muscle | {"gene_sets": tg.datasets.hallmark()}, of_cells),
        "Exercise by diabetes, GO": (exercise(), muscle | {"gene_sets": go}, of_cells),
    }
    rows = []
    for name, (adata, call, contrasts) in studies.items():
        variants = [{}, {"contrasts": contrasts}, {"gene_correlation": True}]
        tests = [partial(tg.tl.tcgsaseq, adata, **call | own | {"progress": False}) for own in variants]
        whole, *others = np.median([[timings(test, 1)[0] for test in tests] for _ in range(7)], axis=0)
        rows.append((name, whole, *(seconds / whole for seconds in others)))
    return pd.DataFrame(
        rows, columns=["Study", "The whole course, seconds", "Ten contrasts, ratio", "Gene correlation, ratio"]
    )


def steps():
    """Take turns between six steps and sixty."""
    rows = []
    for n_subjects in (3, 10):
        studies = (planned(n_subjects, n_visits) for n_visits in (7, 61))
        tests = [
            partial(
                tg.tl.tcgsaseq,
                adata,
                **call | {"gene_sets": dict(list(call["gene_sets"].items())[:50])},
                contrasts="steps",
            )
            for adata, call in studies
        ]
        six, sixty = np.median([[timings(test, 1)[0] for test in tests] for _ in range(3)], axis=0)
        rows.append((n_subjects, six, sixty, sixty / six))
    return pd.DataFrame(rows, columns=["Subjects", "Six steps, seconds", "Sixty steps, seconds", "Ratio"])


def cell_types():
    """Four cell types and forty, in turns."""
    studies, seconds = {n_types: many_types(n_types) for n_types in (4, 40)}, defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        steps = {
            "The call": lambda adata: tg.tl.tcgsaseq(
                adata, "day", "subject", None, adata.uns["gene_sets"], groupby="type", progress=False
            ),
            **{
                f"get.{name}": getattr(tg.get, name)
                for name in ("highlights", "time_course", "across_groups", "responses", "genes", "methods")
            },
            "tl.score_sets": tg.tl.score_sets,
            "report.write_html": lambda adata: tg.report.write_html(adata, f"{folder}/report.html"),
            "report.write_tables": lambda adata: tg.report.write_tables(adata, f"{folder}/tables"),
        }
        for _, (name, step), (n_types, adata) in product(range(3), steps.items(), studies.items()):
            seconds[name, n_types] += timings(partial(step, adata), 1)
    rows = [(name, median(seconds[name, 4]), median(seconds[name, 40])) for name in steps]
    table = pd.DataFrame(rows, columns=["Step", "Seconds, 4 types", "Seconds, 40 types"])
    return table.assign(Ratio=table["Seconds, 40 types"] / table["Seconds, 4 types"])


def _atlas_run(path):
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**settings) as cluster, Client(cluster):
        idle = sum(p.memory_info().rss for p in [psutil.Process(), *psutil.Process().children(recursive=True)]) / 1e6
        bulk = []
        seconds, megabytes = measure(
            lambda: bulk.append(tg.pp.pseudobulk(ad.experimental.read_lazy(path), "sample", "type"))
        )
    return bulk[0].X.sum(), bulk[0].n_obs, seconds, idle + megabytes


def atlas():
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        written = write_atlas(f"{folder}/atlas.zarr")
        summed, *row = pool.submit(_atlas_run, f"{folder}/atlas.zarr").result()
    if summed != written:
        raise SystemExit(f"The samples hold {summed} counts, and the cells {written}.")
    return pd.DataFrame([row], columns=["Samples", "Seconds", "Peak MB, all processes"])


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            peer,
            profile,
            defaults,
            command,
            gene_tables,
            reading,
            growth,
            stalls,
            scaling,
            cohorts,
            designs,
            checks,
            report,
            browser,
            comparisons,
            steps,
            cell_types,
            atlas,
        )
    }
    write_table = runpy.run_path(HERE.parents[1] / "docs" / "studies" / "in_the_docs.py")["write_table"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    for name in parser.parse_args().only:
        table = parts[name]()
        table = table.round({column: 0 if "MB" in column else 2 for column in table})
        write_table("speed.md", name, table, "%g")
        print(table.to_string(index=False), flush=True)
