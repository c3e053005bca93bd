"""Noticing single cells given as samples. Cells of one sample are not replicates of it."""

from typing import Any

import numpy as np
import pandas as pd

from .._expression.matrix import peek
from .._support.messages import value_error
from .._support.phrases import pseudobulking
from .samples import Samples

CELL_COUNT = "n_cells"
_PSEUDOBULK_COLUMNS = {CELL_COUNT, "psbulk_cells", "psbulk_n_cells", "n_obs_aggregated"}
_FEWEST_CELLS = 100


def refuse_cells(obs: pd.DataFrame, matrix: Any, samples: Samples) -> None:
    """Raise if the rows look like cells: many to a visit, mostly zeros and small values."""
    if len(obs) < _FEWEST_CELLS or _PSEUDOBULK_COLUMNS.intersection(obs.columns):
        return
    table = samples.table
    visit = [name for name in ("subject", "group", "condition", *samples.question.time_columns) if name in table]
    per_visit = len(table) / table.groupby(visit, observed=True).ngroups if visit else len(table)
    values = peek(matrix)
    zeros = np.mean(values == 0)
    shallow = zeros > 0.5 and (not values.any() or np.median(values[values != 0]) <= 3)
    if samples.question.unit.key is None:
        are_cells = shallow
    else:
        are_cells = (per_visit >= 5 and shallow) or (per_visit >= 20 and zeros > 0.5) or per_visit >= 100
    if are_cells:
        raise value_error(
            f"These {len(obs):,} rows look like single cells, not samples: {per_visit:,.0f} share a visit on average, "
            f"and {zeros:.0%} of the values are zero. Sum them to samples first",
            pseudobulking(samples.groupby or "cell_type"),
            f". If the rows are samples after all, say so by adding a column {CELL_COUNT!r}, with any values.",
        )
