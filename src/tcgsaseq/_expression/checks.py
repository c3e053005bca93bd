"""Checking that a matrix is what the call says it is, and what to do if it is not."""

import numpy as np
from anndata import AnnData

from .._stats.arrays import Array, Map
from .._support.containers import get_frame, get_x
from .._support.contents import LARGEST_LOG, N_JUDGED, Contents, Holds, Summary, are_standardised, judge, judged_rows
from .._support.messages import Argument, Harm, Line, Message, logger, value_error, warn
from .._support.phrases import describe_rows, leaving_out, listing
from .matrix import Matrix, describe_place, has_raw_counts, layer_names, layers_of_counts, looks_like_counts
from .pieces import refuse_lacking_layer, refuse_unlike_samples

CELL_COUNT = "n_cells"
CELL_COUNTS = (CELL_COUNT, "psbulk_cells", "psbulk_n_cells", "n_obs_aggregated")
"""The columns in which we, decoupler and scanpy count a pseudobulk's cells."""
USE_RAW = Line("adata = adata.raw.to_adata()")
_NO_TRANSFORM = Argument("transform", None)
WIDEST_GAP = 3
"""On the log2 scale. Between counts of 0 and 1, log2(x + 1) leaves a gap of 1."""
_FOR_LOGS = Message("For data on a log scale, pass", _NO_TRANSFORM)
_BADLY_POOLED = (Holds.MEANS_OF_COUNTS, Holds.SUMS_OF_LOGS, Holds.MEANS_OF_LOGS)
_DEPTH_PASSES_FOR_CHANGE = "A change in the cells' depth then passes for a change in most sets."
_SUM_AGAIN = "Go back to the cells and sum their raw counts: name the layer of counts when you sum them."


def is_made_of_cells(adata: AnnData) -> bool:
    """Tell whether the rows are pseudobulks. scanpy's aggregate leaves no X, and names each layer after its function."""
    is_aggregate = get_x(adata) is None and not {"sum", "mean", "median"}.isdisjoint(layer_names(adata))
    return is_aggregate or any(name in adata.obs.columns for name in CELL_COUNTS)


def refuse_unless_counts(adata: AnnData, layer: str | None, contents: Contents, *, can_test_logs: bool) -> None:
    """Raise if the values cannot be counts."""
    if contents.rules_out_counts:
        is_of_cells = contents.holds in (Holds.MEANS_OF_COUNTS, Holds.MEANS_OF_LOGS)
        finding, fix = f"does not hold counts: {contents.evidence}.", _way_to_counts(adata, layer, contents.holds)
        raise value_error(describe_place(layer), finding, fix, _FOR_LOGS if can_test_logs and not is_of_cells else "")


def warn_unless_counts(adata: AnnData, layer: str | None, contents: Contents) -> None:
    """Warn if the values could be counts, but do not look it."""
    place = describe_place(layer)
    if contents.holds is Holds.ESTIMATED_COUNTS:
        logger.info("The counts are fractional, as estimated counts are, and are used as they are.")
    elif contents.holds is Holds.NORMALISED:
        finding = f"looks normalised: {contents.evidence}. The gene filter and the weights take it for counts."
        otherwise = Message("If there are none, take log2(x + 1), keep the expressed genes and pass", _NO_TRANSFORM)
        warn(place, finding, _way_to_counts(adata, layer, contents.holds), otherwise)
    elif contents.holds is Holds.INTENSITIES:
        finding = (
            f"looks like {contents.holds.value}: {contents.evidence}. Taken for counts, the zeros drown any change."
        )
        line = Line(f"{place} = np.log2({_as_frame(layer)}.replace(0, np.nan).to_numpy())")
        warn(
            place,
            finding,
            "Pass",
            _NO_TRANSFORM,
            "after taking logs, with NaN for the missing values",
            line,
            harm=Harm.MISSED_FINDINGS,
        )
    elif not contents.are_counts:
        harms = {
            Holds.SUMS_OF_LOGS: _DEPTH_PASSES_FOR_CHANGE,
            Holds.MEANS_OF_COUNTS: "The gene filter and the weights take them for counts, so most genes are lost.",
        }
        finding = f"looks like {contents.holds.value}, not raw counts: {contents.evidence}."
        warn(
            place,
            finding,
            harms[contents.holds],
            _way_to_counts(adata, layer, contents.holds),
            harm=Harm.FALSE_FINDINGS,
        )


def _way_to_counts(adata: AnnData, layer: str | None, holds: Holds) -> Message:
    """Say how to get at the counts, from whatever this AnnData has."""
    if layers := [name for name in layers_of_counts(adata) if name != layer and not name.startswith("count_nonzero")]:
        return Message(f"The layers {listing(layers)} look like counts: pass", Argument("layer", layers[0]), ".")
    if has_raw_counts(adata):
        return Message("The AnnData's raw looks like counts, so use that", USE_RAW, ".")
    if holds is Holds.MEANS_OF_COUNTS and (sizes := [name for name in CELL_COUNTS if name in adata.obs.columns]):
        sums = f"{_as_frame(layer)}.mul(adata.obs[{sizes[0]!r}], axis=0).round().to_numpy()"
        return Message("Turn the means back into sums", Line(f"{describe_place(layer)} = {sums}"))
    if holds in _BADLY_POOLED:
        return Message(_SUM_AGAIN)
    return Message("Put the raw counts in a layer, and name it with", Argument("layer", ...), ".")


def _as_frame(layer: str | None) -> str:
    """Return the code that gives a layer as a DataFrame."""
    return "adata.to_df()" if layer is None else f"adata.to_df({layer!r})"


