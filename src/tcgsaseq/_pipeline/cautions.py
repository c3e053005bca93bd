"""Warnings about data on which a p-value would mislead."""

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.samples import Samples
from .._expression.source import Expression
from .._sets.collection import Collection
from .._stats.arrays import Array, Map, serial
from .._stats.change.permutation import excess_over_shuffles, serial_correlation
from .._stats.checks.twins import find_twins
from .._stats.estimates.effects import gene_effects
from .._stats.estimates.outliers import OUTLYING, are_very_noisy, equal_but_for_outliers
from .._stats.model.linear import Fit, Regression
from .._stats.model.scores import Scores
from .._stats.normalising.counts import counts_of
from .._stats.sets import Sets
from .._support.messages import as_text, listing, warn
from .._support.options import Options
from .estimates import Estimates
from .inference import Inference
from .misfit import describe_misfits
from .weights import Weights

_TELLING_COUNT = 500
"""At this count, samples that differ by a mere 5% have twice the variance that counting gives them."""
_COMPARED_GENES, _MOST_COMPARED = 500, 1000


def in_group(group: str | None) -> str:
    """Return the words that name a level of `groupby` in a message."""
    return "" if group is None else f" in {group!r}"


def caution(
    expression: Expression,
    samples: Samples,
    design: Design,
    weights: Weights,
    sets: Sets,
    options: Options,
    group: str | None,
    run: Map,
) -> None:
    """Warn where the data or the design break what the test assumes."""
    where = in_group(group)
    if options.test == "permutation":
        _of_shuffling(expression, samples, design, sets, where, run)
    if expression.library_sizes is not None and expression.mostly_zero.any():
        _of_depth(expression, design, options, where)
    if expression.library_sizes is not None:
        _of_technical_replicates(expression, samples, design, where)
    for misfit in describe_misfits(expression, samples, design, weights, options, run):
        warn(f"The data{where} {misfit}")
    _of_noisy_samples(samples, design, weights, where)
    if samples.outcome_key is not None:
        _of_skewed_outcome(samples, design, where)


def _of_shuffling(expression: Expression, samples: Samples, design: Design, sets: Sets, where: str, run: Map) -> None:
    excess, pvalue = serial_correlation(expression.unweighted(design.within), run)
    if excess > 0.02 and pvalue < 0.01:
        warn(
            f"The residuals{where} are serially correlated: neighbouring visits differ {excess:.0%} less than any two "
            "visits of a subject. The permutation test assumes that they do not, and its p-values can be far too "
            "small. Use test='finite_sample'."
        )
    if samples.moderator is not None:
        warn(
            f"test='permutation' does not hold its level with {samples.moderator}_key: it shuffles visits, not subjects, "
            "so a time course that they share, or that differs between them, gives false positives. Use test='finite_sample'."
        )
        return
    excess = excess_over_shuffles(design.pooled, design.tested, design.shuffled_within)
    # A set's statistic varies by √(2 / (genes · columns)) of its mean, so a small excess matters to a large set.
    if excess * np.sqrt(sets.sizes.max() * len(design.tested) / 2) > 0.5:
        warn(
            f"The covariates{where} take so many degrees of freedom that shuffled statistics are {excess:.0%} too small, "
            "and test='permutation' gives large sets false positives. Use test='finite_sample'."
        )


def _of_depth(expression: Expression, design: Design, options: Options, where: str) -> None:
    assert expression.library_sizes is not None
    depth = Regression(design.within, np.log2(expression.library_sizes)[None])
    drift = gene_effects(Scores(depth, np.ones(1), design.summaries, serial, for_test=False), design.contrasts, serial)
    if abs(drift.change[0]) > max(1, 3 * drift.change_se[0]):
        warn(
            f"Library sizes{where} change {2 ** abs(drift.change[0]):.1f}-fold with the tested variable, and "
            f"{expression.mostly_zero.sum():,} tested genes are zero in most samples. The log-CPM of a zero only "
            "mirrors depth, so these genes can show a false trend. "
            + ("Remove them first." if options.filter_genes else "Leave filter_genes on.")
        )


