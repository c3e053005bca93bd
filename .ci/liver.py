"""Take the liver study's files through the installed command, in the current folder, and hold it to the Python call."""

import os
import subprocess
from pathlib import Path

import anndata as ad
import pandas as pd

import tcgsaseq as tg

adata = tg.datasets.liver_clock()
adata.to_df().T.to_csv("counts.csv", index_label="gene")
adata.obs.to_csv("samples.csv", index_label="sample")
sets = str(Path(os.environ["TCGSASEQ_DATA_DIR"]) / "gene_sets" / "ReactomePathways.gmt")
flags = "--samples samples.csv --time zt --time-basis rhythm --covariates diet --species mouse --out liver --overwrite"
subprocess.run(["tcgsaseq", "run", "counts.csv", "--gene-sets", sets, *flags.split()], check=True)

assert "“Circadian-Clock” stands out most" in Path("liver/report.html").read_text(encoding="utf-8")
tg.tl.tcgsaseq(adata, "zt", None, ["diet"], sets, species="mouse", time_basis="rhythm", progress=False)
expected = tg.get.results(adata).select_dtypes("number")
workbook = pd.read_excel("liver/results.xlsx", "Results", engine="calamine")
for found in (tg.get.results(ad.read_h5ad("liver/study.h5ad")), workbook):
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=1e-9, atol=0)
