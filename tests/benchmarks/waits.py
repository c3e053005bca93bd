"""What a user waits for: the command, the first use of a species, and the steps of the call."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from workloads import GO, exercise

import tcgsaseq as tg

ROOT = Path(__file__).parents[2]
BESIDE = os.environ.get("TCGSASEQ_BESIDE")
"""Any commit whose command is to take turns with this one. Their ratio is printed, and stays out of the docs."""
STEPS = {
    "The p-values for change": ["_stats.change.finite_sample.FiniteSampleNull.pvalues"],
    "Standing out": ["_pipeline.analysis.stand_out"],
    "Changes, and single genes": ["_pipeline.analysis.estimate"],
    "TMM": ["_expression.source.tmm_factors"],
    "The choice of the course": ["_pipeline.course_choice.moderated_pvalues"],
    "Weights and recentring": ["_pipeline.change_tests.finite_sample_weights", "_pipeline.analysis.recenter"],
    "Checks of the samples and the design": ["_pipeline.analysis.check_samples", "_pipeline.analysis.check_columns"],
    "Matching the sets": ["tl._tcgsaseq.read_collection"],
}


def _in_new_processes(folder, runs, rounds):
    """Run Python with each list of words. `folder` also holds the caches."""
    sources, rows = [str(ROOT / "src")], []
    if BESIDE:
        subprocess.run(f"git archive {BESIDE} src | tar -x -C {folder}", shell=True, check=True, cwd=ROOT)
        sources.append(f"{folder}/src")

    def seconds(words, source):
        with tempfile.TemporaryDirectory(dir=folder) as cache:
            own = {"PYTHONPATH": source, "XDG_CACHE_HOME": cache, "MPLCONFIGDIR": f"{folder}/matplotlib"}
            start = time.perf_counter()
            subprocess.run([sys.executable, *words], cwd=folder, env=os.environ | own, check=True, capture_output=True)
            return time.perf_counter() - start

    for source in sources:  # which leaves their bytecode, and the list of fonts
        seconds(["-c", "import tcgsaseq._cli.commands, matplotlib.pyplot"], source)
    for name, words in runs.items():
        ours, *others = np.median([[seconds(words, source) for source in sources] for _ in range(rounds)], axis=0)
        rows.append((name, ours))
        for theirs in others:
            print(f"{name}: {ours:.2f} s, which is {ours / theirs:.2f} of the time at {BESIDE}")
    return pd.DataFrame(rows, columns=["Run", "Seconds"])


def command():
    adata = exercise()
    words = (
        "-m tcgsaseq run counts.csv --samples samples.csv --time time --subject id --out out --overwrite --gene-sets"
    )
    with tempfile.TemporaryDirectory() as folder:
        adata.to_df().T.to_csv(f"{folder}/counts.csv", index_label="gene")
        adata.obs[["id", "time", "group"]].to_csv(f"{folder}/samples.csv", index_label="sample")
        return _in_new_processes(folder, {"Hallmark": [*words.split(), "hallmark"], "GO": [*words.split(), str(GO)]}, 7)


def defaults():
    """On shuffled visits, take turns between both tests and one."""
    adata, rows = exercise(), []
    adata.obs["shuffled"] = adata.obs.groupby("id", observed=True)["visit"].transform(
        np.random.default_rng(0).permutation
    )

    def seconds(sets, basis):
        start = time.perf_counter()
        tg.tl.tcgsaseq(adata, "shuffled", "id", None, sets, time_basis=basis, min_genes=5, progress=False)
        return time.perf_counter() - start

    for name, sets in {"GO": tg.io.read_gene_sets(GO), "Hallmark": tg.datasets.hallmark()}.items():
        for beside, basis in {"A factor alone": "factor", "A line alone": "linear"}.items():
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                ours, other = np.median([[seconds(sets, "auto"), seconds(sets, basis)] for _ in range(21)], axis=0)
            rows.append((f"Shuffled, {name}", beside, ours, other, ours / other))
    return pd.DataFrame(
        rows, columns=["The exercise study", "Beside", "The default, seconds", "The other, seconds", "Ratio"]
    )


def gene_tables():
    code = "import anndata, pandas, tcgsaseq as tg; var = pandas.DataFrame(index=['Trp53', 'Fos', 'Jun']); "
    code += "tg.pp.annotate_genes(anndata.AnnData(var=var), 'mouse')"
    with tempfile.TemporaryDirectory() as folder:
        return _in_new_processes(folder, {"The first use of a species": ["-c", code]}, 3)


def profile():
    """Time the steps within the default call, on one thread and on all in turns."""
    adata, sets, spent, turns = exercise(), tg.io.read_gene_sets(GO), Counter(), {1: [], None: []}

    def timing(step, target):
        patcher = patch(f"tcgsaseq.{target}", lambda *arguments, **options: timed(*arguments, **options))
        original, _ = patcher.get_original()

        def timed(*arguments, **options):
            start = time.perf_counter()
            found = original(*arguments, **options)
            spent[step] += time.perf_counter() - start
            return found

        return patcher

    with ExitStack() as stack:
        for step, targets in STEPS.items():
            for target in targets:
                stack.enter_context(timing(step, target))
        for n_jobs in [1, None] * 11:
            spent.clear()
            start = time.perf_counter()
            tg.tl.tcgsaseq(adata, "visit", "id", None, sets, min_genes=5, n_jobs=n_jobs, progress=False)
            whole = time.perf_counter() - start
            turns[n_jobs].append(
                {step: spent[step] for step in STEPS} | {"All else": whole - spent.total(), "In all": whole}
            )
    columns = {"One thread, ms": turns[1], "Two threads, ms": turns[None]}
    table = pd.DataFrame({name: 1000 * pd.DataFrame(own).median() for name, own in columns.items()}).round()
    return table.reset_index(names="Step")
