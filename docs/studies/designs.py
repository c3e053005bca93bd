"""Simulated studies of many designs, for measuring level and power. The test suite draws from them too."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData
from real import with_shuffled_visits

import tcgsaseq as tg
from tcgsaseq.datasets._noise import Genome

N_GENES = 2000
SIZES = (5, 5, 20, 20, 50, 50, 100, 100, 300, 300) * 2
MEMBERS = np.split(np.arange(sum(SIZES)), np.cumsum(SIZES)[:-1])
"""Twenty disjoint sets, of which every other one is correlated. Changes are planted in the first ten only."""
SETS = {f"set {k}": [f"g{gene}" for gene in genes] for k, genes in enumerate(MEMBERS)}


@dataclass(frozen=True)
class Design:
    """A kind of study. `effect` is chosen to give about half power."""

    n_subjects: int
    n_visits: int
    effect: float
    serial_correlation: float = 0.0
    dropout: bool = False
    depth_range: float = 1.0
    batch_drift: float | None = None
    n_noisy: int = 0
    treated: int = 0
    random_slopes: float = 0.0
    groups: tuple = ()
    """The numbers of independent samples at each time."""
    noisy_group: bool = False
    n_arms: int = 2
    shared_baseline: bool = False
    transient: bool = False
    call: dict = field(default_factory=dict)

    def arguments(self, gene_sets=SETS):
        """Return the arguments of `tl.tcgsaseq` that analyse it."""
        covariates = None if self.batch_drift is None else ["batch"]
        return {
            "time_key": "time",
            "subject_key": "subject",
            "covariates": covariates,
            "gene_sets": gene_sets,
        } | self.call


GROUPS = {"subject_key": None, "time_basis": "factor"}
DESIGNS = {
    "6 x 3": Design(6, 3, 0.42),
    "8 pairs": Design(8, 2, 0.38),
    "32 x 4": Design(32, 4, 0.16),
    "AR(1), 20 x 5": Design(20, 5, 0.20, serial_correlation=0.6),
    "dropout, irregular times": Design(30, 5, 0.20, dropout=True),
    "dropout and AR(1)": Design(20, 5, 0.26, dropout=True, serial_correlation=0.6),
    "tenfold depths": Design(12, 3, 0.30, depth_range=10),
    "batch drifts with time": Design(12, 4, 0.32, batch_drift=0.6),
    "noisy samples": Design(12, 4, 0.28, n_noisy=3),
    "48 independent": Design(48, 1, 0.40, batch_drift=0.3, call={"subject_key": None}),
    "arm x time, 6 v 14, random slopes": Design(20, 4, 0.60, treated=6, random_slopes=1, call={"condition_key": "arm"}),
    "between subjects, 8 v 12": Design(20, 4, 0.32, dropout=True, treated=8, call={"time_key": "arm"}),
    "spline, 12 x 6": Design(12, 6, 0.26, serial_correlation=0.3, transient=True, call={"time_basis": "spline"}),
    "factor, 10 x 4": Design(10, 4, 0.36, call={"time_basis": "factor"}),
    "factor, 10 x 4, transient": Design(10, 4, 0.36, transient=True, call={"time_basis": "factor"}),
    "6 times x 3 cultures": Design(18, 1, 0.85, groups=(3,) * 6, call=GROUPS),
    "4 times x 2 cultures": Design(8, 1, 1.1, groups=(2,) * 4, call=GROUPS),
    "15, 30 and 45, the 15 noisier": Design(90, 1, 0.3, groups=(15, 30, 45), noisy_group=True, call=GROUPS),
    "2 v 10": Design(12, 1, 0.65, groups=(2, 10), call=GROUPS),
    "4 arms of 3": Design(12, 3, 0.8, treated=3, n_arms=4, call={"condition_key": "arm"}),
    "shared baseline, 4 donors": Design(4, 7, 0.6, treated=4, shared_baseline=True, call={"condition_key": "arm"}),
}
EXERCISE = {"exercise, 6 subjects": (6, 0.55), "exercise, 20 subjects": (20, 0.25)}
"""Subjects drawn from the exercise study, and the planted effect."""


def _visits(design, rng):
    subject = np.repeat(np.arange(design.n_subjects), design.n_visits)
    visit = np.tile(np.arange(design.n_visits), design.n_subjects)
    time = visit / (design.n_visits - 1) if design.n_visits > 1 else rng.random(len(visit))
    arm = np.where(subject < design.treated, "treated", "control")
    if design.groups:
        time = np.repeat(np.linspace(0, 1, len(design.groups)), design.groups)
    if design.n_arms > 2:
        arm = np.array(["treated", "control", *(f"drug {k}" for k in range(2, design.n_arms))])[
            subject // design.treated
        ]
    if design.shared_baseline:  # each donor gives one sample at 0, and then one for each arm at each time
        time = (visit + 1) // 2 / (design.n_visits // 2)
        arm = np.where(visit == 0, "baseline", np.where(visit % 2, "treated", "control"))
    obs = pd.DataFrame({"subject": subject, "time": time, "arm": arm})
    if design.dropout:  # a fifth leave before each later visit, and visits are up to 40% of an interval early or late
        obs["time"] += rng.uniform(-0.4, 0.4, len(obs)) / (design.n_visits - 1)
        obs = obs[visit < rng.geometric(0.2, design.n_subjects)[subject]]
    late = 0.5 + (design.batch_drift or 0) * (obs["time"] - 0.5)
    return obs.assign(batch=np.where(rng.random(len(obs)) < late, "B", "A")).set_axis(
        [f"s{k}" for k in range(len(obs))]
    )


def planted_changes(members, effect, n_genes, rng):
    """Draw each gene's log2 change: of either sign, and smaller in larger sets, so that all sizes have some power."""
    changes = np.zeros(n_genes)
    for genes in members:
        changes[genes] = rng.normal(0, effect * len(genes) ** -0.25, len(genes))
    return changes


