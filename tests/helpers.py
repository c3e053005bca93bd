from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from anndata import AnnData
from scipy import sparse

import tcgsaseq as tg
from tcgsaseq._support.messages import Line

DATA = Path(__file__).parent / "data"
TESTS = ["finite_sample", "asymptotic", "permutation"]


def analyse(adata, time_key="day", subject_key="subject", covariates=None, gene_sets="uns", **options):
    """Run the test, and return the results in the order given."""
    gene_sets = adata.uns["gene_sets"] if isinstance(gene_sets, str) and gene_sets == "uns" else gene_sets
    if options.get("test") == "permutation":
        options.setdefault("n_perms", 199)
    tg.tl.tcgsaseq(adata, time_key, subject_key, covariates, gene_sets, **{"progress": False} | options)
    return adata.uns[options.get("key_added", "tcgsaseq")]["results"]


def pvalues(adata, *arguments, **options):
    return analyse(adata, *arguments, **options)["pval"].to_numpy()


def normal_study(n_subjects, n_visits, n_genes, seed=0, *, irregular=False):
    """Normal log-scale data without any effect, with a covariate `x` and a between-subject `arm`."""
    rng = np.random.default_rng(seed)
    subject, day = np.repeat(np.arange(n_subjects), n_visits), np.tile(np.arange(n_visits, dtype=float), n_subjects)
    obs = pd.DataFrame({"subject": subject, "day": day, "x": rng.normal(size=len(day)), "arm": subject % 3 == 0})
    if irregular:
        obs["day"] += rng.random(len(day))
        obs = obs[(day == 0) | (rng.random(len(day)) < 0.85)]
    values = rng.normal(5, 1, (n_subjects, n_genes))[obs["subject"]] + rng.normal(size=(len(obs), n_genes))
    var = pd.DataFrame(index=[f"g{k}" for k in range(n_genes)])
    return AnnData(values, obs=obs.set_axis([f"s{k:04}" for k in range(len(obs))]), var=var)


def crossed(**columns):
    return pd.MultiIndex.from_product(list(columns.values()), names=list(columns)).to_frame(index=False)


def with_ids(obs, name, *parts):
    """Add a column of ids that are made from other columns, the last of which only counted and is dropped."""
    return obs.assign(**{name: obs[list(parts)].astype(str).agg("_".join, axis=1)}).drop(columns=parts[-1])


def false_positives(results):
    """Return the share of the unchanged sets of `planted` that have p < 0.05."""
    return (results["pval"][1:] < 0.05).mean()


def decided(adata):
    return adata.uns["tcgsaseq"]["decisions"].iloc[0]


def planted(obs, change=None, unit=None, *, noise=0.15, unit_noise=0.4, level=5.5, shared=(), course=None):
    """Counts of 40 sets of 20 genes. Only `set0` changes, by `change` on the log2 scale; the levels of `unit` differ.

    `shared` pairs columns with the size of what samples that are alike in them have in common. Every gene follows `course`,
    by an amount of its own.
    """
    rng, genes = np.random.default_rng(0), [f"G{k}" for k in range(800)]
    logs = rng.normal(level, 1, 800) + rng.normal(0, noise, (len(obs), 800))
    if unit is not None:
        codes = pd.factorize(obs[unit])[0]
        logs += rng.normal(0, unit_noise, (codes.max() + 1, 800))[codes]
    for columns, size in shared:
        codes = obs.groupby(columns).ngroup().to_numpy()
        logs += rng.normal(0, size, (codes.max() + 1, 800))[codes]
    if course is not None:
        logs += np.outer(course, rng.normal(0, 0.35, 800))
    if change is not None:
        logs[:, :20] += np.log(2) * np.asarray(change, float)[:, None]
    obs = obs.set_axis([f"s{k}" for k in range(len(obs))])
    sets = {f"set{k}": genes[20 * k : 20 * k + 20] for k in range(40)}
    return AnnData(rng.poisson(np.exp(logs)).astype(float), obs, pd.DataFrame(index=genes), {"gene_sets": sets})


AWKWARD = [
    "</script><script>window.hacked = 1</script>",
    "=1+1",
    '<img src=x onerror="window.hacked = 1">',
    "{{ 7*7 }} {% raw %}",
    "$x^$ and $\\nope$",
    'it\'s "quoted", and; more',
    "@SUM(A1) <!-- é 細胞",
    "SEPT2",
    "#N/A",
]


