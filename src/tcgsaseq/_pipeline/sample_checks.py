"""Whether each sample is who it is said to be, and sound."""

import numpy as np
import pandas as pd

from .._columns.lookup import indicators
from .._design.courses import MOST_TIME_POINTS
from .._design.design import Design
from .._design.timeline import are_visits
from .._expression.source import Expression, Source
from .._stats.arrays import Array
from .._stats.checks.flaws import disagrees, fall_short
from .._stats.checks.identity import find_misplaced, find_renumbered, measure_likeness
from .._stats.estimates.outliers import are_very_noisy
from .._stats.model.linear import build_model
from .._stats.model.subjects import Subjects, varies_within
from .._support.messages import Message, Name, logger, warn_of_samples
from .._support.phrases import listing
from .causes import of_samples
from .prepared import Prepared

_FEWEST_SUBJECTS, _FEWEST_GENES = 3, 40
"""Identity is checked with at least three subjects who have several samples, and forty genes."""
_LEAST_DEPTH, _LEAST_DETECTED = 0.1, 0.7
"""A judgement: a sample is poor below these shares of the median depth, or of the median number of genes detected."""
_FEWEST_COUNTS, _LEAST_CPM = 3, 0.5
"""A judgement: below either of these, a gene counts as not expressed."""
_HIGHEST_GENES = 3000
"""A speed setting: a whole visit is judged among this many of the highest genes, which counting blurs least."""
_MOST_NAMED = 10
_NEVER_CHANGED = Message(
    "Nothing was relabelled or left out. See", Name("tg.get.sample_checks(adata)", "the report's checks")
)


def check_samples(data: Prepared, source: Source, sex_genes: dict[str, Array]) -> pd.DataFrame:
    """Return a row for each sample, with its flag and the figures behind it, and warn of what is flagged."""
    samples, expression, weights = data.design.samples, data.expression, data.weights
    rows, subjects = samples.table.index.to_numpy(), samples.question.unit.individuals(samples.table)
    columns, is_misplaced, n_renumbered = _identity(data, subjects)
    is_other_sex = np.zeros(len(rows), dtype=bool)
    for kind, genes in sex_genes.items():
        columns[kind], floors = _level(source.matrix.cells(rows, genes), expression)
        is_other_sex |= disagrees(columns[kind], floors, subjects)
    is_poor = np.zeros(len(rows), dtype=bool)
    if len(expression.genes) >= _FEWEST_GENES:
        is_poor |= fall_short(expression.n_detected, _LEAST_DETECTED)
    if source.totals is not None:
        columns["depth"] = source.totals[rows]
        is_poor |= fall_short(columns["depth"], _LEAST_DEPTH)
    columns |= {"n_detected": expression.n_detected, "weight": weights.sample}
    is_noisy = are_very_noisy(weights.sample)
    flags = np.select([is_misplaced, is_other_sex, is_poor | is_noisy], ["identity", "sex", "quality"], "")
    resembles = np.where(is_misplaced, columns["nearest"], "")
    columns = {"flag": flags.astype(object), "resembles": resembles.astype(object)} | columns
    table = samples.table.filter(["sample", "subject"]).assign(**columns)
    _warn(table.assign(time_0=samples.table["time_0"]), is_poor, n_renumbered, data.where)
    return table.sort_index().reset_index(drop=True)


def _identity(data: Prepared, subjects: Subjects) -> tuple[dict[str, Array], Array, int]:
    """Return the columns of likeness, which samples belong to another subject, and how many of one visit do so together."""
    samples, expression = data.design.samples, data.expression
    n_samples = len(samples.table)
    own, other, nearest = np.full(n_samples, np.nan), np.full(n_samples, np.nan), np.full(n_samples, "", dtype=object)
    renumbered = np.empty((0, 2), dtype=int)
    misplaced, reason = None, f"too few genes, or fewer than {_FEWEST_SUBJECTS} subjects have several samples"
    if np.sum(subjects.sizes > 1) >= _FEWEST_SUBJECTS and len(expression.genes) >= _FEWEST_GENES:
        shared = _shared(data.design, subjects)
        likeness = measure_likeness(expression.values, expression.means, shared, subjects, data.run)
        own, other = likeness.own, likeness.other
        names = samples.table["subject"].to_numpy(dtype=object)[subjects.starts]
        nearest = names[likeness.nearest]
        misplaced = find_misplaced(likeness, len(expression.genes), leverages=np.square(shared).sum(axis=0))
        genes = np.argsort(-expression.means)[:_HIGHEST_GENES]
        visits = _visits(data.design, subjects)
        if len(
            renumbered := find_renumbered(expression.values[genes], expression.means[genes], shared, subjects, visits)
        ):
            misplaced = np.isin(np.arange(n_samples), renumbered[:, 0]) | (False if misplaced is None else misplaced)
            nearest[renumbered[:, 0]] = names[renumbered[:, 1]]
        reason = (
            f"a typical sample has a likeness of {np.nanmedian(own):.2f} to its own subject, and of "
            f"{np.median(other):.2f} to the nearest other"
        )
    if misplaced is None:
        logger.info(f"Subjects{data.where} cannot be told apart, so swapped samples would not show: {reason}.")
    columns = {"own_likeness": own, "other_likeness": other, "nearest": nearest}
    columns["identity_checked"] = np.full(n_samples, misplaced is not None)
    return columns, np.zeros(n_samples, dtype=bool) if misplaced is None else misplaced, len(renumbered)


