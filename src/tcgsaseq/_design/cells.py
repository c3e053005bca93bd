"""Noticing single cells given as samples, and times that were inferred from the cells' own counts."""

import re

import numpy as np
import pandas as pd
from anndata import AnnData

from .._expression.checks import CELL_COUNT, CELL_COUNTS, USE_RAW
from .._expression.matrix import find_matrix, has_raw_counts, layers_of_counts, looks_like_counts, peek
from .._support.containers import get_x, in_memory
from .._support.messages import Argument, Harm, Line, Message, value_error, warn_of_design
from .courses import MOST_TIME_POINTS
from .samples import Samples

CELL_TYPES = re.compile(
    r"cell[\W_]?(type|class|label|ontology)|annot|cluster|leiden|louvain|lineage|^(cell|ident)$", re.I
)
BINNED = "pseudobulk_binned"
"""Where `uns` lists the columns that name samples, but are only bins of something that each cell has a value of."""
REPLICATES = re.compile(
    r"(sample|donor|patient|subject|individual|mouse|animal|replicate)([\W_]?id)?|orig\.ident", re.I
)
_INFERRED = re.compile(r"pseudo[\W_]?time|latent[\W_]?time", re.I)
_FEWEST_CELLS, _N_BINS = 100, 4
_MANY_TO_A_SUBJECT = 30
"""A judgement: hardly any study has this many shallow samples of one subject, and any has this many cells."""
_SURELY_CELLS = 100
"""Imputed or regressed cells have no zeros. They show by being this many to a subject, with scanpy's graph of neighbours."""
_CIRCULAR = (
    "A time that was inferred from these counts follows them by construction, so sets change along it even in pure noise. "
    "What can be asked is whether arms differ along it, with"
)


def refuse_cells(adata: AnnData, obs: pd.DataFrame, layer: str | None, samples: Samples) -> None:
    """Raise if the rows look like cells: many to a visit or a subject, mostly zeros and small values."""
    if len(obs) < _FEWEST_CELLS or not set(CELL_COUNTS).isdisjoint(obs.columns):
        return
    table, question = samples.table, samples.question
    owners = [name for name in ("subject", "group", "condition") if name in table]
    per_visit, per_owner = (_rows_for_each(table, names) for names in ([*owners, *question.time_columns], owners))
    values = peek(find_matrix(adata, layer))
    # Once a gene is scaled, its zeros are its least value.
    is_zero = (values == 0) | ((values < 0) & (values == values.min(axis=0)))
    zeros = np.mean(is_zero)
    shallow = zeros > 0.5 and (is_zero.all() or np.median(values[~is_zero]) <= 3)
    has_own_times = per_visit < 2 and per_owner >= _MANY_TO_A_SUBJECT
    if question.unit.key is None:
        are_cells = shallow
    elif has_own_times:
        are_cells = zeros > 0.5 or (per_owner >= _SURELY_CELLS and "neighbors" in adata.uns)
    else:
        is_many = per_visit >= 5 or per_owner >= _MANY_TO_A_SUBJECT
        are_cells = (is_many and shallow) or (per_visit >= 20 and zeros > 0.5) or per_visit >= 100
    if not are_cells:
        return
    whom = (
        f"{per_owner:,.0f} share a subject"
        if has_own_times and question.unit.key
        else f"{per_visit:,.0f} share a visit"
    )
    is_inferred = has_own_times or any(map(_INFERRED.search, question.time_keys))
    raise value_error(
        f"These {len(obs):,} rows look like single cells, not samples: {whom} on average, and {zeros:.0%} of the values "
        "are zero. Cells of one sample are not replicates of it.",
        Message(_CIRCULAR, Argument("condition_key"), ".") if is_inferred else "",
        "Sum them to samples first",
        _summing(adata, obs, layer, samples, in_bins=has_own_times),
        f". If the rows are samples after all, say so by adding a column {CELL_COUNT!r}, with any values.",
    )


def _rows_for_each(table: pd.DataFrame, names: list[str]) -> float:
    return len(table) / table.groupby(names, observed=True).ngroups if names else len(table)


def _summing(adata: AnnData, obs: pd.DataFrame, layer: str | None, samples: Samples, *, in_bins: bool) -> Line:
    """Return the line that sums these cells, made from this AnnData's own columns and layers."""
    question, steps, options = samples.question, [], ""
    times, unit = question.time_keys, question.unit
    if in_bins and times and obs[times[0]].nunique() > MOST_TIME_POINTS:
        binned = f"{times[0]}_bin"
        steps.append(
            f"adata.obs[{binned!r}] = pd.qcut(adata.obs[{times[0]!r}], {_N_BINS}, labels=False, duplicates='drop')"
        )
        times = [binned, *times[1:]]
    replicates = [unit.key] if unit.key else [name for name in map(str, obs) if REPLICATES.fullmatch(name)]
    keys = list(
        dict.fromkeys([*(replicates or filter(None, [unit.cluster_key])), *times, *question.moderator.arm_keys])
    )
    types = (name for name in map(str, obs) if CELL_TYPES.search(name) and name not in keys)
    if groupby := samples.groupby or next((name for name in types if obs[name].nunique() < len(obs) / 10), None):
        options += f", groupby={groupby!r}"
    if not looks_like_counts(peek(find_matrix(adata, layer))):
        if layers := layers_of_counts(adata):
            layer = layers[0]
        elif get_x(adata) is not None and looks_like_counts(peek(adata.X)):
            layer = None
        elif has_raw_counts(adata):
            layer, steps = None, [USE_RAW.python, *steps]
    options += "" if layer is None else f", layer={layer!r}"
    steps.append(f"adata = tg.pp.pseudobulk(adata, {keys!r}{options})")
    return Line("; ".join(steps), Argument("pseudobulk", ... if in_bins else keys))


def check_inferred_time(adata: AnnData, samples: Samples) -> None:
    """Warn if the course itself is tested along a time that comes from the counts, and not from the experiment."""
    if samples.question.moderator.key is not None:
        return
    binned = set(map(str, in_memory(adata.uns.get(BINNED, []))))
    for key in samples.question.time_keys:
        if key in binned or _INFERRED.search(key):
            sign = (
                "only puts the cells in bins of a value that each has" if key in binned else "is named as a pseudotime"
            )
            warn_of_design(
                f"The column {key!r} {sign}.", _CIRCULAR, Argument("condition_key"), harm=Harm.FALSE_FINDINGS
            )
