"""How genes were matched, in words, for the log and the methods."""

from collections.abc import Iterator

import pandas as pd

from .._genes.building import LEAST_SUPPORT
from .._genes.matching import MOST_ORTHOLOGS, ORTHOLOG
from .storage import Stored


def describe_matching(stored: Stored) -> Iterator[str]:
    """Yield sentences; none for an analysis that did not store this."""
    if (table := stored.tables.get("matching")) is None:
        return
    params, data, sets = stored.params, table[table["side"] == "data"], table[table["side"] == "sets"]
    if len(data):
        yield (
            f"Of the {data['n_genes'].sum():,} {params['species']} genes in the data, {_counted(data, 'identified')}, in "
            f"the tables of {params['gene_tables']}."
        )
    if len(sets):
        species = f"{params['gene_set_species']} " if len(data) else ""
        yield f"Of the {sets['n_genes'].sum():,} {species}genes in the sets, {_counted(sets, 'found in the data')}."
    if (sets["by"] == ORTHOLOG).any():
        yield (
            f"Orthologs needed the support of {LEAST_SUPPORT} databases, and a gene stood for at most its "
            f"{MOST_ORTHOLOGS} best ones."
        )


def _counted(rows: pd.DataFrame, verb: str) -> str:
    rows = rows[rows["by"] != ""]
    total = f"{rows['n_genes'].sum():,} were {verb}"
    if len(rows) > 1:
        return f"{total} ({', '.join(f'{row.n_genes:,} by {row.by}' for row in rows.itertuples())})"
    return f"{total} by {rows['by'].iloc[0]}" if len(rows) else total
