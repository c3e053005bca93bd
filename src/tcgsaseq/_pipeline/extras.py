"""What an AnnData holds beyond the columns that the call names, and that only the checks read."""

from dataclasses import dataclass

import pandas as pd
from anndata import AnnData

from .._columns.lookup import SAMPLE_KEYS
from .._columns.sheet import Sheet, read_sheet
from .._design.cells import BINNED
from .._design.samples import Samples
from .._expression.checks import is_made_of_cells
from .._stats.arrays import Array
from .._support.containers import in_memory

SHARES = "shares_of_"
"""How the keys of `obsm` begin that hold each sample's shares of the levels of a column of the cells."""
HALVES, HALVED_GENES = "between_halves", "pseudobulk_halved_genes"
"""Where `obsm` holds how far two random halves of each sample's cells differ, and where `uns` says in which genes."""


@dataclass(frozen=True)
class Extras:
    """The whole sample sheet, and what `pp.pseudobulk` noted of the cells."""

    obs: pd.DataFrame
    sheet: Sheet
    n_groups: int
    of_cells: bool
    shares: dict[str, pd.DataFrame]
    """Each pseudobulk's shares of the finer labels of its cells, by their keys in `obsm`."""
    halves: pd.DataFrame | None
    sample_keys: list[str]
    """The columns that name a library, which all its cell types share."""
    bins: list[str]
    """The columns that only cut up a number of which each cell has its own."""


def read_extras(adata: AnnData, obs: pd.DataFrame, samples: Samples, totals: Array | None) -> Extras:
    """Read them, given the samples' total counts if they have any."""
    tables = {key: adata.obsm[key] for key in adata.obsm if key.startswith(SHARES)}
    tables = {key: table.to_memory() if hasattr(table, "to_memory") else table for key, table in tables.items()}
    tables = {key: table for key, table in tables.items() if isinstance(table, pd.DataFrame)}
    sample_keys, bins = (list(map(str, in_memory(adata.uns.get(key, [])))) for key in (SAMPLE_KEYS, BINNED))
    n_groups = 1 if samples.groupby is None else samples.table["group"].nunique()
    sheet = read_sheet(obs, adata.uns, totals)
    return Extras(obs, sheet, n_groups, is_made_of_cells(adata), tables, _read_halves(adata), sample_keys, bins)


def _read_halves(adata: AnnData) -> pd.DataFrame | None:
    """Return them as samples x genes; None once most of their genes are gone or renamed."""
    if HALVES not in adata.obsm or HALVED_GENES not in adata.uns:
        return None
    halves = pd.DataFrame(in_memory(adata.obsm[HALVES]), columns=list(map(str, in_memory(adata.uns[HALVED_GENES]))))
    halves = halves.loc[:, ~halves.columns.duplicated()]
    return halves if halves.columns.isin(adata.var_names).mean() > 0.5 else None
