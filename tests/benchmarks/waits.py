"""What a user waits for: the command, the first use of a species, and the steps of the call."""

import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import pandas as pd
from workloads import GO, exercise

import tcgsaseq as tg

ROOT = Path(__file__).parents[2]
RELEASE = "39da226"
"""The commit that the call and the command are measured against."""
CALLS = """
import sys, time, warnings, numpy, tcgsaseq as tg
from workloads import GO, exercise
warnings.simplefilter("ignore")
adata, sets = exercise(), {"GO": tg.io.read_gene_sets(GO), "Hallmark": tg.datasets.hallmark()}
adata.obs["shuffled"] = adata.obs.groupby("id", observed=True)["visit"].transform(numpy.random.default_rng(0).permutation)
for line in sys.stdin:
    key, name, basis = line.split()
    start = time.perf_counter()
    tg.tl.tcgsaseq(adata, key, "id", None, sets[name], time_basis=basis, min_genes=5, progress=False)
    print(time.perf_counter() - start, flush=True)
"""
"""A program that times a call for each line that it is sent."""
STEPS = {
    "The p-values for change": ["_stats.change.finite_sample.FiniteSampleNull.pvalues"],
    "Standing out": ["_pipeline.analysis.stand_out"],
    "Changes, and single genes": ["_pipeline.analysis.estimate"],
    "TMM": ["_expression.source.tmm_factors"],
    "The choice of the course": ["_pipeline.course_choice.moderated_pvalues"],
    "Weights and recentring": ["_pipeline.change_tests.finite_sample_weights", "_pipeline.analysis.recenter"],
    "Checks of the samples and the design": ["_pipeline.analysis.check_samples", "_pipeline.analysis.check_groupings"],
    "Matching the sets": ["tl._tcgsaseq.read_collection"],
}


def _in_turns(folder, runs, rounds):
    """Run Python with each list of words, on the release's code and on this, in turns. `folder` also holds their caches."""
    subprocess.run(f"git archive {RELEASE} src | tar -x -C {folder}", shell=True, check=True, cwd=ROOT)
    sources, rows = (f"{folder}/src", str(ROOT / "src")), []

    def seconds(words, source):
        with tempfile.TemporaryDirectory(dir=folder) as cache:
            own = {"PYTHONPATH": source, "XDG_CACHE_HOME": cache, "MPLCONFIGDIR": f"{folder}/matplotlib"}
            start = time.perf_counter()
            subprocess.run([sys.executable, *words], cwd=folder, env=os.environ | own, check=True, capture_output=True)
            return time.perf_counter() - start

    for source in sources:  # which leaves their bytecode, and the list of fonts
        seconds(["-c", "import tcgsaseq._cli.commands, matplotlib.pyplot"], source)
    for name, words in runs.items():
        turns = [[seconds(words, source) for source in sources] for _ in range(rounds)]
        theirs, ours = map(median, zip(*turns, strict=True))
        rows.append((name, ours, theirs, ours / theirs))
    return pd.DataFrame(rows, columns=["Run", "Seconds", f"Seconds at {RELEASE}", "Ratio"])


def command():
    adata = exercise()
    words = (
        "-m tcgsaseq run counts.csv --samples samples.csv --time time --subject id --out out --overwrite --gene-sets"
    )
    with tempfile.TemporaryDirectory() as folder:
        adata.to_df().T.to_csv(f"{folder}/counts.csv", index_label="gene")
        adata.obs[["id", "time", "group"]].to_csv(f"{folder}/samples.csv", index_label="sample")
        return _in_turns(folder, {"Hallmark": [*words.split(), "hallmark"], "GO": [*words.split(), str(GO)]}, 7)


def defaults():
    """Take turns between the call and the last release's, and on shuffled visits between both tests and one."""
    pairs = {}
    for sets in ("GO", "Hallmark"):
        plain, both = f"visit {sets} auto", ("ours", f"shuffled {sets} auto")
        pairs[f"As it is, {sets}", f"The call at {RELEASE}"] = ("ours", plain), ("theirs", plain)
        pairs[f"Shuffled, {sets}", "A factor alone"] = both, ("ours", f"shuffled {sets} factor")
        pairs[f"Shuffled, {sets}", "A line alone"] = both, ("ours", f"shuffled {sets} linear")
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        subprocess.run(f"git archive {RELEASE} src | tar -x -C {folder}", shell=True, check=True, cwd=ROOT)
        start = partial(
            subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=Path(__file__).parent
        )
        workers = {
            side: stack.enter_context(start([sys.executable, "-c", CALLS], env=os.environ | {"PYTHONPATH": source}))
            for side, source in (("ours", str(ROOT / "src")), ("theirs", f"{folder}/src"))
        }

        def seconds(side, line):
            print(line, file=workers[side].stdin, flush=True)
            return float(workers[side].stdout.readline())

        turns = [[[seconds(*call) for call in pair] for pair in pairs.values()] for _ in range(21)]
    rows = [
        (*names, ours, other, ours / other)
        for names, (ours, other) in zip(pairs, np.median(turns, axis=0), strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["The exercise study", "Beside", "The default, seconds", "The other, seconds", "Ratio"]
    )


def gene_tables():
    code = "import anndata, pandas, tcgsaseq as tg; var = pandas.DataFrame(index=['Trp53', 'Fos', 'Jun']); "
    code += "tg.pp.annotate_genes(anndata.AnnData(var=var), 'mouse')"
    with tempfile.TemporaryDirectory() as folder:
        return _in_turns(folder, {"The first use of a species": ["-c", code]}, 3)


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
