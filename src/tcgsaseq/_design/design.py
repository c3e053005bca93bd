"""From the samples' variables to a design that can be tested, or to the reason why it cannot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .._stats.estimates.effects import Contrasts
from .._stats.model.linear import Fit, Model, Subjects, build_model, varies_within
from .._support.messages import UntestableError, listing, logger, warn
from .._support.options import Options
from .replication import pool_small_groups
from .samples import Samples
from .timeline import Timeline, read_timeline


@dataclass(frozen=True)
class Design:
    """The design of one group's samples."""

    tested: Array
    """(K, N): Φ in its own units, centred."""
    names: list[str]
    contrasts: Contrasts
    points: pd.DataFrame
    """Where the time course is reported: `time`, and `condition` if arms are compared."""
    changes: Array
    """(points, K): the contrast at each, which is 0 at the reference time."""
    pooled: Model
    """The article's model, with one intercept."""
    within: Model
    """The model with an intercept for each subject, if Φ survives that; otherwise `pooled`."""
    summaries: Array | None
    """(L, N) where small groups pool their scatter: what reduces a subject's samples to exchangeable values."""
    shuffled_within: Subjects
    """The blocks that the permutation test shuffles in."""


@dataclass(frozen=True)
class _Columns:
    """X and Φ, with the variable that each covariate comes from."""

    covariates: Array
    terms: list[str]
    tested: Array
    subjects: Subjects
    subject_names: list[str]
    label: str

    def model(self, *, absorb: bool, terms: list[str] | None = None) -> Model:
        chosen = np.isin(self.terms, self.terms if terms is None else terms)
        return build_model(self.covariates[chosen], self.tested, self.subjects, absorb=absorb)

    def keeps_rank(self, model: Model) -> bool:
        return len(model.tested) == len(self.tested)

    def culprits(self, *, absorb: bool) -> list[str]:
        """Return a smallest list of covariates that still confounds Φ."""
        needed = list(dict.fromkeys(self.terms))
        for term in needed[::-1]:
            others = [other for other in needed if other != term]
            if not self.keeps_rank(self.model(absorb=absorb, terms=others)):
                needed = others
        return needed


def read_subjects(samples: Samples) -> Subjects:
    """Count the samples of each subject; the table is sorted by subject."""
    if samples.subject_key is None:
        return Subjects(np.ones(len(samples.table), dtype=int))
    return Subjects(np.unique(samples.table["subject"].cat.codes, return_counts=True)[1])


def _columns(samples: Samples, options: Options) -> tuple[_Columns, Timeline, list[str]]:
    """Return X and Φ, the tested time course, and the arms that are compared with the reference arm."""
    timeline = read_timeline(samples, options)
    covariates, terms, tested = samples.covariates, samples.covariate_terms, timeline.rows
    label, compared = listing(samples.time_key), []
    if samples.condition_key is not None:
        table = samples.table
        later = ~table["baseline"].to_numpy() if "baseline" in table else np.ones(len(table), dtype=bool)
        levels = table["condition"][later].cat.remove_unused_categories().cat.categories
        if len(levels) < 2:
            raise UntestableError(
                f"condition_key={samples.condition_key!r} has only one level, {listing(table['condition'][:1])}, so "
                "there are no time courses to compare. Include both arms, or leave condition_key out."
            )
        if levels[0] != (reference := table["condition"].cat.categories[0]):
            raise UntestableError(f"There are no samples of {reference!r}, the reference. Choose another reference.")
        compared = list(levels[1:])
        arms = (table["condition"].to_numpy() == np.array(compared, dtype=object)[:, None]).astype(float)
        covariates, terms = np.vstack([covariates, tested]), terms + [samples.time_key[0]] * len(tested)
        if later.all():
            covariates, terms = np.vstack([covariates, arms]), terms + [samples.condition_key] * len(arms)
        else:  # the arms cannot differ at their shared baseline, so they have no effect of their own
            timeline = read_timeline(samples, options, from_baseline=True)
            tested = (timeline.rows - timeline.rows[:, ~later][:, :1]) * later
        tested = (tested[:, None] * (arms - arms[:, later].mean(axis=1, keepdims=True))).reshape(-1, len(table))
        tested = tested - tested.mean(axis=1, keepdims=True)
        label = f"{label} by {samples.condition_key!r}"
    subjects = read_subjects(samples)
    if samples.outcome_key is not None:
        outcome = samples.table["outcome"].to_numpy()
        if not np.ptp(outcome):
            raise UntestableError(f"outcome_key={samples.outcome_key!r} is {outcome[0]:g} for all these samples.")
        z = (outcome - outcome[subjects.starts].mean()) / samples.outcome_sd
        covariates = np.vstack([covariates, tested, z])
        terms = terms + [samples.time_key[0]] * len(tested) + [samples.outcome_key]
        tested, label = tested * z - np.mean(tested * z, axis=1, keepdims=True), f"{label} by {samples.outcome_key!r}"
    subject_names = samples.table["sample" if samples.subject_key is None else "subject"].iloc[subjects.starts].tolist()
    return _Columns(covariates, terms, tested, subjects, subject_names, label), timeline, compared


