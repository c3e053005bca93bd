"""The published gene tables."""

import gc
from typing import Any

import numpy as np
import pandas as pd

from .._support.fetch import File, fetch

_ANNOTABLES = "stephenturner/annotables/d2e86c7e2ca024d332e0b77db208ae685f59a527/data"
FILES = {
    "orthologs_df": File(
        "genes/sysdata.rda",
        "igordot/babelgene/ab61c529e31ce0bc1d0c17ef9c18bfa1bed41eb6/R/sysdata.rda",
        "4c74fe1a52985bf1f9890f257f8f2e2e1c0abd3f993431d4d2c1968793969f16",
    ),
    "hgnc.table": File(
        "genes/hgnc.table.rda",
        "waldronlab/HGNChelper/e485738d1b97a367a7993d4d8c82a3f0543b7df2/data/hgnc.table.rda",
        "dd8f3873c99f3d4eeab498acc91115800d886abd233e19b593d6a125d4205ad1",
    ),
    "grch38": File(
        "genes/grch38.rda",
        f"{_ANNOTABLES}/grch38.rda",
        "3bc604e67fb1ae4fd51c47612c7dc38f936dd889905724803290e5ff39634c45",
    ),
    "grcm38": File(
        "genes/grcm38.rda",
        f"{_ANNOTABLES}/grcm38.rda",
        "a2a24be672f70829ebf666a531621c201486c29f38fa883403c3c2a0c7d1c746",
    ),
    "rnor6": File(
        "genes/rnor6.rda",
        f"{_ANNOTABLES}/rnor6.rda",
        "c06a78f800b2b9dfe1137d9c5cda9a357ece068a92af73b750bd4e1f414fe517",
    ),
}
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