def _of_technical_replicates(expression: Expression, samples: Samples, design: Design, where: str) -> None:
    assert expression.library_sizes is not None
    sizes = expression.library_sizes[:_MOST_COMPARED]
    distance = np.abs(expression.means - np.log2(_TELLING_COUNT * 1e6 / np.median(sizes)))
    genes = np.argsort(distance)[:_COMPARED_GENES]
    counts = counts_of(expression.values[genes, :_MOST_COMPARED] + expression.offsets[:_MOST_COMPARED], sizes)
    counts = counts[np.isfinite(counts).all(axis=1)]
    if len(counts) < _COMPARED_GENES / 4:
        return
    deep = np.flatnonzero(np.median(counts, axis=0) >= _TELLING_COUNT / 5)
    if len(twins := deep[find_twins(counts[:, deep], design.within.subjects.codes[deep])]):
        names = samples.table["sample"].to_numpy()[twins[:3]]
        warn(
            f"Some samples{where} differ by no more than counting noise, as the lanes or runs of one library do: "
            f"{'; '.join(f'{first!r} and {second!r}' for first, second in names)} ({len(np.unique(twins))} samples in "
            "all). They count as independent here, which makes p-values far too small. Sum such technical replicates "
            "first, by the column that names the library: adata = tg.pp.sum_replicates(adata, 'library')"
        )


def _of_skewed_outcome(samples: Samples, design: Design, where: str) -> None:
    shares = Fit(design.within, np.ones((1, len(samples.table)))).score_covariance[0][0] / len(design.names)
    # Of normal outcomes, the farthest passes this in a few studies of a hundred.
    if shares.max() > 0.25 + 3.5 / len(shares):
        unit = "sample" if samples.subject_key is None else "subject"
        row, place = (
            samples.table.iloc[design.within.subjects.starts[shares.argmax()]],
            f"adata.obs[{samples.outcome_key!r}]",
        )
        warn(
            f"The {unit} {row[unit]!r}, whose {samples.outcome_key!r} is {row['outcome']:.4g}, holds {shares.max():.0%} of "
            f"the information{where}, so it largely decides the changes. For a skewed outcome such as a titre, use logs or "
            f"ranks: {place} = np.log({place}), or {place}.rank()"
        )


def _of_noisy_samples(samples: Samples, design: Design, weights: Weights, where: str) -> None:
    """Name the very noisy samples, and say how they count in the reported changes."""
    order = np.argsort(weights.sample, kind="stable")
    names, noisy = samples.table["sample"].to_numpy()[order], are_very_noisy(weights.sample)[order]
    left_aside = equal_but_for_outliers(weights.sample, design.within.subjects)[order] < 1
    finding = f"over {OUTLYING} times as noisy as the median"
    if left_aside.any():
        warn(
            f"The samples{where} include outliers, {finding}: {listing(names[left_aside], 20)}. They count for little in "
            "the reported changes, where the other samples count equally. See tg.pl.sample_weights(adata). Leave them out "
            "if they are faulty; if they are sound, sample_weights=False counts them in full."
        )
    if (noisy := noisy & ~left_aside).any():
        warn(
            f"Some samples{where} are {finding}: {listing(names[noisy], 20)}. Several subjects are far noisier than the "
            "rest, as strong responders are, so they count in full in the reported changes. See "
            "tg.pl.sample_weights(adata), and leave them out if they are faulty outliers."
        )


def caution_hidden_genes(
    collection: Collection, chosen: Array, sets: Sets, estimates: Estimates, inference: Inference, group: str | None
) -> None:
    """Warn where the reported changes leave out most of what a set's test rests on."""
    unknown = np.isnan(estimates.effects.change)
    if unknown.any() and not collection.gene_wise:
        lost = np.bincount(sets.owners, np.nan_to_num(inference.shares) * unknown[sets.genes], len(sets.sizes))
        if len(names := collection.names[chosen][(lost > 0.5) & (inference.sets["pval"] < 0.05)]):
            warn(
                f"The sets {listing(names)} change{in_group(group)} mostly through genes that are missing at the "
                "reference time. Those genes have no change from it, so the sets' time courses and directions leave them "
                "out. Name a time at which they were measured, with reference=."
            )


def caution_groups(tables: dict[str, pd.DataFrame], samples: Samples) -> None:
    """Warn if groups measure their changes from different times, because some lack the first."""
    if samples.groupby is None:
        return
    starts = tables["times"].query("is_reference").groupby("group", observed=True)["time"].last()
    if starts.nunique() > 1:
        warn(
            f"The levels of {samples.groupby!r} do not all have the first time, so their changes are measured from "
            f"different ones: {listing(f'{group}: {as_text(time)}' for group, time in starts.items())}. Name one that "
            "they share with reference=."
        )
