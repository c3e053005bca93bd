"""What the plots of single genes draw."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import Argument, value_error
from .._support.phrases import as_text, find_level, require
from .courses import find_gene_courses
from .genes import gene_pvalues
from .part import RUN_AGAIN, Part
from .peaks import gene_peaks
from .profiles import Profiles, read_profiles, weighted_means
from .recall import recall_expression
from .result import Result
from .trajectories import find_trajectory


def find_levels(part: Part, row: int) -> tuple[Profiles, pd.DataFrame, pd.DataFrame]:
    """Return a gene's profile, its samples with each one's own `value`, and each arm's course on the same scale."""
    rows = np.array([row])
    profiles, (_, (values,)) = read_profiles(part, rows, None, in_log2=True), recall_expression(part, rows)
    samples = profiles.samples.assign(value=values[profiles.samples["place"]]).dropna(subset="value")
    trajectory, curves = find_trajectory(part, profiles, np.array([True]), np.ones(1)), []
    for level, own in samples.groupby("condition", observed=True):
        curve = trajectory.curves[trajectory.curves["condition"] == level]
        changes = np.interp(own["x" if trajectory.is_fitted else "point"], curve["x"], curve["y"])
        curves.append(curve.assign(value=curve["y"] + weighted_means(own["value"].to_numpy() - changes, own["weight"])))
    return profiles, samples.sort_values("x", kind="stable"), pd.concat(curves)


def find_volcano(result: Result, time: Any) -> tuple[pd.DataFrame, str]:
    """Return one part's genes with `gene_index`, `change`, `pval` and `padj`, the best first, and what the changes are."""
    part, *_ = result.panels()
    if len(result.parts) > 1:
        raise ValueError(
            f"This analysis has contrasts, so name one, as in contrast={result.contrasts[0]!r}: {result.contrasts}."
        )
    quantity = part.quantity
    if time is None:
        if (padj := gene_pvalues(result, part)).isna().all():
            raise value_error(f"The analysis {result.key!r} has no p-values of single genes.", RUN_AGAIN)
        size = "amplitude" if part.question.rhythm else "log2_change"
        pvalues = (part.results if part.record.gene_wise else part.genes)["pval"].to_numpy()
        table = pd.DataFrame({"change": gene_peaks(part)[size], "pval": pvalues, "padj": padj}).reset_index(
            names="gene_index"
        )
        header = quantity.of_rhythm(f"Amplitude ({quantity.unit})") if part.question.rhythm else quantity.largest()
    elif part.contrast is not None:
        raise ValueError(
            f"time={time!r} was given, but the contrast {part.contrast!r} names its own times. Leave it out."
        )
    else:
        table = find_gene_courses(result, np.flatnonzero(part.genes["tested"])).query("not is_reference")
        names = table["time"].astype(object).map({own: as_text(own) for own in table["time"].unique()})
        require(name := find_level(time, set(names)), list(names.unique()), Argument("time", time), "the later times")
        table = table[names == name]
        header = quantity.header(end=quantity.time(table["time"].iloc[0]))
    return table.dropna(subset=["change", "pval"]).sort_values("pval", kind="stable"), header
