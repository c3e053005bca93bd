"""Simulated studies in which the truth is known."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from .._stats.arrays import Array
from .._support.options import Seed, check_count
from .._support.phrases import as_text
from ._noise import Genome


def long_table(sets: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Return gene sets as a table that `uns` can hold whatever their names are."""
    return pd.DataFrame([(name, gene) for name, genes in sets.items() for gene in genes], columns=["source", "target"])


def simulate(
    n_subjects: int = 12,
    times: Sequence[float] = (0, 7, 14, 28),
    *,
    n_genes: int = 2000,
    n_sets: int = 20,
    n_changing: int = 4,
    effect: float = 0.5,
    gene_correlation: float = 0.3,
    serial_correlation: float = 0.0,
    dropout: float = 0.0,
    rng: Seed = 0,
) -> AnnData:
    """Simulate a longitudinal bulk RNA-seq study.

    Counts are Poisson around log-normal means. Genes differ in level and variability; subjects, ages, sexes and batches
    have their own effects; depths vary; and every other set has correlated genes.

    Parameters
    ----------
    n_subjects
        The number of subjects.
    times
        The days of the visits.
    n_genes
        The number of genes. Half of them belong to a set.
    n_sets, n_changing
        The number of sets, and how many of them change. They are named `changing_1`, … and `stable_1`, ….
    effect
        The typical size of a changing gene's log2 change from the first visit to the last. In the sets 1, 5, … all genes
        rise, in 3, 7, … all fall, and in the others some do either.
    gene_correlation
        The correlation of genes within a correlated set.
    serial_correlation
        The correlation of a subject's consecutive visits, beyond the subject's own level.
    dropout
        The chance of missing each visit after the first.
    rng
        A seed or a generator.

    Returns
    -------
    AnnData
        Counts, with `subject`, `day`, `age`, `sex`, `arm` (which has no effect) and `batch` in `obs`, the true
        `log2_change` in `var`, and the sets as a long table in `uns["gene_sets"]`.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.simulate(n_subjects=6, times=[0, 1, 2], serial_correlation=0.5).shape
    (18, 2000)
    """
    for name, value in (
        ("gene_correlation", gene_correlation),
        ("serial_correlation", serial_correlation),
        ("dropout", dropout),
    ):
        if not 0 <= value < 1:
            raise ValueError(f"{name} must be at least 0 and below 1; got {value!r}.")
    generator = np.random.default_rng(rng)
    obs = _visits(n_subjects, times, dropout, generator)
    var, members, sets = _genes(n_genes, n_sets, n_changing, effect, generator)
    genome = Genome.draw(n_genes, members[1::2], gene_correlation, generator)
    changes = _variation(obs, genome, serial_correlation, generator) + np.outer(_progress(obs), var["log2_change"])
    counts = genome.counts(changes, 500 * generator.lognormal(0, 0.25, len(obs)), generator)
    return AnnData(counts.astype(np.int32), obs=obs, var=var, uns={"gene_sets": sets})


def simulate_cells(
    n_subjects: int = 8, times: Sequence[float] = (0, 3, 7), *, n_genes: int = 1000, n_cells: int = 200, rng: Seed = 0
) -> AnnData:
    """Simulate a longitudinal single-cell study of three cell types, in which sets change in monocytes only.

    Parameters
    ----------
    n_subjects, times, n_genes, rng
        As in :func:`simulate`.
    n_cells
        The number of cells in each sample.

    Returns
    -------
    AnnData
        Sparse counts, with `sample`, `cell_type` and the columns of :func:`simulate` in `obs`, the monocytes' true
        `log2_change` in `var`, and twelve sets in `uns["gene_sets"]`, of which three change.

    Examples
    --------
    >>> import tcgsaseq as tg
    >>> tg.datasets.simulate_cells(n_subjects=2, n_genes=200, n_cells=50).shape
    (300, 200)
    """
    check_count("n_cells", n_cells, 1)
    generator = np.random.default_rng(rng)
    samples = _visits(n_subjects, times, 0, generator)
    var, members, sets = _genes(n_genes, 12, 3, 0.8, generator)
    genome = Genome.draw(n_genes, members[1::2], 0.3, generator)
    cell_types = ["B cell", "Monocyte", "T cell"]
    levels = [_variation(samples, genome, 0.3, generator) + generator.normal(0, 0.8, n_genes) for _ in cell_types]
    means = np.stack(levels)
    means[1] += np.outer(_progress(samples), var["log2_change"])
    kinds = generator.choice(3, (len(samples), n_cells), p=[0.25, 0.3, 0.45])
    counts = []
    for k, kind in enumerate(kinds):
        depths = generator.lognormal(-0.3, 0.3, n_cells)
        counts.append(sparse.csr_matrix(genome.counts(means[kind, k], depths, generator), dtype=np.float32))
    obs = samples.assign(sample=pd.Categorical(samples.index)).iloc[np.repeat(np.arange(len(samples)), n_cells)]
    obs = obs.assign(cell_type=pd.Categorical.from_codes(kinds.ravel(), cell_types))
    obs.index = [f"cell_{k}" for k in range(len(obs))]
    return AnnData(sparse.vstack(counts, format="csr"), obs=obs, var=var, uns={"gene_sets": sets})


