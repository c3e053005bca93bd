"""The data that the benchmarks run on, and how they are measured."""

import os
import threading
import time
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import psutil
from anndata import AnnData
from scipy import sparse

import tcgsaseq as tg

DATA = Path(os.environ.setdefault("TCGSASEQ_DATA_DIR", str(Path(__file__).parents[3] / "shared" / "data")))
GO = DATA / "gene_sets" / "enrichr.GO_Biological_Process_2021.gmt"


def measure(function):
    """Return the seconds, and the peak of resident megabytes above the start, this process's children included."""

    def resident():
        return sum(process.memory_info().rss for process in family) / 1e6

    def watch():
        while not done.wait(0.02):
            peaks.append(resident())

    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    peaks, done = [resident()], threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    function()
    seconds = time.perf_counter() - start
    peaks.append(resident())
    done.set()
    return seconds, max(peaks) - peaks[0]


def exercise():
    adata = tg.datasets.pillon2022()
    adata.obs["visit"] = adata.obs["time"].cat.codes
    return adata


def cohort(n_subjects, n_visits, n_genes, n_sets):
    """Counts with a covariate, a shared factor and a trend in a tenth of the genes; sets with the sizes of GO's."""
    rng = np.random.default_rng(0)
    subject = np.repeat(np.arange(n_subjects), n_visits)
    obs = pd.DataFrame({"subject": subject, "time": rng.random(len(subject)), "batch": rng.random(len(subject)) < 0.5})
    levels, loadings = rng.normal(5, 1, n_genes), rng.normal(0, 0.1, n_genes)
    slopes = rng.normal(0, 0.1, n_genes) * (rng.random(n_genes) < 0.1)
    counts = np.empty((len(obs), n_genes), dtype=np.int32)
    for row, moment in zip(counts, obs["time"], strict=True):
        row[:] = np.exp(levels + slopes * moment + loadings * rng.normal() + 0.3 * rng.standard_normal(n_genes))
    adata = AnnData(counts, obs=obs.rename(index=str))
    sizes = np.sort([len(genes) for genes in tg.io.read_gene_sets(GO).values()])
    sizes = sizes[((np.arange(n_sets) + 0.5) / n_sets * len(sizes)).astype(int)]
    names = adata.var_names.to_numpy()
    return adata, {f"set {k}": list(rng.choice(names, size, replace=False)) for k, size in enumerate(sizes)}


def write_atlas(path, n_cells=1_000_000, n_genes=20_000, per_cell=1000, step=20_000):
    """Write sparse cells of 100 samples and 10 cell types, in random order, to zarr. Return the sum of all counts."""
    import anndata as ad
    import zarr

    rng, total = np.random.default_rng(0), 0
    obs = pd.DataFrame(
        {name: pd.Categorical(rng.integers(n, size=n_cells)) for name, n in (("sample", 100), ("type", 10))}
    )
    AnnData(obs=obs.rename(index=str), var=pd.DataFrame(index=map(str, range(n_genes)))).write_zarr(path)
    group, stride = zarr.open_group(path, use_consolidated=False), n_genes // per_cell
    for start in range(0, n_cells, step):
        genes = (
            np.arange(0, n_genes, stride, dtype=np.int32) + rng.integers(stride, size=(step, per_cell), dtype=np.int32)
        ).ravel()
        values = rng.integers(1, 4, genes.size, dtype=np.int8).astype(np.float32)
        block = sparse.csr_matrix((values, genes, np.arange(step + 1) * per_cell), (step, n_genes))
        total += values.sum(dtype=float)
        if start:
            ad.io.sparse_dataset(group["X"]).append(block)
        else:
            ad.io.write_elem(group, "X", block, dataset_kwargs={"indptr_dtype": np.int64})
    zarr.consolidate_metadata(path)
    return total


def planned(n_subjects, n_visits, plates=None, missing=0.0):
    """Planned visits, tested as a factor in 15,000 genes and 3,000 sets. With `plates`, it is a trial of two arms."""
    adata, sets = cohort(n_subjects, n_visits, 15000, 3000)
    adata.obs["time"] = np.tile(np.arange(n_visits), n_subjects)
    call = {"time_key": "time", "subject_key": "subject", "gene_sets": sets, "time_basis": "factor", "progress": False}
    if plates is None:
        return adata, call
    rng, subject = np.random.default_rng(1), adata.obs["subject"].to_numpy()
    plate = (
        rng.integers(10, size=n_subjects)[subject] if plates == "of subjects" else rng.integers(10, size=adata.n_obs)
    )
    adata.obs = adata.obs.assign(arm=np.where(subject % 2, "drug", "placebo"), plate=plate)
    adata.X = np.where(rng.random(adata.shape) < missing, np.nan, np.log2(adata.X + 1.0))
    return adata, call | {"covariates": "plate", "condition_key": "arm", "transform": None}


def many_types(n_types):
    """Return pseudobulks of 8 subjects at 3 visits, with 5,000 genes and 200 sets, of which about 4 change in each type."""
    types = [tg.datasets.simulate(8, (0, 7, 14), n_genes=5000, n_sets=200, effect=1, rng=k) for k in range(n_types)]
    adata = ad.concat(types, label="type", keys=[f"type {k}" for k in range(n_types)], index_unique=" ")
    adata.obs = adata.obs[["subject", "day", "type"]]
    adata.uns["gene_sets"] = types[0].uns["gene_sets"]
    return adata
