"""The example that `demo` analyses, as a lab would have it in files."""

from dataclasses import dataclass
from pathlib import Path

from anndata import AnnData

from .. import datasets

FILES = COUNTS, SAMPLES, SETS = "counts.csv", "samples.csv", "gene_sets.gmt"


@dataclass(frozen=True)
class Example:
    """A study, and how to analyse it."""

    adata: AnnData
    gene_sets: dict[str, list[str]]
    design: list[str]
    """Its flags."""
    title: str
    notice: str

    def write(self, folder: Path) -> None:
        """Write the input files."""
        self.adata.to_df().T.to_csv(folder / COUNTS, index_label="gene")
        self.adata.obs.to_csv(folder / SAMPLES, index_label="sample")
        lines = ("\t".join([name, "na", *genes]) + "\n" for name, genes in self.gene_sets.items())
        (folder / SETS).write_text("".join(lines), encoding="utf-8")

    def command(self, folder: Path, title: str) -> list[str]:
        """Return the words of the run on the files in a folder."""
        folder = folder.absolute() if str(folder).startswith(("-", "~")) else folder
        files = [str(folder / COUNTS), "--samples", str(folder / SAMPLES), "--gene-sets", str(folder / SETS)]
        heading = [f"--title={title}"] if title.startswith("-") else ["--title", title]
        return ["run", *files, *self.design, *heading, "--out", str(folder)]


def load() -> Example:
    """Return the exercise study, or a simulated one if that cannot be had."""
    try:
        adata, hallmark = datasets.pillon2022(), datasets.hallmark()
    except (OSError, ValueError):  # there is no network, or a proxy answers with its own page
        return _simulated()
    return Example(
        AnnData(adata.X, obs=adata.obs[["id", "time", "group"]], var=adata.var),
        {name.removeprefix("HALLMARK_"): genes for name, genes in hallmark.items()},
        ["--time", "time", "--subject", "id"],
        "Muscle after exercise (Pillon et al. 2022)",
        "Muscle before exercise (basal), right after it (post) and three hours later (rec); data of Pillon et al. 2022.",
    )


def _simulated() -> Example:
    adata = datasets.simulate()
    return Example(
        adata,
        adata.uns["gene_sets"].groupby("source", sort=False, observed=True)["target"].agg(list).to_dict(),
        ["--time", "day", "--subject", "subject", "--covariates", "age", "sex", "batch"],
        "A simulated study",
        "The exercise study could not be downloaded (no network?), so this is a simulated study instead.",
    )
