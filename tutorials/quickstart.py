"""Find the gene sets that stand out over time, print them, and save three plots."""

import argparse
import os
import warnings
from pathlib import Path

import pooch

import tcgsaseq as tg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--exercise", action="store_true", help="use the exercise study (a 4 MB download), if it can be had"
)
parser.add_argument("--out", type=Path, default=Path("quickstart_output"), help="the folder for the plots")
arguments = parser.parse_args()

warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"

adata = None
if arguments.exercise:
    # A copy of the published data beside the checkout saves the download.
    os.environ.setdefault("TCGSASEQ_DATA_DIR", str(Path(__file__).resolve().parent.parent.parent / "shared" / "data"))
    pooch.get_logger().setLevel("WARNING")
    try:
        adata, hallmark = tg.datasets.pillon2022(), tg.datasets.hallmark()
    except OSError:
        print("The exercise study could not be downloaded (no network?), so this is a simulated study instead.")
if adata is not None:
    sets = {name.removeprefix("HALLMARK_"): genes for name, genes in hallmark.items()}
    tg.tl.tcgsaseq(adata, "time", "id", None, sets)
else:
    adata = tg.datasets.simulate()
    tg.tl.tcgsaseq(adata, "day", "subject", ["age", "sex", "batch"], adata.uns["gene_sets"])

highlights, results = tg.get.highlights(adata), tg.get.results(adata)
table = highlights.drop(columns=["n_genes", "similar", "stands_out"]).head(10)
table["leading_genes"] = table["leading_genes"].str[:3].str.join(", ")
print(table.to_string(index=False, float_format="{:.2g}".format))
n_changing, n_standing_out = (results[["padj", "padj_competitive"]] < 0.05).sum()
print(
    f"\nOf {len(results)} sets, {n_changing} change and {n_standing_out} stand out. The smallest p-values for change:"
)
print(results.head(10).to_string(index=False, float_format="{:.3g}".format))

arguments.out.mkdir(parents=True, exist_ok=True)
for plot in (tg.pl.time_course, tg.pl.pvalues, tg.pl.mean_variance):
    path = arguments.out / f"{plot.__name__}.png"
    plot(adata).figure.savefig(path, dpi=150)
    print(f"Saved {path}")