def draw(design, seed, changing=()):
    """Simulate one study, in which the sets at the positions `changing` truly change."""
    rng = np.random.default_rng(seed)
    obs = _visits(design, rng)
    subject, time, treated = obs["subject"].to_numpy(), obs["time"].to_numpy(), (obs["arm"] == "treated").to_numpy()
    genome = Genome.draw(N_GENES, MEMBERS[1::2], 0.3, rng)
    noise = genome.visits(subject, design.serial_correlation, rng)
    noise[rng.choice(len(obs), design.n_noisy, replace=False)] *= 3
    log_changes = noise + genome.noise(design.n_subjects, rng)[subject]
    if design.noisy_group:
        log_changes[: design.groups[0], ::10] *= 2.5
    if design.random_slopes:  # on top of a trend that the arms share
        slopes = design.random_slopes * genome.noise(design.n_subjects, rng)[subject] + rng.normal(0, 0.3, N_GENES)
        log_changes += slopes * time[:, None]
    if design.batch_drift is not None:
        log_changes += np.outer(obs["batch"] == "B", rng.normal(0, 0.3, N_GENES))
    course = np.sin(np.pi * time * 0.8) if design.transient else time
    if design.treated:
        course = treated * (course if "condition_key" in design.call else 1)
    log_changes += np.outer(course, planted_changes([MEMBERS[k] for k in changing], design.effect, N_GENES, rng))
    depths = 500 * rng.lognormal(0, 0.2, len(obs)) * design.depth_range ** rng.uniform(-0.5, 0.5, len(obs))
    return AnnData(
        genome.counts(log_changes, depths, rng), obs=obs, var=pd.DataFrame(index=[f"g{k}" for k in range(N_GENES)])
    )


@cache
def exercise():
    """Return the exercise study's expressed Hallmark genes, and the sets as positions among them."""
    adata, hallmark = tg.datasets.pillon2022(), tg.datasets.hallmark()
    adata = adata[:, adata.var_names.isin(set().union(*hallmark.values())) & (np.median(adata.X, axis=0) >= 20)].copy()
    adata.obs = pd.DataFrame({"subject": adata.obs["id"], "time": adata.obs["time"].cat.codes / 2})
    return adata, [np.flatnonzero(adata.var_names.isin(genes)) for genes in hallmark.values()]


def draw_exercise(name, seed, changing=()):
    """Draw subjects from the exercise study and shuffle each one's visits; return the data, the sets and the call.

    Changes are planted by thinning the counts. The sets are then ten disjoint parts of Hallmark sets, rather than all 50.
    """
    rng, (n_subjects, effect), (adata, members) = np.random.default_rng(seed), EXERCISE[name], exercise()
    chosen = rng.choice(adata.obs["subject"].unique().astype(str), n_subjects, replace=False)
    adata = with_shuffled_visits(adata, chosen, rng)
    if changing:
        taken, parts = np.zeros(0, dtype=int), []
        for k in rng.permutation(len(members)):
            if len(genes := np.setdiff1d(members[k], taken)) >= 5 and len(parts) < 10:
                taken, parts = np.union1d(taken, genes), [*parts, genes]
        members = parts
        changes = np.outer(
            adata.obs["time"], planted_changes([members[k] for k in changing], effect, adata.n_vars, rng)
        )
        adata.X = rng.binomial(adata.X, np.exp2(changes - changes.max(axis=0)))
    sets = {str(k): adata.var_names[genes] for k, genes in enumerate(members)}
    return adata, members, {"time_key": "time", "subject_key": "subject", "covariates": None, "gene_sets": sets}