def _judge(adata: AnnData, matrix: Matrix, summary: Summary) -> Contents:
    return judge(matrix.rows(judged_rows(adata.n_obs)), summary, of_cells=is_made_of_cells(adata))


def check_counts(
    adata: AnnData, matrix: Matrix, summaries: Array, layer: str | None, run: Map
) -> tuple[Array, Contents]:
    """Check that the matrix holds counts. Return the samples' totals without the columns `summaries`, and what it holds."""
    totals, least, _ = summary = matrix.summary(run)
    refuse_lacking_layer(adata, layer, ~(summary.largest > 0), "samples")
    refuse_unlike_samples(adata, layer, summary, matrix.rows, np.arange(len(totals)), "samples")
    contents = _judge(adata, matrix, summary)
    refuse_unless_counts(adata, layer, contents, can_test_logs=True)
    drop = "Correct them, or leave out those samples or genes."
    of_join = "An outer join leaves them, and join='inner' does not."
    matrix.refuse(
        np.isnan(totals), np.isnan, "NaN (missing) counts", drop, of_join, "Only", _NO_TRANSFORM, "allows NaN."
    )
    matrix.refuse(np.isinf(totals), np.isinf, "infinite counts", drop)
    matrix.refuse(least < 0, lambda values: values < 0, "negative counts", drop, _FOR_LOGS)
    if len(summaries):
        totals = totals - matrix.cells(np.arange(len(totals)), summaries).sum(axis=1)
    if len(empty := matrix.samples[totals == 0]):
        raise value_error(
            f"All counts are zero for the samples {listing(empty)}; pseudobulk tools add such rows for combinations that "
            "have no cells. Leave them out",
            leaving_out(empty, f"np.asarray({matrix.place}.sum(axis=1)).ravel() > 0"),
        )
    warn_unless_counts(adata, layer, contents)
    return totals, contents


def check_log_scale(adata: AnnData, matrix: Matrix, layer: str | None, run: Map) -> None:
    """Check values that are used without a transform. NaN is a missing value."""
    _, least, largest = summary = matrix.summary(run)
    fix = "A logarithm of 0 gives them. Use log2(x + 1), or NaN where nothing was measured."
    matrix.refuse(np.isinf(least) | np.isinf(largest), np.isinf, "infinite values", fix)
    refuse_lacking_layer(
        adata, layer, np.isnan(largest) | ((largest == 0) & (least == 0) & (least.min() == 0)), "samples"
    )
    matrix.refuse(np.isnan(largest), np.isnan, "nothing but NaN", "Leave these samples out.")
    holds, evidence, _ = _judge(adata, matrix, summary)
    first_genes = np.arange(min(adata.n_vars, 100))
    if holds in _BADLY_POOLED:
        finding = f"looks like {holds.value}, not the logs of samples' counts: {evidence}."
        warn(
            matrix.place,
            finding,
            _DEPTH_PASSES_FOR_CHANGE,
            "Test counts, with",
            Argument("transform", "log_cpm"),
            ".",
            _way_to_counts(adata, layer, holds),
            harm=Harm.FALSE_FINDINGS,
        )
    elif (is_raw := (least >= 0) & (largest > 4 * LARGEST_LOG)).any() or looks_like_counts(matrix.rows(slice(3))):
        are_some = is_raw.any() and largest.min() < LARGEST_LOG
        which = f" in the {describe_rows(get_frame(adata, 'obs'), is_raw)}" if are_some else ""
        finding = f"looks like raw counts or intensities{which} (it reaches {largest.max():,.0f})."
        finding += " Take log2 first, or for counts use"
        warn(
            _NO_TRANSFORM,
            "is for data on a log scale, but",
            matrix.place,
            finding,
            Argument("transform", "log_cpm"),
            harm=Harm.FALSE_FINDINGS,
        )
    elif holds is Holds.SCALED and are_standardised(matrix.cells(np.arange(adata.n_obs), first_genes)):
        warn(
            matrix.place,
            "has genes of mean 0 and variance 1, as after scanpy's scale. Changes are then in each gene's standard deviations "
            "and not in logs, and weakly expressed genes cannot be told from others. Test the values as they were before.",
            _way_to_counts(adata, layer, holds),
        )
    else:
        _check_fill_value(matrix, least)


def _check_fill_value(matrix: Matrix, least: Array) -> None:
    """Warn if the lowest value is a whole number far below all others, as MaxQuant's 0 for a missing intensity is."""
    if (floor := least.min()) % 1:
        return
    values = matrix.rows(np.flatnonzero(least == floor)[:N_JUDGED])
    above = values[values > floor]
    if above.size and above.min() - floor > max(WIDEST_GAP, above.std()):
        warn(
            matrix.place,
            f"holds {floor:g} in {np.sum(least == floor):,} samples, and then nothing up to about {above.min():.3g}. It "
            "counts as a measurement, and can swamp real changes. If it stands for a missing value, make it NaN",
            Line(f"{matrix.place} = np.where({matrix.place} == {floor:g}, np.nan, {matrix.place})"),
            harm=Harm.MISSED_FINDINGS,
        )


def check_weights(matrix: Matrix, run: Map) -> None:
    """Check a layer of precision weights."""
    totals, least, _ = matrix.summary(run)
    fix = "Precision weights must be finite and not negative; 0 leaves a value out."
    bad = ~np.isfinite(totals) | (least < 0)
    matrix.refuse(bad, lambda values: ~np.isfinite(values) | (values < 0), "NaN, infinite or negative weights", fix)
    matrix.refuse(totals == 0, lambda values: values == 0, "only zero weights", "Leave these samples out.")
