"""Relabelling samples so that the null hypothesis is true."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._stats.arrays import Array
from .comparisons import Comparison
from .design import Design
from .moderators import Moderator
from .samples import Samples
from .units import Unit, codes_of


def _split(samples: Samples) -> tuple[list[str], list[str]]:
    """Return the columns to relabel: those that vary within subjects, and those that do not."""
    varies = (
        samples.table[samples.question.labels]
        .groupby(samples.question.unit.exchangeable(samples.table))
        .nunique()
        .max()
        > 1
    )
    return list(varies.index[varies]), list(varies.index[~varies])


def relabel(samples: Samples, generator: np.random.Generator) -> Samples:
    """Return the samples with the tested variable drawn anew, and with the times too if a contrast would else stay true."""
    samples = _relabel_tested(samples, generator)
    if not _also_times(samples):
        return samples
    table, of_times = samples.table, _of_times(samples)
    times = _relabel_tested(of_times, generator).table["time_0"]
    if "baseline" in table:
        table = table.assign(baseline=times.isin(table["time_0"][table["baseline"]]))
    return samples.with_table(table.assign(time_0=times))


def _also_times(samples: Samples) -> bool:
    """Tell whether some contrast holds a change over time that all arms have, which relabelling the arms would leave."""
    question = samples.question
    return bool(question.moderator.arm_keys) and any(one.compares_times for one in question.comparison.contrasts)


def _of_times(samples: Samples) -> Samples:
    """Return the samples as if time alone were tested. Arms with other schedules would keep them within subjects."""
    table = samples.table.drop(columns="baseline", errors="ignore")
    samples = samples.with_table(table).asking(moderator=Moderator())
    schedules = table.groupby("condition", observed=True)["time_0"].apply(lambda times: frozenset(times))
    if schedules.nunique() == 1:
        return samples
    return samples.with_table(table.drop(columns=["subject", "cluster"], errors="ignore")).asking(unit=Unit())


def _relabel_tested(samples: Samples, generator: np.random.Generator) -> Samples:
    table, question = samples.table.copy(), samples.question
    if "baseline" in table:  # a shared baseline belongs to no arm
        table.loc[~table["baseline"], "condition"] = _relabel_tested(_after_baseline(samples), generator).table[
            "condition"
        ]
        return samples.with_table(table)
    if "cluster" in table:
        return _relabel_clusters(samples, generator)
    within, between = _split(samples)
    subjects = question.unit.exchangeable(table)
    if between:
        _, first, inverse = np.unique(subjects, return_index=True, return_inverse=True)
        table[between] = table[between].take(generator.permutation(first)[inverse]).set_axis(table.index)
    if within == ["condition"] and "subject" in table:
        # A subject's series swap their labels whole, which keeps each series intact.
        codes = table["condition"].cat.codes.to_numpy().copy()
        for rows in pd.Series(subjects).groupby(subjects).indices.values():
            levels, inverse = np.unique(codes[rows], return_inverse=True)
            codes[rows] = generator.permutation(levels)[inverse]
        table["condition"] = pd.Categorical.from_codes(codes, dtype=table["condition"].dtype)
    elif within:
        strata = [subjects] + ([table["group"].cat.codes.to_numpy()] if "group" in table else [])
        if question.moderator.column is not None:
            strata += [pd.factorize(table[name])[0] for name in question.time_columns if table[name].duplicated().any()]
        donors = np.empty(len(table), dtype=int)
        donors[np.lexsort(strata)] = np.lexsort([generator.random(len(table)), *strata])
        table[within] = table[within].take(donors).set_axis(table.index)
    return samples.with_table(table)


def _bearer(samples: Samples) -> str:
    """Name the widest of "cluster", "subject" and "sample" whose members each have one value of the tested variable."""
    table, labels = samples.table, samples.question.labels
    constant = (
        name
        for name in samples.question.unit.sorted_by
        if table.groupby(name, observed=True)[labels].nunique().max(axis=None) == 1
    )
    return next(constant, "sample")


def _relabel_clusters(samples: Samples, generator: np.random.Generator) -> Samples:
    """Relabel so that members of a cluster who had the same label still do, which keeps the noise that they share."""
    table, question, bearer = samples.table.copy(), samples.question, _bearer(samples)
    _, first, inverse = np.unique(codes_of(table, bearer), return_index=True, return_inverse=True)
    rows = table.iloc[first]
    if bearer == "cluster":
        donors = generator.permutation(len(rows))
    else:
        holder = "subject" if bearer == "sample" and "subject" in table else "cluster"
        strata = [codes_of(rows, holder)]
        if bearer == "sample":
            beside = question.time_columns if question.moderator.column is not None else []
            strata += [
                pd.factorize(rows[name])[0]
                for name in ("group", *beside)
                if name in rows and rows[name].duplicated().any()
            ]
        cells = rows.groupby(["cluster", *question.labels], observed=True).ngroup().to_numpy()
        donors = np.empty(len(rows), dtype=int)
        donors[np.lexsort([cells, *strata])] = np.lexsort([generator.random(len(rows))[cells], *strata])
        if holder == "cluster" and len(strata) == 1:
            donors = donors[_swap_equal_clusters(strata[0], cells, generator)]
    table[question.labels] = rows[question.labels].take(donors[inverse]).set_axis(table.index)
    return samples.with_table(table)


def _swap_equal_clusters(clusters: Array, cells: Array, generator: np.random.Generator) -> Array:
    """Return a donor for each row, such that clusters of one size trade their labels. Their mean label is then random too."""
    sizes, donors = np.bincount(clusters)[clusters], np.empty(len(clusters), dtype=int)
    donors[np.lexsort([cells, clusters, sizes])] = np.lexsort(
        [cells, generator.random(clusters.max() + 1)[clusters], sizes]
    )
    return donors


def _after_baseline(samples: Samples) -> Samples:
    return samples.with_table(samples.table[~samples.table["baseline"]].drop(columns="baseline"))


class Likeness:
    """Compares relabellings with the true labelling, by the space that each would test in one group.

    `tested` holds each comparison that was made in the group, and whether it was made within subjects.
    """

    def __init__(self, samples: Samples, group: str | None, tested: Sequence[tuple[Comparison, bool]]) -> None:
        self._group, self._tested = group, tested
        self._true = self._spaces(samples)
        self._probe = np.random.default_rng(0).standard_normal(self._true[0].shape[1])

    def _spaces(self, samples: Samples) -> list[Array]:
        """Return an orthonormal basis of each comparison's tested columns, in the order of `obs`."""
        own = dict(samples.groups())[self._group]
        models = (Design.of(own.asking(comparison=one)).model(absorb=absorb) for one, absorb in self._tested)
        return [model.tested[:, np.argsort(own.table.index)] for model in models]

    def __call__(self, samples: Samples) -> tuple[float, float]:
        """Return the share of the true tested space that this one has too, and a number that tells it from others."""
        spaces = self._spaces(samples)
        shared = np.mean(
            [np.square(space @ true.T).sum() / len(true) for space, true in zip(spaces, self._true, strict=True)]
        )
        fingerprint = np.square(np.vstack(spaces) @ self._probe).sum()
        return float(shared), float(f"{fingerprint:.7g}")