def build_design(samples: Samples, options: Options) -> Design:
    """Build the design for samples sorted by subject, and check that the chosen test can use it."""
    columns, timeline, compared = _columns(samples, options)
    pooled = columns.model(absorb=False)
    _check_confounding(columns, pooled, samples)
    within = _within_model(columns, pooled, options)
    _check_information(columns, within if options.test == "finite_sample" else pooled, within, samples)
    blocks = Subjects(np.array([len(samples.table)])) if samples.subject_key is None else columns.subjects
    if options.test == "permutation":
        _check_shuffling(columns, blocks, samples)
    within, summaries = pool_small_groups(within, columns.tested, timeline.rows, samples, options)
    if summaries is not None:
        logger.info("The groups are small, so they are taken to have the same variance, and pool their scatter.")

    names, contrasts, changes = timeline.names, timeline.contrasts, timeline.changes
    points = pd.DataFrame({"time": timeline.times})
    if samples.outcome_key is not None:
        names = [f"{name}:{samples.outcome_key}" for name in names]
    if compared:
        names = [f"{name}:{samples.condition_key}[{arm}]" for name in names for arm in compared]
        arms = np.eye(len(compared) + 1)[:, 1:]
        contrasts, changes = contrasts.interaction(Contrasts.between(arms, arms[0])), np.kron(changes, arms[1:])
        points = points.merge(pd.DataFrame({"condition": compared}), how="cross")
    return Design(columns.tested, names, contrasts, points, changes, pooled, within, summaries, blocks)


def unchecked_model(samples: Samples, options: Options, *, absorb: bool, beyond: Design | None = None) -> Model:
    """Build a model without any checks; with `beyond`, of what these options fit and that design does not."""
    columns = _columns(samples, options)[0]
    covariates = columns.covariates if beyond is None else np.vstack([columns.covariates, beyond.tested])
    return build_model(covariates, columns.tested, columns.subjects, absorb=absorb)


def covariate_models(samples: Samples, options: Options, position: int, *, absorb: bool) -> tuple[Model, Model]:
    """Build models that test a covariate's line, and what its levels add to that, beside all the rest of the design."""
    columns = _columns(samples, options)[0]
    rows, line = np.vstack([columns.covariates, columns.tested]), columns.covariates[position]
    levels = (line == np.unique(line)[1:, None]).astype(float)
    return (
        build_model(np.delete(rows, position, axis=0), line[None], columns.subjects, absorb=absorb),
        build_model(rows, levels, columns.subjects, absorb=absorb),
    )


def mean_model(samples: Samples, options: Options) -> Model:
    """Build the article's model of the mean, which need not have tested columns or be testable."""
    n_samples = len(samples.table)
    tested = read_timeline(samples, options).rows if samples.time_key else np.empty((0, n_samples))
    model = build_model(samples.covariates, tested, read_subjects(samples), absorb=False)
    if model.residual_df < 1:
        raise UntestableError(f"The {n_samples} samples leave no residual degrees of freedom. Use fewer covariates.")
    return model


