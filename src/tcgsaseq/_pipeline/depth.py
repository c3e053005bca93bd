"""Correcting a depth that changes with what is tested: "Shallow visits" in docs/method.md."""

from dataclasses import replace

import numpy as np

from .._design.design import Design
from .._expression.source import Expression, Source
from .._stats.arrays import Array
from .._stats.checks.depth import DepthBias
from .._stats.model.linear import Model, Regression
from .._stats.normalising.counts import counts_of, log_cpm
from .._stats.normalising.thinning import thinned_at_random, thinned_within_subjects
from .._support.messages import Harm, Line, warn_of_design

_COMPARED_GENES = 500
"""A speed setting: the bias is worked out for this many genes."""
_UNEVEN_DEPTH, _HARMFUL, _HARMLESS = 1.5, 0.01, 0.001
"""Depth is corrected if it changes by half and so raises the mean gene's statistic by 1%, until a tenth of that is left.

These are judgements. "Shallow visits" in docs/studies.md measures the level on either side of them.
"""
_THINNING_STEP = 2**0.25
"""A tolerance: the depths that are tried lie this far apart."""
_WELL_MEASURED, _FEWEST_FOR_TMM = 20, 300
"""Judgements: TMM factors then rest on the genes that have 20 counts even at the lowest depth, and on at least 300."""


def harmful_fold(expression: Expression, model: Model) -> float | None:
    """Return by what factor depth changes with what is tested, if that makes the logs of low counts seem to change."""
    if (sizes := expression.library_sizes) is None:
        return None
    fold = 2 ** np.ptp(model.tested @ np.log2(sizes) @ model.tested)
    return (
        fold
        if fold >= _UNEVEN_DEPTH and _bias(expression, expression.values, model).overall(sizes) >= _HARMFUL
        else None
    )


def _bias(expression: Expression, values: Array, model: Model) -> DepthBias:
    sizes, genes = expression.library_sizes, expression.spread_genes(_COMPARED_GENES)
    assert sizes is not None
    regression = Regression(model, values[genes], observation=expression.seen(genes))
    return DepthBias(regression, counts_of(values[genes], sizes), sizes)


def harmless_depth(expression: Expression, model: Model) -> float:
    """Return the greatest depth at which, once no sample is deeper, next to no false change is left."""
    sizes, bias = expression.library_sizes, _bias(expression, expression.values, model)
    assert sizes is not None
    depth = sizes.max()
    while depth > sizes.min() and bias.overall(np.minimum(sizes, depth)) > _HARMLESS:
        depth = max(depth / _THINNING_STEP, sizes.min())
    return float(depth)


def thin(
    expression: Expression, model: Model, rows: Array, source: Source, seed: int, *, is_paired: bool
) -> Expression:
    """Return the expression of some `rows` of `obs`, as if all had a harmless depth.

    A test that `is_paired` judges each subject by its own visits, and allows for a noisier one. Any other needs samples
    that are equally noisy.
    """
    assert expression.library_sizes is not None
    counts = counts_of(expression.values, expression.library_sizes).round(6)
    # The zeros of the shallow samples bias TMM too, so it comes first.
    expected = np.nanmean(counts / expression.library_sizes, axis=1) * harmless_depth(expression, model)
    least = min(_WELL_MEASURED, np.sort(expected)[-_FEWEST_FOR_TMM:][0])
    sizes = source.library_sizes(rows, expression.genes[expected >= least])
    logs = log_cpm(counts, sizes)
    expression = replace(expression, values=logs, means=np.nanmean(logs, axis=1), library_sizes=sizes)
    depth = harmless_depth(expression, model)
    if is_paired:
        values = thinned_within_subjects(counts, sizes, depth, seed, model.subjects)
    else:
        values = thinned_at_random(counts, sizes, depth, seed)
    return replace(expression, values=values, thinned_to=depth, as_sequenced=logs)


def unbiased_points(expression: Expression, model: Model, changes: Array) -> Array:
    """Mark the contrasts (points, K) that compare samples of a like depth, and so need no thinning."""
    assert expression.as_sequenced is not None
    assert expression.library_sizes is not None
    return _bias(expression, expression.as_sequenced, model).along(expression.library_sizes, changes) < _HARMFUL


def warn_of_depth(fold: float, depth: float, design: Design, where: str, *, is_corrected: bool) -> None:
    """Say what was done about the depth, or under the article's tests what to do."""
    finding = (
        f"Library sizes{where} change {fold:.1f}-fold with {design.question.label}. The log-CPM of a count near 0 is too "
        "high in a shallow sample, which would pass for a change."
    )
    if is_corrected:
        warn_of_design(
            finding,
            f"So the deeper samples were thinned to {depth:,.0f} counts for the test; your own counts are as they were. "
            "Where shallow samples are compared, the changes of weakly expressed genes come out smaller than they are.",
            harm=Harm.MENDED,
        )
    else:
        advice = f"The default test corrects that. For the article's tests, thin all samples to {depth:,.0f} counts"
        warn_of_design(
            finding,
            advice,
            Line(f"scanpy.pp.downsample_counts(adata, counts_per_cell={depth:.0f})"),
            harm=Harm.FALSE_FINDINGS,
        )
