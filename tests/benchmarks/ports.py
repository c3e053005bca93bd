"""Time a Python port of limma as peer.R times the original. It runs in an environment of its own, without tcgsaseq."""

import importlib
import sys
import time
from pathlib import Path

import edgepython
import numpy as np
import pandas as pd

port, folder, gmt = importlib.import_module(sys.argv[1]), Path(sys.argv[2]), Path(sys.argv[3])
table, samples = pd.read_csv(folder / "counts.csv", index_col=0), pd.read_csv(folder / "samples.csv")
sets = {cells[0]: cells[2:] for cells in (line.split("\t") for line in gmt.read_text().splitlines())}

start = time.perf_counter()
design = np.column_stack([pd.get_dummies(samples["id"]), samples["visit"]]).astype(float)
# pylimma has no filter or TMM, so both ports take edgepython's.
kept = np.asarray(edgepython.filter_by_expr(table.to_numpy(), group=samples["visit"].to_numpy()))
counts, totals = table.to_numpy(dtype=float)[kept], table.sum().to_numpy(dtype=float)
voomed = port.voom(counts, design, lib_size=totals * edgepython.calc_norm_factors(counts, totals))
rows = {gene: row for row, gene in enumerate(table.index[kept])}
indices = {name: np.array([rows[gene] for gene in genes if gene in rows]) for name, genes in sets.items()}
indices = {name: index for name, index in indices.items() if len(index) >= 5}
preparation = time.perf_counter() - start

for test in (port.fry, port.camera):
    start = time.perf_counter()
    test(voomed, indices, design, design.shape[1] - 1)
    print(preparation + time.perf_counter() - start)