def _check_confounding(columns: _Columns, pooled: Model, samples: Samples) -> None:
    if columns.keeps_rank(pooled):
        return
    culprits = columns.culprits(absorb=False)
    if samples.condition_key is not None and set(culprits) <= {samples.time_key[0], samples.condition_key}:
        seen = samples.table.groupby("condition", observed=True)["time_0"].nunique().to_dict()
        raise UntestableError(
            f"{columns.label} cannot be estimated, because a condition lacks time points (it has these many: {seen}). "
            "Keep the time points that all conditions share, or use a simpler time_basis."
        )
    if samples.outcome_key is not None and set(culprits) <= {samples.time_key[0], samples.outcome_key}:
        raise UntestableError(
            f"{columns.label} cannot be estimated, because at some time the samples do not differ in the outcome. Leave "
            "such times out, or use a simpler time_basis."
        )
    if not culprits:
        raise UntestableError(
            f"The tested columns {columns.label} are collinear: one can be computed from the others. Leave one out."
        )
    n_samples = columns.tested.shape[1]
    spent = " No residual degrees of freedom are left either." if len(pooled.covariates) >= n_samples else ""
    raise UntestableError(
        f"{columns.label} is confounded with {listing(culprits)}: a change with one cannot be told from a change with "
        f"the other.{spent} Leave {listing(culprits)} out of covariates (the result then mixes both), or add samples "
        "that separate them."
    )


def _within_model(columns: _Columns, pooled: Model, options: Options) -> Model:
    if not columns.subjects.repeated:
        return pooled
    within = columns.model(absorb=True)
    if options.test != "finite_sample":
        return within if columns.keeps_rank(within) else pooled
    if columns.keeps_rank(within):
        constant = ~varies_within(columns.covariates, columns.subjects)
        if absorbed := list(dict.fromkeys(np.array(columns.terms)[constant])):
            logger.info(f"Each subject has its own intercept, which absorbs the covariates {listing(absorbed)}.")
        return within
    if culprits := columns.culprits(absorb=True):
        warn(
            f"Within subjects, {columns.label} is confounded with {listing(culprits)}, so it is tested between subjects, "
            f"with far less power. Use the value of {listing(culprits)} at the first visit, or leave it out."
        )
    logger.info(f"{columns.label} cannot be estimated within subjects, so subjects are compared with each other.")
    return pooled


def _check_information(columns: _Columns, model: Model, within: Model, samples: Samples) -> None:
    """Refuse designs that leave nothing to judge a change by."""
    n_samples = columns.tested.shape[1]
    unit = "sample" if samples.subject_key is None else "subject"
    shares = Fit(within, np.ones((1, n_samples))).score_covariance[0][0]
    if model.residual_df > 0 or np.count_nonzero(shares > 1e-9) == 1:
        for subject in np.argsort(-shares)[:3]:
            others = (columns.subjects.codes != subject)[None].astype(float)
            if not others.any() or Fit(within, others).tested_rank[0] == 0:
                way_out = (
                    "" if unit == "sample" else " To describe one individual, use subject_key=None on its samples."
                )
                raise UntestableError(
                    f"Only one {unit}, {columns.subject_names[subject]!r}, is informative about {columns.label}: without "
                    f"it nothing can be estimated, so a change cannot be told from that {unit}'s own noise. "
                    f"At least two are needed.{way_out}"
                )
    if model.residual_df < 1 or Fit(model, np.ones((1, n_samples))).scatter[0] < 1e-8:
        raise UntestableError(
            f"No residual degrees of freedom are left: {n_samples} samples from {columns.subjects.n} {unit}s are used up "
            f"by {len(model.covariates)} covariate columns, {len(model.tested)} tested columns"
            f"{' and an intercept for each subject' if model.absorbed else ''}. Use fewer covariates or a simpler "
            "time_basis, or add subjects."
        )


def _check_shuffling(columns: _Columns, blocks: Subjects, samples: Samples) -> None:
    rank = len(build_model(columns.covariates[:0], columns.tested, blocks, absorb=True).tested)
    if rank < len(columns.tested):
        raise UntestableError(
            f"{columns.label} {'is in part' if rank else 'is'} constant within the subjects of {samples.subject_key!r}, so "
            "shuffling their visits cannot test it. Use test='finite_sample', which compares subjects with each other."
        )