def _visits(design: Design, subjects: Subjects) -> Array:
    """Return a code for each sample's visit: its time, or at irregular times its place within the subject."""
    table, question = design.samples.table, design.question
    if are_visits(table[question.time_columns], question.courses):
        return table.groupby(question.time_columns, observed=True).ngroup().to_numpy()
    return np.arange(len(table)) - subjects.spread(subjects.starts)


def _shared(design: Design, subjects: Subjects) -> Array:
    """Return an orthonormal basis of what makes different subjects' samples alike: their visit, arm and batch."""
    table, question = design.samples.table, design.question
    visits = table.groupby(question.time_columns, observed=True).ngroup().to_numpy()
    rows = [design.samples.covariates, design.tested.rows]
    if visits.max() < min(2 * MOST_TIME_POINTS, len(table) / _FEWEST_SUBJECTS):
        rows.append(indicators(pd.Categorical(visits)))
    shared = np.vstack([*rows, *(indicators(table[name].array) for name in question.moderator.factors)])
    # What a subject keeps throughout, such as its sex, helps to tell it from others.
    shared = shared[varies_within(shared, subjects)]
    return build_model(shared, shared[:0], Subjects(np.ones(len(table), dtype=int)), absorb=False).covariates


def _level(values: Array, expression: Expression) -> tuple[Array, Array]:
    """Return some genes' joint log2 level in each sample, and the level below which they count as off."""
    if (sizes := expression.library_sizes) is None:
        return pd.DataFrame(values).mean(axis=1).to_numpy(), np.full(len(values), np.quantile(expression.means, 0.25))
    floors = np.maximum(1e6 * _FEWEST_COUNTS / sizes, _LEAST_CPM)
    return np.log2(1e6 * (values.sum(axis=1) + 0.5) / sizes), np.log2(floors)


def _warn(table: pd.DataFrame, is_poor: Array, n_renumbered: int, where: str) -> None:
    """Warn of all flags but those of a small weight, which has a warning of its own."""
    if len(found := table[table["flag"] == "identity"]):
        cases = [f"{row.sample!r} (labelled {row.subject!r}) resembles {row.resembles!r}" for row in found.itertuples()]
        if len(cases) > _MOST_NAMED:
            cases[_MOST_NAMED:] = [f"and {len(cases) - _MOST_NAMED} more"]
        finding = "may be swapped or mislabelled, as they resemble another subject and not their own"
        check = "Check their identity."
        if n_renumbered:
            check = (
                f"That holds for {n_renumbered} samples of one visit, as when subjects are numbered afresh or a column is "
                "sorted on its own. Changes are then taken between strangers, and their covariates and arms may be wrong too. "
                "Check that visit's labels."
            )
        warn_of_samples(f"Some samples{where} {finding}: {'; '.join(cases)}.", check, _NEVER_CHANGED, cause="identity")
    if len(found := table["sample"][table["flag"] == "sex"]):
        finding = "disagree in sex, by XIST or the Y chromosome's genes, with their subject's other samples"
        finding += f": {listing(found, _MOST_NAMED)}. They may be swapped or contaminated."
        warn_of_samples(f"Some samples{where} {finding}", _NEVER_CHANGED, cause="identity" if n_renumbered else "sex")
    if len(found := table[is_poor & (table["flag"] == "quality")]):
        finding = "are of low quality, with a far lower depth or far fewer genes detected than the rest"
        finding += f": {listing(found['sample'], _MOST_NAMED)}."
        warn_of_samples(f"Some samples{where} {finding}", _NEVER_CHANGED, cause=of_samples("quality", found))
