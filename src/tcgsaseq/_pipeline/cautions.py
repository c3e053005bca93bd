"""Warnings about data on which a p-value would mislead."""

import numpy as np
import pandas as pd

from .._inputs.design import Design, unchecked_model
from .._inputs.gene_sets import Collection
from .._inputs.options import Options
from .._inputs.samples import Samples
from .._inputs.timeline import MOST_TIME_POINTS
from .._messages import as_text, listing, warn
from .._stats.arrays import Array, Map, serial
from .._stats.change.permutation import excess_over_shuffles, serial_correlation
from .._stats.estimates.effects import gene_effects
from .._stats.estimates.outliers import OUTLYING, are_very_noisy, equal_but_for_outliers
from .._stats.model.linear import Regression
from .._stats.model.scores import Scores
from .._stats.model.shape import count_misfits
from .._stats.sets import Sets
from .estimates import Estimates
from .expression import Expression
from .inference import Inference
from .weights import Weights

_FEWEST_MISFITS, _MISFIT_SHARE, _BY_CHANCE = 5, 0.2, 0.004
"""Misfits must be so many, this share of the changing genes, and more of all genes than one odd module would make."""


def _where(group: str | None) -> str:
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
    where = _where(group)
    if options.test == "permutation":
        _of_shuffling(expression, samples, design, sets, where, run)
    if expression.library_sizes is not None and expression.mostly_zero.any():
        _of_depth(expression, design, options, where)
    _of_shape(expression, samples, design, weights, options, where, run)
    _of_noisy_samples(samples, design, weights, where)


def _of_shuffling(expression: Expression, samples: Samples, design: Design, sets: Sets, where: str, run: Map) -> None:
    excess, pvalue = serial_correlation(expression.unweighted(design.within), run)
    if excess > 0.02 and pvalue < 0.01:
        warn(
            f"The residuals{where} are serially correlated: neighbouring visits differ {excess:.0%} less than any two "
            "visits of a subject. The permutation test assumes that they do not, and its p-values can be far too "
            "small. Use test='finite_sample'."
        )
    if samples.condition_key is not None:
        warn(
            "test='permutation' does not hold its level with condition_key: it shuffles visits, not arms, so a time "
            "course that the arms share, or that differs between subjects, gives false positives. Use test='finite_sample'."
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


def _of_shape(
    expression: Expression, samples: Samples, design: Design, weights: Weights, options: Options, where: str, run: Map
) -> None:
    """Warn if a freer time course shows that the fitted one misses much of the change."""
    time, is_curve = samples.table["time_0"], options.time_basis in ("polynomial", "spline")
    n_times, n_columns = time.nunique(), options.time_df if is_curve else 1
    is_free = isinstance(time.dtype, pd.CategoricalDtype) or options.time_basis == "factor" or n_times <= n_columns + 1
    if is_free or len(samples.time_key) > 1:
        return
    if n_times <= max(min(MOST_TIME_POINTS, len(time) / 2), n_columns + 3):
        freer, fix = Options(time_basis="factor"), "time_basis='factor'"
    else:
        freer = Options(time_basis="spline", time_df=n_columns + 2)
        fix = f"time_basis='spline', time_df={freer.time_df}"
    beyond = unchecked_model(samples, freer, absorb=design.within.absorbed, beyond=design)
    if not len(beyond.tested) or beyond.residual_df < 2:
        return
    fitted, beyond_fit = (
        expression.unweighted(model).reweighted(weights.sample).thinned(expression.means)
        for model in (design.within, beyond)
    )
    (n_changing, n_misfits), n_genes = count_misfits(fitted, beyond_fit, run), len(fitted.values)
    if n_misfits >= max(min(_FEWEST_MISFITS, n_genes / 2), _MISFIT_SHARE * n_changing, _BY_CHANCE * n_genes):
        shape = f"a {options.time_basis} with time_df={options.time_df}" if is_curve else "a straight line"
        warn(
            f"The data{where} do not follow {shape} in {samples.time_key[0]!r}: {n_misfits / n_changing:.0%} of the genes "
            f"that clearly change leave much of that unfitted, as a transient response does. Directions and sizes of "
            f"change can then be wrong. Use {fix}."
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
                f"The sets {listing(names)} change{_where(group)} mostly through genes that are missing at the reference time. "
                "Those genes have no change from it, so the sets' time courses and directions leave them out. Name a "
                "time at which they were measured, with reference=."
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
