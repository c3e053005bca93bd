"""The flat tables that an analysis leaves behind."""

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.samples import Samples
from .._expression.source import Expression
from .._sets.collection import Collection
from .._stats.arrays import Array, spread
from .._stats.estimates.rhythms import describe_curves
from .._stats.model.trend import Trend
from .._stats.sets import Sets
from .._support.options import Options
from .estimates import Estimates
from .inference import Inference
from .standing_out import Standing
from .weights import Weights

Tables = dict[str, pd.DataFrame]


def _spread(columns: dict[str, Array], places: Array, length: int) -> dict[str, Array]:
    """Put each column's values at `places` in a column of NaN."""
    return {name: spread(values, places, length) for name, values in columns.items()}


def _set_names(collection: Collection, sizes: Array) -> dict[str, Array]:
    described = {} if collection.descriptions is None else {"description": collection.descriptions}
    return {"gene_set": collection.names, **described, "n_genes": sizes, "n_genes_given": collection.n_given}


def results(
    collection: Collection,
    sizes: Array,
    chosen: Array,
    tested: Sets,
    inference: Inference,
    standing: Standing,
    estimates: Estimates,
) -> pd.DataFrame:
    """Return a row for each set, in the order given. The corrections are filled in once all groups are done."""
    uncorrected = np.full(len(tested.sizes), np.nan)
    columns = {
        "stat": inference.sets["stat"],
        "pval": inference.sets["pval"],
        "padj": uncorrected,
        "effect": np.sqrt(np.maximum(tested.mean(estimates.effects.excess_square), 0)),
        "frac_up": tested.frac_up(estimates.effects.change),
    } | inference.sets
    if standing.sets:
        columns |= {"pval_competitive": uncorrected, "padj_competitive": uncorrected} | standing.sets
    return pd.DataFrame(_set_names(collection, sizes) | _spread(columns, chosen, len(chosen)))


def genes(
    names: pd.Index,
    collection: Collection,
    rows: Array,
    weights: Weights,
    inference: Inference,
    standing: Standing,
    estimates: Estimates,
) -> pd.DataFrame:
    """Return a row for each gene of the AnnData."""
    columns = {
        "mean": weights.trend.means,
        "variance": weights.trend.variances,
        "log2_change": estimates.effects.change,
        "log2_change_se": estimates.effects.change_se,
        **inference.genes,
        **{f"coef_{k}": values for k, values in enumerate(estimates.effects.coefficients.T)},
        **standing.genes,
    }
    tested, symbols = np.bincount(rows, minlength=len(names)) > 0, collection.symbols
    labels = {"gene": names.to_numpy(dtype=object)} | ({} if symbols is None else {"symbol": symbols})
    return pd.DataFrame(labels | {"tested": tested} | _spread(columns, rows, len(names)))


def with_rhythms(genes: pd.DataFrame, design: Design, options: Options) -> pd.DataFrame:
    """Add each gene's amplitude and phase. Where arms are compared they are of the difference, in the arm with the largest."""
    coefficients = genes[[f"coef_{k}" for k in range(len(design.names))]].to_numpy()
    by_arm = coefficients.reshape(len(genes), 2 * options.harmonics, -1).transpose(2, 0, 1)
    amplitudes, phases = np.swapaxes([describe_curves(arm) for arm in by_arm], 0, 1)
    largest = np.nan_to_num(amplitudes).argmax(axis=0), np.arange(len(genes))
    return genes.assign(amplitude=amplitudes[largest], phase=phases[largest] * options.period)


def samples(group: Samples, expression: Expression, weights: Weights, estimates: Estimates) -> pd.DataFrame:
    """Return a row for each sample: its variables as they were coded, and how it was normalised and weighted."""
    observation = expression.observation
    return group.table.assign(
        library_size=np.nan if expression.library_sizes is None else expression.library_sizes,
        weight=weights.sample,
        offset=expression.offsets,
        estimate_weight=estimates.sample_weights,
        n_missing=0.0 if observation is None else len(observation) - np.count_nonzero(observation, axis=0) * 1.0,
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


def terms(design: Design, inference: Inference) -> pd.DataFrame:
    """Return a row for each tested column."""
    how = {"within_subjects": design.within.absorbed, "pooled_scatter": design.summaries is not None}
    how["all_arrangements"] = inference.exhaustive
    return pd.DataFrame({"term": np.array(design.names, dtype=object)} | how)


def times(design: Design) -> pd.DataFrame:
    """Return a row for each reported time and arm, with the weights that turn a gene's coefficients into its change."""
    contrasts = {f"contrast_{k}": column for k, column in enumerate(design.changes.T)}
    return design.points.assign(is_reference=~design.changes.any(axis=1), **contrasts)


def _by_time(index_name: str, rows: Array, points: Array, columns: dict[str, Array]) -> pd.DataFrame:
    """Turn columns of shape (rows, all points) into a long table of the given points."""
    places = {index_name: np.repeat(rows, len(points)), "time_index": np.tile(points, len(rows))}
    return pd.DataFrame(places | {name: values[:, points].ravel() for name, values in columns.items()})


def courses(chosen: Array, tested: Sets, estimates: Estimates, standing: Standing) -> pd.DataFrame:
    """Return a row for each tested set and each row of `times`."""
    n_genes = (tested.matrix @ (~np.isnan(estimates.genes.change) * 1.0)).astype(int)
    columns = estimates.sets._asdict() | {"n_genes": n_genes} | standing.set_courses
    return _by_time("set_index", np.flatnonzero(chosen), np.arange(n_genes.shape[1]), columns)


def gene_courses(rows: Array, design: Design, estimates: Estimates, standing: Standing) -> pd.DataFrame:
    """Return a row for each tested gene and each row of `times` but the reference."""
    later = np.flatnonzero(design.changes.any(axis=1))
    return _by_time("gene_index", rows, later, estimates.genes._asdict() | standing.gene_courses)


def untested(collection: Collection, group: Samples) -> Tables:
    """Return the rows of a group that could not be tested."""
    sizes = np.zeros(len(collection.names), dtype=int)
    return {"results": pd.DataFrame(_set_names(collection, sizes)), "samples": group.table}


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
