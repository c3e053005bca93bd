"""Warnings about data on which a p-value would mislead."""

import numpy as np
import pandas as pd

from .._design.samples import Samples
from .._sets.collection import Collection
from .._stats.arrays import Array
from .._stats.corrections import ALPHA
from .._stats.estimates.outliers import OUTLYING, are_very_noisy
from .._support.messages import Argument, Harm, Name, warn_of_design, warn_of_samples
from .._support.options import Options
from .._support.phrases import as_text, listing
from .absences import ABSENT
from .causes import of_samples
from .change_tests import Inference
from .estimates import Estimates
from .first_time import caution_first_time
from .misfit import caution_misfits
from .prepared import Prepared

_WEIGHTS = Name("tg.pl.sample_weights(adata)", "the samples' weights among the report's checks")
_LEAST_KEPT, _MANY_MEMBERS = 0.1, 50
"""A judgement: the filter gets a warning if it keeps under a tenth of at least 50 members."""


def caution_samples(data: Prepared) -> None:
    """Warn where the samples or their covariates break what every test assumes, whatever is asked of them."""
    caution_misfits(data)
    _of_noisy_samples(data)


def caution_design(data: Prepared) -> None:
    """Warn where the data make what this design tests misleading."""
    caution_first_time(data)
    question = data.design.question
    question.moderator.caution(data.design.samples.table, data.models.within, question.unit, data.where)


def _of_noisy_samples(data: Prepared) -> None:
    """Name the very noisy samples, and say how they count in the reported changes."""
    weights, order = data.weights, np.argsort(data.weights.sample, kind="stable")
    names, noisy = data.design.samples.table["sample"].to_numpy()[order], are_very_noisy(weights.sample)[order]
    left_aside = data.estimate_weights[order] < 1
    finding = f"over {OUTLYING} times as noisy as the median"
    if left_aside.any():
        warn_of_samples(
            f"The samples{data.where} include outliers, {finding}: {listing(names[left_aside], 20)}. They count for little in "
            "the reported changes, where the other samples count equally. Leave them out if they are faulty; if they "
            "are sound,",
            Argument("sample_weights", False),
            "counts them in full. See",
            _WEIGHTS,
            harm=Harm.MENDED,
            cause=of_samples("outliers", data.design.samples.table.iloc[order[left_aside]]),
        )
    if (noisy := noisy & ~left_aside).any():
        warn_of_samples(
            f"Some samples{data.where} are {finding}: {listing(names[noisy], 20)}. Several subjects are like this, which "
            "is how strong responders look. So they count in full in the reported changes, like any other sample. If you know "
            "them to be faulty outliers, leave them out. See",
            _WEIGHTS,
        )


def caution_hidden_genes(data: Prepared, set_names: Array, estimates: Estimates, inference: Inference) -> None:
    """Warn where the reported changes leave out most of what a set's test rests on."""
    sets, unknown = data.sets, np.isnan(estimates.effects.change)
    if unknown.any():
        lost = np.bincount(sets.owners, np.nan_to_num(inference.shares) * unknown[sets.genes], len(sets.sizes))
        if len(names := set_names[(lost > 0.5) & (inference.sets["pval"] < ALPHA)]):
            warn_of_design(
                f"The sets {listing(names)} change{data.where} mostly through genes that are missing at the "
                "reference time. Those genes have no change from it, so the sets' time courses and directions leave them "
                "out. Name a time at which they were measured, with",
                Argument("reference", ...),
                cause=ABSENT,
            )


def caution_groups(tables: dict[str, pd.DataFrame], samples: Samples) -> None:
    """Warn if groups measure their changes from different times, because some lack the first."""
    if samples.groupby is None:
        return
    starts = tables["times"].query("is_reference").groupby("group", observed=True)["time"].last()
    if starts.nunique() > 1:
        warn_of_design(
            f"The levels of {samples.groupby!r} do not all have the first time, so their changes are measured from "
            f"different ones: {listing(f'{group}: {as_text(time)}' for group, time in starts.items())}. Name one that "
            "they share with",
            Argument("reference", ...),
        )


def caution_filter(results: pd.DataFrame, collection: Collection, options: Options) -> None:
    """Warn if the gene filter leaves hardly any of the sets' genes, even in the group that keeps most."""
    if collection.gene_wise or options.transform is None or not options.filter_genes:
        return
    n_found, n_kept = (
        len(collection.members),
        results["n_genes"].to_numpy().reshape(-1, len(collection.names)).sum(1).max(),
    )
    if n_found >= _MANY_MEMBERS and n_kept < _LEAST_KEPT * n_found:
        warn_of_design(
            f"Only {n_kept:,} of the sets' {n_found:,} members in the data have enough counts to be tested, so most sets "
            "rest on a gene or two. The samples are very shallow, or hold means or normalised values and not raw counts. "
            "For shallow pseudobulks, join similar cell types; or test the low counts too, with",
            Argument("filter_genes", False),
            harm=Harm.MISSED_FINDINGS,
        )