def awkward_study():
    """A study in which every kind of name holds markup, braces, dollars, quotes or the start of a formula."""
    adata = tg.datasets.simulate(9, (0, 7), n_genes=400, n_sets=9, n_changing=1, effect=1.5)
    sets = adata.uns.pop("gene_sets").groupby("source", sort=False, observed=True)["target"].agg(list)
    genes = dict(zip(sets["changing_1"], AWKWARD, strict=False))
    adata.var_names = [genes.get(gene, gene) for gene in adata.var_names]
    sets = {name: [genes.get(gene, gene) for gene in members] for name, members in zip(AWKWARD, sets, strict=True)}
    sets[AWKWARD[0]] = AWKWARD
    subjects = np.array(AWKWARD)[pd.factorize(adata.obs["subject"])[0]]
    adata.obs = pd.DataFrame(
        {AWKWARD[0]: adata.obs["day"].to_numpy(), AWKWARD[1]: subjects, AWKWARD[4]: adata.obs["batch"].to_numpy()},
        index=[f"{subject}{k}" for k, subject in enumerate(subjects)],
    )
    return adata, sets


def single_cells(n_cells=100, later_depth=1.0):
    """Cells of eight donors on two days, with the sets of `planted`. No gene changes."""
    rng, genes = np.random.default_rng(0), [f"G{k}" for k in range(800)]
    obs = crossed(donor=list("abcdefgh"), day=[0, 7], cell=range(n_cells)).drop(columns="cell").rename(index=str)
    depth = np.where(obs["day"] == 7, later_depth, 1)[:, None] * rng.lognormal(0, 0.2, (len(obs), 1))
    counts = rng.poisson(depth * rng.lognormal(-1, 1.2, 800)).astype(np.float32)
    obs = obs.assign(annotation="monocyte").astype({"donor": "category", "annotation": "category"})
    sets = {f"set{k}": genes[20 * k : 20 * k + 20] for k in range(40)}
    return AnnData(counts, obs, pd.DataFrame(index=genes), {"gene_sets": sets})


def log_normalised(adata, target=1e4):
    """Do what scanpy's tutorials do, without the wait for its compiler: counts in a layer, and logs in X and raw."""
    adata.layers["counts"] = adata.X.copy()
    adata.X = np.log1p(adata.X / adata.X.sum(axis=1, keepdims=True) * target)
    adata.raw = adata
    return adata


def follow(message, adata):
    """Run the line of Python in a message, and return the AnnData that it leaves."""
    (line,) = [part.python for part in message.args[0].parts if isinstance(part, Line)]
    names = {"adata": adata, "tg": tg, "np": np, "pd": pd}
    exec(line, names)
    return names["adata"]


def signs_of(table):
    """Return each set's genes with their signs, from the table that a signed collection is read as."""
    sets = table.groupby("source", sort=False)
    return {name: {row.target: np.sign(row.weight) for row in own.itertuples() if row.target} for name, own in sets}


def tabbed(path, rows):
    Path(path).write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")
    return Path(path)


def read_workbook(file, sheet_name):
    return pd.read_excel(file, sheet_name, engine="openpyxl")


def save_workbook(file, rows, **more_sheets):
    book = openpyxl.Workbook()
    for title, own in {None: rows, **more_sheets}.items():
        sheet = book.create_sheet(title) if title else book.active
        for row in own:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(file)
    return file


def cells_of(obs, each=60, count=0.75, **options):
    """Cells that are drawn from the samples of a `planted` study, with about `count` reads of a gene in each."""
    samples, rows = planted(obs, level=9, **options), np.repeat(np.arange(len(obs)), each)
    counts = np.random.default_rng(1).poisson(samples.X[rows] * count / np.exp(9)).astype(np.float32)
    return AnnData(sparse.csr_matrix(counts), obs.iloc[rows].set_axis([f"c{k}" for k in range(len(rows))]), samples.var)


def only_warning(function, *arguments, match, **options):
    """Make a call that must give exactly one warning, and return that."""
    with pytest.warns(UserWarning, match=match) as caught:
        function(*arguments, **options)
    assert len(caught) == 1, [str(warning.message) for warning in caught]
    return caught[0].message


SETS = {f"set{k}": [f"G{gene}" for gene in range(20 * k, 20 * k + 20)] for k in range(40)}
"""The sets of `planted`."""