def _visits(n_subjects: int, times: Sequence[float], dropout: float, generator: np.random.Generator) -> pd.DataFrame:
    check_count("n_subjects", n_subjects, 1)
    if np.ndim(times) != 1 or len(days := np.unique(times)) != max(len(times), 2):
        raise ValueError(f"times must list at least two different days, each once, as in (0, 7, 14); got {times!r}.")
    subjects, day = np.repeat(np.arange(n_subjects), len(days)), np.tile(days, n_subjects)
    names = np.array([f"S{k + 1:0{max(2, len(str(n_subjects)))}}" for k in range(n_subjects)])
    obs = pd.DataFrame(
        {
            "subject": pd.Categorical(names[subjects]),
            "day": day,
            "age": generator.integers(20, 70, n_subjects)[subjects],
            "sex": pd.Categorical(np.array(["F", "M"])[subjects % 2]),
            "arm": pd.Categorical(np.where(subjects < n_subjects / 2, "placebo", "treated")),
            "batch": pd.Categorical(generator.choice(["A", "B"], len(day))),
        },
        index=[f"{name}_d{as_text(time)}" for name, time in zip(names[subjects], day, strict=True)],
    )
    return obs[(day == days[0]) | (generator.random(len(day)) >= dropout)].copy()


def _genes(
    n_genes: int, n_sets: int, n_changing: int, effect: float, generator: np.random.Generator
) -> tuple[pd.DataFrame, list[Array], pd.DataFrame]:
    """Return `var`, the sets' genes, and the sets as a table."""
    check_count("n_changing", n_changing, 0)
    check_count("n_sets", n_sets, max(n_changing, 1))
    check_count("n_genes", n_genes, 2 * n_sets)
    sizes = 1 + generator.multinomial(n_genes // 2 - n_sets, generator.dirichlet(np.full(n_sets, 6.0)))
    members = np.split(np.arange(sizes.sum()), np.cumsum(sizes)[:-1])
    change = np.zeros(n_genes)
    for k, genes in enumerate(members[:n_changing]):
        signs = generator.choice([-1, 1], len(genes)) if k % 2 else 1 - k % 4
        change[genes] = effect * signs * generator.gamma(4, 1 / 4, len(genes))
    var = pd.DataFrame({"log2_change": change}, index=[f"gene_{k + 1}" for k in range(n_genes)])
    names = [f"changing_{k + 1}" if k < n_changing else f"stable_{k + 1 - n_changing}" for k in range(n_sets)]
    return var, members, long_table({name: var.index[genes] for name, genes in zip(names, members, strict=True)})


def _progress(obs: pd.DataFrame) -> Array:
    days = obs["day"].to_numpy(dtype=float)
    return (days - days.min()) / (np.ptp(days) or 1)


def _variation(obs: pd.DataFrame, genome: Genome, serial_correlation: float, generator: np.random.Generator) -> Array:
    """Return the log2 deviations that have nothing to do with time."""
    subjects = obs["subject"].cat.codes.to_numpy()
    covariates = np.column_stack([(obs["age"] - 45) / 25, obs["sex"] == "M", obs["batch"] == "B"])
    fixed = covariates @ generator.normal(0, 0.12, (3, len(genome.log_levels)))
    levels = genome.noise(subjects.max() + 1, generator)[subjects]
    return fixed + levels + genome.visits(subjects, serial_correlation, generator)
