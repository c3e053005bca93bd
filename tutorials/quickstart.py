"""Find the gene sets that stand out over time, print them, and save three plots."""

import argparse
import os
import sys
from pathlib import Path

import tcgsaseq as tg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--exercise", action="store_true", help="use the exercise study (a 4 MB download), not simulated data"
)
parser.add_argument("--out", type=Path, default=Path("quickstart_output"), help="the folder for the plots")
arguments = parser.parse_args()

if arguments.exercise:
    # A copy of the published data beside the checkout saves the download.
    os.environ.setdefault("TCGSASEQ_DATA_DIR", str(Path(__file__).resolve().parent.parent.parent / "shared" / "data"))
    try:
        adata, hallmark = tg.datasets.pillon2022(), tg.datasets.hallmark()
    except OSError as error:
        sys.exit(f"{error}\nWithout --exercise, this runs offline on simulated data.")
    tg.tl.tcgsaseq(
        adata, "time", "id", None, {name.removeprefix("HALLMARK_"): genes for name, genes in hallmark.items()}
    )
else:
    adata = tg.datasets.simulate()
    tg.tl.tcgsaseq(adata, "day", "subject", ["age", "sex", "batch"], adata.uns["gene_sets"])

highlights, results = tg.get.highlights(adata), tg.get.results(adata)
table = highlights.drop(columns=["n_genes", "similar"]).head(10)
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
