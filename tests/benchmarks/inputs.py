"""How the readers' time and memory grow with their input, and how soon they answer inputs that could stall them."""

import gzip
import resource
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from files import padded_workbook
from workloads import measure

import tcgsaseq as tg

MEMORY_CAP = 4 * 2**30


def write(folder, name, text):
    content = text.encode()
    (folder / name).write_bytes(gzip.compress(content, 1) if name.endswith(".gz") else content)
    return folder / name


def counts(folder, n_genes, n_samples):
    """Return a table of counts, and the path of its sheet."""
    genes, samples = pd.Index([f"G{k}" for k in range(n_genes)], name="gene"), [f"S{k}" for k in range(n_samples)]
    table = pd.DataFrame(np.random.default_rng(0).poisson(300, (n_genes, n_samples)), genes, samples)
    return table, write(folder, "sheet.csv", "sample,day\n" + "".join(f"{name},7\n" for name in samples))


def wide(folder, n):
    table, sheet = counts(folder, 60_000, n)
    return partial(tg.io.read_counts, write(folder, "counts.csv", table.to_csv()), sheet)


def long(folder, n):
    table, sheet = counts(folder, 20_000, n)
    text = table.stack().rename_axis(["gene", "sample"]).rename("count").to_csv()
    return partial(tg.io.read_counts, write(folder, "counts.csv", text), sheet)


def workbook(folder, n):
    table, sheet = counts(folder, 20_000, n)
    table.to_excel(folder / "counts.xlsx")
    return partial(tg.io.read_counts, folder / "counts.xlsx", sheet)


def sample_files(folder, n):
    table, sheet = counts(folder, 60_000, n)
    return partial(tg.io.read_counts, [write(folder, f"{s}.txt", table[s].to_csv(header=False)) for s in table], sheet)


def transcripts(folder, n):
    table, sheet = counts(folder, n, 12)
    pairs = write(folder, "map.tsv", "".join(f"G{k}\tgene{k // 4}\n" for k in range(n)))
    return partial(tg.io.read_counts, write(folder, "counts.csv", table.to_csv()), sheet, transcript_to_gene=pairs)


def samples(folder, n):
    table, sheet = counts(folder, 100, n)
    return partial(tg.io.read_counts, write(folder, "counts.csv", table.T.to_csv()), sheet)


def sets(folder, n):
    rows = np.random.default_rng(0).integers(20_000, size=(n, 80))
    text = "".join(f"set{k}\tna\t" + "\t".join(f"G{gene}" for gene in row) + "\n" for k, row in enumerate(rows))
    return partial(tg.io.read_gene_sets, write(folder, "sets.gmt", text))


def terms(folder, n):
    rows = np.random.default_rng(0).integers(10_000, size=(n, 15))
    text = "".join(f"G{k}\t" + ";".join(f"GO:{term:07}" for term in row) + "\n" for k, row in enumerate(rows))
    return partial(tg.io.read_gene_sets, write(folder, "genes.map", text))


def small_sheet(folder, sheet):
    return partial(tg.io.read_counts, write(folder, "counts.csv", "gene,A,B\nG1,1,2\nG2,3,4\n"), sheet)


def padded(folder, *cells):
    return small_sheet(folder, padded_workbook(folder, *cells))


def lines_of_sets(folder, line, n):
    text = "set\tna\tFOS\n" + ("".join(map(line.format, range(n))) if "{}" in line else line * n)
    return partial(tg.io.read_gene_sets, write(folder, "sets.gmt.gz", text))


def long_sheet(folder, n):
    return small_sheet(folder, write(folder, "sheet.csv", "sample,day\n" + "".join(f"S{k},7\n" for k in range(n))))


def formula(_, text):
    return partial(tg.tl.tcgsaseq, tg.datasets.simulate(n_genes=300), "day", "subject", text)


GROWING = {
    "Samples in a table of 60,000 genes": (wide, 60),
    "Samples in a long table of 20,000 genes": (long, 24),
    "Samples in a workbook of 20,000 genes": (workbook, 6),
    "Files of 60,000 genes": (sample_files, 12),
    "Transcripts of 12 samples, summed": (transcripts, 200_000),
    "Rows in a sample sheet": (samples, 2000),
    "Sets of 80 genes": (sets, 10_000),
    "Genes with 15 terms each": (terms, 20_000),
}
STALLING = {
    "A workbook with 100,000 empty cells in its last column": (padded, [("XFD", row) for row in range(4, 100_004)]),
    "A workbook with a number in its last column, in row 4,000": (padded, [("XFD", 4000)], "<v>1</v>"),
    "The same in its last row": (padded, [("XFD", 2**20)], "<v>1</v>"),
    "A workbook with a cell in row 4,000,000": (padded, [("A", 4_000_000)]),
    "2,000,000 blank lines, gzipped": (lines_of_sets, "\n", 2_000_000),
    "200,000,000 blank lines, gzipped": (lines_of_sets, "\n", 200_000_000),
    "3,000 sets of one name": (lines_of_sets, "set\tna\tG{}\n", 3000),
    "2,000,000 sets": (lines_of_sets, "set{}\tna\tFOS\n", 2_000_000),
    "A sample sheet of 2,000,000 rows": (long_sheet, 2_000_000),
    "The formula (age + sex)^17": (formula, "~ (age + sex)^17"),
}


def _run(call):
    """Return the answer, the seconds and the peak MB, in a process that cannot take more than the cap."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    warnings.simplefilter("ignore", UserWarning)
    answer = "read"

    def attempt():
        nonlocal answer
        try:
            call()
        except ValueError as error:
            if "limit" not in str(error) and "overflow" not in str(error):
                raise
            answer = "refused"

    figures = measure(attempt)
    return answer, *figures


def _alone(make, *arguments):
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_run, make(Path(folder), *arguments)).result()


def growth():
    rows = []
    for name, (make, n) in GROWING.items():
        (_, seconds, megabytes), (answer, more_seconds, more_megabytes) = _alone(make, n), _alone(make, 10 * n)
        assert answer == "read"
        rows.append((name, n, seconds, more_seconds, megabytes, more_megabytes))
    return pd.DataFrame(rows, columns=["Input", "n", "Seconds", "Seconds at 10 n", "Peak MB", "Peak MB at 10 n"])


def stalls():
    rows = [(name, *_alone(*case)) for name, case in STALLING.items()]
    return pd.DataFrame(rows, columns=["Input", "Answer", "Seconds", "Peak MB"])
