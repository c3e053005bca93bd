"""The published gene tables."""

import gc
from typing import Any

import numpy as np
import pandas as pd

from .._support.fetch import DOWNLOADS, fetch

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


def read_tables() -> dict[str, pd.DataFrame]:
    """Return each table as text, with '' for a missing value."""
    from rdata.parser import parse_file

    paths = {name: fetch(file) for name, file in FILES.items()}
    # The parser makes millions of small objects, which the collector would walk again and again.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        # rdata's own conversion would take as long again, and these tables hold only ASCII names and whole numbers.
        return {name: _as_frame(_entry(parse_file(path).object, name)) for name, path in paths.items()}
    finally:
        if was_collecting:
            gc.enable()


def _entry(pairs: Any, name: str) -> Any:
    """Return an entry of one of R's lists of pairs."""
    while (pairs.tag.referenced_object or pairs.tag).value.value != name.encode():
        pairs = pairs.value[1]
    return pairs.value[0]


def _as_frame(table: Any) -> pd.DataFrame:
    columns = zip(_as_texts(_entry(table.attributes, "names")), table.value, strict=True)
    return pd.DataFrame({name: _as_texts(column) for name, column in columns}, dtype=object)


def _as_texts(vector: Any) -> list[str]:
    if isinstance(vector.value, np.ndarray):
        return ["" if number is None else f"{number:.0f}" for number in vector.value.tolist()]
    return [(cell.value or b"").decode(errors="replace") for cell in vector.value]
