"""Draw the README's figure."""

from pathlib import Path

import matplotlib.pyplot as plt

import tcgsaseq as tg

adata = tg.datasets.pillon2022()
sets = {name.removeprefix("HALLMARK_"): genes for name, genes in tg.datasets.hallmark().items()}
tg.tl.tcgsaseq(adata, "time", "id", None, sets)
figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 3.8), width_ratios=(1, 1.3), layout="constrained")
tg.pl.time_course(adata, n_sets=10, ax=left)
tg.pl.trajectories(adata, tg.get.highlights(adata)["gene_set"][0], units="log2", ax=right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
