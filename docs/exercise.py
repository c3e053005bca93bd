"""Draw the README's figure."""

from pathlib import Path

import matplotlib.pyplot as plt

import tcgsaseq as tg

adata = tg.datasets.pillon2022()
sets = {name.removeprefix("HALLMARK_"): genes for name, genes in tg.datasets.hallmark().items()}
tg.tl.tcgsaseq(adata, "time", "id", None, sets)
figure, (left, right) = plt.subplots(1, 2, figsize=(11.5, 3.5), layout="constrained")
tg.pl.pvalues(adata, n_sets=8, sort_by="effect", ax=left)
tg.pl.trajectories(adata, "TNFA_SIGNALING_VIA_NFKB", ax=right)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