def describe_relabelling(samples: Samples) -> tuple[str, str]:
    """Say what is relabelled, and what that cannot reveal."""
    what, blind_spot = _describe_tested(samples)
    if _also_times(samples):
        times, of_times = _describe_tested(_of_times(samples))
        return (
            f"{what}, and {times.replace('the tested variable', 'times')}",
            f"{samples.question.moderator.blind_spot}, {of_times}",
        )
    return what, blind_spot


def _describe_tested(samples: Samples) -> tuple[str, str]:
    samples = _after_baseline(samples) if "baseline" in samples.table else samples
    within, between = _split(samples)
    moderator, confounding = samples.question.moderator, "confounding with anything that is not among the covariates"
    what = "the tested variable" if moderator.column is None else f"{moderator.column}s"
    if "cluster" in samples.table:
        how = "between clusters" if _bearer(samples) == "cluster" else "within clusters, alike for all members of one"
        return f"{what} shuffled {how}", f"dependence between clusters, unequal variances, or {confounding}"
    if samples.question.unit.key is None:
        return f"{what} shuffled among samples", f"dependence between samples, unequal variances, or {confounding}"
    if within and moderator.column is None:
        also = " and between them" if between else ""
        return f"{what} shuffled within subjects{also}", f"serial correlation between visits, or {confounding}"
    return f"{what} shuffled {'within' if within else 'between'} subjects", f"{moderator.blind_spot}, or {confounding}"
