"""A set's genes over time, adjusted and standardised for drawing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _store
from .._inputs.columns import as_labels, get_column
from .._inputs.design import read_subjects
from .._inputs.samples import Samples, get_frame, indicators
from .._messages import as_text
from .._recall import recall_expression
from .._stats.arrays import Array, ratio, row_squares
from .._stats.linear import Subjects
from ..get._tables import set_members

_MOST_TIME_POINTS = 12
_TIME_BINS = 6


@dataclass(frozen=True)
class Profiles:
    """The genes of a set, the largest share first, in samples sorted by subject and time."""

    names: Array
    values: Array
    """(genes, samples), with mean 0 and variance 1 for each gene."""
    rising: Array
    samples: pd.DataFrame
    """`x` (where the sample is drawn), `point` (its time point's place), `subject` and `condition`."""
    ticks: dict[float, str]
    """The name of each time point."""
    is_factor: bool
    time_key: str
    condition_key: str | None


def read_profiles(
    adata: AnnData, gene_set: str, key: str, group: str | None, condition_key: str | None, n_genes: int | None = None
) -> Profiles:
    """Find a set's genes in the AnnData, and remove what covariates and subjects explain."""
    stored = _store.read(adata, key)
    group = stored.one_group(group)
    members = set_members(stored, gene_set, group)["gene_index"].to_numpy()[:n_genes]
    samples, values = recall_expression(adata, stored, members, group)
    table, genes = samples.table, stored.table("genes", group).iloc[members]
    if condition_key is not None:
        condition = as_labels(get_column(get_frame(adata, "obs").iloc[table.index], condition_key, "condition_key"))
    else:
        condition = table["condition"].array if "condition" in table else pd.Categorical([""] * len(table))
    x, point, ticks = _time_axis(table["time_0"])
    within = bool(stored.table("terms", group)["within_subjects"].iloc[0])
    # Time is fitted freely, so that a covariate that drifts with it takes no more than its own part.
    cells = indicators(pd.Categorical(pd.factorize(point)[0] * len(condition.categories) + condition.codes))
    drawn = pd.DataFrame({"x": x, "point": point, "subject": read_subjects(samples).codes, "condition": condition})
    # The subjects' own levels absorb any difference between arms, so each arm is then centred on its own.
    absorbed = within and drawn.groupby("subject")["condition"].nunique().max() == 1
    values = _adjust(values, samples, cells, np.asarray(condition.codes) * absorbed, within=within)
    rising = genes["log2_change"].to_numpy() >= 0
    if samples.condition_key is not None:  # the stored change is then a difference between arms
        means = pd.DataFrame(values.T).groupby(point).mean()
        steps = (means - means.bfill().iloc[0]).fillna(0).to_numpy()
        rising = steps[np.abs(steps).argmax(axis=0), np.arange(len(values))] >= 0
    names = genes["symbol" if "symbol" in genes else "gene"].to_numpy()
    is_factor = isinstance(table["time_0"].dtype, pd.CategoricalDtype)
    return Profiles(
        names, values, rising, drawn, ticks, is_factor, samples.time_key[0], condition_key or samples.condition_key
    )


def _time_axis(time: pd.Series) -> tuple[Array, Array, dict[float, str]]:
    """Return each sample's place, its time point's place, and their names. Irregular times are binned."""
    if isinstance(time.dtype, pd.CategoricalDtype):
        time = time.cat.remove_unused_categories()
        codes = time.cat.codes.to_numpy(dtype=float)
        return codes, codes, {float(k): level for k, level in enumerate(time.cat.categories)}
    if time.nunique() <= _MOST_TIME_POINTS:
        return time.to_numpy(), time.to_numpy(), {value: as_text(round(value, 3)) for value in np.unique(time)}
    codes = pd.factorize(np.ceil(time.rank(method="min", pct=True) * _TIME_BINS), sort=True)[0]
    bins = time.groupby(codes).agg(centre="mean", low="min", high="max")
    ticks = {row.centre: f"{row.low:.3g}–{row.high:.3g}" for row in bins.itertuples()}
    return time.to_numpy(), bins["centre"].to_numpy()[codes], ticks


def _adjust(values: Array, samples: Samples, cells: Array, arms: Array, *, within: bool) -> Array:
    """Subtract the fitted covariates and subject levels, keep the time course, and standardise each gene."""
    subjects, covariates = read_subjects(samples), samples.covariates
    # Small covariates make the shortest solution give the time course whatever the two share.
    design = np.vstack([cells, 1e-3 * ratio(covariates, covariates.std(axis=1, keepdims=True))])
    out = np.full(values.shape, np.nan)
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for k, seen in enumerate(patterns):
        genes = np.ix_(which.ravel() == k, seen)
        blocks = Subjects(np.unique(subjects.codes[seen] * within, return_counts=True)[1])
        y, columns = blocks.demean(values[genes]), blocks.demean(design[:, seen])
        coefficients = np.linalg.lstsq(columns.T, y.T, rcond=1e-9)[0].T
        course = coefficients[:, : len(cells)] @ cells[:, seen]
        for arm in np.unique(arms[seen]):
            course[:, arms[seen] == arm] -= course[:, arms[seen] == arm].mean(axis=1, keepdims=True)
        adjusted = y - coefficients @ columns + course
        out[genes] = ratio(adjusted, np.sqrt(row_squares(adjusted) / seen.sum())[:, None])
    return out
