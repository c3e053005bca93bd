"""The published gene tables."""

import math

import pandas as pd

from .._stats.arrays import Array
from .._support.fetch import DOWNLOADS, fetch
from .._support.r_data import read_r

FILES = {name: DOWNLOADS[name] for name in ("orthologs_df", "hgnc.table", "grch38", "grcm38", "rnor6")}
"""Each table's name in R, and its file."""
ANNOTATIONS = {"human": "grch38", "mouse": "grcm38", "rat": "rnor6"}
"""The species for which all of Ensembl's genes are listed. The others have only those with a human ortholog."""


def credit(species: list[str]) -> str:
    """Say which tables describe these species' genes, with the commits that pin them."""

    def origin(table: str) -> str:
        _, repository, commit, *_ = FILES[table].address.split("/")
        return f"{repository} {commit[:7]}"

    parts = [f"HCOP ({origin('orthologs_df')})", f"HGNC ({origin('hgnc.table')})"]
    if tables := [ANNOTATIONS[name] for name in dict.fromkeys(species) if name in ANNOTATIONS]:
        parts.append(f"Ensembl ({', '.join(tables)} of {origin(tables[0])})")
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def read_table(name: str) -> pd.DataFrame:
    """Return one of the tables as text, with '' for a missing value."""
    columns = read_r(fetch(FILES[name]))[name].entries
    return pd.DataFrame({title: _as_texts(column.data) for title, column in columns}, dtype=object)


def _as_texts(values: Array) -> list[str]:
    if values.dtype == object:
        return [value or "" for value in values.tolist()]
    return ["" if math.isnan(number) else f"{number:.0f}" for number in values.tolist()]
