"""Find the gene sets that change over time, print the table, and save two plots."""

import argparse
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
    try:
        adata, hallmark = tg.datasets.pillon2022(), tg.datasets.hallmark()
    except OSError as error:
        sys.exit(str(error))
    tg.tl.tcgsaseq(adata, "time", "id", None, hallmark)
else:
    adata = tg.datasets.simulate()
    tg.tl.tcgsaseq(adata, "day", "subject", ["age", "sex", "batch"], adata.uns["gene_sets"])

print(tg.get.results(adata).head(10).to_string(index=False, float_format="{:.3g}".format))

arguments.out.mkdir(parents=True, exist_ok=True)
for plot in (tg.pl.mean_variance, tg.pl.pvalues):
    path = arguments.out / f"{plot.__name__}.png"
    plot(adata).figure.savefig(path, dpi=150)
    print(f"Saved {path}")
