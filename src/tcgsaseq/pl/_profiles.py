"""A set's genes over time, adjusted for drawing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from .. import _store
from .._inputs.columns import as_labels, get_column
from .._inputs.design import read_subjects
from .._inputs.samples import Samples, get_frame, indicators
from .._inputs.timeline import MOST_TIME_POINTS
from .._messages import as_text
from .._recall import recall_expression
from .._stats.arrays import Array, ratio
from .._stats.model.linear import Subjects
from ..get._tables import set_members

_TIME_BINS = 6


@dataclass(frozen=True)
class Profiles:
    """The genes of a set, the largest share first, in samples sorted by subject and time."""

    names: Array
    values: Array
    """(genes, samples), standardised or in log2 from the reference time."""
    rising: Array
    samples: pd.DataFrame
    """`x` (where the sample is drawn), `point` (its time point's place), `subject` and `condition`."""
    ticks: dict[float, str]
    """The name of each time point."""
    is_factor: bool
    time_key: str
    condition_key: str | None


def read_profiles(
    adata: AnnData,
    gene_set: str,
    key: str,
    group: str | None,
    condition_key: str | None,
    n_genes: int | None = None,
    *,
    in_log2: bool = False,
) -> Profiles:
    """Find a set's genes in the AnnData, and remove what covariates and subjects explain."""
    stored = _store.read(adata, key, check_samples=False)
    group = stored.one_group(group)
    members = _rows_of(stored, gene_set, group)[:n_genes]
    samples, values = recall_expression(adata, stored, members, group)
    table, genes = samples.table, stored.table("genes", group).iloc[members]
    if condition_key is not None:
        column = get_column(get_frame(adata, "obs").iloc[table.index], condition_key, "condition_key")
        condition = as_labels(column.cat.as_ordered() if isinstance(column.dtype, pd.CategoricalDtype) else column)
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
    if "baseline" in table and condition_key in (None, samples.condition_key) and not absorbed:
        shared = np.flatnonzero(table["baseline"])  # every arm starts from these samples
        copies = [
            drawn.iloc[shared].assign(condition=pd.Categorical([arm] * len(shared), condition.categories))
            for arm in condition.categories
        ]
        drawn = pd.concat([drawn.drop(index=shared), *copies])
        values, drawn = values[:, drawn.index], drawn.reset_index(drop=True)
    if in_log2:
        values = _from_reference(values, drawn, ticks, samples.reference_time[0], by_arm=absorbed)
    else:
        values = ratio(values, np.sqrt(pd.DataFrame(values**2).mean(axis=1).to_numpy())[:, None], np.nan)
    rising = genes["log2_change"].to_numpy() >= 0
    if samples.condition_key is not None:  # the stored change is then a difference between arms
        means = pd.DataFrame(values.T).groupby(drawn["point"]).mean()
        steps = (means - means.bfill().iloc[0]).fillna(0).to_numpy()
        rising = steps[np.abs(steps).argmax(axis=0), np.arange(len(values))] >= 0
    names = genes["symbol" if "symbol" in genes else "gene"].to_numpy()
    is_factor = isinstance(table["time_0"].dtype, pd.CategoricalDtype)
    return Profiles(
        names, values, rising, drawn, ticks, is_factor, samples.time_key[0], condition_key or samples.condition_key
    )


def _rows_of(stored: _store.Stored, name: str, group: str | None) -> Array:
    """Return the rows of `var` of a set, the largest share first; or that of a tested gene, if no set has the name."""
    genes = stored.table("genes", group)
    found = genes[genes["tested"] & (genes.filter(["gene", "symbol"]) == name).any(axis=1)]
    if len(found) and not (stored.tables["results"]["gene_set"] == name).any():
        return np.array([found["mean"].idxmax()])
    return set_members(stored, name, group)["gene_index"].to_numpy()


def _from_reference(
    values: Array, drawn: pd.DataFrame, ticks: dict[float, str], reference: str, *, by_arm: bool
) -> Array:
    """Subtract each gene's mean at the reference time; within arms, if their difference there is not estimated."""
    named = [place for place, name in ticks.items() if name == reference]
    origin = named[0] if named else float(reference) if reference else min(ticks)
    out = values.copy()
    for rows in drawn.groupby(drawn["condition"].cat.codes * by_arm).indices.values():
        distances = np.abs(drawn["point"].to_numpy()[rows] - origin)
        out[:, rows] -= pd.DataFrame(values[:, rows[distances == distances.min()]]).mean(axis=1).to_numpy()[:, None]
    return out


def _time_axis(time: pd.Series) -> tuple[Array, Array, dict[float, str]]:
    """Return each sample's place, its time point's place, and their names. Irregular times are binned."""
    if isinstance(time.dtype, pd.CategoricalDtype):
        time = time.cat.remove_unused_categories()
        codes = time.cat.codes.to_numpy(dtype=float)
        return codes, codes, {float(k): level for k, level in enumerate(time.cat.categories)}
    if time.nunique() <= MOST_TIME_POINTS:
        return time.to_numpy(), time.to_numpy(), {value: as_text(round(value, 3)) for value in np.unique(time)}
    codes = pd.factorize(np.ceil(time.rank(method="min", pct=True) * _TIME_BINS), sort=True)[0]
    bins = time.groupby(codes).agg(centre="mean", low="min", high="max")
    ticks = {row.centre: f"{row.low:.3g}–{row.high:.3g}" for row in bins.itertuples()}
    return time.to_numpy(), bins["centre"].to_numpy()[codes], ticks


def _adjust(values: Array, samples: Samples, cells: Array, arms: Array, *, within: bool) -> Array:
    """Subtract the fitted covariates and subject levels, and keep the time course."""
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
        out[genes] = y - coefficients @ columns + course
    return out
