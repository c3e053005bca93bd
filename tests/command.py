"""What the tests of the command share."""

import sys

import anndata as ad
import pandas as pd

import tcgsaseq as tg

COMMAND = [sys.executable, "-m", "tcgsaseq"]
INPUTS = ["run", "counts.csv", "--samples", "samples.csv", "--gene-sets", "sets.csv", "--out", "out"]
RUN = [*INPUTS, "--time", "day", "--subject", "subject"]
OUTPUTS = ["report.html", "results.xlsx", "study.h5ad"]


def save(adata, sets):
    adata.to_df().T.to_csv("counts.csv", index_label="gene")
    adata.obs.to_csv("samples.csv", index_label="sample")
    sets.to_csv("sets.csv", index=False)


def analysed(folder="out"):
    return ad.read_h5ad(f"{folder}/study.h5ad")


def assert_same_numbers(found, expected):
    for accessor in (tg.get.results, tg.get.time_course):
        tables = [accessor(adata).select_dtypes("number") for adata in (found, expected)]
        pd.testing.assert_frame_equal(*tables, check_exact=True)
