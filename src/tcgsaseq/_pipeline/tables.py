"""The flat tables that an analysis leaves behind."""

import numpy as np
import pandas as pd

from .._inputs.design import Design
from .._inputs.gene_sets import Collection
from .._inputs.samples import Samples
from .._stats.arrays import Array
from .._stats.estimates.effects import Effects
from .._stats.model.trend import Trend
from .._stats.sets import Sets
from .inference import Inference
from .weights import Weights

Tables = dict[str, pd.DataFrame]


def _spread(columns: dict[str, Array], places: Array, length: int) -> dict[str, Array]:
    """Put each column's values at `places` in a column of NaN."""
    spread = {name: np.full(length, np.nan) for name in columns}
    for name, values in columns.items():
        spread[name][places] = values
    return spread


def _set_names(collection: Collection, sizes: Array) -> dict[str, Array]:
    described = {} if collection.descriptions is None else {"description": collection.descriptions}
    return {"gene_set": collection.names, **described, "n_genes": sizes, "n_genes_given": collection.n_given}


def results(
    collection: Collection, sizes: Array, chosen: Array, tested: Sets, inference: Inference, effects: Effects
) -> pd.DataFrame:
    """Return a row for each set, in the order given."""
    columns = {
        "stat": inference.sets["stat"],
        "pval": inference.sets["pval"],
        "padj": np.full(len(tested.sizes), np.nan),
        "effect": np.sqrt(np.maximum(tested.mean(effects.excess_square), 0)),
        "frac_up": tested.frac_up(effects.change),
    } | inference.sets
    if "pval_competitive" in columns:
        columns["padj_competitive"] = columns["padj"]
    return pd.DataFrame(_set_names(collection, sizes) | _spread(columns, chosen, len(chosen)))


def genes(
    names: pd.Index, symbols: Array | None, rows: Array, weights: Weights, inference: Inference, effects: Effects
) -> pd.DataFrame:
    """Return a row for each gene of the AnnData."""
    columns = {
        "mean": weights.trend.means,
        "variance": weights.trend.variances,
        "log2_change": effects.change,
        "log2_change_se": effects.change_se,
        **inference.genes,
        **{f"coef_{k}": values for k, values in enumerate(effects.coefficients.T)},
    }
    tested = np.bincount(rows, minlength=len(names)) > 0
    labels = {"gene": names.to_numpy(dtype=object)} | ({} if symbols is None else {"symbol": symbols})
    return pd.DataFrame(labels | {"tested": tested} | _spread(columns, rows, len(names)))


def samples(
    group: Samples, library_sizes: Array | None, weights: Array | float, offsets: Array | float
) -> pd.DataFrame:
    """Return a row for each sample: its variables as they were coded, its library size, weight and offset."""
    return group.table.assign(
        library_size=np.nan if library_sizes is None else library_sizes, weight=weights, offset=offsets
    )


def trend(fitted: Trend) -> pd.DataFrame:
    """Return points along the mean-variance curve."""
    return pd.DataFrame({"mean": fitted.curve_means, "variance": fitted.curve_variances})


def members(collection: Collection, chosen: Array, tested: Sets, rows: Array, inference: Inference) -> pd.DataFrame:
    """Return a row for each tested gene of each tested set; its name is in `genes`, at `gene_index`."""
    codes, names = pd.factorize(collection.names[chosen])
    labels = pd.Categorical.from_codes(codes[tested.owners], pd.Index(names, dtype=object))
    signs = {} if tested.signs is None else {"sign": tested.signs}
    return pd.DataFrame({"gene_set": labels, "gene_index": rows[tested.genes], "share": inference.shares} | signs)


def terms(design: Design) -> pd.DataFrame:
    """Return a row for each tested column."""
    how = {"within_subjects": design.within.absorbed, "pooled_scatter": design.summaries is not None}
    return pd.DataFrame({"term": np.array(design.names, dtype=object)} | how)


def times(design: Design) -> pd.DataFrame:
    """Return a row for each reported time and arm, with the weights that turn a gene's coefficients into its change."""
    contrasts = {f"contrast_{k}": column for k, column in enumerate(design.changes.T)}
    return design.points.assign(is_reference=~design.changes.any(axis=1), **contrasts)


def courses(chosen: Array, estimates: Array) -> pd.DataFrame:
    """Return a row for each tested set and each row of `times`."""
    _, n_sets, n_points = estimates.shape
    places = {
        "set_index": np.repeat(np.flatnonzero(chosen), n_points),
        "time_index": np.tile(np.arange(n_points), n_sets),
    }
    return pd.DataFrame(places | dict(zip(("change", "se", "df"), estimates.reshape(3, -1), strict=True)))


def untested(collection: Collection, group: Samples) -> Tables:
    """Return the rows of a group that could not be tested."""
    sizes = np.zeros(len(collection.names), dtype=int)
    return {"results": pd.DataFrame(_set_names(collection, sizes)), "samples": samples(group, None, np.nan, np.nan)}


def combine(parts: dict[str | None, Tables], reasons: dict[str | None, str]) -> Tables:
    """Stack the groups' tables, with the samples back in the order of `obs`."""
    if None in parts:
        combined = parts[None]
    else:
        levels = pd.Index(list(parts), dtype=object)
        combined = {}
        for name, model in max(parts.values(), key=len).items():
            present = {code: part[name] for code, part in enumerate(parts.values()) if name in part}
            table = pd.concat(present.values(), ignore_index=name != "samples")
            table = table[[*model.columns, *table.columns.difference(model.columns)]]
            codes = np.repeat(list(present), [len(part) for part in present.values()])
            combined[name] = table.assign(group=pd.Categorical.from_codes(codes, levels))
        combined["members"]["gene_set"] = combined["members"]["gene_set"].astype("category")
        combined["groups"] = pd.DataFrame(
            {
                "group": levels,
                "n_samples": [len(part["samples"]) for part in parts.values()],
                "tested": [not reason for reason in reasons.values()],
                "reason": list(reasons.values()),
            }
        )
    return combined | {"samples": combined["samples"].sort_index().reset_index(drop=True)}
